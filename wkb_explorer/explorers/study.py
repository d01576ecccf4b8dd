"""One model and target, asked by every method. A method that fails leaves a sentence."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats
from ..asymptotics.one_species.landscape import Landscape
from ..errors import ModelError, SolverError, without_alternatives
from ..formatting import power_text
from ..questions.mean_times import mean_time
from ..questions.paths import optimal_path
from ..questions.problem import problem_of
from ..questions.quasistationary import qsd
from ..questions.results import Estimate, OptimalPath, QuasiStationary
from ..reactions.population_model import Model
from ..widgets import Reading, Style, current_seed, styles
from .samples import Samples

Result = TypeVar("Result")

NO_VALUE = "—"


class BaseStudy(ABC):
    """Each property is worked out on first use, and is None if its method does not apply."""

    def __init__(self, model: Model, target: str, avoid: str | None = None) -> None:
        self.model, self.target, self.avoid = model, target, avoid
        self.problem = problem_of(model, target, avoid)
        self.system = self.problem.system
        self.failures: dict[str, str] = {}
        self._samples: dict[int, Samples] = {}

    @property
    def samples(self) -> Samples:
        """What has been simulated with the current seed. A study that is kept keeps it."""
        seed = current_seed()
        if (found := self._samples.get(seed)) is None:
            found = Samples()
            self._samples = dict(list(self._samples.items())[-1:]) | {seed: found}
        return found

    def attempt(self, topic: str, work: Callable[[], Result]) -> Result | None:
        """The result of `work`, or None with the reason kept under `topic`."""
        try:
            return work()
        except (ModelError, SolverError) as error:
            self.failures[topic] = without_alternatives(error)  # an explorer shows them all
            return None

    @cached_property
    def path(self) -> OptimalPath | None:
        return self.attempt("path", lambda: optimal_path(self.model, self.target, avoid=self.avoid))

    @cached_property
    def wkb_time(self) -> Estimate | None:
        return self.attempt("wkb time", lambda: mean_time(self.model, self.target, method="wkb"))

    @cached_property
    def exact_time(self) -> Estimate | None:
        return self.attempt("exact time", lambda: mean_time(self.model, self.target))

    @cached_property
    def exact_qsd(self) -> QuasiStationary | None:
        return self.attempt("exact qsd", lambda: qsd(self.model, self.target))

    @property
    def ln_lifetime(self) -> float:
        """The best guess of ln τ, to size a simulation."""
        time = self.exact_time or self.wkb_time
        return math.inf if time is None else time.ln

    @cached_property
    @abstractmethod
    def event_rate(self) -> float:
        """Events per unit of time while the population is established, or else at the start."""

    @cached_property
    @abstractmethod
    def relaxation_time(self) -> float:
        """How long the rate equation takes to settle; failing that, about one generation."""

    def notes(self) -> list[str]:
        times = [time for time in (self.wkb_time, self.exact_time) if time is not None]
        failed = [self.failures.get(topic) for topic in ("wkb time", "exact time")]
        return [*filter(None, failed), *(note for time in times for note in time.notes)]

    def readout(self, name: str = "mean time") -> list[Reading]:
        return [
            reading(f"WKB {name}", self.wkb_time, styles.WKB),
            reading(f"exact {name}", self.exact_time, styles.EXACT),
            ratio_reading("WKB / exact", self.wkb_time, self.exact_time),
        ]

    def code(self) -> str:
        return script(
            self.model,
            f"target = {self.target!r}",
            'print(wkb.mean_time(model, target, method="wkb"))',
            "print(wkb.mean_time(model, target))",
            "distribution = wkb.qsd(model, target).to_frame()",
            "path = wkb.optimal_path(model, target).to_frame()",
        )


class Study(BaseStudy):
    """A study of one free count."""

    def __init__(self, model: Model, target: str, avoid: str | None = None) -> None:
        super().__init__(model, target, avoid)
        self.chain = self.problem.chain
        self.species = self.chain.species
        self.column = list(self.chain.counts).index(self.species)

    def reaction_rates(self, counts: Floats) -> Floats:
        """The rates as [jump, count]."""
        return self.chain.rates(counts)

    @cached_property
    def landscape(self) -> Landscape | None:
        return self.attempt("landscape", lambda: self.problem.escape.landscape)

    @cached_property
    def wkb_qsd(self) -> QuasiStationary | None:
        return self.attempt("wkb qsd", lambda: qsd(self.model, self.target, method="wkb"))

    @cached_property
    def metastable_state(self) -> float | None:
        """The established state from which the optimal path leaves."""
        if self.landscape is None or not self.landscape.wells:
            return None
        wells = self.landscape.points[self.landscape.wells]
        origin = self.path.counts[0, self.column] if self.path else self.chain.start
        return float(wells[np.argmin(np.abs(wells - origin))])

    @cached_property
    def event_rate(self) -> float:
        rate = float(self.chain.rates([self.metastable_state or self.chain.start]).sum())
        return rate if 0 < rate < math.inf else 1.0

    @cached_property
    def relaxation_time(self) -> float:
        generation = max(self.metastable_state or self.chain.start, 1) / self.event_rate
        if self.landscape is None or self.metastable_state is None:
            return generation
        slope = float(self.landscape.hamiltonian.drift_slope([self.metastable_state])[0])
        return min(-1 / slope, 1e3 * generation) if slope < 0 else generation

    def result(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "wkb": self.wkb_time,
            "exact": self.exact_time,
            "wkb_qsd": self.wkb_qsd,
            "exact_qsd": self.exact_qsd,
            "path": self.path,
        }


def script(model: Model, *lines: str) -> str:
    """A script that builds the model and goes on with `lines`."""
    text = "".join(f"    {line}\n" for line in str(model).splitlines())
    return "\n".join(["import wkb_explorer as wkb\n", f'model = wkb.Model("""\n{text}""")', *lines])


def reading(label: str, estimate: Estimate | None, style: Style) -> Reading:
    return Reading(label, NO_VALUE if estimate is None else str(estimate), style)


def ratio_reading(label: str, above: Estimate | None, below: Estimate | None) -> Reading:
    if above is None or below is None or not math.isfinite(above.ln - below.ln):
        return Reading(label, NO_VALUE)
    return Reading(label, power_text(above.ln - below.ln))
