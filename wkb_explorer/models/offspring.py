"""Populations with bursts of births, deaths or arrivals (section IV of the review).

A `law` is "fixed", "poisson", "geometric" or "negative_binomial" (with a = 2), and `mean` is the
mean size of a burst. The closed formulas are for `bursty_verhulst` with B > 1.
"""

import math

import numpy as np
from scipy.optimize import brentq

from ..arrays import Floats
from ..reactions.population_model import Model
from . import logistic
from .templates import chosen, from_template

_GAUSS = np.polynomial.legendre.leggauss(24)  # q(p) is smooth, so few nodes do
# The bracket of p_f. At the first end exp(p) is negligible, and at p = 0 F is 0/0.
_MOMENTA = -50, -1e-12
_ROOT_TOLERANCE = 1e-15  # p_f goes to zero at the bifurcation, so the default of 2e-12 is coarse
_RELATIVE_STEP = 1e-4  # of a central difference, whose error is then about 10^-8

# How each law is written, and its variance for a mean m.
_LAWS = {
    "fixed": ("m", lambda m: 0),
    "poisson": ("poisson(m)", lambda m: m),
    "geometric": ("geometric(m)", lambda m: m + m**2),
    "negative_binomial": ("negative_binomial(2, m/2)", lambda m: m + m**2 / 2),
}

_BIRTHS = """
n -> n + {size} n ; B*n/m
n -> 0 ; n + B*n^2/N
m = 2; B = 2; N = 150
n = max(N*(1 - 1/B), 1)
"""
_DEATHS = """
n -> 2 n ; B*n
n -> 0 ; n
{size} n -> 0 ; B*n^2/(m*N)
m = 2; B = 2; N = 150
n = max(N*(1 - 1/B), 1)
"""
_ARRIVALS = """
0 -> {size} n ; N/m
n -> 0 ; n
m = 2; N = 30
n = N
"""


def _with_law(text: str, law: str, **values: float) -> Model:
    size, _ = chosen("The law", law, _LAWS)
    return from_template(text.format(size=size), **values)


def bursty_verhulst(law: str = "geometric", mean: float = 2, B: float = 2, N: float = 150) -> Model:
    """The Verhulst model with litters of random size k, and the same rate equation.

        n → n + k   at rate B n D(k)/⟨k⟩
        n → n - 1   at rate n + B n²/N

        H = (1 - exp(-p)) B q [exp(p) F(p) - 1/B - q],   q = n/N
        F(p) = (⟨exp(k p)⟩ - 1)/(⟨k⟩ (exp(p) - 1))

    D is the distribution of k. Reactions, master equation and Hamiltonian: Review, eqs. (53)-(56).

    Parameters
    ----------
    law
        The distribution of k: "fixed", "poisson", "geometric" or "negative_binomial".
    mean
        ⟨k⟩. For "fixed" it is a whole number.
    B, N
        As in `verhulst`.

    Returns
    -------
    Model
        With the species n, started at the established count.

    Raises
    ------
    ModelError
        If `law` is none of the four.

    Examples
    --------
    >>> print(wkb.mean_time(wkb.models.bursty_verhulst("geometric", mean=2, N=150), "n == 0"))
    4960
    """
    return _with_law(_BIRTHS, law, m=mean, B=B, N=N)


def bursty_deaths(law: str = "geometric", mean: float = 2, B: float = 2, N: float = 150) -> Model:
    """The Verhulst model in which crowding kills in groups of k, with the same rate equation.

        n → n + 1   at rate B n
        n → n - 1   at rate n
        n → n - k   at rate B n² D(k)/(⟨k⟩ N)

        H = B q (exp(p) - 1) + q (exp(-p) - 1) + B q² (⟨exp(-k p)⟩ - 1)/⟨k⟩,   q = n/N

    D is the distribution of k. The review mentions this at the end of section IV.

    Parameters
    ----------
    law
        The distribution of k: "fixed", "poisson", "geometric" or "negative_binomial".
    mean
        ⟨k⟩. For "fixed" it is a whole number.
    B, N
        As in `verhulst`.

    Returns
    -------
    Model
        With the species n, started at the established count.

    Raises
    ------
    ModelError
        If `law` is none of the four.

    Examples
    --------
    >>> print(wkb.mean_time(wkb.models.bursty_deaths("fixed", mean=2, N=100), "n == 0"))
    2.94 × 10^5
    """
    return _with_law(_DEATHS, law, m=mean, B=B, N=N)


def group_arrivals(law: str = "geometric", mean: float = 2, N: float = 30) -> Model:
    """Individuals arrive in groups of k, and leave one by one.

        n → n + k   at rate N D(k)/⟨k⟩
        n → n - 1   at rate n

        H = (⟨exp(k p)⟩ - 1)/⟨k⟩ + q (exp(-p) - 1),   q = n/N

    D is the distribution of k. The review mentions this at the start of section IV.

    Parameters
    ----------
    law
        The distribution of k: "fixed", "poisson", "geometric" or "negative_binomial".
    mean
        ⟨k⟩. For "fixed" it is a whole number.
    N
        The mean count.

    Returns
    -------
    Model
        With the species n, started at N.

    Raises
    ------
    ModelError
        If `law` is none of the four.

    Examples
    --------
    >>> print(wkb.mean_time(wkb.models.group_arrivals("fixed", mean=3, N=30), "n >= 2*N"))
    280
    """
    return _with_law(_ARRIVALS, law, m=mean, N=N)


def noise_factor(law: str, mean: float) -> float:
    """The variance of the quasi-stationary distribution, over N.

        1 + F′(0) = (1 + ⟨k²⟩/⟨k⟩)/2

    F is the function of Review, eq. (56).

    Parameters
    ----------
    law, mean
        As in `bursty_verhulst`.

    Returns
    -------
    float

    Raises
    ------
    ModelError
        If `law` is none of the four.

    Examples
    --------
    >>> noise_factor("fixed", 1), noise_factor("geometric", 2)
    (1.0, 3.0)
    """
    _, variance = chosen("The law", law, _LAWS)
    return (1 + mean + variance(mean) / mean) / 2


def _density(p: Floats, law: str, mean: float, B: float) -> Floats:
    """q(p) = exp(p) F(p) - 1/B on the optimal path, for p < 0. Review, eqs. (55) and (56)."""
    excess = np.expm1(p)
    ln_generating = {
        "fixed": mean * p,
        "poisson": mean * excess,
        "geometric": -np.log1p(-mean * excess),
        "negative_binomial": -2 * np.log1p(-mean * excess / 2),
    }[law]
    return np.exp(p) * np.expm1(ln_generating) / (mean * excess) - 1 / B


def ln_mean_time(law: str, mean: float, B: float, N: float) -> float:
    """ln of the mean time to extinction, with its prefactor, for N ΔS ≫ 1.

        τ = √(2π/(N q′(p_f))) exp(N ΔS)/((B - 1) (exp(-p_f) - 1))
        ΔS = ∫ q(p) dp,   from p_f to 0

    q(p) = exp(p) F(p) - 1/B is the instanton, and q(p_f) = 0. Review, eqs. (57) and (58).

    Parameters
    ----------
    law, mean, B, N
        As in `bursty_verhulst`.

    Returns
    -------
    float

    Raises
    ------
    ModelError
        If `law` is none of the four.

    Examples
    --------
    >>> round(ln_mean_time("geometric", mean=2, B=2, N=150), 2)
    8.35
    """
    chosen("The law", law, _LAWS)
    final = brentq(lambda p: _density(p, law, mean, B), *_MOMENTA, xtol=_ROOT_TOLERANCE)
    nodes, weights = _GAUSS
    action = -final / 2 * weights @ _density(final * (1 + nodes) / 2, law, mean, B)
    beside = final * np.array([1 + _RELATIVE_STEP, 1 - _RELATIVE_STEP])
    slope = np.diff(_density(beside, law, mean, B))[0] / (-2 * _RELATIVE_STEP * final)
    prefactor = math.sqrt(2 * math.pi / (N * slope)) / ((B - 1) * math.expm1(-final))
    return math.log(prefactor) + N * float(action)


def ln_mean_time_near_bifurcation(law: str, mean: float, B: float, N: float) -> float:
    """ln of the mean time in its universal form, in which bursts only rescale N.

        τ = √(2π/M) exp(M δ²/2)/δ²,   δ = B - 1,   M = N/(1 + F′(0))

    The divisor is `noise_factor`. It needs N δ² ≫ 1 and N δ³ ≪ 1. Review, eq. (59).

    Parameters
    ----------
    law, mean, B, N
        As in `bursty_verhulst`.

    Returns
    -------
    float

    Raises
    ------
    ModelError
        If `law` is none of the four.

    Examples
    --------
    >>> round(ln_mean_time_near_bifurcation("fixed", mean=3, B=1.01, N=400_000), 2)
    14.03
    """
    return float(logistic.ln_mean_time_near_bifurcation(B, N / noise_factor(law, mean)))
