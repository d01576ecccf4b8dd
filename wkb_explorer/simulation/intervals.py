"""Compiled interval arithmetic: from bounds (low, high) on the arguments, those on the result.

The simulator's generated code bounds time-dependent rates with it, for thinning. Sums, products,
inverses and powers are not those of `expressions.bounds`, which serves proofs: there an infinite
end is a large count and a sum within rounding of zero is zero, while here infinity is an overflow.
"""

import math

from ..compiling import kernel
from ..expressions import bounds
from ..expressions.functions import ANYTHING, Interval

magnitude = kernel(bounds.magnitude)
cosine = kernel(bounds.cosine)
tangent = kernel(bounds.tangent)
truth = kernel(bounds.truth)


@kernel
def plus(a: Interval, b: Interval) -> Interval:
    """[a₀ + b₀, a₁ + b₁]."""
    return a[0] + b[0], a[1] + b[1]


@kernel
def negate(a: Interval) -> Interval:
    """[-a₁, -a₀]."""
    return -a[1], -a[0]


@kernel
def times(a: Interval, b: Interval) -> Interval:
    """The least and the greatest product of two ends. A factor that is surely zero gives zero."""
    if (a[0] == 0 and a[1] == 0) or (b[0] == 0 and b[1] == 0):
        return 0.0, 0.0
    p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return ANYTHING if math.isnan(p + q + r + s) else (min(p, q, r, s), max(p, q, r, s))


@kernel
def invert(a: Interval) -> Interval:
    """[1/a₁, 1/a₀], or anything if the interval holds zero."""
    return ANYTHING if a[0] <= 0 <= a[1] else (1 / a[1], 1 / a[0])


@kernel
def power(base: Interval, exponent: Interval) -> Interval:
    """The least and the greatest power of two ends. Only a whole power takes a negative base."""
    if exponent[0] == exponent[1] and exponent[0] % 1 == 0:
        if exponent[0] % 2 == 0:
            base = magnitude(base)
        elif exponent[0] < 0 and base[0] <= 0 <= base[1]:
            return ANYTHING
    else:
        base = max(base[0], 0.0), max(base[1], 0.0)
    p, q = base[0] ** exponent[0], base[0] ** exponent[1]
    r, s = base[1] ** exponent[0], base[1] ** exponent[1]
    return min(p, q, r, s), max(p, q, r, s)


@kernel
def sine(a: Interval) -> Interval:
    """The range of sin x = cos(x - π/2)."""
    return cosine((a[0] - math.pi / 2, a[1] - math.pi / 2))


@kernel
def select(condition: Interval, yes: Interval, no: Interval) -> Interval:
    """The branch that the condition surely picks, or else the hull of both."""
    surely, possibly = truth(condition)
    if surely == possibly:
        return yes if surely else no
    return min(yes[0], no[0]), max(yes[1], no[1])
