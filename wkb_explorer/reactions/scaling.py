"""Each rate as a leading part w and a first correction u, and the parameter that is the size.

Only falling powers are simplified: n(n-1) has w = n² and u = -n. Every other term stays in w,
however small, since WKB theory holds for any smooth w, while a term taken for a correction is
kept only to first order. So the split of a rate depends on nothing but that rate. Both parts stay
in units of individuals, and no solver has to rescale.
"""

from dataclasses import dataclass
from itertools import islice

from ..errors import ModelError
from ..expressions.derivatives import derivative
from ..expressions.tree import (
    COMPARISONS,
    LOGIC,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    evaluate,
    names_in,
    substitute,
)
from ..quoting import shorten, suggestion
from .falling_factorials import EPSILON, FallingPowers
from .network import Network

_USUAL_SIZES = ("N", "K", "Omega", "Ω", "V")
_MAX_CANDIDATES = 40  # each costs a pass over all rates
_TYPICAL_DENSITY = 0.6  # count/size at which terms are compared; at 1, N - n would vanish
# In `n + 500` the number is part of the model's scale, so no parameter alone is the size.
_LARGEST_OFFSET = 7.0


@dataclass(frozen=True)
class Scaling:
    """The size parameter, if there is one, and the two parts of each reaction's rate."""

    size: str | None
    leading: tuple[Expression, ...]
    corrections: tuple[Expression, ...]


class _NotExtensive(Exception):
    pass


def large_size_limit(network: Network) -> Scaling:
    """Split the rates, and find the size or check the one that is named.

        W(n) = w(n) + u(n) + …,   where w is of order N and u of order 1

    The leading part generalises Review, eq. (156).
    """
    falling = FallingPowers(network.species, network.parameters)
    rates = [falling.marked(reaction.rate) for reaction in network.reactions]
    at_limit = {EPSILON.name: ZERO}
    leading = tuple(substitute(rate, at_limit) for rate in rates)
    corrections = tuple(substitute(derivative(rate, EPSILON.name), at_limit) for rate in rates)
    if (size := network.statements.size) is not None:
        _check_size(network, leading, size)
    return Scaling(size or _found_size(network, leading), leading, corrections)


def _check_size(network: Network, rates: tuple[Expression, ...], size: str) -> None:
    if size not in network.parameters:
        hint = suggestion(size, list(network.parameters))
        raise ModelError(
            f"The size {shorten(size)} is not a parameter of the model.{hint}", code="name"
        )
    try:
        _Grading(network, size, is_cautious=False).highest(rates)
    except _NotExtensive:
        raise ModelError(
            f"The rates do not scale with the size {shorten(size)}. Write each as a function of "
            "count/size, times a power of the size, or leave the size out.",
            code="value",
        ) from None


def _found_size(network: Network, rates: tuple[Expression, ...]) -> str | None:
    candidates = [name for name in network.used_by_rates if name in network.parameters]
    candidates.sort(key=lambda name: name not in _USUAL_SIZES)
    for size in islice(candidates, _MAX_CANDIDATES):
        degree, has_offsets = _common_degree(network, rates, size)
        if degree == 1:
            return size
        # Rates such as n(N-n) share a degree other than 1, which only changes the unit of time.
        # A rate constant can pass for such a size, as b does in b·n against d·n + n².
        is_plausible = degree is not None and (size in _USUAL_SIZES or not has_offsets)
        if is_plausible and _common_degree(network, rates, None)[0] is None:
            return size
    return None


def _common_degree(
    network: Network, rates: tuple[Expression, ...], size: str | None
) -> tuple[float | None, bool]:
    """The degree that all rates share, if any, and whether they hold terms of a lower one."""
    degrees = set()
    try:
        grading = _Grading(network, size, is_cautious=True)
        for degree in map(grading.degree, rates):
            degrees |= set() if degree is None else {round(degree, 9)}
            if len(degrees) > 1:
                return None, False
    except _NotExtensive:
        return None, False
    return next(iter(degrees), None), grading.has_offsets


class _Grading:
    """Degrees when the counts and the size have degree 1. Zero has any degree, written None.

    A cautious grading admits terms of a lower degree only if they are small.
    """

    def __init__(self, network: Network, size: str | None, is_cautious: bool) -> None:
        self.network, self.is_cautious, self.has_offsets = network, is_cautious, False
        extensive = [*network.species, *([size] if size else [])]
        self.at_unit_size = {**network.parameters, **dict.fromkeys(extensive, 1.0), TIME: 0.0}
        self.at_unit_size |= dict.fromkeys(network.species, _TYPICAL_DENSITY)
        self.known: dict[str, float | None] = dict.fromkeys(extensive, 1.0)
        derived = set(network.used_by_rates) - set(extensive)
        for name, formula in network.formulas.items():
            if name in derived and not self.known.keys().isdisjoint(names_in(formula)):
                self.known[name] = self.degree(formula)
                self.at_unit_size[name] = evaluate(formula, self.at_unit_size)

    def degree(self, expression: Expression) -> float | None:
        if isinstance(expression, Number):
            return 0.0 if expression.value else None
        if isinstance(expression, Name):
            return self.known.get(expression.name, 0.0)
        operation, arguments = expression.operation, expression.arguments
        if operation in ("sum", "negate", "min", "max", "abs", "sign", *COMPARISONS):
            highest = self.highest(arguments)
            return 0.0 if operation in ("sign", *COMPARISONS) else highest
        if operation == "piecewise":
            for condition in arguments[1::2]:
                self.degree(condition)
            return self.highest(arguments[::2])
        return self._combined(expression, list(map(self.degree, arguments)))

    def _combined(self, expression: Call, degrees: list) -> float | None:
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

    def highest(self, terms: tuple[Expression, ...]) -> float | None:
        graded = [(self.degree(term), term) for term in terms]
        top = max((degree for degree, _ in graded if degree is not None), default=None)
        largest = [term for degree, term in graded if degree == top]
        for degree, term in graded:
            lack = 0.0 if top is None or degree is None else round(top - degree, 9)
            if lack and (lack % 1 or (self.is_cautious and not self._is_small(term, largest))):
                raise _NotExtensive
            self.has_offsets |= bool(lack)
        return top

    def _is_small(self, term: Expression, largest: list[Expression]) -> bool:
        own, *others = (abs(evaluate(each, self.at_unit_size)) for each in (term, *largest))
        return bool(own <= _LARGEST_OFFSET * sum(others))
