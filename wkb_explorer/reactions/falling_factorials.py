"""Falling powers in a rate: n(n-1)…(n-k+1), the number of ways to pick k distinct individuals.

They are recognised by value, not by spelling: factored or expanded, with numbers or parameters,
alone or as some terms of a longer sum. Each term that is d powers of a count below the highest is
multiplied by ε^d, so that n(n-1) becomes n(n-ε). The formula stays symbolic in the parameters.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, takewhile
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..expressions.tree import (
    ONE,
    TIME,
    Call,
    Expression,
    Name,
    Number,
    call,
    evaluate,
    is_call,
    names_in,
    subtract,
)

EPSILON = Name("<order>")  # no user can type this name

_MAX_ORDER = 20  # that of mass action
_MAX_TERMS, _MAX_ALIKE = 200, 6  # expanding products, and trying subsets, grow exponentially
_ROUNDING = 1e-9  # coefficients that agree this well differ only by rounding
_LARGEST_COEFFICIENT = 1e280  # the lower terms are up to 21! times larger, and must not overflow
# Inside other functions the 1 need not be small: 2^(n-1) is half of 2^n.
_HOMOGENEOUS = ("negate", "invert", "sqrt", "abs", "min", "max")


class _Term(NamedTuple):
    """number × constants × others × the product of `counts` × ε^order.

    `constants` hold only parameters, and `others` are not polynomials in the counts.
    """

    number: float
    constants: tuple[Expression, ...] = ()
    others: tuple[Expression, ...] = ()
    counts: tuple[str, ...] = ()
    order: int = 0


class FallingPowers:
    """Marks the falling powers of one network's rates."""

    def __init__(self, species: Sequence[str], parameters: Mapping[str, float]) -> None:
        self.species, self.parameters = set(species), parameters
        # A point at which nothing vanishes by accident.
        generic = {name: 23 + math.sqrt(2 + index * math.pi) for index, name in enumerate(species)}
        self.generic = {**parameters, **generic, TIME: 1 / math.e}

    def marked(self, node: Expression, outside: frozenset[str] = frozenset()) -> Expression:
        """`outside` holds the counts by which the node is multiplied."""
        if not isinstance(node, Call) or self.species.isdisjoint(names_in(node)):
            return node
        parts = list(node.arguments)
        if node.operation == "product":
            return self._marked_product(_factors(node), outside)
        if node.operation == "sum":
            return self._marked_sum(node, outside)
        if node.operation in _HOMOGENEOUS:
            parts = [self.marked(part) for part in parts]
        elif node.operation == "piecewise":
            parts[::2] = map(self.marked, parts[::2])
        elif node.operation == "power" and self._is_constant(parts[1]):
            parts[0] = self.marked(parts[0])
        return Call(node.operation, tuple(parts))

    def _marked_product(self, factors: list[Expression], outside: frozenset[str]) -> Expression:
        outside |= {factor.name for factor in factors if isinstance(factor, Name)}
        parts = []
        for index, factor in enumerate(factors):
            rest = Call("product", (*factors[:index], *factors[index + 1 :]))
            shifted = self._shifted(factor, rest) if is_call(factor, "sum") else None
            parts.append(shifted or self.marked(factor, outside))
        return Call("product", tuple(parts))

    def _shifted(self, factor: Expression, rest: Expression) -> Expression | None:
        """A factor such as n - j, A + B - j or N - n - j, if `rest` has the earlier ones."""
        terms = self._expanded(factor)
        varying = [term for term in terms if term.counts]
        if not varying or any(term.others or len(term.counts) > 1 for term in terms):
            return None
        name = varying[0].counts[0]
        slope = sum(self._value(term) for term in varying if term.counts == (name,))
        if not slope:
            return None
        root = self.generic[name] - float(evaluate(factor, self.generic)) / slope
        if slope > 0:
            taken = -sum(self._value(term) for term in terms if not term.counts) / slope
            is_whole = 0.5 < taken < _MAX_ORDER and abs(taken - round(taken)) < _ROUNDING
            # A lone count needs no factor n, as in (n-1)(n-2).
            is_lone = all(term.counts == (name,) for term in varying)
            if is_whole and self._zeros(rest, name, root, -1.0) + is_lone >= round(taken):
                return _formula([term._replace(order=int(not term.counts)) for term in terms])
            return None
        # One individual may take several places, as a dimer does in N - 2n.
        for spacing in (1.0, 1 / 2, 1 / 3, 1 / 4):
            if earlier := self._zeros(rest, name, root, spacing):
                shift = call("product", Number(-slope * spacing * earlier), subtract(ONE, EPSILON))
                return Call("sum", (factor, shift))
        return None

    def _zeros(self, node: Expression, name: str, after: float, spacing: float) -> int:
        """At how many evenly spaced counts in a row the formula vanishes."""
        counts = after + spacing * np.arange(1.0, _MAX_ORDER)
        at, beside = (
            np.abs(evaluate(node, {**self.generic, name: counts + gap}) + np.zeros(len(counts)))
            for gap in (0.0, spacing / math.e)
        )
        return len(list(takewhile(bool, at < _ROUNDING * beside)))

    def _marked_sum(self, node: Call, outside: frozenset[str]) -> Expression:
        # Products come first, since expanding n(n-1)(N-n) would blur its zero at N.
        # What is subtracted stays as it is, for N - (n - 1) vanishes at N + 1.
        parts = [
            part if is_call(part, "negate") else self.marked(part, outside)
            for part in node.arguments
        ]
        is_done = [EPSILON.name in names_in(part) for part in parts]
        if any(is_done) and not all(is_done) and self._vanishes_at_one(node):
            parts, is_done = list(node.arguments), [False] * len(parts)
        rest = (part for part, done in zip(parts, is_done, strict=True) if not done)
        terms = [term for part in rest for term in self._expanded(part)]
        values = [self._value(term) for term in terms]
        if len(terms) > _MAX_TERMS or min(values, default=0) >= 0:
            return Call("sum", tuple(parts))
        for name in sorted({name for term in terms for name in term.counts}):
            terms = self._with_orders(terms, values, name, name in outside, not any(is_done))
        if not any(term.order for term in terms):
            return Call("sum", tuple(parts))
        kept = (part for part, done in zip(parts, is_done, strict=True) if done)
        return call("sum", *kept, _formula(terms))

    def _vanishes_at_one(self, node: Expression) -> bool:
        counts = self.species.intersection(names_in(node))
        return any(self._zeros(node, name, 0.0, 1.0) for name in counts)

    def _with_orders(
        self,
        terms: list[_Term],
        values: list[float],
        name: str,
        has_factor: bool,
        is_whole_sum: bool,
    ) -> list[_Term]:
        """Raise the order of the terms that complete a falling power of one count."""
        groups = defaultdict(list)
        for index, term in enumerate(terms):
            other_counts = tuple(each for each in term.counts if each != name)
            groups[term.others, other_counts, term.order].append(index)
        degrees = [term.counts.count(name) for term in terms]
        candidates = (group for group in groups.values() if len(group) > 1)
        found = [power for group in candidates for power in _powers(group, degrees, values)]
        is_all = is_whole_sum and sum(len(drops) for _, drops in found) == len(terms)
        # 1 - G counts the places left, and so is no falling power of G.
        if not (is_all and any(top > 0 for top, _ in found)):
            found = [(top, drops) for top, drops in found if top > 0]
        if not (has_factor or (is_all and len(found) == 1)):
            found = [(top, drops) for top, drops in found if all(degrees[i] for i in drops)]
        drop = {index: each for _, drops in found for index, each in drops.items()}
        return [term._replace(order=term.order + drop.get(i, 0)) for i, term in enumerate(terms)]

    def _expanded(self, node: Expression) -> list[_Term]:
        """The terms of a sum stay apart, so that n + n²/100 - n/100 keeps all three."""
        if isinstance(node, Number):
            return [_Term(node.value)]
        if self._is_constant(node):
            return [_Term(1.0, (node,))]
        terms = None
        match node:
            case Name(name) if name in self.species:
                return [_Term(1.0, counts=(name,))]
            case Call("negate", (inner,)):
                return [term._replace(number=-term.number) for term in self._expanded(inner)]
            case Call("sum", parts):
                terms = [term for part in parts for term in self._expanded(part)]
            case Call("product", parts):
                terms = _multiplied([self._expanded(part) for part in parts])
            case Call("power", (base, exponent)) if self._is_constant(exponent):
                if (power := float(evaluate(exponent, self.parameters))) in range(_MAX_ORDER + 1):
                    terms = _multiplied([self._expanded(base)] * int(power))
        return [_Term(1.0, others=(node,))] if terms is None or len(terms) > _MAX_TERMS else terms

    def _is_constant(self, node: Expression) -> bool:
        return all(name in self.parameters for name in names_in(node))

    def _value(self, term: _Term) -> float:
        return term.number * float(evaluate(Call("product", term.constants), self.parameters))


def _powers(
    group: list[int], degrees: list[int], values: list[float]
) -> Iterator[tuple[float, dict[int, int]]]:
    """Each c·n^a·(n-1)…(n-j) among the terms: c, and how far each term is below the highest."""
    left = defaultdict(list)
    for index in group:
        left[degrees[index]].append(index)

    def choices(degree: int) -> Iterator[tuple[int, ...]]:
        alike = left[degree]
        sizes = range(len(alike), 0, -1) if len(alike) <= _MAX_ALIKE else (len(alike), 1)
        return (choice for size in sizes for choice in combinations(alike, size))

    def completed(highest: tuple[int, ...], top: float, roots: int) -> dict[int, int] | None:
        drops, degree = dict.fromkeys(highest, 0), degrees[highest[0]]
        coefficients = top * polynomial.polyfromroots(np.arange(1.0, roots + 1))[::-1]
        for drop, wanted in enumerate(coefficients[1:], 1):
            sums = ((each, sum(values[i] for i in each)) for each in choices(degree - drop))
            match = next((each for each, total in sums if abs(total / wanted - 1) < _ROUNDING), ())
            if not match:
                return None
            drops |= dict.fromkeys(match, drop)
        return drops

    for degree in sorted(left, reverse=True):
        most = len(list(takewhile(left.get, range(degree - 1, -1, -1))))
        for highest in list(choices(degree)) if most else ():
            top = sum(values[index] for index in highest)
            if not (0 < abs(top) < _LARGEST_COEFFICIENT and set(highest) <= set(left[degree])):
                continue
            tries = (
                completed(highest, top, roots) for roots in range(min(most, _MAX_ORDER), 0, -1)
            )
            if drops := next(filter(None, tries), None):
                for index in drops:
                    left[degrees[index]].remove(index)
                yield top, drops


def _multiplied(factors: list[list[_Term]]) -> list[_Term] | None:
    """None if there would be too many terms."""
    product = [_Term(1.0)]
    for factor in factors:
        if len(product) * len(factor) > _MAX_TERMS:
            return None
        product = [
            _Term(
                a.number * b.number,
                a.constants + b.constants,
                tuple(sorted(a.others + b.others, key=repr)),
                tuple(sorted(a.counts + b.counts)),
            )
            for a in product
            for b in factor
        ]
        if len(product[0].counts) > _MAX_ORDER:
            return None
    return product


def _formula(terms: list[_Term]) -> Expression:
    products = (
        call(
            "product",
            Number(term.number),
            *(inner for each in term.constants + term.others for inner in _factors(each)),
            *map(Name, term.counts),
            call("power", EPSILON, Number(float(term.order))),
        )
        for term in terms
    )
    return call("sum", *products)


def _factors(node: Expression) -> list[Expression]:
    if not is_call(node, "product"):
        return [node]
    return [inner for part in node.arguments for inner in _factors(part)]
