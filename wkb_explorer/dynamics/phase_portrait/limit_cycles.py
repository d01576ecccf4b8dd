"""Attracting limit cycles of the rate equation, by shooting, on any face and within any totals."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import null_space

from ...arrays import Floats
from ...errors import SolverError
from ..floquet import SMALLEST_CYCLE, largest_multiplier, monodromy_on
from ..rate_equation import Slope, integrate
from .fixed_points import with_right_totals
from .unreduced_flow import LN_RANGE, UnreducedFlow

# Shooting. Errors and distances are in ln x.
_NEWTON_STEPS = 10
_NO_RELATIVE_ERROR = 1e-13  # in ln x it is the absolute error that matters
_MOST_STEPS = 50_000  # a whole turn may lie between two output times
_ROUGH, _FINE = 1e-7, 1e-11  # for the return time, and for the shots whose differences are taken
_ROUGH_SAMPLES, _FINE_SAMPLES = 20_000, 50_000  # many, for brief spikes; empirical
_RETURNED = 0.1  # of the farthest distance so far; empirical
_CLOSED = 1e-6  # of the orbit's extent
_LARGEST_MULTIPLIER = 0.9999  # the closed orbits of a conservative system have exactly 1
_KEPT_POINTS = 1000

_ON_CYCLE, _ON_FLAT_CYCLE = 0.01, 1e-4  # of a count's range, and of its size; empirical

# Invasion by a trace of the absent species. The margins are empirical.
_LN_TRACE = -70.0  # too few to disturb the cycle, and well inside `LN_RANGE`
_TURNS = np.array([0, 5, 10])  # in the first five, the invaders find their proportions
_INVASION_ERROR = 1e-8
_LN_SHRINKS = 1e-4  # far above that error
_LN_GONE, _LN_GROWN = -40, 20  # changes that decide, whatever the trend


@dataclass(frozen=True, eq=False)
class Cycle:
    """`orbit` is [point, species], in order along the cycle."""

    orbit: Floats
    period: float

    def holds(self, points: Floats) -> bool:
        """Whether all these points lie on the cycle."""
        room = _ON_CYCLE * np.ptp(self.orbit, axis=0) + _ON_FLAT_CYCLE * (
            self.orbit.max(axis=0) + 1
        )
        room = room + np.abs(np.gradient(self.orbit, axis=0))
        return all((np.abs(x - self.orbit) <= room).all(axis=1).any() for x in points)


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
    return integrate(slope, v, times, _NO_RELATIVE_ERROR, floor=error, steps=_MOST_STEPS)


def _after(slope: Slope, period: float, v: Floats) -> Floats:
    return _follow(slope, v, [0, period], _FINE)[-1]


def _return_time(slope: Slope, v: Floats, duration: float) -> float | None:
    """When the trajectory first comes back close to v, through the plane across its path."""
    times = np.linspace(0, duration, _ROUGH_SAMPLES)
    trajectory = _follow(slope, v, times, _ROUGH) - v
    height, distance = trajectory @ slope(v, 0.0), np.abs(trajectory).max(axis=1)
    is_close = distance < _RETURNED * np.maximum.accumulate(distance)
    passes = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0) & (is_close[:-1] | is_close[1:]))
    return float(times[passes[0] + 1]) if passes.size else None


def _shoot(equation: UnreducedFlow, x: Floats, duration: float) -> Cycle | None:
    """Single shooting in v = ln x, for the period T and a point on a Poincaré section.

    With the flow Φ, its monodromy matrix M and the section's basis A, each Newton step solves

        (M - 1) A Δa + T (dv/dt) Δ ln T = v - Φ_T(v)
    """
    alive, low = x > 0, LN_RANGE[0]
    slope = equation.ln_slope(alive)
    period = _return_time(slope, np.log(x[alive]) - low, duration)
    for _ in range(_NEWTON_STEPS):
        if period is None or not len(points := with_right_totals(equation, x[None], alive)):
            return None
        x = points[0]
        v, times = np.log(x[alive]) - low, np.linspace(0, period, _FINE_SAMPLES)
        trajectory, along = _follow(slope, v, times, _FINE), slope(v, 0.0)
        extent, miss = np.ptp(trajectory, axis=0).max(), trajectory[-1] - v
        if extent < SMALLEST_CYCLE:
            return None
        totals = equation.totals[:, alive] * x[alive]
        across = null_space(np.array([row / (np.abs(row).max() or 1) for row in (along, *totals)]))
        moved = monodromy_on(across, partial(_after, slope, period), v)
        if np.abs(miss).max() < _CLOSED * extent:
            trajectory = _thinned(trajectory)
            orbit = np.zeros((len(trajectory), len(x)))
            orbit[:, alive] = np.exp(trajectory + low)
            attracts = largest_multiplier(across, moved) < _LARGEST_MULTIPLIER
            return Cycle(orbit, period) if attracts else None
        matrix = np.column_stack([moved - across, period * slope(trajectory[-1], 0.0)])
        step = np.linalg.lstsq(matrix, -miss)[0]
        if not np.abs(step).max() < 1:
            return None
        x[alive] *= np.exp(across @ step[:-1])
        period *= float(np.exp(step[-1]))
    return None


def _thinned(trajectory: Floats) -> Floats:
    """Points at equal distances along the orbit, and each extreme, however short its spike."""
    shares = np.exp(trajectory - trajectory.max(axis=0))
    length = np.cumsum(np.abs(np.gradient(shares, axis=0)).max(axis=1))
    even = np.searchsorted(length, np.linspace(0, length[-1], _KEPT_POINTS, endpoint=False))
    extremes = [*trajectory.argmin(axis=0), *trajectory.argmax(axis=0)]
    return trajectory[np.unique([*even, *extremes])]


def _resists_invasion(equation: UnreducedFlow, cycle: Cycle) -> bool:
    """Whether a trace of the absent species shrinks from turn to turn."""
    possible = equation.possible
    x = cycle.orbit[0, possible]
    if x.all():
        return True
    v = np.log(np.where(x > 0, x, np.exp(_LN_TRACE))) - LN_RANGE[0]
    trajectory = _follow(equation.ln_slope(possible), v, cycle.period * _TURNS, _INVASION_ERROR)
    _, middle, last = trajectory[:, x == 0].max(axis=1) + LN_RANGE[0]
    return bool(last < _LN_TRACE + _LN_GONE or last < middle - _LN_SHRINKS < _LN_TRACE + _LN_GROWN)
