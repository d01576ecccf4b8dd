"""A Markov chain on one count, as the one-species solvers need it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, Integers
from ..errors import SolverError
from ..expressions.evaluator import Program
from ..expressions.tree import Expression
from ..roots import crossings, scan_points
from .conditions import borders_of
from .process import Process

_MAX_JUMPS = 5000  # each size of a burst is a row of the table of rates
_ROUNDING = 1e-8  # a rate this far below its neighbour's is a zero with rounding error
_BORDER_STEPS = 1.5  # takes in a state on each side of a border, even one that lies on a state
_MOST_EDGES = 200  # bounds the work on a target that oscillates


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain on n, the count of `species`, between `lowest` and `highest`.

    `counts` gives every species that matters as a function of n. Bursts are listed size by size,
    out to `burst_cutoff_factor` times their usual cut.
    """

    species: str
    start: int
    lowest: int
    highest: float
    processes: tuple[Process, ...]
    counts: Mapping[str, Expression]
    target: Expression
    avoid: Expression
    burst_cutoff_factor: float = 1.0

    @cached_property
    def _listed(self) -> tuple[Integers, Integers, Floats]:
        """For each size of each process's jump: the process, the size and its probability."""
        if any(
            self.burst_cutoff_factor * burst.cut() > _MAX_JUMPS
            for each in self.processes
            for burst in each.jump.bursts
        ):
            raise SolverError(
                f"Bursts of more than {_MAX_JUMPS} individuals matter here, which is past the size "
                "limit of this method.",
                code="size-limit",
            )
        lists = [process.jump.listed(self.burst_cutoff_factor) for process in self.processes]
        owners = np.repeat(np.arange(len(lists)), [len(sizes) for sizes, _ in lists])
        sizes = np.concatenate([np.empty(0, np.int64), *(sizes for sizes, _ in lists)])
        return owners, sizes, np.concatenate([np.empty(0), *(chances for _, chances in lists)])

    @property
    def jumps(self) -> Integers:
        """The size that belongs to each row of `rates`."""
        return self._listed[1]

    @cached_property
    def has_bursts(self) -> bool:
        return any(process.jump.bursts for process in self.processes)

    @cached_property
    def step(self) -> int:
        """The spacing of the states that the start can reach."""
        return int(np.gcd.reduce(self.jumps)) or 1

    @cached_property
    def longest_jump(self) -> int:
        return int(np.abs(self.jumps).max(initial=1))

    @cached_property
    def typical_jump(self) -> float:
        """The largest of the processes' mean jumps, each size weighted by itself."""
        owners, sizes, chances = self._listed
        moments = (np.bincount(owners, chances * np.abs(sizes) ** power) for power in (2, 1))
        return float(np.divide(*moments).max(initial=1.0))

    def states(self, low: float, high: float) -> Integers:
        """The allowed states from `low` to `high`, a whole number of steps from the start."""
        first = math.ceil((max(low, self.lowest) - self.start) / self.step)
        last = math.floor((min(high, self.highest) - self.start) / self.step)
        return self.start + self.step * np.arange(first, last + 1)

    def program(self, expressions: Sequence[Expression]) -> Program:
        """Functions of n, to be evaluated as [expression, point]."""
        return Program(expressions, [self.species])

    @cached_property
    def process_rates(self) -> Program:
        return self.program([process.rate for process in self.processes])

    @cached_property
    def _stops(self) -> Program:
        return self.program([self.target, self.avoid])

    def rates(self, n: ArrayLike) -> Floats:
        """Whole rates as [jump, point]; zero where a jump would make a count negative."""
        table = self.process_rates(n)
        if self.has_bursts:
            owners, _, chances = self._listed
            table = (table[owners].T * chances).T
        arrivals = np.add.outer(self.jumps, n)
        table[(arrivals < self.lowest) | (arrivals > self.highest)] = 0.0
        return table

    def rates_on_states(self, states: Integers) -> Floats:
        """`rates` on neighbouring states. A rate that is zero but for rounding is made zero."""
        table = self.rates(states)
        if (table < 0).any():
            padded = np.pad(table, ((0, 0), (1, 1)), mode="edge")
            before, after = padded[:, :-2], padded[:, 2:]
            with np.errstate(invalid="ignore", over="ignore"):
                is_near_zero = np.abs(table) < _ROUNDING * np.maximum(before, after)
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
        for formula in borders_of(self.target, self.avoid):
            borders += self._zeros(formula, points)
        if math.isfinite(self.highest):
            borders.append(self.highest)
        reach = _BORDER_STEPS * self.step
        return np.unique(np.concatenate([self.states(n - reach, n + reach) for n in borders]))

    def _zeros(self, expression: Expression, points: Floats) -> list[float]:
        program = self.program([expression])

        def curve(n: Floats) -> Floats:
            return program(n)[0]

        # A formula may touch zero without crossing it, as S*I does at its ends.
        is_zero = curve(points) == 0
        changes = np.flatnonzero(is_zero[:-1] != is_zero[1:])[:_MOST_EDGES]
        edges = [
            crossings(lambda n: (curve(n) == 0) - 0.5, points[i : i + 2])[0][0] for i in changes
        ]
        return edges + [point for point, _ in crossings(curve, points)]

    def all_counts(self, n: ArrayLike) -> Floats:
        """The counts of all species in `counts`, as [point, species]."""
        return self.program(list(self.counts.values()))(n).T

    def check_rates(self, states: Integers, rates: Floats) -> None:
        """Raise `ModelError` for a rate that is negative or not finite, nearest the start first."""
        rows, columns = np.nonzero(~(rates >= 0) | np.isinf(rates))
        if columns.size:
            first = np.argmin(np.abs(states[columns] - self.start))
            process, state = self._listed[0][rows[first]], states[columns[first]]
            counts = dict(zip(self.counts, self.all_counts(state), strict=True))
            raise self.processes[process].reaction.bad_rate(
                self.process_rates(state)[process], counts
            )
