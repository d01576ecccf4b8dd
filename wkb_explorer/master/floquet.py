"""The slowest Floquet mode of a master equation with periodic rates.

With M the monodromy matrix, which takes the running states from one period to the next, the mode
solves π M = exp(-T/τ) π. This generalises the eigenvalue problem of
Review, eq. (4).
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import coo_array

from ..arrays import Floats, ln
from ..errors import SolverError
from .gth_sparse import Elimination
from .stepping import SMALLEST, Stepper

LEAST_SHARE = 1e-300  # stands in for a loss per period that has underflowed
_MAX_PERIODS, _MAX_STEPS = 20_000, 5000  # budgets for the power and the inverse iteration
_SETTLED = 0.1  # of the tolerance: the rest is left for the box and the steps
_ROUNDING = 1e-12  # a smaller change of the shape in a period counts as none
_FADED = 1e-9  # of the loss per period: a state that shrinks and holds less cannot affect it
_LARGEST_MATRIX = 2000  # states: M is dense, and costs one period for each
_LEAST_PERIODS, _MATRIX_SHARE = 20, 1 / 8  # empirical: the periods to try before paying for M
_MODE_TOLERANCE, _MODE_FLOOR = 1e-10, 1e-280  # relative, and absolute where floats run out
_FAST_DECAY = 0.1  # the loss in a period; empirical
_MODE_MARGIN = 1e-2  # of a tight tolerance, since a step's change understates the error


def steady_decay(
    stepper: Stepper, cross_period: Callable[[], None], needs_shape: bool
) -> tuple[float, int]:
    """The mean time, and the periods that were followed, by power iteration on M.

    The stepper is left at the end of a period of the steady decay. From then on each period takes
    away the same share, so the rest of the mean time is a geometric series.
    """
    running, states = stepper.is_running, int(stepper.is_running.sum())
    survival, elapsed, earlier = 1.0, 0.0, math.inf
    enough = _SETTLED * stepper.tolerance
    for periods in range(_MAX_PERIODS):
        before = stepper.p * running / stepper.p[running].sum()
        stepper.p = before.copy()
        cross_period()
        gone, left = stepper.p[stepper.space.in_target].sum(), stepper.p[running].sum()
        if not left > SMALLEST:
            raise SolverError(
                "Hardly any run outlives one period.",
                code="not-applicable",
            )
        matters = running & (stepper.p > SMALLEST)
        is_short = stepper.p[matters] / left < before[matters]
        changes = np.abs(ln(stepper.p[matters] / left) - ln(before[matters]))
        change = float(changes[~(is_short & (stepper.p[matters] < _FADED * gone))].max(initial=0))
        # The changes fall geometrically, so their ratio tells how much is still to come.
        if change < _ROUNDING or (earlier < math.inf and change < enough * (1 - change / earlier)):
            share = max(gone / (gone + left), LEAST_SHARE)
            return elapsed + survival * stepper.time_alive / share, periods + 1
        is_slow = (
            periods > _LEAST_PERIODS + _MATRIX_SHARE * states
            and change * min(change / earlier, 1) ** states > enough
        )
        if is_slow and states <= _LARGEST_MATRIX:
            stepper.p, mean_time = _from_monodromy(stepper, cross_period, needs_shape)
            cross_period()
            return mean_time, periods + states
        stepper.progress = min(math.log(min(change, 1)) / math.log(enough / 10), 1)
        elapsed += survival * stepper.time_alive
        survival, earlier = survival * left, change
    raise _not_steady()


def _from_monodromy(
    stepper: Stepper, cross_period: Callable[[], None], needs_shape: bool
) -> tuple[Floats, float]:
    """The mode and the mean time from the start, by inverse iteration on I - M.

    I - M is the generator of a chain that takes one step for each period, so it is factorised
    without subtraction like any other. Without `needs_shape`, the distribution is instead the mean
    over a whole run.
    """
    space, running = stepper.space, np.flatnonzero(stepper.is_running)
    matrix, (exits, lost, times) = np.empty((len(running),) * 2), np.empty((3, len(running)))
    for row, state in enumerate(running):
        stepper.p = 1.0 * (np.arange(len(space.counts)) == state)
        cross_period()
        matrix[row], times[row] = stepper.p[running], stepper.time_alive
        exits[row], lost[row] = stepper.p[space.in_target].sum(), stepper.p[space.is_above].sum()
    np.fill_diagonal(matrix, 0.0)
    factorise = partial(Elimination, space.counts[running], coo_array(matrix), reference=0)
    factors = factorise(exits)
    visits = factors.occupation(1.0 * (running == 0))
    with np.errstate(all="ignore"):
        mean_time, mode = float(visits @ times), visits / visits.sum()
    if not np.isfinite(mean_time):
        raise _not_steady()
    if needs_shape:
        mode = _slowest_mode(factors, mode, stepper)
        # A run that leaves the box has so far stayed where it began the period. If the decay is
        # fast, that makes a false mode at the top which outlives the true one.
        if mode @ exits > _FAST_DECAY:
            mode = _slowest_mode(factorise(exits + lost), mode, stepper)
    return np.bincount(running, mode, len(space.counts)), mean_time


def _slowest_mode(factors: Elimination, mode: Floats, stepper: Stepper) -> Floats:
    tolerance = min(_MODE_TOLERANCE, _MODE_MARGIN * stepper.tolerance)
    for _ in range(_MAX_STEPS):
        with np.errstate(all="ignore"):
            earlier, mode = mode, factors.occupation(mode)
            mode /= mode.sum()
        if (np.abs(mode - earlier) <= tolerance * mode + _MODE_FLOOR).all():
            return mode
        stepper.report()
    raise _not_steady()


def _not_steady() -> SolverError:
    return SolverError("The decay does not become steady.", code="no-convergence")
