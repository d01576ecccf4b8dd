"""The Verhulst model and its closed formulas (sections II.A.1 and III of the review).

q = n/N. Times and probabilities are returned as natural logarithms. The formulas need B > 1.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, ln
from ..reactions.population_model import Model
from .templates import from_template

_VERHULST = """
n -> 2 n ; B*n
n -> 0   ; n + B*n^2/N
B = 2; N = 100
n = max(N*(1 - 1/B), 1)
"""
_WITH_WALL = """
n -> 2 n ; B*n*(n < wall)
n -> 0   ; n + B*n^2/N
B = 2; N = 100; wall = 20
n = wall
"""
_NODES = 48  # Gauss-Legendre nodes on each side of a peak; empirical


def verhulst(B: float = 2, N: float = 100) -> Model:
    """The Verhulst (logistic) model, the review's main example of extinction.

        n → n + 1   at rate B n
        n → n - 1   at rate n + B n²/N

        dq/dt = (B - 1) q - B q²
        H = B q (exp(p) - 1) + q (1 + B q) (exp(-p) - 1)

    Rates, master equation and rate equation: Review, eqs. (7)-(9).
    Hamiltonian: Review, eq. (12).
    The equation for the generating function, which `method="momentum"` solves: Review, eq. (24).

    Parameters
    ----------
    B
        The birth rate over the death rate at low density. A population is established for B > 1.
    N
        The size. The established count is N(1 - 1/B).

    Returns
    -------
    Model
        With the species n, started at the established count.

    Examples
    --------
    >>> print(wkb.mean_time(wkb.models.verhulst(B=2, N=100), "n == 0"))
    1.79 × 10^6
    """
    return from_template(_VERHULST, B=B, N=N)


def action(q: ArrayLike, B: float) -> Floats:
    """The action (quasi-potential) per N, which is zero at the fixed point q* = 1 - 1/B.

        S(q) = 1 - 1/B - q + (q + 1/B) ln(q + 1/B)

    Review, eq. (15).

    Parameters
    ----------
    q
        n/N.
    B
        As in `verhulst`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> action([0, 0.5], B=2).round(4).tolist()
    [0.1534, 0.0]
    """
    shifted = np.add(q, 1 / B)
    return 1 - shifted + shifted * np.log(shifted)


def diffusion_action(q: ArrayLike, B: float) -> Floats:
    """The action per N in the diffusion (Fokker-Planck) approximation.

        S(q) = 2 [q - 1 + 1/B - 2 ln((1 + B + B q)/(2B))]

    It belongs to H = p (v + d p/2), with v = q (B - 1 - B q) and d = q (B + 1 + B q), and agrees
    with `action` only near q*. Review, eqs. (20) and (21).

    Parameters
    ----------
    q
        n/N.
    B
        As in `verhulst`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(diffusion_action(0, B=2)), 4), round(float(action(0, B=2)), 4)
    (0.1507, 0.1534)
    """
    shifted = np.add(q, 1 / B)
    return 2 * (shifted - 1 - 2 * np.log((1 + shifted) / 2))


def ln_qsd(n: ArrayLike, B: float, N: float) -> Floats:
    """ln of the quasi-stationary distribution in the WKB fast mode, for n ≫ 1.

        π_n = (B - 1) exp(-N S(q))/√(2πN B q² (1 + B q))

    S is `action`. Review, eq. (14).

    Parameters
    ----------
    n
        Counts.
    B, N
        As in `verhulst`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> ln_qsd([10, 50], B=2, N=100).round(2).tolist()
    [-10.71, -3.22]
    """
    q = np.divide(n, N)
    return np.log((B - 1) / q) - np.log(2 * np.pi * N * B * (1 + B * q)) / 2 - N * action(q, B)


def ln_small_n_qsd(n: ArrayLike, B: float, N: float) -> Floats:
    """ln of the quasi-stationary distribution from the recursion, for n ≪ √N.

        π_n = (Bⁿ - 1)/(τ (B - 1) n)

    τ is from `ln_mean_time`. Review, eq. (16).

    Parameters
    ----------
    n
        Counts, from 1 up.
    B, N
        As in `verhulst`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> ln_small_n_qsd([1, 2, 3], B=2, N=100).round(2).tolist()
    [-14.31, -13.9, -13.46]
    """
    growth = np.multiply(n, np.log(B))
    return growth + np.log(-np.expm1(-growth) / np.multiply(n, B - 1)) - ln_mean_time(B, N)


def ln_mean_time(B: float, N: ArrayLike) -> Floats:
    """ln of the mean time to extinction, for N S(0) ≫ 1.

        τ = √(2πB/N) exp(N S(0))/(B - 1)²,   S(0) = (B - 1 - ln B)/B

    Review, eq. (17).
    It also follows from matching `ln_bulk_slope` to `ln_layer_slope`: Review, eq. (31) (corrected).

    Parameters
    ----------
    B, N
        As in `verhulst`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(ln_mean_time(B=2, N=100)), 2)
    14.31
    """
    return (
        np.log(np.divide(2 * np.pi * B, N)) / 2 - 2 * np.log(B - 1) + np.multiply(N, action(0.0, B))
    )


def ln_mean_time_near_bifurcation(B: float, N: ArrayLike) -> Floats:
    """ln of the mean time in its universal form, near the transcritical bifurcation.

        τ = √(2π/N) exp(N δ²/2)/δ²,   δ = B - 1

    It needs N δ² ≫ 1 and N δ³ ≪ 1. Review, eq. (18).
    The exponent is the action of H = p q (δ - q + p) along p = q - δ: Review, eqs. (22) and (23).

    Parameters
    ----------
    B, N
        As in `verhulst`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(ln_mean_time_near_bifurcation(B=1.01, N=200_000)), 2)
    14.03
    """
    delta = B - 1
    return np.log(np.divide(2 * np.pi, N)) / 2 - 2 * np.log(delta) + np.multiply(N, delta**2 / 2)


def momentum_action(p: ArrayLike, B: float) -> Floats:
    """The action per N in momentum space.

        S(p) = ln(p)/B - p + 1

    It is the exponent in Review, eqs. (28) and (30).

    Parameters
    ----------
    p
        The argument of the generating function G = Σ pⁿ P_n, from 0 to 1.
    B
        As in `verhulst`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> momentum_action([0.5, 1], B=2).round(4).tolist()
    [0.1534, 0.0]
    """
    return ln(p) / B - np.asarray(p) + 1


def ln_layer_slope(p: ArrayLike, B: float, N: float) -> Floats:
    """ln(-u) in the boundary layer at p = 1, where u = φ′ and G = 1 - φ(p) exp(-t/τ).

        u(p) = -N (1 - 1/B) exp(-N S(p))/p

    S is `momentum_action`. Review, eqs. (29) and (30).

    Parameters
    ----------
    p
        The argument of the generating function G, above 1/B.
    B, N
        As in `verhulst`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> ln_layer_slope([0.9, 1], B=2, N=100).round(2).tolist()
    [-0.71, 3.91]
    """
    return np.log(N * (1 - 1 / B) / np.asarray(p)) - N * momentum_action(p, B)


def ln_bulk_slope(p: Floats, B: float, N: float) -> Floats:
    """ln(-u) in the bulk, where u = φ′ and G = 1 - φ(p) exp(-t/τ).

        u(p) = N/(B τ p) ∫₀ᵖ exp(N S(x) - N S(p))/(x - 1) dx

    S is `momentum_action`, and τ is from `ln_mean_time`. Review, eqs. (27) and (28).
    It solves the equation of the slowest mode for φ ≈ 1: Review, eq. (26) (corrected).

    Parameters
    ----------
    p
        A one-dimensional array of arguments of the generating function G, with 0 < p < 1.
    B, N
        As in `verhulst`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> ln_bulk_slope(np.array([0.3, 0.9]), B=2, N=100).round(2).tolist()
    [-13.16, -0.67]
    """
    # The integrand peaks at x = p or x = 1/B, so the nodes are crowded on both sides of that.
    peak = np.minimum(p, 1 / B)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    distance, density = ((1 + nodes) / 2) ** 3, 1.5 * weights * ((1 + nodes) / 2) ** 2
    lengths = np.hstack([peak * density, (p[:, None] - peak) * density])
    x = np.hstack([peak * (1 - distance), peak + (p[:, None] - peak) * distance])
    integrand = np.exp(N * (momentum_action(x, B) - momentum_action(peak, B))) / (1 - x)
    climb = N * (momentum_action(peak[:, 0], B) - momentum_action(p, B))
    return np.log(N / (B * p) * (lengths * integrand).sum(axis=1)) + climb - ln_mean_time(B, N)


def ln_failure_probability(q0: ArrayLike, B: float, N: ArrayLike) -> Floats:
    """ln of the chance of dying out before reaching q*, from a start well below it.

        P = exp(-N 𝒮(q₀)) sinh(𝒮′(0)/2)/sinh(𝒮′(q₀)/2)
        𝒮(q) = S(0) - S(q),   𝒮′(q) = -ln(q + 1/B)

    S is `action`. The action 𝒮 and its Hamiltonian: Review, eqs. (47) and (48) (corrected).
    The chance: Review, eqs. (49)-(51).
    The review leaves a factor open. Summing the differences P_(n+1) - P_n as a geometric series,
    and not as an integral, gives the ratio of sinh.

    Parameters
    ----------
    q0
        The starting count over N.
    B, N
        As in `verhulst`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(ln_failure_probability(0.2, B=2, N=1000)), 2)
    -102.42
    """
    first, last = np.log(B), -np.log(np.add(q0, 1 / B))
    climb = action(0.0, B) - action(q0, B)
    return np.log(np.sinh(first / 2) / np.sinh(last / 2)) - np.multiply(N, climb)


def verhulst_with_wall(q0: float = 0.2, B: float = 2, N: float = 100) -> Model:
    """`verhulst` under a reflecting wall: there are no births once n reaches q₀N.

    Its optimal path to extinction is that of a failure to establish (section III of the review).

    Parameters
    ----------
    q0
        The wall over N. The wall is rounded to a whole count.
    B, N
        As in `verhulst`.

    Returns
    -------
    Model
        With the species n, started at the wall.

    Examples
    --------
    >>> print(wkb.mean_time(verhulst_with_wall(q0=0.2, B=2, N=100), "n == 0"))
    4700
    """
    return from_template(_WITH_WALL, wall=round(q0 * N), B=B, N=N)


def ln_mean_time_with_wall(q0: ArrayLike, B: float, N: ArrayLike) -> Floats:
    """ln of the mean time to extinction in `verhulst_with_wall`, for q₀ well below q*.

        1/τ = N q₀ (B - 1 - B q₀)² P/B

    P is from `ln_failure_probability`. The review gives only the exponent. The prefactor follows
    from the distribution next to the wall, which is geometric.

    Parameters
    ----------
    q0
        The wall over N.
    B, N
        As in `verhulst`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> round(float(ln_mean_time_with_wall(0.2, B=2, N=100)), 2)
    8.35
    """
    growth = np.multiply(q0, N) * (B - 1 - np.multiply(B, q0)) ** 2 / B
    return -np.log(growth) - ln_failure_probability(q0, B, N)
