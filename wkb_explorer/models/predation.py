"""Rabbits R and foxes F (sections VII.A.4 and VII.B of the review)."""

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

_LEAST_GAP = 1e-12  # relative; it avoids 0/0 where r₂₁ = r₃₁ + r₃₂, and changes nothing else


def predator_prey(Gamma: float = 1.8, a: float = 2, b: float = 1, N: float = 100) -> Model:
    """The Lotka-Volterra model with competition among the prey. It has two routes to extinction.

        R → 2R       at rate a R             R → ∅    at rate b R
        R + F → 2F   at rate R F/(ΓN)        F → ∅    at rate F
        2R → R       at rate R(R - 1)/(2N)

    With x = R/N and y = F/N,

        dx/dt = (a - b) x - x y/Γ - x²/2,   dy/dt = x y/Γ - y
        H = a x (exp(p_x) - 1) + (b x + x²/2) (exp(-p_x) - 1)
            + (x y/Γ) (exp(p_y - p_x) - 1) + y (exp(-p_y) - 1)

    Rate equations and master equation: Review, eqs. (114) and (115).
    The predator-prey Hamiltonian: Review, eq. (125).
    `optimal_path` to "R == 0" and to "F == 0" ends at its two fluctuational fixed points, and gives
    the exponents of r₃₁ and r₃₂: Review, eqs. (126) and (127).

    Parameters
    ----------
    Gamma
        Γ, the inverse strength of predation. Foxes coexist with ΓN rabbits for Γ < 2(a - b).
    a, b
        The birth and the death rate of rabbits. Time is in fox lifetimes.
    N
        The size.

    Returns
    -------
    Model
        With the species R and F, started at coexistence.

    Examples
    --------
    >>> dict(wkb.models.predator_prey(Gamma=1.8, N=100).start)
    {'R': 180, 'F': 18}
    """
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
    """The chances of an empty system (1), rabbits alone (2) and coexistence (3), starting from 3.

        P₃ = exp(-(r₃₁ + r₃₂) t)
        P₂ = r₃₂ (P₃ - exp(-r₂₁ t))/(r₂₁ - r₃₁ - r₃₂)
        P₁ = 1 - P₂ - P₃

    The three states, their master equation and its solution: Review, eqs. (116)-(123).
    With r₂₁ = 0, as in `rosenzweig_macarthur`: Review, eqs. (145)-(148).

    Parameters
    ----------
    times
        The times t.
    r21, r31, r32
        The rate r_ij of the transition from state i to state j.

    Returns
    -------
    ndarray
        P₁, P₂ and P₃, as [state, time].

    Examples
    --------
    >>> three_state_probabilities(np.array([1.0]), r21=0, r31=1, r32=3)[:, 0].round(3).tolist()
    [0.245, 0.736, 0.018]
    """
    leaving = r31 + r32
    gap = abs(leaving - r21) + _LEAST_GAP * leaving
    both = np.exp(-leaving * times)
    rabbits = r32 * np.exp(-min(r21, leaving) * times) * -np.expm1(-gap * times) / gap
    return np.array([np.maximum(-np.expm1(-leaving * times) - rabbits, 0), rabbits, both])


def rosenzweig_macarthur(
    sigma: float = 3.2, a: float = 1, tau: float = 0.5, N: float = 100
) -> Model:
    """The Rosenzweig-MacArthur model: predators that are sated, and a limit cycle.

        R → 2R       at rate a R                   2R → R   at rate R(R - 1)/(2N)
        R + F → 2F   at rate σ R F/(N + σ τ R)     F → ∅    at rate F

    With x = R/N, y = F/N and g = σ x y/(1 + σ τ x),

        dx/dt = a x - x²/2 - g,   dy/dt = g - y
        H = a x (exp(p_x) - 1) + g (exp(p_y - p_x) - 1) + y (exp(-p_y) - 1) + x² (exp(-p_x) - 1)/2

    Rate equations, and the point of coexistence: Review, eqs. (139)-(141).
    Master equation and Hamiltonian: Review, eqs. (144) and (149).
    `optimal_path` to "R == 0" and to "F == 0" ends at the two fluctuational fixed points, and gives
    the exponents of the two rates: Review, eqs. (150) (corrected) and (151).

    Parameters
    ----------
    sigma
        The strength σ of predation. Foxes persist for σ > 1/(2a(1 - τ)). Past `hopf_point`, the
        counts oscillate.
    a
        The birth rate of rabbits. Time is in fox lifetimes.
    tau
        The time τ < 1 that a fox needs for each rabbit.
    N
        The size.

    Returns
    -------
    Model
        With the species R and F. It starts with a tenth fewer foxes than at the point of
        coexistence, which may repel.

    Examples
    --------
    >>> dict(wkb.models.rosenzweig_macarthur(sigma=4, N=100).start)
    {'R': 50, 'F': 34}
    """
    return from_template(_ROSENZWEIG_MACARTHUR, sigma=sigma, a=a, tau=tau, N=N)


def hopf_point(a: float, tau: float) -> float:
    """The σ at which the limit cycle of `rosenzweig_macarthur` is born.

        σ* = (1 + τ)/(2a τ (1 - τ))

    Review, eq. (143).

    Parameters
    ----------
    a, tau
        As in `rosenzweig_macarthur`.

    Returns
    -------
    float

    Examples
    --------
    >>> hopf_point(a=1, tau=0.5)
    3.0
    """
    return (1 + tau) / (2 * a * tau * (1 - tau))
