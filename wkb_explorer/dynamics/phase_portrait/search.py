"""The phase portrait of the rate equation: its fixed points, its limit cycles, and what is unsure.

Newton's method finds the fixed points. Trajectories then test the list: each must end on a known
attractor, reveal a new one, or leave a note.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from ...arrays import Floats
from ...progress import reporting
from ...reactions.reduction import System
from . import fixed_points
from .fixed_points import Equilibrium
from .limit_cycles import Cycle, cycle_near
from .unreduced_flow import EMPTY, LN_RANGE, UnreducedFlow

MOST_SPECIES = 30
_MOST_STARTS = 120
_ROUNDS = 40
_SAMPLES = 200
_OSCILLATING = 4_000  # evaluations in one round, beyond which a cycle is looked for
_EVALUATIONS = 60_000  # for one trajectory
_MOST_UNSETTLED = 3

TIMED = "The rates change with time, so the rate equation has no fixed points to list."
UNBOUNDED = "From some starts the counts grow without bound."
UNSETTLED = (
    "Some trajectories do not settle: they may be neutral, chaotic, on their way to a heteroclinic "
    "cycle, or near a bifurcation. So an attractor may be missing."
)


@dataclass(frozen=True, eq=False)
class Portrait:
    """`starts` counts the trajectories followed. With one free count none is needed."""

    species: tuple[str, ...]
    points: tuple[Equilibrium, ...] = ()
    cycles: tuple[Cycle, ...] = ()
    notes: tuple[str, ...] = ()
    starts: int = 0
    was_searched: bool = True


def portrait(system: System) -> Portrait:
    """What the rate equation of these species does in the long run, at the model's totals."""
    species = system.species
    if system.is_time_dependent:
        return Portrait(species, notes=(TIMED,), was_searched=False)
    if len(species) > MOST_SPECIES:
        note = f"Fixed points are not looked for among more than {MOST_SPECIES} species."
        return Portrait(species, notes=(note,), was_searched=False)
    with np.errstate(all="ignore"), reporting("Looking for attractors") as report:
        search = _Search(system, report)
        search.run()
    points = [replace(each, counts=search.shown(each.counts)) for each in search.points]
    points.sort(key=lambda point: tuple(point.counts.round(6)))
    notes = tuple(dict.fromkeys(search.notes))
    return Portrait(species, tuple(points), tuple(search.cycles), notes, search.starts)


class _Search:
    def __init__(self, system: System, report: Callable[[float], None]) -> None:
        self.equation, self.report = UnreducedFlow(system), report
        self.points: list[Equilibrium] = []
        self.cycles: list[Cycle] = []
        self.notes: list[str] = []
        self.starts = 0

    def shown(self, counts: Floats) -> Floats:
        """A queue that is as good as empty is shown as empty."""
        return np.where(self.equation.is_switched & (counts < 1e5 * EMPTY), 0.0, counts)

    def run(self) -> None:
        equation = self.equation
        freedom = equation.directions(equation.possible).shape[1]
        if not freedom or not equation.jumps.size:
            self.points = [Equilibrium(equation.start, "continuum" if freedom else "attracting")]
            return
        if freedom == 1:
            self.points = fixed_points.on_a_line(equation)
            self.notes += [UNBOUNDED] * fixed_points.runs_away(equation)
            return
        faces = fixed_points.faces(equation)
        if len(faces) > fixed_points.MOST_FACES:
            self.notes.append(
                f"Only {fixed_points.MOST_FACES} of the combinations of extinct species were "
                "searched, so fixed points and attractors may be missing."
            )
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
        skew = np.linspace(1, 1.01, len(equation.names))  # a symmetric start would stay symmetric
        yield from self._allowed(skew * np.maximum(equation.start, 0.01)[None])
        scattered = self._allowed(equation.scattered(200))
        yield from scattered[:12]
        # A cycle may surround an unstable point, and an attractor lies on each side of a saddle.
        for point in sorted(self.points, key=lambda point: -(point.counts > 0).sum()):
            if point.kind in ("saddle", "repelling"):
                values, vectors, _ = fixed_points.linearised(equation, point.counts)
                way, x = vectors[:, np.argmax(values.real)], np.maximum(point.counts, 1e-3)
                way = (way / way[np.argmax(np.abs(way / x))]).real
                nudge = 0.03 * way / np.abs(way / x).max()
                sides = [x + nudge, x - nudge] if point.counts.all() else [x + nudge]
                yield from self._allowed(np.array(sides))
        yield from scattered[12 : 12 + 4 * len(equation.names)]

    def _allowed(self, points: Floats) -> Floats:
        points = fixed_points.with_right_totals(self.equation, points, self.equation.possible)
        return points[(self.equation.rates(points) >= 0).all(axis=1)] if len(points) else points

    def _rounds(self, x: Floats) -> Iterator[tuple[Floats, float, int]]:
        """Ever longer stretches of the trajectory from x, each with its duration and its cost."""
        alive, low = self.equation.possible, LN_RANGE[0]
        turnover = (self.equation.rates(x) @ np.abs(self.equation.jumps))[alive] / x[alive]
        duration = 30 / (turnover.max() or 1.0)
        v, spent = np.log(x[alive]) - low, 0
        for _ in range(_ROUNDS):
            times = np.linspace(0, duration, _SAMPLES)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ODEintWarning)
                way, outcome = odeint(
                    self.slope,
                    v,
                    times,
                    rtol=1e-12,
                    atol=1e-7,
                    mxstep=3000,
                    full_output=True,
                )
            has_failed = "successful" not in outcome["message"]
            last = np.argmax(outcome["tcur"] < times[1:]) if has_failed else -1
            cost = int(outcome["nfe"][last])
            # A failure, as at an explosion, leaves the last good point in the row that was next.
            way = np.clip(way[[0, last + 1]] if has_failed else way, 0, LN_RANGE[1] - low)
            if not np.isfinite(way).all():
                return
            counts = np.zeros((len(way), len(x)))
            counts[:, alive] = np.exp(way + low)
            yield counts, duration, cost
            if (spent := spent + cost) > _EVALUATIONS:
                return
            v = way[-1]
            duration *= 1 if has_failed else 4 if cost < _OSCILLATING else 1.5

    def _follow(self, start: Floats) -> None:
        tries = 0
        for way, duration, cost in self._rounds(start):
            end, late = way[-1], way[len(way) // 2 :]
            if end.max() > max(1e15, 1e3 * start.max()):
                self.notes.append(UNBOUNDED)
                return
            if any(each.kind == "attracting" and each.is_near(end, 1e-2) for each in self.points):
                return
            if len(late) > 1 and any(cycle.holds(late[::4]) for cycle in self.cycles):
                return
            # A species has died out if it is far below one, and not on its way back.
            halves = [part.max(axis=0) for part in (way[: len(way) // 2], late)]
            is_gone = (halves[1] < 1e-3 * EMPTY) & (halves[1] <= halves[0])
            is_still = (np.ptp(way, axis=0) <= 1e-4 * end)[~is_gone].all()
            if is_still and self._comes_to_rest(np.where(is_gone, 0.0, end)):
                return
            is_fading = (halves[1] < 0.5 * halves[0]) & (end < 1e-3)
            if cost > _OSCILLATING and len(late) > 1 and (tries := tries + 1) % 2:
                cycle = cycle_near(self.equation, np.where(is_gone | is_fading, 0.0, end), duration)
                if cycle is not None:
                    is_new = not any(each.holds(cycle.orbit[::20]) for each in self.cycles)
                    self.cycles += [cycle] * is_new
                    return
        self.notes.append(UNSETTLED)

    def _comes_to_rest(self, x: Floats) -> bool:
        found = fixed_points.polished(self.equation, x)
        if found is None or found.kind in ("saddle", "repelling"):
            return False
        is_continuum, alive = found.kind == "continuum", found.counts > 0
        if not any(
            each.is_near(found.counts, 1e-2)
            or (is_continuum and each.kind == "continuum" and ((each.counts > 0) >= alive).all())
            for each in self.points
        ):
            self.points.append(found)
        return True

    def _decided(self, point: Equilibrium) -> Equilibrium:
        """A marginal point is attracting if trajectories from all around it return."""
        if point.kind != "marginal":
            return point
        size = np.where(point.counts > 0, 0.05 * point.counts, 0.1)
        offsets = np.random.default_rng(0).normal(size=(8, len(size)))
        around = np.where(
            point.counts > 0, point.counts + size * np.tanh(offsets), size * np.exp(2 * offsets)
        )
        starts = self._allowed(around)
        for start in starts:
            self.report(1.0)
            ways = (way for way, _, _ in self._rounds(start))
            if not any(point.is_near(way[len(way) // 2 :], 2e-3) for way in ways):
                return point
        return replace(point, kind="attracting") if len(starts) else point
