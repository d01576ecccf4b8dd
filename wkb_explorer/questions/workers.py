"""Shares many small jobs among processes, within the cores and the memory that may be used."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, as_completed
from typing import Any

import loky
import psutil

from ..master.memory import available_bytes
from ..simulation.ensemble import available_cores

Row = dict[str, Any]
Job = Callable[[], Row]

_SLOW_FIRST_JOB = 10  # in start-up times of the workers
# An idle worker takes about 150 MB, and one that compiles twice as much.
_BYTES_PER_WORKER = 350e6


def worker_count(jobs: int) -> int:
    """At most one for each core and each job, and no more than fit into memory."""
    return max(1, min(available_cores(), jobs, int(available_bytes() / _BYTES_PER_WORKER)))


def work_through(
    jobs: Sequence[Job],
    executor: Executor | None,
    seconds_alone: float,
    record: Callable[[int, Row], None],
) -> None:
    """Call `record(index, row)` for each job. A failed row holds an "error" and its "code".

    Without an executor the jobs begin here, and move to new processes once that will pay for the
    `seconds_alone` that those take to start.
    """
    if executor is not None:
        futures: dict[Future[Row], int] = {}
        try:
            _share(jobs, range(len(jobs)), executor, record, futures)
        finally:
            for future in futures:
                future.cancel()
        return
    ends = [time.monotonic()]
    for index, job in enumerate(jobs):
        left = len(jobs) - index
        if _is_slow(ends, left, seconds_alone) and (workers := worker_count(left)) > 1:
            _in_processes(jobs, range(index, len(jobs)), workers, record)
            return
        record(index, job())
        ends.append(time.monotonic())


def _is_slow(ends: list[float], left: int, seconds_alone: float) -> bool:
    spent = ends[-1] - ends[0]
    if len(ends) <= 2:  # the first job also loads or compiles the solvers, so it says little
        return spent > _SLOW_FIRST_JOB * seconds_alone
    each = (ends[-1] - ends[1]) / (len(ends) - 2)
    return min(spent, each * left / 2) > seconds_alone


def _in_processes(
    jobs: Sequence[Job], indices: range, workers: int, record: Callable[[int, Row], None]
) -> None:
    # Each worker is told its share, or it would take all cores and all free memory for its own.
    # That limit counts resident memory, which includes the libraries that all of them share.
    libraries = getattr(psutil.Process().memory_info(), "shared", 0)
    limits = {
        "CPU_LIMIT": str(max(available_cores() // workers, 1)),
        "MEM_LIMIT": str(int(available_bytes() / workers + libraries)),
        **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    }
    too_large = []

    def sort(index: int, row: Row) -> None:
        if row.get("code") == "memory":
            too_large.append(index)
        else:
            record(index, row)

    # Unlike Python's own, loky's pool needs no guard in a script.
    pool = loky.ProcessPoolExecutor(workers, env=limits)
    try:
        _share(jobs, indices, pool, sort, {})
    finally:
        pool.shutdown(kill_workers=True)
    for index in sorted(too_large):  # what did not fit into a share may fit into the whole
        record(index, jobs[index]())


def _share(
    jobs: Sequence[Job],
    indices: range,
    pool: Executor,
    record: Callable[[int, Row], None],
    futures: dict[Future[Row], int],
) -> None:
    for index in indices:
        futures[pool.submit(jobs[index])] = index
    for future in as_completed(futures):
        if (failure := future.exception()) is None:
            record(futures[future], future.result())
        else:
            error = f"{type(failure).__name__}: {failure}"
            record(futures[future], {"error": error})
