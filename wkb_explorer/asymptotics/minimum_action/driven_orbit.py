"""One species whose rates depend on time: where it stays without noise, and how it can leave."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.interpolate import CubicSpline

from ...arrays import Floats
from ...dynamics.rate_equation import Flow
from ...dynamics.time_dependence import TimeDependence
from ...errors import SolverError
from ...expressions.evaluator import Program
from ...expressions.tree import TIME

_TINY = 1e-9
_DEEPEST = 200.0  # in the logarithm of the count


@dataclass(frozen=True)
class Exit:
    """The way to the target at `level`. `pace` is the rate at which the path nears its end."""

    scenario: str
    level: float
    pace: float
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
                "An optimal path needs rates that repeat, or that settle to constants. Ask for "
                'probability(..., by_time=...), or use method="simulation".'
            )
        else:
            first = timing.settles(-1)
            self.earliest = 0.0 if first is None else -math.inf
            self.span = first or 0.0, max(last, (first or 0.0) + 1e-9)
        self.edges = timing.cells(*self.span, 1e-4)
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
        way = 1 if self.usual_growth(np.array([x]), time)[0] > 0 else -1
        points = x * np.exp(way * np.append(0, np.geomspace(1e-4, 25, 300)))
        for _ in range(3):
            has_turned = ~(way * self.usual_growth(points, time) > 0)
            if not has_turned.any():
                return 0.0 if way < 0 else math.inf
            turn = int(np.argmax(has_turned))
            points = np.linspace(points[max(turn - 1, 0)], points[turn], 40)
        return float(points.mean())

    def pace_at(self, x: float) -> float:
        return abs(float(np.diff(self.usual_growth(x * np.array([0.9999, 1.0001])))[0])) / 2e-4

    def integrate(self, u: float, times: Floats) -> Floats:
        """ln x at the times, which may also fall. No step crosses one of them."""

        highest = (
            math.log(self.metastable_state) + 9
        )  # an explosion is slowed down to a steady rise

        def slope(y: Floats, time: float) -> float:
            x = math.exp(min(max(y[0], -_DEEPEST), highest))
            return float(self.flow.means[:, 0] @ self._rates(x, time)) / x

        way = 1 if times[-1] >= times[0] else -1
        stops = np.append(np.sort(way * self.edges), math.inf)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", ODEintWarning)
            stops = stops[stops > way * times[0]].clip(max=way * times[-1] + 1)
            path, report = odeint(
                lambda y, s: way * slope(y, way * s),
                [u],
                way * times,
                tcrit=stops,
                rtol=1e-6,
                atol=1e-6,
                full_output=True,
            )
        if "successful" not in report["message"] or not np.isfinite(path).all():
            raise SolverError(
                'The rate equation cannot be followed. Use method="exact" or "simulation".'
            )
        return path[:, 0].clip(-_DEEPEST, highest)

    def _follow(self) -> None:
        start = float(max(self.system.start[0], 1e-3))
        if not self.period and self.earliest < 0:
            start = self.rest_from(start, self.span[0])
        self.metastable_state = self.rest_from(start) if 0 < start < math.inf else start
        if not 0 < self.metastable_state < math.inf:
            raise SolverError(
                "The population is not established before or after the change, or on average. "
                'Use method="exact" or "simulation".'
            )
        self.pace = self.pace_at(self.metastable_state)
        times = np.union1d(self.edges, self.timing.points(self.edges, np.linspace(-0.75, 0.75, 7)))
        if self.period:
            self.times, self.u = times, self.orbit(math.log(self.metastable_state), times)
            self._curve = CubicSpline(times, np.append(self.u[:-1], self.u[0]), bc_type="periodic")
            return
        self.times = np.append(times, times[-1] + np.linspace(0, 5.5, 100)[1:] ** 2 / self.pace)
        self.u = self.integrate(math.log(start), self.times)
        for _ in range(6):  # the way back from a deep trough takes longer
            if (
                abs(self.u[-1] - math.log(self.metastable_state)) < 1e-3
                or self.rest_from(math.exp(self.u[-1])) == 0
            ):
                break
            later = self.times[-1] + np.linspace(0, 40, 100) / self.pace
            self.times, self.u = (
                np.append(self.times, later[1:]),
                np.append(self.u, self.integrate(self.u[-1], later)[1:]),
            )

    def orbit(self, u: float, times: Floats) -> Floats:
        """The periodic solution that attracts as the times go by, found by Aitken's method."""
        for _ in range(30):
            once = self.integrate(u, times)
            if abs(once[-1] - u) < 1e-5:
                return once
            twice = self.integrate(once[-1], times)
            if abs(twice[-1] - once[-1]) < 1e-5:
                return twice
            ratio = (twice[-1] - once[-1]) / (once[-1] - u)
            u = twice[-1] + float(np.clip((twice[-1] - once[-1]) * ratio / (1 - ratio), -1, 1)) * (
                0 < ratio < 1
            )
        raise SolverError('The rate equation has no periodic solution here. Use method="exact".')

    def at(self, times: Floats) -> Floats:
        return self._curve(times) if self.period else np.interp(times, self.times, self.u)

    def leads_to(self, way: Exit) -> bool:
        """Whether the rate equation alone reaches the exit."""
        side, counts = np.sign(way.level - self.metastable_state), np.exp(self.u)
        has_left = not self.period and side * (counts[-1] - way.saddle) > 0
        return bool(has_left or (side * (counts - way.level) >= 0).any())

    def exits(self) -> list[Exit]:
        """The nearest edge of the target on each side, unless states to avoid come first."""
        chain = self.system.at(self.span[1]).as_chain()
        stops = chain.stop_borders[chain.is_stop(chain.stop_borders)]
        found = []
        for way in (-1, 1):
            ahead = stops[way * (stops - self.metastable_state) > 0][::way]
            if len(ahead) and chain.in_target(ahead[0]):
                found.append(self._exit(float(ahead[0]), way))
        return found

    def _exit(self, level: float, way: int) -> Exit:
        end = max(level, _TINY * self.metastable_state)
        points = np.union1d(
            np.geomspace(self.metastable_state, end, 200),
            np.linspace(self.metastable_state, end, 400),
        )[::way][2:]
        growth = self.usual_growth(points)
        turns = np.flatnonzero(np.diff(way * growth > 0))
        if len(turns) > 1 or not np.isfinite(growth).all():
            raise SolverError(
                "With rates that depend on time, the optimal path can cross only one barrier, "
                'and must not end on a conserved total. Use method="exact".'
            )
        if len(turns):
            saddle = float(points[turns[0] : turns[0] + 2].mean())
            return Exit("B", level, self.pace_at(saddle), saddle)
        if level == 0 and growth[-1] < 2 * self.usual_growth(np.array([100 * end]))[0]:
            return Exit("A", level, float(growth[-1]))
        return Exit("threshold", level, self.pace)
