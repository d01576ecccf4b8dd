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
_EXPONENTS = 2.1, 40  # power laws between these have spreads from 0.006 to 1.96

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
    """One of the degree distributions in `FAMILIES`.

        "power law"     g_k ∝ k^(-γ) for k from 5 to 504, with γ set by the spread s
        "bimodal"       nine tenths of the nodes at k = 10 (1 - s/3), and a tenth at 10 (1 + 3s)
        "Poisson"       with the mean 10, for k up to 39
        "homogeneous"   k = 10

    Parameters
    ----------
    family
        Its name.
    spread
        s, the standard deviation over the mean. Only the first two families use it.

    Returns
    -------
    degrees, shares : ndarray

    Raises
    ------
    ValueError
        If no power law with γ from 2.1 to 40 has this spread.

    Examples
    --------
    >>> [each.tolist() for each in degree_distribution("bimodal", spread=1.5)]
    [[5.0, 55.0], [0.9, 0.1]]
    """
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
        brentq(lambda power: relative_spread(degrees, shares(power)) - spread, *_EXPONENTS)
    )


def relative_spread(degrees: Floats, shares: Floats) -> float:
    """The standard deviation of the degrees over their mean.

        s = √(⟨k²⟩/⟨k⟩² - 1)

    Parameters
    ----------
    degrees, shares
        The degrees k, and the share g_k of the nodes that has each. The shares sum to 1.

    Returns
    -------
    float

    Examples
    --------
    >>> round(relative_spread(*degree_distribution("power law", spread=0.8)), 6)
    0.8
    """
    return float(np.sqrt(max(degrees**2 @ shares / (degrees @ shares) ** 2 - 1, 0)))


def degree_sequence(degrees: Floats, shares: Floats, nodes: int) -> Integers:
    """Whole degrees for a graph, at evenly spaced quantiles of a distribution.

    Parameters
    ----------
    degrees, shares
        The degrees k, and the share g_k of the nodes that has each. The shares sum to 1.
    nodes
        The number of nodes.

    Returns
    -------
    ndarray
        The degree of each node.

    Examples
    --------
    >>> degree_sequence(np.array([2.0, 7.0]), np.array([0.8, 0.2]), nodes=5).tolist()
    [2, 2, 2, 2, 7]
    """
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
    """The action per node of SIS on an annealed network, for R₀ → 1.

        S = ⟨k²⟩³ (R₀ - 1)²/(2 ⟨k³⟩²)

    Near the threshold only the mode y_k ∝ k is slow, and the network's Hamiltonian reduces to the
    universal one of a transcritical bifurcation. The review mentions this limit without a formula.

    Parameters
    ----------
    degrees, shares
        The degrees k, and the share g_k of the nodes that has each. The shares sum to 1.
    R0
        The basic reproduction number β⟨k²⟩/⟨k⟩.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(threshold_action(*degree_distribution("bimodal", 1.5), R0=1.1)), 6)
    0.000612
    """
    return (
        (degrees**2 @ shares) ** 3 / (degrees**3 @ shares) ** 2 * np.square(np.subtract(R0, 1)) / 2
    )


def strong_infection_action(degrees: Floats, shares: Floats, R0: ArrayLike) -> Floats:
    """The action per node of SIS on an annealed network, when βk ≫ 1 for every degree.

        S = Σ g_k (ln βk - 1),   β = R₀ ⟨k⟩/⟨k²⟩

    Each class of linked nodes is taken as a well-mixed SIS model with R₀ = βk. Unequal degrees add
    a small constant to it. The review mentions this limit without a formula.

    Parameters
    ----------
    degrees, shares
        The degrees k, and the share g_k of the nodes that has each. The shares sum to 1.
    R0
        The basic reproduction number.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(strong_infection_action(*degree_distribution("homogeneous", 0), R0=50)), 3)
    2.912
    """
    linked = degrees > 0
    per_unit = np.log(degrees[linked] * (degrees @ shares) / (degrees**2 @ shares)) - 1
    return per_unit @ shares[linked] + np.log(R0) * shares[linked].sum()


def two_degree_classes(R0: float = 2, k1: float = 5, k2: float = 50, N: float = 400) -> Model:
    """SIS on an annealed network in which a tenth of the nodes are hubs.

        I_k → I_k + 1   at rate β k (N g_k - I_k) Θ,   Θ = Σ k x_k/⟨k⟩,   x_k = I_k/N
        I_k → I_k - 1   at rate I_k

        H = Σ_k [β k (g_k - x_k) Θ (exp(p_k) - 1) + x_k (exp(-p_k) - 1)]

    I_k of the N g_k nodes of degree k are infected. Here g is 0.9 for k₁ and 0.1 for k₂, and
    `network_path` takes any distribution.
    Master equation, Hamiltonian and Hamilton's equations: Review, eqs. (152)-(154).

    Parameters
    ----------
    R0
        The basic reproduction number β⟨k²⟩/⟨k⟩.
    k1, k2
        The degrees of the ordinary nodes and of the hubs.
    N
        The number of nodes.

    Returns
    -------
    Model
        With the species Low and Hub, the infected of each class. All start infected.

    Examples
    --------
    >>> dict(wkb.models.two_degree_classes(N=400).start)
    {'Low': 360, 'Hub': 40}
    """
    return from_template(_TWO_CLASSES, R0=R0, k1=k1, k2=k2, N=N)
