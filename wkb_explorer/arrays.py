"""Array types, and arithmetic on numbers that are kept as logarithms."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The names tell the reader the element type. numpy's stubs lose track of it in ordinary arithmetic.
Floats = NDArray[Any]
Integers = NDArray[Any]
Flags = NDArray[Any]


def ln(values: ArrayLike) -> Floats:
    """The natural logarithm, with -inf and no warning for values that are not positive."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(values, 0.0))


def ln_sum(logarithms: ArrayLike) -> float:
    """ln Σ exp(logarithms), with the largest term taken out so that nothing overflows.

    This is `scipy.special.logsumexp`, whose overhead is too large for the solvers' inner loops.
    """
    terms = np.asarray(logarithms, dtype=float)
    largest = terms.max(initial=-np.inf)
    if not np.isfinite(largest):
        return float(largest)
    return float(largest + np.log(np.exp(terms - largest).sum()))


def ln_difference(larger: ArrayLike, smaller: ArrayLike) -> Floats:
    """ln(exp(larger) - exp(smaller)), or -inf where the difference is not positive."""
    with np.errstate(invalid="ignore"):
        gap = np.fmin(np.subtract(smaller, larger), 0.0)
    return np.add(larger, ln(-np.expm1(gap)))
