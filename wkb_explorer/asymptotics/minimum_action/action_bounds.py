"""Actions that smaller systems give, against which a climb is tested."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...dynamics.attractors import Attractor
from ...dynamics.rate_equation import Flow
from ...expressions.tree import Number, names_in, substitute
from ...reactions.bursts import Jump
from . import guesses
from .boundary_conditions import AtFixedPoint, Extinction, Threshold
from .climbs import ROUGH, minima
from .curves import exponential_approach
from .lagrangian import Lagrangian
from .mesh import Mesh
from .minimiser import Solution, minimise

_SLACK = 1.01  # two rough actions of the same climb agree to well within this
_SAME_POINT = 1e-9  # in ln x: no more than rounding


def within_bounds(solution: Solution, attractor: Attractor) -> Solution:
    """The climb, or a better one that a smaller system shows, or one marked as failed.

    A path may leave the noises at rest, so they cannot raise the action. Species that ignore
    the others have an action of their own, and if they decide the goal, the others follow for free.
    """
    if attractor.period or not solution.has_converged:
        return solution
    flow = solution.lagrangian.flow
    for kept, is_equal in _subsystems(solution):
        small = _climb_of(solution, kept)
        if small is None:
            continue
        if solution.action > _SLACK * small.action:
            retried = minimise(_lifted(small, solution, kept), ROUGH)
            if retried.has_converged and retried.action <= _SLACK * small.action:
                solution = retried
                continue
        elif not (is_equal and len(kept) == 1 and _SLACK * solution.action < small.action):
            continue
        names = ", ".join(flow.names[index] for index in kept)
        source = f"for {names} alone" if is_equal else "without noise"
        fault = f"gave the action {solution.action:.4g}, but {source} it is {small.action:.4g}"
        lower = min(small.action, solution.action)
        return replace(solution, action=lower, error=np.inf, fault=fault)
    return solution


def _subsystems(solution: Solution) -> Iterator[tuple[list[int], bool]]:
    """Sets of species, and whether their action is the same, rather than an upper bound."""
    flow, goal = solution.lagrangian.flow, solution.goal
    if not flow.is_species.all():
        yield np.flatnonzero(flow.is_species).tolist(), False
    if isinstance(goal, Threshold | Extinction):
        named = names_in(*goal.formulas) if isinstance(goal, Threshold) else []
        closed = [_closure(flow, [*goal.held, *map(flow.names.index, named)])]
    else:
        jacobian = flow.jacobian(np.exp(goal.u))
        closed = [_closure(flow, [index]) for index in range(len(flow.names))]
        closed = [s for s in closed if np.linalg.eigvals(jacobian[np.ix_(s, s)]).real.max() > 0]
    if closed and len(smallest := min(closed, key=len)) < len(flow.names):
        yield smallest, True


def _closure(flow: Flow, first: list[int]) -> list[int]:
    """These species, and all that they depend on."""
    kept = list(dict.fromkeys(first))
    for index in kept:  # grows as it goes
        rates = [
            w for w, row in zip(flow.leading, flow.jumps, strict=True) if row[index] != Jump(0)
        ]
        kept += [each for each in map(flow.names.index, names_in(*rates)) if each not in kept]
    return sorted(kept)


def _climb_of(solution: Solution, kept: list[int]) -> Solution | None:
    """The climb to the same goal, with the other species held at rest."""
    flow, goal, end = solution.lagrangian.flow, solution.goal, solution.mesh.u[-1, kept]
    assert isinstance(solution.origin, AtFixedPoint)
    centre, system = np.exp(solution.origin.u), flow.system
    columns = [flow.alive[index] for index in kept]
    held = {name: Number(float(x)) for name, x in zip(system.free, flow.embed(centre), strict=True)}
    for column in columns:
        del held[system.free[column]]
    processes = tuple(
        replace(
            each,
            jumps=tuple(each.jumps[i] for i in columns),
            leading=substitute(each.leading, held),
        )
        for each in system.processes
        if any(each.jumps[i] != Jump(0) for i in columns)
    )
    part = Flow(replace(system, free=tuple(system.free[i] for i in columns), processes=processes))
    lagrangian, attractor = Lagrangian.of(part), Attractor(part, centre[None, kept])
    dying = [kept.index(index) for index in goal.held if index in kept]
    if isinstance(goal, Threshold):
        surface = Threshold(part, goal.formulas, dying, goal.u)
        first_paths = guesses.to_threshold(lagrangian, attractor, surface, end)
    elif isinstance(goal, Extinction):
        first_paths = guesses.to_extinction(lagrangian, attractor, dying)
    else:
        first_paths = guesses.to_saddle(lagrangian, attractor, np.exp(end))
    found = [each for each in minima(first_paths, np.inf) if each.has_converged]
    return min(found, key=lambda each: each.action, default=None)


def _lifted(small: Solution, whole: Solution, kept: list[int]) -> Solution:
    """The smaller system's path, with the other species at rest. They then go to their goal."""
    origin, goal, mesh = whole.origin, whole.goal, small.mesh
    assert isinstance(origin, AtFixedPoint)
    u = np.tile(origin.u, (len(mesh.u), 1))
    u[:, kept] = mesh.u
    lifted = Mesh.at_nodes(u, mesh.durations)
    last = u[-1].copy()
    last[goal.held] = goal.u
    if np.abs(last - u[-1]).max() > _SAME_POINT:
        slowest = np.abs(origin.eigenvalues.real).min()
        durations = np.geomspace(mesh.durations[-1], 2 / slowest + mesh.durations[-1], 14)
        lifted = lifted.then(exponential_approach(u[-1], last, slowest, durations))
    return Solution(whole.lagrangian, origin, goal, lifted)
