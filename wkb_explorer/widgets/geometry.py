"""Lines, areas and arrowheads in the unit square of a plot.

Points are arrays [2, point], and a nan is a gap. A browser cannot draw to 1e200, so whatever leaves
the square is cut off just outside it.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..arrays import Flags, Floats

_LOW, _HIGH = -0.05, 1.05  # the cut lies outside the frame, where its edge is not seen
_FAR = 1e100  # stands for infinity, and leaves room for products
_MOST_POINTS = 3000
_MARKERS_IN_A_ROW = 36
_ON_THE_WAY, _LONGEST_WAY = 0.015, 0.3  # in heights of the plot; the first is under a marker's size
_ASPECT = 2.0  # width over height of a typical plot
# In heights of the plot: the shortest piece that gets an arrow, and the points of its head.
_SHORTEST_ARROW = 0.15
_CHEVRON = np.array([-0.05 + 0.03j, 0, -0.05 - 0.03j])
_GAP = np.full((2, 1), np.nan)


def is_inside(points: Floats) -> Flags:
    return np.asarray(((points >= 0) & (points <= 1)).all(axis=0))


def pieces(points: Floats) -> list[Floats]:
    """The parts between the gaps."""
    is_point = ~np.isnan(points).any(axis=0)
    ends = np.flatnonzero(np.diff(is_point, prepend=False, append=False)).reshape(-1, 2)
    return [points[:, first:last] for first, last in ends]


def joined(parts: Iterable[Floats]) -> Floats:
    """The parts with gaps between them. bqplot trips over a final gap."""
    return np.hstack([_GAP, *(each for part in parts for each in (part, _GAP))])[:, 1:-1]


def _with_crossings(points: Floats) -> Floats:
    """The same line, with a point wherever it crosses one of the four cuts."""
    if not ((points < _LOW) | (points > _HIGH)).any():
        return points
    points = np.clip(points, -_FAR, _FAR)
    for row, cut in ((0, _LOW), (0, _HIGH), (1, _LOW), (1, _HIGH)):
        beyond = points[row] - cut
        at = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
        before, after = np.abs(beyond[at]), np.abs(beyond[at + 1])
        new = (points[:, at] * after + points[:, at + 1] * before) / (before + after)
        new[row] = cut
        points = np.insert(points, at + 1, new, axis=1)
    return points


def line(points: Floats) -> Floats:
    """The part of a line that can be seen, with no more points than a screen can show."""
    points = _with_crossings(np.where(np.isfinite(points).all(axis=0), points, np.nan))
    is_near = ((points >= _LOW) & (points <= _HIGH)).all(axis=0)
    if not is_near.any():
        return np.empty((2, 0))
    edges = np.diff(is_near, prepend=False, append=False)
    is_kept = edges[:-1] | (edges[1:] & is_near)
    is_kept[_extremes(points, np.flatnonzero(is_near))] = True
    is_kept[np.flatnonzero(is_near)[-1] + 1 :] = False
    return np.where(is_near, points, np.nan)[:, is_kept]


def _extremes(points: Floats, indices: np.ndarray) -> np.ndarray:
    """The lowest and highest of each group of neighbours, so that thinning loses no spike."""
    if len(indices) <= _MOST_POINTS:
        return indices
    size = math.ceil(2 * len(indices) / _MOST_POINTS)
    groups = np.pad(indices, (0, -len(indices) % size), "edge").reshape(-1, size)
    heights, rows = points[1, groups], np.arange(len(groups))
    return np.append(groups[rows, heights.argmin(axis=1)], groups[rows, heights.argmax(axis=1)])


def markers(points: Floats) -> np.ndarray:
    """Which points get a marker. Of a smooth row only some do, so that a line under them shows.

    Points are left out only if they all lie on the way between two that are kept.
    """
    inside = np.flatnonzero(is_inside(points))
    stride = math.ceil(len(inside) / _MARKERS_IN_A_ROW)
    if stride < 2:
        return inside
    order, path = np.arange(len(inside)), _ASPECT * points[0, inside] + 1j * points[1, inside]
    before = order - order % stride
    along, off = path[np.minimum(before + stride, order[-1])] - path[before], path - path[before]
    share = (off * along.conj()).real / np.maximum(np.abs(along) ** 2, 1 / _FAR)
    is_apart = np.isin(before, before[np.abs(off - np.clip(share, 0, 1) * along) > _ON_THE_WAY])
    is_scattered = np.abs(along) > _LONGEST_WAY
    return inside[(order == before) | (order == order[-1]) | is_apart | is_scattered]


def area(points: Floats) -> Floats:
    """The part of each closed outline that can be seen. Infinite points lie beyond the frame."""
    rings = (np.hstack([ring, ring[:, :1]]) for ring in pieces(points))
    cut = (np.clip(_with_crossings(ring), _LOW, _HIGH) for ring in rings)
    return joined(ring for ring in cut if np.ptp(ring, axis=1).all())


def arrowheads(points: Floats) -> Floats:
    """A chevron half-way along each piece of a line that has been cut to the frame."""
    heads = []
    for piece in pieces(points):
        path = _ASPECT * piece[0] + 1j * piece[1]
        lengths = np.cumsum(np.abs(np.diff(path)))
        if not lengths.size or lengths[-1] < _SHORTEST_ARROW:
            continue
        middle = int(np.searchsorted(lengths, lengths[-1] / 2))
        before, after = path[middle : middle + 2]
        heading = (after - before) / abs(after - before)
        chevron = after + heading * (_CHEVRON - (lengths[middle] - lengths[-1] / 2))
        heads.append(np.array([chevron.real / _ASPECT, chevron.imag]))
    return joined(heads)


def error_bars(across: Floats, low: Floats, high: Floats, cap: float) -> Floats:
    """An upright bar for each point, with a cap of this half-width at both ends."""
    is_bar = high > low
    low, high = np.clip(low, _LOW, _HIGH), np.clip(high, _LOW, _HIGH)
    x = across[is_bar, None] + cap * np.array([-1, 1, 0, 0, -1, 1, np.nan])
    y = np.column_stack([low, low, low, high, high, high, low + np.nan])[is_bar]
    return np.array([x.ravel(), y.ravel()])[:, :-1]
