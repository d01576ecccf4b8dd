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
from ..expressions.spelling import plain_spelling
from ..expressions.tree import Number
from ..notes import Note, warning
from ..quoting import shorten, suggestion
from .dialects import OWN_TEXT_MARK, is_antimony, typed_network
from .display import model_html
from .initial_counts import rounded, rounds_to_zero, start_notes, starts_established, unset_notes
from .initial_state import starting_counts
from .network import Network
from .scaling import Scaling, large_size_limit
from .text.reader import read
from .text.statements import NOTE_MARK, Assignment, NoiseStatement, Statements


class Model:
    """An immutable reaction network, read from text.

    A reaction j changes the counts n by the jump r_j, at the rate W_j(n). The model is the Markov
    process with the master equation

        dP(n)/dt = Σ_j [W_j(n - r_j) P(n - r_j) - W_j(n) P(n)],

    which generalises Review, eq. (2). In a notebook a model shows its reactions, its rates and its
    WKB Hamiltonian, H = Σ_j W_j(n) (exp(p·r_j) - 1).

    Models with the same text are equal. They can be pickled, and `str(model)` reads back as the
    same model.

    Parameters
    ----------
    text
        Reactions and values, separated by line ends or ';'. A reaction is followed by
        ``; whole rate``, or by ``@ constant`` for mass action, in which ``2 A -> 0 @ k`` has the
        rate k A(A - 1)/2. ``name = value`` sets a parameter or a starting count.
    size
        The parameter that is the system size. By default it is found from the rates.

    Raises
    ------
    ModelError
        If the text cannot be read, or can be read in more than one way. The message gives the line
        and a remedy.

    Warns
    -----
    ModelWarning
        For each of the model's `notes`.

    Examples
    --------
    >>> model = wkb.Model('''
    ...     n -> 2 n @ B
    ...     n -> 0   ; n + B*n^2/N
    ...     B = 2; N = 100
    ... ''')
    >>> model.species, model.size, dict(model.start)
    (('n',), 'N', {'n': 50})
    >>> print(wkb.mean_time(model, "n == 0"))
    1.79 × 10^6
    """

    _network: Network

    def __init__(self, text: str, *, size: str | None = None) -> None:
        if not isinstance(text, str):
            raise ModelError(
                "Model() takes the model's text. To read a file, use load(path).", code="argument"
            )
        self._adopt(typed_network(text, size))
        warn_of(self.notes)

    def _adopt(self, network: Network) -> None:
        self.__dict__["_network"] = network
        if network.statements.size is not None:
            self.__dict__["_scaling"] = large_size_limit(self._network)

    @property
    def species(self) -> tuple[str, ...]:
        """The species that reactions act on, in order of first appearance.

        Examples
        --------
        >>> wkb.models.sis().species
        ('S', 'I')
        """
        return self._network.species

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter, derived ones included. The mapping is read-only.

        Examples
        --------
        >>> dict(wkb.Model("n -> 0 @ k; k = 1/tau; tau = 4; n = 10").parameters)
        {'k': 0.25, 'tau': 4.0}
        """
        values = self._network.parameters
        order = self._network.statements.assignments
        return MappingProxyType(_ByName((name, values[name]) for name in order if name in values))

    @property
    def start(self) -> Mapping[str, int]:
        """The starting counts: those given, or else the established state.

        Raises
        ------
        ModelError
            If none is given and the rate equation has no established state, or several.

        Examples
        --------
        >>> dict(wkb.models.sis(R0=4, N=100).start)
        {'S': 25, 'I': 75}
        """
        return MappingProxyType(self._start)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """What was assumed in reading the model. Each note is a warning, with one of three codes.

        "assumed-on-reading" is for how the text or the file was understood, as when a net rate is
        split. Such a note stays in `str(model)`. "start-unset" and "start-rounded" are for the
        starting counts as they are now.

        Examples
        --------
        >>> model = wkb.models.sis(N=10).with_values(I=2.5)
        >>> [(note.code, note) for note in model.notes]
        [('start-rounded', 'Starts count individuals, and are rounded: I from 2.5 to 3.')]
        """
        return (*self._network.statements.notes, *start_notes(self._network))

    @property
    def size(self) -> str | None:
        """The name of the system size, or None if no parameter plays that part.

        It is the parameter N for which each rate is about N w(n/N).

        Examples
        --------
        >>> wkb.Model("n -> 2 n @ b; 2 n -> n @ 1/V; b = 1; V = 50").size
        'V'
        """
        return self._scaling.size

    def with_values(self, /, **values: float) -> Model:
        """A copy with other parameters or starting counts. Values derived from them follow.

        Parameters
        ----------
        **values
            New values, by name. Starting counts are rounded.

        Returns
        -------
        Model

        Raises
        ------
        ModelError
            If a name is unknown, a value is not a finite number, or a count is negative.

        Warns
        -----
        ModelWarning
            If a start is rounded to zero, or other starts are now taken as zero.

        Examples
        --------
        >>> dict(wkb.models.verhulst(B=2, N=100).with_values(N=500).start)
        {'n': 250}
        """
        statements = self._network.statements
        assignments = dict(statements.assignments)
        settable = [*self._network.parameters, *self.species]
        lost = []
        for typed, given in values.items():
            name = _name_meant(typed, settable)
            value = Number(_finite(given, name))
            if name in self.species and value.value < 0:
                raise ModelError(
                    f"The starting count of {name} cannot be negative ({given}).", code="start"
                )
            if is_lost := name in self.species and rounds_to_zero(value.value):
                text = f"The start of {name}, {value.value:.6g}, is rounded to zero."
                lost.append(warning("start-rounded", text))
            line = assignments[name].line if name in assignments else statements.reactions[0].line
            assignments[name] = Assignment(line, rounded(value) if is_lost else value)
        model = _from_statements(replace(statements, assignments=assignments))
        if starts_established(self._network):
            warn_of(unset_notes(model._network))
        warn_of(lost)
        return model

    def with_noise(self, name: str, *, variance: float, correlation_time: float) -> Model:
        """A copy in which a parameter has Ornstein-Uhlenbeck noise ξ around its value.

            dξ/dt = -ξ/t_c + √(2v/t_c) η(t)

        η is white noise. Review, eq. (87).

        Parameters
        ----------
        name
            The parameter. Those derived from it move with it.
        variance, correlation_time
            v ≥ 0 and t_c > 0.

        Returns
        -------
        Model

        Raises
        ------
        ModelError
            If `name` is no parameter or sets the size of a jump, or a number is out of range.

        Examples
        --------
        >>> noisy = wkb.models.verhulst().with_noise("B", variance=0.01, correlation_time=2)
        >>> str(noisy).splitlines()[-1]
        'B ~ noise(0.01, 2)'
        """
        if not all(isinstance(value, Real) for value in (variance, correlation_time)):
            raise ModelError(
                "The variance and the correlation time must be numbers.", code="argument"
            )
        statements = self._network.statements
        line = len(self._text.splitlines()) + 1
        noise = NoiseStatement(line, Number(float(variance)), Number(float(correlation_time)))
        noises = {**statements.noises, plain_spelling(str(name)): noise}
        return _from_statements(replace(statements, noises=noises))

    def to_sbml(self) -> str:
        """The model as SBML level 3, with counts as amounts.

        Returns
        -------
        str
            The XML document.

        Raises
        ------
        ModelError
            If the model has noise or bursts of random size, which SBML cannot hold.

        Warns
        -----
        ModelWarning
            If a parameter sets the size of a jump, which the export holds at its present value.

        Examples
        --------
        >>> wkb.models.sis().to_sbml().count("<reaction ")
        2
        """
        from .sbml.writing import lost_in_export, sbml_text  # libsbml takes a while to load

        warn_of(lost_in_export(self._network))
        return sbml_text(self._network, self.start)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file that `load` reads.

        Parameters
        ----------
        path
            The file, which is replaced if it exists. It is SBML if its name ends in .xml or .sbml,
            and else text.

        Raises
        ------
        ModelError
            As `to_sbml`, for SBML.
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import tempfile
        >>> model = wkb.models.verhulst()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(f"{folder}/verhulst.txt")
        ...     wkb.load(f"{folder}/verhulst.txt") == model
        True
        """
        is_sbml = Path(path).suffix.lower() in (".xml", ".sbml")
        mark = f"{OWN_TEXT_MARK}\n" if is_antimony(Path(path).name) else ""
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
    raise ModelError(f"The model has no parameter or species {shorten(name)}.{hint}", code="name")


def _finite(value: object, name: str) -> float:
    with suppress(OverflowError):
        if isinstance(value, Real) and math.isfinite(value):
            return float(value)
    raise ModelError(
        f"{name} must be a finite number, not {shorten(f'{value!r}')}.", code="argument"
    )


def warn_of(notes: Iterable[Note]) -> None:
    """Warn at the line that called the caller."""
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=3)


def from_network(network: Network) -> Model:
    """The model of a network that is already checked. It does not warn of its notes."""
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
        raise ModelError(
            f"Expected a Model, not {type(model).__name__}. Use Model(text).", code="argument"
        )
    return model._network


def scaling_of(model: Model) -> Scaling:
    """The model's rates at large counts, split into a leading part and a correction."""
    return model._scaling
