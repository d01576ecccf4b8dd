"""Expression trees as model text, which parses back to the same tree, and as LaTeX."""

import re
from itertools import groupby

from .tree import COMPARISONS, Call, Expression, Name, Number, is_call

_BINDING = {"or": 1, "and": 2, "not": 3, "sum": 5, "product": 6, "negate": 7, "power": 8}
_COMPARISON, _ATOM = 4, 9
_LARGEST_WHOLE = 1e15  # a float holds 15 digits for sure, so larger ones keep their exponent

_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|phi|chi"
    "|psi|omega|Gamma|Delta|Theta|Lambda|Sigma|Phi|Psi|Omega"
)
_LATEX_SIGNS = {
    "<": r"\lt",
    ">": r"\gt",
    "<=": r"\le",
    ">=": r"\ge",
    "==": "=",
    "!=": r"\ne",
    "and": r"\wedge",
    "or": r"\vee",
}


def number_text(value: float) -> str:
    """The shortest text that reads back as this number, with no point if it is whole."""
    return str(int(value)) if abs(value) < _LARGEST_WHOLE and value == int(value) else repr(value)


def _binding(expression: Expression) -> int:
    if isinstance(expression, Call):
        operation = expression.operation
        return _COMPARISON if operation in COMPARISONS else _BINDING.get(operation, _ATOM)
    is_negative = isinstance(expression, Number) and expression.value < 0
    return _BINDING["negate"] if is_negative else _ATOM


def _signed_terms(terms: tuple[Expression, ...]) -> list[tuple[str, Expression]]:
    return [("", terms[0])] + [
        (" - ", term.arguments[0]) if is_call(term, "negate") else (" + ", term)
        for term in terms[1:]
    ]


def may_run_on(base: Expression, exponent: Expression) -> bool:
    """Whether a reader may take what follows for part of the exponent, as in e^-t/T or 2^-t/T."""
    if base == Name("e"):
        return not isinstance(exponent, Number) or exponent.value < 0
    is_decay = is_call(exponent, "negate") and not isinstance(exponent.arguments[0], Number)
    return isinstance(base, Number) and is_decay


def to_text(expression: Expression, inside: int = 0) -> str:
    """Text for the tree, in brackets unless it binds more tightly than `inside`."""
    if isinstance(expression, Name):
        return expression.name
    binding = _binding(expression)
    if binding <= inside:
        return f"({to_text(expression)})"
    if isinstance(expression, Number):
        return number_text(expression.value)
    operation, arguments = expression.operation, expression.arguments
    match operation:
        case "sum":
            return "".join(sign + to_text(term, binding) for sign, term in _signed_terms(arguments))
        case "product":
            parts = (
                "/" + to_text(factor.arguments[0], binding)
                if is_call(factor, "invert")
                else "*" + to_text(factor, binding)
                for factor in arguments
            )
            return "".join(parts).removeprefix("*")
        case "negate" | "not":
            return ("-" if operation == "negate" else "not ") + to_text(arguments[0], binding - 1)
        case "power":
            exponent = to_text(arguments[1], _BINDING["product"])
            if may_run_on(*arguments):
                exponent = f"({to_text(arguments[1])})"
            return f"{to_text(arguments[0], binding)}^{exponent}"
    if binding == _ATOM:
        return f"{operation}({', '.join(map(to_text, arguments))})"
    return f" {operation} ".join(to_text(part, binding) for part in arguments)


def name_latex(name: str) -> str:
    """`mu_I` as μ with a subscript, `k2` likewise, and longer words upright."""
    found = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))?", name)
    if not found:
        return r"\mathrm{" + name.replace("_", r"\_") + "}"
    stem, subscript = found[1], found[2] or found[3]
    if re.fullmatch(_GREEK, stem):
        stem = "\\" + stem
    elif len(stem) > 1:
        stem = rf"\mathrm{{{stem}}}"
    return f"{stem}_{{{subscript}}}" if subscript else stem


def to_latex(expression: Expression, inside: int = 0) -> str:
    """LaTeX for the tree, in brackets unless it binds more tightly than `inside`."""
    if isinstance(expression, Name):
        return name_latex(expression.name)
    binding = _binding(expression)
    if binding <= inside:
        return rf"\left({to_latex(expression)}\right)"
    if isinstance(expression, Number):
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", f"{expression.value:.10g}")
    operation, arguments = expression.operation, expression.arguments
    match operation:
        case "sum":
            terms = _signed_terms(arguments)
            return "".join(sign + to_latex(term, binding) for sign, term in terms)
        case "product":
            below = [factor.arguments[0] for factor in arguments if is_call(factor, "invert")]
            above = _latex_factors([part for part in arguments if not is_call(part, "invert")])
            return rf"\frac{{{above}}}{{{_latex_factors(below)}}}" if below else above
        case "negate" | "not":
            return ("-" if operation == "negate" else r"\neg ") + to_latex(arguments[0], binding)
        case "power":
            return f"{{{to_latex(arguments[0], binding)}}}^{{{to_latex(arguments[1])}}}"
        case "sqrt":
            return rf"\sqrt{{{to_latex(arguments[0])}}}"
    if binding == _ATOM:
        return rf"\operatorname{{{operation}}}\left({', '.join(map(to_latex, arguments))}\right)"
    return f" {_LATEX_SIGNS[operation]} ".join(to_latex(part, binding) for part in arguments)


def _latex_factors(factors: list[Expression]) -> str:
    repeats = ((factor, len(list(run))) for factor, run in groupby(factors))
    factors = [
        Call("power", (base, Number(count))) if count > 1 else base for base, count in repeats
    ]
    if len(factors) == 1:
        return to_latex(factors[0])
    first, *rest = (to_latex(factor, _BINDING["negate"]) for factor in factors)
    return first + "".join(
        (r" \cdot " if part.lstrip("{")[0].isdigit() else r"\, ") + part for part in rest
    )
