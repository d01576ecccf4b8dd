"""Jumps of random size: their distributions and generating functions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from ..arrays import Floats, Integers

# The parameters of each distribution, as the model language writes them.
DISTRIBUTIONS = {"geometric": ("b",), "poisson": ("mean",), "negative_binomial": ("a", "b")}

_NEGLIGIBLE = 1e-13  # the share of a burst's probability past its cut: near the error of rounding
_LARGEST_EXPONENT = 600.0  # exp overflows at 709; this leaves room for the rate that multiplies it
_LEAST_PROBABILITY = 1e-290  # times a small rate, it must still be above underflow at 10^-308
# The generating function has a pole where scale (exp p - 1) = 1. These keep clear of it.
_LEAST_GAP_TO_POLE = 1e-9  # for a tilted mean, which is then far past any cut
_LAST_GAP_TO_POLE = 1e-14  # for the largest momentum: some fifty roundings


@dataclass(frozen=True)
class Burst:
    """A negative-binomial number of individuals, from 0 up, made (sign +1) or removed (-1).

        P(k) = Γ(a + k)/(Γ(a) k!) b^k/(1 + b)^(a + k),   ⟨exp(p k)⟩ = [1 - b (exp p - 1)]^(-a)

    a is the `shape`, and b = mean/a the `scale`. a is 1 for the geometric distribution, and
    infinite for Poisson's. P(k) is the D(k) of Review, eq. (53).
    """

    mean: float
    shape: float
    sign: int = 1

    @property
    def scale(self) -> float:
        return self.mean / self.shape

    @property
    def variance(self) -> float:
        return self.mean * (1 + self.scale)

    @property
    def bound(self) -> int:
        """A size that is passed with a probability below 10^-20."""
        return math.ceil(self.mean + 12 * math.sqrt(self.variance) + 50 * (1 + self.scale))

    def ln_probabilities(self, largest: int) -> Floats:
        """ln P(k) for k from 0 to `largest`."""
        k = np.arange(largest + 1)
        # ln Γ(shape + k)/(Γ(shape) shape^k), as a sum that stays accurate for a huge shape.
        rising = np.append(0.0, np.cumsum(np.log1p(k[:-1] / self.shape)))
        ln_none = -self.shape * math.log1p(self.scale) if self.scale else -self.mean
        return ln_none + rising + k * math.log(self.mean / (1 + self.scale)) - gammaln(k + 1)

    def tails(self) -> Floats:
        """P(size > k) for k from 0 to `bound`."""
        return np.cumsum(np.exp(self.ln_probabilities(self.bound + 1))[:0:-1])[::-1]

    def cut(self) -> int:
        """The size beyond which probabilities are negligible."""
        return _cut(self)

    def tilted_cut(self, momentum: float, most: float) -> float:
        """The cut for probabilities weighted by exp(momentum · jump), or `most` if that is less."""
        growth = math.exp(max(self.sign * momentum, 0.0))
        mean = self.mean * growth / max(1 - self.scale * (growth - 1), _LEAST_GAP_TO_POLE)
        return most if mean > most / 4 else min(Burst(mean, self.shape).cut(), most)

    @property
    def momentum_limit(self) -> float:
        """The largest momentum, in the burst's direction, at which <exp(p · jump)> is finite."""
        if not self.scale:
            return math.log1p(_LARGEST_EXPONENT / self.mean)
        fraction = min(-math.expm1(-_LARGEST_EXPONENT / self.shape), 1 - _LAST_GAP_TO_POLE)
        return math.log1p(fraction / self.scale)


@lru_cache(maxsize=256)
def _cut(burst: Burst) -> int:
    tails = burst.tails()
    return int(np.argmax(tails < _NEGLIGIBLE * tails[0])) + 1


def make_burst(name: str, values: Sequence[float], sign: int) -> Burst:
    """The burst of one of the `DISTRIBUTIONS`, with these values of its parameters."""
    shape = {"geometric": 1.0, "poisson": math.inf}.get(name, values[0])
    return Burst(math.prod(values), shape, sign)


@dataclass(frozen=True)
class Jump:
    """The change of one count by one reaction: a fixed number, plus independent bursts."""

    fixed: int
    bursts: tuple[Burst, ...] = ()

    @property
    def mean(self) -> float:
        return self.fixed + sum(burst.sign * burst.mean for burst in self.bursts)

    @property
    def mean_square(self) -> float:
        return self.mean**2 + sum(burst.variance for burst in self.bursts)

    def can_go(self, direction: int) -> bool:
        return self.fixed * direction > 0 or any(each.sign == direction for each in self.bursts)

    def momentum_limit(self, direction: int) -> float:
        """How far the momentum can go in a direction before the generating function overflows."""
        limits = [burst.momentum_limit for burst in self.bursts if burst.sign == direction]
        return min([_LARGEST_EXPONENT / max(self.fixed * direction, 1), *limits])

    def listed(self, burst_cutoff_factor: float = 1.0) -> tuple[Integers, Floats]:
        """The sizes other than zero, and their probabilities.

        Each burst is cut at `burst_cutoff_factor` times its usual cut. The tail of one that makes
        individuals is added to its largest size, which is exact once that size reaches the target.
        """
        sizes, probabilities = self.outcomes(burst_cutoff_factor)
        return sizes[sizes != 0], probabilities[sizes != 0]

    def outcomes(self, burst_cutoff_factor: float = 1.0) -> tuple[Integers, Floats]:
        """As `listed`, but with the size zero too."""
        return _outcomes(self, burst_cutoff_factor)


@lru_cache(maxsize=64)
def _outcomes(jump: Jump, burst_cutoff_factor: float) -> tuple[Integers, Floats]:
    lowest, probabilities = jump.fixed, np.ones(1)
    for burst in jump.bursts:
        cut = math.ceil(burst_cutoff_factor * burst.cut())
        whole = np.exp(burst.ln_probabilities(cut + burst.bound))
        kept = whole[: cut + 1].copy()
        kept[-1] += whole[cut + 1 :].sum() * (burst.sign > 0)
        probabilities = np.convolve(probabilities, kept[:: burst.sign])
        lowest -= cut * (burst.sign < 0)
    sizes = lowest + np.arange(len(probabilities))
    is_kept = probabilities > _LEAST_PROBABILITY
    return sizes[is_kept], probabilities[is_kept]
