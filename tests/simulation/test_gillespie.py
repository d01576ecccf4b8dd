import math
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import wkb_explorer as wkb
from wkb_explorer.progress import listening
from wkb_explorer.simulation import ensemble
from wkb_explorer.simulation.codegen import loader

SMALL = wkb.models.verhulst(2, 20)


def test_a_two_stage_decay_has_its_binomial_distribution():
    model = wkb.Model("A -> B @ 1 \n B -> 0 @ 2 \n A = 12; B = 0")
    runs = wkb.simulate(model, [0, 0.3, 1.0], runs=20000, rng=1)
    assert runs.species == ("A", "B")
    assert (runs.counts[:, 0] == [12, 0]).all()
    for index, time in ((1, 0.3), (2, 1.0)):
        shares = math.exp(-time), math.exp(-time) - math.exp(-2 * time)
        for counts, share in zip(runs.counts[:, index].T, shares, strict=True):
            expected = stats.binom.cdf(np.arange(13), 12, share)
            found = np.cumsum(np.bincount(counts, minlength=13)) / len(counts)
            assert np.abs(found - expected).max() < 1.8 / math.sqrt(len(counts))


def test_every_kind_of_formula_compiles_to_the_rate_that_the_exact_solver_uses():
    model = wkb.Model("""
        0 -> n; piecewise(3, n < 2 or not n != 7, 2^(1/n), 4 <= n <= 5, 1) + min(n, 2, k)^1.5/4
        n -> 0; max(1, sqrt(n)) * exp(-n/50) + abs(sin(n)) - -log(1 + n^2)/k + floor(n/4)
        k = 3; n = 4
    """)
    sampled = wkb.mean_time(model, "n == 0 or n >= 9", method="simulation", runs=40000, rng=2)
    assert abs(sampled.ln - wkb.mean_time(model, "n == 0 or n >= 9").ln) < 3.5 * sampled.ln_error


def test_error_bars_cover_the_exact_values():
    def scores(question, **options):
        exact = question(SMALL, "n == 0", **options).ln
        sampled = (
            question(SMALL, "n == 0", method="simulation", runs=400, rng=seed, **options)
            for seed in range(100)
        )
        return np.array([(each.ln - exact) / each.ln_error for each in sampled])

    for found in (scores(wkb.mean_time), scores(wkb.probability, avoid="n >= 25")):
        assert abs(found.mean()) < 0.35
        assert found.std() == pytest.approx(1, abs=0.2)


def test_a_deadline_counts_only_runs_that_arrive_in_time():
    model = wkb.Model("n -> 0; n \n n = 3")
    found = wkb.probability(model, "n == 0", by_time=1, method="simulation", runs=20000, rng=3)
    assert abs(found.ln - 3 * math.log(1 - math.exp(-1))) < 3.5 * found.ln_error


def test_results_depend_on_the_seed_alone(monkeypatch):
    def counts(**options):
        return wkb.simulate(SMALL, np.linspace(0, 5, 11), runs=37, **options).counts

    expected = counts(rng=5, threads=1)
    assert (counts(rng=np.random.default_rng(5), threads=3) == expected).all()
    assert (counts(rng=6) != expected).any()
    monkeypatch.setattr(ensemble, "_WORK_PER_ROUND", 40)
    assert (counts(rng=5, threads=2) == expected).all()


def test_another_process_that_cannot_write_a_cache_gets_the_same_results(tmp_path):
    (tmp_path / "file").write_text("")
    script = (
        "import wkb_explorer as w; m = w.models.verhulst(2, 20); "
        "print(w.simulate(m, [3], runs=5, rng=7).counts.ravel(), w.mean_time(m, 'n == 0'))"
    )
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    runs = wkb.simulate(SMALL, [3], runs=5, rng=7)
    assert printed.strip() == f"{runs.counts.ravel()} {wkb.mean_time(SMALL, 'n == 0')}"


def test_compiled_code_is_loaded_from_disk_by_the_next_process():
    wkb.simulate(SMALL, [1])
    script = (
        "import sys, wkb_explorer as w; w.simulate(w.models.verhulst(3, 70), [1]); "
        "(m,) = [m for name, m in sys.modules.items() if name.startswith('wkb_kernel_')]; "
        "print(m.compiled.cache_hits, len(w.simulation.direct_method.drive.stats.cache_misses))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["1", "0"]


def test_new_values_and_thresholds_do_not_recompile():
    wkb.mean_time(SMALL, "n == 0", method="simulation", runs=2)
    compiled = loader._load.cache_info().misses
    for B, count in ((0, 1), (1, 2), (1.5, 3)):
        model = SMALL.with_values(B=B, N=30, n=9)
        wkb.mean_time(model, f"n == {count}", method="simulation", runs=2)
    assert loader._load.cache_info().misses == compiled


def test_counts_never_go_below_zero_and_a_dead_end_means_an_infinite_time():
    model = wkb.Model("2 n -> 0; 1 \n n = 5")
    assert (wkb.simulate(model, [1000], runs=20, rng=1).counts == 1).all()
    assert wkb.mean_time(model, "n == 0", method="simulation").ln == math.inf


def test_a_negative_rate_is_a_model_error():
    with pytest.raises(wkb.ModelError, match=r"line 2.*negative.*A = 14, B = 6"):
        wkb.simulate(wkb.Model("A = 20; B = 0 \n A -> B; 20 - 3.5*B"), [100])


def test_an_event_that_is_too_rare_is_refused():
    rare = wkb.models.verhulst(2, 1300)
    with pytest.raises(wkb.SolverError, match="budget") as caught:
        wkb.mean_time(rare, "n == 0", method="simulation", max_events=1e6)
    assert caught.value.code == "budget"
    with pytest.raises(wkb.SolverError, match="None of 1000 runs") as caught:
        wkb.probability(rare.with_values(n=300), "n == 0", avoid="n >= 400", method="simulation")
    assert caught.value.code == "too-rare"


def test_a_long_simulation_reports_progress_and_can_be_stopped():
    fractions = []

    def stop_soon(task, fraction):
        fractions.append(fraction)
        if len(fractions) == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), listening(stop_soon):
        wkb.simulate(wkb.models.verhulst(2, 1000), [1e9], max_events=1e18)
    assert 0 == fractions[0] < fractions[1] < fractions[3] < 1


@pytest.mark.parametrize(
    "options",
    [
        {"times": [2, 1]},
        {"times": [-1]},
        {"times": []},
        {"times": "soon"},
        {"runs": 0},
        {"rng": -1},
    ],
)
def test_bad_arguments_are_named(options):
    with pytest.raises(wkb.ModelError, match=next(iter(options))):
        wkb.simulate(SMALL, **{"times": [1], **options})
