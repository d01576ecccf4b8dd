"""Parses each built-in model's text once."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

from ..errors import ModelError
from ..reactions.population_model import Model

T = TypeVar("T")

_parsed = lru_cache(maxsize=128)(Model)


def from_template(text: str, **values: float) -> Model:
    """The model with this text, and with these values in place of the text's own."""
    return _parsed(text).with_values(**values)


def chosen(argument: str, name: str, options: Mapping[str, T]) -> T:
    """The option of this name. An unknown one is refused as a fault of that argument."""
    if name not in options:
        raise ModelError(
            f"{argument} must be one of {', '.join(options)}, not {name!r}.", code="argument"
        )
    return options[name]
