"""Pictures of a field in space and time, and the lattice runs that go beside them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from contourpy import contour_generator

from ..arrays import Floats
from ..errors import ModelError, without_alternatives
from ..questions.extended import SpatialPath
from ..questions.lattice_runs import LatticeRuns, simulate_lattice
from ..reactions.population_model import Model
from ..widgets import Curve, Panel, Reading, Slider, Style, current_seed, styles
from .plane import band
from .sampling import EVENTS, ln_mean
from .study import NO_VALUE

SCRUBBER = Slider("moment", 30, 0, 100, step=1, label="time, % of the path")


def frame_at(path: SpatialPath, moment: float) -> int:
    return int(np.argmin(np.abs(path.times - np.interp(moment, [0, 100], path.times[[0, -1]]))))


def field_panel(
    title: str,
    x: Floats,
    times: Floats,
    field: Floats,
    top: float,
    style: Style,
    now: float = math.nan,
    note: str = "",
) -> Panel:
    """Five bands between zero and `top`, which may be negative. The legend gives their edges."""
    contours = contour_generator(x, times, field / top, fill_type="OuterOffset")
    curves = [Curve(x[[0, -1]], now, "", styles.LEVEL)]
    for share, upper, opacity in zip(
        (0.9, 0.7, 0.5, 0.3, 0.1),
        (1e9, 0.9, 0.7, 0.5, 0.3),
        (0.85, 0.65, 0.45, 0.28, 0.12),
        strict=True,
    ):
        shade = Style(style.color, opacity=opacity, filled=True)
        curves += band(contours, share, upper, f"{share * top:.2g}".replace("-", "−"), shade)
    return Panel(
        title,
        "x",
        "time",
        curves,
        (float(x[0]), float(x[-1])),
        (float(times[0]), float(times[-1])),
        note,
    )


def path_panels(path: SpatialPath, N: float, moment: float) -> list[Panel]:
    """The density and the momentum."""
    now = math.nan if math.isnan(moment) else path.times[frame_at(path, moment)]
    x, thin = path.positions[::2], slice(None, None, 2)
    density, momenta, climb = path.counts[thin, ::2] / N, path.momenta[:, ::2], path.times <= 0
    return [
        field_panel(
            "The density n / N", x, path.times[thin], density, density.max(), styles.WKB, now
        ),
        field_panel(
            "The momentum p",
            x,
            path.times[climb],
            momenta[climb],
            max(momenta.min(), -4),
            styles.SECOND_LIMIT,
            min(now, 0),
        ),
    ]


class LatticeLayer:
    """Simulated runs, if the barrier lets them die out in a second or two."""

    def __init__(self, path: SpatialPath, N: float) -> None:
        self.path, self.N = path, N
        self.runs: LatticeRuns | None = None
        self.failure = ""

    def run(
        self, model: Model, length: float, boundary: str, diffusivity: float, **options: Any
    ) -> None:
        """Simulate from the path's first profile."""
        path, self.is_ring = self.path, boundary == "periodic"
        try:
            self.runs = simulate_lattice(
                model,
                length=length,
                boundary=boundary,
                diffusivity=diffusivity,
                start=lambda x: np.interp(x, path.positions, path.counts[0]),
                runs=100,
                rng=current_seed(),
                total_events=3 * EVENTS if path.action < 9 else EVENTS / 10,
                snapshot_interval=float(np.ptp(path.times)) / 90,
                snapshots=90,
                **options,
            )
        except ModelError as error:  # the profile may round to nobody at all
            self.failure = without_alternatives(error)

    def reading(self) -> Reading:
        text = "…" if self.runs is None and not self.failure else NO_VALUE
        if self.runs is not None and np.isfinite(ln_time := ln_mean(self.runs.times)[0]):
            text = f"{ln_time:.1f}"
        return Reading("simulated ln τ", text, styles.SIMULATION)

    def panel(self) -> Panel:
        if self.runs is None or len(self.runs.snapshot_times) < 2:
            return Panel("One run on a lattice", note=self.failure or "The simulation follows.")
        x, counts = self.runs.positions, self.runs.snapshots / self.N
        has_died = counts[-1].sum() < 0.2 * self.path.counts[0].mean() / self.N * len(x)
        if self.is_ring and has_died:  # turn the ring until the first gap is in the middle
            turns = np.exp(2j * np.pi * np.arange(len(x)) / len(x))
            crowded = np.angle(counts.sum(axis=0) @ turns) / (2 * np.pi) * len(x)
            counts = np.roll(counts, -round(crowded), axis=1)
        panel = field_panel(
            "One run on a lattice",
            x,
            self.runs.snapshot_times,
            counts,
            self.path.counts.max() / self.N,
            styles.SIMULATION,
        )
        return replace(
            panel, note="" if has_died else "Extinction is too rare to simulate; this run lives on."
        )
