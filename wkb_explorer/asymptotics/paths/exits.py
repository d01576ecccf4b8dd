"""The ways out of an attractor: over a saddle, by an extinction, or by an outbreak."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from ...arrays import Floats
from ...errors import SolverError
from ...reactions.relaxation import Relaxation, relax
from ...reactions.settling import Attractor, settle
from . import guesses
from .bounds import within_bounds
from .climbs import Leg, described, distinct, leg_of, minima, overshoot, settles_elsewhere
from .lagrangian import Lagrangian
from .minimiser import Solution

_DETOUR = "left the basin before it reached the saddle"


def over_saddles(home: Attractor, ceiling: float) -> Iterator[Leg]:
    flow, lagrangian = home.flow, None
    for point in flow.interior_fixed_points(home.centre):
        is_saddle = (flow.eigenvalues(point).real > 0).sum() == 1
        if not is_saddle or flow.stops(point)[0] or (flow.all_counts(point) < 0).any():
            continue
        sides = flow.beside_saddle(point)
        descents = [_try_to_relax(home, side) for side in sides]
        for side, inner, outer in zip(sides, descents, descents[::-1], strict=True):
            if _is_at(outer, home) or not (_is_at(inner, home) or _settles_at(home, side, inner)):
                continue
            lagrangian = lagrangian or Lagrangian(flow)
            found = _in_own_basin(minima(guesses.to_saddle(lagrangian, home, point), ceiling), home)
            found[0] = within_bounds(found[0], home)
            where = flow.system.describe(flow.embed(point))
            for solution, description in described(found, f"over the saddle at {where}"):
                yield leg_of("B", description, solution, outer)


def _in_own_basin(found: list[Solution], home: Attractor) -> list[Solution]:
    """The distinct climbs to a saddle, less those that overshoot it. If all do, a failure."""
    first, *rest = distinct(found)
    rest = [each for each in rest if overshoot(each, home) is None]
    if (action := overshoot(first, home)) is not None:
        first = replace(first, action=action, error=math.inf, is_beaten=False, fault=_DETOUR)
    return [first, *rest]


def _is_at(descent: Relaxation | None, home: Attractor) -> bool:
    return descent is not None and isinstance(descent.end, Attractor) and descent.end.is_same(home)


def _settles_at(home: Attractor, x: Floats, descent: Relaxation | None) -> bool:
    """Whether a descent that was cut short by the target or by `avoid` would have come home."""
    if descent is None or isinstance(descent.end, Attractor):
        return False
    try:
        end = settle(home.flow, x)[0]
    except SolverError:
        return False
    return end is not None and end.is_same(home)


def _try_to_relax(home: Attractor, x: Floats) -> Relaxation | None:
    try:
        return relax(home.flow, x)
    except SolverError:
        return None


def by_extinction(
    home: Attractor, names: tuple[str, ...], ceiling: float, is_target: bool
) -> Iterator[Leg]:
    home = with_dying(home, names)
    dying = [home.flow.names.index(name) for name in names]
    first_paths = guesses.to_extinction(Lagrangian(home.flow), home, dying)
    found = distinct(minima(first_paths, ceiling, not (is_target or guesses.is_stiff(home))))
    found[0] = within_bounds(found[0], home)
    for solution, description in described(found, _dying(names)):
        yield leg_of("A", description, solution, after_extinction(solution))


def with_dying(home: Attractor, names: tuple[str, ...]) -> Attractor:
    """The attractor, with these species and those that would follow them among the free counts."""
    return home.with_free([*names, *_doomed(home, names)])


def _doomed(home: Attractor, names: tuple[str, ...]) -> list[str]:
    """The species that follow these into extinction. As parts of a total they would lose digits."""
    if len(home.flow.system.counts) == len(home.flow.system.free):
        return []
    try:
        after = home.without(names)
    except SolverError:
        return []
    return [] if after is None else after.extinct


def by_outbreak(
    empty: Attractor, home: Attractor, names: tuple[str, ...], loops: int, ceiling: float
) -> Iterator[Leg]:
    """From `empty`, the species that `home` has besides invade, and those in `names` die out."""
    home = home.with_free([*empty.extinct, *names])
    flow = home.flow
    start = empty.counts[[list(flow.system.counts).index(name) for name in flow.names]]
    dying = [flow.names.index(name) for name in names]
    first_paths = guesses.after_outbreak(Lagrangian(flow), start, home.centre, dying, loops)
    (solution,) = minima(first_paths, ceiling)
    invaders = listed([name for name in empty.extinct if name not in home.extinct])
    outbreaks = "one outbreak" if loops == 1 else f"{loops} outbreaks"
    description = f"{_dying(names)} after {outbreaks} of {invaders}"
    yield leg_of("fade-out", description, solution, after_extinction(solution))


def along_the_boundary(
    home: Attractor, first: Leg, names: tuple[str, ...], ceiling: float
) -> list[tuple[Leg, Leg]]:
    """The species that `first` kills come back, and their outbreak kills those in `names`."""
    empty = first.descent.end if first.is_sound and first.descent else None
    if first.scenario != "A" or first.action > ceiling or not is_open_to_outbreaks(empty):
        return []
    nearly = replace(first, description=first.description.replace(" die", " nearly die"))
    try:
        return [(nearly, leg) for leg in by_outbreak(empty, home, names, 1, ceiling - first.action)]
    except SolverError:  # the invasion makes no outbreak
        return []


def is_open_to_outbreaks(end: object) -> TypeGuard[Attractor]:
    return (
        isinstance(end, Attractor) and end.can_be_invaded and not end.period and end.centre.size > 0
    )


def ends_elsewhere(leg: Leg, home: Attractor) -> bool:
    """Whether a climb to the target has crossed into the basin of another attractor."""
    if leg.scenario == "B" or not math.isfinite(leg.action):
        return False
    return settles_elsewhere(leg.solution, np.exp(leg.solution.mesh.u[-1]), home)


def after_extinction(solution: Solution) -> Relaxation | None:
    flow, x = solution.lagrangian.flow, np.exp(solution.mesh.u[-1])
    x[solution.goal.held] = 0.0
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
