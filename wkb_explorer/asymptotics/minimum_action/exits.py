"""The exits from an attractor: over a saddle, by an extinction, or by an outbreak."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from ...arrays import Floats
from ...dynamics.attractors import Attractor, find_attractor
from ...dynamics.relaxation import Relaxation, first_stop, relax
from ...errors import SolverError
from . import guesses
from .action_bounds import within_bounds
from .boundary_conditions import AtFixedPoint
from .climbs import (
    CLEARLY_BELOW,
    MARGIN,
    Leg,
    describe_end,
    distinct,
    gathered,
    is_same_route,
    leg_of,
    minima,
    other_basin,
    overshoot,
    with_regulators,
    with_waypoints,
)
from .lagrangian import Lagrangian
from .mesh import DEGREE
from .minimiser import Solution
from .regulators import through_regulators

_DETOUR = "left the basin before it reached the saddle"
_AS_CHEAP = 0.97  # a detour above this share of a rough action is no cheaper
# For a path that passes by another attractor. All three are empirical.
_NEARBY = 0.3  # its least distance, as a share of that at its start
_KEPT_EDGES = 4  # the rest of it must have this many elements
_SAME_END = 0.02  # the relative change of its end that leaves the descent as it was


def over_saddles(attractor: Attractor, ceiling: float) -> Iterator[Leg]:
    """Scenario B: the climbs to each saddle on the edge of the basin, and the descents beyond."""
    flow, lagrangian = attractor.flow, None
    crossed: list[tuple[Floats, float]] = []  # a point beyond each saddle, and the action to it
    suspects: list[tuple[Leg, Attractor]] = []
    for point in flow.interior_fixed_points(attractor.centre):
        is_saddle = (flow.eigenvalues(point).real > 0).sum() == 1
        if not is_saddle or flow.stops(point)[0] or (flow.all_counts(point) < 0).any():
            continue
        sides = flow.beside_saddle(point)
        descents = [_try_to_relax(attractor, side) for side in sides]
        for side, beyond, inner, outer in zip(
            sides, sides[::-1], descents, descents[::-1], strict=True
        ):
            if _is_at(outer, attractor) or not (
                _is_at(inner, attractor) or _settles_at(attractor, side, inner)
            ):
                continue
            lagrangian = lagrangian or Lagrangian.of(flow)
            found, detours = _climbs(
                guesses.to_saddle(lagrangian, attractor, point), attractor, ceiling
            )
            words = describe_end("B", flow, point)
            if found:
                found[0] = within_bounds(found[0], attractor)
                crossed.append((beyond, found[0].action))
            for solution, waypoint in with_waypoints(found):
                yield leg_of("B", words + waypoint, solution, outer)
            suspects += [(Leg("B", words, detour, outer), basin) for detour, basin in detours]
    # A detour is a failure, unless a climb to a saddle enters the same basin as cheaply.
    for leg, basin in suspects:
        if not any(
            _AS_CHEAP * action < leg.action and _leads_to(basin, attractor, x)
            for x, action in crossed
        ):
            yield leg


def _climbs(
    first_paths: Iterable[Solution], attractor: Attractor, ceiling: float
) -> tuple[list[Solution], list[tuple[Solution, Attractor]]]:
    """The minima that stay in their basin, and as failures those that enter another."""
    found: list[Solution] = []
    detours: list[tuple[Solution, Attractor]] = []

    def all_first_paths() -> Iterator[Solution]:
        yield from first_paths
        if found:
            yield from through_regulators(min(found, key=lambda each: each.action), ceiling)

    for guess in all_first_paths():
        (solution,) = minima([guess], ceiling)
        is_known = any(each.has_converged and is_same_route(solution, each) for each in found)
        is_known = is_known and solution.action < ceiling
        if not (is_known or solution.is_abandoned) and (leaving := overshoot(solution, attractor)):
            failure = replace(solution, action=leaving[0], error=math.inf, fault=_DETOUR)
            detours.append((failure, leaving[1]))
            continue
        found.append(solution)
        ceiling = min(ceiling, MARGIN * solution.action if solution.has_converged else math.inf)
    return distinct(found), sorted(detours, key=lambda each: each[0].action)


def _is_at(descent: Relaxation | None, attractor: Attractor) -> bool:
    return (
        descent is not None
        and isinstance(descent.end, Attractor)
        and descent.end.is_same(attractor)
    )


def _settles_at(attractor: Attractor, x: Floats, descent: Relaxation | None) -> bool:
    """Whether a descent that was cut short by the target or by `avoid` would have returned."""
    is_cut_short = descent is not None and not isinstance(descent.end, Attractor)
    return is_cut_short and _leads_to(attractor, attractor, x)


def _leads_to(goal: Attractor, attractor: Attractor, x: Floats) -> bool:
    """Whether the rate equation leads to `goal` from x, in the free counts of `attractor`."""
    try:
        end = find_attractor(attractor.flow, x)[0]
    except SolverError:
        return False
    return end is not None and end.is_same(goal)


def _try_to_relax(attractor: Attractor, x: Floats) -> Relaxation | None:
    try:
        return relax(attractor.flow, x)
    except SolverError:
        return None


def by_extinction(
    attractor: Attractor, names: tuple[str, ...], ceiling: float, is_target: bool
) -> Iterator[Leg]:
    """Scenario A: the climbs on which these species die out, and the survivors' descents."""
    attractor = with_dying(attractor, names)
    dying = [attractor.flow.names.index(name) for name in names]
    first_paths = guesses.to_extinction(Lagrangian.of(attractor.flow), attractor, dying)
    found = minima(first_paths, ceiling, not (is_target or guesses.is_stiff(attractor)))
    found = distinct(with_regulators(found, ceiling))
    found[0] = within_bounds(found[0], attractor)
    for solution, waypoint in with_waypoints(found):
        leg = leg_of("A", _dying(names) + waypoint, solution, after_extinction(solution))
        yield replace(leg, near_miss=_dying(names, "nearly die") + waypoint)


def with_dying(attractor: Attractor, names: tuple[str, ...]) -> Attractor:
    """The attractor, with these species and those that would follow them among the free counts."""
    return attractor.with_free([*names, *_doomed(attractor, names)])


def _doomed(attractor: Attractor, names: tuple[str, ...]) -> list[str]:
    """The species that follow these into extinction. As parts of a total they would lose digits."""
    if len(attractor.flow.system.counts) == len(attractor.flow.system.free):
        return []
    try:
        after = attractor.without(names)
    except SolverError:
        return []
    return [] if after is None else after.extinct


def by_outbreak(
    empty: Attractor,
    attractor: Attractor,
    names: tuple[str, ...],
    loops: int,
    ceiling: float,
) -> Iterator[Leg]:
    """A fade-out: the species that `empty` lacks invade it, and those in `names` die out."""
    attractor = attractor.with_free([*empty.extinct, *names])
    flow = attractor.flow
    start = empty.counts[[list(flow.system.counts).index(name) for name in flow.names]]
    dying = [flow.names.index(name) for name in names]
    first_paths = guesses.after_outbreak(Lagrangian.of(flow), start, attractor.centre, dying, loops)
    (solution,) = minima(first_paths, ceiling)
    invaders = _listed([name for name in empty.extinct if name not in attractor.extinct])
    outbreaks = "one outbreak" if loops == 1 else f"{loops} outbreaks"
    description = f"{_dying(names)} after {outbreaks} of {invaders}"
    yield leg_of("fade-out", description, solution, after_extinction(solution))


def along_the_boundary(
    attractor: Attractor, first: Leg, names: tuple[str, ...], ceiling: float
) -> list[tuple[Leg, Leg]]:
    """The species that `first` kills come back, and their outbreak kills those in `names`."""
    empty = first.descent.end if first.is_sound and first.descent else None
    if first.scenario != "A" or first.action > ceiling or not is_open_to_outbreaks(empty):
        return []
    nearly = replace(first, description=first.near_miss)
    try:
        return [
            (nearly, leg) for leg in by_outbreak(empty, attractor, names, 1, ceiling - first.action)
        ]
    except SolverError:  # the invasion makes no outbreak
        return []


def from_nearby(other: Attractor, leg: Leg, ceiling: float) -> Leg | None:
    """A climb from `other`, if a leg passes near it and goes on for less than the `ceiling`."""
    solution, flow = leg.solution, leg.solution.lagrangian.flow
    if other.period or set(other.extinct) & set(flow.names):
        return None
    mesh, counts = solution.mesh, dict(zip(flow.system.counts, other.counts, strict=True))
    centre = np.array([counts[name] for name in flow.names])
    distances = np.abs(np.exp(mesh.u[::DEGREE] / 2) - np.sqrt(centre)).max(axis=1)
    edge = int(np.argmin(distances[:-_KEPT_EDGES]))
    left = solution.action - gathered(solution, mesh.edges)[edge]
    if distances[edge] > _NEARBY * distances[0] or not left < CLEARLY_BELOW * ceiling:
        return None
    if not np.allclose(flow.all_counts(centre), other.counts):
        return None
    tail = Solution(
        solution.lagrangian, AtFixedPoint(flow, centre), solution.goal, mesh.since(edge)
    )
    (found,) = minima([tail], ceiling)
    last = found.last_point()
    is_alike = np.allclose(last, np.exp(mesh.u[-1]) * (last > 0), rtol=_SAME_END)
    if not (found.has_converged and found.action < CLEARLY_BELOW * ceiling):
        return None
    # If its end has moved, it shows that a cheaper climb exists, but not where that leads.
    return leg_of(leg.scenario, leg.description, found, leg.descent if is_alike else None)


def behind_the_target(attractor: Attractor, leg: Leg) -> Attractor | None:
    """The attractor outside the target, if any, of the survivors of an extinction that meets it."""
    if leg.scenario != "A" or leg.descent is None or leg.descent.end != "target":
        return None
    solution = leg.solution
    try:
        end = attractor.without([solution.lagrangian.flow.names[i] for i in solution.goal.held])
    except SolverError:
        return None
    return None if end is None or first_stop(end.flow, end.orbit) else end


def is_open_to_outbreaks(end: object) -> TypeGuard[Attractor]:
    """Whether this is a fixed point with survivors, which the extinct species can invade."""
    return (
        isinstance(end, Attractor) and end.can_be_invaded and not end.period and end.centre.size > 0
    )


def ends_elsewhere(leg: Leg, attractor: Attractor) -> bool:
    """Whether a climb has crossed into the basin of another attractor."""
    if leg.scenario == "B" or not math.isfinite(leg.action):
        return False
    return other_basin(leg.solution, np.exp(leg.solution.mesh.u[-1]), attractor) is not None


def after_extinction(solution: Solution) -> Relaxation | None:
    """The survivors' relaxation from the end of the climb, or None if it is not known."""
    flow, x = solution.lagrangian.flow, solution.last_point()
    if solution.is_abandoned or not (solution.goal.takes_forever or flow.stops(x).any()):
        return None
    try:
        return relax(flow, x)
    except SolverError:
        return None


def _dying(names: tuple[str, ...], verb: str = "die") -> str:
    return f"{_listed(names)} {verb}{'s' if len(names) == 1 else ''} out"


def _listed(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last
