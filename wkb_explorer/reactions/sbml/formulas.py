"""SBML's mathematics, to and from expression trees."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import libsbml

from ...errors import ModelError
from ...expressions.functions import UNARY_FUNCTIONS, function_named
from ...expressions.parser import parse_expression
from ...expressions.tree import (
    COMPARISONS,
    LOGIC,
    ONE,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    call,
    divide,
    is_call,
)
from ..network import MAX_NODES

# MathML's names for the operations that take their arguments as they are.
_MATHML = {name: name for name in (*LOGIC, "min", "max", "power")} | {
    "sum": "plus",
    "product": "times",
    "negate": "minus",
    "<": "lt",
    "<=": "leq",
    ">": "gt",
    ">=": "geq",
    "==": "eq",
    "!=": "neq",
}
_MATHML |= {row.name: row.mathml for row in UNARY_FUNCTIONS.values() if row.mathml}
_OURS = {theirs: ours for ours, theirs in _MATHML.items()}
_CONSTANTS: dict[int, Expression] = {
    libsbml.AST_CONSTANT_PI: Number(math.pi),
    libsbml.AST_CONSTANT_E: Number(math.e),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
    libsbml.AST_NAME_AVOGADRO: Number(6.02214179e23),
    libsbml.AST_NAME_TIME: Name(TIME),
}
_MAX_DEPTH = 200  # well within Python's limit on recursion
_MOST_DIVISIONS = 12  # each one nests the MathML deeper


class Translator:
    """Reads libsbml's trees. `functions` holds the model's definitions, which are written out."""

    def __init__(self, functions: Mapping[str, Any], reactions: set[str]) -> None:
        self._functions, self._reactions, self._left, self._where = functions, reactions, 0, ""

    def formula(self, node: Any, symbols: Mapping[str, Expression], where: str) -> Expression:
        """The tree of a formula, with `symbols` put in. `where` starts each error message."""
        self._left, self._where = MAX_NODES, where
        if node is None:
            raise ModelError(f"{where} has no formula. Give it one.", code="syntax")
        return self._translate(node, symbols, 0)

    def _translate(self, node: Any, symbols: Mapping[str, Expression], depth: int) -> Expression:
        self._left -= 1
        if self._left < 0 or depth > _MAX_DEPTH:
            raise ModelError(
                f"{self._where}: with its functions written out, the formula is too large.",
                code="size-limit",
            )
        kind = node.getType()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            return Number(float(node.getValue()))
        if kind == libsbml.AST_NAME:
            if (name := node.getName().strip()) not in symbols and name in self._reactions:
                raise ModelError(
                    f"{self._where} uses the rate of the reaction {name}, which is not supported. "
                    "Write that reaction's law in its place.",
                    code="unsupported",
                )
            if name not in symbols:
                raise ModelError(f"{self._where}: {name!r} is not defined as a value.", code="name")
            self._left -= _size(symbols[name], self._left)
            return symbols[name]
        parts = [
            self._translate(node.getChild(i), symbols, depth + 1)
            for i in range(node.getNumChildren())
        ]
        if kind != libsbml.AST_FUNCTION:
            return self._operation(node, parts)
        function = self._functions.get(node.getName())
        if (
            function is None
            or function.getBody() is None
            or function.getNumArguments() != len(parts)
        ):
            raise ModelError(
                f"{self._where}: the function {node.getName()!r} is not defined like this.",
                code="name",
            )
        arguments = {function.getArgument(i).getName(): part for i, part in enumerate(parts)}
        return self._translate(function.getBody(), arguments, depth + 1)

    def _operation(self, node: Any, parts: list[Expression]) -> Expression:
        name = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}.get(
            node.getType()
        )
        name = name or (node.getOperatorName() if node.isOperator() else node.getName())
        match name, parts:
            case "minus", [left, right]:
                return _flat("sum", [left, Call("negate", (right,))])
            case "divide", [left, right]:
                return _flat("product", [left, Call("invert", (right,))])
            case "plus" | "times", _:
                return _flat(_OURS[name], parts or [ZERO if name == "plus" else ONE])
            case "log", [base, value]:
                return divide(Call("log", (value,)), call("log", base))
            case "root", [degree, value]:
                return Call("power", (value, divide(ONE, degree)))
            case "piecewise", [_, _, *_]:
                return Call("piecewise", tuple(parts) if len(parts) % 2 else (*parts, ZERO))
            case "piecewise" | "min" | "max" | "and" | "or", [only]:
                return only
            case "min" | "max" | "and" | "or", [_, _, *_]:
                return Call(name, tuple(parts))
        ours = _OURS.get(name, "")
        if ours in COMPARISONS and len(parts) > 2:
            self._left -= sum(_size(part, self._left) for part in parts[1:-1])
            return Call("and", tuple(Call(ours, pair) for pair in pairwise(parts)))
        if ours and len(parts) == (2 if ours in (*COMPARISONS, "power") else 1):
            return Call(ours, tuple(parts))
        raise ModelError(
            f"{self._where} uses {name}, which is not supported. Remove it from the model.",
            code="unsupported",
        )


def _size(expression: Expression, most: int) -> int:
    count, waiting = 0, [expression]
    while waiting and count <= most:
        node, count = waiting.pop(), count + 1
        waiting += node.arguments if isinstance(node, Call) else ()
    return count


def _flat(operation: str, parts: list[Expression]) -> Expression:
    """Tools write long sums as chains of pairs, which would pass the limit on nesting."""
    flat = [
        each for part in parts for each in (part.arguments if is_call(part, operation) else (part,))
    ]
    return flat[0] if len(flat) == 1 else Call(operation, tuple(flat))


def to_mathml(expression: Expression, ids: Mapping[str, str]) -> Any:
    """libsbml's tree of the expression. `ids` gives the SBML identifier of each name."""
    body = _number(expression, ids)
    return libsbml.readMathMLFromString(
        f'<math xmlns="http://www.w3.org/1998/Math/MathML">{body}</math>'
    )


def _apply(operator: str, *parts: str) -> str:
    return f"<apply><{operator}/>{''.join(parts)}</apply>"


def _number(expression: Expression, ids: Mapping[str, str]) -> str:
    if isinstance(expression, Number):
        return f"<cn>{expression.value!r}</cn>"
    if isinstance(expression, Name):
        clock = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
        return clock if expression.name == TIME else f"<ci>{ids[expression.name]}</ci>"
    operation, parts = expression.operation, expression.arguments
    if operation in (*COMPARISONS, *LOGIC):
        return _number(Call("piecewise", (ONE, expression, ZERO)), ids)
    if operation == "piecewise":
        pairs = zip(parts[:-1:2], parts[1::2], strict=True)
        pieces = "".join(
            f"<piece>{_number(value, ids)}{_truth(test, ids)}</piece>" for value, test in pairs
        )
        return f"<piecewise>{pieces}<otherwise>{_number(parts[-1], ids)}</otherwise></piecewise>"
    if operation in ("sum", "product"):
        return _chain(operation, parts, ids)
    if operation == "invert":
        return _apply("divide", "<cn>1</cn>", _number(parts[0], ids))
    if operation not in _MATHML:
        return _number(_written_out(operation, parts[0]), ids)
    return _apply(_MATHML[operation], *(_number(part, ids) for part in parts))


def _written_out(name: str, argument: Expression) -> Expression:
    """A function that MathML lacks, in terms of those that it has."""
    if (formula := function_named(name).written_out) is None:
        raise ModelError(
            f"SBML has no function {name}. Save the model as text, or write it without {name}.",
            code="unsupported",
        )

    values = {"x": argument, "pi": Number(math.pi)}

    def filled(node: Expression) -> Expression:
        # Not `substitute`: it would fold log(2) into a number, of which SBML keeps 15 digits.
        if isinstance(node, Call):
            return Call(node.operation, tuple(map(filled, node.arguments)))
        return values[node.name] if isinstance(node, Name) else node

    return filled(parse_expression(formula, name))


def _chain(operation: str, parts: tuple[Expression, ...], ids: Mapping[str, str]) -> str:
    """A sum or a product. It divides in our order, so that a start rounds the same way."""
    written: list[str] = []
    for count, part in enumerate(parts):
        if (
            written
            and count < _MOST_DIVISIONS
            and operation == "product"
            and is_call(part, "invert")
        ):
            above = written[0] if len(written) == 1 else _apply("times", *written)
            written = [_apply("divide", above, _number(part.arguments[0], ids))]
        else:
            written.append(_number(part, ids))
    return written[0] if len(written) == 1 else _apply(_MATHML[operation], *written)


def _truth(expression: Expression, ids: Mapping[str, str]) -> str:
    if is_call(expression, *COMPARISONS, *LOGIC):
        write = _truth if expression.operation in LOGIC else _number
        return _apply(
            _MATHML[expression.operation], *(write(part, ids) for part in expression.arguments)
        )
    return _apply("neq", _number(expression, ids), "<cn>0</cn>")
