"""Symbolic derivatives of expression trees."""

from .functions import function_named
from .parser import formula_at
from .tree import COMPARISONS, LOGIC, ONE, ZERO, Call, Expression, Name, call, subtract

_SLOPES = {"negate": "-1", "invert": "-1/x^2"}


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
    if operation in COMPARISONS or operation in LOGIC:
        return ZERO
    outer = formula_at(_SLOPES.get(operation) or function_named(operation).slope, arguments[0])
    return ZERO if outer == ZERO else call("product", outer, slopes[0])
