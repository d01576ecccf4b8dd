"""The ipywidgets behind sliders and choices."""

from collections.abc import Callable
from typing import Any

import ipywidgets

from ..errors import ModelError
from .controls import Choice, Control, Slider, exact_text


class Input:
    """A control's widget. `on_change(value, is_slid)` hears what the user does, but not `show`.

    A slider holds a list of positions. ipywidgets' numeric sliders would round a value that lies
    between two steps, and so change the user's model without a word. The read-out of a slider with
    a list takes typing and ignores it, so a text box stands in its place. `on_mistake` hears why
    something typed there was refused. `play` is the button beside it.
    """

    def __init__(
        self,
        control: Control,
        value: Any,
        on_change: Callable[[Any, bool], None],
        on_mistake: Callable[[str], None],
        play: ipywidgets.Button,
    ) -> None:
        self._control, self._on_change, self._on_mistake = control, on_change, on_mistake
        self._is_showing = False
        label = control.label or control.name
        settings = {"options": self._options(value), "value": value, "description": label}
        settings |= {"style": {"description_width": "initial"}, "layout": play.layout}
        self._box: ipywidgets.Text | None = None
        if isinstance(control, Choice):
            self._chooser = ipywidgets.Dropdown(**settings)
        else:
            self._chooser = ipywidgets.SelectionSlider(**settings, readout=False, tooltip=label)
            self._box = ipywidgets.Text(
                exact_text(value), description=label, continuous_update=False, layout=play.layout
            )
            self._box.add_class("wkb-number")
            self._box.observe(lambda change: self._typed(control, change["new"]), "value")
        self.play = play
        parts = [each for each in (self._chooser, self._box, play) if each is not None]
        self.widget = ipywidgets.HBox(parts, layout=play.layout).add_class("wkb-control")
        self._chooser.observe(self._chosen, "value")

    def _options(self, value: Any) -> list[tuple[str, Any]]:
        if isinstance(self._control, Choice):
            return [(option, option) for option in self._control.options]
        positions = sorted({*self._control.positions, self._control.value, value})
        # ipywidgets finds a position by its label, so no two may be alike.
        return [(exact_text(position), position) for position in positions]

    def show(self, value: Any) -> None:
        self._is_showing = True
        try:
            if self._box is not None:
                self._box.value = exact_text(value)
            if all(value != option for _, option in self._chooser.options):
                # Sent together, the browser would clip the new position to the old list's end,
                # and report that as a move.
                with self._chooser.hold_sync():
                    index = self._chooser.index
                    self._chooser.options = self._options(value)
                    self._chooser.index = index
            self._chooser.value = value
        finally:
            self._is_showing = False

    def _chosen(self, change: dict[str, Any]) -> None:
        if not self._is_showing:
            self._on_change(change["new"], self._box is not None)

    def _typed(self, slider: Slider, text: str) -> None:
        if self._is_showing:
            return
        try:
            value = slider.read(text)
        except ModelError as error:
            self.show(self._chooser.value)
            self._on_mistake(f"{error} It stays at {exact_text(self._chooser.value)}.")
        else:
            self._on_change(value, False)
