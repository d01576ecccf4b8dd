"""A model and a target reduced to one count, as the one-species solvers need them.

Species that cannot affect the target are dropped. Those that remain must all be tied to one count
by conserved totals.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, Integers
from ..errors import SolverError
from .attractors import crossings, scan_points
from .conditions import read_condition
from .expressions import (
    COMPARISONS,
    TIME,
    ZERO,
    Expression,
    Name,
    Number,
    call,
    divide,
    is_call,
    names_in,
    substitute,
    subtract,
    walk,
)
from .model import Model, network_of, scaling_of
from .network import Network, Reaction
from .programs import Program


@dataclass(frozen=True)
class Channel:
    """One reaction: its jump, and its whole, leading and correction rates as functions of n."""

    reaction: Reaction
    jump: int
    rate: Expression
    leading: Expression
    correction: Expression


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain on n, the count of `species`, between `lowest` and `highest`.

    `counts` gives every species that matters as a function of n.
    """

    species: str
    start: int
    lowest: int
    highest: float
    channels: tuple[Channel, ...]
    counts: Mapping[str, Expression]
    target: Expression
    avoid: Expression

    @cached_property
    def jumps(self) -> Integers:
        return np.array([channel.jump for channel in self.channels], dtype=np.int64)

    @cached_property
    def step(self) -> int:
        """The spacing of the states that the start can reach."""
        return math.gcd(*(channel.jump for channel in self.channels)) or 1

    @cached_property
    def longest_jump(self) -> int:
        return int(np.abs(self.jumps).max(initial=1))

    def states(self, low: float, high: float) -> Integers:
        """The allowed states from `low` to `high`, a whole number of steps from the start."""
        first = math.ceil((max(low, self.lowest) - self.start) / self.step)
        last = math.floor((min(high, self.highest) - self.start) / self.step)
        return self.start + self.step * np.arange(first, last + 1)

    def program(self, expressions: Sequence[Expression]) -> Program:
        """Functions of n, to be evaluated as [expression, point]."""
        return Program(expressions, [self.species])

    @cached_property
    def _whole_rates(self) -> Program:
        return self.program([channel.rate for channel in self.channels])

    @cached_property
    def _stops(self) -> Program:
        return self.program([self.target, self.avoid])

    def rates(self, n: ArrayLike) -> Floats:
        """Whole rates as [channel, point]; zero where a jump would make a count negative."""
        table = self._whole_rates(n)
        arrivals = np.add.outer(self.jumps, n)
        table[(arrivals < self.lowest) | (arrivals > self.highest)] = 0.0
        return table

    def lattice_rates(self, states: Integers) -> Floats:
        """`rates` on neighbouring states. A rate that is zero but for rounding is made zero."""
        table = self.rates(states)
        if (table < 0).any():
            padded = np.pad(table, ((0, 0), (1, 1)), mode="edge")
            before, after = padded[:, :-2], padded[:, 2:]
            with np.errstate(invalid="ignore", over="ignore"):
                is_near_zero = np.abs(table) < 1e-8 * np.maximum(before, after)
            table[is_near_zero & (np.minimum(np.minimum(before, after), table) < 0)] = 0.0
        return table

    def in_target(self, n: ArrayLike) -> Flags:
        return self._stops(n)[0] != 0

    def is_stop(self, n: ArrayLike) -> Flags:
        """Whether n is in the target or among the states to avoid."""
        return np.logical_or(*self._stops(n))

    @cached_property
    def stop_borders(self) -> Integers:
        """The states next to each point where the target or `avoid` may begin or end."""
        points = np.union1d(scan_points(self.lowest - 1.0, self.highest + 1.0), [self.start])
        borders = [float(self.start), float(self.lowest)]
        for node in (*walk(self.target), *walk(self.avoid)):
            if is_call(node, *COMPARISONS):
                borders += self._zeros(subtract(*node.arguments), points)
        if math.isfinite(self.highest):
            borders.append(self.highest)
        reach = 1.5 * self.step
        return np.unique(np.concatenate([self.states(n - reach, n + reach) for n in borders]))

    def _zeros(self, expression: Expression, points: Floats) -> list[float]:
        program = self.program([expression])

        def curve(n: Floats) -> Floats:
            return program(n)[0]

        # A formula may touch zero without crossing it, as S*I does at its ends.
        is_zero = curve(points) == 0
        changes = np.flatnonzero(is_zero[:-1] != is_zero[1:])[:200]
        edges = [
            crossings(lambda n: (curve(n) == 0) - 0.5, points[i : i + 2])[0][0] for i in changes
        ]
        return edges + [point for point, _ in crossings(curve, points)]

    def all_counts(self, n: ArrayLike) -> Floats:
        """The counts of all species in `counts`, as [point, species]."""
        return self.program(list(self.counts.values()))(n).T

    def check_rates(self, states: Integers, rates: Floats) -> None:
        """Raise `ModelError` for a rate that is negative or not finite, nearest the start first."""
        channels, columns = np.nonzero(~(rates >= 0) | np.isinf(rates))
        if columns.size:
            first = np.argmin(np.abs(states[columns] - self.start))
            channel, column = channels[first], columns[first]
            counts = dict(zip(self.counts, self.all_counts(states[column]), strict=True))
            raise self.channels[channel].reaction.bad_rate(rates[channel, column], counts)


def reduce_to_chain(model: Model, target: str, avoid: str | None = None) -> Chain:
    """Raises `SolverError` if more than one count is free, or if rates depend on time."""
    network, scaling = network_of(model), scaling_of(model)
    stops = [read_condition(network, target)]
    stops.append(ZERO if avoid is None else read_condition(network, avoid, "condition to avoid"))
    species, kept = _what_matters(network, names_in(*stops))
    if TIME in names_in(*(network.bind(network.reactions[index].rate) for index in kept)):
        raise SolverError(
            "The rates depend on the time t, and this method needs constant rates. "
            "Give the time-dependent part a fixed value."
        )
    changes = network.changes[np.ix_(kept, [network.species.index(name) for name in species])]
    direction = changes[0] if kept else np.eye(len(species), dtype=np.int64)[0]
    pivot = int(np.flatnonzero(direction)[0])
    if (changes * direction[pivot] != np.outer(changes[:, pivot], direction)).any():
        raise SolverError(
            f"The event depends on several free counts ({', '.join(species[:10])}), and this "
            'method handles one. Use method="simulation".'
        )
    start = model.start
    n, n_start = Name(species[pivot]), start[species[pivot]]
    counts: dict[str, Expression] = {}
    lowest, highest = 0, math.inf
    for name, along in zip(species, direction.tolist(), strict=True):
        # count = (offset + along*n) / unit, in whole numbers so that it is exact on the lattice.
        unit = int(direction[pivot])
        along, unit = (along, unit) if unit > 0 else (-along, -unit)
        offset = start[name] * unit - along * n_start
        moving = call("sum", Number(float(offset)), call("product", Number(float(along)), n))
        counts[name] = n if name == n.name else divide(moving, Number(float(unit)))
        if along > 0:
            lowest = max(lowest, -(offset // along))
        elif along < 0:
            highest = min(highest, offset // -along)
    replacements: dict[str, Any] = {k: Number(v) for k, v in network.parameters.items()} | counts

    def in_n(*expressions: Expression) -> list[Expression]:
        return [substitute(expression, replacements) for expression in expressions]

    channels = tuple(
        Channel(
            network.reactions[index],
            int(jump),
            *in_n(
                network.reactions[index].rate, scaling.leading[index], scaling.corrections[index]
            ),
        )
        for index, jump in zip(kept, changes[:, pivot], strict=True)
    )
    in_order = {name: counts[name] for name in network.species if name in counts}
    return Chain(n.name, n_start, lowest, highest, channels, in_order, *in_n(*stops))


def _what_matters(network: Network, names: list[str]) -> tuple[list[str], list[int]]:
    """The species and the reactions that can affect the named species. Those come first."""
    species = [name for name in names if name in network.species]
    waiting = {
        index: reaction
        for index, reaction in enumerate(network.reactions)
        if network.bind(reaction.rate) != ZERO
    }
    kept: list[int] = []
    for name in species:  # grows as it goes
        for index in [index for index, reaction in waiting.items() if name in reaction.change]:
            reaction = waiting.pop(index)
            kept.append(index)
            consumed = [other for other, step in reaction.change.items() if step < 0]
            for other in (*names_in(reaction.rate), *consumed):
                if other in network.species and other not in species:
                    species.append(other)
    return species, sorted(kept)
