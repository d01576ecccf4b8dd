"""What the reader has pinned, hidden, zoomed and enlarged. The screen and exports both show it."""

from collections import defaultdict
from dataclasses import dataclass, field

from ..errors import ModelError
from .controls import Values, setting_text
from .frames import Ghost, Overlay, Window, finite_points
from .panels import Panel, View

_SIGNS = "①②③④⑤⑥"

Place = tuple[int, tuple[str, ...]]  # a panel's index, and its quantities


@dataclass(eq=False)
class Pin:
    """A view, with the values and the seed that gave it."""

    values: Values
    seed: int
    view: View
    is_complete: bool = True

    def offer(self, view: View, is_complete: bool) -> None:
        """Take a later layer for the same values, if some were missing."""
        if not self.is_complete and _size(view) >= _size(self.view):
            self.view, self.is_complete = view, is_complete


def _size(view: View) -> int:
    return sum(finite_points(mark) for panel in view.panels for mark in panel.contents)


@dataclass
class Arrangement:
    """A zoom or a hidden entry belongs to a panel for as long as its axes mean the same."""

    pins: list[Pin] = field(default_factory=list)
    hidden: defaultdict[Place, set[str]] = field(default_factory=lambda: defaultdict(set))
    zooms: dict[Place, Window] = field(default_factory=dict)
    enlarged: int | None = None

    def pin(self, new: Pin) -> None:
        if any((each.values, each.seed) == (new.values, new.seed) for each in self.pins):
            return
        if len(self.pins) == len(_SIGNS):
            raise ModelError(
                f"At most {len(_SIGNS)} views can be pinned. Unpin them first.", code="argument"
            )
        self.pins = [*self.pins, new]

    def labels(self, values: Values, seed: int) -> list[str]:
        """For each pin, its sign and the values in which the views on show differ."""
        settings = [[*pin.values.items(), ("seed", pin.seed)] for pin in self.pins]
        now = [*values.items(), ("seed", seed)]
        differs = [any(each[k] != now[k] for each in settings) for k in range(len(now))]
        texts = (
            ", ".join(setting_text(*pair) for pair, flag in zip(each, differs, strict=True) if flag)
            for each in settings
        )
        return [f"{sign} {text or 'pinned'}" for sign, text in zip(_SIGNS, texts, strict=False)]

    def shown(self, view: View) -> list[tuple[int, Panel]]:
        """The panels that are on show, with their indices."""
        panels = list(enumerate(view.panels))
        return [each for each in panels if each[0] == self.enlarged] or panels

    def overlay(self, index: int, panel: Panel, values: Values, seed: int) -> Overlay:
        place = index, panel.quantities
        ghosts = [
            Ghost(label[0], label, other)
            for label, pin in zip(self.labels(values, seed), self.pins, strict=False)
            for other in pin.view.panels[index : index + 1]
            if other.quantities == panel.quantities
        ]
        zoom = self.zooms.get(place, (None, None))
        return Overlay(values, ghosts, frozenset(self.hidden.get(place, ())), zoom)
