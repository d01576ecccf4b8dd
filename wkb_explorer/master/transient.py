"""The exact probability of an event by a time, and the decay under periodic rates.

In each function, `tolerance` is the relative error that the caller accepts, 10^-6 if None, and
`max_states` bounds the states of any box. A limit that cannot be kept raises `SolverError`.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..answers import Answer, Distribution, no_qsd
from ..arrays import Floats, ln
from ..dynamics.reachability import NO_SEQUENCE, infinite_time, reachability_of
from ..dynamics.time_dependence import TimeDependence
from ..errors import SolverError
from ..notes import description
from .floquet import LEAST_SHARE, steady_decay
from .limits import blaming_tolerance
from .refinement import TOLERANCE, Result, Round, converged
from .stepping import SMALLEST, Stepper

# The error of a rate is multiplied by the number of rare jumps, so rates are fitted far closer than
# the tolerance. The factor and the power are empirical. Below the floor a fit would chase rounding.
_FIT_SHARE, _FIT_POWER, _FIT_FLOOR = 1e-3, 1.2, 1e-14
_JUST_BEFORE = 1e-9  # of a cell: a rate may jump at its end
_LN_HEAVIEST = 600  # of a weight, so that it does not overflow
_FLOQUET = description(
    "floquet",
    "The distribution holds at whole periods, and the decay time is the mean over one.",
)


class _NeverSure(Exception):
    """The mean time is infinite."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


class History(NamedTuple):
    """At each time: the chance to have reached the target, and the rate among surviving runs.

    A chance below 10⁻²⁸⁵ is zero. A rate is nan where too few runs survive to tell it.
    """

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
    """The probability of reaching the target by the `deadline`, and before the states to avoid."""
    tolerance = tolerance or TOLERANCE

    def solve(stepper: Stepper, crossings: Iterator[tuple[float, float]]) -> Round[float]:
        deque(crossings, maxlen=0)
        arrived = float(stepper.p[stepper.space.in_target].sum())
        return Round(arrived, arrived)

    times = np.array([deadline])
    reached = (_followed(timing, times, tolerance, max_states, solve) or 0.0) if deadline else 0.0
    if reached == 0:
        note = description("unreachable", "The target cannot be reached by then.")
        return Answer(-math.inf, (note,))
    return Answer(min(float(ln(reached)), 0.0))


def history(
    timing: TimeDependence,
    times: Floats,
    *,
    tolerance: float | None = None,
    max_states: float | None = None,
) -> History:
    """F(t) = P(T ≤ t) and the rate F'(t)/P(still running), at increasing positive `times`.

    Every entry is held to the `tolerance`, however small it is.
    """
    tolerance = tolerance or TOLERANCE

    def solve(stepper: Stepper, crossings: Iterator[tuple[float, float]]) -> Round[History]:
        space, rows = stepper.space, list[tuple[float, ...]]()
        for begin, end in crossings:
            if end == times[len(rows)]:
                reached = stepper.p[space.in_target].sum()
                flux = stepper.flux(end - _JUST_BEFORE * (end - begin))
                inside, left = stepper.p[stepper.is_running].sum(), stepper.p[space.is_above].sum()
                rows.append((reached, flux, inside, left))
        reached, fluxes, inside, left = np.transpose(rows)
        # Runs that left the box count as running. That is tested only if they make the box grow.
        is_tested = (left <= tolerance * inside) | (left > tolerance * reached[-1])
        is_known = is_tested & (inside + left > SMALLEST)
        rates = np.where(fluxes > SMALLEST, fluxes, 0.0) / np.where(is_known, inside + left, np.nan)
        found = History(np.where(reached > SMALLEST, reached, 0.0), rates)
        return Round(reached[-1], found, others=np.concatenate(found))

    found = _followed(timing, times, tolerance, max_states, solve, at_every_time=True)
    return found or History(*np.zeros((2, len(times))))


def _followed(
    timing: TimeDependence,
    times: Floats,
    tolerance: float,
    max_states: float | None,
    solve: Callable[[Stepper, Iterator[tuple[float, float]]], Round[Result]],
    at_every_time: bool = False,
) -> Result | None:
    """`solve` is given the cells of time, each once the stepper has crossed it."""
    horizon = float(times[-1])

    def crossings(stepper: Stepper) -> Iterator[tuple[float, float]]:
        for cell, (begin, end) in enumerate(pairwise(edges)):
            stepper.progress = max(cell / len(edges), begin / edges[-1] / 2)
            stepper.cross(begin, end, is_constant[cell])
            yield begin, end

    with blaming_tolerance(tolerance, TOLERANCE):
        edges = np.union1d(_cells(timing, horizon, tolerance), times)
        is_constant = timing.is_constant(edges)
        return converged(
            timing,
            edges,
            tolerance,
            max_states,
            lambda stepper: solve(stepper, crossings(stepper)),
            horizon=horizon,
            at_every_time=at_every_time,
        )


def periodic(
    timing: TimeDependence,
    *,
    phases: int = 1,
    tolerance: float | None = None,
    max_states: float | None = None,
) -> Periodic:
    """The Floquet mode that each period T only scales down, P(t + T) = exp(-T/τ) P(t).

    `tolerance` is that of the decay time τ. With several `phases`, the rate of reaching the target
    is given at that many even times in a period at least.
    """
    try:
        with blaming_tolerance(tolerance, TOLERANCE):
            return _periodic(timing, tolerance or TOLERANCE, max_states, phases, needs_shape=True)
    except _NeverSure as infinite:
        raise no_qsd(infinite.reason) from None


def periodic_mean_time(
    timing: TimeDependence, *, tolerance: float | None = None, max_states: float | None = None
) -> Answer:
    """The mean time under periodic rates. It exists for a queue too, whose shape never settles."""
    try:
        with blaming_tolerance(tolerance, TOLERANCE):
            found = _periodic(timing, tolerance or TOLERANCE, max_states, 1, needs_shape=False)
    except _NeverSure as infinite:
        return infinite_time(infinite.reason)
    return found.mean_time


def _cells(timing: TimeDependence, end: float, tolerance: float) -> Floats:
    return timing.cells(0.0, end, max(_FIT_SHARE * tolerance**_FIT_POWER, _FIT_FLOOR))


def _checked_period(timing: TimeDependence) -> float:
    """The period, unless there is none or the mean time may be infinite."""
    if timing.period is None:
        raise SolverError(
            "The rates change with time but do not repeat, so there is no steady decay.",
            code="not-applicable",
        )
    if reason := reachability_of(timing.system).why_infinite:
        raise _NeverSure(reason)
    if reachability_of(timing.system).warnings:
        raise SolverError(
            "From large counts the rate equation grows without bound, so the mean time may be "
            "infinite.",
            code="not-applicable",
            advice="Add a term that limits growth.",
        )
    return timing.period


def _periodic(
    timing: TimeDependence,
    tolerance: float,
    max_states: float | None,
    phases: int,
    needs_shape: bool,
) -> Periodic:
    period = _checked_period(timing)
    edges = np.union1d(_cells(timing, period, tolerance), np.linspace(0, period, phases + 1))
    is_constant = timing.is_constant(edges)

    def solve(stepper: Stepper) -> Round[Periodic]:
        space, running = stepper.space, stepper.is_running
        is_dead = running & ~space.leads_to(space.in_target | space.is_above)
        if is_dead.any():
            where = timing.system.describe(space.counts[is_dead][0])
            raise _NeverSure(f"there is no way to it from {where}")
        rates = np.zeros(len(edges) - 1)

        def cross_period() -> None:
            stepper.time_alive = 0.0
            for cell, (begin, end) in enumerate(pairwise(edges)):
                stepper.cross(begin, end, is_constant[cell])
                if phases > 1:
                    rates[cell] = stepper.flux(end - _JUST_BEFORE * (end - begin))

        mean_time, periods = steady_decay(stepper, cross_period, needs_shape)
        gone, left = stepper.p[space.in_target].sum(), stepper.p[running].sum()
        share = max(gone / (gone + left), LEAST_SHARE)
        decay = -math.log1p(-share) if share < 0.5 else math.log(1 + gone / left)
        order = np.flatnonzero(running & (stepper.p > SMALLEST))
        order = order[np.lexsort(space.counts[order].T[::-1])]
        shape = Distribution(
            space.counts[order],
            np.log(stepper.p[order] / left),
            Answer(math.log(period) - math.log(decay), (_FLOQUET,)),
        )
        found = Periodic(shape, Answer(math.log(mean_time)), edges[1:], rates)
        # A lost run might have stayed away, and safe, for as long as the decay took to settle.
        loss_weight = periods * math.exp(min(decay * periods, _LN_HEAVIEST))
        return Round(decay if needs_shape else period / mean_time, found, loss_weight)

    if (found := converged(timing, edges, tolerance, max_states, solve, needs_shape)) is None:
        raise _NeverSure(NO_SEQUENCE)
    return found
