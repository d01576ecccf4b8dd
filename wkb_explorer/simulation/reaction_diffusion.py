"""Births, deaths and hops on a row of sites, by Gillespie's method."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compiling import kernel
from ..errors import SolverError
from ..progress import reporting
from ..reactions.population_model import Model
from ..reactions.reduction import reduce
from .random import Seed, Streams, seed_streams, uniform

_EVENTS_PER_ROUND = 1_000_000
_RUNNING, _EXTINCT, _OVERFLOW = range(3)


class Row(NamedTuple):
    """`sums[site, n]` holds the running sums of the rates of `jumps`. A hop to site -1 is fatal."""

    jumps: Integers
    sums: Floats
    neighbours: Integers
    hop_rate: float


class Lifetimes(NamedTuple):
    """The lifetimes of the runs, and the latest counts of the last one as [time, site].

    `times` end at its extinction, unless no run died out.
    """

    lifetimes: Floats
    times: Floats
    counts: Integers


def row_of(models: Sequence[Model], boundary: str, diffusivity: float) -> Row:
    """A site for each model. The models differ only in the values of their rates."""
    chains = {
        model: reduce(model, f"{model.species[0]} < 0").as_chain()
        for model in dict.fromkeys(models)
    }
    counts = np.arange(8 * max(chain.start for chain in chains.values()) + 200)
    sums = np.array(
        [np.cumsum(np.maximum(chains[model].rates(counts), 0), axis=0).T for model in models]
    )
    sites = np.arange(len(models))[:, None]
    neighbours = sites + np.array([-1, 1])
    beyond = {"absorbing": -1, "periodic": neighbours % len(models), "reflecting": sites}[boundary]
    neighbours = np.where((neighbours < 0) | (neighbours == len(models)), beyond, neighbours)
    return Row(chains[models[0]].jumps, np.ascontiguousarray(sums), neighbours, float(diffusivity))


def simulate_lifetimes(
    row: Row,
    start: Integers,
    runs: int,
    events: float,
    interval: float,
    rng: Seed,
    frames: int = 120,
) -> Lifetimes:
    """No run starts once half the `events` are spent. No lifetimes if one is cut short."""
    lifetimes, spent, shown = list[float](), 0, None
    with reporting("Simulating") as report:
        for stream in seed_streams(rng, runs):
            counts, clock, film, outcome = (
                start.astype(np.int64),
                0.0,
                np.zeros((frames, len(start)), np.int64),
                _RUNNING,
            )
            while outcome == _RUNNING and spent < events:
                outcome, clock, used = _advance(row, counts, clock, stream, film, interval)
                spent += used
                report(max(len(lifetimes) / runs, spent / events))
            if outcome == _OVERFLOW:
                raise SolverError(
                    "A site holds far more than it started with. Start nearer to its capacity."
                )
            taken = np.arange(
                max(0, math.ceil(clock / interval) - frames), math.ceil(clock / interval)
            )
            if outcome == _EXTINCT or shown is None:
                shown = taken * interval - clock, film[taken % frames]
            if outcome == _RUNNING:
                return Lifetimes(np.empty(0), *shown)
            lifetimes.append(clock)
            if spent > events / 2:
                break
    assert shown is not None
    return Lifetimes(np.array(lifetimes), *shown)


@kernel
def _update(row: Row, tree: Floats, site: int, count: int) -> None:
    """`tree` is a binary tree of sums, with each site's total rate in a leaf."""
    node = len(tree) // 2 + site
    tree[node] = row.sums[site, count, -1] + 2 * row.hop_rate * count
    while node > 1:
        node //= 2
        tree[node] = tree[2 * node] + tree[2 * node + 1]


@kernel
def _advance(
    row: Row, counts: Integers, clock: float, stream: Streams, film: Integers, interval: float
) -> tuple[int, float, int]:
    leaves = 1
    while leaves < len(counts):
        leaves *= 2
    tree, frame, outcome, events = np.zeros(2 * leaves), math.ceil(clock / interval), _RUNNING, 0
    state = (stream[0], stream[1], stream[2], stream[3])
    for site in range(len(counts)):
        _update(row, tree, site, counts[site])
    while events < _EVENTS_PER_ROUND and outcome == _RUNNING:
        if tree[1] == 0:
            outcome = _EXTINCT
            break
        events += 1
        draw, state = uniform(state)
        clock -= math.log(draw) / tree[1]
        frame = max(frame, int(clock / interval) - len(film))
        while frame * interval < clock:
            for site in range(len(counts)):
                film[frame % len(film), site] = counts[site]
            frame += 1
        draw, state = uniform(state)
        draw, node = draw * tree[1], 1
        while node < leaves:
            is_right = draw > tree[2 * node] and tree[2 * node + 1] > 0
            draw, node = draw - is_right * tree[2 * node], 2 * node + is_right
        site = other = node - leaves
        local = row.sums[site, counts[site]]
        if draw > local[-1]:
            other = row.neighbours[site, int(draw - local[-1] > row.hop_rate * counts[site])]
            counts[site] -= 1
            counts[other] += other >= 0
        else:
            chosen = 0
            while local[chosen] < draw:
                chosen += 1
            counts[site] += row.jumps[chosen]
        if max(counts[site], counts[other]) >= row.sums.shape[1]:
            outcome = _OVERFLOW
            break
        _update(row, tree, site, counts[site])
        if other >= 0 and other != site:
            _update(row, tree, other, counts[other])
    stream[0], stream[1], stream[2], stream[3] = state
    return outcome, clock, events
