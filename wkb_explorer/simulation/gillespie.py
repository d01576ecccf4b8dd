"""Gillespie's direct method. `source.py` writes the parts that depend on the model."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compiling import inlined
from .random import State, Streams, uniform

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
    noise: Floats
    recorded_noise: Floats
    windows: Floats  # for rates that change; see thinning.py


class Plan(NamedTuple):
    """What is the same for all runs.

    Counts are recorded at `times`. With an `interval` they are recorded at its multiples instead,
    and only the latest are kept. Each row of `bursts` is a reaction, a species, a sign, and the
    ends of that burst's part of `tails`, which holds -P(size > k).
    """

    constants: Floats
    changes: Floats
    bursts: Integers
    tails: Floats
    times: Floats
    interval: float
    deadline: float
    max_events: int
    noises: Floats  # a variance and a correlation time in each row


@inlined
def sample_time(plan: Plan, sample: int) -> float:
    if plan.interval > 0:
        return sample * plan.interval
    return plan.times[sample] if sample < len(plan.times) else math.inf


@inlined
def fire_fixed(plan: Plan, reaction: int, counts: Floats, before: Floats, state: State) -> State:
    for species in range(len(counts)):
        counts[species] += plan.changes[reaction, species]
    return state


@inlined
def fire_bursty(plan: Plan, reaction: int, counts: Floats, before: Floats, state: State) -> State:
    """An event that would take a count below zero does not happen."""
    for species in range(len(counts)):
        before[species] = counts[species]
        counts[species] += plan.changes[reaction, species]
    for row in range(len(plan.bursts)):
        if plan.bursts[row, 0] == reaction:
            draw, state = uniform(state)
            low, high = plan.bursts[row, 3], plan.bursts[row, 4]
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if plan.tails[middle] <= -draw else (low, middle)
            counts[plan.bursts[row, 1]] += plan.bursts[row, 2] * (low - plan.bursts[row, 3])
    lowest = 0.0
    for species in range(len(counts)):
        lowest = min(lowest, counts[species])
    if lowest < 0:
        for species in range(len(counts)):
            counts[species] = before[species]
    return state


@inlined
def advance(
    rates: Callable[[Floats, Floats, Floats], float],
    outcome_at: Callable[[Floats, Floats], int],
    choose: Callable[[Floats, float], int],
    fire: Callable[[Plan, int, Floats, Floats, State], State],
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
    before = np.empty_like(counts)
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
            state = fire(plan, choose(running_sums, draw * total), counts, before, state)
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
