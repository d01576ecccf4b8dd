"""What a refusal says: why the table has no solver, and which other method would answer.

The kind of a problem does not tell whether a method will answer it: a size limit or a failure to
converge shows only in the work. So a method is named only once it has been tried on the problem.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from numba.core import event

from ..errors import Alternatives, SolverError
from ..progress import listening, reporting
from ..simulation.ensemble import MAX_EVENTS
from .problem import Kind, Problem
from .table import BY_TIME, ONE, SEVERAL, Solver, kinds_of, methods_of, solver_for

TRIAL_SECONDS = 3.0  # for each method, without compilation: about a user's patience
# For a trial of another question, whose options the user has not given.
_USUAL_OPTIONS = {
    "runs": 1000,
    "max_events": MAX_EVENTS,
    "tolerance": None,
    "max_states": None,
}
_TRIAL_DEADLINE = 1.0  # shows that the method takes a problem of this size; a user's may be longer


class _OutOfTime(Exception):
    """A trial has used up its time."""


def no_solver(question: str, method: str, problem: Problem) -> SolverError:
    """The error for a cell of the table that is empty."""
    kinds, system = kinds_of(question, method), problem.system
    subject = f"the {method} method" if len(methods_of(question)) > 1 else question
    if not kinds:
        reason = f"The {method} method does not answer {question}."
    elif problem.kind is SEVERAL:
        free = ", ".join(system.free[:10])
        reason = f"The event depends on several free counts ({free}), and {subject} handles one."
    elif problem.kind is ONE:
        reason = f"The event depends on one free count, and {subject} is not for that."
    else:
        changes = (
            f"{system.noises[0].parameter} has noise"
            if system.noises
            else "The rates depend on the time t"
        )
        if set(kinds) <= {ONE, SEVERAL}:
            reason = f"{changes}, and {subject} needs constant rates."
        elif problem.kind is Kind.NOISY_TIME_DEPENDENT and Kind.NOISY in kinds:
            reason = (
                f"{changes} while the rates depend on the time t, and {subject} cannot do both."
            )
        else:
            reason = f"{changes}, which {subject} cannot take."
    return SolverError(reason, code="not-applicable")


def find_alternatives(
    question: str, refused: str, problem: Problem, options: Mapping[str, Any]
) -> Alternatives:
    """The first other method that answers; failing that, the nearest question that has one."""
    unfinished: list[Solver] = []
    candidates = list(_candidates(question, refused, problem))
    try:
        with reporting("Trying other methods") as report:
            for index, solver in enumerate(candidates):
                chosen = _trial_options(options, solver, question)
                try:
                    _try(solver, problem, chosen, report, index / len(candidates))
                except _OutOfTime:
                    unfinished.append(solver)
                except Exception:  # whatever stops a trial must not hide the first refusal
                    continue
                else:
                    return _naming(question, solver, unfinished)
    except KeyboardInterrupt:  # the reason for the refusal must still be printed
        return Alternatives()
    return _naming(question, None, unfinished)


def _candidates(question: str, refused: str, problem: Problem) -> Iterator[Solver]:
    for asked in (question, *_nearest_questions(question, problem)):
        for method in methods_of(asked):
            if (asked, method) != (question, refused):
                yield from filter(None, [solver_for(asked, method, problem)])


def _nearest_questions(question: str, problem: Problem) -> list[str]:
    """What else to ask about the same event, where no method answers the question itself."""
    passage = "mean_time" if problem.avoid is None else "probability"
    if question == "quasipotential":
        return ["optimal_path"]
    order = [passage, "optimal_path", BY_TIME]
    if problem.system.is_time_dependent:
        order = [passage, BY_TIME, "optimal_path"]
    if question in ("probability", BY_TIME):
        order.remove(passage)
    return [each for each in order if each != question]


def _trial_options(options: Mapping[str, Any], solver: Solver, question: str) -> dict[str, Any]:
    """The user's options where they apply, but never their generator, which a trial would move."""
    if solver.question == question:
        return {**options, "rng": 0}
    deadline = _TRIAL_DEADLINE if solver.question == BY_TIME else math.inf
    limits = {name: options[name] for name in options.keys() & _USUAL_OPTIONS}
    return {**_USUAL_OPTIONS, **limits, "deadline": deadline, "rng": 0}


def _try(
    solver: Solver,
    problem: Problem,
    options: Mapping[str, Any],
    report: Callable[[float], None],
    fraction: float,
) -> None:
    """Raises `_OutOfTime` from the solver's next report of progress after `TRIAL_SECONDS`."""
    compiling, began = event.TimingListener(), time.monotonic()

    def check_time(task: str, done: float) -> None:
        report(fraction)
        waited = compiling.duration if compiling.done else 0.0
        if time.monotonic() - began - waited > TRIAL_SECONDS:
            raise _OutOfTime

    with listening(check_time), event.install_listener("numba:compiler_lock", compiling):
        solver.try_briefly(problem, options)


def _naming(question: str, found: Solver | None, unfinished: list[Solver]) -> Alternatives:
    slow = " and ".join(
        f"the {each.method} one" for each in unfinished if each.question == question
    )
    if found is not None and found.question == question:
        sentence = f'Use method="{found.method}"{_shortfall(found)}.'
        if slow:
            sentence += f" A trial of {slow} did not end in {TRIAL_SECONDS:g} seconds."
        return Alternatives((found.method,), sentence)
    sentences = []
    if slow:
        sentences.append(
            f"No other method answered in a trial of {TRIAL_SECONDS:g} seconds, though "
            f"{slow} had not yet refused, and may only need longer."
        )
    elif len(methods_of(question)) > 1:
        sentences.append("No other method applies.")
    if found is not None:
        sentences.append(f"You can still ask for {found.call}{_shortfall(found)}.")
    return Alternatives((), " ".join(sentences) or "No other method applies.")


def _shortfall(solver: Solver) -> str:
    return f", which gives {solver.gives}" if solver.gives else ""
