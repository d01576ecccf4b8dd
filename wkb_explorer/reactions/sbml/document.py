"""From XML to a libSBML document, and what in it cannot be read."""

import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import libsbml

from ...errors import ModelError

_MAX_DEPTH = 400  # formulas are read by recursion, which deeper nesting could overflow


def parsed(xml: str) -> Any:
    """The libSBML document.

    expat goes first: it stops at a DOCTYPE, and so nothing is fetched or expanded.
    """
    xml, depth, parser = (
        re.sub(r"^\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), xml),
        0,
        expat.ParserCreate(),
    )

    def refuse_doctype(*_: object) -> None:
        raise ModelError(
            "The file has a DOCTYPE, which SBML does not use. Remove it.", code="unsupported"
        )

    def go_deeper(step: int) -> None:
        nonlocal depth
        if (depth := depth + step) > _MAX_DEPTH:
            raise ModelError(
                f"The XML is nested more than the limit of {_MAX_DEPTH} levels deep.",
                code="size-limit",
            )

    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = (
        (lambda *_: go_deeper(1)),
        (lambda _: go_deeper(-1)),
    )
    try:
        parser.Parse(xml, True)
    except expat.ExpatError as error:
        raise ModelError(
            f"the XML is not well formed ({expat.ErrorString(error.code)}).",
            code="syntax",
            line=error.lineno,
        ) from None
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + xml)
    for fault in map(document.getError, range(document.getNumErrors())):
        if fault.isError() or fault.isFatal():
            raise ModelError(
                "the SBML is not valid. " + " ".join(fault.getMessage().split())[:400],
                code="syntax",
                line=fault.getLine(),
            )
    if document.getModel() is None or document.getLevel() < 2:
        raise ModelError("The file holds no SBML model of level 2 or 3.", code="unsupported")
    return document


def unsupported(document: Any) -> Iterator[str]:
    """A phrase for each part of the document that cannot be read, such as an event."""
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
