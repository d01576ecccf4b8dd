"""Degree distributions, and closed formulas for SIS on them (section VIII of the review)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.stats import poisson

from ..arrays import Floats, Integers
from ..reactions.population_model import Model
from .templates import from_template

FAMILIES = ("power law", "bimodal", "Poisson", "homogeneous")
_MEAN = 10

_TWO_CLASSES = """
0 -> Low ; beta*k1*max(0, 0.9*N - Low)*links
0 -> Hub ; beta*k2*max(0, 0.1*N - Hub)*links
Low -> 0 @ 1; Hub -> 0 @ 1
links := (k1*Low + k2*Hub)/((0.9*k1 + 0.1*k2)*N)
beta = R0*(0.9*k1 + 0.1*k2)/(0.9*k1^2 + 0.1*k2^2)
R0 = 2; k1 = 5; k2 = 50; N = 400
Low = 0.9*N; Hub = 0.1*N
"""


def degree_distribution(family: str, spread: float) -> tuple[Floats, Floats]:
    """Degrees and their shares. `spread` is the standard deviation over the mean, if it is free."""
    if family == "bimodal":
        return _MEAN * np.array([1 - spread / 3, 1 + 3 * spread]), np.array([0.9, 0.1])
    if family == "Poisson":
        return np.arange(40.0), poisson.pmf(np.arange(40), _MEAN)
    if family == "homogeneous":
        return np.array([float(_MEAN)]), np.ones(1)
    degrees = np.arange(5.0, 505.0)

    def shares(exponent: float) -> Floats:
        return degrees**-exponent / (degrees**-exponent).sum()

    return degrees, shares(
        brentq(lambda power: relative_spread(degrees, shares(power)) - spread, 2.1, 40)
    )


def relative_spread(degrees: Floats, shares: Floats) -> float:
    return float(np.sqrt(max(degrees**2 @ shares / (degrees @ shares) ** 2 - 1, 0)))


def degree_sequence(degrees: Floats, shares: Floats, nodes: int) -> Integers:
    """Whole degrees at evenly spaced quantiles."""
    chosen = np.searchsorted(np.cumsum(shares), (np.arange(nodes) + 0.5) / nodes * shares.sum())
    return np.rint(degrees[chosen]).astype(np.int64)


def effective_size(degrees: Integers) -> float:
    """The size of a well-mixed population in which the voter model drifts as it does on a graph.

        N_eff = N ⟨k⟩²/⟨k²⟩

    Weighted by degree, a node is the share k/(N⟨k⟩) of the population. The sum of the squared
    shares sets the strength of the noise, and is 1/N_eff.

    Parameters
    ----------
    degrees
        The degree of each of the N nodes.

    Returns
    -------
    float

    Examples
    --------
    >>> effective_size(np.array([4, 1, 1, 1, 1]))
    3.2
    """
    return float(degrees.sum() ** 2 / (degrees**2).sum())


def threshold_action(degrees: Floats, shares: Floats, R0: ArrayLike) -> Floats:
    """The action per node for R₀ → 1."""
    return (
        (degrees**2 @ shares) ** 3 / (degrees**3 @ shares) ** 2 * np.square(np.subtract(R0, 1)) / 2
    )


def strong_infection_action(degrees: Floats, shares: Floats, R0: ArrayLike) -> Floats:
    """The action per node when βk ≫ 1. Unequal degrees add a small constant to it."""
    linked = degrees > 0
    per_unit = np.log(degrees[linked] * (degrees @ shares) / (degrees**2 @ shares)) - 1
    return per_unit @ shares[linked] + np.log(R0) * shares[linked].sum()


def two_degree_classes(R0: float = 2, k1: float = 5, k2: float = 50, N: float = 400) -> Model:
    """SIS on an annealed network in which a tenth of the N nodes are hubs of degree k₂."""
    return from_template(_TWO_CLASSES, R0=R0, k1=k1, k2=k2, N=N)
