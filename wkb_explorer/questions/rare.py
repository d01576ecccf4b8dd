"""Simulation of events that direct runs never see. WKB theory guides it, as data."""

import math

import numpy as np

from ..answers import Answer
from ..asymptotics.minimum_action.routes import Route, action_of
from ..dynamics.phase_portrait.search import portrait
from ..errors import SolverError
from ..reactions.population_model import Model
from ..reactions.reduction import System, needs_constant_rates
from ..simulation import passage, splitting
from ..simulation.ensemble import run_ensemble, whole_number
from ..simulation.random import Seed, seed_streams
from ..simulation.splitting import Guide, Rare
from .paths import optimal_path
from .problem import chain_of, path_theory, system_of, wkb_theory
from .tilted import sample_tilted

_LEAST_ACTION = 5.0
_RIVAL_GAP = 4.0  # a route this much dearer carries about 2% of the events
_TRIAL_EVENTS, _DIRECT_EVENTS = 2e7, 2e8
_NOT_RARE = "The event is not rare, so it was simulated directly."


def sample_rare(model: Model, target: str, runs: int, rng: Seed) -> Rare:
    """The escapes have a column for each species, with nan if it does not matter."""
    system, runs = system_of(model, target), whole_number(runs, "runs")
    if system.is_time_dependent or system.noises:
        raise needs_constant_rates(system)
    try:
        path = optimal_path(model, target)
    except SolverError as refusal:
        return Rare(_without_guide(model, target, runs, rng, refusal), [])
    theory = None
    if path.action:
        is_single = len(system.free) == 1
        theory = (
            wkb_theory(chain_of(model, target)).mean_time()
            if is_single
            else path_theory(system).mean_time
        )
    if theory is not None and theory.ln == math.inf:
        return Rare(theory, [])
    if path.action < _LEAST_ACTION and (len(system.free) > 1 or not path.action):
        found = passage.mean_time(run_ensemble(model, target=target, runs=runs, rng=rng))
        is_doubtful = theory is None or theory.ln > found.ln
        notes = (_NOT_RARE, *found.notes, *(_long_stays(system) if is_doubtful else ()))
        return Rare(Answer(found.ln, notes, found.ln_error), [])
    columns = [model.species.index(name) for name in path.species]
    if len(system.free) == 1:
        answer, escapes = sample_tilted(model, target, runs, rng)
        tables = [np.full((len(times), len(model.species)), np.nan) for times, _ in escapes]
        for table, (_, counts) in zip(tables, escapes, strict=True):
            table[:, columns] = counts
        return Rare(
            answer, [(times, table) for (times, _), table in zip(escapes, tables, strict=True)]
        )
    assert theory is not None
    if abs(theory.ln - path.action) > 1e-2 * path.action or path.scenario == "boundary":
        raise SolverError(
            "Runs can rest in another state on the way, and splitting follows one climb. Ask "
            'for each stage by itself, or use method="exact".'
        )
    relaxation, metastable_state = (
        path_theory(system).relaxation,
        path_theory(system).metastable_state,
    )
    pace = (
        4 / metastable_state.period
        if metastable_state.period
        else -metastable_state.flow.eigenvalues(metastable_state.centre).real.max()
    )
    is_near = (
        np.abs(relaxation.counts - metastable_state.counts) < np.sqrt(metastable_state.counts + 1)
    ).all(axis=1)
    settling = (relaxation.times[np.argmax(is_near)] if is_near.any() else 40 / pace) + 5 / pace
    guide = Guide(columns, path.times, path.counts, path.momenta, path.actions, settling)
    answer, escapes = splitting.mean_time(model, target, guide, runs, rng)
    notes = answer.notes + _route_notes(path_theory(system).route)
    return Rare(Answer(answer.ln, notes, answer.ln_error), escapes)


def _route_notes(route: Route) -> tuple[str, ...]:
    """Splitting follows one route, so any doubt about the others is a doubt about its answer."""
    close = [name for name, action in route.rivals if action < action_of(route.legs) + _RIVAL_GAP]
    return route.notes + tuple(
        f"Another route ({name}) is nearly as cheap, and may be undersampled. The time may then be "
        "too long, by more than the error bar."
        for name in close[:1]
    )


def _without_guide(model: Model, target: str, runs: int, rng: Seed, refusal: SolverError) -> Answer:
    """Direct runs, if a few trial runs show that they are affordable."""
    generator = np.random.default_rng(seed_streams(rng, 1)[0])
    try:
        trial = run_ensemble(model, target=target, runs=4, rng=generator, max_events=_TRIAL_EVENTS)
    except SolverError:
        raise SolverError(
            f"No optimal path can guide the runs, and direct runs take over {_TRIAL_EVENTS:.0e} "
            f"events. {refusal}"
        ) from None
    affordable = int(max(_DIRECT_EVENTS / (trial.events.mean() + 1), 60))
    found = passage.mean_time(
        run_ensemble(model, target=target, runs=min(runs, affordable), rng=generator)
    )
    note = (
        f"No optimal path could guide the runs, so {min(runs, affordable)} were simulated directly."
    )
    stays = _long_stays(system_of(model, target), expected=1)
    return Answer(found.ln, (note, *found.notes, *stays), found.ln_error)


def _long_stays(system: System, expected: int = 0) -> tuple[str, ...]:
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
        f"The rate equation has attractors outside the target ({places}). A few runs that stay "
        'long in one can carry the mean, and may have been missed. Check with method="exact".',
    )
