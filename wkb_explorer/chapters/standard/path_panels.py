"""Panels that follow the optimal path of several species in time."""

from itertools import cycle

import numpy as np

from ...arrays import Floats
from ...questions.results import OptimalPath
from ...widgets import Curve, Panel, styles
from .path_study import PathStudy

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


def momenta_panel(study: PathStudy) -> Panel:
    path = study.path
    pairs = zip(path.species, path.momenta.T, strict=True) if path else ()
    return _in_time(study, "Momenta", "momentum", {f"p({name})": p for name, p in pairs})


def accumulated_action_panel(study: PathStudy) -> Panel:
    columns = {"optimal path": study.path.actions} if study.path else {}
    return _in_time(study, "Action gathered", "action N·S", columns)
