import math

import numpy as np
import pytest
from scipy import stats

import wkb_explorer as wkb

DECAY = wkb.Model("n -> 0 @ 1; n = 6")
LINEAGE = wkb.Model("n -> 2 n @ 2; n -> 0 @ 1; n = 3")


def all_dead_by(times, count=6):
    return (1 - np.exp(-np.asarray(times, float))) ** count


def test_sampled_times_follow_the_known_distribution():
    found = wkb.first_passage(DECAY, "n == 0", runs=4000, rng=1)
    assert stats.kstest(found.passage_times, all_dead_by).pvalue > 0.01
    assert found.mean == wkb.mean_time(DECAY, "n == 0", method="simulation", runs=4000, rng=1)
    assert found.probabilities == pytest.approx(all_dead_by(found.times), abs=0.03)


@pytest.mark.parametrize("count", [6, 60])
@pytest.mark.parametrize("tolerance", [None, 1e-2])
def test_the_exact_curve_is_right_at_every_time_however_early(count, tolerance):
    times = np.array([0, 0.01, 0.01, 0.3, 2, 9])
    model = DECAY.with_values(n=count)
    found = wkb.first_passage(model, "n == 0", times=times, method="exact", tolerance=tolerance)
    right = all_dead_by(times, count)
    assert found.probabilities == pytest.approx(right, rel=tolerance or 1e-5, abs=0)
    hazard = count * np.exp(-times) * all_dead_by(times, count - 1) / (1 - right)
    assert found.rates[1:] == pytest.approx(hazard[1:], rel=3 * (tolerance or 1e-5), abs=0)


def test_the_rate_is_unknown_once_no_run_is_left():
    found = wkb.first_passage(DECAY, "n == 0", times=[1, 2000], method="exact")
    assert found.probabilities[-1] == pytest.approx(1) and np.isnan(found.rates[-1])


def test_a_last_time_stops_the_runs_and_gives_no_mean():
    found = wkb.first_passage(DECAY, "n == 0", times=[1, 2], runs=4000, rng=2)
    assert found.mean is None and found.end_times.max() <= 2
    assert found.probabilities == pytest.approx(all_dead_by([1, 2]), abs=0.02)
    assert found.probability.value == pytest.approx(found.probabilities[-1])


def test_the_escapes_are_the_runs_that_arrived():
    options = {"avoid": "n >= 30", "runs": 2000, "rng": 3, "duration": math.inf, "interval": 0.1}
    found = wkb.first_passage(LINEAGE, "n == 0", escapes=50, **options)
    assert found.probability.value == pytest.approx(1 / 8, abs=0.025) and found.mean is None
    assert [run.passage_time for run in found.escapes] == found.passage_times[:50].tolist()
    for run in found.escapes:
        assert run.counts[0, 0] == 3 and run.counts[-1, 0] == 0 and run.counts[:-1].min() > 0
        assert run.times[0] == pytest.approx(-run.passage_time) and run.times[-1] == 0


def test_repeating_a_run_with_noise_gives_the_same_run():
    model = wkb.models.noisy_logistic(N=10)
    few, every = (
        wkb.first_passage(model, "n == 0", runs=12, rng=4, escapes=kept, duration=2, interval=0.1)
        for kept in (3, 12)
    )
    assert len(few.escapes) == 3 and np.array_equal(few.end_times, every.end_times)
    for one, other in zip(few.escapes, every.escapes, strict=False):
        assert one.to_frame().equals(other.to_frame()) and one.noise


def test_guided_runs_give_the_mean_and_the_escapes_of_a_rare_event():
    model = wkb.models.verhulst(B=2, N=200)
    found = wkb.first_passage(model, "n == 0", method="rare", runs=100, rng=5)
    assert abs(found.mean.ln - wkb.mean_time(model, "n == 0").ln) < 4 * found.mean.ln_error
    assert found.escapes and all(run.counts[-1, 0] == 0 for run in found.escapes)


def test_no_arrival_is_a_warning_and_no_probability():
    found = wkb.first_passage(DECAY, "n == 0", times=[1e-3], runs=50, rng=6)
    assert found.probability is None and not found.escapes and found.warnings


@pytest.mark.parametrize(
    "options",
    [
        {"method": "exact"},
        {"times": [2, 1]},
        {"escapes": -1},
        {"duration": 0},
        {"interval": math.inf},
        {"duration": math.inf, "interval": 1e-12},
    ],
)
def test_faulty_arguments_are_refused(options):
    with pytest.raises(wkb.ModelError):
        wkb.first_passage(DECAY, "n == 0", **options)


@pytest.mark.parametrize("tolerance", [None, 1e-4, 0.1])
def test_a_growing_lineage_follows_kendall_s_formula_at_any_tolerance(tolerance):
    times, model = np.array([0.1, 5, 100]), wkb.Model("n -> 2 n @ 1.1; n -> 0 @ 1; n = 30")
    found = wkb.first_passage(model, "n == 0", times=times, method="exact", tolerance=tolerance)
    right = (np.expm1(0.1 * times) / (1.1 * np.exp(0.1 * times) - 1)) ** 30
    assert found.probabilities == pytest.approx(right, rel=tolerance or 1e-5, abs=0)
