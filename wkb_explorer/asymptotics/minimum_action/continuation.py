"""A route carried over to slightly different parameters, which is far quicker than a search."""

import numpy as np

from ...answers import Scenario
from ...arrays import Floats
from ...dynamics.attractors import Attractor
from ...dynamics.rate_equation import Flow, flow_of
from ...dynamics.relaxation import Relaxation, relax
from ...notes import description
from ...reactions.branches import branches_of
from ...reactions.reduction import System
from .boundary_conditions import AtFixedPoint, Extinction, Goal, Threshold
from .climbs import FINE, Leg, describe_end, meets_avoided, overshoot, separatrix_normal
from .exits import after_extinction
from .lagrangian import Lagrangian
from .mesh import Mesh, node_times
from .minimiser import Solution, minimise
from .routes import Route
from .warm_starts import WarmStart, fits, mesh_of

_NOTE = description("continued", "Continued from the guess: no other route was searched for.")


def continued(warm_start: WarmStart | None, system: System) -> Route | None:
    """The route that an earlier `Route.warm_start` leads to, by natural-parameter continuation.

    The old path is shifted in ln x so that its ends lie on the new fixed points, rescaled in time,
    and minimised. None if it belongs to another problem, or no longer leads to the target.
    """
    if not fits(warm_start, "route", system):
        return None
    if (system := system.with_free(warm_start["free"])).free != warm_start["free"]:
        return None
    flow, scenario = flow_of(system, warm_start["alive"]), warm_start["scenario"]
    growth = max(sum(system.start), 1) / max(warm_start["population"], 1)
    point = _moved(flow, np.exp(warm_start["origin"]), growth, unstable=0)
    if point is None or flow.stops(point).any():
        return None
    origin, old = AtFixedPoint(flow, point), mesh_of(warm_start)
    shift = origin.u - warm_start["origin"]
    if (goal := _moved_goal(warm_start, flow, shift, growth)) is None:
        return None
    progress = node_times(old.durations)[:, None] / old.duration
    end = old.u[-1] + shift
    end[goal.held] = goal.u
    u = old.u + shift + progress * (goal.project(end) - old.u[-1] - shift)
    mesh = Mesh(old.durations * warm_start["relaxation_rate"] / origin.relaxation_rate, u, old.p)
    solution = minimise(Solution(Lagrangian.of(flow), origin, goal, mesh), FINE, is_warm=True)
    descent = _descent(scenario, solution) if solution.has_converged else None
    if descent is None or descent.end != "target" or meets_avoided(solution):
        return None
    metastable_state = Attractor(flow, point[None])
    if scenario == "B" and overshoot(solution, metastable_state) is not None:
        return None
    last = np.exp(solution.mesh.u[-1])
    words = warm_start["description"] if scenario == "A" else describe_end(scenario, flow, last)
    leg = Leg(scenario, words, solution, descent, is_fine=True)
    return Route(metastable_state, (leg,), {}, (_NOTE,))


def _moved(flow: Flow, x: Floats, growth: float, unstable: int) -> Floats | None:
    """The fixed point near x or `growth` times x, if it has this many unstable directions."""
    for guess in (x * growth, x):
        point = flow.refine_fixed_point(guess)
        if (
            point is not None
            and point.all()
            and (flow.eigenvalues(point).real >= 0).sum() == unstable
        ):
            return point
    return None


def _moved_goal(warm_start: WarmStart, flow: Flow, shift: Floats, growth: float) -> Goal | None:
    held, u = list(warm_start["held"]), warm_start["goal"]
    if warm_start["scenario"] == "A":
        return Extinction(held, u + shift[held], warm_start["takes_forever"])
    if warm_start["scenario"] == "B":
        saddle = _moved(flow, np.exp(u), growth, unstable=1)
        return None if saddle is None else Goal(held, np.log(saddle))
    borders = [each.formula for branch in branches_of(flow.system.target) for each in branch]
    is_plain = len(borders) == 1 and len(flow.alive) == len(flow.system.free)
    return Threshold(flow, borders) if is_plain else None


def _descent(scenario: Scenario, solution: Solution) -> Relaxation | None:
    """The relaxation after the climb. From a saddle it starts on the far side."""
    flow = solution.lagrangian.flow
    if scenario == "A":
        return after_extinction(solution)
    if scenario != "B":
        return Relaxation(np.zeros(1), flow.all_counts(np.exp(solution.mesh.u[-1:])), "target")
    saddle = np.exp(solution.goal.u)
    normal = separatrix_normal(flow, saddle)
    outward = normal * (normal @ (saddle - np.exp(solution.mesh.u[0])))
    return relax(flow, max(flow.beside_saddle(saddle), key=lambda side: outward @ (side - saddle)))
