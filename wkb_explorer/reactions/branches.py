"""A condition as a union of branches, in each of which some smooth inequalities all hold."""

from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import NamedTuple

from ..errors import SolverError
from ..expressions.tree import (
    COMPARISONS,
    LOGIC,
    ONE,
    OPPOSITES,
    ZERO,
    Call,
    Expression,
    Number,
    call,
    is_call,
    substitute,
    subtract,
    walk,
)

MOST_BRANCHES = 64  # each costs a search for a path, and their number can grow exponentially
_KINKS = ("abs", "min", "max", "sign", "piecewise", *COMPARISONS, *LOGIC)


class Inequality(NamedTuple):
    """`formula` is ">", ">=" or "==" zero."""

    formula: Expression
    relation: str

    @property
    def condition(self) -> Expression:
        return call(self.relation, self.formula, ZERO)


Branch = tuple[Inequality, ...]


def branches_of(condition: Expression) -> list[Branch]:
    """The disjunctive normal form, with `abs`, `min`, `max` and `piecewise` taken case by case.

    Raises `SolverError` if there are more than `MOST_BRANCHES`.
    """
    return _branches(condition, is_negated=False)


def restricted(branch: Branch, replacements: Mapping[str, Expression]) -> Branch | None:
    """The branch with names replaced, less what then always holds. None if it then never holds."""
    kept = [each._replace(formula=substitute(each.formula, replacements)) for each in branch]
    if any(each.condition == ZERO for each in kept):
        return None
    return tuple(each for each in kept if each.condition != ONE)


def _branches(condition: Expression, is_negated: bool) -> list[Branch]:
    if isinstance(condition, Number):
        return [()] if bool(condition.value) != is_negated else []
    if is_call(condition, "not"):
        return _branches(condition.arguments[0], not is_negated)
    if is_call(condition, "and", "or"):
        parts = [_branches(part, is_negated) for part in condition.arguments]
        return _all_of(parts) if (condition.operation == "and") != is_negated else _any_of(parts)
    if not is_call(condition, *COMPARISONS):
        return _branches(call("!=", condition, ZERO), is_negated)
    relation = OPPOSITES[condition.operation] if is_negated else condition.operation
    left, right = condition.arguments
    if relation == "!=":
        return _any_of([_smooth(subtract(a, b), ">") for a, b in ((left, right), (right, left))])
    if "<" in relation:
        return _smooth(subtract(right, left), relation.replace("<", ">"))
    return _smooth(subtract(left, right), relation)


def _smooth(formula: Expression, relation: str) -> list[Branch]:
    """The branches of `formula` compared with zero."""
    if isinstance(formula, Number):
        return _branches(call(relation, formula, ZERO), False)
    kinks = [node for node in walk(formula) if is_call(node, *_KINKS)]
    if not kinks:
        return [(Inequality(formula, relation),)]
    if len(kinks) > MOST_BRANCHES:
        raise _too_many()
    kink = kinks[0]
    cases = list(_cases(kink))
    parts = [_smooth(_replaced(formula, kink, value), relation) for _, value in cases]
    slope = _slope_sign(formula, kink) if relation != "==" and kinks.count(kink) == 1 else 0
    if slope and kink.operation in ("abs", "min", "max"):  # max(a, b) >= c is a >= c or b >= c
        return _any_of(parts) if (slope > 0) != (kink.operation == "min") else _all_of(parts)
    whens = (_branches(when, False) for when, _ in cases)
    return _any_of([_all_of(list(pair)) for pair in zip(whens, parts, strict=True)])


def _cases(kink: Call) -> Iterator[tuple[Expression, Expression]]:
    """Conditions, and the value of the call under each."""
    first, arguments = kink.arguments[0], kink.arguments
    if kink.operation in ("abs", "min", "max"):
        values = (first, call("negate", first)) if kink.operation == "abs" else arguments
        relation = "<=" if kink.operation == "min" else ">="
        for value in values:
            others = (call(relation, value, other) for other in values if other is not value)
            yield call("and", ONE, *others), value
    elif kink.operation == "sign":
        for relation, sign in ((">", 1.0), ("==", 0.0), ("<", -1.0)):
            yield call(relation, first, ZERO), Number(sign)
    elif kink.operation == "piecewise":
        passed: list[Expression] = []
        for value, when in zip(arguments[::2], (*arguments[1::2], ONE), strict=True):
            yield call("and", when, *passed), value
            passed.append(call("not", when))
    else:
        yield from ((kink, ONE), (call("not", kink), ZERO))


def _slope_sign(formula: Expression, part: Expression) -> int:
    """+1 or -1 if the formula is a positive or negative multiple of `part` plus other terms."""
    if formula == part:
        return 1
    if not is_call(formula, "sum", "negate", "product"):
        return 0
    sign = sum(_slope_sign(each, part) for each in formula.arguments)
    if formula.operation != "product":
        return -sign if formula.operation == "negate" else sign
    factor = call("product", *(each for each in formula.arguments if part not in walk(each)))
    return sign * (1 if factor.value > 0 else -1) if isinstance(factor, Number) else 0


def _replaced(formula: Expression, part: Expression, value: Expression) -> Expression:
    if formula == part or not isinstance(formula, Call):
        return value if formula == part else formula
    return call(formula.operation, *(_replaced(each, part, value) for each in formula.arguments))


def _any_of(parts: list[list[Branch]]) -> list[Branch]:
    branches = list({frozenset(branch): branch for part in parts for branch in part}.values())
    if len(branches) > MOST_BRANCHES:
        raise _too_many()
    return branches


def _all_of(parts: list[list[Branch]]) -> list[Branch]:
    if prod(map(len, parts)) > MOST_BRANCHES:
        raise _too_many()
    return _any_of([[tuple(dict.fromkeys(sum(choice, ()))) for choice in product(*parts)]])


def _too_many() -> SolverError:
    return SolverError(
        f"The target has more than {MOST_BRANCHES} branches, and each needs a search of its own.",
        code="size-limit",
        advice="Ask for its parts one by one.",
    )
