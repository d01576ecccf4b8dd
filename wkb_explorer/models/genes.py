"""Genetic switches (sections II.B.2 and VII of the review)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import quad

from ..arrays import Floats
from ..errors import ModelError
from ..reactions.population_model import Model
from ..roots import crossings
from .templates import from_template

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
    """A protein that promotes its own production, started with the gene off.

    Production rises from a0·N to a1·N along a Hill function with exponent h and midpoint x0·N.
    """
    return from_template(_SELF_REGULATING_GENE, a0=a0, a1=a1, h=h, x0=x0, N=N)


def mrna_protein(
    b: float = 2, gamma: float = 10, a0: float = 0.15, x0: float = 0.55, N: float = 200
) -> Model:
    """The same switch with its mRNA M, which decays at rate γ and makes b proteins P on average."""
    return from_template(_MRNA_PROTEIN, b=b, gamma=gamma, a0=a0, x0=x0, N=N)


def reduced_momentum(y: Floats, b: float, a0: float, x0: float) -> Floats:
    """The momentum of the protein at y = P/N in `mrna_protein`, for γ → ∞."""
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
    """One promoter, which its own protein P turns on and keeps on. When always on, it makes K.

    `bursts` is "mRNA" for explicit transcripts that decay at rate 50, or "geometric" or
    "constant" for proteins that arrive in bursts of mean b.
    """
    if bursts not in _PRODUCTION:
        raise ModelError(f"bursts must be one of {', '.join(_PRODUCTION)}, not {bursts!r}.")
    return from_template(_PRODUCTION[bursts] + _PROMOTER, b=b, n50=n50, K=K)


def promoter_momentum(y: Floats, b: float, n50: float, K: float) -> Floats:
    """The momentum at y = P/K in `two_state_promoter`, for short-lived mRNA.

    The two-state Hamiltonian vanishes on a quadratic in exp(p), of which this is the larger root.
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
