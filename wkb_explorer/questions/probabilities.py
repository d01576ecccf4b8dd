"""How likely an event is: `probability` and its solvers."""

import math
from numbers import Real

from ..answers import UNREACHABLE, Answer
from ..errors import ModelError, SolverError
from ..master import one_species, several_species, transient
from ..notes import description
from ..reactions.population_model import Model
from ..simulation import passage
from ..simulation.batch import IN_TARGET, Runs
from ..simulation.ensemble import MAX_EVENTS, run_ensemble
from ..simulation.random import Seed
from . import large_jumps
from .arguments import exact_limits
from .dispatch import ask
from .mean_times import ALREADY_THERE, FOKKER_PLANCK, TRIAL_EVENTS
from .problem import Problem, problem_of
from .results import Estimate, estimate
from .table import ALL_KINDS, BY_TIME, ONE, SEVERAL, TIME_DEPENDENT, checked_method, solves

_STARTS_AVOIDED = description("unreachable", "The start is among the states to avoid.")
_TRIAL_RUNS, _TRIAL_ARRIVALS = 300, 3  # then the usual thousand runs hardly ever all miss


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
    tolerance: float | None = None,
    max_states: float | None = None,
) -> Estimate:
    """The probability that `target` comes to hold before `avoid` does, and by `by_time`.

    With the rates w_r and the jumps r, and no deadline, the probability h(n) from each state solves

        Σ_r w_r(n) [h(n + r) - h(n)] = 0,    h = 1 in the target, h = 0 where `avoid` holds.

    With a deadline, the master equation is followed in time, and both sets of states absorb.

    Parameters
    ----------
    model
        The reactions, with their starting counts.
    target, avoid
        Conditions on the counts, such as "n == 0". A state in which both hold counts as the target.
    by_time
        The deadline, in the unit of time of the rates. By default there is none.
    method
        "exact" or "simulation". For one free count and no deadline, also "wkb" or "diffusion".
    rng, runs, max_events, tolerance, max_states
        As for `mean_time`.

    Returns
    -------
    Estimate

    Raises
    ------
    ModelError
        If a condition or an argument is at fault, or a rate is negative in a state that is reached.
    SolverError
        If the method does not apply or would pass a limit, or if no simulated run arrives.

    Examples
    --------
    A lineage that grows at twice the rate at which it dies is lost half of the time.

    >>> lineage = wkb.Model("n -> 2 n @ 2; n -> 0 @ 1; n = 1")
    >>> print(wkb.probability(lineage, "n == 0", avoid="n >= 100"))
    0.500
    >>> print(wkb.probability(lineage, "n == 0", by_time=1))
    0.387
    """
    method = checked_method("probability", method)
    if by_time is not None and not (isinstance(by_time, Real) and float(by_time) >= 0):
        raise ModelError(f"by_time must be a number from 0 up, not {by_time!r}.", code="argument")
    deadline = math.inf if by_time is None else float(by_time)
    options = {"deadline": deadline, "rng": rng, "runs": runs, "max_events": max_events}
    limits = exact_limits(tolerance, max_states)
    problem = problem_of(model, target, avoid)
    if method != "simulation":  # runs speak for themselves, whatever can be proved
        if problem.starts_in_target:
            return Estimate(0.0, method, notes=(ALREADY_THERE,))
        if problem.starts_avoided:
            return Estimate(-math.inf, method, notes=(_STARTS_AVOIDED,))
        if problem.reachability.is_out_of_reach:
            return Estimate(-math.inf, method, notes=(UNREACHABLE,))
    question = "probability" if deadline == math.inf else BY_TIME
    return estimate(ask(question, method, problem, **options, **limits), method)


@solves("probability", "exact", ONE)
def _exact(
    problem: Problem, tolerance: float | None = None, max_states: float | None = None
) -> Answer:
    return one_species.probability(problem.chain, tolerance=tolerance, max_states=max_states)


@solves("probability", "exact", SEVERAL)
def _exact_several(
    problem: Problem, tolerance: float | None = None, max_states: float | None = None
) -> Answer:
    return several_species.probability(problem.system, tolerance=tolerance, max_states=max_states)


@solves(BY_TIME, "exact", ONE, SEVERAL, TIME_DEPENDENT)
def _exact_by_time(
    problem: Problem, deadline: float, tolerance: float | None, max_states: float | None
) -> Answer:
    return transient.probability_by(
        problem.time_dependence, deadline, tolerance=tolerance, max_states=max_states
    )


@solves("probability", "wkb", ONE)
def _wkb(problem: Problem) -> Answer:
    return large_jumps.checked_probability(problem)


def _runs(problem: Problem, deadline: float, runs: int, rng: Seed, max_events: float) -> Runs:
    return run_ensemble(
        problem.model,
        target=problem.target,
        avoid=problem.avoid,
        deadline=deadline,
        runs=runs,
        rng=rng,
        max_events=max_events,
    )


def _trial_runs(
    problem: Problem, deadline: float = math.inf, max_events: float = MAX_EVENTS
) -> None:
    budget = min(max_events, TRIAL_EVENTS)
    _runs(problem, deadline, 4, 0, budget)  # finds out sooner if runs do not end
    if (
        _runs(problem, deadline, _TRIAL_RUNS, 0, budget).outcomes == IN_TARGET
    ).sum() < _TRIAL_ARRIVALS:
        raise SolverError("Too few trial runs arrive.", code="too-rare")


@solves("probability", "simulation", *ALL_KINDS, trial=_trial_runs)
@solves(BY_TIME, "simulation", *ALL_KINDS, trial=_trial_runs)
def _simulation(
    problem: Problem, deadline: float, runs: int, rng: Seed, max_events: float
) -> Answer:
    return passage.probability(_runs(problem, deadline, runs, rng, max_events))


@solves("probability", "diffusion", ONE, gives=FOKKER_PLANCK)
def _diffusion(problem: Problem) -> Answer:
    return problem.diffusion.probability()
