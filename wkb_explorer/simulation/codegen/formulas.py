"""Turns formulas into the straight-line code of a simulator: values, and bounds over a window."""

from collections.abc import Mapping
from functools import reduce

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

_RISING = ("exp", "sinh", "tanh", "arctan", "sign", "floor", "ceil")
_RISING_FROM_ZERO = ("log", "log10", "log2", "sqrt")
_HELPERS = {"negate": "negate", "invert": "invert", "abs": "magnitude", "power": "power"}
_HELPERS |= {"cos": "cosine", "sin": "sine", "tan": "tangent"}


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
        body, self.lines = "\n".join(f"    {line}" for line in self.lines), []
        return body

    def add_rate(self, rate: Expression, least_counts: Mapping[str, int]) -> None:
        self.lines += [
            f"rate = {self.guarded(self.value(rate), least_counts)}",
            "least = select(rate < least, rate, least)",
            "total += select(rate < 0, 0.0, rate)",
            f"sums[{self.rate_count}] = total",
        ]
        self.rate_count += 1

    def guarded(self, rate: str, least_counts: Mapping[str, int]) -> str:
        needs = [
            f"({self.places[name]} >= {self.value(Number(count))})"
            for name, count in least_counts.items()
        ]
        return reduce(lambda value, need: f"select({need}, {value}, 0.0)", needs, rate)

    def value(self, expression: Expression) -> str:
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
        return self.places.keys().isdisjoint(names_in(expression))

    def operation(self, operation: str, arguments: tuple[Expression, ...]) -> str:
        match operation, arguments:
            case "power", (base, Number(exponent)) if exponent in range(1, 9):
                return " * ".join([self.value(base)] * int(exponent))
            case "product", _:
                return "1.0" + "".join(map(self.factor, arguments))
        parts = list(map(self.value, arguments))
        match operation:
            case "sum":
                return f"sum(({', '.join(parts)}))" if len(parts) > 50 else " + ".join(parts)
            case "negate":
                return f"-{parts[0]}"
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
        return f"np.{operation}({parts[0]})"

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
        upper = self.writer.guarded(f"{self.bounds(rate)}[1]", least_counts)
        self.writer.lines += [f"rate = {upper}", "total += 0.0 if rate < 0 else rate"]

    def add_signals(self) -> None:
        for index, signal in enumerate(self.signals):
            interval = self.bounds(signal, is_signal=True)
            self.writer.lines.append(f"s[{2 * index}], s[{2 * index + 1}] = {interval}")

    def bounds(self, expression: Expression, is_signal: bool = False) -> str:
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
            return f"iv.{_HELPERS[operation]}({', '.join(parts)})"
        if operation in _RISING:
            return f"(np.{operation}({a}[0]), np.{operation}({a}[1]))"
        if operation in _RISING_FROM_ZERO:
            return f"(np.{operation}(max({a}[0], 0.0)), np.{operation}({a}[1]))"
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
            case "cosh":
                return f"(np.cosh(iv.magnitude({a})[0]), np.cosh(iv.magnitude({a})[1]))"
            case "arcsin" | "arccos":
                ends = (
                    f"np.{operation}({end})" for end in (f"max({a}[0], -1.0)", f"min({a}[1], 1.0)")
                )
                return f"({', '.join(list(ends)[:: 1 if operation == 'arcsin' else -1])})"
            case "not":
                return f"iv.select({a}, (0.0, 0.0), (1.0, 1.0))"
            case "==" | "!=":
                yes, no = ("(0.0, 0.0)", "(1.0, 1.0)")[:: 1 if operation == "==" else -1]
                return f"iv.select((gap({a}[0], {b}[1]), gap({a}[1], {b}[0])), {yes}, {no})"
        tests = [f"1.0 * (gap({a}[{end}], {b}[{1 - end}]) {operation} 0)" for end in (0, 1)]
        return f"({', '.join(tests[:: 1 if '>' in operation else -1])})"
