"""What the workbench says about the rate equation: attractors, other fixed points, the scenario."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape

import ipywidgets
import numpy as np

from ..arrays import Floats
from ..dynamics.phase_portrait.fixed_points import Equilibrium
from ..dynamics.phase_portrait.limit_cycles import Cycle
from ..dynamics.phase_portrait.search import Portrait, portrait
from ..errors import ModelError, SolverError
from ..questions.attractors import portrait_notes, system_from_any_start
from ..questions.paths import optimal_path
from ..reactions.population_model import Model
from ..widgets import Explorer, Slider, View
from ..widgets.failures import failure_sentence
from ..widgets.loop import LiveLoop
from .any_model import with_moved

_MOST_ATTRACTORS, _MOST_OTHERS = 32, 8
_LOOKING = "<p>Looking for attractors…</p>"
_HEADING = "<p><b>At the sliders’ values</b></p>"
_KINDS = {"marginal": "marginal: not shown to attract"}


class Facts:
    """Sentences that follow an explorer's sliders. They are worked out in the background."""

    def __init__(self) -> None:
        self.widget = ipywidgets.HTML().add_class("wkb-facts")
        self._loop = LiveLoop(self._draw, lambda task, fraction: None)

    def follow(self, explorer: Explorer, model: Model, target: str) -> None:
        """`explorer` was made for this model and target, and takes the place of any earlier one."""
        sliders = [each for each in explorer.controls if isinstance(each, Slider)]
        shown = None

        def update(values: Mapping[str, float | str]) -> None:
            nonlocal shown
            if shown != (shown := [values[each.name] for each in sliders]):
                self._loop.request(_views(lambda: with_moved(model, sliders, values), target))

        self.widget.value = _LOOKING
        explorer.observe(update)
        update(explorer.values)

    def stop(self) -> None:
        self._loop.stop()

    def _draw(self, view: View, is_current: bool) -> None:
        if view.notes and is_current:
            lines = "".join(f"<p>{escape(line)}</p>" for line in view.notes)
            self.widget.value = _HEADING + lines
            self.widget.remove_class("wkb-stale")
        else:
            self.widget.add_class("wkb-stale")


def _views(current: Callable[[], Model], target: str) -> Iterator[View]:
    """Sentences, as the notes of views. The first is empty, so that no slider waits for them."""
    yield View()
    try:
        model = current()
        lines = fixed_point_lines(model, target)
    except Exception as error:  # on the event loop, nobody would see a traceback
        yield View(notes=[f"The fixed points could not be found. {failure_sentence(error)}"])
        return
    yield View(notes=lines)
    try:
        path = optimal_path(model, target)
        last = f"Scenario: {path.scenario}{f' ({path.route})' * bool(path.route)}."
    except (ModelError, SolverError):
        last = "There is no optimal path; the explorer says why."
    yield View(notes=[*lines, last])


def fixed_point_lines(model: Model, target: str) -> list[str]:
    """The phase portrait of the species that can affect `target`, in sentences."""
    system = system_from_any_start(model, target)
    found = portrait(system)
    if not found.was_searched:
        return list(found.notes)
    attractors = [_point(found, each) for each in found.points if each.kind == "attracting"]
    attractors += [_cycle(found, each) for each in found.cycles]
    # Those with the most species present come first, since they part the attractors' basins.
    rest = sorted(found.points, key=lambda point: -np.count_nonzero(point.counts))
    others = [_point(found, each) for each in rest if each.kind != "attracting"]
    lines = [f"Attractors: {_listed(attractors, _MOST_ATTRACTORS) or 'none found'}."]
    if others:
        lines.append(f"Other fixed points: {_listed(others, _MOST_OTHERS)}.")
    remarks: list[str] = list(portrait_notes(found, system))
    if left_out := [name for name in model.species if name not in found.species]:
        remarks.append(f"Left out, as they cannot affect the event: {_listed(left_out, 8, ', ')}.")
    return [*lines, " ".join(remarks)] if remarks else lines


def _listed(items: Sequence[str], most: int, between: str = "; ") -> str:
    more = [f"and {len(items) - most} more"] if len(items) > most else []
    return between.join([*items[:most], *more])


def _count(count: float) -> str:
    return str(round(count)) if 1000 <= count < 1e9 else f"{count:.4g}"


def _state(species: Sequence[str], counts: Floats) -> str:
    return ", ".join(f"{name} = {_count(n)}" for name, n in zip(species, counts, strict=True))


def _point(found: Portrait, point: Equilibrium) -> str:
    if point.kind != "continuum":
        return f"{_state(found.species, point.counts)} ({_KINDS.get(point.kind, point.kind)})"
    if absent := [name for name, n in zip(found.species, point.counts, strict=True) if not n]:
        return f"a continuum of them with {' = '.join(absent)} = 0"
    return f"a continuum of them, as at {_state(found.species, point.counts)}"


def _cycle(found: Portrait, cycle: Cycle) -> str:
    ranges = (
        f"{name} = {low}" if low == high else f"{name} from {low} to {high}"
        for name, column in zip(found.species, cycle.orbit.T, strict=True)
        for low, high in [(_count(column.min()), _count(column.max()))]
    )
    return f"a limit cycle of period {cycle.period:.4g}, with {', '.join(ranges)}"
