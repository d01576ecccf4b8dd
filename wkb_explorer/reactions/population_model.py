"""The `Model` class."""

from __future__ import annotations

import math
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any

from ..errors import ModelError, ModelWarning
from ..expressions.tree import Number
from ..quoting import shorten, suggestion
from .dialects import OWN_TEXT_MARK, is_antimony, typed_network
from .display import model_html
from .initial_counts import rounded, start_notes, starts_established, unset_notes
from .initial_state import starting_counts
from .network import Network
from .scaling import Scaling, large_size_limit
from .text.reader import read
from .text.statements import NOTE_MARK, Assignment, NoiseStatement, Statements
from .text.unicode import plain_spelling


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

    Warns
    -----
    ModelWarning
        For each of the model's `notes`.
    """

    _network: Network

    def __init__(self, text: str, *, size: str | None = None) -> None:
        if not isinstance(text, str):
            raise ModelError("Model() takes the model's text. To read a file, use load(path).")
        self._adopt(typed_network(text, size))
        warn_of(self.notes)

    def _adopt(self, network: Network) -> None:
        self.__dict__["_network"] = network
        if network.statements.size is not None:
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
        return MappingProxyType(_ByName((name, values[name]) for name in order if name in values))

    @property
    def start(self) -> Mapping[str, int]:
        """The starting counts: those given, or else the established state."""
        return MappingProxyType(self._start)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the model, such as a split law or an unset count."""
        return (*self._network.statements.notes, *start_notes(self._network))

    @property
    def size(self) -> str | None:
        """The name of the system size, or None if no parameter plays that part."""
        return self._scaling.size

    def with_values(self, /, **values: float) -> Model:
        """A copy with other parameters or starting counts. Values derived from them follow."""
        statements = self._network.statements
        assignments = dict(statements.assignments)
        settable = [*self._network.parameters, *self.species]
        lost = []
        for typed, given in values.items():
            name = _name_meant(typed, settable)
            value = Number(_finite(given, name))
            if name in self.species and value.value < 0:
                raise ModelError(f"The starting count of {name} cannot be negative ({given}).")
            is_lost = name in self.species and 0 < value.value < 0.5
            lost += [f"The start of {name}, {value.value:.6g}, is rounded to zero."] * is_lost
            line = assignments[name].line if name in assignments else statements.reactions[0].line
            assignments[name] = Assignment(line, rounded(value) if is_lost else value)
        model = _from_statements(replace(statements, assignments=assignments))
        if starts_established(self._network):
            warn_of(unset_notes(model._network))
        warn_of(lost)
        return model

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
        from .sbml.writing import lost_in_export, sbml_text  # libsbml takes a while to load

        warn_of(lost_in_export(self._network))
        return sbml_text(self._network, self.start)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file that `load` reads: SBML if its name ends in .xml or .sbml, and else text."""
        is_sbml = Path(path).suffix.lower() in (".xml", ".sbml")
        mark = f"{OWN_TEXT_MARK}\n" * is_antimony(Path(path).name)
        text = self.to_sbml() if is_sbml else f"{mark}{self}\n"
        Path(path).expanduser().write_text(text, "utf-8")

    @cached_property
    def _scaling(self) -> Scaling:
        return large_size_limit(self._network)

    @cached_property
    def _start(self) -> dict[str, int]:
        return _ByName(starting_counts(self._network, self._scaling))

    @cached_property
    def _text(self) -> str:
        return str(self._network.statements)

    def __str__(self) -> str:
        notes = (NOTE_MARK + note for note in self._network.statements.notes)
        return "\n".join([self._text, *notes])

    def __repr__(self) -> str:
        return f"Model({str(self)!r})"

    def _repr_html_(self) -> str:
        return model_html(self._network, self._scaling, self.notes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (str(self),)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Model cannot be changed. Use with_values() to get a new one.")


class _ByName(dict[str, Any]):
    """Finds a name in any spelling that model text may use for it, such as ϵ for ε."""

    def __getitem__(self, name: str) -> Any:
        return super().__getitem__(_respelled(name))

    def __contains__(self, name: object) -> bool:
        return super().__contains__(_respelled(name))

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(_respelled(name), default)


def _respelled(name: Any) -> Any:
    return plain_spelling(name) if isinstance(name, str) else name


def _name_meant(typed: str, names: list[str]) -> str:
    if (name := plain_spelling(typed)) in names:
        return name
    # Python turns the keyword k₁ into k1.
    if len(alike := [each for each in names if unicodedata.normalize("NFKC", each) == name]) == 1:
        return alike[0]
    hint = suggestion(name, names) or f" It has {shorten(', '.join(names))}."
    raise ModelError(f"The model has no parameter or species {shorten(name)}.{hint}")


def _finite(value: object, name: str) -> float:
    with suppress(OverflowError):
        if isinstance(value, Real) and math.isfinite(value):
            return float(value)
    raise ModelError(f"{name} must be a finite number, not {shorten(f'{value!r}')}.")


def warn_of(notes: Iterable[str]) -> None:
    """Warn at the line that called the caller."""
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=3)


def from_network(network: Network) -> Model:
    model = Model.__new__(Model)
    model._adopt(network)
    return model


def _from_statements(statements: Statements) -> Model:
    return from_network(Network(statements))


def _unpickled(text: str) -> Model:
    """Pickles name this function, so it cannot move. It neither warns nor refuses anew."""
    return _from_statements(read(text).statements)


def network_of(model: Model) -> Network:
    """The solvers' view of a model."""
    if not isinstance(model, Model):
        raise ModelError(f"Expected a Model, not {type(model).__name__}. Use Model(text).")
    return model._network


def scaling_of(model: Model) -> Scaling:
    return model._scaling
