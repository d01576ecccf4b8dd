"""An explorer on the screen: it turns what the reader does into requests, and draws the answers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets

from ..errors import ModelError
from . import markup
from .axes import is_wide_enough
from .bridge import Bridge, Event
from .cells import is_voila
from .controls import Slider, Values
from .inputs import Input
from .loop import LiveLoop
from .markup import set_class
from .player import Player
from .results import Results
from .shown import Shown
from .steps import Step
from .toolbar import Toolbar

_HOLD_SECONDS = 0.9  # after a key press, until the axes refit; longer than a key's repeat delay
_PATIENCE_SECONDS = 0.4  # until a picture for older values is marked as such
_FRAME_SECONDS = 0.1  # between frames of Play, where the browser cannot say that it has painted
_PLAY, _STOP = "▶\ufe0e", "■"  # the selector asks for a letter, not an emoji
_HINT = markup.small(
    "In a plot: drag to zoom, Shift-drag to pan, double-click to go back. Legends are switches."
)


class Screen:
    """The widgets of an explorer, all inside `box`."""

    def __init__(self, explorer: Shown, when_seen: bool) -> None:
        self._explorer, layout = explorer, ipywidgets.Layout()
        self._controls = {control.name: control for control in explorer.controls}
        self._toolbar = Toolbar(explorer, layout, self._run, self._export, self._jump)
        self._toolbar.code.observe(lambda _: self._show_text(), "value")
        self._inputs = {
            name: Input(
                control,
                explorer.values[name],
                partial(self._moved, name),
                self._say,
                self._toolbar.button(
                    _PLAY, f"Play {control.label or name}", partial(self._toggle_play, name)
                ),
            )
            for name, control in self._controls.items()
            if not getattr(control, "hidden", False)
        }
        self._results, self._bridge = Results(explorer, layout), Bridge(self._hear, layout)
        self._remark, self._link, self._text = (ipywidgets.HTML(layout=layout) for _ in range(3))
        self._progress = ipywidgets.FloatProgress(
            max=1, style={"description_width": "initial"}, layout={"display": "none"}
        )
        controls = ipywidgets.GridBox(
            [each.widget for each in self._inputs.values()], layout=layout
        )
        footer = ipywidgets.HBox([self._link, self._progress], layout=layout)
        rows = [
            *self._toolbar.rows,
            controls.add_class("wkb-controls"),
            self._remark,
            self._results.box,
            footer.add_class("wkb-footer"),
        ]
        self._stage = ipywidgets.VBox(rows, layout=layout).add_class("wkb-stage")
        self.box = ipywidgets.VBox([self._stage, self._text, self._bridge])
        self.box.add_class("wkb-explorer")
        self._is_pressed, self._is_closed = False, False
        self._touched: int | None = None  # the panel in which a handle is held
        self._hold: object | None = None  # stands for the latest small move, until it is past
        self._awaited: object | None = None  # likewise for a wait for the current values' view
        self._player: Player | None = None
        self._frame = 0
        self._loop = LiveLoop(self._draw, self._show_progress)
        # Voilà fetches all widgets after the last cell, and fails if new ones appear meanwhile.
        self._awaits_page = is_voila()
        self._waits_until_seen = when_seen or self._awaits_page
        self._loop.allow(not self._waits_until_seen)
        self._link.value = _HINT
        self._loop.start(explorer.steps())

    def show(self, values: Values) -> None:
        """Move the controls to `values`, and compute their view."""
        for name, each in self._inputs.items():
            each.show(values[name])
        self._link.value = _HINT
        beyond = self._explorer.beyond_ranges(values)
        self._say(beyond and f"{beyond} Such values are used all the same.")
        if not self._awaited:
            self._await()
        (self._loop.start if self._awaits_page else self._loop.request)(self._explorer.steps())

    def rearrange(self) -> None:
        """Draw the same view again, after a pin, a zoom or the like."""
        self._link.value = _HINT
        self._loop.call(self._redraw)

    def play(self, name: str | None, seconds: float | None = None) -> None:
        """Animate a control, or with None stop."""
        was_playing, self._player = self._player is not None, None
        if name is not None and self._loop.is_live:
            self._player = Player(self._controls[name], self._explorer.values[name], seconds)
            self._loop.call(partial(self._advance, self._player))
        elif was_playing:
            self._loop.call(self._redraw)
        for key, each in self._inputs.items():
            each.play.description = _STOP if self._player and key == name else _PLAY

    def close(self) -> None:
        self._is_closed, self._player = True, None
        self._loop.stop()
        close_all([self.box, *(plot.parts for plot in self._results.plots)])

    def _run(self, action: Callable[[], None]) -> None:
        try:
            action()
        except ModelError as error:
            self._say(str(error))

    def _say(self, remark: str) -> None:
        self._remark.value = markup.remark(remark) if remark else ""

    def _jump(self, action: Callable[[], None]) -> None:
        """A change to another picture altogether, for which the axes are fitted afresh."""
        self.play(None)
        self._hold = None
        action()

    def _moved(self, name: str, value: Any, is_slid: bool) -> None:
        if not is_slid:
            self._jump(partial(self._explorer.set, **{name: value}))
        else:
            self._slide({name: value})

    def _slide(self, values: Values) -> None:
        if self._player is not None and self._player.name in values:
            self.play(None)
        if self._loop.is_live:
            self._hold = hold = object()
            self._loop.call(partial(self._let_go, hold), _HOLD_SECONDS)
        self._explorer.set(**values)

    def _await(self) -> None:
        """Fade the picture unless another follows soon. Each message costs the browser time."""
        self._awaited = awaited = object()
        self._loop.call(partial(self._fade, awaited), _PATIENCE_SECONDS)

    def _fade(self, awaited: object) -> None:
        if self._awaited is awaited:
            self._results.box.add_class("wkb-stale")

    def _let_go(self, hold: object) -> None:
        if self._hold is hold:
            self._hold = None
            self._redraw()

    def _toggle_play(self, name: str) -> None:
        self.play(None if self._player and self._player.name == name else name)

    def _advance(self, player: Player) -> None:
        """Ask for the frame that is due. The next is asked for only once this one is painted."""
        if player is not self._player:
            return
        value, is_last = player.due()
        is_new = value != self._explorer.values[player.name]
        if is_new:
            self._explorer.set(**{player.name: value})
        if is_last:
            self.play(None)
        elif not is_new:
            self._loop.call(
                partial(self._advance, player), min(player.interval / 2, _FRAME_SECONDS)
            )

    def _hear(self, event: Event) -> None:
        if event["type"] == "seen":  # at once: Voilà's page may be waiting for it
            self._awaits_page = False
            if self._waits_until_seen:
                self._loop.allow(event["isSeen"])
        self._loop.call(partial(self._answer, event))

    def _answer(self, event: Event) -> None:
        arrangement, plots = self._explorer.arrangement, self._results.plots
        match event:
            case _ if self._is_closed:
                pass
            case {"type": "seen", "isSeen": False}:
                self.play(None)
            case {"type": "painted", "frame": self._frame} if self._player is not None:
                self._advance(self._player)
            case {"type": "press"}:
                self._is_pressed, self._touched = True, event.get("panel")
            # A page that was reloaded during a press sends no release.
            case {"type": "release" | "seen"} if self._is_pressed:
                self._is_pressed, self._touched, self._hold = False, None, None
                self._redraw()
            case {"type": "set", "panel": index, "sliders": names, "at": point}:
                self._point_at(plots[index].panel.quantities[2:], names, point, event)
            case {"type": "legend", "panel": index, "key": key}:
                arrangement.hidden[index, plots[index].panel.quantities] ^= {key}
                self.rearrange()
            case {"type": "zoom", "panel": index, "ends": (x, y)}:
                if all(
                    ends is None or (None not in ends and is_wide_enough(*ends)) for ends in (x, y)
                ):
                    arrangement.zooms[index, plots[index].panel.quantities] = x, y
                    self.rearrange()
            case {"type": "enlarge", "panel": index}:
                arrangement.enlarged = None if arrangement.enlarged == index else index
                self.rearrange()

    def _point_at(
        self, scales: tuple[str, ...], names: list[str | None], point: list[float], event: Event
    ) -> None:
        """Set sliders from a position in a plot."""
        before, values = self._explorer.values, {}
        for name, at, scale in zip(names, point, scales, strict=True):
            if isinstance(slider := self._controls.get(name or ""), Slider):
                value = slider.nearest(10 ** min(at, 300) if scale == "log" else at)
                if value == before[slider.name] and (direction := event.get("direction")):
                    # A key must move a handle, however coarse its slider is.
                    ahead = (
                        p for p in slider.positions[::direction] if (p - value) * direction > 0
                    )
                    value = next(ahead, value)
                values[slider.name] = value
        if before | values != before:
            self._slide(values)

    def _draw(self, step: Step, is_current: bool) -> None:
        self._results.receive(step)
        is_frame = self._player is not None and step.is_first and is_current
        self._frame += is_frame
        self._redraw()
        if is_current:
            self._awaited = None
            self._results.box.remove_class("wkb-stale")
        else:
            self._await()
        if is_frame and self._player and not self._bridge.is_connected:
            self._loop.call(partial(self._advance, self._player), _FRAME_SECONDS)

    def _redraw(self) -> None:
        if self._is_closed:
            return
        is_held = self._is_pressed or self._hold is not None or self._player is not None
        self._results.draw("held" if is_held else "free", self._touched, self._frame)
        set_class(self._stage, "wkb-full", self._results.is_full)
        self._toolbar.show(self._explorer.values)
        self._show_text()

    def _show_text(self) -> None:
        view, parts = self._results.view, []
        if view.traceback:
            parts.append(markup.traceback(view.traceback))
        if self._toolbar.code.value:
            parts.append(markup.code(view.code or f"explorer.set(**{self._explorer.values!r})"))
        self._text.value = "".join(parts)

    def _show_progress(self, task: str | None, fraction: float) -> None:
        self._progress.layout.display = "none" if task is None else None
        if task is not None:
            with self._progress.hold_sync():
                self._progress.description, self._progress.value = task, fraction

    def _export(self, kind: str) -> None:
        from .export import FORMATS

        self.play(None)  # the next frame would withdraw the link
        content, is_complete = self._explorer.exported(kind)
        link = markup.download(f"wkb-explorer.{kind}", FORMATS[kind], content)
        lack = "" if is_complete else " It lacks what is still being computed."
        self._link.value = markup.small(link + lack)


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
