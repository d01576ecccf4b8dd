"""Chapter 7: large deviations in systems of several populations.

Each function returns an explorer. Its keywords set the sliders' first values.
"""

from .endemic import endemic_fade_out, outbreak_fade_out
from .fragility import fragility
from .genes import mrna_switch, promoter_switch
from .migration import migrant_pool, migration
from .numerics import iteration, shooting
from .predation import limit_cycle, two_routes
from .vaccination import vaccination

__all__ = [
    "endemic_fade_out",
    "fragility",
    "iteration",
    "limit_cycle",
    "migrant_pool",
    "migration",
    "mrna_switch",
    "outbreak_fade_out",
    "promoter_switch",
    "shooting",
    "two_routes",
    "vaccination",
]
