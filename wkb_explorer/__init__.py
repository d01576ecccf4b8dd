"""Rare events in stochastic populations, by WKB theory, the master equation and simulation."""

from . import models
from .errors import ModelError, ModelWarning, SolverError
from .explorers.entry import explore
from .questions.extended import (
    FrontPath,
    NetworkPath,
    SpatialPath,
    front_path,
    network_path,
    spatial_path,
)
from .questions.passage import mean_time, probability
from .questions.paths import optimal_path
from .questions.quasistationary import qsd
from .questions.results import Estimate, OptimalPath, QuasiStationary, Trajectories
from .questions.sweeping import sweep
from .questions.trajectories import simulate
from .reactions.files import load
from .reactions.population_model import Model

__all__ = [
    "Estimate",
    "FrontPath",
    "Model",
    "ModelError",
    "ModelWarning",
    "NetworkPath",
    "OptimalPath",
    "QuasiStationary",
    "SolverError",
    "SpatialPath",
    "Trajectories",
    "explore",
    "front_path",
    "load",
    "mean_time",
    "models",
    "network_path",
    "optimal_path",
    "probability",
    "qsd",
    "simulate",
    "spatial_path",
    "sweep",
]
