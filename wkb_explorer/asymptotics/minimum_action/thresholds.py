"""Climbs that end on the border of the target, searched branch by branch.

A path ends on the borders of some of a branch's inequalities. Which ones is found as in an
active-set method: a border that the end has overstepped is added, and each is let go in turn.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from ...arrays import Floats
from ...dynamics.attractors import Attractor
from ...dynamics.relaxation import Relaxation
from ...expressions.printing import to_text
from ...expressions.tree import ZERO, is_call, walk
from ...reactions.branches import Branch, branches_of, restricted
from . import guesses
from .action_bounds import within_bounds
from .boundary_conditions import Goal, Threshold
from .climbs import (
    CLEARLY_BELOW,
    MARGIN,
    Leg,
    describe_end,
    distinct,
    gathered,
    leg_of,
    minima,
    sample_times,
    with_regulators,
)
from .end_points import ON_BORDER, TINY, Region, end_points
from .exits import with_dying
from .faces import Faces, Names
from .lagrangian import Lagrangian
from .minimiser import Solution

_MOST_SOLVES = 40  # a budget for one branch, since the active set may go round in circles
_SAME_END = 0.02  # as a share of the distance from the attractor, in √x (empirical)
_PARALLEL = 1e-6  # the angle below which two borders count as one
_ROUNDING = 1e-9  # of a formula, as a share of its change with one individual
# Whole counts are tried this far from an end, in up to three species: 13³ states at most.
_NEIGHBOURS, _MOST_NAMED = range(-6, 7), 3

Active = tuple[int, ...]
Tried = dict[Active, list[Solution]]


class Thresholds:
    """The searches from one attractor. `unsearched` names branches with no smooth border."""

    def __init__(self, attractor: Attractor, faces: Faces) -> None:
        self.searches: list[_Search] = []
        self.unsearched: list[str] = []
        gone, extinctions = dict.fromkeys(attractor.extinct, ZERO), faces.extinctions()[0]
        for whole in branches_of(attractor.flow.system.target):
            if not (branch := restricted(whole, gone)):
                continue
            text = " and ".join(to_text(each.condition) for each in whole).replace("+ -", "- ")
            if any(
                is_call(node, "floor", "ceil") for each in branch for node in walk(each.formula)
            ):
                self.unsearched.append(text)  # a border made of steps has no normal
                continue
            lost = faces.needed_for(branch)
            is_met = False  # by an extinction alone, which is not searched here
            searches = [_Search(attractor, (), branch)]
            for names in lost:
                if any(set(known) <= set(names) for known in extinctions):
                    is_met = True
                    continue
                seen = with_dying(attractor, names)
                rest = restricted(branch, seen.flow.system.counts)
                rest = rest and restricted(rest, dict.fromkeys([*seen.extinct, *names], ZERO))
                if rest:
                    searches.append(_Search(seen, names, rest))
            self.searches += [search for search in searches if search.ends]
            needed = searches[1:] if lost else searches
            if not is_met and any(not each.ends and not each.region.is_empty() for each in needed):
                self.unsearched.append(text)

    def legs(self, ceiling: float) -> Iterator[Leg]:
        """The climbs into each branch, unless they clearly stay above the `ceiling`."""
        for search in self.searches:
            for leg in search.legs(search.from_end_points(ceiling)):
                yield leg
                if leg.is_sound and leg.descent is not None and leg.descent.end == "target":
                    ceiling = min(ceiling, MARGIN * leg.action)

    def shortcuts(self, climbs: Iterable[Solution], ceiling: float) -> Iterator[Leg]:
        """Climbs to other goals that enter the target below the `ceiling` show cheaper ones."""
        for solution, search in product(list(climbs), self.searches):
            yield from search.legs(search.from_crossing(solution, ceiling))


class _Search:
    """Climbs into one branch, in which the species in `names` are extinct."""

    def __init__(self, attractor: Attractor, names: Names, branch: Branch) -> None:
        self.attractor, self.flow = attractor, attractor.flow
        self.region = Region(self.flow, branch, [self.flow.names.index(name) for name in names])
        self.ends = end_points(self.region, attractor)
        self.lagrangian = Lagrangian.of(self.flow) if self.ends else None
        self.minima: list[tuple[Active, Floats, list[Solution]]] = []

    def from_end_points(self, ceiling: float) -> list[Solution]:
        found: list[Solution] = []
        for rank, end in enumerate(self.ends):
            found += self._ending_on(end.active, end.u, ceiling, {}, is_thorough=rank == 0)
            ceiling = min(
                [ceiling, *(MARGIN * each.action for each in found if each.has_converged)]
            )
        for solution in list(found):
            found += self.from_crossing(solution, min(ceiling / MARGIN, solution.action))
        return found

    def from_crossing(self, solution: Solution, ceiling: float) -> list[Solution]:
        """The minimum near the part of a path that leads to its first entry into the branch."""
        flow, times = solution.lagrangian.flow, sample_times(solution)
        if self.region.dying or flow.names != self.flow.names or solution.action == math.inf:
            return []
        entry = self.region.entry(solution.mesh.u_at(times))
        if not (entry and entry[1]):
            return []
        if not gathered(solution, times)[entry[0]] < CLEARLY_BELOW * ceiling:
            return []
        mesh = solution.mesh.cut(float(times[entry[0]]))
        goal = self._goal(entry[1])
        mesh.u[-1] = goal.project(mesh.u[-1])
        first_path = Solution(solution.lagrangian, solution.origin, goal, mesh)
        return self._checked(minima([first_path], math.inf), entry[1], math.inf, {})

    def legs(self, found: list[Solution]) -> Iterator[Leg]:
        for rank, solution in enumerate(distinct(found)):
            solution = solution if rank else within_bounds(solution, self.attractor)
            x = solution.last_point()
            descent = Relaxation(np.zeros(1), self.flow.all_counts(x[None]), "target")
            description = describe_end("threshold", self.flow, x)
            yield leg_of(
                "threshold", description, solution, descent if self._has_states(x) else None
            )

    def _goal(self, active: Active) -> Goal:
        dying, formulas = self.region.dying, [self.region.branch[i].formula for i in active]
        if not formulas:
            return guesses.extinction(self.flow, self.attractor.centre, dying)
        return Threshold(
            self.flow, formulas, dying, guesses.last_counts(self.attractor.centre[dying])
        )

    def _ending_on(
        self, active: Active, u: Floats, ceiling: float, tried: Tried, is_thorough: bool = True
    ) -> list[Solution]:
        """The minima that end near u, with these borders at first."""
        assert self.lagrangian is not None
        active = self._independent(active, u)
        if active in tried or not (active or self.region.dying):
            return tried.get(active, [])
        tried[active] = []
        for borders, end, known in self.minima:
            if borders == active and self._is_near(u, end):
                tried[active] = self._checked(known, active, ceiling, tried)
                return tried[active]
        if not isinstance(goal := self._goal(active), Threshold):
            first_paths = guesses.to_extinction(self.lagrangian, self.attractor, self.region.dying)
        else:
            first_paths = guesses.to_threshold(self.lagrangian, self.attractor, goal, u)
        found = minima(first_paths, ceiling, take_first=not is_thorough)
        found = distinct(with_regulators(found, ceiling) if is_thorough else found)
        self.minima.append((active, u, found))
        tried[active] = self._checked(found, active, ceiling, tried)
        return tried[active]

    def _checked(
        self, found: list[Solution], active: Active, ceiling: float, tried: Tried
    ) -> list[Solution]:
        """Those that end in the branch, and the minima that one border more or less leads to."""
        kept: list[Solution] = []
        for solution in found:
            u = solution.mesh.u[-1]
            depths = self.region.depths(u)
            is_outside = depths.min() < -ON_BORDER
            if not solution.has_converged or len(self.minima) > _MOST_SOLVES:
                kept.append(replace(solution, error=math.inf))
            elif is_outside:
                more = (int(np.argmin(depths)), *active)
                failure = replace(solution, error=math.inf, fault="ends outside the target")
                kept += self._ending_on(more, u, ceiling, tried) or [failure]
            else:
                kept.append(solution)
                for index in (each for each in active if not self.region.is_equality[each]):
                    fewer = tuple(each for each in active if each != index)
                    others = self._ending_on(fewer, u, MARGIN * solution.action, tried)
                    kept += [each for each in others if self._is_inside(each)]
        return kept

    def _is_near(self, u: Floats, other: Floats) -> bool:
        here, there, centre = np.exp(u / 2), np.exp(other / 2), np.sqrt(self.attractor.centre)
        return bool(np.abs(here - there).max() < _SAME_END * np.abs(here - centre).max())

    def _is_inside(self, solution: Solution) -> bool:
        return bool(self.region.depths(solution.mesh.u[-1]).min() >= -ON_BORDER)

    def _independent(self, active: Active, u: Floats) -> Active:
        """The equalities, and as many of these borders, in order, as cross each other."""
        normals = np.nan_to_num(self.region.table(np.exp(u))[:, 1:] * np.exp(u))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + TINY
        kept: list[int] = []
        for index in (*np.flatnonzero(self.region.is_equality).tolist(), *active):
            if np.linalg.matrix_rank(normals[[*kept, index]], tol=_PARALLEL) > len(kept):
                kept.append(index)
        return tuple(sorted(kept))

    def _has_states(self, x: Floats) -> bool:
        """Whether whole counts near x meet the branch's equalities."""
        named = self.region.named[:_MOST_NAMED]
        points = np.tile(np.rint(x), (len(_NEIGHBOURS) ** len(named), 1))
        points[:, named] += list(product(_NEIGHBOURS, repeat=len(named)))
        table, holds = self.region.table(points), np.ones(len(points), bool)
        for row in np.flatnonzero(self.region.is_equality):
            holds &= np.abs(table[:, row, 0]) <= _ROUNDING * np.abs(table[:, row, 1:]).sum(axis=1)
        return bool(holds.any())
