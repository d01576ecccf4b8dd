"""The states that several species can reach below given counts, and the jumps between them."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numba import int64
from numba.typed import Dict
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from ..arrays import Flags, Floats, Integers
from ..compiling import kernel
from ..errors import SolverError
from ..expressions.evaluator import Program
from ..progress import reporting
from ..reactions.reduction import System
from .limits import past_max_states, too_large
from .memory import available_bytes

_MAX_STATES, _MAX_JUMPS = 5e6, 6e7  # several GB, and minutes of work
_BYTES_PER_STATE, _BYTES_PER_JUMP = 700, 130  # the least that solving will take
_JUMPS_PER_STATE = 30  # bursts make the jumps, not the states, the measure of the work
_MAX_OUTCOMES = 1e5  # of one reaction: each is tried from every state
_LARGEST_KEY = 2.0**62  # a state is looked up by one 64-bit integer
_NEAR_ZERO = 1e-9  # of a state's total rate: a smaller rate may be a zero but for rounding
_NUDGE = 1e-7  # of a count: far above rounding, and far below one individual
_WORK_PER_REPORT, _WORK_PER_LAYER = (
    5e5,
    5e3,
)  # in jumps: about a tenth of a second, and Python's part


class StateLimit:
    """The most `states` that may be listed: the caller's `max_states`, or what memory allows."""

    def __init__(self, max_states: float | None = None) -> None:
        self._own = min(_MAX_STATES, available_bytes() / _BYTES_PER_STATE)
        self.states = self._own if max_states is None else min(max_states, self._own)

    def refusal(self, wanted: float) -> SolverError:
        """The error for a truncation of `wanted` states, which is past the limit."""
        if self.states < self._own:
            return past_max_states(wanted, self.states)
        reason = f"and the limit here is {self.states:.2g}"
        return too_large(wanted, reason, is_memory=self.states < wanted <= _MAX_STATES)

    @cached_property
    def jumps(self) -> float:
        """The most jumps that may be listed."""
        return min(_MAX_JUMPS, _JUMPS_PER_STATE * self.states, available_bytes() / _BYTES_PER_JUMP)

    def refusal_of_jumps(self, wanted: float) -> SolverError:
        """The error for a truncation of `wanted` states with more than `jumps` between them."""
        if self.states < self._own and self.jumps == _JUMPS_PER_STATE * self.states:
            detail = f" with over {self.jumps:.2g} jumps between them"
            return past_max_states(wanted, self.states, detail)
        reason = "with too many jumps between them"
        return too_large(wanted, reason, is_memory=self.jumps < _MAX_JUMPS)


class StateSpace:
    """The states found by following every jump from the start, which is state 0.

    Nothing leaves a state in the target, one to avoid, or one above `tops`: these are listed too.
    Bursts are cut at `burst_cutoff_factor` times their usual cut. `program` gives each rate, the
    target and `avoid` from the counts, in place of the system's own formulas.

    `counts` has a row for each state. `sources`, `arrivals` and `rates` list the jumps, which are
    the entries of the generator Q off its diagonal.
    """

    def __init__(
        self,
        system: System,
        tops: Integers,
        limit: StateLimit,
        burst_cutoff_factor: float = 1.0,
        program: Callable[..., Floats] | None = None,
    ) -> None:
        self.system, self.tops, self.burst_cutoff_factor = system, tops, burst_cutoff_factor
        formulas = [process.rate for process in system.processes]
        self.program = program or Program([*formulas, system.target, system.avoid], system.free)
        self._owners, self._jumps, self._chances = _listed_jumps(system, burst_cutoff_factor, tops)
        sides = tops + 1.0 + self._jumps.max(axis=0, initial=0)
        if sides.prod() > _LARGEST_KEY:
            raise limit.refusal(sides.prod())
        self._sides = sides.astype(np.int64)
        self._strides = np.cumprod(np.append(1, self._sides[:-1]))
        self._links = np.array([(*link.weights, link.offset) for link in system.links.values()])
        self.counts, self.sources, self.arrivals, self._rows, self.rates, stops = self._search(
            limit
        )
        self.in_target, self.is_stop = stops[0] != 0, (stops != 0).any(axis=0)
        self.is_above = (self.counts > tops).any(axis=1) & ~self.is_stop

    def _search(self, limit: StateLimit) -> tuple[np.ndarray, ...]:
        fresh, numbers = np.array([self.system.start]), Dict.empty(int64, int64)
        numbers[int(fresh[0] @ self._strides)] = 0
        model = self._owners, self._jumps, self._chances, self._links, self.tops, self._strides
        layers, listed, jumps, next_report = [], 0, 0, _WORK_PER_REPORT
        with reporting("Listing the states") as report:
            while len(fresh):
                if listed + len(fresh) > limit.states:
                    raise limit.refusal(max(listed + len(fresh), (self.tops + 1.0).prod()))
                if jumps + len(fresh) * len(self._jumps) > limit.jumps:
                    raise limit.refusal_of_jumps((self.tops + 1.0).prod())
                table = self.program(*fresh.T)
                if _has_suspect_rate(table):
                    self._check_rates(fresh, table)
                *found, reached = _follow_jumps(*model, numbers, listed, fresh, table)
                layers.append((fresh, *found, table[-2:].T))
                listed, jumps, fresh = listed + len(fresh), jumps + len(found[0]), reached
                if (work := jumps + _WORK_PER_LAYER * len(layers)) >= next_report:
                    next_report = work + _WORK_PER_REPORT
                    report(listed / self._sides.prod())
        self.depth = len(layers)  # the most jumps that any state is from the start
        *lists, stops = map(np.concatenate, zip(*layers, strict=True))
        return *lists, stops.T

    @cached_property
    def reactions(self) -> Integers:
        """The reaction behind each jump."""
        return self._owners[self._rows]

    @cached_property
    def chances(self) -> Floats:
        """The probability of each jump, once its reaction fires."""
        return self._chances[self._rows]

    def _check_rates(self, counts: Integers, table: Floats) -> None:
        """Make a rate zero if it is so but for rounding. Raise `ModelError` for a faulty one."""
        rates = table[:-2]
        for nudge in _NUDGE * np.eye(counts.shape[1]):
            below, above = (self.program(*(counts + sign * nudge).T)[:-2] for sign in (-1, 1))
            rates[(below != 0) & (np.sign(below) == -np.sign(above))] = 0.0
        is_running = ~table[-2:].any(axis=0) & (counts <= self.tops).all(axis=1)
        for index, state in zip(
            *np.nonzero((~(rates >= 0) | np.isinf(rates)) & is_running), strict=True
        ):
            if self.is_allowed(counts[state] + self._jumps[self._owners == index]).any():
                whole = zip(self.system.counts, self.system.all_counts(counts[state]), strict=True)
                raise self.system.processes[index].reaction.bad_rate(
                    rates[index, state], dict(whole)
                )

    def is_allowed(self, counts: Integers) -> Flags:
        """Whether no species has a negative count."""
        return np.all(counts @ self._links[:, :-1].T + self._links[:, -1] >= 0, axis=1)

    def leads_to(self, is_goal: Flags) -> Flags:
        """Whether some sequence of jumps takes each state to one of the given ones."""
        size, goals = len(self.counts), np.flatnonzero(is_goal)
        ends = np.append(self.arrivals, np.full(len(goals), size)), np.append(self.sources, goals)
        can_arrive = np.zeros(size + 1, bool)
        with reporting("Tracing the jumps backwards") as report:
            report(0.0)
            backwards = csr_array((np.ones(len(ends[0])), ends), shape=(size + 1, size + 1))
            report(0.5)
            can_arrive[breadth_first_order(backwards, size, return_predecessors=False)] = True
            report(1.0)
        return can_arrive[:-1]

    @cached_property
    def _sorted_keys(self) -> tuple[Integers, Integers]:
        order = np.argsort(keys := self.counts @ self._strides)
        return keys[order], order

    def find(self, counts: Integers) -> Integers:
        """The number of each state, or -1 if it is not listed."""
        keys, order = self._sorted_keys
        found = order[np.searchsorted(keys, counts @ self._strides).clip(max=len(keys) - 1)]
        return np.where((self.counts[found] == counts).all(axis=1), found, -1)


def _listed_jumps(
    system: System, burst_cutoff_factor: float, tops: Integers
) -> tuple[Integers, Integers, Floats]:
    """For each outcome of each reaction: the reaction, the change of the counts, and its chance."""
    owners, changes, chances = [np.empty(0, int)], [np.empty((0, len(tops)), int)], [np.empty(0)]
    for index, process in enumerate(system.processes):
        outcomes = [jump.outcomes(burst_cutoff_factor) for jump in process.jumps]
        if math.prod(len(sizes) for sizes, _ in outcomes) > _MAX_OUTCOMES:
            raise too_large((tops + 1.0).prod(), "with too many sizes of bursts from each")
        sizes, weights = (
            np.stack(np.meshgrid(*each), axis=-1).reshape(-1, len(tops))
            for each in zip(*outcomes, strict=True)
        )
        moves = sizes.any(axis=1)
        owners.append(np.full(moves.sum(), index))
        changes.append(sizes[moves])
        chances.append(weights[moves].prod(axis=1))
    return np.concatenate(owners), np.concatenate(changes), np.concatenate(chances)


@kernel
def _has_suspect_rate(table: Floats) -> bool:
    """Whether a rate is faulty, or so small beside the others that it may be rounding."""
    for state in range(table.shape[1]):
        total = 0.0
        for reaction in range(len(table) - 2):
            total += table[reaction, state]
        for reaction in range(len(table) - 2):
            rate = table[reaction, state]
            if rate != 0 and not _NEAR_ZERO * abs(total) < rate < math.inf:
                return True
    return False


@kernel
def _follow_jumps(
    owners: Integers,
    jumps: Integers,
    chances: Floats,
    links: Integers,
    tops: Integers,
    strides: Integers,
    numbers: dict[int, int],
    first: int,
    counts: Integers,
    table: Floats,
) -> tuple[Integers, Integers, Integers, Floats, Integers]:
    """The sources, arrivals, rows and rates of the jumps from `counts`, and the new states.

    This is one layer of a breadth-first search. `numbers` maps the key, counts · strides, of each
    known state to its number, and `first` is the number of the first state in `counts`.
    """
    most, d = len(counts) * len(jumps), len(tops)
    sources, arrivals, rows = (
        np.empty(most, np.int32),
        np.empty(most, np.int32),
        np.empty(most, np.int32),
    )
    rates, fresh, made, new = np.empty(most), np.empty((most + 1, d), np.int64), 0, 0
    for state in range(len(counts)):
        is_running = table[-1, state] == 0 and table[-2, state] == 0
        for i in range(d):
            is_running &= counts[state, i] <= tops[i]
        for row in range(len(jumps) if is_running else 0):
            rate, key = table[owners[row], state] * chances[row], 0
            for i in range(d):
                fresh[new, i] = counts[state, i] + jumps[row, i]
                key += fresh[new, i] * strides[i]
            for link in range(len(links)):
                count = links[link, d]
                for i in range(d):
                    count += links[link, i] * fresh[new, i]
                rate = rate if count >= 0 else 0.0
            if not rate > 0:
                continue
            if key not in numbers:
                numbers[key] = first + len(counts) + new
                new += 1
            sources[made], arrivals[made], rates[made] = first + state, numbers[key], rate
            rows[made] = row
            made += 1
    return (
        sources[:made].copy(),
        arrivals[:made].copy(),
        rows[:made].copy(),
        rates[:made].copy(),
        fresh[:new].copy(),
    )
