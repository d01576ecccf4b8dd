import os
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import wkb_explorer as wkb
from wkb_explorer.master.memory import available_bytes
from wkb_explorer.questions import sweeping
from wkb_explorer.questions.workers import worker_count
from wkb_explorer.simulation.ensemble import available_cores

MODEL = wkb.models.verhulst()
GRID = {"N": [10, 20], "B": [0.5, 2], "method": ["exact", "wkb", "simulation"]}


def run(**options):
    return wkb.sweep(
        wkb.mean_time, MODEL.with_values(n=5), "n == 0", GRID, rng=1, runs=50, **options
    )


def test_a_row_for_each_point_and_a_reason_for_each_failure():
    table = run().set_index(["N", "B", "method"])
    assert len(table) == 12
    assert (
        table.loc[(20, 2, "exact"), "ln"]
        == wkb.mean_time(MODEL.with_values(N=20, n=5), "n == 0").ln
    )
    failed = table[table.error != ""]
    assert list(failed.index) == [(10, 0.5, "wkb"), (20, 0.5, "wkb")] and failed.ln.isna().all()


def test_threads_processes_and_a_dask_cluster_give_the_serial_result(monkeypatch):
    monkeypatch.setattr(sweeping, "_SECONDS_ALONE", float("inf"))
    serial = run()
    monkeypatch.setattr(sweeping, "_SECONDS_ALONE", 0.0)
    assert run().equals(serial)
    with ThreadPoolExecutor(2) as pool:
        assert run(executor=pool).equals(serial)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        assert run(executor=client.get_executor()).equals(serial)
        assert run(executor=client).equals(serial)


def test_an_interrupt_keeps_the_rows_that_are_done():
    def impatient(model, target):
        if model.parameters["N"] == 30:
            raise KeyboardInterrupt
        return wkb.optimal_path(model, target)

    with pytest.warns(UserWarning, match="after 2 of 4"):
        table = wkb.sweep(impatient, MODEL, "n == 0", {"N": [10, 20, 30, 40]})
    assert table.action[1] == pytest.approx(2 * table.action[0])


def test_an_unknown_name_is_refused_at_once():
    with pytest.raises(wkb.ModelError, match="'M'"):
        wkb.sweep(wkb.mean_time, MODEL, "n == 0", {"M": [1]})


def test_a_list_of_points_and_other_spellings_of_a_name():
    model = wkb.Model("n -> 2 n @ ϕ \n n -> 0; n + n^2/N \n ϕ = 2; N = 10; n = 5")
    points = [{"N": 10, "ϕ": 2}, {"ϕ": 3, "N": 20}]
    table = wkb.sweep(wkb.mean_time, model, "n == 0", points)
    assert table[["N", "ϕ"]].to_dict("records") == points
    assert list(table.ln) == [wkb.mean_time(model.with_values(**p), "n == 0").ln for p in points]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"over": [{"N": 10}, {"B": 2}]}, "same names"),
        ({"over": 3}, "grid"),
        ({"over": [10, 20]}, "grid"),
        ({"over": {"N": count(10)}}, "from 1 to"),
        ({"over": {"N": [10]}, "executor": 4}, "executor"),
    ],
)
def test_bad_arguments_are_named(options, reason):
    with pytest.raises(wkb.ModelError, match=reason):
        wkb.sweep(wkb.mean_time, MODEL, "n == 0", **options)


def limits_seen(needed=0.0):
    """For each point: its process, and the cores and the memory that it may use."""

    def question(model, target):  # a local function reaches the workers by value
        if available_bytes() < needed:
            raise wkb.SolverError("That takes more memory than can be spared.", code="memory")
        return wkb.Estimate(
            0, "", notes=(f"{os.getpid()} {available_cores()} {available_bytes()}",)
        )

    table = wkb.sweep(question, MODEL, "n == 0", {"N": [10, 20, 30, 40]})
    return np.array([notes.split() for notes in table.notes], float).T


@pytest.mark.parametrize(
    "limit", [("CPU_LIMIT", "0.5"), ("LOKY_MAX_CPU_COUNT", "1"), ("MEM_LIMIT", "900000000")]
)
def test_no_workers_start_beyond_a_containers_limits(monkeypatch, limit):
    monkeypatch.setattr(sweeping, "_SECONDS_ALONE", 0.0)
    monkeypatch.setenv(*limit)
    assert set(limits_seen()[0]) == {os.getpid()}


@pytest.mark.skipif(worker_count(2) < 2, reason="there is room for one process only")
def test_workers_share_the_memory_and_a_large_point_gets_all_of_it(monkeypatch):
    monkeypatch.setattr(sweeping, "_SECONDS_ALONE", 0.0)
    monkeypatch.setenv("CPU_LIMIT", "2")
    monkeypatch.setenv("MEM_LIMIT", str(psutil.Process().memory_info().rss + 1_200_000_000))
    processes, cores, memory = limits_seen()
    assert processes[0] == os.getpid() not in processes[1:]
    assert (cores[1:] == 1).all() and (memory[1:] < memory[0] / 2).all()
    assert set(limits_seen(needed=0.7 * memory[0])[0]) == {os.getpid()}


@pytest.mark.parametrize(
    ("shape", "column"), [(float, "value"), (lambda time: {"days": time.value}, "days")]
)
def test_the_numbers_of_any_question_become_columns(shape, column):
    def question(model, target):
        return shape(wkb.mean_time(model, target))

    table = wkb.sweep(question, wkb.Model("n -> 0 @ k; k = 1; n = 1"), "n == 0", {"k": [1, 4]})
    assert table[column].tolist() == pytest.approx([1, 0.25])


def test_a_result_without_numbers_is_an_error_and_no_silent_gap():
    table = wkb.sweep(wkb.quasipotential, wkb.models.verhulst(), "n == 0", {"N": [50]})
    assert "not a row of numbers" in table["error"][0]


def test_first_passages_are_swept_and_a_question_of_another_form_is_refused():
    decay = wkb.Model("n -> 0 @ k; k = 1; n = 1")
    table = wkb.sweep(wkb.first_passage, decay, "n == 0", {"k": [1, 2]}, times=[1], method="exact")
    assert np.exp(table["ln"]).tolist() == pytest.approx(1 - np.exp([-1, -2]), rel=1e-5)
    for question in (wkb.attractors, wkb.escape_rate):
        with pytest.raises(wkb.ModelError, match="cannot be called"):
            wkb.sweep(question, decay, "n == 0", {"k": [1]})
