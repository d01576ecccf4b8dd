"""Panels that follow the optimal path of several species in time."""

from itertools import cycle

import numpy as np

from ..arrays import Floats
from ..questions.results import OptimalPath
from ..widgets import Curve, Panel, styles
from .panels import joined
from .path_study import PathStudy
from .run_panels import WAITING, aligned_at

_TIME = "time"


def busy_times(path: OptimalPath) -> tuple[float, float]:
    """Without the uneventful wait at the beginning, or the long tail of an extinction."""
    first, last = (
        path.times[np.argmax(path.actions >= share * path.action)] for share in (2e-3, 0.998)
    )
    end = (
        min(last + 0.3 * (last - first), path.times[-1]) if path.scenario == "A" else path.times[-1]
    )
    return float(first), float(end)


def _in_time(study: PathStudy, title: str, y_label: str, columns: dict[str, Floats]) -> Panel:
    if study.path is None:
        return Panel(title, note="There is no optimal path at these values.")
    pairs = zip(list(columns.items())[: len(styles.SERIES)], cycle(styles.SERIES))
    curves = [Curve(study.path.times, values, name, style) for (name, values), style in pairs]
    return Panel(title, _TIME, y_label, curves, busy_times(study.path))


def counts_panel(study: PathStudy) -> Panel:
    path = study.path
    columns = dict(zip(path.species, path.counts.T, strict=True)) if path else {}
    return _in_time(study, "Counts along the path", "count", columns)


def total_panel(study: PathStudy) -> Panel:
    """The whole population on its way to extinction, aligned where it has halved."""
    title, path = "The last stretch", study.path
    if path is None:
        return Panel(title, note="There is no optimal path at these values.")
    total = path.counts.sum(axis=1)
    times, _ = aligned_at((path.times, total), total[0] / 2, -1)
    first, last = np.interp(busy_times(path), path.times, times)
    runs = [
        aligned_at((run.times, run.counts.sum(axis=1)), total[0] / 2, -1)
        for run in study.samples.escapes[:5]
    ]
    curves = [
        Curve(*joined(runs), "simulated runs", styles.RUNS),
        Curve(times, total, "optimal path", styles.OPTIMAL_PATH),
    ]
    note = study.samples.note if study.samples.has_escapes else WAITING
    x_label = "time from the half-way point"
    y_range = (0, 2.5 * total[0])  # a short run may begin far above the established state
    return Panel(title, x_label, "total count", curves, (first, last), y_range, note)


def momenta_panel(study: PathStudy) -> Panel:
    path = study.path
    pairs = zip(path.species, path.momenta.T, strict=True) if path else ()
    return _in_time(study, "Momenta", "momentum", {f"p({name})": p for name, p in pairs})


def accumulated_action_panel(study: PathStudy) -> Panel:
    columns = {"optimal path": study.path.actions} if study.path else {}
    return _in_time(study, "Action gathered", "action N·S", columns)
