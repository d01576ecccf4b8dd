"""Results along a scan of one parameter."""

import math
import time
from collections.abc import Callable, Hashable, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import ModelError, SolverError
from ..progress import reporting
from ..questions.mean_times import mean_time
from ..questions.paths import optimal_path
from ..reactions.population_model import Model
from ..widgets import Curve, Style, View, styles
from .path_study import COARSE
from .sampling import EVENTS, Samples, sample_escapes
from .study import BaseStudy

_REMEMBERED, _SECONDS_PER_VIEW = 5000, 0.7
_known: dict[tuple[Hashable, ...], float] = {}


class Scan:
    """`function(x, *arguments)` at each x, worked out in the background; nan where it fails.

    Values are remembered, so a curve stays while a slider that it does not depend on moves.
    """

    def __init__(self, x: ArrayLike, function: Callable[..., float], *arguments: Hashable) -> None:
        self.x = np.array(x, float)
        self._function = function
        self._keys = [(function, float(point), *arguments) for point in self.x]
        self.y = np.array([_known.get(key, math.nan) for key in self._keys])

    def __iter__(self) -> Iterator[None]:
        """Yields whenever there is enough to be worth drawing."""
        shown, is_drawn = time.monotonic(), True
        for index, key in enumerate(self._keys):
            if key not in _known:
                with reporting("Scanning") as report:
                    report(index / len(self._keys))
                try:
                    _known[key] = self._function(*key[1:])
                except (ModelError, SolverError):
                    _known[key] = math.nan
                is_drawn = False
            self.y[index] = _known[key]
            if not is_drawn and time.monotonic() - shown > _SECONDS_PER_VIEW:
                yield
                shown, is_drawn = time.monotonic(), True
        for key in list(_known)[:-_REMEMBERED]:
            _known.pop(key, None)
        yield

    def curve(self, label: str, style: Style, log: bool = False, unit: ArrayLike = 1.0) -> Curve:
        """With `log`, against log₁₀ x."""
        return Curve(np.log10(self.x) if log else self.x, self.y / np.asarray(unit), label, style)


def coarse_first(views: Callable[..., Iterator[View]]) -> Callable[..., Iterator[View]]:
    """`views` takes the number of points of its scan. Two are enough while a slider moves."""

    def refined(**values: float) -> Iterator[View]:
        yield next(views(points=2, **values))
        yield from views(**values)

    return refined


def action_per_size(model: Model, target: str, avoid: str | None = None) -> float:
    return optimal_path(model, target, avoid=avoid).action / model.parameters[str(model.size)]


def ln_exact_time(model: Model, target: str, states: float = 60_000) -> float:
    """To three digits, for several species."""
    return mean_time(model, target, tolerance=COARSE, max_states=states).ln


def level(x: ArrayLike, y: float, label: str, style: Style) -> Curve:
    return Curve([np.min(x), np.max(x)], y, label, style)


def here(x: float, y: float) -> Curve:
    """Marks the values of the sliders in a scan."""
    return Curve(x, y, "these values", styles.HERE)


def scan_points(largest: float, count: int = 10) -> Floats:
    """Evenly spaced whole numbers that end at `largest`."""
    return np.unique(np.maximum(np.round(np.linspace(0, largest, count + 1)[1:]), 1))


def simulated_points(studies: Iterable[BaseStudy], x: Floats, sign: int = 1) -> Iterator[Curve]:
    """sign·log₁₀ of the simulated mean times: first none, then those that can be afforded."""
    log10 = np.full(len(x), np.nan)
    yield Curve(x, log10, "simulation", styles.SIMULATION)
    for index, study in enumerate(studies):
        samples = Samples()
        sample_escapes(study, samples, EVENTS / 2)
        if samples.time is not None:
            log10[index] = samples.time.log10
            yield Curve(x, sign * log10, "simulation", styles.SIMULATION)
