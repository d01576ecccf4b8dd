"""A route carried over to slightly different parameters, which is far quicker than a search."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...dynamics.attractors import Attractor
from ...dynamics.rate_equation import Flow
from ...dynamics.relaxation import Relaxation, relax
from ...reactions.branches import branches_of
from ...reactions.reduction import System
from .boundary_conditions import AtFixedPoint, Goal, Threshold
from .climbs import FINE, meets_avoided, overshoot
from .exits import after_extinction
from .lagrangian import Lagrangian
from .mesh import Mesh, node_times
from .minimiser import Solution, minimise
from .routes import Route

_NOTE = "Continued from the guess: no other route was searched for."


def continued(route: Route, system: System) -> Route | None:
    """None unless the route is one climb from a fixed point, and still leads to the target."""
    (leg, *later), old = route.legs, route.legs[0].solution
    before = old.lagrangian.flow
    if (
        later
        or not isinstance(old.origin, AtFixedPoint)
        or tuple(system.counts) != tuple(before.system.counts)
    ):
        return None
    if system.source[1:] != before.system.source[1:]:
        return None
    if (system := system.with_free(before.system.free)).free != before.system.free:
        return None
    flow = Flow(system, before.alive)
    point = _moved(flow, np.exp(old.origin.u), before, unstable=0)
    if point is None or flow.stops(point).any():
        return None
    origin = AtFixedPoint(flow, point)
    shift = origin.u - old.origin.u
    if (goal := _moved_goal(leg.scenario, old, flow, shift)) is None:
        return None
    progress = node_times(old.mesh.durations)[:, None] / old.mesh.duration
    end = old.mesh.u[-1] + shift
    end[goal.held] = goal.u
    u = old.mesh.u + shift + progress * (goal.project(end) - old.mesh.u[-1] - shift)
    mesh = Mesh(old.mesh.durations * _pace(old.origin) / _pace(origin), u, old.mesh.p)
    solution = minimise(Solution(Lagrangian(flow), origin, goal, mesh), FINE, is_warm=True)
    descent = _descent(leg.scenario, solution) if solution.has_converged else None
    if descent is None or descent.end != "target" or meets_avoided(solution):
        return None
    metastable_state = Attractor(flow, point[None])
    if leg.scenario == "B" and overshoot(solution, metastable_state) is not None:
        return None
    where = system.describe(flow.embed(np.exp(solution.mesh.u[-1])))
    words, at, _ = leg.description.partition(" at ")
    leg = replace(leg, description=words + (at and at + where), solution=solution, descent=descent)
    return Route(metastable_state, (leg,), {}, (_NOTE,))


def _moved(flow: Flow, x: Floats, before: Flow, unstable: int) -> Floats | None:
    """The fixed point near x, if it still has this many unstable directions."""
    growth = max(sum(flow.system.start), 1) / max(sum(before.system.start), 1)
    for guess in (x * growth, x):
        point = flow.refine_fixed_point(guess)
        if (
            point is not None
            and point.all()
            and (flow.eigenvalues(point).real >= 0).sum() == unstable
        ):
            return point
    return None


def _moved_goal(scenario: str, old: Solution, flow: Flow, shift: Floats) -> Goal | None:
    if scenario == "A":
        return replace(old.goal, u=old.goal.u + shift[old.goal.held])
    if scenario == "B":
        saddle = _moved(flow, np.exp(old.goal.u), old.lagrangian.flow, unstable=1)
        return None if saddle is None else replace(old.goal, u=np.log(saddle))
    borders = [each.formula for branch in branches_of(flow.system.target) for each in branch]
    is_plain = len(borders) == 1 and len(flow.alive) == len(flow.system.free) and not old.goal.held
    return Threshold(flow, borders) if is_plain else None


def _descent(scenario: str, solution: Solution) -> Relaxation | None:
    if scenario == "A":
        return after_extinction(solution)
    if scenario != "B":
        last = solution.lagrangian.flow.all_counts(np.exp(solution.mesh.u[-1:]))
        return Relaxation(np.zeros(1), last, "target")
    flow, saddle = solution.lagrangian.flow, np.exp(solution.goal.u)
    growth, modes = np.linalg.eig(flow.jacobian(saddle))
    unstable = np.argmax(growth.real)
    way_in = saddle - np.exp(solution.mesh.u[0])
    mode = modes[:, unstable].real * np.sign((np.linalg.solve(modes, way_in)[unstable]).real)
    return relax(flow, saddle + 0.01 * mode / np.abs(mode / saddle).max())


def _pace(origin: AtFixedPoint) -> float:
    rates = np.abs(origin.eigenvalues)
    return float(np.exp(np.log(rates).mean()) if origin.eigenvalues.imag.any() else rates.min())
