"""Optimal paths of several species, against closed formulas and the exact master equation."""

import math
import pickle
import re

import numpy as np
import pytest
from families import (
    FAMILIES,
    draw,
    endemic,
    gene_switch,
    predators,
    three_patches,
    toggle,
    two_patches,
)
from scipy.integrate import solve_bvp
from scipy.optimize import fsolve

import wkb_explorer as wkb

SI = wkb.Model("""S + I -> 2 I @ K/N; 0 -> S @ N; S -> 0 @ 1; I -> 0 @ K*(1 - delta)
    N = 10000; K = 30; delta = 0.5; S = (1 - delta)*N; I = delta*N/(K*(1 - delta))""")
PREDATION = wkb.Model("""R -> 2 R @ 2; R -> 0 @ 1; 2 R -> R @ 1/N; R + F -> 2 F @ 1/(G*N)
    F -> 0 @ 1; N = 1000; G = 0.4; R = G*N; F = G*(1 - G/2)*N""")
CYCLE = wkb.Model("""R -> 2 R @ 1; R + F -> 2 F @ s/(N + s*R/2); F -> 0 @ 1; 2 R -> R @ 1/N
    N = 1000; s = 3.1; R = 600; F = 300""")
POISSON = wkb.Model("0 -> A @ N; A -> 0 @ 1; 0 -> B @ 6*N; B -> 0 @ 3; N = 100; A = N; B = 2*N")


def poisson_action(count, mean):
    return mean - count + (count * math.log(count / mean) if count else 0)


def assert_action(path, expected):
    assert abs(path.action - expected) <= path.action_error < 1e-3 * expected


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("A + B >= 450", poisson_action(450, 300)),
        ("A + B == 200", poisson_action(200, 300)),
        ("A + B < 1", 300),
        ("A >= 180 or B <= 150", poisson_action(150, 200)),
        ("A >= 180 and B <= 150", poisson_action(180, 100) + poisson_action(150, 200)),
        ("A*B == 0", 100),
    ],
)
def test_independent_poisson_species(target, expected):
    assert_action(wkb.optimal_path(POISSON, target), expected)


def test_bursts_of_two_species_add_their_actions():
    model = wkb.Model("""0 -> geometric(3) A @ N; A -> 0 @ 1; 0 -> geometric(3) B @ N; B -> 0 @ 1
        N = 50; A = 150; B = 150""")
    total = wkb.Model("0 -> geometric(3) n @ 100; n -> 0 @ 1; n = 300")
    expected = wkb.optimal_path(total, "n >= 600.5").action
    found = wkb.optimal_path(model, "A + B >= 600.5")
    assert found.action == pytest.approx(expected, rel=5e-3)


def test_symmetric_patches_die_out_one_after_the_other():
    """Without migration the action is the sum of two, whichever way the path takes."""
    model = wkb.Model("""A -> 2 A @ 2; A -> 0 @ 1 + A/N; B -> 2 B @ 2; B -> 0 @ 1 + B/N
        N = 100; A = N; B = N""")
    single = 100 * (1 - math.log(2))
    assert_action(wkb.optimal_path(model, "A + B == 0"), 2 * single)
    assert wkb.mean_time(model, "A + B == 0", method="wkb").ln == pytest.approx(single, rel=1e-4)


@pytest.mark.parametrize("coupling", [0.02, 0.05])
def test_equal_allee_patches_fall_one_by_one(coupling):
    """Falling in step costs twice the action of one patch. It can be cheaper, and still rarer."""
    patch = "2 X -> 3 X @ 10/N; 3 X -> 2 X @ 24/N^2; X -> 0 @ 1; X = N\n"
    in_step = 2 * wkb.optimal_path(wkb.Model(f"{patch}N = 50"), "X == 0").action
    text = patch.replace("X", "A") + patch.replace("X", "B") + "A <-> B @ m, m"
    model = wkb.Model(f"{text}; m = {coupling}; N = 50")
    path = wkb.optimal_path(model, "A + B == 0")
    if coupling < 0.03:
        assert np.abs(path.counts[:, 0] - path.counts[:, 1]).max() > 40 and path.action < in_step
    else:
        assert_action(path, in_step)
        assert "over the saddle" in path.notes[0] and path.notes[0].code == "likelier-route"
    small, large = (wkb.mean_time(model.with_values(N=N), "A + B == 0").ln for N in (150, 200))
    assert wkb.mean_time(model, "A + B == 0", method="wkb").ln == pytest.approx(
        large - small, rel=0.02
    )


@pytest.mark.parametrize("target", ["I == 0", "S == N", "I + R == 0"])
def test_a_conserved_total_is_removed_whichever_species_is_named(target):
    model = wkb.Model("""S + I -> 2 I @ 2/N; I -> R @ 1; R -> S @ 5000
        N = 1000; S = 500; I = 500; R = 0""")
    path = wkb.optimal_path(model, target)
    assert path.action == pytest.approx(1000 * (math.log(2) - 0.5), rel=1e-3)
    assert path.counts.sum(axis=1) == pytest.approx(1000)


def test_near_the_epidemic_threshold():
    path = wkb.optimal_path(SI.with_values(K=2, delta=0.002, N=1e8), "I == 0")
    assert path.action == pytest.approx(1e8 * 0.002**2 / 4, rel=3e-3)


@pytest.mark.parametrize(("loops", "expected"), [(1, 13.063), (2, 27.99)])
def test_fade_out(loops, expected):
    path = wkb.optimal_path(SI, "I == 0", loops=loops)
    assert path.action == pytest.approx(expected, rel=1e-3)
    start = dict(zip(path.species, path.counts[0], strict=True))
    assert start == pytest.approx({"S": 10000, "I": 0}, abs=1e-3)


@pytest.mark.parametrize(("target", "expected"), [("R == 0", 46.572), ("F == 0", 21.074)])
def test_escape_from_a_limit_cycle(target, expected):
    assert wkb.optimal_path(CYCLE, target).action == pytest.approx(expected, rel=1e-4)


def test_the_route_along_the_boundary_takes_over():
    direct, along = (wkb.optimal_path(PREDATION.with_values(G=G), "R == 0") for G in (0.4, 0.35))
    assert (direct.scenario, along.scenario) == ("A", "boundary")
    assert min(direct.competing.values()) == pytest.approx(42.894, rel=1e-2)
    assert along.action == pytest.approx(32.242, rel=1e-3)
    assert along.competing["R dies out"] == pytest.approx(33.54, rel=1e-2)


def test_the_path_has_zero_energy_and_its_action_is_the_integral_of_p():
    path = wkb.optimal_path(SI.with_values(K=4), "I == 0")
    known = np.isfinite(path.momenta).all(axis=1)
    (s, i), (p_s, p_i) = path.counts[known].T, path.momenta[known].T
    terms = [
        4e-4 * s * i * np.expm1(p_i - p_s),
        1e4 * np.expm1(p_s),
        s * np.expm1(-p_s),
        2 * i * np.expm1(-p_i),
    ]
    assert np.abs(np.sum(terms, axis=0)).max() < 1e-3 * np.abs(terms).max()
    assert np.trapezoid(p_i, i) + np.trapezoid(p_s, s) == pytest.approx(path.action, rel=2e-3)
    assert (np.diff(path.times) >= 0).all() and (np.diff(path.actions) >= 0).all()


def test_avoided_states_rule_out_a_route():
    with pytest.raises(wkb.SolverError) as caught:
        wkb.optimal_path(POISSON, "A + B >= 450", avoid="A >= 120")
    assert caught.value.code == "not-applicable" and "avoid" in caught.value.reason
    path = wkb.optimal_path(POISSON, "A >= 180 or B <= 150", avoid="B <= 160")
    assert_action(path, poisson_action(180, 100))


def test_the_mean_time_counts_the_stay_of_the_survivors():
    model = PREDATION.with_values(G=1)
    found = wkb.mean_time(model, "R + F == 0", method="wkb")
    assert found.ln == pytest.approx(2000 * (1 - math.log(2)), rel=1e-4)
    assert [note.code for note in found.notes[:2]] == ["exponent-only", "other-attractors"]


def test_a_target_that_a_dead_end_can_prevent():
    assert wkb.mean_time(PREDATION, "F >= 900", method="wkb").ln == math.inf


def test_an_event_that_is_not_rare():
    model = SI.with_values(delta=0.5, K=4)
    assert wkb.optimal_path(model.with_values(I=10), "I == 500").scenario == "relaxation"
    with pytest.raises(wkb.SolverError) as caught:
        wkb.mean_time(model.with_values(I=10), "I >= 500 or I == 0", method="wkb")
    assert caught.value.code == "not-rare"


@pytest.mark.parametrize("prey", [150, 900])
def test_neutral_cycles_are_refused(prey):
    model = wkb.Model(f"R -> 2 R @ 1; R + F -> 2 F @ 0.01; F -> 0 @ 1; R = {prey}; F = 100")
    with pytest.raises(wkb.SolverError) as caught:
        wkb.optimal_path(model, "F == 0")
    assert "neutral" in caught.value.reason


@pytest.mark.parametrize("family", [endemic, two_patches, toggle, gene_switch])
def test_a_warm_start_agrees_with_a_cold_one(family):
    model, target = draw(family, 1)
    guess = pickle.loads(pickle.dumps(wkb.optimal_path(model, target)))
    warm = wkb.optimal_path(model.with_values(N=11000), target, guess=guess)
    assert warm.notes[0].code == "continued"
    assert_action(warm, 1.1 * guess.action)


def test_a_guess_from_another_problem_is_not_followed():
    guess = wkb.optimal_path(PREDATION, "F == 0")
    found = wkb.optimal_path(PREDATION, "R == 0 and F >= 0", guess=guess)
    assert found.action == pytest.approx(42.314, rel=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_random_models_converge(family):
    for seed in range(2 if family.__name__ == "six_competitors" else 6):
        path = wkb.optimal_path(*draw(family, seed))
        assert 0 < path.action_error < 2e-2 * path.action, seed


def ring_action_by_collocation(text):
    """The action per N of three patches in a ring, from Hamilton's equations and scipy alone.

    With P = exp(p) - 1, H = Σ q P (1 + P) - k q² P (2 + P)/2 + m q (P of the next patch - P). The
    instanton runs from the fixed point to P = -1, and S = -∫ q dP. A window of ±T makes S too low
    by about 2.4 exp(-T) of itself, as found from T = 7 to 12.
    """
    k, m = (
        np.array(re.findall(pattern, text), float)[:, None]
        for pattern in (r"-> 0 @ ([\d.]+)", r"-> [ABC] @ ([\d.]+)")
    )

    def slopes(_, y):
        q, P = y[:3], y[3:6]
        dq = q * (1 + 2 * P) - k * q**2 * (1 + P) + np.roll(m * q, 1, axis=0) - m * q
        dP = -P * (1 + P) + k * q * P * (2 + P) - m * (np.roll(P, -1, axis=0) - P)
        return np.vstack([dq, dP, -(q * dP).sum(axis=0)])

    rest = fsolve(lambda q: slopes(0, np.r_[q, 0, 0, 0][:, None])[:3, 0], np.ones(3))
    t = np.linspace(-12, 12, 60)
    P = -1 / (1 + np.exp(-t))
    guess = np.vstack([np.outer(rest, 2 * (1 + P) / (2 + P)), P, P, P, 0 * t])
    found = solve_bvp(
        slopes,
        lambda a, b: np.r_[a[:3] - rest, b[3:6] + 1, a[6]],
        t,
        guess,
        tol=1e-6,
        max_nodes=5000,
    )
    assert found.success
    return found.y[6, -1]


def test_an_extinction_cannot_hide_between_the_quadrature_points():
    expected = 10_000 * ring_action_by_collocation(three_patches(np.random.default_rng(15))[0])
    assert expected == pytest.approx(6732.42, rel=2e-5)
    assert wkb.optimal_path(*draw(three_patches, 15)).action == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("family", "seed"),
    [(endemic, 3), (predators, 0), (two_patches, 0), (two_patches, 1), (toggle, 0)],
)
def test_the_action_is_the_slope_of_the_exact_time(family, seed):
    """ln τ = N S + c - a ln N, where a is 1/2 for an extinction and 0 for a switch."""
    model, target = draw(family, seed)
    slope = wkb.optimal_path(model, target).action / 10_000
    sizes = np.round(np.array([8, 12]) / slope * (1 if slope < 0.2 else 3))
    times = [wkb.mean_time(model.with_values(N=size), target).ln for size in sizes]
    times += np.log(sizes) * (family is not toggle) / 2
    assert np.diff(times)[0] / np.diff(sizes)[0] == pytest.approx(slope, rel=0.05)
