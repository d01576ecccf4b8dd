"""The cheapest route from an attractor to the target, through other attractors if need be."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...dynamics.attractors import Attractor, refuse_basin_edge
from ...dynamics.rate_equation import Flow
from ...dynamics.relaxation import Relaxation, relax
from ...errors import SolverError
from ...notes import Note, warning
from ...progress import reporting
from ...quoting import shorten
from ...reactions.reduction import System
from . import exits
from .boundary_conditions import AtFixedPoint
from .climbs import (
    CLEARLY_BELOW,
    FAILURE_MARGIN,
    FINE,
    MARGIN,
    ROUGH,
    Leg,
    Legs,
    action_of,
    is_same_route,
    refuse_idle_reactions,
)
from .faces import Faces
from .warm_starts import warm_start_of
from .wells import Walk, Wells

_MOST_WELLS = 24  # a budget: each costs a whole search
_MOST_ROUNDS = 4 * _MOST_WELLS  # each opens a well or refines a route
_MOST_LISTED, _MOST_WARNINGS = 8, 3  # as many as a reader will take in
_TIED = 10 * FINE  # the loosest tolerance of a refined action


@dataclass(frozen=True, eq=False)
class Route:
    """The legs from the metastable state to the target, and what else the search found.

    `competing` maps the other routes found to their rough actions. `rivals` does so for all that
    begin differently and may lead to the target, also unfinished ones.
    """

    metastable_state: Attractor
    legs: Legs
    competing: dict[str, float]
    notes: tuple[Note, ...] = ()
    error_bound: float = 0.0  # how much lower an unfinished search came
    rivals: tuple[tuple[str, float], ...] = ()

    @property
    def warm_start(self) -> dict[str, Any] | None:
        """Plain data for `continued`. None unless the route is one climb from a fixed point."""
        leg, *later = self.legs
        origin, goal, flow = leg.solution.origin, leg.solution.goal, leg.solution.lagrangian.flow
        if later or not isinstance(origin, AtFixedPoint):
            return None
        if leg.scenario == "threshold" and goal.held:  # it ends with some species extinct
            return None
        return warm_start_of(
            "route",
            leg.solution,
            scenario=leg.scenario,
            description=leg.description,
            free=tuple(flow.system.free),
            alive=tuple(map(int, flow.alive)),
            population=sum(flow.system.start),
            origin=origin.u.copy(),
            relaxation_rate=origin.relaxation_rate,
            held=tuple(goal.held),
            goal=goal.u.copy(),
            takes_forever=goal.takes_forever,
        )


def describe(legs: Legs) -> str:
    """The route in words."""
    return ", then ".join(leg.description for leg in legs)


def relax_from_start(system: System) -> Relaxation:
    """The relaxation from the start. Raises `SolverError` if that is on the edge of two basins."""
    flow = Flow(system)
    found = relax(flow, np.array(system.start, float))
    refuse_basin_edge(flow, found.counts[:, list(map(list(system.counts).index, system.free))])
    return found


def cheapest_route(metastable_state: Attractor) -> Route:
    """The route whose climbs have the least total action.

    As in Dijkstra's algorithm, wells are opened in the order of the action that it takes to reach
    them, until none is cheaper than the target. The routes near the cheapest are then refined.
    """
    wells, notes = Wells(metastable_state), []
    with reporting("Searching for routes") as report:
        wells.open(0, math.inf)
        for _ in range(_MOST_ROUNDS):
            report(len(wells.transitions) / _MOST_WELLS)
            walks = wells.walks()
            ceiling = MARGIN * min(
                (action_of(legs) for legs, end in walks if end == "target"), default=math.inf
            )
            cheap = [(legs, end) for legs, end in walks if action_of(legs) <= ceiling]
            unopened = [
                (legs, end)
                for legs, end in cheap
                if isinstance(end, int) and end not in wells.transitions
            ]
            rough = [
                legs
                for legs, end in cheap
                if end == "target" and not all(leg.is_fine for leg in legs)
            ]
            if unopened and len(wells.transitions) < _MOST_WELLS:
                wells.open(unopened[0][1], ceiling - action_of(unopened[0][0]))
            elif rough:
                wells.refine(rough[0])
            else:
                break
    if unopened:
        text = f"Only the {_MOST_WELLS} nearest attractors were searched for routes."
        notes.append(warning("not-searched", text))
    walks = wells.walks()
    route = _choose(metastable_state, walks, notes, wells.unsearched)
    likeliest = min((legs for legs, end in walks if end == "target"), key=wells.exponent_of)
    if wells.exponent_of(likeliest) < CLEARLY_BELOW * wells.exponent_of(route.legs):
        note = warning(
            "likelier-route",
            f"Another route ({describe(likeliest)}) has a larger action, but is likelier, since "
            "runs rest on the way and can try again from there.",
        )
        return replace(route, notes=(*route.notes, note))
    return route


def _choose(
    metastable_state: Attractor, walks: list[Walk], notes: list[Note], unsearched: list[str]
) -> Route:
    """The best of the walks, which come cheapest first. Raises if a failed one may be better."""
    complete = [legs for legs, end in walks if end == "target"]
    failed = [legs for legs, end in walks if end is None and not legs[-1].solution.is_abandoned]
    lowest = min(map(action_of, complete), default=math.inf)
    if failed and not action_of(failed[0]) > FAILURE_MARGIN * lowest:
        raise not_converged(failed[0])
    if not complete and unsearched:
        raise not_searched(unsearched)
    if not complete:
        raise SolverError(
            f"No route from {metastable_state} to the target was found: it may be out of reach, "
            "or only beyond states to avoid.",
            code="not-applicable",
        )
    # A climb that merely follows another route's legs ties with it, and says less.
    tied = [
        legs
        for legs in complete
        if action_of(legs) <= lowest * (1 + _TIED) and all(leg.is_fine for leg in legs)
    ]
    best = max(tied or complete[:1], key=lambda legs: (len(legs), legs[-1].scenario == "B"))
    if not all(leg.is_fine for leg in best):
        raise not_converged(best)
    for leg in best:
        refuse_idle_reactions(leg.solution)
    notes += search_notes(failed, unsearched)
    blocked = next((legs for legs, end in walks if end == "avoid"), None)
    if blocked and action_of(blocked) < (1 - ROUGH) * lowest:
        text = (
            f"A cheaper way ({describe(blocked)}, with action {action_of(blocked):.4g}) meets the "
            "states to avoid. Paths are not bent around them, so the true action may lie between "
            "the two."
        )
        notes.append(warning("route-avoided", text))
    competing: dict[str, float] = {}
    for legs in complete[:_MOST_LISTED]:
        if describe(legs) != describe(best):
            competing.setdefault(describe(legs), action_of(legs))
    rivals = tuple(
        (describe(legs), action_of(legs))
        for legs in [legs for legs, end in walks if end in ("target", None)][:_MOST_LISTED]
        if not is_same_route(legs[0].solution, best[0].solution)
    )
    error_bound = max(action_of(best) - action_of(failed[0]), 0.0) if failed else 0.0
    return Route(metastable_state, best, competing, tuple(notes), error_bound, rivals)


def search_notes(failed: list[Legs], unsearched: list[str]) -> list[Note]:
    """Warnings of the routes and the branches of the target about which nothing is known."""
    return [
        warning(
            "search-failed",
            f"The search for another route ({describe(legs)}) {_fault(legs)}, so a cheaper route "
            "is not ruled out.",
        )
        for legs in failed[:_MOST_WARNINGS]
    ] + [
        warning(
            "not-searched",
            f"A part of the target ({shorten(branch)}) was not searched, since no smooth border "
            "of it was found. A cheaper route is not ruled out.",
        )
        for branch in unsearched[:_MOST_WARNINGS]
    ]


def _fault(legs: Legs) -> str:
    if all(leg.solution.has_converged for leg in legs):
        return "ends where the rate equation cannot be followed to the target or an attractor"
    return legs[-1].solution.fault or "did not converge"


def not_converged(legs: Legs) -> SolverError:
    """The error for a route whose search failed."""
    return SolverError(
        f"The search for the optimal path ({describe(legs)}) {_fault(legs)}. Rates with kinks, "
        "counts near zero and nearby bifurcations can cause this.",
        code="no-convergence",
    )


def not_searched(unsearched: list[str]) -> SolverError:
    """The error for a target that has only branches with no smooth border."""
    return SolverError(
        f"No smooth border of the target ({shorten(unsearched[0])}) was found at large counts.",
        code="not-applicable",
        advice="Write it with inequalities, without floor or ceil.",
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
            "species that the extinct ones can invade.",
            code="not-applicable",
            advice="Leave out loops=.",
        )
    walks: list[Walk] = [((leg,), "target" if leg.is_sound else None) for leg in legs]
    return _choose(metastable_state, sorted(walks, key=lambda each: action_of(each[0])), [], [])
