"""Spellings that parse, but may have been meant otherwise: `D(n)`, `N // 2` and `2×10−3`.

Each judge refuses what was probably meant otherwise, and yields a note on what only may have been.
"""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

from ...errors import ModelError
from ...expressions.applications import Application, Where, error_at
from ...expressions.parser import FUNCTIONS, MODULES, NAME, parse_expression
from ...expressions.spelling import MINUS_SIGNS, TIMES_SIGNS, plain_spelling
from ...expressions.tree import TIME, Call, Name, Number, is_call, names_in
from ...quoting import shorten
from .statements import Statements

_MOST_POWERS = 5000  # as many as a formula may have symbols
_LEAST_LIKENESS = 0.7  # for a guess at a function; empirical, and stricter than difflib's 0.6
_CLOCKS = {TIME, "time"}
_CONSTANTS = {"pi", "π"}
_END_OF_DIVISOR = re.compile(rf"[;#]|//|/\*|,(?=\s*{NAME}\s*:?=)")
_PYTHON_CALL = re.compile(rf"\b(?:(?:{'|'.join(MODULES)})\.|(?:int|float|round|len|sum)(?=\())")
# Copying from a PDF brings a raised exponent down to the line. 100 and 1000 are just numbers.
_FLAT_POWER = re.compile(
    rf"(?:(?P<times>[{TIMES_SIGNS}])\s{{0,3}}|(?<=[*=;@(\s]))10"
    rf"(?P<sign>\s?[-+{MINUS_SIGNS}]\s?)?(?P<digits>[1-9][0-9]?)(?![0-9^]|\.[0-9]|[eE][-+]?[0-9])"
)


def judge_flat_powers(typed: str, where: Where, code: str | None = None) -> list[str]:
    """Refuse `2×10−3` and `3×104`, and give a note on `2*10-3`.

    `code` is the plainly spelled line without its comments, if `typed` may have any.
    """
    notes, typed = [], re.split("#|//", typed)[0]
    for found in islice(_FLAT_POWER.finditer(typed), _MOST_POWERS):
        sign, digits = plain_spelling(found["sign"] or ""), found["digits"]
        if code is not None and " ".join(plain_spelling(found[0]).split()) not in code:
            continue
        power = f"10^{sign.strip(' +')}{digits}"
        arithmetic = f"10 {sign.strip()} {digits}" if sign else f"10{digits}"
        text = shorten(found[0])
        has_sequel = re.match(r"\s*[^\s;,)]", typed[found.end() : found.end() + 9])
        is_term = len(sign) == 3 and has_sequel  # as the 3 in 2×10 - 3×n is
        is_factor = found["times"] or typed[: found.start()].rstrip().endswith("*")
        if found["times"] and "+" not in sign and not is_term:
            raise error_at(
                where,
                f"{text} is ambiguous, since copying can flatten a raised exponent. "
                f"For a power of ten, write '*{power}'. Otherwise write '*{arithmetic}'.",
                code="ambiguous",
            )
        if (sign == "-" and (is_factor or not has_sequel)) or (found["times"] and sign == "+"):
            notes.append(
                f"{text} is taken as {arithmetic}. For a power of ten, write '{power}'. "
                f"To silence this, write '{arithmetic}'."
            )
    return notes


class Slashes(NamedTuple):
    """A line with `//`, which starts a comment here and divides in Python."""

    line: int
    before: str
    after: str

    @property
    def formula(self) -> str:
        """The formula that ends at the slashes, if one does."""
        *earlier, last = re.split("[;@=]", self.before)
        ends_in_value = last.rstrip()[-1:].isalnum() or last.rstrip().endswith(tuple("_.)]}"))
        return last.strip() if earlier and ends_in_value else ""

    @property
    def is_tight(self) -> bool:
        return not self.before[-1:].isspace()

    def refuse_if_plainly_division(self) -> None:
        is_in_brackets = self.before.count("(") > self.before.count(")")
        if self.formula and (is_in_brackets or (self.is_tight and self.after[:1].isdigit())):
            raise self.ambiguous()

    def ambiguous(self) -> ModelError:
        return ModelError(
            f"{shorten('//' + self.after)} is ambiguous, since '//' starts a "
            "comment. To divide, write a/b or floor(a/b). For a comment, write '#' in its place.",
            code="ambiguous",
            line=self.line,
        )


def judge_slashes(found: Iterable[Slashes], statements: Statements) -> Iterator[str]:
    """Refuse each `//` that may well divide, and yield a note on each that only might."""
    defined = _species(statements) | statements.assignments.keys()
    for slashes in filter(lambda each: each.formula, found):
        text = _END_OF_DIVISOR.split(slashes.after)[0].strip()
        try:
            divisor = parse_expression(_PYTHON_CALL.sub("", text), "", applications=[])
        except ModelError:
            continue
        is_equation_number = isinstance(divisor, Number) and text[0] in "(["
        if is_equation_number or not defined.issuperset(names_in(divisor)):
            continue
        # `beta = 2 // R0*gamma` is a usual way to say where a number came from.
        explains_a_number = re.fullmatch(r"[-+0-9.eE]+", slashes.formula) and not slashes.is_tight
        if not (explains_a_number and isinstance(divisor, Call)):
            raise slashes.ambiguous()
        yield (
            f"{shorten(f'// {text}')} after {slashes.formula} is taken as a comment. To divide, "
            "write floor(a/b). To silence this, start the comment with '#'."
        )


def judge_applications(found: list[Application], statements: Statements) -> Iterator[str]:
    """Refuse each `name(...)` that may be a call, and yield a note on a doubtful product."""
    species = _species(statements)
    known = species | statements.assignments.keys() | _CLOCKS | _CONSTANTS
    followed = _followed(statements, species) if found else {}
    for each in found:
        if each.name not in known:
            raise _unknown_function(each, known)
        each.refuse_if_unclear()
        (argument,) = each.arguments
        first = argument.arguments[0] if is_call(argument, "sum") else argument
        is_moment = isinstance(first, Name) and first.name in _CLOCKS  # as in n(t - tau)
        if is_moment and each.name in species:
            raise each.ambiguous()
        if followed.get(each.name, set()).intersection(names_in(argument)):
            if is_moment or each.holds_only_symbols:
                raise each.ambiguous()
            yield (
                f"{each.text} is taken as a product, since {each.name} takes no argument. "
                "To silence this, write the '*'."
            )


def _species(statements: Statements) -> set[str]:
    reactions = statements.reactions
    return {name for each in reactions for name, _ in (*each.reactants, *each.products)}


def _followed(statements: Statements, species: set[str]) -> dict[str, set[str]]:
    """For each definition that changes during a run, the names that it is written in."""
    uses = {name: set(names_in(each.value)) for name, each in statements.assignments.items()}
    users: dict[str, list[str]] = {}
    for name, used in uses.items():
        for other in used:
            users.setdefault(other, []).append(name)
    followed: dict[str, set[str]] = {}
    waiting = [*_CLOCKS, *species]
    while waiting:
        source = waiting.pop()
        for name in users.get(source, ()):
            is_start = source in species and not statements.assignments[name].is_rule
            if name not in followed and name not in species and not is_start:
                followed[name] = uses[name] | followed.get(source, set())
                waiting.append(name)
    return followed


def _unknown_function(found: Application, known: set[str]) -> ModelError:
    guesses = [name for name in known if name.lower() == found.name.lower()]
    guesses += get_close_matches(found.name[:60].lower(), FUNCTIONS, n=1, cutoff=_LEAST_LIKENESS)
    hint = f" Did you mean {shorten(guesses[0])}?" if guesses else ""
    return found.place.error(
        f"{shorten(found.name)} is not a known function, and is not defined as a "
        f"value.{hint} Write out its formula, or define it as in 'name := formula' and use the "
        f"name without arguments. The functions are {', '.join(sorted(FUNCTIONS))}",
        code="name",
    )
