"""WKB mean times and probabilities of one species, with their prefactors.

Attracting fixed points are the masses of a circuit, and the segments between points are its
resistances. Extinction, fixation, switching and failed establishment are all this one circuit.
"""

import math
from functools import cached_property

import numpy as np

from ...answers import UNREACHABLE, Answer, never_sure
from ...arrays import Floats, Integers, ln_sum
from ...errors import SolverError
from ...notes import Note, warning
from ..validity import barrier_notes
from .boundary_layer import too_few_individuals
from .circuit import Circuit
from .domain import Domain, End, Fate
from .landscape import ROUGH, SHALLOW, Landscape
from .quadrature import ln_peaked_integral
from .residues import mixing_notes, oscillation_notes
from .segments import Segment
from .walls import ln_mass_by_wall

# Errors in a logarithm: one that is neglected, and one that gets a warning. Both are empirical.
_CLOSE_ENOUGH, _LARGEST_MISS = 0.05, 0.12
_LARGEST_STATED_MISS = 50  # keeps the factor in the warning finite
_ZERO_BIAS = 1e-9  # far above rounding; a larger one at a fixed point means that a rate jumps
_HUGE_ACTION = 1e11  # beyond which rounding hides a prefactor

_EXPONENT_ONLY = warning(
    "exponent-only", "Exponent only, no prefactor: a rate is not smooth at a fixed point."
)
_WEAK_DRIFT = warning(
    "rough-prefactor", "The drift away from the boundary is weak, so the prefactor is rough."
)
_KINK = warning(
    "prefactor-error",
    "A rate has a step or a kink, so the prefactor may be off by a constant factor.",
)
_TOP_NEAR_END = warning(
    "few-individuals", "The repelling fixed point is close to the boundary, so WKB is rough."
)


class Escape:
    """The real-space WKB theory of one chain."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    @cached_property
    def landscape(self) -> Landscape:
        """The action with all of its fixed points."""
        return Landscape(self.domain)

    @cached_property
    def outer(self) -> Landscape:
        """The landscape whose fixed points are the nodes of the circuit."""
        return self.landscape.without_boundary_layers()

    @cached_property
    def segments(self) -> list[Segment]:
        """The resistances between neighbouring points of `outer`."""
        return [Segment(self.outer, index) for index in range(len(self.outer.rises))]

    @cached_property
    def ln_masses(self) -> Floats:
        """The mass of each fixed point; a repelling one has none."""
        landscape = self.outer
        masses = np.full(len(landscape.points), -np.inf)
        masses[landscape.wells] = landscape.ln_mass(landscape.points[landscape.wells])
        for well, ln_mass in self._masses_by_walls.items():
            if abs(ln_mass - masses[well]) > _CLOSE_ENOUGH:
                masses[well] = ln_mass
        return masses[1:-1]

    @cached_property
    def _masses_by_walls(self) -> dict[int, float]:
        """The sums that check the Gaussian, for the wells that are near a wall."""
        pairs = zip(self.domain.ends, (1, len(self.outer.points) - 2), strict=True)
        found = {
            well: ln_mass_by_wall(self.outer, end) for end, well in pairs if end.fate is Fate.WALL
        }
        return {well: ln_mass for well, ln_mass in found.items() if ln_mass is not None}

    def circuit(self, ln_resistances: list[float] | None = None) -> Circuit:
        """By default, the circuit whose nodes are the fixed points."""
        totals = ln_resistances or [segment.ln_total for segment in self.segments]
        return Circuit(np.array(totals), *(end.absorbs for end in self.domain.ends))

    def _circuit_with_start(self) -> tuple[Circuit, int]:
        node = int(self.outer.segment_of(self.outer.start))
        totals = [segment.ln_total for segment in self.segments]
        parts = self.segments[node].ln_split(self.domain.chain.start)
        totals[node : node + 1] = [float(part[0]) for part in parts]
        return self.circuit(totals), node

    def require_established_state(self) -> None:
        """Raise `SolverError` unless the rate equation has an attracting point inside."""
        landscape, name = self.outer, self.domain.chain.species
        for segment in (0, len(landscape.rises) - 1):
            end = landscape.end_at(landscape.bottom_of(segment))
            if end and not end.absorbs:
                raise SolverError(
                    f"The rate equation holds the population at the boundary {name} = "
                    f"{end.position:.6g}, where WKB theory does not apply.",
                    code="not-applicable",
                )
        if not landscape.wells:
            raise SolverError(
                "There is no established population: the rate equation itself leads to the "
                "target, so the event is not rare.",
                code="not-rare",
            )

    @cached_property
    def barrier(self) -> float:
        """The highest barrier ΔS of any metastable state."""
        return max(map(self.outer.barrier, self.outer.wells))

    def mean_time(self) -> Answer:
        """The mean time to the target, with its prefactor.

        For one metastable state it is τ = mass · R. The mass is the sum of the fast mode, and 1/R
        is the current that the fast mode sends into the target. Review, eq. (6) (corrected).

        Where an absorbing end is the top of the climb (scenario A), R comes from the recursion
        there. That generalises Review, eq. (17). Over a repelling point (scenario B), R is the
        Gaussian integral across it. That generalises Review, eq. (38). With two absorbing ends the
        currents add, which generalises τ in Review, eq. (35).
        """
        if reason := self.domain.why_uncertain():
            return never_sure(reason)
        self.require_established_state()
        landscape = self.outer
        if landscape.end_at(landscape.bottom_of(int(landscape.segment_of(landscape.start)))):
            raise SolverError(
                "From this start the rate equation itself leads to the target, so for most runs "
                "the event is not rare.",
                code="not-rare",
                advice="Start near the established state.",
            )
        if not self.has_prefactor:
            return Answer(self.barrier, self.notes(self.barrier))
        circuit, node = self._circuit_with_start()
        ln_time = circuit.response(np.insert(self.ln_masses, node, -np.inf))[node]
        return _checked(Answer(float(ln_time), self.time_notes(float(ln_time))))

    def probability(self) -> Answer:
        """The chance of the target before the other end, from the start. See `ln_probabilities`."""
        if (sure := self.domain.sure_probability()) is not None:
            return Answer(sure, (UNREACHABLE,) if sure == -math.inf else ())
        landscape, direction = self.outer, self.domain.targets[0].direction
        is_bounded = all(end.fate is not Fate.RUNAWAY for end in self.domain.ends)
        notes = self.notes(float(np.ptp(landscape.heights)) if is_bounded else math.inf)
        if not self.has_prefactor:
            is_behind = direction * (landscape.points - landscape.start) < 0
            behind = max(landscape.heights[is_behind].max(), landscape.action(landscape.start)[0])
            return Answer(float(behind - landscape.heights.max()), notes)
        start = np.array([self.domain.chain.start], float)
        ln_chance = float(self.ln_probabilities(start)[0])
        return _checked(
            Answer(ln_chance, notes or self._start_notes(ln_chance) or self._settling_notes())
        )

    def _start_notes(self, ln_chance: float) -> tuple[Note, ...]:
        """The start's residue matters if most runs that reach the target climb straight to it."""
        landscape, end = self.outer, self.domain.targets[0]
        edge = 0 if end.direction < 0 else -1
        segment = self.segments[edge]
        if segment is not self.segments[int(landscape.segment_of(landscape.start))]:
            return ()
        if segment.top != landscape.points[edge] or segment.is_solved_at(self.domain.chain.start):
            return ()
        ln_straight = (
            segment.ln_split(landscape.start)[int(not segment.rises)][0] - segment.ln_total
        )
        if ln_straight - ln_chance < math.log(_CLOSE_ENOUGH):
            return ()
        return oscillation_notes(landscape, edge, landscape.start)

    def _settling_notes(self) -> tuple[Note, ...]:
        """A run that settles first must forget its residue before it leaves again."""
        landscape = self.outer
        well = landscape.bottom_of(int(landscape.segment_of(landscape.start)))
        if well not in landscape.wells:
            return ()
        ln_time = self.circuit().response(self.ln_masses)[well - 1]
        return mixing_notes(self.domain.chain, landscape.points[well], ln_time)

    def ln_probabilities(self, starts: Floats) -> Floats:
        """ln of the chance of the target from each start, where the other end absorbs too.

            chance = R(other end, start) / R(other end, target)

        Review, eq. (50). On a slope, the ends of the integrals rule. That gives the chance of
        non-establishment, and generalises Review, eqs. (51) and (52) (corrected).
        """
        is_upwards = self.domain.targets[0].direction > 0
        return self._ln_shares(starts, range(len(self.segments)), is_upwards)

    def ln_escape_chances(self, well: int, end: End, starts: Integers) -> Floats:
        """The chance of an end before the fixed point `outer.points[well]`, from counts between."""
        is_upwards = end.direction > 0
        between = range(well, len(self.segments)) if is_upwards else range(well)
        ln_chances = self._ln_shares(starts.astype(float), between, is_upwards)
        return np.where(end.direction * (starts - end.position) >= 0, 0.0, ln_chances)

    def _ln_shares(self, starts: Floats, between: range, is_upwards: bool) -> Floats:
        """The share of these segments' resistance that lies behind each start."""
        totals = np.full(len(self.segments), -np.inf)
        totals[between] = [self.segments[index].ln_total for index in between]
        indices, ln_behind = self.outer.segment_of(starts), np.empty(len(starts))
        for index in np.unique(indices):
            here = indices == index
            within = self.segments[index].ln_split(starts[here])[int(not is_upwards)]
            beyond = totals[:index] if is_upwards else totals[index + 1 :]
            ln_behind[here] = np.logaddexp(within, ln_sum(beyond))
        return np.minimum(ln_behind - ln_sum(totals), 0.0)

    @cached_property
    def has_prefactor(self) -> bool:
        """False if a rate jumps or is flat at a fixed point, where the Gaussian is then wrong."""
        landscape = self.outer
        fixed = landscape.points[1:-1]
        curvature = landscape.hamiltonian.line(fixed).curvature * np.where(
            landscape.rises[1:], 1, -1
        )
        is_zero = np.abs(landscape.hamiltonian.bias(fixed)) < _ZERO_BIAS
        return bool((is_zero & (curvature > 0)).all())

    def time_notes(self, ln_time: float) -> tuple[Note, ...]:
        """The warnings for a mean time or a decay time of this size."""
        metastable = max(self.outer.wells, key=self.outer.barrier)
        return (
            self.notes(self.barrier)
            or mixing_notes(self.domain.chain, self.outer.points[metastable], ln_time)
            or self._shape_notes(metastable)
        )

    def _shape_notes(self, metastable: int) -> tuple[Note, ...]:
        """Test the Gaussian masses and the local resistances against their integrals."""
        landscape, masses = self.outer, self.ln_masses.copy()
        if np.ptp(landscape.heights) > _HUGE_ACTION:
            return ()
        for well in set(landscape.wells) - set(self._masses_by_walls):
            centre, sides = landscape.points[well], landscape.points[[well - 1, well + 1]]
            masses[well - 1] = ln_sum(
                [ln_peaked_integral(landscape.ln_weight, centre, side) for side in sides]
            )
        summed = self.circuit([segment.ln_total_by_quadrature() for segment in self.segments])
        miss = (
            summed.response(masses)[metastable - 1]
            - self.circuit().response(self.ln_masses)[metastable - 1]
        )
        return _flat_notes(float(miss))

    def notes(self, barrier: float) -> tuple[Note, ...]:
        """The warnings that follow from the barrier and the shape of the landscape alone."""
        landscape, notes = self.outer, list(barrier_notes(barrier))
        if not self.has_prefactor:
            return (*notes, _EXPONENT_ONLY)
        if not notes and any(abs(segment.ln_scale) > ROUGH for segment in self.segments):
            notes.append(_WEAK_DRIFT)
        if not landscape.is_smooth:
            notes.append(_KINK)
        for end, (edge, near) in zip(self.domain.ends, ((0, 1), (-1, -2)), strict=True):
            drop = landscape.heights[near] - landscape.heights[edge]
            is_past_a_top = len(landscape.points) > 2 and 0 < drop < SHALLOW
            if (
                end.absorbs
                and is_past_a_top
                and landscape.roughness(landscape.points[edge]) > ROUGH
            ):
                notes.append(_TOP_NEAR_END)
        notes += [
            warning(
                "few-individuals",
                "The rates change a lot within one jump of the fixed point "
                f"{self.domain.chain.species} = {count:.3g}, so WKB is unreliable.",
            )
            for index, count in enumerate(landscape.points[1:-1], 1)
            if landscape.roughness(count) > ROUGH and index not in self._masses_by_walls
        ]
        return tuple(notes)


def _flat_notes(miss: float) -> tuple[Note, ...]:
    if not _LARGEST_MISS < abs(miss) < math.inf:
        return ()
    factor = math.exp(min(abs(miss), _LARGEST_STATED_MISS))
    text = (
        "The action is far from a parabola or a straight line where it matters, as near a "
        f"bifurcation, so the prefactor is off by a factor of about {factor:.2g}."
    )
    return (warning("prefactor-error", text),)


def _checked(answer: Answer) -> Answer:
    if not math.isfinite(answer.ln):
        raise too_few_individuals()
    return answer
