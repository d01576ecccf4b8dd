"""Attracting limit cycles of the rate equation, by shooting, on any face and within any totals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from ...arrays import Floats
from ...errors import SolverError
from ..rate_equation import integrate
from .fixed_points import with_right_totals
from .unreduced_flow import LN_RANGE, UnreducedFlow

_NEWTON_STEPS = 10
_NUDGE = 1e-4
_LARGEST_MULTIPLIER = 0.9999  # the closed orbits of a conservative system have exactly 1

Slope = Callable[[Floats, float], Floats]


@dataclass(frozen=True, eq=False)
class Cycle:
    """`orbit` is [point, species], in order along the cycle."""

    orbit: Floats
    period: float

    def holds(self, way: Floats) -> bool:
        """Whether all these points lie on the cycle."""
        room = 0.01 * np.ptp(self.orbit, axis=0) + 1e-4 * (self.orbit.max(axis=0) + 1)
        room = room + np.abs(np.gradient(self.orbit, axis=0))
        return all((np.abs(x - self.orbit) <= room).all(axis=1).any() for x in way)


def cycle_near(equation: UnreducedFlow, x: Floats, duration: float) -> Cycle | None:
    """The cycle close to x, if it attracts. It makes a turn within `duration`.

    The species that are absent at x stay absent, and must be unable to invade.
    """
    try:
        cycle = _shoot(equation, x, duration)
        return cycle if cycle is not None and _resists_invasion(equation, cycle) else None
    except SolverError:  # a trial turn has gone astray
        return None


def _follow(slope: Slope, v: Floats, times: Floats | list[float], error: float) -> Floats:
    return integrate(slope, v, times, 1e-13, floor=error, steps=50_000)


def _return_time(slope: Slope, v: Floats, duration: float) -> float | None:
    """When the trajectory first comes back close to v, through the plane across its path."""
    times = np.linspace(0, duration, 20_000)
    way = _follow(slope, v, times, 1e-7) - v
    height, distance = way @ slope(v, 0.0), np.abs(way).max(axis=1)
    is_close = distance < 0.1 * np.maximum.accumulate(distance)
    passes = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0) & (is_close[:-1] | is_close[1:]))
    return float(times[passes[0] + 1]) if passes.size else None


def _shoot(equation: UnreducedFlow, x: Floats, duration: float) -> Cycle | None:
    """Newton's method on one turn, in ln x, for the period and a point on a plane across it."""
    alive, low = x > 0, LN_RANGE[0]
    slope = equation.ln_slope(alive)
    period = _return_time(slope, np.log(x[alive]) - low, duration)
    for _ in range(_NEWTON_STEPS):
        if period is None or not len(points := with_right_totals(equation, x[None], alive)):
            return None
        x = points[0]
        v, times = np.log(x[alive]) - low, np.linspace(0, period, 50_000)
        way, along = _follow(slope, v, times, 1e-11), slope(v, 0.0)
        extent, miss = np.ptp(way, axis=0).max(), way[-1] - v
        if extent < 1e-3:  # it has shrunk to a fixed point
            return None
        totals = equation.totals[:, alive] * x[alive]
        across = null_space(np.array([row / (np.abs(row).max() or 1) for row in (along, *totals)]))
        ends = [
            [_follow(slope, v + nudge * axis, [0, period], 1e-11)[-1] for axis in across.T]
            for nudge in (_NUDGE, -_NUDGE)
        ]
        moved = np.subtract(ends[0], ends[1]).reshape(-1, len(v)).T / (2 * _NUDGE)
        if np.abs(miss).max() < 1e-6 * extent:
            # The eigenvalues of the return map are the Floquet multipliers, without the trivial 1.
            multipliers = np.abs(np.linalg.eigvals(across.T @ moved))
            way = _thinned(way)
            orbit = np.zeros((len(way), len(x)))
            orbit[:, alive] = np.exp(way + low)
            return Cycle(orbit, period) if (multipliers < _LARGEST_MULTIPLIER).all() else None
        matrix = np.column_stack([moved - across, period * slope(way[-1], 0.0)])
        step = np.linalg.lstsq(matrix, -miss)[0]
        if not np.abs(step).max() < 1:
            return None
        x[alive] *= np.exp(across @ step[:-1])
        period *= float(np.exp(step[-1]))
    return None


def _thinned(way: Floats) -> Floats:
    """Points at equal distances along the way, and each extreme, however short its spike."""
    shares = np.exp(way - way.max(axis=0))
    length = np.cumsum(np.abs(np.gradient(shares, axis=0)).max(axis=1))
    even = np.searchsorted(length, np.linspace(0, length[-1], 1000, endpoint=False))
    return way[np.unique([*even, *way.argmin(axis=0), *way.argmax(axis=0)])]


def _resists_invasion(equation: UnreducedFlow, cycle: Cycle) -> bool:
    """Whether a trace of the absent species shrinks from turn to turn."""
    possible, trace = equation.possible, -70.0
    x = cycle.orbit[0, possible]
    if x.all():
        return True
    v = np.log(np.where(x > 0, x, np.exp(trace))) - LN_RANGE[0]
    way = _follow(equation.ln_slope(possible), v, cycle.period * np.array([0, 5, 10]), 1e-8)
    _, middle, last = way[:, x == 0].max(axis=1) + LN_RANGE[0]
    return bool(last < trace - 40 or last < middle - 1e-4 < trace + 20)
