import math

import mpmath
import numpy as np
import pytest
from examples import ALLEE, COEXISTENCE, PAIRS, VERHULST, build
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import wkb_explorer as wkb
from wkb_explorer.master.one_species import evolution
from wkb_explorer.questions.problem import problem_of


def test_a_time_of_e_to_the_5000_matches_the_birth_death_sum():
    B, N, start = 4, 12500, 9375
    with mpmath.workdps(30):
        step, total = mpmath.mpf(0), mpmath.mpf(0)  # `step` is the time from n to n - 1
        for n in range(2 * N, 0, -1):
            step = (1 + B * n * step) / (n + mpmath.mpf(B) * n * n / N)
            total += step if n <= start else 0
        expected = float(mpmath.log(total))
    assert expected > 5000
    assert wkb.mean_time(wkb.models.verhulst(B, N), "n == 0").ln == pytest.approx(
        expected, abs=1e-8
    )


JUMPS = st.dictionaries(st.sampled_from([-3, -2, 1, 2, 4]), st.integers(1, 9), min_size=1)


@given(JUMPS, st.integers(1, 11))
def test_random_chains_match_dense_linear_algebra(jumps, start):
    jumps = {**jumps, -1: 3}
    lines = [f"{max(-r, 0)} n -> {max(r, 0)} n; {k}*(1 + n/{abs(r) + 2})" for r, k in jumps.items()]
    model = wkb.Model("\n".join([*lines, f"n = {start}"]))
    generator, to_zero = np.zeros((12, 12)), np.zeros(12)
    for n in range(1, 12):
        for r, k in jumps.items():
            rate = k * (1 + n / (abs(r) + 2)) * (n + r >= 0)
            generator[n, n] -= rate
            if 0 < n + r < 12:
                generator[n, n + r] += rate
            to_zero[n] += rate * (n + r == 0)
    inverse = np.linalg.inv(-generator[1:, 1:])
    either = "n == 0 or n >= 12"
    assert wkb.mean_time(model, either).value == pytest.approx(inverse[start - 1].sum(), rel=1e-9)
    chance = wkb.probability(model, "n == 0", avoid="n >= 12")
    assert chance.value == pytest.approx((inverse @ to_zero[1:])[start - 1], rel=1e-9)
    if max(jumps) > 0:
        values, vectors = np.linalg.eig(inverse.T)
        slowest = np.abs(vectors[:, np.argmax(values.real)])
        found = wkb.qsd(model, either)
        assert found.decay_time.value == pytest.approx(values.real.max(), rel=1e-7)
        assert found.probabilities == pytest.approx(slowest / slowest.sum(), abs=1e-7)


def test_the_decay_rate_is_the_current_into_the_target():
    found = wkb.qsd(build(PAIRS, "N", 3000), "n == 0")
    assert found.ln[1] + math.log(1 / 3000) == pytest.approx(-found.decay_time.ln, abs=1e-8)
    assert found.probabilities.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "target", "time"),
    [
        ("n -> 0; 1 \n n = 3", "n == 0", 3),
        ("n -> 0; n \n n = 4", "n == 0", 1 + 1 / 2 + 1 / 3 + 1 / 4),
        ("0 -> n; 2 \n n = 0", "n >= 7", 3.5),
        ("n -> 2 n; n/2 \n n -> 0; n \n n = 1", "n == 0", 2 * math.log(2)),
        ("2 A -> B @ 1 \n A = 4; B = 0", "B == 2", 1 / 6 + 1),
        ("A -> B @ 1 \n B -> 0 @ 5 \n A = 2; B = 0", "A == 0", 1.5),
        ("n -> 0; 1 \n n = 100; N = 100", "n <= 0.07*N", 93),
    ],
)
def test_times_known_by_hand(text, target, time):
    assert wkb.mean_time(wkb.Model(text), target).value == pytest.approx(time, rel=1e-9)


def test_a_decay_without_births_ends_in_its_slowest_state():
    found = wkb.qsd(wkb.Model("n -> 0; n \n n = 20"), "n == 0")
    assert found.decay_time.value == pytest.approx(1)
    assert found.probabilities == pytest.approx([1] + [0] * 19)


@pytest.mark.parametrize(
    ("model", "target", "reason"),
    [
        (wkb.Model("2 n -> 0 @ 1 \n n = 3"), "n == 0", "no sequence"),
        (wkb.Model("n -> 2 n; 2*n \n n -> 0; n \n n = 3"), "n == 0", "without bound"),
        (build(VERHULST, 50, 100), "n >= 100", "n = 0"),
        (build(COEXISTENCE, 50, 100_000), "n == 0", "n = 100000"),
    ],
)
def test_a_target_that_may_be_missed_has_an_infinite_time(model, target, reason):
    time = wkb.mean_time(model, target)
    assert time.ln == math.inf
    assert time.notes[0].code == "never-sure" and reason in time.notes[0]
    with pytest.raises(wkb.SolverError, match=reason):
        wkb.qsd(model, target)


def test_a_growing_population_dies_out_with_the_branching_probability():
    model = wkb.Model("n -> 2 n; 1.1*n \n n -> 0; n \n n = 400")
    assert wkb.probability(model, "n == 0").ln == pytest.approx(-400 * math.log(1.1), abs=1e-7)


def test_far_wells_and_far_exits_are_not_cut_off():
    gene = "0 -> n; 5 + 3000*n^8/(n^8 + 60^8) \n n -> 0; n \n n = 5"
    assert wkb.mean_time(wkb.Model(gene), "n == 0").ln > 1000
    assert wkb.probability(build(ALLEE, 1500, 1000), "n == 0", avoid="n >= 2200").ln < -10


def test_a_bad_rate_matters_only_where_the_process_can_go():
    logistic = "n -> 2 n; 0.3*n - 0.3*n*n/K \n n -> 0; 0.1*n \n n = 5; K = 30"
    assert math.isfinite(wkb.mean_time(wkb.Model(logistic), "n == 0").ln)
    with pytest.raises(wkb.ModelError, match=r"line 1.*negative.*n = 31.*max\(0"):
        wkb.mean_time(wkb.Model(logistic).with_values(K=30.5), "n == 0")
    with pytest.raises(wkb.ModelError, match=r"line 1.*not finite.*n = 2"):
        wkb.mean_time(wkb.Model("n -> 0; 1/(n - 2)^2 \n n = 5"), "n == 0")


def test_too_many_states_are_refused():
    with pytest.raises(wkb.SolverError, match="size limit") as caught:
        wkb.mean_time(wkb.models.verhulst(N=1e10), "n == 0")
    assert caught.value.code == "size-limit"


def test_the_distribution_in_time_of_a_pure_decay_is_binomial():
    chain = problem_of(wkb.Model("n -> 0; n \n n = 6"), "n == 0").chain
    states, (found,) = evolution(chain, np.array([0.7]))
    assert found == pytest.approx(stats.binom.pmf([*states, 0], 6, math.exp(-0.7)))
