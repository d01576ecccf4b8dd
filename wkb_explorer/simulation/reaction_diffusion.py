"""The reaction-diffusion master equation on a row of sites, by Gillespie's direct method."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compiling import kernel
from ..errors import ModelError, SolverError
from .budget import EVENTS_PER_ROUND, Rounds, Sample, sample_within_budget
from .random import Seed, Streams, uniform
from .site_rates import SiteRates

_RUNNING, _EXTINCT, _PAST_TABLE, _BAD_RATE, _TOO_MANY_SNAPSHOTS = range(5)
_SPARE_COUNTS = 200  # in the first table, beside twice the start; empirical, and it grows at need
_MAX_SNAPSHOT = 2.0**53  # from here on, floats cannot tell one snapshot's time from the next


class Lattice(NamedTuple):
    """`sums[kinds[site], n]` holds the running sums of the rates of `jumps` at the count n.

    Each individual hops to each of its site's two `neighbours` at `hop_rate`, and dies at site -1.
    """

    jumps: Integers
    sums: Floats
    kinds: Integers
    neighbours: Integers
    hop_rate: float


class LatticeSimulator:
    """Runs from the counts `start` until all sites are empty.

    It keeps the latest `snapshots` of the counts, taken every `interval`, of the last run that died
    out, or else of the one that was cut short. `snapshot_times` count from the end of that run.
    """

    def __init__(
        self,
        rates: SiteRates,
        boundary: str,
        diffusivity: float,
        start: Integers,
        interval: float,
        snapshots: int,
    ) -> None:
        self._rates, self._start, self._interval, self._slots = rates, start, interval, snapshots
        sites = np.arange(len(start))[:, None]
        neighbours = sites + np.array([-1, 1])
        beyond = {"absorbing": -1, "periodic": neighbours % len(start), "reflecting": sites}
        is_outside = (neighbours < 0) | (neighbours == len(start))
        neighbours = np.where(is_outside, beyond[boundary], neighbours)
        sums = self._sums(int(start.max()))
        self._lattice = Lattice(rates.jumps, sums, rates.kinds, neighbours, float(diffusivity))
        self.snapshot_times: Floats = np.empty(0)
        self.snapshots: Integers = np.empty((0, len(start)), np.int64)
        self._one_has_died = False

    @property
    def table_size(self) -> int:
        """The counts below this have their rates worked out."""
        return int(self._lattice.sums.shape[1])

    def sample(self, runs: int, budget: int, rng: Seed) -> Sample:
        """The times of extinction. The budget is checked after each round of events."""
        length = min(EVENTS_PER_ROUND, budget)
        return sample_within_budget(lambda stream, _: self._run(stream, length), runs, budget, rng)

    def _sums(self, largest: int) -> Floats:
        table = self._rates.table(2 * largest + _SPARE_COUNTS)
        if not table.shape[-1]:  # no reaction changes the count
            return np.zeros((*table.shape[:2], 1))
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(np.cumsum(table, axis=-1))

    def _run(self, stream: Streams, round_length: int) -> Rounds:
        counts, clock, events = self._start.astype(np.int64), 0.0, 0
        ring = np.zeros((self._slots, len(counts)), np.int64)
        while True:  # the caller stops at its budget
            outcome, clock, used = _advance(
                self._lattice, counts, clock, stream, ring, self._interval, round_length - events
            )
            events += used
            if outcome == _PAST_TABLE:
                self._lattice = self._lattice._replace(sums=self._sums(int(counts.max())))
                continue
            self._check(outcome, counts)
            if outcome == _EXTINCT or not self._one_has_died:
                due = math.ceil(clock / self._interval)
                taken = np.arange(max(0, due - self._slots), due)
                self.snapshot_times = taken * self._interval - clock
                self.snapshots = ring[taken % self._slots]
                self._one_has_died = outcome == _EXTINCT
            yield events, clock, outcome == _EXTINCT
            events = 0

    def _check(self, outcome: int, counts: Integers) -> None:
        if outcome == _BAD_RATE:
            for site in np.flatnonzero(np.isnan(self._lattice.sums[self._rates.kinds, counts, -1])):
                self._rates.refuse_rate(int(site), counts[site])
            raise SolverError(
                "The total rate is beyond the range of floats.",
                code="size-limit",
                advice="Use a shorter unit of time.",
            )
        if outcome == _TOO_MANY_SNAPSHOTS:
            raise ModelError(
                "snapshot_interval is too short for runs as long as these.", code="argument"
            )


@kernel
def _update(lattice: Lattice, tree: Floats, site: int, count: int) -> None:
    """Put a site's total rate, Σ_r W_r(n) + 2 D n, in its leaf of a binary tree of sums."""
    node = len(tree) // 2 + site
    tree[node] = lattice.sums[lattice.kinds[site], count, -1] + 2 * lattice.hop_rate * count
    while node > 1:
        node //= 2
        tree[node] = tree[2 * node] + tree[2 * node + 1]


@kernel
def _advance(
    lattice: Lattice,
    counts: Integers,
    clock: float,
    stream: Streams,
    ring: Integers,
    interval: float,
    allowance: int,
) -> tuple[int, float, int]:
    """Make up to `allowance` events. Returns the outcome, the clock and the number made.

    On site i the count n_i jumps by r at the rate W_r(n_i), and an individual hops to either side
    at the rate D n_i. With the total rate A and u uniform, the next event comes after -ln(u)/A. A
    second number picks the site, down the tree of sums in log₂(sites) steps, and then the event.
    The rate equation of this process generalises Review, eq. (155).

    Snapshot k, of the time k·interval, goes to row k of `ring`, modulo its length.
    """
    leaves = 1
    while leaves < len(counts):
        leaves *= 2
    tree, due, outcome, events = np.zeros(2 * leaves), math.ceil(clock / interval), _RUNNING, 0
    state = (stream[0], stream[1], stream[2], stream[3])
    for site in range(len(counts)):
        _update(lattice, tree, site, counts[site])
    while events < allowance:
        if not 0 < tree[1] < math.inf:
            outcome = _EXTINCT if tree[1] == 0 else _BAD_RATE
            break
        events += 1
        draw, state = uniform(state)
        clock -= math.log(draw) / tree[1]
        if due * interval < clock:
            if clock / interval > _MAX_SNAPSHOT:
                outcome = _TOO_MANY_SNAPSHOTS
                break
            due = max(due, int(clock / interval) - len(ring))
            while due * interval < clock:
                for site in range(len(counts)):
                    ring[due % len(ring), site] = counts[site]
                due += 1
        draw, state = uniform(state)
        draw, node = draw * tree[1], 1
        while node < leaves:
            is_right = draw > tree[2 * node] and tree[2 * node + 1] > 0
            draw, node = draw - is_right * tree[2 * node], 2 * node + is_right
        site = other = node - leaves
        local = lattice.sums[lattice.kinds[site], counts[site]]
        if draw > local[-1]:
            side = int(draw - local[-1] > lattice.hop_rate * counts[site])
            other = lattice.neighbours[site, side]
            counts[site] -= 1
            counts[other] += other >= 0
        else:
            chosen = 0
            while local[chosen] < draw:
                chosen += 1
            counts[site] += lattice.jumps[chosen]
        if max(counts[site], counts[other]) >= lattice.sums.shape[1]:
            outcome = _PAST_TABLE
            break
        _update(lattice, tree, site, counts[site])
        if other >= 0 and other != site:
            _update(lattice, tree, other, counts[other])
    stream[0], stream[1], stream[2], stream[3] = state
    return outcome, clock, events
