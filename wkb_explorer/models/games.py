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


def moran_game(
    a: float = 0.1, b: float = 0.9, c: float = 0.7, d: float = 0.2, s: float = 0.5, N: int = 100
) -> Model:
    """n mutants among N players, started half and half. s is the strength of selection.

    A mutant earns a against a mutant and b against a resident. A resident earns c against a mutant
    and d against a resident. The rates are the review's divided by N, so time is in generations.
    """
    return from_template(_MORAN_GAME, a=a, b=b, c=c, d=d, s=s, N=N)


def mixed_state(a: float, b: float, c: float, d: float) -> float:
    """The share of mutants at which both types are equally fit, or nan if there is none."""
    return (b - d) / (b - d + c - a) if (b - d) * (c - a) > 0 else math.nan
