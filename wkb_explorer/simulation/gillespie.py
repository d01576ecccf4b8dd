"""Gillespie's direct method. `source.py` writes the parts that depend on the model."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compiling import inlined
from .random import Streams, uniform

RUNNING, FINISHED, IN_TARGET, AVOIDED, STUCK, BAD_RATE, OVER_BUDGET = range(7)

# A net rate that should be exactly zero may come out slightly negative.
ROUNDING = 1e-11


class Runs(NamedTuple):
    """Everything that changes during a batch of runs, indexed by run first."""

    counts: Floats
    clocks: Floats
    streams: Streams
    outcomes: Integers
    events: Integers
    samples: Integers  # how many have been taken
    recorded: Integers


class Plan(NamedTuple):
    """What is the same for all runs.

    Counts are recorded at `times`. With an `interval` they are recorded at its multiples instead,
    and only the latest are kept.
    """

    constants: Floats
    changes: Floats
    times: Floats
    interval: float
    deadline: float
    max_events: int


@inlined
def sample_time(plan: Plan, sample: int) -> float:
    if plan.interval > 0:
        return sample * plan.interval
    return plan.times[sample] if sample < len(plan.times) else math.inf


@inlined
def advance(
    rates: Callable[[Floats, Floats, Floats], float],
    outcome_at: Callable[[Floats, Floats], int],
    fire: Callable[[Floats, Floats, float, Floats], None],
    plan: Plan,
    runs: Runs,
    first: int,
    last: int,
    allowance: int,
) -> int:
    """Take runs `first` to `last - 1` forward by `allowance` events in all.

    Returns the first run that is not done. A pause falls between two events and draws nothing, so
    the result does not depend on the allowance.
    """
    constants, changes = plan.constants, plan.changes
    counts, running_sums = np.empty(changes.shape[1]), np.empty(changes.shape[0])
    slots = runs.recorded.shape[1]
    for run in range(first, last):
        for species in range(len(counts)):
            counts[species] = runs.counts[run, species]
        stream = runs.streams[run]
        state = (stream[0], stream[1], stream[2], stream[3])
        clock, sample, outcome = runs.clocks[run], runs.samples[run], RUNNING
        due = min(sample_time(plan, sample), plan.deadline)
        limit = min(allowance, plan.max_events - runs.events[run])
        events = 0
        while True:
            outcome = outcome_at(counts, constants)
            if outcome != RUNNING:
                break
            total = rates(counts, constants, running_sums)
            if not 0 <= total < math.inf:
                outcome = BAD_RATE
                break
            if total == 0 and (plan.interval > 0 or plan.deadline == math.inf):
                outcome = STUCK
                break
            if events == limit:
                if runs.events[run] + events == plan.max_events:
                    outcome = OVER_BUDGET
                break
            draw, state = uniform(state)
            clock = clock - math.log(draw) / total if total > 0 else math.inf
            if clock > due:
                if plan.interval > 0:
                    sample = max(sample, int(min(clock / plan.interval, 9e18)) - slots)
                for _ in range(slots + 1):
                    if not sample_time(plan, sample) < clock:
                        break
                    for species in range(len(counts)):
                        runs.recorded[run, sample % slots, species] = counts[species]
                    sample += 1
                due = min(sample_time(plan, sample), plan.deadline)
                if clock > plan.deadline:
                    clock, outcome = plan.deadline, FINISHED
                    break
            draw, state = uniform(state)
            fire(counts, running_sums, draw * total, changes)
            events += 1
        for species in range(len(counts)):
            runs.counts[run, species] = counts[species]
        stream[0], stream[1], stream[2], stream[3] = state
        runs.clocks[run], runs.samples[run], runs.outcomes[run] = clock, sample, outcome
        runs.events[run] += events
        if outcome in (RUNNING, BAD_RATE, OVER_BUDGET):
            return run
        allowance = max(allowance - events - 1, 0)
    return last
