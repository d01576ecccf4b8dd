"""Bursts in the language and in each solver."""

import math

import numpy as np
import pytest
from examples import build
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import wkb_explorer as wkb
from wkb_explorer.asymptotics.generating import cumulants
from wkb_explorer.reactions.bursts import make_burst
from wkb_explorer.simulation.codegen import loader

CROWDING = "n -> 0; n + 2*n^2/N"
LAWS = {
    "poisson(2.5)": stats.poisson(2.5),
    "geometric(2)": stats.nbinom(1, 1 / 3),
    "negative_binomial(2.5, 0.8)": stats.nbinom(2.5, 1 / 1.8),
}


@given(st.floats(0.2, 50), st.floats(0.01, 5), st.sampled_from([-1, 1]), st.floats(-1, 0.9))
def test_generating_functions_are_sums_over_scipy_s_distributions(a, b, sign, share):
    burst = make_burst("negative_binomial", [a, b], sign)
    p = sign * share * math.log1p(1 / b)
    jumps = sign * np.arange(40_000)
    weights = np.exp(stats.nbinom.logpmf(np.arange(40_000), a, 1 / (1 + b)) + p * jumps)
    mean = np.average(jumps, weights=weights)
    moments = [np.average((jumps - mean) ** order, weights=weights) for order in (2, 3)]
    found = cumulants(burst.mean, burst.shape, float(sign), p)
    assert found == pytest.approx([math.log(weights.sum()), mean, *moments], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("law", LAWS)
def test_the_syntax_equals_the_distribution_spelled_out(law):
    lines = [f"0 -> {k} n; n*{LAWS[law].pmf(k)}" for k in range(1, 120)]
    spelled = build("\n".join([*lines, CROWDING]), "N/2", 200)
    bursty = build(f"n -> n + {law} n; n \n {CROWDING}", "N/2", 200)
    for method in ("exact", "wkb"):
        expected = wkb.mean_time(spelled, "n == 0", method=method).ln
        assert wkb.mean_time(bursty, "n == 0", method=method).ln == pytest.approx(
            expected, abs=1e-6
        )
    assert wkb.Model(str(bursty)) == bursty


def test_a_parameter_is_a_fixed_burst_and_changing_it_does_not_recompile():
    model = wkb.Model(f"n -> n + k n; 2*n/k \n {CROWDING} \n k = 3; N = 150; n = 75")
    assert wkb.mean_time(model, "n == 0").ln == pytest.approx(11.3540278178, abs=1e-8)
    losing = wkb.Model("k*A -> (k - 1)A + B; 1 \n k B -> 0; 0 \n k = 1; A = 7; B = 0")
    wkb.simulate(losing, [1])
    compiled = loader._load.cache_info().misses
    assert wkb.simulate(losing.with_values(k=3), [100]).counts.ravel().tolist() == [0, 7]
    assert loader._load.cache_info().misses == compiled


@pytest.mark.parametrize("law", LAWS)
def test_simulated_bursts_have_their_distribution_and_are_independent(law):
    model = wkb.Model(f"A -> {law} B + poisson(1) C @ 1 \n A = 1")
    _, first, second = wkb.simulate(model, [50], runs=40_000, rng=1).counts[:, 0].T
    found = np.cumsum(np.bincount(first)) / len(first)
    assert np.abs(found - LAWS[law].cdf(np.arange(len(found)))).max() < 1.8 / math.sqrt(len(first))
    assert second.mean() == pytest.approx(1, abs=0.02)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.02


def test_a_burst_larger_than_the_population_does_not_happen():
    model = wkb.Model("geometric(3) n -> 0; 1 \n n = 1")
    assert wkb.mean_time(model, "n == 0").value == pytest.approx(16 / 3)
    sampled = wkb.mean_time(model, "n == 0", method="simulation", runs=20_000, rng=1)
    assert abs(sampled.ln - math.log(16 / 3)) < 3.5 * sampled.ln_error


def test_the_cut_follows_a_rare_event_into_the_tail():
    # One burst of at least 400, far beyond the usual cut, is the only way to the target.
    model = wkb.Model("0 -> geometric(1) n; (n == 0) \n n -> 0; 1e9*n \n n = 0")
    assert wkb.mean_time(model, "n >= 400").ln == pytest.approx(400 * math.log(2), abs=1e-6)


def test_a_giant_burst_is_found_beside_a_route_that_needs_none():
    climb = "0 -> n; 1 \n n -> 0; 4*n \n n = 0"
    alone = wkb.mean_time(wkb.Model(climb), "n >= 300").ln
    both = wkb.Model(f"{climb} \n 0 -> geometric(0.5) n; (n == 0)")
    # A burst must then cover the whole way, and the process is at zero about 70% of the time.
    assert wkb.mean_time(both, "n >= 300").ln == pytest.approx(300 * math.log(3), abs=0.5)
    assert alone > 1000


@pytest.mark.parametrize(
    ("reactions", "start", "target"),
    [
        ("n -> geometric(2) n; n \n n -> 0; n^2/N", "N", "n == 0"),
        ("n -> n + geometric(2) n @ 0.5 \n 2 n -> 0 @ 1/N", "N", "n == 0"),
        ("0 -> geometric(2) n; N/2 \n n -> 0; n", "N", "n >= 2*N"),
        ("n -> 2 n; 2*n \n n -> 0; n \n n + geometric(1) n -> 0; n^2/N", "N/2", "n == 0"),
        ("n -> 2 n; n \n poisson(2) n -> 0; n^2/(2*N)", "N", "n == 0"),
        ("n -> 2 n; 2*n \n geometric(1) n -> 0; n \n n -> 0; 2*n^2/N", "N/2", "n == 0"),
    ],
)
@pytest.mark.parametrize("N", [100, 1000])
def test_wkb_with_bursts_is_right_to_order_one_over_n(reactions, start, target, N):
    model = build(reactions, start, N)
    exact = wkb.mean_time(model, target).ln
    assert wkb.mean_time(model, target, method="wkb").ln == pytest.approx(exact, abs=25 / N)


@pytest.mark.parametrize(
    ("reaction", "message"),
    [
        ("n -> k n; 1", "whole number.*2.5"),
        ("n -> gauss(1) n; 1", "not a burst size"),
        ("n -> poisson(2,5) n; 1", "comma"),
        ("n -> geometric(-1) n; 1", "out of range"),
        ("n -> geometric(n) n; 1", "only on parameters"),
        ("n m -> n; 1", r"'\+' missing"),
        ("poisson(2) n -> 0 @ 1", "fixed number of reactants"),
        ("n -> j n; 1", "'j' is not defined"),
    ],
)
def test_faults_are_named(reaction, message):
    with pytest.raises(wkb.ModelError, match=f"line 2: .*{message}"):
        wkb.Model(f"k = 2.5; n = 1 \n {reaction}")
