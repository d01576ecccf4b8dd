"""Conditions as linear inequalities in whole counts, and cheap proofs that they cannot all hold."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from ..expressions.bounds import Interval
from ..expressions.tree import OPPOSITES, ZERO, Call, Expression, Name, Number, is_call, subtract

Vector = tuple[int, ...]
Box = list[Interval]

_MOST_CONJUNCTIONS = 64  # their number can grow exponentially
_ROUNDS = 6  # of tightening, which may otherwise creep by one count at a time
_LARGEST_DENOMINATOR = 1000  # of a ratio of slopes that is taken for a fraction
_ROUNDING = 1e-15  # relative; below `COMPARISON_TOLERANCE`, so a strict inequality stays wide
_SLACK, _SLACK_AT_ZERO = 1e-13, 1e-9  # relative and absolute; above it, so a weak one does too


class IntegerInequality(NamedTuple):
    """weights · counts ≥ least"""

    weights: Vector
    least: int

    def negated(self) -> "IntegerInequality":
        """The inequality that holds for just the other whole counts."""
        return IntegerInequality(tuple(-weight for weight in self.weights), 1 - self.least)


class Conjunction(NamedTuple):
    """One case in which a condition holds: all the `linear` parts do, and all the `others`."""

    linear: tuple[IntegerInequality, ...] = ()
    others: tuple[Expression, ...] = ()


def dot(a: Sequence[int], b: Sequence[int]) -> int:
    """The scalar product, in exact integers."""
    return sum(x * y for x, y in zip(a, b, strict=True))


def normal_form(
    condition: Expression, names: Sequence[str], holds: bool = True
) -> list[Conjunction]:
    """The disjunctive normal form of the condition, or of its negation."""
    whole = [Conjunction(others=(condition if holds else Call("not", (condition,)),))]
    if not isinstance(condition, Call):
        return whole
    operation, parts = condition.operation, condition.arguments
    if operation == "not":
        return normal_form(parts[0], names, not holds)
    if operation in OPPOSITES:
        return _comparison(operation if holds else OPPOSITES[operation], parts, names) or whole
    if operation not in ("and", "or"):
        return whole
    choices = [normal_form(part, names, holds) for part in parts]
    if (operation == "or") == holds:
        return [conjunction for choice in choices for conjunction in choice]
    if math.prod(map(len, choices)) > _MOST_CONJUNCTIONS:
        return whole
    return [
        Conjunction(
            sum((each.linear for each in pick), ()), sum((each.others for each in pick), ())
        )
        for pick in product(*choices)
    ]


def _comparison(
    operation: str, sides: Sequence[Expression], names: Sequence[str]
) -> list[Conjunction]:
    """Empty if the comparison is not linear."""
    if operation == "==" and sides[1] == ZERO and is_call(sides[0], "product"):
        factors = (factor for factor in sides[0].arguments if not is_call(factor, "invert"))
        zeros = (Call("==", (factor, ZERO)) for factor in factors)
        return [conjunction for zero in zeros for conjunction in normal_form(zero, names)]
    terms = _linear(subtract(*sides))
    if terms is None or not all(map(math.isfinite, terms.values())):
        return []
    slopes = [terms.get(name, 0.0) for name in names]
    if not (unit := max(map(abs, slopes))):
        return []
    ratios = [
        Fraction(slope / unit).limit_denominator(_LARGEST_DENOMINATOR) if slope else 0
        for slope in slopes
    ]
    if any(abs(r * unit - s) > _ROUNDING * abs(s) for r, s in zip(ratios, slopes, strict=True)):
        return []
    scale = math.lcm(*(ratio.denominator for ratio in ratios))
    level = -terms.get("", 0.0) / unit * scale
    if not math.isfinite(level):
        return []

    def side(sign: int, is_strict: bool) -> IntegerInequality:
        # Rounding is settled so that the inequality holds wherever the comparison may.
        least = (
            math.floor(sign * level + _ROUNDING * abs(level)) + 1
            if is_strict
            else math.ceil(sign * level - _SLACK * abs(level) - _SLACK_AT_ZERO)
        )
        return IntegerInequality(tuple(int(sign * ratio * scale) for ratio in ratios), least)

    if operation == "==":
        return [Conjunction((side(+1, False), side(-1, False)))]
    signs = (+1, -1) if operation == "!=" else (+1,) if ">" in operation else (-1,)
    return [Conjunction((side(sign, operation in ("<", ">", "!=")),)) for sign in signs]


def _linear(expression: Expression) -> dict[str, float] | None:
    """The coefficient of each name, and the constant under the empty name."""
    match expression:
        case Number(value):
            return {"": value}
        case Name(name):
            return {name: 1.0}
        case Call("invert", (Number(value),)) if value:
            return {"": 1 / value}
    parts = [part for part in map(_linear, expression.arguments) if part is not None]
    if len(parts) < len(expression.arguments):
        return None
    if expression.operation == "sum":
        return {name: sum(part.get(name, 0.0) for part in parts) for name in set().union(*parts)}
    varying = [part for part in parts if part.keys() != {""}]
    if expression.operation not in ("negate", "product") or len(varying) != 1:
        return None
    factor = math.prod(part[""] for part in parts if part is not varying[0])
    factor *= -1 if expression.operation == "negate" else 1
    return {name: factor * value for name, value in varying[0].items()}


def tightened(box: Box, inequalities: Sequence[IntegerInequality]) -> Box | None:
    """A part of the box that holds every whole solution, or None if there is provably none.

    This is bound propagation: w_i n_i ≥ least - Σ_{k≠i} max(w_k n_k), for each inequality in turn.
    """
    box = list(box)
    for _ in range(_ROUNDS):
        before = list(box)
        for weights, least in inequalities:
            most = {i: weight * box[i][weight > 0] for i, weight in enumerate(weights) if weight}
            if sum(most.values()) < least:
                return None
            for i in most:
                rest = sum(value for other, value in most.items() if other != i)
                if rest < math.inf:
                    low, high = box[i]
                    edge = (rest - least) // abs(weights[i])
                    box[i] = (max(low, -edge), high) if weights[i] > 0 else (low, min(high, edge))
        if any(low > high for low, high in box):
            return None
        if box == before:
            break
    return box


def tightened_by_steps(
    box: Box, inequalities: Iterable[IntegerInequality], origin: Vector, steps: Sequence[Vector]
) -> Box | None:
    """As `tightened`, for the points `origin` plus whole multiples of the `steps`."""
    strongest: dict[Vector, int] = {}
    for weights, least in inequalities:
        spacing = math.gcd(*(dot(weights, step) for step in steps))
        least += (dot(weights, origin) - least) % spacing if spacing else 0
        strongest[weights] = max(least, strongest.get(weights, least))
    found = tightened(box, [IntegerInequality(*pair) for pair in strongest.items()])
    if found is None:
        return None
    equations = {
        tuple(int(i == j) for j in range(len(box))): int(low)
        for i, (low, high) in enumerate(found)
        if low == high
    }
    for weights, least in strongest.items():
        room = -strongest.get(tuple(-weight for weight in weights), -math.inf) - least
        if room < 0:
            return None
        if room == 0:
            equations[weights] = least
    misses = [level - dot(weights, origin) for weights, level in equations.items()]
    changes = [[dot(weights, step) for weights in equations] for step in steps]
    return found if _is_combination(misses, changes) else None


def _is_combination(vector: list[int], rows: list[list[int]]) -> bool:
    """Whether whole multiples of the rows add up to the vector, by Euclid's algorithm."""
    for column in range(len(vector)):
        pivot, cleared = [0] * len(vector), []
        for row in rows:
            while row[column]:
                times = pivot[column] // row[column]
                pivot, row = row, [a - times * b for a, b in zip(pivot, row, strict=True)]
            cleared.append(row)
        times = vector[column] // pivot[column] if pivot[column] else 0
        vector, rows = [a - times * b for a, b in zip(vector, pivot, strict=True)], cleared
        if vector[column]:
            return False
    return True
