"""First paths on which a regulator moves far, and the other species follow.

A rate that is flat near the fixed point and steep further out, such as a Hill function, gives the
minimiser no hint that moving its regulator would pay.
"""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import kl_div

from ...arrays import Floats
from ...dynamics.rate_equation import Flow
from ...errors import SolverError
from ...expressions.tree import Call, Expression, Number, is_call, names_in, walk
from .boundary_conditions import AtFixedPoint, Extinction, Threshold
from .curves import exponential_approach, forced_motion
from .guesses import forced_descent
from .mesh import Mesh, node_times
from .minimiser import Solution

_TINY = 1e-300  # keeps a logarithm finite

# These figures, and the time scales in `_path`, are empirical. They only shape first paths.
_EFFECTS = (0.35, 0.85)  # shares of the largest effect that a regulator can afford
_MOST_PATHS = 12
_LARGEST_BUDGET = 1e12  # stands for an action that is not known
_OVERSPENDING = 1.5  # the cost of an excursion is only estimated, so it may pass the budget by this
_FIRST_SHIFT, _LAST_SHIFT, _SHIFTS = 0.05, 7, 400  # in standard deviations, and in ln x
_STEEP_FACTOR, _STEEP_OFFSET = 2, 0.1  # by which an effect must pass that of a power law
_LARGEST_EFFECT = 5  # in ln(rate): more makes no difference to the others
_TOLERANCE = 1e-5  # of the rate equation
_LEAST_RANGE = 1e-12  # in ln x: keeps a species that does not move from a division by zero
_DYING_DROP = 4  # in ln x, after which a forced descent takes over
_FEWEST_SAMPLES = 20


def through_regulators(best: Solution, ceiling: float) -> Iterator[Solution]:
    """First paths to the goal of `best`, with excursions that it has not tried."""
    origin, flow = best.origin, best.lagrangian.flow
    if not isinstance(origin, AtFixedPoint) or len(origin.u) == 1:
        return
    budget = min(best.action, ceiling, _LARGEST_BUDGET)
    regulators = names_in(*(node for w in flow.leading for node in walk(w) if _may_be_steep(node)))
    excursions = [
        (species, level)
        for species, tried in enumerate(best.mesh.u.T)
        if flow.names[species] in regulators
        for direction in (1, -1)
        for level in _levels(flow, origin, species, direction, budget)
        if not tried.min() <= level <= tried.max()
    ]
    for species, level in excursions[:_MOST_PATHS]:
        try:
            yield Solution(best.lagrangian, origin, best.goal, _path(best, origin, species, level))
        except SolverError:  # the others cannot be followed there
            continue


def _may_be_steep(node: Expression) -> bool:
    """False for the sums, products and squares of mass action."""
    if is_call(node, "power"):
        return node.arguments[1] != Number(2.0)
    return isinstance(node, Call) and node.operation not in ("sum", "product", "negate")


def _levels(
    flow: Flow, origin: AtFixedPoint, species: int, direction: int, budget: float
) -> list[float]:
    """Affordable values of ln x at which the others feel far more than a power law would give."""
    variance = origin.covariance[species, species]
    shifts = direction * np.geomspace(
        _FIRST_SHIFT * min(np.sqrt(variance), 1), _LAST_SHIFT, _SHIFTS
    )
    shifts = shifts[kl_div(np.exp(shifts), 1) < _OVERSPENDING * budget * variance]
    x = np.tile(np.exp(origin.u), (len(shifts) + 1, 1))
    x[1:, species] *= np.exp(shifts)
    changes = np.delete(flow.means, species, axis=1)
    with np.errstate(all="ignore"):
        rates = flow.rates(x)
        flows = np.log(rates @ np.hstack([changes.clip(0), -changes.clip(max=0)]) + _TINY)
    is_valid = (rates >= 0).all(axis=1) & (flow.all_counts(x) >= 0).all(axis=1)
    count = int(np.logical_and.accumulate(is_valid & np.isfinite(flows).all(axis=1)).sum()) - 1
    if count < 2:
        return []
    effects, shifts = np.abs(flows[1 : count + 1] - flows[0]), shifts[:count]
    is_steep = effects > _STEEP_FACTOR * np.outer(shifts / shifts[0], effects[0]) + _STEEP_OFFSET
    effect = effects[:, is_steep.any(axis=0)].max(axis=1, initial=0.0).clip(max=_LARGEST_EFFECT)
    if not effect.any():
        return []
    chosen = {int(np.argmax(effect >= share * effect.max())) for share in _EFFECTS}
    return [float(origin.u[species] + shifts[index]) for index in sorted(chosen)]


def _path(best: Solution, origin: AtFixedPoint, species: int, level: float) -> Mesh:
    """The species rises to `level` in ln x and stays there, until the others near the goal."""
    flow, goal, centre = best.lagrangian.flow, best.goal, np.exp(origin.u)
    rates = np.abs(np.diag(flow.jacobian(centre))).clip(np.abs(origin.eigenvalues).min())
    own, others = rates[species], np.delete(rates, species)

    def forced(time: Floats | float) -> Floats:
        return origin.u[species] + (level - origin.u[species]) * np.exp(own * np.minimum(time, 0))

    hold = np.geomspace(0.05 / rates.max(), 4 / others.min(), 80)
    times = np.concatenate([-np.geomspace(5 / own, 0.01 / rates.max(), 200), [0.0], hold])
    u = forced_motion(flow, origin.u, [species], forced, times, _TOLERANCE)
    last = _nearest_to_goal(best, u, species)
    times, u = times[: last + 1] - times[0], u[: last + 1]
    motion = np.abs(np.diff(u, axis=0)) / (np.ptp(u, axis=0) + _LEAST_RANGE)
    progress = np.append(0.0, np.cumsum(motion.max(axis=1) + np.diff(times) / times[-1]))
    edges = np.interp(np.linspace(0, progress[-1], 21), progress, times)
    mesh = Mesh.through(PchipInterpolator(times, u), np.diff(edges))
    if isinstance(goal, Extinction):
        return mesh.then(forced_descent(flow, mesh.u[-1], goal, 6 / others.min()))
    end = goal.project(u[-1]) if isinstance(goal, Threshold) else goal.u
    if not np.isfinite(end).all():
        raise SolverError("The target's border was not found.", code="no-convergence")
    if isinstance(goal, Threshold):
        mesh.u[:] += np.outer((node_times(mesh.durations) / mesh.duration) ** 6, end - u[-1])
        return mesh
    durations = np.geomspace(0.3 / rates.max(), 2 / rates.min(), 10)
    return mesh.then(exponential_approach(u[-1], end, rates, durations))


def _nearest_to_goal(best: Solution, u: Floats, species: int) -> int:
    """The sample at which the followers first arrive, or else come nearest."""
    goal = best.goal
    if isinstance(goal, Threshold):
        gaps = goal.program(*np.exp(u).T)[0]
    elif isinstance(goal, Extinction):
        gaps = (u - u[0])[:, goal.held].max(axis=1) + _DYING_DROP
    else:
        direction = np.delete(goal.u - u[0], species)
        gaps = np.delete(goal.u - u, species, axis=1) @ direction
    gaps = np.nan_to_num(gaps / gaps[0], nan=1.0).clip(0)
    return max(int(np.argmin(gaps)), _FEWEST_SAMPLES)
