"""Parses each built-in model's text once."""

from functools import lru_cache

from ..reactions.population_model import Model

_parsed = lru_cache(maxsize=128)(Model)


def from_template(text: str, **values: float) -> Model:
    return _parsed(text).with_values(**values)
