"""A route as a table of times, counts, momenta and actions."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ...arrays import Floats
from ...dynamics.relaxation import Relaxation
from .mesh import SMOOTHING, WEIGHTS
from .minimiser import Solution
from .routes import Legs

_POINTS_PER_ELEMENT = 10
_TAIL = 1e-4  # below this share of its largest count, a species no longer affects the action


class Trace(NamedTuple):
    times: Floats
    counts: Floats
    momenta: Floats
    actions: Floats


def trace(legs: Legs) -> Trace:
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


def descent(way: Relaxation) -> Trace:
    """The long wait near the end is cut short."""
    distances = (np.abs(way.counts - way.counts[-1]) / (way.counts.max(axis=0) + 1)).max(axis=1)
    kept = np.flatnonzero(distances > 1e-3).max(initial=-1) + 2
    counts = np.vstack([way.counts[: kept - 1], way.counts[-1]])
    return Trace(way.times[:kept].copy(), counts, np.zeros_like(counts), np.zeros(kept))


def climb(solution: Solution) -> Trace:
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
    is_over = (np.abs(x - x[-1]) < 4e-3 * np.ptp(x, axis=0) + 1e-6 * x).all(axis=1)
    is_over &= actions > (1 - 3e-4) * solution.action
    kept = np.flatnonzero(~is_over).max(initial=0) + 2 if solution.goal.takes_forever else len(x)
    momenta = np.zeros((len(times), len(flow.system.counts)))
    momenta[:, [list(flow.system.counts).index(name) for name in flow.names]] = p
    actions[min(kept, len(times)) - 1] = solution.action
    return Trace(times[:kept], flow.all_counts(x[:kept]), momenta[:kept], actions[:kept])
