"""From a panel's data to what is really drawn: round axes, and few, finite points."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .panels import Curve, Panel, Range
from .styles import Style

_MOST_MARKERS = 36
_MOST_LINE_POINTS = 3000
_ASPECT = 2.2  # width over height of a typical plot, to shape arrow heads
_MOST_TICKS = 7
_LARGEST = 1e300  # differences of larger values could overflow
_FLAT, _TINY = 1e-9, 1e-200  # a range this narrow, beside its ends or beside zero, is one value
_ROUNDING = 1e-6  # of a tick's step: an end this near to a tick is on it
_PADDING = 0.02  # of the range: keeps points on the ends from being cut in half
_NEAR = 50  # ranges: a line is cut off there, since a browser cannot draw to 1e200
# In heights of the plot: the shortest piece that gets an arrow, and the points of its head.
_SHORTEST_ARROW = 0.15
_CHEVRON = np.array([np.nan, -0.05 + 0.03j, 0, -0.05 - 0.03j])


@dataclass(frozen=True)
class Axis:
    """The label, ends and ticks of an axis."""

    label: str
    low: float
    high: float
    ticks: tuple[float, ...]

    def fraction(self, values: Floats) -> Floats:
        return (values - self.low) / (self.high - self.low)


@dataclass(frozen=True, eq=False)
class Stroke:
    """The points of a curve that are drawn."""

    x: Floats
    y: Floats
    label: str
    style: Style


@dataclass(frozen=True, eq=False)
class Frame:
    x: Axis
    y: Axis
    strokes: list[Stroke]

    @property
    def legend(self) -> dict[str, Style]:
        return {stroke.label: stroke.style for stroke in self.strokes if stroke.label}


def frame(panel: Panel) -> Frame | None:
    """The axes and strokes of a panel, or None if it has nothing to draw."""
    empty = [np.empty(0)]
    x = np.concatenate([np.ravel(curve.x) for curve in panel.curves] + empty)
    y = np.concatenate([np.ravel(curve.y) for curve in panel.curves] + empty)
    is_drawn = (np.abs(x) < _LARGEST) & (np.abs(y) < _LARGEST)
    if not is_drawn.any():
        return None
    x_axis = _axis(panel.x_label, x[is_drawn], panel.x_range)
    is_inside = is_drawn & (x >= x_axis.low) & (x <= x_axis.high)
    y_axis = _axis(panel.y_label, y[is_inside if is_inside.any() else is_drawn], panel.y_range)
    strokes = [_stroke(curve, x_axis, y_axis) for curve in panel.curves]
    strokes = [stroke for stroke in strokes if np.isfinite(stroke.y).any()]
    return Frame(x_axis, y_axis, strokes) if strokes else None


def _axis(label: str, values: Floats, wanted: Range) -> Axis:
    """Ends that fit the data are rounded outwards, so they hold still while a slider moves."""
    low = float(values.min()) if wanted[0] is None else wanted[0]
    high = float(values.max()) if wanted[1] is None else wanted[1]
    if not high - low > _FLAT * max(abs(low), abs(high), _TINY):
        margin = abs(low) / 10 or 1.0
        low, high, wanted = low - margin * (wanted[0] is None), low + margin, (None, None)
    rough = (high - low) / _MOST_TICKS
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * multiple for multiple in (1, 2, 5, 10) if unit * multiple >= rough)
    half = step / 2
    low = math.floor(low / half + _ROUNDING) * half if wanted[0] is None else low
    high = math.ceil(high / half - _ROUNDING) * half if wanted[1] is None else high
    ticks = range(math.ceil(low / step - _ROUNDING), math.floor(high / step + _ROUNDING) + 1)
    room = _PADDING * (high - low)
    return Axis(label, low - room, high + room, tuple(tick * step for tick in ticks))


def _stroke(curve: Curve, x_axis: Axis, y_axis: Axis) -> Stroke:
    x, y = np.ravel(curve.x).astype(float), np.ravel(curve.y).astype(float)
    with np.errstate(over="ignore", invalid="ignore"):
        across, up = x_axis.fraction(x), y_axis.fraction(y)
    is_inside = (across >= 0) & (across <= 1) & (up >= 0) & (up <= 1)
    if curve.style.marker:
        kept = np.flatnonzero(is_inside)
        kept = kept[:: max(1, math.ceil(len(kept) / _MOST_MARKERS))]
        return Stroke(x[kept], y[kept], curve.label, curve.style)
    if curve.style.filled:
        return Stroke(x, y, curve.label, curve.style)
    is_near = (np.abs(across) < _NEAR) & (np.abs(up) < _NEAR)
    x, y = np.where(is_near, x, np.nan), np.where(is_near, y, np.nan)
    stride = max(1, math.ceil(len(x) / _MOST_LINE_POINTS))
    kept = (
        (np.arange(len(x)) % stride == 0)
        | np.diff(is_near, prepend=False)
        | np.diff(is_near, append=False)
    )
    heads = _arrow_heads(across, up, is_inside) if curve.arrows else np.empty((0, 2))
    x = np.append(x[kept], x_axis.low + heads[:, 0] * (x_axis.high - x_axis.low))
    y = np.append(y[kept], y_axis.low + heads[:, 1] * (y_axis.high - y_axis.low))
    end = np.flatnonzero(np.isfinite(x)).max(initial=-1) + 1  # bqplot trips over a final gap
    return Stroke(x[:end], y[:end], curve.label, curve.style)


def _arrow_heads(across: Floats, up: Floats, is_inside: np.ndarray) -> Floats:
    """A chevron half-way along each visible piece, in fractions of the axes."""
    heads = [np.empty((0, 2))]
    points = _ASPECT * np.where(is_inside, across, 0) + 1j * np.where(is_inside, up, 0)
    for piece in np.split(np.arange(len(points)), np.flatnonzero(np.diff(is_inside)) + 1):
        lengths = np.cumsum(np.abs(np.diff(points[piece])))
        if not lengths.size or lengths[-1] < _SHORTEST_ARROW:
            continue
        middle = int(np.searchsorted(lengths, lengths[-1] / 2))
        before, after = points[piece[middle : middle + 2]]
        heading = (after - before) / abs(after - before)
        tip = after - heading * (lengths[middle] - lengths[-1] / 2)
        chevron = tip + heading * _CHEVRON
        heads.append(np.column_stack([chevron.real / _ASPECT, chevron.imag]))
    return np.concatenate(heads)


def columns_for(panels: int) -> int:
    """The number of columns in which to lay out so many panels."""
    return 3 if panels in (3, 5, 6) else min(max(panels, 1), 2)
