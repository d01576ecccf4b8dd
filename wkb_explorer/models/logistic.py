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


def verhulst(B: float = 2, N: float = 100) -> Model:
    """Births at rate B n and deaths at rate n + B n²/N, started at the established state."""
    return from_template(_VERHULST, B=B, N=N)


def action(q: ArrayLike, B: float) -> Floats:
    """S(q), which is zero at the fixed point q* = 1 - 1/B."""
    shifted = np.add(q, 1 / B)
    return 1 - shifted + shifted * np.log(shifted)


def diffusion_action(q: ArrayLike, B: float) -> Floats:
    """The action of the Fokker-Planck equation."""
    shifted = np.add(q, 1 / B)
    return 2 * (shifted - 1 - 2 * np.log((1 + shifted) / 2))


def ln_qsd(n: ArrayLike, B: float, N: float) -> Floats:
    """The fast mode, which holds for n ≫ 1."""
    q = np.divide(n, N)
    return np.log((B - 1) / q) - np.log(2 * np.pi * N * B * (1 + B * q)) / 2 - N * action(q, B)


def ln_small_n_qsd(n: ArrayLike, B: float, N: float) -> Floats:
    """The recursion's solution π_n = (B^n - 1)/(τ (B - 1) n), which holds for n ≪ √N."""
    growth = np.multiply(n, np.log(B))
    return growth + np.log(-np.expm1(-growth) / np.multiply(n, B - 1)) - ln_mean_time(B, N)


def ln_mean_time(B: float, N: ArrayLike) -> Floats:
    """The mean time to extinction, for N S(0) ≫ 1."""
    return (
        np.log(np.divide(2 * np.pi * B, N)) / 2 - 2 * np.log(B - 1) + np.multiply(N, action(0.0, B))
    )


def ln_mean_time_near_bifurcation(B: float, N: ArrayLike) -> Floats:
    """The universal form. With δ = B - 1, it needs N δ² ≫ 1 and N δ³ ≪ 1."""
    delta = B - 1
    return np.log(np.divide(2 * np.pi, N)) / 2 - 2 * np.log(delta) + np.multiply(N, delta**2 / 2)


def momentum_action(p: ArrayLike, B: float) -> Floats:
    """The action in momentum space, where p is the argument of the generating function."""
    return ln(p) / B - np.asarray(p) + 1


def ln_layer_slope(p: ArrayLike, B: float, N: float) -> Floats:
    """ln(-u) in the boundary layer at p = 1, where u = φ' and G = 1 - φ exp(-t/τ)."""
    return np.log(N * (1 - 1 / B) / np.asarray(p)) - N * momentum_action(p, B)


def ln_bulk_slope(p: Floats, B: float, N: float) -> Floats:
    """ln(-u) in the bulk, for 0 < p < 1: u = N/(B τ p) ∫₀ᵖ exp(N S(x) - N S(p))/(x - 1) dx."""
    # The integrand peaks at x = p or x = 1/B, so the nodes are crowded on both sides of that.
    peak = np.minimum(p, 1 / B)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(48)
    reach, density = ((1 + nodes) / 2) ** 3, 1.5 * weights * ((1 + nodes) / 2) ** 2
    lengths = np.hstack([peak * density, (p[:, None] - peak) * density])
    x = np.hstack([peak * (1 - reach), peak + (p[:, None] - peak) * reach])
    integrand = np.exp(N * (momentum_action(x, B) - momentum_action(peak, B))) / (1 - x)
    climb = N * (momentum_action(peak[:, 0], B) - momentum_action(p, B))
    return np.log(N / (B * p) * (lengths * integrand).sum(axis=1)) + climb - ln_mean_time(B, N)


def ln_failure_probability(q0: ArrayLike, B: float, N: ArrayLike) -> Floats:
    """The chance of dying out before reaching q*, from a start q0 well below it (section III)."""
    first, last = np.log(B), -np.log(np.add(q0, 1 / B))
    climb = action(0.0, B) - action(q0, B)
    return np.log(np.sinh(first / 2) / np.sinh(last / 2)) - np.multiply(N, climb)


def verhulst_with_wall(q0: float = 0.2, B: float = 2, N: float = 100) -> Model:
    """The Verhulst model with no births once n reaches q0·N, where it starts."""
    return from_template(_WITH_WALL, wall=round(q0 * N), B=B, N=N)


def ln_mean_time_with_wall(q0: ArrayLike, B: float, N: ArrayLike) -> Floats:
    """The mean time to extinction under a reflecting wall at q0, well below q*."""
    growth = np.multiply(q0, N) * (B - 1 - np.multiply(B, q0)) ** 2 / B
    return -np.log(growth) - ln_failure_probability(q0, B, N)
