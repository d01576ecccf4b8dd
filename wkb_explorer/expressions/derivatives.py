"""Symbolic derivatives of expression trees."""

import math
from functools import cache

from .parser import parse_expression
from .tree import ONE, ZERO, Call, Expression, Name, call, substitute, subtract

_SLOPES = {
    "exp": "exp(x)",
    "log": "1/x",
    "log10": f"1/(x*{math.log(10)})",
    "log2": f"1/(x*{math.log(2)})",
    "sqrt": "0.5/sqrt(x)",
    "sin": "cos(x)",
    "cos": "-sin(x)",
    "tan": "1/cos(x)^2",
    "sinh": "cosh(x)",
    "cosh": "sinh(x)",
    "tanh": "1 - tanh(x)^2",
    "arcsin": "1/sqrt(1 - x^2)",
    "arccos": "-1/sqrt(1 - x^2)",
    "arctan": "1/(1 + x^2)",
    "abs": "sign(x)",
    "negate": "-1",
    "invert": "-1/x^2",
}


@cache
def _slope(function: str) -> Expression:
    return parse_expression(_SLOPES[function], function)


def derivative(expression: Expression, name: str) -> Expression:
    """d(expression)/d(name). Steps, such as comparisons and `floor`, have slope zero."""
    if not isinstance(expression, Call):
        return ONE if expression == Name(name) else ZERO
    operation, arguments = expression.operation, expression.arguments
    slopes = [derivative(part, name) for part in arguments]
    if all(slope == ZERO for slope in slopes):
        return ZERO
    match operation:
        case "sum":
            return call("sum", *slopes)
        case "product":
            terms = (
                call("product", slope, *arguments[:index], *arguments[index + 1 :])
                for index, slope in enumerate(slopes)
            )
            return call("sum", *terms)
        case "power":
            base, exponent = arguments
            lowered = call("power", base, subtract(exponent, ONE))
            through_base = call("product", exponent, lowered, slopes[0])
            if slopes[1] == ZERO:
                return through_base
            through_exponent = call("product", expression, call("log", base), slopes[1])
            return call("sum", through_base, through_exponent)
        case "min" | "max":
            branches = [
                part
                for argument, slope in zip(arguments[:-1], slopes, strict=False)
                for part in (slope, call("==", argument, expression))
            ]
            return call("piecewise", *branches, slopes[-1])
        case "piecewise":
            pairs = enumerate(zip(slopes, arguments, strict=True))
            return call("piecewise", *(pair[index % 2] for index, pair in pairs))
    if operation not in _SLOPES:
        return ZERO
    return call("product", substitute(_slope(operation), {"x": arguments[0]}), slopes[0])
