"""On-site models and closed formulas for space and fronts (sections IX and X of the review)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..reactions.population_model import Model
from .templates import from_template

_STRONG_ALLEE = """
2 n -> 3 n @ 4/N
3 n -> 2 n @ 6*(1 - delta^2)/N^2
n -> 0     @ 1
delta = 0.2; N = 50
n = N/(1 - delta)
"""


def strong_allee(delta: float = 0.2, N: float = 50) -> Model:
    """Fixed points at N/(1 ± δ). For δ < 1/3, an empty region invades a populated one."""
    return from_template(_STRONG_ALLEE, delta=delta, N=N)


def allee_critical_length(delta: float) -> float:
    """The shortest ring with a critical nucleus, for unit diffusivity."""
    return 2 * math.pi * math.sqrt((1 + delta) / (2 * delta))


def allee_potential(q: ArrayLike, delta: float) -> Floats:
    """V(q), whose slope is the drift of `strong_allee`."""
    q = np.asarray(q)
    return 2 * q**3 / 3 - (1 - delta**2) * q**4 / 4 - q**2 / 2


def free_energy_action(x: Floats, q: Floats, delta: float) -> float:
    """The action per N of the nucleus q(x) for δ → 0: half its free energy."""
    density = (
        np.gradient(q, x) ** 2 / 2
        - allee_potential(q, delta)
        + allee_potential(1 / (1 - delta), delta)
    )
    return float(np.trapezoid(density, x)) / 2


def near_critical_refuge_action(ratio: ArrayLike) -> Floats:
    """The action per N of `branching_annihilation` in a refuge of length ratio·π, for ratio → 1."""
    return 9 * math.pi**3 / 64 * np.square(np.subtract(ratio, 1))


def near_critical_front_rate(speed: ArrayLike) -> Floats:
    """F(c) for c → 2."""
    return 0.007411 * np.exp(-math.pi / np.sqrt(np.subtract(2, speed)))
