"""Interval arithmetic: from bounds on the arguments, bounds on the result, as (low, high)."""

import math

from ..compiling import kernel

Interval = tuple[float, float]

_ANYTHING = (-math.inf, math.inf)


@kernel
def plus(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


@kernel
def negate(a: Interval) -> Interval:
    return -a[1], -a[0]


@kernel
def times(a: Interval, b: Interval) -> Interval:
    if (a[0] == 0 and a[1] == 0) or (b[0] == 0 and b[1] == 0):
        return 0.0, 0.0
    p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return _ANYTHING if math.isnan(p + q + r + s) else (min(p, q, r, s), max(p, q, r, s))


@kernel
def invert(a: Interval) -> Interval:
    return _ANYTHING if a[0] <= 0 <= a[1] else (1 / a[1], 1 / a[0])


@kernel
def magnitude(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


@kernel
def power(base: Interval, exponent: Interval) -> Interval:
    if exponent[0] == exponent[1] and exponent[0] % 1 == 0:
        if exponent[0] % 2 == 0:
            base = magnitude(base)
        elif exponent[0] < 0 and base[0] <= 0 <= base[1]:
            return _ANYTHING
    else:
        base = max(base[0], 0.0), max(base[1], 0.0)
    p, q = base[0] ** exponent[0], base[0] ** exponent[1]
    r, s = base[1] ** exponent[0], base[1] ** exponent[1]
    return min(p, q, r, s), max(p, q, r, s)


@kernel
def cosine(a: Interval) -> Interval:
    if not a[1] - a[0] < 2 * math.pi:
        return -1.0, 1.0
    first, last = math.cos(a[0]), math.cos(a[1])
    begin, end = a[0] / (2 * math.pi), a[1] / (2 * math.pi)
    low = -1.0 if (begin - 0.5) // 1 < (end - 0.5) // 1 else min(first, last)
    return low, 1.0 if begin // 1 < end // 1 else max(first, last)


@kernel
def sine(a: Interval) -> Interval:
    return cosine((a[0] - math.pi / 2, a[1] - math.pi / 2))


@kernel
def tangent(a: Interval) -> Interval:
    low, high = math.tan(a[0]), math.tan(a[1])
    return (low, high) if a[1] - a[0] < math.pi and low <= high else _ANYTHING


@kernel
def truth(a: Interval) -> Interval:
    """Whether the value is surely, and whether it is possibly, other than zero."""
    return 1.0 * (a[0] > 0 or a[1] < 0), 1.0 * (a[0] != 0 or a[1] != 0)


@kernel
def select(condition: Interval, yes: Interval, no: Interval) -> Interval:
    surely, possibly = truth(condition)
    if surely == possibly:
        return yes if surely else no
    return min(yes[0], no[0]), max(yes[1], no[1])
