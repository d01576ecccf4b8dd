"""The optimal path of one species whose rates depend on time.

The action now depends on when the escape happens, and may have several minima in that time. Rough
paths are ranked over all times, the promising ones are minimised, and the lowest is refined.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit

from ...answers import Answer
from ...arrays import Floats
from ...dynamics.time_dependence import TimeDependence
from ...errors import SolverError
from ...progress import reporting
from ..validity import barrier_notes
from .boundary_conditions import Extinction, Goal, Origin
from .driven_orbit import DrivenOrbit, Exit
from .lagrangian import Lagrangian
from .mesh import Mesh
from .minimiser import Newton, Solution
from .tracing import Trace, climb

_ROUGH, _FINE = 2e-3, 3e-6
_MAX_ELEMENTS, _MAX_ROUNDS = 6000, 14


@dataclass(frozen=True, eq=False)
class TimedRoute:
    scenario: str
    trace: Trace
    error: float = 0.0
    description: str = ""
    notes: tuple[str, ...] = ()
    competing: dict[str, float] = field(default_factory=dict)
    solution: Solution | None = None
    period: float | None = None
    metastable_state: float = 1.0
    doubts: tuple[str, ...] = ()  # those of the notes that warn

    @property
    def warm_start(self) -> Any:
        return self


def periodic_exponent(timing: TimeDependence) -> Answer:
    if not timing.period:
        raise SolverError(
            "The rates do not repeat, so WKB gives no mean time. The action of optimal_path is "
            "minus the logarithm of the chance that the change brings about the event."
        )
    route = timed_route(timing, None)
    if route.solution is None:
        raise SolverError('The rate equation leads into the target. Use method="exact".')
    note = "Exponent only, no prefactor: the rates are periodic."
    action = route.solution.action
    return Answer(action, (note, *barrier_notes(action), *route.doubts))


def timed_route(timing: TimeDependence, guess: TimedRoute | None) -> TimedRoute:
    if len(timing.system.free) > 1:
        raise SolverError(
            "With rates that depend on time, the optimal path needs one free count. "
            'Use method="exact" or "simulation".'
        )
    course = DrivenOrbit(timing)
    ways = course.exits()
    if not ways:
        raise SolverError('No way to the target was found. Use method="exact".')
    if any(map(course.leads_to, ways)):
        counts = course.flow.all_counts(np.exp(course.u)[:, None])
        return TimedRoute("relaxation", Trace(course.times, counts, 0 * counts, 0 * course.u))
    searches = [_Search(course, way) for way in ways]
    if guess is not None and len(searches) == 1 and (solution := searches[0].continued(guess)):
        return searches[0].route(
            solution, [], ("Continued from the guess: no other time was searched for.",)
        )
    found = [(solution, search) for search in searches for solution in search.minima()]
    found.sort(key=lambda pair: pair[0].action)
    if not found:
        raise _not_converged()
    close = [
        (search.refined(rough), search)
        for rough, search in found
        if rough.action < 1.02 * found[0][0].action
    ]
    best, search = min(
        close, key=lambda pair: pair[0].action * (1 if pair[0].has_converged else 1.001)
    )
    if not best.has_converged:
        raise _not_converged()
    doubts = tuple(
        f"The search for a path to the count {other.way.level:g} did not converge, so a cheaper "
        "route is not ruled out."
        for other in searches
        if other is not search
        and not any(rough.has_converged for rough, own in found if own is other)
    )
    others = [rough for rough, _ in found[len(close) :] if rough.has_converged]
    return replace(search.route(best, others, doubts), doubts=doubts)


def _not_converged() -> SolverError:
    return SolverError(
        'The search for the optimal path did not converge. Use method="exact" or "simulation".'
    )


def moment_of(solution: Solution, share: float | Floats) -> Floats:
    """When the path has gathered this share of its action."""
    values = solution.lagrangian.values(solution.mesh)
    assert values is not None
    gathered = np.append(0.0, np.cumsum(np.maximum(values.by_element(values.lagrangian), 0)))
    return solution.lagrangian.begin + np.interp(
        share * gathered[-1], gathered, solution.mesh.edges
    )


class _Search:
    """Paths to one exit."""

    def __init__(self, course: DrivenOrbit, way: Exit) -> None:
        self.course, self.way, self.lagrangian = course, way, Lagrangian(course.flow)
        self.slowest, self.fastest = sorted([course.pace, way.pace])
        if way.scenario == "B":  # the edge of the basin attracts backwards in time
            follow = course.orbit if course.period else course.integrate
            self._barrier = follow(math.log(way.saddle), course.times[::-1])[::-1]

    def barrier(self, times: Floats) -> Floats:
        course = self.course
        return np.interp(
            times % course.period if course.period else times, course.times, self._barrier
        )

    def _laid_out(
        self, begin: float, end: float, curve: Callable[[Floats], Floats], edges: Floats
    ) -> Solution:
        """A path on elements that end wherever a rate jumps."""
        begin = max(begin, self.course.earliest)
        cells = self.course.timing.cells(begin, end, 1e-3)
        edges = edges[(edges > begin) & (edges < end)]
        nearest = cells[np.searchsorted((cells[1:] + cells[:-1]) / 2, edges)]
        gaps = np.diff(edges, append=end)
        edges = np.union1d(cells, edges[np.abs(edges - nearest) > 0.3 * gaps])
        edges = edges[np.append(True, np.diff(edges) > 1e-11 * (end - begin))]
        if len(edges) > _MAX_ELEMENTS:
            raise SolverError(
                'The rates change too fast to follow a path. Use their mean, or method="exact".'
            )
        mesh = Mesh.through(lambda times: curve(begin + times), np.diff(edges))
        mesh.u[0] = self.course.at(np.array([begin]))
        if self.way.scenario == "B":
            mesh.u[-1] = self.barrier(np.array([end]))
        kind = Extinction if self.way.scenario == "threshold" and self.way.level == 0 else Goal
        return Solution(
            self.lagrangian.starting_at(begin), Origin(), kind([0], mesh.u[-1].copy(), False), mesh
        )

    def rough_path(self, moment: float) -> Solution:
        """The rate equation's course, bent towards the exit around this moment."""
        course, way = self.course, self.way
        before = 7 / self.slowest

        def curve(times: Floats) -> Floats:
            usual, phase = course.at(times), self.slowest * (times - moment)
            if way.scenario == "A":
                return (usual - np.logaddexp(0, way.pace * (times - moment)))[:, None]
            end = (
                self.barrier(times)
                if way.scenario == "B"
                else math.log(max(way.level, 1e-7 * course.metastable_state))
            )
            if way.scenario == "B":
                return (usual + (end - usual) * expit(phase))[:, None]
            return np.log(np.exp(usual) * -np.expm1(phase.clip(max=0)) + np.exp(end + phase))[
                :, None
            ]

        after = {"A": 14 / way.pace, "B": before, "threshold": 0.0}[way.scenario]
        edges = moment + np.sinh(np.linspace(-3.5, 3.5, 19)) / self.slowest
        return self._laid_out(moment - before, moment + after, curve, edges)

    def minima(self) -> list[Solution]:
        course, (first, last) = self.course, self.course.span
        if course.period:
            moments = np.linspace(
                first, last, 12 if last * self.fastest < 12 else 36, endpoint=False
            )
        else:
            reach = np.array([-3, -1, 1, 3]) / self.slowest
            edges = np.quantile(course.edges, np.linspace(0, 1, 13))
            moments = np.unique(
                np.concatenate([edges, first + reach, last + reach, course.timing.landmarks[:8]])
            )
            moments = moments[moments > course.earliest + 0.1 / self.fastest]
        paths = list(map(self.rough_path, moments))
        costs = np.array(
            [getattr(path.lagrangian.values(path.mesh), "action", math.inf) for path in paths]
        )
        is_dip = (costs <= np.roll(costs, 1)) & (costs <= np.roll(costs, -1))
        chosen = sorted(np.flatnonzero(is_dip), key=costs.__getitem__)[:3]
        if course.period:
            chosen += [(chosen[0] + turn * len(moments) // 3) % len(moments) for turn in (1, 2)]
        found: list[Solution] = []
        with reporting("Searching for the best time") as report:
            for index in dict.fromkeys(chosen):
                report(len(found) / len(chosen))
                solution = self._settled(paths[index], _ROUGH)
                if math.isfinite(solution.action) and all(
                    abs(solution.action / other.action - 1) > 3e-3 for other in found
                ):
                    found.append(solution)
        return found

    def refined(self, rough: Solution) -> Solution:
        return self._settled(rough, _FINE)

    def continued(self, guess: TimedRoute) -> Solution | None:
        old, period = guess.solution, self.course.period
        if (
            old is None
            or guess.scenario != self.way.scenario
            or bool(period) != bool(guess.period)
            or guess.scenario == "threshold"
        ):
            return None
        middle = float(moment_of(old, 0.5))
        delay = middle * (period / guess.period - 1) if period and guess.period else 0.0
        path = self._recentred(
            old, delay, math.log(self.course.metastable_state / guess.metastable_state)
        )
        solution = self._settled(path, _FINE)
        return solution if solution.has_converged else None

    def _settled(self, path: Solution, tolerance: float) -> Solution:
        """Minimise in windows that follow the path, until the action no longer changes."""
        if self.way.scenario == "threshold":
            return self._at_the_best_end(path, tolerance)
        return self._in_moving_windows(path, tolerance)

    def _in_moving_windows(self, path: Solution, tolerance: float) -> Solution:
        earlier = math.inf
        for _ in range(_MAX_ROUNDS):
            path = _minimised(
                self._recentred(path) if math.isfinite(path.action) else path, tolerance
            )
            if not math.isfinite(path.action):
                break
            if path.has_converged and abs(path.action - earlier) < 3 * tolerance * path.action:
                return replace(path, error=path.error + abs(path.action - earlier))
            earlier = path.action
        return replace(path, error=math.inf)

    def _at_the_best_end(self, path: Solution, tolerance: float) -> Solution:
        """A threshold is crossed at a definite time, which Brent's method finds."""
        tried: list[Solution] = []

        def action_ending_at(moment: float) -> float:
            tried.append(self._in_moving_windows(self.rough_path(moment), tolerance))
            return min(tried[-1].action, 1e300)

        end = path.lagrangian.begin + path.mesh.duration
        span = self.course.span[1] - self.course.span[0]
        reach = span / 3 if self.course.period else max(span / 6, 1 / self.slowest)
        ends = max(end - reach, self.course.earliest + 1e-3 / self.fastest), end + reach
        precision = math.sqrt(tolerance) * min(reach, 1 / self.fastest)
        minimize_scalar(
            action_ending_at,
            bounds=ends,
            method="bounded",
            options={"xatol": precision, "maxiter": 30},
        )
        best = min(tried, key=lambda each: each.action)
        cells = self.course.timing.cells(*ends, 1.0)  # the best time is often where a rate jumps
        action_ending_at(
            float(cells[np.argmin(np.abs(cells - best.lagrangian.begin - best.mesh.duration))])
        )
        return min(tried, key=lambda each: each.action)

    def _recentred(self, old: Solution, delay: float = 0.0, growth: float = 0.0) -> Solution:
        """The path with fresh, smooth tails, which are long enough to cost nothing."""
        first, early, late, last = moment_of(old, np.array([1e-3, 3e-2, 0.97, 0.999])) + delay
        origin, scenario = old.lagrangian.begin + delay, self.way.scenario
        head = 2.5 * (early - first) + 3 / self.course.pace
        tail = 2.5 * (last - late) + 4 / self.way.pace
        if scenario == "threshold":
            last, tail = origin + old.mesh.duration, 0.0

        def curve(times: Floats) -> Floats:
            kept = times.clip(first, last)
            u = old.mesh.u_at((kept - origin).clip(0, old.mesh.duration))[:, 0] + growth
            u = np.where(times < first, self._fading(self.course.at, u, times, first, head), u)
            if scenario == "threshold":
                return u[:, None]
            if scenario == "A":
                return (
                    u
                    - max(u[-1] - math.log(1e-8 * self.course.metastable_state), 3)
                    * (times - kept).clip(0)
                    / tail
                )[:, None]
            return np.where(times > last, self._fading(self.barrier, u, times, last, tail), u)[
                :, None
            ]

        inner = origin + old.mesh.edges
        outer = [
            first - head * np.linspace(0, 1, 5) ** 1.5,
            last + tail * np.linspace(0, 1, 7) ** 1.5,
        ]
        edges = np.unique(np.concatenate([inner[(inner > first) & (inner < last)], *outer]))
        return self._laid_out(first - head, last + tail, curve, edges)

    @staticmethod
    def _fading(
        usual: Callable[[Floats], Floats], u: Floats, times: Floats, joint: float, length: float
    ) -> Floats:
        return usual(times) + (u - usual(np.array([joint]))) * np.exp(
            -5 * np.abs(times - joint) / length
        )

    def route(self, best: Solution, others: list[Solution], notes: tuple[str, ...]) -> TimedRoute:
        course, begin = self.course, best.lagrangian.begin
        turns = (
            math.floor(moment_of(best, 0.5) / course.period) * course.period
            if course.period
            else 0.0
        )
        found = climb(best)
        if not course.period and course.earliest < 0:
            notes += ("The population is taken to be established long before the rates change.",)
        if self.way.scenario == "B":
            notes += (
                "The path ends on the edge of the basin, from where the rate equation leads on.",
            )
        words = partial(_describe, period=course.period)
        return TimedRoute(
            self.way.scenario,
            found._replace(times=found.times + begin - turns),
            3 * best.error + 1e-5 * best.action,
            words(best),
            notes,
            {words(other): other.action for other in others},
            best,
            course.period,
            course.metastable_state,
        )


def _describe(solution: Solution, period: float | None) -> str:
    moment = float(moment_of(solution, 0.5))
    return f"half-way at t = {moment % period if period else moment:.3g}"


def _minimised(path: Solution, tolerance: float) -> Solution:
    """Newton's method in one window. Elements are only ever halved, so jumps stay on edges."""
    mesh, path = path.mesh, replace(path, action=math.inf, error=math.inf)
    for round_number in range(2 * _MAX_ROUNDS):
        values = path.lagrangian.values(mesh)
        if values is None or len(mesh.durations) > _MAX_ELEMENTS:
            break
        newton = Newton(path, values, 0.1 * tolerance, is_warm=round_number > 0)
        is_minimum = newton.run(15)
        errors, mesh = newton.mesh_errors(), newton.values.mesh
        path = replace(path, mesh=mesh, action=newton.action)
        if errors.sum() < tolerance * newton.action and is_minimum:
            return replace(path, error=float(errors.sum()) + newton.decrement)
        if round_number > 5 and not is_minimum:
            break
        mesh = mesh.split(
            errors > max(0.5 * tolerance * newton.action / len(errors), 0.01 * errors.max())
        )
    return path
