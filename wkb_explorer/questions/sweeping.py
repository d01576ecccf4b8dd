"""One question over a grid of parameters and methods."""

from __future__ import annotations

import inspect
import math
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, Future, as_completed
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ModelError, SolverError
from ..progress import listening, reporting
from ..reactions.model import Model
from ..simulation.ensemble import available_cores
from ..simulation.random import seed_streams
from .results import data_frame
from .theories import system_of

if TYPE_CHECKING:
    import pandas

_MAX_POINTS = 1_000_000
_SECONDS_ALONE = 1.5  # about what it takes to start workers
_NUMBERS = ("ln", "log10", "ln_error", "action", "action_error")

Row = dict[str, Any]


def sweep(
    question: Callable[..., Any],
    model: Model,
    target: str,
    over: Mapping[str, Iterable[Any]],
    *,
    executor: Executor | None = None,
    **options: Any,
) -> pandas.DataFrame:
    """Ask `question` at every point of a grid, and return a row for each.

    Parameters
    ----------
    question
        `mean_time`, `probability`, `qsd` (for its decay time) or `optimal_path`.
    over
        Values for parameters, starting counts, or keywords of the question such as "method".
    executor
        Any `concurrent.futures` executor. By default, a process for each core.
    options
        Passed to the question. Each point gets its own seed from `rng`, whoever computes it.

    Returns
    -------
    pandas.DataFrame
        The point, its numbers, `notes` and `error`. A point that fails has nan and its reason.
        After an interrupt, the rows that are done, with a warning.
    """
    keywords = set(inspect.signature(question).parameters) - {"model", "target"}
    grid = {
        name: [values] if isinstance(values, str) or not np.iterable(values) else list(values)
        for name, values in dict(over).items()
    }
    values = {*model.parameters, *model.species} if system_of(model, target) else set()
    if unknown := [name for name in grid if name not in values | keywords] + [
        name for name in options if name not in keywords
    ]:
        raise ModelError(
            f"{unknown[0]!r} is not a parameter, a species or a keyword of the question."
        )
    if not 0 < math.prod(map(len, grid.values())) <= _MAX_POINTS:
        raise ModelError(f"The grid must have from 1 to {_MAX_POINTS} points.")
    points = [dict(zip(grid, each, strict=True)) for each in product(*grid.values())]
    seeds = seed_streams(options.get("rng"), len(points))[:, 0].tolist()
    jobs = []
    for point, seed in zip(points, seeds, strict=True):
        chosen = options | {"rng": seed} if "rng" in keywords else dict(options)
        chosen |= {name: value for name, value in point.items() if name not in values}
        jobs.append(
            (
                question,
                model,
                target,
                {name: point[name] for name in point if name in values},
                chosen,
            )
        )
    rows: dict[int, Row] = {}
    try:
        _work_through(jobs, executor, rows)
    except KeyboardInterrupt:
        warnings.warn(
            f"The sweep was interrupted after {len(rows)} of {len(jobs)} points.", stacklevel=2
        )
    done = sorted(rows)
    found = [name for name in _NUMBERS if any(name in row for row in rows.values())] or _NUMBERS[:3]
    results = [
        (name, np.array([rows[i].get(name, math.nan) for i in done], float)) for name in found
    ]
    results += [
        (name, np.array([rows[i].get(name, "") for i in done], object))
        for name in ("notes", "error")
    ]
    table = data_frame([*results, *((name, [points[i][name] for i in done]) for name in grid)])
    return table[[*table.columns[len(results) :], *table.columns[: len(results)]]]


def _work_through(
    jobs: list[tuple[Any, ...]], executor: Executor | None, rows: dict[int, Row]
) -> None:
    began, futures = time.monotonic(), dict[Future[Row], int]()
    with reporting("Sweeping") as report:
        while executor is None and len(rows) < len(jobs):
            rows[len(rows)] = _answer(*jobs[len(rows)])
            report(len(rows) / len(jobs))
            spent, left = time.monotonic() - began, len(jobs) - len(rows)
            if (
                left > 1
                and available_cores() > 1
                and min(spent, spent * left / len(rows) / 2) > _SECONDS_ALONE
            ):
                break
        if len(rows) == len(jobs):
            return
        from loky import ProcessPoolExecutor  # unlike Python's own, it needs no guard in a script

        pool = executor or ProcessPoolExecutor(available_cores(), env={"OPENBLAS_NUM_THREADS": "1"})
        try:
            for index in range(len(rows), len(jobs)):
                futures[pool.submit(_answer, *jobs[index])] = index
            for future in as_completed(futures):
                failure = future.exception()
                rows[futures[future]] = (
                    {"error": f"{type(failure).__name__}: {failure}"}
                    if failure
                    else future.result()
                )
                report(len(rows) / len(jobs))
        finally:
            if executor is None:
                pool.shutdown(kill_workers=True)  # type: ignore[call-arg]
            else:
                for future in futures:
                    future.cancel()


def _answer(
    question: Callable[..., Any], model: Model, target: str, values: Row, options: Row
) -> Row:
    try:
        with listening(lambda *_: None):
            result = question(model.with_values(**values), target, **options)
    except (ModelError, SolverError) as error:
        return {"error": str(error)}
    result = getattr(result, "decay_time", result)
    numbers = {name: getattr(result, name) for name in _NUMBERS if hasattr(result, name)}
    return {name: math.nan if value is None else value for name, value in numbers.items()} | {
        "notes": " ".join(result.notes)
    }
