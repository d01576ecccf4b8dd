"""The phase portrait of the rate equation: its fixed points, its limit cycles, and what is unsure.

Newton's method finds the fixed points. Trajectories then test the list: each must end on a known
attractor, reveal a new one, or leave a note.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...notes import Note, description, warning
from ...progress import reporting
from ...reactions.reduction import System
from ..rate_equation import try_to_integrate
from . import fixed_points
from .fixed_points import SAME, Equilibrium
from .limit_cycles import Cycle, cycle_near
from .unreduced_flow import EMPTY, LN_RANGE, UnreducedFlow

MOST_SPECIES = 30
_SORTED_DECIMALS = 6  # so that rounding does not order points which share a count
_CYCLE_STRIDE = 20  # some 50 of its points tell one cycle from another
_SHOWN_EMPTY = 1e5 * EMPTY  # a queue this short is served at all but 1e-5 of its full rate

# The starts. Their numbers and distances are empirical.
_MOST_STARTS = 120
_MOST_UNSETTLED = 3  # each has used up its whole budget, and more would add nothing to the note
_SCATTERED, _FIRST_SCATTERED, _SCATTERED_PER_SPECIES = 200, 12, 4
_SKEW = 1.01  # a symmetric start would stay symmetric
_SEED, _SADDLE_SEED = 0.01, 1e-3  # the count of an absent species, at the start and at a saddle
_BESIDE_UNSTABLE = 0.03  # relative
_PROBES = 8  # around a marginal point
_PROBE_DISTANCE, _PROBE_SEED = 0.05, 0.1  # relative, and the count of an absent species
_RETURNED = 2e-3  # relative; far closer than a probe starts

# One trajectory, in rounds that grow longer. The budgets and thresholds are empirical.
_ROUNDS = 40
_SAMPLES = 200
_FIRST_ROUND = 30  # turnover times of the fastest species
_LONGER, _LONGER_IF_OSCILLATING = 4, 1.5
_NO_RELATIVE_ERROR, _ERROR = 1e-12, 1e-7  # in ln x it is the absolute error that matters
_OSCILLATING = 4_000  # evaluations in one round, beyond which a cycle is looked for
_EVALUATIONS = 60_000  # for one trajectory
_UNBOUNDED_COUNT, _UNBOUNDED_GROWTH = 1e15, 1e3  # near the top of `LN_RANGE`, and far from a start
_GONE = 1e-3 * EMPTY  # well below a queue's switch
_FADING = 1e-3  # a count below this that halves within a round is left out of a cycle
_STILL = 1e-4  # the relative change in one round

TIMED = description(
    "time-dependent-rates",
    "The rates change with time, so the rate equation has no fixed points to list.",
)
UNBOUNDED = description("unbounded-growth", "From some starts the counts grow without bound.")
_HUGE = description(
    "unbounded-growth",
    f"From some starts the counts grow without bound, or at least beyond {_UNBOUNDED_COUNT:.0e}.",
)
UNSETTLED = warning(
    "attractor-may-be-missing",
    "Some trajectories do not settle: they may be neutral, chaotic, on their way to a heteroclinic "
    "cycle, or near a bifurcation. So an attractor may be missing.",
)
_TOO_MANY_SPECIES = warning(
    "attractor-may-be-missing",
    f"Fixed points are not looked for among more than {MOST_SPECIES} species.",
)
_TOO_MANY_FACES = warning(
    "attractor-may-be-missing",
    f"Only {fixed_points.MOST_FACES} of the combinations of extinct species were searched, so "
    "fixed points and attractors may be missing.",
)


@dataclass(frozen=True, eq=False)
class Portrait:
    """`starts` counts the trajectories followed. With one free count none is needed."""

    species: tuple[str, ...]
    points: tuple[Equilibrium, ...] = ()
    cycles: tuple[Cycle, ...] = ()
    notes: tuple[Note, ...] = ()
    starts: int = 0
    was_searched: bool = True


def portrait(system: System) -> Portrait:
    """What the rate equation of these species does in the long run, at the model's totals."""
    species = system.species
    if system.is_time_dependent:
        return Portrait(species, notes=(TIMED,), was_searched=False)
    if len(species) > MOST_SPECIES:
        return Portrait(species, notes=(_TOO_MANY_SPECIES,), was_searched=False)
    with np.errstate(all="ignore"), reporting("Looking for attractors") as report:
        search = _Search(system, report)
        search.run()
    points = [replace(each, counts=search.shown(each.counts)) for each in search.points]
    points.sort(key=lambda point: tuple(point.counts.round(_SORTED_DECIMALS)))
    notes = tuple(dict.fromkeys(search.notes))
    return Portrait(species, tuple(points), tuple(search.cycles), notes, search.starts)


class _Search:
    def __init__(self, system: System, report: Callable[[float], None]) -> None:
        self.equation, self.report = UnreducedFlow(system), report
        self.points: list[Equilibrium] = []
        self.cycles: list[Cycle] = []
        self.notes: list[Note] = []
        self.starts = 0

    def shown(self, counts: Floats) -> Floats:
        """A queue that is as good as empty is shown as empty."""
        return np.where(self.equation.is_switched & (counts < _SHOWN_EMPTY), 0.0, counts)

    def run(self) -> None:
        equation = self.equation
        freedom = equation.directions(equation.possible).shape[1]
        if not freedom or not equation.jumps.size:
            self.points = [Equilibrium(equation.start, "continuum" if freedom else "attracting")]
            return
        if freedom == 1:
            self.points = fixed_points.on_a_line(equation)
            if fixed_points.runs_away(equation):
                self.notes.append(UNBOUNDED)
            return
        faces = fixed_points.faces(equation)
        if len(faces) > fixed_points.MOST_FACES:
            self.notes.append(_TOO_MANY_FACES)
        for index, alive in enumerate(faces[: fixed_points.MOST_FACES]):
            self.report(0.5 * index / len(faces))
            self.points += fixed_points.on_a_face(equation, alive)
        self.slope = equation.ln_slope(equation.possible)
        for index, start in zip(range(_MOST_STARTS), self._starts(), strict=False):
            self.report(0.5 + 0.5 * index / _MOST_STARTS)
            self._follow(start)
            self.starts += 1
            if self.notes.count(UNSETTLED) >= _MOST_UNSETTLED:
                break
        continua = [point.counts > 0 for point in self.points if point.kind == "continuum"]
        self.points = [
            self._decided(point)
            for point in self.points
            # The edge of a continuum is marginal, and no point of its own.
            if point.kind != "marginal"
            or not any((each >= (point.counts > 0)).all() for each in continua)
        ]

    def _starts(self) -> Iterator[Floats]:
        """The model's own start, both sides of each unstable point, and scattered points."""
        equation = self.equation
        skew = np.linspace(1, _SKEW, len(equation.names))
        yield from self._allowed(skew * np.maximum(equation.start, _SEED)[None])
        scattered = self._allowed(equation.scattered(_SCATTERED))
        yield from scattered[:_FIRST_SCATTERED]
        # A cycle may surround an unstable point, and an attractor lies on each side of a saddle.
        for point in sorted(self.points, key=lambda point: -(point.counts > 0).sum()):
            if point.kind in ("saddle", "repelling"):
                values, vectors, _ = fixed_points.linearised(equation, point.counts)
                mode, x = vectors[:, np.argmax(values.real)], np.maximum(point.counts, _SADDLE_SEED)
                mode = (mode / mode[np.argmax(np.abs(mode / x))]).real
                nudge = _BESIDE_UNSTABLE * mode / np.abs(mode / x).max()
                sides = [x + nudge, x - nudge] if point.counts.all() else [x + nudge]
                yield from self._allowed(np.array(sides))
        yield from scattered[_FIRST_SCATTERED:][: _SCATTERED_PER_SPECIES * len(equation.names)]

    def _allowed(self, points: Floats) -> Floats:
        points = fixed_points.with_right_totals(self.equation, points, self.equation.possible)
        return points[(self.equation.rates(points) >= 0).all(axis=1)] if len(points) else points

    def _rounds(self, x: Floats) -> Iterator[tuple[Floats, float, int]]:
        """Ever longer segments of the trajectory from x, each with its duration and its cost."""
        alive, low = self.equation.possible, LN_RANGE[0]
        turnover = (self.equation.rates(x) @ np.abs(self.equation.jumps))[alive] / x[alive]
        duration = _FIRST_ROUND / (turnover.max() or 1.0)
        v, spent = np.log(x[alive]) - low, 0
        for _ in range(_ROUNDS):
            times = np.linspace(0, duration, _SAMPLES)
            segment, has_failed, outcome = try_to_integrate(
                self.slope, v, times, _NO_RELATIVE_ERROR, _ERROR
            )
            last = int(np.argmax(outcome["tcur"] < times[1:])) if has_failed else -1
            cost = int(outcome["nfe"][last])
            # A failure, as at an explosion, leaves the last good point in the row that was next.
            segment = np.clip(
                segment[[0, last + 1]] if has_failed else segment, 0, LN_RANGE[1] - low
            )
            if not np.isfinite(segment).all():
                return
            counts = np.zeros((len(segment), len(x)))
            counts[:, alive] = np.exp(segment + low)
            yield counts, duration, cost
            if (spent := spent + cost) > _EVALUATIONS:
                return
            v = segment[-1]
            if not has_failed:
                duration *= _LONGER if cost < _OSCILLATING else _LONGER_IF_OSCILLATING

    def _follow(self, start: Floats) -> None:
        tries = 0
        for segment, duration, cost in self._rounds(start):
            end, late = segment[-1], segment[len(segment) // 2 :]
            if end.max() > max(_UNBOUNDED_COUNT, _UNBOUNDED_GROWTH * start.max()):
                self.notes.append(_HUGE)
                return
            if any(each.kind == "attracting" and each.is_near(end, SAME) for each in self.points):
                return
            if len(late) > 1 and any(cycle.holds(late[::4]) for cycle in self.cycles):
                return
            # A species has died out if it is far below one, and not coming back.
            halves = [part.max(axis=0) for part in (segment[: len(segment) // 2], late)]
            is_gone = (halves[1] < _GONE) & (halves[1] <= halves[0])
            is_still = (np.ptp(segment, axis=0) <= _STILL * end)[~is_gone].all()
            if is_still and self._comes_to_rest(np.where(is_gone, 0.0, end)):
                return
            is_fading = (halves[1] < 0.5 * halves[0]) & (end < _FADING)
            if cost > _OSCILLATING and len(late) > 1 and (tries := tries + 1) % 2:
                cycle = cycle_near(self.equation, np.where(is_gone | is_fading, 0.0, end), duration)
                if cycle is not None:
                    if not any(each.holds(cycle.orbit[::_CYCLE_STRIDE]) for each in self.cycles):
                        self.cycles.append(cycle)
                    return
        self.notes.append(UNSETTLED)

    def _comes_to_rest(self, x: Floats) -> bool:
        found = fixed_points.refined(self.equation, x)
        if found is None or found.kind in ("saddle", "repelling"):
            return False
        is_continuum, alive = found.kind == "continuum", found.counts > 0
        if not any(
            each.is_near(found.counts, SAME)
            or (is_continuum and each.kind == "continuum" and ((each.counts > 0) >= alive).all())
            for each in self.points
        ):
            self.points.append(found)
        return True

    def _decided(self, point: Equilibrium) -> Equilibrium:
        """A marginal point is attracting if trajectories from all around it return."""
        if point.kind != "marginal":
            return point
        size = np.where(point.counts > 0, _PROBE_DISTANCE * point.counts, _PROBE_SEED)
        offsets = np.random.default_rng(0).normal(size=(_PROBES, len(size)))
        around = np.where(
            point.counts > 0, point.counts + size * np.tanh(offsets), size * np.exp(2 * offsets)
        )
        starts = self._allowed(around)
        for start in starts:
            self.report(1.0)
            segments = (segment for segment, _, _ in self._rounds(start))
            if not any(
                point.is_near(segment[len(segment) // 2 :], _RETURNED) for segment in segments
            ):
                return point
        return replace(point, kind="attracting") if len(starts) else point
