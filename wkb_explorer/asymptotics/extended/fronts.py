"""The optimal travelling front of A ⇌ 2A with a random walk.

Q = q exp(-p) and P = exp(p) - 1 depend on ξ = x - ct alone, and obey the equations of
`FrontHamiltonian`. They are solved by shooting in u = logit Q, v = logit R and a = u′, with
R = -P, which keeps the digits of both tails. The solution has the symmetry R(ξ) = Q(-ξ), so it is
followed from the left until u = v, where a must be -1.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from ...arrays import Floats
from ...compiling import inlined, kernel
from ...errors import SolverError
from ..hamiltonian import Derivatives

_EDGE = 25.0  # the logit at which a tail is cut off, 10⁻¹¹ from its limit
_STEP = 0.05  # in ξ, which gives F to about 10⁻⁶
_MAX_STEPS = 100_000  # several times what the widest front takes, the one at _CLOSEST
_CLOSEST = 2.5e-5  # to c = 2, where F is 10^-275
_FASTEST_FOLLOWED = 8.0  # beyond it the equations are stiff, and a series in 1/c² serves
_SERIES_POINTS = 400  # at which that series is given
_NO_MOMENTUM = -1e9  # a logit at which R is exactly zero
_BRACKET = (40, 8)  # below and above the estimate of the starting v (empirical)
_XTOL = 1e-9  # of the starting v, whose error is about the relative error that it gives F
_MET = 1e-11  # u - v at the middle of the front: a little above the rounding of the logits
_STEEPEST, _FLATTEST = -1e3, -1e-3  # a shot whose u′ leaves this range has missed
_FLAT = 0.4  # where |u′| is less, v′ = -1/u′ is large and shortens the step (empirical)


@dataclass(frozen=True)
class FrontHamiltonian:
    """A front of speed c as a mechanical system, in which ξ = x - ct is the time.

    In Q and P, the fields have the Hamiltonian density H₀ - Q′P′ with H₀ = (Q - Q²)(P + P²).
    Its Hamilton's equations are Review, eqs. (166) and (167). For a travelling front they are

        Q″ + c Q′ + (Q - Q²)(1 + 2P) = 0,    P″ - c P′ + (1 - 2Q)(P + P²) = 0.

    With the coordinates (Q, P) and the momenta (p₁, p₂) = (P′ - cP, Q′), these follow from

        H = p₂ (p₁ + cP) + H₀ = Q′P′ + H₀,

    which is their first integral, and is zero on the front. At P = 0 the first of them is that of
    the Fisher-Kolmogorov front, Review, eqs. (164) and (165).
    """

    speed: float

    def derivatives(self, x: Floats, p: Floats, t: Floats | float = 0.0) -> Derivatives:
        """H and its derivatives, for x = (Q, P) and p = (p₁, p₂) given as [point, 2]."""
        (Q, P), (p_1, p_2), c = x.T, p.T, self.speed
        growth, noise, mixed = Q - Q**2, P + P**2, (1 - 2 * Q) * (1 + 2 * P)
        return Derivatives(
            H=p_2 * (p_1 + c * P) + growth * noise,
            H_x=np.column_stack([(1 - 2 * Q) * noise, _H_P(c, growth, P, p_2)]),
            H_p=np.column_stack([p_2, p_1 + c * P]),
            H_xx=np.array([[-2 * noise, mixed], [mixed, 2 * growth]]).transpose(2, 0, 1),
            H_px=np.tile([[0.0, 0.0], [0.0, c]], (len(x), 1, 1)),
            H_pp=np.tile([[0.0, 1.0], [1.0, 0.0]], (len(x), 1, 1)),
        )


@inlined
def _H_P(speed: float, growth: Any, P: Any, p_2: Any) -> Any:
    """∂H/∂P = c p₂ + (Q - Q²)(1 + 2P) = -Q″, where `growth` is Q - Q². For numbers or arrays.

    The shooting calls it directly: a call of `derivatives` for each step is too slow for a slider.
    """
    return speed * p_2 + growth * (1 + 2 * P)


class Front(NamedTuple):
    """The profiles against ξ, and the action per unit of time, F(c)."""

    positions: Floats
    Q: Floats
    P: Floats
    action_rate: float


def optimal_front(speed: float) -> Front:
    """The most likely front of speed c, whose probability over a time T is exp(-N T F).

        F(c) = ∫ (Q - Q²) P² dξ

    Review, eqs. (168) and (169). From c = 2 up, P = 0. Time reversal gives F(-c) = F(c) + c.
    """
    if speed < 0:  # the time reversal of the front that moves the other way
        positions, Q, P, rate = optimal_front(-speed)
        return Front(-positions[::-1], 1 - Q[::-1], -1 - P[::-1], rate - speed)
    if speed > _FASTEST_FOLLOWED:  # diffusion is then a correction of order 1/c²
        x = np.linspace(-_EDGE, _EDGE, _SERIES_POINTS)
        Q = expit(-x)
        return Front(speed * x, Q * (1 + (1 - Q) * np.log(4 * Q * expit(x)) / speed**2), 0 * x, 0.0)
    table = np.empty((_MAX_STEPS, 5))
    if speed >= 2:
        x, u = table[: _follow(speed, _NO_MOMENTUM, table)].T[:2]
        return Front(x - np.interp(0, -u, x), expit(u), 0 * x, 0.0)
    if 2 - speed < _CLOSEST:
        raise SolverError(
            f"Within {_CLOSEST} of the speed 2, F is below 10^-275.",
            code="size-limit",
            advice="Use the asymptote.",
        )
    centre = -_EDGE / _tail(speed) ** 2
    ends = centre - _BRACKET[0] - 2 * math.pi / math.sqrt(2 - speed), centre + _BRACKET[1]
    start = brentq(lambda v: table[_follow(speed, v, table) - 1, 3] + 1, *ends, xtol=_XTOL)
    x, u, v, _, rate = table[: _follow(speed, start, table)].T
    x = x - x[-1]
    Q, R = (expit(np.append(left, right[-2::-1])) for left, right in ((u, v), (v, u)))
    return Front(np.append(x, -x[-2::-1]), Q, -R, float(rate[-1]))


@kernel
def _tail(speed: float) -> float:
    """λ in 1 - Q ∝ exp(λξ) far behind the front: the positive root of λ² + cλ = 1."""
    return (math.sqrt(speed**2 + 4) - speed) / 2


@inlined
def _slope(state: Floats, speed: float, slope: Floats) -> None:
    """Hamilton's equations of `FrontHamiltonian` on H = 0, for the columns ξ, u, v, a and F.

        u′ = a,    v′ = -1/a,    a′ = -(1 - 2Q) a² - H_P/(Q - Q²)

    The second is H = 0 itself. F gathers (Q - Q²) P² together with its mirror image.
    """
    Q, R, a = 1 / (1 + math.exp(-state[1])), 1 / (1 + math.exp(-state[2])), state[3]
    slope[0], slope[1], slope[2] = 1.0, a, -1 / a
    # H_P is linear in Q - Q² and Q′ = (Q - Q²) a, so the quotient needs no division.
    slope[3] = -(1 - 2 * Q) * a**2 - _H_P(speed, 1.0, -R, a)
    slope[4] = Q * R * ((1 - Q) * R + (1 - R) * Q)


@kernel
def _follow(speed: float, v: float, table: Floats) -> int:
    """Classical Runge-Kutta steps of `_slope`, into `table`. Returns the number of rows.

    The steps shrink so as to end on u = v. scipy's `solve_ivp` takes over twenty times as long.
    """
    table[0, 0], table[0, 1], table[0, 2] = 0.0, _EDGE, v
    table[0, 3], table[0, 4] = -_tail(speed), 0.0
    slope, trial = np.zeros(5), np.empty(5)
    for row in range(1, len(table)):
        here, after = table[row - 1], table[row]
        a, gap = here[3], here[1] - here[2]
        if gap < _MET or not _STEEPEST < a < _FLATTEST or (speed >= 2 and here[1] < -_EDGE):
            return row
        step = min(_STEP / max(1.0, -a, -_FLAT / a), gap / (-a - 1 / a))
        for i in range(5):
            after[i] = here[i]
        for stage in range(4):
            for i in range(5):
                trial[i] = here[i] + step * ((stage + 1) // 2 / 2) * slope[i]
            _slope(trial, speed, slope)
            for i in range(5):
                after[i] += step / (3 if 0 < stage < 3 else 6) * slope[i]
    return len(table)
