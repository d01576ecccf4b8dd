"""The review's models. Each one's module holds its closed formulas.

The review is M. Assaf and B. Meerson, "WKB theory of large deviations in stochastic populations",
arXiv:1612.01470. Equations are cited by their numbers there, and those marked as corrected are
listed in docs/corrections.md. Unless a docstring says otherwise, a Hamiltonian is per unit of the
size N and in real space: a reaction with the jump r and the rate N w adds w (exp(p·r) - 1).
"""

from .allee_effect import allee
from .annihilation import branching_annihilation, seasonal_branching
from .environments import catastrophe, noisy_allee, noisy_logistic
from .epidemics import si_with_turnover, sis, sis_with_turnover
from .extrinsic_noise import noisy_gene
from .games import moran_game
from .genes import mrna_protein, self_regulating_gene, two_state_promoter
from .graphs import two_degree_classes
from .logistic import verhulst
from .metapopulations import migrant_pool, patches
from .offspring import bursty_deaths, bursty_verhulst, group_arrivals
from .predation import predator_prey, rosenzweig_macarthur
from .space import strong_allee
from .vaccination import si_with_vaccination

__all__ = [
    "allee",
    "branching_annihilation",
    "bursty_deaths",
    "bursty_verhulst",
    "catastrophe",
    "group_arrivals",
    "migrant_pool",
    "moran_game",
    "mrna_protein",
    "noisy_allee",
    "noisy_gene",
    "noisy_logistic",
    "patches",
    "predator_prey",
    "rosenzweig_macarthur",
    "seasonal_branching",
    "self_regulating_gene",
    "si_with_turnover",
    "si_with_vaccination",
    "sis",
    "sis_with_turnover",
    "strong_allee",
    "two_degree_classes",
    "two_state_promoter",
    "verhulst",
]
