"""Epidemic models and their closed formulas."""

import math

from ..reactions.model import Model
from .templates import from_template

_SIS = """
S + I -> 2 I @ R0/N
I -> S       @ 1
R0 = 2; N = 50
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
