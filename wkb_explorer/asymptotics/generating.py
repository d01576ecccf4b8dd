"""G(p) = (<exp(p · jump)> - 1)/p for each kind of jump, and the momentum at which Σ w G = 0."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..errors import SolverError
from ..reactions.bursts import Jump

_MAX_NEWTON_STEPS = 150
_NODES, _WEIGHTS = (half / 2 for half in np.polynomial.legendre.leggauss(5))
_NODES = _NODES + 0.5


class Generating:
    """Tables are indexed [jump, point]."""

    def __init__(self, jumps: Sequence[Jump]) -> None:
        self.jumps = tuple(jumps)
        self.means = np.array([jump.mean for jump in jumps], dtype=float)
        self.mean_squares = np.array([jump.mean_square for jump in jumps], dtype=float)
        self._fixed = np.array([[jump.fixed] for jump in jumps], dtype=float).reshape(-1, 1)
        self._bursty = [index for index, jump in enumerate(jumps) if jump.bursts]
        self.has_bursts = bool(self._bursty)
        self.limits = [
            way * min((jump.momentum_limit(way) for jump in jumps), default=0.0) for way in (-1, 1)
        ]

    def __call__(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        """G and its first two derivatives."""
        r = self._fixed
        with np.errstate(all="ignore"):
            phi, phi_1, phi_2 = _phi(r * p)
            tables = r * phi, r**2 * phi_1, r**3 * phi_2
            for index in self._bursty:
                for table, row in zip(tables, _bursty(self.jumps[index], p), strict=True):
                    table[index] = row
        return tables

    def momentum(self, w: Floats) -> Floats:
        """The root for rates w. It is unique, since every G rises with p.

        Newton's method is applied to ln(positive terms / negative terms), which is nearly linear.
        """
        r = self._fixed[:, 0]
        with np.errstate(all="ignore"):
            if len(r) == 2 and r.sum() == 0 and not self.has_bursts:
                return np.log(w[np.argmin(r)] / w[np.argmax(r)]) / r.max()
            p = np.zeros(w.shape[1])
            low, high = (np.full_like(p, limit) for limit in self.limits)
            for _ in range(_MAX_NEWTON_STEPS):
                g, g_p, _ = self(p)
                terms, slopes, is_up = w * g, w * g_p, g > 0
                rising, falling = (terms * is_up).sum(axis=0), -(terms * ~is_up).sum(axis=0)
                plain = (rising - falling) / slopes.sum(axis=0)
                slope = (slopes / np.where(is_up, rising, falling)).sum(axis=0)
                step = np.log(rising / falling) / slope
                step = np.where(np.isfinite(step), step, plain)
                is_far = np.abs(rising - falling) > 1e-7 * (rising + falling)
                is_far |= np.abs(step) > 1e-9 * np.abs(p) + 1e-15
                is_far &= np.minimum(np.abs(step) + np.abs(plain), high - low) > 1e-14 * (
                    1 + np.abs(p)
                )
                if not is_far.any():
                    return p - step
                low, high = np.where(plain < 0, p, low), np.where(plain > 0, p, high)
                is_inside = (low <= p - step) & (p - step <= high)
                p = np.where(is_far, np.where(is_inside, p - step, (low + high) / 2), p)
        raise SolverError(
            'The momentum is too large to compute: the rates differ too much. Use method="exact".'
        )


def _phi(x: Floats) -> tuple[Floats, Floats, Floats]:
    """(exp(x) - 1)/x and its first two derivatives."""
    growth = np.exp(x)
    phi = np.expm1(x) / x
    phi_1 = (growth - phi) / x
    phi_2 = (growth - 2 * phi_1) / x
    is_small = np.abs(x) < 0.05
    if is_small.any():
        growths = np.exp(x[is_small, None] * _NODES)
        for order, table in enumerate((phi, phi_1, phi_2)):
            table[is_small] = growths @ (_WEIGHTS * _NODES**order)
    return phi, phi_1, phi_2


def _bursty(jump: Jump, p: Floats) -> Floats:
    """With M = exp(K), G is the mean of M'(s p) over s from 0 to 1, which serves for small p."""
    value, first, second = _moments(jump, p)[:3]
    g = value / p
    g_p = (first - g) / p
    tables = np.array([g, g_p, (second - 2 * g_p) / p])
    reach = np.sqrt(jump.mean_square) + max(1 + burst.scale for burst in jump.bursts)
    is_small = np.abs(p) * reach < 0.05
    if is_small.any():
        moments = _moments(jump, p[is_small, None] * _NODES)
        for order in range(3):
            tables[order, is_small] = moments[order + 1] @ (_WEIGHTS * _NODES**order)
    return tables


def _moments(jump: Jump, p: Floats) -> tuple[Floats, ...]:
    """M - 1 and the first three derivatives of M."""
    k, k_1, k_2, k_3 = jump.cumulants(p)
    m = np.exp(k)
    return np.expm1(k), m * k_1, m * (k_2 + k_1**2), m * (k_3 + 3 * k_1 * k_2 + k_1**3)
