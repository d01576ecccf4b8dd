"""Populations with bursts of births, deaths or arrivals (section IV of the review).

A `law` is "fixed", "poisson", "geometric" or "negative_binomial" (with a = 2), and `mean` is the
mean size of a burst. The closed formulas are for `bursty_verhulst` with B > 1.
"""

import math

import numpy as np
from scipy.optimize import brentq

from ..arrays import Floats
from ..errors import ModelError
from ..reactions.population_model import Model
from .templates import from_template

# How each law is written, and its variance for a mean m.
_GAUSS = np.polynomial.legendre.leggauss(24)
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
    if law not in _LAWS:
        raise ModelError(f"The law must be one of {', '.join(_LAWS)}, not {law!r}.")
    return from_template(text.format(size=_LAWS[law][0]), **values)


def bursty_verhulst(law: str = "geometric", mean: float = 2, B: float = 2, N: float = 150) -> Model:
    """The Verhulst model with litters of random size, and the same rate equation."""
    return _with_law(_BIRTHS, law, m=mean, B=B, N=N)


def bursty_deaths(law: str = "geometric", mean: float = 2, B: float = 2, N: float = 150) -> Model:
    """The Verhulst model in which crowding kills in groups, with the same rate equation."""
    return _with_law(_DEATHS, law, m=mean, B=B, N=N)


def group_arrivals(law: str = "geometric", mean: float = 2, N: float = 30) -> Model:
    """Individuals arrive in groups and leave one by one. On average N are present."""
    return _with_law(_ARRIVALS, law, m=mean, N=N)


def noise_factor(law: str, mean: float) -> float:
    """1 + F′(0) = (1 + <k²>/<k>)/2. The QSD's variance is N times this."""
    return (1 + mean + _LAWS[law][1](mean) / mean) / 2


def _density(p: Floats, law: str, mean: float, B: float) -> Floats:
    """q(p) = exp(p) F(p) - 1/B on the optimal path, for p < 0."""
    excess = np.expm1(p)
    ln_generating = {
        "fixed": mean * p,
        "poisson": mean * excess,
        "geometric": -np.log1p(-mean * excess),
        "negative_binomial": -2 * np.log1p(-mean * excess / 2),
    }[law]
    return np.exp(p) * np.expm1(ln_generating) / (mean * excess) - 1 / B


def ln_mean_time(law: str, mean: float, B: float, N: float) -> float:
    """ln of the mean time to extinction, with its prefactor, from the momentum-space method."""
    final = brentq(lambda p: _density(p, law, mean, B), -50, -1e-12, xtol=1e-15)
    nodes, weights = _GAUSS
    action = -final / 2 * weights @ _density(final * (1 + nodes) / 2, law, mean, B)
    slope = np.diff(_density(final * np.array([1.0001, 0.9999]), law, mean, B))[0] / (-2e-4 * final)
    prefactor = math.sqrt(2 * math.pi / (N * slope)) / ((B - 1) * math.expm1(-final))
    return math.log(prefactor) + N * float(action)


def ln_mean_time_near_bifurcation(law: str, mean: float, B: float, N: float) -> float:
    """The universal form: bursts only divide N by `noise_factor`."""
    effective, delta = N / noise_factor(law, mean), B - 1
    return math.log(2 * math.pi / effective) / 2 - 2 * math.log(delta) + effective * delta**2 / 2
