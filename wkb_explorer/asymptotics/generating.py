"""G(p) = (<exp(p · jump)> - 1)/p for each kind of jump, and the momentum at which Σ w G = 0.

In the kernels, `fixed` holds each jump's fixed part. Each row of `bursts` is the index of a jump,
and a burst's mean, shape and sign.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..compiling import kernel
from ..errors import SolverError
from ..reactions.bursts import Jump

_MAX_NEWTON_STEPS = 200
_NODES, _WEIGHTS = (half / 2 for half in np.polynomial.legendre.leggauss(5))
_NODES = _NODES + 0.5


class Generating:
    """Tables are indexed [jump, point]."""

    def __init__(self, jumps: Sequence[Jump]) -> None:
        self.jumps = tuple(jumps)
        self.means = np.array([jump.mean for jump in jumps], dtype=float)
        self.mean_squares = np.array([jump.mean_square for jump in jumps], dtype=float)
        self.limits = [
            way * min((jump.momentum_limit(way) for jump in jumps), default=0.0) for way in (-1, 1)
        ]
        self._fixed = np.array([jump.fixed for jump in jumps], dtype=float)
        rows = [
            (index, burst.mean, burst.shape, burst.sign)
            for index, jump in enumerate(jumps)
            for burst in jump.bursts
        ]
        self._bursts = np.array(rows, dtype=float).reshape(-1, 4)

    def __call__(self, p: Floats) -> Floats:
        """G and its first two derivatives, as [order, jump, point]."""
        tables = np.empty((3, len(self.jumps), len(p)))
        _tabulate(self._fixed, self._bursts, np.array(p, dtype=float), tables)
        return tables

    def momentum(self, w: Floats) -> Floats:
        """The root for rates w, or nan where there is none. It is unique, since G rises with p."""
        r = self._fixed
        if len(r) == 2 and r.sum() == 0 and not len(self._bursts):
            with np.errstate(all="ignore"):
                return np.log(w[np.argmin(r)] / w[np.argmax(r)]) / r.max()
        p = np.empty(w.shape[1])
        if not _find_roots(
            r, self._bursts, np.ascontiguousarray(w), self.limits[0], self.limits[1], p
        ):
            raise SolverError(
                'The rates differ too much for the momentum to be found. Use method="exact".'
            )
        return p


@kernel
def cumulants(
    mean: float, shape: float, sign: float, p: float
) -> tuple[float, float, float, float]:
    """K = ln <exp(p · jump)> of one burst, and its first three derivatives."""
    excess, scale = math.expm1(sign * p), mean / shape
    value = -shape * math.log1p(-scale * excess) if scale > 0 else mean * excess
    first = mean * math.exp(sign * p) / (1 - scale * excess)
    second = first * (1 + first / shape)
    return value, sign * first, second, sign * second * (1 + 2 * first / shape)


@kernel
def _moments(r: float, bursts: Floats, jump: int, p: float) -> tuple[float, float, float, float]:
    """M - 1 and the first three derivatives of M = exp(K)."""
    k, k_1, k_2, k_3 = r * p, r, 0.0, 0.0
    for row in range(len(bursts)):
        if bursts[row, 0] == jump:
            a, b, c, d = cumulants(bursts[row, 1], bursts[row, 2], bursts[row, 3], p)
            k, k_1, k_2, k_3 = k + a, k_1 + b, k_2 + c, k_3 + d
    m = math.exp(k)
    return math.expm1(k), m * k_1, m * (k_2 + k_1**2), m * (k_3 + 3 * k_1 * k_2 + k_1**3)


@kernel
def _g(r: float, bursts: Floats, jump: int, p: float) -> tuple[float, float, float]:
    """G is also the mean of M'(s p) over s from 0 to 1, which serves where p is small."""
    reach = abs(r)
    for row in range(len(bursts)):
        if bursts[row, 0] == jump:
            reach += 1 + bursts[row, 1] + 2 * bursts[row, 1] / bursts[row, 2]
    if abs(p) * reach >= 0.05:
        excess, first, second, _ = _moments(r, bursts, jump, p)
        g_p = (first - excess / p) / p
        return excess / p, g_p, (second - 2 * g_p) / p
    g = g_p = g_pp = 0.0
    for node in range(len(_NODES)):
        s, weight = _NODES[node], _WEIGHTS[node]
        _, first, second, third = _moments(r, bursts, jump, s * p)
        g, g_p, g_pp = g + weight * first, g_p + weight * s * second, g_pp + weight * s * s * third
    return g, g_p, g_pp


@kernel
def _tabulate(fixed: Floats, bursts: Floats, p: Floats, tables: Floats) -> None:
    for jump in range(len(fixed)):
        for i in range(len(p)):
            g, g_p, g_pp = _g(fixed[jump], bursts, jump, p[i])
            tables[0, jump, i], tables[1, jump, i], tables[2, jump, i] = g, g_p, g_pp


@kernel
def _find_roots(
    fixed: Floats, bursts: Floats, w: Floats, lowest: float, highest: float, roots: Floats
) -> bool:
    """Newton's method on ln(positive terms / negative terms), which is nearly linear in p.

    A step that leaves the bracket, or fails to shrink, is replaced by bisection.
    """
    p = 0.0
    for i in range(len(roots)):
        low, high, last = lowest, highest, math.inf
        roots[i] = math.nan
        for _ in range(_MAX_NEWTON_STEPS):
            rising = falling = rising_slope = falling_slope = 0.0
            for jump in range(len(fixed)):
                g, g_p, _ = _g(fixed[jump], bursts, jump, p)
                if g > 0:
                    rising, rising_slope = rising + w[jump, i] * g, rising_slope + w[jump, i] * g_p
                else:
                    falling, falling_slope = (
                        falling - w[jump, i] * g,
                        falling_slope + w[jump, i] * g_p,
                    )
            plain = (rising - falling) / (rising_slope + falling_slope)
            if math.isnan(plain):
                break
            is_balanced = abs(rising - falling) < 1e-8 * (rising + falling)
            if is_balanced or high - low < 1e-15 * abs(p) + 1e-30 or plain == 0:
                if not is_balanced and plain != 0 and (high == highest or low == lowest):
                    return False
                roots[i] = p - plain if is_balanced else p
                break
            step = plain
            if rising > 0 and falling > 0:
                step = math.log(rising / falling) / (
                    rising_slope / rising + falling_slope / falling
                )
            low, high = (p, high) if plain < 0 else (low, p)
            if not (low < p - step < high and abs(step) < 0.7 * last):
                step = p - (low + high) / 2
            p, last = p - step, abs(step)
    return True
