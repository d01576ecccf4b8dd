"""The distribution of the time to an event, and the escapes: `first_passage` and its solvers."""

import math
from functools import partial
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, ln
from ..dynamics.attractors import Attractor
from ..dynamics.linear_noise import relaxation_time
from ..dynamics.rate_equation import Flow
from ..dynamics.relaxation import relax
from ..errors import ModelError, SolverError
from ..master import transient
from ..notes import Note, description, warning
from ..reactions.population_model import Model, network_of
from ..simulation import passage
from ..simulation.batch import IN_TARGET, Runs
from ..simulation.ensemble import MAX_EVENTS, run_ensemble, whole_number
from ..simulation.random import Seed, seed_streams
from .arguments import check_size, exact_limits, rising_times
from .dispatch import ask
from .first_passage_results import EscapeRun, FirstPassage
from .mean_times import TRIAL_EVENTS
from .problem import Problem, problem_of
from .rare import sample_rare
from .results import Estimate, estimate
from .table import ALL_KINDS, ONE, SEVERAL, TIME_DEPENDENT, checked_method, solves

POINTS = 150  # of an escape, unless an interval is given
RELAXATIONS = 12  # an escape takes a few relaxation times, times the logarithm of the size
_MOST_POINTS = 1_000_000
_NUMBERS_PER_RUN = 4  # of its random stream
_UNDERFLOW = description("underflow", "A probability of zero may stand for one below 10^-285.")


def first_passage(
    model: Model,
    target: str,
    *,
    avoid: str | None = None,
    times: ArrayLike | None = None,
    method: str = "simulation",
    runs: int = 1000,
    rng: Seed = None,
    escapes: int = 20,
    duration: float | None = None,
    interval: float | None = None,
    max_events: float = MAX_EVENTS,
    tolerance: float | None = None,
    max_states: float | None = None,
) -> FirstPassage:
    """The distribution of the time at which `target` first holds, and the escapes themselves.

    With T that time, the result holds F(t) = P(T ≤ t). From a metastable state with the decay time
    τ, F(t) ≈ 1 - exp(-t/τ) once the start is forgotten: Review, eq. (3).

    Parameters
    ----------
    model
        The reactions, with their starting counts.
    target, avoid
        Conditions on the counts. A run ends as soon as either holds.
    times
        Where to give F, in rising order. Runs stop at the last one. By default they go on until
        they end, and F is given at each arrival.
    method
        "simulation" samples passage times and escapes. "exact" follows the master equation, and
        needs `times`. "rare" gives the mean time and escapes of an event too rare for direct runs.
    runs, rng, max_events, tolerance, max_states
        As for `mean_time`.
    escapes
        How many of the runs that arrive are kept, at most. They are the first ones by number, not
        the quickest.
    duration, interval
        For "simulation": how much of the end of each is kept, and the time between its points.
        By default, 12 relaxation times in 150 steps. `duration=math.inf` keeps whole runs.

    Returns
    -------
    FirstPassage

    Raises
    ------
    ModelError
        If a condition or an argument is at fault, or one holds at the start.
    SolverError
        If the target is out of reach, or the method does not apply or would pass a limit.

    Examples
    --------
    >>> decay = wkb.Model("n -> 0 @ 1; n = 3")  # F(t) = (1 - exp(-t))³
    >>> wkb.first_passage(decay, "n == 0", times=[1, 2], method="exact").probabilities.round(4)
    array([0.2526, 0.6465])
    >>> found = wkb.first_passage(decay, "n == 0", runs=500, rng=1)
    >>> len(found.passage_times), found.escapes[0].counts[-1].tolist()
    (500, [0.0])
    """
    method = checked_method("first_passage", method)
    moments = None if times is None else rising_times(times)
    if method == "exact" and moments is None:
        raise ModelError("The exact method needs times, such as range(100).", code="argument")
    if not (isinstance(escapes, Integral) and escapes >= 0):
        raise ModelError(
            f"escapes must be a whole number from 0 up, not {escapes!r}.", code="argument"
        )
    for name, value in (("duration", duration), ("interval", interval)):
        if value is not None and not (isinstance(value, Real) and value > 0):
            raise ModelError(f"{name} must be a positive number, not {value!r}.", code="argument")
    if interval == math.inf:
        raise ModelError("interval must be finite.", code="argument")
    options = {"runs": runs, "rng": rng, "max_events": max_events}
    recording = {"escapes": int(escapes), "duration": duration, "interval": interval}
    limits = exact_limits(tolerance, max_states)
    problem = problem_of(model, target, avoid)
    problem.require_running()
    problem.require_reachable()
    return ask("first_passage", method, problem, times=moments, **options, **recording, **limits)


@solves("first_passage", "exact", ONE, SEVERAL, TIME_DEPENDENT, needs="`times`")
def _exact(
    problem: Problem, times: Floats | None, tolerance: float | None, max_states: float | None
) -> FirstPassage:
    if times is None:
        raise SolverError("The exact method needs times.", code="not-applicable")
    later = np.unique(times[times > 0])
    reached, rates = np.zeros(len(times)), np.full(len(times), np.nan)
    if later.size:
        found = transient.history(
            problem.time_dependence, later, tolerance=tolerance, max_states=max_states
        )
        places = np.searchsorted(later, times[times > 0])
        reached[times > 0] = np.minimum(found.reached[places], 1.0)
        rates[times > 0] = found.rates[places]
    chance = Estimate(float(ln(reached[-1])), "exact")
    notes = (_UNDERFLOW,) if (reached[times > 0] == 0).any() else ()
    return FirstPassage("exact", times, reached, rates, probability=chance, notes=notes)


def _trial_runs(problem: Problem, times: Floats | None, max_events: float) -> None:
    found = _simulation(problem, times, 100, 0, min(max_events, TRIAL_EVENTS), 0, None, None)
    if found.probability is None:
        raise SolverError("No trial run arrives.", code="too-rare")


@solves("first_passage", "simulation", *ALL_KINDS, trial=_trial_runs)
def _simulation(
    problem: Problem,
    times: Floats | None,
    runs: int,
    rng: Seed,
    max_events: float,
    escapes: int,
    duration: float | None,
    interval: float | None,
) -> FirstPassage:
    runs = whole_number(runs, "runs")
    run = partial(
        run_ensemble,
        problem.model,
        target=problem.target,
        avoid=problem.avoid,
        deadline=math.inf if times is None else times[-1],
        max_events=max_events,
        rng=None,
    )
    check_size(runs * _NUMBERS_PER_RUN, "Use fewer runs.")
    streams = seed_streams(rng, runs)
    if escapes >= runs and duration is not None and duration < math.inf:
        slots, interval = _grid(duration, interval)
        batch = kept = run(runs=runs, streams=streams, times=slots, interval=interval)
    else:
        # Few runs may arrive, so those are repeated from their seeds and recorded only then.
        batch, kept = run(runs=runs, streams=streams), None
        if (chosen := np.flatnonzero(batch.outcomes == IN_TARGET)[:escapes]).size:
            longest = float(batch.clocks[chosen].max())
            duration = duration or RELAXATIONS * _relaxation_time(problem)
            interval = interval or min(duration, longest) / POINTS
            slots, interval = _grid(min(duration, longest + interval), interval)
            kept = run(runs=len(chosen), streams=streams[chosen], times=slots, interval=interval)
    recorded = () if kept is None else _escape_runs(problem.model, kept, interval or 0.0)
    return _sampled(problem, batch, times, recorded)


def _grid(duration: float, interval: float | None) -> tuple[Floats, float]:
    """The slots in which a run keeps its latest points, and the time between them."""
    if interval is None:
        return np.zeros(POINTS), duration / POINTS
    if duration > _MOST_POINTS * interval:
        raise ModelError(
            f"An escape would have more than {_MOST_POINTS} points. Use a longer interval.",
            code="argument",
        )
    return np.zeros(math.ceil(duration / interval)), interval


def _relaxation_time(problem: Problem) -> float:
    """That of the rate equation at time zero, or infinite if it does not lead to an attractor."""
    system = problem.system.at(0)
    try:
        end = relax(Flow(system), np.array(system.start, float)).end
    except SolverError:
        return math.inf
    return (relaxation_time(end) or math.inf) if isinstance(end, Attractor) else math.inf


def _escape_runs(model: Model, batch: Runs, interval: float) -> tuple[EscapeRun, ...]:
    width, noises = len(model.species), [noise.parameter for noise in network_of(model).noises]
    clocks = batch.clocks[batch.outcomes == IN_TARGET]
    return tuple(
        EscapeRun(
            model.species,
            times,
            table[:, :width],
            float(clock),
            dict(zip(noises, table[:, width:].T, strict=True)),
        )
        for (times, table), clock in zip(
            passage.final_approaches(batch, interval), clocks, strict=True
        )
    )


def _sampled(
    problem: Problem, batch: Runs, times: Floats | None, escapes: tuple[EscapeRun, ...]
) -> FirstPassage:
    arrived = batch.outcomes == IN_TARGET
    arrivals, mean, chance = np.sort(batch.clocks[arrived]), None, None
    notes: tuple[Note, ...] = (warning("few-runs", f"None of {len(arrived)} runs arrived."),)
    if arrivals.size:
        chance = estimate(passage.probability(batch), "simulation")
        notes = () if arrived.all() else chance.notes
    if times is None and problem.avoid is None:
        answer = passage.mean_time(batch, problem.reachability.why_infinite)
        mean = estimate(answer, "simulation")
        notes += mean.notes
    times = arrivals if times is None else times
    return FirstPassage(
        "simulation",
        times,
        np.searchsorted(arrivals, times, side="right") / len(arrived),
        end_times=batch.clocks,
        arrived=arrived,
        mean=mean,
        probability=chance,
        escapes=escapes,
        notes=notes,
    )


@solves(
    "first_passage",
    "rare",
    ONE,
    SEVERAL,
    needs="no `times` and no `avoid`",
    gives="the mean time and escapes only",
)
def _rare(
    problem: Problem, times: Floats | None, runs: int, rng: Seed, escapes: int
) -> FirstPassage:
    if times is not None or problem.avoid is not None:
        raise SolverError(
            "Guided runs take no times and no states to avoid.", code="not-applicable"
        )
    if (answer := problem.reachability.infinite_mean_time) is not None:
        return FirstPassage("rare", mean=estimate(answer, "rare"), notes=answer.notes)
    answer, found = sample_rare(problem, runs, rng)
    notes = tuple(dict.fromkeys(answer.notes + problem.reachability.warnings))
    mean = Estimate(float(answer.ln), "rare", answer.ln_error, notes)
    kept = tuple(EscapeRun(problem.model.species, *each) for each in found[:escapes])
    return FirstPassage("rare", mean=mean, escapes=kept, notes=notes)
