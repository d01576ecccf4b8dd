"""The units of substance in an SBML model, which are reported and never converted."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import libsbml
import numpy as np

from ...quoting import listed

_MEASURES = {"mole": "mol", "gram": "g", "kilogram": "kg"}
# SBML level 3 fixes its `avogadro` at this value.
_INDIVIDUALS = {"item": 1.0, "dimensionless": 1.0, "avogadro": 6.02214179e23}


class _Unit(NamedTuple):
    """`individuals` is set for a multiple of items. A mole is often just a tool's default."""

    text: str
    individuals: float | None = None


def substance_notes(model: Any) -> Iterator[str]:
    """A note if amounts that are taken as counts are declared in a unit other than one item."""
    if units := sorted(unit.text for unit in _units(model) if unit.text):
        yield (
            f"The file measures amounts in units of {listed(units)}, and each unit is taken as "
            "one individual. The noise depends on that. To say how many individuals make one "
            f"unit, load the file with {scale_advice(model)}, or with molecules=1 to silence this."
        )


def scale_advice(model: Any) -> str:
    """The `molecules` that the file implies, or else an example."""
    implied = {unit.individuals for unit in _units(model)}
    if len(implied) == 1 and (number := implied.pop()) and number != 1:
        return f"molecules={number:.10g}, as its unit implies"
    return "molecules=1000, say"


def _units(model: Any) -> set[_Unit]:
    changed = (each for each in model.getListOfSpecies() if not each.getBoundaryCondition())
    return {_unit_of(each, model) for each in changed}


def _unit_of(species: Any, model: Any) -> _Unit:
    """Level 2 has the built-in unit `substance`, which is the mole unless the file redefines it."""
    default = model.getSubstanceUnits() if model.getLevel() > 2 else "substance"
    name = species.getSubstanceUnits() or default
    if (definition := model.getUnitDefinition(name)) is None:
        return _Unit("1 mol (the default)") if name == "substance" else _unit([name], 1.0)
    kinds, size = [], 1.0
    for unit in definition.getListOfUnits():
        kinds.append(libsbml.UnitKind_toString(unit.getKind()))
        factor = np.float64(unit.getMultiplier() * float(f"1e{unit.getScale()}"))
        with np.errstate(all="ignore"):
            size *= float(factor ** unit.getExponentAsDouble())
    return _unit(kinds, size)


def _unit(kinds: list[str], size: float) -> _Unit:
    for kind in filter(_MEASURES.__contains__, kinds):
        return _Unit(f"{size:g} {_MEASURES[kind]}")
    if not _INDIVIDUALS.keys() >= set(kinds):
        return _Unit("", 1.0)
    size *= math.prod(_INDIVIDUALS[kind] for kind in kinds)
    if math.isclose(size, 1) or not 0 < size < math.inf:
        return _Unit("", 1.0)
    return _Unit(f"{size:.10g} items", size)
