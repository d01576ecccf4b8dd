"""Gillespie's direct method for many runs at once, one in each lane of the processor's vectors.

With the reactions' rates W_1, W_2, ..., their sum A, and uniform numbers u and v, the next event
comes after the time -ln(u)/A. It is that of the first reaction r with W_1 + ... + W_r ≥ v A.

A generated function, the stepper, takes all lanes forward until one of them needs attention. That
lane's event is undone, so it repeats itself once the cause is dealt with. A lane whose run
has ended takes the next run. Every run does the same arithmetic in any lane, or alone.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..compiling import inlined, kernel
from .batch import (
    FINISHED,
    LATEST,
    OVER_BUDGET,
    RUNNING,
    STUCK,
    Plan,
    Runs,
    fire_bursty,
    record,
    sample_time,
)
from .random import next_bits, uniform

LANES = 32

# The rows of the stepper's table. The generator's four words are stored bit for bit.
# The rows from CLOCK on are followed by copies of themselves from before the latest event.
DUE, STATUS, IS_BUSY, CHOSEN, WAIT, PICK, CLOCK, STREAM = range(8)
COUNTS = STREAM + 4

# Beside the outcomes, a lane may stop for a sample or the deadline, or for a burst.
IS_DUE, IS_BURST = 10, 11

_ONE, _HALF_ROOT = np.uint64(0x3FF0000000000000), np.uint64(0x3FE6A09E667F3BCD)
_MANTISSA, _TWO_TO_52 = np.uint64(2**52 - 1), np.uint64(0x4330000000000000)
_12, _52 = np.uint64(12), np.uint64(52)

_FEWEST_STEPS = 50  # in a round, so that loading the lanes is not most of the work; empirical


@kernel
def draw(a: Any, b: Any, c: Any, d: Any) -> tuple[float, Any, Any, Any, Any]:
    """As `random.uniform`, but with 52 bits, which vector units convert quickly.

    The bits become the mantissa of a float m in [1, 2), and the number is 2 - m.
    """
    bits, following = next_bits(a, b, c, d)
    number = 2.0 - np.uint64((bits >> _12) | _ONE).view(np.float64)
    return float(number), following[0], following[1], following[2], following[3]


@kernel
def logarithm(x: float) -> float:
    """ln x to 10^-14, with no branch and no call.

    The bits give x = 2^e m with m from 1/√2 to √2. With s = (m - 1)/(m + 1),
    ln x = e ln 2 + 2 artanh s, and the series s + s³/3 + ... of artanh is summed up to s^15.
    """
    bits = np.float64(x).view(np.uint64) + (_ONE - _HALF_ROOT)
    exponent = np.uint64((bits >> _52) | _TWO_TO_52).view(np.float64) - (2.0**52 + 1023)
    m = np.uint64((bits & _MANTISSA) + _HALF_ROOT).view(np.float64)
    s = (m - 1) / (m + 1)
    z = s * s
    w = z * z
    even, odd = (
        2 + w * (2 / 5 + w * (2 / 9 + w * (2 / 13))),
        2 / 3 + w * (2 / 7 + w * (2 / 11 + w * (2 / 15))),
    )
    return float(exponent * math.log(2) + s * (even + z * odd))


@kernel
def drive(
    stepper: Callable[[Any, Any, int], int],
    lanes: int,
    plan: Plan,
    runs: Runs,
    first: int,
    last: int,
    allowance: int,
) -> int:
    """Take the runs from `first` to `last - 1` forward by about `allowance` events in all.

    Returns a run that has failed, or else the first that is not done.
    """
    table, owners = (
        np.zeros((2 * (COUNTS + plan.changes.shape[1]) - CLOCK, lanes)),
        np.full(lanes, -1),
    )
    words, before = table.view(np.uint64), np.empty(plan.changes.shape[1])
    counts, recorded, streams, events = runs.counts, runs.recorded, runs.streams, runs.events
    joined, waiting, steps, busy, limit, failed = (
        np.zeros(lanes, np.int64),
        first,
        0,
        0,
        max(allowance // lanes, _FEWEST_STEPS),
        -1,
    )
    is_over = False
    while True:
        for lane in range(lanes):
            run = owners[lane]
            if run >= 0 and table[STATUS, lane] == RUNNING and not is_over:
                continue
            if run >= 0:
                status, later = int(table[STATUS, lane]), table[CLOCK, lane]
                for row in range(CLOCK, (len(table) + CLOCK) // 2 if status != RUNNING else 0):
                    words[row, lane] = words[row + (len(table) - CLOCK) // 2, lane]
                events[run] += steps - joined[lane] - (status != RUNNING)
                joined[lane] = steps
                for species in range(counts.shape[1]):
                    counts[run, species] = table[COUNTS + species, lane]
                if status == IS_DUE:
                    status = RUNNING
                    if later == math.inf and (plan.interval > 0 or plan.deadline == math.inf):
                        status = STUCK
                    elif recorded.shape[1]:
                        table[DUE, lane] = max(record(plan, runs, run, counts[run], later), later)
                    if status == RUNNING and later > plan.deadline:
                        status, table[CLOCK, lane] = FINISHED, plan.deadline
                elif status == IS_BURST:
                    state = (
                        words[STREAM, lane],
                        words[STREAM + 1, lane],
                        words[STREAM + 2, lane],
                        words[STREAM + 3, lane],
                    )
                    state = uniform(uniform(state)[1])[1]
                    state = fire_bursty(plan, int(table[CHOSEN, lane]), counts[run], before, state)
                    for word in range(4):
                        words[STREAM + word, lane] = state[word]
                    for species in range(counts.shape[1]):
                        table[COUNTS + species, lane] = counts[run, species]
                    status, table[CLOCK, lane] = RUNNING, later
                    events[run] += 1
                if events[run] > plan.max_events:
                    status = OVER_BUDGET
                table[STATUS, lane] = RUNNING
                if status == RUNNING and not is_over:
                    continue
                runs.outcomes[run], runs.clocks[run], owners[lane] = status, table[CLOCK, lane], -1
                for word in range(4):
                    streams[run, word] = words[STREAM + word, lane]
                table[IS_BUSY, lane], busy = 0.0, busy - 1
                failed = run if status > STUCK else failed
            while waiting < last and runs.outcomes[waiting] != RUNNING:
                waiting += 1
            if waiting < last and not is_over:
                _load(plan, runs, waiting, table, words, lane)
                owners[lane], joined[lane], waiting, busy = waiting, steps, waiting + 1, busy + 1
        if busy == 0:
            break
        is_over = failed >= 0 or steps >= limit
        if not is_over:
            steps += stepper(
                table.ctypes, plan.constants.ctypes, min(limit - steps, plan.max_events + 1)
            )
    while first < last and runs.outcomes[first] != RUNNING:
        first += 1
    return failed if failed >= 0 else first


@inlined
def _load(plan: Plan, runs: Runs, run: int, table: Floats, words: Any, lane: int) -> None:
    """Put a run's clock, next due time, stream and counts into a lane of the table."""
    table[CLOCK, lane], table[IS_BUSY, lane], table[STATUS, lane] = runs.clocks[run], 1.0, RUNNING
    table[DUE, lane] = min(sample_time(plan, runs.samples[run]), plan.deadline, LATEST)
    for word in range(4):
        words[STREAM + word, lane] = runs.streams[run, word]
    for species in range(runs.counts.shape[1]):
        table[COUNTS + species, lane] = runs.counts[run, species]
