"""The search for the cheapest route: local minima, branches of a target, and what is refused."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar
from scipy.special import kl_div

import wkb_explorer as wkb
from wkb_explorer.asymptotics.minimum_action import curves, exits, guesses


def model(text):
    return wkb.Model(text.replace("|", "\n"))


def assert_action(path, expected):
    assert abs(path.action - expected) <= path.action_error < 1e-3 * expected
    assert not path.notes


def refusal(model, target):
    with pytest.raises(wkb.SolverError) as caught:
        wkb.optimal_path(model, target)
    return caught.value


def one_species_action(ratio, saddle_range, metastable_range):
    """∫ ln(birth/death) between the two fixed points, for N = 100."""
    saddle, metastable_state = (
        brentq(lambda x: ratio(x) - 1, *each) for each in (saddle_range, metastable_range)
    )
    return 100 * quad(lambda x: math.log(ratio(x)), saddle, metastable_state)[0]


SWITCH = "0 -> B; N*(0.1 + 1.5*B^4/(B^4 + (0.7*N)^4))*g | B -> 0; B | N = 100; B = 1.5*N"
SWITCH_ACTION = one_species_action(
    lambda x: (0.1 + 1.5 * x**4 / (x**4 + 0.7**4)) / x, (0.3, 0.9), (1, 2)
)
REPORTER = "B -> B + A; k*B | A -> 0; k*A | A = 1.5*N"
OFF = "B <= 0.2*N and A <= 0.5*N"


@pytest.mark.parametrize("k", [30, 0.03, 1e-3, 1e-5])
@pytest.mark.parametrize("feedback", ["g = 1", "g := 1 + 1e-7*A/N"])
def test_a_slow_reporter_leaves_the_action_of_its_switch(k, feedback):
    path = wkb.optimal_path(model(f"{SWITCH} | {REPORTER} | k = {k} | {feedback}"), OFF)
    assert_action(path, SWITCH_ACTION)


@pytest.mark.parametrize("correlation_time", [0.01, 3, 300, 1e4])
def test_faint_noise_leaves_the_action(correlation_time):
    noisy = model(f"{SWITCH} | g = 1 | g ~ noise(1e-10, {correlation_time})")
    assert_action(wkb.optimal_path(noisy, "B <= 0.2*N"), SWITCH_ACTION)


def test_slower_noise_is_cheaper_down_to_the_adiabatic_limit():
    """In the limit the noise is a constant, bought at the cost of its Gaussian weight."""
    text = """0 -> n; 100*(0.1 + 0.9*n^4/(n^4 + 47^4)) | n -> 0 @ max(0, xi)
        n = 95; xi = 1; xi ~ noise(0.0625, {})"""
    times = [1, 4.481, 6, 8, 11.595, 16, 22, 30, 300, 1e4]
    actions = [wkb.optimal_path(model(text.format(time)), "n <= 15").action for time in times]
    x = np.linspace(0.3, 1, 7001)
    gains = np.log((0.1 + 0.9 * x**4 / (x**4 + 0.47**4)) / x)
    adiabatic = min(
        (xi - 1) ** 2 / (2 * 0.0625) + 100 * np.trapezoid((gains - math.log(xi)).clip(0), x)
        for xi in np.linspace(1.2, 1.3, 501)
    )
    assert (np.diff(actions) < 0).all()
    assert adiabatic < actions[-1] < 1.003 * adiabatic


@pytest.fixture
def only_slow_first_paths(monkeypatch):
    """The minimiser then overshoots the saddle of a switch with a slow reporter."""
    monkeypatch.setattr(curves, "reversed_relaxation", lambda *_: None)
    monkeypatch.setattr(curves, "through_stable_manifold", lambda *_: None)
    monkeypatch.setattr(guesses, "to_threshold", lambda *_: iter(()))


@pytest.mark.usefixtures("only_slow_first_paths")
def test_a_climb_that_overshoots_its_saddle_is_no_answer():
    coupled = model(f"{SWITCH} | {REPORTER} | k = 0.00101 | g := 1 + 1e-7*A/N")
    error = refusal(coupled, OFF)
    assert error.code == "no-convergence" and "left the basin" in error.reason


@pytest.mark.usefixtures("only_slow_first_paths")
@pytest.mark.parametrize(
    ("rest", "target"),
    [(f"{REPORTER} | k = 0.00102", OFF), ("g ~ noise(1e-10, 301)", "B <= 0.2*N")],
)
def test_a_smaller_system_corrects_a_detour(monkeypatch, rest, target):
    monkeypatch.setattr(exits, "overshoot", lambda *_: None)
    assert_action(wkb.optimal_path(model(f"{SWITCH} | g = 1 | {rest}"), target), SWITCH_ACTION)


def test_a_small_count_beside_a_large_one_is_not_taken_for_extinct():
    text = """2 B -> 3 B; 2.5*B^2/100 | B -> 0; B + B^3/100^2 | 0 -> A; 1e7 | A -> 0; A
        B = 60; A = 1e7"""
    expected = one_species_action(lambda x: 2.5 * x / (1 + x**2), (0.1, 1), (1, 3))
    assert_action(wkb.optimal_path(model(text), "B == 0 or A >= 2e7"), expected)


POISSON = model(" | ".join(f"0 -> {x}; N | {x} -> 0; {x} | {x} = N" for x in "ABC") + " | N = 100")


def poisson(*counts):
    return kl_div(np.array(counts, float), 100).sum()


def least(action):
    return minimize_scalar(action, bounds=(0.01, 100), method="bounded").fun


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("abs(A - B) >= N", least(lambda b: poisson(b + 100, b))),
        ("(A - B)^2 >= N^2", least(lambda b: poisson(b + 100, b))),
        ("abs(A - 98) >= 50 and B > 0", poisson(50 + 98)),
        ("(A - 106)^2 + 0.0001*B >= 50^2 + 0.01", poisson(56)),
        ("A*B <= 0.01*N^2", least(lambda b: poisson(100 / b, b))),
        ("(A - N)^2 + (B - N)^2 >= 50^2", poisson(150)),
        ("min(A, B) >= 2*N", poisson(200, 200)),
        ("min(A, B, C) <= 20", poisson(20)),
        ("(A >= 150 and B >= 150 and C >= 150) or A <= 10", poisson(150, 150, 150)),
        ("(A <= 50 and B == 0) or B >= 300", poisson(50, 0)),
        ("A == 0 and B >= 200", poisson(0, 200)),
        ("A == 0 and B <= 200", poisson(0)),
        ("A >= 150 and A + B >= 200 and A >= 120", poisson(150)),
        ("not (A < 150 or B > 60)", poisson(150, 60)),
        ("piecewise(A, B > 120, B) >= 150", poisson(150, 120)),
        ("A == 2*B", least(lambda b: poisson(2 * b, b))),
    ],
)
def test_every_branch_of_a_target_is_searched(target, expected):
    assert_action(wkb.optimal_path(POISSON, target), expected)


def test_a_bursty_species_reaches_a_maximum_first():
    bursty = model(
        "0 -> A; 100 | A -> 0; A | 0 -> geometric(5) B; 18 | B -> 0; B | A = 100; B = 90"
    )
    expected = quad(lambda n: math.log(6 * n / (5 * (n + 18))), 90, 200)[0]
    for target in ("max(A, B) >= 200", "(A - 100)^2 + (B - 90)^2 >= 110^2 and A + B > 190"):
        assert_action(wkb.optimal_path(bursty, target), expected)


def test_fast_binding_does_not_hide_the_cheap_route():
    text = """0 -> A; 0.02*N | A -> 0; 0.02*A | A + C -> 2 B; 0.1*A*C/N | 2 B -> A + C; 0.1*B^2/N
        A + B -> C; 10*A*B/N | C -> A + B; 10*C | N = 100 | A = N; B = N; C = N"""
    assert_action(wkb.optimal_path(model(text), "A == 0"), 100)
    assert wkb.mean_time(model(text), "A == 0", method="wkb").ln == pytest.approx(100, rel=1e-4)


def test_a_count_that_a_total_fixes_does_not_stall_the_search():
    """ln τ = N S + c - ln(N)/2 for a threshold too."""
    seirs = model("""S + I -> E + I; 4*S*I/N | E -> I; 4*E | I -> R; I | R -> S; 2*R
        N = 100; I = 0.4*N; E = 0.1*N; R = 0.2*N; S = N - I - E - R""")
    target = "S > 0.9*N"
    low, high = (wkb.mean_time(seirs.with_values(N=N), target).ln for N in (30, 50))
    slope = (high - low + math.log(50 / 30) / 2) / 20
    assert wkb.optimal_path(seirs, target).action / 100 == pytest.approx(slope, rel=0.04)


def test_a_part_of_the_target_that_was_not_searched_is_named():
    target = "A >= 200 or ((A - 50)^2 + (B - 50)^2 <= 25 and B >= 60)"
    for result in wkb.optimal_path(POISSON, target), wkb.mean_time(POISSON, target, method="wkb"):
        assert any(note.code == "not-searched" for note in result.notes)
    assert_action(wkb.optimal_path(POISSON, "A >= 200 or (B <= 50 and B >= 60)"), poisson(200))


def test_a_cheaper_route_that_meets_states_to_avoid_is_named():
    target = "A >= 200 or B >= 300"
    path = wkb.optimal_path(POISSON, target, avoid="A >= 150 and B <= 120")
    assert path.action == pytest.approx(poisson(300), rel=1e-4)
    assert f"{poisson(200):.4g}" in path.notes[0] and path.notes[0].code == "route-avoided"
    assert_action(wkb.optimal_path(POISSON, target, avoid="B >= 250 and A < 150"), poisson(200))


def test_an_established_state_on_the_border_has_no_barrier():
    assert wkb.optimal_path(POISSON, "A > B").action == 0


@pytest.mark.parametrize(
    ("text", "target"),
    [
        ("0 -> Q1; 1 | Q1 -> Q2; 4 | Q2 -> 0; 2 | Q1 = 1; Q2 = 0", "Q2 >= 25"),
        ("0 -> S; 10 | S -> P; 50 | P -> 0 @ 1 | S = 0; P = 10", "P >= 35"),
        ("F -> B; 30 | B -> F; B | B -> B + P; B | P -> 0; P | F = 20; B = 0; P = 0", "P >= 50"),
    ],
)
def test_a_rate_that_does_not_vanish_at_zero_is_refused(text, target):
    error = refusal(model(text), target)
    assert error.code == "not-applicable" and "keeps its rate" in error.reason
    assert 10 < wkb.mean_time(model(text), target).ln < 25


def test_a_start_on_the_edge_of_two_basins_is_named():
    toggle = model("""0 -> A; 200/(1 + 2*(B/100)^3) | A -> 0; A | 0 -> B; 200/(1 + 2*(A/100)^3)
        B -> 0; B | A = 0; B = 0""")
    assert "edge between two basins" in refusal(toggle, "B > A + 100").reason
    assert wkb.optimal_path(toggle.with_values(A=5), "B > A + 100").scenario == "B"


@pytest.mark.parametrize(
    ("text", "target"),
    [
        ("0 -> n; 30*V + 200*V/(1 + (X/(3*V))^4) | n -> 0; n | n = 30*V", "n >= 90*V"),
        (
            "n -> 2 n; 2*n | n -> 0; n + 3*n/(1 + (38*V/X)^12) + n^2/(100*V) | n = 100*V",
            "n == 0",
        ),
        (
            "2 n -> 3 n; n^2/(20*V) | n -> 0; n + 3*n/(1 + (38*V/X)^12) + n^3/(60*V)^2 | n = 150*V",
            "n == 0",
        ),
    ],
    ids=["threshold", "extinction", "saddle"],
)
def test_a_regulator_that_acts_only_far_from_its_mean(text, target):
    regulated = model(f"0 -> X; 6*V | X -> 0; 0.3*X | X = 20*V | V = 1 | {text}")
    low, high = (wkb.mean_time(regulated.with_values(V=V), target).ln for V in (1, 2))
    assert wkb.optimal_path(regulated, target).action == pytest.approx(high - low, abs=0.6)


def test_a_noise_that_acts_only_beyond_a_limit():
    """A slow noise has to reach the value at which deaths overtake births, and little more."""
    heat = model("""n -> 2 n; 2*n | n -> 0; n*(1 + max(0, T - 25)) + n^2/2000
        n = 2000; T = 20 | T ~ noise(9, 1000)""")
    assert wkb.optimal_path(heat, "n == 0").action == pytest.approx(6**2 / (2 * 9), rel=0.05)


def test_a_noise_that_acts_through_a_step_is_refused():
    heat = model("""n -> 2 n; 2*n | n -> 0; n*(1 + 3*(T > 27)) + n^2/200
        n = 200; T = 20 | T ~ noise(9, 10)""")
    error = refusal(heat, "n == 0")
    assert error.code == "no-convergence" and "exact" not in error.reason + error.advice


def test_a_target_with_steps_is_not_taken_for_empty():
    assert wkb.optimal_path(POISSON, "A >= 300 or ceil(B/10) == 4").notes[0].code == "not-searched"
    error = refusal(POISSON, "floor(B/10) + floor(A/100) == 15")
    assert error.code == "not-applicable" and "without floor" in error.advice


def test_the_infected_touch_zero_while_exposed_ones_remain():
    """The largest count is the one that dies out, and it needs the second choice of free counts."""
    seirs = model("""S + I -> E + I; 4.12*S*I/N | E -> I; 2.27*E | I -> R; I | R -> S; 3.45*R
        N = 24; I = N/3; E = 0; R = 0; S = N - I""")
    low, high = (wkb.mean_time(seirs.with_values(N=N), "I == 0").ln for N in (36, 48))
    slope = (high - low + math.log(48 / 36) / 2) / 12
    assert wkb.optimal_path(seirs, "I == 0").action / 24 == pytest.approx(slope, rel=0.06)
