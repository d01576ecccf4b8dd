"""The mean time to a rare event of several species, by splitting.

The rate of the event is the flux out of the metastable region, times the chance to arrive before
coming back. Weighted copies of the true process are followed in short steps, as in the weighted
ensemble method. After each step they are resampled, in favour of those that have climbed far along
the optimal path (the instanton), and the weights make up for that. The path only guides the effort:
a poor guide adds noise, but no bias. Independent groups give the error bar.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..answers import Answer
from ..arrays import Floats, Integers, ln, ln_sum
from ..compiling import kernel
from ..errors import SolverError
from ..notes import Note, warning
from ..progress import reporting
from ..reactions.population_model import Model
from .batch import IN_TARGET
from .ensemble import Engine
from .random import Seed, seed_streams

SHOWN_ESCAPES = 12  # as many as a plot can show

_GROUPS = 16  # independent ones in a batch; their spread gives the error to about a fifth
_LARGEST_GROUP = 2500  # copies, which bounds the memory of a batch
_SMALLEST_GROUP, _RUNS_PER_COPY = 10, 4  # for the number of copies in a group; empirical
_FEWEST_ESTABLISHED = 100  # runs, to sample the metastable state and its covariance; empirical
_METASTABLE_HEIGHT = 1.0  # of the action, which typical fluctuations stay below
_MAX_STEPS, _MAX_EVENTS = 20_000, 2e10  # the budget: minutes
_MAX_REMEMBERED = 2e7  # counts of ancestors, for the escapes that are shown: 80 MB
_SETTLING_SHARE, _USUAL_DURATIONS = 0.1, 3  # only for the progress bar

# A batch ends once its last quarter added this little to ln of the arrivals, and ln of the
# importance under way has fallen this far from its peak. Both are empirical.
_LAST_GAIN, _LN_FALL = 0.02, 2
_LN_LEAST_IMPORTANCE = -600  # relative to the largest, so that none underflows to zero

# These shape the guide, so they change the variance and not the mean. All are empirical.
_FEWEST_POINTS, _MOST_POINTS, _POINTS_PER_ACTION = 120, 1000, 2
_LEAST_VARIANCE = 0.02  # of √(n + 1), which is 1/4 for a Poisson count; conserved totals have none
_MARKS = np.linspace(0.002, 0.998, 21)  # shares of the action; the path's ends take for ever
_STEP_FACTOR = 8  # with 20 intervals, the action rises by at most about 8/20 in a step
_FEWEST_STEPS = 60  # in the duration of the path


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


def weight_notes(effective: float, least: float) -> tuple[Note, ...]:
    """A warning if the effective number of samples, (Σ weight)²/Σ weight², is below `least`."""
    if effective < least:
        text = (
            f"Only about {effective:.0f} samples carry the weight, so the error bar cannot be "
            "trusted. Use more runs."
        )
        return (warning("few-runs", text),)
    return ()


def mean_time(model: Model, target: str, guide: Guide, runs: int, rng: Seed) -> Rare:
    """The mean time τ to the target, with its error, and a few escapes.

        τ = s h/w

    s is the share of runs from the start that become established. w is the weight that arrives
    without returning to the metastable region, out of a weight 1 of established runs, of which
    those in that region take one step of the length h. It is averaged over the groups.

    Many runs are taken in independent batches, until they or the budget are used up.
    """
    generator, wanted = (
        np.random.default_rng(seed_streams(rng, 1)[0]),
        max(runs // _RUNS_PER_COPY, _SMALLEST_GROUP),
    )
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
        starts,
        seed_streams(generator, total),
        guide.settling_time,
        lambda done: report(_SETTLING_SHARE * done),
    )
    survivors = np.flatnonzero(settled.outcomes != IN_TARGET)
    if len(survivors) < _FEWEST_ESTABLISHED:
        raise SolverError(
            "Few runs from the start become established.",
            code="not-applicable",
            advice="Start in the established state.",
        )
    counts = settled.counts[np.resize(survivors, total)]
    coordinate = _ReactionCoordinate(guide, counts[:, guide.columns])
    ln_weights = np.where(
        coordinate.heights(counts) < _METASTABLE_HEIGHT, -math.log(size), -math.inf
    )
    if not np.isfinite(ln_weights).any():
        raise SolverError("Runs do not stay near the established state.", code="not-rare")
    arrived, events = np.full(_GROUPS, -math.inf), float(settled.events.sum())
    history, endings = list[tuple[Floats, Integers]](), []
    groups, importances, totals = np.repeat(np.arange(_GROUPS), size), list[float](), list[float]()
    for step in range(_MAX_STEPS):
        moved = engine.run(
            counts, seed_streams(generator, len(counts)), coordinate.step, lambda _: None
        )
        heights = coordinate.heights(counts)
        is_hit = (moved.outcomes == IN_TARGET) & np.isfinite(ln_weights)
        np.logaddexp.at(arrived, groups[is_hit], ln_weights[is_hit])
        is_remembered = (step + 1) * total * counts.shape[1] < _MAX_REMEMBERED
        if is_remembered:
            endings += [
                (ln_weights[each], step, counts[each].copy(), each)
                for each in np.flatnonzero(is_hit)[:: size // 2]
            ]
        ln_weights[is_hit | (heights < _METASTABLE_HEIGHT)] = -math.inf
        # Stop once both the importance of the runs under way, and their arrivals, have dwindled.
        importances.append(ln_sum(ln_weights + heights))
        totals.append(ln_sum(arrived))
        has_converged = totals[-1] > -math.inf and totals[-1] - totals[3 * step // 4] < _LAST_GAIN
        if (has_converged and importances[-1] < max(importances) - _LN_FALL) or importances[
            -1
        ] == -math.inf:
            escapes = _escapes(history, endings, coordinate.step, generator)
            return _Batch(arrived - math.log(coordinate.step), len(survivors), events, escapes)
        if (events := events + moved.events.sum()) > _MAX_EVENTS:
            break
        parents, ln_weights, groups = _resample(
            ln_weights, heights, groups, size, generator.random(_GROUPS)
        )
        counts = counts[parents]
        if is_remembered:
            history.append((counts.astype(np.float32), parents))
        done = min(step * coordinate.step / (_USUAL_DURATIONS * coordinate.duration), 1)
        report(_SETTLING_SHARE + (1 - _SETTLING_SHARE) * done)
    raise _gave_up()


def _gave_up() -> SolverError:
    return SolverError(
        "Splitting used up its budget.", code="budget", advice="Use a smaller population."
    )


class _ReactionCoordinate:
    """A state's height: the action at the nearest point of the path, continued linearly.

    Distances are in √(n + 1), whitened by its covariance in the `usual`, metastable states.
    """

    def __init__(self, guide: Guide, usual: Floats) -> None:
        self.columns, roots = guide.columns, np.sqrt(usual + 1)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(roots.T)))
        self._whiten = axes / np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
        points = np.sqrt(guide.counts + 1) @ self._whiten
        lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
        measure = lengths / lengths[-1] + guide.actions / guide.actions[-1]
        count = int(np.clip(_POINTS_PER_ACTION * guide.actions[-1], _FEWEST_POINTS, _MOST_POINTS))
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
        marks = np.interp(_MARKS * guide.actions[-1], guide.actions, guide.times)
        self.duration = float(marks[-1] - marks[0])
        self.step = min(
            float(np.diff(marks).min() * _STEP_FACTOR / guide.actions[-1]),
            self.duration / _FEWEST_STEPS,
        )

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
    """The heights S_k + p_k·(n - n_k) of the counts n, up to the whole action.

    k is the point of `path` nearest to each of `points`, and has the counts n_k, the momenta p_k
    and the action S_k. Since p = ∇S, this is the quasi-potential to first order.
    """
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
    """The parents, ln weights and groups after systematic resampling within each group.

    A run's importance is its weight times exp(height). Each unit level of the height gets copies
    in proportion to the root of its total importance. A copy has its parent's weight over the
    expected number of copies, so that no mean changes.
    """
    levels = heights.clip(0).astype(int)
    order = np.lexsort((levels, groups))
    order = order[np.isfinite(ln_weights[order])]
    importance, own = (ln_weights + heights)[order], groups[order]
    importance = np.exp((importance - importance.max()).clip(_LN_LEAST_IMPORTANCE))
    cells = own * (levels.max() + 1) + levels[order]
    odds = importance / np.sqrt(np.bincount(cells, importance)[cells])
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
    for _, steps, last, run in (endings[index] for index in np.argsort(-keys)[:SHOWN_ESCAPES]):
        trajectory = [last]
        for counts, parents in reversed(history[:steps]):
            trajectory.append(counts[run])
            run = parents[run]
        escapes.append(
            (step * np.arange(1 - len(trajectory), 1), np.array(trajectory[::-1], float))
        )
    return escapes
