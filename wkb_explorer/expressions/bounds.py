"""Bounds on a formula over a box of its names, by interval arithmetic.

An infinite end stands for values that are unbounded but finite, so zero times anything is zero.
The simulator compiles `magnitude`, `cosine`, `tangent` and `truth`, so they are kept to plain math.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from .functions import ANYTHING, Function, Interval, function_named
from .tree import COMPARISONS, LOGIC, Expression, Name, Number, gap

_ROUNDING = 4e-15  # of a sum, relative to its largest term: some 20 units in the last place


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
        case "piecewise":
            return _piecewise(parts)
    if operation in LOGIC:
        surely, possibly = zip(*map(truth, parts), strict=True)
        if operation == "not":
            return 1 - possibly[0], 1 - surely[0]
        pick = min if operation == "and" else max
        return pick(surely), pick(possibly)
    if operation in COMPARISONS:
        return _compare(operation, gap(low, parts[1][1]), gap(high, parts[1][0]))
    return _image(function_named(operation), first)


def _image(function: Function, a: Interval) -> Interval:
    if function.shape == "tangent":
        return tangent(a)
    if function.shape in ("sine", "cosine") and a[0] < a[1]:
        shift = math.pi / 2 if function.shape == "sine" else 0.0
        return cosine((a[0] - shift, a[1] - shift))
    low, high = magnitude(a) if function.is_even else a
    least, most = function.domain
    with np.errstate(all="ignore"):
        low = float(function.on_arrays(float(max(low, least))))
        high = float(function.on_arrays(float(min(high, most))))
    return (high, low) if function.falls else (low, high)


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


def magnitude(a: Interval) -> Interval:
    """The range of |x|."""
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _power(base: Interval, exponent: Interval) -> Interval:
    is_whole = exponent[0] == exponent[1] and exponent[0] % 1 == 0
    if is_whole and exponent[0] < 0:
        return _inverse(_power(base, (-exponent[0], -exponent[0])))
    if is_whole and exponent[0] % 2 == 0:
        base = magnitude(base)
    elif not is_whole and base[0] < 0:
        return ANYTHING
    corners = [_raised(x, y) for x in base for y in exponent]
    return min(corners), max(corners)


def _raised(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):  # the latter for zero to a negative power
        return -math.inf if base < 0 else math.inf


def cosine(a: Interval) -> Interval:
    """The range of cos x: the values at the ends, and ±1 where a multiple of π lies between."""
    if not a[1] - a[0] < 2 * math.pi:
        return -1.0, 1.0
    first, last = math.cos(a[0]), math.cos(a[1])
    begin, end = a[0] / (2 * math.pi), a[1] / (2 * math.pi)
    low = -1.0 if (begin - 0.5) // 1 < (end - 0.5) // 1 else min(first, last)
    return low, 1.0 if begin // 1 < end // 1 else max(first, last)


def tangent(a: Interval) -> Interval:
    """The range of tan x, which is anything if a pole lies between the ends."""
    if not a[1] - a[0] < math.pi:
        return ANYTHING
    low, high = math.tan(a[0]), math.tan(a[1])
    return (low, high) if low <= high else ANYTHING


def truth(a: Interval) -> Interval:
    """Whether the value is surely, and whether it is possibly, other than zero."""
    return 1.0 * (a[0] > 0 or a[1] < 0), 1.0 * (a[0] != 0 or a[1] != 0)


def _piecewise(parts: Sequence[Interval]) -> Interval:
    if len(parts) == 1:
        return parts[0]
    surely, possibly = truth(parts[1])
    if surely:
        return parts[0]
    rest = _piecewise(parts[2:])
    return (min(parts[0][0], rest[0]), max(parts[0][1], rest[1])) if possibly else rest


def _compare(operation: str, low: float, high: float) -> Interval:
    """`low` and `high` bound the left side minus the right."""
    if not low <= high:
        return 0.0, 1.0
    signs = {"<": low < 0, "=": low <= 0 <= high, ">": high > 0}
    wanted = "<>" if operation == "!=" else operation
    holds = [sign in wanted for sign, is_possible in signs.items() if is_possible]
    return float(all(holds)), float(any(holds))
