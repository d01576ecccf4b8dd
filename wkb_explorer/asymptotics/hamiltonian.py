"""The Hamiltonian of one species, H(n, p) = Σ w_r(n) (exp(r p) - 1), and its zero-energy line.

Everything is written through G = H/p = Σ w_r r φ(r p), with φ(x) = (exp(x) - 1)/x. The optimal
path is G = 0, and no formula then has a 0/0 at a fixed point. Units are individuals: n, not n/N.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
from ..errors import SolverError
from ..reactions.attractors import drift_bias
from ..reactions.chain import Chain
from ..reactions.derivatives import derivative
from ..reactions.expressions import Expression, call

_MAX_NEWTON_STEPS = 100
_LARGEST_EXPONENT = 600.0


class Line(NamedTuple):
    """The zero-energy line at some counts."""

    momentum: Floats  # p = dS/dn
    curvature: Floats  # dp/dn
    mobility: Floats  # (dn/dt)/p
    amplitude_slope: Floats  # dS₁/dn


class Hamiltonian:
    """`rates`, `rate_slopes` and `corrections` give w, dw/dn and u as [jump, point].

    Reactions with the same jump are merged.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.jumps = np.unique(chain.jumps).astype(float)
        leading = self._merged("leading")
        self.rates = chain.program(leading)
        self.rate_slopes = chain.program([derivative(rate, chain.species) for rate in leading])
        self.corrections = chain.program(self._merged("correction"))

    def _merged(self, part: str) -> list[Expression]:
        channels = self.chain.channels
        return [
            call("sum", *(getattr(each, part) for each in channels if each.jump == jump))
            for jump in self.jumps
        ]

    def drift(self, n: ArrayLike) -> Floats:
        return self.jumps @ self.rates(n)

    def variance(self, n: ArrayLike) -> Floats:
        return self.jumps**2 @ self.rates(n)

    def bias(self, n: Floats) -> Floats:
        return drift_bias(self.jumps, self.rates(n))

    def has_line(self, n: Floats) -> Flags:
        """The line exists where the population can both grow and shrink."""
        rates = self.rates(n)
        is_valid = (np.isfinite(rates) & (rates >= 0)).all(axis=0)
        grows, shrinks = ((rates[way * self.jumps > 0] > 1e-200).any(axis=0) for way in (1, -1))
        return is_valid & grows & shrinks

    def line(self, n: ArrayLike) -> Line:
        """The momentum, and what follows from it, at counts where `has_line` holds."""
        r, w = self.jumps[:, None], self.rates(n)
        w_n, u = self.rate_slopes(n), self.corrections(n)
        with np.errstate(all="ignore"):
            p = _momentum(r, w)
            phi, phi_1, phi_2 = _phi(r * p)
            g_p = (w * r**2 * phi_1).sum(axis=0)
            p_n = -(w_n * r * phi).sum(axis=0) / g_p
            amplitude = w_n * r**2 * phi_1 + w * r**3 * phi_2 * p_n / 2 - u * r * phi
            return Line(p, p_n, g_p, amplitude.sum(axis=0) / g_p)


def _phi(x: Floats) -> tuple[Floats, Floats, Floats]:
    """(exp(x) - 1)/x and its first two derivatives."""
    growth = np.exp(x)
    phi = np.expm1(x) / x
    phi_1 = (growth - phi) / x
    phi_2 = (growth - 2 * phi_1) / x
    is_small = np.abs(x) < 0.05
    if is_small.any():
        orders = np.arange(9.0)
        terms = x[is_small, None] ** orders / np.cumprod(np.maximum(orders, 1))
        for shift, table in enumerate((phi, phi_1, phi_2), start=1):
            table[is_small] = terms @ (1 / (orders + shift))
    return phi, phi_1, phi_2


def _momentum(r: Floats, w: Floats) -> Floats:
    """Solve ln(growing part of G) = ln(shrinking part), which is nearly linear in p."""
    up, flow = r[:, 0] > 0, w * np.abs(r)
    imbalance = np.log(flow[~up].sum(axis=0) / flow[up].sum(axis=0))
    if len(r) == 2 and r.sum() == 0:
        return imbalance / r.max()
    # The slope is at least 1/2, which brackets the root.
    low = np.maximum(2 * np.minimum(imbalance, 0), _LARGEST_EXPONENT / r.min())
    high = np.minimum(2 * np.maximum(imbalance, 0), _LARGEST_EXPONENT / r.max())
    p = np.clip(imbalance / np.abs(r).max(), low, high)
    for _ in range(_MAX_NEWTON_STEPS):
        phi, phi_1, _ = _phi(r * p)
        terms, slopes = flow * phi, flow * r * phi_1
        rising, falling = terms[up].sum(axis=0), terms[~up].sum(axis=0)
        miss = np.log(rising / falling)
        step = miss / (slopes[up].sum(axis=0) / rising - slopes[~up].sum(axis=0) / falling)
        if not (np.abs(step) > 1e-9 * np.abs(p) + 1e-15).any():
            return p - step
        low, high = np.where(miss < 0, p, low), np.where(miss > 0, p, high)
        p = np.where((low <= p - step) & (p - step <= high), p - step, (low + high) / 2)
    raise SolverError(
        'The momentum is too large to compute: the rates differ too much. Use method="exact".'
    )
