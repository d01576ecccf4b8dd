"""On-site models and closed formulas for space and fronts (sections IX and X of the review)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..reactions.population_model import Model
from .templates import from_template

_STRONG_ALLEE = """
2 n -> 3 n @ 4/N
3 n -> 2 n @ 6*(1 - delta^2)/N^2
n -> 0     @ 1
delta = 0.2; N = 50
n = N/(1 - delta)
"""
_SITE = "n -> 2 n @ b; n -> 0 @ 1; 2 n -> n @ 2/N; b = 2; N = 10; n = N"

# A²/e, which the review rounds to 0.0074. The deterministic front has the tail A ξ exp(-ξ), with
# A = 0.14193, if ξ is counted from where that tail has no term in exp(-ξ) alone.
_FRONT_COEFFICIENT = 0.007411


def strong_allee(delta: float = 0.2, N: float = 50) -> Model:
    """An on-site model with a strong Allee effect, which dies out in space through a nucleus.

        2n → 3n   at rate 2n(n - 1)/N
        3n → 2n   at rate (1 - δ²) n(n - 1)(n - 2)/N²
        n → ∅     at rate n

    In `spatial_path`, with q = n/N and the diffusivity D,

        ∂q/∂t = f(q) + D ∂²q/∂x²,   f(q) = 2q² - (1 - δ²) q³ - q

    The reactions are those of Review, eq. (36).
    The reaction-diffusion equation: Review, eq. (158).

    Parameters
    ----------
    delta
        δ. The fixed points are N/(1 ± δ). For δ < 1/3, an empty region invades a populated one.
    N
        The size of one site.

    Returns
    -------
    Model
        With the species n, started at the established count N/(1 - δ).

    Examples
    --------
    >>> dict(wkb.models.strong_allee(delta=0.2, N=40).start)
    {'n': 50}
    """
    return from_template(_STRONG_ALLEE, delta=delta, N=N)


def allee_critical_length(delta: float) -> float:
    """The shortest ring on which `strong_allee` has a critical nucleus, for unit diffusivity.

        L_c = 2π/√f′(q₁) = 2π √((1 + δ)/(2δ))

    It is the period of small oscillations around the threshold q₁ in Review, eq. (159).
    The review's text has the established state in place of q₁.

    Parameters
    ----------
    delta
        As in `strong_allee`.

    Returns
    -------
    float

    Examples
    --------
    >>> round(allee_critical_length(0.2), 2)
    10.88
    """
    return 2 * math.pi * math.sqrt((1 + delta) / (2 * delta))


def allee_potential(q: ArrayLike, delta: float) -> Floats:
    """The potential whose slope is the drift f of `strong_allee`.

        V(q) = 2q³/3 - (1 - δ²) q⁴/4 - q²/2

    It is the V of Review, eqs. (160) and (161).

    Parameters
    ----------
    q
        n/N.
    delta
        As in `strong_allee`.

    Returns
    -------
    ndarray

    Examples
    --------
    For δ < 1/3 the established state lies lower than the empty one, where V = 0.

    >>> round(float(allee_potential(1 / (1 - 0.2), delta=0.2)), 4)
    -0.0651
    """
    q = np.asarray(q)
    return 2 * q**3 / 3 - (1 - delta**2) * q**4 / 4 - q**2 / 2


def steady_slope(q: ArrayLike, energy: float, delta: float) -> Floats:
    """|dq/dx| on a steady profile of `strong_allee`, for unit diffusivity.

        (dq/dx)²/2 + V(q) = E

    V is `allee_potential`. Review, eq. (160).

    Parameters
    ----------
    q
        n/N.
    energy
        The first integral E, which picks the profile.
    delta
        As in `strong_allee`.

    Returns
    -------
    ndarray
        It is nan at and beyond the profile's turning points.

    Examples
    --------
    >>> steady_slope([0.1, 1.0], energy=-0.05, delta=0.2).round(3).tolist()
    [nan, 0.216]
    """
    gap = energy - allee_potential(q, delta)
    return np.sqrt(np.where(gap > 0, 2 * gap, np.nan))


def free_energy_action(x: Floats, q: Floats, delta: float) -> float:
    """The action per N of making the nucleus q(x) in `strong_allee`, for δ → 0 and D = 1.

        S = (F[q] - F[q₂])/2,   F[q] = ∫ [(dq/dx)²/2 - V(q)] dx

    V is `allee_potential`, and q₂ the established state. Near the bifurcation the noise is
    additive, and acts as a temperature 2/N on the Ginzburg-Landau free energy F.
    Review, eq. (161).

    Parameters
    ----------
    x, q
        Positions, and n/N at each.
    delta
        As in `strong_allee`.

    Returns
    -------
    float

    Examples
    --------
    >>> x = np.linspace(0, 10, 11)
    >>> round(free_energy_action(x, np.full(11, 1 / 1.2), delta=0.2), 4)
    0.0603
    """
    density = (
        np.gradient(q, x) ** 2 / 2
        - allee_potential(q, delta)
        + allee_potential(1 / (1 - delta), delta)
    )
    return float(np.trapezoid(density, x)) / 2


def refuge_critical_length(diffusivity: float = 1) -> float:
    """The shortest refuge with absorbing walls in which `branching_annihilation` is established.

        L_c = π √D

    At this length the slowest mode around q = 0 stops decaying in Review, eq. (158).

    Parameters
    ----------
    diffusivity
        D.

    Returns
    -------
    float

    Examples
    --------
    >>> round(refuge_critical_length(9), 3)
    9.425
    """
    return math.pi * math.sqrt(diffusivity)


def near_critical_refuge_action(ratio: ArrayLike) -> Floats:
    """The action per N√D of `branching_annihilation` in a refuge barely longer than L_c.

        S = (9π³/64) (L/L_c - 1)²

    Only the mode sin(πx/L) is then slow, and the Hamiltonian reduces to the universal one of a
    transcritical bifurcation. The review does not print it.

    Parameters
    ----------
    ratio
        L/L_c, where L_c is `refuge_critical_length`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(near_critical_refuge_action(1.1)), 4)
    0.0436
    """
    return 9 * math.pi**3 / 64 * np.square(np.subtract(ratio, 1))


def logistic_site(b: float = 2, N: float = 10) -> Model:
    """A site whose birth rate may vary in space, by `spatial_path(..., varying={"b": ...})`.

        n → 2n   at rate b n
        n → ∅    at rate n
        2n → n   at rate n(n - 1)/N

    Parameters
    ----------
    b
        The birth rate.
    N
        The established count is N(b - 1).

    Returns
    -------
    Model
        With the species n, started at N.

    Examples
    --------
    >>> print(wkb.mean_time(logistic_site(b=2, N=50), "n == 0"))
    3.42 × 10^6
    """
    return from_template(_SITE, N=N, b=b)


def patchy_birth_rate(x: Floats, contrast: float, patches: int, length: float) -> Floats:
    """A birth rate for `logistic_site` with good and bad patches around a fixed mean.

        b(x) = 1.7 - contrast cos(2π patches x/L)

    Parameters
    ----------
    x
        Positions from 0 to L.
    contrast
        The amplitude. If it is positive, the ends of the habitat are bad.
    patches
        The number of periods in the habitat.
    length
        L.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> patchy_birth_rate(np.array([0, 12]), contrast=0.4, patches=1, length=24).round(3).tolist()
    [1.3, 2.1]
    """
    return 1.7 - contrast * np.cos(2 * np.pi * patches * x / length)


def near_critical_front_rate(speed: ArrayLike) -> Floats:
    """The action rate of a Fisher-Kolmogorov front that is a little too slow, for c → 2.

        F(c) = 0.007411 exp(-π/√(2 - c)),   ln P = -N T F(c)

    P is the chance that the front keeps the speed c for a time T. Review, eqs. (170) and (171).
    The limit is approached slowly: it is right to 10% only for 2 - c < 0.003. `front_path` gives F
    at any speed.

    Parameters
    ----------
    speed
        c, below the deterministic speed 2.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> f"{near_critical_front_rate(1.9):.3g}"
    '3.59e-07'
    """
    return _FRONT_COEFFICIENT * np.exp(-math.pi / np.sqrt(np.subtract(2, speed)))


def front_speed_deficit(N: ArrayLike, *, refined: bool = False) -> Floats:
    """How much demographic noise slows a pulled front on average, for ln N ≫ 1.

        2 - c* = π²/ℓ²,   ℓ = ln N

    This is the Brunet-Derrida shift, which the review gives after its last equation.

    Parameters
    ----------
    N
        The number of individuals in the front's width.
    refined
        Take ℓ = ln N + 3 ln ln N, which allows for rare individuals far ahead of the front.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(front_speed_deficit(1e6)), 4)
    0.0517
    """
    width = np.log(N)
    if refined:
        width = width + 3 * np.log(width)
    return (math.pi / width) ** 2
