"""Runs on a row of sites, against the master equation of the same sites."""

import math
import pickle

import numpy as np
import pytest

import wkb_explorer as wkb

SITE = wkb.Model("n -> 2 n @ b; 2 n -> 0 @ 1/2; b = 1; n = 3")


def codes(result):
    return [note.code for note in result.notes]


def assert_mean(found, model, target):
    assert not found.warnings
    assert abs(found.mean_time.ln - wkb.mean_time(model, target).ln) < 4 * found.mean_time.ln_error


def simulated(model=SITE, **options):
    model = wkb.Model(model) if isinstance(model, str) else model
    return wkb.simulate_lattice(model, **{"length": 2, "boundary": "periodic", "rng": 1} | options)


@pytest.mark.parametrize(
    "text",
    [
        "n -> 2 n @ 2; n -> 0 @ 1; 2 n -> n @ 0.4; n = 5",
        "n -> n + geometric(2) n ; n/2; n -> 0 ; n + n^2/10; n = 4",
        "n -> 2 n ; n; poisson(2) n -> 0 ; n^2/4; n = 6",
        "n -> 2 n ; 0.3*n*(7 - n); n -> 0 @ 1; n = 7",  # negative only where it cannot get to
    ],
)
def test_one_site_is_the_well_mixed_model(text):
    assert_mean(simulated(text, length=1, runs=2000), wkb.Model(text), "n == 0")


@pytest.mark.parametrize(
    ("boundary", "length", "hop", "loss"),
    [("absorbing", 3, 0.5, 0.5), ("periodic", 2, 1, 0), ("reflecting", 2, 0.5, 0)],
)
def test_two_sites(boundary, length, hop, loss):
    varying = {"b": lambda x: [1, 1.5]}
    found = simulated(length=length, boundary=boundary, diffusivity=0.5, varying=varying, runs=3000)
    pair = wkb.Model(f"""A -> 2 A @ 1; B -> 2 B @ 1.5; 2 A -> 0 @ 1/2; 2 B -> 0 @ 1/2
        A <-> B @ {hop}, {hop}; A -> 0 @ {loss}; B -> 0 @ {loss}; A = 3; B = 3""")
    assert_mean(found, pair, "A + B == 0")


def test_three_sites_with_a_derived_parameter_that_is_zero_on_the_first():
    site = "n -> 2 n ; b*n*max(0, 2 - n); n -> 0 @ 1; 2 n -> 0 @ 3; b = 2*a; a = 1; n = 1"
    found = simulated(
        site,
        length=3,
        boundary="reflecting",
        varying={"a": lambda x: x - 0.5},
        start=[0, 0, 2],
        runs=3000,
    )
    deaths = "; ".join(f"{n} -> 0 @ 1; 2 {n} -> 0 @ 3" for n in "ABC")
    row = wkb.Model(f"""B -> 2 B ; 2*B*max(0, 2 - B); C -> 2 C ; 4*C*max(0, 2 - C); {deaths}
        A <-> B @ 1, 1; B <-> C @ 1, 1; A = 0; B = 0; C = 2""")
    assert_mean(found, row, "A + B + C == 0")


def test_counts_may_outgrow_the_first_table_of_rates():
    text = "n -> 901 n ; 2*(n == 1); n -> 0 ; n^2; n = 1"
    assert_mean(simulated(text, length=1, diffusivity=1e-3, runs=400), wkb.Model(text), "n == 0")


def test_a_negative_rate_is_refused_once_hops_lead_to_it():
    with pytest.raises(wkb.ModelError, match=r"negative .* n = 8, site") as caught:
        simulated("n -> 0 @ 1 \n n -> 2 n ; n*(7 - n) \n n = 7")
    assert (caught.value.code, caught.value.line) == ("rate", 2)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("0 -> n @ 1; n -> 0 @ 1; n = 1", "no-answer"),
        ("n <-> 2 n @ 1, 1; n = 2", "no-answer"),
        ("2 n -> 0 @ 1; 2 n -> n @ 1e-9; n = 2", "no-answer"),
        ("n -> 2 n @ 0; n = 2", "no-answer"),
        ("A -> B @ 1; B -> 0 @ 1; A = 1; B = 1", "not-applicable"),
        ("n -> 0 @ 2 + sin(t); n = 2", "not-applicable"),
        ("n -> 0 @ 1; n = 1e9", "size-limit"),
        ("n -> 0 @ 1e308; n = 1", "size-limit"),
    ],
)
def test_models_that_are_refused(text, code):
    with pytest.raises(wkb.SolverError) as caught:
        simulated(text)
    assert caught.value.code == code


def test_noise_is_refused():
    with pytest.raises(wkb.SolverError, match="constant"):
        simulated(SITE.with_noise("b", variance=0.01, correlation_time=1))


def test_parity_decides_whether_a_ring_can_die_out():
    pairs = "n -> 3 n @ 0.1; 2 n -> 0 @ 1; n = 1"
    assert simulated(pairs, length=4).mean_time is not None
    assert simulated(pairs, length=4, boundary="absorbing").mean_time is not None
    with pytest.raises(wkb.SolverError, match="never die out"):
        simulated(pairs, length=3)


def test_unlimited_growth_is_flagged_unless_the_walls_stop_it():
    options = {"boundary": "absorbing", "runs": 1, "total_events": 1000}
    branching = "n -> 2 n @ 1.5; n -> 0 @ 1; n = 1"  # the walls take 2 - 2 cos(π/L)
    assert "infinite-mean" not in codes(simulated(branching, length=4, **options))
    assert "infinite-mean" in codes(simulated(branching, length=5, **options))


def test_a_budget_that_stops_runs_from_starting_is_flagged():
    whole, part = simulated(runs=100), simulated(runs=100, total_events=3000)
    assert codes(part)[0] == "budget-spent"
    assert part.mean_time.notes == part.notes
    assert part.times.tolist() == whole.times[: len(part.times)].tolist()


def test_a_run_that_is_cut_short_leaves_no_mean_but_its_snapshots():
    found = simulated(wkb.models.verhulst(N=200), total_events=1e4, snapshot_interval=0.01)
    assert codes(found) == ["run-cut-short"]
    assert found.mean_time is None
    assert math.isnan(found.times.mean())
    assert found.censored_at > 1.2
    assert found.snapshots.shape == (120, 2)
    assert found.snapshots.min() > 30


def test_snapshots_run_from_the_start_to_the_end_of_the_last_run():
    found = simulated(start=lambda x: 4 * x, runs=3, snapshot_interval=0.1, snapshots=10_000)
    assert found.snapshots[0].tolist() == [2, 6]
    assert found.snapshot_times[0] == -found.times[-1]
    assert -0.1 <= found.snapshot_times[-1] < 0
    assert found.times.tolist() == simulated(start=[2, 6], runs=3).times.tolist()


def test_the_result_is_plain_data():
    found = pickle.loads(pickle.dumps(simulated(length=2.4)))
    assert codes(found) == ["length-rounded"]
    assert found.to_frame()["time"].mean() == pytest.approx(found.mean_time.value)
    assert repr(found).startswith("100 runs on 2 sites")


@pytest.mark.parametrize(
    "options",
    [
        {"length": 0.2},
        {"length": math.nan},
        {"length": 1, "boundary": "absorbing"},
        {"boundary": "open"},
        {"diffusivity": -1},
        {"runs": 0},
        {"rng": -1},
        {"total_events": math.inf},
        {"start": [1, 2, 3]},
        {"start": -1},
        {"start": 0.2},
        {"start": "many"},
        {"snapshots": 0},
        {"snapshot_interval": 0},
        {"snapshot_interval": 1e-300},
        {"varying": {"c": np.cos}},
        {"varying": {"b": 2}},
        {"varying": {"b": lambda x: x * math.nan}},
        {"varying": {"b": lambda x: x * 1j}},
        {"varying": np.cos},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(wkb.ModelError) as caught:
        simulated(**options)
    assert caught.value.code in ("argument", "start")
