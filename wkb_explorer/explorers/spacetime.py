"""Pictures of a field in space and time, and the lattice runs that go beside them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from contourpy import contour_generator

from ..arrays import Floats
from ..questions.extended import SpatialPath
from ..reactions.population_model import Model
from ..simulation.reaction_diffusion import Lifetimes, row_of, simulate_lifetimes
from ..widgets import Curve, Panel, Reading, Slider, Style, styles
from .plane import band
from .sampling import EVENTS, SEED, ln_mean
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


class LatticeRuns:
    """Simulated runs, if the barrier lets them die out in a second or two."""

    def __init__(self, path: SpatialPath, N: float) -> None:
        self.path, self.N = path, N
        self.lives: Lifetimes | None = None

    def run(self, models: Sequence[Model], x: Floats, boundary: str, diffusivity: float) -> None:
        path, self.x, self.is_ring = self.path, x, boundary == "periodic"
        start = np.rint(np.interp(x, path.positions, path.counts[0]))
        events = 3 * EVENTS if path.action < 9 else EVENTS / 10
        self.lives = simulate_lifetimes(
            row_of(models, boundary, diffusivity),
            start,
            100,
            events,
            float(np.ptp(path.times)) / 90,
            SEED,
            90,
        )

    def reading(self) -> Reading:
        text = "…" if self.lives is None else NO_VALUE
        if self.lives is not None and np.isfinite(ln_time := ln_mean(self.lives.lifetimes)):
            text = f"{ln_time:.1f}"
        return Reading("simulated ln τ", text, styles.SIMULATION)

    def panel(self) -> Panel:
        if self.lives is None or len(self.lives.times) < 2:
            return Panel("One run on a lattice", note="The simulation follows.")
        counts = self.lives.counts / self.N
        has_died = counts[-1].sum() < 0.2 * self.path.counts[0].mean() / self.N * len(self.x)
        if self.is_ring and has_died:  # turn the ring until the first gap is in the middle
            turns = np.exp(2j * np.pi * np.arange(len(self.x)) / len(self.x))
            crowded = np.angle(counts.sum(axis=0) @ turns) / (2 * np.pi) * len(self.x)
            counts = np.roll(counts, -round(crowded), axis=1)
        panel = field_panel(
            "One run on a lattice",
            self.x,
            self.lives.times,
            counts,
            self.path.counts.max() / self.N,
            styles.SIMULATION,
        )
        return replace(
            panel, note="" if has_died else "Extinction is too rare to simulate; this run lives on."
        )
