"""The limit of answers whose error falls only as a power of the size of the box."""

import numpy as np

from ..arrays import Floats, ln

_TERMS = 7  # removes three powers; more would amplify rounding
_SLOWEST = 0.995  # changes that shrink more slowly cannot be told from a divergence
_LN_LARGEST = 99  # of a ratio of values, so that nothing overflows


def ln_limit(logarithms: list[float]) -> float:
    """ln of the limit of positive numbers, given their logarithms."""
    ratios = np.exp(np.subtract(logarithms, logarithms[-1]).clip(max=_LN_LARGEST))
    return logarithms[-1] + float(ln(_limit_of(ratios)))


def _limit_of(values: Floats) -> float:
    """Wynn's epsilon algorithm, for boxes that double. nan unless the changes shrink steadily.

    With ε(-1) = 0 and ε(0) the values, ε(k+1, i) = ε(k-1, i+1) + 1/(ε(k, i+1) - ε(k, i)). The
    column 2m is free of the m leading powers.
    """
    values = values[-_TERMS:]
    if len(values) < 3:
        return np.nan
    with np.errstate(all="ignore"):
        before, column = np.zeros(len(values) + 1), values
        ratios = np.diff(column)[1:] / np.diff(column)[:-1]
        if not ((ratios > 0) & (ratios < _SLOWEST)).all():
            return np.nan
        best = np.nan
        for order in range(1, len(values)):
            before, column = column, before[1 : len(column)] + 1 / np.diff(column)
            if order % 2 == 0 and np.isfinite(column[-1]):
                best = float(column[-1])
    return best
