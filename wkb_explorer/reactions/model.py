"""The `Model` class."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any

from ..errors import ModelError
from .attractors import starting_counts
from .display import model_html
from .expressions import Number
from .network import Network
from .parser import shorten, suggestion
from .reader import read
from .scaling import Scaling, large_size_limit
from .spelling import plain_spelling
from .statements import Assignment, NoiseStatement, Statements


class Model:
    """An immutable reaction network, read from text.

    Parameters
    ----------
    text
        Reactions and values, as in ``"n -> 2 n; B*n \\n n -> 0; n + B*n^2/N \\n B = 2; N = 100"``.
    size
        The parameter that is the system size. By default it is found from the rates.

    Raises
    ------
    ModelError
        If the text cannot be read. The message gives the line and a remedy.
    """

    _network: Network

    def __init__(self, text: str, *, size: str | None = None) -> None:
        if not isinstance(text, str):
            raise ModelError("Model() takes the model's text. To read a file, use load(path).")
        statements = read(text)
        self._adopt(replace(statements, size=plain_spelling(size)) if size else statements)

    def _adopt(self, statements: Statements) -> None:
        self.__dict__["_network"] = Network(statements)
        if statements.size is not None:
            self.__dict__["_scaling"] = large_size_limit(self._network)

    @property
    def species(self) -> tuple[str, ...]:
        """The species that reactions act on, in order of first appearance."""
        return self._network.species

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter, derived ones included."""
        values = self._network.parameters
        order = self._network.statements.assignments
        return MappingProxyType({name: values[name] for name in order if name in values})

    @property
    def start(self) -> Mapping[str, int]:
        """The starting counts: those given, or else the established state."""
        return MappingProxyType(self._start)

    @property
    def size(self) -> str | None:
        """The name of the system size, or None if no parameter plays that part."""
        return self._scaling.size

    def with_values(self, /, **values: float) -> Model:
        """A copy with other parameters or starting counts. Values derived from them follow."""
        statements = self._network.statements
        assignments = dict(statements.assignments)
        settable = [*self._network.parameters, *self.species]
        for typed, value in values.items():
            name = plain_spelling(typed)
            if name not in settable:
                hint = suggestion(name, settable) or f" It has {shorten(', '.join(settable))}."
                raise ModelError(f"The model has no parameter or species {shorten(name)}.{hint}")
            if not isinstance(value, Real) or abs(value) > 1e308 or not math.isfinite(value):
                raise ModelError(f"{name} must be a finite number, not {shorten(f'{value!r}')}.")
            if name in self.species and float(value) < 0:
                raise ModelError(f"The starting count of {name} cannot be negative ({value}).")
            line = assignments[name].line if name in assignments else statements.reactions[0].line
            assignments[name] = Assignment(line, Number(float(value)))
        return _from_statements(replace(statements, assignments=assignments))

    def with_noise(self, name: str, *, variance: float, correlation_time: float) -> Model:
        """A copy in which a parameter has Ornstein-Uhlenbeck noise around its value."""
        if not all(isinstance(value, Real) for value in (variance, correlation_time)):
            raise ModelError("The variance and the correlation time must be numbers.")
        statements = self._network.statements
        line = len(self._text.splitlines()) + 1
        noise = NoiseStatement(line, Number(float(variance)), Number(float(correlation_time)))
        noises = {**statements.noises, plain_spelling(str(name)): noise}
        return _from_statements(replace(statements, noises=noises))

    def to_sbml(self) -> str:
        """The model as SBML level 3, with counts as amounts."""
        from .sbml.writing import sbml_text  # libsbml takes a while to load

        return sbml_text(self._network, self.start)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file that `load` reads: SBML if its name ends in .xml or .sbml, and else text."""
        is_sbml = Path(path).suffix.lower() in (".xml", ".sbml")
        Path(path).expanduser().write_text(self.to_sbml() if is_sbml else f"{self}\n", "utf-8")

    @cached_property
    def _scaling(self) -> Scaling:
        return large_size_limit(self._network)

    @cached_property
    def _start(self) -> dict[str, int]:
        return starting_counts(self._network, self._scaling)

    @cached_property
    def _text(self) -> str:
        return str(self._network.statements)

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"Model({self._text!r})"

    def _repr_html_(self) -> str:
        return model_html(self._network, self._scaling)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._text,)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Model cannot be changed. Use with_values() to get a new one.")


def _from_statements(statements: Statements) -> Model:
    model = Model.__new__(Model)
    model._adopt(statements)
    return model


def network_of(model: Model) -> Network:
    """The solvers' view of a model."""
    if not isinstance(model, Model):
        raise ModelError(f"Expected a Model, not {type(model).__name__}. Use Model(text).")
    return model._network


def scaling_of(model: Model) -> Scaling:
    return model._scaling
