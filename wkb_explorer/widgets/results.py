"""The read-out and the plots of an explorer."""

import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import ipywidgets

from . import markup
from .frames import columns_for
from .markup import set_class
from .panels import View
from .plot import LivePlot, Steadiness
from .shown import Shown
from .stale import waiting
from .steps import Step

# In pixels. Two rows, or an enlarged panel, also take the room that is left on a small screen.
_ONE_ROW, _LEAST_OF_TWO, _EACH_OF_MANY = 290, 310, 230


class Results:
    """The widgets, inside `box`. `view` is on show, and `is_full` if it should fill the screen."""

    def __init__(self, explorer: Shown, layout: ipywidgets.Layout) -> None:
        self._explorer, self._layout = explorer, layout
        self.plots: list[LivePlot] = []
        self._readout = ipywidgets.HTML(layout=layout)
        self._grid = ipywidgets.GridBox().add_class("wkb-grid")
        self.box = ipywidgets.VBox([self._readout, self._grid], layout=layout)
        self.box.add_class("wkb-results")
        self.view, self.is_complete, self.is_full = View(), False, False
        self._longest_notes = ""

    def receive(self, step: Step) -> None:
        """Take a new layer. `draw` shows it."""
        shown, self.is_complete = len(self.view.panels), step.is_last
        if shown and not step.view.panels:
            # A refusal leaves the last picture, as old, so that a handle can be dragged back.
            panels = [waiting(plot.panel) for plot in self.plots[:shown]]
            step = Step(replace(step.view, panels=panels), step.is_first, False)
        self.view, count = step.view, len(step.view.panels)
        self.plots += [LivePlot(index, self._layout) for index in range(len(self.plots), count)]
        with self._guarded():
            for plot, panel in zip(self.plots, step.view.panels, strict=False):
                plot.receive(panel, step.is_first, step.is_last)

    def draw(self, steadiness: Steadiness, touched: int | None, frame: int) -> None:
        """`touched` is the panel in which a handle is held. A `frame` is reported when painted."""
        with self._guarded():
            self._draw_plots(steadiness, touched)
        shown = [index for index, _ in self._explorer.arrangement.shown(self.view)]
        is_enlarged = shown == [self._explorer.arrangement.enlarged]
        columns = columns_for(len(shown))
        rows = math.ceil(len(shown) / columns)
        self.is_full = is_enlarged or rows > 1
        height = _LEAST_OF_TWO if self.is_full else _ONE_ROW * rows
        with self._grid.layout.hold_sync():
            self._grid.layout.grid_template_columns = f"repeat({columns}, minmax(0, 1fr))"
            self._grid.layout.height = f"{_EACH_OF_MANY * rows if rows > 2 else height}px"
        self._grid.children = [self.plots[index].box for index in shown]
        set_class(self.box, "wkb-enlarged", is_enlarged)
        notes = " ".join(dict.fromkeys(map(str, self.view.notes)))
        is_settled = steadiness == "free" and self.is_complete
        self._longest_notes = max(notes, "" if is_settled else self._longest_notes, key=len)
        view = self.view
        self._readout.value = markup.readout(view.readout, view.notes, self._longest_notes, frame)

    def _draw_plots(self, steadiness: Steadiness, touched: int | None) -> None:
        explorer = self._explorer
        for index, _ in explorer.arrangement.shown(self.view):
            plot = self.plots[index]
            plot.draw(
                explorer.arrangement.overlay(index, plot.panel, explorer.values, explorer.seed),
                "frozen" if index == touched else steadiness,
                index == explorer.arrangement.enlarged,
            )

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # on the event loop, nobody would see a traceback
            notes = [f"This view cannot be drawn: {error}"]
            self.view = replace(
                self.view, panels=(), readout=(), notes=notes, traceback=traceback.format_exc()
            )
