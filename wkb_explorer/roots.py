"""Zeros of the drift: all of them for one count, and the balance to solve for several."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from .arrays import Floats

LARGEST_SCANNED = 1e13  # floats hold such counts exactly, with nearly three digits to spare
SMALLEST_SCANNED = 1e-3  # far below one individual

Curve = Callable[[Floats], Floats]

_OFFSETS = np.geomspace(SMALLEST_SCANNED, LARGEST_SCANNED, 800)  # 50 to a decade
_EVEN_POINTS = 201
_TOLERANCE = 1e-15  # relative; about the least that brentq accepts
_NO_FLOOR = 1e-300  # brentq's absolute tolerance must be positive
_MOST_CROSSINGS, _MOST_DIPS = 200, 50  # a curve with more is rounding noise, or oscillates
_ZOOMS, _ZOOM_POINTS = 4, 24  # each zoom makes the points in a dip about 12 times closer
_ROUNDING = 1e-14  # of a sum of rates, relative to the sum of their sizes


def scan_points(low: float, high: float) -> Floats:
    """Points inside (low, high), evenly spread and also crowded towards each finite end."""
    near = _OFFSETS[high - low > _OFFSETS]
    if np.isinf(high):
        return low + near
    points = np.concatenate([low + near, high - near, np.linspace(low, high, _EVEN_POINTS)])
    return np.unique(points[(points > low) & (points < high)])


def crossings(curve: Curve, points: Floats) -> list[tuple[float, bool]]:
    """Where `curve` changes sign among `points`, and whether it rises there."""
    values = curve(points)
    is_signed = np.isfinite(values) & (values != 0)
    points, is_above = points[is_signed], values[is_signed] > 0

    def at(point: float) -> float:
        return float(np.nan_to_num(curve(np.array([point]))[0]))

    return [
        (
            brentq(at, points[i], points[i + 1], xtol=_NO_FLOOR, rtol=_TOLERANCE, disp=False),
            not is_above[i],
        )
        for i in np.flatnonzero(is_above[:-1] != is_above[1:])[:_MOST_CROSSINGS]
    ]


def fixed_points(bias: Curve, points: Floats) -> list[tuple[float, bool]]:
    """Zeros of `bias`, a drift divided by the total rate, and whether each one repels.

    Two zeros can hide between neighbouring points, so each dip towards zero is looked at closely.
    """
    for _ in range(_ZOOMS):
        values = bias(points)
        size = np.abs(values)
        left, middle, right = size[:-2], size[1:-1], size[2:]
        with np.errstate(invalid="ignore"):
            is_dip = (middle <= np.minimum(left, right)) & (middle < left + right - 2 * middle)
        dips = np.flatnonzero(is_dip & (values[:-2] * values[2:] > 0))[:_MOST_DIPS]
        if not dips.size:
            break
        points = np.union1d(points, np.linspace(points[dips], points[dips + 2], _ZOOM_POINTS))
    return crossings(bias, points)


def drift_bias(jumps: Floats, rates: Floats) -> Floats:
    """Σ r w / Σ |r| w for rates given as [reaction, point]; zero where it is only rounding."""
    with np.errstate(all="ignore"):
        bias = (jumps @ rates) / (np.abs(jumps) @ rates)
    return np.where(np.abs(bias) < _ROUNDING, 0.0, bias)


def ln_balance(
    gain: Floats, loss: Floats, gain_slopes: Floats, loss_slopes: Floats
) -> tuple[Floats, Floats]:
    """F = ln(gain/loss) as [point, equation], and its Jacobian as [point, equation, variable].

    F is zero at a fixed point. With mass action it is nearly linear in ln x, so Newton's method in
    ln x converges from afar, and is not drawn to the faces on which gain and loss both vanish.

        dF = d(gain)/gain - d(loss)/loss
    """
    return np.log(gain / loss), gain_slopes / gain[..., None] - loss_slopes / loss[..., None]
