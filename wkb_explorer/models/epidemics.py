"""Epidemic models and their closed formulas."""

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

_FIRST_OUTBREAK = """
0 -> Over ; 1000*K*(Over == 0)*(S < (1 - delta)*N)*(I < level)
level = delta*N/(K*(1 - delta)); Over = 0
"""
# The target, and what to avoid, in `first_outbreak`.
FADED = "I == 0 and Over == 1"
NOT_FADED = "I == 0 or (Over == 1 and I > level and S > (1 - delta)*N)"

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
    """An infection without immunity among N people. Time is in units of the infectious period."""
    return from_template(_SIS, R0=R0, N=N)


def ln_sis_mean_time(R0: float, N: float) -> float:
    """ln of the mean time until the infection dies out, for R0 > 1 and large N."""
    prefactor = math.sqrt(2 * math.pi / N) * R0 / (R0 - 1) ** 2
    return math.log(prefactor) + N * (math.log(R0) + 1 / R0 - 1)


def si_with_turnover(K: float = 20, delta: float = 0.5, N: float = 1000) -> Model:
    """An endemic infection among about N people, who are replaced at rate 1.

    K is the infection rate, and the infected are removed at rate K(1 - δ), so that R₀ = 1/(1 - δ).
    """
    return from_template(_SI, K=K, delta=delta, N=N)


def slow_fast_action(K: float, delta: float) -> float:
    """The action of endemic fade-out per N, for δ ≪ 1 and Kδ ≪ 1."""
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
    return from_template(text, K=K, delta=delta, N=N, S=N, I=math.ceil(5 / delta))


def outbreak_fade_out_action(K: float, delta: float) -> float:
    """The action of fade-out after the first outbreak per N, for Kδ ≫ 1 and Kδ² ≪ 1."""
    return math.sqrt(2 * delta**5 / (math.pi * K)) * math.exp(-2 - K * delta * (1 - math.log(2)))


def sis_with_turnover(R0: float = 4, mu: float = 0.01, N: float = 50) -> Model:
    """SIS in which people are replaced at rate μ ≤ 1. An infection ends at rate 1, either way."""
    return from_template(_SIS_WITH_TURNOVER, R0=R0, mu=mu, N=N)


def sis_action(R0: float) -> float:
    """The action per N in a population of fixed size."""
    return math.log(R0) + 1 / R0 - 1


def slow_turnover_action(R0: float) -> float:
    """The action per N as μ → +0: the population first shrinks to N/√R₀."""
    return (1 - 1 / math.sqrt(R0)) ** 2
