"""Whether text is read by Antimony's rules or by ours, and the checks that follow from that."""

import re
from dataclasses import replace

from ..errors import ModelError
from ..expressions.parser import NAME, DividedPower
from ..expressions.spelling import plain_spelling
from ..quoting import shorten
from .directions import resolve_typed_directions
from .initial_counts import (
    is_stuck_at_zero,
    refuse_typed_fractions,
    starts_established,
    with_unset_as_zero,
)
from .network import Network
from .text.reader import ParsedText, read
from .text.statements import Statements

OWN_TEXT_MARK = "# WKB Explorer model text: Antimony's rules for starts and arrows do not apply."

_EXPONENT_TOKEN = re.compile(rf"{NAME}|[0-9.]+(?:e[-+]?[0-9]+)?|.", re.DOTALL)
_STARS = re.compile(r"(?<![/*])\*\*(?![/*])")  # a power, and not the edge of a comment
_ESTABLISHED = (
    "No start is given, so the run starts at the established state, and not from zero as in "
    "Antimony. For zero, write '{} = 0'."
)


def is_antimony(file_name: str) -> bool:
    """Whether a file of this name is read by Antimony's rules."""
    return file_name.lower().endswith(".ant")


def with_size(statements: Statements, size: str | None) -> Statements:
    """The statements with this system size, if one is named."""
    return replace(statements, size=plain_spelling(size)) if size else statements


def is_as_printed(text: str, statements: Statements) -> bool:
    """Whether the text is what `str(model)` gives, but for brackets, which may differ."""
    typed, printed = (re.sub("[()]", "", each).splitlines() for each in (text, str(statements)))
    return typed == printed


def read_with_powers(text: str) -> ParsedText:
    """As `read`, but e^-t/T is e^(-t)/T, with a note. It may well be meant so."""
    try:
        return read(text)
    except DividedPower:
        reading = read(_with_bracketed_exponents(_STARS.sub("^", plain_spelling(text))))
    note = (
        "An exponent with no brackets is taken to end at the '/', as in e^(-t)/T. "
        "For the other meaning, write e^(-t/T)."
    )
    return reading._replace(statements=reading.statements.with_notes([note]))


def _with_bracketed_exponents(text: str) -> str:
    """Brackets around each exponent that a '/' follows."""
    parts, depth, opened, last = list[str](), 0, list[tuple[int, int]](), ""
    for token in [*_EXPONENT_TOKEN.findall(text), ""]:
        if token not in (" ", "\t"):
            goes_on = token in ("(", "^") or last in ("^", "-", "+")
            while opened and opened[-1][0] == depth and not goes_on:
                place = opened.pop()[1]
                if token == "/":
                    parts[place] += "("
                    parts.append(")")
            depth += (token == "(") - (token == ")")
            if token == "^":
                opened.append((depth, len(parts)))
            last = token
        parts.append(token)
    return "".join(parts)


def typed_network(text: str, size: str | None, file_name: str = "") -> Network:
    """Read text, and refuse what is valid but can hardly be what was meant."""
    statements, has_heading, two_way, blanks = read_with_powers(text)
    is_antimony_file = is_antimony(file_name) and not text.startswith(OWN_TEXT_MARK)
    if not (has_heading or is_antimony_file):
        for name, line in blanks.items():
            raise ModelError(
                f"{shorten(name)} has no value. Write one after the '='.", code="syntax", line=line
            )
    elif is_antimony_file and not has_heading:
        statements, two_way = _without_heading(text, statements, two_way)
    elif is_antimony_file:
        statements = with_unset_as_zero(statements)
    network = Network(with_size(statements, size))
    network = resolve_typed_directions(
        network, two_way if has_heading or is_antimony_file else None
    )
    refuse_typed_fractions(network)
    return network


def _without_heading(
    text: str, statements: Statements, two_way: frozenset[int]
) -> tuple[Statements, frozenset[int]]:
    """A .ant file with no `model` line may be one that `save` wrote before it marked its files."""
    sides = [side for each in statements.reactions for side in (each.reactants, each.products)]
    named = {name for side in sides for name, _ in side}
    has_no_count = named & statements.assignments.keys() == named & statements.fixed
    # Antimony has no '0' for an empty side, no '@', no bursts, no noise and no size.
    has_own_syntax = (
        not all(sides)
        or any(each.is_mass_action for each in statements.reactions)
        or bool(statements.has_bursts or statements.noises or statements.size)
    )
    is_saved = (has_no_count or has_own_syntax) and is_as_printed(text, statements)
    if has_no_count:
        network = Network(statements)
        if starts_established(network) and (is_saved or is_stuck_at_zero(network)):
            statements = statements.with_notes([_ESTABLISHED.format(network.species[0])])
            return statements, frozenset() if is_saved else two_way
    if is_saved and statements.fixed <= statements.assignments.keys():
        return statements, frozenset()
    return with_unset_as_zero(statements), two_way
