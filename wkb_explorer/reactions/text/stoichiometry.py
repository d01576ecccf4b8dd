"""The two sides of a reaction: species, each with a fixed, named or random number."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import ModelError
from ...expressions.parser import NAME, parse_expression, parse_expressions
from ...expressions.printing import to_text
from ...expressions.tree import Expression, Name, Number
from ...quoting import shorten
from ..bursts import DISTRIBUTIONS

_NOTHING = ("", "0", "∅", "Ø", "ø", "{}")
_PLAIN_TERM = re.compile(rf"(?:([0-9]{{1,9}})(?:\.0*)? ?\*? ?)?(\$?)({NAME})")
_OTHER_TERM = re.compile(rf"({NAME}(?=[ *])|(?:{NAME} ?)?\(.*\)) ?\*? ?(\$?)({NAME})")
_CALL = re.compile(rf"({NAME}) ?\((.*)\)")
_MAX_TERM_LENGTH = 2000  # bounds the backtracking of _OTHER_TERM


@dataclass(frozen=True)
class Draw:
    """A number drawn afresh each time the reaction fires."""

    distribution: str
    arguments: tuple[Expression, ...]


class Term(NamedTuple):
    """A species on one side of a reaction, and how many of it."""

    species: str
    number: Expression | Draw


Side = tuple[Term, ...]


def read_side(text: str, line: int) -> tuple[Side, set[str]]:
    """The terms, with plain numbers of one species added up, and the species marked with `$`."""
    terms: list[Term] = []
    places: dict[str, int] = {}
    fixed = set()
    for part in [] if text.strip() in _NOTHING else _split(text):
        number, dollar, name = _read_term(part.strip(), line)
        fixed |= {name} if dollar else set()
        place = places.setdefault(name, len(terms)) if isinstance(number, Number) else len(terms)
        if place == len(terms):
            terms.append(Term(name, number))
        elif isinstance(number, Number) and isinstance(earlier := terms[place].number, Number):
            terms[place] = Term(name, Number(earlier.value + number.value))
    return tuple(terms), fixed


def _split(text: str) -> list[str]:
    """Split at each plus sign outside brackets."""
    parts, depth, begin = [], 0, 0
    for found in re.finditer(r"[()+]", text):
        depth += {"(": 1, ")": -1}.get(found[0], 0)
        if found[0] == "+" and depth == 0:
            parts.append(text[begin : found.start()])
            begin = found.end()
    return [*parts, text[begin:]]


def _read_term(text: str, line: int) -> tuple[Expression | Draw, str, str]:
    if found := _PLAIN_TERM.fullmatch(text):
        return Number(float(found[1] or 1)), found[2], found[3]
    if len(text) > _MAX_TERM_LENGTH or not (found := _OTHER_TERM.fullmatch(text)):
        raise ModelError(
            f"cannot read {shorten(text)} as a species with a whole number before it, "
            "such as '2 A', 'k A' or 'poisson(3) A'. Put '+' between species, and ';' or '@' "
            "before the rate.",
            code="syntax",
            line=line,
        )
    number, dollar, name = found.groups()
    if not (called := _CALL.fullmatch(number)):
        return parse_expression(number, line), dollar, name
    distribution, arguments = called[1].lower(), parse_expressions(called[2], line)
    if len(arguments) != len(DISTRIBUTIONS.get(distribution, ())):
        forms = ", ".join(f"{each}({', '.join(names)})" for each, names in DISTRIBUTIONS.items())
        raise ModelError(
            f"{shorten(number)} is not a burst size. The forms are {forms}, with a point "
            "and no comma in decimals. Put any other formula in brackets.",
            code="syntax",
            line=line,
        )
    return Draw(distribution, tuple(arguments)), dollar, name


def side_text(side: Side, fixed: frozenset[str]) -> str:
    """The side as the model language writes it, with `$` before each of the `fixed` species."""
    terms = (
        _number_text(number) + (f"${name}" if name in fixed else name) for name, number in side
    )
    return " + ".join(terms) or "0"


def _number_text(number: Expression | Draw) -> str:
    if isinstance(number, Draw):
        return f"{number.distribution}({', '.join(map(to_text, number.arguments))}) "
    text = to_text(number)
    is_bare = isinstance(number, Name) or (text.isdigit() and len(text) < 10)
    return "" if text == "1" else f"{text} " if is_bare else f"({text}) "
