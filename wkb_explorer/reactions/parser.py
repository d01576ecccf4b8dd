"""A recursive-descent parser for rates, values and conditions."""

import math
import re
from collections.abc import Callable
from difflib import get_close_matches
from itertools import pairwise
from typing import NamedTuple, NoReturn

from ..errors import ModelError
from .expressions import (
    COMPARISONS,
    LOGIC,
    UNARY_FUNCTIONS,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    is_call,
    walk,
)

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
_FUNCTIONS = {name: name for name in (*UNARY_FUNCTIONS, "min", "max", "piecewise")} | {
    "ln": "log",
    "pow": "power",
    "power": "power",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "ceiling": "ceil",
}
_COMMA = (
    "a comma is not expected here. Write decimals with a point (2.5), "
    "and large numbers without separators"
)


class _Token(NamedTuple):
    kind: str
    text: str
    after_space: bool


def shorten(text: str) -> str:
    """A user's text, quoted and cut to a length that suits a message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def suggestion(name: str, known: list[str]) -> str:
    """A sentence that offers what an unknown name may have meant, or nothing."""
    alike = [other for other in known if other.lower() == name.lower()]
    splits = [
        f"{first}*{name[len(first) :]}"
        for first in known
        if name.startswith(first) and name[len(first) :] in known
    ]
    guesses = alike or splits or get_close_matches(name[:60], known, n=1)
    return f" Did you mean {shorten(guesses[0])}?" if guesses else ""


def parse_expression(text: str, where: str, *, condition: bool = False) -> Expression:
    """Parse plainly spelled text. `where` starts each error message, as in "line 3".

    In a `condition`, a single `=` compares.
    """
    found = _Parser(text, where, condition).parse_all()
    if len(found) > 1:
        raise ModelError(f"{where}: {_COMMA}.")
    return found[0]


def parse_expressions(text: str, where: str) -> list[Expression]:
    """Parse a list with commas between its items."""
    return _Parser(text, where, condition=False).parse_all()


class _Parser:
    def __init__(self, text: str, where: str, condition: bool) -> None:
        self.text, self.where = text, where
        self.tokens: list[_Token] = []
        self.position = self.depth = 0
        for found in _TOKEN.finditer(text.rstrip()):
            if len(self.tokens) == MAX_TOKENS:
                self.fail(f"the formula is longer than the limit of {MAX_TOKENS} symbols")
            kind = str(found.lastgroup)
            word = _SYNONYMS.get(found[kind], found[kind])
            if word in LOGIC or (condition and word in ("AND", "OR", "NOT")):
                kind, word = "sign", word.lower()
            if condition and word == "=":
                word = "=="
            self.tokens.append(_Token(kind, word, found[0][0].isspace()))
        self.tokens.append(_Token("end", "", False))

    def fail(self, cause: str) -> NoReturn:
        raise ModelError(f"{self.where}: in {shorten(self.text)}, {cause}.")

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
            self.fail("the formula ends too soon: a value or a closing bracket is missing")
        if self.next.text == ",":
            self.fail(_COMMA)
        if self.next.text == "=":
            self.fail("'=' is not expected. Compare with '==', and put ';' between definitions")
        self.fail(f"{shorten(self.next.text)} is not expected here. Remove or replace it")

    def nested(self, parse: Callable[[], Expression]) -> Expression:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"the nesting is deeper than the limit of {MAX_NESTING} levels")
        result = parse()
        self.depth -= 1
        return result

    def parse_all(self) -> list[Expression]:
        found = self.separated(",", self.disjunction)
        if self.next.kind != "end":
            self.unexpected()
        return found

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
            self.fail("a chain of comparisons holds another. Join them with 'and'")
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
                self.fail(f"a product has more than the limit of {MAX_FACTORS} factors")
            if sign := self.take("*", "/"):
                factor = self.signed()
                factors.append(factor if sign == "*" else Call("invert", (factor,)))
            elif self.next.kind == "number":
                self.fail(f"an operator is missing before {shorten(self.next.text)}")
            elif self.factor_follows():
                if is_call(factors[-1], "invert"):
                    self.fail(
                        "a product without '*' follows a division, which is ambiguous. "
                        "Write a/(2*N) or (a/2)*N"
                    )
                factors.append(self.power())
            else:
                return _joined("product", factors)

    def factor_follows(self) -> bool:
        return self.next.kind == "name" or self.next.text in (*_CLOSING, "√")

    def signed(self) -> Expression:
        if sign := self.take("+", "-"):
            operand = self.nested(self.signed)
            return operand if sign == "+" else Call("negate", (operand,))
        return self.power()

    def power(self) -> Expression:
        base = self.atom()
        if not self.take("^"):
            return base
        exponent = self.nested(self.signed)
        is_bare = self.tokens[self.position - 1].kind == "number"
        if is_bare and self.next.kind == "name" and not self.next.after_space:
            self.fail("it is ambiguous where the exponent ends. Write a^(2*n) or a^2*n")
        return Call("power", (base, exponent))

    def atom(self) -> Expression:
        token = self.next
        if opening := self.take(*_CLOSING):
            inside = self.nested(self.disjunction)
            if not self.take(_CLOSING[opening]):
                self.unexpected()
            return inside
        if self.take("√"):
            return Call("sqrt", (self.nested(self.atom),))
        if token.kind not in ("number", "name"):
            self.unexpected()
        self.position += 1
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                self.fail(f"the number {shorten(token.text)} is too large")
            return Number(float(token.text))
        if token.text in _FUNCTIONS and self.take("("):
            return self.function(_FUNCTIONS[token.text])
        return Name(token.text)

    def function(self, name: str) -> Expression:
        arguments = self.separated(",", lambda: self.nested(self.disjunction))
        if not self.take(")"):
            self.unexpected()
        count = len(arguments)
        if name in UNARY_FUNCTIONS and count != 1:
            self.fail(f"{name} takes one argument, but a comma makes it {count}")
        if name not in UNARY_FUNCTIONS and (count < 2 or (name == "power" and count > 2)):
            self.fail(f"{name} needs two arguments, not {count}")
        if name == "piecewise" and count % 2 == 0:
            arguments.append(ZERO)
        return Call(name, tuple(arguments))


def _joined(operation: str, parts: list[Expression]) -> Expression:
    return parts[0] if len(parts) == 1 else Call(operation, tuple(parts))
