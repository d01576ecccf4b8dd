"""How a population leaves."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from ..asymptotics.minimum_action import tracing
from ..asymptotics.minimum_action.continuation import continued
from ..asymptotics.minimum_action.routes import Route, describe, fade_out
from ..asymptotics.minimum_action.theory import small_count_notes
from ..asymptotics.minimum_action.time_dependent import TimedRoute, timed_route
from ..asymptotics.one_species import path
from ..errors import ModelError, SolverError
from ..reactions.chain import Chain
from ..reactions.population_model import Model
from ..reactions.reduction import System
from . import checked
from .problem import chain_of, path_theory, require_reachable, running_system, timing_of, wkb_theory
from .results import OptimalPath

_MOST_LOOPS = 20
_DOWNHILL = "The rate equation itself leads to the target, so the action is zero."
# The minimiser's own estimate misses slow drifts along nearly flat directions.
_ERROR_MARGIN, _ERROR_FLOOR = 3, 5e-5


def optimal_path(
    model: Model,
    target: str,
    *,
    avoid: str | None = None,
    loops: int | None = None,
    guess: OptimalPath | None = None,
) -> OptimalPath:
    """The way to `target` with the least action, and that action N·S.

    The path leaves from the established state to which the start relaxes. For one species, it
    leaves from the start itself if `avoid` rules that out.

    Parameters
    ----------
    loops
        For a fade-out: the path begins in the state without the target's species, and they die
        out after this many outbreaks.
    guess
        A path for nearby parameters. Following it is much quicker than a search, but it stays on
        its route, even if another has become cheaper.
    """
    if loops is not None and not (isinstance(loops, Integral) and 1 <= loops <= _MOST_LOOPS):
        raise ModelError(f"loops must be a whole number from 1 to {_MOST_LOOPS}, not {loops!r}.")
    if not isinstance(guess, OptimalPath | None):
        raise ModelError("The guess must be an earlier result of optimal_path.")
    system = running_system(model, target, avoid)
    if loops is not None and (len(system.free) == 1 or system.is_time_dependent):
        raise SolverError("A fade-out needs two free counts and constant rates. Leave out loops=.")
    require_reachable(system)
    if system.is_time_dependent:
        return _in_time(
            system,
            guess._warm_start
            if guess and guess.route and not guess.metastable_state is not None
            else None,
        )
    if len(system.free) == 1:
        return _on_a_line(chain_of(model, target, avoid))
    earlier = (
        guess._warm_start
        if guess is not None and guess.metastable_state is not None and loops is None
        else None
    )
    if earlier is not None and (route := continued(earlier, system)) is not None:
        return _along(system, route, small_count_notes(route.metastable_state))
    theory = path_theory(system)
    if loops is not None:
        return _along(system, fade_out(theory.metastable_state, int(loops)), ())
    if theory.relaxation.end == "target":
        found = tracing.descent(theory.relaxation)
        found = found._replace(times=found.times - found.times[-1])
        return _from_trace(system, found, 0.0, "relaxation", (_DOWNHILL,))
    return _along(system, theory.route, theory.notes)


def _on_a_line(chain: Chain) -> OptimalPath:
    theory = wkb_theory(chain)
    found = path.optimal_path(theory.landscape)
    momenta = np.outer(found.momenta, [name == chain.species for name in chain.counts])
    return OptimalPath(
        tuple(chain.counts),
        found.times,
        chain.all_counts(found.counts),
        momenta,
        found.actions,
        theory.landscape.action_error,
        found.scenario,
        found.notes + (checked.path_notes(chain) if found.actions[-1] > 0 else ()),
    )


def _along(system: System, route: Route, notes: tuple[str, ...]) -> OptimalPath:
    legs = route.legs
    error = route.doubt + sum(
        _ERROR_MARGIN * leg.solution.error + _ERROR_FLOOR * leg.action for leg in legs
    )
    scenario = legs[-1].scenario
    if len(legs) > 1 and scenario == "fade-out":
        scenario = "boundary"
    elif len(legs) > 1:
        notes += ("The path rests in another attractor, and its action is the sum of the climbs.",)
    path = _from_trace(system, tracing.trace(legs), error, scenario, route.notes + notes)
    attractor, real = route.metastable_state, len(system.species)
    saddles = [
        leg.solution.lagrangian.flow.all_counts(np.exp(leg.solution.goal.u))[:real]
        for leg in legs
        if leg.scenario == "B"
    ]
    return replace(
        path,
        route=describe(legs),
        competing=route.competing,
        metastable_state=attractor.flow.all_counts(attractor.orbit)[:, :real],
        period=attractor.period,
        saddles=np.reshape(saddles, (-1, real)),
        _warm_start=route.warm_start,
    )


def _in_time(system: System, guess: TimedRoute | None) -> OptimalPath:
    route = timed_route(timing_of(system), guess)
    notes = (_DOWNHILL,) if route.scenario == "relaxation" else route.notes
    path = _from_trace(system, route.trace, route.error, route.scenario, notes)
    return replace(
        path, route=route.description, competing=route.competing, _warm_start=route.warm_start
    )


def _from_trace(
    system: System, found: tracing.Trace, error: float, scenario: str, notes: tuple[str, ...]
) -> OptimalPath:
    real = len(system.counts) - len(system.noises)
    columns = zip(system.noises, found.counts[:, real:].T, strict=True)
    noise = {each.parameter: each.unit * (column - each.centre) for each, column in columns}
    table = found.times, found.counts[:, :real], found.momenta[:, :real], found.actions
    return OptimalPath(tuple(system.counts)[:real], *table, error, scenario, notes, noise=noise)
