"""Whether counts that are already huge go on growing.

For one count with the drift A(n) and the variance B(n) per unit of time, this turns on Lamperti's
ratio θ = 2nA/B. A count escapes to infinity with a positive probability if θ stays above 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..errors import SolverError
from ..reactions.chain import Chain
from .rate_equation import integrate

HUGE = 10**12  # a tenth of the largest count that is searched
FAR = np.array([1e16, 1e30, 1e60, 1e150])  # these show faint crowding; rates may overflow there
LEVELS = np.array([HUGE, 10.0 * HUGE, *FAR])
FAR_SAMPLES = 138  # one to a decade, from 1e13 to 1e150

_TAIL = np.array([1e8, 2e8, *LEVELS])
_RESOLUTION = 1e-6  # of θ, which is a small difference of large rates
_ROUNDING = 1e-14  # of the drift, relative to the rates of which it is the difference
_NO_OVERFLOW = 1e30  # a count up to which the rates must be finite
_LEVEL = 0.02  # how much θ may vary along a critical tail; empirical
_WHOLE_POWER = 1e-3  # the rest comes from terms of lower order

_LAMPERTI_MARGIN = 0.505  # θ/2, where θ is 1% above the critical value
_SUPERLINEAR = 12  # the drift's rise over a decade; a linear one gives 10, and cannot explode
_MEAN_GROWTH = 1e-4  # of the mean size of the drift; well above the error of the average

# Following the rate equation from large counts. Factors are of the largest count, and empirical.
_RENEWALS = np.append(0.0, np.geomspace(0.1, 1e9, 41))
_TOLERANCE, _FLOOR, _STEPS = 1e-3, 1e-2, 100  # only orders of magnitude are wanted
_LOW_STOP, _HIGH_STOP = 1e-3, 1e6  # the trajectory is halted beyond these
_MIDWAY, _GROWN = 1e2, 1e5
_RISE = 30  # of a count, while the largest goes from midway to the end
_DIP = 1e-5  # a count that falls this low may die out
_TINY = 1e-300  # keeps 0/0 out where nothing fires


class CriticalTail(NamedTuple):
    """At large counts the ratio θ tends to a constant, and the variance grows as n^α."""

    ratio: float
    power: float

    @property
    def escapes(self) -> bool:
        """Whether the count goes to infinity with a positive probability."""
        return self.ratio > 1 + _RESOLUTION

    @property
    def has_infinite_mean(self) -> bool:
        """The time spent at the count n goes as n^(θ - α), and the sum of that may diverge."""
        return self.escapes or self.ratio >= self.power - 1 - _RESOLUTION


def lamperti_ratios(chain: Chain, counts: Floats) -> tuple[Floats, Floats]:
    """θ = 2n Σ <r> w / Σ <r²> w and its denominator, the variance, at each count n."""
    rates, jumps = chain.process_rates(counts), [process.jump for process in chain.processes]
    with np.errstate(all="ignore"):
        variance = np.array([jump.mean_square for jump in jumps]) @ rates
        return 2 * counts * (np.array([jump.mean for jump in jumps]) @ rates) / variance, variance


def critical_tail(chain: Chain) -> CriticalTail | None:
    """None unless births and deaths balance at large counts."""
    ratios, variances = lamperti_ratios(chain, _TAIL)
    plain = _TAIL <= _NO_OVERFLOW
    if not (np.isfinite(ratios[plain]).all() and (variances[plain] > 0).all()):
        return None
    if np.ptp(ratios[: -len(FAR)]) > _LEVEL * (1 + abs(ratios[0])):
        return None
    if (np.abs(ratios[-len(FAR) :]) > _ROUNDING * FAR).any():
        return None
    power = math.log10(variances[3] / variances[2])
    power = round(power) if abs(power - round(power)) < _WHOLE_POWER else power
    return CriticalTail(float(2 * ratios[1] - ratios[0]), power)  # free of the term in 1/n


def is_crowded_far_out(chain: Chain) -> bool:
    """Whether the drift turns downwards at a count that is too large to be searched."""
    counts = np.geomspace(LEVELS[1], FAR[-1], FAR_SAMPLES)
    means = np.array([process.jump.mean for process in chain.processes])
    with np.errstate(all="ignore"):
        rates = chain.process_rates(counts)
        return bool((means @ rates < -_ROUNDING * (np.abs(means) @ np.abs(rates))).any())


def keeps_growing(rates: Floats, means: Floats, squares: Floats, weights: Floats) -> bool:
    """Whether one count escapes, whatever the others are.

    `rates` are [reaction, level, state of the others, moment], at the `LEVELS` of this count.
    `means` and `squares` are those of its jumps, and `weights` average over the moments.
    """
    rates, means, squares = rates[squares > 0], means[squares > 0], squares[squares > 0]
    if not (rates[:, :2] >= 0).all() or not np.isfinite(rates[:, :2]).all():
        return False
    with np.errstate(all="ignore"):
        drift, variance = np.tensordot(means, rates, 1), np.tensordot(squares, rates, 1)
        turns_back = (drift[2:] < -_ROUNDING * variance[2:]).any(axis=0)
        # The margin is Lamperti's, and is taken off before the worst state of the others is chosen.
        excess = (drift - _LAMPERTI_MARGIN * variance / LEVELS[:, None, None]).min(axis=1)
        explodes = (
            (excess[0] > 0) & (excess[1] > _SUPERLINEAR * excess[0]) & ~turns_back.any(axis=0)
        )
        grows = (excess[:2] @ weights > _MEAN_GROWTH * np.abs(excess[:2]) @ weights).all()
        is_crowded = ((drift[2:] + _ROUNDING * variance[2:]).min(axis=1) @ weights < 0).any()
    return bool(explodes.any() or (grows and not is_crowded))


def growing_counts(rates: Callable[[Floats], Floats], means: Floats, x: Floats) -> Flags:
    """The counts that the rate equation takes from x to far above it, with no dip between.

    Time is counted in renewals of the counts, so that none of them can explode.
    """
    size, sizes = x.max(), np.abs(means)

    def slope(y: Floats, _: float) -> Floats:
        if not _LOW_STOP * size < y.max() < _HIGH_STOP * size:
            return 0 * y
        y = np.maximum(y, 0.0)
        now = np.fmax(rates(y), 0.0)
        return now @ means / ((now @ sizes / (y + 1)).sum() + _TINY)

    try:
        trajectory = integrate(slope, x, _RENEWALS, _TOLERANCE, _FLOOR, _STEPS)
    except SolverError:
        return np.zeros(len(x), bool)
    midway, end = trajectory[np.argmax(trajectory.max(axis=1) > _MIDWAY * size) - 1], trajectory[-1]
    has_risen = (end > _RISE * midway) & (end.max() > _GROWN * size)
    return has_risen & (trajectory.min(axis=0) > _DIP * size)
