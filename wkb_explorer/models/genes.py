"""Genetic switches (sections II.B.2 and VII.A.7 of the review)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import quad

from ..arrays import Floats
from ..errors import ModelError
from ..reactions.population_model import Model
from ..roots import crossings
from .templates import chosen, from_template

_SELF_REGULATING_GENE = """
0 -> n ; N*(a0 + (a1 - a0)*n^h/(n^h + (x0*N)^h))
n -> 0 ; n
a0 = 0.1; a1 = 1; h = 4; x0 = 0.5; N = 100
n = a0*N
"""


_MRNA_PROTEIN = """
0 -> M     ; N/b*(a0 + (1 - a0)*P^4/(P^4 + (x0*N)^4))
M -> 0     @ gamma
M -> M + P @ b*gamma
P -> 0     @ 1
b = 2; gamma = 10; a0 = 0.15; x0 = 0.55; N = 200
P = a0*N; M = P/(b*gamma)
"""

_PROMOTER = """
Off -> On  @ K/b*(0.01 + 0.99*P^2/(P^2 + n50^2))
On -> Off  @ K/b*(1 - 0.99*P^2/(P^2 + n50^2))
P -> 0     @ 1
b = 15; n50 = 720; K = 2400
Off = 1; On = 0; P = K/90
"""

_PRODUCTION = {
    "mRNA": "On -> On + M @ K/b\nM -> 0 @ gamma\nM -> M + P @ b*gamma\ngamma = 50; M = 0",
    "geometric": "On -> On + geometric(b) P @ K/b",
    "constant": "On -> On + b P @ K/b",
}

# Where steady states are looked for. None lies above y = 1, that of a gene that is always on.
# The promoter's off state is near y = 0.01, so its grid is geometric.
_MRNA_GRID = np.linspace(0.01, 1.2, 100)
_PROMOTER_GRID = np.geomspace(1e-3, 1.2, 200)


def self_regulating_gene(
    a0: float = 0.1, a1: float = 1, h: float = 4, x0: float = 0.5, N: float = 100
) -> Model:
    """A genetic switch: a protein that promotes its own production.

        ∅ → n   at rate N f(q),   f(q) = a₀ + (a₁ - a₀) q^h/(q^h + x₀^h),   q = n/N
        n → ∅   at rate n

        dq/dt = f(q) - q
        H = f(q) (exp(p) - 1) + q (exp(-p) - 1)
        ΔS = ∫ ln(q/f(q)) dq,   from the starting state to the repelling one

    Hill function, rate equation, master equation, Hamiltonian and action: Review, eqs. (40)-(44).

    Parameters
    ----------
    a0, a1
        The lowest and the highest rate of production, over N.
    h
        The Hill exponent.
    x0
        The midpoint over N.
    N
        The size.

    Returns
    -------
    Model
        With the species n, started with the gene off, at a₀N.

    Examples
    --------
    >>> print(wkb.mean_time(wkb.models.self_regulating_gene(N=100), "n >= 0.8*N"))
    5.13 × 10^5
    """
    return from_template(_SELF_REGULATING_GENE, a0=a0, a1=a1, h=h, x0=x0, N=N)


def mrna_protein(
    b: float = 2, gamma: float = 10, a0: float = 0.15, x0: float = 0.55, N: float = 200
) -> Model:
    """The self-regulating gene with its mRNA M and its protein P.

        ∅ → M       at rate N f(y)      M → ∅   at rate γ M
        M → M + P   at rate b γ M       P → ∅   at rate P

    With x = M/N, y = P/N and f(y) = [a₀ + (1 - a₀) y⁴/(y⁴ + x₀⁴)]/b,

        dx/dt = f(y) - γ x,   dy/dt = b γ x - y
        H = y (exp(-p_y) - 1) + b γ x (exp(p_y) - 1) + γ x (exp(-p_x) - 1) + f(y) (exp(p_x) - 1)

    Rate equations, master equation and Hamiltonian: Review, eqs. (130)-(132).

    Parameters
    ----------
    b
        The mean number of proteins that one mRNA makes.
    gamma
        The mRNA's decay rate γ, in units of the protein's.
    a0, x0
        The lowest rate of protein production and the midpoint, over N.
    N
        The size.

    Returns
    -------
    Model
        With the species M and P, started with the gene off, at P = a₀N.

    Examples
    --------
    >>> dict(wkb.models.mrna_protein(b=2, gamma=5, N=200).start)
    {'M': 3, 'P': 30}
    """
    return from_template(_MRNA_PROTEIN, b=b, gamma=gamma, a0=a0, x0=x0, N=N)


def reduced_momentum(y: Floats, b: float, a0: float, x0: float) -> Floats:
    """The protein's momentum on the instanton of `mrna_protein`, for γ → ∞.

        H_red = y (exp(-p) - 1) + f(y) b (exp(p) - 1)/(b (1 - exp(p)) + 1)
        p = ln[(b + 1) y/(b (y + f(y)))]   where H_red = 0

    With the mRNA eliminated, proteins arrive in geometric bursts. Review, eqs. (133) and (134).

    Parameters
    ----------
    y
        P/N.
    b, a0, x0
        As in `mrna_protein`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> reduced_momentum(np.array([0.3, 0.7]), b=2, a0=0.15, x0=0.55).round(4).tolist()
    [0.0942, -0.0307]
    """
    production = a0 + (1 - a0) * y**4 / (y**4 + x0**4)
    return np.log((b + 1) * y / (b * y + production))


def reduced_actions(b: float, a0: float, x0: float) -> tuple[float, float]:
    """The actions per N of switching on and of switching off in `mrna_protein`, for γ → ∞.

        ΔS = ∫ p_y dy,   from the off or the on state to the saddle;   τ ~ exp(N ΔS)

    p_y is `reduced_momentum`. Review, eq. (135).

    Parameters
    ----------
    b, a0, x0
        As in `mrna_protein`.

    Returns
    -------
    switching_on, switching_off : float

    Raises
    ------
    ModelError
        If the gene is not bistable.

    Examples
    --------
    >>> np.round(reduced_actions(b=2, a0=0.15, x0=0.55), 5).tolist()
    [0.02078, 0.00788]
    """
    momentum = partial(reduced_momentum, b=b, a0=a0, x0=x0)
    off, saddle, on = _steady_states(momentum, _MRNA_GRID)
    return quad(momentum, off, saddle)[0], quad(momentum, on, saddle)[0]


def two_state_promoter(
    b: float = 15, n50: float = 720, K: float = 2400, *, bursts: str = "mRNA"
) -> Model:
    """A genetic switch with one promoter, which its own protein P turns on and keeps on.

        Off → On      at rate k_on = a (0.01 + 0.99 h),   h = P²/(P² + n₅₀²),   a = K/b
        On → Off      at rate k_off = a (1 - 0.99 h)
        On → On + M   at rate a          M → ∅   at rate γ M,   γ = 50
        M → M + P     at rate b γ M      P → ∅   at rate P

    For γ ≫ 1, with y = P/K, z = exp(p), and k_on and k_off divided by K,

        H = (1/z - 1) {y + [y + z/(b (z - 1) - 1)] [k_on - y (1/z - 1)]/k_off}

    The promoter's rates: Review, eq. (136) (corrected).
    The reduced two-state Hamiltonian, whose zero is `promoter_momentum`: Review, eq. (137).

    Parameters
    ----------
    b
        The mean number of proteins that one mRNA makes.
    n50
        The midpoint n₅₀ of the feedback.
    K
        The mean number of proteins if the promoter were always on.
    bursts
        "mRNA" for explicit transcripts M. With "geometric" or "constant", the proteins arrive at
        once, in bursts of mean b.

    Returns
    -------
    Model
        With the species On, Off, P and perhaps M, started with the gene off.

    Raises
    ------
    ModelError
        If `bursts` is none of the three.

    Examples
    --------
    >>> dict(wkb.models.two_state_promoter(bursts="geometric").start)
    {'On': 0, 'P': 27, 'Off': 1}
    """
    text = chosen("bursts", bursts, _PRODUCTION) + _PROMOTER
    return from_template(text, b=b, n50=n50, K=K)


def promoter_momentum(y: Floats, b: float, n50: float, K: float) -> Floats:
    """The protein's momentum on the instanton of `two_state_promoter`, for short-lived mRNA.

    The two-state Hamiltonian, written out there, vanishes where z = exp(p) solves

        (b y² + y + b y k + k_on) z² - ((1 + 2b) y² + y + (1 + b) y k) z + (1 + b) y² = 0

    Here k = k_on + k_off, and both are divided by K. The larger root is the instanton.
    Review, eq. (137).

    Parameters
    ----------
    y
        P/K.
    b, n50, K
        As in `two_state_promoter`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> promoter_momentum(np.array([0.05, 0.5]), b=15, n50=720, K=2400).round(4).tolist()
    [0.009, -0.0219]
    """
    hill = 0.99 * y**2 / (y**2 + (n50 / K) ** 2)
    on, flips = (0.01 + hill) / b, 1.01 / b
    square = b * y**2 + y + b * y * flips + on
    linear = (1 + 2 * b) * y**2 + y + (1 + b) * y * flips
    return np.log((linear + np.sqrt(linear**2 - 4 * square * (1 + b) * y**2)) / (2 * square))


def promoter_action(b: float, n50: float, K: float) -> tuple[float, float]:
    """The action of switching on in `two_state_promoter`, for short-lived mRNA.

        ln τ ≈ K ΔS = K ∫ p_y dy,   from the off state to the saddle

    p_y is `promoter_momentum`. Review, eq. (138).

    Parameters
    ----------
    b, n50, K
        As in `two_state_promoter`.

    Returns
    -------
    action, saddle : float
        The whole exponent K ΔS, and the number of proteins at the saddle.

    Raises
    ------
    ModelError
        If the gene is not bistable.

    Examples
    --------
    >>> np.round(promoter_action(b=22.5, n50=1000, K=2400), 2).tolist()
    [3.23, 511.29]
    """
    momentum = partial(promoter_momentum, b=b, n50=n50, K=K)
    off, saddle, _ = _steady_states(momentum, _PROMOTER_GRID)
    return K * quad(momentum, off, saddle)[0], K * saddle


def _steady_states(momentum: Callable[[Floats], Floats], grid: Floats) -> list[float]:
    """The off state, the saddle and the on state: the zeros of the momentum."""
    zeros = [point for point, _ in crossings(momentum, grid)]
    if len(zeros) != 3:
        raise ModelError("The gene has a single steady state, so it cannot switch.", code="value")
    return zeros
