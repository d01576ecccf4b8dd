"""An explorer on the screen: controls, read-out, plots and tools."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import ipywidgets

from . import markup
from .axes import columns_for
from .cells import is_voila
from .controls import Control, Values
from .inputs import Input
from .loop import LiveLoop
from .panels import View
from .plot import LivePlot
from .visibility import Visibility

_EXPORTS = ("csv", "png", "pdf", "svg")


class Shown(Protocol):
    """What a screen needs of its explorer."""

    title: str
    presets: dict[str, Values]

    @property
    def controls(self) -> tuple[Control, ...]: ...
    @property
    def values(self) -> Values: ...
    @property
    def view(self) -> View: ...
    @property
    def caption(self) -> str: ...
    def set(self, /, **values: Any) -> None: ...
    def reset(self) -> None: ...
    def beyond_ranges(self, values: Values) -> str: ...


class Screen:
    """The widgets of an explorer, all inside `box`. `layers` gives the views for some values."""

    def __init__(
        self, explorer: Shown, layers: Callable[[Values], Iterator[View]], when_seen: bool
    ) -> None:
        self._explorer, self._layers = explorer, layers
        self._view = View()
        self._plots: list[LivePlot] = []
        self._remark = ipywidgets.HTML(layout={"display": "none"})
        self._inputs = {
            control.name: Input(
                control,
                explorer.values[control.name],
                partial(self._moved, control.name),
                self._say,
            )
            for control in explorer.controls
        }
        controls = ipywidgets.GridBox(
            [each.widget for each in self._inputs.values()],
            layout={
                "grid_template_columns": "repeat(auto-fill, minmax(min(300px, 100%), 1fr))",
                "grid_gap": "0 16px",
            },
        )
        self._readout, self._grid = (
            ipywidgets.HTML(),
            ipywidgets.GridBox(layout={"grid_gap": "4px 12px"}),
        )
        self._results = ipywidgets.VBox([self._readout, self._grid])
        self._code = ipywidgets.HTML()
        self.box = ipywidgets.VBox(
            [self._top_row(), controls, self._remark, self._results, self._tool_row(), self._code]
        )
        self.box.add_class("wkb-explorer")
        self._loop = LiveLoop(self._draw, self._show_progress)
        # Voilà fetches all widgets after the last cell, and fails if new ones appear meanwhile.
        self._awaits_page = is_voila()
        if when_seen or self._awaits_page:
            self.box.children += (Visibility(self._visibility_changed),)
            self._loop.allow(False)
        self._loop.start(layers(explorer.values))

    def _top_row(self) -> ipywidgets.Widget:
        explorer = self._explorer
        options = [("Presets…", ""), *((name, name) for name in explorer.presets)]
        self._presets = ipywidgets.Dropdown(options=options, layout={"width": "auto"})
        self._presets.observe(self._preset_chosen, "value")
        heading = ipywidgets.HTML(markup.title(explorer.title), layout={"flex": "1 1 auto"})
        presets = [self._presets] if explorer.presets else []
        return _row(heading, *presets, _button("Reset", "Back to the first values", explorer.reset))

    def _tool_row(self) -> ipywidgets.Widget:
        self._code_switch = ipywidgets.ToggleButton(
            description="Code", tooltip="The code behind this view", layout={"width": "auto"}
        )
        self._code_switch.observe(lambda change: self._show_code(), "value")
        exports = [
            _button(
                kind.upper(), f"Export this view as {kind.upper()}", partial(self._export, kind)
            )
            for kind in _EXPORTS
        ]
        self._link = ipywidgets.HTML(layout={"flex": "1 1 auto"})
        self._progress = ipywidgets.FloatProgress(
            max=1, style={"description_width": "initial"}, layout={"visibility": "hidden"}
        )
        return _row(self._code_switch, *exports, self._link, self._progress)

    def _visibility_changed(self, is_seen: bool) -> None:
        self._awaits_page = False
        self._loop.allow(is_seen)

    def _moved(self, name: str, value: Any) -> None:
        self._explorer.set(**{name: value})

    def _say(self, remark: str) -> None:
        self._remark.value = markup.remark(remark) if remark else ""
        self._remark.layout.display = None if remark else "none"

    def _preset_chosen(self, change: dict[str, Any]) -> None:
        preset = self._explorer.presets.get(change["new"])
        if preset is not None and preset != self._explorer.values:
            self._explorer.set(**preset)

    def show(self, values: Values) -> None:
        """Move the controls to `values`, and redraw."""
        for name, value in values.items():
            self._inputs[name].show(value)
        if self._explorer.presets.get(self._presets.value) != values:
            self._presets.value = ""
        self._link.value = ""
        beyond = self._explorer.beyond_ranges(values)
        self._say(beyond and f"{beyond} Such values are used all the same.")
        self._results.add_class("wkb-stale")
        if self._awaits_page:
            self._loop.start(self._layers(values))
        else:
            self._loop.request(self._layers(values))

    def _draw(self, view: View, is_current: bool) -> None:
        count = len(view.panels)
        self._plots += [LivePlot() for _ in range(count - len(self._plots))]
        try:
            for plot, panel in zip(self._plots, view.panels, strict=False):
                plot.draw(panel)
        except Exception as error:  # on the event loop, nobody would see a traceback
            view, count = replace(view, notes=[f"This view cannot be drawn: {error}"]), 0
        self._view = view
        self._readout.value = markup.readout(view.readout, view.notes)
        self._grid.layout.grid_template_columns = f"repeat({columns_for(count)}, minmax(0, 1fr))"
        self._grid.children = [plot.box for plot in self._plots[:count]]
        self._show_code()
        if is_current:
            self._results.remove_class("wkb-stale")

    def _show_code(self) -> None:
        settings = f"explorer.set(**{self._explorer.values!r})"
        self._code.value = (
            markup.code(self._view.code or settings) if self._code_switch.value else ""
        )

    def _show_progress(self, task: str | None, fraction: float) -> None:
        self._progress.layout.visibility = "hidden" if task is None else "visible"
        if task is not None:
            with self._progress.hold_sync():
                self._progress.description, self._progress.value = task, fraction

    def _export(self, kind: str) -> None:
        from .export import FORMATS, export

        content = export(self._explorer.view, kind, self._explorer.caption)
        self._link.value = markup.download(f"wkb-explorer.{kind}", FORMATS[kind], content)

    def close(self) -> None:
        self._loop.stop()
        close_all([self.box, self._presets, *(plot.parts for plot in self._plots)])


def _row(*children: ipywidgets.Widget) -> ipywidgets.Widget:
    return ipywidgets.HBox(children, layout={"align_items": "center", "flex_flow": "row wrap"})


def _button(text: str, tooltip: str, action: Callable[[], None]) -> ipywidgets.Widget:
    button = ipywidgets.Button(description=text, tooltip=tooltip, layout={"width": "auto"})
    button.on_click(lambda _: action())
    return button


def close_all(waiting: list[Any]) -> None:
    """Closing a box leaves its children, layouts and scales open, so follow every reference."""
    found: dict[int, ipywidgets.Widget] = {}
    while waiting:
        item = waiting.pop()
        if isinstance(item, ipywidgets.Widget) and id(item) not in found:
            found[id(item)] = item
            waiting += [getattr(item, key) for key in item.keys]
        elif isinstance(item, list | tuple | dict):
            waiting += item.values() if isinstance(item, dict) else item
    for widget in found.values():
        widget.close()
