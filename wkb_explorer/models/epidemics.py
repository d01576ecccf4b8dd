"""Epidemic models and their closed formulas (section VII.A of the review)."""

import math

from ..reactions.population_model import Model
from .templates import from_template

_SIS = """
S + I -> 2 I @ R0/N
I -> S       @ 1
R0 = 2; N = 50
I = max(N*(1 - 1/R0), 1)
S = N - I
"""


_SI = """
S + I -> 2 I @ K/N
0 -> S       @ N
S -> 0       @ 1
I -> 0       @ K*(1 - delta)
K = 20; delta = 0.5; N = 1000
S = (1 - delta)*N
I = max(delta*N/(K*(1 - delta)), 1)
"""

# The flag is raised a thousand times faster than the infection spreads.
_FIRST_OUTBREAK = """
0 -> Over ; 1000*K*(Over == 0)*(S < (1 - delta)*N)*(I < level)
level = delta*N/(K*(1 - delta)); Over = 0
"""
# The target, and what to avoid, in `first_outbreak`.
FADED = "I == 0 and Over == 1"
NOT_FADED = "I == 0 or (Over == 1 and I > level and S > (1 - delta)*N)"
_FOUNDERS = 5  # 5/δ infected all fail to spread it with the chance (1 - δ)^(5/δ) < exp(-5)

_SIS_WITH_TURNOVER = """
S + I -> 2 I @ R0/N
I -> S       @ 1 - mu
0 -> S       @ mu*N
S -> 0       @ mu
I -> 0       @ mu
R0 = 4; mu = 0.01; N = 50
I = max(N*(1 - 1/R0), 1)
S = N - I
"""


def sis(R0: float = 2, N: float = 50) -> Model:
    """The SIS model: an infection without immunity, in a population of fixed size.

        S + I → 2I   at rate R₀ S I/N
        I → S        at rate I

        H = R₀ y (1 - y) (exp(p) - 1) + y (exp(-p) - 1),   y = I/N

    Time is in infectious periods. Review, eq. (129).

    Parameters
    ----------
    R0
        The basic reproduction number. The infection is endemic for R₀ > 1.
    N
        The number of people.

    Returns
    -------
    Model
        With the species S and I, started at the endemic state I = N(1 - 1/R₀).

    Examples
    --------
    >>> print(wkb.mean_time(wkb.models.sis(R0=2, N=50), "I == 0"))
    12200
    """
    return from_template(_SIS, R0=R0, N=N)


def ln_sis_mean_time(R0: float, N: float) -> float:
    """ln of the mean time until the infection dies out in `sis`, for R₀ > 1 and N S ≫ 1.

        τ = √(2π/N) R₀ exp(N S)/(R₀ - 1)²

    S is `sis_action`. It follows as for the Verhulst model, by matching the WKB solution to the
    recursion at small counts.

    Parameters
    ----------
    R0, N
        As in `sis`.

    Returns
    -------
    float

    Examples
    --------
    >>> round(ln_sis_mean_time(R0=2, N=50), 2)
    9.31
    """
    prefactor = math.sqrt(2 * math.pi / N) * R0 / (R0 - 1) ** 2
    return math.log(prefactor) + N * sis_action(R0)


def si_with_turnover(K: float = 20, delta: float = 0.5, N: float = 1000) -> Model:
    """The SI model with turnover: an endemic infection among people who come and go.

        S + I → 2I   at rate K S I/N          ∅ → S   at rate N
        I → ∅        at rate K (1 - δ) I      S → ∅   at rate S

    With x = S/N and y = I/N,

        dx/dt = 1 - x - K x y,   dy/dt = K y (x - 1 + δ)
        H = K x y (exp(p_y - p_x) - 1) + K (1 - δ) y (exp(-p_y) - 1)
            + exp(p_x) - 1 + x (exp(-p_x) - 1)

    The review works in momentum space, with P = exp(p) - 1, X = x exp(-p_x) - 1, Y = y exp(-p_y):

        H = -P_x X - K Y [(1 - δ) P_y + (P_x - P_y) (P_y + 1) (X + 1)]

    Rate equations, endemic state and master equation: Review, eqs. (90)-(93).
    The Hamiltonian as an operator, and in its classical form: Review, eqs. (95) and (96).
    The action that `optimal_path` finds: Review, eq. (98) (corrected).
    The rescaled Hamiltonian above: Review, eq. (99).

    Parameters
    ----------
    K
        The infection rate, in units of the rate of turnover: the review's β/μ.
    delta
        δ = 1 - 1/R₀, between 0 and 1.
    N
        The mean number of people without the infection.

    Returns
    -------
    Model
        With the species S and I, started at the endemic state x = 1 - δ, y = δ/(K(1 - δ)).

    Examples
    --------
    >>> dict(wkb.models.si_with_turnover(K=20, delta=0.5, N=1000).start)
    {'S': 500, 'I': 50}
    """
    return from_template(_SI, K=K, delta=delta, N=N)


def slow_fast_action(K: float, delta: float) -> float:
    """The action per N of endemic fade-out, for δ ≪ 1 and Kδ ≪ 1.

        S = δ²/(2K)

    The susceptibles are then fast, and Hamilton's equations reduce to those of the infected.
    Review, eqs. (100)-(102).

    Parameters
    ----------
    K, delta
        As in `si_with_turnover`.

    Returns
    -------
    float

    Examples
    --------
    >>> round(slow_fast_action(K=2, delta=0.1), 6)
    0.0025
    """
    return delta**2 / (2 * K)


def first_outbreak(K: float = 30, delta: float = 0.5, N: float = 1000) -> Model:
    """`si_with_turnover` from the start of an outbreak, with a flag for the end of its first peak.

    The flag `Over` turns to 1, at once on the epidemic's time scale, when S and I are both below
    their endemic values. The chance of fade-out is that of reaching `FADED` before `NOT_FADED`,
    which holds if the outbreak never takes off or the infection returns. That is the artificial
    absorbing boundary of section VII.A.5, and the exact solver's equation for this chance is the
    adjoint of Review, eq. (128).

    Parameters
    ----------
    K, delta, N
        As in `si_with_turnover`.

    Returns
    -------
    Model
        With the species S, I and Over. It starts with S = N and with 5/δ infected, so that the
        outbreak takes off in more than 99% of runs.

    Examples
    --------
    >>> dict(first_outbreak(delta=0.5, N=200).start)
    {'S': 200, 'I': 10, 'Over': 0}
    """
    text = str(si_with_turnover()) + _FIRST_OUTBREAK
    return from_template(text, K=K, delta=delta, N=N, S=N, I=math.ceil(_FOUNDERS / delta))


def outbreak_fade_out_action(K: float, delta: float) -> float:
    """The action per N of fade-out after the first outbreak, for Kδ ≫ 1 and Kδ² ≪ 1.

        S = √(2δ⁵/(π e⁴ K)) (e/2)^(-Kδ)

    It stands without a number in section VII.A.5 of the review. `optimal_path(..., loops=1)` gives
    the action at any K and δ.

    Parameters
    ----------
    K, delta
        As in `si_with_turnover`.

    Returns
    -------
    float

    Examples
    --------
    >>> f"{outbreak_fade_out_action(K=200, delta=0.05):.3g}"
    '1.98e-07'
    """
    return math.sqrt(2 * delta**5 / (math.pi * K)) * math.exp(-2 - K * delta * (1 - math.log(2)))


def sis_with_turnover(R0: float = 4, mu: float = 0.01, N: float = 50) -> Model:
    """The SIS model among people who come and go. Its extinction rate is fragile.

        S + I → 2I   at rate R₀ S I/N      ∅ → S   at rate μN
        I → S        at rate (1 - μ) I     S → ∅   at rate μS
                                           I → ∅   at rate μI

    An infection ends at rate 1, by recovery or by departure. This generalises Review, eq. (129).
    The review lists only the arrivals, with which there is no endemic state.

    Parameters
    ----------
    R0
        The basic reproduction number.
    mu
        The rate μ of turnover, from 0 to 1.
    N
        The mean number of people.

    Returns
    -------
    Model
        With the species S and I, started at the endemic state.

    Examples
    --------
    >>> dict(wkb.models.sis_with_turnover(R0=4, N=100).start)
    {'S': 25, 'I': 75}
    """
    return from_template(_SIS_WITH_TURNOVER, R0=R0, mu=mu, N=N)


def sis_action(R0: float) -> float:
    """The action per N of extinction in `sis`, where the population is fixed.

        S = ln R₀ + 1/R₀ - 1

    It is the integral of ln(R₀ (1 - y)) from y = 0 to the endemic state.

    Parameters
    ----------
    R0
        The basic reproduction number, above 1.

    Returns
    -------
    float

    Examples
    --------
    >>> round(sis_action(4), 4)
    0.6363
    """
    return math.log(R0) + 1 / R0 - 1


def slow_turnover_action(R0: float) -> float:
    """The action per N of extinction in `sis_with_turnover`, as μ → +0.

        S = (1 - 1/√R₀)²

    The population first shrinks to xN, at the Poisson cost x ln x - x + 1. The infection then dies
    out at the cost x `sis_action`(x R₀). The sum is least at x = 1/√R₀, and is less than the action
    at μ = 0: that jump is the fragility of section VII.A.6 of the review.

    Parameters
    ----------
    R0
        The basic reproduction number, above 1.

    Returns
    -------
    float

    Examples
    --------
    >>> slow_turnover_action(4)
    0.25
    """
    return (1 - 1 / math.sqrt(R0)) ** 2
