"""The fragile extinction rate of SIS with a slow turnover."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from ... import first_passage, mean_time
from ...arrays import Floats, ln
from ...explorers.controls import size
from ...explorers.panels import LN10
from ...explorers.path_study import COARSE_IN_TIME, PathMemory, PathStudy, kept
from ...explorers.plane import map_panel
from ...explorers.scans import Scan, action_per_size, level
from ...models import epidemics, sis, sis_with_turnover
from ...widgets import Curve, Explorer, Panel, Preset, Presets, Reference, Slider, View, styles
from .endemic import PLANE, TARGET
from .scan_panel import action_panel


def fragility(**values: float) -> Explorer:
    """The jump of the action as turnover vanishes, and the rate's passage between two plateaus.

    Sliders: mu, R0, N.
    """
    presets: Presets = {
        "Very slow turnover": Preset("The rate rests on W₁, then climbs to W₂.", mu=1e-4, N=35),
        "Fast turnover": Preset("No plateau at W₁: the rate goes straight to W₂.", mu=0.5),
    }
    controls = [
        Slider("mu", 0.003, 1e-4, 1, log=True, label="turnover μ"),
        Slider("R0", 4, 1.5, 6, step=0.1, label="R₀"),
        size(25, 10, 50),
    ]
    view = partial(_view, kept(_Turnover))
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


class _Turnover(PathStudy):
    """With log₁₀ of the exact extinction rate at some times, which is nan until it is followed."""

    def __init__(self, mu: float, R0: float, N: int, memory: PathMemory) -> None:
        super().__init__(sis_with_turnover(R0, mu, N), TARGET, memory)
        self.times = np.geomspace(1, 10 / mu + 30, 24)
        self.rates: Floats = np.full(len(self.times), np.nan)
        self._has_rates = False

    def follow_the_rate(self) -> Iterator[None]:
        if self._has_rates:
            return
        if found := self.attempt(
            "history",
            lambda: first_passage(
                self.model, TARGET, times=self.times, method="exact", tolerance=COARSE_IN_TIME
            ),
        ):
            self.rates = ln(found.rates) / LN10
        self._has_rates = True
        yield


def _view(study_of: Callable[..., _Turnover], mu: float, R0: float, N: int) -> Iterator[View]:
    study, actions = study_of(mu, R0, N), Scan(np.geomspace(1e-4, 1, 9), _action, R0)
    closed, x = -mean_time(sis(R0, N), TARGET).log10, np.log10(study.times)

    def panels() -> list[Panel]:
        against_turnover: list[Curve | Reference] = [
            Reference(y=epidemics.sis_action(R0), label="μ = 0", style=styles.THIRD_LIMIT),
            Reference(y=epidemics.slow_turnover_action(R0), label="μ → +0", style=styles.LIMIT),
            actions.curve("WKB", styles.WKB),
        ]
        now = mu, study.action / N
        in_time = [
            level(x, closed, "W₁, no turnover", styles.THIRD_LIMIT),
            Curve(x, study.rates, "exact", styles.EXACT),
        ]
        if study.known_qsd is not None:
            in_time.append(level(x, -study.known_qsd.decay_time.log10, "W₂, final", styles.LIMIT))
        total = Curve([0, N], [N, 0], "S + I = N", styles.LEVEL)
        return [
            map_panel(study, PLANE, [total]),
            action_panel(
                "The jump of the action", "μ", actions, against_turnover, "mu", now, log=True
            ),
            Panel(
                "The extinction rate in time",
                "time",
                "rate",
                in_time,
                y_range=(closed - 1, None),
                x_scale="log10",
                y_scale="log10",
            ),
        ]

    return study.views(panels, chain(actions, study.follow_the_rate()), list)
