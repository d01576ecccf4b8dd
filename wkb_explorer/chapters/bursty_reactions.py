"""Chapter 4: births, arrivals and deaths in bursts.

Each function returns an explorer. Its keywords set the controls' first values.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import Estimate, Model, quasipotential
from ..explorers.controls import EXTINCT, birth_rate, require_established, size
from ..explorers.panels import LN10, action_panel, per_size, qsd_panel, span
from ..explorers.portrait import path_panel
from ..explorers.run_panels import runs_panel
from ..explorers.samples import Samples
from ..explorers.scans import scan_points, simulated_points
from ..explorers.study import NO_VALUE, Study, ratio_reading, reading
from ..explorers.views import layered_views
from ..models import logistic, offspring, verhulst
from ..widgets import (
    Choice,
    Curve,
    Explorer,
    Layer,
    Panel,
    Preset,
    Presets,
    Reading,
    Reference,
    Slider,
    View,
    styles,
)

__all__ = ["arrivals", "bursty_births", "bursty_deaths", "four_laws", "near_bifurcation"]

_NAMES = {
    "fixed": "fixed",
    "Poisson": "poisson",
    "geometric": "geometric",
    "negative binomial": "negative_binomial",
}
_LAW = Choice("law", "geometric", tuple(_NAMES), label="burst sizes")


def _mean(value: float, high: float = 6, label: str = "mean burst size") -> Slider:
    return Slider("mean", value, 1, high, label=label, whole=True)


@Layer
def _without_bursts(model: Model, target: str) -> Study:
    """It is kept, since it depends on neither the law nor the mean of the bursts."""
    return Study(model, target)


def _against_single_steps(study: Study, plain_model: Model, N: int) -> Iterator[View]:
    """The standard view, with the action and the QSD of the same model without bursts."""
    single = _without_bursts(plain_model, study.target)
    units, actions, shapes = per_size(N), [], []
    if single.metastable_state is not None:
        found = quasipotential(single.model, single.target, counts=np.linspace(*span(study), 100))
        actions = [Curve(found.counts / N, found.actions / N, "without bursts", styles.LEVEL)]
    if (plain := single.exact_qsd) is not None:
        shapes = [Curve(plain.counts[:, 0] / N, plain.log10, "without bursts", styles.LEVEL)]

    def panels(samples: Samples) -> list[Panel]:
        portrait, runs = path_panel(study, units), runs_panel(study, units, samples)
        action = action_panel(study, units, actions)
        return [action, qsd_panel(study, units, samples, shapes), portrait, runs]

    without = reading("exact, without bursts", single.exact_time, styles.GUIDE)
    for view in layered_views(study, panels):
        yield replace(view, readout=[*view.readout[:4], without])


def bursty_births(**values: float | str) -> Explorer:
    """The Verhulst model with litters of random size. Controls: law, mean, B, N."""
    presets: Presets = {
        "Single births": Preset(
            "The curves with and without bursts coincide.", law="fixed", mean=1
        ),
        "One on average, but random": Preset(
            "The variance of the QSD doubles.", law="geometric", mean=1
        ),
        "Large litters": Preset(
            "The lifetime falls from 3 × 10^9 to about 130.", law="geometric", mean=5
        ),
    }
    controls = [_mean(2), birth_rate(2, low=1.2), size(150, 30, 1000)]
    return Explorer(
        _births, [*controls, _LAW], title="Births in bursts", presets=presets, values=values
    )


def _births(law: str, mean: int, B: float, N: int) -> Iterator[View]:
    require_established(B)
    study = Study(offspring.bursty_verhulst(_NAMES[law], mean, B, N), EXTINCT)
    exact = NO_VALUE
    if (found := study.exact_qsd) is not None:
        exact = f"{float(np.cov(found.counts[:, 0], aweights=found.probabilities, ddof=0)):.0f}"
    variances = [
        Reading("WKB variance", f"{N * offspring.noise_factor(_NAMES[law], mean):.0f}", styles.WKB),
        Reading("exact variance", exact, styles.EXACT),
    ]
    for view in _against_single_steps(study, verhulst(B, N), N):
        yield replace(view, readout=[*view.readout, *variances])


def four_laws(**values: float) -> Explorer:
    """The mean time to extinction against the mean litter size, for four laws. Sliders: B, N."""
    presets: Presets = {
        "The review's figure": Preset("Larger litters shorten life under every law.", B=2, N=150),
        "A larger population": Preset("The same shapes span over 20 powers of ten.", N=500),
    }
    controls = [birth_rate(2, 1.5, 3.0), size(150, 60, 500)]
    return Explorer(
        _four_laws, controls, title="Four laws of litter size", presets=presets, values=values
    )


def _four_laws(B: float, N: int) -> Iterator[View]:
    require_established(B)
    single = float(logistic.ln_mean_time(B, N))
    curves: dict[str, list[Curve]] = {}
    for name, law in _NAMES.items():
        smooth = np.geomspace(1 if law == "fixed" else 0.1, 6, 20)
        theory = [offspring.ln_mean_time(law, mean, B, N) / LN10 for mean in smooth]
        curves[name] = [Curve(smooth, theory, "WKB", styles.WKB)]
    level = Reference(y=single / LN10, label="single births")
    result: dict[str, list[Estimate | None]] = {}
    code = Study(offspring.bursty_verhulst("geometric", 2, B, N), EXTINCT).code()
    readout = [reading("WKB mean time with single births", Estimate(single, "wkb"), styles.WKB)]

    def view() -> View:
        labels = "mean litter size", "τ"
        panels = [
            Panel(
                name[0].upper() + name[1:],
                *labels,
                [*each, level],
                (0, 6),
                (0, None),
                y_scale="log10",
            )
            for name, each in curves.items()
        ]
        return View(panels, readout, code=code, result=dict(result))

    yield view()
    scans = {}
    for name, law in _NAMES.items():
        fractions = [] if law == "fixed" else [0.25, 0.5]
        means = np.array([*fractions, 1, 2, 3, 4, 5, 6], dtype=float)
        studies = [Study(offspring.bursty_verhulst(law, mean, B, N), EXTINCT) for mean in means]
        scans[name], result[name] = (studies, means), [study.exact_time for study in studies]
        exact = [math.nan if time is None else time.log10 for time in result[name]]
        curves[name].append(Curve(means, exact, "exact", styles.EXACT))
    yield view()
    for name, (studies, means) in scans.items():
        *_, simulated = simulated_points(studies, means)
        curves[name].append(simulated)
        yield view()


def near_bifurcation(**values: float | str) -> Explorer:
    """The universal form with bursts. Controls: law, mean, B, N."""
    presets: Presets = {
        "Close to the bifurcation": Preset(
            "Rescaled, bursts and single births coincide.", B=1.05, N=20000
        ),
        "Too far from it": Preset("The universal form is 10^7 times too long.", B=1.5, N=600),
    }
    controls = [_mean(1, 3), birth_rate(1.1, 1.02, 1.5), size(5000, 300, 20000, "largest N")]
    title = "Bursts near the bifurcation"
    return Explorer(_near, [*controls, _LAW], title=title, presets=presets, values=values)


def _near(law: str, mean: int, B: float, N: int) -> Iterator[View]:
    require_established(B)
    law, smooth = _NAMES[law], np.linspace(N / 10, N, 30)
    full, close = (
        np.array([formula(law, mean, B, each) for each in smooth])
        for formula in (offspring.ln_mean_time, offspring.ln_mean_time_near_bifurcation)
    )
    factor = offspring.noise_factor(law, mean)
    curves = [
        Curve(smooth, full / LN10, "WKB", styles.WKB),
        Curve(smooth, close / LN10, "near the bifurcation", styles.LIMIT),
        Curve(smooth, logistic.ln_mean_time(B, smooth) / LN10, "single births", styles.LEVEL),
    ]
    single = logistic.ln_mean_time(B, smooth / factor) / LN10
    scaled = [Curve(smooth / factor, single, "single births", styles.LEVEL)]
    scaled.append(Curve(smooth / factor, full / LN10, "WKB with bursts", styles.WKB))
    sizes = scan_points(N, 5)
    studies = [Study(offspring.bursty_verhulst(law, mean, B, each), EXTINCT) for each in sizes]
    theory, exact = Estimate(full[-1], "wkb"), None

    def view(*simulated: Curve) -> View:
        rescaled = [*scaled, *(replace(each, x=sizes / factor) for each in simulated)]
        panels = [
            Panel("Mean time", "N", "τ", [*curves, *simulated], (0, N), y_scale="log10"),
            Panel(
                "Bursts only rescale N",
                "N / (1 + F′(0))",
                "τ",
                rescaled,
                (0, None),
                y_scale="log10",
            ),
        ]
        readout = [
            Reading("1 + F′(0)", f"{factor:.3g}"),
            reading("WKB mean time", theory, styles.WKB),
            reading("exact mean time", exact, styles.EXACT),
            ratio_reading("near the bifurcation / exact", Estimate(close[-1], "wkb"), exact),
        ]
        notes = studies[-1].notes() if simulated else []  # they need the slow solves
        return View(panels, readout, notes, studies[-1].code(), {"wkb": theory, "exact": exact})

    yield view()
    log10 = [math.nan if each.exact_time is None else each.exact_time.log10 for each in studies]
    curves.append(Curve(sizes, log10, "exact", styles.EXACT))
    scaled.append(Curve(sizes / factor, log10, "exact with bursts", styles.EXACT))
    exact = studies[-1].exact_time
    for simulated in simulated_points(studies, sizes):
        yield view(simulated)


def arrivals(**values: float | str) -> Explorer:
    """Overcrowding when individuals arrive in groups. Controls: law, mean, level, N."""
    presets: Presets = {
        "One at a time": Preset(
            "Overflow takes about 4 × 10^9 units of time.", law="fixed", mean=1
        ),
        "In groups of three": Preset(
            "Overflow comes 10^5 times sooner than singly.", law="fixed", mean=3
        ),
        "Three on average": Preset(
            "Overflow is 280 times sooner than with threes.", law="geometric", mean=3
        ),
    }
    level = Slider("level", 2.1, 1.3, 3, step=0.05, label="capacity / N")
    controls = [_mean(2, 4, "mean group size"), level, size(50, 10, 200)]
    title = "Arrival in groups: the time until overflow"
    return Explorer(_arrivals, [*controls, _LAW], title=title, presets=presets, values=values)


def _arrivals(law: str, mean: int, level: float, N: int) -> Iterator[View]:
    grouped = Study(offspring.group_arrivals(_NAMES[law], mean, N), f"n >= {level}*N")
    return _against_single_steps(grouped, offspring.group_arrivals("fixed", 1, N), N)


def bursty_deaths(**values: float | str) -> Explorer:
    """The Verhulst model in which crowding kills in groups. Controls: law, mean, B, N."""
    presets: Presets = {
        "Deaths in pairs": Preset("The path still ends at p = −ln B.", law="fixed", mean=2),
        "Rare large losses": Preset(
            "The path ends at p = −0.22, far short of −ln B.", law="geometric", mean=4
        ),
    }
    controls = [_mean(2, 4), birth_rate(2, low=1.2), size(100, 30, 400)]
    return Explorer(
        _deaths, [*controls, _LAW], title="Deaths in bursts", presets=presets, values=values
    )


def _deaths(law: str, mean: int, B: float, N: int) -> Iterator[View]:
    require_established(B)
    study = Study(offspring.bursty_deaths(_NAMES[law], mean, B, N), EXTINCT)
    return _against_single_steps(study, verhulst(B, N), N)
