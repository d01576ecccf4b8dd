"""The ways out of an attractor: over a saddle, by an extinction, or across a threshold."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TypeGuard

import numpy as np

from ...arrays import Floats
from ...errors import SolverError
from ...reactions.conditions import borders_of
from ...reactions.expressions import ZERO, Expression, names_in, substitute
from ...reactions.relaxation import Relaxation, first_stop, relax
from ...reactions.settling import Attractor, settle
from . import guesses
from .lagrangian import Lagrangian
from .minimiser import Solution, minimise
from .terminals import Threshold

ROUGH, FINE = 1e-3, 1e-5
_MOST_SUBSETS = 130


@dataclass(frozen=True, eq=False)
class Leg:
    """A climb and the descent after it. `descent` is None if it is not known where the leg ends.

    The action of a leg that has not converged is only an upper bound.
    """

    scenario: str
    description: str
    solution: Solution
    descent: Relaxation | None
    is_fine: bool = False

    @property
    def action(self) -> float:
        return self.solution.action

    @property
    def is_sound(self) -> bool:
        return self.solution.has_converged and self.descent is not None

    def refined(self) -> "Leg":
        """The leg at full accuracy, or marked as not converged."""
        if self.is_fine:
            return self
        for tolerance in (FINE, 10 * FINE):
            solution = minimise(self.solution, tolerance, is_warm=True)
            if solution.has_converged:
                break
        return replace(self, solution=solution, is_fine=True)


def best_of(
    first_paths: Iterable[Solution], ceiling: float, take_first: bool = False
) -> Solution | None:
    """The lowest minimum found. A lower path that did not converge wins, and marks a failure."""
    found: list[Solution] = []
    for guess in first_paths:
        known = min((each.action for each in found if each.has_converged), default=math.inf)
        found.append(minimise(guess, ROUGH, give_up_above=min(ceiling, 1.03 * known)))
        if take_first and found[-1].has_converged:
            break
    return min(
        found, key=lambda each: each.action * (1 if each.has_converged else 1.02), default=None
    )


def over_saddles(home: Attractor, ceiling: float) -> Iterator[Leg]:
    flow, lagrangian = home.flow, None
    for point in flow.interior_fixed_points(home.centre):
        growth, modes = np.linalg.eig(flow.jacobian(point))
        if (
            (growth.real > 0).sum() != 1
            or flow.stops(point).any()
            or (flow.all_counts(point) < 0).any()
        ):
            continue
        mode = modes[:, np.argmax(growth.real)].real
        sides = [point + way * 0.01 * mode / np.abs(mode / point).max() for way in (1, -1)]
        descents = [_try_to_relax(home, side) for side in sides]
        for side, inner, outer in zip(sides, descents, descents[::-1], strict=True):
            if _is_at(outer, home) or not (_is_at(inner, home) or _settles_at(home, side, inner)):
                continue
            lagrangian = lagrangian or Lagrangian(flow)
            solution = best_of(guesses.to_saddle(lagrangian, home, point), ceiling)
            where = flow.system.describe(flow.embed(point))
            yield from _leg("B", f"over the saddle at {where}", solution, outer)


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


def extinctions(home: Attractor) -> tuple[list[tuple[str, ...]], list[tuple[str, ...]]]:
    """The smallest sets of species whose loss is the target, and the others that cannot return."""
    system = home.flow.system
    present = [name for name, count in zip(system.counts, home.counts, strict=True) if count > 0]
    present = present[: len(present) - len(system.noises)]
    named = tuple(name for name in present if name in names_in(system.target))
    subsets: list[tuple[str, ...]] = []
    for size in range(1, len(home.centre) + 1):
        if size > 1 and len(subsets) + math.comb(len(present), size) > _MOST_SUBSETS:
            subsets += [named, tuple(present)]
            break
        subsets += combinations(present, size)
    targets: list[tuple[str, ...]] = []
    others: list[tuple[str, ...]] = []
    for subset in filter(None, subsets):
        if any(set(known) <= set(subset) for known in targets):
            continue
        seen = home.with_free(subset)
        if not set(subset) <= set(seen.flow.names):
            continue
        without = np.where(np.isin(seen.flow.names, subset), 0.0, seen.centre)
        if seen.flow.stops(without)[0]:
            targets.append(subset)
        elif not any(set(known) <= set(subset) for known in others):
            others += [subset] * seen.flow.stays_extinct(
                map(seen.flow.names.index, subset), seen.centre
            )
    return targets, others


def by_extinction(
    home: Attractor, names: tuple[str, ...], ceiling: float, is_target: bool
) -> Iterator[Leg]:
    home = home.with_free([*names, *_doomed(home, names)])
    dying = [home.flow.names.index(name) for name in names]
    first_paths = guesses.to_extinction(Lagrangian(home.flow), home, dying)
    if (solution := best_of(first_paths, ceiling, take_first=not is_target)) is not None:
        yield from _leg("A", _dying(names), solution, after_extinction(solution))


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
    solution = best_of(
        guesses.after_outbreak(Lagrangian(flow), start, home.centre, dying, loops), ceiling
    )
    invaders = listed([name for name in empty.extinct if name not in home.extinct])
    outbreaks = "one outbreak" if loops == 1 else f"{loops} outbreaks"
    description = f"{_dying(names)} after {outbreaks} of {invaders}"
    if solution is not None:
        yield from _leg("fade-out", description, solution, after_extinction(solution))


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
    flow = leg.solution.lagrangian.flow
    try:
        end = settle(flow, np.exp(leg.solution.mesh.u[-1]))[0]
    except SolverError:
        return False
    return end is not None and not end.is_same(home)


def after_extinction(solution: Solution) -> Relaxation | None:
    flow, x = solution.lagrangian.flow, np.exp(solution.mesh.u[-1])
    x[solution.goal.held] = 0.0
    if solution.is_beaten or not (solution.goal.takes_forever or flow.stops(x).any()):
        return None
    try:
        return relax(flow, x)
    except SolverError:
        return None


def across_thresholds(home: Attractor, ceiling: float) -> Iterator[Leg]:
    """To each border of the target, and to the corners of two if one alone does not suffice."""
    flow = home.flow
    gone = dict.fromkeys(home.extinct, ZERO)
    borders = [substitute(formula, gone) for formula in borders_of(flow.system.target)]
    borders = [
        each for each in borders if names_in(each) and Threshold(flow, [each]).is_inside(home)
    ]
    missed: list[Leg] = []
    for formula in borders:
        for leg in _to_surface(home, [formula], ceiling):
            if leg.solution.has_converged and leg.descent is None:
                missed.append(leg)
            else:
                yield leg
    pairs = list(combinations(borders, 2))[:10] if missed and len(home.centre) > 1 else []
    corners = [
        leg for pair in pairs for leg in _to_surface(home, list(pair), ceiling) if leg.is_sound
    ]
    yield from corners or missed


def _to_surface(home: Attractor, formulas: list[Expression], ceiling: float) -> Iterator[Leg]:
    goal = Threshold(home.flow, formulas)
    if (
        solution := best_of(guesses.to_threshold(Lagrangian(home.flow), home, goal), ceiling)
    ) is not None:
        where = home.flow.system.describe(home.flow.embed(np.exp(solution.mesh.u[-1])))
        yield from _leg(
            "threshold",
            f"straight to the target at {where}",
            solution,
            at_threshold(solution),
        )


def at_threshold(solution: Solution) -> Relaxation | None:
    """A descent of one point, if the path really ends on the edge of the target."""
    flow, u = solution.lagrangian.flow, solution.mesh.u[-1]
    steps = np.linalg.pinv(np.nan_to_num(solution.goal.normals(u)))
    nudges = 1e-6 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])[:, : steps.shape[1]] @ steps.T
    nearby = np.vstack([np.exp(u + nudges), np.maximum(np.rint(np.exp(u)), 1)])
    return (
        Relaxation(np.zeros(1), flow.all_counts(np.exp(u[None])), "target")
        if flow.stops(nearby)[0].any()
        else None
    )


def _leg(
    scenario: str,
    description: str,
    solution: Solution | None,
    descent: Relaxation | None,
) -> Iterator[Leg]:
    """Nothing, if the climb itself passes through states to avoid."""
    if solution is None:
        return
    if solution.has_converged and meets_avoided(solution):
        descent = Relaxation(np.zeros(0), np.zeros((0, 0)), "avoid")
    yield Leg(scenario, description, solution, descent)


def meets_avoided(solution: Solution) -> bool:
    flow, mesh = solution.lagrangian.flow, solution.mesh
    if flow.system.avoid == ZERO:
        return False
    times = np.union1d(mesh.gauss_times, mesh.duration * (1 - np.geomspace(1e-5, 1, 2000)))
    stop = first_stop(flow, np.exp(mesh.u_at(times)))
    return stop is not None and stop[1] == "avoid"


def _dying(names: tuple[str, ...]) -> str:
    return f"{listed(names)} {'dies' if len(names) == 1 else 'die'} out"


def listed(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last
