"""The one table from (question, method, kind of problem) to a solver.

Each question's file enters its rows with `solves`. `dispatch.ask` looks them up, the refusals
choose from them, and the manual's table of methods is printed from them.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

from ..errors import ModelError
from .problem import Kind, Problem

Function = TypeVar("Function", bound=Callable[..., Any])

ONE, SEVERAL = Kind.ONE_SPECIES, Kind.SEVERAL_SPECIES
TIME_DEPENDENT, NOISY = Kind.TIME_DEPENDENT, Kind.NOISY
ALL_KINDS = tuple(Kind)
# An option that needs other solvers makes a question of its own, which is named in this form.
BY_TIME = "probability with by_time"


@dataclass(frozen=True)
class Solver:
    """A row of the table. See `solves`."""

    question: str
    method: str
    kinds: tuple[Kind, ...]
    function: Callable[..., Any]
    needs: str = ""
    gives: str = ""
    trial: Callable[..., Any] | None = None

    def solve(self, problem: Problem, options: Mapping[str, Any]) -> Any:
        return _call(self.function, problem, options)

    def try_briefly(self, problem: Problem, options: Mapping[str, Any]) -> None:
        """Raises `SolverError` unless the solver would answer."""
        _call(self.trial or self.function, problem, options)

    @property
    def call(self) -> str:
        """How a user reaches this solver, such as `mean_time(..., method="wkb")`."""
        function, _, option = self.question.partition(" with ")
        arguments = [f"{option}=..."] if option else []
        if len(methods_of(self.question)) > 1:
            arguments.append(f'method="{self.method}"')
        return f"{function}(..., {', '.join(arguments)})" if arguments else function


SOLVERS: dict[tuple[str, str, Kind], Solver] = {}


def solves(
    question: str,
    method: str,
    *kinds: Kind,
    needs: str = "",
    gives: str = "",
    trial: Callable[..., Any] | None = None,
) -> Callable[[Function], Function]:
    """Enter the decorated function in the table.

    It is called with the `Problem`, and with those of the question's options that it names. A
    refusal tries a question's methods in the order in which they were entered.

    Parameters
    ----------
    needs
        What else must hold, such as "periodic rates", for the manual. The solver itself checks it.
    gives
        How the result falls short, such as "the exponent only", for the manual and for refusals.
    trial
        A cheaper function of the same form, which raises where the solver would.
    """

    def enter(function: Function) -> Function:
        solver = Solver(question, method, kinds, function, needs, gives, trial)
        SOLVERS.update({(question, method, kind): solver for kind in kinds})
        return function

    return enter


def methods_of(question: str) -> tuple[str, ...]:
    """The methods that answer the question for some kind of problem."""
    return tuple(dict.fromkeys(method for asked, method, _ in SOLVERS if asked == question))


def kinds_of(question: str, method: str) -> tuple[Kind, ...]:
    return tuple(kind for kind in Kind if (question, method, kind) in SOLVERS)


def solver_for(question: str, method: str, problem: Problem) -> Solver | None:
    general = SOLVERS.get((question, method, ONE))
    if general is not None and general.kinds == ALL_KINDS:
        return general  # the kind would need the reduction, which is slow for large networks
    return SOLVERS.get((question, method, problem.kind))


def checked_method(question: str, method: object) -> str:
    """The method's name in lower case. Raises `ModelError` if the question has no such method."""
    known = methods_of(question)
    if not isinstance(method, str) or method.lower() not in known:
        raise ModelError(
            f"The method must be one of {', '.join(known)}, not {method!r}.", code="argument"
        )
    return method.lower()


@lru_cache(maxsize=256)
def _parameters(function: Callable[..., Any]) -> frozenset[str]:
    return frozenset(inspect.signature(function).parameters)


def _call(function: Callable[..., Any], problem: Problem, options: Mapping[str, Any]) -> Any:
    named = _parameters(function)
    return function(problem, **{name: value for name, value in options.items() if name in named})
