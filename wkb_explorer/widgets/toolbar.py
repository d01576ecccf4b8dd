"""The buttons of an explorer: its tools, and its presets."""

from collections.abc import Callable
from functools import partial

import ipywidgets

from . import markup
from .controls import Values
from .markup import set_class
from .shown import Shown
from .typesetting import raised

_EXPORTS = ("csv", "png", "pdf", "svg")


class Toolbar:
    """`rows` go above the controls. `run` calls an action, and shows why if it is refused."""

    def __init__(
        self,
        explorer: Shown,
        layout: ipywidgets.Layout,
        run: Callable[[Callable[[], None]], None],
        export: Callable[[str], None],
        apply: Callable[[Callable[[], None]], None],
    ) -> None:
        self._explorer, self._run = explorer, run
        # Each layout and style is a widget of its own, which the page must load.
        self._shared = {"layout": layout, "style": ipywidgets.ButtonStyle()}
        self._unpin = self.button("Unpin", "Remove the pinned curves", explorer.unpin)
        self._seed = self.button("New seed", "", explorer.new_seed)
        self.code = ipywidgets.ToggleButton(
            description="Code", tooltip="The code behind this view", layout=layout
        )
        tools = [
            ipywidgets.HTML(markup.title(explorer.title), layout=layout),
            self._unpin,
            self.button("Pin", "Keep these curves, to compare them with others", explorer.pin),
            self._seed,
            self.button("Reset", "Back to the first view", partial(apply, explorer.reset)),
            self.code,
            *(
                self.button(
                    kind.upper(), f"Export this view as {kind.upper()}", partial(export, kind)
                )
                for kind in _EXPORTS
            ),
        ]
        self._presets = {
            name: self.button(
                raised(name),
                raised(getattr(preset, "caption", "")),
                partial(apply, partial(explorer.set, **preset)),
            )
            for name, preset in explorer.presets.items()
        }
        self.rows = [
            ipywidgets.HBox(tools, layout=layout).add_class("wkb-bar"),
            ipywidgets.HBox(list(self._presets.values()), layout=layout).add_class("wkb-presets"),
        ]

    def button(self, text: str, tooltip: str, action: Callable[[], None]) -> ipywidgets.Button:
        button = ipywidgets.Button(description=text, tooltip=tooltip, **self._shared)
        button.on_click(lambda _: self._run(action))
        return button

    def show(self, values: Values) -> None:
        explorer = self._explorer
        for name, button in self._presets.items():
            set_class(button, "wkb-chosen", explorer.presets.get(name) == values)
        set_class(self._unpin, "wkb-absent", not explorer.arrangement.pins)
        self._seed.disabled = not explorer.is_random
        self._seed.tooltip = (
            f"Simulate again. The seed is now {explorer.seed}"
            if explorer.is_random
            else "Nothing here is random so far"
        )
