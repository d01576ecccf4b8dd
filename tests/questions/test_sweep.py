from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import wkb_explorer as wkb
from wkb_explorer.questions import sweeping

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
