"""The two exceptions that the package raises on purpose, and its warning."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, NamedTuple

ModelCode = Literal[
    "syntax",  # the text or the file cannot be read
    "name",  # a name is unknown, reserved, or set twice
    "ambiguous",  # it can be read in more than one way
    "value",  # a number in the model is out of range
    "rate",  # a rate is negative or not finite in a state that is reached
    "start",  # the starting counts are missing or unusable
    "unsupported",  # the model uses a feature that is not read
    "size-limit",  # the text or the model is too large
    "argument",  # an argument of a call is at fault
    "other",
]
SolverCode = Literal[
    "not-applicable",  # the method's assumptions do not hold for this problem
    "not-rare",  # the method needs a rare event
    "too-rare",  # too few runs reach the target
    "no-answer",  # what was asked for does not exist, so no other method can help
    "no-convergence",
    "size-limit",  # too many states, or numbers beyond the range of floats
    "memory",  # it would fit if more memory were free
    "budget",  # a limit on steps or events is used up
    "other",
]


class ModelError(ValueError):
    """The input is at fault. The message gives the line, the cause and the remedy.

    Attributes
    ----------
    code
        The kind of fault, such as "syntax" or "ambiguous".
    line
        The number of the line at fault, or None.
    reason
        The message without that number.

    Examples
    --------
    >>> try:
    ...     wkb.Model("n -> 2 n; B*n \\n n -> 0; d*n \\n B = 2")
    ... except wkb.ModelError as error:
    ...     print(error.code, error.line)
    name 2
    """

    def __init__(self, *args: object, code: ModelCode = "other", line: int | None = None) -> None:
        super().__init__(*args)
        self.code, self.line, self.reason = code, line, super().__str__()
        if line is not None:
            self.args = (f"line {line}: {self.reason}",)


class Alternatives(NamedTuple):
    """The other methods that answered in a trial, and a sentence that says so."""

    methods: tuple[str, ...] = ()
    sentence: str = ""


class SolverError(RuntimeError):
    """A method does not apply, did not converge, or would pass a size limit.

    The message is the `reason` and then the `remedy`. Other methods are tried on the problem
    before one is named. That can take a few seconds, so it waits until the message, `remedy` or
    `methods` is read.

    Attributes
    ----------
    code
        The kind of failure, such as "not-applicable" or "size-limit".
    reason
        What went wrong.
    advice
        What to change for this same method, if anything.

    Examples
    --------
    >>> try:
    ...     wkb.mean_time(wkb.models.patches(), "A + B == 0", method="momentum")
    ... except wkb.SolverError as error:
    ...     print(error.code, error.methods)
    not-applicable ('exact',)
    """

    def __init__(self, *args: object, code: SolverCode = "other", advice: str = "") -> None:
        super().__init__(*args)
        self.code, self.reason, self.advice = code, super().__str__(), advice
        # A solver knows no other method. The table of solvers fills this in.
        self.find_alternatives: Callable[[], Alternatives] = Alternatives

    @cached_property
    def _alternatives(self) -> Alternatives:
        return self.find_alternatives()

    @property
    def methods(self) -> tuple[str, ...]:
        """The other methods that the remedy names for the same question."""
        return self._alternatives.methods

    @property
    def remedy(self) -> str:
        """The `advice`, and then another method that applies, or that none does."""
        return " ".join(filter(None, (self.advice, self._alternatives.sentence)))

    def __str__(self) -> str:
        return " ".join(filter(None, (self.reason, self.remedy)))

    def __reduce__(self) -> tuple[Any, ...]:
        settled = {"_alternatives": self._alternatives, "find_alternatives": Alternatives}
        return type(self), self.args, vars(self) | settled


def without_alternatives(error: Exception) -> str:
    """The message of an error, at no cost: no other method is tried or named."""
    if isinstance(error, SolverError):
        return " ".join(filter(None, (error.reason, error.advice)))
    return str(error)


class ModelWarning(UserWarning):
    """A model was read under an assumption. `Model.notes` keeps the same sentences."""
