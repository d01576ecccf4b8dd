"""Every zero of a function of one count, over many decades."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq

from .arrays import Floats

LARGEST_SCANNED = 1e13

Curve = Callable[[Floats], Floats]


@cache
def _offsets() -> Floats:
    return np.geomspace(1e-3, LARGEST_SCANNED, 800)


def scan_points(low: float, high: float) -> Floats:
    """Points inside (low, high), evenly spread and also crowded towards each finite end."""
    near = _offsets()[_offsets() < high - low]
    if np.isinf(high):
        return low + near
    points = np.concatenate([low + near, high - near, np.linspace(low, high, 201)])
    return np.unique(points[(points > low) & (points < high)])


def crossings(curve: Curve, points: Floats) -> list[tuple[float, bool]]:
    """Where `curve` changes sign among `points`, and whether it rises there."""
    values = curve(points)
    is_signed = np.isfinite(values) & (values != 0)
    points, is_above = points[is_signed], values[is_signed] > 0

    def at(point: float) -> float:
        return float(np.nan_to_num(curve(np.array([point]))[0]))

    return [
        (brentq(at, points[i], points[i + 1], xtol=1e-300, rtol=1e-15, disp=False), not is_above[i])
        for i in np.flatnonzero(is_above[:-1] != is_above[1:])[:200]
    ]


def fixed_points(bias: Curve, points: Floats) -> list[tuple[float, bool]]:
    """Zeros of `bias`, a drift divided by the total rate, and whether each one repels.

    Two zeros can hide between neighbouring points, so each dip towards zero is looked at closely.
    """
    for _ in range(4):
        values = bias(points)
        size = np.abs(values)
        left, middle, right = size[:-2], size[1:-1], size[2:]
        with np.errstate(invalid="ignore"):
            is_dip = (middle <= np.minimum(left, right)) & (middle < left + right - 2 * middle)
        dips = np.flatnonzero(is_dip & (values[:-2] * values[2:] > 0))[:50]
        if not dips.size:
            break
        points = np.union1d(points, np.linspace(points[dips], points[dips + 2], 24))
    return crossings(bias, points)


def drift_bias(jumps: Floats, rates: Floats) -> Floats:
    """Σ r w / Σ |r| w for rates given as [reaction, point]; zero where it is only rounding."""
    with np.errstate(all="ignore"):
        bias = (jumps @ rates) / (np.abs(jumps) @ rates)
    return np.where(np.abs(bias) < 1e-14, 0.0, bias)
