"""A route as a table of times, counts, momenta and actions."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ...arrays import Floats
from ...dynamics.relaxation import Relaxation
from .climbs import Legs
from .mesh import SMOOTHING, WEIGHTS
from .minimiser import Solution

_POINTS_PER_ELEMENT = 10
_TAIL = 1e-4  # below this share of its largest count, a species no longer affects the action
# A trace stops where a plot would show no more: this near to its end, as a share of its range.
_DESCENT_OVER, _CLIMB_OVER, _ACTION_OVER = 1e-3, 4e-3, 3e-4
_AT_REST = 1e-6  # the relative change of a count that does not move


class Trace(NamedTuple):
    """Counts and momenta are [time, species]. `actions` is the action spent so far."""

    times: Floats
    counts: Floats
    momenta: Floats
    actions: Floats


def trace(legs: Legs) -> Trace:
    """The climbs and descents of a route, one after the other, ending at time zero."""
    pieces = []
    for leg in legs:
        pieces.append(climb(leg.solution))
        if leg.descent is not None:
            pieces.append(descent(leg.descent))
            if len(leg.descent.times) == 1:  # the climb ends in the target
                pieces[-1].momenta[:] = pieces[-2].momenta[-1]
    clock = np.cumsum([0.0, *(piece.times[-1] for piece in pieces)])
    gathered = np.cumsum([0.0, *(piece.actions[-1] for piece in pieces)])
    return Trace(
        np.concatenate([piece.times + clock[i] for i, piece in enumerate(pieces)]) - clock[-1],
        np.vstack([piece.counts for piece in pieces]),
        np.vstack([piece.momenta for piece in pieces]),
        np.concatenate([piece.actions + gathered[i] for i, piece in enumerate(pieces)]),
    )


def descent(relaxation: Relaxation) -> Trace:
    """A relaxation, with zero momenta. The long wait near the end is cut short."""
    counts = relaxation.counts
    distances = (np.abs(counts - counts[-1]) / (counts.max(axis=0) + 1)).max(axis=1)
    kept = np.flatnonzero(distances > _DESCENT_OVER).max(initial=-1) + 2
    counts = np.vstack([counts[: kept - 1], counts[-1]])
    return Trace(relaxation.times[:kept].copy(), counts, np.zeros_like(counts), np.zeros(kept))


def climb(solution: Solution) -> Trace:
    """An instanton from time zero. Its momenta are nan where a count is too small to fix them."""
    mesh, flow = solution.mesh, solution.lagrangian.flow
    values = solution.lagrangian.values(mesh)
    assert values is not None
    marks = np.arange(_POINTS_PER_ELEMENT * len(mesh.durations) + 1) / _POINTS_PER_ELEMENT
    times = np.interp(marks, np.arange(len(mesh.edges)), mesh.edges)
    x = np.exp(mesh.u_at(times))
    moments, spent = values.running_action()
    actions = np.interp(times, moments, spent) * solution.action / spent[-1]
    smooth = SMOOTHING @ values.mesh.p.reshape(len(mesh.durations), len(WEIGHTS), -1)
    p = CubicSpline(mesh.gauss_times, smooth.reshape(mesh.p.shape))(times)
    p[(x < _TAIL * x.max(axis=0)).any(axis=1)] = np.nan
    is_over = (np.abs(x - x[-1]) < _CLIMB_OVER * np.ptp(x, axis=0) + _AT_REST * x).all(axis=1)
    is_over &= actions > (1 - _ACTION_OVER) * solution.action
    kept = np.flatnonzero(~is_over).max(initial=0) + 2 if solution.goal.takes_forever else len(x)
    momenta = np.zeros((len(times), len(flow.system.counts)))
    momenta[:, [list(flow.system.counts).index(name) for name in flow.names]] = p
    actions[min(kept, len(times)) - 1] = solution.action
    return Trace(times[:kept], flow.all_counts(x[:kept]), momenta[:kept], actions[:kept])
