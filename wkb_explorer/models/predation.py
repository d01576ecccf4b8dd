"""Rabbits R and foxes F (section VII of the review)."""

import numpy as np

from ..arrays import Floats
from ..reactions.population_model import Model
from .templates import from_template

_PREDATOR_PREY = """
R -> 2 R     @ a
R -> 0       @ b
2 R -> R     @ 1/N
R + F -> 2 F @ 1/(Gamma*N)
F -> 0       @ 1
a = 2; b = 1; Gamma = 1.8; N = 100
R = Gamma*N
F = max(Gamma*(a - b - Gamma/2)*N, 1)
"""

_RABBITS_ALONE = "R -> 2 R @ a; R -> 0 @ 1; 2 R -> R @ 1/N; a = 2; N = 1; R = 2*(a - 1)*N"

_ROSENZWEIG_MACARTHUR = """
R -> 2 R     @ a
2 R -> R     @ 1/N
R + F -> 2 F @ sigma/(N + sigma*tau*R)
F -> 0       @ 1
a = 1; tau = 0.5; sigma = 3.2; N = 100
x = 1/(sigma*(1 - tau))
R = x*N
F = max(0.9*x*(a - x/2)*N, 1)
"""


def predator_prey(Gamma: float = 1.8, a: float = 2, b: float = 1, N: float = 100) -> Model:
    """Foxes coexist with ΓN rabbits for Γ < 2(a - b). Time is in fox lifetimes."""
    return from_template(_PREDATOR_PREY, Gamma=Gamma, a=a, b=b, N=N)


def rabbits_alone(a: float = 2, N: float = 100) -> Model:
    """`predator_prey` with b = 1, once the foxes have died out.

        R → 2R   at rate a R
        R → ∅    at rate R
        2R → R   at rate R(R - 1)/(2N)

    The inverse of its mean time to extinction is r₂₁ in `three_state_probabilities`.

    Parameters
    ----------
    a, N
        As in `predator_prey`.

    Returns
    -------
    Model
        With the species R, started at its established count 2(a - 1)N.

    Examples
    --------
    >>> print(wkb.mean_time(rabbits_alone(a=2, N=50), "R == 0"))
    1.09 × 10^13
    """
    return from_template(_RABBITS_ALONE, a=a, N=N)


def three_state_probabilities(times: Floats, r21: float, r31: float, r32: float) -> Floats:
    """The chances of an empty system (1), rabbits alone (2) and coexistence (3), from 3."""
    leaving = r31 + r32
    gap = abs(leaving - r21) + 1e-12 * leaving
    both = np.exp(-leaving * times)
    rabbits = r32 * np.exp(-min(r21, leaving) * times) * -np.expm1(-gap * times) / gap
    return np.array([np.maximum(-np.expm1(-leaving * times) - rabbits, 0), rabbits, both])


def rosenzweig_macarthur(
    sigma: float = 3.2, a: float = 1, tau: float = 0.5, N: float = 100
) -> Model:
    """Foxes that need a time τ for each rabbit. Past `hopf_point`, the counts oscillate."""
    return from_template(_ROSENZWEIG_MACARTHUR, sigma=sigma, a=a, tau=tau, N=N)


def hopf_point(a: float, tau: float) -> float:
    return (1 + tau) / (2 * a * tau * (1 - tau))
