"""What has been simulated for a study."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..questions.first_passage_results import EscapeRun
from ..questions.results import Estimate
from ..simulation.batch import Runs
from ..widgets import Reading, styles

Trace = tuple[Floats, Floats]


class Occupancy(NamedTuple):
    """The share of time spent at each count, in each of some batches of equal length.

    Successive samples of a run are correlated, so errors come from the spread between batches.
    """

    counts: Floats
    batches: Floats  # [batch, count]

    @classmethod
    def of(cls, samples: np.ndarray, batches: int) -> "Occupancy":
        """From counts at equal intervals, in the order of time."""
        counts, found = np.unique(samples.ravel(), return_inverse=True)
        parts = np.array_split(found, batches)
        shares = [np.bincount(part, minlength=len(counts)) / len(part) for part in parts]
        return cls(counts.astype(float), np.array(shares))

    @property
    def shares(self) -> Floats:
        return self.batches.mean(axis=0)


def standard_error(batches: Floats) -> Floats:
    """Of the mean along the first axis, over independent values. A nan is left out."""
    known = np.isfinite(batches).sum(axis=0)
    with np.errstate(all="ignore"):
        squares = np.nansum((batches - np.nansum(batches, axis=0) / known) ** 2, axis=0)
        return np.sqrt(squares / (known * (known - 1)))


@dataclass
class Samples:
    """What has been simulated so far. Traces are pairs of times and counts."""

    runs: list[Trace] = field(default_factory=list)
    arrivals: list[Trace] = field(default_factory=list)  # those of the runs that reach the target
    histogram: Occupancy | None = None
    final_approaches: list[Trace] = field(default_factory=list)
    escapes: tuple[EscapeRun, ...] = ()  # the same, with every species
    clocks: Floats | None = None  # when each run ended
    batch: Runs | None = None  # runs from the start, where rates change
    time: Estimate | None = None
    status: str = "…"
    note: str = ""
    has_runs: bool = False
    has_escapes: bool = False

    def reading(self, name: str = "mean time") -> Reading:
        return Reading(f"simulated {name}", str(self.time or self.status), styles.SIMULATION)
