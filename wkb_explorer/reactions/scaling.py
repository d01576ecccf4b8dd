"""The large-N limit: each rate as a leading part w and a first correction u.

Counts and the system size have degree 1. Every term that is smaller than its neighbours by d
degrees is multiplied by ε^d. The rate is then the value at ε = 1, w is the value at ε = 0, and u
is the slope in ε there. Both stay in units of individuals, so no solver has to rescale.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from ..errors import ModelError
from .derivatives import derivative
from .expressions import (
    COMPARISONS,
    LOGIC,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    call,
    evaluate,
    is_call,
    names_in,
    substitute,
)
from .network import Network
from .parser import shorten, suggestion

_EPSILON = Name("<order>")  # no user can type this name
_USUAL_SIZES = ("N", "K", "Omega", "Ω", "V")
_MAX_CANDIDATES = 40
# In `n + 500` the number is part of the model's scale, not a correction to it.
_LARGEST_CORRECTION = 7.0

_Graded = tuple[float | None, Expression]  # zero has any degree, written None


@dataclass(frozen=True)
class Scaling:
    """The size parameter, if there is one, and the two parts of each reaction's rate."""

    size: str | None
    leading: tuple[Expression, ...]
    corrections: tuple[Expression, ...]


class _NotExtensive(Exception):
    pass


def large_size_limit(network: Network) -> Scaling:
    """Split the rates. Without a size parameter, only n(n-1)… is simplified, to a power of n."""
    rates = [_mark_falling_powers(reaction.rate) for reaction in network.reactions]
    size = network.statements.size
    if size is None:
        size, rates = next(_extensive_readings(network, rates), (None, rates))
    else:
        rates = _graded_as_told(network, rates, size)
    at_limit = {_EPSILON.name: ZERO}
    return Scaling(
        size,
        tuple(substitute(rate, at_limit) for rate in rates),
        tuple(substitute(derivative(rate, _EPSILON.name), at_limit) for rate in rates),
    )


def _graded_as_told(network: Network, rates: list[Expression], size: str) -> list[Expression]:
    if size not in network.parameters:
        hint = suggestion(size, list(network.parameters))
        raise ModelError(f"The size {shorten(size)} is not a parameter of the model.{hint}")
    try:
        return _Grading(network, size, is_cautious=False).align(tuple(rates))[1]
    except _NotExtensive:
        raise ModelError(
            f"The rates do not scale with the size {shorten(size)}. Write each as a function of "
            "count/size, times a power of the size, or leave the size out."
        ) from None


def _extensive_readings(
    network: Network, rates: list[Expression]
) -> Iterator[tuple[str, list[Expression]]]:
    candidates = [name for name in network.used_by_rates if name in network.parameters]
    candidates.sort(key=lambda name: name not in _USUAL_SIZES)
    for size in islice(candidates, _MAX_CANDIDATES):
        reading = _common_degree(network, rates, size)
        # Rates such as n(N-n) share a degree other than 1, which only changes the unit of time.
        # A rate constant common to all reactions does that too, but is no size.
        if reading and (reading[0] == 1 or not _common_degree(network, rates, None)):
            yield size, reading[1]


def _common_degree(
    network: Network, rates: list[Expression], size: str | None
) -> tuple[float, list[Expression]] | None:
    degrees, graded = set(), []
    try:
        grading = _Grading(network, size, is_cautious=True)
        for rate in rates:
            degree, expression = grading.grade(rate)
            graded.append(expression)
            degrees |= set() if degree is None else {round(degree, 9)}
            if len(degrees) > 1:
                return None
    except _NotExtensive:
        return None
    return (degrees.pop(), graded) if degrees else None


class _Grading:
    """Degrees under one choice of size. A cautious one takes only small terms for corrections."""

    def __init__(self, network: Network, size: str | None, is_cautious: bool) -> None:
        self.network, self.is_cautious = network, is_cautious
        extensive = [*network.species, _EPSILON.name, *([size] if size else [])]
        self.at_unit_size = {**network.parameters, **dict.fromkeys(extensive, 1.0), TIME: 0.0}
        self.at_unit_size |= dict.fromkeys(network.species, 0.6)
        self.known: dict[str, _Graded] = {name: (1.0, Name(name)) for name in extensive}
        derived = set(network.used_by_rates) - set(extensive)
        for name, formula in network.formulas.items():
            if name in derived and not self.known.keys().isdisjoint(names_in(formula)):
                self.known[name] = self.grade(formula)[0], Name(name)
                self.at_unit_size[name] = evaluate(formula, self.at_unit_size)

    def grade(self, expression: Expression) -> _Graded:
        if isinstance(expression, Number):
            return (0.0 if expression.value else None), expression
        if isinstance(expression, Name):
            return self.known.get(expression.name, (0.0, expression))
        operation, arguments = expression.operation, expression.arguments
        degree: float | None
        if operation in ("sum", "negate", "min", "max", "abs", "sign", *COMPARISONS):
            degree, parts = self.align(arguments)
            degree = 0.0 if operation in ("sign", *COMPARISONS) else degree
        elif operation == "piecewise":
            parts = list(arguments)
            degree, parts[::2] = self.align(arguments[::2])
            parts[1::2] = [self.grade(condition)[1] for condition in arguments[1::2]]
        else:
            degrees, parts = map(list, zip(*map(self.grade, arguments), strict=True))
            degree = self.degree_of(expression, degrees)
        return degree, Call(operation, tuple(parts))

    def degree_of(self, expression: Call, degrees: list) -> float | None:
        operation, first = expression.operation, degrees[0] or 0.0
        if operation == "product":
            return None if None in degrees else sum(degrees)
        if operation in ("invert", "sqrt"):
            return -first if operation == "invert" else first / 2
        if operation == "power" and first and not degrees[1]:
            exponent = self.network.bind(expression.arguments[1])
            if isinstance(exponent, Number):
                return first * exponent.value
        if any(degrees) and operation not in LOGIC:
            raise _NotExtensive
        return 0.0

    def align(self, terms: tuple[Expression, ...]) -> tuple[float | None, list[Expression]]:
        graded = list(map(self.grade, terms))
        top = max((degree for degree, _ in graded if degree is not None), default=None)
        largest = [term for degree, term in graded if degree == top]
        aligned = []
        for degree, term in graded:
            lack = 0.0 if top is None or degree is None else round(top - degree, 9)
            if lack and (lack % 1 or (self.is_cautious and not self.is_small(term, largest))):
                raise _NotExtensive
            weight = call("power", _EPSILON, Number(lack))
            aligned.append(Call("product", (term, weight)) if lack else term)
        return top, aligned

    def is_small(self, term: Expression, largest: list[Expression]) -> bool:
        own, *others = (abs(evaluate(each, self.at_unit_size)) for each in (term, *largest))
        return bool(own <= _LARGEST_CORRECTION * sum(others))


def _mark_falling_powers(expression: Expression) -> Expression:
    """Turn n(n-1)(n-2) into n(n-ε)(n-2ε)."""
    if not isinstance(expression, Call):
        return expression
    parts = [_mark_falling_powers(part) for part in expression.arguments]
    if expression.operation == "product":
        parts = [inner for part in parts for inner in _factors(part)]
        offsets = [_as_offset(part) for part in parts]
        for index, offset in enumerate(offsets):
            if offset and offset[1] and all((offset[0], k) in offsets for k in range(offset[1])):
                taken = call("product", Number(-offset[1]), _EPSILON)
                parts[index] = Call("sum", (Name(offset[0]), taken))
    return Call(expression.operation, tuple(parts))


def _factors(expression: Expression) -> tuple[Expression, ...]:
    return expression.arguments if is_call(expression, "product") else (expression,)


def _as_offset(factor: Expression) -> tuple[str, int] | None:
    match factor:
        case Name(name):
            return name, 0
        case Call("sum", (Name(name), Call("negate", (Number(taken),)))) if taken % 1 == 0:
            return name, int(taken)
    return None
