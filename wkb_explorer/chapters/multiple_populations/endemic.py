"""The SI model with turnover: fade-out from the endemic state, and after an outbreak."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from ... import Model, OptimalPath, optimal_path, probability
from ...arrays import Floats, ln
from ...explorers.controls import size
from ...explorers.panels import LN10
from ...explorers.path_study import COARSE, PathMemory, PathStudy, kept
from ...explorers.plane import in_plane, map_panel, window_for
from ...explorers.rate_equation import mean_field
from ...explorers.sampling import EVENTS
from ...explorers.scans import Sampled, Scan, action_per_size, here, level, ln_with_error
from ...explorers.size_scan import SizeScan
from ...explorers.study import NO_VALUE, script
from ...models import epidemics, si_with_turnover
from ...models.epidemics import FADED, NOT_FADED, first_outbreak
from ...widgets import (
    Curve,
    Explorer,
    Layer,
    Panel,
    Preset,
    Presets,
    Reading,
    Slider,
    View,
    current_seed,
    styles,
)

TARGET, PLANE = "I == 0", ("S", "I")
DELTA = Slider("delta", 0.5, 0.05, 0.8, step=0.01, label="δ = 1 − 1/R₀")

_CITY = 1e6


def infection_rate(value: float, low: float, high: float) -> Slider:
    return Slider("K", value, low, high, log=True, label="infection rate K")


def outbreak(model: Model) -> tuple[Floats, Floats]:
    """S and I under the rate equation, from a tiny infection to the endemic state."""
    K, delta, N = (model.parameters[name] for name in ("K", "delta", "N"))
    times = np.linspace(0, 1, 900) ** 1.5 * (20 / (K * delta) + 7)
    counts = mean_field(model, TARGET, {"S": N, "I": 1e-6 * N}, times, 1e-5)
    return counts["S"], counts["I"]


def endemic_study(K: float, delta: float, N: float, memory: PathMemory) -> PathStudy:
    return PathStudy(si_with_turnover(K, delta, N), TARGET, memory)


def endemic_fade_out(**values: float) -> Explorer:
    """The activation and relaxation spirals, the momenta, and the slow-fast limit.

    Sliders: K, delta, N.
    """
    presets: Presets = {
        "The review's spiral": Preset("The infection grows before it dies out.", N=700),
        "A node": Preset("No spiral: along the path, I only falls.", K=2, N=60),
        "Slow and fast": Preset("The action is within 10% of Nδ²/2K.", K=2, delta=0.1, N=1000),
    }
    controls = [infection_rate(20, 1.5, 200), DELTA, size(600, 30, 5000)]
    view = partial(_endemic, kept(endemic_study))
    return Explorer(
        view, controls, title="Endemic fade-out", presets=presets, values=values, when_seen=True
    )


def _over_the_limit(delta: float, K: float) -> float:
    return action_per_size(si_with_turnover(K, delta, 1e7), TARGET) / epidemics.slow_fast_action(
        K, delta
    )


def _endemic(study_of: Callable[..., PathStudy], K: float, delta: float, N: int) -> Iterator[View]:
    study = study_of(K, delta, N)
    ratios, sizes = Scan(np.geomspace(0.05 / K, 0.8, 14), _over_the_limit, K), SizeScan(study)
    susceptible, infected = outbreak(study.model)
    relaxation = Curve(susceptible, infected, "outbreak", styles.GUIDE, arrows=True)
    limit = N * epidemics.slow_fast_action(K, delta)

    def panels() -> list[Panel]:
        (_, right), (_, top) = window_for(study, PLANE)
        window = (0.0, right), (0.0, max(top, 1.05 * infected.max()))
        momenta = []
        if study.path is not None:
            across, up = in_plane(np.expm1(study.path.momenta), study.path.species, PLANE)
            momenta = [Curve(across, up, "optimal path", styles.OPTIMAL_PATH, arrows=True)]
        momenta.append(Curve(0, -delta, "F", styles.REPELLING))
        x = np.log10(K * ratios.x)
        against_limit = [
            level(x, 1, "δ²/2K", styles.LIMIT),
            Curve(x, ratios.y, "WKB", styles.WKB),
            here(math.log10(K * delta), study.action / limit),
        ]
        return [
            map_panel(study, PLANE, [relaxation], window),
            Panel("The momenta", "exp p(S) − 1", "exp p(I) − 1", momenta),
            Panel(
                "The slow-fast limit",
                "Kδ",
                "S / (δ²/2K)",
                against_limit,
                y_range=(0, None),
                x_scale="log10",
            ),
            sizes.panel(),
        ]

    return study.views(
        panels,
        chain(ratios, sizes.steps()),
        lambda: [Reading("Nδ²/2K", f"{limit:.4g}", styles.LIMIT)],
    )


def outbreak_fade_out(**values: float) -> Explorer:
    """Paths that end after one or two outbreaks, and the chance of the first.

    Sliders: K, delta.
    """
    presets: Presets = {
        "A shallow trough": Preset("One loop is only 13% cheaper than two.", K=10),
        "Towards the asymptote": Preset(
            "The formula is off by a factor of 1.8, not 37.", K=100, delta=0.1
        ),
    }
    controls = [
        infection_rate(30, 6, 100),
        Slider("delta", 0.5, 0.1, 0.6, step=0.01, label=DELTA.label),
    ]
    title = "Fade-out after an outbreak"
    view = partial(_after_outbreak, Layer(_Outbreak, 2))
    return Explorer(view, controls, title=title, presets=presets, values=values, when_seen=True)


def ln_exact_fade_out(N: float, K: float, delta: float) -> float:
    model = first_outbreak(K, delta, N)
    return probability(model, FADED, avoid=NOT_FADED, tolerance=COARSE, max_states=130_000).ln


def ln_simulated_fade_out(N: float, K: float, delta: float) -> Sampled:
    runs = int(min(EVENTS / (8 * N), 20_000))
    found = probability(
        first_outbreak(K, delta, N),
        FADED,
        avoid=NOT_FADED,
        method="simulation",
        runs=runs,
        rng=current_seed(),
    )
    if found.notes and found.ln < -1:
        return math.nan, math.nan
    return ln_with_error(found)


def _over_the_asymptote(delta: float, product: float) -> float:
    K = product / delta
    path = optimal_path(si_with_turnover(K, delta, 1e8), TARGET, loops=1)
    return path.action / 1e8 / epidemics.outbreak_fade_out_action(K, delta)


class _Outbreak(PathStudy):
    """`paths` has the path of one loop at once, and the others after `find_longer_paths`."""

    def __init__(self, K: float, delta: float) -> None:
        super().__init__(si_with_turnover(K, delta, _CITY), TARGET)
        self.paths = {"one loop": self._with_loops(1)}

    def _with_loops(self, loops: int) -> OptimalPath | None:
        return self.attempt(f"{loops}", partial(optimal_path, self.model, TARGET, loops=loops))

    def find_longer_paths(self) -> None:
        if "endemic" not in self.paths:
            self.paths |= {"two loops": self._with_loops(2), "endemic": self.path}


def _after_outbreak(study_of: Callable[..., _Outbreak], K: float, delta: float) -> Iterator[View]:
    study, N = study_of(K, delta), _CITY
    paths, (susceptible, infected) = study.paths, outbreak(study.model)
    action = paths["one loop"].action / N if paths["one loop"] else math.nan
    asymptote = epidemics.outbreak_fade_out_action(K, delta)
    ratios = Scan([0.03, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6], _over_the_asymptote, K * delta)
    largest = min(4 / action, 4000) if action > 0 else 1000
    exact = Scan([100, 200, 300], ln_exact_fade_out, K, delta)
    simulated = Scan(
        np.union1d([100, 200, 300], np.round(np.linspace(0, largest, 6)[2:], -1)),
        ln_simulated_fade_out,
        K,
        delta,
    )
    code = script(study.model, 'print(wkb.optimal_path(model, "I == 0", loops=1))')

    def view() -> View:
        curves = [
            Curve(susceptible / N, ln(infected / N) / LN10, "outbreak", styles.GUIDE, arrows=True)
        ]
        for (name, path), style in zip(
            paths.items(), (styles.OPTIMAL_PATH, *styles.SERIES[1:]), strict=False
        ):
            if path is not None:
                across, up = in_plane(path.counts / N, path.species, PLANE)
                curves.append(Curve(across, ln(up) / LN10, name, style))
        bottom = max(math.log10(max(infected[np.argmax(infected) :].min() / N, 1e-12)) - 2.5, -12)
        against = [
            level(ratios.x, 0, "asymptote", styles.LIMIT),
            Curve(ratios.x, np.log10(ratios.y), "WKB", styles.WKB),
        ]
        against.append(here(delta, math.log10(action / asymptote)))
        chances = [
            exact.curve("exact", styles.EXACT),
            simulated.curve("simulation", styles.SIMULATION),
        ]
        note = "The exact and simulated chances follow."
        if np.isfinite(simulated.y).any():
            note = "WKB gives only the slope, so its line is drawn through the last point."
            last = np.flatnonzero(np.isfinite(simulated.y))[-1]
            line = simulated.y[last] - action * (simulated.x - simulated.x[last])
            chances.append(Curve(simulated.x, line, "WKB slope", styles.WKB))
        panels = [
            Panel("The paths", "S / N", "I / N", curves, y_range=(bottom, None), y_scale="log10"),
            Panel(
                f"The asymptote at Kδ = {K * delta:.3g}",
                "δ",
                "S / asymptote",
                against,
                y_scale="log10",
            ),
            Panel("The chance of fade-out", "N", "ln P", chances, (0, None), note=note),
        ]
        readout = [
            Reading(f"S, {name}", f"{path.action / N:.4g}" if path else NO_VALUE, styles.WKB)
            for name, path in paths.items()
        ]
        readout.append(Reading("asymptote", f"{asymptote:.3g}", styles.LIMIT))
        return View(panels, readout, list(study.failures.values()), code, dict(paths))

    yield view()
    study.find_longer_paths()
    yield view()
    for _ in chain(ratios, simulated, exact):
        yield view()
