"""The cheapest route from an attractor to the target, through other attractors if need be."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, permutations
from typing import Any

import numpy as np

from ...dynamics.attractors import Attractor, refuse_basin_edge
from ...dynamics.rate_equation import Flow
from ...dynamics.relaxation import Relaxation, relax
from ...errors import SolverError
from ...progress import reporting
from ...quoting import shorten
from ...reactions.reduction import System
from . import exits
from .climbs import MARGIN, Leg, is_same_way, refuse_idle_reactions
from .faces import Faces
from .thresholds import Thresholds

_WORTH_LISTING = 1.5
_MOST_WELLS, _MOST_ROUTES = 24, 2000

Legs = tuple[Leg, ...]
Walk = tuple[Legs, int | str | None]


@dataclass(frozen=True, eq=False)
class Route:
    """`competing` maps the other routes found to their rough actions.

    `rivals` does so for all that take another way and may lead to the target, also unfinished ones.
    """

    metastable_state: Attractor
    legs: Legs
    competing: dict[str, float]
    notes: tuple[str, ...] = ()
    doubt: float = 0.0  # how much lower an unfinished search came
    rivals: tuple[tuple[str, float], ...] = ()

    @property
    def warm_start(self) -> Any:
        return self


def action_of(legs: Legs) -> float:
    return sum(leg.action for leg in legs)


def describe(legs: Legs) -> str:
    return ", then ".join(leg.description for leg in legs)


def relax_from_start(system: System) -> Relaxation:
    flow = Flow(system)
    way = relax(flow, np.array(system.start, float))
    refuse_basin_edge(flow, way.counts[:, list(map(list(system.counts).index, system.free))])
    return way


class Wells:
    """The attractors found so far, the first being `metastable_state`, and the ways out of those opened.

    A way is one leg, or the two legs of a route along the boundary.
    """

    def __init__(self, metastable_state: Attractor) -> None:
        self.attractors = [metastable_state]
        self.ways: dict[int, list[Legs]] = {}
        self.unsearched: list[str] = []

    def end_of(self, way: Legs) -> int | str | None:
        """The number of the well where a way ends, "target", "avoid", or None if unknown."""
        descent = way[-1].descent
        if descent is None or not all(leg.is_sound for leg in way):
            return None
        if not isinstance(descent.end, Attractor):
            return descent.end
        for number, known in enumerate(self.attractors):
            if known.is_same(descent.end):
                return number
        self.attractors.append(descent.end)
        return len(self.attractors) - 1

    def open(self, well: int, ceiling: float, is_thorough: bool = False) -> None:
        """Find the ways out that cost less than `ceiling`, and not far more than one to the target.

        If it `is_thorough`, the ways to other wells are followed whatever they cost.
        """
        metastable_state = self.attractors[well]
        self.ways[well] = ways = self._ways_out(metastable_state, ceiling, is_thorough)
        # A search stalls where a count that a total fixes nears zero. Free counts cannot get there.
        stalled = [way[-1].solution for way in _failed(ways)]
        ends = [each.lagrangian.flow.all_counts(np.exp(each.mesh.u[-1])) for each in stalled]
        if (
            ends
            and (
                other := metastable_state.with_scarce_free(
                    np.nanmin([metastable_state.counts, *ends], 0)
                )
            )
            is not metastable_state
        ):
            both = ways, self._ways_out(other, ceiling, is_thorough)
            better, worse = sorted(both, key=lambda each: len(_failed(each)))
            lowest = min((action_of(way) for way in better if way[-1].is_sound), default=math.inf)
            self.ways[well] = better + [
                way for way in worse if way[-1].is_sound or action_of(way) < 0.98 * lowest
            ]
        for first, second in permutations(self.ways, 2):
            if well in (first, second):
                self._borrow(first, second)

    def _borrow(self, well: int, lender: int) -> None:
        """The lender's way to the target may pass by the well, and beat the well's own."""
        own, lent = (
            min(
                (way for way in self.ways[each] if len(way) == 1 and self.end_of(way) == "target"),
                key=action_of,
                default=(),
            )
            for each in (well, lender)
        )
        ceiling = action_of(own) if own else math.inf
        if (
            lent
            and lent[0].scenario != "B"
            and (leg := exits.by_way_of(self.attractors[well], lent[0], ceiling))
        ):
            self.ways[well].append((leg,))

    def _ways_out(
        self, metastable_state: Attractor, ceiling: float, is_thorough: bool
    ) -> list[Legs]:
        ways: list[Legs] = []
        if not len(metastable_state.centre):
            return ways

        def room(margin: float) -> float:
            direct = (action_of(way) for way in ways if self.end_of(way) == "target")
            return min(ceiling, margin * min(direct, default=math.inf))

        def keep(found: Iterator[Leg]) -> None:
            """A climb that leaves the basin costs as much as a saddle, at least."""
            saddles = [way for way in ways if way[0].scenario == "B" and way[0].is_sound]
            lowest = min(saddles, key=action_of, default=())
            bound = (
                0.99 * action_of(lowest) if lowest and self.end_of(lowest) == "target" else math.inf
            )
            for leg in found:
                if not (leg.action > bound and exits.ends_elsewhere(leg, metastable_state)):
                    ways.append((leg,))

        faces = Faces(metastable_state)
        (targets, others), thresholds = faces.extinctions(), Thresholds(metastable_state, faces)
        self.unsearched += [each for each in thresholds.unsearched if each not in self.unsearched]
        keep(exits.over_saddles(metastable_state, ceiling))
        keep(thresholds.legs(room(MARGIN)))
        for names in targets:
            keep(exits.by_extinction(metastable_state, names, room(MARGIN), is_target=True))
        for names in others:
            limit = ceiling if is_thorough else room(_WORTH_LISTING)
            keep(exits.by_extinction(metastable_state, names, limit, is_target=False))
        keep(thresholds.shortcuts((way[0].solution for way in ways), room(1.0)))
        for (first,) in list(ways):
            for names in targets:
                ways += exits.along_the_boundary(
                    metastable_state, first, names, room(_WORTH_LISTING)
                )
        return ways

    def exponent_of(self, legs: Legs) -> float:
        """A route's action, less the exponent of each rest from which runs mostly return."""
        exponent = action_of(legs)
        for leg, after in pairwise(legs):
            if after.scenario != "fade-out" and isinstance(well := self.end_of((leg,)), int):
                usual = min(self.ways[well], key=action_of)
                exponent -= action_of(usual) * (self.end_of(usual) == 0)
        return exponent

    def refine(self, legs: Legs) -> None:
        better = {leg.solution: leg.refined().solution for leg in legs}
        for ways in self.ways.values():
            ways[:] = [
                tuple(
                    replace(leg, solution=better[leg.solution], is_fine=True)
                    if leg.solution in better
                    else leg
                    for leg in way
                )
                for way in ways
            ]

    def walks(self) -> list[Walk]:
        """Each sequence of ways from home with no well twice, and its end, cheapest first."""
        found: list[Walk] = []
        waiting: list[tuple[Legs, tuple[int, ...]]] = [((), (0,))]
        while waiting and len(found) < _MOST_ROUTES:
            waiting.sort(key=lambda each: -action_of(each[0]))
            legs, visited = waiting.pop()
            for way in self.ways.get(visited[-1], []):
                if (end := self.end_of(way)) not in visited:
                    found.append((legs + way, end))
                    waiting += [(legs + way, (*visited, end))] if isinstance(end, int) else []
        return sorted(found, key=lambda each: action_of(each[0]))


def _failed(ways: list[Legs]) -> list[Legs]:
    return [way for way in ways if not (way[-1].is_sound or way[-1].solution.is_beaten)]


def cheapest_route(metastable_state: Attractor) -> Route:
    wells, notes = Wells(metastable_state), []
    with reporting("Searching for routes") as report:
        wells.open(0, math.inf)
        for _ in range(4 * _MOST_WELLS):
            report(len(wells.ways) / _MOST_WELLS)
            walks = wells.walks()
            ceiling = MARGIN * min(
                (action_of(legs) for legs, end in walks if end == "target"), default=math.inf
            )
            cheap = [(legs, end) for legs, end in walks if action_of(legs) <= ceiling]
            unopened = [
                (legs, end) for legs, end in cheap if isinstance(end, int) and end not in wells.ways
            ]
            rough = [
                legs
                for legs, end in cheap
                if end == "target" and not all(leg.is_fine for leg in legs)
            ]
            if unopened and len(wells.ways) < _MOST_WELLS:
                wells.open(unopened[0][1], ceiling - action_of(unopened[0][0]))
            elif rough:
                wells.refine(rough[0])
            else:
                break
    if unopened:
        notes.append(f"Only the {_MOST_WELLS} nearest attractors were searched for routes.")
    walks = wells.walks()
    route = _choose(metastable_state, walks, notes, wells.unsearched)
    likeliest = min((legs for legs, end in walks if end == "target"), key=wells.exponent_of)
    if wells.exponent_of(likeliest) < 0.99 * wells.exponent_of(route.legs):
        note = (
            f"Another route ({describe(likeliest)}) has a larger action, but is likelier, since "
            "runs rest on the way and can try again from there."
        )
        return replace(route, notes=(*route.notes, note))
    return route


def _choose(
    metastable_state: Attractor, walks: list[Walk], notes: list[str], unsearched: list[str]
) -> Route:
    complete = [legs for legs, end in walks if end == "target"]
    failed = [legs for legs, end in walks if end is None and not legs[-1].solution.is_beaten]
    lowest = min(map(action_of, complete), default=math.inf)
    if failed and not action_of(failed[0]) > 0.98 * lowest:
        raise not_converged(failed[0])
    if not complete and unsearched:
        raise not_searched(unsearched)
    if not complete:
        raise SolverError(
            f"No route from {metastable_state} to the target was found: it may be out of reach, or only "
            'beyond states to avoid. Use method="exact" or "simulation".'
        )
    # A climb that merely follows another route's legs ties with it, and says less.
    tied = [
        legs
        for legs in complete
        if action_of(legs) <= lowest * (1 + 1e-4) and all(leg.is_fine for leg in legs)
    ]
    best = max(tied or complete[:1], key=lambda legs: (len(legs), legs[-1].scenario == "B"))
    if not all(leg.is_fine for leg in best):
        raise not_converged(best)
    for leg in best:
        refuse_idle_reactions(leg.solution)
    notes += search_notes(failed, unsearched)
    blocked = [legs for legs, end in walks if end == "avoid" and action_of(legs) < 0.999 * lowest]
    notes += [
        f"A cheaper way ({describe(legs)}, with action {action_of(legs):.4g}) meets the states to "
        "avoid. Paths are not bent around them, so the true action may lie between the two."
        for legs in blocked[:1]
    ]
    competing: dict[str, float] = {}
    for legs in complete[:8]:
        if describe(legs) != describe(best):
            competing.setdefault(describe(legs), action_of(legs))
    rivals = tuple(
        (describe(legs), action_of(legs))
        for legs in [legs for legs, end in walks if end in ("target", None)][:8]
        if not is_same_way(legs[0].solution, best[0].solution)
    )
    doubt = max(action_of(best) - action_of(failed[0]), 0.0) if failed else 0.0
    return Route(metastable_state, best, competing, tuple(notes), doubt, rivals)


def search_notes(failed: list[Legs], unsearched: list[str]) -> list[str]:
    """Warnings of the routes and the branches of the target about which nothing is known."""
    return [
        f"The search for another route ({describe(legs)}) {_fault(legs)}, so a cheaper route is "
        "not ruled out."
        for legs in failed[:3]
    ] + [
        f"A part of the target ({shorten(branch)}) was not searched, since no smooth border of it "
        "was found. A cheaper route is not ruled out."
        for branch in unsearched[:3]
    ]


def _fault(legs: Legs) -> str:
    if all(leg.solution.has_converged for leg in legs):
        return "ends where the rate equation cannot be followed to the target or an attractor"
    return legs[-1].solution.fault or "did not converge"


def not_converged(legs: Legs) -> SolverError:
    return SolverError(
        f"The search for the optimal path ({describe(legs)}) {_fault(legs)}. Rates with kinks, "
        'counts near zero and nearby bifurcations can cause this. Use method="exact" or '
        '"simulation".'
    )


def not_searched(unsearched: list[str]) -> SolverError:
    return SolverError(
        f"No smooth border of the target ({shorten(unsearched[0])}) was found at large counts. "
        'Write it with inequalities, without floor or ceil, or use method="exact" or "simulation".'
    )


def fade_out(metastable_state: Attractor, loops: int) -> Route:
    """The target's species invade the state without them, and die out after `loops` outbreaks."""
    legs: list[Leg] = []
    for names in Faces(metastable_state).extinctions()[0]:
        empty = metastable_state.without(names)
        if exits.is_open_to_outbreaks(empty):
            legs += [
                leg.refined()
                for leg in exits.by_outbreak(empty, metastable_state, names, loops, math.inf)
            ]
    if not legs:
        raise SolverError(
            "A fade-out needs a target that is an extinction, and a stable state of the other "
            "species that the extinct ones can invade. Leave out loops=."
        )
    walks: list[Walk] = [((leg,), "target" if leg.is_sound else None) for leg in legs]
    return _choose(metastable_state, sorted(walks, key=lambda each: action_of(each[0])), [], [])
