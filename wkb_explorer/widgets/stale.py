"""Keeps the marks of the last picture on show, as old ones, while their successors are computed."""

from collections import Counter
from dataclasses import replace

from .frames import finite_points, has_data, without_numbers
from .marks import Handle, Mark, Text
from .panels import Panel

_Key = tuple[object, ...]


def _by_key(panel: Panel) -> dict[_Key, Mark]:
    """A mark succeeds the one of its kind, style and label, whatever numbers the label holds."""
    seen: Counter[_Key] = Counter()
    found: dict[_Key, Mark] = {}
    for mark in panel.contents:
        if not isinstance(mark, Handle):
            label = mark.text if isinstance(mark, Text) else getattr(mark, "label", "")
            kind = type(mark), getattr(mark, "style", None), without_numbers(label)
            found[*kind, seen[kind]] = mark
            seen[kind] += 1
    return found


def waiting(panel: Panel) -> Panel:
    """The panel with nothing in it but its handles."""
    handles = [mark for mark in panel.marks if isinstance(mark, Handle)]
    return replace(panel, curves=(), marks=handles, note="")


def _stands_in(panel: Panel, before: Panel) -> bool:
    """Whether this is the same panel, but empty and without its axes so far."""
    is_same = without_numbers(before.title) == without_numbers(panel.title)
    return is_same and panel.quantities != before.quantities and not has_data(panel)


class StaleMarks:
    """The memory of one panel."""

    def __init__(self) -> None:
        self._panel: Panel | None = None
        self._current: dict[_Key, Mark] = {}
        self._old: dict[_Key, Mark] = {}
        # Marks that have been seen to arrive point by point. Others may just have fewer points.
        self._growing: set[_Key] = set()

    def update(self, panel: Panel, is_first: bool, is_last: bool) -> tuple[Panel, list[Mark]]:
        """The panel to draw for a layer, and the old marks that go into it."""
        before = self._panel
        if before and not is_last and _stands_in(panel, before):
            panel = replace(waiting(before), title=panel.title, note=panel.note)
        if before is None or before.quantities != panel.quantities:
            self._current, self._old = {}, {}
        current = _by_key(panel)
        sizes = {key: finite_points(mark) for key, mark in current.items()}
        if is_first:
            self._old = self._current | self._old
        else:
            self._growing |= {
                key
                for key, mark in self._current.items()
                if 0 < finite_points(mark) < sizes.get(key, 0)
            }
        self._old = {
            key: mark
            for key, mark in ({} if is_last else self._old).items()
            if key not in sizes
            or (sizes[key] < finite_points(mark) and (not sizes[key] or key in self._growing))
        }
        self._panel, self._current = panel, current
        return panel, list(self._old.values())
