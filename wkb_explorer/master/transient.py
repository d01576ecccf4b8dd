"""The exact probability of an event by a time, and the decay under periodic rates.

Each answer is found again in a larger box and with shorter steps, until it no longer changes.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from ..answers import Answer, Distribution, no_qsd
from ..arrays import Floats, Integers, ln
from ..dynamics.reachability import NO_SEQUENCE, infinite_time, reachability_of
from ..dynamics.time_dependence import TimeDependence
from ..errors import SolverError
from ..progress import reporting
from ..reactions.reduction import System
from .extent import Extent, first_extent
from .monodromy import slowest_mode
from .state_space import StateLimit, StateSpace
from .stepping import MAX_WORK, Stepper, still_changes
from .truncation import may_end_beyond

TOLERANCE, SKETCH = 1e-6, 1e-2
_MAX_ROUNDS, _MAX_PERIODS = 20, 20_000
_LARGEST_MATRIX = 2000
_SPARE_WORK = 8e8  # for boxes far larger than the rate equation called for
_SMALLEST = 1e-285
_FLOQUET = "The distribution holds at whole periods, and the decay time is the mean over one."

Result = TypeVar("Result")


class _NeverSure(Exception):
    """The mean time is infinite, for the reason given."""


class History(NamedTuple):
    """At each time: the chance to have reached the target, and the rate among surviving runs."""

    reached: Floats
    rates: Floats


class Periodic(NamedTuple):
    """`shape` holds at whole periods. `rates` are those of reaching the target, at `times`."""

    shape: Distribution
    mean_time: Answer
    times: Floats
    rates: Floats


def probability_by(
    timing: TimeDependence,
    deadline: float,
    *,
    tolerance: float | None = None,
    max_states: float | None = None,
) -> Answer:
    reached = 0.0
    if deadline:
        times = np.array([deadline])
        reached = history(timing, times, tolerance=tolerance, max_states=max_states).reached[0]
    return Answer(
        min(float(ln(reached)), 0.0), ("The target cannot be reached by then.",) * int(reached == 0)
    )


def history(
    timing: TimeDependence,
    times: Floats,
    tolerance: float | None = None,
    *,
    max_states: float | None = None,
) -> History:
    tolerance = tolerance or TOLERANCE
    edges = np.union1d(timing.cells(0.0, float(times[-1]), 1e-3 * tolerance**1.2), times)
    is_constant = timing.is_constant(edges)

    def solve(stepper: Stepper, progress: list[float]) -> tuple[float, History]:
        reached, rates = np.zeros((2, len(edges)))
        is_wanted = np.isin(edges, times)
        for cell, (begin, end) in enumerate(pairwise(edges)):
            progress[0] = max(cell / len(edges), begin / edges[-1] / 2)
            stepper.cross(begin, end, is_constant[cell])
            reached[cell + 1] = stepper.p[stepper.lattice.in_target].sum()
            if is_wanted[cell + 1] and (alive := stepper.p[stepper.is_running].sum()) > _SMALLEST:
                rates[cell + 1] = stepper.flux(end - 1e-9 * (end - begin)) / alive
        return reached[-1], History(reached[is_wanted], rates[is_wanted])

    found = _converged(timing, edges, tolerance, max_states, solve, horizon=float(times[-1]))
    return found or History(*np.zeros((2, len(times))))


def periodic(
    timing: TimeDependence,
    tolerance: float | None = None,
    phases: int = 1,
    *,
    max_states: float | None = None,
) -> Periodic:
    """Follow period after period, until each takes away the same share of every state."""
    try:
        return _periodic(timing, tolerance or TOLERANCE, max_states, phases, needs_shape=True)
    except _NeverSure as reason:
        raise no_qsd(str(reason)) from None


def periodic_mean_time(
    timing: TimeDependence, *, tolerance: float | None = None, max_states: float | None = None
) -> Answer:
    """This exists for a queue too, whose shape never settles."""
    try:
        return _periodic(timing, tolerance or TOLERANCE, max_states, 1, needs_shape=False).mean_time
    except _NeverSure as reason:
        return infinite_time(str(reason))


def _periodic(
    timing: TimeDependence,
    tolerance: float,
    max_states: float | None,
    phases: int,
    needs_shape: bool,
) -> Periodic:
    period = timing.period
    if period is None:
        raise SolverError(
            "The rates change with time but do not repeat, so there is no steady decay. Ask for "
            'probability(..., by_time=...), or use method="simulation".'
        )
    if reason := reachability_of(timing.system).why_infinite:
        raise _NeverSure(reason)
    if reachability_of(timing.system).warnings:
        raise SolverError(
            "From large counts the rate equation grows without bound, so the mean time may be "
            "infinite. Ask for probability(..., by_time=...), or add a term that limits growth."
        )
    edges = np.union1d(
        timing.cells(0.0, period, 1e-3 * tolerance**1.2), np.linspace(0, period, phases + 1)
    )
    is_constant = timing.is_constant(edges)

    def solve(stepper: Stepper, progress: list[float]) -> tuple[float, Periodic]:
        lattice, running = stepper.lattice, stepper.is_running
        is_dead = running & ~lattice.leads_to(lattice.in_target | lattice.is_above)
        if is_dead.any():
            where = timing.system.describe(lattice.counts[is_dead][0])
            raise _NeverSure(f"there is no way to it from {where}")
        rates = np.zeros(len(edges) - 1)

        def cross_period() -> None:
            stepper.time_alive = 0.0
            for cell, (begin, end) in enumerate(pairwise(edges)):
                stepper.cross(begin, end, is_constant[cell])
                rates[cell] = stepper.flux(end - 1e-9 * (end - begin)) if phases > 1 else 0.0

        mean_time = _settle(stepper, cross_period, progress, needs_shape)
        gone, left = stepper.p[lattice.in_target].sum(), stepper.p[running].sum()
        share = max(gone / (gone + left), 1e-300)
        decay = -math.log1p(-share) if share < 0.5 else math.log(1 + gone / left)
        order = np.flatnonzero(running & (stepper.p > _SMALLEST))
        order = order[np.lexsort(lattice.counts[order].T[::-1])]
        shape = Distribution(
            lattice.counts[order],
            np.log(stepper.p[order] / left),
            Answer(math.log(period) - math.log(decay), (_FLOQUET,)),
        )
        found = Periodic(shape, Answer(math.log(mean_time)), edges[1:], rates)
        return decay if needs_shape else period / mean_time, found

    if (found := _converged(timing, edges, tolerance, max_states, solve, needs_shape)) is None:
        raise _NeverSure(NO_SEQUENCE)
    return found


def _settle(
    stepper: Stepper, cross_period: Callable[[], None], progress: list[float], needs_shape: bool
) -> float:
    """The mean time. The stepper is left at the end of a period of the steady decay."""
    running, states = stepper.is_running, int(stepper.is_running.sum())
    survival, elapsed, earlier = 1.0, 0.0, math.inf
    for periods in range(_MAX_PERIODS):
        before = stepper.p * running / stepper.p[running].sum()
        stepper.p = before.copy()
        cross_period()
        gone, left = stepper.p[stepper.lattice.in_target].sum(), stepper.p[running].sum()
        if not left > _SMALLEST:
            raise SolverError(
                "Hardly any run outlives one period. Ask for probability(..., by_time=...)."
            )
        matters = running & (stepper.p > _SMALLEST)
        is_short = stepper.p[matters] / left < before[matters]
        changes = np.abs(ln(stepper.p[matters] / left) - ln(before[matters]))
        change = float(changes[~(is_short & (stepper.p[matters] < 1e-9 * gone))].max(initial=0))
        # The changes fall geometrically, so their ratio tells how much is still to come.
        enough = 0.1 * stepper.tolerance
        if change < 1e-12 or (earlier < math.inf and change < enough * (1 - change / earlier)):
            return elapsed + survival * stepper.time_alive / max(gone / (gone + left), 1e-300)
        # The whole matrix costs one period for each state.
        is_slow = periods > 20 + states / 8 and change * min(change / earlier, 1) ** states > enough
        if is_slow and states <= _LARGEST_MATRIX:
            stepper.p, mean_time = slowest_mode(stepper, cross_period, needs_shape)
            cross_period()
            return mean_time
        progress[0] = min(math.log(min(change, 1)) / math.log(0.1 * enough), 1)
        elapsed, survival, earlier = (
            elapsed + survival * stepper.time_alive,
            survival * left,
            change,
        )
    raise SolverError('The decay does not become steady. Use method="simulation".')


def _converged(
    timing: TimeDependence,
    edges: Floats,
    tolerance: float,
    max_states: float | None,
    solve: Callable[[Stepper, list[float]], tuple[float, Result]],
    is_eigenvalue: bool = False,
    horizon: float = math.inf,
) -> Result | None:
    """None if the target cannot be reached. Leaving the box ends a run.

    An eigenvalue can depend on the top though hardly any run gets there, so its box always grows.
    """
    extremes = timing.extremes(edges)
    times = np.union1d(extremes, np.quantile(timing.points(edges), np.linspace(0, 1, 12)))
    times = times if timing.system.is_time_dependent else times[:1]
    tops = _first_tops(timing, extremes, horizon, max_states)

    def highest_rates(*counts: Integers) -> Floats:
        table = timing.rates(*np.broadcast_arrays(*counts, times[:, None]))
        return np.vstack([table.max(axis=1), timing.system.stops(np.transpose(counts))])

    earlier, fineness, burst_cutoff_factor, progress = math.nan, 1.0, 1.0, [0.0]
    # With a deadline the box stops growing in the end, which is worth a longer wait.
    spare_work = least_spare = _SPARE_WORK * (2 if horizon < math.inf else 1)
    usual_tops = tops
    with reporting("Following the master equation") as report:
        for _ in range(_MAX_ROUNDS):
            lattice = StateSpace(
                timing.system, tops, StateLimit(max_states), burst_cutoff_factor, highest_rates
            )
            beyond = lattice.counts[lattice.is_above]
            hopeful = (may_end_beyond(lattice, beyond) & (beyond > tops)).any(axis=0)
            if not lattice.in_target.any():
                if not hopeful.any():
                    return None
                tops = usual_tops = tops + hopeful * (tops // 2 + 1)
                continue
            is_swollen = (tops > 2.5 * usual_tops).any()
            budget = min(spare_work, MAX_WORK) if is_swollen else MAX_WORK
            stepper = Stepper(
                lattice, timing, fineness, tolerance, lambda: report(progress[0]), budget
            )
            value, result = solve(stepper, progress)
            spare_work = (
                spare_work - stepper.work if is_swollen else max(least_spare, 3 * stepper.work)
            )
            if stepper.steps < 5 * lattice.depth:  # a step reaches only four jumps ahead
                fineness *= 10 * lattice.depth / max(stepper.steps, 1)
                if stepper.steps:
                    continue
                return None
            lost = stepper.p[lattice.is_above] @ (beyond > tops)
            is_leaky = lost > np.where(hopeful, tolerance * value, max(tolerance, 1e-3))
            if value < _SMALLEST and not is_leaky.any():
                raise SolverError(
                    "The probability is below 10^-285, or zero, which is past the range of the "
                    "exact method in time. Use optimal_path, or a smaller population."
                )
            agrees = abs(value - earlier) <= tolerance * value or (
                tolerance >= SKETCH and not is_leaky.any()
            )
            if agrees and not (is_leaky & hopeful).any():
                return result
            is_felt = lost > (0 if is_eigenvalue else 1e-3 * tolerance * value)
            growth = np.where(is_leaky, 0.5, 0.15 if math.isnan(earlier) else 0.4)
            tops = tops + np.ceil(tops * growth * is_felt).astype(int)
            earlier = value
            if not is_leaky.any():
                fineness, burst_cutoff_factor = 1.4 * fineness, 1.5 * burst_cutoff_factor
    raise still_changes(tops)


def _extent_until(system: System, horizon: float) -> Extent:
    """The horizon may shrink the box but never widen it: runs that grow for ever are let go."""
    extent = first_extent(system)
    if horizon == math.inf or (extent.tops < 4 * np.add(system.start, 30)).all():
        return extent
    sooner = first_extent(system, horizon=horizon)
    return sooner if (sooner.tops <= extent.tops).all() else extent


def _seasonal_tops(timing: TimeDependence, extremes: Floats, period: float) -> Integers | int:
    """What average rates lead to in the end, and extreme ones within a few periods."""
    times = period * (np.arange(256) + 0.5) / 256
    signals = np.nan_to_num(timing.signals(times))
    misses = np.abs(signals.T - signals.mean(axis=1)) - 0.02 * np.ptp(signals, axis=1)
    if misses.max(axis=1).min() > 0:  # no moment is average, as in a square wave
        return np.iinfo(np.int64).max
    average = first_extent(timing.system.at(times[misses.max(axis=1).argmin()]))
    seasons = (_extent_until(timing.system.at(time), 3 * period) for time in extremes[:5])
    return np.max([2 * average.tops, *(extent.tops for extent in seasons)], axis=0)


def _first_tops(
    timing: TimeDependence, extremes: Floats, horizon: float, max_states: float | None
) -> Integers:
    extents = [_extent_until(timing.system.at(time), horizon) for time in extremes[:5]]
    tops = np.max([extent.tops for extent in extents], axis=0)
    is_uneven = (tops > 4 * np.min([extent.tops for extent in extents], axis=0)).any()
    if is_uneven and horizon == math.inf and timing.period:
        tops = np.minimum(tops, _seasonal_tops(timing, extremes, timing.period))
    limit = StateLimit(max_states)
    if np.prod(np.min([extent.usual for extent in extents], axis=0) + 1) > 6 * limit.states:
        raise limit.refusal((tops + 1.0).prod())
    return tops
