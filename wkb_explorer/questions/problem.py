"""Keeps the analysis of the latest few problems, since explorers ask several questions of each."""

from functools import lru_cache

from ..answers import Answer
from ..asymptotics.minimum_action.theory import PathTheory
from ..asymptotics.one_species.diffusion import Diffusion
from ..asymptotics.one_species.domain import Domain
from ..asymptotics.one_species.escape import Escape
from ..dynamics.reachability import reachability_of
from ..dynamics.time_dependence import TimeDependence
from ..errors import ModelError, SolverError
from ..master.transient import Periodic, periodic, periodic_mean_time
from ..reactions.chain import Chain
from ..reactions.conditions import read_condition
from ..reactions.population_model import Model, network_of
from ..reactions.reduction import System, needs_constant_rates, reduce


def system_of(model: Model, target: str, avoid: str | None = None) -> System:
    if not (isinstance(model, Model) and isinstance(target, str) and isinstance(avoid, str | None)):
        # The cache would hide the clear error behind "unhashable type".
        read_condition(network_of(model), target)
        read_condition(network_of(model), avoid or "", "condition to avoid")
    # Equal models may number their lines differently, and errors quote those numbers.
    lines = tuple(reaction.line for reaction in network_of(model).reactions)
    return _system(model, lines, target, avoid)


def running_system(model: Model, target: str, avoid: str | None = None) -> System:
    """Raises `ModelError` if runs end where they start."""
    system = system_of(model, target, avoid)
    if (stops := system.stops(system.start)).any():
        where = "in the target" if stops[0] else "among the states to avoid"
        raise ModelError(
            f"The start, {system.describe(system.start)}, is already {where}. Start elsewhere."
        )
    return system


def chain_of(model: Model, target: str, avoid: str | None = None) -> Chain:
    return _chain(system_of(model, target, avoid))


@lru_cache(maxsize=16)
def _system(model: Model, lines: tuple[int, ...], target: str, avoid: str | None) -> System:
    return reduce(model, target, avoid)


@lru_cache(maxsize=16)
def _chain(system: System) -> Chain:
    return system.as_chain()


def require_reachable(system: System) -> None:
    """Raises `SolverError` if it can be proved that no run ever gets to the target."""
    if reachability_of(system).is_out_of_reach:
        raise SolverError(
            "There is no path to the target: no sequence of reactions leads to it. Check the "
            "starting counts against the sizes of the jumps and the conserved totals."
        )


@lru_cache(maxsize=16)
def wkb_theory(chain: Chain) -> Escape:
    return Escape(Domain(chain))


@lru_cache(maxsize=4)
def diffusion_theory(chain: Chain) -> Diffusion:
    return Diffusion(wkb_theory(chain).domain)


@lru_cache(maxsize=16)
def path_theory(system: System) -> PathTheory:
    return PathTheory(system)


@lru_cache(maxsize=16)
def timing_of(system: System) -> TimeDependence:
    """Raises `SolverError` if the system has noise."""
    if system.noises:
        raise needs_constant_rates(system)
    return TimeDependence(system)


@lru_cache(maxsize=4)
def exact_periodic(system: System) -> Periodic:
    return periodic(timing_of(system))


@lru_cache(maxsize=16)
def exact_periodic_mean_time(system: System) -> Answer:
    return periodic_mean_time(timing_of(system))
