"""Optimal paths when rates depend on time or have noise."""

import math

import numpy as np
import pytest

import wkb_explorer as wkb
from wkb_explorer.master.refinement import COARSE_TOLERANCE
from wkb_explorer.master.transient import periodic, probability_by
from wkb_explorer.questions.problem import problem_of

SEASONS = wkb.Model("n -> 2 n @ 1 + eps*cos(w*t); 2 n -> 0 @ 1/N; N = 100; eps = 0.6; w = 1; n = N")
S0 = 200 * (1 - math.log(2))


def action(model, target="n == 0", **values):
    return wkb.optimal_path(model.with_values(**values), target).action


@pytest.mark.parametrize(("eps", "expected"), [(0.6, 46.738014), (0.9, 39.806008)])
@pytest.mark.parametrize("phase", [0, 2, 4])
def test_the_cheaper_periodic_path_wins_at_any_phase(eps, expected, phase):
    model = wkb.Model(str(SEASONS).replace("w*t", f"w*t + {phase}"))
    path = wkb.optimal_path(model.with_values(eps=eps), "n == 0")
    assert abs(path.action - expected) < path.action_error < 1e-4 * expected


def test_the_three_limits_of_a_periodic_rate():
    assert 1 - action(SEASONS, eps=0.005) / S0 == pytest.approx(0.005 * 0.37986, rel=0.01)
    assert 1 - action(SEASONS, eps=1, w=20) / S0 == pytest.approx(0.2462 / 400, rel=0.03)
    assert action(SEASONS, eps=0.5, w=0.01) == pytest.approx(S0 / 2, rel=1e-3)


def test_a_warm_start_agrees():
    guess, moved = wkb.optimal_path(SEASONS, "n == 0"), SEASONS.with_values(w=1.1, N=120)
    warm = wkb.optimal_path(moved, "n == 0", guess=guess)
    assert warm.notes[0].code == "continued"
    assert warm.action == pytest.approx(action(moved), rel=3e-5)


def test_a_catastrophe_near_the_bifurcation():
    model = wkb.Model(
        "n -> 2 n @ B*(1 - (t >= 0)*(t < 1)); n -> 0 @ 1 + B*n/N; B = 1.01; N = 1e6; n = 1e4"
    )
    assert action(model) == pytest.approx(0.979 * 100 / (1 + math.e), rel=1e-3)


ALLEE = "2 n -> 3 n @ 10*{}/N; 3 n -> 2 n @ 24/N^2; n -> 0 @ 1; n = N"
LOGISTIC = "n -> 2 n @ 2*{}; n -> 0 @ 1 + n/N; n = N"
ARRIVALS = "0 -> n @ N*{}; n -> 0 @ 1; n = N"


def assert_slope(slope, sizes, exponents):
    """The prefactor grows like a power of N between -1/2 and 1/2, with corrections in 1/N."""
    leeway = 0.5 * math.log(sizes[1] / sizes[0])
    assert abs(np.diff(exponents)[0] - slope * np.diff(sizes)[0]) < leeway + 1 / (slope * sizes[0])


@pytest.mark.parametrize(
    ("text", "factor", "target"),
    [
        (LOGISTIC, "(1 - 0.5*(sin(2*t) > 0))", "n == 0"),
        (ALLEE, "(1 + 0.15*sin(t))", "n == 0"),
        (ARRIVALS, "(1 + 0.5*sin(t))", "n >= 2*N"),
        (ARRIVALS, "(1 + 0.5*sin(t))", "n == 0"),
    ],
)
def test_a_periodic_action_is_the_slope_of_the_exact_decay_time(text, factor, target):
    model = wkb.Model(text.format(factor) + "; N = 1000")
    slope = action(model, target) / 1000
    sizes = np.round(np.array([6, 10]) / slope)
    timings = [problem_of(model.with_values(N=N), target).time_dependence for N in sizes]
    assert_slope(
        slope,
        sizes,
        [periodic(each, tolerance=COARSE_TOLERANCE).shape.decay_time.ln for each in timings],
    )


@pytest.mark.parametrize(
    ("text", "factor", "target"),
    [
        (LOGISTIC, "(1 - 0.9*exp(-(t - 12)^2))", "n == 0"),
        (ALLEE, "(1 - 0.3*(t > 12)*(t < 13))", "n <= 0.05*N"),
        (ARRIVALS, "(1 + (t > 12)*(t < 13))", "n >= 2.2*N"),
    ],
)
def test_a_transient_action_is_the_slope_of_the_exact_probability(text, factor, target):
    model = wkb.Model(text.format(factor) + "; N = 1000")
    slope = action(model, target) / 1000
    sizes = np.round(np.array([8, 14]) / slope / 20) * 20
    timings = [problem_of(model.with_values(N=N), target).time_dependence for N in sizes]
    chances = [
        np.exp(probability_by(each, 30.0, tolerance=COARSE_TOLERANCE).ln) for each in timings
    ]
    assert_slope(slope, sizes, -np.log(chances))


def test_a_good_season_leaves_the_action_and_a_fatal_one_removes_it():
    boom = wkb.Model(LOGISTIC.format("(1 + (t > 0)*(t < 2))") + "; N = 100")
    assert action(boom) == pytest.approx(100 * (1 - math.log(2)), rel=1e-3)
    assert action(wkb.Model(ALLEE.format("(1 - (t > 0)*(t < 3))") + "; N = 100")) == 0


def test_a_ramp_is_refused():
    with pytest.raises(wkb.SolverError) as caught:
        action(wkb.Model(LOGISTIC.format("(1 + t)") + "; N = 100"))
    assert caught.value.code == "not-applicable" and "settle" in caught.value.reason


# Both are close enough to their bifurcations for the diffusion form of the tables to hold.
NO_ALLEE = wkb.Model("""n -> 2 n @ (mu + r - n/K)/2; n -> 0 @ (mu - r + n/K)/2
    r ~ noise(w*mu/(2*K), theta); mu = 1000; r = 1; K = 1e6; w = 1; theta = 1; n = K""")
FOLD = wkb.Model("""0 -> n ; N*(D + (1 - (n/N - 3)^2 + z)/2)
    n -> 0 ; N*(D - (1 - (n/N - 3)^2 + z)/2)
    z ~ noise(w*D/N, theta); D = 1000; z = 0; N = 1e6; w = 1; theta = 1; n = 4*N""")


@pytest.mark.parametrize(
    ("theta", "w", "expected"),
    [
        (0.01, 100, 0.386296),
        (0.1, 10, 0.386449),
        (1, 1, 0.396591),
        (10, 1, 0.285590),
        (30, 1, 0.264301),
        (100, 1, 0.254734),
    ],
)
def test_noise_without_an_allee_effect(theta, w, expected):
    assert action(NO_ALLEE, theta=theta, w=w) / 2000 == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("theta", "w", "expected"),
    [
        (0.01, 100, 0.666693),
        (0.1, 10, 0.669255),
        (1, 0.25, 1.132940),
        (10, 0.25, 0.974231),
        (30, 0.25, 0.951916),
        (100, 0.25, 0.943287),
    ],
)
def test_noise_with_an_allee_effect(theta, w, expected):
    assert action(FOLD, "n <= N", theta=theta, w=w) / 1000 == pytest.approx(expected, rel=1e-3)


def test_the_optimal_noise_of_a_slow_environment():
    path = wkb.optimal_path(NO_ALLEE.with_values(theta=300), "n == 0")
    assert path.species == ("n",) and path.noise["r"].min() == pytest.approx(-0.5, rel=0.05)


def test_noise_reaches_the_parameters_derived_from_it():
    direct = wkb.Model("n -> 2 n @ B; n -> 0 @ 1 + B*n/N; B = 2; N = 100; B ~ noise(0.02, 1)")
    derived = wkb.Model(
        "n -> 2 n @ B; n -> 0 @ 1 + c*n; c = B/N; B = 2; N = 100; B ~ noise(0.02, 1)"
    )
    assert action(derived) == pytest.approx(action(direct), rel=1e-4)
    with pytest.raises(wkb.SolverError, match="B has noise"):
        wkb.mean_time(direct, "n == 0")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("B ~ 3", "written as"),
        ("n ~ noise(1, 1)", "only a parameter"),
        ("B ~ noise(-1, 1)", "variance"),
        ("B ~ noise(1, 0)", "correlation"),
        ("k ~ noise(1, 1)", "size of a jump"),
    ],
)
def test_faulty_noise_is_refused(line, cause):
    with pytest.raises(wkb.ModelError, match=cause):
        wkb.Model(f"n -> k n @ B; n -> 0 @ n; B = 2; k = 2; n = 5\n{line}")
