"""What the runs on a lattice and on a graph share: their arguments, times, mean and notes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats
from ..notes import Note, warning
from ..simulation.budget import Sample
from ..simulation.ensemble import MAX_EVENTS, whole_number
from ..simulation.passage import sample_mean
from .arguments import check_size
from .results import Estimate, Result, data_frame, estimate

if TYPE_CHECKING:
    import pandas

TOTAL_EVENTS = 2 * MAX_EVENTS  # so that each run has at least the budget that `simulate` gives it
_NUMBERS_PER_RUN = 5  # its stream and its time


@dataclass(frozen=True, eq=False, repr=False)
class SampledTimes(Result):
    """The times at which independent runs ended. `LatticeRuns` describes the fields."""

    times: Floats
    mean_time: Estimate | None
    censored_at: float | None
    events: int
    notes: tuple[Note, ...]

    def to_row(self) -> dict[str, float]:
        """The numbers of the mean time, which `sweep` puts in its table."""
        return (self.mean_time or Estimate(math.nan, "simulation")).to_row()

    def to_frame(self) -> pandas.DataFrame:
        """A row for each run."""
        return data_frame([("run", np.arange(len(self.times))), ("time", self.times)])

    def _summary(self, where: str, ending: str) -> str:
        runs = "1 run" if len(self.times) == 1 else f"{len(self.times)} runs"
        mean = "unknown" if self.mean_time is None else self.mean_time
        return "\n".join([f"{runs} on {where}, with mean time to {ending} {mean}", *self.notes])


def summarised(sample: Sample, runs: int, notes: tuple[Note, ...]) -> dict[str, Any]:
    """The fields of `SampledTimes`, where `runs` were asked for."""
    made, mean = len(sample.times), None
    if sample.censored_at is not None:
        text = (
            f"Run {made} of {runs} was still going at time {sample.censored_at:.3g}, when the "
            "events were spent. Its time is nan, and there is no mean, since that of the runs "
            "that ended would be too low. Raise total_events, or use a smaller population."
        )
        notes = (warning("run-cut-short", text), *notes)
    else:
        if made < runs:
            # The run that passes half the budget tends to be a long one. For n exponential times
            # the mean of a renewal process stopped in this way is too high by a share of 1/n.
            text = (
                f"Only {made} of {runs} runs started before half the events were spent. That rule "
                f"makes the mean too high, by about {100 / made:.2g}%. Raise total_events."
            )
            notes = (warning("budget-spent", text), *notes)
        answer = sample_mean(sample.times)
        notes += answer.notes
        mean = estimate(replace(answer, notes=notes), "simulation")
    return sample._asdict() | {"mean_time": mean, "notes": notes}


def checked_effort(runs: object, total_events: object) -> tuple[int, int]:
    """The number of runs and their budget, as whole numbers."""
    runs = whole_number(runs, "runs")
    check_size(runs * _NUMBERS_PER_RUN, "Ask for fewer runs in one call.")
    return runs, whole_number(total_events, "total_events")
