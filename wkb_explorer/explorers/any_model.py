"""The explorer for a model that the user types."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from ..errors import ModelError
from ..expressions.spelling import plain_spelling
from ..expressions.tree import TIME, Name, names_in
from ..questions.problem import problem_of
from ..quoting import shorten, suggestion
from ..reactions.conditions import read_condition
from ..reactions.population_model import Model, network_of
from ..widgets import Choice, Explorer, Layer, Panel, Preset, Presets, Slider, View, current_seed
from .changing import ChangingStudy, noise_panel, risk_panel, runs_from_start_panel
from .panels import Units
from .path_panels import accumulated_action_panel, counts_panel, momenta_panel
from .path_study import KEPT, PathStudy, kept
from .plane import flow_panel, map_panel
from .run_panels import final_approach_panel, ordinary_runs_panel, runs_panel
from .size_scan import SizeScan
from .study import Study
from .views import layered_views, standard_panels

_MOST_SLIDERS = 18
_SHOWN = "simulation shows"  # has a space, so that no parameter can share the name
_ACROSS, _UP = "horizontal axis", "vertical axis"
_EVENT, _FINAL_APPROACH = "the event", "the last stretch"
_SIMULATION_PANELS = {
    _EVENT: runs_panel,
    "whole runs": ordinary_runs_panel,
    _FINAL_APPROACH: final_approach_panel,
}
_SIGNS = {"==": "=", ">=": "≥", "<=": "≤", "!=": "≠", "**": "^", "*": "·"}
_AS_TYPED = {"As typed": Preset("The numbers in the model's text.")}


def explorer_for(
    model: Model, target: str, ranges: Mapping[str, tuple[float, float]] | None
) -> Explorer:
    # A mistake in the call is an error, not a note in the picture.
    system = problem_of(model, target).system
    sliders = _sliders(model, target, _read_ranges(model, ranges))
    network = network_of(model)
    if TIME in network.used_by_rates or network.statements.noises:
        return _for_changing_rates(model, target, sliders)
    if len(system.free) > 1:
        return _for_several_species(model, target, sliders, system.free)

    study_of = Layer(Study, KEPT)

    def view(**values: float | str) -> Iterator[View]:
        study = study_of(with_moved(model, sliders, values), target)
        units, last = Units(study.chain.species), _SIMULATION_PANELS[str(values[_SHOWN])]
        return layered_views(study, lambda samples: standard_panels(study, units, samples, last))

    close_up = Preset("Simulated escapes over the optimal path.", **{_SHOWN: _FINAL_APPROACH})
    presets: Presets = {**_AS_TYPED, "The escape, close up": close_up}
    shown = Choice(_SHOWN, _EVENT, tuple(_SIMULATION_PANELS))
    return Explorer(view, [*sliders, shown], title=_title(target), presets=presets)


def _title(target: str) -> str:
    """With the signs of print in place of those of code."""
    for typed, printed in _SIGNS.items():
        target = target.replace(typed, printed)
    return f"Time until {target.strip()}"


def _for_several_species(
    model: Model, target: str, sliders: list[Slider], names: tuple[str, ...]
) -> Explorer:
    study_of = kept(PathStudy)
    scan_of = Layer(lambda study, seed: SizeScan(study), KEPT)

    def view(**values: float | str) -> Iterator[View]:
        study = study_of(with_moved(model, sliders, values), target)
        across, up = str(values[_ACROSS]), str(values[_UP])
        plane = across, (up if up != across else next(name for name in names if name != across))
        scan = scan_of(study, current_seed())

        def panels() -> list[Panel]:
            flow = flow_panel(study, plane)
            if up == across:
                flow = replace(
                    flow, note=f"Both axes ask for {up}, so {plane[1]} is drawn upright."
                )
            return [
                flow,
                map_panel(study, plane),
                scan.panel(),
                counts_panel(study),
                momenta_panel(study),
                accumulated_action_panel(study),
            ]

        return study.views(panels, scan.steps())

    axes = [Choice(_ACROSS, names[1], names), Choice(_UP, names[0], names)]
    return Explorer(view, [*sliders, *axes], title=_title(target), presets=_AS_TYPED)


def _for_changing_rates(model: Model, target: str, sliders: list[Slider]) -> Explorer:
    study_of = kept(ChangingStudy)

    def view(**values: float) -> Iterator[View]:
        study = study_of(with_moved(model, sliders, values), target)
        last = noise_panel if study.system.noises else risk_panel
        panels = (counts_panel, momenta_panel, runs_from_start_panel, last)
        return study.views(lambda: [panel(study) for panel in panels])

    return Explorer(view, sliders, title=_title(target), presets=_AS_TYPED)


def with_moved(model: Model, sliders: list[Slider], values: Mapping[str, float | str]) -> Model:
    """Only what has moved is set, so that derived values keep following their formulas."""
    return model.with_values(
        **{
            each.name: float(values[each.name])
            for each in sliders
            if values[each.name] != each.value
        }
    )


def _read_ranges(model: Model, ranges: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(ranges, Mapping | None):
        raise ModelError(
            "ranges must map names to their two ends, as in {'B': (1, 3)}.", code="argument"
        )
    known, found = [*model.parameters, *model.species], {}
    for typed, limits in (ranges or {}).items():
        name = plain_spelling(str(typed))
        if name not in known:
            hint = suggestion(name, known)
            raise ModelError(
                f"ranges names {typed!r}, which is not a parameter or a species.{hint}",
                code="argument",
            )
        ends = list(islice(limits, 3)) if np.iterable(limits) else []
        are_numbers = all(isinstance(end, Real) and abs(float(end)) < 1e300 for end in ends)
        if len(ends) != 2 or not are_numbers or not ends[0] < ends[1]:
            raise ModelError(
                f"The range of {name} must be two finite numbers, the lower first, as in (1, 3), "
                f"not {shorten(repr(limits))}."
                + " A slider chooses its own step."
                * (len(ends) > 2),
                code="argument",
            )
        found[name] = float(ends[0]), float(ends[1])
    return found


def _sliders(model: Model, target: str, ranges: dict[str, tuple[float, float]]) -> list[Slider]:
    """A slider for each number that was typed and that matters, and for each name in `ranges`."""
    network = network_of(model)
    values = {**model.parameters, **model.start}
    numbers = [number for reaction in network.reactions for number in reaction.numbers]
    numbers += [
        each
        for noise in network.statements.noises.values()
        for each in (noise.variance, noise.correlation_time)
    ]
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
        return Slider(name, value, low, high, log=True, whole=whole, fractions=True)
    low, high = limits or (min(0, 2 * value), max(2 * value, 10 if is_count else -value or 1))
    return Slider(name, value, low, high, label=label, whole=whole, fractions=not is_count)
