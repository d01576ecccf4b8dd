"""Many expressions, evaluated at many points in one call.

The expressions become a list of instructions with repeated parts shared. One kernel runs any such
list, so a new model costs no compilation. The results are those of `evaluate`.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..compiling import inlined, kernel
from . import tree
from .functions import UNARY_FUNCTIONS, function_named
from .tree import Call, Expression, Name, Number, is_call

_ARITHMETIC = ("constant", "variable", "sum", "product", "divide", "negate", "select")
_BINARY = ("power", "min", "max", "and", "or", "<", "<=", "==", "!=")
_UNARY = ("not", *UNARY_FUNCTIONS)
_CODES = {name: code for code, name in enumerate((*_ARITHMETIC, *_BINARY, *_UNARY))}
_FIRST_BINARY, _FIRST_UNARY = _CODES[_BINARY[0]], _CODES[_UNARY[0]]
_BLOCK = 128  # points at a time, so that the registers stay in the processor's cache


class Program:
    """Called with an array for each variable, it returns [expression, *point]."""

    def __init__(self, expressions: Sequence[Expression], variables: Sequence[str]) -> None:
        self._variables = {name: index for index, name in enumerate(variables)}
        self._registers: dict[tuple[int, int, int, int], int] = {}
        self._numbers: dict[float, int] = {}
        self._outputs = np.array([self._add(each) for each in expressions], dtype=np.int64)
        self._instructions = np.array(list(self._registers), dtype=np.int64).reshape(-1, 4)
        self._constants = np.array(list(self._numbers), dtype=float)

    def __call__(self, *variables: ArrayLike) -> Floats:
        points = np.array(variables, dtype=float)
        flat = points.reshape(len(variables), -1)
        results = np.empty((len(self._outputs), flat.shape[1]))
        _run(self._instructions, self._constants, self._outputs, flat, results)
        return results.reshape(len(results), *points.shape[1:])

    def as_slope(self, weights: Floats) -> Callable[[Floats, float], Floats]:
        """(x, t) ↦ self(max(x, 0)) @ weights, with the least overhead for an ODE solver."""
        parts = self._instructions, self._constants, self._outputs, weights
        return lambda x, _: _weighted(*parts, x)

    def _emit(self, operation: str, a: int, b: int = 0, c: int = 0) -> int:
        return self._registers.setdefault((_CODES[operation], a, b, c), len(self._registers))

    def _add(self, expression: Expression) -> int:
        match expression:
            case Number(value):
                return self._emit("constant", self._numbers.setdefault(value, len(self._numbers)))
            case Name(name):
                return self._emit("variable", self._variables[name])
            case Call("product", factors):
                return self._product(factors)
            case Call("invert"):
                return self._product((expression,))
            case Call("power", (base, Number(exponent))) if exponent in (2, 3, 4):
                return self._product((base,) * int(exponent))
        operation, parts = expression.operation, list(map(self._add, expression.arguments))
        if operation in (">", ">="):
            return self._emit(operation.replace(">", "<"), parts[1], parts[0])
        if operation == "piecewise":
            result = parts[-1]
            for index in range(len(parts) - 3, -1, -2):
                result = self._emit("select", parts[index + 1], parts[index], result)
            return result
        if operation in ("negate", "not"):
            return self._emit(operation, parts[0])
        if operation not in ("sum", *_BINARY):
            return self._emit(function_named(operation).name, parts[0])
        result = parts[0]
        for part in parts[1:]:
            result = self._emit(operation, result, part)
        return result

    def _product(self, factors: tuple[Expression, ...]) -> int:
        first, *rest = (Number(1.0), *factors) if is_call(factors[0], "invert") else factors
        result = self._add(first)
        for factor in rest:
            if is_call(factor, "invert"):
                result = self._emit("divide", result, self._add(factor.arguments[0]))
            else:
                result = self._emit("product", result, self._add(factor))
        return result


gap = inlined(tree.gap)


@kernel
def _binary(which: int, x: float, y: float) -> float:
    """An operation on two numbers. `which` is its position in `_BINARY`."""
    if which == 0:
        return x**y
    if which <= 2:
        return np.minimum(x, y) if which == 1 else np.maximum(x, y)
    if which <= 4:
        return 1.0 * ((x != 0 and y != 0) if which == 3 else (x != 0 or y != 0))
    excess = gap(x, y)
    return 1.0 * (excess < 0, excess <= 0, excess == 0, excess != 0)[which - 5]


def _written_from_table() -> Callable[[int, float], float]:
    """(which, x) ↦ f(x), where `which` is the position of f in `_UNARY`.

    It is written out as source, since numba turns a chain of tests into one jump but cannot index
    a table of functions. The kernel cache sees the names in it, and so notices a new row.
    """
    values = ["1.0 * (x == 0)", *(f"{row.source}(x)" for row in UNARY_FUNCTIONS.values())]
    cases = [f"    if which == {which}: return {value}" for which, value in enumerate(values)]
    names: dict[str, Any] = {"__name__": __name__, "math": math, "np": np}
    exec("\n".join(["def _unary(which, x):", *cases, "    return math.nan"]), names)
    return names["_unary"]


_unary = kernel(_written_from_table())


@kernel
def _run(
    instructions: Integers, constants: Floats, outputs: Integers, points: Floats, results: Floats
) -> None:
    """Fills results[expression, point] from points[variable, point], as a register machine.

    Instruction k is (code, a, b, c), and sets register k from the earlier registers a, b and c:
    r[k] = operation(r[a], r[b], r[c]). The codes are those of `_CODES`.
    """
    r = np.empty((len(instructions), min(_BLOCK, points.shape[1])))
    for first in range(0, points.shape[1], _BLOCK):
        count = min(_BLOCK, points.shape[1] - first)
        for k in range(len(instructions)):
            code, a, b, c = instructions[k]
            if code == 0:
                for i in range(count):
                    r[k, i] = constants[a]
            elif code == 1:
                for i in range(count):
                    r[k, i] = points[a, first + i]
            elif code == 2:
                for i in range(count):
                    r[k, i] = r[a, i] + r[b, i]
            elif code == 3:
                for i in range(count):
                    r[k, i] = r[a, i] * r[b, i]
            elif code == 4:
                for i in range(count):
                    r[k, i] = r[a, i] / r[b, i]
            elif code == 5:
                for i in range(count):
                    r[k, i] = -r[a, i]
            elif code == 6:
                for i in range(count):
                    r[k, i] = r[b, i] if r[a, i] != 0 else r[c, i]
            elif code < _FIRST_UNARY:
                for i in range(count):
                    r[k, i] = _binary(code - _FIRST_BINARY, r[a, i], r[b, i])
            else:
                for i in range(count):
                    r[k, i] = _unary(code - _FIRST_UNARY, r[a, i])
        for row in range(len(outputs)):
            for i in range(count):
                results[row, first + i] = r[outputs[row], i]


@kernel
def _weighted(
    instructions: Integers, constants: Floats, outputs: Integers, weights: Floats, x: Floats
) -> Floats:
    """Σ_i f_i(max(x, 0)) weights[i, :], where f_i are the program's expressions."""
    point, results = np.empty((len(x), 1)), np.empty((len(outputs), 1))
    total = np.zeros(weights.shape[1])
    for index in range(len(x)):
        point[index, 0] = 0.0 if x[index] < 0 else x[index]
    _run(instructions, constants, outputs, point, results)
    for row in range(len(outputs)):
        for column in range(len(total)):
            total[column] += results[row, 0] * weights[row, column]
    return total
