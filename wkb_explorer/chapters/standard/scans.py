"""Mean times along a scan of one parameter."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Floats
from ...widgets import Curve, styles
from .sampling import EVENTS, Samples, sample_escapes
from .study import BaseStudy


def scan_points(largest: float, count: int = 10) -> Floats:
    """Evenly spaced whole numbers that end at `largest`."""
    return np.unique(np.maximum(np.round(np.linspace(0, largest, count + 1)[1:]), 1))


def simulated_points(studies: Sequence[BaseStudy], x: Floats, sign: int = 1) -> Iterator[Curve]:
    """sign·log₁₀ of the simulated mean times: first none, then those that can be afforded."""
    log10 = np.full(len(studies), np.nan)
    yield Curve(x, log10, "simulation", styles.SIMULATION)
    for index, study in enumerate(studies):
        samples = Samples()
        sample_escapes(study, samples, EVENTS / 2)
        if samples.time is not None:
            log10[index] = samples.time.log10
            yield Curve(x, sign * log10, "simulation", styles.SIMULATION)
