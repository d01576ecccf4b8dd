"""Extinction with an Allee effect: scenario B."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import Estimate, ModelError, mean_time
from ...explorers.controls import EXTINCT, size
from ...explorers.panels import LN10, per_size, qsd_panel
from ...explorers.samples import Samples
from ...explorers.scans import coarse_first, simulated_points
from ...explorers.study import Study, ratio_reading
from ...explorers.views import layered_views, standard_panels
from ...models import allee, allee_effect
from ...widgets import Curve, Explorer, Panel, Preset, Presets, Reference, Slider, View, styles

_REGIONS = {
    "fast mode": styles.LIMIT,
    "boundary layer": styles.SECOND_LIMIT,
    "slow mode": styles.THIRD_LIMIT,
}


def _study(delta: float, N: int) -> Study:
    if not 0 < delta < 1:
        raise ModelError(
            "δ must lie between 0 and 1 for a threshold and an established state.", code="argument"
        )
    return Study(allee(delta, N), EXTINCT)


def _gap(value: float, label: str) -> Slider:
    return Slider("delta", value, 0.05, 0.9, step=0.01, label=label)


def allee_extinction(**values: float) -> Explorer:
    """The three regions of the QSD, the optimal path and simulated runs. Sliders: delta, N."""
    presets: Presets = {
        "Small enough to watch it collapse": Preset(
            "One whole run, from its start to its fall.", delta=0.4, N=60
        ),
        "Three regions, well apart": Preset(
            "Each form fits the dots in its own region.", delta=0.5, N=300
        ),
        "Near the saddle-node bifurcation": Preset(
            "The well has all but merged with the threshold.", delta=0.15, N=3000
        ),
    }
    controls = [_gap(0.5, "gap δ"), size(150, low=20)]
    title = "Extinction with an Allee effect"
    return Explorer(_extinction, controls, title=title, presets=presets, values=values)


def _extinction(delta: float, N: int) -> Iterator[View]:
    study, units, regions = _study(delta, N), per_size(N), []
    if (found := study.wkb_qsd) is not None:
        q = found.counts[:, 0] / N
        regions = [
            Curve(q, found.regions[name] / LN10, name, style)
            for name, style in _REGIONS.items()
            if name in found.regions
        ]

    def panels(samples: Samples) -> list[Panel]:
        action, _, portrait, runs = standard_panels(study, units, samples)
        distribution = qsd_panel(study, units, samples, regions)
        # The matched solution would hide the three that it is made from.
        parts = [curve for curve in distribution.curves if curve.style != styles.WKB]
        return [action, replace(distribution, curves=parts), portrait, runs]

    return layered_views(study, panels)


def allee_rate(**values: float) -> Explorer:
    """The extinction rate against δ, and the saddle-node limit. Sliders: delta, N."""
    presets: Presets = {
        "The whole range": Preset("The saddle-node limit fails beyond δ ≈ 0.4.", delta=0.7, N=200),
        "The saddle-node limit": Preset(
            "At δ = 0.12 it is about 1% from the exact time.", delta=0.12, N=15000
        ),
    }
    controls = [_gap(0.6, "largest δ"), size(200, 30, 20000)]
    title = "Extinction rate against δ"
    return Explorer(coarse_first(_rate), controls, title=title, presets=presets, values=values)


def _rate(delta: float, N: int, points: int = 10) -> Iterator[View]:
    gaps, smooth = np.linspace(0, delta, points + 1)[1:], np.linspace(delta / 10, delta, 100)
    studies = [_study(float(gap), N) for gap in gaps]
    exact = np.array([mean_time(study.model, EXTINCT).ln for study in studies])
    full, close = allee_effect.ln_mean_time, allee_effect.ln_mean_time_near_bifurcation
    rates = [
        Curve(smooth, -full(smooth, N) / LN10, "WKB", styles.WKB),
        Curve(smooth, -close(smooth, N) / LN10, "saddle-node limit", styles.LIMIT),
        Curve(gaps, -exact / LN10, "exact", styles.EXACT),
    ]
    ratios = [
        Reference(y=1),
        Curve(gaps, np.exp(full(gaps, N) - exact), "WKB", styles.WKB),
        Curve(gaps, np.exp(close(gaps, N) - exact), "saddle-node limit", styles.LIMIT),
    ]
    last, near = studies[-1], Estimate(float(close(delta, N)), "wkb")
    readout = [*last.readout(), ratio_reading("saddle-node limit / exact", near, last.exact_time)]
    for simulated in simulated_points(studies, gaps, sign=-1):
        panels = [
            Panel("Extinction rate", "δ", "1/τ", [*rates, simulated], (0, delta), y_scale="log10"),
            Panel("Theory over exact mean time", "δ", "ratio", ratios, (0, delta), (0, 2)),
        ]
        result = {"delta": gaps, "exact_ln": exact, "wkb_ln": full(gaps, N)}
        yield View(panels, readout, last.notes(), last.code(), result)
