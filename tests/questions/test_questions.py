import math
import pickle

import pytest

import wkb_explorer as wkb

MODEL = wkb.models.verhulst()


@pytest.mark.parametrize(
    ("ln", "text"),
    [
        (math.log(3.2) + 418 * math.log(10), "3.20 × 10^418"),
        (math.log(9.999e7), "1.00 × 10^8"),
        (math.log(0.52), "0.520"),
        (math.log(5391), "5390"),
        (-1000, "5.08 × 10^-435"),
        (math.inf, "∞"),
        (-math.inf, "0"),
    ],
)
def test_estimates_print_at_any_magnitude(ln, text):
    assert str(wkb.Estimate(ln, "exact")) == text


def test_an_estimate_overflows_only_in_its_value_and_shows_its_notes():
    estimate = wkb.Estimate(2000.0, "simulation", 0.03, ("A note.",))
    assert (estimate.value, round(estimate.log10)) == (math.inf, 869)
    assert repr(estimate).endswith("± 3% (simulation)\nA note.")
    assert pickle.loads(pickle.dumps(estimate)) == estimate


@pytest.mark.parametrize(
    "target", ["n = 0", "n ≤ 0", "0 == n", "n < 1", "not n > 0", "n==0 OR n<0"]
)
def test_targets_may_be_spelled_in_many_ways(target):
    assert wkb.mean_time(MODEL, target).ln == pytest.approx(14.3950374877, abs=1e-9)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("Q7 == 0", "Q7"),
        ("n", "compare"),
        ("N > 1", "compare"),
        (0, "text"),
        ([], "text"),
        ("n < t", "time"),
    ],
)
def test_bad_targets_are_named(target, message):
    with pytest.raises(wkb.ModelError, match=message):
        wkb.mean_time(MODEL, target)


def test_a_start_in_the_target_needs_no_solver():
    assert wkb.mean_time(MODEL, "n > 0", method="wkb").value == 0
    assert wkb.probability(MODEL, "n > 0").value == 1
    assert wkb.probability(MODEL, "n == 0", avoid="n > 9").value == 0
    with pytest.raises(wkb.ModelError, match="already in the target"):
        wkb.optimal_path(MODEL, "n > 0")


def test_what_no_method_handles_is_refused_rather_than_approximated():
    with pytest.raises(wkb.ModelError, match="exact, wkb"):
        wkb.mean_time(MODEL, "n == 0", method="magic")
    seasonal = wkb.Model("n -> 0; n*f \n f = 2 + cos(t) \n n = 5")
    for method in ("momentum", "diffusion"):
        with pytest.raises(wkb.SolverError, match="depend on the time"):
            wkb.mean_time(seasonal, "n == 0", method=method)


def test_tables_keep_a_species_that_is_named_like_a_column():
    frame = wkb.simulate(wkb.Model("run -> 0; run \n run = 3"), [0, 1], runs=2, rng=1).to_frame()
    assert list(frame["run"]) == [0, 0, 1, 1]
    assert frame["run (species)"][0] == 3
    assert list(wkb.qsd(wkb.models.sis(), "I == 0").to_frame())[:3] == ["S", "I", "ln probability"]
