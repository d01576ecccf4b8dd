"""Pictures of a field in space and time, and the lattice runs that go beside them."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import ModelError, without_alternatives
from ..questions.extended import SpatialPath
from ..questions.lattice_runs import simulate_lattice
from ..reactions.population_model import Model
from ..widgets import Layer, Map, Panel, Reading, Reference, Slider, current_seed, styles
from .path_study import PENDING
from .sampling import EVENTS, ln_mean
from .study import NO_VALUE

SCRUBBER = Slider("moment", 30, 0, 100, step=1, label="time, % of the path")

_ONE_RUN = "One run on a lattice"
_NOW = replace(styles.LEVEL, width=2)  # a hairline is lost on a map


def frame_at(path: SpatialPath, moment: float) -> int:
    return int(np.argmin(np.abs(path.times - np.interp(moment, [0, 100], path.times[[0, -1]]))))


def field_panel(title: str, field: Map, now: float = math.nan, note: str = "") -> Panel:
    """Time runs upwards, and a line marks `now`."""
    x, times = np.asarray(field.x), np.asarray(field.y)
    marks = [field] if math.isnan(now) else [field, Reference(y=now, style=_NOW)]
    return Panel(
        title,
        "x",
        "time",
        marks,
        (float(x[0]), float(x[-1])),
        (float(times[0]), float(times[-1])),
        note,
    )


@Layer
def _path_maps(path: SpatialPath, N: float) -> tuple[Map, Map]:
    """Kept, since the screen paints a map again unless it is the very same one."""
    x, density, climb = path.positions[::2], path.counts[::2, ::2] / N, path.times <= 0
    momenta = path.momenta[climb, ::2]
    densities = Map(
        x,
        path.times[::2],
        density,
        "n / N",
        styles.WKB,
        z_range=(0, path.counts.max() / N),
        contours=True,
    )
    pushes = Map(
        x,
        path.times[climb],
        momenta,
        "p",
        styles.SECOND_LIMIT,
        z_range=(0, max(momenta.min(), -4)),
        contours=True,
    )
    return densities, pushes


def path_panels(path: SpatialPath, N: float, moment: float) -> list[Panel]:
    """The density and the momentum."""
    now = math.nan if math.isnan(moment) else path.times[frame_at(path, moment)]
    densities, momenta = _path_maps(path, N)
    return [
        field_panel("The density n / N", densities, now),
        field_panel("The momentum p", momenta, min(now, 0)),
    ]


class Lattice(NamedTuple):
    """What is shown of the runs on a lattice."""

    reading: Reading
    panel: Panel


def _reading(text: str) -> Reading:
    return Reading("simulated ln τ", text, styles.SIMULATION)


AWAITED = Lattice(_reading(PENDING), Panel(_ONE_RUN, note="The simulation follows."))


def sample_lattice(path: SpatialPath, N: float, model: Model, **habitat: Any) -> Lattice:
    """Runs from the path's first profile, if the barrier lets them die out in a second or two."""
    try:
        runs = simulate_lattice(
            model,
            start=lambda x: np.interp(x, path.positions, path.counts[0]),
            runs=100,
            rng=current_seed(),
            total_events=3 * EVENTS if path.action < 9 else EVENTS / 10,
            snapshot_interval=float(np.ptp(path.times)) / 90,
            snapshots=90,
            **habitat,
        )
    except ModelError as failure:  # the profile may round to nobody at all
        return Lattice(_reading(NO_VALUE), Panel(_ONE_RUN, note=without_alternatives(failure)))
    ln_time, error = ln_mean(runs.times)
    reading = _reading(f"{ln_time:.2f} ± {error:.2f}" if math.isfinite(ln_time) else NO_VALUE)
    if len(runs.snapshot_times) < 2:
        return Lattice(reading, Panel(_ONE_RUN, note="The run was too short to draw."))
    x, counts = runs.positions, runs.snapshots / N
    has_died = counts[-1].sum() < 0.2 * path.counts[0].mean() / N * len(x)
    if habitat["boundary"] == "periodic" and has_died:
        # Turn the ring until the first gap is in the middle.
        turns = np.exp(2j * np.pi * np.arange(len(x)) / len(x))
        crowded = np.angle(counts.sum(axis=0) @ turns) / (2 * np.pi) * len(x)
        counts = np.roll(counts, -round(crowded), axis=1)
    field = Map(
        x,
        runs.snapshot_times,
        counts,
        "n / N",
        styles.SIMULATION,
        z_range=(0, path.counts.max() / N),
    )
    note = "" if has_died else "Extinction is too rare to simulate; this run lives on."
    return Lattice(reading, field_panel(_ONE_RUN, field, note=note))
