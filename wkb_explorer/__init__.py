"""Rare events in stochastic populations, by WKB theory, the master equation and simulation."""

from . import models
from .errors import ModelError, ModelWarning, SolverError
from .explorers.entry import explore
from .notes import Note
from .questions.attractors import Attractors, attractors
from .questions.escape_rates import escape_rate
from .questions.extended import FrontPath, NetworkPath, SpatialPath
from .questions.first_passage_results import EscapeRun, FirstPassage
from .questions.first_passages import first_passage
from .questions.front_runs import Invasion, simulate_front
from .questions.fronts import front_path
from .questions.graph_runs import GraphRuns, simulate_graph
from .questions.lattice_runs import LatticeRuns, simulate_lattice
from .questions.mean_times import mean_time
from .questions.networks import network_path
from .questions.paths import optimal_path
from .questions.probabilities import probability
from .questions.quasipotentials import Quasipotential, quasipotential
from .questions.quasistationary import qsd
from .questions.results import Estimate, OptimalPath, QuasiStationary, Trajectories
from .questions.space import spatial_path
from .questions.sweeping import sweep
from .questions.trajectories import simulate
from .reactions.files import load
from .reactions.population_model import Model

__version__ = "0.2.0"

__all__ = [
    "Attractors",
    "EscapeRun",
    "Estimate",
    "FirstPassage",
    "FrontPath",
    "GraphRuns",
    "Invasion",
    "LatticeRuns",
    "Model",
    "ModelError",
    "ModelWarning",
    "NetworkPath",
    "Note",
    "OptimalPath",
    "QuasiStationary",
    "Quasipotential",
    "SolverError",
    "SpatialPath",
    "Trajectories",
    "attractors",
    "escape_rate",
    "explore",
    "first_passage",
    "front_path",
    "load",
    "mean_time",
    "models",
    "network_path",
    "optimal_path",
    "probability",
    "qsd",
    "quasipotential",
    "simulate",
    "simulate_front",
    "simulate_graph",
    "simulate_lattice",
    "spatial_path",
    "sweep",
]
