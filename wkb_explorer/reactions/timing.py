"""How rates change with time: where they jump, whether they repeat, and whether they settle."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Flags, Floats
from ..errors import SolverError
from .derivatives import derivative
from .expressions import (
    COMPARISONS,
    TIME,
    Call,
    Expression,
    Number,
    call,
    evaluate,
    is_call,
    names_in,
    subtract,
    walk,
)
from .programs import Program
from .reduction import System

NODES = chebyshev.chebpts1(6)  # where a cell is sampled, from -1 to 1
_CHECKS = np.array([-1 + 1e-7, -0.5, 0.0, 0.5, 1 - 1e-7])
_INTERPOLATE = chebyshev.chebvander(_CHECKS, 5) @ np.linalg.inv(chebyshev.chebvander(NODES, 5))
_MAX_CELLS = 200_000
_OFFSETS = 1.37 * 2.0 ** np.arange(-12, 44, 0.5)


class Timing:
    """A signal is a part of a rate that depends on the time alone."""

    def __init__(self, system: System) -> None:
        self.system = system
        rates = [process.rate for process in system.processes]
        signals = list(dict.fromkeys(signal for rate in rates for signal in _signals(rate)))
        self.signals = Program(signals, [TIME])
        self.rates = Program(rates, [*system.free, TIME])
        nodes = [node for signal in signals for node in walk(signal) if TIME in names_in(node)]
        # Inner formulas come first, since an outer one may switch just after they do.
        self._switches = list(
            dict.fromkeys(each for node in nodes[::-1] for each in _switches(node))
        )
        sums = [node for node in nodes if is_call(node, "sum")]
        lines = filter(None, map(_line, [*sums, *self._switches]))
        self.landmarks = np.unique([-value / slope for value, slope in lines] or [0.0])
        self._periods = [period for node in nodes if (period := _own_period(node))]

    @cached_property
    def period(self) -> float | None:
        """The common period, if the rates repeat."""
        if not self._periods:
            return None
        longest = max(self._periods)
        ratios = (Fraction(each / longest).limit_denominator(400) for each in self._periods)
        period = longest * math.lcm(*(ratio.numerator or 1 for ratio in ratios))
        marks = np.concatenate([self.landmarks, (self.landmarks[1:] + self.landmarks[:-1]) / 2])
        times = (
            marks[:, None] + period * np.append(1.1e-6, np.random.default_rng(0).uniform(-1, 1, 40))
        ).ravel()
        now = self.signals(times)
        repeats = all(
            self._agree(now, self.signals(times + turns * period)).all() for turns in (1, 997)
        )
        return period if repeats else None

    def settles(self, direction: int) -> float | None:
        """The time after (+1) or before (-1) which the rates are constant, if there is one."""
        times = self.landmarks[-(direction > 0)] + direction * _OFFSETS
        values = self.signals(times)
        differs = np.flatnonzero(~self._agree(values, values[:, -1:]))
        last = differs.max(initial=-1) + 1
        return float(times[last]) if last < len(times) - 6 else None

    @staticmethod
    def _agree(first: Floats, second: Floats) -> Flags:
        with np.errstate(invalid="ignore"):
            scale = np.abs(second).max(axis=1, keepdims=True) + np.abs(first[:, :20]).max(
                axis=1, keepdims=True
            )
            return (np.abs(first - second) <= 1e-7 * scale).all(axis=0) & np.isfinite(scale).all()

    def cells(self, begin: float, end: float, tolerance: float) -> Floats:
        """Edges between which the rates are polynomials of degree 5, to a relative `tolerance`."""
        count = 4 * (end - begin) / min(self._periods, default=math.inf)
        if count > _MAX_CELLS:
            raise _too_many_cells()
        inner = self.landmarks[(self.landmarks > begin) & (self.landmarks < end)]
        edges = np.union1d(np.linspace(begin, end, math.ceil(count) + 2 - (count > 0)), inner)
        for formula in self._switches:
            edges = _with_zeros(formula, edges)
        for _ in range(40):
            values = self._probe(self.points(edges, np.append(NODES, _CHECKS)))
            misses = np.abs(values[..., :6] @ _INTERPOLATE.T - values[..., 6:]).max(axis=2)
            is_rough = (misses > tolerance * np.abs(values).max(axis=(1, 2))[:, None]).any(axis=0)
            is_rough &= np.diff(edges) > 1e-7 * np.abs(edges[1:]) + 1e-12 * (end - begin)
            if not is_rough.any():
                break
            edges = np.union1d(edges, (edges[:-1] + np.diff(edges) / 2)[is_rough])
            if len(edges) > _MAX_CELLS:
                raise _too_many_cells()
        return edges

    @staticmethod
    def points(edges: Floats, positions: Floats = NODES) -> Floats:
        """Times inside the cells, as [cell, position]."""
        return edges[:-1, None] + np.diff(edges)[:, None] * (positions + 1) / 2

    def is_constant(self, edges: Floats) -> Flags:
        values = self.signals(self.points(edges, np.append(NODES, _CHECKS)))
        return np.all(values == values[..., :1], axis=(0, 2))

    def _probe(self, times: Floats) -> Floats:
        """The signals, and the rates in a few states."""
        states = np.ceil(np.outer([0.3, 1, 2], np.add(self.system.start, 1)))
        rates = [self.rates(*np.broadcast_arrays(*state, times)) for state in states]
        return np.nan_to_num(np.concatenate([self.signals(times), *rates]), posinf=0.0, neginf=0.0)

    def extremes(self, edges: Floats) -> Floats:
        """A few times at which the signals are lowest and highest."""
        times = self.points(edges).ravel()
        values = np.nan_to_num(self.signals(times))
        return np.unique(times[np.concatenate([[0], values.argmin(axis=1), values.argmax(axis=1)])])


def _too_many_cells() -> SolverError:
    return SolverError(
        f'The rates change more than {_MAX_CELLS} times in this span. Use method="simulation", '
        "or a shorter time."
    )


def _signals(expression: Expression) -> Iterator[Expression]:
    names = names_in(expression)
    if names == [TIME]:
        yield expression
    elif TIME in names and isinstance(expression, Call):
        parts = list(expression.arguments)
        own = [part for part in parts if names_in(part) == [TIME]]
        if len(own) > 1 and is_call(expression, "sum", "product"):
            parts = [part for part in parts if part not in own] + [call(expression.operation, *own)]
        for part in parts:
            yield from _signals(part)


def _switches(node: Expression) -> list[Expression]:
    """Formulas that change sign where the node jumps or has a kink."""
    if is_call(node, *COMPARISONS, "min", "max"):
        return [subtract(*pair) for pair in combinations(node.arguments, 2)]
    if is_call(node, "floor", "ceil"):
        return [call("sin", call("product", Number(math.pi), node.arguments[0]))]
    return [node.arguments[0]] if is_call(node, "abs", "sign") else []


def _line(formula: Expression) -> tuple[float, float] | None:
    """The value at time zero and the slope, if the formula is a sloping straight line."""
    slope = derivative(formula, TIME)
    if not isinstance(slope, Number) or not slope.value or any(map(_switches, walk(formula))):
        return None
    return float(evaluate(formula, {TIME: 0.0})), slope.value


def _own_period(node: Expression) -> float | None:
    if is_call(node, "sin", "cos", "tan", "floor", "ceil") and (line := _line(node.arguments[0])):
        return (1 if node.operation in ("floor", "ceil") else 2 * math.pi) / abs(line[1])
    return None


def _with_zeros(formula: Expression, edges: Floats) -> Floats:
    """Add the times at which the formula changes sign, found by bisection."""
    program = Program([formula], [TIME])
    positions = np.linspace(-1 + 1e-9, 1 - 1e-9, int(np.clip(4000 / len(edges), 9, 2001)))
    times = Timing.points(edges, positions)
    is_above = program(times)[0] > 0
    changes = is_above[:, 1:] != is_above[:, :-1]
    low, high, side = times[:, :-1][changes], times[:, 1:][changes], is_above[:, :-1][changes]
    for _ in range(60 * bool(len(low))):
        middle = (low + high) / 2
        is_before = (program(middle)[0] > 0) == side
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return np.union1d(edges, high)
