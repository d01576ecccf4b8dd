"""ln τ against the system size, exact and simulated, with the slope that WKB predicts."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..arrays import Floats
from ..widgets import Curve, Panel, styles
from .path_study import PathStudy
from .sampling import EVENTS, sample_escapes
from .scans import scan_points

_POINTS = 6
_STATES = 60_000
_LARGEST_ACTION = 300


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
    def __init__(self, study: PathStudy) -> None:
        self.study = study
        self.sizes, self.exact, self.simulated = np.empty((3, 0))
        self.slope: float | None = None
        self.note = "The exact times follow."

    def steps(self) -> Iterator[None]:
        if self.study.model.size is None:
            self.note = "The model has no parameter that sets its size."
            yield
            return
        self.sizes = affordable_sizes(self.study)
        self.exact, self.simulated = np.full((2, len(self.sizes)), np.nan)
        studies = [
            self.study.attempt("size", partial(resized, self.study, size)) for size in self.sizes
        ]
        for index, study in enumerate(studies):
            if study is None:
                continue
            study.solve_exactly(with_qsd=False)
            if study.known_time is None:
                break
            self.exact[index] = study.known_time.ln
            sample_escapes(study, study.samples, EVENTS / 5)
            self.simulated[index] = study.samples.time.ln if study.samples.time else np.nan
            yield
        ends = [study.wkb_time for study in (studies[0], studies[-1]) if study and len(studies) > 1]
        if len(ends) == 2 and ends[0] and ends[1] and np.isfinite(ends[1].ln - ends[0].ln):
            self.slope = (ends[1].ln - ends[0].ln) / np.ptp(self.sizes)
        self.note = (
            ""
            if np.isfinite(self.exact).any()
            else "No exact mean time is finite and within reach."
        )
        yield

    def panel(self) -> Panel:
        curves = [
            Curve(self.sizes, self.exact, "exact", styles.EXACT),
            Curve(self.sizes, self.simulated, "simulation", styles.SIMULATION),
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
