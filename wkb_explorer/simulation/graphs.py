"""An epidemic and an evolutionary game on a graph, node by node."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compiling import inlined, kernel
from ..progress import reporting
from .random import Seed, State, Streams, seed_streams, uniform

if TYPE_CHECKING:
    import networkx


class Graph(NamedTuple):
    """Node i has the link ends from `first[i]` to `first[i + 1]`, which lead to `neighbours`."""

    first: Integers
    neighbours: Integers

    @property
    def degrees(self) -> Integers:
        return np.diff(self.first)


def from_networkx(graph: "networkx.Graph") -> Graph:
    number = {node: index for index, node in enumerate(graph)}
    lists = [[number[other] for other in graph[node]] for node in graph]
    return Graph(
        np.cumsum([0, *map(len, lists)]), np.array([i for each in lists for i in each], np.int64)
    )


def wired_at_random(degrees: Integers, rng: Seed) -> Graph:
    """The configuration model, with its loops and double links. An odd end out is a loop."""
    owners = np.repeat(np.arange(len(degrees)), degrees)
    pairs = (
        np.random.default_rng(rng).permutation(len(owners))[: len(owners) // 2 * 2].reshape(-1, 2)
    )
    neighbours = owners.copy()
    neighbours[pairs] = owners[pairs[:, ::-1]]
    return Graph(np.append(0, np.cumsum(degrees)), neighbours)


def epidemic_lifetimes(
    graph: Graph, R0: float, is_annealed: bool, runs: int, events: float, rng: Seed
) -> Floats:
    """The times for which SIS lasts from a fully infected graph. Recovery has rate 1.

    If it `is_annealed`, each contact is with the owner of a random link end.
    """
    beta = R0 * graph.degrees.sum() / (graph.degrees**2).sum()
    return _within_budget(
        lambda *work: _epidemic(graph, beta, is_annealed, *work), runs, events, rng
    )


def fixation_times(graph: Graph, selection: float, runs: int, events: float, rng: Seed) -> Floats:
    """The times until one of two types is left, from a random mixture.

    Each node looks at a neighbour at rate 1, and copies it with the probability (1 ± s(1 - 2ω))/2,
    where ω is the share of link ends held by the type with the plus. So the rarer type is favoured.
    """
    return _within_budget(lambda *work: _game(graph, selection, *work), runs, events, rng)


def _within_budget(
    run: Callable[[Streams, int], tuple[float, int]], runs: int, events: float, rng: Seed
) -> Floats:
    """Runs stop being started once half the `events` are spent. Empty if one is cut short."""
    times, left = [], int(events)
    with reporting("Simulating") as report:
        for stream in seed_streams(rng, runs):
            time, used = run(stream, left)
            if math.isnan(time):
                return np.empty(0)
            times.append(time)
            report(max(len(times) / runs, 2 - 2 * left / events))
            if (left := left - used) < events / 2:
                break
    return np.array(times)


@inlined
def _below(count: int, state: State) -> tuple[int, State]:
    draw, state = uniform(state)
    return int((1 - draw) * count), state


@kernel
def _epidemic(
    graph: Graph, beta: float, is_annealed: bool, stream: Streams, budget: int
) -> tuple[float, int]:
    """A contact with a node that is already infected is an event that changes nothing."""
    first, neighbours = graph.first, graph.neighbours
    count, ends, clock, most = len(first) - 1, len(neighbours), 0.0, np.diff(first).max()
    infected, is_infected = np.arange(count), np.ones(count, np.bool_)
    state = (stream[0], stream[1], stream[2], stream[3])
    for event in range(budget):
        if count == 0:
            return clock, event
        total = count + beta * ends
        draw, state = uniform(state)
        clock -= math.log(draw) / total
        draw, state = uniform(state)
        if draw * total <= count:
            place, state = _below(count, state)
            node, count = infected[place], count - 1
            infected[place], is_infected[node] = infected[count], False
            ends -= first[node + 1] - first[node]
            continue
        end, state = _below(len(neighbours), state)
        while not is_annealed:  # an end of an infected node, by rejection
            place, state = _below(count, state)
            link, state = _below(most, state)
            end = first[infected[place]] + link
            if end < first[infected[place] + 1]:
                break
        node = neighbours[end]
        if not is_infected[node]:
            infected[count], is_infected[node] = node, True
            count, ends = count + 1, ends + first[node + 1] - first[node]
    return math.nan, budget


@kernel
def _game(graph: Graph, selection: float, stream: Streams, budget: int) -> tuple[float, int]:
    first, neighbours = graph.first, graph.neighbours
    state = (stream[0], stream[1], stream[2], stream[3])
    kinds, ends = np.zeros(len(first) - 1, np.int64), 0
    for node in range(len(kinds)):
        kinds[node], state = _below(2, state)
        ends += kinds[node] * (first[node + 1] - first[node])
    for event in range(budget):
        if ends == 0 or ends == len(neighbours):
            return event / len(kinds), event
        node, state = _below(len(kinds), state)
        degree = first[node + 1] - first[node]
        link, state = _below(degree, state)
        change = kinds[neighbours[first[node] + link]] - kinds[node] if degree else 0
        if change:
            draw, state = uniform(state)
            if 2 * draw < 1 + change * selection * (1 - 2 * ends / len(neighbours)):
                kinds[node] += change
                ends += change * degree
    return math.nan, budget
