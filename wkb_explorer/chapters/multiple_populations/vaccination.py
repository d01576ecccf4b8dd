"""A limited supply of vaccine, given in pulses."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from ... import OptimalPath, mean_time
from ...arrays import Floats
from ...explorers.path_panels import busy_times
from ...explorers.path_study import PathStudy, kept
from ...explorers.plane import in_plane
from ...explorers.scans import Sampled, Scan, here, ln_exact_time, ln_with_error
from ...models import si_with_vaccination
from ...models.vaccination import linear_response, pulse_savings
from ...widgets import (
    Band,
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
from .endemic import PLANE, TARGET, endemic_study, infection_rate

_DELTA, _RATE = 0.5, 0.05
_PERIODS = np.linspace(0.2, 4, 96)


def response(path: OptimalPath) -> tuple[Floats, Floats]:
    """The path's times, and the linear response χ at each."""
    count, momentum = (
        in_plane(table, path.species, PLANE)[0] for table in (path.counts, path.momenta)
    )
    return path.times, linear_response(count, momentum)


def vaccination(**values: float) -> Explorer:
    """The action saved by pulses of vaccine, against their period.

    Sliders: T, duty, K.
    """
    presets: Presets = {
        "Steady vaccination": Preset("The period no longer matters.", duty=1),
        "Sharp resonances": Preset(
            "The gain peaks when every pulse meets a crest.", K=200, T=1.3, duty=0.05
        ),
    }
    controls = [
        Slider("T", 2, 0.2, 4, step=0.05, label="period T"),
        Slider("duty", 0.1, 0.05, 1, step=0.05, label="pulse length/period"),
        infection_rate(20, 10, 200),
    ]
    view = partial(_view, kept(endemic_study))
    return Explorer(
        view, controls, title="Limited vaccination", presets=presets, values=values, when_seen=True
    )


def _ln_exact(xi: float, K: float, N: float) -> float:
    return ln_exact_time(si_with_vaccination(xi, K=K, delta=_DELTA, N=N), TARGET, 120_000)


def _ln_simulated(T: float, duty: float, K: float, N: float) -> Sampled:
    model = si_with_vaccination(_RATE, T, duty, K, _DELTA, N)
    # With one stream for all periods, their errors would be alike and look like a bias.
    rng = np.random.default_rng([current_seed(), round(100 * T)])
    return ln_with_error(mean_time(model, TARGET, method="simulation", runs=800, rng=rng))


@Layer
def _gains(path: OptimalPath, duty: float) -> Floats:
    """The action saved, as [period, phase]."""
    times, chi = response(path)
    return _RATE * np.array([pulse_savings(times, chi, each, duty)[1] for each in _PERIODS])


def _view(study_of: Callable[..., PathStudy], T: float, duty: float, K: float) -> Iterator[View]:
    N = round(600 * (K / 20) ** 1.6, -1)  # keeps the barrier near 4, where runs can be simulated
    study, periods = study_of(K, _DELTA, N), _PERIODS
    if (path := study.path) is None:
        yield View(notes=study.notes())
        return
    is_small = N <= 800
    exact, simulated = (
        Scan([0, _RATE][: 2 * is_small], _ln_exact, K, N),
        Scan([1, 2, 3, 4][: 4 * is_small], _ln_simulated, duty, K, N),
    )
    (times, chi), (begin, end) = response(path), busy_times(path)
    starts, gains = pulse_savings(times, chi, T, duty)
    table = _gains(path, duty)
    gain, steady, moments = _RATE * gains.max(), _RATE * gains.mean(), np.linspace(begin, end, 1500)
    is_on = (moments - starts[np.argmax(gains)]) % T < duty * T
    timing = [
        Band(moments, 0, is_on * chi.max() / N, "pulses"),
        Curve(times, chi / N, "response χ", styles.WKB),
    ]
    readout = [
        Reading("action N·S", f"{path.action:.4g}", styles.WKB),
        Reading("saved by the pulses", f"{gain:.3g}", styles.WKB),
        Reading("pulses / steady", f"{gain / steady:.3g}"),
    ]

    def view() -> View:
        curves = [
            Reference(y=steady, label="steady", style=styles.LIMIT),
            Curve(periods, table.max(axis=1), "best phase", styles.WKB),
            Curve(periods, np.log(np.exp(table).mean(axis=1)), "all phases", styles.SECOND_LIMIT),
            here(T, gain),
        ]
        note = f"N = {N:g}, and the mean rate is ξ = {_RATE}."
        if is_small:
            curves.append(Curve(periods[0], exact.y[0] - exact.y[1], "exact, steady", styles.EXACT))
            curves.append(
                Curve(
                    simulated.x,
                    exact.y[0] - simulated.y,
                    "simulation",
                    styles.SIMULATION,
                    error=simulated.error,
                )
            )
        else:
            note += " That is too many people to solve exactly or to simulate here."
        panels = [
            Panel("When vaccine helps", "time", "χ / N", timing, (begin, end)),
            Panel(
                "The gain against the period",
                "period T",
                "fall of ln τ",
                curves,
                y_range=(0, None),
                note=note,
                click=("T", None),
            ),
        ]
        return View(panels, readout, code=study.code(), result={"path": path, "saving": gain})

    yield view()
    for _ in chain(exact, simulated):
        yield view()
