"""The results that the questions return."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from .._legacy import accept_vanished_modules
from ..answers import Answer
from ..arrays import Floats, Integers
from ..formatting import power_text
from ..notes import Note, as_notes

if TYPE_CHECKING:
    import pandas

accept_vanished_modules()


def data_frame(columns: list[tuple[str, Any]]) -> pandas.DataFrame:
    """A table in which a species named like another column does not replace it."""
    import pandas

    names: list[str] = []
    for name, _ in columns:
        names.append(f"{name} (species)" if name in names else name)
    return pandas.DataFrame({name: data for name, (_, data) in zip(names, columns, strict=True)})


class Result:
    """The base of all results, which are frozen dataclasses of plain data.

    A result copies its arrays and mappings, so that changing them cannot reach a cache.
    """

    _copies_arrays: ClassVar[bool] = True

    def __post_init__(self) -> None:
        state = vars(self)
        if self._copies_arrays:
            state.update({name: _copied(value) for name, value in state.items() if name[0] != "_"})
        if "notes" in state:
            state["notes"] = as_notes(state["notes"])

    def __setstate__(self, stored: dict[str, Any]) -> None:
        """A field that an older pickle lacks gets its default, and one that is gone is dropped."""
        state = vars(self)
        for each in fields(cast(Any, self)):
            if each.name in stored:
                state[each.name] = stored[each.name]
            elif each.default_factory is not MISSING:
                state[each.name] = each.default_factory()
        if "notes" in state:
            state["notes"] = as_notes(state["notes"])

    @property
    def warnings(self) -> tuple[Note, ...]:
        """The notes that cast doubt on the result. The other notes only describe it."""
        return tuple(note for note in getattr(self, "notes", ()) if note.kind == "warning")


class HasAction:
    """A path that holds the action gathered up to each of its points."""

    actions: Floats
    action_error: float

    @property
    def action(self) -> float:
        """The whole exponent N·S."""
        return float(self.actions[-1])

    def to_row(self) -> dict[str, float]:
        """The numbers that `sweep` puts in its table."""
        return {"action": self.action, "action_error": self.action_error}


def _copied(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    return value


@dataclass(frozen=True)
class Estimate(Result):
    """A time or a probability of any magnitude.

    Attributes
    ----------
    ln
        Its natural logarithm.
    method
        The method that gave it.
    ln_error
        For a sampled result, the standard error of `ln`, which is the relative error. Else None.
    notes
        Sentences on its validity. Read them before you quote the number. Each is a `Note`, and
        `warnings` holds those that cast doubt on it.

    Examples
    --------
    >>> time = wkb.mean_time(wkb.models.verhulst(B=2, N=10_000), "n == 0")
    >>> print(time, round(time.log10, 2), time.value)
    7.45 × 10^664 664.87 inf
    """

    ln: float
    method: str
    ln_error: float | None = None
    notes: tuple[Note, ...] = ()

    @property
    def log10(self) -> float:
        return self.ln / math.log(10)

    @property
    def value(self) -> float:
        """The number itself, which overflows to inf above 10^308."""
        try:
            return math.exp(self.ln)
        except OverflowError:
            return math.inf

    def to_row(self) -> dict[str, float]:
        """The numbers that `sweep` puts in its table."""
        error = math.nan if self.ln_error is None else self.ln_error
        return {"ln": self.ln, "log10": self.log10, "ln_error": error}

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        error = f" ± {100 * self.ln_error:.2g}%" if self.ln_error else ""
        return power_text(self.ln) + error

    def __format__(self, spec: str) -> str:
        """A format for numbers, such as ".3g", shows the value. A bare width pads the text."""
        if not re.search(r"[eEfFgGn%]$|\.[0-9]+$", spec):
            return format(str(self), spec)
        if not 700 < abs(self.ln) < 1e17:
            return format(self.value, spec)
        # Beyond the range of floats, only a power of ten can be written.
        value = Decimal(self.ln).exp(Context(prec=17, Emin=MIN_EMIN, Emax=MAX_EMAX))
        spec = re.sub(r"[fFn%]$", "e", spec)
        return format(value, spec if re.search(r"\.[0-9]", spec) else f"{spec[:-1]}.6{spec[-1]}")

    def __repr__(self) -> str:
        return "\n".join([f"{self} ({self.method})", *self.notes])


def estimate(answer: Answer, method: str) -> Estimate:
    """A solver's answer as the user gets it."""
    return Estimate(float(answer.ln), method, answer.ln_error, answer.notes)


@dataclass(frozen=True, eq=False, repr=False)
class QuasiStationary(Result):
    """The distribution of the runs that have not yet reached the target, after a long time.

    Attributes
    ----------
    species, counts
        The states, as counts[state, species].
    ln
        The natural logarithm of each state's probability.
    decay_time
        The time in which the surviving fraction falls by a factor e.
    regions
        For WKB, the local solutions that `ln` was matched from, as logarithms, and nan where they
        are not given: "fast mode", "recursion", and in scenario B "boundary layer" and "slow mode".

    Examples
    --------
    >>> found = wkb.qsd(wkb.models.verhulst(B=2, N=100), "n == 0")
    >>> print(f"{found.probabilities @ found.counts[:, 0]:.1f}")
    47.9
    """

    species: tuple[str, ...]
    counts: Integers
    ln: Floats
    decay_time: Estimate
    regions: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def log10(self) -> Floats:
        return self.ln / math.log(10)

    @property
    def probabilities(self) -> Floats:
        return np.exp(self.ln)

    @property
    def method(self) -> str:
        return self.decay_time.method

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.decay_time.notes

    def to_row(self) -> dict[str, float]:
        """The numbers of the decay time, which `sweep` puts in its table."""
        return self.decay_time.to_row()

    def to_frame(self) -> pandas.DataFrame:
        """A row for each state."""
        counts = list(zip(self.species, self.counts.T, strict=True))
        return data_frame([*counts, ("ln probability", self.ln), ("log10 probability", self.log10)])

    def __repr__(self) -> str:
        return f"QSD on {len(self.ln)} states, with decay time {self.decay_time!r}"


@dataclass(frozen=True, eq=False, repr=False)
class OptimalPath(Result, HasAction):
    """The most likely route to the target.

    Attributes
    ----------
    species, times, counts, momenta
        The path, as counts[point, species] and momenta[point, species]. Time ends at zero,
        unless the rates depend on it. The
        true path lingers for ever at a fixed point; here that wait is cut short. A species that
        follows from a conserved total has momentum zero. With several species, the momenta are nan
        where one is so rare that the action no longer determines them.
    actions
        The action gathered up to each point.
    action_error
        An estimate of the numerical error of `action`.
    scenario
        "A", "B", "fixation", "non-establishment", "threshold", "relaxation", "boundary" or
        "fade-out". In scenario B the path crosses a repelling point or a saddle.
    route, competing
        For several species: the route taken, in words, and the other routes found, each with its
        action to about 1%.
    noise
        For each parameter with noise, its most likely deviation at each point.
    metastable_state, period, saddles
        For several species: the attractor that the path leaves, as [point, species]. It is one
        fixed point, or a limit cycle with this period. The saddles are those that the path crosses.

    Examples
    --------
    >>> path = wkb.optimal_path(wkb.models.verhulst(B=2, N=100), "n == 0")
    >>> list(path.to_frame())
    ['time', 'action', 'n', 'p(n)']
    """

    species: tuple[str, ...]
    times: Floats
    counts: Floats
    momenta: Floats
    actions: Floats
    action_error: float
    scenario: str
    notes: tuple[Note, ...] = ()
    route: str = ""
    competing: Mapping[str, float] = field(default_factory=dict)
    noise: Mapping[str, Floats] = field(default_factory=dict)
    metastable_state: Floats | None = None
    period: float = 0.0
    saddles: Floats | None = None
    _warm_start: Mapping[str, Any] | None = None

    def to_frame(self) -> pandas.DataFrame:
        """A row for each point of the path."""
        counts = zip(self.species, self.counts.T, strict=True)
        momenta = zip((f"p({name})" for name in self.species), self.momenta.T, strict=True)
        noise = [(f"noise({name})", values) for name, values in self.noise.items()]
        return data_frame(
            [("time", self.times), ("action", self.actions), *counts, *momenta, *noise]
        )

    def __repr__(self) -> str:
        if not self.route:
            summary = f"Optimal path with action {self.action:.8g} (scenario: {self.scenario})"
            return "\n".join([summary, *self.notes])
        summary = (
            f"Optimal path with action {self.action:.6g} ± {self.action_error:.1g}: {self.route}"
        )
        others = [
            f"Competing, with action {action:.3g}: {route}"
            for route, action in self.competing.items()
        ]
        return "\n".join([summary, *others, *self.notes])


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories(Result):
    """Simulated runs, as counts[run, time, species].

    `events` holds each run's number of events; with changing rates, rejected ones count too.
    `noise` maps each parameter with noise to its deviation, as [run, time].

    Examples
    --------
    >>> runs = wkb.simulate(wkb.Model("n -> 0 @ 1; n = 5"), [0, 100], runs=2)
    >>> runs.to_frame()["n"].tolist(), runs.events.tolist()
    ([5, 0, 5, 0], [5, 5])
    """

    species: tuple[str, ...]
    times: Floats
    counts: Integers
    events: Integers
    noise: Mapping[str, Floats] = field(default_factory=dict)

    _copies_arrays = False  # they are made afresh for each call, and can be large

    def to_frame(self) -> pandas.DataFrame:
        """A row for each run and time."""
        runs, times, species = self.counts.shape
        index = [("run", np.repeat(np.arange(runs), times)), ("time", np.tile(self.times, runs))]
        counts = zip(self.species, self.counts.reshape(-1, species).T, strict=True)
        noise = [(f"noise({name})", values.ravel()) for name, values in self.noise.items()]
        return data_frame([*index, *counts, *noise])

    def __repr__(self) -> str:
        runs, times, _ = self.counts.shape
        return (
            f"{runs} simulated run{'s' * (runs > 1)} of {', '.join(self.species)} at {times} times"
        )
