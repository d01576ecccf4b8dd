"""The Hamiltonian of one species, H = Σ w(n) (<exp(p · jump)> - 1), and its zero-energy line.

Everything is written through G = H/p. The optimal path is G = 0, and no formula then has a 0/0 at
a fixed point. Units are individuals: n, not n/N.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Flags, Floats, Integers
from ...expressions.derivatives import derivative
from ...expressions.tree import Expression, call
from ...reactions.chain import Chain
from ...roots import drift_bias
from ..generating import Generating


class Line(NamedTuple):
    """The zero-energy line at some counts."""

    momentum: Floats  # p = dS/dn
    curvature: Floats  # dp/dn
    mobility: Floats  # (dn/dt)/p
    amplitude_slope: Floats  # dS₁/dn


class ZeroEnergyLine:
    """`rates`, `rate_slopes` and `corrections` give w, dw/dn and u as [jump, point].

    Reactions with the same jump are merged.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.generating = Generating(list(dict.fromkeys(each.jump for each in chain.processes)))
        leading = self.merged("leading")
        self.rates = chain.program(leading)
        self.rate_slopes = chain.program([derivative(rate, chain.species) for rate in leading])
        self.corrections = chain.program(self.merged("correction"))

    def merged(self, part: str) -> list[Expression]:
        """For each jump, the sum of its channels' "rate", "leading" or "correction"."""
        return [
            call(
                "sum", *(getattr(each, part) for each in self.chain.processes if each.jump == jump)
            )
            for jump in self.generating.jumps
        ]

    @cached_property
    def sizes(self) -> Integers:
        """Every size that a jump can have."""
        return np.unique(self.chain.jumps)

    @cached_property
    def by_size(self) -> Floats:
        """The probabilities as [size, jump], which turn a table by jump into one by size."""
        table = np.zeros((len(self.sizes), len(self.generating.jumps)))
        for column, jump in enumerate(self.generating.jumps):
            sizes, probabilities = jump.listed(self.chain.burst_cutoff_factor)
            table[np.searchsorted(self.sizes, sizes), column] = probabilities
        return table

    def drift(self, n: ArrayLike) -> Floats:
        return self.generating.means @ self.rates(n)

    def drift_slope(self, n: ArrayLike) -> Floats:
        return self.generating.means @ self.rate_slopes(n)

    def variance(self, n: ArrayLike) -> Floats:
        return self.generating.mean_squares @ self.rates(n)

    def bias(self, n: Floats) -> Floats:
        return drift_bias(self.generating.means, self.rates(n))

    def energy(self, n: Floats, p: Floats) -> Floats:
        """H as [p, n]; nan where a burst's generating function diverges."""
        low, high = self.generating.limits
        momenta = np.where((p > low / 1.001) & (p < high / 1.001), p, np.nan)
        return (momenta * self.generating(momenta)[0]).T @ self.rates(n)

    def has_line(self, n: Floats) -> Flags:
        """The line exists where the population can both grow and shrink."""
        rates = self.rates(n)
        is_valid = (np.isfinite(rates) & (rates >= 0)).all(axis=0)
        ways = ([jump.can_go(way) for jump in self.generating.jumps] for way in (1, -1))
        grows, shrinks = ((rates[np.array(way, bool)] > 1e-200).any(axis=0) for way in ways)
        return is_valid & grows & shrinks

    def line(self, n: ArrayLike) -> Line:
        """The momentum, and what follows from it, at counts where `has_line` holds."""
        w, w_n, u = self.rates(n), self.rate_slopes(n), self.corrections(n)
        p = self.generating.momentum(w)
        g, g_p, g_pp = self.generating(p)
        with np.errstate(all="ignore"):
            mobility = (w * g_p).sum(axis=0)
            p_n = -(w_n * g).sum(axis=0) / mobility
            amplitude = w_n * g_p + w * g_pp * p_n / 2 - u * g
            return Line(p, p_n, mobility, amplitude.sum(axis=0) / mobility)
