"""The mean time to a rare event of one species, by importance sampling.

A cycle leaves a much visited count, and ends when it is back there or in the target. The mean time
is the mean length of a cycle over the chance that it ends in the target. That chance is sampled
with every jump's rate multiplied by exp(ΔU), and each cycle weighted by its likelihood ratio. Any
U gives the right mean; the action gives nearly equal weights.
"""

import math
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
_AT_HOME, _IN_TARGET, _OUTSIDE, _UNFINISHED = range(4)


class _Walk(NamedTuple):
    """For each state: the running chances of the `steps`, the total rate, and the tilt's factor."""

    steps: Integers
    chances: Floats
    rates: Floats
    ln_factors: Floats
    in_target: Flags
    home: int


def mean_time(
    chain: Chain, states: Integers, potential: Floats, home: float, runs: int, rng: Seed
) -> Rare:
    """`potential` is U on `states`, which must hold every count that matters."""
    if len(states) * len(chain.jumps) > _MAX_ENTRIES:
        raise SolverError('There are too many states to tilt. Use method="wkb".')
    generator, steps = np.random.default_rng(seed_streams(rng, 1)[0]), chain.jumps // chain.step
    rates, in_target = chain.lattice_rates(states), chain.in_target(states)
    chain.check_rates(states[~in_target], rates[:, ~in_target])
    origin, start = (int(np.argmin(np.abs(states - count))) for count in (home, chain.start))
    rises = (
        potential[(np.arange(len(states)) + steps[:, None]).clip(0, len(states) - 1)] - potential
    )

    def walk(weights: Floats) -> _Walk:
        with np.errstate(all="ignore"):
            sums = np.cumsum(weights, axis=0)
            return _Walk(
                steps,
                np.ascontiguousarray((sums / sums[-1]).T),
                rates.sum(axis=0),
                ln(sums[-1] / rates.sum(axis=0)),
                in_target,
                origin,
            )

    plain, tilted = walk(rates), walk(rates * np.exp(rises.clip(max=200)))
    ends, times, _, _ = _sample(plain, start, runs if start != origin else 0, generator, 0)
    settles = np.mean(ends == origin) if len(ends) else 1.0
    if len(ends) and settles * len(ends) < 30:
        raise SolverError(
            'Few runs from the start become established. Start there, or use method="exact".'
        )
    _, lengths, _, _ = _sample(plain, origin, 200 * runs, generator, 0)
    lasts, _, ln_weights, streams = _sample(tilted, origin, 200 * runs, generator, 5 * runs)
    if not (hits := in_target[lasts]).any():
        raise SolverError('No tilted run reached the target. Use more runs, or method="exact".')
    ln_weights = ln_weights[hits] + potential[origin] - potential[lasts[hits]]
    shares = np.exp(ln_weights - ln_sum(ln_weights))
    ln_time = math.log(settles * lengths.mean() * len(lasts)) - ln_sum(ln_weights)
    variance = shares @ shares - 1 / len(lasts) + lengths.var() / lengths.mean() ** 2 / len(lengths)
    variance += (1 - settles) / settles / max(len(ends), 1)
    chosen = generator.choice(np.flatnonzero(hits), _SHOWN, p=shares)
    escapes = [_replay(tilted, origin, streams[each], states, chain) for each in np.unique(chosen)]
    ln_time = float(np.logaddexp(ln_time, ln(times.mean() if len(times) else 0.0)))
    return Rare(Answer(ln_time, weight_notes(shares, 30), math.sqrt(variance)), escapes)


def _sample(
    walk: _Walk, start: int, cycles: int, rng: np.random.Generator, enough_hits: int
) -> tuple[Integers, Floats, Floats, Streams]:
    """Where the cycles end, their lengths, their weights, and the streams that repeat them."""
    streams, results = seed_streams(rng, cycles), np.zeros((cycles, 3))
    done = spent = 0
    with reporting("Sampling a rare event") as report:
        while done < cycles:
            done, events, outcome = _cycles(walk, start, streams, results, done, np.empty((0, 2)))
            spent += events
            if outcome > _IN_TARGET or (spent > _MAX_EVENTS and done < 100):
                raise SolverError(
                    "A run has left the states that were prepared, or has settled in another "
                    'state on the way. Use method="exact".'
                )
            hits = walk.in_target[results[:done, 0].astype(int)].sum()
            if spent > _MAX_EVENTS or hits >= enough_hits > 0:
                break
            report(
                max(done / cycles, spent / _MAX_EVENTS, hits / enough_hits if enough_hits else 0)
            )
    return results[:done, 0].astype(int), results[:done, 1], results[:done, 2], streams


def _replay(
    walk: _Walk, start: int, stream: Streams, states: Integers, chain: Chain
) -> tuple[Floats, Floats]:
    results, film = np.zeros((1, 3)), np.zeros((_KEPT, 2))
    _cycles(walk, start, stream[None], results, 0, film[:0])
    film[:, 0] = np.linspace(0, results[0, 1], _KEPT)
    _cycles(walk, start, stream[None], results, 0, film)
    film[-1, 1] = results[0, 0]
    return film[:, 0] - results[0, 1], chain.all_counts(states[film[:, 1].astype(int)])


@kernel
def _cycles(
    walk: _Walk, start: int, streams: Streams, results: Floats, first: int, film: Floats
) -> tuple[int, int, int]:
    """Each wait is given its mean. The state at each time of `film` is written beside it."""
    events = 0
    for cycle in range(first, len(streams)):
        state = (streams[cycle, 0], streams[cycle, 1], streams[cycle, 2], streams[cycle, 3])
        here, clock, ln_weight, frame = start, 0.0, 0.0, 0
        for event in range(10 * _EVENTS_PER_ROUND + 1):
            if event == 10 * _EVENTS_PER_ROUND or not walk.rates[here] > 0:
                return cycle, events, _UNFINISHED
            clock, ln_weight = clock + 1 / walk.rates[here], ln_weight + walk.ln_factors[here]
            while frame < len(film) and film[frame, 0] <= clock:
                film[frame, 1], frame = here, frame + 1
            draw, state = uniform(state)
            chosen = 0
            while walk.chances[here, chosen] < draw:
                chosen += 1
            here, events = here + walk.steps[chosen], events + 1
            if not 0 <= here < len(walk.rates):
                return cycle, events, _OUTSIDE
            if here == walk.home or walk.in_target[here]:
                break
        results[cycle, 0], results[cycle, 1], results[cycle, 2] = here, clock, ln_weight
        if events > _EVENTS_PER_ROUND:
            return cycle + 1, events, _AT_HOME
    return len(streams), events, _AT_HOME
