"""The master equation of several species in a box, and the error of cutting it off there.

Let v be the wanted mean from each state, which solves the adjoint (backward) equation, and h a much
visited reference state. Then v = w + (1 - q) v(h), where q is the chance to end before h is reached
and w is what is gathered until then. So being in a state instead of at h changes v by at most
w + q v(h), the state's error weight. The jumps that the box drops, each times its weight, estimate
the error. The weight matters: an escape path can cross the edge of the box where the distribution
is far too small to show it.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array

from ..arrays import Flags, Floats, Integers, ln
from ..errors import SolverError
from ..progress import reporting
from .gth_sparse import Elimination
from .inverse_iteration import Criteria, inverse_iteration, no_slowest_mode
from .limits import SMALLER
from .state_space import StateSpace

STEP_OVERHEAD = 1e5  # what Python adds to a solve, in entries of the factors
_LARGEST = 1e290  # events in a run: above this, rates that underflow could matter
_SMALLEST_SHARE = 1e-280  # a smaller one is too near underflow to be trusted
# The tolerance is a hundredth of that of the box. The steadiness is empirical.
_QSD_CRITERIA = Criteria(tolerance=1e-9, steadiness=1e-4, ln_floor=math.log(_SMALLEST_SHARE))
_MAX_QSD_WORK, _QSD_STEPS = 2e9, (200, 20_000)  # some seconds of steps, but a number in this range
_WEIGHT_TOLERANCE = 1e-4  # the weights only scale an estimate of the error

# The look at the traffic near the top. Empirical.
_LAYERS, _LEAST_FALL = 16, 1.01  # layers along an axis, and the least ratio that counts as a fall
_NEAR_TOP, _HEAVY = 0.8, 1e-6  # of the top, and of the time
_SAMPLED_BURSTS = 16  # sizes
_FURTHER = (0.1, 0.5, 2, 10, 1e3, 1e6)  # the steps up an axis, as multiples of the count


class Truncation:
    """The states `inside`, without the jumps into states that are `dropped`.

    A jump to any other state ends the run. Vectors have an entry for each state inside.
    `occupation` is x = b (-Q)^-1, the mean time spent in each by a run from the start b.
    `tolerance` is the relative error that the QSD may add.
    """

    def __init__(
        self,
        space: StateSpace,
        inside: Flags,
        dropped: Flags,
        metastable_state: Floats,
        tolerance: float,
    ) -> None:
        self._qsd_criteria = _QSD_CRITERIA.within(tolerance)
        self.space, self.inside, self.counts = space, inside, space.counts[inside]
        self._numbers = np.cumsum(inside) - 1
        self.start = np.arange(len(self.counts)) == 0
        self._dropped = dropped
        self.exits = self.rates_into(~inside & ~dropped)
        self._reference = int(np.argmin(np.abs(self.counts - metastable_state).sum(axis=1)))
        is_kept = inside[space.sources] & inside[space.arrivals]
        ends = self._numbers[space.sources[is_kept]], self._numbers[space.arrivals[is_kept]]
        rates = coo_array((space.rates[is_kept], ends), shape=(len(self.counts),) * 2)
        self.factors = Elimination(self.counts, rates, self.exits, self._reference)
        self.total_rates = self.rates_into(np.ones_like(inside))
        self.occupation = self.factors.occupation(self.start)
        self.check_range(1.0)
        self.qsd_steps = 0

    def rates_into(self, is_goal: Flags) -> Floats:
        """The total rate from each state inside to the given states."""
        space = self.space
        chosen = is_goal[space.arrivals]
        return np.bincount(space.sources[chosen], space.rates[chosen], len(is_goal))[self.inside]

    def check_range(self, probability: float) -> None:
        """Rates that underflow are lost, which is harmless only while results stay in range."""
        with np.errstate(all="ignore"):
            events = self.occupation.sum() * max(self.total_rates.max(), 1.0)
        if not events < _LARGEST * probability:
            raise SolverError(
                "The result is beyond 10^±290, the range of the exact solver for several species.",
                code="size-limit",
                advice=SMALLER,
            )

    def error_weights(self, gain: Floats, occupation: Floats) -> tuple[Floats, float]:
        """Each state's weight as a share of the answer ∫ gain dt, and that of ending at once."""
        answer, at_reference = occupation @ gain, self.factors.expectation(gain)[self._reference]
        gathered, ending = (
            self.factors.expectation(each, until_reference=True) for each in (gain, self.exits)
        )
        return gathered / answer + ending * (at_reference / answer), at_reference / answer

    def cut_errors(self, occupation: Floats, weights: Floats, ending: float) -> Floats:
        """The relative error from the top of each axis."""
        space = self.space
        chosen = self._dropped[space.arrivals] & self.inside[space.sources]
        sources, beyond = (
            self._numbers[space.sources[chosen]],
            space.counts[space.arrivals[chosen]],
        )
        is_past = beyond > space.tops
        is_past |= ~is_past.any(axis=1, keepdims=True)
        effects = np.where(may_end_beyond(space, beyond), ending, 0.0) + weights[sources, None]
        return (occupation[sources] * space.rates[chosen]) @ (effects * is_past)

    def decay_lengths(self, occupation: Floats, weights: Floats) -> Floats:
        """For each axis, the counts over which the traffic that matters falls by e near the top."""
        traffic, lengths = occupation * weights * self.total_rates, []
        for counts, top in zip(self.counts.T, self.space.tops, strict=True):
            width = max(2, top // _LAYERS)
            outer, inner = np.bincount((top - counts) // width, traffic, 2)[:2]
            falls = inner > _LEAST_FALL * outer > 0
            lengths.append(width / (np.log(inner) - np.log(outer)) if falls else np.inf)
        return np.array(lengths)

    def has_heavy_tail(self, occupation: Floats) -> bool:
        """Whether runs spend a visible share of their time near where the box cuts them off."""
        tops = self.space.tops
        is_cut = (self.space.counts[self.space.is_above] > tops).any(axis=0)
        is_high = ((self.counts > _NEAR_TOP * tops) & is_cut).any(axis=1)
        return bool(occupation[is_high].sum() > _HEAVY * occupation.sum())

    def burst_error(
        self, occupation: Floats, weights: Floats, ending: float, report: Callable[[float], None]
    ) -> float:
        """The relative error from unlisted long bursts, which can be a route of their own."""
        space, error = self.space, 0.0
        for index, process in enumerate(space.system.processes):
            for axis, burst in (
                (i, each) for i, jump in enumerate(process.jumps) for each in jump.bursts
            ):
                cut, top = int(space.burst_cutoff_factor * burst.cut()), int(space.tops[axis])
                if cut > top:
                    continue
                events = occupation * np.fmax(space.program(*self.counts.T)[index], 0.0)
                chances = np.exp(burst.ln_probabilities(top + burst.bound))
                tails = np.cumsum(chances[::-1])[::-1]
                for size in np.unique(np.geomspace(cut, top + 1, _SAMPLED_BURSTS).astype(int)):
                    landing = self.counts + np.array([jump.fixed for jump in process.jumps])
                    landing[:, axis] += burst.sign * size
                    found = space.find(landing)
                    effects = np.where(
                        (found >= 0) & self.inside[found], weights[self._numbers[found]], 0.0
                    )
                    effects[space.program(*landing.T)[-2:].any(axis=0)] = ending
                    error += tails[size] * (events @ (effects * space.is_allowed(landing)))
                    report(size / (top + 1))
        return error

    @cached_property
    def quasi_stationary(self) -> Floats:
        """π times its decay time, by inverse iteration. States that are left for good get zero."""

        def solve(ln_pi: Floats) -> tuple[Floats, float]:
            times = self.factors.occupation(np.exp(ln_pi))
            return ln(times), math.log(times.sum())

        ln_pi = ln(self.occupation / self.occupation.sum())
        budget = int(np.clip(_MAX_QSD_WORK / (self.factors.size + STEP_OVERHEAD), *_QSD_STEPS))
        with reporting("Solving for the QSD") as report:
            found = inverse_iteration(solve, ln_pi, self._qsd_criteria, budget, report)
        if found.is_open.any():
            raise no_slowest_mode()
        self.qsd_steps = found.steps
        return np.where(found.fades, 0.0, np.exp(found.ln_pi + found.ln_tau))

    def survival_weights(self, report: Callable[[float], None]) -> Floats:
        """How much each state adds to the late survival: the QSD's right eigenvector, roughly.

        In a queue it grows exponentially with the count, so the top matters where π is tiny.
        """
        weights = np.ones(len(self.counts))
        for step in range(self.qsd_steps):
            report(step / self.qsd_steps)
            earlier, weights = weights, self.factors.expectation(weights)
            weights /= weights.max()
            if (np.abs(weights - earlier) <= _WEIGHT_TOLERANCE * weights + _SMALLEST_SHARE).all():
                break
        return weights

    def through_the_edge(self, occupation: Floats) -> Floats:
        """The part of the occupation that follows a dropped jump, and so cannot be trusted."""
        cut = occupation * self.rates_into(self._dropped | self.space.is_above)
        return self.factors.occupation(cut, until_reference=True)


def may_end_beyond(space: StateSpace, counts: Integers) -> Flags:
    """Whether a border of the target or of `avoid` lies further up each axis, as [state, axis]."""
    borders = space.system.borders
    found, here = np.zeros(counts.shape, bool), np.sign(borders(*counts.T))
    for axis, unit in enumerate(np.eye(counts.shape[1], dtype=int)):
        for factor in _FURTHER:
            further = counts + np.ceil(factor * counts) * unit
            found[:, axis] |= (np.sign(borders(*further.T)) != here).any(axis=0)
    return found
