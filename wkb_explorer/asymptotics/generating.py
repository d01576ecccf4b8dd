"""The generating functions of jumps, and the momentum at which the Hamiltonian vanishes.

With M(p) = <exp(p · jump)> and G(p) = (M - 1)/p for each kind of jump, H = p Σ w G. Dividing by p
removes the relaxation line p = 0, so the activation trajectory is the only root of Σ w G.

In the kernels, `fixed` holds each jump's fixed part. Each row of `bursts` is the index of a jump,
and a burst's mean, shape and sign.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..compiling import inlined, kernel
from ..errors import SolverError
from ..reactions.bursts import Jump

_MAX_NEWTON_STEPS = 200  # enough for bisection alone to close the bracket
_BALANCE = 1e-8  # relative; one more Newton step squares it, which leaves only rounding
_RELATIVE_BRACKET, _ABSOLUTE_BRACKET = 1e-15, 1e-30  # a few roundings of p, and a floor at p = 0
_SLOWEST_SHRINKING = 0.7  # of Newton's steps, beyond which bisection does better
_SMALL_EXPONENT = 0.05  # of p · jump; below it the quotients by p lose digits, and Gauss does not
_NODES, _WEIGHTS = (half / 2 for half in np.polynomial.legendre.leggauss(5))
_NODES = _NODES + 0.5


class Generating:
    """The generating functions of some jumps. Tables are indexed [jump, point].

    `limits` are the lowest and the highest momentum at which all of them are finite.
    """

    def __init__(self, jumps: Sequence[Jump]) -> None:
        self.jumps = tuple(jumps)
        self.means = np.array([jump.mean for jump in jumps], dtype=float)
        self.mean_squares = np.array([jump.mean_square for jump in jumps], dtype=float)
        self.limits = [
            direction * min((jump.momentum_limit(direction) for jump in jumps), default=0.0)
            for direction in (-1, 1)
        ]
        self._fixed = np.array([jump.fixed for jump in jumps], dtype=float)
        rows = [
            (index, burst.mean, burst.shape, burst.sign)
            for index, jump in enumerate(jumps)
            for burst in jump.bursts
        ]
        self._bursts = np.array(rows, dtype=float).reshape(-1, 4)

    def __call__(self, p: Floats) -> Floats:
        """G and its first two derivatives in p, as [order, jump, point].

        For a burst of births with sizes k, G = <k> F(p) (exp(p) - 1)/p with the review's F.
        Review, eq. (56).
        """
        tables = np.empty((3, len(self.jumps), len(p)))
        _tabulate(self._fixed, self._bursts, np.array(p, dtype=float), tables)
        return tables

    def in_z(self, P: Floats) -> Floats:
        """<z^jump> - 1 and its first two derivatives in z = 1 + P, as [order, jump, ...].

        Unlike exp(p), z may be negative, as it is in some of Newton's iterates.
        """
        tables = np.empty((3, len(self.jumps), P.size))
        _tabulate_in_z(self._fixed, self._bursts, np.array(P, dtype=float).ravel(), tables)
        return tables.reshape(3, -1, *P.shape)

    def momentum(self, w: Floats) -> Floats:
        """The root p of Σ w G(p) for rates w[jump, point], or nan where there is none.

        It is unique, since G rises with p. For steps of ±r it is ln(w₋/w₊)/r, the p_a of
        Review, eq. (11).
        """
        r = self._fixed
        if len(r) == 2 and r.sum() == 0 and not len(self._bursts):
            with np.errstate(all="ignore"):
                return np.log(w[np.argmin(r)] / w[np.argmax(r)]) / r.max()
        p = np.empty(w.shape[1])
        if not _find_roots(
            r, self._bursts, np.ascontiguousarray(w), self.limits[0], self.limits[1], p
        ):
            raise SolverError(
                "The rates differ too much for the momentum to be found.", code="size-limit"
            )
        return p


@inlined
def _ln_burst(mean: float, shape: float, y: float) -> tuple[float, float]:
    """ln <(1 + y)^size> = -shape · ln d for a negative binomial size, and d = 1 - y mean/shape.

    Its derivative in y is mean/d. An infinite shape gives Poisson's mean · y.
    """
    scale = mean / shape
    return -shape * math.log1p(-scale * y) if scale > 0 else mean * y, 1 - scale * y


@kernel
def cumulants(
    mean: float, shape: float, sign: float, p: float
) -> tuple[float, float, float, float]:
    """K = ln <exp(p · jump)> of one negative binomial burst, and its first three derivatives.

        K = -shape · ln(1 - (exp(sign · p) - 1) mean/shape)

    Each derivative follows from the last, since K″ = |K′| (1 + |K′|/shape).
    """
    value, denominator = _ln_burst(mean, shape, math.expm1(sign * p))
    first = mean * math.exp(sign * p) / denominator
    second = first * (1 + first / shape)
    return value, sign * first, second, sign * second * (1 + 2 * first / shape)


@kernel
def _moments(r: float, bursts: Floats, jump: int, p: float) -> tuple[float, float, float, float]:
    """M - 1 and the first three derivatives of M = exp(K), with K = r p + Σ K of the bursts."""
    k, k_1, k_2, k_3 = r * p, r, 0.0, 0.0
    for row in range(len(bursts)):
        if bursts[row, 0] == jump:
            a, b, c, d = cumulants(bursts[row, 1], bursts[row, 2], bursts[row, 3], p)
            k, k_1, k_2, k_3 = k + a, k_1 + b, k_2 + c, k_3 + d
    m = math.exp(k)
    return math.expm1(k), m * k_1, m * (k_2 + k_1**2), m * (k_3 + 3 * k_1 * k_2 + k_1**3)


@kernel
def _g(r: float, bursts: Floats, jump: int, p: float) -> tuple[float, float, float]:
    """G = (M - 1)/p and its first two derivatives.

    Where p is small, G = ∫ M′(s p) ds over s from 0 to 1 is summed by Gauss's rule instead.
    """
    size = abs(r)
    for row in range(len(bursts)):
        if bursts[row, 0] == jump:
            size += 1 + bursts[row, 1] + 2 * bursts[row, 1] / bursts[row, 2]
    if abs(p) * size >= _SMALL_EXPONENT:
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
    """Fill tables[order, jump, point] with G = (M - 1)/p and its derivatives."""
    for jump in range(len(fixed)):
        for i in range(len(p)):
            g, g_p, g_pp = _g(fixed[jump], bursts, jump, p[i])
            tables[0, jump, i], tables[1, jump, i], tables[2, jump, i] = g, g_p, g_pp


@kernel
def _tabulate_in_z(fixed: Floats, bursts: Floats, P: Floats, tables: Floats) -> None:
    """Fill tables[order, jump, point] with M - 1, M′ and M″, for M(z) = z^r Π <z^(±size)>.

    M - 1 is gathered factor by factor, so that it keeps its digits where P = z - 1 is small.
    """
    for jump in range(len(fixed)):
        r = fixed[jump]
        for i in range(len(P)):
            inverse = 1 / (1 + P[i])
            factor, y = (1 + P[i], P[i]) if r > 0 else (inverse, -P[i] * inverse)
            value, excess = 1.0, 0.0
            for _ in range(int(abs(r))):
                value, excess = value * factor, excess + value * y
            first, second = r * inverse, -r * inverse**2  # of ln M
            for row in range(len(bursts)):
                if bursts[row, 0] == jump:
                    mean, shape = bursts[row, 1], bursts[row, 2]
                    y, y_z, y_zz = P[i], 1.0, 0.0
                    if bursts[row, 3] < 0:
                        y, y_z, y_zz = -P[i] * inverse, -(inverse**2), 2 * inverse**3
                    k, denominator = _ln_burst(mean, shape, y)
                    k_y = mean / denominator
                    value, excess = value * math.exp(k), excess + value * math.expm1(k)
                    first += k_y * y_z
                    second += k_y * y_zz + (k_y * y_z) ** 2 / shape
            tables[0, jump, i], tables[1, jump, i] = excess, value * first
            tables[2, jump, i] = value * (first**2 + second)


@kernel
def _find_roots(
    fixed: Floats, bursts: Floats, w: Floats, lowest: float, highest: float, roots: Floats
) -> bool:
    """Solve Σ w G(p) = 0 at each point. False if a root lies beyond `lowest` or `highest`.

    Newton's method is applied to ln(positive terms / negative terms), which is nearly linear in p.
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
            is_balanced = abs(rising - falling) < _BALANCE * (rising + falling)
            is_closed = high - low < _RELATIVE_BRACKET * abs(p) + _ABSOLUTE_BRACKET
            if is_balanced or is_closed or plain == 0:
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
            if not (low < p - step < high and abs(step) < _SLOWEST_SHRINKING * last):
                step = p - (low + high) / 2
            p, last = p - step, abs(step)
    return True
