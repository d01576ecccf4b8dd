"""Follows the master equation in time again and again, in larger boxes and with shorter steps."""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..dynamics.time_dependence import TimeDependence
from ..errors import SolverError
from ..progress import reporting
from ..reactions.reduction import System
from .extent import Extent, first_extent
from .limits import SMALLER, still_changes
from .state_space import StateLimit, StateSpace
from .stepping import MAX_WORK, SMALLEST, Stepper
from .truncation import may_end_beyond

TOLERANCE = 1e-6  # steps of fourth order make each further digit cost nearly twice as much
COARSE_TOLERANCE = 1e-2  # from here on one round may do, as for a plot
# A loose tolerance stops where an error may still fall only as 1/top², so that the change between
# two rounds is just a fraction of it. They must then agree to this share of the tolerance.
_AGREEMENT = 0.1
_NEAR_TOP = 0.8  # of the top, as for a heavy tail in a stationary box

# How the rounds grow, and when they are given up. Empirical.
_MAX_ROUNDS = 20
_FIRST_GROWTH, _GROWTH, _LEAKY_GROWTH = 0.15, 0.4, 0.5
_REFINEMENT = 1.4  # divides the error of the steps by about four
_BURST_GROWTH = 1.5
_LEAKY = 1e-3  # a box that loses more runs than this is enlarged before the steps are refined
_FELT = 1e-3  # of the tolerated error: an axis that loses less does not grow
_SWOLLEN = 2.5  # times the tops that the rate equation called for
_SPARE_WORK, _SPARE_ROUNDS = 8e8, 3  # for swollen boxes: at least this, or this many usual rounds
# A step reaches only four jumps ahead: the least steps for each jump of depth, and the number then.
_LEAST_STEPS, _AMPLE_STEPS = 5, 10

# The first box. Empirical.
_SAMPLED_TIMES, _SAMPLED_EXTREMES, _SAMPLED_PHASES = 12, 5, 256
_UNEVEN, _FEW = 4, 30  # tops that differ by less than this factor, or count, are not worth cutting
_NEAR_AVERAGE = 0.02  # of a signal's range
_SEASONS = 3  # periods for which an extreme rate is held
_SLACK = 6  # the states that are reached may fill only a corner of the box

Result = TypeVar("Result")


class Round(NamedTuple, Generic[Result]):
    """What one box gives: the `value` that must converge, and the caller's `result`.

    Runs that left the box change the value by at most about `loss_weight` times their share.
    Any `others` must converge too, each by itself, unless it is nan.
    """

    value: float
    result: Result
    loss_weight: float = 1.0
    others: Floats | None = None


def converged(
    timing: TimeDependence,
    edges: Floats,
    tolerance: float,
    max_states: float | None,
    solve: Callable[[Stepper], Round[Result]],
    is_eigenvalue: bool = False,
    horizon: float = math.inf,
    at_every_time: bool = False,
) -> Result | None:
    """The result of `solve` once its value has settled, or None if the target cannot be reached.

    Leaving the box ends a run. An eigenvalue can depend on the top though hardly any run gets
    there, so its box always grows. `at_every_time` resolves the early times too.
    """
    extremes = timing.extremes(edges)
    quantiles = np.quantile(timing.points(edges), np.linspace(0, 1, _SAMPLED_TIMES))
    times = np.union1d(extremes, quantiles)
    times = times if timing.system.is_time_dependent else times[:1]
    tops = _first_tops(timing, extremes[:_SAMPLED_EXTREMES], horizon, StateLimit(max_states))

    def highest_rates(*counts: Integers) -> Floats:
        table = timing.rates(*np.broadcast_arrays(*counts, times[:, None]))
        return np.vstack([table.max(axis=1), timing.system.stops(np.transpose(counts))])

    earlier, refinement, burst_cutoff_factor = math.nan, 1.0, 1.0
    agreement = max(_AGREEMENT * tolerance, min(tolerance, TOLERANCE))
    earlier_others: Any = None
    # Refinement leaves implicit leaps as they are, so their error must not decide any comparison.
    leap_tolerance = _AGREEMENT * agreement if at_every_time else tolerance
    # With a deadline the box stops growing in the end, which is worth a longer wait.
    spare_work = least_spare = _SPARE_WORK * (2 if horizon < math.inf else 1)
    usual_tops = tops
    with reporting("Following the master equation") as report:
        for _ in range(_MAX_ROUNDS):
            space = StateSpace(
                timing.system, tops, StateLimit(max_states), burst_cutoff_factor, highest_rates
            )
            beyond = space.counts[space.is_above]
            may_hold_stop = (may_end_beyond(space, beyond) & (beyond > tops)).any(axis=0)
            if not space.in_target.any():
                if not may_hold_stop.any():
                    return None
                tops = usual_tops = tops + may_hold_stop * (tops // 2 + 1)
                continue
            is_swollen = (tops > _SWOLLEN * usual_tops).any()
            budget = min(spare_work, MAX_WORK) if is_swollen else MAX_WORK
            stepper = Stepper(space, timing, refinement, leap_tolerance, report, budget)
            stepper.resolves_early_times = at_every_time
            value, result, loss_weight, others = solve(stepper)
            if is_swollen:
                spare_work -= stepper.work
            else:
                spare_work = max(least_spare, _SPARE_ROUNDS * stepper.work)
            if stepper.steps < _LEAST_STEPS * space.depth:
                refinement *= _AMPLE_STEPS * space.depth / max(stepper.steps, 1)
                if stepper.steps:
                    continue
                return None
            lost = stepper.p[space.is_above] @ (beyond > tops)
            is_leaky = lost > np.where(may_hold_stop, tolerance * value, max(tolerance, _LEAKY))
            if value < SMALLEST and not is_leaky.any():
                raise SolverError(
                    "The probability is below 10^-285, or zero, which is past the range of the "
                    "exact method in time.",
                    code="size-limit",
                    advice=SMALLER,
                )
            agrees = abs(value - earlier) <= agreement * value and (
                others is None or not (np.abs(others - earlier_others) > agreement * others).any()
            )
            if agrees and not (is_leaky & may_hold_stop).any():
                return result
            is_coarse = tolerance >= COARSE_TOLERANCE and others is None and not is_leaky.any()
            if is_coarse and _needs_no_check(stepper, lost, loss_weight, may_hold_stop):
                return result
            is_felt = lost > (0 if is_eigenvalue else _FELT * tolerance * value)
            growth = _FIRST_GROWTH if math.isnan(earlier) else _GROWTH
            growths = np.where(is_leaky, _LEAKY_GROWTH, growth)
            tops = tops + np.ceil(tops * growths * is_felt).astype(int)
            earlier, earlier_others = value, others
            if not is_leaky.any():
                refinement *= _REFINEMENT
                burst_cutoff_factor *= _BURST_GROWTH
    raise still_changes(tops.max())


def _needs_no_check(
    stepper: Stepper, lost: Floats, loss_weight: float, may_hold_stop: Flags
) -> bool:
    """Whether a coarse round can stand without a second one. `lost` left by the top of each axis.

    It cannot if bursts were cut, since a giant one can be a route of its own. Nor can it if the
    runs that reach the target do so near a top, since their route may then lead over it.
    """
    space, tolerance = stepper.space, stepper.tolerance
    if any(jump.bursts for process in space.system.processes for jump in process.jumps):
        return False
    arrived = stepper.p[space.in_target]
    is_cut = ~may_hold_stop & (lost > tolerance * arrived.sum())
    is_near_top = ((space.counts[space.in_target] > _NEAR_TOP * space.tops) & is_cut).any(axis=1)
    is_clear = arrived[is_near_top].sum() <= tolerance * arrived.sum()
    return bool(is_clear and lost.sum() * loss_weight <= tolerance)


def _extent_until(system: System, horizon: float) -> Extent:
    """The horizon may shrink the box but never widen it: runs that grow for ever are let go."""
    extent = first_extent(system, stays_count=horizon == math.inf)
    if horizon == math.inf or (extent.tops < _UNEVEN * np.add(system.start, _FEW)).all():
        return extent
    sooner = first_extent(system, horizon=horizon)
    return sooner if (sooner.tops <= extent.tops).all() else extent


def _seasonal_tops(timing: TimeDependence, extremes: Floats, period: float) -> Integers | int:
    """What average rates lead to in the end, and extreme ones within a few periods."""
    times = period * (np.arange(_SAMPLED_PHASES) + 0.5) / _SAMPLED_PHASES
    signals = np.nan_to_num(timing.signals(times))
    misses = np.abs(signals.T - signals.mean(axis=1)) - _NEAR_AVERAGE * np.ptp(signals, axis=1)
    if misses.max(axis=1).min() > 0:  # no moment is average, as in a square wave
        return np.iinfo(np.int64).max
    average = first_extent(timing.system.at(times[misses.max(axis=1).argmin()]))
    seasons = (_extent_until(timing.system.at(time), _SEASONS * period) for time in extremes)
    return np.max([2 * average.tops, *(extent.tops for extent in seasons)], axis=0)


def _first_tops(
    timing: TimeDependence, extremes: Floats, horizon: float, limit: StateLimit
) -> Integers:
    """The box that the rate equation calls for, with the rates frozen at their `extremes`."""
    extents = [_extent_until(timing.system.at(time), horizon) for time in extremes]
    tops = np.max([extent.tops for extent in extents], axis=0)
    is_uneven = (tops > _UNEVEN * np.min([extent.tops for extent in extents], axis=0)).any()
    if is_uneven and horizon == math.inf and timing.period:
        tops = np.minimum(tops, _seasonal_tops(timing, extremes, timing.period))
    if np.prod(np.min([extent.usual for extent in extents], axis=0) + 1) > _SLACK * limit.states:
        raise limit.refusal((tops + 1.0).prod())
    return tops
