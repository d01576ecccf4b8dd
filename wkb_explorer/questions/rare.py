"""Simulation of events that direct runs never see. WKB theory guides it, as data."""

import math

import numpy as np

from ..answers import Answer
from ..asymptotics.minimum_action.routes import Route, action_of
from ..dynamics.phase_portrait.search import portrait
from ..errors import SolverError
from ..notes import Note, description, warning
from ..reactions.reduction import System
from ..simulation import passage, splitting
from ..simulation.ensemble import run_ensemble, whole_number
from ..simulation.random import Seed, seed_streams
from ..simulation.splitting import Guide, Rare
from .paths import optimal_path
from .problem import Problem
from .results import OptimalPath
from .tilted import sample_tilted

_LEAST_ACTION = 5.0  # below it, direct runs cost no more than splitting
_RIVAL_GAP = 4.0  # a route this much dearer carries about 2% of the events
_TRIAL_EVENTS, _DIRECT_EVENTS = 2e7, 2e8  # about one second, and about ten
_FEWEST_DIRECT_RUNS = 60  # for an error of about 13%
_SAME_EXPONENT = 1e-2  # the accuracy of the rough actions between attractors
# In relaxation times: the wait once the rate equation is near its attractor, and if it never is.
_MEMORY, _LONGEST_APPROACH = 5, 40
_NOT_RARE = description("direct-runs", "The event is not rare, so it was simulated directly.")


def sample_rare(problem: Problem, runs: int, rng: Seed) -> Rare:
    """The mean time, and escapes with a column for each species, nan if it does not matter."""
    model, target, runs = problem.model, problem.target, whole_number(runs, "runs")
    try:
        path = optimal_path(model, target)
    except SolverError as refusal:
        return Rare(_without_guide(problem, runs, rng, refusal), [])
    is_single, theory = len(problem.system.free) == 1, None
    if path.action:
        theory = problem.escape.mean_time() if is_single else problem.path_theory.mean_time
    if theory is not None and theory.ln == math.inf:
        return Rare(theory, [])
    if theory is None or (path.action < _LEAST_ACTION and not is_single):
        found = passage.mean_time(run_ensemble(model, target=target, runs=runs, rng=rng))
        is_doubtful = theory is None or theory.ln > found.ln
        notes = (_NOT_RARE, *found.notes, *(_long_stays(problem.system) if is_doubtful else ()))
        return Rare(Answer(found.ln, notes, found.ln_error), [])
    columns = [model.species.index(name) for name in path.species]
    if is_single:
        answer, escapes = sample_tilted(problem, runs, rng)
        tables = [np.full((len(times), len(model.species)), np.nan) for times, _ in escapes]
        for table, (_, counts) in zip(tables, escapes, strict=True):
            table[:, columns] = counts
        return Rare(
            answer, [(times, table) for (times, _), table in zip(escapes, tables, strict=True)]
        )
    exponent = theory.ln if theory.exponent is None else theory.exponent
    if abs(exponent - path.action) > _SAME_EXPONENT * path.action or path.scenario == "boundary":
        raise SolverError(
            "Runs can rest in another state on the way, and splitting follows one climb.",
            code="not-applicable",
            advice="Ask for each stage by itself.",
        )
    answer, escapes = splitting.mean_time(model, target, _guide(problem, path, columns), runs, rng)
    notes = answer.notes + _route_notes(problem.path_theory.route)
    return Rare(Answer(answer.ln, notes, answer.ln_error), escapes)


def _guide(problem: Problem, path: OptimalPath, columns: list[int]) -> Guide:
    """The path, and the time in which runs forget their start."""
    relaxation, state = problem.path_theory.relaxation, problem.path_theory.metastable_state
    rate = 4 / state.period if state.period else -state.flow.eigenvalues(state.centre).real.max()
    is_near = (np.abs(relaxation.counts - state.counts) < np.sqrt(state.counts + 1)).all(axis=1)
    approach = relaxation.times[np.argmax(is_near)] if is_near.any() else _LONGEST_APPROACH / rate
    table = path.times, path.counts, path.momenta, path.actions
    return Guide(columns, *table, approach + _MEMORY / rate)


def _route_notes(route: Route) -> tuple[Note, ...]:
    """Splitting follows one route, so any doubt about the others is a doubt about its answer."""
    close = [name for name, action in route.rivals if action < action_of(route.legs) + _RIVAL_GAP]
    return route.notes + tuple(
        warning(
            "undersampled-route",
            f"Another route ({name}) is nearly as cheap, and may be undersampled. The time "
            "may then be too long, by more than the error bar.",
        )
        for name in close[:1]
    )


def _without_guide(problem: Problem, runs: int, rng: Seed, refusal: SolverError) -> Answer:
    """Direct runs, if a few trial runs show that they are affordable."""
    model, target = problem.model, problem.target
    generator = np.random.default_rng(seed_streams(rng, 1)[0])
    try:
        trial = run_ensemble(model, target=target, runs=4, rng=generator, max_events=_TRIAL_EVENTS)
    except SolverError:
        raise SolverError(
            f"No optimal path can guide the runs, and direct runs take over {_TRIAL_EVENTS:.0e} "
            f"events. {refusal.reason}",
            code="not-applicable",
        ) from None
    runs = min(runs, int(max(_DIRECT_EVENTS / (trial.events.mean() + 1), _FEWEST_DIRECT_RUNS)))
    found = passage.mean_time(run_ensemble(model, target=target, runs=runs, rng=generator))
    note = description(
        "direct-runs",
        f"No optimal path could guide the runs, so {runs} were simulated directly.",
    )
    stays = _long_stays(problem.system, expected=1)
    return Answer(found.ln, (note, *found.notes, *stays), found.ln_error)


def _long_stays(system: System, expected: int = 0) -> tuple[Note, ...]:
    """A warning if more attractors lie outside the target than the runs are `expected` to visit."""
    found = portrait(system)
    columns = [found.species.index(name) for name in system.free]
    orbits = [each.counts[None] for each in found.points if each.kind == "attracting"]
    orbits += [each.orbit for each in found.cycles]
    outside = [orbit for orbit in orbits if not system.stops(orbit[:, columns])[0].any()]
    if len(outside) <= expected:
        return ()
    places = "; ".join(system.describe(orbit.mean(axis=0)[columns]) for orbit in outside[:3])
    return (
        warning(
            "undersampled-route",
            f"The rate equation has attractors outside the target ({places}). A few runs "
            "that stay long in one can carry the mean, and may have been missed. Check with "
            'method="exact".',
        ),
    )
