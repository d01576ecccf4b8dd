"""One question over a grid of parameters and methods."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from itertools import islice, product
from numbers import Real
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..errors import ModelError, SolverError, without_alternatives
from ..expressions.spelling import plain_spelling
from ..progress import listening, reporting
from ..quoting import suggestion
from ..reactions.population_model import Model
from ..simulation.random import seed_streams
from .problem import problem_of
from .results import Estimate, data_frame
from .workers import Row, work_through

if TYPE_CHECKING:
    import pandas

_MAX_POINTS = 1_000_000
_SECONDS_ALONE = 1.5  # about what it takes to start workers
_NUMBERS = ("ln", "log10", "ln_error", "action", "action_error")


def sweep(
    question: Callable[..., Any],
    model: Model,
    target: str,
    over: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    *,
    executor: Executor | None = None,
    **options: Any,
) -> pandas.DataFrame:
    """Ask `question` at every point of a grid, and return a row for each.

    Parameters
    ----------
    question
        `mean_time`, `probability`, `escape_rate`, `qsd` (for its decay time) or `optimal_path`. Or
        your own function of a model and a target, which returns a number, a dictionary of
        numbers, or a result that has `to_row`.
    model, target
        As for the question.
    over
        Values for parameters, starting counts, or keywords of the question such as "method".
        Every combination is asked. A list of dictionaries gives the points one by one instead.
    executor
        Any `concurrent.futures` executor, or a Dask client. By default, as many processes as the
        cores and the memory allow.
    options
        Passed to the question. Each point gets its own seed from `rng`, whoever computes it.

    Returns
    -------
    pandas.DataFrame
        The point, its numbers, `notes` and `error`. A point that fails has nan and its reason.
        After an interrupt, the rows that are done, with a warning.

    Raises
    ------
    ModelError
        If the target, the grid or a name in it is at fault.

    Examples
    --------
    >>> table = wkb.sweep(wkb.mean_time, wkb.models.verhulst(B=2), "n == 0", {"N": [50, 100]})
    >>> table["log10"].round(2).tolist()
    [3.12, 6.25]
    """
    keywords = set(inspect.signature(question).parameters) - {"model", "target"}
    _ = problem_of(model, target).system  # a faulty target is refused before any work
    settable = {*model.parameters, *model.species}
    points = _points(over)
    names = {typed: plain_spelling(str(typed)) for typed in points[0]}
    unknown = [typed for typed, name in names.items() if name not in settable | keywords]
    if unknown := unknown + [name for name in options if name not in keywords]:
        raise ModelError(
            f"{unknown[0]!r} is not a parameter, a species or a keyword of the question."
            + suggestion(str(unknown[0]), sorted(settable | keywords)),
            code="argument",
        )
    try:
        given = {name: None for name in (*options, *names.values()) if name in keywords - settable}
        inspect.signature(question).bind(model, target, **(given | options))
    except TypeError as error:
        raise ModelError(
            f"The question cannot be called with a model, a target and these keywords: {error}.",
            code="argument",
        ) from None
    if len(set(names.values())) < len(names):
        raise ModelError(
            f"Two of the names {list(names)} are spellings of the same one.", code="argument"
        )
    if hasattr(executor, "get_executor"):  # a Dask client, whose futures are of its own kind
        executor = cast(Any, executor).get_executor()
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(
            f"executor must be a concurrent.futures executor, not {executor!r}.", code="argument"
        )
    seeds = seed_streams(options.get("rng"), len(points))[:, 0].tolist()
    jobs = []
    for point, seed in zip(points, seeds, strict=True):
        chosen = options | {"rng": seed} if "rng" in keywords else dict(options)
        values: Row = {}
        for typed, name in names.items():
            (values if name in settable else chosen)[name] = point[typed]
        jobs.append(partial(_answer, question, model, target, values, chosen))
    rows: dict[int, Row] = {}
    try:
        with reporting("Sweeping") as report:

            def record(index: int, row: Row) -> None:
                rows[index] = row
                report(len(rows) / len(jobs))

            work_through(jobs, executor, _SECONDS_ALONE, record)
    except BaseException as error:
        if not _is_interrupt(error):
            raise
        warnings.warn(
            f"The sweep was interrupted after {len(rows)} of {len(jobs)} points.", stacklevel=2
        )
    done = sorted(rows)
    numbers = [rows[i].get("numbers", {}) for i in done]
    found = dict.fromkeys(name for each in numbers for name in each) or _NUMBERS[:3]
    results = [
        (name, np.array([each.get(name, math.nan) for each in numbers], float)) for name in found
    ]
    results += [
        (name, np.array([rows[i].get(name, "") for i in done], object))
        for name in ("notes", "error")
    ]
    table = data_frame([*results, *((name, [points[i][name] for i in done]) for name in names)])
    return table[[*table.columns[len(results) :], *table.columns[: len(results)]]]


def _points(over: Any) -> list[Row]:
    """Every combination of a grid's values, or the points of a list."""
    if np.iterable(over) and not hasattr(over, "keys"):
        over = list(islice(over, _MAX_POINTS + 1))
        if over and all(isinstance(point, Mapping) for point in over):
            if len(over) > _MAX_POINTS or any(point.keys() != over[0].keys() for point in over):
                raise ModelError(
                    f"The points must all have the same names, and be at most {_MAX_POINTS}.",
                    code="argument",
                )
            return [dict(point) for point in over]
    try:
        lists = dict(over)
    except (TypeError, ValueError):
        raise ModelError(
            "over must be a grid, as in {'N': [10, 20]}, or a list of points, as in "
            "[{'N': 10, 'B': 2}, {'N': 20, 'B': 3}].",
            code="argument",
        ) from None
    grid = {
        name: [values]
        if isinstance(values, str) or not np.iterable(values)
        else list(islice(values, _MAX_POINTS + 1))
        for name, values in lists.items()
    }
    if not 0 < math.prod(map(len, grid.values())) <= _MAX_POINTS:
        raise ModelError(f"The grid must have from 1 to {_MAX_POINTS} points.", code="argument")
    return [dict(zip(grid, each, strict=True)) for each in product(*grid.values())]


def _is_interrupt(error: BaseException | None) -> bool:
    """Compiled libraries may wrap an interrupt in an error of their own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__
    return error is not None


def _answer(
    question: Callable[..., Any], model: Model, target: str, values: Row, options: Row
) -> Row:
    try:
        with listening(lambda *_: None):
            result = question(model.with_values(**values), target, **options)
        numbers = _numbers(result)
    except (ModelError, SolverError) as error:
        return {"error": without_alternatives(error), "code": error.code}
    except MemoryError:
        return {"error": "There is not enough memory for this point.", "code": "memory"}
    return {"numbers": numbers, "notes": " ".join(getattr(result, "notes", ()))}


def _numbers(result: Any) -> dict[str, float]:
    """The columns for a result. Raises `ModelError` if it has no numbers to give."""
    if hasattr(result, "to_row"):
        row = result.to_row()
    elif isinstance(result, Real):
        row = {"value": result}
    elif isinstance(result, Mapping):
        row = dict(result)
    else:  # a user's own class may follow the attributes of ours
        result = getattr(result, "decay_time", result)
        row = {name: getattr(result, name) for name in _NUMBERS if hasattr(result, name)}
        if not row.keys() & {"ln", "log10", "action"}:  # an error bar alone is no answer
            row = {}
    if not row or not all(isinstance(value, Real | Estimate | None) for value in row.values()):
        raise ModelError(
            f"The question gave a {type(result).__name__}, which is not a row of numbers. Wrap it "
            "in a function that returns a number, or a dictionary of numbers.",
            code="argument",
        )
    return {str(name): math.nan if value is None else float(value) for name, value in row.items()}
