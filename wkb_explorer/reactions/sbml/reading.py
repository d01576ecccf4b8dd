"""From SBML, levels 2 and 3, to the text of a model."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import libsbml

from ...errors import ModelError
from ...expressions.parser import NAME
from ...expressions.printing import number_text, to_text
from ...expressions.spelling import plain_spelling
from ...expressions.tree import (
    LOGIC,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    call,
    names_in,
    substitute,
)
from ...quoting import listed
from ..directions import Declared
from ..text.reader import MAX_ASSIGNMENTS, MAX_REACTIONS
from .annotation import read_annotation
from .document import parsed, unsupported
from .formulas import Translator
from .units import substance_notes

_KEYWORDS = {"model", "end", "size", "const", "var", "species", "parameter"}


class Importer:
    """A species becomes its count. Each symbol is translated to keep the meaning it has in SBML.

    `molecules` is the number of individuals in one unit of substance. `lines` fills `declared`
    with an entry for each reaction that it writes.
    """

    def __init__(self, xml: str, molecules: float | None) -> None:
        document = parsed(xml)
        self.document, self.model = document, document.getModel()  # the document owns the model
        model = self.model
        if problems := list(dict.fromkeys(unsupported(document))):
            raise ModelError(
                f"The SBML model has {', '.join(problems[:5])}, which is not supported. "
                "Remove it from the model.",
                code="unsupported",
            )
        self.things = [
            *model.getListOfCompartments(),
            *model.getListOfParameters(),
            *model.getListOfSpecies(),
        ]
        if model.getNumReactions() > MAX_REACTIONS or len(self.things) > MAX_ASSIGNMENTS:
            raise ModelError(
                f"The model passes the limit of {MAX_REACTIONS} reactions "
                f"or {MAX_ASSIGNMENTS} definitions.",
                code="size-limit",
            )
        self.annotation = read_annotation(model)
        self.declared: list[Declared] = []
        self.used_by_laws: set[str] = set()
        reserved = {TIME, *LOGIC} | (set() if self.annotation else _KEYWORDS)
        self.taken = {each.getId() for each in self.things} | reserved
        self.names = {
            each.getId(): self.fresh(each.getId()) if each.getId() in reserved else each.getId()
            for each in self.things
        }
        self.renamed = [f"{old} is {new}" for old, new in self.names.items() if old != new]
        for each in self.things:
            if (name := self.typed_name(each)) and name not in self.taken:
                self.names[each.getId()] = self.fresh(name)
        self.molecules = molecules
        self.scale = [] if molecules is None else [Name(self.fresh("Omega"))]
        self.translator = Translator(
            {each.getId(): each for each in model.getListOfFunctionDefinitions()},
            {each.getId() for each in model.getListOfReactions()},
        )
        self.symbols = {each.getId(): self.in_sbml_units(each) for each in self.things}

    def typed_name(self, thing: Any) -> str:
        """The name from the model's text, if this is our own export. Other tools' are captions."""
        name = plain_spelling(thing.getName())
        return name if self.annotation and re.fullmatch(NAME, name) else ""

    def notes(self, used: set[str]) -> Iterator[str]:
        """What was assumed. `used` holds the names that rates and starts depend on."""
        if self.molecules is None:
            yield from substance_notes(self.model)
        sizeless = [
            name
            for each in self.model.getListOfCompartments()
            if not each.isSetSize() and not self.source_of(each)
            if (name := self.names[each.getId()]) in used
        ]
        if sizeless:
            yield f"No size is given for the compartment {listed(sizeless)}, so 1 is taken."
        if self.renamed:
            yield f"Names that the model language reserves are changed: {listed(self.renamed)}."

    def computed_starts(self) -> set[str]:
        """The species whose start is worked out from other values, as in I = N/2."""
        return {
            self.names[each.getSymbol()]
            for each in self.model.getListOfInitialAssignments()
            if self.model.getSpecies(each.getSymbol()) is not None
            if each.getMath().getNumChildren()
        }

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
            raise ModelError(
                f"The compartment of the species {thing.getId()} is not defined.", code="name"
            )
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
        if self.annotation:
            values = self.without_additions(values)
        rules = {
            self.names[rule.getVariable()]
            for rule in self.model.getListOfRules()
            if rule.getVariable() in self.names
        }
        counts = {
            self.names[each.getId()]
            for each in self.model.getListOfSpecies()
            if self.is_changed(each.getId())
        }
        uses = {name: set(names_in(values[name])) for name in rules if name in values}
        changing = _following({TIME} | counts - rules, uses)
        for name, value in self.at_time_zero(values, uses).items():
            yield f"{name} {':=' if name in changing else '='} {to_text(value)}"
        if self.annotation and self.annotation.size in self.names:
            yield f"size {self.names[self.annotation.size]}"

    def without_additions(self, values: dict[str, Expression]) -> dict[str, Expression]:
        """Undo what our export adds: a compartment, and numbers for the established state."""
        assert self.annotation
        found = {
            self.names.get(id_, ""): Number(count)
            for id_, count in self.annotation.established.items()
        }
        is_unedited = all(values.get(name) == count for name, count in found.items())
        dropped = set(found) if is_unedited else set()
        used = {*self.used_by_laws, *names_in(*values.values())}
        dropped |= {self.names[each.getId()] for each in self.model.getListOfCompartments()} - used
        return {name: value for name, value in values.items() if name not in dropped}

    def at_time_zero(
        self, values: dict[str, Expression], rules: Mapping[str, set[str]]
    ) -> dict[str, Expression]:
        """SBML works out a start once, so there a rule in the time stands for its first value."""
        timed = _following({TIME}, rules)
        first: dict[str, Expression] = {TIME: ZERO}
        result, waiting = dict(values), [name for name in values if name not in rules]
        while waiting:
            used = names_in(result[name := waiting.pop()])
            for rule in (each for each in used if each in timed and each not in first):
                first[rule] = Name(own := self.fresh(f"{rule}_at_start"))
                result[own] = values[rule]
                waiting.append(own)
            if first.keys() & used:
                result[name] = substitute(result[name], first)
        return result

    def source_of(self, thing: Any) -> Any:
        return self.model.getRule(thing.getId()) or self.model.getInitialAssignment(thing.getId())

    def is_changed(self, species_id: str) -> bool:
        if (species := self.model.getSpecies(species_id)) is None:
            raise ModelError(
                f"A reaction has the species {species_id!r}, which is not defined.", code="name"
            )
        return not (species.getBoundaryCondition() or species.getConstant())

    def value(self, thing: Any) -> Expression | None:
        name, source = thing.getId(), self.source_of(thing)
        if source is not None:
            formula = self.translator.formula(
                source.getMath(), self.symbols, f"The formula for {name}"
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
            raise ModelError(f"The reaction {name} has no kinetic law. Give it one.", code="syntax")
        for local in (
            law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
        ):
            symbols[local.getId()] = Name(own := self.fresh(f"{name}_{local.getId()}"))
            value = _finite(local.getValue() if local.isSetValue() else math.nan, own)
            yield f"{own} = {to_text(value)}"
        rate = self.translator.formula(law.getMath(), symbols, f"The kinetic law of {name}")
        self.used_by_laws.update(names_in(rate))
        (left, reactants), (right, products) = (
            self.side(terms, name)
            for terms in (reaction.getListOfReactants(), reaction.getListOfProducts())
        )
        if left != right:
            self.declared.append(Declared(name, reaction.getReversible(), reactants, products))
            label = self.typed_name(reaction) if self.annotation else name
            scaled = Call("product", (*self.scale, rate)) if self.scale else rate
            yield (f"{label}: " if label else "") + f"{left} -> {right}; {to_text(scaled)}"

    def side(self, terms: Any, reaction: str) -> tuple[str, dict[str, float]]:
        """The text for the species that change, and the number of every species."""
        written, numbers = [], dict[str, float]()
        for term in terms:
            number = (
                term.getStoichiometry() if term.getLevel() < 3 or term.isSetStoichiometry() else 1.0
            )
            if self.is_changed(term.getSpecies()) and number:
                if not (number > 0 and number % 1 == 0):
                    raise ModelError(
                        f"The reaction {reaction} has the stoichiometry {number}, "
                        "and counts need whole numbers.",
                        code="unsupported",
                    )
                written.append(
                    ("" if number == 1 else f"{number_text(number)} ")
                    + self.names[term.getSpecies()]
                )
            name = self.names[term.getSpecies()]
            numbers[name] = numbers.get(name, 0) + number
        return " + ".join(written) or "0", numbers


def _following(sources: set[str], rules: Mapping[str, set[str]]) -> set[str]:
    """The rules that use one of the sources, directly or through other rules."""
    found: set[str] = set()
    while sources := {name for name in rules.keys() - found if rules[name] & sources}:
        found |= sources
    return found


def _finite(value: float, name: str) -> Number:
    if not math.isfinite(value):
        raise ModelError(f"{name} has no finite value. Give it one.", code="value")
    return Number(value)
