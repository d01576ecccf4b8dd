"""Genetic switches with their mRNA, and with a promoter."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ... import mean_time
from ...arrays import Floats
from ...explorers.controls import size
from ...explorers.path_study import PENDING, PathMemory, PathStudy, kept
from ...explorers.plane import in_plane, map_panel
from ...explorers.sampling import EVENTS
from ...explorers.scans import (
    Sampled,
    Scan,
    action_per_size,
    here,
    level,
    ln_exact_time,
    ln_with_error,
)
from ...explorers.study import script
from ...formatting import power_text
from ...models import genes, mrna_protein, two_state_promoter
from ...widgets import (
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
from .scan_panel import action_panel

_UP, _DOWN = "off → on", "on → off"
_SWITCHES = {_UP: (0.155, "P >= 0.8*N"), _DOWN: (0.89, "P <= 0.2*N")}
_BASELINE, _MIDPOINT, _K = 0.15, 0.55, 2400
_BURST_SIZES = np.array([5, 7, 10, 15, 22, 30])
_PRODUCTIONS = {
    "mRNA": ("with mRNA", styles.EXACT),
    "geometric": ("geometric bursts", replace(styles.EXACT, marker="square", width=6, opacity=0.4)),
    "constant": ("constant bursts", replace(styles.EXACT, marker="diamond", width=4)),
}


def mrna_switch(**values: float | str) -> Explorer:
    """The switch in the plane of mRNA and protein, against the reduced Hamiltonian.

    Controls: gamma, b, N, switch.
    """
    presets: Presets = {
        "Short-lived mRNA": Preset("The action is within 2% of the reduced one.", gamma=100),
        "Switching off": Preset(
            "The momentum is negative down to the saddle.", switch=_DOWN, N=250
        ),
    }
    controls: list[Slider | Choice] = [
        Slider("gamma", 2, 0.3, 100, log=True, label="mRNA decay rate γ"),
        Slider("b", 2, 0.5, 5, step=0.1, label="burst size b"),
        size(100, 40, 1000),
        Choice("switch", _UP, (_UP, _DOWN)),
    ]
    view = partial(_mrna, kept(_problem))
    return Explorer(
        view,
        controls,
        title="A switch with its mRNA",
        presets=presets,
        values=values,
        when_seen=True,
    )


def _problem(gamma: float, b: float, N: float, switch: str, memory: PathMemory) -> PathStudy:
    start, target = _SWITCHES[switch]
    return PathStudy(
        mrna_protein(b, gamma, _BASELINE, _MIDPOINT, N).with_values(P=start * N), target, memory
    )


def _action(gamma: float, b: float, switch: str) -> float:
    problem = _problem(gamma, b, 10_000, switch, {})
    return action_per_size(problem.model, problem.target)


def _mrna(
    study_of: Callable[..., PathStudy], gamma: float, b: float, N: int, switch: str
) -> Iterator[View]:
    study, y = study_of(gamma, b, N, switch), np.linspace(0.12, 0.95, 100)
    actions = Scan(np.geomspace(0.3, 100, 9), _action, b, switch)
    reduced = Curve(
        y, genes.reduced_momentum(y, b, _BASELINE, _MIDPOINT), "reduced Hamiltonian", styles.LIMIT
    )
    switching_on, switching_off = genes.reduced_actions(b, _BASELINE, _MIDPOINT)
    limit = switching_on if switch == _UP else switching_off

    def panels() -> list[Panel]:
        momenta = [reduced]
        if (path := study.path) is not None:
            count, momentum = (
                in_plane(table, path.species, ("P", "M"))[0]
                for table in (path.counts, path.momenta)
            )
            momenta.append(
                Curve(count / N, momentum, "optimal path", styles.OPTIMAL_PATH, arrows=True)
            )
        marks: list[Curve | Reference] = [
            Reference(y=limit, label="γ → ∞", style=styles.LIMIT),
            actions.curve("WKB", styles.WKB),
        ]
        now = gamma, study.action / N
        return [
            map_panel(study, ("P", "M")),
            Panel("The protein's momentum", "P / N", "p(P)", momenta),
            action_panel("Against the mRNA's decay", "γ", actions, marks, "gamma", now, log=True),
        ]

    return study.views(
        panels, actions, lambda: [Reading("reduced action", f"{N * limit:.4g}", styles.LIMIT)]
    )


def promoter_switch(**values: float) -> Explorer:
    """A promoter with two states: the switching time against the burst size.

    Sliders: b, n50.
    """
    presets: Presets = {
        "The review's first figure": Preset(
            "A higher midpoint raises the barrier to 3.3.", b=22, n50=1000
        ),
        "Small bursts": Preset("Switching takes six times as long as at b = 15.", b=6),
    }
    controls = [
        Slider("b", 15, 5, 30, step=1, whole=True, label="burst size b"),
        Slider("n50", 720, 600, 1000, step=20, label="midpoint n₅₀"),
    ]
    return Explorer(
        _promoter,
        controls,
        title="A promoter with two states",
        presets=presets,
        values=values,
        when_seen=True,
    )


def _well_on(n50: float) -> str:
    return f"P >= {round(genes.promoter_action(10, n50, _K)[1] + 600)}"


@partial(Layer, size=32)  # the simulations size themselves by it, for every seed
def ln_promoter_time(b: float, n50: float, bursts: str) -> float:
    return ln_exact_time(two_state_promoter(b, n50, _K, bursts=bursts), _well_on(n50), 120_000)


def _ln_simulated(b: float, n50: float) -> Sampled:
    runs = int(min(EVENTS / (200 * math.exp(ln_promoter_time(b, n50, "mRNA")) + 5000), 300))
    if runs < 10:
        return math.nan, math.nan
    model, target = two_state_promoter(b, n50, _K), _well_on(n50)
    return ln_with_error(
        mean_time(model, target, method="simulation", runs=runs, rng=current_seed())
    )


@Layer
def _promoter_actions(n50: float) -> tuple[Floats, Floats]:
    """Burst sizes, and the action at each."""
    sizes = np.linspace(5, 30, 26)
    return sizes, np.array([genes.promoter_action(each, n50, _K)[0] for each in sizes])


def _promoter(b: int, n50: float) -> Iterator[View]:
    action, saddle = genes.promoter_action(b, n50, _K)
    scans = {kind: Scan(_BURST_SIZES, ln_promoter_time, n50, kind) for kind in _PRODUCTIONS}
    now, simulated = (
        Scan([b], ln_promoter_time, n50, "mRNA"),
        Scan(_BURST_SIZES[3:], _ln_simulated, n50),
    )
    (sizes, theory), n = _promoter_actions(n50), np.geomspace(15, _K, 200)
    momentum = genes.promoter_momentum(n / _K, b, n50, _K)
    portrait = [
        level([0, _K], 0, "", styles.LEVEL),
        Curve(n, momentum, "zero-energy line", styles.GUIDE),
        Curve(
            np.where((n < saddle) & (momentum > 0), n, np.nan), momentum, _UP, styles.OPTIMAL_PATH
        ),
    ]
    code = script(two_state_promoter(b, n50, _K), f"print(wkb.mean_time(model, {_well_on(n50)!r}))")

    def view() -> View:
        shift = float(
            np.nan_to_num(scans["mRNA"].y[2] - genes.promoter_action(_BURST_SIZES[2], n50, _K)[0])
        )
        curves = [Curve(sizes, theory + shift, "WKB", styles.WKB), here(b, action + shift)]
        curves += [scans[kind].curve(*look) for kind, look in _PRODUCTIONS.items()]
        curves.append(simulated.curve("simulation", styles.SIMULATION))
        note = (
            "Blue is exact. The prefactor of WKB is fitted at b = 10."
            if shift
            else "WKB is the action alone."
        )
        panels = [
            Panel(
                "The protein's momentum",
                "P",
                "p",
                portrait,
                y_range=(-1.5 * np.abs(momentum[n > saddle]).max(), None),
            ),
            Panel(
                "The time to switch on",
                "burst size b",
                "ln τ",
                curves,
                y_range=(0, None),
                note=note,
                click=("b", None),
            ),
        ]
        exact = PENDING if np.isnan(now.y[0]) else power_text(now.y[0])
        readout = [
            Reading("action", f"{action:.4g}", styles.WKB),
            Reading("exact mean time", exact, styles.EXACT),
        ]
        return View(panels, readout, code=code, result={"action": action})

    yield view()
    for _ in chain(now, scans["mRNA"], simulated, scans["geometric"], scans["constant"]):
        yield view()
