"""Extinction in the Verhulst model: scenario A."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import Estimate, mean_time
from ...explorers.controls import EXTINCT, birth_rate, require_established, size
from ...explorers.panels import LN10, action_panel, per_size, qsd_panel, span
from ...explorers.run_panels import final_approach_panel, ordinary_runs_panel
from ...explorers.samples import Samples
from ...explorers.scans import coarse_first, scan_points, simulated_points
from ...explorers.study import Study, ratio_reading, reading, script
from ...explorers.views import layered_views, standard_panels
from ...models import logistic, verhulst
from ...widgets import Curve, Explorer, Panel, Preset, Presets, Reference, View, styles


def extinction(**values: float) -> Explorer:
    """The action, the QSD, the phase portrait and simulated runs. Sliders: B, N."""
    presets: Presets = {
        "Small enough to watch it die": Preset(
            "One whole run, from its start to extinction.", B=2, N=30
        ),
        "Older than the universe": Preset(
            "Some 200 individuals last 10^26 generations.", B=2, N=400
        ),
        "Near the bifurcation": Preset("The whole path keeps within 0.1 of p = 0.", B=1.1, N=1500),
        "No established population": Preset(
            "With B < 1 there is no barrier to climb.", B=0.9, N=100
        ),
    }
    controls = [birth_rate(2, low=0.8), size(55)]
    title = "Extinction in the Verhulst model"
    return Explorer(_extinction, controls, title=title, presets=presets, values=values)


def _extinction(B: float, N: int) -> Iterator[View]:
    model = verhulst(B, N)
    study, units = Study(model if B > 1 else model.with_values(n=N / 4), EXTINCT), per_size(N)
    extra = []
    if B > 1:
        few = np.arange(1, max(3, min(3 * np.sqrt(N), N * (1 - 1 / B))))
        recursion = logistic.ln_small_n_qsd(few, B, N) / LN10
        extra = [Curve(few / N, recursion, "recursion", styles.LIMIT)]

    def panels(samples: Samples) -> list[Panel]:
        action, _, portrait, runs = standard_panels(study, units, samples)
        return [action, qsd_panel(study, units, samples, extra), portrait, runs]

    return layered_views(study, panels)


def last_stretch(**values: float) -> Explorer:
    """Simulated extinctions laid over the optimal path. Sliders: B, N."""
    presets: Presets = {
        "A low barrier: runs stray": Preset(
            "Single runs swing far from the optimal path.", B=2, N=20
        ),
        "A high barrier: runs follow": Preset("Their mean lies along the optimal path.", B=2, N=65),
        "Slow, near the bifurcation": Preset(
            "The fall takes three times as long as at B = 2.", B=1.3, N=150
        ),
    }
    controls = [birth_rate(2, 1.2, 3.0), size(55, high=200)]
    title = "How a population dies out"
    return Explorer(_last_stretch, controls, title=title, presets=presets, values=values)


def _last_stretch(B: float, N: int) -> Iterator[View]:
    require_established(B)
    study, units = Study(verhulst(B, N), EXTINCT), per_size(N)

    def panels(samples: Samples) -> list[Panel]:
        runs = ordinary_runs_panel(study, units, samples)
        # The note on the escapes stands under the other panel.
        runs = replace(runs, title="Ordinary times", note="" if samples.runs else runs.note)
        return [runs, final_approach_panel(study, units, samples)]

    return layered_views(study, panels)


def lifetime(**values: float) -> Explorer:
    """The mean time to extinction against N, and the form near the bifurcation. Sliders: B, N."""
    presets: Presets = {
        "Far from the bifurcation": Preset(
            "The universal form is 15 decades too long.", B=2, N=100
        ),
        "Close: the universal form is fair": Preset(
            "It stays within about 50% of the exact time.", B=1.05, N=6000
        ),
        "Closer: it is good": Preset(
            "The universal form ends 4% below the exact time.", B=1.02, N=30000
        ),
    }
    controls = [birth_rate(2, low=1.01), size(100, 20, 40000, "largest N")]
    title = "Mean time to extinction against N"
    return Explorer(coarse_first(_lifetime), controls, title=title, presets=presets, values=values)


def _lifetime(B: float, N: int, points: int = 10) -> Iterator[View]:
    require_established(B)
    sizes, smooth = scan_points(N, points), np.linspace(N / 20, N, 100)
    studies = [Study(verhulst(B, each), EXTINCT) for each in sizes]
    exact = np.array([mean_time(study.model, EXTINCT).ln for study in studies])
    full, close = logistic.ln_mean_time, logistic.ln_mean_time_near_bifurcation
    near = Estimate(float(close(B, N)), "wkb")
    last = studies[-1]
    times = [
        Curve(smooth, full(B, smooth) / LN10, "WKB", styles.WKB),
        Curve(smooth, close(B, smooth) / LN10, "near the bifurcation", styles.LIMIT),
        Curve(sizes, exact / LN10, "exact", styles.EXACT),
    ]
    ratios = [
        Reference(y=1),
        Curve(sizes, np.exp(full(B, sizes) - exact), "WKB", styles.WKB),
        Curve(
            sizes,
            np.exp(np.minimum(close(B, sizes) - exact, 9)),
            "near the bifurcation",
            styles.LIMIT,
        ),
    ]
    top = 1.25 * max(exact.max(), float(full(B, N))) / LN10 + 0.5
    readout = [
        *last.readout(),
        ratio_reading("near the bifurcation / exact", near, last.exact_time),
    ]
    for simulated in simulated_points(studies, sizes):
        panels = [
            Panel("Mean time", "N", "τ", [*times, simulated], (0, N), (None, top), y_scale="log10"),
            Panel("Theory over exact", "N", "ratio", ratios, (0, N), (0, 2)),
        ]
        result = {"N": sizes, "exact_ln": exact, "wkb_ln": full(B, sizes)}
        yield View(panels, readout, last.notes(), last.code(), result)


def diffusion_error(**values: float) -> Explorer:
    """The diffusion approximation beside WKB and the exact answer. Sliders: B, N."""
    presets: Presets = {
        "Wrong by many powers of ten": Preset(
            "Diffusion's lifetime is 10^10 times too short.", B=4, N=1000
        ),
        "Near the bifurcation: right": Preset(
            "Diffusion stays within 1% of the exact time.", B=1.1, N=4000
        ),
    }
    controls = [birth_rate(4, high=8.0), size(500, 20, label="largest N")]
    title = "The diffusion approximation"
    return Explorer(
        coarse_first(_diffusion_error), controls, title=title, presets=presets, values=values
    )


def _diffusion_error(B: float, N: int, points: int = 6) -> Iterator[View]:
    require_established(B)
    study, sizes = Study(verhulst(B, N), EXTINCT), scan_points(N, points)
    models = [verhulst(B, each) for each in sizes]
    exact = np.array([mean_time(model, EXTINCT).ln for model in models])
    diffusion = [mean_time(model, EXTINCT, method="diffusion") for model in models]
    q = np.linspace(*span(study), 200) / N
    action = Curve(q, logistic.diffusion_action(q, B), "diffusion", styles.DIFFUSION)
    errors = [
        Reference(y=0),
        Curve(sizes, (logistic.ln_mean_time(B, sizes) - exact) / LN10, "WKB", styles.WKB),
        Curve(
            sizes, ([each.ln for each in diffusion] - exact) / LN10, "diffusion", styles.DIFFUSION
        ),
    ]
    actions = action_panel(study, per_size(N), [action])
    readout = [
        *study.readout(),
        reading("diffusion mean time", diffusion[-1], styles.DIFFUSION),
        ratio_reading("diffusion / exact", diffusion[-1], study.exact_time),
    ]
    code = script(
        study.model,
        'for method in ("exact", "wkb", "diffusion"):',
        f'    print(method, wkb.mean_time(model, "{EXTINCT}", method=method))',
    )
    result = {"wkb": study.wkb_time, "exact": study.exact_time, "diffusion": diffusion[-1]}
    for simulated in simulated_points((Study(model, EXTINCT) for model in models), sizes):
        curves = [*errors, replace(simulated, y=simulated.y - exact / LN10)]
        error = Panel(
            "Error of the mean time", "N", "time / exact", curves, (0, N), y_scale="log10"
        )
        yield View([actions, error], readout, study.notes(), code, result)
