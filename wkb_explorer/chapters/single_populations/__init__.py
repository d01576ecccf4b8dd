"""Chapter 2: extinction, fixation and switching of one established population.

Each function returns an explorer. Its keywords set the sliders' first values.
"""

from .allee import allee_extinction, allee_rate
from .fixation import fixation
from .momentum import momentum_space
from .switching import gene_switch
from .verhulst import diffusion_error, extinction, last_stretch, lifetime

__all__ = [
    "allee_extinction",
    "allee_rate",
    "diffusion_error",
    "extinction",
    "fixation",
    "gene_switch",
    "last_stretch",
    "lifetime",
    "momentum_space",
]
