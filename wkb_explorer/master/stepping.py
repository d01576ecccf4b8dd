"""Follows the probabilities of the states in time, keeping the relative accuracy of tiny ones.

Probability that is absorbed is added up where it arrives, never found as one minus the rest.
Runge-Kutta steps shorter than the fastest rate keep every probability positive. Long spans of
constant or slowly changing rates are crossed by extrapolating implicit Euler steps, which are
subtraction-free.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial
from scipy.sparse import coo_array

from ..arrays import Floats, Integers
from ..compiling import kernel
from ..dynamics.time_dependence import NODES, TimeDependence
from ..errors import SolverError
from ..progress import listening
from .gth_sparse import Elimination
from .limits import SMALLER, still_changes
from .state_space import StateSpace

_POWERS = np.linalg.inv(polynomial.polyvander(NODES, len(NODES) - 1))
MAX_WORK = 4e10  # steps times jumps: a few minutes
SMALLEST = 1e-285  # a smaller probability is too near underflow to be trusted
_NEGLIGIBLE = 1e-290  # the absolute tolerance of an implicit leap
_UNDERFLOW = 1e-305  # smaller numbers are set to zero, since subnormal ones are very slow
_SLOWEST = 1e-250  # a floor under the fastest rate, so that its inverse is finite
_STEADY = 1e-12  # a smaller relative change of the rates counts as none
_ROUNDED_RATE = 1e-9  # of a jump's highest rate: a rate less negative than this is zero

# Costs, and the choice of steps. Empirical. A pair is for one species and for several.
_WORK_PER_REPORT, _WORK_PER_STEP, _WORK_PER_CALL = 1e7, 100, 2e4  # in jumps
_SOLVE_COST, _FACTORISING_COSTS = 10, (25, 150)  # in explicit steps
_BREAK_EVEN = 4, 0.8  # corrects those costs where explicit steps are weighed against a leap
_LEAST_STEPS = 3  # in a cell, whose rates may change however slow they are
_STEPS_PER_JUMP = 2  # a step reaches only four jumps ahead; refinement then finds what is needed
_PATIENCE_GROWTH = 1.5  # leaps that keep failing are tried less and less often
_FINE_LEVELS, _COARSE_LEVELS, _FINE = 6, 4, 1e-4  # the order of a leap, and the tolerance between
_TINY_ERROR, _SMALL_ERROR = 1e-6, 0.05  # of the tolerance: the next leap is 16 or 2 times as long


class Stepper:
    """Integrates dP(n)/dt = Σ [W_r(n - r, t) P(n - r) - W_r(n, t) P(n)], summed over the jumps r.

    Review, eq. (2).

    `p` holds the probability of every state, and `time_alive` the integral of those running.
    `refinement` divides the explicit steps, and `tolerance` bounds the error of an implicit one.
    `report` hears the `progress` that the caller sets. More `work` than `budget` is refused.
    If it `resolves_early_times`, the steps up to any cell's end suffice to reach every state.
    """

    def __init__(
        self,
        space: StateSpace,
        timing: TimeDependence,
        refinement: float,
        tolerance: float,
        report: Callable[[float], None],
        budget: float = MAX_WORK,
    ) -> None:
        self.space, self.timing, self._report = space, timing, report
        self.refinement, self.tolerance = refinement, tolerance
        self.is_running = ~space.is_stop & ~space.is_above
        self._numbers = np.cumsum(self.is_running) - 1
        self.p = 1.0 * (np.arange(len(space.counts)) == 0)
        self.time_alive = self.progress = self.steps = self.work = self._leap = 0.0
        self.resolves_early_times, self._fewest_per_time = False, 0.0
        self._budget = budget
        self._latest: Elimination | None = None
        self._levels = _FINE_LEVELS if tolerance < _FINE else _COARSE_LEVELS
        self._has_several = space.counts.shape[1] > 1
        self._powers = np.empty((0, len(space.sources)))
        self._factors = lru_cache(self._levels + 1)(
            lambda step: self._factorise(step, self._powers[0])
        )

    def report(self) -> None:
        """Give the listener a chance to stop the work."""
        self._report(self.progress)

    def rates_at(self, times: Floats) -> Floats:
        """The rate of each jump, as [time, jump]. Raises `ModelError` for a faulty one."""
        space = self.space
        table = self.timing.rates(*np.broadcast_arrays(*space.counts.T, times[:, None]))
        rates = table[space.reactions, :, space.sources].T
        is_bad = ~(rates >= -_ROUNDED_RATE * space.rates / space.chances) | np.isinf(rates)
        if is_bad.any():
            jump, moment = np.argwhere(is_bad.T)[0]
            counts = space.system.all_counts(space.counts[space.sources[jump]])
            where = dict(zip(space.system.counts, counts, strict=True)) | {
                "t": round(times[moment], 6)
            }
            raise space.system.processes[space.reactions[jump]].reaction.bad_rate(
                rates[moment, jump], where
            )
        return np.maximum(rates, 0.0) * space.chances

    def flux(self, time: float) -> float:
        """The probability that enters the target per unit of time."""
        arrives = self.space.in_target[self.space.arrivals]
        return float(
            self.rates_at(np.array([time]))[0, arrives] @ self.p[self.space.sources[arrives]]
        )

    def cross(self, begin: float, end: float, is_constant: bool) -> None:
        """Go through one cell of the timing."""
        times = self.timing.points(np.array([begin, end]), np.zeros(1) if is_constant else NODES)[0]
        rates = self.rates_at(times)
        fastest = max(np.bincount(self.space.sources, row, 1).max() for row in rates)
        if not is_constant and (np.ptp(rates, axis=0) <= _STEADY * rates[0]).all():
            rates = rates[:1]
        powers = rates if len(rates) == 1 else _POWERS @ rates
        if not np.array_equal(powers, self._powers):
            self._leap *= len(self._powers) > 1  # a smooth change is likely to go on as it was
            self._powers = powers
            self._factors.cache_clear()
        if self.resolves_early_times:
            self._fewest_per_time = _STEPS_PER_JUMP * self.space.depth / end
        if fastest > 0:
            self._advance(end - begin, max(float(fastest), _SLOWEST))

    def _advance(self, span: float, fastest: float) -> None:
        # Below this length, explicit steps cost less than one implicit leap.
        shortest = self._leap_cost * _BREAK_EVEN[self._has_several] / fastest
        left, patience = span, 1.0
        while left > 0:  # ends, because all work is counted against a budget
            leap, position = min(self._leap, left), 1 - 2 * left / span
            if leap < shortest:
                leap = min(left, patience * shortest)
                self._explicit(leap, fastest, position, 2 * leap / span)
                self._leap, patience = (
                    max(self._leap * (leap == left), shortest),
                    _PATIENCE_GROWTH * patience,
                )
            elif (error := self._implicit(leap, position, 2 * leap / span)) > 1:
                self._leap, leap = leap / 2, 0.0
            elif leap == self._leap:
                self._leap *= 16 if error < _TINY_ERROR else 2 if error < _SMALL_ERROR else 1
            left -= leap

    @property
    def _leap_cost(self) -> float:
        """In explicit steps. Changing rates need new factors for every part of a leap."""
        changing = _FACTORISING_COSTS[self._has_several]
        return 2**self._levels * (_SOLVE_COST if len(self._powers) == 1 else changing)

    def _spend(self, steps: float) -> None:
        self.steps += steps
        self.work += steps * (len(self.space.sources) + _WORK_PER_STEP) + _WORK_PER_CALL
        if self.work > self._budget and self._budget < MAX_WORK:
            raise still_changes(self.space.tops.max())
        if self.work > self._budget:
            raise SolverError(
                f"Following {len(self.p)} states for so long is past the exact method's limit.",
                code="budget",
                advice=SMALLER,
            )

    def _explicit(self, span: float, fastest: float, position: float, width: float) -> None:
        """`position` and `width` place the span in its cell, which runs from -1 to 1."""
        powers, steps = (
            self._powers,
            self.refinement * max(fastest * span, self._fewest_per_time * span, _LEAST_STEPS),
        )
        self._spend(steps)
        steps, chunk = math.ceil(steps), math.ceil(_WORK_PER_REPORT / (powers.shape[1] + 1))
        if len(powers) > 1 and width < 2:
            powers = _POWERS @ polynomial.polyval(position + width * (NODES + 1) / 2, powers).T
        jumps = self.space.sources, self.space.arrivals, np.ascontiguousarray(powers)
        for first in range(0, steps, chunk):
            last = min(first + chunk, steps)
            self.time_alive += _runge_kutta(
                *jumps, self.is_running, self.p, span / steps, steps, first, last
            )
            self.report()

    def _factorise(
        self, step: float, rates: Floats, earlier: Elimination | None = None
    ) -> Elimination:
        """`earlier` factors are overwritten, which saves planning them again."""
        space, inside = self.space, self.is_running
        stays, size = inside[space.arrivals], int(inside.sum())
        sources, arrivals = self._numbers[space.sources], self._numbers[space.arrivals]
        exits = np.bincount(sources[~stays], rates[~stays], size) + 1 / step
        with listening(lambda *_: self.report()):
            if earlier is not None:
                earlier.refactorise(rates[stays], exits)
                return earlier
            among = coo_array((rates[stays], (sources[stays], arrivals[stays])), shape=(size, size))
            return Elimination(space.counts[inside], among, exits, 0)

    def _implicit(self, leap: float, position: float, width: float) -> float:
        """Take the leap if its error, as a share of the tolerance, is at most 1. Returns that.

        Richardson extrapolation of 1, 2, 4, ... implicit Euler steps removes one power of the step
        with each level. The last two levels differ by about the error.
        """
        self._spend(self._leap_cost)
        tableau = list[Floats]()
        for level in range(self._levels):
            ends = position + width * np.arange(1, 2**level + 1) / 2**level
            row = [self._euler(leap / 2**level, ends)]
            for order, coarser in enumerate(tableau, start=1):
                row.append(row[-1] + (row[-1] - coarser) / (2**order - 1))
            tableau = row
        best, scale = tableau[-1], np.maximum(np.append(self.p, 0.0), tableau[0])
        error = float((np.abs(best - tableau[-2]) / (scale + _NEGLIGIBLE)).max() / self.tolerance)
        if error <= 1:
            self.p, self.time_alive = np.maximum(best[:-1], 0.0), self.time_alive + best[-1]
        return error

    def _euler(self, step: float, ends: Floats) -> Floats:
        """The probabilities, then the time alive, after implicit steps to `ends` in the cell.

        A step h is P' = P (I/h - Q)^-1/h, the occupation of a chain with a further exit rate 1/h.
        """
        space, inside = self.space, self.is_running
        p, times, flows = self.p[inside], np.zeros(len(self.p)), np.zeros(len(space.sources))
        for end in ends:
            if len(self._powers) == 1:
                occupation = self._factors(step).occupation(p)
            else:
                rates = np.maximum(polynomial.polyval(end, self._powers), 0.0)
                self._latest = self._factorise(step, rates, self._latest)
                occupation = self._latest.occupation(p)
                flows += rates * occupation[self._numbers[space.sources]]
            times[inside] += occupation
            p = occupation / step
            self.report()
        if len(self._powers) == 1:
            flows = times[space.sources] * self._powers[0]
        after = self.p + np.bincount(space.arrivals, flows, len(times))
        after[inside] = p
        return np.append(after, times.sum())


@kernel
def _runge_kutta(
    sources: Integers,
    arrivals: Integers,
    powers: Floats,
    is_running: np.ndarray,
    p: Floats,
    step: float,
    steps: int,
    first: int,
    last: int,
) -> float:
    """Take the steps from `first` to `last` of dP/dt = P Q(t), by the classical Runge-Kutta rule.

    Review, eq. (2).

    The rate of each jump is a polynomial, with the coefficients `powers`, in a time that runs from
    -1 to 1 over all `steps`. Returns the integral over time of the running share.
    """
    rates, trial, slope, total = powers[0].copy(), p.copy(), np.zeros(len(p)), np.zeros(len(p))
    alive = 0.0
    for number in range(first, last):
        for stage in range(4):
            if len(powers) > 1 and (stage % 2 or (stage == 0 and number == first)):
                _evaluate(powers, 2 * (number + (stage + 1) // 2 / 2) / steps - 1, rates)
            for jump in range(len(rates)):
                flow = rates[jump] * trial[sources[jump]]
                slope[sources[jump]] -= flow
                slope[arrivals[jump]] += flow
            weight, ahead = step / (3 if 0 < stage < 3 else 6), step / (2 if stage < 2 else 1)
            for state in range(len(p)):
                alive += weight * trial[state] * is_running[state]
                total[state] += weight * slope[state]
                trial[state], slope[state] = p[state] + ahead * slope[state], 0.0
        for state in range(len(p)):
            value = p[state] + total[state]
            p[state] = trial[state] = value if value > _UNDERFLOW else 0.0
            total[state] = 0.0
    return alive


@kernel
def _evaluate(powers: Floats, time: float, rates: Floats) -> None:
    """rates = Σ powers[k] time^k, by Horner's rule."""
    for jump in range(len(rates)):
        rates[jump] = powers[-1, jump]
    for power in range(len(powers) - 2, -1, -1):
        for jump in range(len(rates)):
            rates[jump] = rates[jump] * time + powers[power, jump]
