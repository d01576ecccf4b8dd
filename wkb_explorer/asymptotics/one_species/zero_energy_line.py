"""The Hamiltonian of one species, and its zero-energy line: the activation trajectory.

Everything is written through G = H/p. The optimal path is G = 0, and no formula then has a 0/0 at
a fixed point. Units are individuals: n, not n/N.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Flags, Floats, Integers
from ...expressions.derivatives import derivative
from ...expressions.evaluator import Program
from ...expressions.tree import Expression, call
from ...reactions.chain import Chain
from ...roots import drift_bias
from ..generating import Generating
from ..hamiltonian import Derivatives

_POLE_MARGIN = 1.001  # `Generating.limits` lie at the edge of overflow, so H stops short of them
_LEAST_RATE = 1e-200  # a smaller one counts as zero, since its ratio to another could overflow


class Line(NamedTuple):
    """The zero-energy line at some counts."""

    momentum: Floats  # p = dS/dn
    curvature: Floats  # dp/dn
    mobility: Floats  # (dn/dt)/p
    amplitude_slope: Floats  # dS₁/dn


class ZeroEnergyLine:
    """The Hamiltonian of a chain, and the solution of the Hamilton-Jacobi equation H = 0.

        H(n, p) = Σ w(n) (<exp(p · jump)> - 1)

    For single steps it is Review, eqs. (12) and (43). With bursts it generalises Review, eq. (55).

    Each rate is split into a leading part w and a correction u that is smaller by 1/N. `rates`,
    `rate_slopes` and `corrections` give w, dw/dn and u as [jump, point]. Reactions with the same
    jump are merged.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.generating = Generating(list(dict.fromkeys(each.jump for each in chain.processes)))
        leading = self.merged("leading")
        self.rates = chain.program(leading)
        self.rate_slopes = chain.program([derivative(rate, chain.species) for rate in leading])
        self.corrections = chain.program(self.merged("correction"))

    def merged(self, part: str) -> list[Expression]:
        """For each jump, the sum of its reactions' "rate", "leading" or "correction"."""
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

    @cached_property
    def _rate_curvatures(self) -> Program:
        species = self.chain.species
        slopes = (derivative(rate, species) for rate in self.merged("leading"))
        return self.chain.program([derivative(slope, species) for slope in slopes])

    def derivatives(self, x: Floats, p: Floats, t: Floats | float = 0.0) -> Derivatives:
        """H = p Σ w G and its derivatives, for x and p given as [point, 1]."""
        n, p = x[:, 0], p[:, 0]
        g, g_p, g_pp = self.generating(p)
        rates = np.array([self.rates(n), self.rate_slopes(n), self._rate_curvatures(n)])
        # h[i, j] is the i-th derivative in n of the j-th in p.
        h = np.einsum("irk,jrk->ijk", rates, [p * g, g + p * g_p, 2 * g_p + p * g_pp])
        seconds = h[[2, 1, 0], [0, 1, 2], :, None, None]
        return Derivatives(h[0, 0], h[1, 0, :, None], h[0, 1, :, None], *seconds)

    def drift(self, n: ArrayLike) -> Floats:
        """The rate equation, dn/dt = Σ <jump> w(n), which is H_p at p = 0.

        It generalises Review, eqs. (9), (32), (37) and (41).
        """
        return self.generating.means @ self.rates(n)

    def drift_slope(self, n: ArrayLike) -> Floats:
        """The derivative of the drift in n."""
        return self.generating.means @ self.rate_slopes(n)

    def variance(self, n: ArrayLike) -> Floats:
        """The variance gained per unit of time, Σ <jump²> w(n), which is H_pp at p = 0."""
        return self.generating.mean_squares @ self.rates(n)

    def bias(self, n: Floats) -> Floats:
        """The drift as a share of Σ |<jump>| w, between -1 and 1."""
        return drift_bias(self.generating.means, self.rates(n))

    def energy(self, n: Floats, p: Floats) -> Floats:
        """H as [p, n]; nan where a burst's generating function diverges."""
        low, high = self.generating.limits
        momenta = np.where((p > low / _POLE_MARGIN) & (p < high / _POLE_MARGIN), p, np.nan)
        return (momenta * self.generating(momenta)[0]).T @ self.rates(n)

    def has_line(self, n: Floats) -> Flags:
        """The line exists where the population can both grow and shrink."""
        rates = self.rates(n)
        is_valid = (np.isfinite(rates) & (rates >= 0)).all(axis=0)
        sides = ([jump.can_go(sign) for jump in self.generating.jumps] for sign in (1, -1))
        grows, shrinks = ((rates[np.array(side, bool)] > _LEAST_RATE).any(axis=0) for side in sides)
        return is_valid & grows & shrinks

    def line(self, n: ArrayLike) -> Line:
        """The momentum, and what follows from it, at counts where `has_line` holds.

        The ansatz exp(-S - S₁) in the quasi-stationary master equation gives, order by order,

            Σ w G(p) = 0,    dS₁/dn = Σ (w′ G_p + w G_pp p′/2 - u G) / Σ w G_p,    p = dS/dn.

        For single steps and u = 0, these are p = ln(w₋/w₊) and S₁ = ln(w₊w₋)/2.
        So this generalises Review, eq. (11).
        """
        w, w_n, u = self.rates(n), self.rate_slopes(n), self.corrections(n)
        p = self.generating.momentum(w)
        g, g_p, g_pp = self.generating(p)
        with np.errstate(all="ignore"):
            mobility = (w * g_p).sum(axis=0)
            p_n = -(w_n * g).sum(axis=0) / mobility
            amplitude = w_n * g_p + w * g_pp * p_n / 2 - u * g
            return Line(p, p_n, mobility, amplitude.sum(axis=0) / mobility)
