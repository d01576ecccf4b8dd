"""SBML as other tools write it, made with libSBML alone."""

import re

import libsbml

from wkb_explorer.expressions.tree import evaluate
from wkb_explorer.reactions.population_model import network_of

VALUES = {"N": 20, "K": 7, "k1": 3, "k2": 2, "zero": 0, "below": -2}


def sbml(reactions, *, rules=None, starts=None, reversible=True):
    """Reactions such as "2 A + $X -> 0; law", with ids r1, r2… Names not in VALUES are 1 or 5."""
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    _create(model.createCompartment(), Id="cell", Size=1, Constant=True)
    formulas = {**(rules or {}), **(starts or {})}
    for number, text in enumerate(reactions, start=1):
        left, right, law = re.split("->|;", text)
        reaction = _create(model.createReaction(), Id=f"r{number}", Reversible=reversible)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(law))
        for side, create in ((left, reaction.createReactant), (right, reaction.createProduct)):
            for count, dollar, name in re.findall(r"(?:(\d) )?(\$?)([A-Z]\w*)", side):
                _create(create(), Species=name, Stoichiometry=int(count or 1), Constant=True)
                if not model.getSpecies(name):
                    species = _create(model.createSpecies(), Id=name, Compartment="cell")
                    _create(species, InitialAmount=5, HasOnlySubstanceUnits=True, Constant=False)
                    species.setBoundaryCondition(bool(dollar))
    names = re.findall(r"\b[A-Za-z]\w*\b(?!\()", " ".join([*reactions, *formulas.values()]))
    for name in names:
        if name != "time" and not model.getElementBySId(name):
            parameter = _create(model.createParameter(), Id=name, Value=VALUES.get(name, 1))
            parameter.setConstant(name not in (rules or {}))
    for name, formula in (rules or {}).items():
        _create(model.createAssignmentRule(), Variable=name, Math=libsbml.parseL3Formula(formula))
    for name, formula in (starts or {}).items():
        _create(model.createInitialAssignment(), Symbol=name, Math=libsbml.parseL3Formula(formula))
    return libsbml.writeSBMLToString(document)


def _create(thing, **attributes):
    for name, value in attributes.items():
        getattr(thing, f"set{name}")(value)
    return thing


def rates_of(model, **counts):
    network = network_of(model)
    return [float(evaluate(each.rate, network.parameters | counts)) for each in network.reactions]
