"""Where a formula stands in a user's text, and the brackets in it that may be calls or products."""

from typing import NamedTuple

from ..errors import ModelCode, ModelError
from ..quoting import shorten
from .tree import Call, Expression

# The number of a line, or a phrase such as "The target".
Where = int | str

DIVISION = "a product without '*' follows a division, which is ambiguous. Write a/(2*N) or (a/2)*N"


def error_at(
    where: Where, text: str, *, code: ModelCode, kind: type[ModelError] = ModelError
) -> ModelError:
    """An error whose message starts with the place, as in "line 3: " or "The target: "."""
    if isinstance(where, int):
        return kind(text, code=code, line=where)
    return kind(f"{where}: {text}", code=code)


class Place(NamedTuple):
    """A formula's text, and where it stands."""

    where: Where
    text: str

    def error(
        self, cause: str, *, code: ModelCode, kind: type[ModelError] = ModelError
    ) -> ModelError:
        """An error that quotes the formula. The `cause` has no full stop at its end."""
        return error_at(self.where, f"in {shorten(self.text)}, {cause}.", code=code, kind=kind)


class Application(NamedTuple):
    """A name with a bracket after it, as in `D(n)` or `n(n-1)`. It is parsed as a product."""

    name: str
    arguments: tuple[Expression, ...]
    inside: str
    is_spaced: bool
    is_divisor: bool
    place: Place

    @property
    def text(self) -> str:
        return shorten(f"{self.name}({self.inside})")

    @property
    def holds_only_symbols(self) -> bool:
        return not any(isinstance(each, Call) for each in self.arguments)

    def refuse_if_unclear(self) -> None:
        """Refuse what is unclear whatever the name stands for."""
        if len(self.arguments) > 1:
            raise self.place.error(
                f"{self.text} calls a function, but {shorten(self.name)} is not one. "
                f"For a value that you defined, write {shorten(self.name)} alone. Write decimals "
                "with a point, not a comma",
                code="name",
            )
        if self.holds_only_symbols and not self.is_spaced:
            raise self.ambiguous()
        if self.is_divisor:
            raise self.place.error(DIVISION, code="ambiguous")

    def ambiguous(self) -> ModelError:
        """The error that offers both readings."""
        factor = self.inside if self.holds_only_symbols else f"({self.inside})"
        return self.place.error(
            f"{self.text} is ambiguous: it may be a function's value or a product. "
            f"Write {shorten(self.name)} alone for its current value, or "
            f"{shorten(f'{self.name}*{factor}')} for the product",
            code="ambiguous",
        )
