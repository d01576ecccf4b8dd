"""The exponent of the mean time for several species, with every attractor on the way counted.

Runs hop between attractors at rates exp(-action). Keeping only the largest term of each sum gives
the exponent of the mean time in this small chain (Freidlin and Wentzell).
"""

import math
from dataclasses import replace

import numpy as np

from ...answers import Answer, never_sure
from ...arrays import Floats
from ...dynamics.attractors import Attractor
from ...errors import SolverError
from ...progress import reporting
from . import guesses
from .climbs import MARGIN, minima, refuse_idle_reactions
from .exits import after_extinction, behind_the_target
from .routes import Wells, action_of, not_converged, not_searched, search_notes

_MOST_WELLS = 32


def mean_time_exponent(metastable_state: Attractor) -> Answer:
    wells = Wells(metastable_state)
    with reporting("Searching for routes") as report:
        for well, attractor in enumerate(wells.attractors):  # grows as it goes
            if well == _MOST_WELLS:
                raise SolverError(
                    f"Runs can settle in more than {_MOST_WELLS} attractors on the way. Use "
                    'optimal_path for the cheapest route, or method="simulation".'
                )
            wells.open(well, math.inf, is_thorough=True)
            if not list(map(wells.end_of, wells.ways[well])):  # which lists the wells they end in
                if wells.unsearched:
                    raise not_searched(wells.unsearched)
                if len(attractor.centre) and well == 0:
                    raise SolverError(f'No way out of {attractor} was found. Use method="exact".')
                return never_sure(f"runs can end at {attractor}, from which no way to it was found")
            report(len(wells.ways) / len(wells.attractors))
    for well in wells.ways:
        _refine_cheapest(wells, well)
    actions = _action_table(wells)
    exponent = _eliminate(actions)
    if exponent == math.inf and wells.unsearched:
        raise not_searched(wells.unsearched)
    if exponent == math.inf:
        return never_sure("runs can end in attractors from which no way to it was found")
    failed = [
        way
        for ways in wells.ways.values()
        for way in ways
        if wells.end_of(way) is None and not way[-1].solution.is_beaten
    ]
    notes = search_notes(failed, wells.unsearched)
    notes += [
        f"Runs in which {way[0].description} without meeting the target can settle at {end}. Their "
        "stay there is not counted, so the exponent may be larger."
        for well, ways in wells.ways.items()
        for way in ways
        if (end := behind_the_target(wells.attractors[well], way[0])) is not None
    ][:1]
    longest, doubts = _from_the_start(wells, actions, exponent)
    notes += doubts
    if longest > 1.01 * exponent:
        exponent = longest
        notes.append(
            "A few runs go from the start straight to a longer-lived attractor, and they carry the "
            "mean. Most runs are far shorter."
        )
    elif abs(exponent - actions[0, -1]) > 1e-3 * exponent:
        notes.insert(0, "Runs can settle in other attractors first, and the stays there count too.")
    return Answer(exponent, tuple(notes[:4]))


def _from_the_start(wells: Wells, actions: Floats, exponent: float) -> tuple[float, list[str]]:
    """The largest of T - S over the wells, or `exponent`, which is home's T.

    T is the exponent of the mean time from a well, and S the action from the start to its basin.
    The notes name the searches that failed.
    """
    count, longest, notes = len(actions), exponent, list[str]()
    orders = ([well, *(each for each in range(count) if each != well)] for well in range(count))
    times = [_eliminate(actions[np.ix_(order, [*order, -1])]) for order in orders]
    system = wells.attractors[0].flow.system
    counts = dict(zip(system.counts, system.all_counts(system.start), strict=True))
    for leg, *later in wells.ways[0]:
        if later or not isinstance(well := wells.end_of((leg,)), int):
            continue
        # An extinction can leave the survivors in another basin than it does from home.
        most = times[well] if leg.scenario == "B" else max(times)
        if most <= 1.01 * longest:
            continue
        climb = leg.solution
        start = np.log([max(counts[name], 0.01) for name in climb.lagrangian.flow.names])
        end = start.copy()
        end[climb.goal.held] = climb.goal.u
        found = minima(guesses.from_point(climb.lagrangian, start, climb.goal, end), most - longest)
        is_known = any(each.is_beaten for each in found)
        for each in (each for each in found if each.has_converged):
            descent = leg.descent if leg.scenario == "B" else after_extinction(each)
            ending = wells.end_of((replace(leg, solution=each, descent=descent),))
            if isinstance(ending, int) and ending < count:
                longest = max(longest, times[ending] - each.action)
            is_known |= isinstance(ending, str) or (ending is not None and ending < count)
        if not is_known:
            notes.append(
                f"The search for a route from the start ({leg.description}) failed. Runs that take "
                f"it can raise the exponent, up to {most:.4g}."
            )
    return longest, notes


def _refine_cheapest(wells: Wells, well: int) -> None:
    """Refine the cheapest ways to each end. A failure matters if it is cheap, or ends in a well."""
    for way in list(wells.ways[well]):
        rivals = (each for each in wells.ways[well] if wells.end_of(each) == wells.end_of(way))
        if wells.end_of(way) is not None and action_of(way) <= MARGIN * min(
            map(action_of, rivals), default=0
        ):
            wells.refine(way)
    failed = [
        way
        for way in wells.ways[well]
        if wells.end_of(way) is None and not way[-1].solution.is_beaten
    ]
    sound = [action_of(way) for way in wells.ways[well] if wells.end_of(way) is not None]
    for way in wells.ways[well]:
        if wells.end_of(way) is not None and action_of(way) == min(sound):
            refuse_idle_reactions(way[0].solution)
    for way in failed:
        may_be_well = way[-1].descent is not None and way[-1].descent.end not in ("target", "avoid")
        if may_be_well or not action_of(way) > 0.98 * min(sound, default=math.inf):
            raise not_converged(way)


def _action_table(wells: Wells) -> Floats:
    """The least action from each well to each other, with the target in a last column."""
    table = np.full((len(wells.ways), len(wells.ways) + 1), math.inf)
    for well, ways in wells.ways.items():
        for way in ways:
            if (end := wells.end_of(way)) is not None:
                column = end if isinstance(end, int) else -1
                table[well, column] = min(table[well, column], action_of(way))
    return table


def _eliminate(actions: Floats) -> float:
    """Subtraction-free elimination, with min in place of the sum, and + in place of the product."""
    actions, stays = actions.copy(), np.zeros(len(actions))
    for well in range(len(actions) - 1, -1, -1):
        actions[well, well] = math.inf
        leaving = float(actions[well].min())
        if well == 0 or leaving == math.inf:
            break
        stays[:well] = np.maximum(stays[:well], stays[well] + leaving - actions[:well, well])
        actions[:well] = np.minimum(
            actions[:well], actions[:well, well, None] + actions[well] - leaving
        )
        actions[:, well] = math.inf
    return float(stays[0]) + leaving
