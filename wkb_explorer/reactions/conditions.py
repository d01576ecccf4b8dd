"""Targets: conditions on the counts, such as "I == 0" or "n >= 0.9*N"."""

from ..errors import ModelError
from ..expressions.parser import parse_expression
from ..expressions.spelling import plain_spelling
from ..expressions.tree import (
    COMPARISONS,
    LOGIC,
    TIME,
    Expression,
    is_call,
    names_in,
    subtract,
    walk,
)
from ..quoting import shorten
from .network import Network
from .text.ambiguities import judge_flat_powers
from .text.unicode import MAX_CHARACTERS


def read_condition(network: Network, text: str, role: str = "target") -> Expression:
    """Parse and check a condition. `role` names it in error messages."""
    example = f"'{network.species[0]} == 0'"
    if not isinstance(text, str) or not text.strip() or len(text) > MAX_CHARACTERS:
        raise ModelError(
            f"The {role} must be a condition written as text, such as {example}.", code="argument"
        )
    where = f"The {role}"
    judge_flat_powers(text, where)
    parsed = parse_expression(plain_spelling(text), where, condition=True)
    condition = network.resolve(parsed, where)
    names = names_in(condition)
    if not _is_condition(condition) or not any(name in network.species for name in names):
        raise ModelError(
            f"{where} {shorten(text)} must compare counts, as {example} does.", code="argument"
        )
    if TIME in names:
        raise ModelError(
            f"{where} cannot depend on the time. For a deadline, use by_time=.", code="argument"
        )
    return condition


def borders_of(*conditions: Expression) -> list[Expression]:
    """Formulas whose zeros include every place where a condition begins or ends."""
    nodes = (node for condition in conditions for node in walk(condition))
    return list(
        dict.fromkeys(subtract(*node.arguments) for node in nodes if is_call(node, *COMPARISONS))
    )


def _is_condition(expression: Expression) -> bool:
    if is_call(expression, *LOGIC):
        return all(map(_is_condition, expression.arguments))
    return is_call(expression, *COMPARISONS)
