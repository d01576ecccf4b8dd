"""A climb to one goal: the minima found from several first paths, and the tests that they pass."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...answers import Scenario
from ...arrays import Floats
from ...dynamics.attractors import Attractor, find_attractor
from ...dynamics.rate_equation import Flow
from ...dynamics.relaxation import Relaxation, first_stop, refuse_empty_sources
from ...errors import SolverError
from ...expressions.tree import ZERO
from .minimiser import Solution, minimise
from .regulators import through_regulators

ROUGH, FINE = 1e-3, 1e-5  # relative tolerances: enough to rank the routes, and that of a result
MARGIN = 1.03  # rough actions can be this much too high
CLEARLY_BELOW = 0.99  # a factor on an action, which is ten times the rough tolerance from 1
FAILURE_MARGIN = 0.98  # a failed search matters if it came below this share of the least action

_FALLBACK = 10 * FINE  # the tolerance where the fine one cannot be reached
_STALLED_CHANGE = 2 * ROUGH  # as much as the rough action may be off
_FAILURE_HANDICAP = 1.02  # a failed search ranks first only if it is lower by more than this
# Two paths are compared at these shares of their action. They take the same route if they are
# closer there than a share of their length. Both are empirical.
_COMPARED_SHARES, _SAME_ROUTE = np.array([0.0, 0.3, 0.55, 0.8]), 0.2
_BEFORE_SADDLE = 0.98  # the share of the action after which a path is too near the edge to tell
_AVOID_SAMPLES = 1 - np.geomspace(1e-5, 1, 2000)  # shares of the duration, dense at the fast end
_EMPTY = 0.5  # a count that rounds to zero


@dataclass(frozen=True, eq=False)
class Leg:
    """A climb and the descent after it. `descent` is None if it is not known where the leg ends.

    The action of a leg that has not converged is only an upper bound.
    """

    scenario: Scenario
    description: str
    solution: Solution
    descent: Relaxation | None
    is_fine: bool = False
    near_miss: str = ""  # the description of an extinction, should the species come back

    @property
    def action(self) -> float:
        return self.solution.action

    @property
    def is_sound(self) -> bool:
        """Whether its action and its end are both known."""
        return self.solution.has_converged and self.descent is not None

    def refined(self) -> "Leg":
        """The leg at full accuracy, or marked as not converged."""
        if self.is_fine:
            return self
        rough = self.solution
        for tolerance in (FINE, _FALLBACK):
            solution = minimise(rough, tolerance, is_warm=True)
            if solution.has_converged:
                break
        else:
            # Finer meshes that stall at the same action bear out the rough path and its error.
            if (change := abs(solution.action - rough.action)) < _STALLED_CHANGE * rough.action:
                solution = replace(rough, error=rough.error + change)
        return replace(self, solution=solution, is_fine=True)


Legs = tuple[Leg, ...]


def action_of(legs: Legs) -> float:
    """The sum of the actions of the climbs."""
    return sum(leg.action for leg in legs)


def describe_end(scenario: Scenario, flow: Flow, x: Floats) -> str:
    """Words for a climb that ends at x, on a saddle (scenario "B") or on a threshold."""
    words = "over the saddle" if scenario == "B" else "straight to the target"
    return f"{words} at {flow.system.describe(flow.embed(x))}"


def leg_of(
    scenario: Scenario, description: str, solution: Solution, descent: Relaxation | None
) -> Leg:
    """The leg ends in "avoid" if the climb itself passes through states to avoid."""
    if solution.has_converged and meets_avoided(solution):
        descent = Relaxation(np.zeros(0), np.zeros((0, 0)), "avoid")
    return Leg(scenario, description, solution, descent)


def minima(
    first_paths: Iterable[Solution], ceiling: float, take_first: bool = False
) -> list[Solution]:
    """The minimum from each first path, unless it would clearly stay above the `ceiling`."""
    found: list[Solution] = []
    for guess in first_paths:
        known = min((each.action for each in found if each.has_converged), default=math.inf)
        found.append(minimise(guess, ROUGH, give_up_above=min(ceiling, MARGIN * known)))
        if take_first and found[-1].has_converged:
            break
    return found


def with_regulators(found: list[Solution], ceiling: float) -> list[Solution]:
    """These minima to one goal, and those that moving a regulator leads to."""
    best = min(found, key=lambda each: each.action, default=None)
    if best is None:
        return found
    ceiling = min(ceiling, MARGIN * best.action if best.has_converged else math.inf)
    return found + minima(through_regulators(best, ceiling), ceiling)


def distinct(found: Iterable[Solution]) -> list[Solution]:
    """The lowest path, and the other minima that take another route.

    A lower path that did not converge comes first, and marks a failure.
    """
    kept: list[Solution] = []
    for each in sorted(found, key=_ranked_action):
        is_minimum = each.has_converged or each.is_abandoned
        if not kept or (is_minimum and not any(is_same_route(each, other) for other in kept)):
            kept.append(each)
    return kept


def _ranked_action(solution: Solution) -> float:
    return solution.action * (1 if solution.has_converged else _FAILURE_HANDICAP)


def with_waypoints(solutions: list[Solution]) -> Iterator[tuple[Solution, str]]:
    """Paths to one goal, each but the first with words on where it has half of its action."""
    for rank, solution in enumerate(solutions):
        flow = solution.lagrangian.flow
        half = flow.embed(points_at(solution, np.array([solution.action / 2]))[0]) if rank else None
        detail = "" if half is None else f", by way of {flow.system.describe(half)}"
        yield solution, detail


def sample_times(solution: Solution) -> Floats:
    """The Gauss points and the edges of the path's elements."""
    return np.union1d(solution.mesh.gauss_times, solution.mesh.edges)


def gathered(solution: Solution, times: Floats) -> Floats:
    """The action spent by these times."""
    mesh, values = solution.mesh, solution.lagrangian.values(solution.mesh)
    if values is None:
        return np.full(len(times), math.inf)
    return np.interp(times, *values.running_action()) + solution.origin.cost(mesh.u[0])


def points_at(solution: Solution, actions: Floats) -> Floats:
    """The free counts where the path has spent these actions."""
    times = sample_times(solution)
    return np.exp(solution.mesh.u_at(np.interp(actions, gathered(solution, times), times)))


def is_same_route(first: Solution, second: Solution) -> bool:
    """Whether two paths stay close, compared with their length, as far as the cheaper one goes."""
    if not math.isfinite(first.action + second.action):
        return False
    marks = min(first.action, second.action) * _COMPARED_SHARES
    a, b = (
        np.sqrt(each.lagrangian.flow.all_counts(points_at(each, marks)).clip(0))
        for each in (first, second)
    )
    return bool(np.abs(a - b)[1:].max() < _SAME_ROUTE * np.abs(a - a[0]).max())


def other_basin(solution: Solution, x: Floats, attractor: Attractor) -> Attractor | None:
    """The attractor to which the rate equation leads from x, unless it is `attractor`."""
    try:
        end = find_attractor(solution.lagrangian.flow, x)[0]
    except SolverError:
        return None
    return None if end is None or end.is_same(attractor) else end


def separatrix_normal(flow: Flow, saddle: Floats) -> Floats:
    """The normal of the basin's edge at a saddle: the left eigenvector of its unstable mode."""
    growth, modes = np.linalg.eig(flow.jacobian(saddle))
    return np.linalg.pinv(modes)[np.argmax(growth.real)].real


def overshoot(solution: Solution, attractor: Attractor) -> tuple[float, Attractor] | None:
    """The action at which a climb to a saddle leaves its basin, if it does so well before its end.

    Also the attractor whose basin it then enters.
    """
    if not math.isfinite(solution.action):
        return None
    flow, saddle = solution.lagrangian.flow, np.exp(solution.goal.u)
    times = sample_times(solution)
    x, actions = np.exp(solution.mesh.u_at(times)), gathered(solution, times)
    last = max(int(np.searchsorted(actions, _BEFORE_SADDLE * actions[-1])) - 1, 0)
    offsets = (x[: last + 1] - saddle) @ separatrix_normal(flow, saddle)
    suspects = dict.fromkeys([last, int(np.argmin(offsets * np.sign(offsets[0])))])
    basins = ((i, other_basin(solution, x[i], attractor)) for i in suspects)
    inside, (outside, entered) = 0, next((each for each in basins if each[1]), (0, None))
    while outside - inside > 1:
        middle = (inside + outside) // 2
        if (basin := other_basin(solution, x[middle], attractor)) is None:
            inside = middle
        else:
            outside, entered = middle, basin
    return None if entered is None else (float(actions[outside]), entered)


def meets_avoided(solution: Solution) -> bool:
    """Whether the path enters the states to avoid before the target."""
    flow, mesh = solution.lagrangian.flow, solution.mesh
    if flow.system.avoid == ZERO:
        return False
    times = np.union1d(mesh.gauss_times, mesh.duration * _AVOID_SAMPLES)
    stop = first_stop(flow, np.exp(mesh.u_at(times)))
    return stop is not None and stop[1] == "avoid"


def refuse_idle_reactions(solution: Solution) -> None:
    """Raises `SolverError` if the path empties a count whose loss does not slow down."""
    x = np.exp(solution.mesh.u)
    x[:, solution.goal.held] = x[:, solution.goal.held].clip(1.0)
    refuse_empty_sources(solution.lagrangian.flow, x, "optimal path", below=_EMPTY)
