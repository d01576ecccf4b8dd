"""Rabbits and foxes: two routes to extinction, from a fixed point and from a limit cycle."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from ... import Model, ModelError, escape_rate, mean_time, simulate
from ...arrays import Floats
from ...explorers.controls import size
from ...explorers.path_study import COARSE, PENDING, STATES, PathMemory, PathStudy, kept
from ...explorers.plane import landmarks, map_panel, path_curves, window_for
from ...explorers.sampling import EVENTS
from ...explorers.scans import Scan, action_per_size
from ...explorers.study import NO_VALUE
from ...formatting import power_text
from ...models import predation, predator_prey, rosenzweig_macarthur
from ...widgets import (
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

_PLANE, _EITHER = ("R", "F"), "R == 0 or F == 0"
FOXES, RABBITS = "F == 0", "R == 0"
_OTHER = {FOXES: RABBITS, RABBITS: FOXES}
_AVOIDED = {FOXES: RABBITS, RABBITS: None}  # foxes may come close to zero on the rabbits' route
_NAMES = {FOXES: "foxes first", RABBITS: "rabbits first"}
_STYLES = {FOXES: styles.SERIES[0], RABBITS: styles.SERIES[1]}
_HOPF = predation.hopf_point(1, 0.5)


def ln_route_rate(model: Model, target: str) -> float:
    """The exact rate at which coexistence ends in this way."""
    return escape_rate(model, target, avoid=_OTHER[target], tolerance=COARSE, max_states=STATES).ln


class _Routes(PathStudy):
    """Both routes of one model. The exact and simulated layers are for whichever comes first."""

    def __init__(self, model: Model, memory: PathMemory) -> None:
        super().__init__(model, _EITHER)
        self.each = {
            target: PathStudy(model, target, memory, avoid=_AVOIDED[target]) for target in _NAMES
        }
        self._take_the_cheaper()

    def _take_the_cheaper(self) -> None:
        self.path = min(
            self.each.values(), key=lambda study: np.nan_to_num(study.action, nan=np.inf)
        ).path
        for study in self.each.values():
            self.failures |= study.failures

    def check_path(self) -> None:
        for study in self.each.values():
            study.check_path()
        self._take_the_cheaper()

    def readout(self, name: str = "mean time") -> list[Reading]:
        actions = [
            Reading(
                f"action, {_NAMES[target]}",
                f"{study.action:.4g}" if study.path else NO_VALUE,
                _STYLES[target],
            )
            for target, study in self.each.items()
        ]
        return actions + super().readout("coexistence time")[2:]

    def map(self) -> Panel:
        paths = [study.path for study in self.each.values()]
        curves = landmarks(self, _PLANE)[
            : bool(self.metastable_state and self.metastable_state.period)
        ]
        for target, study in self.each.items():
            curves += path_curves(study.path, _PLANE, _NAMES[target], _STYLES[target])
        return map_panel(self, _PLANE, curves, window_for(self, _PLANE, *paths), has_path=False)


def two_routes(**values: float) -> Explorer:
    """Both paths, their actions, and the three-state model in time.

    Sliders: Gamma, a, N.
    """
    presets: Presets = {
        "A node: Γ = 1.8": Preset("The foxes nearly always die first.", Gamma=1.8),
        "A focus: Γ = 0.4": Preset(
            "Wide spirals, and two routes of similar rate.", Gamma=0.4, N=60
        ),
        "The order reversed": Preset("The rabbits nearly always die first.", a=4, Gamma=1.5, N=12),
    }
    controls = [
        Slider("Gamma", 1, 0.3, 1.9, step=0.05, label="Γ"),
        Slider("a", 2, 2, 4, step=0.1, label="rabbit birth rate a"),
        size(50, 10, 100),
    ]
    view = partial(_two_routes, kept(_predation_routes))
    return Explorer(
        view,
        controls,
        title="Two routes to extinction",
        presets=presets,
        values=values,
        when_seen=True,
    )


def _predation_routes(Gamma: float, a: float, N: int, memory: PathMemory) -> _Routes:
    return _Routes(predator_prey(Gamma, a, N=N), memory)


def _action(Gamma: float, a: float, target: str) -> float:
    return action_per_size(predator_prey(Gamma, a, N=1000), target, _AVOIDED[target])


def _rate(N: float, Gamma: float, a: float, target: str) -> float:
    return ln_route_rate(predator_prey(Gamma, a, N=N), target)


@Layer
def _simulated_states(Gamma: float, a: float, N: int, lifetime: float) -> list[Curve]:
    """The share of runs in each of the three states, if enough runs are affordable."""
    times = np.geomspace(0.1, 5, 8) * lifetime
    if (runs := int(min(EVENTS / (times[-1] * 3 * a**2 * N), 500))) < 30:
        return []
    counts = simulate(predator_prey(Gamma, a, N=N), times, runs=runs, rng=current_seed()).counts
    alive = (counts > 0).sum(axis=2)
    shares = np.ravel([(alive == species).mean(axis=0) for species in range(3)])
    x, error = np.tile(np.log10(times), 3), np.sqrt(shares * (1 - shares) / runs)
    return [Curve(x, shares, "simulation", styles.SIMULATION, error=error)]


def _two_routes(
    routes_of: Callable[..., _Routes], Gamma: float, a: float, N: int
) -> Iterator[View]:
    routes, gammas = routes_of(Gamma, a, N), np.linspace(0.3, 1.9, 7)
    actions = {target: Scan(gammas, _action, a, target) for target in _NAMES}
    rates = {target: Scan([N], _rate, Gamma, a, target) for target in _NAMES}
    ln_r21 = -mean_time(predation.rabbits_alone(a, N), RABBITS).ln

    def sample() -> Iterator[None]:
        if routes.known_time is not None:
            _simulated_states(Gamma, a, N, routes.known_time.value)
        yield

    def panels() -> list[Panel]:
        curves = [scan.curve(_NAMES[target], _STYLES[target]) for target, scan in actions.items()]
        curves.append(
            Curve(
                Gamma,
                [study.action / N for study in routes.each.values()],
                "these values",
                styles.HERE,
            )
        )
        ln_r32, ln_r31 = (scan.y[0] for scan in rates.values())
        time = routes.known_time
        sampled = _simulated_states.known(Gamma, a, N, time.value) if time else None
        return [
            routes.map(),
            Panel("The actions", "Γ", "S", curves, (0.3, 1.9), (0, None), click=("Gamma", None)),
            _three_states(ln_r21, ln_r31, ln_r32, sampled or []),
        ]

    def readout() -> list[Reading]:
        values = {"r₃₂": rates[FOXES].y[0], "r₃₁": rates[RABBITS].y[0], "r₂₁": ln_r21}
        return [
            Reading(f"exact {name}", PENDING if np.isnan(ln) else power_text(ln), styles.EXACT)
            for name, ln in values.items()
        ]

    return routes.views(panels, chain(*rates.values(), sample(), *actions.values()), readout)


def _three_states(ln_r21: float, ln_r31: float, ln_r32: float, sampled: list[Curve]) -> Panel:
    if np.isnan(ln_r31 + ln_r32):
        return Panel(
            "The three states", note="It needs the exact rates, which follow if they are in reach."
        )
    first = -max(ln_r31, ln_r32) / math.log(10)
    x = np.linspace(first - 1.5, max(-ln_r21 / math.log(10), first) + 1.5, 400)
    chances = predation.three_state_probabilities(10**x, *np.exp([ln_r21, ln_r31, ln_r32]))
    names = "neither", "rabbits alone", "both"
    curves = [
        Curve(x, chance, name, style)
        for chance, name, style in zip(chances, names, styles.SERIES[2:], strict=False)
    ]
    return Panel(
        "The three states", "time", "probability", curves + sampled, y_range=(0, 1), x_scale="log10"
    )


def limit_cycle(**values: float) -> Explorer:
    """Escape through the Hopf bifurcation: the paths, the kink, and the prefactors.

    Sliders: sigma, N.
    """
    presets: Presets = {
        "A focus: σ = 2.6": Preset("The paths spiral out of a fixed point.", sigma=2.6),
        "σ = 3.1": Preset("Just past the Hopf point, there is a cycle.", sigma=3.1),
        "A wide cycle: σ = 4": Preset("It runs near both axes, so the barriers are low.", sigma=4),
    }
    controls = [Slider("sigma", 3.2, 2.2, 4.4, step=0.05, label="predation σ"), size(90, 30, 150)]
    view = partial(_cycle, kept(_Routes))
    return Explorer(
        view,
        controls,
        title="Escape from a limit cycle",
        presets=presets,
        values=values,
        when_seen=True,
    )


def cycle_action(sigma: float, target: str) -> float:
    return action_per_size(rosenzweig_macarthur(sigma, N=1000), target, _AVOIDED[target])


def ln_cycle_rate(N: float, sigma: float, target: str) -> float:
    return ln_route_rate(rosenzweig_macarthur(sigma, N=N), target)


def _cycle(routes_of: Callable[..., _Routes], sigma: float, N: int) -> Iterator[View]:
    if math.isclose(sigma, _HOPF):
        raise ModelError(
            "σ = 3 is the Hopf point: nothing attracts at a finite rate. Move to either side.",
            code="argument",
        )
    routes, sigmas = (
        routes_of(rosenzweig_macarthur(sigma, N=N)),
        _HOPF + np.linspace(-0.45, 0.45, 10),
    )
    actions = {target: Scan(sigmas, cycle_action, target) for target in _NAMES}
    rates = {target: Scan([30, 50, 80, 120], ln_cycle_rate, sigma, target) for target in _NAMES}

    def panels() -> list[Panel]:
        slopes, exact, prefactors = [], [], []
        for target, style in _STYLES.items():
            action, scan, name = routes.each[target].action / N, rates[target], _NAMES[target]
            slopes.append(
                Curve(
                    (sigmas[1:] + sigmas[:-1]) / 2,
                    np.diff(actions[target].y) / np.diff(sigmas),
                    name,
                    style,
                )
            )
            exact += [
                Curve(scan.x, scan.y[-1] - action * (scan.x - scan.x[-1]), name, style),
                scan.curve("exact", styles.EXACT),
            ]
            prefactors.append(Curve(np.log(scan.x), scan.y + action * scan.x, name, style))
        x: Floats = np.log(scan.x)
        prefactors.append(
            Curve(x, np.ravel(prefactors[0].y)[-1] + (x - x[-1]) / 2, "∝ √N", styles.LEVEL)
        )
        waiting = "" if np.isfinite(scan.y).any() else "The exact rates follow."
        return [
            routes.map(),
            Panel(
                "The kink",
                "σ",
                "dS/dσ",
                slopes,
                note=f"The cycle is born at σ = {_HOPF:g}.",
                marks=[Reference(x=_HOPF, label="Hopf point")],
            ),
            Panel("The rates, with the WKB slopes", "N", "ln rate", exact, note=waiting),
            Panel("The prefactors", "ln N", "(ln rate) + N·S", prefactors, note=waiting),
        ]

    return routes.views(panels, chain(*rates.values(), *actions.values()), list)
