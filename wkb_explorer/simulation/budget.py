"""Runs that are made one after another, and share one budget of events."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..progress import reporting
from .random import Seed, Streams, seed_streams

# Between two reports of progress, or chances to interrupt: a few hundredths of a second.
EVENTS_PER_ROUND = 1_000_000

# After each round: its events, the run's clock, and whether the run has ended.
Rounds = Iterator[tuple[int, float, bool]]


class Sample(NamedTuple):
    """When each run ended. If the budget cut the last one short at `censored_at`, it has nan."""

    times: Floats
    censored_at: float | None
    events: int


def sample_within_budget(
    run: Callable[[Streams, int], Rounds], runs: int, budget: int, rng: Seed
) -> Sample:
    """The times of up to `runs` runs. `run` takes a stream and the events that are left.

    No run starts once half the budget is spent, so that each has the other half to end in.
    """
    times, spent = list[float](), 0
    with reporting("Simulating") as report:
        for stream in seed_streams(rng, runs):
            for events, clock, has_ended in run(stream, budget - spent):
                spent += events
                report(max(len(times) / runs, spent / budget))
                if has_ended:
                    times.append(clock)
                    break
                if spent >= budget:
                    return Sample(np.array([*times, math.nan]), clock, spent)
            if spent > budget / 2:
                break
    return Sample(np.array(times), None, spent)
