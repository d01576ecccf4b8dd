"""The one door between the questions and the solvers."""

from functools import partial
from typing import Any

from ..errors import SolverError
from .problem import Problem
from .refusals import find_alternatives, no_solver
from .table import solver_for


def ask(question: str, method: str, problem: Problem, **options: Any) -> Any:
    """What the table's solver returns. A refusal is given the means to name another method."""
    try:
        if (solver := solver_for(question, method, problem)) is None:
            raise no_solver(question, method, problem)
        return solver.solve(problem, options)
    except SolverError as error:
        if error.code != "no-answer":
            error.find_alternatives = partial(find_alternatives, question, method, problem, options)
        raise
