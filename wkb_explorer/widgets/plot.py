"""One panel, drawn live by bqplot. The browser is the slow part, so only changes are sent."""

from collections import Counter

import bqplot
import ipywidgets
import numpy as np

from . import markup
from .axes import Axis, Stroke, frame
from .panels import Panel
from .styles import Style


class LivePlot:
    """The widgets of one panel, inside `box`. `parts` also lists those that are not shown."""

    def __init__(self) -> None:
        self._scales = {name: bqplot.LinearScale(allow_padding=False) for name in "xy"}
        shared = {"grid_lines": "none", "tick_format": ".7~g"}
        self._axes = {
            "x": bqplot.Axis(scale=self._scales["x"], label_offset="34px", **shared),
            "y": bqplot.Axis(scale=self._scales["y"], side="left", label_offset="46px", **shared),
        }
        self._shown: dict[str, Axis] = {}
        self._marks: dict[tuple[Style, int], bqplot.Lines] = {}
        self._figure = bqplot.Figure(
            axes=list(self._axes.values()),
            fig_margin={"top": 6, "bottom": 42, "left": 62, "right": 16},
            padding_y=0,
            min_aspect_ratio=0.01,
            max_aspect_ratio=100,
            layout={"width": "auto", "height": "235px", "min_width": "0"},
        )
        self._heading, self._note = ipywidgets.HTML(), ipywidgets.HTML()
        self.box = ipywidgets.VBox(layout={"min_width": "0"})
        self.parts = [self.box, self._heading, self._figure, self._note]

    def draw(self, panel: Panel) -> None:
        framed = frame(panel)
        self._heading.value = markup.heading(panel.title, framed.legend if framed else {})
        note = panel.note if framed else panel.note or "There is nothing to draw at these values."
        self._note.value = markup.panel_note(note, replaces_plot=framed is None)
        # A hidden figure has no size, and bqplot would log errors while drawing it.
        figures = [self._figure] if framed else []
        self.box.children = [self._heading, *figures, self._note]
        if framed is None:
            return
        self._set_axis("x", framed.x)
        self._set_axis("y", framed.y)
        # Marks are kept by style, so a curve that comes and goes costs no new widget.
        seen: Counter[Style] = Counter()
        strokes: dict[tuple[Style, int], Stroke] = {}
        for stroke in framed.strokes:
            strokes[stroke.style, seen[stroke.style]] = stroke
            seen[stroke.style] += 1
        for key, mark in self._marks.items():
            with mark.hold_sync():
                mark.visible = key in strokes
                if key in strokes:
                    mark.x, mark.y = strokes[key].x, strokes[key].y
        if new := {key: self._new_mark(strokes[key]) for key in strokes if key not in self._marks}:
            self._marks |= new
            order = sorted(self._marks, key=lambda key: key[0].layer)
            self._figure.marks = [self._marks[key] for key in order]

    def _set_axis(self, name: str, axis: Axis) -> None:
        if self._shown.get(name) == axis:
            return
        self._shown[name] = axis
        scale, widget = self._scales[name], self._axes[name]
        with scale.hold_sync():
            scale.min, scale.max = axis.low, axis.high
        with widget.hold_sync():
            widget.label, widget.tick_values = axis.label, np.array(axis.ticks)

    def _new_mark(self, stroke: Stroke) -> bqplot.Lines:
        style = stroke.style
        return bqplot.Lines(
            x=stroke.x,
            y=stroke.y,
            scales=self._scales,
            colors=[style.color],
            opacities=[1.0 if style.filled else style.opacity],
            line_style=style.line,
            stroke_width=0 if style.marker or style.filled else style.width,
            fill="inside" if style.filled else "none",
            fill_colors=[style.color],
            fill_opacities=[style.opacity],
            marker="triangle-up" if style.marker == "triangle" else style.marker,
            marker_size=round(13 * style.width),
        )
