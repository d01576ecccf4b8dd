"""One species whose rates depend on time: where it stays without noise, and how it can leave."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ...answers import Scenario
from ...arrays import Floats
from ...dynamics.rate_equation import Flow, integrate
from ...dynamics.time_dependence import TimeDependence
from ...errors import SolverError
from ...expressions.evaluator import Program
from ...expressions.tree import TIME

_DEEPEST = 200.0  # in ln x: far below one individual, and far from underflow
_HIGHEST = 9  # in ln x above the metastable state, where an explosion is slowed to a steady rise
_SHORTEST_SPAN = 1e-9  # gives a single jump of the rates a span
_LEAST_START = 1e-3  # stands for a count of zero, which has no logarithm
_NEAR_ZERO = 1e-9  # the share of the metastable state at which the drift stands for that at zero
_DIFFERENCE = 1e-4  # the relative step of a central difference, whose error is its square

# The orbit is only where a path begins, and an error there adds its square to the action.
_TOLERANCE, _CLOSED = 1e-6, 1e-5  # in ln x: of the integrator, and of one period's change
_CELL_TOLERANCE = 1e-4  # to which the cells resolve the rates (empirical)
_RETURNED = 1e-3  # in ln x from the metastable state
# Budgets. The integrator's is for one step between two of the times.
_MAX_STEPS, _MAX_PERIODS, _MAX_EXTENSIONS = 500, 30, 6

# Grids, which are empirical.
_SCAN = np.append(0, np.geomspace(1e-4, 25, 300))  # offsets in ln x, in search of a fixed point
_ZOOMS, _ZOOM_POINTS = 3, 40  # each narrows the bracket 39-fold
_IN_CELL = np.linspace(-0.75, 0.75, 7)
_AFTERMATH = np.linspace(0, 5.5, 100)[1:] ** 2  # in relaxation times
_EXTENSION = np.linspace(0, 40, 100)  # likewise
_GEOMETRIC_POINTS, _EVEN_POINTS = 200, 400  # between the metastable state and the target
# Extinction takes forever (scenario A) if the growth per head has a limit at zero. It is taken to
# have one if a hundredfold fall of the count does not double it.
_FALL, _DOUBLED = 100, 2


@dataclass(frozen=True)
class Exit:
    """The edge of the target at `level`, and the rate at which a path to it nears its end."""

    scenario: Scenario
    level: float
    approach_rate: float
    saddle: float = math.nan


class DrivenOrbit:
    """The solution of the rate equation in ln x: periodic, or before, during and after a change.

    `span` is one period, or the time in which the rates change. Nothing happens before `earliest`.
    """

    def __init__(self, timing: TimeDependence) -> None:
        self.timing, self.system, self.period = timing, timing.system, timing.period
        self.flow = Flow(self.system)
        self._rates = Program(self.flow.leading, [*self.flow.names, TIME])
        self.earliest = -math.inf
        if self.period:
            self.span = 0.0, self.period
        elif (last := timing.settles(+1)) is None:
            raise SolverError(
                "An optimal path needs rates that repeat, or that settle to constants.",
                code="not-applicable",
            )
        else:
            first = timing.settles(-1)
            self.earliest = 0.0 if first is None else -math.inf
            self.span = first or 0.0, max(last, (first or 0.0) + _SHORTEST_SPAN)
        self.edges = timing.cells(*self.span, _CELL_TOLERANCE)
        if self.period:
            positions, weights = np.polynomial.legendre.leggauss(4)
            self._usual_times = timing.points(self.edges, positions).ravel()
            self._weights = np.outer(np.diff(self.edges), weights).ravel() / (2 * self.period)
        else:
            self._usual_times, self._weights = np.array([self.span[1]]), np.ones(1)
        self._follow()

    def usual_growth(self, x: Floats, time: float | None = None) -> Floats:
        """The drift per head: on average or in the end, unless a time is given."""
        times, weights = (
            (self._usual_times, self._weights) if time is None else (np.array([time]), np.ones(1))
        )
        with np.errstate(all="ignore"):
            rates = self._rates(*np.broadcast_arrays(x[:, None], times)) @ weights
            return self.flow.means[:, 0] @ rates / x

    def rest_from(self, x: float, time: float | None = None) -> float:
        """Where the usual drift leads from x. Zero if that is extinction."""
        direction = 1 if self.usual_growth(np.array([x]), time)[0] > 0 else -1
        points = x * np.exp(direction * _SCAN)
        for _ in range(_ZOOMS):
            has_turned = ~(direction * self.usual_growth(points, time) > 0)
            if not has_turned.any():
                return 0.0 if direction < 0 else math.inf
            turn = int(np.argmax(has_turned))
            points = np.linspace(points[max(turn - 1, 0)], points[turn], _ZOOM_POINTS)
        return float(points.mean())

    def relaxation_rate_at(self, x: float) -> float:
        """|d(drift)/dx| at a fixed point of the usual drift."""
        growth = self.usual_growth(x * np.array([1 - _DIFFERENCE, 1 + _DIFFERENCE]))
        return abs(float(growth[1] - growth[0])) / (2 * _DIFFERENCE)

    def integrate(self, u: float, times: Floats) -> Floats:
        """ln x at the times, which may also fall. No step crosses a jump of the rates."""
        highest = math.log(self.metastable_state) + _HIGHEST
        direction = 1 if times[-1] >= times[0] else -1

        def slope(y: Floats, time: float) -> Any:  # a number serves for one variable
            x = math.exp(min(max(y[0], -_DEEPEST), highest))
            return direction * float(self.flow.means[:, 0] @ self._rates(x, direction * time)) / x

        rising = direction * times
        stops = np.append(np.sort(direction * self.edges), math.inf)
        stops = stops[stops > rising[0]].clip(max=rising[-1] + 1)
        path = integrate(
            slope,
            [u],
            rising,
            _TOLERANCE,
            _TOLERANCE,
            _MAX_STEPS,
            critical_times=stops,
            is_signed=True,
        )
        return path[:, 0].clip(-_DEEPEST, highest)

    def _follow(self) -> None:
        start = float(max(self.system.start[0], _LEAST_START))
        if not self.period and self.earliest < 0:
            start = self.rest_from(start, self.span[0])
        self.metastable_state = self.rest_from(start) if 0 < start < math.inf else start
        if not 0 < self.metastable_state < math.inf:
            raise SolverError(
                "The population is not established before or after the change, or on average.",
                code="not-applicable",
            )
        self.relaxation_rate = self.relaxation_rate_at(self.metastable_state)
        usual = math.log(self.metastable_state)
        times = np.union1d(self.edges, self.timing.points(self.edges, _IN_CELL))
        if self.period:
            self.times, self.u = times, self.periodic_solution(usual, times)
            self._curve = CubicSpline(times, np.append(self.u[:-1], self.u[0]), bc_type="periodic")
            return
        self.times = np.append(times, times[-1] + _AFTERMATH / self.relaxation_rate)
        self.u = self.integrate(math.log(start), self.times)
        for _ in range(_MAX_EXTENSIONS):  # the return from a deep trough takes longer
            if abs(self.u[-1] - usual) < _RETURNED or self.rest_from(math.exp(self.u[-1])) == 0:
                break
            later = self.times[-1] + _EXTENSION / self.relaxation_rate
            self.times = np.append(self.times, later[1:])
            self.u = np.append(self.u, self.integrate(self.u[-1], later)[1:])

    def periodic_solution(self, u: float, times: Floats) -> Floats:
        """ln x on the periodic solution that attracts as the times go by.

        It is a fixed point of the map over one period, found by Aitken's extrapolation. Unlike
        `scipy.optimize.fixed_point`, this stops after any period that closes, and keeps its points.
        """
        for _ in range(_MAX_PERIODS):
            once = self.integrate(u, times)
            if abs(once[-1] - u) < _CLOSED:
                return once
            twice = self.integrate(once[-1], times)
            if abs(change := twice[-1] - once[-1]) < _CLOSED:
                return twice
            ratio, u = change / (once[-1] - u), twice[-1]
            if 0 < ratio < 1:
                u += float(np.clip(change * ratio / (1 - ratio), -1, 1))
        raise SolverError("The rate equation has no periodic solution here.", code="not-applicable")

    def at(self, times: Floats) -> Floats:
        """ln x on the orbit."""
        return self._curve(times) if self.period else np.interp(times, self.times, self.u)

    def leads_to(self, exit: Exit) -> bool:
        """Whether the rate equation alone reaches the exit."""
        side, counts = np.sign(exit.level - self.metastable_state), np.exp(self.u)
        has_left = not self.period and side * (counts[-1] - exit.saddle) > 0
        return bool(has_left or (side * (counts - exit.level) >= 0).any())

    def exits(self) -> list[Exit]:
        """The nearest edge of the target on each side, unless states to avoid come first."""
        chain = self.system.at(self.span[1]).as_chain()
        stops = chain.stop_borders[chain.is_stop(chain.stop_borders)]
        found = []
        for direction in (-1, 1):
            ahead = stops[direction * (stops - self.metastable_state) > 0][::direction]
            if len(ahead) and chain.in_target(ahead[0]):
                found.append(self._exit(float(ahead[0]), direction))
        return found

    def _exit(self, level: float, direction: int) -> Exit:
        end = max(level, _NEAR_ZERO * self.metastable_state)
        points = np.union1d(
            np.geomspace(self.metastable_state, end, _GEOMETRIC_POINTS),
            np.linspace(self.metastable_state, end, _EVEN_POINTS),
        )[::direction][2:]
        growth = self.usual_growth(points)
        turns = np.flatnonzero(np.diff(direction * growth > 0))
        if len(turns) > 1 or not np.isfinite(growth).all():
            raise SolverError(
                "With rates that depend on time, the optimal path can cross only one barrier, "
                "and must not end on a conserved total.",
                code="not-applicable",
            )
        if len(turns):
            saddle = float(points[turns[0] : turns[0] + 2].mean())
            return Exit("B", level, self.relaxation_rate_at(saddle), saddle)
        if level == 0 and growth[-1] < _DOUBLED * self.usual_growth(np.array([_FALL * end]))[0]:
            return Exit("A", level, float(growth[-1]))
        return Exit("threshold", level, self.relaxation_rate)
