"""Branching with pair annihilation, and its closed formula (section VI.A of the review)."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..reactions.population_model import Model
from .templates import from_template

_BRANCHING_ANNIHILATION = """
n -> 2 n @ 1
2 n -> 0 @ 1/N
N = 50
n = N
"""

_SEASONAL = (
    _BRANCHING_ANNIHILATION.replace("@ 1\n", "@ 1 + eps*cos(alpha*t)\n") + "eps = 0; alpha = 1"
)


def branching_annihilation(N: float = 50) -> Model:
    """A → 2A at rate 1 and 2A → 0 at rate 1/N, started at the established state n = N."""
    return from_template(_BRANCHING_ANNIHILATION, N=N)


def ln_mean_time(N: ArrayLike) -> Floats:
    """ln of the mean time to extinction, for N ≫ 1."""
    return np.log(np.divide(4 * np.pi, N)) / 2 + np.multiply(N, 2 * (1 - np.log(2)))


def seasonal_branching(eps: float = 0.6, alpha: float = 1, N: float = 50) -> Model:
    """The same, with branching at rate 1 + ε cos αt."""
    return from_template(_SEASONAL, eps=eps, alpha=alpha, N=N)


def linear_reduction(eps: ArrayLike, alpha: ArrayLike) -> Floats:
    """1 - S/S₀ for a weak modulation."""
    phase, alpha = np.multiply(alpha, np.log(2)), np.asarray(alpha)
    amplitude = np.hypot(np.sin(phase) - alpha, np.cos(phase) - 1)
    return np.multiply(eps, np.pi * amplitude / ((1 - np.log(2)) * np.sinh(np.pi * alpha)))


def kapitsa_reduction(eps: ArrayLike, alpha: ArrayLike) -> Floats:
    """1 - S/S₀ for a fast modulation."""
    return (6 * np.log(2) - 49 / 12) / (1 - np.log(2)) * np.square(np.divide(eps, alpha))


def ln_adiabatic_rate(eps: float, N: float, phase: ArrayLike) -> Floats:
    """ln of the momentary extinction rate under a slow modulation, at the phase αt."""
    branching = np.maximum(1 + eps * np.cos(phase), 1e-9)
    return np.log(branching) - ln_mean_time(N * branching)
