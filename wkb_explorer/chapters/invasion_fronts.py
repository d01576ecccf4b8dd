"""Chapter 10: fronts that are too slow, or too fast.

Each function returns an explorer. Its keywords set the sliders' first values.
"""

import math
from collections.abc import Iterator
from copy import deepcopy
from functools import cache, lru_cache

import numpy as np

from .. import Invasion, front_path, simulate_front
from ..arrays import Floats, ln
from ..explorers.panels import LN10
from ..explorers.scans import Scan, here
from ..formatting import power_text
from ..models.space import front_speed_deficit, near_critical_front_rate
from ..widgets import Curve, Explorer, Panel, Presets, Reading, Slider, View, current_seed, styles

__all__ = ["noisy_front", "optimal_front"]

_SETTLING, _DURATION = 100, 8000
_TYPICAL_N = 1000


def _code(speed: float) -> str:
    return f"import wkb_explorer as wkb\n\nfront = wkb.front_path({speed})\nprint(front)"


@cache
def _rates() -> tuple[Floats, Floats]:
    """F(c) from -2.5 to 2.5. The negative half follows from F(-c) = F(c) + c."""
    speeds = np.append(2 - np.linspace(math.sqrt(2), 0.05, 30) ** 2, [2, 2.5]).clip(0)
    rates = np.array([front_path(speed).action_rate for speed in speeds])
    return np.append(-speeds[::-1], speeds), np.append((rates + speeds)[::-1], rates)


def optimal_front(**values: float) -> Explorer:
    """The most likely front of a given speed, and what it costs.

    Slider: speed.
    """
    presets: Presets = {
        "Standing still": {"speed": 0},
        "Retreating": {"speed": -1},
        "Nearly normal": {"speed": 1.95},
        "The usual front": {"speed": 2},
    }
    controls = [Slider("speed", 1.5, -2.5, 2.5, step=0.01, label="speed c")]
    return Explorer(
        _optimal, controls, title="A front that is too slow", presets=presets, values=values
    )


def _optimal(speed: float) -> View:
    front, usual, (speeds, rates) = front_path(speed), front_path(2), _rates()
    typical = _invasion(_TYPICAL_N, 0)
    x = front.positions - np.interp(0.5, front.Q[::-1], front.positions[::-1])
    profiles = [
        Curve(usual.positions, usual.Q, "no noise", styles.GUIDE),
        Curve(typical.x, typical.density, "typical run", styles.RUNS),
        Curve(x, front.Q, "Q", styles.SERIES[0]),
        Curve(x, front.P, "P", styles.SERIES[1]),
        Curve(x, front.density, "density", styles.SERIES[2]),
    ]
    whole = [
        Curve(speeds, rates, "WKB", styles.WKB),
        Curve([-2.5, 0], [2.5, 0], "−c", styles.LIMIT),
        here(speed, front.action_rate),
    ]
    near = (speeds > 0.9) & (speeds < 2)
    ratios = [
        Curve(
            np.log10(2 - speeds[near]),
            np.log10(rates[near] / near_critical_front_rate(speeds[near])),
            "WKB",
            styles.WKB,
        ),
        Curve([-2.6, 0], 0, "asymptote", styles.LIMIT),
    ]
    if 0.9 < speed < 2:
        ratios.append(
            here(
                math.log10(2 - speed),
                math.log10(front.action_rate / near_critical_front_rate(speed)),
            )
        )
    reach = 12 + (math.pi / math.sqrt(2 - abs(speed)) if abs(speed) < 2 else 0)
    panels = [
        Panel(
            "The profiles",
            "x − ct",
            "Q, P",
            profiles,
            (-12, reach) if speed >= 0 else (-reach, 12),
            (-1, 1),
        ),
        Panel("The cost of a speed", "speed c", "F", whole),
        Panel("The approach to the asymptote", "log₁₀(2 − c)", "log₁₀ F / asymptote", ratios),
    ]
    readout = [Reading("F(c)", f"{front.action_rate:.5g}", styles.WKB)]
    if 0 < speed < 2:  # the tip, where P sets in, must hold many individuals
        readout.append(
            Reading(
                "WKB needs N well above",
                power_text(-math.log(np.interp(0.5, -front.P, front.Q)), 2),
            )
        )
    return View(panels, readout, front.notes, _code(speed), front)


def noisy_front(**values: float) -> Explorer:
    """A simulated front: its shape, its mean speed, and the distribution of its speed.

    Sliders: N, T.
    """
    presets: Presets = {"A thin population": {"N": 10}, "A vast one": {"N": 1e10}}
    controls = [
        Slider("N", 100, 10, 1e10, log=True, label="capacity N"),
        Slider("T", 5, 2, 40, step=1, whole=True, label="time T"),
    ]
    return Explorer(
        _noisy, controls, title="A front made of individuals", presets=presets, values=values
    )


@lru_cache(maxsize=8)
def _invasion(N: float, duration: int) -> Invasion:
    return simulate_front(N=N, duration=_SETTLING + duration, rng=current_seed())


def speed_deficit(N: float, duration: int = 1200) -> float:
    run = _invasion(N, duration)
    return run.steady_speed - (run.positions[-1] - run.positions[_SETTLING]) / (duration - 1)


def _noisy(N: float, T: int) -> Iterator[View]:
    deficits, usual, (speeds, rates) = (
        Scan(np.geomspace(10, 1e10, 6), speed_deficit),
        front_path(2),
        _rates(),
    )
    logs, run = np.linspace(1, 10, 80), _invasion(N, 0)
    first = ln(usual.Q) / LN10

    def view() -> View:
        shapes = [
            Curve(usual.positions, first, "no noise", styles.GUIDE),
            Curve(run.x, ln(run.density) / LN10, "simulation", styles.SIMULATION),
        ]
        slowing = [
            Curve(logs, front_speed_deficit(10**logs), "π² / ln²N", styles.LIMIT),
            Curve(
                logs,
                front_speed_deficit(10**logs, refined=True),
                "with ln N + 3 ln ln N",
                styles.SECOND_LIMIT,
            ),
            deficits.curve("simulation", styles.SIMULATION, log=True),
        ]
        panels = [
            Panel(
                "The front",
                "x",
                "log₁₀ density",
                shapes,
                (-8, math.log(N) + 12),
                (-math.log10(N) - 1.5, 0.5),
            ),
            Panel("How much slower it is", "log₁₀ N", "speed deficit", slowing, y_range=(0, 0.6)),
            Panel("Its speed over a time T", note="The simulation follows."),
        ]
        readout = [Reading("speed without noise", f"{run.steady_speed:.3f}")]
        if len(positions := run.positions[_SETTLING:]):
            measured = (positions[T:] - positions[:-T]) / T
            counts, edges = np.histogram(measured, 30)
            centres, heights = (
                (edges[1:] + edges[:-1]) / 2,
                ln(np.where(counts >= 3, counts / counts.max(), 0)) / LN10,
            )
            theory = Curve(
                speeds * run.steady_speed / 2,
                np.where(speeds < 2, -N * T * rates / LN10, np.nan),
                "WKB",
                styles.WKB,
            )
            curves = [Curve(centres, heights, "simulation", styles.SIMULATION), theory]
            ends = edges[0] - 0.15 * np.ptp(edges), edges[-1]
            panels[2] = Panel(
                "Its speed over a time T", "speed", "log₁₀ P / peak", curves, ends, (-3.5, 0.2)
            )
            readout.append(
                Reading("simulated mean speed", f"{measured.mean():.3f}", styles.SIMULATION)
            )
        return View(panels, readout, code=_code(1.5), result=deepcopy(run))

    yield view()
    run = _invasion(N, _DURATION)
    yield view()
    for _ in deficits:
        yield view()
