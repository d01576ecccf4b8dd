"""Chapter 10: fronts that are too slow, or too fast.

Each function returns an explorer. Its keywords set the sliders' first values.
"""

import math
from collections.abc import Iterator
from copy import deepcopy
from functools import cache

import numpy as np

from .. import Invasion, front_path, simulate_front
from ..arrays import Floats, ln
from ..explorers.panels import LN10
from ..explorers.samples import standard_error
from ..explorers.scans import Sampled, Scan, here
from ..formatting import power_text
from ..models.space import front_speed_deficit, near_critical_front_rate
from ..widgets import (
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

__all__ = ["noisy_front", "optimal_front"]

_SETTLING, _DURATION = 100, 8000
_TYPICAL_N = 1000
_BATCH = 150  # for errors; the tip forgets its shape in a time of 35 at the largest N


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
        "Standing still": Preset("The cost is exactly 1/3.", speed=0),
        "Retreating": Preset("The cost is just above −c.", speed=-1),
        "Nearly normal": Preset("P sets in far ahead, at almost no cost.", speed=1.95),
        "The usual front": Preset("P vanishes, and so does the cost.", speed=2),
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
        Panel("The cost of a speed", "speed c", "F", whole, click=("speed", None)),
        Panel(
            "The approach to the asymptote",
            "2 − c",
            "F / asymptote",
            ratios,
            marks=[Reference(y=0, label="asymptote", style=styles.LIMIT)],
            x_scale="log10",
            y_scale="log10",
        ),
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
    presets: Presets = {
        "A thin population": Preset("A ragged front, a quarter too slow.", N=10),
        "A vast one": Preset("A smooth front, yet still almost 1% too slow.", N=1e10),
    }
    controls = [
        Slider("N", 100, 10, 1e10, log=True, label="capacity N"),
        Slider("T", 5, 2, 40, step=1, whole=True, label="time T"),
    ]
    return Explorer(
        _noisy, controls, title="A front made of individuals", presets=presets, values=values
    )


def _simulate(N: float, duration: int) -> Invasion:
    return simulate_front(N=N, duration=_SETTLING + duration, rng=current_seed())


# The scan goes past this layer, or its runs would push out the one on show.
_invasion = Layer(_simulate)


def _batches(samples: Floats) -> list[Floats]:
    """Stretches of a series with one sample per unit of time, long enough to be independent."""
    return np.array_split(samples, max(round(len(samples) / _BATCH), 1))


def _mean(samples: Floats) -> Sampled:
    means = np.array([batch.mean() for batch in _batches(samples)])
    return float(samples.mean()), float(standard_error(means))


def speed_deficit(N: float, duration: int = 1200) -> float:
    """How much slower one run is than the same lattice without noise."""
    return _sampled_deficit(N, duration)[0]


def _sampled_deficit(N: float, duration: int = 1200) -> Sampled:
    run = _simulate(N, duration)
    speed, error = _mean(np.diff(run.positions[_SETTLING:]))
    return run.steady_speed - speed, error


def _speed_distribution(speeds: Floats) -> tuple[Curve, Floats]:
    """log₁₀ of each bin's count over the highest, and the edges of the bins."""
    counts, edges = np.histogram(speeds, 30)
    batches = np.array([np.histogram(batch, edges)[0] for batch in _batches(speeds)])
    solid = np.where(counts >= 3, counts, np.nan)
    relative = len(batches) * batches / solid
    error = standard_error(relative - relative[:, [counts.argmax()]]) / LN10
    centres, heights = (edges[1:] + edges[:-1]) / 2, np.log10(solid / counts.max())
    return Curve(centres, heights, "simulation", styles.SIMULATION, error=error), edges


def _noisy(N: float, T: int) -> Iterator[View]:
    deficits, usual, (speeds, rates) = (
        Scan(np.geomspace(10, 1e10, 6), _sampled_deficit),
        front_path(2),
        _rates(),
    )
    sizes, run = np.geomspace(10, 1e10, 80), _invasion.known(N, _DURATION) or _invasion(N, 0)
    first = ln(usual.Q) / LN10

    def view() -> View:
        shapes = [
            Curve(usual.positions, first, "no noise", styles.GUIDE),
            Curve(run.x, ln(run.density) / LN10, "simulation", styles.SIMULATION),
        ]
        slowing = [
            Curve(sizes, front_speed_deficit(sizes), "π² / ln²N", styles.LIMIT),
            Curve(
                sizes,
                front_speed_deficit(sizes, refined=True),
                "with ln N + 3 ln ln N",
                styles.SECOND_LIMIT,
            ),
            deficits.curve("simulation", styles.SIMULATION),
            Reference(x=N, label="this capacity"),
        ]
        panels = [
            Panel(
                "The front",
                "x",
                "density",
                shapes,
                (-8, math.log(N) + 12),
                (-math.log10(N) - 1.5, 0.5),
                y_scale="log10",
            ),
            Panel(
                "How much slower it is",
                "N",
                "speed deficit",
                slowing,
                y_range=(0, 0.6),
                x_scale="log",
                click=("N", None),
            ),
            Panel("Its speed over a time T", note="The simulation follows."),
        ]
        readout = [Reading("speed without noise", f"{run.steady_speed:.3f}")]
        if len(positions := run.positions[_SETTLING:]):
            measured = (positions[T:] - positions[:-T]) / T
            sampled, edges = _speed_distribution(measured)
            theory = Curve(
                speeds * run.steady_speed / 2,
                np.where(speeds < 2, -N * T * rates / LN10, np.nan),
                "WKB",
                styles.WKB,
            )
            curves = [sampled, theory]
            ends = edges[0] - 0.15 * np.ptp(edges), edges[-1]
            panels[2] = Panel(
                "Its speed over a time T",
                "speed",
                "probability / peak",
                curves,
                ends,
                (-3.5, 0.2),
                y_scale="log10",
            )
            mean, error = _mean(measured)
            readout.append(
                Reading("simulated mean speed", f"{mean:.4f} ± {error:.4f}", styles.SIMULATION)
            )
        return View(panels, readout, code=_code(1.5), result=deepcopy(run))

    yield view()
    run = _invasion(N, _DURATION)
    yield view()
    for _ in deficits:
        yield view()
