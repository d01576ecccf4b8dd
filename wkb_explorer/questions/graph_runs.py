"""Simulated extinction of an infection, and fixation in a game, on a graph."""

import math
from collections.abc import ValuesView
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Integers
from ..errors import ModelError, SolverError
from ..notes import Note, description, warning
from ..simulation import graphs
from ..simulation.random import Seed
from .arguments import check_size, positive_number
from .sampled_times import TOTAL_EVENTS, SampledTimes, checked_effort, summarised

_NUMBERS_PER_END = 3  # while a graph is wired: an end's owner, partner and neighbour


@dataclass(frozen=True, eq=False, repr=False)
class GraphRuns(SampledTimes):
    """Runs on a graph, each until the infection died out or one type was fixed.

    Attributes
    ----------
    times
        When each run ended. If the budget cut the last one short, its time is nan.
    mean_time
        Their mean, as an `Estimate` with its standard error. None if a run was cut short.
    censored_at
        The time that such a run had reached, or None.
    events
        The events of all runs together, with the contacts that changed nothing.
    notes
        Sentences on the result's validity, and on how the graph was read.
    degrees
        The degree of each node, in the order in which they were given.
    links
        The two nodes of each link, by their places in that order. Empty if the graph is annealed.
    infection_rate
        β, the rate of infection along a link. None for the game.

    Examples
    --------
    >>> found = wkb.simulate_graph([4] * 20, R0=1.5, rng=1)
    >>> found.times.shape, found.links.shape, found.infection_rate
    ((100,), (40, 2), 0.375)
    """

    degrees: Integers
    links: Integers
    infection_rate: float | None

    def __repr__(self) -> str:
        ending = "fixation" if self.infection_rate is None else "extinction"
        return self._summary(f"{len(self.degrees)} nodes", ending)


def simulate_graph(
    graph: Any,
    *,
    R0: float | None = None,
    selection: float | None = None,
    annealed: bool = False,
    runs: int = 100,
    rng: Seed = None,
    total_events: float = TOTAL_EVENTS,
) -> GraphRuns:
    """Runs of an infection on a graph until it dies out, or of a game until one type is fixed.

    With `R0` the process is SIS, from all nodes infected. Each infected node recovers at the rate
    1, and infects along each link at the rate β = R₀<k>/<k²>, where k is the degree. Annealed, this
    is the process of Review, eq. (152), and `network_path` is its WKB theory.

    With `selection` s it is a game between two types, which each node starts with at random. In a
    unit of time there are as many updates as nodes. In each, a random node looks at a neighbour,
    and copies it with the probability (1 + s(1 - 2ω))/2, where ω is the share of link ends that
    the neighbour's type holds. So s > 0 favours the rarer type, and s = 0 is the voter model.

    Parameters
    ----------
    graph
        An undirected networkx graph, or a sequence of whole degrees. Parallel links each count,
        a loop adds 2 to its node's degree, and weights are ignored with a warning. Degrees are
        wired at random (the configuration model), once for all runs.
    R0, selection
        Give one of the two. `selection` is from -1 to 1.
    annealed
        If True, only the degrees are used: each contact is with a node drawn afresh, in proportion
        to its degree. If False, the links stay as they are (a quenched graph).
    runs
        How many runs to make, one after another.
    rng
        A seed or a numpy Generator, for the wiring and the runs.
    total_events
        The budget of all runs together. No run starts once half is spent, and a run is cut short
        when all is. Either brings a warning in the notes.

    Returns
    -------
    GraphRuns
        The times at which the runs ended, their mean, and the graph that was used.

    Raises
    ------
    ModelError
        If an argument is at fault, as is a directed graph or one with no link.
    SolverError
        If the game is on a disconnected graph, where both types may stay for ever, or if the graph
        is too large.

    Examples
    --------
    >>> import networkx
    >>> wkb.simulate_graph(networkx.petersen_graph(), R0=2, runs=1000, rng=1)
    1000 runs on 10 nodes, with mean time to extinction 13.7 ± 2.7%
    >>> wkb.simulate_graph([3] * 30 + [10] * 5, selection=0.1, annealed=True, runs=1000, rng=1)
    1000 runs on 35 nodes, with mean time to fixation 61.1 ± 2.7%
    """
    if (R0 is None) == (selection is None):
        raise ModelError(
            "Give either R0, for an infection, or selection, for a game.", code="argument"
        )
    if not isinstance(annealed, bool | np.bool_):
        raise ModelError(f"annealed must be True or False, not {annealed!r}.", code="argument")
    runs, budget = checked_effort(runs, total_events)
    is_annealed = bool(annealed)
    wired, notes = _read_graph(graph, is_annealed, rng)
    components = 1 if is_annealed else wired.linked_components()
    if isolated := int((wired.degrees == 0).sum()):
        fate = "take no part" if R0 is None else "start infected too, and only recover"
        notes += (description("isolated-nodes", f"Nodes with no link ({isolated}) {fate}."),)
    if R0 is None:
        if not isinstance(selection, Real) or not abs(selection) <= 1:
            raise ModelError(
                f"selection must be a number from -1 to 1, not {selection!r}.", code="argument"
            )
        if components > 1:
            raise SolverError(
                f"The graph has {components} separate parts, so both types may stay for ever.",
                code="no-answer",
                advice="Use one connected component, or annealed=True.",
            )
        sample, beta = graphs.sample_game(wired, selection, is_annealed, runs, budget, rng), None
    else:
        R0 = positive_number(R0, "R0")
        if components > 1:
            text = f"The graph has {components} separate parts. A run lasts until all are healthy."
            notes += (description("disconnected", text),)
        sample = graphs.sample_epidemic(wired, R0, is_annealed, runs, budget, rng)
        beta = graphs.infection_rate(wired, R0)
    return GraphRuns(
        **summarised(sample, runs, notes),
        degrees=wired.degrees,
        links=np.empty((0, 2), np.int64) if is_annealed else wired.links(),
        infection_rate=beta,
    )


def _read_graph(graph: Any, is_annealed: bool, rng: Seed) -> tuple[graphs.Graph, tuple[Note, ...]]:
    if hasattr(graph, "is_multigraph"):
        return _given_graph(graph)
    wired = graphs.wired_at_random(_whole_degrees(graph), rng)
    if is_annealed:
        return wired, ()
    links = wired.links()
    proper = len(np.unique(links[links[:, 0] != links[:, 1]] @ [len(wired.first), 1]))
    text = (
        "All runs are on one random graph with these degrees, so the error leaves out how such "
        f"graphs differ. Of its {len(links)} links, {len(links) - proper} are loops or repeats."
    )
    if len(wired.neighbours) % 2:
        text += " The degrees have an odd sum, so one link end leads back to its own node."
    return wired, (description("random-graph", text),)


def _given_graph(graph: Any) -> tuple[graphs.Graph, tuple[Note, ...]]:
    if graph.is_directed():
        raise ModelError(
            "The graph must be undirected. Use graph.to_undirected() if links work both ways.",
            code="argument",
        )
    if not graph.number_of_edges():
        raise ModelError("The graph has no link.", code="argument")
    notes: tuple[Note, ...] = ()
    if any(np.any(weight != 1) for *_, weight in graph.edges(data="weight", default=1)):
        text = "The links have weights, which are ignored: every link counts the same."
        notes += (warning("weights-ignored", text),)
    if loops := sum(one == other for one, other in graph.edges()):
        text = f"Loops ({loops}) each add 2 to a degree, and a contact along one changes nothing."
        notes += (description("self-loops", text),)
    return graphs.from_networkx(graph), notes


def _whole_degrees(given: Any) -> Integers:
    try:
        degrees = np.array(list(given) if isinstance(given, ValuesView) else given, float)
    except (TypeError, ValueError, OverflowError):
        degrees = np.array(math.nan)
    is_whole = np.isfinite(degrees) & (degrees >= 0) & (degrees == np.rint(degrees))
    if degrees.ndim != 1 or not is_whole.all() or not degrees.any():
        raise ModelError(
            "graph must be a networkx graph, or a flat list of whole degrees from 0 up that are "
            "not all zero. For an adjacency matrix, use networkx.from_numpy_array.",
            code="argument",
        )
    check_size(_NUMBERS_PER_END * float(degrees.sum()), "Use a graph with fewer links.")
    return degrees.astype(np.int64)
