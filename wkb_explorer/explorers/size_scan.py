"""ln τ against the system size, exact and simulated, with the slope that WKB predicts."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..arrays import Floats
from ..widgets import Curve, Layer, Panel, styles
from .path_study import PathStudy
from .sampling import EVENTS, sample_escapes
from .scans import scan_points

_POINTS = 6
_STATES = 60_000
_LARGEST_ACTION = 300


@partial(Layer, size=_POINTS)  # so that a new seed repeats only the simulations
def resized(study: PathStudy, size: float) -> PathStudy:
    """The same problem at another size. Starting counts that were typed as numbers scale too."""
    name = str(study.model.size)
    ratio = size / study.model.parameters[name]
    start = {
        species: max(round(count * ratio), count > 0)
        for species, count in study.model.start.items()
    }
    return PathStudy(study.model.with_values(**{name: size}, **start), study.target, states=_STATES)


def affordable_sizes(study: PathStudy, points: int = _POINTS) -> Floats:
    """Up to the model's own size, or less if the exact solution would take long there."""
    size = study.model.parameters[str(study.model.size)]
    if study.path is None:
        return scan_points(size, points)
    columns = [study.path.species.index(name) for name in study.system.free]
    shares = np.geomspace(1e-6, 1, 200)
    tops = shares[:, None] * study.path.counts[:, columns].max(axis=0)
    fits = (1.2 * tops + 6 * np.sqrt(tops) + 6).prod(axis=1) < 0.7 * _STATES
    return scan_points(
        size * shares[fits & (shares * study.path.action < _LARGEST_ACTION)].max(initial=0), points
    )


class SizeScan:
    """Each size is worked out once, so a scan that is kept serves one seed only."""

    def __init__(self, study: PathStudy) -> None:
        self.study = study
        self.sizes, self.exact, self.simulated, self.errors = np.empty((4, 0))
        self._done, self._is_complete = 0, False
        self.slope: float | None = None
        self.note = "The exact times follow."

    def steps(self) -> Iterator[None]:
        if self._is_complete:
            return
        if self.study.model.size is None:
            self.note = "The model has no parameter that sets its size."
            yield
            return
        if not self.sizes.size:
            sizes = affordable_sizes(self.study)
            self.exact, self.simulated, self.errors = np.full((3, len(sizes)), np.nan)
            self.sizes = sizes
        studies = [
            self.study.attempt("size", partial(resized, self.study, size)) for size in self.sizes
        ]
        for index, study in enumerate(studies):
            if study is None or index < self._done:
                continue
            study.solve_exactly(with_qsd=False)
            if study.known_time is None:
                break
            self.exact[index] = study.known_time.ln
            sample_escapes(study, study.samples, EVENTS / 5)
            if (time := study.samples.time) is not None:
                self.simulated[index], self.errors[index] = time.ln, time.ln_error
            self._done = index + 1
            yield
        ends = [study.wkb_time for study in (studies[0], studies[-1]) if study and len(studies) > 1]
        if len(ends) == 2 and ends[0] and ends[1] and np.isfinite(ends[1].ln - ends[0].ln):
            self.slope = (ends[1].ln - ends[0].ln) / np.ptp(self.sizes)
        self.note = (
            ""
            if np.isfinite(self.exact).any()
            else "No exact mean time is finite and within reach."
        )
        self._is_complete = True
        yield

    def panel(self) -> Panel:
        curves = [
            Curve(self.sizes, self.exact, "exact", styles.EXACT),
            Curve(self.sizes, self.simulated, "simulation", styles.SIMULATION, error=self.errors),
        ]
        note, known = self.note, np.flatnonzero(np.isfinite(self.exact))
        if self.slope is not None and known.size:
            line = self.exact[known[-1]] + self.slope * (self.sizes - self.sizes[known[-1]])
            curves.insert(0, Curve(self.sizes, line, f"WKB slope {self.slope:.4g}", styles.WKB))
            note = "WKB gives only the slope, so its line is drawn through the last point."
        return Panel(
            "Mean time against size",
            str(self.study.model.size),
            "ln τ",
            curves,
            (0, None),
            note=note,
        )
