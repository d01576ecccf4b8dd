"""Mean times and probabilities with error bars, and the last stretch of runs that escape."""

import math

import numpy as np

from ..answers import Answer, never_sure
from ..arrays import Floats
from ..errors import SolverError
from .batch import IN_TARGET, STUCK, Runs

_FEW = 20


def mean_time(batch: Runs, why_infinite: str | None = None) -> Answer:
    """The sample mean, with its standard error. `why_infinite` is a doubt known beforehand."""
    times, stuck = batch.clocks, int((batch.outcomes == STUCK).sum())
    if stuck:
        return never_sure(f"{stuck} of {len(times)} runs ended where no reaction can fire")
    mean = float(times.mean())
    if mean == 0:
        return Answer(-math.inf, ln_error=0.0)
    error = (times / mean).std(ddof=1) / math.sqrt(len(times)) if len(times) > 1 else math.inf
    weight = 1 / np.sum((times / times.sum()) ** 2)
    notes = ["A few runs carry the mean, so the error bar is rough. Use more runs."]
    notes *= bool(weight < _FEW)
    if why_infinite:
        notes.append(
            f"All {len(times)} runs arrived, and this is their mean. The true mean is infinite: "
            f"{why_infinite}."
        )
    return Answer(math.log(mean), tuple(notes), float(error))


def probability(batch: Runs) -> Answer:
    """The fraction of runs that reached the target, with its standard error."""
    runs, hits = len(batch.outcomes), int((batch.outcomes == IN_TARGET).sum())
    if not hits:
        raise SolverError(
            f"None of {runs} runs reached the target, so the probability is likely below "
            f'{min(1, 3 / runs):.2g}. Use more runs, or method="exact" or "wkb".'
        )
    misses, notes = runs - hits, []
    if min(hits, misses) < _FEW:
        notes.append(f"{hits} of {runs} runs reached the target, so the error bar is rough.")
    # With no miss at all, the error is that of one miss rather than zero.
    return Answer(math.log(hits / runs), tuple(notes), math.sqrt(max(misses, 1) / (hits * runs)))


def last_stretches(batch: Runs, interval: float) -> list[tuple[Floats, Floats]]:
    """For each run that reached the target: times up to zero, and [time, species then noise]."""
    slots, stretches = batch.recorded.shape[1], []
    for run in np.flatnonzero(batch.outcomes == IN_TARGET):
        samples = np.arange(max(0, batch.samples[run] - slots), batch.samples[run])
        times = np.append(samples * interval - batch.clocks[run], 0.0)
        taken = np.hstack([batch.recorded[run], batch.recorded_noise[run]])[samples % slots]
        stretches.append(
            (times, np.vstack([taken, np.append(batch.counts[run], batch.noise[run])]))
        )
    return stretches
