"""One panel, drawn live by bqplot. The browser is the slow part, so only changes are sent.

bqplot's scales always run from 0 to 1, and it is given fractions of the axes. So the same marks
serve linear and logarithmic axes of any size.
"""

import io
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import bqplot
import ipywidgets
import numpy as np
from PIL import Image

from . import markup
from .frames import Axes, Frame, Overlay, Stroke, frame
from .marks import Mark
from .panels import Panel
from .rasters import Raster
from .stale import StaleMarks
from .styles import Style
from .typesetting import raised

#: "held" axes grow when a curve leaves them. "frozen" ones lie under a dragged handle, and do not.
Steadiness = Literal["free", "held", "frozen"]

_TYPE, _LINES = 1.6, 1.9  # how much larger in an enlarged panel; the style sheet has the first too
_DIGIT, _USUAL_DIGITS = 6.6, 5  # the width of a tick's character in pixels, and how many have room
_MOST_TICKS = 50  # more than any axis has
_PIXELS = 420, 240  # of a map


class _LabelledAxis(bqplot.Axis):
    """An axis whose ticks have our own texts."""

    _ticks: dict[float, str] | None = None
    num_ticks: int | None

    def show(self, label: str, offset: int, ticks: dict[float, str]) -> None:
        with self.hold_sync():
            self.label, self.label_offset = label, f"{offset}px"
            if ticks == self._ticks:
                return
            # The keys are numbers as JavaScript writes them.
            both = (self._ticks or {}) | ticks
            self.tick_labels, self._ticks = {f"{at:g}": text for at, text in both.items()}, ticks
        # bqplot moves ticks a frame later, with the texts that it had when it was told to. So the
        # texts go first, and a move must always follow: a new limit on their number brings one.
        with self.hold_sync():
            self.tick_values = np.array(list(ticks))
            self.num_ticks = _MOST_TICKS + (self.num_ticks == _MOST_TICKS)


class LivePlot:
    """The widgets of one panel, inside `box`. `parts` also lists those that are not shown."""

    def __init__(self, index: int, layout: ipywidgets.Layout) -> None:
        self._index, self._layout = index, layout
        self._scales = {
            name: bqplot.LinearScale(min=0, max=1, allow_padding=False) for name in "xy"
        }
        self._axes = [
            _LabelledAxis(scale=self._scales[name], side=side, grid_lines="none")
            for name, side in (("x", "bottom"), ("y", "left"))
        ]
        self._lines: dict[tuple[Style, int], bqplot.Lines] = {}
        self._sent: dict[tuple[Style, int], dict[str, Any]] = {}  # quicker to compare than traits
        self._images: list[tuple[bqplot.Image, tuple[Raster, bool] | None]] = []
        self._figure = bqplot.Figure(
            axes=self._axes,
            scale_x=self._scales["x"],
            scale_y=self._scales["y"],
            padding_y=0,
            min_aspect_ratio=0.01,
            max_aspect_ratio=100,
            layout=layout,
        )
        self._html = ipywidgets.HTML(layout=layout)
        self.box = ipywidgets.Box(layout=layout).add_class("wkb-panel")
        self.parts = [self.box, self._html, self._figure]
        self.panel = Panel("")
        self.frame: Frame | None = None
        self._stale, self._old = StaleMarks(), list[Mark]()
        self._fit: Axes | None = None
        self._is_last, self._longest_note = True, ""

    def receive(self, panel: Panel, is_first: bool, is_last: bool) -> None:
        """Take the panel of a new layer. `draw` shows it."""
        panel, self._old = self._stale.update(panel, is_first, is_last)
        if panel.quantities != self.panel.quantities:
            self._fit = None
        self.panel, self._is_last = panel, is_last

    def draw(self, overlay: Overlay, steadiness: Steadiness, is_enlarged: bool) -> None:
        panel, before = self.panel, None if steadiness == "free" else self._fit
        rasters = self.frame.rasters if self.frame and before else []
        overlay = replace(overlay, old=self._old, color_scales={r.z.label: r.z for r in rasters})
        self.frame = framed = frame(panel, overlay, before, steadiness != "frozen")
        note = framed.note(panel) if framed else panel.note
        is_settled = steadiness == "free" and self._is_last
        self._longest_note = max(note, "" if is_settled else self._longest_note, key=len)
        html = markup.heading(self._index, panel.title, overlay.zoom != (None, None), is_enlarged)
        if framed is None:
            html += markup.instead(panel.note or "There is nothing to draw at these values.")
        else:
            self._fit = framed.fit
            margins = self._set_axes(framed, _TYPE if is_enlarged else 1)
            # One message fades a whole plot, where each mark would need its own.
            is_all_old = bool(self._old) and not (panel.contents or overlay.ghosts)
            if is_all_old:
                framed.strokes = [replace(each, opacity=1.0) for each in framed.strokes]
                framed.rasters = [replace(each, opacity=1.0) for each in framed.rasters]
            markup.set_class(self._figure, "wkb-all-old", is_all_old)
            marks = self._set_images(framed.rasters, is_enlarged)
            self._figure.marks = marks + self._set_lines(
                framed.strokes, _LINES if is_enlarged else 1
            )
            html += markup.plot_area(self._index, panel, framed, margins)
            html += markup.panel_note(note, self._longest_note)
        self._html.value = html
        # A hidden figure has no size, and bqplot would log errors while drawing it.
        self.box.children = [self._html] if framed is None else [self._html, self._figure]

    def _set_axes(self, framed: Frame, size: float) -> list[int]:
        """Returns the margins from the top, clockwise."""
        longest = max(map(len, framed.y.ticks.values()))
        # Few widths, since bqplot takes 0.3 s to follow a change.
        digits = _USUAL_DIGITS + 3 * math.ceil(max(longest - _USUAL_DIGITS, 0) / 3)
        offsets = round(30 * size), round(10 + (_DIGIT * digits + 2) * size)
        for widget, axis, offset in zip(self._axes, (framed.x, framed.y), offsets, strict=True):
            widget.show(raised(axis.label), offset, axis.tick_fractions)
        margins = [round(each * size) for each in (5, 14, 36, offsets[1] / size + 13)]
        sides = "top", "right", "bottom", "left"
        self._figure.fig_margin = dict(zip(sides, margins, strict=True))
        return margins

    def _set_lines(self, strokes: Sequence[Stroke], size: float) -> list[bqplot.Mark]:
        """Marks are kept by style, so a curve that comes and goes costs no new widget."""
        seen: Counter[Style] = Counter()
        wanted = {}
        for stroke in strokes:
            wanted[stroke.style, seen[stroke.style]] = stroke
            seen[stroke.style] += 1
        for key in wanted.keys() | self._lines.keys():
            traits = _traits(wanted[key], size) if key in wanted else {"visible": False}
            sent = self._sent.setdefault(key, {})
            if key not in self._lines:
                self._lines[key] = bqplot.Lines(scales=self._scales, **traits)
            elif changed := [name for name in traits if not _is_same(sent[name], traits[name])]:
                with self._lines[key].hold_sync():
                    for name in changed:
                        setattr(self._lines[key], name, traits[name])
            sent |= traits
        return [self._lines[key] for key in sorted(self._lines, key=lambda k: (k[0].layer, -k[1]))]

    def _set_images(self, rasters: Sequence[Raster], is_enlarged: bool) -> list[bqplot.Mark]:
        for index, raster in enumerate(rasters):
            if index < len(self._images) and self._images[index][1] == (raster, is_enlarged):
                continue
            width, height = (each * (2 if is_enlarged else 1) for each in _PIXELS)
            content = io.BytesIO()
            Image.fromarray(raster.pixels(width, height)).save(content, "png", compress_level=1)
            if index == len(self._images):
                picture = ipywidgets.Image(value=content.getvalue(), layout=self._layout)
                self._images.append((bqplot.Image(image=picture, scales=self._scales), None))
            mark = self._images[index][0]
            mark.image.value = content.getvalue()
            self._images[index] = mark, (raster, is_enlarged)
        for index, (mark, _) in enumerate(self._images):
            mark.visible = index < len(rasters)
        return [mark for mark, _ in self._images]


def _is_same(first: Any, second: Any) -> bool:
    return first.tobytes() == second.tobytes() if isinstance(first, np.ndarray) else first == second


def _traits(stroke: Stroke, size: float) -> dict[str, object]:
    style, (x, y) = stroke.style, stroke.points.astype(np.float32)
    opacity = style.opacity * stroke.opacity
    return {
        "visible": True,
        "x": x,
        "y": y,
        "colors": [style.color],
        "opacities": [1.0 if style.filled else opacity],
        "line_style": style.line,
        "stroke_width": 0.0 if style.marker or style.filled else style.width * size,
        "fill": "inside" if style.filled else "none",
        "fill_colors": [style.color],
        "fill_opacities": [opacity],
        "marker": "triangle-up" if style.marker == "triangle" else style.marker,
        "marker_size": round(11 * style.width * size**2),
    }
