"""Finds a box in which the master equation of several species gives an answer to a tolerance.

The counts are cut off at the top. The box grows, axis by axis, until the estimated error of the cut
is negligible. If the population can grow for ever, leaving the box ends a run, and the box grows
until the chance of that is negligible or no longer changes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..dynamics.reachability import MAY_GROW, NO_SEQUENCE, UNBOUNDED, reachability_of
from ..errors import SolverError
from ..notes import Note
from ..progress import reporting
from ..reactions.reduction import System
from .extent import first_extent
from .limits import blaming_tolerance, still_changes
from .state_space import StateLimit, StateSpace
from .truncation import STEP_OVERHEAD, Truncation, may_end_beyond

_TOLERANCE = 1e-7  # of an estimate that is usually over a hundred times the true error
# The first margin in standard deviations, at that tolerance and at any looser one. Empirical.
_MARGIN, _COARSE_MARGIN = 7.5, 5
_CONSERVED_SLACK = 6  # a conserved total cuts off corners, so a box holds fewer states

# How the box grows. These are empirical, and trade the number of boxes against the last one's size.
_MAX_ENLARGEMENTS = 30
_GROWTH, _LEAST_SHARE = 0.6, 0.1  # the most that an axis grows, and the least share of that
_BURST_GROWTH = 1.6
_AIM, _OVERSHOOT = 10, 1.1  # aim this far below the tolerance, and go a little further still
_SAMPLED_EXITS = 8  # each proof of unreachability is a search of its own

# When to give up. These are empirical too, and keep a refusal from taking minutes.
_LARGE = 100_000  # states, or the equivalent in jumps or in entries of the factors
_JUMPS_PER_STATE, _ENTRIES_PER_STATE = 10, 100
_COSTLY_QSD = 2e8  # steps times the size of the factors
_MANY_QSD_STEPS, _QSD_SLOWING = 300, 1.2
_MOST_SWELLING = 30  # the states of a box over those of the first
_LOOK_AHEAD = 3  # boxes

# The leak is the chance to leave the box, where the population can grow for ever.
_STEADY_LEAK = 1e-3  # a smaller relative change shows runs that leave for good
_HARMLESS_LEAK = 0.01  # of the tolerance, since all of the leak might have reached the target
_VANISHING_LEAK = 1e-6  # a fall by this factor in one enlargement shows a barrier
_MINOR_AXIS, _MINOR_SHARE = 1e-4, 1e-3  # of the tolerance and of the leak: such an axis stays


class Outcome(NamedTuple):
    """The final box, if the target can be reached, and why the mean time is infinite, if it is."""

    box: Truncation | None
    why_infinite: str | None = None
    notes: tuple[Note, ...] = ()


def search_box(
    system: System,
    tolerance: float | None,
    max_states: float | None,
    *,
    wants_mean_time: bool = False,
    from_qsd: bool = False,
) -> Outcome:
    """A box large enough for the mean time, or else for the flow into the target.

    Runs begin at the start, or with `from_qsd` in the quasi-stationary distribution.
    """
    if wants_mean_time and (reason := reachability_of(system).why_infinite):
        return Outcome(None, reason)
    search = _Search(system, tolerance or _TOLERANCE, max_states, wants_mean_time, from_qsd)
    with blaming_tolerance(tolerance, _TOLERANCE):
        return search.run()


class _Trial(NamedTuple):
    """What one box cost, and how far its answer may be off."""

    states: int
    is_large: bool
    error: float
    has_heavy_tail: bool
    qsd_steps: int
    qsd_work: float


def _has_stalled(trials: list[_Trial], tolerance: float) -> bool:
    """Whether the error falls too slowly to go on, now that each box is costly."""
    if len(trials) < 2:
        return False
    before, now = trials[-2:]
    if (
        now.error < before.error
        and now.error * (now.error / before.error) ** _LOOK_AHEAD < tolerance
    ):
        return False
    # Where the spectrum is continuous, each larger box needs more steps for its QSD.
    is_slowing = now.qsd_steps > max(_QSD_SLOWING * before.qsd_steps, _MANY_QSD_STEPS)
    if is_slowing and now.qsd_work > _COSTLY_QSD:
        return True
    is_heavy = len(trials) > 2 and all(trial.has_heavy_tail for trial in trials[-3:])
    return now.is_large and (is_heavy or now.states > _MOST_SWELLING * trials[0].states)


class _Search:
    def __init__(
        self,
        system: System,
        tolerance: float,
        max_states: float | None,
        wants_mean_time: bool,
        from_qsd: bool,
    ) -> None:
        self.system, self.wants_mean_time, self.from_qsd = system, wants_mean_time, from_qsd
        self.tolerance, self.limit = tolerance, StateLimit(max_states)
        self.trials: list[_Trial] = []
        usual, self.tops, self.metastable_state, self.runs_away = first_extent(
            system,
            _MARGIN if tolerance <= _TOLERANCE else _COARSE_MARGIN,
            stays_count=wants_mean_time or from_qsd,
        )
        slack = 1 if len(system.links) == len(usual) else _CONSERVED_SLACK
        if (usual + 1).prod() > slack * self.limit.states:
            raise self.limit.refusal((self.tops + 1.0).prod())
        self.burst_cutoff_factor, self.leak, self.success = 1.0, math.nan, math.nan
        self.stuck: Integers | None = None

    def run(self) -> Outcome:
        for _ in range(_MAX_ENLARGEMENTS):
            space = StateSpace(self.system, self.tops, self.limit, self.burst_cutoff_factor)
            judged = len(self.trials)
            if (outcome := self._attempt(space)) is not None:
                return outcome
            if len(self.trials) > judged and _has_stalled(self.trials, self.tolerance):
                break
        raise still_changes(self.tops.max())

    def _record(self, box: Truncation, occupation: Floats, error: float) -> None:
        steps, is_heavy = box.qsd_steps, box.has_heavy_tail(occupation)
        size = max(
            len(box.counts),
            len(box.space.sources) / _JUMPS_PER_STATE,
            box.factors.size / _ENTRIES_PER_STATE,
        )
        work = steps * (box.factors.size + STEP_OVERHEAD)
        self.trials.append(_Trial(len(box.counts), size > _LARGE, error, is_heavy, steps, work))

    def _grow(self, shares: Floats | Flags) -> None:
        self.tops = self.tops + np.ceil(_GROWTH * shares * self.tops).astype(np.int64)

    def _attempt(self, space: StateSpace) -> Outcome | None:
        """The outcome, or None once the box has been changed for another attempt."""
        can_arrive = space.leads_to(space.in_target)
        is_stuck = ~can_arrive & ~space.is_stop & ~space.is_above
        dropped = space.is_above & (not self.runs_away)
        if is_stuck.any():
            is_dead = self._dead_ends(space, is_stuck)
            if is_dead is None:
                return None
            if is_dead[0]:
                return Outcome(None, NO_SEQUENCE)
            if is_dead.any() and self.wants_mean_time:
                where = self.system.describe(space.counts[np.argmax(is_dead)])
                return Outcome(None, f"there is no way to it from {where}")
            if not can_arrive[0]:
                self._grow(np.ones(len(self.tops)))
                return None
            dropped |= is_stuck & ~is_dead
        inside = can_arrive & ~space.in_target
        return self._judge(
            Truncation(space, inside, dropped, self.metastable_state, self.tolerance)
        )

    def _dead_ends(self, space: StateSpace, is_stuck: Flags) -> Flags | None:
        """The states that would be stuck in any box. None if a larger box must decide."""
        is_dead = is_stuck & ~space.leads_to(space.is_above)
        if (is_dead == is_stuck).all() or (self.wants_mean_time and is_dead.any()):
            return is_dead
        is_exit = is_stuck[space.sources] & space.is_above[space.arrivals]
        beyond = space.counts[space.arrivals[is_exit]]
        may_hold_stop = (may_end_beyond(space, beyond) & (beyond > self.tops)).any(axis=0)
        if may_hold_stop.any() and (not space.in_target.any() or self._may_arrive(beyond)):
            self._grow(may_hold_stop)
            return None
        earlier, self.stuck = self.stuck, space.counts[is_stuck & ~is_dead]
        if earlier is None:
            self._grow(np.full(len(self.tops), 0.5))
            return None
        again = space.find(earlier)
        return is_stuck if is_stuck[again[again >= 0]].any() else is_dead

    def _may_arrive(self, states: Integers) -> bool:
        """False if the target is provably out of reach from a sample of the states."""
        proofs = reachability_of(self.system).space
        columns = [list(self.system.counts).index(name) for name in proofs.names]
        sample = np.rint(self.system.all_counts(states[:: 1 + len(states) // _SAMPLED_EXITS]))[
            :, columns
        ]
        return any(proofs.may_arrive(tuple(map(int, state))) for state in sample)

    def _judge(self, box: Truncation) -> Outcome | None:
        """The outcome if the error of the box is small enough. Otherwise enlarge the box."""
        space, occupation = box.space, box.quasi_stationary if self.from_qsd else box.occupation
        gain = np.ones(len(box.counts)) if self.wants_mean_time else box.rates_into(space.in_target)
        if not self.wants_mean_time:
            box.check_range(float(occupation @ gain))
        with reporting("Checking the edge of the box") as report:
            if self.wants_mean_time and box.qsd_steps:
                gain = box.survival_weights(report)
            weights, ending = box.error_weights(gain, occupation)
            ending += 0.0 if self.wants_mean_time else 1 / float(occupation @ gain)
            burst_error = box.burst_error(occupation, weights, ending, report)
            report(1.0)
        self.metastable_state = box.counts[np.argmax(occupation)]
        if burst_error > self.tolerance:
            self.burst_cutoff_factor *= _BURST_GROWTH
            return None
        if self.runs_away:
            return self._judge_leak(box)
        errors = box.cut_errors(occupation, weights, ending)
        self._record(box, occupation, float(errors.sum()))
        if errors.sum() <= self.tolerance:
            return Outcome(box)
        excess = np.log(np.maximum(_AIM * errors / self.tolerance, 1.0))
        needed = _OVERSHOOT * excess * np.minimum(box.decay_lengths(occupation, weights), self.tops)
        self._grow(np.clip(needed / (_GROWTH * self.tops), _LEAST_SHARE, 1.0) * (excess > 0))
        return None

    def _judge_leak(self, box: Truncation) -> Outcome | None:
        """As `_judge`, where leaving the box ends a run."""
        space = box.space
        leaks = [
            box.occupation @ box.rates_into(space.is_above & (counts > top))
            for counts, top in zip(space.counts.T, self.tops, strict=True)
        ]
        leak = float(box.occupation @ box.rates_into(space.is_above))
        success = float(box.occupation @ box.rates_into(space.in_target))
        is_steady = abs(leak - self.leak) < _STEADY_LEAK * leak and (
            self.wants_mean_time or abs(success - self.success) < self.tolerance * success
        )
        if is_steady and leak > 0:
            if reachability_of(space.system).is_crowded_far_out:
                raise SolverError(
                    "The counts grow until they are above 1e+09, which is past the size limit of "
                    "this method.",
                    code="size-limit",
                    advice="Lower the carrying capacity.",
                )
            return Outcome(box, UNBOUNDED)
        if leak < _HARMLESS_LEAK * self.tolerance * success:
            # However few runs leave, they rule a mean time. A larger box may settle it.
            if not (self.wants_mean_time and leak > 0):
                return Outcome(box)
            if len(box.counts) > _LARGE / 4 or leak < _VANISHING_LEAK * self.leak:
                return Outcome(box, notes=(MAY_GROW,))
        change = abs(success - self.success) / success if self.success > 0 else 1.0
        self._record(box, box.occupation, change)
        self.leak, self.success = leak, success
        minor = min(_MINOR_AXIS * self.tolerance * success, _MINOR_SHARE * leak)
        self._grow(np.array(leaks) > minor)
        return None
