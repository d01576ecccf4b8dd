"""Proofs about where the reactions can and cannot lead, which list hardly any states.

That a state can be reached is shown by a sequence of reactions. That the target cannot is shown by
a set of states that holds all that can be reached. Either search may fail, which proves nothing.
"""

import heapq
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e, legendre

from ..arrays import Flags, Floats
from ..expressions.bounds import ANYTHING, Interval, bounds
from ..expressions.evaluator import Program
from ..expressions.tree import TIME, Expression
from ..reactions.bursts import Jump
from ..reactions.conditions import read_condition
from ..reactions.population_model import network_of
from ..reactions.reduction import System
from ..roots import LARGEST_SCANNED
from .integer_inequalities import (
    Box,
    Conjunction,
    IntegerInequality,
    Vector,
    dot,
    normal_form,
    tightened,
    tightened_by_steps,
)
from .rate_equation import fires_without
from .time_dependence import TimeDependence

_MOST_STRIDES, _MOST_TESTS = 800, 12  # the budget of one walk; empirical
_PHASES = 12  # of a period, at which a reaction is tried
_LATER = 0.37  # an uneven time after the rates settle, so that it falls on no switch
_CELL_TOLERANCE = 1e-6  # of the rates, for their average over a period
_NOISE_NODES, _MOST_NOISES = 5, 3  # Gauss-Hermite nodes multiply, so further noises stay at zero
_ROUNDS, _PARTS = 10, 64  # each round narrows the gap 64 times, so a few would do
_LADDER = np.unique(np.rint(np.geomspace(1, LARGEST_SCANNED, 200))) - 1


class Move(NamedTuple):
    """A reaction. `steps` are its shortest changes, of which a burst has several."""

    rate: Expression
    jumps: tuple[Jump, ...]
    steps: tuple[Vector, ...]

    @property
    def has_bursts(self) -> bool:
        return len(self.steps) > 1

    def can_raise(self, weights: Vector) -> bool:
        """Whether the reaction can increase weights · counts."""
        fixed, *longer = (dot(weights, step) for step in self.steps)
        return fixed > 0 or any(change > fixed for change in longer)


class ReachabilityProofs:
    """States are the counts of all the `names`, conserved totals or not."""

    def __init__(self, system: System) -> None:
        model, target, _ = system.source
        network, self.system = network_of(model), system
        self.names = list(system.species)
        self.start = tuple(model.start[name] for name in self.names)
        self.target = network.bind(read_condition(network, target))
        self.conjunctions = normal_form(self.target, self.names)
        self.moves = []
        for process in system.processes[: len(system.processes) - 2 * len(system.noises)]:
            jumps = tuple(process.reaction.jumps.get(name, Jump(0)) for name in self.names)
            rate = network.bind(network.with_noise(process.reaction.rate))
            self.moves.append(Move(rate, jumps, _shortest_steps(jumps)))
        self._noises = [noise.name for noise in system.noises]
        self._any_moment = dict.fromkeys(self._noises, ANYTHING) | {TIME: (0.0, math.inf)}
        self.totals = [
            IntegerInequality(tuple(sign * weight for weight in weights), sign * amount)
            for weights, amount in system.conserved_totals()
            for sign in (1, -1)
        ]
        self._program = Program(
            [move.rate for move in self.moves], [*self.names, *self._noises, TIME]
        )

    @cached_property
    def timing(self) -> TimeDependence:
        return TimeDependence(self.system)

    @cached_property
    def times(self) -> tuple[Floats, Floats]:
        """Times, and weights that average over a period. Without one, a single late time."""
        if not self.system.is_time_dependent:
            return np.zeros(1), np.ones(1)
        if (period := self.timing.period) is None:
            return np.array([max(self.timing.settles(+1) or 0.0, 0.0) + _LATER]), np.ones(1)
        edges = self.timing.cells(0.0, period, _CELL_TOLERANCE)
        nodes, weights = legendre.leggauss(3)  # exact for the cells' polynomials of degree 5
        shares = np.outer(np.diff(edges) / period, weights / 2)
        return self.timing.points(edges, nodes).ravel(), shares.ravel()

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """Values of the noises and the time as [variable, moment], and weights for an average."""
        times, weights = self.times
        table = times[None]
        for index, noise in enumerate(reversed(self.system.noises)):
            nodes, shares = hermite_e.hermegauss(_NOISE_NODES if index < _MOST_NOISES else 1)
            values = np.repeat(nodes * math.sqrt(noise.noise.variance), len(weights))
            table = np.vstack([values, np.tile(table, len(nodes))])
            weights = np.outer(shares / shares.sum(), weights).ravel()
        return table, weights

    def formulas(self, points: Floats, moments: Floats) -> Floats:
        """The rates as they are written, as [reaction, point, moment]."""
        values = np.empty((points.shape[1] + len(moments), len(points), moments.shape[1]))
        values[: points.shape[1]], values[points.shape[1] :] = points.T[..., None], moments[:, None]
        return self._program(*values)

    def rates(self, points: Floats, moments: Floats) -> Floats:
        """As `formulas`, but zero where a count is too low for the jump."""
        table = self.formulas(points, moments)
        table[(points < self._needs[:, None]).any(axis=2)] = 0.0
        return table

    def supplies(self, x: Floats) -> Floats | float:
        """For the rate equation: the share of the time in which each reaction has its reactants.

        It is below 1 only for a rate that does not itself vanish with them, as in a queue.
        """
        return np.where(self._gates, x.clip(0, 1), 1.0).prod(axis=1) if self.has_gates else 1.0

    @cached_property
    def has_gates(self) -> bool:
        """Whether some rate does not vanish with its reactant."""
        return bool(self._gates.any())

    @cached_property
    def _gates(self) -> Flags:
        point = np.add(self.start, 1.0)[None]
        return (self._needs > 0) & fires_without(lambda x: self.formulas(x, self._phases), point)

    @cached_property
    def _needs(self) -> Floats:
        needs = [[_need(jump) for jump in move.jumps] for move in self.moves]
        return np.reshape(needs, (-1, len(self.names)))

    @cached_property
    def _phases(self) -> Floats:
        """A few moments that a run can wait for, with no noise."""
        times = self.times[0]
        if len(times) > _PHASES:
            signals = np.nan_to_num(self.timing.signals(times))
            spread = np.linspace(0, len(times) - 1, _PHASES).astype(int)
            times = times[np.unique([*spread, *signals.argmax(axis=1), *signals.argmin(axis=1)])]
        return np.vstack([np.zeros((len(self._noises), len(times))), times])

    def in_target(self, box: Box) -> Interval:
        """Whether all of the box is, and whether some of it may be."""
        return bounds(self.target, dict(zip(self.names, box, strict=True)))

    def may_fire(self, move: Move, box: Box) -> bool:
        """A faulty rate counts as one that may, so that no proof rests on it."""
        values = dict(self._any_moment)
        for name, jump, (low, high) in zip(self.names, move.jumps, box, strict=True):
            if high < (need := _need(jump)):
                return False
            values[name] = max(low, need), high
        return bounds(move.rate, values) != (0, 0)

    @cached_property
    def whole(self) -> Box:
        """A box that no run leaves."""
        box = tightened([(0, math.inf)] * len(self.names), self.totals)
        assert box is not None  # the start is in it
        for axis, ceiling in self.ceilings.items():
            if not any(
                self.may_fire(
                    move, replaced(box, {axis: (_lowest_to_pass(jump, ceiling), ceiling)})
                )
                for move in self.moves
                if (jump := move.jumps[axis]).can_go(+1)
            ):
                box[axis] = 0, min(box[axis][1], ceiling)
        return box

    @cached_property
    def ceilings(self) -> dict[int, int]:
        """The count at which a species stops rising, if it does with the others at their start."""
        found = {}
        for axis, first in enumerate(self.start):
            rises = np.array([move.jumps[axis].can_go(+1) for move in self.moves], bool)
            levels = first + _LADDER
            for _ in range(_ROUNDS):
                points = np.tile(np.array(self.start, float), (len(levels), 1))
                points[:, axis] = levels
                is_open = (self.rates(points, self._phases)[rises] > 0).any(axis=(0, 2))
                if is_open.all():
                    break
                closed = int(np.argmin(is_open))
                if not closed or levels[closed] - levels[closed - 1] <= 1:
                    found[axis] = int(levels[closed])
                    break
                between = np.linspace(levels[closed - 1], levels[closed], _PARTS + 1)
                levels = np.unique(np.rint(between))
        return found

    def closure(self, state: Vector) -> tuple[Box, list[Move]]:
        """A box that runs from the state never leave, and the reactions that may fire in it."""
        box: Box = [(n, n) for n in state]
        live, waiting = list[Move](), self.moves
        for _ in self.moves:
            idle = []
            for move in waiting:
                if not self.may_fire(move, box):
                    idle.append(move)
                    continue
                live.append(move)
                for axis, jump in enumerate(move.jumps):
                    low, high = box[axis]
                    box[axis] = (
                        min(low, self.whole[axis][0]) if jump.can_go(-1) else low,
                        max(high, self.whole[axis][1]) if jump.can_go(+1) else high,
                    )
            if len(idle) == len(waiting):
                break
            waiting = idle
        return box, live

    def may_arrive(self, state: Vector) -> bool:
        """False only if no sequence of reactions leads from the state to the target."""
        box, live = self.closure(state)
        return bool(self.in_target(box)[1]) and any(
            self._may_enter(conjunction, state, box, live) for conjunction in self.conjunctions
        )

    def _may_enter(
        self, conjunction: Conjunction, state: Vector, box: Box, live: Sequence[Move]
    ) -> bool:
        forms = {(1,) * len(state), *(each.weights for each in conjunction.linear)}
        forms |= {tuple(-weight for weight in form) for form in forms}
        known = self.totals + [
            IntegerInequality(form, dot(form, state))
            for form in forms
            if not any(move.can_raise(tuple(-weight for weight in form)) for move in live)
        ]
        steps = list({step for move in live for step in move.steps})
        inside = tightened_by_steps(box, [*known, *conjunction.linear], state, steps)
        if inside is None:
            return False
        values = dict(zip(self.names, inside, strict=True))
        if conjunction.others or all(
            dot(weights, state) >= least for weights, least in conjunction.linear
        ):
            return all(bounds(other, values) != (0, 0) for other in conjunction.others)
        # The last jump must turn one of the inequalities from false to true.
        for border in conjunction.linear:
            for move in (move for move in live if move.can_raise(border.weights)):
                lands = [
                    IntegerInequality(weights, least - dot(weights, move.steps[0]))
                    for weights, least in (() if move.has_bursts else conjunction.linear)
                ]
                before = tightened_by_steps(box, [*known, border.negated(), *lands], state, steps)
                if before is not None and self.may_fire(move, before):
                    return True
        return False

    def walk(self, goal: Mapping[int, Interval], accept: Callable[[Vector], bool]) -> Vector | None:
        """An accepted state with its counts in `goal`, which a run can reach before the target.

        This is a best-first search in strides, each of which repeats one reaction many times.
        """

        def gaps(state: Vector) -> dict[int, int]:
            return {i: int(min(max(state[i], a), b)) - state[i] for i, (a, b) in goal.items()}

        def offer(state: Vector, move: Move, step: Vector, repeats: int) -> None:
            end = _after(state, step, repeats)
            if repeats and end not in seen:
                # From a state that was turned down, other routes into the goal deserve a turn too.
                distance = sum(map(abs, gaps(end).values())) + (not any(gaps(state).values()))
                heapq.heappush(offers, (distance, next(order), state, move, step, repeats))

        offers: list[tuple[int, int, Vector, Move, Vector, int]] = []
        order, seen, tests = count(), set[Vector](), 0
        fresh: Vector | None = self.start
        for _ in range(_MOST_STRIDES):
            if fresh is not None:
                seen.add(fresh)
                if not any((left := gaps(fresh)).values()):
                    if accept(fresh):
                        return fresh
                    if (tests := tests + 1) == _MOST_TESTS:
                        return None
                for move in self.moves:
                    for step in move.steps:
                        for repeats in _strides(fresh, step, left):
                            offer(fresh, move, step, repeats)
            if not offers:
                return None
            _, _, state, move, step, repeats = heapq.heappop(offers)
            fresh = _after(state, step, repeats)
            if fresh in seen:
                fresh = None
            elif not self._can_repeat(state, move, step, repeats):
                fresh = None
                if repeats > 1 and self._can_repeat(state, move, step, 1):
                    offer(state, move, step, repeats // 2)
        return None

    def _can_repeat(self, state: Vector, move: Move, step: Vector, repeats: int) -> bool:
        if self.in_target(_hull(_after(state, step, 1), _after(state, step, repeats)))[1]:
            return False
        values = dict(zip(self.names, _hull(state, _after(state, step, repeats - 1)), strict=True))
        values |= dict.fromkeys(self._noises, (0.0, 0.0))
        return any(
            bounds(move.rate, values | {TIME: (time, time)})[0] > 0
            for time in self._phases[-1].tolist()
        )


def replaced(box: Box, sides: Mapping[int, Interval]) -> Box:
    """A copy of the box with these sides in place of its own."""
    return [sides.get(axis, side) for axis, side in enumerate(box)]


def _need(jump: Jump) -> int:
    return 0 if jump.can_go(+1) else -jump.fixed


def _lowest_to_pass(jump: Jump, ceiling: int) -> int:
    return 0 if jump.bursts else max(ceiling - jump.fixed + 1, 0)


def _shortest_steps(jumps: Sequence[Jump]) -> tuple[Vector, ...]:
    """The change with every burst empty, then those with one individual in one burst."""
    fixed = tuple(jump.fixed for jump in jumps)
    bursts = ((axis, burst) for axis, jump in enumerate(jumps) for burst in jump.bursts)
    longer = (
        tuple(size + burst.sign * (i == axis) for i, size in enumerate(fixed))
        for axis, burst in bursts
    )
    return fixed, *longer


def _strides(state: Vector, step: Vector, gaps: Mapping[int, int]) -> set[int]:
    """How often to try a step: once, and enough to close a gap or to supply another reaction."""
    most = min((n // -size for n, size in zip(state, step, strict=True) if size < 0), default=None)
    closing = [gap // step[axis] for axis, gap in gaps.items() if gap * step[axis] > 0]
    wanted = min(closing, default=sum(map(abs, gaps.values())))
    return {repeats if most is None else min(repeats, most) for repeats in (1, wanted)}


def _after(state: Vector, step: Vector, repeats: int) -> Vector:
    return tuple(n + repeats * size for n, size in zip(state, step, strict=True))


def _hull(first: Vector, last: Vector) -> Box:
    return [(min(pair), max(pair)) for pair in zip(first, last, strict=True)]
