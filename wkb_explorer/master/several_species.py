"""Exact mean times, probabilities and quasi-stationary distributions of several species.

The counts are cut off at the top. The box grows, axis by axis, until the estimated error of the cut
is negligible. If the population can grow for ever, leaving the box ends a run, and the box grows
until the chance of that is negligible or no longer changes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..answers import Answer, Distribution, no_qsd
from ..arrays import Flags, Floats, Integers
from ..dynamics.reachability import MAY_GROW, NO_SEQUENCE, UNBOUNDED, infinite_time, reachability_of
from ..errors import SolverError
from ..reactions.reduction import System
from .extent import first_extent
from .state_space import StateLimit, StateSpace
from .truncation import Truncation, may_end_beyond

_TOLERANCE = 1e-7  # of an estimate that is usually over a hundred times the true error
COARSE_TOLERANCE = 3e-3
_MAX_ENLARGEMENTS = 30
_GROWTH = 0.6
_LARGE = 100_000  # states
_COSTLY_QSD = 2e8  # steps times the size of the factors


@dataclass(frozen=True)
class _Outcome:
    """The final box, if the target can be reached, and why it may never be."""

    box: Truncation | None
    doubt: str | None = None
    notes: tuple[str, ...] = ()


def mean_time(
    system: System, *, tolerance: float | None = None, max_states: float | None = None
) -> Answer:
    return _mean_time(
        _Search(system, lambda box: box.occupation, True, tolerance, max_states).run()
    )


def probability(
    system: System,
    states: float | None = None,
    *,
    tolerance: float | None = None,
    max_states: float | None = None,
) -> Answer:
    if states is not None:
        tolerance, max_states = COARSE_TOLERANCE, states
    box = _Search(system, lambda box: box.occupation, False, tolerance, max_states).run().box
    if box is None:
        return Answer(-math.inf, ("The target cannot be reached.",))
    return Answer(min(math.log(box.occupation @ box.rates_into(box.lattice.in_target)), 0.0))


def ln_decay_rate(
    system: System,
    states: float | None = None,
    *,
    tolerance: float | None = None,
    max_states: float | None = None,
) -> float:
    """The rate at which the QSD leaks into the target alone."""
    if states is not None:
        tolerance, max_states = COARSE_TOLERANCE, states
    box = _Search(system, lambda box: box.quasi_stationary, False, tolerance, max_states).run().box
    if box is None:
        return -math.inf
    times = box.quasi_stationary
    return math.log(times @ box.rates_into(box.lattice.in_target) / times.sum())


def qsd(
    system: System, *, tolerance: float | None = None, max_states: float | None = None
) -> Distribution:
    """The states are rows of free counts. Those that feel the edge of the box are left out."""
    found = _Search(system, lambda box: box.quasi_stationary, True, tolerance, max_states).run()
    return _distribution(found, max(1e-4, tolerance or 0.0))


def coarse_solution(
    system: System, *, max_states: float | None, with_qsd: bool
) -> tuple[Answer, Distribution | None]:
    """The mean time to three digits, and a QSD fit to draw, from one box."""
    found = _Search(system, lambda box: box.occupation, True, COARSE_TOLERANCE, max_states).run()
    return _mean_time(found), _distribution(found, 0.3) if with_qsd and not found.doubt else None


def sketch(system: System, states: float, with_qsd: bool) -> tuple[Answer, Distribution | None]:
    return coarse_solution(system, max_states=states, with_qsd=with_qsd)


def _mean_time(found: _Outcome) -> Answer:
    if found.doubt or found.box is None:
        return infinite_time(str(found.doubt))
    return Answer(math.log(found.box.occupation.sum()), found.notes)


def _distribution(found: _Outcome, distortion: float) -> Distribution:
    if found.doubt or found.box is None:
        raise no_qsd(str(found.doubt))
    times = found.box.quasi_stationary
    kept = np.flatnonzero(found.box.by_way_of_the_edge(times) < distortion * times)
    kept = kept[np.lexsort(found.box.counts[kept].T[::-1])]
    ln_tau = math.log(times.sum())
    return Distribution(
        found.box.counts[kept], np.log(times[kept]) - ln_tau, Answer(ln_tau, found.notes)
    )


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
    if now.error < before.error and now.error * (now.error / before.error) ** 3 < tolerance:
        return False
    # Where the spectrum is continuous, each larger box needs more steps for its QSD.
    if now.qsd_steps > max(1.2 * before.qsd_steps, 300) and now.qsd_work > _COSTLY_QSD:
        return True
    is_heavy = len(trials) > 2 and all(trial.has_heavy_tail for trial in trials[-3:])
    return now.is_large and (is_heavy or now.states > 30 * trials[0].states)


class _Search:
    """`occupation_of` gives the times spent in each state that the answer is made from."""

    def __init__(
        self,
        system: System,
        occupation_of: Callable[[Truncation], Floats],
        wants_mean_time: bool,
        tolerance: float | None,
        max_states: float | None,
    ) -> None:
        self.system, self.occupation_of, self.wants_mean_time = (
            system,
            occupation_of,
            wants_mean_time,
        )
        self.tolerance, self.limit = tolerance or _TOLERANCE, StateLimit(max_states)
        self.trials: list[_Trial] = []
        self.doubt = reachability_of(system).why_infinite if wants_mean_time else None
        if self.doubt:
            return
        usual, self.tops, self.home, self.runs_away = first_extent(
            system, 7.5 if self.tolerance <= _TOLERANCE else 5
        )
        slack = 1 if len(system.links) == len(usual) else 6  # a conserved total cuts off corners
        if (usual + 1).prod() > slack * self.limit.states:
            raise self.limit.refusal((self.tops + 1.0).prod())
        self.burst_cutoff_factor, self.leak, self.success = 1.0, math.nan, math.nan
        self.stuck: Integers | None = None

    def run(self) -> _Outcome:
        if self.doubt:
            return _Outcome(None, self.doubt)
        for _ in range(_MAX_ENLARGEMENTS):
            lattice = StateSpace(self.system, self.tops, self.limit, self.burst_cutoff_factor)
            judged = len(self.trials)
            if (outcome := self._attempt(lattice)) is not None:
                return outcome
            if len(self.trials) > judged and _has_stalled(self.trials, self.tolerance):
                break
        raise SolverError(
            f"The answer still changes with counts up to {self.tops.max():.3g}, as it can for a "
            "queue or a nearly critical population. Add a term that limits growth, or ask for "
            "probability(..., by_time=...)."
        )

    def _record(self, box: Truncation, occupation: Floats, error: float) -> None:
        steps, is_heavy = box.qsd_steps, box.has_heavy_tail(occupation)
        size = max(len(box.counts), len(box.lattice.sources) / 10, box.factors.size / 100)
        work = steps * (box.factors.size + 1e5)
        self.trials.append(_Trial(len(box.counts), size > _LARGE, error, is_heavy, steps, work))

    def _grow(self, shares: Floats | Flags) -> None:
        self.tops = self.tops + np.ceil(_GROWTH * shares * self.tops).astype(np.int64)

    def _attempt(self, lattice: StateSpace) -> _Outcome | None:
        """The outcome, or None once the box has been changed for another attempt."""
        can_arrive = lattice.leads_to(lattice.in_target)
        is_stuck = ~can_arrive & ~lattice.is_stop & ~lattice.is_above
        dropped = lattice.is_above & (not self.runs_away)
        if is_stuck.any():
            is_dead = self._dead_ends(lattice, is_stuck)
            if is_dead is None:
                return None
            if is_dead[0]:
                return _Outcome(None, NO_SEQUENCE)
            if is_dead.any() and self.wants_mean_time:
                where = self.system.describe(lattice.counts[np.argmax(is_dead)])
                return _Outcome(None, f"there is no way to it from {where}")
            if not can_arrive[0]:
                self._grow(np.ones(len(self.tops)))
                return None
            dropped |= is_stuck & ~is_dead
        return self._judge(Truncation(lattice, can_arrive & ~lattice.in_target, dropped, self.home))

    def _dead_ends(self, lattice: StateSpace, is_stuck: Flags) -> Flags | None:
        """The states that would be stuck in any box. None if a larger box must decide."""
        is_dead = is_stuck & ~lattice.leads_to(lattice.is_above)
        if (is_dead == is_stuck).all() or (self.wants_mean_time and is_dead.any()):
            return is_dead
        is_exit = is_stuck[lattice.sources] & lattice.is_above[lattice.arrivals]
        beyond = lattice.counts[lattice.arrivals[is_exit]]
        hopeful = (may_end_beyond(lattice, beyond) & (beyond > self.tops)).any(axis=0)
        if hopeful.any() and (not lattice.in_target.any() or self._may_arrive(beyond)):
            self._grow(hopeful)
            return None
        earlier, self.stuck = self.stuck, lattice.counts[is_stuck & ~is_dead]
        if earlier is None:
            self._grow(np.full(len(self.tops), 0.5))
            return None
        again = lattice.find(earlier)
        return is_stuck if is_stuck[again[again >= 0]].any() else is_dead

    def _may_arrive(self, states: Integers) -> bool:
        """False if the target is provably out of reach from a sample of the states."""
        space = reachability_of(self.system).space
        columns = [list(self.system.counts).index(name) for name in space.names]
        sample = np.rint(self.system.all_counts(states[:: 1 + len(states) // 8]))[:, columns]
        return any(space.may_arrive(tuple(map(int, state))) for state in sample)

    def _judge(self, box: Truncation) -> _Outcome | None:
        lattice, occupation = box.lattice, self.occupation_of(box)
        gain = (
            np.ones(len(box.counts)) if self.wants_mean_time else box.rates_into(lattice.in_target)
        )
        if self.wants_mean_time and box.qsd_steps:
            gain = box.survival_weights()
        if not self.wants_mean_time:
            box.check_range(float(occupation @ gain))
        stakes, ending = box.stakes(gain, occupation)
        ending += 0.0 if self.wants_mean_time else 1 / float(occupation @ gain)
        self.home = box.counts[np.argmax(occupation)]
        if box.burst_error(occupation, stakes, ending) > self.tolerance:
            self.burst_cutoff_factor *= 1.6
            return None
        if self.runs_away:
            return self._judge_leak(box)
        errors = box.cut_errors(occupation, stakes, ending)
        self._record(box, occupation, float(errors.sum()))
        if errors.sum() <= self.tolerance:
            return _Outcome(box)
        excess = np.log(np.maximum(10 * errors / self.tolerance, 1.0))
        needed = 1.1 * excess * np.minimum(box.decay_lengths(occupation, stakes), self.tops)
        self._grow(np.clip(needed / (_GROWTH * self.tops), 0.1, 1.0) * (excess > 0))
        return None

    def _judge_leak(self, box: Truncation) -> _Outcome | None:
        lattice = box.lattice
        leaks = [
            box.occupation @ box.rates_into(lattice.is_above & (counts > top))
            for counts, top in zip(lattice.counts.T, self.tops, strict=True)
        ]
        leak = float(box.occupation @ box.rates_into(lattice.is_above))
        success = float(box.occupation @ box.rates_into(lattice.in_target))
        is_steady = abs(leak - self.leak) < 1e-3 * leak and (
            self.wants_mean_time or abs(success - self.success) < self.tolerance * success
        )
        if is_steady and leak > 0:
            if reachability_of(lattice.system).is_crowded_far_out:
                raise SolverError(
                    "The counts grow until they are above 1e+09, which is past the size limit of "
                    "this method. Lower the carrying capacity."
                )
            return _Outcome(box, UNBOUNDED)
        if leak < 0.01 * self.tolerance * success:
            # However few runs leave, they rule a mean time. A larger box may settle it.
            if not (self.wants_mean_time and leak > 0):
                return _Outcome(box)
            if len(box.counts) > _LARGE / 4 or leak < 1e-6 * self.leak:
                return _Outcome(box, notes=(MAY_GROW,))
        change = abs(success - self.success) / success if self.success > 0 else 1.0
        self._record(box, box.occupation, change)
        self.leak, self.success = leak, success
        self._grow(np.array(leaks) > min(1e-4 * self.tolerance * success, 1e-3 * leak))
        return None
