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
from ...notes import Note, description, warning
from ...progress import reporting
from . import guesses
from .climbs import FAILURE_MARGIN, MARGIN, ROUGH, action_of, minima, refuse_idle_reactions
from .exits import after_extinction, behind_the_target
from .routes import not_converged, not_searched, search_notes
from .wells import Wells

_MOST_WELLS = 32  # a budget: each costs a whole search
_MOST_NOTES = 4  # as many as a reader will take in; beyond them, only those of a new code
_CLEARLY_ABOVE = 1.01  # a factor on an exponent, which is ten times the rough tolerance from 1
_LEAST_START = 0.01  # stands for a count of zero, whose logarithm a path cannot start from


def mean_time_exponent(metastable_state: Attractor) -> Answer:
    """ln τ to leading order in N, from the least actions between all the attractors on the way.

    Each rate is exp(-action), as in Review, eqs. (127) and (151).
    With one attractor this is the action itself, as in Review, eq. (135).
    Generalises the exponent of Review, eq. (124).
    """
    wells = Wells(metastable_state)
    with reporting("Searching for routes") as report:
        for well, attractor in enumerate(wells.attractors):  # grows as it goes
            if well == _MOST_WELLS:
                raise SolverError(
                    f"Runs can settle in more than {_MOST_WELLS} attractors on the way.",
                    code="size-limit",
                )
            wells.open(well, math.inf, is_thorough=True)
            ends = list(map(wells.end_of, wells.transitions[well]))  # this adds the new wells
            if not ends:
                if wells.unsearched:
                    raise not_searched(wells.unsearched)
                if len(attractor.centre) and well == 0:
                    raise SolverError(
                        f"No way out of {attractor} was found.", code="not-applicable"
                    )
                return never_sure(f"runs can end at {attractor}, from which no way to it was found")
            report(len(wells.transitions) / len(wells.attractors))
    for well in wells.transitions:
        _refine_cheapest(wells, well)
    actions = _action_table(wells)
    exponent = _eliminate(actions)
    if exponent == math.inf and wells.unsearched:
        raise not_searched(wells.unsearched)
    if exponent == math.inf:
        return never_sure("runs can end in attractors from which no way to it was found")
    failed = [
        legs
        for transitions in wells.transitions.values()
        for legs in transitions
        if wells.end_of(legs) is None and not legs[-1].solution.is_abandoned
    ]
    notes = search_notes(failed, wells.unsearched)
    notes += [
        warning(
            "stay-not-counted",
            f"Runs in which {legs[0].description} without meeting the target can settle at {end}. "
            "Their stay there is not counted, so the exponent may be larger.",
        )
        for well, transitions in wells.transitions.items()
        for legs in transitions
        if (end := behind_the_target(wells.attractors[well], legs[0])) is not None
    ][:1]
    longest, failures = _from_the_start(wells, actions, exponent)
    notes += failures
    if longest > _CLEARLY_ABOVE * exponent:
        exponent = longest
        text = (
            "A few runs go from the start straight to a longer-lived attractor, and they carry the "
            "mean. Most runs are far shorter."
        )
        notes.append(description("heavy-tail", text))
    elif abs(exponent - actions[0, -1]) > ROUGH * exponent:
        text = "Runs can settle in other attractors first, and the stays there count too."
        notes.insert(0, description("other-attractors", text))
    shown = notes[:_MOST_NOTES]
    for note in notes[_MOST_NOTES:]:
        if all(note.code != each.code for each in shown):
            shown.append(note)
    return Answer(exponent, tuple(shown), exponent=exponent)


def _from_the_start(wells: Wells, actions: Floats, exponent: float) -> tuple[float, list[Note]]:
    """The largest of T - S over the wells, or `exponent`, which is T for well 0.

    T is the exponent of the mean time from a well, and S the action from the start to its basin.
    The notes name the searches that failed.
    """
    count, longest, notes = len(actions), exponent, list[Note]()
    orders = ([well, *(each for each in range(count) if each != well)] for well in range(count))
    times = [_eliminate(actions[np.ix_(order, [*order, -1])]) for order in orders]
    system = wells.attractors[0].flow.system
    counts = dict(zip(system.counts, system.all_counts(system.start), strict=True))
    for leg, *later in wells.transitions[0]:
        if later or not isinstance(well := wells.end_of((leg,)), int):
            continue
        # An extinction can leave the survivors in another basin than it does from well 0.
        most = times[well] if leg.scenario == "B" else max(times)
        if most <= _CLEARLY_ABOVE * longest:
            continue
        climb = leg.solution
        start = np.log([max(counts[name], _LEAST_START) for name in climb.lagrangian.flow.names])
        end = start.copy()
        end[climb.goal.held] = climb.goal.u
        found = minima(guesses.from_point(climb.lagrangian, start, climb.goal, end), most - longest)
        is_known = any(each.is_abandoned for each in found)
        for each in (each for each in found if each.has_converged):
            descent = leg.descent if leg.scenario == "B" else after_extinction(each)
            ending = wells.end_of((replace(leg, solution=each, descent=descent),))
            if isinstance(ending, int) and ending < count:
                longest = max(longest, times[ending] - each.action)
            is_known |= isinstance(ending, str) or (ending is not None and ending < count)
        if not is_known:
            text = (
                f"The search for a route from the start ({leg.description}) failed. Runs that take "
                f"it can raise the exponent, up to {most:.4g}."
            )
            notes.append(warning("search-failed", text))
    return longest, notes


def _refine_cheapest(wells: Wells, well: int) -> None:
    """Refine the cheapest to each end. A failure matters if it is cheap, or ends in a well."""
    transitions, end_of = wells.transitions[well], wells.end_of
    for legs in list(transitions):  # refining changes the list in place
        rivals = (action_of(each) for each in transitions if end_of(each) == end_of(legs))
        if end_of(legs) is not None and action_of(legs) <= MARGIN * min(rivals, default=0):
            wells.refine(legs)
    sound = [legs for legs in transitions if end_of(legs) is not None]
    lowest = min(map(action_of, sound), default=math.inf)
    for legs in sound:
        if action_of(legs) == lowest:
            refuse_idle_reactions(legs[0].solution)
    for legs in transitions:
        if end_of(legs) is None and not legs[-1].solution.is_abandoned:
            descent = legs[-1].descent
            may_be_well = descent is not None and isinstance(descent.end, Attractor)
            if may_be_well or not action_of(legs) > FAILURE_MARGIN * lowest:
                raise not_converged(legs)


def _action_table(wells: Wells) -> Floats:
    """The least action from each well to each other, with the target in a last column."""
    table = np.full((len(wells.transitions), len(wells.transitions) + 1), math.inf)
    for well, transitions in wells.transitions.items():
        for legs in transitions:
            if (end := wells.end_of(legs)) is not None:
                column = end if isinstance(end, int) else -1
                table[well, column] = min(table[well, column], action_of(legs))
    return table


def _eliminate(actions: Floats) -> float:
    """The exponent of the mean time from well 0, by the GTH elimination in the min-plus algebra.

    Sums of rates become minima of actions, and products become sums. With the least action out of
    well k, m = min_j S[k, j], removing k gives

        S[i, j] = min(S[i, j], S[i, k] + S[k, j] - m),      T[i] = max(T[i], T[k] + m - S[i, k]).

    exp(T[i]) is the whole time spent for each unit of time in well i.
    """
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
