"""How long an event takes, and how likely it is."""

import math
from dataclasses import replace
from numbers import Real

from ..answers import Answer
from ..asymptotics.minimum_action.time_dependent import periodic_exponent
from ..dynamics.reachability import reachability_of
from ..errors import ModelError, SolverError
from ..master import one_species as exact
from ..master import several_species
from ..master.transient import probability_by
from ..reactions.population_model import Model
from ..reactions.reduction import System, needs_constant_rates
from ..simulation import passage as sampled
from ..simulation.ensemble import MAX_EVENTS, run_ensemble
from ..simulation.random import Seed
from . import checked
from .problem import (
    chain_of,
    diffusion_theory,
    exact_periodic_mean_time,
    path_theory,
    system_of,
    timing_of,
)
from .rare import sample_rare
from .results import Estimate

_METHODS = ("exact", "wkb", "diffusion", "simulation")
_ALREADY_THERE = "The start is already in the target."


def mean_time(
    model: Model,
    target: str,
    *,
    method: str = "exact",
    rng: Seed = None,
    runs: int = 1000,
    max_events: float = MAX_EVENTS,
) -> Estimate:
    """The mean time from the model's start until `target` first holds.

    Parameters
    ----------
    target
        A condition on the counts, such as "n == 0" or "n >= 0.9*N".
    method
        "exact" solves the master equation, "wkb" is the large-N theory (with its
        prefactor for one free count),
        "diffusion" is the Fokker-Planck approximation, and "simulation" averages Gillespie runs.
        "momentum" is WKB theory in momentum space, for extinction with polynomial rates.
        "rare" is simulation guided by the optimal path, for events that direct runs never see.
    rng, runs, max_events
        For simulation: a seed or numpy Generator, the number of runs, and each run's budget.
        For "rare", `runs` scales the effort.

    Returns
    -------
    Estimate
        Infinite, with a note, if the target may never be reached.
    """
    method = checked_method(method, (*_METHODS, "momentum", "rare"))
    system = system_of(model, target)
    if method == "simulation":
        return estimate(_simulated_mean_time(system, runs, rng, max_events), method)
    if system.stops(system.start)[0]:
        return Estimate(-math.inf, method, notes=(_ALREADY_THERE,))
    reachability = reachability_of(system)
    if (infinite := reachability.infinite_mean_time) is not None:
        return estimate(infinite, method)
    found = _mean_time(system, method, runs, rng)
    if found.ln < math.inf:
        found = replace(found, notes=tuple(dict.fromkeys(found.notes + reachability.warnings)))
    return estimate(found, method)


def _mean_time(system: System, method: str, runs: int, rng: Seed) -> Answer:
    model, target, _ = system.source
    if method == "rare":
        return sample_rare(model, target, runs, rng).answer
    if (system.is_time_dependent or system.noises) and method == "exact":
        return exact_periodic_mean_time(system)
    if system.is_time_dependent and method == "wkb":
        return periodic_exponent(timing_of(system))
    if len(system.free) > 1 and method == "exact":
        return several_species.mean_time(system)
    if len(system.free) > 1 and method == "wkb":
        return path_theory(system).mean_time
    chain = chain_of(model, target)
    if method == "exact":
        return exact.mean_time(chain)
    if method == "momentum":
        return checked.momentum_mean_time(chain)
    return checked.mean_time(chain) if method == "wkb" else diffusion_theory(chain).mean_time()


def _simulated_mean_time(system: System, runs: int, rng: Seed, max_events: float) -> Answer:
    """If all the runs happen to arrive though some need not, their mean is kept, with a note."""
    model, target, _ = system.source
    reachability = reachability_of(system)
    infinite = None if system.stops(system.start)[0] else reachability.infinite_mean_time
    if infinite is not None and reachability.is_out_of_reach:
        return infinite
    try:
        batch = run_ensemble(model, target=target, runs=runs, rng=rng, max_events=max_events)
    except SolverError:
        if infinite is None:
            raise
        return infinite
    return sampled.mean_time(batch, reachability.why_infinite if infinite else None)


def probability(
    model: Model,
    target: str,
    *,
    avoid: str | None = None,
    by_time: float | None = None,
    method: str = "exact",
    rng: Seed = None,
    runs: int = 1000,
    max_events: float = MAX_EVENTS,
) -> Estimate:
    """The probability that `target` comes to hold before `avoid` does, and by `by_time`.

    A state in which both hold counts as the target. The other parameters are those of `mean_time`.
    """
    method = checked_method(method, _METHODS)
    if by_time is not None and not (isinstance(by_time, Real) and float(by_time) >= 0):
        raise ModelError(f"by_time must be a number from 0 up, not {by_time!r}.")
    deadline = math.inf if by_time is None else float(by_time)
    if method == "simulation":
        batch = run_ensemble(
            model,
            target=target,
            avoid=avoid,
            deadline=deadline,
            runs=runs,
            rng=rng,
            max_events=max_events,
        )
        return estimate(sampled.probability(batch), method)
    system = system_of(model, target, avoid)
    in_target, is_avoided = system.stops(system.start)
    if in_target:
        return Estimate(0.0, method, notes=(_ALREADY_THERE,))
    if is_avoided:
        return Estimate(-math.inf, method, notes=("The start is among the states to avoid.",))
    if reachability_of(system).is_out_of_reach:
        return Estimate(-math.inf, method, notes=("The target cannot be reached.",))
    if deadline < math.inf and method == "exact":
        return estimate(probability_by(timing_of(system), deadline), method)
    if deadline < math.inf:
        raise SolverError(f'The {method} method takes no deadline. Use method="exact".')
    if system.is_time_dependent or system.noises:
        raise needs_constant_rates(system)
    if len(system.free) > 1 and method == "exact":
        return estimate(several_species.probability(system), method)
    chain = chain_of(model, target, avoid)
    if method == "exact":
        return estimate(exact.probability(chain), method)
    found = checked.probability(chain) if method == "wkb" else diffusion_theory(chain).probability()
    return estimate(found, method)


def checked_method(method: str, known: tuple[str, ...]) -> str:
    if not isinstance(method, str) or method.lower() not in known:
        raise ModelError(f"The method must be one of {', '.join(known)}, not {method!r}.")
    return method.lower()


def estimate(answer: Answer, method: str) -> Estimate:
    return Estimate(float(answer.ln), method, answer.ln_error, answer.notes)
