"""From SBML, levels 2 and 3, to the text of a model."""

import math
import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import libsbml

from ...errors import ModelError
from ..expressions import (
    LOGIC,
    TIME,
    Call,
    Expression,
    Name,
    Number,
    call,
    is_call,
    names_in,
    walk,
)
from ..printing import number_text, to_text
from ..reader import MAX_ASSIGNMENTS, MAX_REACTIONS
from .formulas import Translator

_MAX_DEPTH = 400
_RESERVED = {TIME, *LOGIC, "model", "end", "size", "const", "var", "species", "parameter"}


def model_text(xml: str, molecules: float | None) -> str:
    """`molecules` is the number of individuals in one unit of substance."""
    return "\n".join(_Importer(_parsed(xml), molecules).lines())


def _parsed(xml: str) -> Any:
    """expat goes first: it stops at a DOCTYPE, and so nothing is fetched or expanded."""
    xml, depth, parser = (
        re.sub(r"^\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), xml),
        0,
        expat.ParserCreate(),
    )

    def refuse_doctype(*_: object) -> None:
        raise ModelError("The file has a DOCTYPE, which SBML does not use. Remove it.")

    def go_deeper(step: int) -> None:
        nonlocal depth
        if (depth := depth + step) > _MAX_DEPTH:
            raise ModelError(f"The XML is nested more than the limit of {_MAX_DEPTH} levels deep.")

    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = (
        (lambda *_: go_deeper(1)),
        (lambda _: go_deeper(-1)),
    )
    try:
        parser.Parse(xml, True)
    except expat.ExpatError as error:
        raise ModelError(
            f"line {error.lineno}: the XML is not well formed ({expat.ErrorString(error.code)})."
        ) from None
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + xml)
    for fault in map(document.getError, range(document.getNumErrors())):
        if fault.isError() or fault.isFatal():
            raise ModelError(
                f"line {fault.getLine()}: the SBML is not valid. "
                + " ".join(fault.getMessage().split())[:400]
            )
    if document.getModel() is None or document.getLevel() < 2:
        raise ModelError("The file holds no SBML model of level 2 or 3.")
    return document


def _unsupported(document: Any) -> Iterator[str]:
    model = document.getModel()
    for package in (
        document.getPlugin(i).getPackageName() for i in range(document.getNumPlugins())
    ):
        if (
            document.getLevel() > 2
            and document.getPackageRequired(package)
            and package != "l3v2extendedmath"
        ):
            yield f"the package {package}"
    yield from (f"the event {event.getId() or '(unnamed)'}" for event in model.getListOfEvents())
    yield from ("a constraint" for _ in model.getListOfConstraints())
    for rule in model.getListOfRules():
        if not rule.isAssignment():
            yield f"a rate rule for {rule.getVariable()}" if rule.isRate() else "an algebraic rule"
    if any(each.isSetConversionFactor() for each in (model, *model.getListOfSpecies())):
        yield "a conversion factor"
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            yield f"the fast reaction {reaction.getId()}"
        for term in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
            if (
                term.isSetStoichiometryMath()
                or model.getRule(term.getId())
                or model.getInitialAssignment(term.getId())
            ):
                yield f"a computed stoichiometry in {reaction.getId()}"


class _Importer:
    """A species becomes its count. Each symbol is translated to keep the meaning it has in SBML."""

    def __init__(self, document: Any, molecules: float | None) -> None:
        self.document, self.model = document, document.getModel()  # the document owns the model
        model = self.model
        if problems := list(dict.fromkeys(_unsupported(document))):
            raise ModelError(
                f"The SBML model has {', '.join(problems[:5])}, which is not supported. "
                "Remove it from the model."
            )
        self.things = [
            *model.getListOfCompartments(),
            *model.getListOfParameters(),
            *model.getListOfSpecies(),
        ]
        if model.getNumReactions() > MAX_REACTIONS or len(self.things) > MAX_ASSIGNMENTS:
            raise ModelError(
                f"The model passes the limit of {MAX_REACTIONS} reactions "
                f"or {MAX_ASSIGNMENTS} definitions."
            )
        self.taken = {each.getId() for each in self.things} | _RESERVED
        self.names = {
            each.getId(): self.fresh(each.getId()) if each.getId() in _RESERVED else each.getId()
            for each in self.things
        }
        self.molecules, self.scale = (
            molecules,
            [Name(self.fresh("Omega"))] * (molecules is not None),
        )
        self.translator = Translator(
            {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        )
        self.symbols = {each.getId(): self.in_sbml_units(each) for each in self.things}

    def fresh(self, name: str) -> str:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def units_of(self, thing: Any) -> list[Expression]:
        """The factors from what a symbol means to the value that we keep."""
        if not isinstance(thing, libsbml.Species):
            return []
        compartment = self.model.getCompartment(thing.getCompartment())
        if compartment is None:
            raise ModelError(f"The compartment of the species {thing.getId()} is not defined.")
        is_amount = (
            thing.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0
        )
        return [*self.scale, *([] if is_amount else [Name(self.names[compartment.getId()])])]

    def in_sbml_units(self, thing: Any) -> Expression:
        name, units = Name(self.names[thing.getId()]), self.units_of(thing)
        return (
            Call("product", (name, *(Call("invert", (unit,)) for unit in units))) if units else name
        )

    def lines(self) -> Iterator[str]:
        for reaction in self.model.getListOfReactions():
            yield from self.reaction(reaction)
        yield from (f"{each.name} = {self.molecules!r}" for each in self.scale)
        values = {
            self.names[each.getId()]: value
            for each in self.things
            if (value := self.value(each)) is not None
        }
        rules = {
            self.names[rule.getVariable()]
            for rule in self.model.getListOfRules()
            if rule.getVariable() in self.names
        }
        changing = {TIME} | {
            self.names[each.getId()]
            for each in self.model.getListOfSpecies()
            if self.is_changed(each.getId())
        } - rules
        while following := {
            name for name in rules - changing if changing & set(names_in(values[name]))
        }:
            changing |= following
        for name, value in values.items():
            yield f"{name} {':=' if name in rules & changing else '='} {to_text(value)}"

    def is_changed(self, species_id: str) -> bool:
        if (species := self.model.getSpecies(species_id)) is None:
            raise ModelError(f"A reaction has the species {species_id!r}, which is not defined.")
        return not (species.getBoundaryCondition() or species.getConstant())

    def value(self, thing: Any) -> Expression | None:
        name, source = (
            thing.getId(),
            self.model.getRule(thing.getId()) or self.model.getInitialAssignment(thing.getId()),
        )
        if source is not None:
            formula = self.translator.formula(
                source.getMath(), self.symbols, f"The formula for {name}"
            )
            if TIME in names_in(formula) and isinstance(source, libsbml.InitialAssignment):
                raise ModelError(
                    f"The initial assignment of {name} uses the time. Write its value at time 0."
                )
            return call("product", formula, *self.units_of(thing))
        if isinstance(thing, libsbml.Compartment):
            return Number(thing.getSize() if thing.isSetSize() else 1.0)
        if isinstance(thing, libsbml.Parameter):
            return _finite(thing.getValue(), name) if thing.isSetValue() else None
        if thing.isSetInitialAmount():
            return call("product", _finite(thing.getInitialAmount(), name), *self.scale)
        if thing.isSetInitialConcentration():
            return call(
                "product",
                _finite(thing.getInitialConcentration(), name),
                Name(self.names[thing.getCompartment()]),
                *self.scale,
            )
        return None

    def reaction(self, reaction: Any) -> Iterator[str]:
        name, law, symbols = reaction.getId(), reaction.getKineticLaw(), dict(self.symbols)
        if law is None:
            raise ModelError(f"The reaction {name} has no kinetic law. Give it one.")
        for local in (
            law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
        ):
            symbols[local.getId()] = Name(own := self.fresh(f"{name}_{local.getId()}"))
            value = _finite(local.getValue() if local.isSetValue() else math.nan, own)
            yield f"{own} = {to_text(value)}"
        rate = self.translator.formula(law.getMath(), symbols, f"The kinetic law of {name}")
        left, right = (
            self.side(terms, name)
            for terms in (reaction.getListOfReactants(), reaction.getListOfProducts())
        )
        rates = _both_ways(rate, name) if reaction.getReversible() else [rate]
        for each, equation in zip(
            rates, (f"{left} -> {right}", f"{right} -> {left}"), strict=False
        ):
            if left != right:
                scaled = Call("product", (*self.scale, each)) if self.scale else each
                yield f"{name}: {equation}; {to_text(scaled)}"

    def side(self, terms: Any, reaction: str) -> str:
        written = []
        for term in terms:
            number = (
                term.getStoichiometry() if term.getLevel() < 3 or term.isSetStoichiometry() else 1.0
            )
            if self.is_changed(term.getSpecies()) and number:
                if not (number > 0 and number % 1 == 0):
                    raise ModelError(
                        f"The reaction {reaction} has the stoichiometry {number}, "
                        "and counts need whole numbers."
                    )
                written.append(
                    f"{number_text(number)} " * (number != 1) + self.names[term.getSpecies()]
                )
        return " + ".join(written) or "0"


def _finite(value: float, name: str) -> Number:
    if not math.isfinite(value):
        raise ModelError(f"{name} has no finite value. Give it one.")
    return Number(value)


def _has_minus(expression: Expression) -> bool:
    return any(
        is_call(node, "negate") or (isinstance(node, Number) and node.value < 0)
        for node in walk(expression)
    )


def _both_ways(rate: Expression, reaction: str) -> list[Expression]:
    """The forward and the backward rate of a law of the form factors × (forward - backward)."""
    if not _has_minus(rate):
        return [rate]
    factors = list(rate.arguments) if is_call(rate, "product") else [rate]
    signed = [
        factor
        for factor in factors
        if is_call(factor, "sum") and any(is_call(term, "negate") for term in factor.arguments)
    ]
    if len(signed) == 1:
        rest = [factor for factor in factors if factor is not signed[0]]
        forward = [term for term in signed[0].arguments if not is_call(term, "negate")]
        backward = [term.arguments[0] for term in signed[0].arguments if is_call(term, "negate")]
        if forward and not any(map(_has_minus, [*forward, *backward, *rest])):
            return [call("product", call("sum", *terms), *rest) for terms in (forward, backward)]
    raise ModelError(
        f"The reaction {reaction} is reversible, and its law is not a forward rate minus a "
        "backward one. Split it into two reactions, or mark it as irreversible."
    )
