"""Parses each built-in model's text once."""

from functools import cache

from ..reactions.model import Model

_parsed = cache(Model)


def from_template(text: str, **values: float) -> Model:
    return _parsed(text).with_values(**values)
