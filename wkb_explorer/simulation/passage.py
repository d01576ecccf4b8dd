"""Mean times and probabilities with error bars, and the final approach of runs that escape."""

import math
from dataclasses import replace

import numpy as np

from ..answers import Answer, never_sure
from ..arrays import Floats
from ..errors import SolverError
from ..notes import Note, warning
from .batch import IN_TARGET, STUCK, Runs

_FEW = 20  # with fewer runs than this, a standard error is itself uncertain by a quarter or so


def sample_mean(times: Floats) -> Answer:
    """The mean m of n independent times, with the relative standard error s/(m √n).

    s is their standard deviation. It warns if the effective sample size (Σ t)²/Σ t² is small.
    """
    mean = float(times.mean())
    if mean == 0:
        return Answer(-math.inf, ln_error=0.0)
    error = (times / mean).std(ddof=1) / math.sqrt(len(times)) if len(times) > 1 else math.inf
    notes: tuple[Note, ...] = ()
    if 1 / np.sum((times / times.sum()) ** 2) < _FEW:
        text = "A few runs carry the mean, so the error bar is rough. Use more runs."
        notes = (warning("few-runs", text),)
    return Answer(math.log(mean), notes, float(error))


def mean_time(batch: Runs, why_infinite: str | None = None) -> Answer:
    """The runs' `sample_mean`. `why_infinite` is a reason, known beforehand, that it diverges."""
    times, stuck = batch.clocks, int((batch.outcomes == STUCK).sum())
    if stuck:
        return never_sure(f"{stuck} of {len(times)} runs ended where no reaction can fire")
    answer = sample_mean(times)
    if why_infinite and answer.ln > -math.inf:
        text = (
            f"All {len(times)} runs arrived, and this is their mean. The true mean is infinite: "
            f"{why_infinite}."
        )
        return replace(answer, notes=(*answer.notes, warning("infinite-mean", text)))
    return answer


def probability(batch: Runs) -> Answer:
    """The fraction k/n of runs that reached the target, with the binomial error √((n - k)/(k n)).

    With k = 0 it raises `SolverError`, and quotes the 95% bound 3/n (the rule of three).
    """
    runs, hits = len(batch.outcomes), int((batch.outcomes == IN_TARGET).sum())
    if not hits:
        raise SolverError(
            f"None of {runs} runs reached the target, so the probability is likely below "
            f"{min(1, 3 / runs):.2g}.",
            code="too-rare",
            advice="Use more runs.",
        )
    misses = runs - hits
    notes: tuple[Note, ...] = ()
    if min(hits, misses) < _FEW:
        text = f"{hits} of {runs} runs reached the target, so the error bar is rough."
        notes = (warning("few-runs", text),)
    # With no miss at all, the error is that of one miss rather than zero.
    return Answer(math.log(hits / runs), notes, math.sqrt(max(misses, 1) / (hits * runs)))


def final_approaches(batch: Runs, interval: float) -> list[tuple[Floats, Floats]]:
    """For each run that reached the target: times up to zero, and [time, species then noise]."""
    slots, approaches = batch.recorded.shape[1], []
    for run in np.flatnonzero(batch.outcomes == IN_TARGET):
        samples = np.arange(max(0, batch.samples[run] - slots), batch.samples[run])
        times = np.append(samples * interval - batch.clocks[run], 0.0)
        taken = np.hstack([batch.recorded[run], batch.recorded_noise[run]])[samples % slots]
        approaches.append(
            (times, np.vstack([taken, np.append(batch.counts[run], batch.noise[run])]))
        )
    return approaches
