"""An epidemic and an evolutionary game on a graph, node by node."""

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..arrays import Flags, Integers
from ..compiling import inlined, kernel
from .budget import EVENTS_PER_ROUND, Rounds, Sample, sample_within_budget
from .random import Seed, State, Streams, generator, uniform

if TYPE_CHECKING:
    import networkx


class Graph(NamedTuple):
    """Node i has the link ends from `first[i]` to `first[i + 1]`, which lead to `neighbours`."""

    first: Integers
    neighbours: Integers

    @property
    def degrees(self) -> Integers:
        return np.diff(self.first)

    @property
    def owners(self) -> Integers:
        """The node that each link end belongs to."""
        return np.repeat(np.arange(len(self.first) - 1), self.degrees)

    def linked_components(self) -> int:
        """The number of connected components, without the nodes that have no link."""
        nodes = len(self.first) - 1
        ones = np.ones(len(self.neighbours))
        adjacency = csr_array((ones, self.neighbours, self.first), (nodes, nodes))
        components = connected_components(adjacency, directed=False, return_labels=False)
        return int(components - (self.degrees == 0).sum())

    def links(self) -> Integers:
        """The two nodes of each link, as [link, 2]. An unpaired end is left out."""
        ends = np.column_stack([self.owners, self.neighbours])
        nodes, loop_ends = np.unique(ends[ends[:, 0] == ends[:, 1], 0], return_counts=True)
        loops = np.repeat(nodes, loop_ends // 2)
        return np.vstack([ends[ends[:, 0] < ends[:, 1]], np.column_stack([loops, loops])])


def from_networkx(graph: "networkx.Graph") -> Graph:
    """The links of an undirected graph. As in its degrees, each loop has two ends."""
    number = {node: index for index, node in enumerate(graph)}
    lists = [
        [number[other] for _, other in graph.edges(node) for _ in range(1 + (other == node))]
        for node in graph
    ]
    return Graph(
        np.cumsum([0, *map(len, lists)]), np.array([i for each in lists for i in each], np.int64)
    )


def wired_at_random(degrees: Integers, rng: Seed) -> Graph:
    """The configuration model, with its loops and double links. An odd end out is a loop."""
    owners = np.repeat(np.arange(len(degrees)), degrees)
    pairs = generator(rng).permutation(len(owners))[: len(owners) // 2 * 2].reshape(-1, 2)
    neighbours = owners.copy()
    neighbours[pairs] = owners[pairs[:, ::-1]]
    return Graph(np.append(0, np.cumsum(degrees)), neighbours)


def infection_rate(graph: Graph, R0: float) -> float:
    """The rate of infection along a link, β = R₀<k>/<k²>, where recovery has the rate 1."""
    return float(R0 * graph.degrees.sum() / (graph.degrees**2).sum())


def sample_epidemic(
    graph: Graph, R0: float, is_annealed: bool, runs: int, budget: int, rng: Seed
) -> Sample:
    """The times for which SIS lasts from a fully infected graph."""
    run = partial(_epidemic_rounds, graph, infection_rate(graph, R0), is_annealed)
    return sample_within_budget(run, runs, budget, rng)


def sample_game(
    graph: Graph, selection: float, is_annealed: bool, runs: int, budget: int, rng: Seed
) -> Sample:
    """The times until one of two types holds all link ends, from a random mixture."""
    run = partial(_game_rounds, graph, float(selection), is_annealed)
    return sample_within_budget(run, runs, budget, rng)


def _epidemic_rounds(
    graph: Graph, beta: float, is_annealed: bool, stream: Streams, left: int
) -> Rounds:
    count, clock = len(graph.first) - 1, 0.0
    infected, is_infected = np.arange(count), np.ones(count, np.bool_)
    while True:  # the caller stops at its budget
        allowance = min(left, EVENTS_PER_ROUND)
        events, clock, count = _epidemic(
            graph, beta, is_annealed, infected, is_infected, count, clock, stream, allowance
        )
        left -= events
        yield events, clock, count == 0


def _game_rounds(
    graph: Graph, selection: float, is_annealed: bool, stream: Streams, left: int
) -> Rounds:
    types, updates = _random_types(len(graph.first) - 1, stream), 0
    while True:  # the caller stops at its budget
        allowance = min(left - updates, EVENTS_PER_ROUND)
        events, is_fixed = _game(graph, selection, is_annealed, types, stream, allowance)
        updates += events
        yield events, updates / len(types), is_fixed


@inlined
def _below(count: int, state: State) -> tuple[int, State]:
    """A uniform whole number from 0 to `count` - 1, and the next state."""
    draw, state = uniform(state)
    return int((1 - draw) * count), state


@kernel
def _epidemic(
    graph: Graph,
    beta: float,
    is_annealed: bool,
    infected: Integers,
    is_infected: Flags,
    count: int,
    clock: float,
    stream: Streams,
    allowance: int,
) -> tuple[int, float, int]:
    """Make up to `allowance` events of SIS. Returns their number, the clock and the new `count`.

    The first `count` nodes in `infected` each recover at the rate 1, and make a contact along each
    of their links at the rate β. This is Gillespie's direct method with the total rate
    count + β Σ k_i, summed over those nodes. A contact with an infected node changes nothing.

    If the graph `is_annealed`, each contact is with the owner of a random link end. A node of
    degree k is then infected at the rate β k Σ k_i/(N<k>), and the numbers infected in each degree
    class follow the master equation of Review, eq. (152).
    """
    first, neighbours = graph.first, graph.neighbours
    ends, most, events = 0, np.diff(first).max(), 0
    for node in infected[:count]:
        ends += first[node + 1] - first[node]
    state = (stream[0], stream[1], stream[2], stream[3])
    while events < allowance and count > 0:
        events += 1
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
    stream[0], stream[1], stream[2], stream[3] = state
    return events, clock, count


@kernel
def _random_types(nodes: int, stream: Streams) -> Integers:
    """For each node 0 or 1, with equal chances."""
    types, state = np.zeros(nodes, np.int64), (stream[0], stream[1], stream[2], stream[3])
    for node in range(nodes):
        types[node], state = _below(2, state)
    stream[0], stream[1], stream[2], stream[3] = state
    return types


@kernel
def _game(
    graph: Graph,
    selection: float,
    is_annealed: bool,
    types: Integers,
    stream: Streams,
    allowance: int,
) -> tuple[int, bool]:
    """Make up to `allowance` updates. Returns their number, and whether one type is fixed.

    This is the voter model with frequency-dependent selection s, by random sequential updates. A
    random node looks at a random neighbour, or on an annealed graph at the owner of a random link
    end. It changes to type 1 with the probability (1 + s(1 - 2ω))/2, and to type 0 with
    (1 - s(1 - 2ω))/2, where ω is the share of link ends that type 1 holds.
    """
    first, neighbours = graph.first, graph.neighbours
    state = (stream[0], stream[1], stream[2], stream[3])
    ends, events = 0, 0
    for node in range(len(types)):
        ends += types[node] * (first[node + 1] - first[node])
    while events < allowance and 0 < ends < len(neighbours):
        events += 1
        node, state = _below(len(types), state)
        degree = first[node + 1] - first[node]
        link, state = _below(len(neighbours) if is_annealed else degree, state)
        end = link if is_annealed else first[node] + link
        change = types[neighbours[end]] - types[node] if degree else 0
        if change:
            draw, state = uniform(state)
            if 2 * draw < 1 + change * selection * (1 - 2 * ends / len(neighbours)):
                types[node] += change
                ends += change * degree
    stream[0], stream[1], stream[2], stream[3] = state
    return events, not 0 < ends < len(neighbours)
