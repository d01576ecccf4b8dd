"""The uniform decline to a saddle, by quadrature along the line of zero energy.

This needs no first guess, so it serves where the saddle lies very close to extinction.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit

from ...arrays import Floats
from ...roots import crossings
from .habitat import Modes, generating
from .heteroclinic import Orbit

_POINTS, _REACH = 801, 14.0
_LOWEST_MOMENTUM = -30.0


def decline(modes: Modes, home: Floats) -> tuple[Floats, Orbit] | None:
    """The nearest saddle below `home` and the orbit to it, for a habitat with one mode."""
    unit, jumps = modes.shapes[0, 0], modes.habitat.jumps
    means = np.array([jump.mean for jump in jumps])
    top = float(home[0] * unit)
    zeros = crossings(lambda q: means @ modes.rates(q)[0], top * np.geomspace(1e-12, 0.9999, 3000))
    if not zeros:
        return None
    saddle, u = zeros[-1][0], np.linspace(_REACH, -_REACH, _POINTS)
    q = saddle * (top / saddle) ** expit(u)
    steps = q * np.log(top / saddle) * expit(u) * expit(-u) * (u[1] - u[0])
    rates = modes.rates(q)[0]

    def energy(p: Floats) -> Floats:
        """H and its first two derivatives in exp(p)."""
        return (rates * np.stack([generating(jump, np.expm1(p)) for jump in jumps], 1)).sum(axis=1)

    low, p = np.full(_POINTS, _LOWEST_MOMENTUM), np.zeros(_POINTS)
    for _ in range(60):
        middle = (low + p) / 2
        is_between = energy(middle)[0] < 0
        low, p = np.where(is_between, low, middle), np.where(is_between, middle, p)
    times = cumulative_trapezoid(steps / (np.exp(p) * energy(p)[1]), initial=0)
    if low.min() == _LOWEST_MOMENTUM or not (np.diff(times) > 0).all():
        return None
    points = np.column_stack([q * np.exp(-p), np.expm1(p)]) / unit
    actions = modes.habitat.length * cumulative_trapezoid(p * steps, initial=0)
    return np.array([saddle / unit]), Orbit(times, points, modes.field(points)[0], actions)
