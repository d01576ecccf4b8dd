"""From a model to SBML level 3."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import libsbml
import numpy as np

from ...errors import ModelError
from ...expressions.tree import ZERO, Call, Expression, Name, Number, evaluate, names_in
from ...notes import Note, warning
from ...quoting import listed
from ..initial_counts import rounded, starts_established
from ..network import Network
from ..reaction import Reaction
from ..text.stoichiometry import Draw, Side
from .annotation import Annotation, write_annotation
from .formulas import to_mathml

# Arbitrary. They give a state and a time at which a rate hardly vanishes by accident.
_GENERIC_SHIFT, _GENERIC_TIME = 3.0, 0.7


def lost_in_export(network: Network) -> list[Note]:
    """Notes on what the export holds only at its present value."""
    sizes = names_in(*(number for each in network.reactions for number in each.whole_numbers))
    note = (
        f"The export holds the numbers of individuals in reactions at their present values: "
        f"they will not follow {listed(sizes)}. Save the model as text to keep that."
    )
    return [warning("lost-in-export", note)] if sizes else []


def sbml_text(network: Network, start: Mapping[str, int]) -> str:
    """The XML of the network, with these starting counts."""
    if network.noises or network.statements.has_bursts:
        raise ModelError(
            "SBML has no bursts of random size and no noise. Save the model as text.",
            code="unsupported",
        )
    values = [name for name in network.statements.assignments if name not in network.species]
    taken: set[str] = set()
    names = sorted([*network.species, *values], key=lambda name: not name.isascii())
    ids = {name: _identifier(name, taken) for name in names}
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    model.setSubstanceUnits("item")
    model.setExtentUnits("item")
    habitat = model.createCompartment()
    habitat.setId(_identifier("habitat", taken))
    habitat.setSize(1)
    habitat.setConstant(True)
    for name in network.species:
        species = model.createSpecies()
        species.setId(ids[name])
        species.setName(name)
        species.setCompartment(habitat.getId())
        species.setInitialAmount(float(start[name]))
        species.setHasOnlySubstanceUnits(True)
        species.setBoundaryCondition(False)
        species.setConstant(False)
    _write_values(model, network, values, ids)
    for number, (typed, built) in enumerate(
        zip(network.statements.reactions, network.reactions, strict=True), start=1
    ):
        written, rate = model.createReaction(), _guarded(built, network, start)
        written.setId(_identifier(typed.label or f"reaction_{number}", taken))
        written.setName(typed.label)
        written.setReversible(False)
        reactants, products = (
            _numbers(side, network) for side in (typed.reactants, typed.products)
        )
        for side, create in (
            (reactants, written.createReactant),
            (products, written.createProduct),
        ):
            for name, count in side.items():
                term = create()
                term.setStoichiometry(count)
                term.setConstant(True)
                term.setSpecies(ids[name])
        for name in names_in(rate):
            if name in start and name not in reactants and name not in products:
                written.createModifier().setSpecies(ids[name])
        written.createKineticLaw().setMath(to_mathml(rate, ids))
    found = start.keys() - network.given_counts.keys() if starts_established(network) else ()
    established = {ids[name]: float(start[name]) for name in sorted(found)}
    write_annotation(model, Annotation(ids.get(network.statements.size or "", ""), established))
    return str(libsbml.writeSBMLToString(document))


def _write_values(
    model: Any, network: Network, names: Iterable[str], ids: Mapping[str, str]
) -> None:
    """Parameters and rules, and the formulas that parameters and starts follow."""
    for name in names:
        parameter = model.createParameter()
        parameter.setId(ids[name])
        parameter.setName(name)
        parameter.setConstant(name in network.parameters)
        if name in network.parameters:
            parameter.setValue(network.parameters[name])
        else:
            rule = model.createAssignmentRule()
            rule.setVariable(ids[name])
            rule.setMath(to_mathml(network.rules[name], ids))
    for name, formula in network.formulas.items():
        if names_in(formula):
            assignment = model.createInitialAssignment()
            assignment.setSymbol(ids[name])
            is_count = name in network.given_counts
            assignment.setMath(to_mathml(rounded(formula) if is_count else formula, ids))


def _numbers(side: Side, network: Network) -> dict[str, int]:
    numbers: dict[str, int] = {}
    for name, number in side:
        assert not isinstance(number, Draw)
        count = round(float(evaluate(network.resolve(number, name), network.parameters)))
        if count and name not in network.statements.fixed:
            numbers[name] = numbers.get(name, 0) + count
    return numbers


def _identifier(name: str, taken: set[str]) -> str:
    """A new ASCII identifier: ñ becomes n, β becomes beta, and 狐 becomes u72d0."""
    spelled = "".join(map(_ascii, unicodedata.normalize("NFKD", name)))
    if not re.match("[A-Za-z_]", spelled):
        spelled = f"_{spelled}"
    while spelled in taken:
        spelled += "_"
    taken.add(spelled)
    return spelled


def _ascii(character: str) -> str:
    if character.isascii() or unicodedata.combining(character):
        return re.sub(r"\W", "", character, flags=re.ASCII)
    words = unicodedata.name(character, "").lower().split()
    return words[-1] if "letter" in words and words[-1].isalpha() else f"u{ord(character):x}"


def _guarded(reaction: Reaction, network: Network, start: Mapping[str, int]) -> Expression:
    """Other simulators would let a count fall below zero, unless the rate vanishes there."""
    rate = reaction.rate
    for name, least in reaction.needs.items():
        values = {
            **network.parameters,
            **{other: count + _GENERIC_SHIFT for other, count in start.items()},
            "t": _GENERIC_TIME,
        }
        if np.any(evaluate(rate, values | {name: np.arange(float(least))}) != 0):
            rate = Call("piecewise", (rate, Call(">=", (Name(name), Number(float(least)))), ZERO))
    return rate
