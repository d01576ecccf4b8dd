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

HUGE = 10**12
FAR = np.array([1e16, 1e30, 1e60, 1e150])  # these show faint crowding; rates may overflow there
LEVELS = np.array([HUGE, 10.0 * HUGE, *FAR])

_TAIL = np.array([1e8, 2e8, *LEVELS])
_RESOLUTION = 1e-6  # of θ, which is a small difference of large rates


class CriticalTail(NamedTuple):
    """At large counts the ratio θ tends to a constant, and the variance grows as n^α."""

    ratio: float
    power: float

    @property
    def escapes(self) -> bool:
        return self.ratio > 1 + _RESOLUTION

    @property
    def has_infinite_mean(self) -> bool:
        """The time spent at the count n goes as n^(θ - α), and the sum of that may diverge."""
        return self.escapes or self.ratio >= self.power - 1 - _RESOLUTION


def lamperti_ratios(chain: Chain, counts: Floats) -> tuple[Floats, Floats]:
    """θ and the variance at each count."""
    rates, jumps = chain.process_rates(counts), [process.jump for process in chain.processes]
    with np.errstate(all="ignore"):
        variance = np.array([jump.mean_square for jump in jumps]) @ rates
        return 2 * counts * (np.array([jump.mean for jump in jumps]) @ rates) / variance, variance


def critical_tail(chain: Chain) -> CriticalTail | None:
    """None unless births and deaths balance at large counts."""
    ratios, variances = lamperti_ratios(chain, _TAIL)
    plain = _TAIL <= 1e30
    if not (np.isfinite(ratios[plain]).all() and (variances[plain] > 0).all()):
        return None
    if np.ptp(ratios[: -len(FAR)]) > 0.02 * (1 + abs(ratios[0])):
        return None
    if (np.abs(ratios[-len(FAR) :]) > 1e-14 * FAR).any():
        return None
    power = math.log10(variances[3] / variances[2])
    power = round(power) if abs(power - round(power)) < 1e-3 else power
    return CriticalTail(float(2 * ratios[1] - ratios[0]), power)  # free of the term in 1/n


def is_crowded_far_out(chain: Chain) -> bool:
    """Whether the drift turns downwards at a count that is too large to be searched."""
    counts = np.geomspace(LEVELS[1], FAR[-1], 138)
    means = np.array([process.jump.mean for process in chain.processes])
    with np.errstate(all="ignore"):
        rates = chain.process_rates(counts)
        return bool((means @ rates < -1e-14 * (np.abs(means) @ np.abs(rates))).any())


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
        turns_back = (drift[2:] < -1e-14 * variance[2:]).any(axis=0)
        # The margin is Lamperti's, and is taken off before the worst state of the others is chosen.
        excess = (drift - 0.505 * variance / LEVELS[:, None, None]).min(axis=1)
        explodes = (excess[0] > 0) & (excess[1] > 12 * excess[0]) & ~turns_back.any(axis=0)
        grows = (excess[:2] @ weights > 1e-4 * np.abs(excess[:2]) @ weights).all()
        is_crowded = ((drift[2:] + 1e-14 * variance[2:]).min(axis=1) @ weights < 0).any()
    return bool(explodes.any() or (grows and not is_crowded))


def growing_counts(rates: Callable[[Floats], Floats], means: Floats, x: Floats) -> Flags:
    """The counts that the rate equation takes from x to far above it, without a dip on the way.

    Time is counted in renewals of the counts, so that none of them can explode.
    """
    size, sizes = x.max(), np.abs(means)

    def slope(y: Floats, _: float) -> Floats:
        if not 1e-3 * size < y.max() < 1e6 * size:
            return 0 * y
        y = np.maximum(y, 0.0)
        now = np.fmax(rates(y), 0.0)
        return now @ means / ((now @ sizes / (y + 1)).sum() + 1e-300)

    try:
        way = integrate(slope, x, np.append(0.0, np.geomspace(0.1, 1e9, 41)), 1e-3, 1e-2, 100)
    except SolverError:
        return np.zeros(len(x), bool)
    has_risen = way[-1] > 30 * way[np.argmax(way.max(axis=1) > 1e2 * size) - 1]
    return has_risen & (way[-1].max() > 1e5 * size) & (way.min(axis=0) > 1e-5 * size)
