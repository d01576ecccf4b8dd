"""Bounds on a formula over a box of its names, by interval arithmetic.

An infinite end stands for values that are unbounded but finite, so zero times anything is zero.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce

from .tree import COMPARISON_TOLERANCE, COMPARISONS, LOGIC, Call, Expression, Name, Number, evaluate

Interval = tuple[float, float]

ANYTHING: Interval = (-math.inf, math.inf)

_ROUNDING = 4e-15
_DOMAINS: dict[str, Interval] = {
    **dict.fromkeys(("log", "log10", "log2", "sqrt"), (0.0, math.inf)),
    **dict.fromkeys(("arcsin", "arccos"), (-1.0, 1.0)),
}


def bounds(expression: Expression, box: Mapping[str, Interval]) -> Interval:
    """An interval that holds every value. A condition gives (surely, possibly), as 0 or 1."""
    if isinstance(expression, Number):
        return expression.value, expression.value
    if isinstance(expression, Name):
        return box[expression.name]
    low, high = _apply(expression.operation, [bounds(part, box) for part in expression.arguments])
    return (low, high) if low <= high else ANYTHING


def _apply(operation: str, parts: list[Interval]) -> Interval:
    low, high = first = parts[0]
    match operation:
        case "product":
            return reduce(_times, parts)
        case "sum":
            return _total([part[0] for part in parts]), _total([part[1] for part in parts])
        case "negate":
            return -high, -low
        case "invert":
            return _inverse(first)
        case "power":
            return _power(first, parts[1])
        case "min" | "max":
            lows, highs = zip(*parts, strict=True)
            return (min(lows), min(highs)) if operation == "min" else (max(lows), max(highs))
        case "abs":
            return _magnitude(first)
        case "piecewise":
            return _piecewise(parts)
        case "sin" | "cos" if low < high:
            shift = math.pi / 2 * (operation == "sin")
            return _cosine(low - shift, high - shift)
        case "tan" if not high - low < math.pi:
            return ANYTHING
    if operation in LOGIC:
        surely, possibly = zip(*map(_truth, parts), strict=True)
        if operation == "not":
            return 1 - possibly[0], 1 - surely[0]
        pick = min if operation == "and" else max
        return pick(surely), pick(possibly)
    if operation in COMPARISONS:
        return _compare(operation, _gap(low, parts[1][1]), _gap(high, parts[1][0]))
    least, most = _DOMAINS.get(operation, ANYTHING)
    ends = _magnitude(first) if operation == "cosh" else (max(low, least), min(high, most))
    low, high = (float(evaluate(Call(operation, (Number(end),)), {})) for end in ends)
    return (high, low) if operation == "arccos" else (low, high)


def _total(terms: list[float]) -> float:
    """The sum, which is zero if it is so but for rounding."""
    total = sum(terms)
    return 0.0 if abs(total) < _ROUNDING * max(map(abs, terms)) else total


def _times(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _inverse(a: Interval) -> Interval:
    if a[0] == 0 < a[1]:
        return 1 / a[1], math.inf
    return ANYTHING if a[0] <= 0 <= a[1] else (1 / a[1], 1 / a[0])


def _magnitude(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _power(base: Interval, exponent: Interval) -> Interval:
    is_whole = exponent[0] == exponent[1] and exponent[0] % 1 == 0
    if is_whole and exponent[0] < 0:
        return _inverse(_power(base, (-exponent[0], -exponent[0])))
    if is_whole and exponent[0] % 2 == 0:
        base = _magnitude(base)
    elif not is_whole and base[0] < 0:
        return ANYTHING
    corners = [_raised(x, y) for x in base for y in exponent]
    return min(corners), max(corners)


def _raised(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):  # the latter for zero to a negative power
        return -math.inf if base < 0 else math.inf


def _cosine(low: float, high: float) -> Interval:
    if not high - low < 2 * math.pi:
        return -1.0, 1.0
    ends, first, last = (math.cos(low), math.cos(high)), low / math.tau, high / math.tau
    return (
        -1.0 if (first - 0.5) // 1 < (last - 0.5) // 1 else min(ends),
        1.0 if first // 1 < last // 1 else max(ends),
    )


def _truth(a: Interval) -> Interval:
    return float(a[0] > 0 or a[1] < 0), float(a != (0, 0))


def _piecewise(parts: Sequence[Interval]) -> Interval:
    if len(parts) == 1:
        return parts[0]
    surely, possibly = _truth(parts[1])
    if surely:
        return parts[0]
    rest = _piecewise(parts[2:])
    return (min(parts[0][0], rest[0]), max(parts[0][1], rest[1])) if possibly else rest


def _gap(left: float, right: float) -> float:
    return 0.0 if abs(left - right) < COMPARISON_TOLERANCE * abs(left) else left - right


def _compare(operation: str, low: float, high: float) -> Interval:
    """`low` and `high` bound the left side minus the right."""
    if not low <= high:
        return 0.0, 1.0
    signs = {"<": low < 0, "=": low <= 0 <= high, ">": high > 0}
    wanted = "<>" if operation == "!=" else operation
    holds = [sign in wanted for sign, is_possible in signs.items() if is_possible]
    return float(all(holds)), float(any(holds))
