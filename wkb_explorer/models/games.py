"""An evolutionary game between two strategies (section II.A.2 of the review)."""

import math

from ..reactions.population_model import Model
from .templates import from_template

_MORAN_GAME = """
0 -> n ; n*(N - n)/N*(1 - s + s*(a*n + b*(N - n))/N)
n -> 0 ; n*(N - n)/N*(1 - s + s*(c*n + d*(N - n))/N)
a = 0.1; b = 0.9; c = 0.7; d = 0.2; s = 0.5; N = 100
n = N/2
"""
_ANTICOORDINATION = """
0 -> n ; n*max(0, M - n)/M*(1 + s*(1 - 2*n/M))/2
n -> 0 ; n*max(0, M - n)/M*(1 - s*(1 - 2*n/M))/2
M = 100; s = 0.1; n = M/2
"""


def moran_game(
    a: float = 0.1, b: float = 0.9, c: float = 0.7, d: float = 0.2, s: float = 0.5, N: int = 100
) -> Model:
    """The Moran model of a game between n mutants and N - n residents.

        n → n + 1   at rate n (N - n) f_A/N,   f_A = 1 - s + s (a q + b (1 - q))
        n → n - 1   at rate n (N - n) f_B/N,   f_B = 1 - s + s (c q + d (1 - q))

        dq/dt = q (1 - q) (f_A - f_B),   q = n/N
        H = q (1 - q) [f_A (exp(p) - 1) + f_B (exp(-p) - 1)]

    The rates are the review's divided by N, so time is in generations.
    The replicator equation and the master equation: Review, eqs. (32) and (33).
    The time and odds of fixation, from `mean_time` and `probability`: Review, eqs. (34) and (35).

    Parameters
    ----------
    a, b
        What a mutant earns against a mutant, and against a resident.
    c, d
        What a resident earns against a mutant, and against a resident.
    s
        The strength of selection, from 0 to 1.
    N
        The number of players.

    Returns
    -------
    Model
        With the species n, started at N/2.

    Examples
    --------
    >>> print(wkb.probability(wkb.models.moran_game(N=100), "n == 0", avoid="n == N"))
    0.0688
    """
    return from_template(_MORAN_GAME, a=a, b=b, c=c, d=d, s=s, N=N)


def mixed_state(a: float, b: float, c: float, d: float) -> float:
    """The share of mutants in `moran_game` at which both types are equally fit.

        q* = (b - d)/(b - d + c - a)

    It attracts if b > d. It is the inner fixed point of Review, eq. (32).

    Parameters
    ----------
    a, b
        What a mutant earns against a mutant, and against a resident.
    c, d
        What a resident earns against a mutant, and against a resident.

    Returns
    -------
    float
        It is nan if there is no such share between 0 and 1.

    Examples
    --------
    >>> round(mixed_state(a=0.1, b=0.9, c=0.7, d=0.2), 4)
    0.5385
    """
    return (b - d) / (b - d + c - a) if (b - d) * (c - a) > 0 else math.nan


def anticoordination_game(s: float = 0.1, M: int = 100) -> Model:
    """Two types among M well-mixed players, of which the rarer is favoured.

        n → n ± 1   at rate n (M - n)/(2M) (1 ± s (1 - 2n/M))

    It is a game of the form of Review, eq. (33). With M from `graphs.effective_size`, it stands
    in for the same game on a graph.

    Parameters
    ----------
    s
        The strength of selection, from 0 to 1.
    M
        The number of players.

    Returns
    -------
    Model
        With the species n, started at M/2.

    Examples
    --------
    >>> print(wkb.mean_time(anticoordination_game(s=0.1, M=100), "n == 0 or n == M"))
    1520
    """
    return from_template(_ANTICOORDINATION, M=M, s=s)
