"""The ways out of an attractor: over a saddle, by an extinction, or by an outbreak."""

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
    MARGIN,
    Leg,
    described,
    distinct,
    gathered,
    is_same_way,
    leg_of,
    minima,
    other_basin,
    overshoot,
    with_regulators,
)
from .lagrangian import Lagrangian
from .mesh import DEGREE
from .minimiser import Solution
from .regulators import through_regulators

_DETOUR = "left the basin before it reached the saddle"


def over_saddles(metastable_state: Attractor, ceiling: float) -> Iterator[Leg]:
    flow, lagrangian = metastable_state.flow, None
    crossed: list[tuple[Floats, float]] = []  # a point beyond each saddle, and the action to it
    doubts: list[tuple[Leg, Attractor]] = []
    for point in flow.interior_fixed_points(metastable_state.centre):
        is_saddle = (flow.eigenvalues(point).real > 0).sum() == 1
        if not is_saddle or flow.stops(point)[0] or (flow.all_counts(point) < 0).any():
            continue
        sides = flow.beside_saddle(point)
        descents = [_try_to_relax(metastable_state, side) for side in sides]
        for side, beyond, inner, outer in zip(
            sides, sides[::-1], descents, descents[::-1], strict=True
        ):
            if _is_at(outer, metastable_state) or not (
                _is_at(inner, metastable_state) or _settles_at(metastable_state, side, inner)
            ):
                continue
            lagrangian = lagrangian or Lagrangian(flow)
            found, detours = _climbs(
                guesses.to_saddle(lagrangian, metastable_state, point), metastable_state, ceiling
            )
            words = f"over the saddle at {flow.system.describe(flow.embed(point))}"
            if found:
                found[0] = within_bounds(found[0], metastable_state)
                crossed.append((beyond, found[0].action))
            for solution, description in described(found, words):
                yield leg_of("B", description, solution, outer)
            doubts += [(Leg("B", words, detour, outer), basin) for detour, basin in detours]
    # A detour is a failure, unless a climb to a saddle enters the same basin as cheaply.
    for leg, basin in doubts:
        if not any(
            0.97 * action < leg.action and _leads_to(basin, metastable_state, x)
            for x, action in crossed
        ):
            yield leg


def _climbs(
    first_paths: Iterable[Solution], metastable_state: Attractor, ceiling: float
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
        is_known = any(each.has_converged and is_same_way(solution, each) for each in found)
        is_known = is_known and solution.action < ceiling
        if not (is_known or solution.is_beaten) and (
            leaving := overshoot(solution, metastable_state)
        ):
            failure = replace(solution, action=leaving[0], error=math.inf, fault=_DETOUR)
            detours.append((failure, leaving[1]))
            continue
        found.append(solution)
        ceiling = min(ceiling, MARGIN * solution.action if solution.has_converged else math.inf)
    return distinct(found), sorted(detours, key=lambda each: each[0].action)


def _is_at(descent: Relaxation | None, metastable_state: Attractor) -> bool:
    return (
        descent is not None
        and isinstance(descent.end, Attractor)
        and descent.end.is_same(metastable_state)
    )


def _settles_at(metastable_state: Attractor, x: Floats, descent: Relaxation | None) -> bool:
    """Whether a descent that was cut short by the target or by `avoid` would have come home."""
    is_cut_short = descent is not None and not isinstance(descent.end, Attractor)
    return is_cut_short and _leads_to(metastable_state, metastable_state, x)


def _leads_to(attractor: Attractor, metastable_state: Attractor, x: Floats) -> bool:
    """Whether the rate equation does so from x, a point in the free counts of `metastable_state`."""
    try:
        end = find_attractor(metastable_state.flow, x)[0]
    except SolverError:
        return False
    return end is not None and end.is_same(attractor)


def _try_to_relax(metastable_state: Attractor, x: Floats) -> Relaxation | None:
    try:
        return relax(metastable_state.flow, x)
    except SolverError:
        return None


def by_extinction(
    metastable_state: Attractor, names: tuple[str, ...], ceiling: float, is_target: bool
) -> Iterator[Leg]:
    metastable_state = with_dying(metastable_state, names)
    dying = [metastable_state.flow.names.index(name) for name in names]
    first_paths = guesses.to_extinction(Lagrangian(metastable_state.flow), metastable_state, dying)
    found = minima(first_paths, ceiling, not (is_target or guesses.is_stiff(metastable_state)))
    found = distinct(with_regulators(found, ceiling))
    found[0] = within_bounds(found[0], metastable_state)
    for solution, description in described(found, _dying(names)):
        yield leg_of("A", description, solution, after_extinction(solution))


def with_dying(metastable_state: Attractor, names: tuple[str, ...]) -> Attractor:
    """The attractor, with these species and those that would follow them among the free counts."""
    return metastable_state.with_free([*names, *_doomed(metastable_state, names)])


def _doomed(metastable_state: Attractor, names: tuple[str, ...]) -> list[str]:
    """The species that follow these into extinction. As parts of a total they would lose digits."""
    if len(metastable_state.flow.system.counts) == len(metastable_state.flow.system.free):
        return []
    try:
        after = metastable_state.without(names)
    except SolverError:
        return []
    return [] if after is None else after.extinct


def by_outbreak(
    empty: Attractor,
    metastable_state: Attractor,
    names: tuple[str, ...],
    loops: int,
    ceiling: float,
) -> Iterator[Leg]:
    """From `empty`, the species that `metastable_state` has besides invade, and those in `names` die out."""
    metastable_state = metastable_state.with_free([*empty.extinct, *names])
    flow = metastable_state.flow
    start = empty.counts[[list(flow.system.counts).index(name) for name in flow.names]]
    dying = [flow.names.index(name) for name in names]
    first_paths = guesses.after_outbreak(
        Lagrangian(flow), start, metastable_state.centre, dying, loops
    )
    (solution,) = minima(first_paths, ceiling)
    invaders = listed([name for name in empty.extinct if name not in metastable_state.extinct])
    outbreaks = "one outbreak" if loops == 1 else f"{loops} outbreaks"
    description = f"{_dying(names)} after {outbreaks} of {invaders}"
    yield leg_of("fade-out", description, solution, after_extinction(solution))


def along_the_boundary(
    metastable_state: Attractor, first: Leg, names: tuple[str, ...], ceiling: float
) -> list[tuple[Leg, Leg]]:
    """The species that `first` kills come back, and their outbreak kills those in `names`."""
    empty = first.descent.end if first.is_sound and first.descent else None
    if first.scenario != "A" or first.action > ceiling or not is_open_to_outbreaks(empty):
        return []
    nearly = replace(first, description=first.description.replace(" die", " nearly die"))
    try:
        return [
            (nearly, leg)
            for leg in by_outbreak(empty, metastable_state, names, 1, ceiling - first.action)
        ]
    except SolverError:  # the invasion makes no outbreak
        return []


def by_way_of(other: Attractor, leg: Leg, ceiling: float) -> Leg | None:
    """A climb from `other`, if a leg passes near it and goes on for less than the `ceiling`."""
    solution, flow = leg.solution, leg.solution.lagrangian.flow
    if other.period or set(other.extinct) & set(flow.names):
        return None
    mesh, counts = solution.mesh, dict(zip(flow.system.counts, other.counts, strict=True))
    centre = np.array([counts[name] for name in flow.names])
    distances = np.abs(np.exp(mesh.u[::DEGREE] / 2) - np.sqrt(centre)).max(axis=1)
    edge = int(np.argmin(distances[:-4]))
    left = solution.action - gathered(solution, mesh.edges)[edge]
    if distances[edge] > 0.3 * distances[0] or not left < 0.99 * ceiling:
        return None
    if not np.allclose(flow.all_counts(centre), other.counts):
        return None
    tail = Solution(
        solution.lagrangian, AtFixedPoint(flow, centre), solution.goal, mesh.since(edge)
    )
    (found,) = minima([tail], ceiling)
    last = found.last_point()
    is_alike = np.allclose(last, np.exp(mesh.u[-1]) * (last > 0), rtol=0.02)
    if not (found.has_converged and found.action < 0.99 * ceiling):
        return None
    # If its end has moved, it shows that a cheaper way exists, but not where that leads.
    return leg_of(leg.scenario, leg.description, found, leg.descent if is_alike else None)


def behind_the_target(metastable_state: Attractor, leg: Leg) -> Attractor | None:
    """The attractor outside the target, if any, of the survivors of an extinction that meets it."""
    if leg.scenario != "A" or leg.descent is None or leg.descent.end != "target":
        return None
    solution = leg.solution
    try:
        end = metastable_state.without(
            [solution.lagrangian.flow.names[i] for i in solution.goal.held]
        )
    except SolverError:
        return None
    return None if end is None or first_stop(end.flow, end.orbit) else end


def is_open_to_outbreaks(end: object) -> TypeGuard[Attractor]:
    return (
        isinstance(end, Attractor) and end.can_be_invaded and not end.period and end.centre.size > 0
    )


def ends_elsewhere(leg: Leg, metastable_state: Attractor) -> bool:
    """Whether a climb has crossed into the basin of another attractor."""
    if leg.scenario == "B" or not math.isfinite(leg.action):
        return False
    return other_basin(leg.solution, np.exp(leg.solution.mesh.u[-1]), metastable_state) is not None


def after_extinction(solution: Solution) -> Relaxation | None:
    flow, x = solution.lagrangian.flow, solution.last_point()
    if solution.is_beaten or not (solution.goal.takes_forever or flow.stops(x).any()):
        return None
    try:
        return relax(flow, x)
    except SolverError:
        return None


def _dying(names: tuple[str, ...]) -> str:
    return f"{listed(names)} {'dies' if len(names) == 1 else 'die'} out"


def listed(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last
