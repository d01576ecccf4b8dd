"""Chapter 6: seasons, catastrophes and environmental noise.

Each function returns an explorer. Its keywords set the sliders' first values.
"""

from .disaster import catastrophe
from .gene_noise import auxiliary_circuit, noisy_switch
from .noise import noisy_extinction
from .periodic import regimes, seasons

__all__ = [
    "auxiliary_circuit",
    "catastrophe",
    "noisy_extinction",
    "noisy_switch",
    "regimes",
    "seasons",
]
