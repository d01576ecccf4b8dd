"""Switching of a self-regulating gene, in both directions."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import quasipotential, simulate
from ...explorers.controls import size
from ...explorers.panels import action_panel, per_size
from ...explorers.portrait import path_panel
from ...explorers.run_panels import WAITING
from ...explorers.samples import Samples
from ...explorers.sampling import EVENTS, ln_events_to_target, sample_escapes
from ...explorers.study import Study, script
from ...models import self_regulating_gene
from ...widgets import (
    Curve,
    Explorer,
    Panel,
    Preset,
    Presets,
    Reference,
    Slider,
    View,
    current_seed,
    styles,
)

_ON, _OFF = "off → on", "on → off"


def gene_switch(**values: float) -> Explorer:
    """The rate equation, the double well, both optimal paths and a long run.

    Sliders: x0, h, a0, N.
    """
    presets: Presets = {
        "A flickering switch": Preset("The states last about 360 and 140 on average.", N=40),
        "A reliable memory": Preset("Each state lasts over 10^14 protein lifetimes.", N=400),
        "Biased to off": Preset("Off lasts 400,000 times as long as on.", x0=0.54, N=100),
        "Weak feedback: no switch": Preset("The rates cross once, and there is one well.", h=2),
    }
    controls = [
        Slider("x0", 0.47, 0.3, 0.7, step=0.005, label="midpoint x₀"),
        Slider("h", 4, 1, 10, step=0.1, label="Hill exponent h"),
        Slider("a0", 0.1, 0.02, 0.3, step=0.005, label="baseline a₀"),
        size(70, 20, 2000),
    ]
    title = "A self-regulating gene"
    return Explorer(_view, controls, title=title, presets=presets, values=values)


def _view(x0: float, h: float, a0: float, N: int) -> Iterator[View]:
    model, units = self_regulating_gene(a0, 1, h, x0, N), per_size(N)
    # With a target that is out of reach, the landscape spans both wells.
    whole = Study(model, "n < 0")
    q = np.linspace(0, 1.2, 200)
    production, decay = whole.reaction_rates(q * N) / N
    rates = [
        Curve(q, production, "production", styles.LIMIT),
        Curve(q, np.where(q * N < 1, q, decay), "decay", styles.GUIDE),
    ]
    balance = Panel("The rate equation", units.count_label, "rate / N", rates, (0, 1.2))
    action = action_panel(whole, units)
    found = quasipotential(model, whole.target, counts=[0])
    wells = found.fixed_points[found.is_attracting].tolist()
    if len(wells) != 2:
        yield View(
            [balance, action], notes=["The gene has a single steady state, so it cannot switch."]
        )
        return
    off, on = map(round, wells)
    studies = {
        _ON: Study(model.with_values(n=off), f"n >= {on}"),
        _OFF: Study(model.with_values(n=on), f"n <= {off}"),
    }
    paths = [study.path for study in studies.values() if study.path]
    portrait = path_panel(whole, units, paths)
    samples = {name: Samples() for name in studies}
    levels = [Reference(y=count / N, label="off and on") for count in (off, on)]
    run = Panel("Simulation", "time", units.count_label, levels, y_range=(0, 1.5), note=WAITING)
    code = script(
        model,
        'for method in ("wkb", "exact"):',
        f'    print(wkb.mean_time(model.with_values(n={off}), "n >= {on}", method=method))',
        f'    print(wkb.mean_time(model.with_values(n={on}), "n <= {off}", method=method))',
    )

    def view() -> View:
        readout = [
            entry
            for name, study in studies.items()
            for entry in (*study.readout(name), samples[name].reading(name))
        ]
        notes = [
            f"{name.capitalize()}: {note}"
            for name, study in studies.items()
            for note in study.notes()
        ]
        result = {
            name: {"wkb": study.wkb_time, "exact": study.exact_time, "path": study.path}
            for name, study in (("on", studies[_ON]), ("off", studies[_OFF]))
        }
        return View([balance, action, portrait, run], readout, notes, code, result)

    yield view()
    # Long enough for a few round trips, if that can be afforded.
    ln_times = [ln_events_to_target(each) - math.log(each.event_rate) for each in studies.values()]
    wanted, affordable = 6 * math.exp(min(max(ln_times), 100)), EVENTS / (4 * N)
    times = np.linspace(0, wanted if wanted < affordable else 100, 1500)
    counts = simulate(model.with_values(n=off), times, rng=current_seed()).counts[0, :, 0]
    curves = [Curve(times, counts / N, "one simulated run", styles.RUNS)]
    note = "" if wanted < affordable else "Switches are too rare here to see in a simulation."
    run = replace(run, curves=curves, note=note)
    yield view()
    for name, study in studies.items():
        sample_escapes(study, samples[name], EVENTS / 2)
        yield view()
