"""Branching with pair annihilation, and its closed formula (section VI.A of the review)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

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

_TRIPLE = "n -> 2 n @ 2\nn -> 0 @ 1\n3 n -> 0 @ 2/N^2\nN = 100; n = N"

# The rate peaks over about 1/√(εN) of the phase. The trapezoid rule resolves that up to εN ≈ 2000.
_PHASES = 200


def branching_annihilation(N: float = 50) -> Model:
    """A → 2A at rate 1 and 2A → 0 at rate 1/N, started at the established state n = N."""
    return from_template(_BRANCHING_ANNIHILATION, N=N)


def ln_mean_time(N: ArrayLike) -> Floats:
    """ln of the mean time to extinction, for N ≫ 1."""
    return np.log(np.divide(4 * np.pi, N)) / 2 + np.multiply(N, 2 * (1 - np.log(2)))


def triple_annihilation(N: float = 100) -> Model:
    """Branching, death and annihilation in threes.

        n → 2n   at rate 2n
        n → ∅    at rate n
        3n → ∅   at rate n(n - 1)(n - 2)/(3N²)

    The equation for its generating function is of third order (section II.A.1 of the review).

    Parameters
    ----------
    N
        The established count.

    Returns
    -------
    Model
        With the species n, started at N.

    Examples
    --------
    >>> print(wkb.mean_time(triple_annihilation(N=100), "n == 0"))
    4.30 × 10^15
    """
    return from_template(_TRIPLE, N=N)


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


def adiabatic_reduction(eps: ArrayLike, alpha: ArrayLike) -> Floats:
    """The share of the action that a slow modulation removes, for α ≪ 1.

        1 - S/S₀ = |ε|

    The population dies in the worst season. It is the exponent of Review, eq. (76).

    Parameters
    ----------
    eps, alpha
        As in `seasonal_branching`. α gives the result only its shape.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> adiabatic_reduction(0.3, [0.01, 0.1]).tolist()
    [0.3, 0.3]
    """
    return np.abs(eps) + np.zeros(np.shape(alpha))


def ln_adiabatic_rate(eps: float, N: float, phase: ArrayLike) -> Floats:
    """ln of the momentary extinction rate under a slow modulation, at the phase αt."""
    branching = np.maximum(1 + eps * np.cos(phase), 1e-9)
    return np.log(branching) - ln_mean_time(N * branching)


def ln_mean_adiabatic_rate(eps: float, N: float) -> float:
    """ln of the extinction rate under a slow modulation, averaged over the period.

        r̄ = (1/2π) ∫ r(φ) dφ,   from 0 to 2π

    r is the rate of `ln_adiabatic_rate`, and 1/r̄ is the mean time. Review, eq. (75) (corrected).

    Parameters
    ----------
    eps, N
        As in `seasonal_branching`.

    Returns
    -------
    float

    Examples
    --------
    >>> round(ln_mean_adiabatic_rate(eps=0.3, N=50), 2)
    -23.3
    """
    phases = 2 * np.pi * np.linspace(0, 1, _PHASES, endpoint=False)
    return float(logsumexp(ln_adiabatic_rate(eps, N, phases))) - math.log(_PHASES)
