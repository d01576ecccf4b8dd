"""Simulation of events that direct runs never see. WKB theory guides it, as data."""

import math

import numpy as np

from ..answers import Answer
from ..errors import SolverError
from ..reactions.model import Model
from ..reactions.reduction import needs_constant_rates
from ..simulation import passage, splitting
from ..simulation.ensemble import run_ensemble, whole_number
from ..simulation.random import Seed
from ..simulation.splitting import Guide, Rare
from .paths import optimal_path
from .theories import chain_of, path_theory, system_of, wkb_theory
from .tilted import sample_tilted

_LEAST_ACTION = 5.0
_NOT_RARE = "The event is not rare, so it was simulated directly."


def sample_rare(model: Model, target: str, runs: int, rng: Seed) -> Rare:
    """The escapes have a column for each species, with nan if it does not matter."""
    system, runs = system_of(model, target), whole_number(runs, "runs")
    if system.is_timed or system.noises:
        raise needs_constant_rates(system)
    path = optimal_path(model, target)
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
        return Rare(Answer(found.ln, (_NOT_RARE, *found.notes), found.ln_error), [])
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
    relaxation, home = path_theory(system).relaxation, path_theory(system).home
    pace = 4 / home.period if home.period else -home.flow.eigenvalues(home.centre).real.max()
    is_near = (np.abs(relaxation.counts - home.counts) < np.sqrt(home.counts + 1)).all(axis=1)
    settling = (relaxation.times[np.argmax(is_near)] if is_near.any() else 40 / pace) + 5 / pace
    guide = Guide(columns, path.times, path.counts, path.momenta, path.actions, settling)
    answer, escapes = splitting.mean_time(model, target, guide, runs, rng)
    rivals = [route for route, action in path.competing.items() if action < path.action + 4]
    notes = tuple(
        f"Another route ({route}) is nearly as cheap, and may be undersampled."
        for route in rivals[:1]
    )
    return Rare(Answer(answer.ln, answer.notes + notes, answer.ln_error), escapes)
