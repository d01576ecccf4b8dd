"""Genetic switches (section II.B.2 of the review)."""

from ..reactions.model import Model
from .templates import from_template

_SELF_REGULATING_GENE = """
0 -> n ; N*(a0 + (a1 - a0)*n^h/(n^h + (x0*N)^h))
n -> 0 ; n
a0 = 0.1; a1 = 1; h = 4; x0 = 0.5; N = 100
n = a0*N
"""


def self_regulating_gene(
    a0: float = 0.1, a1: float = 1, h: float = 4, x0: float = 0.5, N: float = 100
) -> Model:
    """A protein that promotes its own production, started with the gene off.

    Production rises from a0·N to a1·N along a Hill function with exponent h and midpoint x0·N.
    """
    return from_template(_SELF_REGULATING_GENE, a0=a0, a1=a1, h=h, x0=x0, N=N)
