"""The units of substance in an SBML model, which are reported and never converted."""

from collections.abc import Iterator
from typing import Any

import libsbml

from ..parser import listed

_MEASURES = {"mole": "mol", "gram": "g", "kilogram": "kg"}


def substance_notes(model: Any) -> Iterator[str]:
    """A note if amounts that are taken as counts are declared as moles or as a mass."""
    changed = (each for each in model.getListOfSpecies() if not each.getBoundaryCondition())
    if units := sorted({unit for each in changed if (unit := _unit_of(each, model))}):
        yield (
            f"The file measures amounts in units of {listed(units)}, and each unit is taken as "
            "one individual. The noise depends on that. To say how many individuals make one "
            "unit, load the file with molecules=1000, say, or with molecules=1 to silence this."
        )


def _unit_of(species: Any, model: Any) -> str:
    """Level 2 has the built-in unit `substance`, which is the mole unless the file redefines it."""
    default = model.getSubstanceUnits() if model.getLevel() > 2 else "substance"
    name = species.getSubstanceUnits() or default
    if (definition := model.getUnitDefinition(name)) is None:
        return "1 mol (the default)" if name == "substance" else _measure(name, 1)
    for unit in definition.getListOfUnits():
        size = unit.getMultiplier() * float(f"1e{unit.getScale()}")
        if measure := _measure(libsbml.UnitKind_toString(unit.getKind()), size):
            return measure
    return ""


def _measure(kind: str, size: float) -> str:
    return f"{size:g} {_MEASURES[kind]}" if kind in _MEASURES else ""
