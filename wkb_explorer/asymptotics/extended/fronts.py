"""The optimal travelling front of A ⇌ 2A with a random walk.

With R = -P, u = logit Q, v = logit R and a = u′, the first integral turns the two second-order
equations into u′ = a, v′ = -1/a, a′ = -(1 - 2Q) a² - c a - (1 - 2R). The solution has the symmetry
R(ξ) = Q(-ξ), so it is followed from the left until u = v, where a must be -1.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from ...arrays import Floats
from ...compiling import inlined, kernel
from ...errors import SolverError

_EDGE, _STEP, _MAX_STEPS = 25.0, 0.05, 100_000
_CLOSEST = 2.5e-5  # to c = 2, where F is 10^-275
_FASTEST_FOLLOWED = 8.0


class Front(NamedTuple):
    positions: Floats
    Q: Floats
    P: Floats
    action_rate: float


def optimal_front(speed: float) -> Front:
    if speed < 0:  # the time reversal of the front that moves the other way
        positions, Q, P, rate = optimal_front(-speed)
        return Front(-positions[::-1], 1 - Q[::-1], -1 - P[::-1], rate - speed)
    if speed > _FASTEST_FOLLOWED:  # diffusion is then a correction of order 1/c²
        x = np.linspace(-_EDGE, _EDGE, 400)
        Q = expit(-x)
        return Front(speed * x, Q * (1 + (1 - Q) * np.log(4 * Q * expit(x)) / speed**2), 0 * x, 0.0)
    table = np.empty((_MAX_STEPS, 5))
    if speed >= 2:
        x, u = table[: _follow(speed, -1e9, table)].T[:2]
        return Front(x - np.interp(0, -u, x), expit(u), 0 * x, 0.0)
    if 2 - speed < _CLOSEST:
        raise SolverError(
            f"Within {_CLOSEST} of the speed 2, F is below 10^-275. Use the asymptote."
        )
    centre = -_EDGE / _tail(speed) ** 2
    ends = centre - 40 - 2 * math.pi / math.sqrt(2 - speed), centre + 8
    start = brentq(lambda v: table[_follow(speed, v, table) - 1, 3] + 1, *ends, xtol=1e-9)
    x, u, v, _, rate = table[: _follow(speed, start, table)].T
    x = x - x[-1]
    Q, R = (expit(np.append(left, right[-2::-1])) for left, right in ((u, v), (v, u)))
    return Front(np.append(x, -x[-2::-1]), Q, -R, float(rate[-1]))


@kernel
def _tail(speed: float) -> float:
    return (math.sqrt(speed**2 + 4) - speed) / 2


@inlined
def _slope(state: Floats, speed: float, slope: Floats) -> None:
    Q, R, a = 1 / (1 + math.exp(-state[1])), 1 / (1 + math.exp(-state[2])), state[3]
    slope[0], slope[1], slope[2] = 1.0, a, -1 / a
    slope[3] = -(1 - 2 * Q) * a**2 - speed * a - (1 - 2 * R)
    slope[4] = Q * R * ((1 - Q) * R + (1 - R) * Q)


@kernel
def _follow(speed: float, v: float, table: Floats) -> int:
    """Runge-Kutta steps for the columns ξ, u, v, a and F. Returns the number of rows."""
    table[0, 0], table[0, 1], table[0, 2], table[0, 3], table[0, 4] = (
        0.0,
        _EDGE,
        v,
        -_tail(speed),
        0.0,
    )
    slope, trial = np.zeros(5), np.empty(5)
    for row in range(1, len(table)):
        here, after = table[row - 1], table[row]
        a, gap = here[3], here[1] - here[2]
        if gap < 1e-11 or not -1e3 < a < -1e-3 or (speed >= 2 and here[1] < -_EDGE):
            return row
        step = min(_STEP / max(1.0, -a, -0.4 / a), gap / (-a - 1 / a))
        for i in range(5):
            after[i] = here[i]
        for stage in range(4):
            for i in range(5):
                trial[i] = here[i] + step * ((stage + 1) // 2 / 2) * slope[i]
            _slope(trial, speed, slope)
            for i in range(5):
                after[i] += step / (3 if 0 < stage < 3 else 6) * slope[i]
    return len(table)
