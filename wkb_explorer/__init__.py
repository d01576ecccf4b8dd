"""Rare events in stochastic populations, by WKB theory, the master equation and simulation."""

from . import models
from .chapters.entry import explore
from .errors import ModelError, SolverError
from .questions.passage import mean_time, probability
from .questions.paths import optimal_path
from .questions.results import Estimate, OptimalPath, QuasiStationary, Trajectories
from .questions.runs import simulate
from .questions.shapes import qsd
from .reactions.model import Model, load

__all__ = [
    "Estimate",
    "Model",
    "ModelError",
    "OptimalPath",
    "QuasiStationary",
    "SolverError",
    "Trajectories",
    "explore",
    "load",
    "mean_time",
    "models",
    "optimal_path",
    "probability",
    "qsd",
    "simulate",
]
