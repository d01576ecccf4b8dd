"""Environmental noise, with and without an Allee effect."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from ... import Model, optimal_path
from ...explorers.changing import ChangingStudy, Studies, noise_panel
from ...explorers.controls import EXTINCT, size
from ...explorers.path_panels import counts_panel
from ...explorers.path_study import kept
from ...explorers.sampling import EVENTS, sample_escapes
from ...explorers.scans import Sampled, Scan, here, ln_with_error
from ...models import environments, noisy_allee, noisy_logistic
from ...widgets import Choice, Curve, Explorer, Panel, Preset, Presets, Slider, View, styles

_PLAIN, _ALLEE = "logistic", "Allee effect"
_MARGINS = {_PLAIN: 1.0, _ALLEE: 0.25}


def noisy_extinction(**values: float | str) -> Explorer:
    """The optimal noise, and the action against the correlation time and the size.

    Controls: sigma (the noise's standard deviation over r), tc, N, population.
    """
    presets: Presets = {
        "Long correlations": Preset("The action nears its adiabatic limit.", tc=10, sigma=0.35),
        "Short and strong: a catastrophe": Preset(
            "The optimal noise dips almost to −2r.", tc=0.2, sigma=1.5, N=5000
        ),
        "With an Allee effect": Preset(
            "The action levels off as N grows.", population=_ALLEE, sigma=0.6, N=50
        ),
    }
    controls: list[Slider | Choice] = [
        Slider("sigma", 0.4, 0.05, 1.5, step=0.05, label="noise σ / r"),
        Slider("tc", 1, 0.05, 30, log=True, label="correlation time"),
        size(40, 20, 5000),
        Choice("population", _PLAIN, (_PLAIN, _ALLEE)),
    ]
    view = partial(_view, {name: kept(ChangingStudy) for name in _MARGINS})
    return Explorer(
        view, controls, title="A noisy environment", presets=presets, values=values, when_seen=True
    )


def _model(tc: float, N: float, sigma: float, population: str) -> Model:
    make = noisy_logistic if population == _PLAIN else noisy_allee
    return make((sigma * _MARGINS[population]) ** 2, tc, N)


def _against_time(tc: float, N: float, sigma: float, population: str) -> float:
    return optimal_path(_model(tc, N, sigma, population), EXTINCT).action


def _against_size(N: float, tc: float, sigma: float, population: str) -> float:
    return _against_time(tc, N, sigma, population)


def _simulated(N: float, tc: float, sigma: float, population: str) -> Sampled:
    study = ChangingStudy(_model(tc, N, sigma, population), EXTINCT)
    sample_escapes(study, study.samples, 2 * EVENTS)
    return ln_with_error(study.samples.time)


def _view(
    studies: dict[str, Studies], sigma: float, tc: float, N: int, population: str
) -> Iterator[View]:
    study = studies[population](_model(tc, N, sigma, population), EXTINCT)
    times, sizes = np.geomspace(0.05, 30, 9), np.geomspace(20, 5000, 9).round()
    by_time = Scan(times, _against_time, N, sigma, population)
    by_size, simulated = (
        Scan(sizes, _against_size, tc, sigma, population),
        Scan(sizes[:4], _simulated, tc, sigma, population),
    )
    limits = (
        environments.logistic_noise_limits
        if population == _PLAIN
        else environments.allee_noise_limits
    )
    variance = study.model.parameters["v"]

    def panel(
        title: str, label: str, scan: Scan, slider: str, value: float, *extra: Curve
    ) -> Panel:
        x = np.geomspace(scan.x[0], scan.x[-1], 60)
        white, slow = limits(variance, x, N) if scan is by_time else limits(variance, tc, x)
        curves = [
            scan.curve("WKB", styles.WKB),
            Curve(x, white, "white limit", styles.LIMIT),
            Curve(x, slow, "adiabatic limit", styles.THIRD_LIMIT),
            here(value, study.action),
            *extra,
        ]
        return Panel(
            title, label, "action", curves, y_range=(0, None), x_scale="log", click=(slider, None)
        )

    def panels() -> list[Panel]:
        return [
            counts_panel(study),
            noise_panel(study),
            panel("Against the correlation time", "correlation time", by_time, "tc", tc),
            panel(
                "Against the size",
                "N",
                by_size,
                "N",
                N,
                simulated.curve("simulated ln τ", styles.SIMULATION),
            ),
        ]

    return study.views(panels, chain(by_time, by_size, simulated))
