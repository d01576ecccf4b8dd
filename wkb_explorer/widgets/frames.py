"""From a panel to what is really drawn, in fractions of its axes.

bqplot and matplotlib both draw a `Frame`, and so the screen and the exports are alike.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from . import geometry
from .axes import LARGEST, Axis, fitted, held, positions
from .marks import Band, Curve, Handle, Histogram, Map, Mark, Reference, Text
from .panels import Panel
from .rasters import Raster, cell_ends, color_axis
from .styles import GUIDE, Style

_MOST_MARKERS = 2000  # of a curve; each is an element of the page
_OLD, _PINNED = 0.25, 0.45  # shares of the opacity
_BACKGROUND = 0.5  # a line fainter than this is scenery, and is not pinned
_NUMBERED = 3  # curves of a pin that bear its number
_CAP = 0.007  # of the plot's width: half the cap of an error bar
_NUMBER = re.compile(r"(?<!\w)[-−]?[0-9][0-9.,]*(?:e[-+]?[0-9]+)?")

Window = tuple[tuple[float, float] | None, tuple[float, float] | None]
Axes = tuple[Axis, Axis]


def without_numbers(text: str) -> str:
    """What stays of a label such as "mean of 37 runs" when the sliders move."""
    return _NUMBER.sub("#", text)


def legend_keys(marks: Sequence[Mark]) -> dict[str, str]:
    """For each label, a name that outlasts a change of the numbers in it."""
    seen: Counter[str] = Counter()
    keys = {}
    for label in dict.fromkeys(filter(None, (getattr(mark, "label", "") for mark in marks))):
        stem = without_numbers(label)
        keys[label] = f"{stem}/{seen[stem]}"
        seen[stem] += 1
    return keys


class Ghost(NamedTuple):
    """A panel as it was pinned. `sign` stands beside its curves and begins its `label`."""

    sign: str
    label: str
    panel: Panel


@dataclass(frozen=True)
class Overlay:
    """What the reader has done to a panel, and what is left of its last picture.

    `hidden` holds legend keys, and `zoom` the positions of the axes' ends. `values` places handles.
    """

    values: Mapping[str, Any] = field(default_factory=dict)
    ghosts: Sequence[Ghost] = ()
    hidden: Collection[str] = ()
    zoom: Window = (None, None)
    old: Sequence[Mark] = ()
    color_scales: Mapping[str, Axis] = field(default_factory=dict)  # to be held, by label


@dataclass(frozen=True, eq=False)
class Stroke:
    """Points of one style, as [2, point]."""

    points: Floats
    style: Style
    opacity: float


class Entry(NamedTuple):
    """An entry of the legend. That of a map has its colour scale."""

    key: str
    label: str
    style: Style
    is_hidden: bool
    is_old: bool
    raster: Raster | None = None


@dataclass(eq=False)
class Frame:
    """`fit` holds the axes without padding or zoom. `handles` are those in sight, with x and y."""

    x: Axis
    y: Axis
    fit: Axes
    strokes: list[Stroke] = field(default_factory=list)
    rasters: list[Raster] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    handles: list[tuple[Handle, float, float]] = field(default_factory=list)
    legend: list[Entry] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    has_old: bool = False

    def note(self, panel: Panel) -> str:
        """The panel's own, and what could not be drawn."""
        return " ".join(dict.fromkeys(filter(None, [panel.note, *self.remarks])))

    def fractions(self, x: Any, y: Any) -> Floats:
        return np.array([np.ravel(self.x.fraction(x)), np.ravel(self.y.fraction(y))])


def frame(
    panel: Panel, overlay: Overlay | None = None, before: Axes | None = None, may_grow: bool = True
) -> Frame | None:
    """What to draw, or None if there is nothing. The axes `before` are held, if they are given."""
    overlay = overlay or Overlay()
    marks = [*panel.contents, *overlay.old]
    if (axes := _axes(panel, marks, overlay, before, may_grow)) is None:
        return None
    x, y = (
        axis.padded() if ends is None else replace(axis, low=ends[0], high=ends[1])
        for axis, ends in zip(axes, overlay.zoom, strict=True)
    )
    found, keys = Frame(x, y, axes), legend_keys(panel.contents)
    entries: dict[str, Entry] = {}
    for index, mark in enumerate(marks):
        is_old, label = index >= len(panel.contents), getattr(mark, "label", "")
        key = keys.get(label) or (legend_keys(overlay.old).get(label, "") if label else "")
        is_hidden = key in overlay.hidden
        drawn = Frame(x, y, axes) if is_hidden else found
        style = _add(drawn, mark, overlay, _OLD**is_old)
        found.has_old |= is_old and style is not None and not is_hidden
        if style is not None and (label or isinstance(mark, Map)):
            raster = replace(drawn.rasters[-1], opacity=1.0) if isinstance(mark, Map) else None
            entries.setdefault(key, Entry(key, label, style, is_hidden, is_old, raster))
    found.legend = sorted(entries.values(), key=lambda entry: entry.raster is None)
    is_empty = not (found.strokes or found.rasters or found.texts or found.handles or entries)
    for ghost in overlay.ghosts:
        _add_ghost(found, ghost, overlay)
    is_looked_past = overlay.zoom != (None, None) or any(panel.click)
    return None if is_empty and not is_looked_past else found


def has_data(panel: Panel) -> bool:
    """Whether a panel has a finite point of its own."""
    return _extent(panel, panel.contents, {}) is not None


def finite_points(mark: Mark) -> int:
    """How much of a mark is known."""
    return int(np.isfinite(_outline(mark, {})).all(axis=0).sum())


def _outline(mark: Mark, values: Mapping[str, Any]) -> Floats:
    """The points that the axes should hold, as data. A reference has none."""
    match mark:
        case Curve():
            x, y = np.ravel(mark.x), np.ravel(mark.y)
            if mark.error is None:
                return np.array([x, y])
            error = np.nan_to_num(np.ravel(mark.error), posinf=0)
            return np.array([np.tile(x, 3), np.concatenate([y, y - error, y + error])])
        case Band():
            return np.array([np.tile(np.ravel(mark.x), 2), np.append(mark.low, mark.high)])
        case Histogram():
            return _steps(mark)
        case Map() if np.isfinite(positions(mark.z, mark.z_scale)).any():
            x, y = np.asarray(mark.x), np.asarray(mark.y)
            return np.array([np.repeat(x, 2), np.tile([np.nanmin(y), np.nanmax(y)], len(x))])
        case Text():
            return np.array([[mark.x], [mark.y]], float)
        case Handle():
            ends = (
                values.get(at, math.nan) if isinstance(at, str) else at for at in (mark.x, mark.y)
            )
            return np.array([[each] for each in ends], float)
        case Reference() | Map():
            return np.empty((2, 0))
    raise TypeError(f"a panel holds marks such as Curve, not {type(mark).__name__}")


def _steps(mark: Histogram) -> Floats:
    heights = np.repeat(np.nan_to_num(mark.heights), 2)
    return np.array([np.repeat(mark.edges, 2), np.concatenate([[0], heights, [0]])])


def _extent(panel: Panel, marks: Sequence[Mark], values: Mapping[str, Any]) -> Floats | None:
    """The positions of all points that can be drawn, if there are any."""
    parts = [np.empty((2, 0))]
    for mark in marks:
        x, y = _outline(mark, values)
        parts.append(np.array([positions(x, panel.x_scale), positions(y, panel.y_scale)]))
        if isinstance(mark, Map) and x.size and not mark.contours:  # its outer cells are whole
            centres = positions(mark.x, panel.x_scale), positions(mark.y, panel.y_scale)
            parts.append(np.array([cell_ends(np.sort(at[np.isfinite(at)])) for at in centres]))
    points = np.hstack(parts)
    points = points[:, (np.abs(points) < LARGEST).all(axis=0)]
    return points if points.size else None


def _fit(
    panel: Panel, marks: Sequence[Mark], values: Mapping[str, Any]
) -> tuple[Axes, tuple[Floats, Floats]] | None:
    """The axes that the panel asks for, and the positions to which each was fitted."""
    points = _extent(panel, marks, values)
    if points is None and any(panel.click) and None not in (*panel.x_range, *panel.y_range):
        points = _extent(panel, [Curve(np.array(panel.x_range), np.array(panel.y_range))], {})
    if points is None:
        return None

    def with_references(data: Floats, name: str) -> Floats:
        ends = [m.ends for m in marks if isinstance(m, Reference) and getattr(m, name) is not None]
        found = positions(np.concatenate([[], *ends]), getattr(panel, f"{name}_scale"))
        return np.append(data, found[np.abs(found) < LARGEST])

    across, is_map = with_references(points[0], "x"), any(isinstance(m, Map) for m in marks)
    x = fitted(panel.x_label, panel.x_scale, across, panel.x_range, not is_map)
    room = x.padded()
    is_inside = (points[0] >= room.low) & (points[0] <= room.high)
    up = with_references(points[1, is_inside] if is_inside.any() else points[1], "y")
    return (x, fitted(panel.y_label, panel.y_scale, up, panel.y_range, not is_map)), (across, up)


def _axes(
    panel: Panel, marks: Sequence[Mark], overlay: Overlay, before: Axes | None, may_grow: bool
) -> Axes | None:
    if (found := _fit(panel, marks, overlay.values)) is None:
        return None
    (x, y), (across, up) = found
    if before is not None:
        return (held(before[0], x, across), held(before[1], y, up)) if may_grow else before
    for ghost in overlay.ghosts:
        if _pinned(ghost.panel) and (fit := _fit(ghost.panel, ghost.panel.contents, {})):
            x, y = (
                replace(axis, low=min(axis.low, other.low), high=max(axis.high, other.high))
                for axis, other in zip((x, y), fit[0], strict=True)
            )
    return x, y


def _add(found: Frame, mark: Mark, overlay: Overlay, opacity: float) -> Style | None:
    """Draws a mark. Returns the style for its legend entry, or None if it cannot be seen."""
    if isinstance(mark, Map):
        if not finite_points(mark):
            return None
        z = color_axis(mark, overlay.color_scales.get(mark.label))
        found.rasters.append(Raster(mark, found.x, found.y, z, opacity))
        return mark.style
    if isinstance(mark, Text | Handle):
        point = found.fractions(*_outline(mark, overlay.values))
        if not geometry.is_inside(point).all():
            return None
        x, y = point.ravel().tolist()
        if isinstance(mark, Text):
            found.texts.append(replace(mark, x=x, y=y, style=mark.style.faded(opacity)))
        else:
            found.handles.append((mark, x, y))
        return Style(mark.style.color, width=4, marker="circle")
    strokes = [Stroke(*each, opacity) for each in _strokes(found, mark) if each[0].size]
    found.strokes += strokes
    return strokes[0].style if strokes else None


def _strokes(
    found: Frame, mark: Curve | Band | Histogram | Reference
) -> Iterator[tuple[Floats, Style]]:
    style = mark.style
    match mark:
        case Curve():
            yield from _curve_strokes(found, mark)
        case Band():
            low, high = found.fractions(mark.x, mark.low), found.fractions(mark.x, mark.high)
            parts = geometry.pieces(np.vstack([low, high]))
            outline = geometry.joined(np.hstack([part[:2], part[2:, ::-1]]) for part in parts)
            yield geometry.area(outline), style.as_area()
        case Histogram():
            outline = geometry.area(found.fractions(*_steps(mark)))
            yield outline, style.as_area(0.4)
            yield outline, Style(style.color, width=1)
        case Reference():
            ends = (found.y if mark.x is None else found.x).fraction(mark.ends)
            order = slice(None, None, -1 if mark.x is None else 1)
            if len(ends) == 1:
                line = np.array([ends.repeat(2), [0, 1]])[order]
                yield geometry.line(line), replace(style, marker=None, filled=False)
            else:
                strip = np.array([ends.repeat(2), [-1, 2, 2, -1]])[order]
                yield geometry.area(strip), style.as_area(0.14)


def _curve_strokes(found: Frame, curve: Curve) -> Iterator[tuple[Floats, Style]]:
    style, points = curve.style, found.fractions(curve.x, curve.y)
    has_points = style.marker or curve.error is not None
    kept = geometry.markers(points) if has_points else np.empty(0, int)
    if (stride := math.ceil(len(kept) / _MOST_MARKERS)) > 1:
        kept = kept[::stride]
        found.remarks.append(f"Only {len(kept)} of {points.shape[1]} points are drawn.")
    scales = (found.x.scale, curve.x), (found.y.scale, curve.y)
    if any(scale == "log" and np.equal(data, np.inf).any() for scale, data in scales):
        found.remarks.append('Infinite values are left out. Beyond 10^308, use the scale "log10".')
    if style.marker:
        yield points[:, kept], style
    elif style.filled:
        yield geometry.area(points), style
    else:
        line = geometry.line(points)
        heads = geometry.arrowheads(line) if curve.arrows else np.empty((2, 0))
        if style.line == "solid" and heads.size:  # each stroke costs the browser time
            yield geometry.joined([line, heads]), style
        else:
            yield line, style
            yield heads, replace(style, line="solid")
    if curve.error is not None:
        y, error = np.ravel(curve.y)[kept], np.abs(np.ravel(curve.error)[kept])
        low, high = found.y.fraction(y - error), found.y.fraction(y + error)
        bars = geometry.error_bars(points[0, kept], low, high, _CAP)
        yield bars, Style(style.color, width=1.2, opacity=style.opacity)


def _pinned(panel: Panel) -> list[Mark]:
    """Maps and scenery would only blur the present ones."""
    return [
        mark
        for mark in panel.contents
        if isinstance(mark, Band | Histogram)
        or (isinstance(mark, Curve) and (mark.style.filled or mark.style.opacity >= _BACKGROUND))
    ]


def _add_ghost(found: Frame, ghost: Ghost, overlay: Overlay) -> None:
    marks, keys = _pinned(ghost.panel), legend_keys(ghost.panel.contents)
    if not any(map(finite_points, marks)):
        return
    is_hidden = ghost.sign in overlay.hidden
    swatch = replace(GUIDE, width=2.5).faded(_PINNED)
    found.legend.append(Entry(ghost.sign, ghost.label, swatch, is_hidden, False))
    numbered = 0
    for mark in [] if is_hidden else marks:
        first = len(found.strokes)
        if keys.get(getattr(mark, "label", "")) in overlay.hidden:
            continue
        style = _add(found, mark, overlay, _PINNED)
        if style is not None and not style.filled and numbered < _NUMBERED:
            points = max(geometry.pieces(found.strokes[first].points), key=np.size)
            points = points[:, geometry.is_inside(points)]
            if points.shape[1] > 1:
                numbered += 1
                x, y = points[:, int((1 - 0.15 * numbered) * points.shape[1])]
                found.texts.append(Text(x, y, ghost.sign))


def columns_for(panels: int) -> int:
    """The number of columns in which to lay out so many panels."""
    return 3 if panels in (3, 5, 6) or panels > 8 else min(max(panels, 1), 2)
