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
_LEAST_BRANCHING = 1e-9  # keeps the logarithm finite at ε = 1, where the formula fails anyway


def branching_annihilation(N: float = 50) -> Model:
    """Branching with annihilation in pairs.

        n → 2n   at rate n
        2n → ∅   at rate n(n - 1)/(2N)

        H = q (exp(p) - 1) + q² (exp(-2p) - 1)/2,   q = n/N

    The review works in momentum space, with P = exp(p) - 1 and Q = n exp(-p). There

        H₀ = (1 + P) P Q - (2 + P) P Q²/(2N)
        Q = 2N (1 + P)/(2 + P)   on the instanton, with   P = -1/(1 + exp(-t))

    H₀: Review, eq. (65).
    The instanton, which `optimal_path` finds: Review, eqs. (67) and (68).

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
    >>> print(wkb.mean_time(wkb.models.branching_annihilation(N=50), "n == 0"))
    1.09 × 10^13
    """
    return from_template(_BRANCHING_ANNIHILATION, N=N)


def ln_mean_time(N: ArrayLike) -> Floats:
    """ln of the mean time to extinction in `branching_annihilation`, for N ≫ 1.

        τ = 2 √(π/N) exp(S₀),   S₀ = 2N (1 - ln 2)

    Review, eqs. (62) and (69).

    Parameters
    ----------
    N
        The established count.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(ln_mean_time(N=50)), 2)
    29.99
    """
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
    """`branching_annihilation` with a branching rate that follows the seasons.

        n → 2n   at rate λ(t) n,   λ(t) = 1 + ε cos αt
        2n → ∅   at rate n(n - 1)/(2N)

    In momentum space, with P = exp(p) - 1 and Q = n exp(-p),

        H = [λ(t) (1 + P) - (2 + P) Q/(2N)] P Q = H₀ + ε (1 + P) P Q cos αt

    The equations for the probabilities and their generating function: Review, eqs. (60) and (61).
    Hamiltonian: Review, eqs. (63)-(66).

    Parameters
    ----------
    eps
        The amplitude ε, from 0 to 1.
    alpha
        The angular frequency α, in units of the mean branching rate.
    N
        The established count without seasons.

    Returns
    -------
    Model
        With the species n, started at N.

    Examples
    --------
    >>> print(str(wkb.models.seasonal_branching(eps=0.3)).splitlines()[0])
    n -> 2 n @ 1 + eps*cos(alpha*t)
    """
    return from_template(_SEASONAL, eps=eps, alpha=alpha, N=N)


def linear_reduction(eps: ArrayLike, alpha: ArrayLike) -> Floats:
    """The share of the action that a weak modulation removes, to first order in ε.

        1 - S/S₀ = π ε √[(sin(α ln 2) - α)² + (cos(α ln 2) - 1)²]/((1 - ln 2) sinh πα)

    It is the perturbing Hamiltonian integrated along the unperturbed instanton, at the best phase.
    Review, eqs. (70) and (71).

    Parameters
    ----------
    eps, alpha
        As in `seasonal_branching`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(linear_reduction(eps=0.1, alpha=1)), 4)
    0.038
    """
    phase, alpha = np.multiply(alpha, np.log(2)), np.asarray(alpha)
    amplitude = np.hypot(np.sin(phase) - alpha, np.cos(phase) - 1)
    return np.multiply(eps, np.pi * amplitude / ((1 - np.log(2)) * np.sinh(np.pi * alpha)))


def kapitsa_reduction(eps: ArrayLike, alpha: ArrayLike) -> Floats:
    """The share of the action that a fast modulation removes, for α ≫ 1.

        1 - S/S₀ = K ε²/α²,   K = (6 ln 2 - 49/12)/(1 - ln 2)

    It follows from averaging over the period, as for Kapitsa's pendulum. Review, eq. (72).

    Parameters
    ----------
    eps, alpha
        As in `seasonal_branching`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(kapitsa_reduction(eps=0.9, alpha=6)), 5)
    0.00554
    """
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
    """ln of the momentary extinction rate under a slow modulation, for α ≪ 1.

        r = λ^(3/2) √(N/4π) exp(-2N λ (1 - ln 2)),   λ = 1 + ε cos φ

    It is 1/τ at the frozen branching rate λ, and the r_ext of Review, eq. (73).

    Parameters
    ----------
    eps, N
        As in `seasonal_branching`.
    phase
        φ = αt.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> ln_adiabatic_rate(eps=0.3, N=50, phase=[0, np.pi]).round(2).tolist()
    [-38.81, -21.32]
    """
    branching = np.maximum(1 + eps * np.cos(phase), _LEAST_BRANCHING)
    return np.log(branching) - ln_mean_time(N * branching)


def ln_mean_adiabatic_rate(eps: float, N: float) -> float:
    """ln of the extinction rate under a slow modulation, averaged over the period.

        r̄ = (1/2π) ∫ r(φ) dφ,   from 0 to 2π

    r is the rate of `ln_adiabatic_rate`, and 1/r̄ is the mean time.
    Review, eqs. (74) and (75) (corrected).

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
