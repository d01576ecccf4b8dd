"""Chapter 3: dying out before becoming established.

Each function returns an explorer. Its keywords set the sliders' first values.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .. import Estimate, Model, ModelError, first_passage, mean_time, probability
from ..explorers.controls import EXTINCT, birth_rate, require_established, size
from ..explorers.odds import Odds
from ..explorers.panels import LN10, joined, target_line
from ..explorers.run_panels import WAITING, mean_curve
from ..explorers.sampling import EVENTS
from ..explorers.scans import Sampled, coarse_first, simulated_points
from ..explorers.study import Study, ratio_reading, reading, script
from ..formatting import power_text
from ..models import allee, allee_effect, logistic, verhulst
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

__all__ = ["doomed_start", "doomed_start_allee", "reflecting_wall"]

_MOST_DOOMED = 400
_MOST_RUNS = 200_000
_FEWEST_DOOMED = 10


def _start(value: float, low: float, high: float) -> Slider:
    return Slider("q0", value, low, high, step=0.01, label="start q₀")


def doomed_start(**values: float) -> Explorer:
    """Failure to establish in the Verhulst model. Sliders: q0, B, N."""
    presets: Presets = {
        "A single founder": Preset("Its family dies out about half the time.", q0=0.01),
        "A good start, and still doomed": Preset(
            "Twelve founders fail once in about 200 tries.", q0=0.2, N=60
        ),
        "Beyond any simulation": Preset("WKB meets the exact answer near 10^-57.", q0=0.3, N=1000),
    }
    controls = [_start(0.1, 0.01, 0.7), birth_rate(2, low=1.2), size(100, 20, 2000)]
    title = "Failing to establish: scenario A"
    return Explorer(_scenario_a, controls, title=title, presets=presets, values=values)


def _scenario_a(q0: float, B: float, N: int) -> Iterator[View]:
    require_established(B)
    q = np.linspace(0, 1 - 1 / B, 100)[:-1]
    closed = logistic.ln_failure_probability(q, B, N) / LN10
    formula = Curve(q, closed, "closed formula", styles.LIMIT)
    return _views(verhulst(B, N), q0, 1 / (B - 1), [formula])


def doomed_start_allee(**values: float) -> Explorer:
    """Failure to establish with an Allee effect. Sliders: q0, delta, N."""
    presets: Presets = {
        "On the threshold: even odds": Preset(
            "WKB gives 0.50, and the exact answer is 0.59.", q0=0.5
        ),
        "Below it: failure is the rule": Preset("Nine runs in ten slide down to zero.", q0=0.4),
        "Beyond any simulation": Preset(
            "WKB meets the exact answer at 4 × 10^-26.", q0=1.0, N=1000
        ),
    }
    gap = Slider("delta", 0.5, 0.1, 0.9, step=0.01, label="gap δ")
    controls = [_start(0.9, 0.1, 1.8), gap, size(100, 20, 2000)]
    title = "Failing to establish: scenario B"
    return Explorer(_scenario_b, controls, title=title, presets=presets, values=values)


def _scenario_b(q0: float, delta: float, N: int) -> Iterator[View]:
    threshold = Reference(y=1 - delta, label="threshold")
    return _views(allee(delta, N), q0, allee_effect.threshold_time(delta), [], [threshold])


def _views(
    established: Model,
    q0: float,
    time_scale: float,
    formulas: Sequence[Curve],
    levels: Sequence[Reference] = (),
) -> Iterator[View]:
    N, goal = established.parameters["N"], established.start["n"]
    start = max(1, round(q0 * N))
    if start >= goal:
        raise ModelError(
            f"The population starts already established, at or above {goal / N:.2f}.",
            code="argument",
        )
    odds = _race(established, start)
    by_start = odds.curves(N)
    lowest = math.floor(np.min(by_start[-1].y))
    here = Reference(x=start / N, label="this start")
    times = np.linspace(0, 5 * time_scale, 150)
    top = min(goal, start + 4 * math.sqrt(start)) / N
    route: list[Curve] = []
    marks = [*levels, target_line(y=0)]
    note, sampled = WAITING, _sampled_starts.known(established, time_scale)
    if path := odds.path:
        route.append(
            Curve(
                path.times - path.times[0],
                path.counts[:, 0] / N,
                "optimal path",
                styles.OPTIMAL_PATH,
            )
        )
    simulated: Estimate | str = "…"
    code = script(
        odds.model,
        'for method in ("exact", "wkb"):',
        f'    print(wkb.probability(model, "{EXTINCT}", avoid="{odds.avoid}", method=method))',
        f'path = wkb.optimal_path(model, "{EXTINCT}", avoid="{odds.avoid}")',
    )

    def view() -> View:
        chance = Panel(
            "Chance of failure",
            "start q₀",
            "probability P",
            [*by_start, *formulas, *filter(None, [sampled]), here],
            (0, goal / N),
            (lowest, 0),
            y_scale="log10",
            click=("q0", None),
        )
        ranges = (0, times[-1]), (0, top)
        panels = [
            chance,
            Panel("Runs that fail", "time", "q = n / N", route, *ranges, note, marks=marks),
        ]
        readout = [
            reading("WKB probability", odds.wkb_chance, styles.WKB),
            reading("exact probability", odds.exact_chance, styles.EXACT),
            ratio_reading("WKB / exact", odds.wkb_chance, odds.exact_chance),
            Reading("simulated probability", str(simulated), styles.SIMULATION),
        ]
        notes = odds.wkb_chance.notes if odds.wkb_chance else [odds.failures["wkb chance"]]
        result = {"wkb": odds.wkb_chance, "exact": odds.exact_chance, "path": path}
        result["simulation"] = None if isinstance(simulated, str) else simulated
        return View(panels, readout, notes, code, result)

    yield view()
    affordable = _affordable_runs(odds, goal, time_scale)
    ln_chance = odds.exact_chance.ln if odds.exact_chance else -math.inf
    if ln_chance + math.log(affordable) < math.log(_FEWEST_DOOMED):
        simulated, note = "too rare", f"Only one run in {power_text(-ln_chance, 2)} fails."
    else:
        runs = int(min(affordable, 2000 * math.exp(-ln_chance)))
        simulated, doomed = _doomed_runs(odds, runs, times)
        route = [
            Curve(*joined([(times, run / N) for run in doomed[:12]]), "failed runs", styles.RUNS),
            *route,
            *mean_curve(times, list(doomed / N)),
        ]
        note = ""
    yield view()
    if sampled is None:
        sampled = _sampled_starts(established, time_scale)
        yield view()


def _race(established: Model, start: float) -> Odds:
    return Odds(established.with_values(n=start), EXTINCT, f"n >= {established.start['n']}")


def _affordable_runs(odds: Odds, goal: float, time_scale: float) -> float:
    return min(EVENTS / (odds.event_rate * 2 * time_scale + 10 * goal), _MOST_RUNS)


@Layer
def _sampled_starts(established: Model, time_scale: float) -> Curve:
    """log₁₀ of the simulated chance of failure, from starts at which it is large enough to see."""
    N, goal = established.parameters["N"], established.start["n"]
    # A typical start sets the cost, so that the points do not depend on the chosen one.
    odds = _race(established, max(1, goal // 2))
    affordable, exact = _affordable_runs(odds, goal, time_scale) / 4, odds.curves(1)[-1]
    states, log10 = np.asarray(exact.x), np.asarray(exact.y)
    reachable = states[log10 > math.log10(2 * _FEWEST_DOOMED / affordable)]
    starts = np.unique(np.round(np.linspace(1, reachable.max(initial=1), 6)))
    found = [
        _sampled(odds, count, float(np.interp(count, states, log10)), affordable)
        for count in starts
    ]
    y, error = np.transpose(found)
    return Curve(starts / N, y, "simulation", styles.SIMULATION, error=error)


def _sampled(odds: Odds, start: float, log10: float, affordable: float) -> Sampled:
    model, runs = odds.model.with_values(n=start), int(min(affordable, 300 * 10**-log10)) + 1
    found = odds.attempt(
        "simulation",
        lambda: probability(
            model, EXTINCT, avoid=odds.avoid, method="simulation", runs=runs, rng=current_seed()
        ),
    )
    return (math.nan, math.nan) if found is None else (found.log10, (found.ln_error or 0) / LN10)


def _doomed_runs(odds: Odds, runs: int, times: np.ndarray) -> tuple[Estimate | str, np.ndarray]:
    """The chance of failure, and some runs that fail, as [run, time]. `times` are even steps."""
    found = first_passage(
        odds.model,
        odds.target,
        avoid=odds.avoid,
        runs=runs,
        rng=current_seed(),
        escapes=_MOST_DOOMED,
        duration=math.inf,
        interval=times[1],
    )
    counts = np.zeros((len(found.escapes), len(times)))
    for row, run in zip(counts, found.escapes, strict=True):
        alive = run.counts[:-1, 0][: len(times)]
        row[: len(alive)] = alive
    return found.probability or "too rare", counts


def reflecting_wall(**values: float) -> Explorer:
    """Failure to establish, beside extinction under a ceiling. Sliders: q0, B, N."""
    presets: Presets = {
        "A low ceiling": Preset("At most 20 individuals last 20,000 generations.", q0=0.1, N=200),
        "Large systems": Preset("1/τ and P fall side by side, to below 10^-87.", N=2000),
    }
    controls = [_start(0.2, 0.05, 0.45), birth_rate(2, low=2.0), size(150, 60, 2000, "largest N")]
    title = "The same climb under a reflecting wall"
    return Explorer(coarse_first(_wall), controls, title=title, presets=presets, values=values)


def _wall(q0: float, B: float, N: int, points: int = 6) -> Iterator[View]:
    if not 0 < q0 < 1 - 1 / B:
        raise ModelError(
            "The wall must lie between zero and the established state.", code="argument"
        )
    # Sizes at which the wall falls on a whole number of individuals.
    walls = np.unique(np.maximum(np.round(np.linspace(0, q0 * N, points + 1)[1:]), 1))
    sizes, smooth = walls / q0, np.linspace(N / 10, N, 60)
    studies = [Study(logistic.verhulst_with_wall(q0, B, each), EXTINCT) for each in sizes]
    rates = np.array([-mean_time(study.model, EXTINCT).ln for study in studies])
    free = [verhulst(B, each).with_values(n=wall) for each, wall in zip(sizes, walls, strict=True)]
    chances = np.array([probability(each, EXTINCT, avoid="n >= N*(1 - 1/B)").ln for each in free])
    ln_chance, ln_time = logistic.ln_failure_probability, logistic.ln_mean_time_with_wall
    both = [
        Curve(smooth, -ln_time(q0, B, smooth) / LN10, "WKB: 1/τ with the wall", styles.WKB),
        Curve(smooth, ln_chance(q0, B, smooth) / LN10, "WKB: P without it", styles.LIMIT),
        Curve(np.tile(sizes, 2), np.append(rates, chances) / LN10, "exact", styles.EXACT),
    ]
    ratio = [
        Curve(
            smooth, np.exp(-ln_time(q0, B, smooth) - ln_chance(q0, B, smooth)), "WKB", styles.WKB
        ),
        Curve(sizes, np.exp(rates - chances), "exact", styles.EXACT),
    ]
    theory, last = Estimate(float(ln_time(q0, B, sizes[-1])), "wkb"), studies[-1]
    readout = [
        reading("WKB mean time with the wall", theory, styles.WKB),
        reading("exact mean time with the wall", last.exact_time, styles.EXACT),
        ratio_reading("WKB / exact", theory, last.exact_time),
        Reading("exact P without it", power_text(chances[-1]), styles.EXACT),
    ]
    code = script(last.model, f'print(wkb.mean_time(model, "{EXTINCT}"))')
    result = {"N": sizes, "ln_rate": rates, "ln_probability": chances}
    for simulated in simulated_points(studies, sizes, sign=-1):
        panels = [
            Panel(
                "The same exponent",
                "N",
                "1/τ and P",
                [*both, simulated],
                (0, None),
                y_scale="log10",
            ),
            Panel("Another prefactor", "N", "(1/τ) / P", ratio, (0, None), (0, None)),
        ]
        yield View(panels, readout, code=code, result=result)
