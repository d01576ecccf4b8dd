"""What the simulators share: their runs, their plan, recording, and the firing of bursts."""

import math
from typing import NamedTuple

from ..arrays import Floats, Integers
from ..compiling import inlined, kernel
from .random import State, Streams, uniform

RUNNING, FINISHED, IN_TARGET, AVOIDED, STUCK, BAD_RATE, OVER_BUDGET = range(7)

# A net rate that should be exactly zero may come out negative, by this share of the total rate.
# The size is empirical: it leaves room for terms 10^5 times that total to cancel.
ROUNDING = 1e-11
LATEST = 1e308  # stands for never, but is passed by the infinite wait of a run that is stuck
_LAST_SAMPLE = 9e18  # about the largest 64-bit integer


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
    """When the sample with this number is due; inf if there is none."""
    if plan.interval > 0:
        return sample * plan.interval
    return plan.times[sample] if sample < len(plan.times) else math.inf


@inlined
def fire_fixed(plan: Plan, reaction: int, counts: Floats, before: Floats, state: State) -> State:
    """Add a reaction's jumps to the counts. It has the signature of `fire_bursty`."""
    for species in range(len(counts)):
        counts[species] += plan.changes[reaction, species]
    return state


@inlined
def fire_bursty(plan: Plan, reaction: int, counts: Floats, before: Floats, state: State) -> State:
    """Add a reaction's jumps and bursts to the counts. Returns the next state of the stream.

    A burst is drawn by inversion: its size is the least k with P(size > k) < u, for a uniform u.
    An event that would take a count below zero does not happen.
    """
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


@kernel
def record(plan: Plan, runs: Runs, run: int, counts: Floats, until: float) -> float:
    """Take the samples that are due before `until`. Returns when the next one is."""
    slots, sample = runs.recorded.shape[1], runs.samples[run]
    if plan.interval > 0:
        sample = max(sample, int(min(until / plan.interval, _LAST_SAMPLE)) - slots)
    for _ in range(slots + 1):
        if not sample_time(plan, sample) < until:
            break
        for species in range(len(counts)):
            runs.recorded[run, sample % slots, species] = counts[species]
        for index in range(runs.noise.shape[1]):
            runs.recorded_noise[run, sample % slots, index] = runs.noise[run, index]
        sample += 1
    runs.samples[run] = sample
    return min(sample_time(plan, sample), plan.deadline, LATEST)
