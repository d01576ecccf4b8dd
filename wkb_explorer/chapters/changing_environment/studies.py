"""What the explorers of this chapter share."""

import math
from collections.abc import Callable
from typing import TypeVar

from ... import Estimate, Model
from ...explorers.changing import ChangingStudy
from ...explorers.path_study import PathMemory, PathStudy
from ...explorers.scans import Sampled
from ...widgets import Layer

Kind = TypeVar("Kind", bound=PathStudy)
Studies = Callable[[Model, str], ChangingStudy]

_KEPT = 2


def kept(kind: type[Kind]) -> Callable[[Model, str], Kind]:
    """The study of a model and a target, kept so that a new seed repeats only the simulation."""
    memory = PathMemory()
    return Layer(lambda model, target: kind(model, target, memory), _KEPT)


def ln_with_error(time: Estimate | None) -> Sampled:
    """ln of a simulated time, and its standard error; nan if there is none."""
    return (math.nan, math.nan) if time is None else (time.ln, time.ln_error or math.nan)
