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
    """A population with an Allee effect: it dies out over a threshold (scenario B).

        2n → 3n   at rate λ n(n - 1)/2,          λ = 4μ/(N (1 - δ²))
        3n → 2n   at rate σ n(n - 1)(n - 2)/6,   σ = 6μ/(N² (1 - δ²))
        n → ∅     at rate μ n

        dq/dt = μ q [δ² - (q - 1)²]/(1 - δ²),   q = n/N
        H = μ [2q² (exp(p) - 1) + (q³ + (1 - δ²) q) (exp(-p) - 1)]/(1 - δ²)

    Rates and rate equation: Review, eqs. (36) and (37).
    The chance of failing to establish, from `probability`: Review, eq. (52) (corrected).

    Parameters
    ----------
    delta
        δ, between 0 and 1. The threshold is N(1 - δ), and the established count N(1 + δ).
    N
        The size.
    mu
        The death rate μ, which sets the unit of time.

    Returns
    -------
    Model
        With the species n, started at the established count.

    Examples
    --------
    >>> print(wkb.mean_time(wkb.models.allee(delta=0.5, N=200), "n == 0"))
    3.93 × 10^8
    """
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
    """The action per N from the established state to the threshold.

        ΔS = 2 (δ - √(1 - δ²) arcsin δ)

    The review writes the arcsine as arctan(δ/√(1 - δ²)). Review, eq. (38).

    Parameters
    ----------
    delta
        As in `allee`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(barrier(0.5)), 4)
    0.0931
    """
    return 2 * (delta - np.sqrt(1 - np.square(delta)) * np.arcsin(delta))


def ln_mean_time(delta: ArrayLike, N: float, mu: float = 1) -> Floats:
    """ln of the mean time to extinction, for N ΔS ≫ 1.

        τ = π (1 - δ) exp(N ΔS)/(μ δ)

    ΔS is `barrier`. Review, eq. (38).

    Parameters
    ----------
    delta, N, mu
        As in `allee`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(ln_mean_time(delta=0.5, N=200)), 2)
    19.76
    """
    return np.log(np.pi * (np.divide(1, delta) - 1) / mu) + N * barrier(delta)


def ln_mean_time_near_bifurcation(delta: ArrayLike, N: float, mu: float = 1) -> Floats:
    """ln of the mean time in its universal form, near the saddle-node bifurcation.

        τ = π exp(2N δ³/3)/(μ δ)

    It needs N δ³ ≫ 1 and N δ⁵ ≪ 1. Review, eq. (39).

    Parameters
    ----------
    delta, N, mu
        As in `allee`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(ln_mean_time_near_bifurcation(delta=0.1, N=15_000)), 2)
    13.45
    """
    return np.log(np.divide(np.pi / mu, delta)) + 2 * N * np.power(delta, 3) / 3
