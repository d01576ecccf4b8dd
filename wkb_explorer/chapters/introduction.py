"""Chapter 1: a stable population that does not last.

Each function returns an explorer. Its keywords set the controls' first values.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import Estimate, QuasiStationary, first_passage, mean_time, qsd, simulate
from ..explorers.controls import EXTINCT, size
from ..explorers.panels import joined, target_line
from ..explorers.rate_equation import mean_field
from ..explorers.sampling import EVENTS
from ..explorers.study import Study, reading, script
from ..master.one_species import evolution
from ..models import self_regulating_gene, verhulst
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
    current_seed,
    styles,
)

__all__ = ["first_look", "metastability"]

_POPULATION, _GENE = "a population dies out", "a gene switches on"
_HORIZON = 200.0
_RUNS = 12
_TIMES = np.geomspace(0.05, 5000, 200)


def first_look(**values: float | str) -> Explorer:
    """The rate equation beside simulated runs. Controls: N, story."""
    presets: Presets = {
        "Few individuals: all die out": Preset(
            "The rate equation stays, and the runs do not.", N=16
        ),
        "Many: none does": Preset("Every run hovers around the rate equation.", N=100),
        "A switch flips": Preset("Runs jump from off to on, at random times.", N=20, story=_GENE),
    }
    story = Choice("story", _POPULATION, (_POPULATION, _GENE))
    title = "Stable, and yet it does not last"
    return Explorer(
        _first_look, [size(30, 10, 200), story], title=title, presets=presets, values=values
    )


def _first_look(N: int, story: str) -> View:
    is_gene = story == _GENE
    model = self_regulating_gene(x0=0.45, N=N) if is_gene else verhulst(2, N).with_values(n=N / 4)
    study = Study(model, "n >= 0.9*N" if is_gene else EXTINCT)
    times = np.linspace(0, _HORIZON, 500)
    smooth = mean_field(model, study.target, model.start, times, 1e-6)["n"]
    counts = simulate(model, times, runs=_RUNS, rng=current_seed()).counts[..., 0]
    has_arrived = np.logical_or.accumulate(counts >= 0.9 * N if is_gene else counts == 0, axis=1)
    curves = [
        Curve(*joined([(times, run) for run in counts[:3]]), "three random runs", styles.RUNS),
        Curve(times, smooth, "rate equation", replace(styles.WKB, width=3)),
        target_line(y=0.9 * N if is_gene else 0),
    ]
    left = [
        Curve(times, _RUNS, "rate equation", replace(styles.WKB, width=3)),
        Curve(
            times, _RUNS - has_arrived.sum(axis=0), "random runs", replace(styles.RUNS, width=2.5)
        ),
    ]
    event, state = ("switched on", "still off") if is_gene else ("died out", "still alive")
    panels = [
        Panel("The count", "time", "n", curves, (0, _HORIZON), (0, 1.4 * N if is_gene else N)),
        Panel(f"Runs {state}", "time", f"out of {_RUNS}", left, (0, _HORIZON), (0, _RUNS)),
    ]
    readout = [
        Reading(f"runs that {event}", f"{has_arrived[:, -1].sum()} of {_RUNS}", styles.SIMULATION),
        reading("exact mean time until that happens", study.exact_time, styles.EXACT),
    ]
    code = script(
        model,
        f"runs = wkb.simulate(model, range({_HORIZON:.0f}), runs={_RUNS}, rng={current_seed()})",
        f"print(wkb.mean_time(model, {study.target!r}))",
    )
    return View(panels, readout, code=code, result={"counts": counts, "exact": study.exact_time})


def metastability(**values: float) -> Explorer:
    """The master equation's solution in time, and the waiting time. Sliders: time, N."""
    presets: Presets = {
        "Just after the start": Preset("The peak is still far to the right of the QSD.", time=0.2),
        "Settled": Preset("The dots lie on the QSD, and 98% are alive.", time=10),
        "Half drained": Preset("The same shape, at half the height.", time=240),
    }
    controls = [Slider("time", 1, 0.05, 5000, log=True, label="time t"), size(40, 10, 50)]
    title = "The master equation: quick to settle, slow to drain"
    return Explorer(_metastability, controls, title=title, presets=presets, values=values)


@Layer
def _draining(N: int) -> tuple[Study, QuasiStationary, Estimate]:
    model = verhulst(2, N).with_values(n=N)
    return Study(model, EXTINCT), qsd(model, EXTINCT), mean_time(model, EXTINCT)


@Layer
def _survivors(N: int) -> Curve:
    """The share of simulated runs that are alive, with its binomial error."""
    study, settled, _ = _draining(N)
    runs = int(np.clip(EVENTS / 2 / (settled.decay_time.value * study.event_rate), 20, 1000))
    found = first_passage(study.model, EXTINCT, runs=runs, rng=current_seed(), escapes=0)
    alive = (found.passage_times > _TIMES[::6, None]).mean(axis=1)
    error = np.sqrt(alive * (1 - alive) / runs)
    return Curve(_TIMES[::6], alive, f"{runs} simulated runs", styles.SIMULATION, error=error)


def _metastability(time: float, N: int) -> Iterator[View]:
    study, settled, mean = _draining(N)
    model, tau = study.model, settled.decay_time.value
    states, (now,) = evolution(study.chain, np.array([time]))
    drained = settled.probabilities * np.exp(-time / tau)
    shape = [
        Curve(settled.counts[:, 0], drained, "QSD × exp(−t/τ)", styles.LIMIT),
        Curve(states, now[:-1], "exact, at time t", styles.EXACT),
    ]
    top = 1.3 * settled.probabilities.max()
    distribution = Panel("The living runs", "n", "probability", shape, (0, 1.3 * N), (0, top))
    survival = [
        Curve(_TIMES, np.exp(-_TIMES / tau), "exp(−t/τ)", styles.LIMIT),
        Curve(time, 1 - now[-1], "exact, at time t", replace(styles.EXACT, width=7)),
    ]
    readout = [
        Reading("probability of being extinct at t", f"{max(now[-1], 0):.3f}", styles.EXACT),
        reading("decay time τ", settled.decay_time, styles.EXACT),
        reading("mean time to extinction", mean, styles.EXACT),
    ]
    code = script(model, f'settled = wkb.qsd(model, "{EXTINCT}")', "print(settled.decay_time)")
    result = {"counts": states, "probabilities": now[:-1], "exact_qsd": settled}

    def view(simulated: Curve | None) -> View:
        alive = Panel(
            "Still alive",
            "time t",
            "probability",
            [*survival, *filter(None, [simulated])],
            y_range=(0, 1),
            marks=[Reference(x=time)],
            x_scale="log",
            click=("time", None),
        )
        return View([distribution, alive], readout, code=code, result=result)

    known = _survivors.known(N)
    yield view(known)
    if known is None:
        yield view(_survivors(N))
