"""Turns formulas into the straight-line code of a simulator: values, and bounds over a window."""

import math
from collections.abc import Mapping
from functools import reduce

from ...expressions.functions import Function, function_named
from ...expressions.tree import (
    COMPARISONS,
    TIME,
    Call,
    Expression,
    Name,
    Number,
    evaluate,
    names_in,
)
from ...reactions.network import Network

_SMALL_POWERS = range(1, 9)  # written as products, which is faster
_LONGEST_CHAIN = 50  # of additions in one line, since each nests the syntax tree deeper
_HELPERS = ("negate", "invert", "power")  # in `intervals`, under the same names


class Writer:
    """Turns expressions into straight-line code, one operation to a line."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.places = {name: f"x[{index}]" for index, name in enumerate(network.species)}
        self.places |= {noise.variable: f"z[{i}]" for i, noise in enumerate(network.noises)}
        self.places[TIME] = "t"
        self.lines: list[str] = []
        self.constants: list[float] = []
        self.rate_count = 0

    def take_lines(self) -> str:
        """The lines written so far, as the body of a function. The writer then starts afresh."""
        body, self.lines = "\n".join(f"    {line}" for line in self.lines), []
        return body

    def add_rate(self, rate: Expression, least_counts: Mapping[str, int]) -> None:
        """Writes a reaction's rate into the running sums from which the next one is chosen."""
        self.lines += [
            f"rate = {self.guarded(self.value(rate), least_counts)}",
            "least = select(rate < least, rate, least)",
            "total += select(rate < 0, 0.0, rate)",
            f"sums[{self.rate_count}] = total",
        ]
        self.rate_count += 1

    def guarded(self, rate: str, least_counts: Mapping[str, int]) -> str:
        """Code for the rate, or for zero where a count is too low for the reaction."""
        needs = [
            f"({self.places[name]} >= {self.value(Number(count))})"
            for name, count in least_counts.items()
        ]
        return reduce(lambda value, need: f"select({need}, {value}, 0.0)", needs, rate)

    def value(self, expression: Expression) -> str:
        """Writes the lines that compute the expression, and returns the name of its value."""
        if self.is_constant(expression):
            self.constants.append(float(evaluate(expression, self.network.parameters)))
            return f"c[{len(self.constants) - 1}]"
        if isinstance(expression, Name):
            return self.places[expression.name]
        assert isinstance(expression, Call)
        code = self.operation(expression.operation, expression.arguments)
        self.lines.append(f"v{len(self.lines)} = {code}")
        return f"v{len(self.lines) - 1}"

    def is_constant(self, expression: Expression) -> bool:
        """Whether the expression depends on the parameters alone."""
        return self.places.keys().isdisjoint(names_in(expression))

    def operation(self, operation: str, arguments: tuple[Expression, ...]) -> str:
        match operation, arguments:
            case "power", (base, Number(exponent)) if exponent in _SMALL_POWERS:
                return " * ".join([self.value(base)] * int(exponent))
            case "product", _:
                return "1.0" + "".join(map(self.factor, arguments))
        parts = list(map(self.value, arguments))
        match operation:
            case "sum":
                is_long = len(parts) > _LONGEST_CHAIN
                return f"sum(({', '.join(parts)}))" if is_long else " + ".join(parts)
            case "negate":
                return f"-{parts[0]}"
            case "invert":
                return f"1.0 / {parts[0]}"
            case "power":
                return f"{parts[0]} ** {parts[1]}"
            case "min" | "max":
                return f"{operation}({', '.join(parts)})"
            case "and" | "or":
                sign = " & " if operation == "and" else " | "
                return f"1.0 * ({sign.join(f'({part} != 0)' for part in parts)})"
            case "not":
                return f"1.0 * ({parts[0]} == 0)"
            case "piecewise":
                pairs = zip(parts[:-1:2], parts[1::2], strict=True)
                return "".join(f"{value} if {test} != 0 else " for value, test in pairs) + parts[-1]
        if operation in COMPARISONS:
            return f"1.0 * (gap({parts[0]}, {parts[1]}) {operation} 0)"
        return _called(function_named(operation), parts[0])

    def factor(self, factor: Expression) -> str:
        if isinstance(factor, Call) and factor.operation == "invert":
            return f" / {self.value(factor.arguments[0])}"
        return f" * {self.value(factor)}"


class BoundWriter:
    """Code for bounds while the time is in the interval `w`.

    Signals, the parts that do not depend on the counts, are bounded once for each window.
    """

    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        self.signals: list[Expression] = []

    def add_rate(self, rate: Expression, least_counts: Mapping[str, int]) -> None:
        """Writes the addition of a rate's upper bound to the total."""
        upper = self.writer.guarded(f"{self.bounds(rate)}[1]", least_counts)
        self.writer.lines += [f"rate = {upper}", "total += 0.0 if rate < 0 else rate"]

    def add_signals(self) -> None:
        """Writes the bounds on every signal that the rates have used."""
        for index, signal in enumerate(self.signals):
            interval = self.bounds(signal, is_signal=True)
            self.writer.lines.append(f"s[{2 * index}], s[{2 * index + 1}] = {interval}")

    def bounds(self, expression: Expression, is_signal: bool = False) -> str:
        """Writes the lines that bound the expression, and returns code for (low, high)."""
        names = names_in(expression)
        if TIME not in names:
            return "({0}, {0})".format(self.writer.value(expression))
        if not isinstance(expression, Call):
            return "w"
        if not is_signal and set(names).isdisjoint(self.writer.network.species):
            self.signals.append(expression)
            return f"(s[{2 * len(self.signals) - 2}], s[{2 * len(self.signals) - 1}])"
        arguments = [self.named(self.part(each, is_signal)) for each in expression.arguments]
        return self.named(self.operation(expression.operation, arguments))

    def part(self, expression: Expression, is_signal: bool) -> str:
        if (
            isinstance(expression, Call)
            and expression.operation == "invert"
            and TIME not in names_in(expression)
        ):
            return "(1 / {0}, 1 / {0})".format(self.writer.value(expression.arguments[0]))
        return self.bounds(expression, is_signal)

    def named(self, code: str) -> str:
        self.writer.lines.append(f"v{len(self.writer.lines)} = {code}")
        return f"v{len(self.writer.lines) - 1}"

    def operation(self, operation: str, parts: list[str]) -> str:
        a, b = parts[0], parts[-1]
        if operation in _HELPERS:
            return f"iv.{operation}({', '.join(parts)})"
        match operation:
            case "sum" | "product":
                helper = "plus" if operation == "sum" else "times"
                return reduce(
                    lambda left, right: self.named(f"iv.{helper}({left}, {right})"), parts
                )
            case "min" | "max" | "and" | "or":
                parts = (
                    [self.named(f"iv.truth({each})") for each in parts]
                    if operation in ("and", "or")
                    else parts
                )
                pick = "min" if operation in ("min", "and") else "max"
                ends = (
                    f"{pick}({', '.join(f'{each}[{end}]' for each in parts)})" for end in (0, 1)
                )
                return f"({', '.join(ends)})"
            case "piecewise":
                for value, test in zip(parts[-3::-2], parts[-2::-2], strict=False):
                    b = self.named(f"iv.select({test}, {value}, {b})")
                return b
            case "not":
                return f"iv.select({a}, (0.0, 0.0), (1.0, 1.0))"
            case "==" | "!=":
                yes, no = ("(0.0, 0.0)", "(1.0, 1.0)")[:: 1 if operation == "==" else -1]
                return f"iv.select((gap({a}[0], {b}[1]), gap({a}[1], {b}[0])), {yes}, {no})"
        if operation not in COMPARISONS:
            return _image(function_named(operation), a)
        tests = [f"1.0 * (gap({a}[{end}], {b}[{1 - end}]) {operation} 0)" for end in (0, 1)]
        return f"({', '.join(tests[:: 1 if '>' in operation else -1])})"


def _called(function: Function, argument: str) -> str:
    # The generated module imports numpy, and reaches `math` through `intervals`.
    prefix = "iv." if function.source.startswith("math.") else ""
    return f"{prefix}{function.source}({argument})"


def _image(function: Function, interval: str) -> str:
    """Code for the range of a function over an interval."""
    if function.shape in ("sine", "cosine", "tangent"):
        return f"iv.{function.shape}({interval})"
    if function.is_even:
        interval = f"iv.magnitude({interval})"
    least, most = function.domain
    low = f"max({interval}[0], {float(least)})" if math.isfinite(least) else f"{interval}[0]"
    high = f"min({interval}[1], {float(most)})" if math.isfinite(most) else f"{interval}[1]"
    if function.falls:
        low, high = high, low
    return f"({_called(function, low)}, {_called(function, high)})"
