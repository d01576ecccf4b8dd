"""The result of `first_passage`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Flags, Floats
from ..notes import Note
from .results import Estimate, Result, data_frame

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class EscapeRun(Result):
    """The final approach of one simulated run to the target.

    Attributes
    ----------
    species, times, counts
        The run, as counts[time, species]. Time ends at zero, when the target is reached. In guided
        runs, a species that cannot affect the target is nan.
    passage_time
        The time from the run's start to that moment. It is nan for a guided run.
    noise
        For each parameter with noise, its deviation at each time.

    Examples
    --------
    >>> decay = wkb.Model("n -> 0 @ 1; n = 3")
    >>> run = wkb.first_passage(decay, "n == 0", runs=1).escapes[0]
    >>> run.counts[[0, -1], 0].tolist()
    [3.0, 0.0]
    """

    species: tuple[str, ...]
    times: Floats
    counts: Floats
    passage_time: float = math.nan
    noise: Mapping[str, Floats] = field(default_factory=dict)

    def to_frame(self) -> pandas.DataFrame:
        """A row for each time."""
        noise = [(f"noise({name})", values) for name, values in self.noise.items()]
        counts = zip(self.species, self.counts.T, strict=True)
        return data_frame([("time", self.times), *counts, *noise])

    def __repr__(self) -> str:
        return f"The last {-self.times[0]:.3g} time units of an escape, at {len(self.times)} times"


@dataclass(frozen=True, eq=False, repr=False)
class FirstPassage(Result):
    """When the target is first reached. What a method does not give is empty, or None.

    Attributes
    ----------
    method
        The method that gave it.
    times, probabilities
        The probability of having reached the target by each time, or the share of runs.
    rates
        For "exact": the rate of reaching it at each time, among the runs that still go on. It is
        nan at time zero, and where too few go on to tell it.
    end_times, arrived
        For "simulation": when each run ended, and whether it ended in the target.
    mean
        The mean time, if there are no states to avoid and no last time.
    probability
        The probability of arriving at all, or by the last time. None if no simulated run did.
    escapes
        The final approaches of runs that arrived.

    Examples
    --------
    >>> decay = wkb.Model("n -> 0 @ 1; n = 1")
    >>> wkb.first_passage(decay, "n == 0", times=[1], method="exact")
    First passage (exact): probability 0.632
    """

    method: str
    times: Floats = field(default_factory=lambda: np.empty(0))
    probabilities: Floats = field(default_factory=lambda: np.empty(0))
    rates: Floats = field(default_factory=lambda: np.empty(0))
    end_times: Floats = field(default_factory=lambda: np.empty(0))
    arrived: Flags = field(default_factory=lambda: np.empty(0, bool))
    mean: Estimate | None = None
    probability: Estimate | None = None
    escapes: tuple[EscapeRun, ...] = ()
    notes: tuple[Note, ...] = ()

    @property
    def passage_times(self) -> Floats:
        """The times of the simulated runs that reached the target."""
        return self.end_times[self.arrived]

    def to_row(self) -> dict[str, float]:
        """For `sweep`: the numbers of the `mean` if there is one, else of the `probability`."""
        return (self.mean or self.probability or Estimate(math.nan, self.method)).to_row()

    def to_frame(self) -> pandas.DataFrame:
        """A row for each time."""
        rates = [("rate", self.rates)] if self.rates.size else []
        return data_frame([("time", self.times), ("probability", self.probabilities), *rates])

    def __repr__(self) -> str:
        facts = []
        if self.arrived.size:
            facts.append(f"{self.arrived.sum()} of {self.arrived.size} runs arrived")
        if self.mean is not None:
            facts.append(f"mean time {self.mean}")
        elif self.probability is not None:
            facts.append(f"probability {self.probability}")
        return "\n".join([f"First passage ({self.method}): {', '.join(facts)}", *self.notes])
