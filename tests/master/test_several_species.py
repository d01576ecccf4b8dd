"""The exact solver for several species, against formulas, one species, and exact fractions."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wkb_explorer as wkb
from wkb_explorer.master.memory import available_bytes

# A + B follows the one-species model TOTAL exactly.
SPLIT = wkb.Model("""A -> 2 A @ 2; B -> 2 B @ 2; A -> 0 @ 1 + (A + B)/N; B -> 0 @ 1 + (A + B)/N
    A <-> B @ 0.3, 0.7; N = 100; A = N/2; B = N/2""")
TOTAL = wkb.Model("n -> 2 n @ 2; n -> 0 @ 1 + n/N; N = 100; n = N")
PREDATION = wkb.Model("""R -> 2 R @ 2; R -> 0 @ 1; 2 R -> R @ 1/N; R + F -> 2 F @ 1/N
    F -> 0 @ 1; N = 20; R = N; F = N/2""")


def test_a_time_far_beyond_what_plain_elimination_can_give():
    expected = wkb.mean_time(TOTAL.with_values(N=160), "n == 0").ln
    assert expected > 45
    assert wkb.mean_time(SPLIT.with_values(N=160), "A + B == 0").ln == pytest.approx(
        expected, abs=1e-7
    )


def test_a_tiny_probability():
    expected = wkb.probability(TOTAL, "n <= 5", avoid="n >= 110").ln
    found = wkb.probability(SPLIT, "A + B <= 5", avoid="A + B >= 110").ln
    assert found == pytest.approx(expected, abs=1e-9) and found < -25


def test_the_qsd_down_to_its_tail():
    expected, found = wkb.qsd(TOTAL, "n == 0"), wkb.qsd(SPLIT, "A + B == 0")
    assert found.decay_time.ln == pytest.approx(expected.decay_time.ln, abs=1e-7)
    totals = np.bincount(found.counts.sum(axis=1), found.probabilities)
    assert np.log(totals[1:120]) == pytest.approx(expected.ln[:119], abs=1e-4)


def test_the_qsd_leaves_out_a_class_that_fades():
    found = wkb.qsd(PREDATION, "R + F == 0")
    alone = wkb.qsd(wkb.Model("R -> 2 R @ 2; R -> 0 @ 1; 2 R -> R @ 1/20; R = 20"), "R == 0")
    assert found.decay_time.ln == pytest.approx(alone.decay_time.ln, abs=1e-6)
    assert found.to_frame().query("R > 0")["F"].max() == 0


def test_the_box_follows_the_escape_path_far_from_the_peak():
    """S stays near 10, but the infection dies out while S is above 100."""
    model = wkb.Model("S + I -> 2 I @ 0.1; 0 -> S @ 200; S -> 0 @ 1; I -> 0 @ 1; S = 10; I = 190")
    assert wkb.mean_time(model, "I == 0").ln == pytest.approx(130.4325344, abs=1e-6)


def test_a_remote_attractor_rules_the_mean_time():
    split = wkb.Model("""A -> 2 A @ 9*(A + B)/N; B -> 2 B @ 9*(A + B)/N; A <-> B @ 1, 1
        A -> 0 @ 1 + 8*((A + B)/N)^2; B -> 0 @ 1 + 8*((A + B)/N)^2; N = 120; A = 1; B = 0""")
    total = wkb.Model("n -> 2 n @ 9*n/120; n -> 0 @ 1 + 8*(n/120)^2; n = 1")
    expected = wkb.mean_time(total, "n == 0").ln
    assert wkb.mean_time(split, "A + B == 0").ln == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("target", ["{} >= 190 or {} == 0", "{} == 170 or {} == 0"])
def test_a_part_of_the_target_lies_far_above_the_start(target):
    expected = wkb.mean_time(TOTAL, target.format("n", "n")).ln
    found = wkb.mean_time(SPLIT, target.format("A + B", "A + B")).ln
    assert found == pytest.approx(expected, abs=1e-7)


def test_bursts_that_leap_to_the_target():
    split = wkb.Model("0 -> geometric(2) A @ 1; A -> B @ 2; A -> 0 @ 1; B -> 0 @ 1; A = 0; B = 0")
    total = wkb.Model("0 -> geometric(2) n @ 1; n -> 0 @ 1; n = 0")
    expected = wkb.mean_time(total, "n >= 110").ln
    assert wkb.mean_time(split, "A + B >= 110").ln == pytest.approx(expected, abs=1e-6)


def test_a_branching_process_that_can_grow_for_ever():
    model = wkb.Model("A -> A + B @ 2; B -> A + B @ 2; A -> 0 @ 1; B -> 0 @ 1; A = 2; B = 1")
    assert wkb.probability(model, "A + B == 0").value == pytest.approx(1 / 8, rel=1e-7)
    found = wkb.mean_time(model, "A + B == 0")
    assert found.ln == math.inf and "without bound" in found.notes[0]


def test_the_odds_of_two_routes_add_up():
    first = wkb.probability(PREDATION, "R == 0", avoid="F == 0").value
    assert first + wkb.probability(PREDATION, "F == 0", avoid="R == 0").value == pytest.approx(1)
    runs = wkb.probability(
        PREDATION, "R == 0", avoid="F == 0", method="simulation", rng=1, runs=4000
    )
    assert abs(runs.ln - math.log(first)) < 4 * runs.ln_error


def test_dead_ends_and_unreachable_targets():
    assert "no way to it from" in wkb.mean_time(PREDATION, "F >= 40").notes[0]
    assert 0 < wkb.probability(PREDATION, "F >= 40").value < 0.5
    assert wkb.probability(PREDATION.with_values(F=0), "F >= 40").ln == -math.inf
    with pytest.raises(wkb.SolverError, match="no quasi-stationary"):
        wkb.qsd(PREDATION, "F >= 40")


def test_a_negative_rate_names_its_line():
    model = wkb.Model("A <-> B @ 1, 1\n0 -> A ; 10.5 - A\nB -> 0 @ 1; A = 3; B = 3")
    with pytest.raises(wkb.ModelError, match=r"line 2.*negative"):
        wkb.mean_time(model, "A + B == 0")


def test_a_time_out_of_range_is_refused():
    model = wkb.Model("""0 -> A ; 1e9*(20 - A); 0 -> B ; 1e9*(20 - B); A -> 0 @ 1; B -> 0 @ 1
        A = 20; B = 20""")
    with pytest.raises(wkb.SolverError, match="beyond"):
        wkb.mean_time(model, "A + B == 0")
    # A + B counts which of 40 independent sites are full, so it is a birth-death chain.
    step = total = Fraction(0)  # `step` is the time from n to n - 1
    for n in range(40, 10, -1):
        step = (1 + 10**9 * (40 - n) * step) / n
        total += step
    assert wkb.mean_time(model, "A + B <= 10").value == pytest.approx(float(total), rel=1e-11)


def test_too_many_states_are_refused_with_their_number():
    with pytest.raises(wkb.SolverError, match=r"e\+\d+ states") as caught:
        wkb.mean_time(SPLIT.with_values(N=1e6), "A + B == 0")
    assert caught.value.code == "size-limit"


def test_the_limit_of_a_hub_is_respected(monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", str(psutil.Process().memory_info().rss + 50_000_000))
    assert available_bytes() < 5e7
    with pytest.raises(wkb.SolverError, match="states") as caught:
        wkb.mean_time(SPLIT.with_values(N=400), "A + B == 0", max_states=10**9)
    assert caught.value.code == "memory"


jumps = st.tuples(*[st.integers(-2, 2)] * 3).filter(any)


@settings(max_examples=15)
@given(st.lists(st.tuples(jumps, st.integers(-6, 6)), max_size=4))
def test_random_networks_against_high_precision(extra):
    units = [tuple(sign * (i == j) for j in range(3)) for i in range(3) for sign in (1, -1)]
    reactions = [(jump, 0) for jump in units] + extra
    lines = ["A = 2; B = 2; C = 1"]
    for jump, power in reactions:
        sides = (
            " + ".join(
                f"{sign * k} {name}" for k, name in zip(jump, "ABC", strict=True) if sign * k > 0
            )
            for sign in (-1, 1)
        )
        room = "*".join(f"({name} + ({k}) <= 3)" for k, name in zip(jump, "ABC", strict=True))
        lines.append(f"{' -> '.join(sides)} ; 1e{power}*(1 + A)*{room}")
    states = list(itertools.product(range(4), repeat=3))[1:]
    with mpmath.workdps(50):
        matrix = mpmath.zeros(len(states))
        for (row, state), (jump, power) in itertools.product(enumerate(states), reactions):
            arrival, rate = tuple(np.add(state, jump)), mpmath.mpf(10) ** power * (1 + state[0])
            if min(arrival) >= 0 and max(arrival) <= 3:
                matrix[row, row] += rate
                if any(arrival):
                    matrix[row, states.index(arrival)] -= rate
        expected = mpmath.lu_solve(matrix, mpmath.ones(len(states), 1))[states.index((2, 2, 1))]
    found = wkb.mean_time(wkb.Model("\n".join(lines)), "A + B + C == 0")
    assert found.value == pytest.approx(float(expected), rel=1e-11)


def test_survivors_that_reach_the_target_far_beyond_the_box_are_no_dead_end():
    """Once A is extinct, B is Poisson with a mean of 200, and passes 150 on its way there."""
    model = wkb.Model("""A -> 2 A; 2*A \n A -> 0; A + A^2/20 \n A = 20; B = 4
        0 -> B; 2/(1 + A) \n B -> 0; 0.01*B*(1 + A/10)""")
    target = "A >= 45 or B >= 150"
    found = wkb.mean_time(model, target)
    sampled = wkb.mean_time(model, target, method="simulation", rng=1)
    assert abs(found.ln - sampled.ln) < 3.5 * sampled.ln_error
