"""Expression trees: what a rate or a condition is once it has been parsed.

Sums and products take any number of arguments, so a long formula is a shallow tree. A subtracted
term is a "negate" call inside a sum, and a divisor is an "invert" call inside a product.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeGuard

import numpy as np

from .functions import UNARY_FUNCTIONS as UNARY_FUNCTIONS
from .functions import function_named

TIME = "t"

# Sides this close count as equal, so that `n >= 0.07*N` holds at n = 7 for N = 100.
COMPARISON_TOLERANCE = 1e-14


@dataclass(frozen=True, slots=True)
class Number:
    """A constant."""

    value: float


@dataclass(frozen=True, slots=True)
class Name:
    """A count, a parameter or the time."""

    name: str


@dataclass(frozen=True, slots=True)
class Call:
    """An operation on its arguments: arithmetic, a comparison, logic, or a function.

    The arguments of "piecewise" are value, condition, value, condition, …, and the value otherwise.
    """

    operation: str
    arguments: tuple[Expression, ...]


Expression = Number | Name | Call

ZERO, ONE = Number(0.0), Number(1.0)

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
LOGIC = ("and", "or", "not")


def is_call(expression: Expression, *operations: str) -> TypeGuard[Call]:
    """Whether the expression is a call of one of these operations."""
    return isinstance(expression, Call) and expression.operation in operations


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node of the tree, in reading order."""
    waiting = [expression]
    while waiting:
        node = waiting.pop()
        yield node
        if isinstance(node, Call):
            waiting.extend(reversed(node.arguments))


def names_in(*expressions: Expression) -> list[str]:
    """The names used, each once, in reading order."""
    nodes = (node for expression in expressions for node in walk(expression))
    return list(dict.fromkeys(node.name for node in nodes if isinstance(node, Name)))


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    """The value for numbers or arrays. Overflow and 0/0 give inf and nan, without a warning."""
    with np.errstate(all="ignore"):
        return _evaluate(expression, values)


def _evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    if isinstance(expression, Number):
        return expression.value
    if isinstance(expression, Name):
        return values[expression.name]
    if expression.operation == "product":
        # Dividing, rather than multiplying by an inverse, keeps n/N exactly 1 at n = N.
        result: Any = np.float64(1.0)
        for factor in expression.arguments:
            if is_call(factor, "invert"):
                result = result / _evaluate(factor.arguments[0], values)
            else:
                result = result * _evaluate(factor, values)
        return result
    return _apply(expression.operation, [_evaluate(part, values) for part in expression.arguments])


def _apply(operation: str, arguments: list[Any]) -> Any:
    first = arguments[0]
    match operation:
        case "sum":
            return sum(arguments[1:], first)
        case "negate":
            return -first
        case "invert":
            return np.divide(1.0, first)
        case "power":
            return np.power(first, arguments[1], dtype=float)
        case "min" | "max":
            return reduce(np.minimum if operation == "min" else np.maximum, arguments)
        case "and" | "or":
            return 1.0 * reduce(np.logical_and if operation == "and" else np.logical_or, arguments)
        case "not":
            return 1.0 * np.logical_not(first)
        case "piecewise":
            result = arguments[-1]
            for index in range(len(arguments) - 3, -1, -2):
                result = np.where(arguments[index + 1], arguments[index], result)
            return result
    if operation in COMPARISONS:
        excess = first - arguments[1]
        is_equal = np.abs(excess) < COMPARISON_TOLERANCE * np.abs(first)
        return 1.0 * COMPARISONS[operation](np.where(is_equal, 0.0, excess), 0.0)
    return function_named(operation).on_arrays(first)


def gap(left: float, right: float) -> float:
    """left - right, or zero if they differ only by rounding. Comparisons test its sign."""
    return 0.0 if abs(left - right) < COMPARISON_TOLERANCE * abs(left) else left - right


def substitute(expression: Expression, replacements: Mapping[str, Expression]) -> Expression:
    """Replace names, and work out whatever becomes constant."""
    if isinstance(expression, Name):
        return replacements.get(expression.name, expression)
    if isinstance(expression, Number):
        return expression
    parts = (substitute(part, replacements) for part in expression.arguments)
    return call(expression.operation, *parts)


def call(operation: str, *arguments: Expression) -> Expression:
    """Build a call, folding constants and dropping zeros and ones."""
    if operation == "sum":
        return _sum(arguments)
    if operation == "product":
        return _product(arguments)
    if operation == "invert":  # folded by the product around it
        return Call(operation, arguments)
    if all(isinstance(part, Number) for part in arguments):
        return Number(float(evaluate(Call(operation, arguments), {})))
    if operation == "power" and arguments[1] in (ZERO, ONE):
        return ONE if arguments[1] == ZERO else arguments[0]
    if operation == "piecewise" and isinstance(arguments[1], Number):
        rest = arguments[:1] if arguments[1].value else arguments[2:]
        return rest[0] if len(rest) == 1 else call(operation, *rest)
    return Call(operation, arguments)


def divide(numerator: Expression, denominator: Expression) -> Expression:
    """The tree of numerator/denominator, with constants folded."""
    return call("product", numerator, call("invert", denominator))


def subtract(left: Expression, right: Expression) -> Expression:
    """The tree of left - right, with constants folded."""
    return call("sum", left, call("negate", right))


def _sum(terms: tuple[Expression, ...]) -> Expression:
    constant = sum(term.value for term in terms if isinstance(term, Number))
    kept: list[Expression] = [term for term in terms if not isinstance(term, Number)]
    if constant or not kept:
        kept.insert(0 if terms and isinstance(terms[0], Number) else len(kept), Number(constant))
    return kept[0] if len(kept) == 1 else Call("sum", tuple(kept))


def _product(factors: tuple[Expression, ...]) -> Expression:
    above, below = 1.0, 1.0
    kept: list[Expression] = []
    for factor in factors:
        if isinstance(factor, Number):
            above *= factor.value
        elif is_call(factor, "invert") and isinstance(factor.arguments[0], Number):
            below *= factor.arguments[0].value
        else:
            kept.append(factor)
    if not kept or above == 0 or below == 0:
        with np.errstate(all="ignore"):
            return Number(float(np.divide(above, below)))
    if above != 1 or is_call(kept[0], "invert"):
        kept.insert(0, Number(above))
    if below != 1:
        kept.append(Call("invert", (Number(below),)))
    return kept[0] if len(kept) == 1 else Call("product", tuple(kept))
