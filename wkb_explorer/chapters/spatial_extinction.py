"""Chapter 9: extinction in space.

Each function returns an explorer. Its keywords set the sliders' first values.
"""

import math
from collections.abc import Iterator

import numpy as np

from .. import Model, SpatialPath, optimal_path, spatial_path
from ..explorers.controls import EXTINCT, size
from ..explorers.panels import joined
from ..explorers.scans import Scan, here
from ..explorers.spacetime import AWAITED, SCRUBBER, Lattice, frame_at, path_panels, sample_lattice
from ..explorers.study import script
from ..models import branching_annihilation
from ..models import space as theory
from ..widgets import Curve, Explorer, Layer, Panel, Preset, Presets, Reading, Slider, View, styles

__all__ = ["nucleation", "refuge"]

_REFUGE_DIFFUSIVITY = 9  # so that even the shortest refuge has several sites
_REFUGE_UNIT = theory.refuge_critical_length(_REFUGE_DIFFUSIVITY)


def _code(model: Model, length: float, boundary: str, diffusivity: float = 1) -> str:
    return script(
        model,
        f"habitat = dict(length={float(length)}, boundary={boundary!r}, diffusivity={diffusivity})",
        "print(wkb.spatial_path(model, **habitat))",
    )


def _profile(path: SpatialPath, N: float, moment: float) -> Panel:
    curves = [Curve(path.positions, path.counts[0] / N, "established", styles.GUIDE)]
    if path.nucleus is not None:
        curves.append(Curve(path.positions, path.nucleus / N, "critical nucleus", styles.LIMIT))
    now = frame_at(path, moment)
    curves.append(
        Curve(
            path.positions, path.counts[now] / N, f"t = {path.times[now]:.1f}", styles.OPTIMAL_PATH
        )
    )
    return Panel("The profile", "x", "n / N", curves, y_range=(0, 1.1 * path.counts.max() / N))


def refuge(**values: float) -> Explorer:
    """Branching and annihilation between deadly walls.

    Sliders: ratio (the length over the critical length), N, moment.
    """
    presets: Presets = {
        "Barely large enough": Preset("The density peaks at only a fifth of N.", ratio=1.1, N=40),
        "A large refuge": Preset("A flat profile sinks everywhere at once.", ratio=4),
    }
    controls = [
        Slider("ratio", 1.5, 0.9, 5, step=0.05, label="length L / Lc"),
        size(4, 2, 100),
        SCRUBBER,
    ]
    return Explorer(
        _refuge, controls, title="A refuge", presets=presets, values=values, when_seen=True
    )


def _solve_refuge(ratio: float, N: float) -> SpatialPath:
    return spatial_path(
        branching_annihilation(N),
        length=ratio * _REFUGE_UNIT,
        boundary="absorbing",
        diffusivity=_REFUGE_DIFFUSIVITY,
    )


# The scan goes past this layer, or its paths would push out the one on show.
_refuge_path = Layer(_solve_refuge, 4)


@Layer
def _refuge_runs(ratio: float, N: float) -> Lattice:
    return sample_lattice(
        _refuge_path(ratio, N),
        N,
        branching_annihilation(N),
        length=ratio * _REFUGE_UNIT,
        boundary="absorbing",
        diffusivity=_REFUGE_DIFFUSIVITY,
    )


def _refuge_action(ratio: float) -> float:
    """Per N, and per diffusion length."""
    return _solve_refuge(ratio, 1000).action / 1000 / math.sqrt(_REFUGE_DIFFUSIVITY)


def _refuge(ratio: float, N: int, moment: float) -> Iterator[View]:
    if ratio <= 1:
        yield View(notes=["L ≤ Lc: the walls take individuals faster than they breed."])
        return
    path, model, length = _refuge_path(ratio, N), branching_annihilation(N), ratio * _REFUGE_UNIT
    actions, near = (
        Scan([1.01, 1.1, 1.2, 1.35, 1.5, 2, 2.5, 3, 4, 5], _refuge_action),
        np.linspace(1, 2.2, 40),
    )
    fields = path_panels(path, N, moment)

    def view() -> View:
        runs = _refuge_runs.known(ratio, N) or AWAITED
        curves = [
            actions.curve("WKB", styles.WKB),
            Curve(near, theory.near_critical_refuge_action(near), "near Lc", styles.LIMIT),
            here(ratio, path.action / N / math.sqrt(_REFUGE_DIFFUSIVITY)),
        ]
        panels = [
            *fields,
            runs.panel,
            _profile(path, N, moment),
            Panel("The action", "L / Lc", "S / √D", curves, (1, 5), click=("ratio", None)),
        ]
        readout = [
            Reading("action N·S", f"{path.action:.4g}", styles.WKB),
            runs.reading,
            Reading("length L", f"{length:.1f} sites"),
        ]
        return View(
            panels,
            readout,
            path.notes,
            _code(model, length, "absorbing", _REFUGE_DIFFUSIVITY),
            path,
        )

    yield view()
    for _ in actions:
        yield view()
    _refuge_runs(ratio, N)
    yield view()


def nucleation(**values: float) -> Explorer:
    """A strong Allee effect on a ring.

    Sliders: ratio (the length over the critical length), delta, N, moment.
    """
    presets: Presets = {
        "A small ring: uniform": Preset("No dent fits, so all sites fall together.", ratio=0.8),
        "A nucleus, but still uniform": Preset(
            "The dent exists, but the path stays flat.", ratio=1.05
        ),
        "The free-energy limit": Preset(
            "A shallow dent, and the two actions agree.", delta=0.05, N=1000
        ),
    }
    controls = [
        Slider("ratio", 2.5, 0.5, 4, step=0.01, label="length L / Lc"),
        Slider("delta", 0.2, 0.02, 0.3, step=0.01, label="δ"),
        size(60, 20, 1000),
        SCRUBBER,
    ]
    return Explorer(
        _nucleation,
        controls,
        title="A critical nucleus",
        presets=presets,
        values=values,
        when_seen=True,
    )


def _solve_ring(ratio: float, delta: float, N: float) -> SpatialPath:
    return spatial_path(
        theory.strong_allee(delta, N),
        length=ratio * theory.allee_critical_length(delta),
        boundary="periodic",
    )


_ring_path, _scanned_ring = Layer(_solve_ring, 4), Layer(_solve_ring, 8)


@Layer
def _ring_runs(ratio: float, delta: float, N: float) -> Lattice:
    path, length = _ring_path(ratio, delta, N), ratio * theory.allee_critical_length(delta)
    return sample_lattice(
        path, N, theory.strong_allee(delta, N), length=length, boundary="periodic"
    )


@Layer
def _uniform_action(delta: float, N: float) -> float:
    """Per N, if a ring of the critical length dies everywhere at once."""
    action = optimal_path(theory.strong_allee(delta, N), EXTINCT).action
    return action / N * theory.allee_critical_length(delta)


def _ring_action(ratio: float, delta: float) -> float:
    return _scanned_ring(ratio, delta, 1e4).action / 1e4


def _free_energy(ratio: float, delta: float) -> float:
    path = _scanned_ring(ratio, delta, 1e4)
    return (
        math.nan
        if path.nucleus is None
        else theory.free_energy_action(path.positions, path.nucleus / 1e4, delta)
    )


def _portrait(path: SpatialPath, N: float, delta: float) -> Panel:
    """Steady profiles keep q′²/2 + V(q) constant."""
    q, low, high = np.linspace(0.01, 1.25 / (1 - delta), 600), 1 / (1 + delta), 1 / (1 - delta)
    potential, (bottom, top) = (
        theory.allee_potential(q, delta),
        theory.allee_potential([low, high], delta),
    )
    slopes = [
        theory.steady_slope(q, bottom + share * (top - bottom), delta)
        for share in (0.2, 0.6, 1, 1.6)
    ]
    curves = [
        Curve(
            *joined([(q, sign * slope) for slope in slopes for sign in (1, -1)]),
            "steady profiles",
            styles.FAINT,
        )
    ]
    curves.append(
        Curve(
            q, (potential - top) / math.sqrt(top - bottom), "potential, scaled", styles.THIRD_LIMIT
        )
    )
    if path.nucleus is not None:
        curves.append(
            Curve(
                path.nucleus / N,
                np.gradient(path.nucleus / N, path.positions),
                "nucleus",
                styles.LIMIT,
            )
        )
    reach = 2 * math.sqrt(top - bottom)
    return Panel(
        "Steady profiles",
        "q = n / N",
        "dq/dx",
        curves,
        (max(0, low - 1.2 * (high - low)), high + 0.5 * (high - low)),
        (-reach, reach),
    )


def _nucleation(ratio: float, delta: float, N: int, moment: float) -> Iterator[View]:
    path, model, length = (
        _ring_path(ratio, delta, N),
        theory.strong_allee(delta, N),
        ratio * theory.allee_critical_length(delta),
    )
    ratios = [0.5, 1, 1.25, 1.4, 1.7, 2, 3, 4]
    actions, energies = Scan(ratios, _ring_action, delta), Scan(ratios[2:], _free_energy, delta)
    uniform = _uniform_action(delta, N)
    fields, portrait = path_panels(path, N, moment), _portrait(path, N, delta)

    def view() -> View:
        runs = _ring_runs.known(ratio, delta, N) or AWAITED
        curves = [
            Curve([0, 1.6], [0, 1.6 * uniform], "uniform", styles.THIRD_LIMIT),
            actions.curve("WKB", styles.WKB),
            energies.curve("free energy", styles.SECOND_LIMIT),
            here(ratio, path.action / N),
        ]
        panels = [
            *fields,
            runs.panel,
            _profile(path, N, moment),
            portrait,
            Panel("The action", "L / Lc", "S", curves, (0, 4), click=("ratio", None)),
        ]
        readout = [
            Reading("action N·S", f"{path.action:.4g}", styles.WKB),
            runs.reading,
            Reading("route", path.scenario),
        ]
        return View(panels, readout, path.notes, _code(model, length, "periodic"), path)

    yield view()
    for scan in (actions, energies):
        for _ in scan:
            yield view()
    _ring_runs(ratio, delta, N)
    yield view()
