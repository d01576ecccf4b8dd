"""The minimum action method for one species and one exit, with rates that depend on time."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit

from ...arrays import Floats
from ...errors import SolverError
from ...progress import reporting
from .boundary_conditions import ABRUPTLY_EXTINCT, Extinction, Goal, Origin
from .driven_orbit import DrivenOrbit, Exit
from .lagrangian import Lagrangian
from .mesh import Mesh
from .minimiser import NEWTON_SHARE, Newton, Solution

_ROUGH, _FINE = 2e-3, 3e-6  # relative tolerances: enough to rank the times, and that of a result
# Budgets.
_MAX_ELEMENTS, _MAX_WINDOWS, _MAX_MESHES, _MAX_STEPS, _MAX_ENDS = 6000, 14, 28, 15, 30
_MAX_FAILED_MESHES = 5  # after these, Newton's method must reach a minimum on each mesh
_HUGE = 1e300  # stands for an infinite action, which Brent's method cannot interpolate
_SAME_EDGE = 1e-11  # as a share of the window: a shorter element would be rounding

# The figures from here on are empirical. Times are in units of a relaxation time.
_CELL_TOLERANCE = 1e-3  # to which the first mesh resolves the rates
_SLIVER = 0.3  # an edge this share of its element from a cell's edge is left out
_ROUGH_HEAD, _ROUGH_TAIL = 7, 14  # of a rough path. The tail is that of an extinction.
_ROUGH_EDGES = np.sinh(np.linspace(-3.5, 3.5, 19))  # dense near the moment of the escape
# The moments tried: phases of a period, or quantiles of a change and times around its two ends.
_FEW_PHASES, _MANY_PHASES, _LONG_PERIOD = 12, 36, 12
_QUANTILES, _AROUND, _MOST_LANDMARKS = np.linspace(0, 1, 13), np.array([-3, -1, 1, 3]), 8
_EARLIEST_MOMENT, _EARLIEST_END = 0.1, 1e-3  # after the start
_MOST_DIPS = 3  # the cheapest of the moments that are minimised
_SAME_MINIMUM = 3e-3  # a relative difference of actions just above the rough tolerance
_SETTLED = 3  # in tolerances: the change of the action from one window to the next
_END_RANGES = 3, 6  # the end is sought within a period, or a change, divided by this
# The core of a path lies between the outer two of these shares of its action. A fresh tail is some
# times as long as the core takes between two shares, and some relaxation times more.
CORE_SHARES = 1e-3, 3e-2, 0.97, 0.999
_TAIL_FACTOR, _HEAD_TIMES, _TAIL_TIMES = 2.5, 3, 4
_HEAD_EDGES, _TAIL_EDGES = np.linspace(0, 1, 5) ** 1.5, np.linspace(0, 1, 7) ** 1.5
_FADING = 5  # the e-folds by which a fresh tail nears the orbit
_EXTINCT, _LEAST_DROP = 1e-8, 3  # a dying tail ends at this share, and falls this far in ln x
_SPLIT_ABOVE, _SPLIT_SHARE = 0.5, 0.01  # of an element's tolerance, and of the largest error


def moment_of(solution: Solution, share: float | Floats) -> Floats:
    """When the path has gathered this share of its action."""
    values = solution.lagrangian.values(solution.mesh)
    assert values is not None
    gathered = np.append(0.0, np.cumsum(np.maximum(values.by_element(values.lagrangian), 0)))
    return solution.lagrangian.begin + np.interp(
        share * gathered[-1], gathered, solution.mesh.edges
    )


class Core(NamedTuple):
    """A path, the time at which it begins, and those at which it has the `CORE_SHARES`."""

    mesh: Mesh
    begin: float
    moments: Floats


class TimedSearch:
    """Paths from the driven orbit to one exit."""

    def __init__(self, orbit: DrivenOrbit, exit: Exit) -> None:
        self.orbit, self.exit, self.lagrangian = orbit, exit, Lagrangian.of(orbit.flow)
        self.slowest, self.fastest = sorted([orbit.relaxation_rate, exit.approach_rate])
        if exit.scenario == "B":  # the edge of the basin attracts backwards in time
            follow = orbit.periodic_solution if orbit.period else orbit.integrate
            self._barrier = follow(math.log(exit.saddle), orbit.times[::-1])[::-1]

    def barrier(self, times: Floats) -> Floats:
        """ln x on the edge of the basin."""
        orbit = self.orbit
        return np.interp(
            times % orbit.period if orbit.period else times, orbit.times, self._barrier
        )

    def _laid_out(
        self, begin: float, end: float, curve: Callable[[Floats], Floats], edges: Floats
    ) -> Solution:
        """The path ln x = curve(t), on elements that end wherever a rate jumps."""
        begin = max(begin, self.orbit.earliest)
        cells = self.orbit.timing.cells(begin, end, _CELL_TOLERANCE)
        edges = edges[(edges > begin) & (edges < end)]
        nearest = cells[np.searchsorted((cells[1:] + cells[:-1]) / 2, edges)]
        gaps = np.diff(edges, append=end)
        edges = np.union1d(cells, edges[np.abs(edges - nearest) > _SLIVER * gaps])
        edges = edges[np.append(True, np.diff(edges) > _SAME_EDGE * (end - begin))]
        if len(edges) > _MAX_ELEMENTS:
            raise SolverError(
                "The rates change too fast to follow a path.",
                code="size-limit",
                advice="Use their mean.",
            )
        mesh = Mesh.through(lambda times: curve(begin + times)[:, None], np.diff(edges))
        mesh.u[0] = self.orbit.at(np.array([begin]))
        if self.exit.scenario == "B":
            mesh.u[-1] = self.barrier(np.array([end]))
        kind = Extinction if self.exit.scenario == "threshold" and self.exit.level == 0 else Goal
        return Solution(
            self.lagrangian.starting_at(begin), Origin(), kind([0], mesh.u[-1].copy(), False), mesh
        )

    def rough_path(self, moment: float) -> Solution:
        """The driven orbit, bent towards the exit around this moment."""
        orbit, scenario, rate = self.orbit, self.exit.scenario, self.exit.approach_rate
        before = _ROUGH_HEAD / self.slowest

        def curve(times: Floats) -> Floats:
            usual, phase = orbit.at(times), self.slowest * (times - moment)
            if scenario == "A":
                return usual - np.logaddexp(0, rate * (times - moment))
            if scenario == "B":
                return usual + (self.barrier(times) - usual) * expit(phase)
            end = math.log(max(self.exit.level, ABRUPTLY_EXTINCT * orbit.metastable_state))
            return np.log(np.exp(usual) * -np.expm1(phase.clip(max=0)) + np.exp(end + phase))

        after = {"A": _ROUGH_TAIL / rate, "B": before, "threshold": 0.0}[scenario]
        edges = moment + _ROUGH_EDGES / self.slowest
        return self._laid_out(moment - before, moment + after, curve, edges)

    def _moments(self) -> Floats:
        """The times of the escape at which rough paths are ranked."""
        orbit, (first, last) = self.orbit, self.orbit.span
        if orbit.period:
            count = _FEW_PHASES if last * self.fastest < _LONG_PERIOD else _MANY_PHASES
            return np.linspace(first, last, count, endpoint=False)
        around, landmarks = _AROUND / self.slowest, orbit.timing.landmarks[:_MOST_LANDMARKS]
        quantiles = np.quantile(orbit.edges, _QUANTILES)
        moments = np.unique(np.concatenate([quantiles, first + around, last + around, landmarks]))
        return moments[moments > orbit.earliest + _EARLIEST_MOMENT / self.fastest]

    def minima(self) -> list[Solution]:
        """The distinct local minima in the time of the escape, at the rough tolerance."""
        paths = list(map(self.rough_path, self._moments()))
        costs = np.array(
            [getattr(path.lagrangian.values(path.mesh), "action", math.inf) for path in paths]
        )
        is_dip = (costs <= np.roll(costs, 1)) & (costs <= np.roll(costs, -1))
        chosen = sorted(np.flatnonzero(is_dip), key=costs.__getitem__)[:_MOST_DIPS]
        if self.orbit.period:  # and a third of a period to either side
            chosen += [(chosen[0] + turn * len(paths) // 3) % len(paths) for turn in (1, 2)]
        found: list[Solution] = []
        with reporting("Searching for the best time") as report:
            for index in dict.fromkeys(chosen):
                report(len(found) / len(chosen))
                solution = self._settled(paths[index], _ROUGH)
                if math.isfinite(solution.action) and all(
                    abs(solution.action / other.action - 1) > _SAME_MINIMUM for other in found
                ):
                    found.append(solution)
        return found

    def refined(self, rough: Solution) -> Solution:
        """The minimum near a path, at full accuracy."""
        return self._settled(rough, _FINE)

    def _settled(self, path: Solution, tolerance: float) -> Solution:
        if self.exit.scenario == "threshold":
            return self._at_the_best_end(path, tolerance)
        return self._in_moving_windows(path, tolerance)

    def _in_moving_windows(self, path: Solution, tolerance: float) -> Solution:
        """Minimise in windows that follow the path, until the action no longer changes."""
        earlier = math.inf
        for _ in range(_MAX_WINDOWS):
            if math.isfinite(path.action):
                moments = moment_of(path, np.array(CORE_SHARES))
                path = self.with_fresh_tails(Core(path.mesh, path.lagrangian.begin, moments))
            path = _minimised(path, tolerance)
            if not math.isfinite(path.action):
                break
            change = abs(path.action - earlier)
            if path.has_converged and change < _SETTLED * tolerance * path.action:
                return replace(path, error=path.error + change)
            earlier = path.action
        return replace(path, error=math.inf)

    def _at_the_best_end(self, path: Solution, tolerance: float) -> Solution:
        """A threshold is crossed at a definite time, which Brent's method finds."""
        orbit, tried = self.orbit, list[Solution]()

        def action_ending_at(moment: float) -> float:
            tried.append(self._in_moving_windows(self.rough_path(moment), tolerance))
            return min(tried[-1].action, _HUGE)

        end = path.lagrangian.begin + path.mesh.duration
        in_period, in_change = ((orbit.span[1] - orbit.span[0]) / parts for parts in _END_RANGES)
        radius = in_period if orbit.period else max(in_change, 1 / self.slowest)
        ends = max(end - radius, orbit.earliest + _EARLIEST_END / self.fastest), end + radius
        # The action is quadratic near its minimum.
        precision = math.sqrt(tolerance) * min(radius, 1 / self.fastest)
        minimize_scalar(
            action_ending_at,
            bounds=ends,
            method="bounded",
            options={"xatol": precision, "maxiter": _MAX_ENDS},
        )
        best = min(tried, key=lambda each: each.action)
        cells = orbit.timing.cells(*ends, 1.0)  # the best time is often where a rate jumps
        action_ending_at(
            float(cells[np.argmin(np.abs(cells - best.lagrangian.begin - best.mesh.duration))])
        )
        return min(tried, key=lambda each: each.action)

    def with_fresh_tails(self, core: Core, growth: float = 0.0) -> Solution:
        """The core, raised by `growth` in ln x, with smooth tails long enough to cost nothing."""
        mesh, begin, (first, early, late, last) = core
        orbit, scenario = self.orbit, self.exit.scenario
        head = _TAIL_FACTOR * (early - first) + _HEAD_TIMES / orbit.relaxation_rate
        tail = _TAIL_FACTOR * (last - late) + _TAIL_TIMES / self.exit.approach_rate
        if scenario == "threshold":
            last, tail = begin + mesh.duration, 0.0

        def curve(times: Floats) -> Floats:
            kept = times.clip(first, last)
            u = mesh.u_at((kept - begin).clip(0, mesh.duration))[:, 0] + growth
            u = np.where(times < first, _fading(orbit.at, u, times, first, head), u)
            if scenario == "threshold":
                return u
            if scenario == "A":
                drop = max(u[-1] - math.log(_EXTINCT * orbit.metastable_state), _LEAST_DROP)
                return u - drop * (times - kept).clip(0) / tail
            return np.where(times > last, _fading(self.barrier, u, times, last, tail), u)

        inner = begin + mesh.edges
        outer = first - head * _HEAD_EDGES, last + tail * _TAIL_EDGES
        edges = np.unique(np.concatenate([inner[(inner > first) & (inner < last)], *outer]))
        return self._laid_out(first - head, last + tail, curve, edges)


def _fading(
    usual: Callable[[Floats], Floats], u: Floats, times: Floats, joint: float, length: float
) -> Floats:
    """A curve that is u at the `joint`, and nears the usual one within `length`."""
    offset = u - usual(np.array([joint]))
    return usual(times) + offset * np.exp(-_FADING * np.abs(times - joint) / length)


def _minimised(path: Solution, tolerance: float) -> Solution:
    """Newton's method in one window. Elements are only ever halved, so jumps stay on edges."""
    mesh, path = path.mesh, replace(path, action=math.inf, error=math.inf)
    for round_number in range(_MAX_MESHES):
        values = path.lagrangian.values(mesh)
        if values is None or len(mesh.durations) > _MAX_ELEMENTS:
            break
        newton = Newton(path, values, NEWTON_SHARE * tolerance, is_warm=round_number > 0)
        is_minimum = newton.run(_MAX_STEPS)
        errors, mesh = newton.mesh_errors(), newton.values.mesh
        path = replace(path, mesh=mesh, action=newton.action)
        if errors.sum() < tolerance * newton.action and is_minimum:
            return replace(path, error=float(errors.sum()) + newton.decrement)
        if round_number > _MAX_FAILED_MESHES and not is_minimum:
            break
        allowed = _SPLIT_ABOVE * tolerance * newton.action / len(errors)
        mesh = mesh.split(errors > max(allowed, _SPLIT_SHARE * errors.max()))
    return path
