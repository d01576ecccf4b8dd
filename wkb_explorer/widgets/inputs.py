"""The ipywidgets behind sliders and choices."""

from collections.abc import Callable
from typing import Any

import ipywidgets

from .controls import Choice, Control


class Input:
    """A control's widget. `on_change` hears what the user does, but not `show`.

    A slider holds a list of positions. ipywidgets' numeric sliders would round a value that lies
    between two steps, and so change the user's model without a word.
    """

    def __init__(self, control: Control, value: Any, on_change: Callable[[Any], None]) -> None:
        self._control, self._on_change = control, on_change
        self._is_showing = False
        kind = ipywidgets.Dropdown if isinstance(control, Choice) else ipywidgets.SelectionSlider
        self.widget = kind(
            options=self._options(value),
            value=value,
            description=control.label or control.name,
            style={"description_width": "initial"},
            layout={"width": "auto"},
        )
        self.widget.observe(self._changed, "value")

    def _options(self, value: Any) -> list[tuple[str, Any]]:
        if isinstance(self._control, Choice):
            return [(option, option) for option in self._control.options]
        positions = sorted({*self._control.positions, self._control.value, value})
        return [(f"{position:.7g}", position) for position in positions]

    def show(self, value: Any) -> None:
        if value == self.widget.value:
            return
        self._is_showing = True
        try:
            with self.widget.hold_sync():
                if all(value != option for _, option in self.widget.options):
                    self.widget.options = self._options(value)
                self.widget.value = value
        finally:
            self._is_showing = False

    def _changed(self, change: dict[str, Any]) -> None:
        if not self._is_showing:
            self._on_change(change["new"])
