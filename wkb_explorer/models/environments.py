"""Catastrophes and environmental noise (sections VI.B and VI.C of the review)."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..reactions.population_model import Model
from .templates import from_template

_CATASTROPHE = """
n -> 2 n @ B*(1 - {dip})
n -> 0   @ 1 + B*n/N
B = 2; T = 1; N = 100; onset = 10
n = N*(1 - 1/B)
"""
_SUDDEN, _SMOOTH = "(t >= onset)*(t < onset + T)", "exp(-pi*((t - onset)/T - 0.5)^2)"

_LOGISTIC = """
n -> 2 n @ max(0, mu + r - n/N)/2
n -> 0   @ max(0, mu - r + n/N)/2
r ~ noise(v, tc)
r = 1; mu = 8; N = 60; v = 0.1; tc = 1
n = N
"""

_ALLEE = """
n -> 2 n @ 2*n/N
n -> 0   @ max(0, 1 - r + (n/N)^2)
r ~ noise(v, tc)
r = 0.25; N = 60; v = 0.01; tc = 1
n = N*(1 + sqrt(r))
"""


def catastrophe(
    T: float = 1, B: float = 2, N: float = 100, onset: float = 10, *, smooth: bool = False
) -> Model:
    """The Verhulst model with no births for a time T, or with a Gaussian dip of the same area."""
    text = _CATASTROPHE.format(dip=_SMOOTH if smooth else _SUDDEN)
    return from_template(text, T=T, B=B, N=N, onset=onset)


def universal_catastrophe_action(T: ArrayLike, B: float) -> Floats:
    """The action per N of a sudden catastrophe, for B - 1 ≪ 1."""
    return (B - 1) ** 2 / (1 + np.exp(T))


def noisy_logistic(v: float = 0.1, tc: float = 1, N: float = 60, mu: float = 8) -> Model:
    """Growth to N at a rate r = 1 with noise. Births and deaths together have rate μ per head."""
    return from_template(_LOGISTIC, v=v, tc=tc, N=N, mu=mu)


def logistic_noise_limits(
    v: float, tc: ArrayLike, N: ArrayLike, mu: float = 8
) -> tuple[Floats, Floats]:
    """The action for white and for slow noise, when μ ≫ 1."""
    size = 2 * np.divide(N, mu)
    strength = v * size * np.asarray(tc)
    white = ((1 + 1 / strength) * np.log1p(strength) - 1) / strength
    return size * white, size / (2 + 2 * v * size) + 0 * strength


def noisy_allee(v: float = 0.01, tc: float = 1, N: float = 60, r: float = 0.25) -> Model:
    """A strong Allee effect with fixed points at N(1 ± √r), and noise on the margin r."""
    return from_template(_ALLEE, v=v, tc=tc, N=N, r=r)


def allee_noise_limits(
    v: float, tc: ArrayLike, N: ArrayLike, r: float = 0.25
) -> tuple[Floats, Floats]:
    """The action for white and for slow noise, when r ≪ 1."""
    size, w = r**1.5 * np.divide(N, 2), v * np.divide(N, 2 * r**0.5)
    strength, z = w * r**0.5 * np.asarray(tc), 2 * w / (np.sqrt(1 + w**2) + w)
    slow = z**2 / (2 * w) + 4 / 3 * (1 - z) ** 1.5
    return size * 4 / 3 / (1 + strength), size * slow + 0 * strength
