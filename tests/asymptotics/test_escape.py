import math

import numpy as np
import pytest
from examples import ALLEE, COEXISTENCE, COORDINATION, GENE, PAIRS, VERHULST, build
from hypothesis import given
from hypothesis import strategies as st

import wkb_explorer as wkb

LINEAR_PAIR_DEATHS = "n -> 2 n; 2*n \n 2 n -> 0; n/2 \n n -> 0; 2*n^2/N"
TIMES = {
    "scenario A": (VERHULST, "N/2", "n == 0"),
    "one founder": (VERHULST, "1", "n == 0"),
    "threshold": (VERHULST, "N/2", "n <= N/4"),
    "threshold near zero": (VERHULST, "N/2", "n <= 2"),
    "two exits": (VERHULST, "N/2", "n == 0 or n >= 1.1*N"),
    "pair annihilation": (PAIRS, "N", "n == 0"),
    "threshold with overshoot": (PAIRS, "N", "n <= N/2"),
    "triple annihilation": ("n -> 2 n @ 1 \n 3 n -> 0 @ 1/N^2", "N", "n == 0"),
    "parity": ("n -> 3 n @ 0.5 \n 2 n -> 0 @ 1/N", "N", "n == 0"),
    "cubic deaths, twins": ("n -> 3 n; n/2 \n n -> 0; n^3/N^2", "N", "n == 0"),
    "linear deaths in pairs": (LINEAR_PAIR_DEATHS, "N/2", "n == 0"),
    "not analytic": ("n -> 2 n; 2*n \n n -> 0; n + n*sqrt(n/N)", "N", "n == 0"),
    "immigration": ("0 -> n; N \n n -> 0; n", "0", "n >= 1.5*N"),
    "Ricker": ("n -> 2 n; 3*n*exp(-n/N) \n n -> 0; n", "N", "n == 0"),
    "Allee": (ALLEE, "1.5*N", "n == 0"),
    "Allee in pairs": ("2 n -> 4 n @ 3/N \n 3 n -> 0 @ 2/N^2 \n n -> 0 @ 1", "2.6*N", "n == 0"),
    "switch on": (GENE, "N/10", "n >= 0.93*N"),
    "switch off": (GENE, "0.93*N", "n <= N/10"),
    "through a second well": (GENE, "N/10", "n >= 1.4*N"),
    "deeper well behind": (GENE, "0.93*N", "n >= 1.4*N"),
    "fixation": (COEXISTENCE, "N/2", "n*(N - n) == 0"),
}
PROBABILITIES = {
    "loss": (COEXISTENCE, "N/2", "n == 0", "n == N"),
    "one mutant": (COEXISTENCE, "1", "n == N", "n == 0"),
    "coordination": (COORDINATION, "3", "n == N", None),
    "non-establishment A": (VERHULST, "N/5", "n == 0", "n >= N/2"),
    "avoid beyond the well": (VERHULST, "N/5", "n == 0", "n >= 0.9*N"),
    "non-establishment B": (ALLEE, "N", "n == 0", "n >= 1.5*N"),
    "establishment from below": (ALLEE, "N/4", "n >= 1.5*N", "n == 0"),
    "pairs": (PAIRS, "N/2", "n == 0", "n >= N"),
    "pairs from three": (PAIRS, "3", "n == 0", "n >= N"),
    "linear deaths in pairs": (LINEAR_PAIR_DEATHS, "N/5", "n == 0", "n >= N/2"),
}


def error(question, model, target, **options):
    theory = question(model, target, method="wkb", **options)
    return abs(theory.ln - question(model, target, **options).ln)


@pytest.mark.parametrize("name", TIMES)
@pytest.mark.parametrize("N", [1000, 10000])
def test_mean_times_are_right_to_order_one_over_n(name, N):
    reactions, start, target = TIMES[name]
    assert error(wkb.mean_time, build(reactions, start, N), target) < 12 / N


@pytest.mark.parametrize("name", PROBABILITIES)
@pytest.mark.parametrize("N", [1000, 10000])
def test_probabilities_are_right_to_order_one_over_n(name, N):
    reactions, start, target, avoid = PROBABILITIES[name]
    assert error(wkb.probability, build(reactions, start, N), target, avoid=avoid) < 12 / N


@pytest.mark.parametrize("offset", [-300, -100, -1, 0, 1, 100, 300])
def test_a_target_near_the_repelling_point_is_followed_through_the_boundary_layer(offset):
    assert error(wkb.mean_time, build(ALLEE, 15000, 10000), f"n <= {5000 + offset}") < 0.02


@pytest.mark.parametrize("name", TIMES)
def test_the_qsd_is_right_in_every_state(name):
    reactions, start, target = TIMES[name]
    model = build(reactions, start, 4000)
    exact, theory = wkb.qsd(model, target), wkb.qsd(model, target, method="wkb")
    _, here, there = np.intersect1d(exact.counts, theory.counts, return_indices=True)
    assert exact.probabilities[here].sum() == pytest.approx(1)
    # A boundary layer is right only to order 1/√N.
    tolerance = 0.04 if "boundary layer" in theory.regions else 0.003
    assert theory.ln[there] == pytest.approx(exact.ln[here], abs=tolerance)
    assert theory.decay_time.ln == pytest.approx(exact.decay_time.ln, abs=0.004)


def test_states_left_for_good_have_no_share_in_the_qsd():
    model = build("n -> 2 n; 2*n*max(0, 1 - n/(N + 0.5)) \n n -> 0; n", "2*N", 1000)
    exact, theory = wkb.qsd(model, "n == 0"), wkb.qsd(model, "n == 0", method="wkb")
    assert theory.ln == pytest.approx(exact.ln[np.isfinite(exact.ln)], abs=0.02)


def test_each_region_of_scenario_b_holds_in_its_own_place_only():
    model = build(ALLEE, "1.5*N", 4000)
    exact, regions = wkb.qsd(model, "n == 0").ln, wkb.qsd(model, "n == 0", method="wkb").regions
    for name, n in {
        "recursion": 3,
        "slow mode": 500,
        "boundary layer": 2000,
        "fast mode": 4000,
    }.items():
        assert regions[name][n - 1] == pytest.approx(exact[n - 1], abs=0.04)
    assert regions["fast mode"][499] > exact[499] + 100


@given(st.floats(1.5, 4), st.integers(1, 4), st.floats(0, 1), st.integers(1, 3), st.floats(0.3, 3))
def test_random_networks_agree_with_the_master_equation(growth, litter, death, order, crowding):
    model = wkb.Model(
        f"n -> {1 + litter} n @ {growth / litter} \n n -> 2 n @ 0.1 \n n -> 0 @ {death:.2f} \n"
        f"{order + 1} n -> 0 @ {crowding}/N^{order} \n N = 3000"
    )
    assert error(wkb.mean_time, model, "n == 0") < 0.02


def test_plain_numbers_and_huge_sizes_need_nothing_special():
    plain = wkb.Model("A -> 2 A @ 1 \n 2 A -> 0 @ 0.0005 \n A = 2000")
    assert error(wkb.mean_time, plain, "A == 0") < 1e-3
    time = wkb.mean_time(wkb.models.verhulst(2, 1e9), "n == 0", method="wkb")
    assert time.ln == pytest.approx(wkb.models.logistic.ln_mean_time(2, 1e9), abs=1e-3)


def test_fixed_points_that_almost_touch_are_found():
    time = wkb.mean_time(wkb.models.allee(0.001, 1e11), "n == 0", method="wkb")
    assert time.ln == pytest.approx(wkb.models.allee_effect.ln_mean_time(0.001, 1e11), abs=1e-3)


@pytest.mark.parametrize(
    ("reactions", "start", "target", "N", "note", "code"),
    [
        (VERHULST, "N/2", "n == 0", 15, "barrier is only 2.3", "low-barrier"),
        (
            "0 -> n; piecewise(N/5, n < N/2, N) \n n -> 0; n",
            "N/5",
            "n >= N",
            500,
            "Exponent only",
            "exponent-only",
        ),
        ("0 -> n; 2*min(n, N/4) \n n -> 0; n", "N/2", "n == 0", 500, "kink", "prefactor-error"),
        ("0 -> n; 2 \n n -> 0; n", "2", "n == 0", 1, "within one jump", "few-individuals"),
        (VERHULST, "N/2", "n >= N", 100, "never be reached", "never-sure"),
    ],
)
def test_notes_say_when_a_formula_is_out_of_range(reactions, start, target, N, note, code):
    found = wkb.mean_time(build(reactions, start, N), target, method="wkb")
    assert any(each.code == code and note in each for each in found.notes)


def test_a_sound_result_has_no_notes():
    assert wkb.mean_time(build(ALLEE, "1.5*N", 1000), "n == 0", method="wkb").notes == ()


@pytest.mark.parametrize(
    ("reactions", "start", "target", "reason", "code"),
    [
        ("n -> 2 n; n/2 \n n -> 0; n", "N", "n == 0", "no established population", "not-rare"),
        (ALLEE, "N/4", "n == 0", "not rare", "not-rare"),
        ("n -> 0; n", "N", "n == 0", "grow and to shrink", "not-applicable"),
        ("0 -> n; 1 \n n -> 0; 2", "0", "n >= 50", "boundary", "not-applicable"),
        ("0 -> 2 n; N/2 \n n -> 0; n", "N", "n == 2*N", "pass over", "not-applicable"),
        ("0 -> n; n*(N-n) \n n -> 0; n*(N-n)", "5", "n == 0 or n == N", "no drift", "not-rare"),
    ],
)
def test_refusals_name_the_reason(reactions, start, target, reason, code):
    with pytest.raises(wkb.SolverError) as refusal:
        wkb.mean_time(build(reactions, start, 200), target, method="wkb")
    assert refusal.value.code == code and reason in refusal.value.reason


def test_an_unreachable_target_is_seen_without_listing_the_states():
    odd = build("n -> 3 n @ 1 \n 2 n -> 0 @ 1/N", "N + 1", 1e9)
    assert wkb.mean_time(odd, "n == 0", method="wkb").ln == math.inf
    assert wkb.probability(odd, "n == 0", method="wkb").ln == -math.inf


def test_a_prefactor_that_is_off_by_a_fifth_is_flagged():
    model = wkb.Model("""0 -> 2 n; N*(0.123 + n^3/(n^3 + (0.502*N)^3))/2 \n n -> 0; n
        N = 240; n = N""")
    found = wkb.mean_time(model, "n <= 0.2*N", method="wkb")
    assert wkb.mean_time(model, "n <= 0.2*N").ln - found.ln == pytest.approx(0.2, abs=0.01)
    assert found.notes[0].code == "prefactor-error" and "factor of about 1.2" in found.notes[0]
