"""The mean time to a rare event of several species, by splitting.

The rate of the event is the flow out of a home region, times the chance to arrive before coming
back. Weighted copies of the true process are followed in short steps. After each step they are
resampled, in favour of those that have climbed far along the optimal path, and the weights make up
for that. The path only guides the effort: a poor guide adds noise, but no bias. Independent groups
give the error bar.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..answers import Answer
from ..arrays import Floats, Integers, ln, ln_sum
from ..compiling import kernel
from ..errors import SolverError
from ..progress import reporting
from ..reactions.population_model import Model
from .batch import IN_TARGET
from .ensemble import Engine
from .random import Seed, seed_streams

_GROUPS, _LARGEST_GROUP, _GUIDE_POINTS, _SHOWN = 16, 2500, 120, 12
_HOME, _MAX_STEPS, _MAX_EVENTS, _MAX_REMEMBERED = 1.0, 20_000, 2e10, 2e7


class Rare(NamedTuple):
    """`escapes` are pairs of times that end at zero, and counts as [time, species]."""

    answer: Answer
    escapes: list[tuple[Floats, Floats]]


class Guide(NamedTuple):
    """An optimal path of the species numbered `columns`, and the time that settling takes."""

    columns: list[int]
    times: Floats
    counts: Floats
    momenta: Floats
    actions: Floats
    settling_time: float


class _Batch(NamedTuple):
    """`arrived` is ln of the rate of arrivals in each group, and `survivors` became established."""

    arrived: Floats
    survivors: int
    events: float
    escapes: list[tuple[Floats, Floats]]


def weight_notes(effective: float, least: float) -> tuple[str, ...]:
    """`effective` is the effective number of samples, (Σ weight)²/Σ weight²."""
    note = (
        f"Only about {effective:.0f} samples carry the weight, so the error bar cannot be trusted. "
        "Use more runs."
    )
    return (note,) if effective < least else ()


def mean_time(model: Model, target: str, guide: Guide, runs: int, rng: Seed) -> Rare:
    """Many runs are taken in independent batches, until they or the budget are used up."""
    generator, wanted = np.random.default_rng(seed_streams(rng, 1)[0]), max(runs // 4, 10)
    count = -(-wanted // _LARGEST_GROUP)
    size = wanted // count
    engine = Engine(model, target, None, size * _GROUPS)
    start = np.array([model.start[name] for name in model.species], float)
    arrived, survivors, events, escapes = np.empty(0), 0, 0.0, list[tuple[Floats, Floats]]()
    with reporting("Sampling a rare event") as report:
        for done in range(count):

            def report_batch(share: float, done: int = done, spent: float = events) -> None:
                report(max((done + share) / count, spent / _MAX_EVENTS))

            batch = _run_batch(
                engine, np.tile(start, (size * _GROUPS, 1)), guide, generator, report_batch
            )
            arrived, survivors = np.append(arrived, batch.arrived), survivors + batch.survivors
            events, escapes = events + batch.events, escapes or batch.escapes
            if events + batch.events > _MAX_EVENTS:
                break
    if not np.isfinite(arrived).any():
        raise _gave_up()
    groups, shares = len(arrived), np.exp(arrived - ln_sum(arrived))
    ln_time = math.log(survivors / size) - ln_sum(arrived)
    variance = max(shares @ shares * groups - 1, 0) / (groups - 1)
    error = math.sqrt(variance + (1 / survivors - 1 / (size * groups)))
    return Rare(Answer(ln_time, weight_notes(1 / (shares @ shares), _GROUPS / 2), error), escapes)


def _run_batch(
    engine: Engine,
    starts: Floats,
    guide: Guide,
    generator: np.random.Generator,
    report: Callable[[float], None],
) -> _Batch:
    total, size = len(starts), len(starts) // _GROUPS
    settled = engine.run(
        starts, seed_streams(generator, total), guide.settling_time, lambda done: report(0.1 * done)
    )
    survivors = np.flatnonzero(settled.outcomes != IN_TARGET)
    if len(survivors) < 100:
        raise SolverError(
            "Few runs from the start become established. Start in the established state."
        )
    counts = settled.counts[np.resize(survivors, total)]
    climb = _Climb(guide, counts[:, guide.columns])
    ln_weights = np.where(climb.heights(counts) < _HOME, -math.log(size), -math.inf)
    if not np.isfinite(ln_weights).any():
        raise SolverError('Runs do not stay near the established state. Use method="simulation".')
    arrived, events = np.full(_GROUPS, -math.inf), float(settled.events.sum())
    history, endings = list[tuple[Floats, Integers]](), []
    groups, promises, totals = np.repeat(np.arange(_GROUPS), size), list[float](), list[float]()
    for step in range(_MAX_STEPS):
        moved = engine.run(counts, seed_streams(generator, len(counts)), climb.step, lambda _: None)
        heights = climb.heights(counts)
        is_hit = (moved.outcomes == IN_TARGET) & np.isfinite(ln_weights)
        np.logaddexp.at(arrived, groups[is_hit], ln_weights[is_hit])
        is_remembered = (step + 1) * total * counts.shape[1] < _MAX_REMEMBERED
        if is_remembered:
            endings += [
                (ln_weights[each], step, counts[each].copy(), each)
                for each in np.flatnonzero(is_hit)[:: size // 2]
            ]
        ln_weights[is_hit | (heights < _HOME)] = -math.inf
        # Stop once both the promise of the runs under way, and their arrivals, have dwindled.
        promises.append(ln_sum(ln_weights + heights))
        totals.append(ln_sum(arrived))
        has_ebbed = totals[-1] > -math.inf and totals[-1] - totals[3 * step // 4] < 0.02
        if (has_ebbed and promises[-1] < max(promises) - 2) or promises[-1] == -math.inf:
            escapes = _escapes(history, endings, climb.step, generator)
            return _Batch(arrived - math.log(climb.step), len(survivors), events, escapes)
        if (events := events + moved.events.sum()) > _MAX_EVENTS:
            break
        parents, ln_weights, groups = _resample(
            ln_weights, heights, groups, size, generator.random(_GROUPS)
        )
        counts = counts[parents]
        if is_remembered:
            history.append((counts.astype(np.float32), parents))
        report(0.1 + 0.9 * min(step * climb.step / (3 * climb.duration), 1))
    raise _gave_up()


def _gave_up() -> SolverError:
    return SolverError('Splitting used up its budget. Use a smaller population, or method="wkb".')


class _Climb:
    """How far up a state is: the action at the nearest point of the path, continued linearly."""

    def __init__(self, guide: Guide, usual: Floats) -> None:
        self.columns, roots = guide.columns, np.sqrt(usual + 1)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(roots.T)))
        self._whiten = axes / np.sqrt(np.maximum(variances, 0.02))
        points = np.sqrt(guide.counts + 1) @ self._whiten
        lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
        measure = lengths / lengths[-1] + guide.actions / guide.actions[-1]
        count = int(np.clip(2 * guide.actions[-1], _GUIDE_POINTS, 1000))
        kept = np.unique(
            np.searchsorted(measure, np.linspace(0, measure[-1], count)).clip(max=len(measure) - 1)
        )
        # In the tail the momenta are not given, and the last ones known stand in.
        is_known = np.isfinite(guide.momenta).all(axis=1) & (guide.actions < guide.actions[-1])
        known = np.maximum.accumulate(np.where(is_known, np.arange(len(points)), 0))[kept]
        self._path = (
            points[kept],
            guide.counts[kept],
            np.nan_to_num(guide.momenta[known]),
            guide.actions[kept],
        )
        marks = np.interp(
            np.linspace(0.002, 0.998, 21) * guide.actions[-1], guide.actions, guide.times
        )
        self.duration = float(marks[-1] - marks[0])
        self.step = min(float(np.diff(marks).min() * 8 / guide.actions[-1]), self.duration / 60)

    def heights(self, counts: Floats) -> Floats:
        own = np.ascontiguousarray(counts[:, self.columns])
        return _nearest(np.sqrt(own + 1) @ self._whiten, own, *self._path)


@kernel
def _nearest(
    points: Floats,
    counts: Floats,
    path: Floats,
    path_counts: Floats,
    momenta: Floats,
    actions: Floats,
) -> Floats:
    heights = np.empty(len(points))
    for run in range(len(points)):
        best, least = 0, math.inf
        for index in range(len(path)):
            distance = 0.0
            for axis in range(path.shape[1]):
                distance += (points[run, axis] - path[index, axis]) ** 2
            if distance < least:
                best, least = index, distance
        rise = 0.0
        for axis in range(path.shape[1]):
            rise += momenta[best, axis] * (counts[run, axis] - path_counts[best, axis])
        heights[run] = min(actions[best] + rise, actions[-1])
    return heights


def _resample(
    ln_weights: Floats, heights: Floats, groups: Integers, size: int, offsets: Floats
) -> tuple[Integers, Floats, Integers]:
    """Systematic resampling within each group. A level gets runs as the root of its promise."""
    levels = heights.clip(0).astype(int)
    order = np.lexsort((levels, groups))
    order = order[np.isfinite(ln_weights[order])]
    promise, own = (ln_weights + heights)[order], groups[order]
    promise = np.exp((promise - promise.max()).clip(-600))
    cells = own * (levels.max() + 1) + levels[order]
    odds = promise / np.sqrt(np.bincount(cells, promise)[cells])
    odds /= np.bincount(own, odds)[own]
    alive = np.unique(own)
    marks = np.arange(len(alive))[:, None] + (np.arange(size) + offsets[alive, None]) / size
    chosen = np.searchsorted(np.cumsum(odds), marks.ravel()).clip(max=len(odds) - 1)
    return order[chosen], ln_weights[order[chosen]] - ln(size * odds[chosen]), own[chosen]


def _escapes(
    history: list[tuple[Floats, Integers]],
    endings: list[tuple[float, int, Floats, int]],
    step: float,
    rng: np.random.Generator,
) -> list[tuple[Floats, Floats]]:
    """The ancestors of a few arrivals, drawn by weight."""
    keys = np.array([ending[0] for ending in endings]) + rng.gumbel(size=len(endings))
    escapes = []
    for _, steps, last, run in (endings[index] for index in np.argsort(-keys)[:_SHOWN]):
        way = [last]
        for counts, parents in reversed(history[:steps]):
            way.append(counts[run])
            run = parents[run]
        escapes.append((step * np.arange(1 - len(way), 1), np.array(way[::-1], float)))
    return escapes
