"""The mean time to a rare event of one species, by importance sampling.

A cycle leaves a much visited count, and ends when it is back there or in the target. The mean time
is the mean length of a cycle over the chance that it ends in the target. That chance is sampled
with every jump's rate multiplied by exp(ΔU), and each cycle weighted by its likelihood ratio. Any
U gives the right mean; the logarithm of the chance of the target gives equal weights.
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
from .splitting import Rare, weight_notes

_MAX_ENTRIES, _MAX_EVENTS = 2e7, 3e8
_EVENTS_PER_ROUND, _SHOWN, _KEPT = 5_000_000, 12, 400
_BATCH, _ENTRIES_AT_ONCE = 200_000, 1_000_000
_AT_HOME, _IN_TARGET, _OUTSIDE, _UNFINISHED = range(4)


class _Walk(NamedTuple):
    """For each state: the running chances of the `steps`, the total rate, and the tilt's factor."""

    steps: Integers
    chances: Floats
    rates: Floats
    ln_factors: Floats
    potential: Floats
    in_target: Flags
    home: int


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
        ln_weights = results[hits, 2] + walk.potential[walk.home] - walk.potential[lasts[hits]]
        self.cycles, self.hits = self.cycles + len(results), self.hits + len(hits)
        self.time, self.time_squared = self.time + times.sum(), self.time_squared + times @ times
        self.ln_weight = ln_sum([self.ln_weight, ln_sum(ln_weights)])
        self.ln_weight_squared = ln_sum([self.ln_weight_squared, ln_sum(2 * ln_weights)])
        keys = ln_weights + rng.gumbel(size=len(hits))
        self.drawn += [(keys[i], streams[hits[i]].copy()) for i in np.argsort(-keys)[:_SHOWN]]
        self.drawn = sorted(self.drawn, key=lambda each: -each[0])[:_SHOWN]


def check_size(chain: Chain, states: Integers) -> None:
    if len(states) * len(chain.jumps) > _MAX_ENTRIES:
        raise SolverError('There are too many states to tilt. Use method="wkb".')


def mean_time(
    chain: Chain, states: Integers, potential: Floats, home: float, runs: int, rng: Seed
) -> Rare:
    """`potential` is U on `states`, which must hold every count that matters.

    If the last state is in the target, it stands for all higher ones. Rates must be valid in
    the states that runs can reach.
    """
    check_size(chain, states)
    generator = np.random.default_rng(seed_streams(rng, 1)[0])
    origin, start = (int(np.argmin(np.abs(states - count))) for count in (home, chain.start))
    plain = _walk(chain, states, np.zeros(len(states)), origin)
    first = _sample(plain, start, runs if start != origin else 0, generator)
    if first.cycles and first.cycles - first.hits < 30:
        raise SolverError(
            'Few runs from the start become established. Start there, or use method="exact".'
        )
    usual = _sample(plain, origin, 200 * runs, generator)
    del plain  # the tables may be large
    walk = _walk(chain, states, potential, origin)
    tilted = _sample(walk, origin, 200 * runs, generator, enough_hits=5 * runs)
    if not tilted.hits:
        raise SolverError('No tilted run reached the target. Use more runs, or method="exact".')
    starts = max(first.cycles, 1)
    settles = 1 - first.hits / starts
    ln_time = math.log(settles * usual.time / usual.cycles * tilted.cycles) - tilted.ln_weight
    effective = math.exp(2 * tilted.ln_weight - tilted.ln_weight_squared)
    variance = 1 / effective - 1 / tilted.cycles + (1 - settles) / settles / starts
    variance += usual.time_squared / usual.time**2 - 1 / usual.cycles
    ln_time = float(np.logaddexp(ln_time, ln(first.time / starts)))
    escapes = [_replay(walk, origin, stream, states, chain) for _, stream in tilted.drawn]
    return Rare(Answer(ln_time, weight_notes(effective, 30), math.sqrt(max(variance, 0))), escapes)


def _walk(chain: Chain, states: Integers, potential: Floats, home: int) -> _Walk:
    steps, in_target = chain.jumps // chain.step, chain.in_target(states)
    chances = np.empty((len(states), len(steps)))
    totals, ln_factors = np.empty((2, len(states)))
    for here in np.array_split(np.arange(len(states)), chances.size // _ENTRIES_AT_ONCE + 1):
        rates = chain.lattice_rates(states[here])
        rises = potential[(here + steps[:, None]).clip(0, len(states) - 1)] - potential[here]
        with np.errstate(all="ignore"):
            # Logarithms, since a long burst has a tiny rate and a huge tilt.
            ln_tilted = ln(rates) + rises
            largest = ln_tilted.max(axis=0)
            sums = np.cumsum(np.exp(ln_tilted - largest), axis=0)
            chances[here], totals[here] = (sums / sums[-1]).T, rates.sum(axis=0)
            ln_factors[here] = largest + ln(sums[-1] / totals[here])
    return _Walk(steps, chances, totals, ln_factors, potential, in_target, home)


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
            if outcome > _IN_TARGET or (spent > _MAX_EVENTS and tally.cycles + done < 100):
                raise SolverError(
                    "A run has left the states that were prepared, or has settled in another "
                    'state on the way. Use method="exact".'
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
    results, film = np.zeros((1, 3)), np.zeros((_KEPT, 2))
    _cycles(walk, start, stream[None], results, film[:0])
    film[:, 0] = np.linspace(0, results[0, 1], _KEPT)
    _cycles(walk, start, stream[None], results, film)
    film[-1, 1] = results[0, 0]
    return film[:, 0] - results[0, 1], chain.all_counts(states[film[:, 1].astype(int)])


@kernel
def _cycles(
    walk: _Walk, start: int, streams: Streams, results: Floats, film: Floats
) -> tuple[int, int, int]:
    """Each wait is given its mean. The state at each time of `film` is written beside it."""
    events, last = 0, len(walk.rates) - 1
    for cycle in range(len(streams)):
        state = (streams[cycle, 0], streams[cycle, 1], streams[cycle, 2], streams[cycle, 3])
        here, clock, ln_weight, frame = start, 0.0, 0.0, 0
        for event in range(10 * _EVENTS_PER_ROUND + 1):
            if event == 10 * _EVENTS_PER_ROUND or not walk.rates[here] > 0:
                return cycle, events, _UNFINISHED
            clock, ln_weight = clock + 1 / walk.rates[here], ln_weight + walk.ln_factors[here]
            while frame < len(film) and film[frame, 0] <= clock:
                film[frame, 1], frame = here, frame + 1
            draw, state = uniform(state)
            chosen, highest = 0, len(walk.steps) - 1
            while highest - chosen > 8:  # bursts have hundreds of sizes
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
            if here == walk.home or walk.in_target[here]:
                break
        results[cycle, 0], results[cycle, 1], results[cycle, 2] = here, clock, ln_weight
        if events > _EVENTS_PER_ROUND:
            return cycle + 1, events, _AT_HOME
    return len(streams), events, _AT_HOME
