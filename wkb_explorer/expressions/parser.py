"""A recursive-descent parser for rates, values and conditions."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, NoReturn, TypeVar

from ..errors import ModelCode, ModelError
from ..quoting import shorten
from .applications import DIVISION, Application, Place, Where, error_at
from .functions import UNARY_FUNCTIONS
from .printing import may_run_on
from .tree import (
    COMPARISONS,
    LOGIC,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    is_call,
    substitute,
    walk,
)

# Far beyond any real rate. They bound the recursion, and the size of a product's derivative.
MAX_NESTING = 30
MAX_TOKENS = 5000
MAX_FACTORS = 100

NAME = r"[^\W\d¼-¾⅐-⅞][\w\u0300-\u036f]*"

_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | \$?(?P<name>{NAME})
      | (?P<sign>\*\*|[<>=!]=|<>|&&|\|\||\S)
    )""",
    re.VERBOSE,
)
_SYNONYMS = {"**": "^", "<>": "!=", "&&": "and", "&": "and", "||": "or", "|": "or"}
_CLOSING = {"(": ")", "[": "]", "{": "}"}
# What users may type, and the operation that it stands for.
FUNCTIONS = {
    **{name: row.name for row in UNARY_FUNCTIONS.values() for name in (row.name, *row.aliases)},
    **{name: name for name in ("min", "max", "piecewise", "power")},
    "pow": "power",
}
MODULES = ("np", "numpy", "math", "sp", "sympy", "scipy", "jnp", "Math")
EQUATION_NUMBER = re.compile(r"[1-9][0-9]{0,2}(?:[.-][0-9]{1,3})?[a-h]?")
# The two halves of 2,5 or 2,5e-3, or of 1,000.5
_SPLIT_NUMBER = re.compile(r"[0-9]+,(?:[0-9]+(?:[eE].*)?|[0-9]{3}\..*)")
_COMMA = (
    "a comma is not expected here. Write decimals with a point (2.5), "
    "and large numbers without separators"
)

_Parsed = TypeVar("_Parsed")


class DividedPower(ModelError):
    """An exponent without brackets, and then a division that may belong to it."""


class _Token(NamedTuple):
    kind: str
    text: str
    after_space: bool


def parse_expression(
    text: str,
    where: Where,
    *,
    condition: bool = False,
    applications: list[Application] | None = None,
) -> Expression:
    """The tree of plainly spelled text. Errors name `where`: a line's number, or a phrase.

    In a `condition`, a single `=` compares. A caller that knows what the names stand for passes
    `applications`, and must judge those that are added to it.
    """
    found = _Parser(text, where, condition, applications).parse_all()
    if len(found) > 1:
        raise error_at(where, f"{_COMMA}.", code="ambiguous")
    return found[0]


def formula_at(text: str, x: Expression) -> Expression:
    """A formula from the table of functions, at this argument."""
    return substitute(_table_formula(text), {"x": x, "pi": Number(math.pi)})


@lru_cache(maxsize=128)
def _table_formula(text: str) -> Expression:
    return parse_expression(text, "The table of functions")


def parse_expressions(
    text: str, where: Where, applications: list[Application] | None = None
) -> list[Expression]:
    """The trees of a list with commas between its items."""
    return _Parser(text, where, False, applications).parse_all()


def parse_two_rates(text: str, where: Where, applications: list[Application]) -> list[Expression]:
    """The forward and the backward rate of a reversible reaction."""
    parser = _Parser(text, where, False, applications)
    rates, commas = parser.items()
    parser.finish()
    if len(rates) != 2:
        raise error_at(
            where,
            "a reversible reaction needs two rates with a comma between them, as in "
            "'A <-> B @ forward, backward'. Write decimals with a point.",
            code="syntax",
        )
    parser.refuse_split_numbers(commas)
    return rates


class _Parser:
    def __init__(
        self, text: str, where: Where, condition: bool, applications: list[Application] | None
    ) -> None:
        self.place, self.applications = Place(where, text), applications
        self.tokens: list[_Token] = []
        self.position = self.depth = 0
        for found in _TOKEN.finditer(text.rstrip()):
            if len(self.tokens) == MAX_TOKENS:
                self.fail(
                    f"the formula is longer than the limit of {MAX_TOKENS} symbols",
                    code="size-limit",
                )
            kind = str(found.lastgroup)
            word = _SYNONYMS.get(found[kind], found[kind])
            if word in LOGIC or (condition and word in ("AND", "OR", "NOT")):
                kind, word = "sign", word.lower()
            if condition and word == "=":
                word = "=="
            self.tokens.append(_Token(kind, word, found[0][0].isspace()))
        self.tokens.append(_Token("end", "", False))

    def fail(self, cause: str, *, code: ModelCode) -> NoReturn:
        raise self.place.error(cause, code=code)

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *signs: str) -> str | None:
        token = self.next
        if token.kind != "sign" or token.text not in signs:
            return None
        self.position += 1
        return token.text

    def unexpected(self) -> NoReturn:
        if self.next.kind == "end":
            self.fail(
                "the formula ends too soon: a value or a closing bracket is missing", code="syntax"
            )
        if self.next.text == ",":
            self.fail(_COMMA, code="ambiguous")
        before = self.tokens[self.position - 1]
        if self.next.text == before.text == "/":
            self.fail(
                "'//' does not divide. Write a/b, or floor(a/b) to round down", code="ambiguous"
            )
        if self.next.text == "." and before.text in MODULES:
            self.fail(
                f"names take no prefix. Leave out '{before.text}.', as in exp(x) or pi",
                code="syntax",
            )
        if self.next.text == "=":
            self.fail(
                "'=' is not expected. Compare with '==', and put ';' between definitions",
                code="syntax",
            )
        self.fail(
            f"{shorten(self.next.text)} is not expected here. Remove or replace it", code="syntax"
        )

    def nested(self, parse: Callable[[], _Parsed]) -> _Parsed:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(
                f"the nesting is deeper than the limit of {MAX_NESTING} levels", code="size-limit"
            )
        result = parse()
        self.depth -= 1
        return result

    def parse_all(self) -> list[Expression]:
        found, _ = self.items()
        self.finish()
        return found

    def finish(self) -> None:
        if self.next.kind != "end":
            self.unexpected()

    def items(self) -> tuple[list[Expression], list[int]]:
        """Formulas with commas between them, and the position of each comma."""
        found, commas = [self.disjunction()], []
        while self.take(","):
            commas.append(self.position - 1)
            found.append(self.disjunction())
        return found, commas

    def source(self, begin: int, end: int) -> str:
        return "".join(
            " " * each.after_space + each.text for each in self.tokens[begin:end]
        ).strip()

    def refuse_split_numbers(self, commas: list[int]) -> None:
        for comma in commas:
            if _SPLIT_NUMBER.fullmatch(text := self.source(comma - 1, comma + 2)):
                self.fail(
                    f"{shorten(text)} is ambiguous. For two values, put a space after the comma. "
                    "Write one number with a decimal point and no separators",
                    code="ambiguous",
                )

    def separated(self, sign: str, parse: Callable[[], Expression]) -> list[Expression]:
        found = [parse()]
        while self.take(sign):
            found.append(parse())
        return found

    def disjunction(self) -> Expression:
        return _joined("or", self.separated("or", self.conjunction))

    def conjunction(self) -> Expression:
        return _joined("and", self.separated("and", self.comparison))

    def comparison(self) -> Expression:
        if self.take("not"):
            return Call("not", (self.nested(self.comparison),))
        sides, signs = [self.sum()], []
        while sign := self.take(*COMPARISONS):
            signs.append(sign)
            sides.append(self.sum())
        # A chain repeats its inner sides, so chains within chains would grow exponentially.
        if any(is_call(node, "and") for side in sides[1:-1] for node in walk(side)):
            self.fail("a chain of comparisons holds another. Join them with 'and'", code="syntax")
        links: list[Expression] = [
            Call(sign, pair) for sign, pair in zip(signs, pairwise(sides), strict=True)
        ]
        return _joined("and", links or sides)

    def sum(self) -> Expression:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            terms.append(term if sign == "+" else Call("negate", (term,)))
        return _joined("sum", terms)

    def product(self) -> Expression:
        factors = [self.signed()]
        while True:
            if len(factors) > MAX_FACTORS:
                self.fail(
                    f"a product has more than the limit of {MAX_FACTORS} factors", code="size-limit"
                )
            if sign := self.take("*", "/"):
                factor = self.signed()
                factors.append(factor if sign == "*" else Call("invert", (factor,)))
            elif self.next.kind == "number":
                self.fail(f"an operator is missing before {shorten(self.next.text)}", code="syntax")
            elif self.factor_follows():
                is_divisor = is_call(factors[-1], "invert")
                if is_divisor and not self.application_follows():
                    self.fail(DIVISION, code="ambiguous")
                factors.append(self.power(is_divisor))
            else:
                return _joined("product", factors)

    def factor_follows(self) -> bool:
        return self.next.kind == "name" or self.next.text in (*_CLOSING, "√")

    def application_follows(self) -> bool:
        follows_name = self.position > 0 and self.tokens[self.position - 1].kind == "name"
        return follows_name and self.next.text == "("

    def signed(self) -> Expression:
        if sign := self.take("+", "-"):
            operand = self.nested(self.signed)
            return operand if sign == "+" else Call("negate", (operand,))
        return self.power()

    def power(self, follows_divisor: bool = False) -> Expression:
        base = self.atom(follows_divisor)
        if not self.take("^"):
            return base
        is_bracketed = self.next.text in _CLOSING
        exponent = self.nested(self.signed)
        last = self.tokens[self.position - 1].kind
        if last == "number" and self.next.kind == "name" and not self.next.after_space:
            self.fail(
                "it is ambiguous where the exponent ends. Write a^(2*n) or a^2*n", code="ambiguous"
            )
        # `n^h K` and `10^-3 n` are ordinary products, but `e^-k t` is how a decay is written.
        signs_of_decay = (base == Name("e")) + is_call(exponent, "negate") + (last == "name")
        if last != "sign" and signs_of_decay >= 2 and self.factor_follows():
            self.fail(
                "it is ambiguous where the exponent ends. Write e^(-k*t) or e^(-k)*t",
                code="ambiguous",
            )
        if self.next.text == "/" and not is_bracketed and may_run_on(base, exponent):
            raise self.place.error(
                "it is unclear where the exponent ends. Write e^(-t/T) or e^(-t)/T",
                code="ambiguous",
                kind=DividedPower,
            )
        return Call("power", (base, exponent))

    def atom(self, follows_divisor: bool = False) -> Expression:
        token = self.next
        if token.text in _CLOSING:
            return self.bracket(follows_divisor)
        if self.take("√"):
            return Call("sqrt", (self.nested(self.atom),))
        if token.kind not in ("number", "name"):
            self.unexpected()
        self.position += 1
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                self.fail(f"the number {shorten(token.text)} is too large", code="value")
            if not self.next.after_space and re.fullmatch("(_[0-9]{3})+", self.next.text):
                self.fail(
                    "a number holds '_'. Write it without separators, as in 1000 or 1e3",
                    code="syntax",
                )
            return Number(float(token.text))
        if token.text in FUNCTIONS and self.take("("):
            return self.function(FUNCTIONS[token.text])
        return Name(token.text)

    def bracket(self, follows_divisor: bool) -> Expression:
        opening, before = self.next, self.tokens[self.position - 1]
        is_application = self.application_follows()
        begin = self.position = self.position + 1
        arguments = (
            self.nested(self.items)[0] if is_application else [self.nested(self.disjunction)]
        )
        if not self.take(_CLOSING[opening.text]):
            self.unexpected()
        inside = self.source(begin, self.position - 1)
        follows_value = before.kind in ("name", "number") or before.text in _CLOSING.values()
        is_last = follows_value and self.next.kind == "end"
        if is_last and opening.after_space and EQUATION_NUMBER.fullmatch(inside):
            self.fail(
                f"{shorten(self.source(begin - 1, self.position))} is ambiguous. If it is an "
                "equation number, remove it or put '#' before it. If it is a factor, put '*' "
                "before it",
                code="ambiguous",
            )
        # `k[A][B]` is a chemist's product, but `n[t]` is not.
        if is_application or (before.kind == "name" and inside == TIME):
            found = Application(
                before.text,
                tuple(arguments),
                inside,
                opening.after_space,
                follows_divisor,
                self.place,
            )
            if self.applications is None:
                found.refuse_if_unclear()
            else:
                self.applications.append(found)
        return arguments[0]

    def function(self, name: str) -> Expression:
        arguments, commas = self.nested(self.items)
        if not self.take(")"):
            self.unexpected()
        if name in ("min", "max") and any(self.tokens[each + 1].after_space for each in commas):
            self.refuse_split_numbers(commas)
        count = len(arguments)
        if name in UNARY_FUNCTIONS and count != 1:
            self.fail(f"{name} takes one argument, but a comma makes it {count}", code="syntax")
        if name not in UNARY_FUNCTIONS and (count < 2 or (name == "power" and count > 2)):
            self.fail(f"{name} needs two arguments, not {count}", code="syntax")
        if name == "piecewise" and count % 2 == 0:
            arguments.append(ZERO)
        return Call(name, tuple(arguments))


def _joined(operation: str, parts: list[Expression]) -> Expression:
    return parts[0] if len(parts) == 1 else Call(operation, tuple(parts))
