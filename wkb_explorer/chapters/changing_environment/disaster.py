"""A catastrophe in the Verhulst model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ... import Model, optimal_path, probability
from ...explorers.changing import ChangingStudy, Studies, risk_panel, runs_from_start_panel
from ...explorers.controls import EXTINCT, birth_rate, size
from ...explorers.path_study import COARSE_IN_TIME, kept
from ...explorers.scans import Scan, action_per_size, here
from ...models import environments, verhulst
from ...widgets import (
    Choice,
    Curve,
    Explorer,
    Panel,
    Preset,
    Presets,
    Reference,
    Slider,
    View,
    styles,
)

_SHAPES = ("sudden", "smooth")
_DURATIONS = np.array([0.05, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 3.5, 4])


def catastrophe(**values: float | str) -> Explorer:
    """Births stop for a time T: the path, its action, and the step in the probability.

    Controls: T, B, N, shape.
    """
    presets: Presets = {
        "A brief stop": Preset("Runs recover, though the optimal path dies.", T=0.5, N=200),
        "Near the bifurcation": Preset(
            "The universal formula is only 23% too high.", B=1.1, N=3000
        ),
        "A smooth dip": Preset("The path loses its corners.", shape="smooth", T=2),
    }
    controls: list[Slider | Choice] = [
        Slider("T", 1, 0.1, 4, step=0.05, label="duration T"),
        birth_rate(2, 1.1, 3),
        size(90, 30, 3000),
        Choice("shape", "sudden", _SHAPES),
    ]
    view = partial(_view, kept(ChangingStudy))
    return Explorer(view, controls, title="A catastrophe", presets=presets, values=values)


def _model(T: float, B: float, shape: str, N: float = 1000) -> Model:
    onset = round(5 / (B - 1) + (2 * T if shape == "smooth" else 0))
    return environments.catastrophe(T, B, N, onset, smooth=shape == "smooth")


def _action(T: float, B: float, shape: str) -> float:
    return action_per_size(_model(T, B, shape), EXTINCT)


def _exact(T: float, B: float, shape: str, N: int) -> float:
    """-ln P/N, a few relaxation times after the event."""
    model = _model(T, B, shape, N)
    end = model.parameters["onset"] + 2 * T + 5 / (B - 1)
    return -probability(model, EXTINCT, by_time=end, tolerance=COARSE_IN_TIME).ln / N


def _view(studies: Studies, T: float, B: float, N: int, shape: str) -> Iterator[View]:
    study, plain = (
        studies(_model(T, B, shape, N), EXTINCT),
        optimal_path(verhulst(B, N), EXTINCT),
    )
    actions = Scan(_DURATIONS, _action, B, shape)
    exact = Scan([0.5, 1, 2, 3] if N * (B - 1) < 500 else [], _exact, B, shape, N)
    onset, durations = study.model.parameters["onset"], np.linspace(0, 4, 60)
    strip = Reference(x=(onset, onset + T), label="catastrophe")

    def panels() -> list[Panel]:
        portrait = [Curve(plain.counts[:, 0], plain.momenta[:, 0], "no catastrophe", styles.GUIDE)]
        course, risk = runs_from_start_panel(study), risk_panel(study)
        curves = list(course.curves)
        if (path := study.path) is not None:
            n, p = path.counts[:, 0], path.momenta[:, 0]
            during = np.where((path.times >= onset) & (path.times <= onset + T), n, np.nan)
            portrait.append(Curve(n, p, "optimal path", styles.WKB, arrows=True))
            portrait.append(
                Curve(
                    during,
                    p,
                    "in the catastrophe",
                    styles.Style(styles.WKB.color, width=6, opacity=0.5),
                )
            )
            curves.append(Curve(path.times, n, "optimal path", styles.OPTIMAL_PATH))
        against_duration = [
            actions.curve("WKB", styles.WKB),
            Curve(
                durations,
                environments.universal_catastrophe_action(durations, B),
                "universal formula",
                styles.LIMIT,
            ),
            exact.curve("exact −ln P / N", styles.EXACT),
            here(T, study.action / N),
        ]
        return [
            Panel("The optimal path", "n", "momentum p", portrait),
            Panel(
                "Doomed runs",
                "time",
                "n",
                curves,
                (0, study.horizon),
                (0, None),
                course.note,
                marks=[*course.marks, strip],
            ),
            Panel(
                "The action",
                "duration T",
                "S / N",
                against_duration,
                y_range=(0, 1.5 * plain.action / N),
                click=("T", None),
            ),
            replace(risk, marks=[*risk.marks, strip]) if risk.curves else risk,
        ]

    return study.views(panels, chain(actions, exact))
