"""The explorer for a model that the user types."""

from collections.abc import Iterator, Mapping

from ..errors import ModelError
from ..questions.theories import chain_of
from ..reactions.conditions import read_condition
from ..reactions.expressions import Name, names_in
from ..reactions.model import Model, network_of
from ..widgets import Choice, Explorer, Panel, Presets, Slider, View
from .standard.panels import Units, last_stretch_panel
from .standard.sampling import Samples
from .standard.study import Study
from .standard.views import layered_views, standard_panels

_MOST_SLIDERS = 18
_SHOWN = "simulation shows"  # has a space, so that no parameter can share the name
_WHOLE_RUNS, _LAST_STRETCH = "whole runs", "the last stretch"


def explorer_for(
    model: Model, target: str, ranges: Mapping[str, tuple[float, float]] | None
) -> Explorer:
    chain_of(model, target)  # a mistake in the call is an error, not a note in the picture
    sliders = _sliders(model, target, dict(ranges or {}))

    def view(**values: float | str) -> Iterator[View]:
        numbers = {slider.name: float(values[slider.name]) for slider in sliders}
        # Only what has moved is set, so that derived values keep following their formulas.
        moved = {
            each.name: numbers[each.name] for each in sliders if numbers[each.name] != each.value
        }
        study = Study(model.with_values(**moved), target)
        units = Units(study.chain.species)

        def panels(samples: Samples) -> list[Panel]:
            *theory, runs = standard_panels(study, units, samples)
            is_whole = values[_SHOWN] == _WHOLE_RUNS
            return [*theory, runs if is_whole else last_stretch_panel(study, units, samples)]

        return layered_views(study, panels)

    presets: Presets = {
        "As typed": {},
        "The escape, close up": {_SHOWN: _LAST_STRETCH},
    }
    shown = Choice(_SHOWN, _WHOLE_RUNS, (_WHOLE_RUNS, _LAST_STRETCH))
    return Explorer(view, [*sliders, shown], title=f"Time until {target.strip()}", presets=presets)


def _sliders(model: Model, target: str, ranges: dict[str, tuple[float, float]]) -> list[Slider]:
    """A slider for each number that was typed and that matters, and for each name in `ranges`."""
    network = network_of(model)
    values = {**model.parameters, **model.start}
    if unknown := [name for name in ranges if name not in values]:
        raise ModelError(f"ranges names {unknown[0]!r}, which is not a parameter or a species.")
    numbers = [number for reaction in network.reactions for number in reaction.numbers]
    needed = {*network.used_by_rates, *model.species}
    needed |= set(names_in(read_condition(network, target), *numbers))
    for name in reversed(network.formulas):
        needed |= set(names_in(network.formulas[name])) if name in needed else set()
    free = [
        name
        for name in network.statements.assignments
        if name in needed and name in network.formulas and not names_in(network.formulas[name])
    ]
    names = list(dict.fromkeys([*ranges, *free]))[: max(_MOST_SLIDERS, len(ranges))]
    return [_slider(model, name, values[name], ranges.get(name)) for name in names]


def _slider(model: Model, name: str, value: float, limits: tuple[float, float] | None) -> Slider:
    is_count = name in model.species
    label = f"{name} at the start" if is_count else name
    reactions = network_of(model).reactions
    is_count |= any(Name(name) in reaction.whole_numbers for reaction in reactions)
    whole = is_count or (name == model.size and value >= 10 and value % 1 == 0)
    if limits is None and not is_count and value > 0:
        low, high = (max(10, value / 10), 10 * value) if whole else (value / 10, 10 * value)
        return Slider(name, value, low, high, log=True, whole=whole)
    low, high = limits or (min(0, 2 * value), max(2 * value, 10 if is_count else -value or 1))
    return Slider(name, value, low, high, label=label, whole=whole)
