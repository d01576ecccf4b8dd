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
    """The Verhulst model with a catastrophe, in which births stop for a time T.

        n → n + 1   at rate B f(t) n
        n → n - 1   at rate n + B n²/N

    f is 0 during the catastrophe, and else 1. In momentum space, with P = exp(p) - 1 and
    Q = n exp(-p),

        H = P Q [B f(t) (1 + P) - 1 - B (1 + P) Q/N]

    The birth rate: Review, eqs. (77) and (80).
    The generating function's operator: Review, eq. (78) (corrected).
    The Hamiltonian, and its form at f = 0: Review, eqs. (79) and (81).

    Parameters
    ----------
    T
        The duration.
    B, N
        As in `verhulst`.
    onset
        The time at which it begins.
    smooth
        Make the dip in f a Gaussian, with the same depth, area and centre.

    Returns
    -------
    Model
        With the species n, started at the established count.

    Examples
    --------
    >>> print(str(wkb.models.catastrophe(T=2)).splitlines()[0])
    n -> 2 n @ B*(1 - (t >= onset)*(t < onset + T))
    """
    text = _CATASTROPHE.format(dip=_SMOOTH if smooth else _SUDDEN)
    return from_template(text, T=T, B=B, N=N, onset=onset)


def universal_catastrophe_action(T: ArrayLike, B: float) -> Floats:
    """The action per N of a sudden catastrophe, for B - 1 ≪ 1.

        S(T) = 2S₀/(1 + exp T),   S₀ = (B - 1)²/2

    The chance that it kills the population is about exp(-N S). The instanton is matched from three
    segments, with H = P Q (B - 1 + P - Q/N) before and after, and H = -P Q in between.
    Review, eqs. (82)-(85).

    Parameters
    ----------
    T, B
        As in `catastrophe`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> universal_catastrophe_action([0, 1], B=1.1).round(5).tolist()
    [0.005, 0.00269]
    """
    return (B - 1) ** 2 / (1 + np.exp(T))


def noisy_logistic(v: float = 0.1, tc: float = 1, N: float = 60, mu: float = 8) -> Model:
    """The symmetrised Verhulst model, with environmental noise on its growth rate r.

        n → n + 1   at rate n (μ + r - n/N)/2
        n → n - 1   at rate n (μ - r + n/N)/2

        r = 1 + ξ,   dξ/dt = -ξ/t_c + √(2v/t_c) η(t)

    η is white noise. A rate that would be negative is zero. Review, eqs. (86) and (87).

    Parameters
    ----------
    v, tc
        The variance and the correlation time of the Ornstein-Uhlenbeck noise ξ.
    N
        The established count.
    mu
        μ > 1, the rate per head of births and deaths together.

    Returns
    -------
    Model
        With the species n, started at N.

    Examples
    --------
    >>> print(str(wkb.models.noisy_logistic()).splitlines()[-1])
    r ~ noise(v, tc)
    """
    return from_template(_LOGISTIC, v=v, tc=tc, N=N, mu=mu)


def logistic_noise_limits(
    v: float, tc: ArrayLike, N: ArrayLike, mu: float = 8
) -> tuple[Floats, Floats]:
    """The action of `noisy_logistic` for white and for slow noise, when μ ≫ 1.

        white (t_c ≪ 1):   Ω [(1 + 1/V) ln(1 + V) - 1]/V
        slow (t_c ≫ 1):    Ω/(2 (1 + v Ω))

    Here Ω = 2N/μ and V = v t_c Ω. The review prints neither. In the diffusion approximation, white
    noise adds 2v t_c n² to the diffusivity μn. Slow noise is frozen at the value ξ for which the
    sum of its own cost ξ²/2v and the barrier Ω (1 + ξ)²/2 is least.

    Parameters
    ----------
    v, tc, N, mu
        As in `noisy_logistic`.

    Returns
    -------
    white, slow : ndarray
        The whole exponents, in the shape of `tc` and `N` together.

    Examples
    --------
    >>> np.round(logistic_noise_limits(v=0.1, tc=1, N=40), 3).tolist()
    [3.863, 2.5]
    """
    size = 2 * np.divide(N, mu)
    strength = v * size * np.asarray(tc)
    white = ((1 + 1 / strength) * np.log1p(strength) - 1) / strength
    return size * white, size / (2 + 2 * v * size) + 0 * strength


def noisy_allee(v: float = 0.01, tc: float = 1, N: float = 60, r: float = 0.25) -> Model:
    """A strong Allee effect, with environmental noise on the distance r from its saddle-node.

        n → n + 1   at rate 2n q,   q = n/N
        n → n - 1   at rate n (1 - r + q²)

        dq/dt = q [r - (q - 1)²]

    A rate that would be negative is zero. r has Ornstein-Uhlenbeck noise: Review, eq. (87).

    Parameters
    ----------
    v, tc
        The variance and the correlation time of the noise.
    N
        The size.
    r
        The mean of r. The threshold is N(1 - √r), and the established count N(1 + √r).

    Returns
    -------
    Model
        With the species n, started at the established count.

    Examples
    --------
    >>> dict(wkb.models.noisy_allee(N=60, r=0.25).start)
    {'n': 90}
    """
    return from_template(_ALLEE, v=v, tc=tc, N=N, r=r)


def allee_noise_limits(
    v: float, tc: ArrayLike, N: ArrayLike, r: float = 0.25
) -> tuple[Floats, Floats]:
    """The action of `noisy_allee` for white and for slow noise, when r ≪ 1.

        white:   (4/3) Ω/(1 + w t_c √r)
        slow:    Ω [z²/2w + (4/3) (1 - z)^(3/2)],   z = 2w (√(1 + w²) - w)

    Here Ω = N r^(3/2)/2 and w = vN/(2√r). The review prints neither. Both follow from the
    saddle-node normal form. White noise adds to its diffusivity. Slow noise is frozen where it
    takes the share z off r, for which the sum of its own cost and the barrier is least.

    Parameters
    ----------
    v, tc, N, r
        As in `noisy_allee`.

    Returns
    -------
    white, slow : ndarray
        The whole exponents, in the shape of `tc` and `N` together.

    Examples
    --------
    >>> np.round(allee_noise_limits(v=0.01, tc=1, N=60), 3).tolist()
    [3.846, 2.35]
    """
    size, w = r**1.5 * np.divide(N, 2), v * np.divide(N, 2 * r**0.5)
    strength, z = w * r**0.5 * np.asarray(tc), 2 * w / (np.sqrt(1 + w**2) + w)
    slow = z**2 / (2 * w) + 4 / 3 * (1 - z) ** 1.5
    return size * 4 / 3 / (1 + strength), size * slow + 0 * strength
