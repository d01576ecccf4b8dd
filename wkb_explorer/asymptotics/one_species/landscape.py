"""The quasi-potential S of one species, and the WKB solution exp(-S - S₁) over its domain."""

from copy import copy

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import dawsn, erfcx

from ...arrays import Floats, ln
from ...errors import SolverError
from ...expressions.switches import branch_labels
from ...expressions.tree import walk
from ...roots import crossings, scan_points
from .domain import Domain, End, Fate
from .quadrature import RunningIntegrals

_TOLERANCES = (1e-9, 1e-6)  # for S and for S₁, on each panel
_WIDEST_GAP = 8  # states between an absorbing end and the count at which the line begins
SMOOTH, ROUGH = 0.05, 0.25  # the roughness below which WKB needs no help, and above which it fails
SHALLOW = 4.0  # a height too small for the Gaussian forms
_WIDEST_LAYER = 200  # jumps; a fixed point further from an end keeps its own Gaussian (empirical)
_LARGEST_MARGIN = 1e-3  # of an individual
_MARGIN, _BURST_MARGIN = 1e-13, 1e-8  # of the domain's width, and so where a burst nears its pole
_ROUNDING_MARGIN = 1e-9  # of the end's own count, which leaves the distance seven digits
_FLATTEST = 1e-200  # a floor on the curvature, which keeps the Gaussian's width finite
# The first panels, as shares of the width. They crowd towards each end, where p may diverge.
_NEAR_ENDS, _EVEN_EDGES = 0.4 ** np.arange(1, 60), 17


class Landscape:
    """S is the whole exponent, N·S in the review's notation, up to a constant.

    `points` holds the lower end, the fixed points and the upper end. S is monotonic between them.
    The ends are moved inwards by `margins`, since the rates may vanish there. `gaps` are the
    distances from each absorbing end within which only the master equation itself can be trusted.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.chain, self.hamiltonian = domain, domain.chain, domain.hamiltonian
        self.limits = self._limits()
        low, high = self.limits
        self.margins = tuple(map(self._margin, domain.ends, self.limits))
        low, high = low + self.margins[0], high - self.margins[1]
        inside = [count for count, _ in domain.fixed_points if low < count < high]
        self.points = np.array([low, *inside, high])
        pairs = zip(domain.ends, self.limits, strict=True)
        self.gaps = [abs(limit - end.position) * end.absorbs for end, limit in pairs]
        self.start = float(np.clip(self.chain.start, low, high))
        self._integrals = RunningIntegrals(self._integrands, self._first_edges(), _TOLERANCES)
        self.action_error = float(self._integrals.errors[0])
        self.heights = self.action(self.points)
        self._extrema = self.points, self.heights  # a top that a boundary layer hides still counts
        bias = self.hamiltonian.bias((self.points[:-1] + self.points[1:]) / 2)
        if not bias.all():
            raise SolverError(
                "The rate equation has no drift here, so there is no barrier for WKB theory.",
                code="not-rare",
            )
        self.rises = bias < 0

    @property
    def wells(self) -> list[int]:
        """The indices of the attracting fixed points."""
        return [k for k in range(1, len(self.rises)) if self.rises[k] and not self.rises[k - 1]]

    def without_boundary_layers(self) -> "Landscape":
        """The landscape without the fixed points that lie among the last few individuals.

        A slight Allee effect or a trickle of immigrants makes such points. No Gaussian fits them,
        so they are left to the recursion at the end, whose gap grows to cover them, and any
        kink there.
        """
        outer = copy(self)
        outer.gaps = list(self.gaps)
        for end, edge in zip(self.domain.ends, (0, -1), strict=True):
            if end.fate is Fate.RUNAWAY or not end.absorbs:
                continue
            while outer._is_in_layer(edge):
                near = edge - end.direction
                outer.gaps[edge] = abs(outer.points[near] - end.position)
                outer.points = np.delete(outer.points, near)
                outer.heights = np.delete(outer.heights, near)
                outer.rises = np.delete(outer.rises, edge)
            widest = _WIDEST_GAP * self.chain.step
            room = abs(outer.points[edge - end.direction] - end.position)
            last_few = end.position - end.direction * np.linspace(
                self.chain.step, widest, 2 * _WIDEST_GAP - 1
            )
            if room > 2 * widest and self._has_switch(last_few):
                outer.gaps[edge] = max(outer.gaps[edge], widest)
        return outer

    def _is_in_layer(self, edge: int) -> bool:
        """Whether the fixed point next to the end `points[edge]` is too near it for WKB theory."""
        if len(self.points) < 3:
            return False
        near, beyond = (1, 2) if edge == 0 else (-2, -3)
        rise = self.heights[near] - self.heights[edge]
        is_rough = self.roughness(self.points[near]) > ROUGH / 2
        if self.heights[near] < self.heights[beyond]:
            # Runs must spend no time to speak of in a well that is left out.
            deepest = max(self._climb(well, self.points, self.heights) for well in self.wells)
            return is_rough and -rise < SHALLOW and deepest > 2 * SHALLOW - rise
        is_shallow = rise < SHALLOW and self.roughness(self.points[edge]) > SMOOTH
        distance, room = np.abs(np.diff(self.points[[edge, near, beyond]]))
        return (is_rough or is_shallow) and distance < min(
            room, _WIDEST_LAYER * self.chain.typical_jump
        )

    def has_bursts_towards(self, end: End) -> bool:
        """Whether some burst moves the count towards this end."""
        bursts = (burst for process in self.chain.processes for burst in process.jump.bursts)
        return any(burst.sign == end.direction for burst in bursts)

    def _margin(self, end: End, limit: float) -> float:
        """Any nearer, the distance would be lost in rounding, as would a burst's to its pole."""
        share = _BURST_MARGIN if self.has_bursts_towards(end) else _MARGIN
        width = self.limits[1] - self.limits[0]
        return min(_LARGEST_MARGIN, max(share * width, _ROUNDING_MARGIN * limit))

    def _limits(self) -> tuple[float, float]:
        """The ends, or nearer counts at which growth or decline stops altogether."""
        ends = self.domain.ends
        points = scan_points(ends[0].position, ends[1].position)
        valid = np.flatnonzero(self.hamiltonian.has_line(points))
        if not valid.size or valid[-1] - valid[0] >= valid.size:
            raise _no_line()
        limits = []
        for end, last in zip(ends, (valid[0], valid[-1]), strict=True):
            limit, beyond = end.position, last + end.direction
            if 0 <= beyond < len(points):
                pair = np.sort(points[[last, beyond]])
                limit = crossings(lambda n: self.hamiltonian.has_line(n) - 0.5, pair)[0][0]
            widest = max(self.chain.typical_jump, _WIDEST_GAP * self.chain.step)
            if end.absorbs and abs(limit - end.position) > widest:
                raise _no_line()
            limits.append(limit)
        return limits[0], limits[1]

    def _first_edges(self) -> Floats:
        (low, high), (first, last) = self.limits, self.points[[0, -1]]
        offsets = (high - low) * _NEAR_ENDS
        edges = np.concatenate([low + offsets, high - offsets, np.linspace(low, high, _EVEN_EDGES)])
        return np.union1d(edges[(edges > first) & (edges < last)], self.points)

    def _integrands(self, n: Floats) -> Floats:
        line = self.hamiltonian.line(n)
        values = np.array([line.momentum, line.amplitude_slope])
        if not np.isfinite(values).all():
            raise _no_line()
        return values

    def clip(self, n: ArrayLike) -> Floats:
        """The counts as an array, moved to within the landscape."""
        return np.clip(np.atleast_1d(np.asarray(n, dtype=float)), self.points[0], self.points[-1])

    def end_at(self, index: int) -> End | None:
        """The end that `points[index]` stands for, if it is one."""
        return {0: self.domain.ends[0], len(self.points) - 1: self.domain.ends[1]}.get(index)

    def segment_of(self, n: ArrayLike) -> np.ndarray:
        """k such that n lies between `points[k]` and `points[k + 1]`."""
        return np.searchsorted(self.points[1:-1], n)

    def bottom_of(self, segment: int) -> int:
        """The index of the point towards which the rate equation flows on a segment."""
        return segment if self.rises[segment] else segment + 1

    def action(self, n: ArrayLike) -> Floats:
        """S(n) = ∫ p dn along the zero-energy line.

        Review, eq. (11). It generalises Review, eq. (15).
        """
        return self._integrals(self.clip(n))[0]

    def ln_weight(self, n: ArrayLike) -> Floats:
        """ln of the fast mode, -S - S₁.

        Review, eq. (10).
        """
        return -self._integrals(self.clip(n)).sum(axis=0)

    def ln_mass(self, n: ArrayLike) -> Floats:
        """ln of the Gaussian integral of the fast mode around attracting fixed points.

            mass = √(2π/S″) exp(-S - S₁)

        This is 1/A in Review, eq. (13).
        """
        return self.ln_weight(n) + ln(2 * np.pi / self.hamiltonian.line(n).curvature) / 2

    def ln_plain_resistance(self, n: ArrayLike) -> Floats:
        """ln ρ, ρ = 1/(fast mode × |dn/dt|): the WKB solution of the backward equation.

        Its exponent is +S, so its momentum is the opposite of the one in the review's section III.
        It generalises Review, eqs. (46)-(48) (corrected).
        """
        line = self.hamiltonian.line(self.clip(n))
        return -self.ln_weight(n) - ln(np.abs(line.momentum) * line.mobility)

    def ln_resistance(self, n: ArrayLike) -> Floats:
        """ln ρ with the local Gaussian correction, which keeps it right through fixed points.

        ρ is ∫ exp(S + S₁)/mobility dn up to n, with S taken as a parabola there. With
        x = |p|/√(2|S″|), that is exp(S + S₁)/(mobility √|S″|) times √2 dawsn(x) where S″ > 0, and
        times √(π/2) erfcx(x) elsewhere. The integral generalises Review, eq. (49).
        """
        line = self.hamiltonian.line(self.clip(n))
        bend = np.sqrt(np.maximum(np.abs(line.curvature), _FLATTEST))
        x = np.abs(line.momentum) / bend / np.sqrt(2)
        shape = np.where(line.curvature > 0, np.sqrt(2) * dawsn(x), np.sqrt(np.pi / 2) * erfcx(x))
        return -self.ln_weight(n) + ln(shape / bend / line.mobility)

    def barrier(self, well: int) -> float:
        """The height ΔS that a run from this fixed point must climb to leave the domain.

        The mean time grows as exp(ΔS). This generalises Review, eqs. (44) and (57).
        """
        return self._climb(well, *self._extrema)

    def _climb(self, well: int, points: Floats, heights: Floats) -> float:
        count = self.points[well]
        sides = zip(
            self.domain.ends, (heights[points < count], heights[points > count]), strict=True
        )
        return float(min(side.max() for end, side in sides if end.absorbs) - self.heights[well])

    def roughness(self, n: float) -> float:
        """The relative change of the rates over one jump; WKB needs it to be small."""
        hamiltonian, sizes = self.hamiltonian, np.abs(self.hamiltonian.sizes)
        w, w_n, u = (
            hamiltonian.by_size @ table([n])[:, 0]
            for table in (hamiltonian.rates, hamiltonian.rate_slopes, hamiltonian.corrections)
        )
        change, total = sizes * (sizes * np.abs(w_n) + np.abs(u)), sizes * w
        sides = (hamiltonian.sizes > 0, hamiltonian.sizes < 0)
        return max(float(change[side].sum() / total[side].sum()) for side in sides)

    @property
    def is_smooth(self) -> bool:
        """False if a rate has a step or a kink between the gaps."""
        low, high = np.maximum(self.gaps, self.chain.step) * [1, -1] + self.points[[0, -1]]
        return not (low < high and self._has_switch(scan_points(low, high)))

    def _has_switch(self, counts: Floats) -> bool:
        nodes = (node for process in self.chain.processes for node in walk(process.leading))
        switches = [switch for node in nodes for switch in branch_labels(node)]
        if not switches:
            return False
        states = self.chain.program(switches)(counts)
        return bool((states != states[:, :1]).any())


def _no_line() -> SolverError:
    return SolverError(
        "WKB theory needs the population to be able both to grow and to shrink all the way to the "
        "target, and here it cannot.",
        code="not-applicable",
    )
