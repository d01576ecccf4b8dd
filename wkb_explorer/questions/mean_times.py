"""How long an event takes: `mean_time` and its solvers."""

import math
from dataclasses import replace

from ..answers import Answer
from ..asymptotics.minimum_action.time_dependent import periodic_exponent
from ..asymptotics.one_species.momentum import MomentumSpace
from ..errors import SolverError
from ..master import one_species, several_species, transient
from ..notes import description
from ..reactions.population_model import Model
from ..simulation import passage
from ..simulation.ensemble import MAX_EVENTS, run_ensemble
from ..simulation.random import Seed
from . import large_jumps
from .arguments import exact_limits
from .dispatch import ask
from .problem import Problem, problem_of
from .rare import sample_rare
from .results import Estimate, estimate
from .table import ALL_KINDS, NOISY, ONE, SEVERAL, TIME_DEPENDENT, checked_method, solves

ALREADY_THERE = description("already-there", "The start is already in the target.")
FOKKER_PLANCK = "an approximation that fails for rare events"
TRIAL_EVENTS = 3_000_000  # a trial run's budget; a thousand such runs take up to a minute
_TRIAL_RUNS = 8


def mean_time(
    model: Model,
    target: str,
    *,
    method: str = "exact",
    rng: Seed = None,
    runs: int = 1000,
    max_events: float = MAX_EVENTS,
    tolerance: float | None = None,
    max_states: float | None = None,
) -> Estimate:
    """The mean time from the model's start until `target` first holds.

    With the rates w_r and the jumps r, the mean time T(n) from each state n solves

        Σ_r w_r(n) [T(n + r) - T(n)] = -1,    T = 0 in the target.

    For a large population, WKB theory gives T = A exp(N·S), where N·S is the action of the optimal
    path and A is a prefactor.

    Parameters
    ----------
    model
        The reactions, with their starting counts.
    target
        A condition on the counts, such as "n == 0" or "n >= 0.9*N".
    method
        "exact" solves the master equation, "wkb" is the large-N theory (with its prefactor for one
        free count), "diffusion" is the Fokker-Planck approximation, and "simulation" averages
        Gillespie runs. "momentum" is WKB theory in momentum space, for extinction with polynomial
        rates. "rare" is simulation guided by the optimal path, for events that direct runs never
        see. The options of one method have no effect on the others.
    rng, runs, max_events
        For simulation: a seed or numpy Generator, the number of runs, and each run's budget.
        For "rare", `runs` scales the effort.
    tolerance, max_states
        For "exact": the relative error that is good enough, from 1e-12 to 0.1, and the most states
        that may be listed. By default the answer has six digits or more, and memory sets the limit.

    Returns
    -------
    Estimate
        In the unit of time of the rates. Infinite, with a note, if the target may never be reached.

    Raises
    ------
    ModelError
        If the target or an argument is at fault, or a rate is negative in a state that is reached.
    SolverError
        If the method does not apply, does not converge, or would pass a limit.

    Examples
    --------
    >>> model = wkb.models.verhulst(B=2, N=100)
    >>> print(wkb.mean_time(model, "n == 0"))
    1.79 × 10^6
    >>> print(wkb.mean_time(model, "n == 0", method="wkb"))
    1.63 × 10^6
    """
    method = checked_method("mean_time", method)
    options = {"rng": rng, "runs": runs, "max_events": max_events}
    limits = exact_limits(tolerance, max_states)
    problem = problem_of(model, target)
    if method == "simulation":  # runs speak for themselves, whatever can be proved
        return estimate(ask("mean_time", method, problem, **options, **limits), method)
    if problem.starts_in_target:
        return Estimate(-math.inf, method, notes=(ALREADY_THERE,))
    if (infinite := problem.reachability.infinite_mean_time) is not None:
        return estimate(infinite, method)
    found = ask("mean_time", method, problem, **options, **limits)
    if found.ln < math.inf:
        notes = dict.fromkeys(found.notes + problem.reachability.warnings)
        found = replace(found, notes=tuple(notes))
    return estimate(found, method)


@solves("mean_time", "exact", ONE)
def _exact(
    problem: Problem, tolerance: float | None = None, max_states: float | None = None
) -> Answer:
    return one_species.mean_time(problem.chain, tolerance=tolerance, max_states=max_states)


@solves("mean_time", "exact", SEVERAL)
def _exact_several(
    problem: Problem, tolerance: float | None = None, max_states: float | None = None
) -> Answer:
    return several_species.mean_time(problem.system, tolerance=tolerance, max_states=max_states)


@solves("mean_time", "exact", TIME_DEPENDENT, needs="periodic rates")
def _exact_periodic(
    problem: Problem, tolerance: float | None = None, max_states: float | None = None
) -> Answer:
    return problem.remembered(
        transient.periodic_mean_time,
        problem.time_dependence,
        tolerance=tolerance,
        max_states=max_states,
    )


@solves("mean_time", "wkb", ONE)
def _wkb(problem: Problem) -> Answer:
    return large_jumps.checked_time(problem, problem.escape.mean_time())


@solves("mean_time", "wkb", SEVERAL, NOISY, gives="the exponent only")
def _wkb_several(problem: Problem) -> Answer:
    return problem.path_theory.mean_time


@solves(
    "mean_time",
    "wkb",
    TIME_DEPENDENT,
    needs="periodic rates and one free count",
    gives="the exponent only",
)
def _wkb_periodic(problem: Problem) -> Answer:
    return periodic_exponent(problem.time_dependence)


def trial_runs(problem: Problem, max_events: float = MAX_EVENTS) -> None:
    """Raises `SolverError` unless a few short runs all arrive."""
    budget = min(max_events, TRIAL_EVENTS)
    run_ensemble(problem.model, target=problem.target, runs=_TRIAL_RUNS, rng=0, max_events=budget)


@solves("mean_time", "simulation", *ALL_KINDS, trial=trial_runs)
def _simulation(problem: Problem, runs: int, rng: Seed, max_events: float) -> Answer:
    """If all the runs happen to arrive though some need not, their mean is kept, with a note."""
    reachability = problem.reachability
    infinite = None if problem.starts_in_target else reachability.infinite_mean_time
    if infinite is not None and reachability.is_out_of_reach:
        return infinite
    try:
        batch = run_ensemble(
            problem.model, target=problem.target, runs=runs, rng=rng, max_events=max_events
        )
    except SolverError:
        if infinite is None:
            raise
        return infinite
    return passage.mean_time(batch, reachability.why_infinite if infinite else None)


def trial_guided_runs(problem: Problem) -> None:
    """Raises `SolverError` unless guided runs answer at their usual effort."""
    sample_rare(problem, runs=1000, rng=0)


@solves("mean_time", "rare", ONE, SEVERAL, trial=trial_guided_runs)
def _rare(problem: Problem, runs: int, rng: Seed) -> Answer:
    return sample_rare(problem, runs, rng).answer


@solves("mean_time", "momentum", ONE, needs="extinction with polynomial rates")
def _momentum(problem: Problem) -> Answer:
    return large_jumps.checked_time(problem, MomentumSpace(problem.escape.domain).mean_time())


@solves("mean_time", "diffusion", ONE, gives=FOKKER_PLANCK)
def _diffusion(problem: Problem) -> Answer:
    return problem.diffusion.mean_time()
