"""From a model to SBML level 3."""

import re
import unicodedata
from collections.abc import Mapping

import libsbml
import numpy as np

from ...errors import ModelError
from ..expressions import ZERO, Call, Expression, Name, Number, evaluate, names_in
from ..network import Network
from ..reaction import Reaction
from .formulas import to_mathml


def sbml_text(network: Network, start: Mapping[str, int]) -> str:
    if network.noises or network.statements.has_bursts:
        raise ModelError("SBML has no bursts of random size and no noise. Save the model as text.")
    ids = _identifiers([*network.species, *network.parameters])
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    model.setSubstanceUnits("item")
    model.setExtentUnits("item")
    habitat = model.createCompartment()
    habitat.setId(ids[""])
    habitat.setSize(1)
    habitat.setConstant(True)
    for name in network.species:
        species = model.createSpecies()
        species.setId(ids[name])
        species.setName(name)
        species.setCompartment(ids[""])
        species.setInitialAmount(float(start[name]))
        species.setHasOnlySubstanceUnits(True)
        species.setBoundaryCondition(False)
        species.setConstant(False)
    for name, value in network.parameters.items():
        parameter = model.createParameter()
        parameter.setId(ids[name])
        parameter.setName(name)
        parameter.setValue(value)
        parameter.setConstant(True)
        if (used := names_in(network.formulas[name])) and set(used) <= set(network.parameters):
            assignment = model.createInitialAssignment()
            assignment.setSymbol(ids[name])
            assignment.setMath(to_mathml(network.formulas[name], ids))
    for number, reaction in enumerate(network.reactions, start=1):
        written, rate = model.createReaction(), _guarded(reaction, network, start)
        written.setId(f"{ids['']}_{number}")
        written.setReversible(False)
        for name in network.species:
            change = reaction.jumps[name].fixed if name in reaction.jumps else 0
            if change:
                term = written.createProduct() if change > 0 else written.createReactant()
                term.setStoichiometry(abs(change))
                term.setConstant(True)
                term.setSpecies(ids[name])
            elif name in names_in(rate):
                written.createModifier().setSpecies(ids[name])
        written.createKineticLaw().setMath(to_mathml(rate, ids))
    return str(libsbml.writeSBMLToString(document))


def _identifiers(names: list[str]) -> dict[str, str]:
    """ASCII for each name. That of the empty name is the compartment's, and begins no other."""
    ids: dict[str, str] = {}
    for name in sorted(names, key=lambda name: not name.isascii()):
        letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
        spelled = re.sub(r"\W", "_", "".join(letters), flags=re.ASCII)
        while spelled in ids.values():
            spelled += "_"
        ids[name] = spelled
    prefix = "habitat"
    while any(each.startswith(prefix) for each in ids.values()):
        prefix += "_"
    return ids | {"": prefix}


def _guarded(reaction: Reaction, network: Network, start: Mapping[str, int]) -> Expression:
    """Other simulators would let a count fall below zero, unless the rate vanishes there."""
    rate = reaction.rate
    for name, least in reaction.needs.items():
        values = {
            **network.parameters,
            **{other: count + 3.0 for other, count in start.items()},
            "t": 0.7,
        }
        if np.any(evaluate(rate, values | {name: np.arange(float(least))}) != 0):
            rate = Call("piecewise", (rate, Call(">=", (Name(name), Number(float(least)))), ZERO))
    return rate
