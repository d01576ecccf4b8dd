"""Subtraction-free elimination for a Markov chain on a line.

This is Gaussian elimination in the form of Grassmann, Taksar and Heyman (GTH). The diagonal of the
generator Q is never formed: each pivot is a sum of positive rates. Every result therefore has a
small relative error, however rare the event. The rates of leaving and all vectors are logarithms,
so nothing overflows.

In the kernels, `band[i, down + j - i]` is the rate from state i to state j.
"""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Flags, Floats, Integers, ln
from ..compiling import inlined, kernel

_LN_ROUNDING = 45  # a term this far below the largest is lost in rounding, even among thousands
_WORK_PER_REPORT, _WORK_PER_LOGARITHM = 5e7, 50  # in updates of a rate: about a tenth of a second


def rate_band(steps: Integers, rates: Floats) -> tuple[Floats, int]:
    """Gather [channel, state] rates into a band. Also returns the longest step down."""
    down, up = -int(steps.min(initial=0)), int(steps.max(initial=0))
    band = np.zeros((rates.shape[1], down + up + 1))
    for step, row in zip(steps, rates, strict=True):
        band[:, down + step] += row
    return band, down


def connected(band: Floats, down: int, seeds: Flags, *, backwards: bool = False) -> Flags:
    """The states that the seeds can reach, or with `backwards` those that can reach a seed."""
    found = seeds.copy()
    _spread(band, down, found, backwards)
    return found


class Elimination:
    """The factors of -Q on the states `inside`. A jump to any other state leaves the chain.

    Every state inside must be able to leave. Jumps off either end of the band are dropped.
    With `ln_shift`, they are the factors of -Q - shift, which `exist` below the slowest decay rate.
    `check_in` is called now and then, and may raise to stop the work.
    """

    def __init__(
        self,
        band: Floats,
        down: int,
        inside: Flags,
        check_in: Callable[[], None],
        ln_shift: float = -math.inf,
    ) -> None:
        self._down, (size, width) = down, band.shape
        factors = np.where(inside[:, None], band, 0.0)
        self._ln_pivots = np.zeros(size)
        work = _take_leaks(factors, down, inside), np.full(size, ln_shift), self._ln_pivots
        up = width - down - 1
        chunk = math.ceil(_WORK_PER_REPORT / ((up + 1) * (down + _WORK_PER_LOGARITHM)))
        self.exist = True
        for end in range(size, 0, -chunk):
            check_in()
            if not _eliminate(factors, down, inside, *work, max(end - chunk, 0), end):
                self.exist = False
                return
        self._ln_factors = ln(factors)

    def occupation(self, ln_start: Floats) -> Floats:
        """ln of the mean time spent in each state, x = b (-Q)^-1, given ln b."""
        ln_times = ln_start.copy()
        _solve_left(self._ln_factors, self._down, self._ln_pivots, ln_times)
        return ln_times

    def expectation(self, ln_gains: Floats) -> Floats:
        """ln of what a run from each state gathers in all, h = (-Q)^-1 b, given ln b."""
        size, width = self._ln_factors.shape
        transposed = np.full((size + width - 1, width), -np.inf)
        for column in range(width):
            transposed[column : column + size, width - 1 - column] = self._ln_factors[:, column]
        ln_totals, rows = ln_gains.copy(), transposed[self._down : self._down + size]
        _solve_left(rows, width - 1 - self._down, self._ln_pivots, ln_totals)
        return ln_totals


@inlined
def _ln_add(a: float, b: float) -> float:
    """ln(e^a + e^b)."""
    if a < b:
        a, b = b, a
    return a if b == -math.inf else a + math.log1p(math.exp(b - a))


@inlined
def _ln_total(first: float, terms: Floats, count: int) -> float:
    """ln(e^first + Σ e^term), over the first `count` terms."""
    if count == 1:
        return _ln_add(first, terms[0])
    largest = first
    for index in range(count):
        largest = max(largest, terms[index])
    if largest == -math.inf:
        return largest
    total = math.exp(first - largest)
    for index in range(count):
        if terms[index] > largest - _LN_ROUNDING:
            total += math.exp(terms[index] - largest)
    return largest + math.log(total)


@kernel
def _spread(band: Floats, down: int, found: Flags, backwards: bool) -> None:
    """Extend `found` along every positive rate, by a depth-first search."""
    size, width = band.shape
    stack = np.empty(size, np.int64)
    height = 0
    for i in range(size):
        if found[i]:
            stack[height] = i
            height += 1
    while height:
        height -= 1
        i = stack[height]
        for column in range(width):
            j = i - (column - down) if backwards else i + (column - down)
            if 0 <= j < size and not found[j] and band[j if backwards else i, column] > 0:
                found[j] = True
                stack[height] = j
                height += 1


@kernel
def _take_leaks(band: Floats, down: int, inside: Flags) -> Floats:
    """Remove the jumps that leave the chain, and return ln of their total rate from each state."""
    size, width = band.shape
    ln_leak = np.empty(size)
    for i in range(size):
        leak = 0.0
        for column in range(width):
            j = i + column - down
            if j < 0 or j >= size:
                band[i, column] = 0.0
            elif not inside[j]:
                leak += band[i, column]
                band[i, column] = 0.0
        ln_leak[i] = math.log(leak) if leak > 0 else -math.inf
    return ln_leak


@kernel
def _eliminate(
    band: Floats,
    down: int,
    inside: Flags,
    ln_leak: Floats,
    ln_gain: Floats,
    ln_pivots: Floats,
    first: int,
    end: int,
) -> bool:
    """Remove the states from `end` - 1 down to `first`, passing on the rates that led through each.

    With W the rates, L the leak and g the gain, which begins as the shift, the GTH step for the
    state k and the lower states i and j is

        d_k = L_k + Σ W_kj - g_k,
        W_ij += W_ik W_kj/d_k,    L_i += W_ik L_k/d_k,    g_i += W_ik g_k/d_k.

    Returns False at a pivot d that is not positive, which only a shift can cause.
    """
    width = band.shape[1]
    for k in range(end - 1, first - 1, -1):
        if not inside[k]:
            continue
        falling = 0.0
        for column in range(down):
            falling += band[k, column]
        ln_pivots[k] = _ln_add(ln_leak[k], math.log(falling) if falling > 0 else -math.inf)
        pivot = falling + math.exp(ln_leak[k])
        if ln_gain[k] > -math.inf:
            if ln_gain[k] >= ln_pivots[k]:
                return False
            ln_pivots[k] += math.log1p(-math.exp(ln_gain[k] - ln_pivots[k]))
            pivot = math.exp(ln_pivots[k])
        for i in range(max(0, k - (width - down - 1)), k):
            rising = band[i, down + k - i]
            if rising == 0:
                continue
            if ln_leak[k] > -math.inf:
                ln_leak[i] = _ln_add(ln_leak[i], math.log(rising) + ln_leak[k] - ln_pivots[k])
            if ln_gain[k] > -math.inf:
                ln_gain[i] = _ln_add(ln_gain[i], math.log(rising) + ln_gain[k] - ln_pivots[k])
            for j in range(max(0, k - down), k):
                if j != i and band[k, down + j - k] > 0:
                    band[i, down + j - i] += rising * (band[k, down + j - k] / pivot)
    return True


@kernel
def _solve_left(ln_band: Floats, down: int, ln_pivots: Floats, x: Floats) -> None:
    """Replace ln b by ln x, where x (-Q) = b, given the rates W and pivots d after elimination.

    Going down, y_j = b_j + Σ y_k W_kj/d_k over k > j. Going up, x_k = (y_k + Σ x_i W_ik)/d_k over
    i < k.
    """
    size, width = ln_band.shape
    terms = np.empty(width)
    for j in range(size - 1, -1, -1):
        count = min(down, size - 1 - j)
        for step in range(1, count + 1):
            terms[step - 1] = x[j + step] + ln_band[j + step, down - step] - ln_pivots[j + step]
        x[j] = _ln_total(x[j], terms, count)
    for k in range(size):
        count = min(width - down - 1, k)
        for step in range(1, count + 1):
            terms[step - 1] = x[k - step] + ln_band[k - step, down + step]
        x[k] = _ln_total(x[k], terms, count) - ln_pivots[k]
