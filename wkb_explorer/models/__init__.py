"""The review's models. Each one's module holds its closed formulas."""

from .allee_effect import allee
from .annihilation import branching_annihilation
from .epidemics import sis
from .games import moran_game
from .genes import self_regulating_gene
from .logistic import verhulst
from .offspring import bursty_deaths, bursty_verhulst, group_arrivals

__all__ = [
    "allee",
    "branching_annihilation",
    "bursty_deaths",
    "bursty_verhulst",
    "group_arrivals",
    "moran_game",
    "self_regulating_gene",
    "sis",
    "verhulst",
]
