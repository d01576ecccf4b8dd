"""A population with an Allee effect, and its closed formulas (section II.B.1 of the review)."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..reactions.population_model import Model
from .templates import from_template

_ALLEE = """
2 n -> 3 n @ 4*mu/(N*(1 - delta^2))
3 n -> 2 n @ 6*mu/(N^2*(1 - delta^2))
n -> 0     @ mu
delta = 0.5; N = 200; mu = 1
n = N*(1 + delta)
"""


def allee(delta: float = 0.5, N: float = 200, mu: float = 1) -> Model:
    """2A ⇌ 3A and A → 0, with the threshold at N(1 - δ) and the established state at N(1 + δ)."""
    return from_template(_ALLEE, delta=delta, N=N, mu=mu)


def threshold_time(delta: float, mu: float = 1) -> float:
    """The time in which a small distance from the threshold grows by a factor e.

        1/f′(n_u) = (1 + δ)/(2μδ)

    f is the right side of the rate equation in `allee`.

    Parameters
    ----------
    delta, mu
        As in `allee`.

    Returns
    -------
    float

    Examples
    --------
    >>> threshold_time(0.5)
    1.5
    """
    return (1 + delta) / (2 * mu * delta)


def barrier(delta: ArrayLike) -> Floats:
    """The action ΔS from the established state to the threshold, per unit of N."""
    return 2 * (delta - np.sqrt(1 - np.square(delta)) * np.arcsin(delta))


def ln_mean_time(delta: ArrayLike, N: float, mu: float = 1) -> Floats:
    """ln of the mean time to extinction, for N ΔS ≫ 1."""
    return np.log(np.pi * (np.divide(1, delta) - 1) / mu) + N * barrier(delta)


def ln_mean_time_near_bifurcation(delta: ArrayLike, N: float, mu: float = 1) -> Floats:
    """The universal saddle-node form. It needs N δ³ ≫ 1 and N δ⁵ ≪ 1."""
    return np.log(np.divide(np.pi / mu, delta)) + 2 * N * np.power(delta, 3) / 3
