"""How a population leaves: `optimal_path` and its solvers."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from ..answers import DOWNHILL
from ..asymptotics.minimum_action import tracing
from ..asymptotics.minimum_action.continuation import continued
from ..asymptotics.minimum_action.routes import Route, describe, fade_out
from ..asymptotics.minimum_action.theory import small_count_notes
from ..asymptotics.minimum_action.time_dependent import timed_route
from ..asymptotics.one_species import path
from ..errors import ModelError, SolverError
from ..notes import Note, description
from ..reactions.population_model import Model
from ..reactions.reduction import System
from . import large_jumps
from .dispatch import ask
from .problem import Problem, problem_of
from .results import OptimalPath
from .table import NOISY, ONE, SEVERAL, TIME_DEPENDENT, solves

_MOST_LOOPS = 20
_RESTS = description(
    "several-climbs",
    "The path rests in another attractor, and its action is the sum of the climbs.",
)
_ACTION = "the action of the likeliest route"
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
    """The most likely route to `target`, the instanton, and its action N·S.

    With the rates w_r and the jumps r, the path solves Hamilton's equations for

        H(n, p) = Σ_r w_r(n) [exp(p·r) - 1],

    and has the least action N·S = ∫ (p·dn - H dt). With constant rates, H = 0 along it.
    The event's rate is exp(-N·S), up to a prefactor.

    The path leaves from the established state to which the start relaxes. For one species, it
    leaves from the start itself if `avoid` rules that out.

    Parameters
    ----------
    model
        The reactions, with their starting counts.
    target, avoid
        Conditions on the counts, such as "I == 0". The path does not pass where `avoid` holds.
    loops
        For a fade-out: the path begins in the state without the target's species, and they die
        out after this many outbreaks.
    guess
        A path for nearby parameters. Following it is much quicker than a search, but it stays on
        its route, even if another has become cheaper.

    Returns
    -------
    OptimalPath

    Raises
    ------
    ModelError
        If a condition or an argument is at fault, or the start is already in the target.
    SolverError
        If the target is out of reach, WKB theory does not apply, or the search does not converge.

    Examples
    --------
    >>> path = wkb.optimal_path(wkb.models.verhulst(B=2, N=100), "n == 0")
    >>> print(f"{path.action:.3f}", path.scenario)  # N (B - 1 - ln B)/B
    15.343 A
    """
    if loops is not None and not (isinstance(loops, Integral) and 1 <= loops <= _MOST_LOOPS):
        raise ModelError(
            f"loops must be a whole number from 1 to {_MOST_LOOPS}, not {loops!r}.", code="argument"
        )
    if not isinstance(guess, OptimalPath | None):
        raise ModelError("The guess must be an earlier result of optimal_path.", code="argument")
    problem = problem_of(model, target, avoid)
    problem.require_running()
    if loops is not None and problem.kind not in (SEVERAL, NOISY):
        raise SolverError(
            "A fade-out needs two free counts and constant rates.",
            code="not-applicable",
            advice="Leave out loops=.",
        )
    problem.require_reachable()
    return ask("optimal_path", "wkb", problem, loops=loops, guess=guess)


@solves("optimal_path", "wkb", ONE, gives=_ACTION)
def _on_a_line(problem: Problem) -> OptimalPath:
    chain, landscape = problem.chain, problem.escape.landscape
    found = path.optimal_path(landscape)
    momenta = np.outer(found.momenta, [name == chain.species for name in chain.counts])
    return OptimalPath(
        tuple(chain.counts),
        found.times,
        chain.all_counts(found.counts),
        momenta,
        found.actions,
        landscape.action_error,
        found.scenario,
        found.notes + (large_jumps.action_notes(problem) if found.actions[-1] > 0 else ()),
    )


@solves("optimal_path", "wkb", SEVERAL, NOISY, gives=_ACTION)
def _minimum_action(
    problem: Problem, loops: int | None = None, guess: OptimalPath | None = None
) -> OptimalPath:
    system, theory = problem.system, problem.path_theory
    if loops is not None:
        return _along(system, fade_out(theory.metastable_state, int(loops)), ())
    earlier = guess._warm_start if guess else None
    if earlier is not None and (route := continued(earlier, system)) is not None:
        return _along(system, route, small_count_notes(route.metastable_state))
    if theory.relaxation.end == "target":
        found = tracing.descent(theory.relaxation)
        found = found._replace(times=found.times - found.times[-1])
        return _from_trace(system, found, 0.0, "relaxation", (DOWNHILL,))
    return _along(system, theory.route, theory.notes)


@solves("optimal_path", "wkb", TIME_DEPENDENT, needs="one free count", gives=_ACTION)
def _in_time(problem: Problem, guess: OptimalPath | None = None) -> OptimalPath:
    earlier = guess._warm_start if guess else None
    route = timed_route(problem.time_dependence, earlier)
    notes = (DOWNHILL,) if route.scenario == "relaxation" else route.notes
    found = _from_trace(problem.system, route.trace, route.error, route.scenario, notes)
    return replace(
        found, route=route.description, competing=route.competing, _warm_start=route.warm_start
    )


def _along(system: System, route: Route, notes: tuple[Note, ...]) -> OptimalPath:
    legs = route.legs
    error = route.error_bound + sum(
        _ERROR_MARGIN * leg.solution.error + _ERROR_FLOOR * leg.action for leg in legs
    )
    scenario = legs[-1].scenario
    if len(legs) > 1 and scenario == "fade-out":
        scenario = "boundary"
    elif len(legs) > 1:
        notes += (_RESTS,)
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


def _from_trace(
    system: System, found: tracing.Trace, error: float, scenario: str, notes: tuple[Note, ...]
) -> OptimalPath:
    real = len(system.counts) - len(system.noises)
    columns = zip(system.noises, found.counts[:, real:].T, strict=True)
    noise = {each.parameter: each.unit * (column - each.centre) for each, column in columns}
    table = found.times, found.counts[:, :real], found.momenta[:, :real], found.actions
    return OptimalPath(tuple(system.counts)[:real], *table, error, scenario, notes, noise=noise)
