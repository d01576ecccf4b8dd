"""A small widget library: controls and a function in, live plots out. It knows no physics."""

from . import styles
from .controls import Choice, Preset, Slider
from .exercise import Exercise
from .explorer import Explorer, Presets
from .layers import Layer, current_seed
from .marks import Band, Curve, Handle, Histogram, Map, Reference, Text
from .panels import Panel, Reading, View
from .styles import Style

__all__ = [
    "Band",
    "Choice",
    "Curve",
    "Exercise",
    "Explorer",
    "Handle",
    "Histogram",
    "Layer",
    "Map",
    "Panel",
    "Preset",
    "Presets",
    "Reading",
    "Reference",
    "Slider",
    "Style",
    "Text",
    "View",
    "current_seed",
    "styles",
]
