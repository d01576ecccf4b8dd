"""Chapter 3: dying out before becoming established.

Each function returns an explorer. Its keywords set the sliders' first values.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .. import Estimate, Model, ModelError, first_passage, mean_time, probability
from ..explorers.controls import EXTINCT, birth_rate, require_established, size
from ..explorers.odds import Odds
from ..explorers.panels import LN10, joined
from ..explorers.run_panels import WAITING
from ..explorers.sampling import EVENTS
from ..explorers.scans import coarse_first, simulated_points
from ..explorers.study import Study, ratio_reading, reading, script
from ..formatting import power_text
from ..models import allee, allee_effect, logistic, verhulst
from ..widgets import Curve, Explorer, Panel, Presets, Reading, Slider, View, current_seed, styles

__all__ = ["doomed_start", "doomed_start_allee", "reflecting_wall"]

_MOST_DOOMED = 400
_MOST_RUNS = 200_000
_FEWEST_DOOMED = 10


def _start(value: float, low: float, high: float) -> Slider:
    return Slider("q0", value, low, high, step=0.01, label="start q₀")


def doomed_start(**values: float) -> Explorer:
    """Failure to establish in the Verhulst model. Sliders: q0, B, N."""
    presets: Presets = {
        "A single founder": {"q0": 0.01},
        "A good start, and still doomed": {"q0": 0.2, "N": 60},
        "Beyond any simulation": {"q0": 0.3, "N": 1000},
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
        "On the threshold: even odds": {"q0": 0.5},
        "Below it: failure is the rule": {"q0": 0.4},
        "Beyond any simulation": {"q0": 1.0, "N": 1000},
    }
    gap = Slider("delta", 0.5, 0.1, 0.9, step=0.01, label="gap δ")
    controls = [_start(0.9, 0.1, 1.8), gap, size(100, 20, 2000)]
    title = "Failing to establish: scenario B"
    return Explorer(_scenario_b, controls, title=title, presets=presets, values=values)


def _scenario_b(q0: float, delta: float, N: int) -> Iterator[View]:
    threshold = Curve([0, 100], 1 - delta, "threshold", styles.LEVEL)
    return _views(allee(delta, N), q0, allee_effect.threshold_time(delta), [], [threshold])


def _views(
    established: Model,
    q0: float,
    time_scale: float,
    formulas: Sequence[Curve],
    levels: Sequence[Curve] = (),
) -> Iterator[View]:
    N, goal = established.parameters["N"], established.start["n"]
    start = max(1, round(q0 * N))
    if start >= goal:
        raise ModelError(
            f"The population starts already established, at or above {goal / N:.2f}.",
            code="argument",
        )
    odds = Odds(established.with_values(n=start), EXTINCT, f"n >= {goal}")
    by_start = odds.curves(N)
    lowest = math.floor(np.min(by_start[-1].y))
    here = Curve([start / N] * 2, [lowest, 0], "this start", styles.LEVEL)
    times = np.linspace(0, 5 * time_scale, 150)
    top = min(goal, start + 4 * math.sqrt(start)) / N
    route, note = [*levels], WAITING
    sampled: list[Curve] = []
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
        curves = [*by_start, *formulas, *sampled, here]
        panels = [
            Panel("Chance of failure", "start q₀", "log₁₀ P", curves, (0, goal / N), (lowest, 0)),
            Panel("Runs that fail", "time", "q = n / N", route, (0, times[-1]), (0, top), note),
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
    affordable = min(EVENTS / (odds.event_rate * 2 * time_scale + 10 * goal), _MOST_RUNS)
    ln_chance = odds.exact_chance.ln if odds.exact_chance else -math.inf
    if ln_chance + math.log(affordable) < math.log(_FEWEST_DOOMED):
        simulated, note = "too rare", f"Only one run in {power_text(-ln_chance, 2)} fails."
    else:
        runs = int(min(affordable, 2000 * math.exp(-ln_chance)))
        simulated, doomed = _doomed_runs(odds, runs, times)
        route = [
            Curve(*joined([(times, run / N) for run in doomed[:12]]), "failed runs", styles.RUNS),
            *route,
        ]
        route.append(
            Curve(times, doomed.mean(axis=0) / N, f"mean of {len(doomed)}", styles.SIMULATION)
        )
        note = ""
    yield view()
    states, log10 = np.multiply(by_start[-1].x, N), np.asarray(by_start[-1].y)
    reachable = states[log10 > math.log10(2 * _FEWEST_DOOMED / (affordable / 4))]
    starts = np.unique(np.round(np.linspace(1, reachable.max(initial=1), 6)))
    found = [
        _sampled(odds, count, float(np.interp(count, states, log10)), affordable / 4)
        for count in starts
    ]
    sampled = [Curve(starts / N, found, "simulation", styles.SIMULATION)]
    yield view()


def _sampled(odds: Odds, start: float, log10: float, affordable: float) -> float:
    model, runs = odds.model.with_values(n=start), int(min(affordable, 300 * 10**-log10)) + 1
    found = odds.attempt(
        "simulation",
        lambda: probability(
            model, EXTINCT, avoid=odds.avoid, method="simulation", runs=runs, rng=current_seed()
        ),
    )
    return math.nan if found is None else found.log10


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
    presets: Presets = {"A low ceiling": {"q0": 0.1, "N": 200}, "Large systems": {"N": 2000}}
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
        Curve(smooth, -ln_time(q0, B, smooth) / LN10, "WKB: rate 1/τ with the wall", styles.WKB),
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
            Panel("The same exponent", "N", "log₁₀ of 1/τ and of P", [*both, simulated], (0, None)),
            Panel("Another prefactor", "N", "(1/τ) / P", ratio, (0, None), (0, None)),
        ]
        yield View(panels, readout, code=code, result=result)
