"""Branching and annihilation with a branching rate that follows the seasons."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
from contourpy import ContourGenerator, contour_generator

from ... import mean_time, optimal_path
from ...arrays import Floats
from ...explorers.changing import ChangingStudy, Studies, risk_panel
from ...explorers.controls import EXTINCT, size
from ...explorers.path_panels import busy_times
from ...explorers.path_study import kept
from ...explorers.sampling import sample_escapes
from ...explorers.scans import Sampled, Scan, action_per_size, here, level, ln_with_error
from ...explorers.study import NO_VALUE
from ...formatting import power_text
from ...models import annihilation as theory
from ...models import branching_annihilation, seasonal_branching
from ...models.metapopulations import SINGLE_PATCH_ACTION
from ...widgets import (
    Curve,
    Explorer,
    Layer,
    Panel,
    Preset,
    Presets,
    Reading,
    Slider,
    Style,
    View,
    styles,
)

_AMPLITUDE = Slider("eps", 0.6, 0.05, 0.95, step=0.05, label="amplitude ε")
_FREQUENCY = Slider("alpha", 1, 0.05, 10, log=True, label="frequency α")
_ALPHAS = np.geomspace(0.05, 10, 14)
_THEORIES = {
    "linear": (theory.linear_reduction, styles.LIMIT),
    "Kapitsa": (theory.kapitsa_reduction, styles.SECOND_LIMIT),
    "adiabatic": (theory.adiabatic_reduction, styles.THIRD_LIMIT),
}


def reduction(alpha: float, eps: float) -> float:
    """1 - S/S₀ from the optimal path."""
    return 1 - action_per_size(seasonal_branching(eps, alpha), EXTINCT) / SINGLE_PATCH_ACTION


def seasons(**values: float) -> Explorer:
    """The periodic optimal path, three theories of it, and when extinctions happen.

    Sliders: eps, alpha, N.
    """
    presets: Presets = {
        "The review's ε = 0.6": Preset("The barrier loses a quarter of its height.", N=60),
        "The review's ε = 0.9": Preset("The barrier loses a third of its height.", eps=0.9, N=60),
        "Slow seasons": Preset(
            "Extinctions bunch around the worst season.", eps=0.3, alpha=0.1, N=25
        ),
        "Fast seasons": Preset(
            "The path wiggles, and the barrier hardly falls.", eps=0.9, alpha=6, N=25
        ),
    }
    controls = [_AMPLITUDE, _FREQUENCY, size(12, 8, 150)]
    view = partial(_seasons, kept(ChangingStudy))
    return Explorer(
        view, controls, title="Extinction under seasons", presets=presets, values=values
    )


def _seasons(studies: Studies, eps: float, alpha: float, N: int) -> Iterator[View]:
    study, scan = (
        studies(seasonal_branching(eps, alpha, N), EXTINCT),
        Scan(_ALPHAS, reduction, eps),
    )
    plain, alphas = optimal_path(branching_annihilation(N), EXTINCT), np.geomspace(0.05, 10, 80)
    phases = np.linspace(0, 1, 200, endpoint=False)
    ln_rates = theory.ln_adiabatic_rate(eps, N, 2 * np.pi * phases)
    ln_mean_rate = theory.ln_mean_adiabatic_rate(eps, N)
    adiabatic = Curve(phases, np.exp(ln_rates - ln_mean_rate), "adiabatic", styles.THIRD_LIMIT)

    def panels() -> list[Panel]:
        path = study.path
        if path is None:
            return [risk_panel(study, [adiabatic])]
        n, z = path.counts[:, 0] / N, np.exp(path.momenta[:, 0])
        portrait = [
            Curve(plain.counts[:, 0] / N, np.exp(plain.momenta[:, 0]), "no seasons", styles.GUIDE),
            Curve(n, z, "optimal path", styles.OPTIMAL_PATH, arrows=True),
        ]
        times = np.linspace(*busy_times(path), 600)
        in_time = [
            Curve(times, 1 + eps * np.cos(alpha * times), "branching rate", styles.GUIDE),
            Curve(path.times, n, "optimal path", styles.OPTIMAL_PATH),
        ]
        curves = [
            Curve(alphas, np.log10(formula(eps, alphas)), name, style)
            for name, (formula, style) in _THEORIES.items()
        ]
        curves.append(Curve(scan.x, np.log10(scan.y), "WKB", styles.WKB))
        curves.append(here(alpha, math.log10(max(1 - path.action / plain.action, 1e-9))))
        if study.known_time is not None:
            saved = mean_time(branching_annihilation(N), EXTINCT).ln - study.known_time.ln
            curves.append(
                Curve(
                    alpha,
                    math.log10(max(saved / plain.action, 1e-9)),
                    "exact",
                    styles.EXACT,
                )
            )
        bottom = math.log10(eps**2 / 500)
        return [
            Panel("The optimal path", "n / N", "z = exp(p)", portrait, (0, None)),
            Panel("The path in time", "time", "n / N", in_time, busy_times(path)),
            Panel(
                "How much of the barrier is lost",
                "α",
                "1 − S/S₀",
                curves,
                y_range=(bottom, 0),
                x_scale="log",
                y_scale="log10",
                click=("alpha", None),
            ),
            risk_panel(study, [adiabatic]),
        ]

    def readout() -> list[Reading]:
        return [
            Reading("adiabatic mean time", power_text(-ln_mean_rate), styles.THIRD_LIMIT),
            Reading(
                "S / N", f"{study.path.action / N:.4f}" if study.path else NO_VALUE, styles.WKB
            ),
        ]

    return study.views(panels, scan, readout)


def regimes(**values: float) -> Explorer:
    """Where in the plane of amplitude and frequency each theory is right.

    Sliders: eps, alpha, error.
    """
    presets: Presets = {
        "A strict judge": Preset("At 5%, every region shrinks.", error=5),
        "No theory helps": Preset(
            "Each formula is off by a factor of two or more.", eps=0.9, alpha=1.8
        ),
    }
    controls = [
        _AMPLITUDE,
        _FREQUENCY,
        Slider("error", 15, 2, 50, step=1, label="allowed error, %"),
    ]
    title = "Which theory holds where"
    return Explorer(_regimes, controls, title=title, presets=presets, values=values, when_seen=True)


def measured_reduction(N: float, eps: float, alpha: float, is_simulated: bool) -> float:
    """How much the seasons shorten ln τ, as a share of N·S₀."""
    return _measured(N, eps, alpha, is_simulated)[0]


def _measured(N: float, eps: float, alpha: float, is_simulated: bool) -> Sampled:
    study = ChangingStudy(seasonal_branching(eps, alpha, N), EXTINCT)
    study.solve_exactly()
    if is_simulated:
        sample_escapes(study, study.samples, study.events / 4)
    ln_time, error = ln_with_error(study.samples.time if is_simulated else study.known_time)
    saved, barrier = (
        mean_time(branching_annihilation(N), EXTINCT).ln - ln_time,
        N * SINGLE_PATCH_ACTION,
    )
    return saved / barrier, error / barrier


@Layer
def _marked_reduction(alpha: float, eps: float) -> float:
    return reduction(alpha, eps)


def _region(
    contours: ContourGenerator, low: float, high: float, label: str, style: Style
) -> list[Curve]:
    """The area between two levels, if there is any, from contours in ε and log₁₀ α."""
    outlines, offsets, *_ = contours.filled(low, high)
    rings = [
        ring
        for outline, ends in zip(outlines, offsets, strict=True)
        for ring in np.split(np.asarray(outline), np.asarray(ends)[1:-1])
    ]
    if not rings:
        return []
    # Going back to one point after each ring keeps the holes open.
    points = np.vstack([np.vstack([ring, rings[0][0]]) for ring in rings])
    return [Curve(points[:, 0], 10 ** points[:, 1], label, style)]


def _regimes(eps: float, alpha: float, error: float) -> Iterator[View]:
    amplitudes = np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.95])
    scans, true = (
        [Scan(_ALPHAS, reduction, float(each)) for each in amplitudes],
        _marked_reduction(alpha, eps),
    )
    study = ChangingStudy(seasonal_branching(eps, alpha), EXTINCT)
    readout = [Reading("1 − S/S₀", f"{true:.3g}", styles.WKB)]
    readout += [
        Reading(f"{name} / WKB", f"{formula(eps, alpha) / true:.3g}", style)
        for name, (formula, style) in _THEORIES.items()
    ]

    exact = Scan([6, 10, 16, 30, 60, 120], measured_reduction, eps, alpha, False)
    simulated, sizes = Scan(exact.x[:3], _measured, eps, alpha, True), (0, 125)
    levels = [
        level(sizes, float(formula(eps, alpha)), name, style)
        for name, (formula, style) in _THEORIES.items()
    ]
    levels.append(level(sizes, true, "WKB", styles.WKB))

    def view() -> View:
        table: Floats = np.array([scan.y for scan in scans]).T
        curves: list[Curve] = []
        for name, (formula, style) in _THEORIES.items():
            misses = np.ma.masked_invalid(np.log(formula(amplitudes, _ALPHAS[:, None]) / table))
            contours = contour_generator(
                amplitudes, np.log10(_ALPHAS), misses, fill_type="OuterOffset"
            )
            shade = replace(style, filled=True, opacity=0.4)
            curves += _region(
                contours, math.log1p(-error / 100), math.log1p(error / 100), name, shade
            )
        note = (
            f"Shaded: 1 − S/S₀ is right to {error:g}%."
            if np.isfinite(table).all()
            else "The map takes 84 optimal paths."
        )
        panel = Panel(
            "The map",
            "amplitude ε",
            "α",
            [*curves, here(eps, alpha)],
            (0, 1),
            (0.05, 10),
            note,
            y_scale="log",
            click=("eps", "alpha"),
        )
        marked = Panel(
            "At the marked point",
            "N",
            "1 − S/S₀",
            [
                *levels,
                exact.curve("exact", styles.EXACT),
                simulated.curve("simulation", styles.SIMULATION),
            ],
            sizes,
            note="The points include the prefactor, and reach WKB only as N grows.",
        )
        result = {"reduction": true, "map": table}
        return View([panel, marked], readout, code=study.code(), result=result)

    yield view()
    for _ in chain(*scans, exact, simulated):
        yield view()
