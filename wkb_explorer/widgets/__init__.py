"""A small widget library: controls and a function in, live plots out. It knows no physics."""

from . import styles
from .controls import Choice, Slider
from .explorer import Explorer, Presets
from .panels import Curve, Panel, Reading, View
from .styles import Style

__all__ = [
    "Choice",
    "Curve",
    "Explorer",
    "Panel",
    "Presets",
    "Reading",
    "Slider",
    "Style",
    "View",
    "styles",
]
