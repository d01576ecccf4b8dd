"""Whether a law with a minus sign is one reaction's rate, or a forward minus a backward rate.

Both readings give the same rate equation and different noise: with rates F and B the variance
grows as F + B, and with the single rate F - B as F - B. So only the law's form can decide.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..expressions.tree import (
    ONE,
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
    walk,
)
from .network import Network

_SAMPLES = 400  # states at which a law's sign is tried; empirical
# Multiplying out brackets grows exponentially. Real laws stay far below these.
_MOST_TERMS = 64
_MOST_DIFFERENCES = 8
_ROUNDING = 1e-12  # of a law's terms without cancellation: a value above minus this may be zero


class Form(Enum):
    """What a law with a minus sign looks like."""

    ONE_WAY = auto()  # never negative where it can fire: k*A*(A - 1), k*exp(-A/K)
    LIMITED = auto()  # runs into a limit, and fits no backward reaction: A -> B; k*A*(N - B)
    NET = auto()  # a term in the reactants minus one in the products: A -> B; k1*A - k2*B
    EXCHANGE = auto()  # the same with one side empty: 0 -> A; k - d*A
    UNCLEAR = auto()  # either reading fits: A -> 2 A; b*A*(1 - A/N)


class Verdict(NamedTuple):
    """`rates` are the forward and the backward rate, if the law can be taken apart.

    `has_own_constants` says that it is written as a difference of terms with separate rate
    constants, as b*A - c*A^2 is and b*A*(1 - A/N) is not.
    """

    form: Form
    rates: tuple[Expression, Expression] | None = None
    has_own_constants: bool = False

    @property
    def looks_net(self) -> bool:
        return self.form in (Form.NET, Form.EXCHANGE) or self.has_own_constants


class _Term(NamedTuple):
    """A sign times a product. A divisor has a negative power."""

    sign: int
    powers: Mapping[Expression, int]

    def times(self, other: "_Term") -> "_Term":
        powers = Counter(self.powers)
        powers.update(other.powers)
        return _Term(self.sign * other.sign, {base: n for base, n in powers.items() if n})

    def without(self, base: Expression) -> "_Term":
        return self.times(_Term(1, {base: -1}))

    @property
    def size(self) -> Expression:
        above = [base for base, n in self.powers.items() for _ in range(n)] or [ONE]
        below = [Call("invert", (base,)) for base, n in self.powers.items() for _ in range(-n)]
        return Call("product", (*above, *below)) if len(above + below) > 1 else above[0]


def judge(
    rate: Expression,
    reactants: Mapping[str, float],
    products: Mapping[str, float],
    network: Network,
) -> Verdict:
    """The form of a rate whose rules are written out. The sides may hold fixed species."""
    values = {name: network.parameters.get(name) for name in names_in(rate)}
    has_minus = any(value is not None and value < 0 for value in values.values()) or any(
        is_call(node, "negate") or (isinstance(node, Number) and node.value < 0)
        for node in walk(rate)
    )
    if not has_minus:
        return Verdict(Form.ONE_WAY)
    return _Law(rate, reactants, products, network).verdict()


def written_difference(rate: Expression, network: Network) -> tuple[Expression, Expression] | None:
    """The two rates of a law such as a*X*Y - b*X*Y or (a - b)*X*Y, even if it is never negative."""
    law = _Law(rate, {}, {}, network)
    whole = law.term(rate)
    for base, n in whole.powers.items():
        is_factor = law.has_counts(base) and law.has_counts(whole.without(base).size)
        if n == 1 and is_call(base, "sum") and not is_factor:
            terms = law.multiplied_out(whole, base)
            if len({term.sign for term in terms}) == 2:
                return _rates(terms)
    return None


class _Law:
    """Signs and zeros are found by evaluating at seeded states, so that spelling does not count."""

    def __init__(
        self,
        rate: Expression,
        reactants: Mapping[str, float],
        products: Mapping[str, float],
        network: Network,
    ) -> None:
        self.rate, self.reactants, self.products = rate, reactants, products
        names = names_in(rate)
        self.counts = sorted(set(names).intersection(network.species))
        # A constant that is zero today may be moved by a slider tomorrow.
        self.constants = {n: network.parameters[n] or 1.0 for n in names if n in network.parameters}
        change = {
            name: products.get(name, 0) - reactants.get(name, 0)
            for name in (*reactants, *products)
            if name in network.species
        }
        self.consumed = [name for name, step in change.items() if step < 0]
        self.made = [name for name, step in change.items() if step > 0]

    @cached_property
    def states(self) -> dict[str, Any]:
        """Each count is small half of the time, and else anywhere up to the largest count."""
        generator, shape = np.random.default_rng(0), (len(self.counts), _SAMPLES)
        large = np.floor(10 ** (15 * generator.random(shape) ** 2))
        counts = np.where(generator.random(shape) < 0.5, generator.integers(0, 5, shape), large)
        times = 10 ** generator.uniform(-3, 6, _SAMPLES)
        return {**self.constants, **dict(zip(self.counts, counts, strict=True)), TIME: times}

    def verdict(self) -> Verdict:
        if not self.can_be_negative(self.rate, self.states):
            return Verdict(Form.ONE_WAY)
        whole = self.term(self.rate)
        splits = list(self.splits(whole))
        for terms in splits:
            if form := self.plain_form(terms):
                return Verdict(form, _rates(terms))
        for terms in splits:
            if self.is_catalysed_net(terms):
                return Verdict(Form.NET, _rates(terms))
        firing = {n: self.states[n] + self.reactants.get(n, 0) for n in self.counts}
        if not self.can_be_negative(self.rate, self.states | firing):
            return Verdict(Form.ONE_WAY)
        if not splits:
            hides_difference = any(self.is_difference(node) for node in walk(self.rate))
            return Verdict(Form.UNCLEAR if hides_difference else Form.LIMITED)
        terms = splits[0]
        is_limited = self.is_distance_to_limit(terms) and not self.fits_both_sides(terms)
        form = Form.LIMITED if is_limited else Form.UNCLEAR
        return Verdict(form, _rates(terms), self.has_own_constants(whole, terms))

    def can_be_negative(self, expression: Expression, states: Mapping[str, Any]) -> bool:
        rounding = _ROUNDING * evaluate(_magnitude(expression), states)
        return bool(np.any(evaluate(expression, states) < -rounding))

    def vanishes_without(self, term: _Term, species: Iterable[str]) -> bool:
        values = evaluate(term.size, self.states | dict.fromkeys(species, 0.0))
        return bool(np.any(values == 0) and not np.any(np.abs(values) > 0))

    def has_counts(self, expression: Expression) -> bool:
        return any(name in self.counts for name in names_in(expression))

    def is_constant(self, expression: Expression) -> bool:
        return all(name in self.constants for name in names_in(expression))

    def is_difference(self, node: Expression) -> bool:
        is_varying_sum = is_call(node, "sum") and self.has_counts(node)
        return is_varying_sum and len({term.sign for term in self.summands(node)}) == 2

    def term(self, expression: Expression) -> _Term:
        match expression:
            case Call("negate", (inner,)):
                return self.term(inner).times(_Term(-1, {}))
            case Call("invert", (inner,)):
                sign, powers = self.term(inner)
                return _Term(sign, {base: -n for base, n in powers.items()})
            case Call("product", factors):
                product = _Term(1, {})
                for factor in factors:
                    product = product.times(self.term(factor))
                return product
            case Call("power", (Name() as base, Number(n))) if n in (-3, -2, -1, 1, 2, 3):
                sign, powers = self.term(base)
                return _Term(sign ** int(abs(n)), dict.fromkeys(powers, int(n)))
            case Call("piecewise", (inner, condition, Number(0.0))) if inner != ONE:
                switch = Call("piecewise", (ONE, condition, ZERO))
                return self.term(inner).times(_Term(1, {switch: 1}))
            case Number(value) if value < 0:
                return self.term(Number(-value))._replace(sign=-1)
        if self.is_constant(expression) and evaluate(expression, self.constants) < 0:
            return _Term(-1, {Call("negate", (expression,)): 1})
        return _Term(1, {} if expression == ONE else {expression: 1})

    def summands(self, expression: Expression) -> list[_Term]:
        if not is_call(expression, "sum"):
            return [self.term(expression)]
        return [term for part in expression.arguments for term in self.summands(part)]

    def signed_factors(self, term: _Term) -> list[Expression]:
        """The sums that may give the term its sign. A falling factorial's factors come last."""
        sums = [
            base
            for base, n in term.powers.items()
            if n == 1
            and is_call(base, "sum")
            and self.has_counts(base)
            and self.can_be_negative(base, self.states)
        ][:_MOST_DIFFERENCES]
        return sorted(sums, key=lambda b: self.can_be_negative(term.without(b).size, self.states))

    def multiplied_out(self, term: _Term, base: Expression) -> list[_Term]:
        return [term.without(base).times(each) for each in self.summands(base)]

    def splits(self, whole: _Term) -> Iterator[list[_Term]]:
        """The law as terms of both signs, in each form, with the fewest brackets opened first."""
        for base in self.signed_factors(whole):
            terms = self.multiplied_out(whole, base)
            for _ in range(_MOST_DIFFERENCES):
                if len({term.sign for term in terms}) == 2:
                    yield terms
                opened = [part for term in terms for part in self.opened(term)]
                if not len(terms) < len(opened) <= _MOST_TERMS:
                    break
                terms = opened

    def opened(self, term: _Term) -> list[_Term]:
        bases = self.signed_factors(term) if self.can_be_negative(term.size, self.states) else []
        return self.multiplied_out(term, bases[0]) if bases else [term]

    def plain_form(self, terms: list[_Term]) -> Form | None:
        """NET or EXCHANGE if each term needs its own side of the reaction, and not the other."""
        if not self.fits_both_sides(terms):
            return None
        backward = [term for term in terms if term.sign < 0]
        if self.consumed and any(self.vanishes_without(term, self.consumed) for term in backward):
            return None
        if self.consumed and self.made:
            return Form.NET
        if any(name in self.reactants for name in self.made):
            return None
        if self.names_a_reservoir(terms):
            return Form.NET
        return None if self.is_distance_to_limit(terms) else Form.EXCHANGE

    def fits_both_sides(self, terms: list[_Term]) -> bool:
        """Whether the terms could be the rates of the reaction as written and of its reverse."""
        for sign, used, side, gained in (
            (1, self.consumed, self.reactants, self.made),
            (-1, self.made, self.products, self.consumed),
        ):
            foreign = [name for name in gained if name not in side]
            for term in (each for each in terms if each.sign == sign):
                if used and not self.vanishes_without(term, used):
                    return False
                if foreign and self.vanishes_without(term, foreign):
                    return False
        return bool(self.consumed or self.made)

    def names_a_reservoir(self, terms: list[_Term]) -> bool:
        """Whether a fixed species stands in for the empty side, as in `$X -> A; k*(X - A)`."""
        sign, side = (-1, self.products) if self.consumed else (1, self.reactants)
        return any(
            all((term.powers.get(Name(name), 0) > 0) == (term.sign == sign) for term in terms)
            for name in side
        )

    def is_catalysed_net(self, terms: list[_Term]) -> bool:
        """Whether it is plainly net, but a product drives it, as in `S -> I; b*S*I/N - g*I`."""
        if not (self.consumed and self.made) or self.is_distance_to_limit(terms):
            return False
        needs_own_side = all(
            self.vanishes_without(term, self.consumed if term.sign > 0 else self.made)
            for term in terms
        )
        backward = [term for term in terms if term.sign < 0]
        # With no constant of its own, the backward term may be a threshold: b*I*(c*S - 1).
        is_threshold = not is_call(self.rate, "sum") and not any(
            self.has_rate_constant(term) for term in _own_factors(terms) if term.sign < 0
        )
        return (
            needs_own_side
            and not is_threshold
            and not any(self.vanishes_without(term, self.consumed) for term in backward)
        )

    def has_own_constants(self, whole: _Term, terms: list[_Term]) -> bool:
        """Whether the law is, but for a constant factor, a difference of separate processes."""
        if sum(self.has_counts(base) for base in whole.powers) > 1:
            return False
        is_bare = is_call(self.rate, "sum")
        pairs = zip(terms, _own_factors(terms), strict=True)
        counted = [own for term, own in pairs if self.has_counts(term.size)]
        if any(own.sign < 0 and self.has_rate_constant(own, is_bare) for own in counted):
            return True
        has_constant = any(self.has_rate_constant(own, is_bare) for own in counted)
        return has_constant and not self.is_distance_to_limit(terms)

    def has_rate_constant(self, term: _Term, whole_numbers_count: bool = False) -> bool:
        return any(
            n > 0
            and self.is_constant(base)
            and (whole_numbers_count or not (isinstance(base, Number) and base.value % 1 == 0))
            for base, n in term.powers.items()
        )

    def is_distance_to_limit(self, terms: list[_Term]) -> bool:
        """Whether the difference is like N - A or 1 - A/N, with no rate constant for the counts."""
        counted = [term for term in _own_factors(terms) if self.has_counts(term.size)]
        has_rate_constant = any(map(self.has_rate_constant, counted))
        return len({term.sign for term in counted}) == 1 and not has_rate_constant


def _own_factors(terms: list[_Term]) -> list[_Term]:
    """The terms without the factors that they all share."""
    shared = {
        base: -min(term.powers[base] for term in terms)
        for base in terms[0].powers
        if all(base in term.powers for term in terms)
    }
    return [term.times(_Term(1, shared)) for term in terms]


def _rates(terms: list[_Term]) -> tuple[Expression, Expression]:
    forward, backward = (
        call("sum", *(term.size for term in terms if term.sign == sign)) for sign in (1, -1)
    )
    return forward, backward


def _magnitude(expression: Expression) -> Expression:
    """The formula with no cancellation between its terms, which bounds its rounding error."""
    if is_call(expression, "sum", "product", "negate"):
        parts = tuple(map(_magnitude, expression.arguments))
        return parts[0] if expression.operation == "negate" else Call(expression.operation, parts)
    return Call("abs", (expression,))
