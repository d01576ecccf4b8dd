"""The mean time to a rare event of one species, by importance sampling.

A regenerative cycle leaves the metastable state, and ends when it is back there or in the target.
The mean time is the mean length of a cycle over the chance that it ends in the target. That chance
is sampled with every jump's rate multiplied by exp(ΔU), and each cycle weighted by its likelihood
ratio. Any U gives the right mean; the logarithm of the chance of the target gives equal weights.
That choice is Doob's h-transform, and the WKB action approximates it.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..answers import Answer
from ..arrays import Flags, Floats, Integers, ln, ln_sum
from ..compiling import kernel
from ..errors import SolverError
from ..progress import reporting
from ..reactions.chain import Chain
from .random import Seed, Streams, seed_streams, uniform
from .splitting import SHOWN_ESCAPES, Rare, weight_notes

_MAX_ENTRIES = 2e7  # states times jumps: a table of 160 MB
_ENTRIES_AT_ONCE = 1_000_000  # while it is made, which keeps the temporary arrays small
_MAX_EVENTS = 3e8  # for each of the three samples: a few seconds
_EVENTS_PER_ROUND = 5_000_000  # between reports of progress
_LONGEST_CYCLE = 10 * _EVENTS_PER_ROUND  # events; a longer one is taken to have settled elsewhere
_BATCH = 200_000  # cycles whose streams are held at once: 6 MB
_SNAPSHOTS = 400  # of each escape that is shown, which is enough for a plot
_LINEAR_SEARCH = 8  # jumps; among more, bisection is faster (empirical)
# Most cycles are short and miss the target, so a run stands for many. Both are empirical.
_CYCLES_PER_RUN, _HITS_PER_RUN = 200, 5
# With fewer of these, the normal approximation behind the error bar is poor. Empirical.
_FEWEST_ESTABLISHED, _FEWEST_EFFECTIVE, _FEWEST_CYCLES = 30, 30, 100

_RETURNED, _IN_TARGET, _OUTSIDE, _UNFINISHED = range(4)


class _Walk(NamedTuple):
    """For each state: the running chances of the `steps`, the total rate, and the tilt's factor.

    Cycles begin and end at the state numbered `origin`.
    """

    steps: Integers
    chances: Floats
    rates: Floats
    ln_factors: Floats
    potential: Floats
    in_target: Flags
    origin: int


@dataclass
class _Tally:
    """Sums over cycles, and a few of those that hit the target, drawn by weight."""

    cycles: int = 0
    hits: int = 0
    time: float = 0.0
    time_squared: float = 0.0
    ln_weight: float = -math.inf
    ln_weight_squared: float = -math.inf
    drawn: list[tuple[float, Streams]] = field(default_factory=list)

    def add(self, walk: _Walk, results: Floats, streams: Streams, rng: np.random.Generator) -> None:
        lasts, times = results[:, 0].astype(int), results[:, 1]
        hits = np.flatnonzero(walk.in_target[lasts])
        ln_weights = results[hits, 2] + walk.potential[walk.origin] - walk.potential[lasts[hits]]
        self.cycles, self.hits = self.cycles + len(results), self.hits + len(hits)
        self.time, self.time_squared = self.time + times.sum(), self.time_squared + times @ times
        self.ln_weight = ln_sum([self.ln_weight, ln_sum(ln_weights)])
        self.ln_weight_squared = ln_sum([self.ln_weight_squared, ln_sum(2 * ln_weights)])
        keys = ln_weights + rng.gumbel(size=len(hits))
        self.drawn += [
            (keys[i], streams[hits[i]].copy()) for i in np.argsort(-keys)[:SHOWN_ESCAPES]
        ]
        self.drawn = sorted(self.drawn, key=lambda each: -each[0])[:SHOWN_ESCAPES]


def check_size(chain: Chain, states: Integers) -> None:
    """Raise `SolverError` if the tilted chances on these states would not fit the limit."""
    if len(states) * len(chain.jumps) > _MAX_ENTRIES:
        raise SolverError("There are too many states to tilt.", code="size-limit")


def mean_time(
    chain: Chain, states: Integers, potential: Floats, metastable_state: float, runs: int, rng: Seed
) -> Rare:
    """The mean time τ to the target, with its error, and a few escapes.

        τ = t₀ + s T/P

    t₀ is the mean time from the start to the metastable state or the target, and s the chance that
    the former comes first. T is the mean length of a cycle, and P its chance to end in the target.
    Each is sampled apart, P with the tilt, and their relative variances add.

    `potential` is U on `states`, which must hold every count that matters. If the last state is in
    the target, it stands for all higher ones. Rates must be valid wherever runs can get to.
    """
    check_size(chain, states)
    generator = np.random.default_rng(seed_streams(rng, 1)[0])
    origin, start = (
        int(np.argmin(np.abs(states - count))) for count in (metastable_state, chain.start)
    )
    plain = _walk(chain, states, np.zeros(len(states)), origin)
    first = _sample(plain, start, runs if start != origin else 0, generator)
    if first.cycles and first.cycles - first.hits < _FEWEST_ESTABLISHED:
        raise SolverError(
            "Few runs from the start become established.",
            code="not-applicable",
            advice="Start in the established state.",
        )
    usual = _sample(plain, origin, _CYCLES_PER_RUN * runs, generator)
    del plain  # the tables may be large
    walk = _walk(chain, states, potential, origin)
    tilted = _sample(
        walk, origin, _CYCLES_PER_RUN * runs, generator, enough_hits=_HITS_PER_RUN * runs
    )
    if not tilted.hits:
        raise SolverError(
            "No tilted run reached the target.", code="too-rare", advice="Use more runs."
        )
    starts = max(first.cycles, 1)
    settles = 1 - first.hits / starts
    ln_time = math.log(settles * usual.time / usual.cycles * tilted.cycles) - tilted.ln_weight
    effective = math.exp(2 * tilted.ln_weight - tilted.ln_weight_squared)
    variance = 1 / effective - 1 / tilted.cycles + (1 - settles) / settles / starts
    variance += usual.time_squared / usual.time**2 - 1 / usual.cycles
    ln_time = float(np.logaddexp(ln_time, ln(first.time / starts)))
    escapes = [_replay(walk, origin, stream, states, chain) for _, stream in tilted.drawn]
    return Rare(
        Answer(ln_time, weight_notes(effective, _FEWEST_EFFECTIVE), math.sqrt(max(variance, 0))),
        escapes,
    )


def _walk(chain: Chain, states: Integers, potential: Floats, origin: int) -> _Walk:
    steps, in_target = chain.jumps // chain.step, chain.in_target(states)
    chances = np.empty((len(states), len(steps)))
    totals, ln_factors = np.empty((2, len(states)))
    for here in np.array_split(np.arange(len(states)), chances.size // _ENTRIES_AT_ONCE + 1):
        rates = chain.rates_on_states(states[here])
        rises = potential[(here + steps[:, None]).clip(0, len(states) - 1)] - potential[here]
        with np.errstate(all="ignore"):
            # Logarithms, since a long burst has a tiny rate and a huge tilt.
            ln_tilted = ln(rates) + rises
            largest = ln_tilted.max(axis=0)
            sums = np.cumsum(np.exp(ln_tilted - largest), axis=0)
            chances[here], totals[here] = (sums / sums[-1]).T, rates.sum(axis=0)
            ln_factors[here] = largest + ln(sums[-1] / totals[here])
    return _Walk(steps, chances, totals, ln_factors, potential, in_target, origin)


def _sample(
    walk: _Walk, start: int, cycles: int, rng: np.random.Generator, enough_hits: float = math.inf
) -> _Tally:
    """Run the cycles in batches, until they, or the budget of events, are used up."""
    tally, spent, streams = _Tally(), 0, seed_streams(rng, 0)
    results = np.zeros((min(cycles, _BATCH), 3))
    with reporting("Sampling a rare event") as report:
        while tally.cycles < cycles and tally.hits < enough_hits and spent <= _MAX_EVENTS:
            if not len(streams):
                streams = seed_streams(rng, min(cycles - tally.cycles, _BATCH))
            done, events, outcome = _cycles(walk, start, streams, results, np.empty((0, 2)))
            spent += events
            if outcome > _IN_TARGET or (
                spent > _MAX_EVENTS and tally.cycles + done < _FEWEST_CYCLES
            ):
                raise SolverError(
                    "A run has left the states that were prepared, or has settled in another "
                    "state on the way.",
                    code="not-applicable",
                )
            tally.add(walk, results[:done], streams, rng)
            streams = streams[done:]
            report(
                min(max(tally.cycles / cycles, spent / _MAX_EVENTS, tally.hits / enough_hits), 1)
            )
    return tally


def _replay(
    walk: _Walk, start: int, stream: Streams, states: Integers, chain: Chain
) -> tuple[Floats, Floats]:
    results, snapshots = np.zeros((1, 3)), np.zeros((_SNAPSHOTS, 2))
    _cycles(walk, start, stream[None], results, snapshots[:0])
    snapshots[:, 0] = np.linspace(0, results[0, 1], _SNAPSHOTS)
    _cycles(walk, start, stream[None], results, snapshots)
    snapshots[-1, 1] = results[0, 0]
    return snapshots[:, 0] - results[0, 1], chain.all_counts(states[snapshots[:, 1].astype(int)])


@kernel
def _cycles(
    walk: _Walk, start: int, streams: Streams, results: Floats, snapshots: Floats
) -> tuple[int, int, int]:
    """Run a cycle for each stream. Returns how many are done, their events, and an outcome.

    From n, the jump r has the chance W_r exp(U(n + r) - U(n))/Ã(n), where Ã is the sum of these
    tilted rates. With A the sum of the true rates W_r, the likelihood ratio of a cycle is

        exp(U(first) - U(last)) Π Ã(n)/A(n),

    over the states that it leaves. Each wait is given its mean 1/A, which lowers the variance.
    A row of `results` gets the last state, the time, and ln of the product. The state at each time
    of `snapshots` is written beside it.
    """
    events, last = 0, len(walk.rates) - 1
    for cycle in range(len(streams)):
        state = (streams[cycle, 0], streams[cycle, 1], streams[cycle, 2], streams[cycle, 3])
        here, clock, ln_weight, taken = start, 0.0, 0.0, 0
        for event in range(_LONGEST_CYCLE + 1):
            if event == _LONGEST_CYCLE or not walk.rates[here] > 0:
                return cycle, events, _UNFINISHED
            clock, ln_weight = clock + 1 / walk.rates[here], ln_weight + walk.ln_factors[here]
            while taken < len(snapshots) and snapshots[taken, 0] <= clock:
                snapshots[taken, 1], taken = here, taken + 1
            draw, state = uniform(state)
            chosen, highest = 0, len(walk.steps) - 1
            while highest - chosen > _LINEAR_SEARCH:  # bursts have hundreds of sizes
                middle = (chosen + highest) // 2
                if walk.chances[here, middle] < draw:
                    chosen = middle + 1
                else:
                    highest = middle
            while walk.chances[here, chosen] < draw:
                chosen += 1
            here, events = here + walk.steps[chosen], events + 1
            if here > last and walk.in_target[last]:
                here = last
            if not 0 <= here <= last:
                return cycle, events, _OUTSIDE
            if here == walk.origin or walk.in_target[here]:
                break
        results[cycle, 0], results[cycle, 1], results[cycle, 2] = here, clock, ln_weight
        if events > _EVENTS_PER_ROUND:
            return cycle + 1, events, _RETURNED
    return len(streams), events, _RETURNED
