"""The momentum-space solution of the Verhulst model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import logsumexp

from ... import Estimate, qsd
from ...explorers.controls import EXTINCT, birth_rate, require_established, size
from ...explorers.panels import LN10
from ...explorers.samples import standard_error
from ...explorers.sampling import sample_histogram
from ...explorers.study import Study, ratio_reading, reading, script
from ...models import logistic, verhulst
from ...widgets import Curve, Explorer, Panel, Preset, Presets, View, styles


def momentum_space(**values: float) -> Explorer:
    """φ(p) and its slope, in the bulk and the boundary layer. Sliders: B, N."""
    presets: Presets = {
        "A wide boundary layer": Preset("φ falls gently, and matching is 27% off.", B=2, N=30),
        "A thin one": Preset("φ drops at p = 1, and matching is 2% off.", B=2, N=400),
    }
    controls = [birth_rate(2, low=1.2), size(60, 20, 1000)]
    title = "The generating function of the Verhulst model"
    return Explorer(_view, controls, title=title, presets=presets, values=values)


def _view(B: float, N: int) -> Iterator[View]:
    require_established(B)
    study = Study(verhulst(B, N), EXTINCT)
    exact = qsd(study.model, EXTINCT)
    n, mean = exact.counts[:, 0], N * (1 - 1 / B)

    # φ = 1 - Σ π_n pⁿ, so -u = Σ n π_n pⁿ⁻¹.
    dots = np.union1d(np.linspace(0.02, 0.98, 25), 1 - np.linspace(0, min(4 / mean, 0.5), 9))
    powers = np.outer(np.log(dots), n - 1) + exact.ln
    exact_phi = 1 - dots * np.exp(logsumexp(powers, axis=1))
    exact_slope = logsumexp(powers + np.log(n), axis=1)

    p = np.union1d(np.linspace(0.005, 0.995, 150), 1 - np.linspace(0, min(8 / mean, 0.5), 60))
    inner = p[:-1]
    bulk, layer = logistic.ln_bulk_slope(inner, B, N), logistic.ln_layer_slope(p, B, N)
    bulk_phi = 1 - cumulative_trapezoid(np.exp(bulk), inner, initial=0)
    outer = p >= 1 / B
    layer_phi = -cumulative_trapezoid(np.exp(layer[outer])[::-1], p[outer][::-1], initial=0)[::-1]

    shape = [
        Curve(inner, bulk_phi, "bulk", styles.WKB),
        Curve(p[outer], layer_phi, "boundary layer", styles.LIMIT),
        Curve(dots, exact_phi, "exact", styles.EXACT),
    ]
    slope = [
        Curve(inner, bulk / LN10, "bulk", styles.WKB),
        Curve(p, layer / LN10, "boundary layer", styles.LIMIT),
        Curve(dots, exact_slope / LN10, "exact", styles.EXACT),
    ]
    y_range = (None, np.ceil(exact_slope.max() / LN10 + 0.3))
    panels = [
        Panel("The slowest mode φ(p)", "p", "φ", shape, (0, 1), (0, 1.1)),
        Panel("Its slope u(p) = φ′(p)", "p", "−u", slope, (0, 1), y_range, y_scale="log10"),
    ]
    matched = Estimate(float(logistic.ln_mean_time(B, N)), "wkb")
    readout = [
        reading("τ from matching", matched, styles.WKB),
        reading("exact decay time", exact.decay_time, styles.EXACT),
        ratio_reading("matching / exact", matched, exact.decay_time),
    ]
    code = script(
        study.model,
        f'found = wkb.qsd(model, "{EXTINCT}")',
        "p = 0.95",
        "phi = 1 - (found.probabilities * p ** found.counts[:, 0]).sum()",
    )
    notes = study.wkb_time.notes if study.wkb_time else ()
    view = View(panels, readout, notes, code, {"wkb": matched, "exact_qsd": exact})
    yield view
    # Only φ: its slope in the bulk is set by counts that no run visits.
    if (histogram := sample_histogram(study)) is not None:
        phi = 1 - histogram.batches @ dots ** histogram.counts[:, None]
        error = standard_error(phi)
        sampled = Curve(dots, phi.mean(axis=0), "simulation", styles.SIMULATION, error=error)
        yield replace(view, panels=[replace(panels[0], curves=[*shape, sampled]), panels[1]])
