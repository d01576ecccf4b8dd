"""Results along a scan of one parameter."""

import math
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import ModelError, SolverError
from ..progress import reporting
from ..questions.mean_times import mean_time
from ..questions.paths import optimal_path
from ..questions.results import Estimate
from ..reactions.population_model import Model
from ..widgets import Curve, Layer, Style, View, styles
from .panels import LN10
from .path_study import COARSE
from .sampling import EVENTS, sample_escapes
from .study import Study

_REMEMBERED, _SECONDS_PER_VIEW = 5000, 0.7

Sampled = tuple[float, float]  # a value and its standard error


@partial(Layer, size=_REMEMBERED)
def _point(function: Callable[..., float | Sampled], *arguments: Hashable) -> Sampled:
    try:
        found = function(*arguments)
    except (ModelError, SolverError):
        found = math.nan
    return found if isinstance(found, tuple) else (found, math.nan)


class Scan:
    """`function(x, *arguments)` at each x, worked out in the background; nan where it fails.

    A function that simulates returns its value and the standard error.
    Values are remembered, so a curve stays while a slider that it does not depend on moves.
    """

    def __init__(
        self, x: ArrayLike, function: Callable[..., float | Sampled], *arguments: Hashable
    ) -> None:
        self.x = np.array(x, float)
        self._keys: list[tuple[Any, ...]] = [
            (function, float(point), *arguments) for point in self.x
        ]
        known = [_point.known(*key) or (math.nan, math.nan) for key in self._keys]
        self.y, self.error = np.array(known, float).reshape(-1, 2).T

    def __iter__(self) -> Iterator[None]:
        """Yields whenever there is enough to be worth drawing."""
        shown, is_drawn = time.monotonic(), True
        for index, key in enumerate(self._keys):
            if _point.known(*key) is None:
                with reporting("Scanning") as report:
                    report(index / len(self._keys))
                is_drawn = False
            self.y[index], self.error[index] = _point(*key)
            if not is_drawn and time.monotonic() - shown > _SECONDS_PER_VIEW:
                yield
                shown, is_drawn = time.monotonic(), True
        yield

    def curve(self, label: str, style: Style, log: bool = False, unit: ArrayLike = 1.0) -> Curve:
        """With `log`, against log₁₀ x, for a panel whose x_scale is "log10"."""
        x, unit = np.log10(self.x) if log else self.x, np.asarray(unit)
        error = self.error / np.abs(unit) if np.isfinite(self.error).any() else None
        return Curve(x, self.y / unit, label, style, error=error)


def coarse_first(views: Callable[..., Iterator[View]]) -> Callable[..., Iterator[View]]:
    """`views` takes the number of points of its scan. While a slider moves, the end point will do.

    A line through that one point is drawn as a dot, so the old line stays beside it, faded.
    """

    def as_dot(curve: Curve) -> Curve:
        is_lone = np.size(curve.x) == 1 and not curve.style.marker
        return replace(curve, style=replace(curve.style, marker="circle")) if is_lone else curve

    def refined(**values: float) -> Iterator[View]:
        first = next(views(points=1, **values))
        panels = [replace(each, curves=list(map(as_dot, each.curves))) for each in first.panels]
        yield replace(first, panels=panels)
        yield from views(**values)

    return refined


def ln_with_error(time: Estimate | None) -> Sampled:
    """ln of a simulated result, and its standard error; nan if there is none."""
    return (math.nan, math.nan) if time is None else (time.ln, time.ln_error or math.nan)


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


@partial(Layer, size=_REMEMBERED // 10)
def _simulated_log10(model: Model, target: str, avoid: str | None) -> Sampled:
    study = Study(model, target, avoid)
    sample_escapes(study, study.samples, EVENTS / 2)
    value, error = ln_with_error(study.samples.time)
    return value / LN10, error / LN10


def simulated_points(studies: Iterable[Study], x: Floats, sign: int = 1) -> Iterator[Curve]:
    """sign·log₁₀ of the simulated mean times: first those at hand, then all that are affordable."""
    keys = [(study.model, study.target, study.avoid) for study in studies]
    known = [_simulated_log10.known(*key) for key in keys]

    def curve() -> Curve:
        log10, error = np.array([each or (math.nan,) * 2 for each in known]).reshape(-1, 2).T
        return Curve(x, sign * log10, "simulation", styles.SIMULATION, error=error)

    yield curve()
    for index, key in enumerate(keys):
        if known[index] is None:
            known[index] = found = _simulated_log10(*key)
            if math.isfinite(found[0]):
                yield curve()
