"""The promise to users' programs. A name or an argument may be added here, but never taken away."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import pytest

PROMISED = json.loads(Path(__file__).with_name("public_names.json").read_text("utf-8"))


def described(thing):
    """The arguments of a function in order, and the attributes of a class."""
    if not (
        inspect.isfunction(thing) or (inspect.isclass(thing) and Exception not in thing.__mro__)
    ):
        return []
    names = list(inspect.signature(thing).parameters)
    if inspect.isclass(thing):
        fields = (
            [each.name for each in dataclasses.fields(thing)]
            if dataclasses.is_dataclass(thing)
            else []
        )
        names += [f".{name}" for name in sorted({*dir(thing), *fields})]
    return [name for name in names if not name.lstrip(".").startswith("_")]


@pytest.mark.parametrize("module_name", PROMISED)
def test_promised_names_keep_their_arguments(module_name):
    module = importlib.import_module(module_name)
    assert set(module.__all__) == set(PROMISED[module_name])
    for name, promised in PROMISED[module_name].items():
        now = described(getattr(module, name))
        arguments = [each for each in promised if not each.startswith(".")]
        assert now[: len(arguments)] == arguments and set(promised) <= set(now), name
