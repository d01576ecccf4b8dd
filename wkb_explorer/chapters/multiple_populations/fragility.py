"""The fragile extinction rate of SIS with a slow turnover."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from ... import first_passage, mean_time
from ...arrays import Floats, ln
from ...explorers.controls import size
from ...explorers.panels import LN10
from ...explorers.path_study import COARSE_IN_TIME, PathMemory, PathStudy
from ...explorers.plane import map_panel
from ...explorers.scans import Scan, action_per_size, here, level
from ...models import epidemics, sis, sis_with_turnover
from ...widgets import Curve, Explorer, Panel, Presets, Slider, View, styles
from .endemic import PLANE, TARGET


def fragility(**values: float) -> Explorer:
    """The jump of the action as turnover vanishes, and the rate's passage between two plateaus.

    Sliders: mu, R0, N.
    """
    presets: Presets = {"Very slow turnover": {"mu": 1e-4, "N": 35}, "Fast turnover": {"mu": 0.5}}
    controls = [
        Slider("mu", 0.003, 1e-4, 1, log=True, label="turnover μ"),
        Slider("R0", 4, 1.5, 6, step=0.1, label="R₀"),
        size(25, 10, 50),
    ]
    view = partial(_view, PathMemory())
    return Explorer(
        view,
        controls,
        title="A fragile extinction rate",
        presets=presets,
        values=values,
        when_seen=True,
    )


def _action(mu: float, R0: float) -> float:
    return action_per_size(sis_with_turnover(R0, mu, 1000), TARGET)


def _view(memory: PathMemory, mu: float, R0: float, N: int) -> Iterator[View]:
    study = PathStudy(sis_with_turnover(R0, mu, N), TARGET, memory)
    actions, times = Scan(np.geomspace(1e-4, 1, 9), _action, R0), np.geomspace(1, 10 / mu + 30, 24)
    rates: Floats = np.full(len(times), np.nan)
    closed, x = -mean_time(sis(R0, N), TARGET).log10, np.log10(times)

    def follow_the_rate() -> Iterator[None]:
        if found := study.attempt(
            "history",
            lambda: first_passage(
                study.model, TARGET, times=times, method="exact", tolerance=COARSE_IN_TIME
            ),
        ):
            rates[:] = ln(found.rates) / LN10
        yield

    def panels() -> list[Panel]:
        turnovers = np.log10(actions.x)
        against_turnover = [
            level(turnovers, epidemics.sis_action(R0), "μ = 0", styles.THIRD_LIMIT),
            level(turnovers, epidemics.slow_turnover_action(R0), "μ → +0", styles.LIMIT),
            actions.curve("WKB", styles.WKB, log=True),
            here(math.log10(mu), study.action / N),
        ]
        in_time = [
            level(x, closed, "W₁, no turnover", styles.THIRD_LIMIT),
            Curve(x, rates, "exact", styles.EXACT),
        ]
        if study.known_qsd is not None:
            in_time.append(level(x, -study.known_qsd.decay_time.log10, "W₂, final", styles.LIMIT))
        total = Curve([0, N], [N, 0], "S + I = N", styles.LEVEL)
        return [
            map_panel(study, PLANE, [total]),
            Panel("The jump of the action", "log₁₀ μ", "S", against_turnover, y_range=(0, None)),
            Panel(
                "The extinction rate in time",
                "log₁₀ time",
                "log₁₀ rate",
                in_time,
                y_range=(closed - 1, None),
            ),
        ]

    return study.views(panels, chain(actions, follow_the_rate()), list)
