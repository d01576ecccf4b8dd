"""Branching with pair annihilation, and its closed formula (section VI.A of the review)."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..reactions.model import Model
from .templates import from_template

_BRANCHING_ANNIHILATION = """
n -> 2 n @ 1
2 n -> 0 @ 1/N
N = 50
n = N
"""


def branching_annihilation(N: float = 50) -> Model:
    """A → 2A at rate 1 and 2A → 0 at rate 1/N, started at the established state n = N."""
    return from_template(_BRANCHING_ANNIHILATION, N=N)


def ln_mean_time(N: ArrayLike) -> Floats:
    """ln of the mean time to extinction, for N ≫ 1."""
    return np.log(np.divide(4 * np.pi, N)) / 2 + np.multiply(N, 2 * (1 - np.log(2)))
