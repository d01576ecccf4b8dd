"""How rates change with time: where they jump, whether they repeat, and whether they settle."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Flags, Floats
from ..errors import SolverError
from ..expressions.bounds import bounds
from ..expressions.derivatives import derivative
from ..expressions.evaluator import Program
from ..expressions.functions import UNARY_FUNCTIONS
from ..expressions.switches import switching_functions
from ..expressions.tree import (
    COMPARISONS,
    LOGIC,
    TIME,
    Call,
    Expression,
    Number,
    call,
    evaluate,
    is_call,
    names_in,
    walk,
)
from ..reactions.reduction import System

NODES = chebyshev.chebpts1(6)  # where a cell is sampled, from -1 to 1
_FIT = np.linalg.inv(chebyshev.chebvander(NODES, 5))
_FLAT = ("sum", "product", "negate", "piecewise", "min", "max", *COMPARISONS, *LOGIC)

# Rounding of times.
_EARLIEST, _LATEST = 1e-14, 1e18  # the first is also the least relative distance from a mark
_ROUNDING = 2e-15  # relative: about ten units in the last place
_ROUNDING_AT_ZERO = _EARLIEST / 100  # absolute; below any distance that is sampled
_UNEVEN = 1.37  # keeps sampled times off the round numbers at which users put switches
_SAME_TIME = 1e-12  # relative; well above the error of a bisection
_BISECTIONS = 60  # more than a float has bits

# Periods and settling. The numbers of samples are empirical.
_LARGEST_DENOMINATOR = 400  # of a ratio of periods that is taken for a fraction
_JUST_AFTER = 1.1e-6  # of a period; catches a brief pulse that starts at a landmark
_PHASES = 40  # random ones around each landmark
_TURNS = 1, 997  # the second shows a slow drift, and is prime so as to hide no short cycle
_AGREES = 1e-7  # relative; above the rounding of a phase after so many turns
_SCALE_SAMPLES = 20  # the first few values set the scale of a signal; empirical
_OFFSETS = _UNEVEN * 2.0 ** np.arange(-12, 44, 0.5)
_LEAST_SETTLED = 6  # of these offsets, which is a factor of 8 in time
_MOST_LANDMARKS = 100

# Cells.
_MAX_CELLS = 200_000
_MAX_ROUNDS = 1200  # enough to halve the longest span down to the shortest
_CELLS_PER_PERIOD = 4  # to begin with
_FIRST_SPAN = 64  # periods, after which it pays to ask whether an oscillation has died away
_PROBED_STATES = 0.3, 1, 2  # times the start; empirical
_CHECK_MARGIN = 5e-8  # of a cell's width; empirical
_NARROWEST = 100  # rounding errors of the time; a narrower cell is not split
_LOST_EVENTS = 1e-3  # the integral of a rate that may go unresolved
_TINY = 1e-300  # a miss below this is underflow
_INSIDE = 1e-9  # of a cell's half width, to leave out a zero that is already an edge
_SAMPLES, _SAMPLES_PER_CELL = 4000, (9, 2001)  # in the search for zeros; empirical


class TimeDependence:
    """The periods, the jumps and the smooth pieces of a system's rates, found from their formulas.

    A signal is a part of a rate that depends on the time alone. A landmark is a time at which one
    jumps, bends or peaks, apart from those that repeat.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        rates = [process.rate for process in system.processes]
        signals = list(dict.fromkeys(signal for rate in rates for signal in _signals(rate)))
        self._formulas, self.signals = signals, Program(signals, [TIME])
        self.rates = Program(rates, [*system.free, TIME])
        nodes = [node for signal in signals for node in walk(signal) if TIME in names_in(node)]
        # Inner formulas come first, since an outer one may switch just after they do.
        self._switches = list(
            dict.fromkeys(each for node in nodes[::-1] for each in switching_functions(node))
        )
        sums = [node for node in nodes if is_call(node, "sum")]
        self._periods = [period for node in nodes if (period := _own_period(node))]
        # A narrow pulse is where some part of its formula passes through zero, or turns round.
        turns = dict.fromkeys(each for node in nodes[::-1] for each in _turns(node))
        self._periodic_turns = [each for each in turns if any(map(_own_period, walk(each)))]
        lines = filter(None, map(_line, [*sums, *self._switches, *turns]))
        marks = [-value / slope for value, slope in lines]
        for formula in [*self._switches, *turns]:
            if not (_line(formula) or any(map(_own_period, walk(formula)))):
                times = _around(np.array([0.0, *marks]), _LATEST)
                times = times[(times > 0) & (evaluate(formula, {TIME: times}) != 0)]
                marks += _new_marks(_zeros(formula, times[None]), marks)
        self.landmarks = np.unique(marks or [0.0])

    @cached_property
    def period(self) -> float | None:
        """The common period, if the rates repeat."""
        if not self._periods:
            return None
        longest = max(self._periods)
        ratios = (
            Fraction(each / longest).limit_denominator(_LARGEST_DENOMINATOR)
            for each in self._periods
        )
        period = longest * math.lcm(*(ratio.numerator or 1 for ratio in ratios))
        marks = np.concatenate([self.landmarks, (self.landmarks[1:] + self.landmarks[:-1]) / 2])
        phases = np.append(_JUST_AFTER, np.random.default_rng(0).uniform(-1, 1, _PHASES))
        times = (marks[:, None] + period * phases).ravel()
        now = self.signals(times)
        repeats = all(
            self._agree(now, self.signals(times + turns * period)).all() for turns in _TURNS
        )
        return period if repeats else None

    def settles(self, direction: int) -> float | None:
        """The time after (+1) or before (-1) which the rates are constant, if there is one."""
        times = self.landmarks[-(direction > 0)] + direction * _OFFSETS
        values = self.signals(times)
        differs = np.flatnonzero(~self._agree(values, values[:, -1:]))
        last = differs.max(initial=-1) + 1
        return float(times[last]) if last < len(times) - _LEAST_SETTLED else None

    @staticmethod
    def _agree(first: Floats, second: Floats) -> Flags:
        with np.errstate(invalid="ignore"):
            scale = np.abs(second).max(axis=1, keepdims=True) + np.abs(
                first[:, :_SCALE_SAMPLES]
            ).max(axis=1, keepdims=True)
            return (np.abs(first - second) <= _AGREES * scale).all(axis=0) & np.isfinite(
                scale
            ).all()

    def cells(self, begin: float, end: float, tolerance: float) -> Floats:
        """Edges between which the rates are polynomials of degree 5, to a relative `tolerance`."""
        last = self._last_change(begin, end)
        count = _CELLS_PER_PERIOD * (last - begin) / min(self._periods, default=math.inf)
        if count > _MAX_CELLS:
            raise _too_many_cells()
        inner = self.landmarks[(self.landmarks > begin) & (self.landmarks < last)]
        self._refuse_lost_pulses(inner)
        edges = np.union1d(np.linspace(begin, last, max(math.ceil(count), 1) + 1), inner)
        for formula in self._switches:
            edges = np.union1d(edges, _zeros_in_cells(formula, edges))
        peaks = [_zeros_in_cells(formula, edges) for formula in self._periodic_turns]
        watched = np.concatenate([self._watched_times(begin, last), *peaks])
        for _ in range(_MAX_ROUNDS):
            if not len(cuts := self._cuts(edges, watched, tolerance)):
                return np.union1d(edges, [end])
            if len(edges := np.union1d(edges, cuts)) > _MAX_CELLS:
                break
        raise _too_many_cells()

    def _last_change(self, begin: float, end: float) -> float:
        """`end`, or an earlier time after which an oscillation has provably died away."""
        span = _FIRST_SPAN * min(self._periods, default=math.inf)
        while (time := begin + span) < end:
            ranges = (bounds(signal, {TIME: (time, end)}) for signal in self._formulas)
            if all(low == high for low, high in ranges):
                return time
            span *= 2
        return end

    def _refuse_lost_pulses(self, marks: Floats) -> None:
        """A pulse that is narrower than the rounding of its time shows only at its very peak."""
        offsets = 2 * _EARLIEST * np.abs(marks)
        before, peak, after = (self._probe(marks + sign * offsets) for sign in (-1, 0, 1))
        heights = np.abs(peak - peak.clip(np.minimum(before, after), np.maximum(before, after)))
        if (heights * offsets > _LOST_EVENTS).any():
            raise _too_late()

    def _watched_times(self, begin: float, end: float) -> Floats:
        """Times that crowd towards each landmark, so that no brief change there is missed."""
        times = _around(np.append(self.landmarks, 0.0), max(abs(begin), abs(end)))
        return times[(times > begin) & (times < end)]

    def _cuts(self, edges: Floats, watched: Floats, tolerance: float) -> Floats:
        """Where to split the cells whose polynomials miss the rates."""
        widths, resolution = np.diff(edges), _resolution(edges)
        checks = self._checks(edges)
        times = np.append(checks, watched)
        cell = (np.searchsorted(edges, times, "right") - 1).clip(0, len(widths) - 1)
        is_clear = np.minimum(times - edges[cell], edges[cell + 1] - times) > resolution[cell]
        times, cell = times[is_clear], cell[is_clear]
        at_nodes, values = self._probe(self.points(edges)), self._probe(times)
        basis = chebyshev.chebvander(2 * (times - edges[cell]) / widths[cell] - 1, 5) @ _FIT
        misses = np.abs((at_nodes[:, cell] * basis).sum(axis=2) - values)
        # Late times are so coarsely rounded that a steep rate is itself uncertain.
        misses -= (np.ptp(at_nodes, axis=2) * resolution / widths)[:, cell]
        sizes = np.abs(at_nodes).max(axis=2)
        highest = np.maximum(sizes.max(axis=1), np.abs(values).max(axis=1, initial=0))
        # A faint tail must be closer still if it is long enough to add up.
        allowed = np.minimum(highest[:, None], (sizes @ widths)[:, None] / widths[cell])
        is_missed = (misses > tolerance * allowed + _TINY).any(axis=0)
        is_narrow = widths[cell] < _NARROWEST * resolution[cell]
        is_lost = is_missed & is_narrow
        if (misses[:, is_lost] * widths[cell[is_lost]] > _LOST_EVENTS).any():
            raise _too_late()
        is_missed &= ~is_narrow
        return (edges[:-1] + widths / 2)[np.unique(cell[is_missed])]

    def _checks(self, edges: Floats) -> Floats:
        """Times in each cell, two of them as near to its ends as rounding allows."""
        margins = np.minimum(
            np.maximum(_CHECK_MARGIN * np.diff(edges), 2 * _resolution(edges)), np.diff(edges) / 2
        )
        inner = self.points(edges, np.array([-0.5, 0.0, 0.5]))
        return np.column_stack([edges[:-1] + margins, inner, edges[1:] - margins])

    @staticmethod
    def points(edges: Floats, positions: Floats = NODES) -> Floats:
        """Times inside the cells, as [cell, position]."""
        return edges[:-1, None] + np.diff(edges)[:, None] * (positions + 1) / 2

    def is_constant(self, edges: Floats) -> Flags:
        """Whether the rates stay the same in each of the `cells`."""
        values = self.signals(np.hstack([self.points(edges), self._checks(edges)]))
        return np.all(values == values[..., :1], axis=(0, 2))

    def _probe(self, times: Floats) -> Floats:
        """The signals, and the rates in a few states."""
        states = np.ceil(np.outer(_PROBED_STATES, np.add(self.system.start, 1)))
        rates = [self.rates(*np.broadcast_arrays(*state, times)) for state in states]
        return np.nan_to_num(np.concatenate([self.signals(times), *rates]), posinf=0.0, neginf=0.0)

    def extremes(self, edges: Floats) -> Floats:
        """A few times at which the signals are lowest and highest."""
        times = self.points(edges).ravel()
        values = np.nan_to_num(self.signals(times))
        return np.unique(times[np.concatenate([[0], values.argmin(axis=1), values.argmax(axis=1)])])


def _too_many_cells() -> SolverError:
    return SolverError(
        f"The rates change more than {_MAX_CELLS} times in this span.",
        code="size-limit",
        advice="Use a shorter time.",
    )


def _too_late() -> SolverError:
    return SolverError(
        "The rates change faster than times so late can be told apart.",
        code="size-limit",
        advice="Move the change closer to t = 0.",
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


def _line(formula: Expression) -> tuple[float, float] | None:
    """The value at time zero and the slope, if the formula is a sloping straight line."""
    slope = derivative(formula, TIME)
    if (
        not isinstance(slope, Number)
        or not slope.value
        or any(map(switching_functions, walk(formula)))
    ):
        return None
    return float(evaluate(formula, {TIME: 0.0})), slope.value


def _own_period(node: Expression) -> float | None:
    """The period in time of a periodic function whose argument is a straight line."""
    if not isinstance(node, Call) or node.operation not in UNARY_FUNCTIONS:
        return None
    period = UNARY_FUNCTIONS[node.operation].period
    return period / abs(line[1]) if period and (line := _line(node.arguments[0])) else None


def _turns(node: Expression) -> Iterator[Expression]:
    """Formulas that change sign at the zeros and the extremes of a curved function's arguments."""
    if isinstance(node, Call) and node.operation not in _FLAT:
        for part in node.arguments:
            if TIME in names_in(part) and not _line(part):
                for formula in (part, derivative(part, TIME)):
                    if TIME in names_in(formula):
                        yield formula


def _resolution(edges: Floats) -> Floats:
    """For each cell, the least difference of times that rounding leaves intact."""
    return _ROUNDING * np.maximum(np.abs(edges[:-1]), np.abs(edges[1:])) + _ROUNDING_AT_ZERO


def _around(marks: Floats, reach: float) -> Floats:
    """Times at distances from each mark that double, from the rounding error up to `reach`."""
    offsets = _UNEVEN * 2.0 ** np.arange(math.log2(_EARLIEST), math.log2(reach + 1))
    is_felt = offsets > _EARLIEST * np.abs(marks[:, None])
    return np.unique([(marks[:, None] + sign * offsets)[is_felt] for sign in (-1, 1)])


def _new_marks(times: Floats, marks: list[float]) -> list[float]:
    """A formula with very many zeros oscillates, or is rounding noise, and marks nothing."""
    if len(times) + len(marks) > _MOST_LANDMARKS:
        return []
    return [time for time in times if not np.isclose(time, marks, rtol=_SAME_TIME, atol=0).any()]


def _zeros_in_cells(formula: Expression, edges: Floats) -> Floats:
    count = int(np.clip(_SAMPLES / len(edges), *_SAMPLES_PER_CELL))
    positions = np.linspace(-1 + _INSIDE, 1 - _INSIDE, count)
    return _zeros(formula, TimeDependence.points(edges, positions))


def _zeros(formula: Expression, times: Floats) -> Floats:
    """Where the formula changes sign along each row of `times`, found by bisection."""
    program = Program([formula], [TIME])
    values = program(times)[0]
    is_above, is_known = values > 0, np.isfinite(values)
    changes = (is_above[:, 1:] != is_above[:, :-1]) & is_known[:, 1:] & is_known[:, :-1]
    low, high, side = times[:, :-1][changes], times[:, 1:][changes], is_above[:, :-1][changes]
    for _ in range(_BISECTIONS if len(low) else 0):
        middle = (low + high) / 2
        is_before = (program(middle)[0] > 0) == side
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return high
