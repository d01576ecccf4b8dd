import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import logsumexp

import wkb_explorer as wkb
from wkb_explorer import models
from wkb_explorer.models import (
    allee_effect,
    annihilation,
    epidemics,
    extrinsic_noise,
    games,
    logistic,
    offspring,
    space,
)

FORMULAS = {
    "Verhulst": (lambda N: models.verhulst(3, N), "n == 0", lambda N: logistic.ln_mean_time(3, N)),
    "Allee": (
        lambda N: models.allee(0.6, N, 2),
        "n == 0",
        lambda N: allee_effect.ln_mean_time(0.6, N, 2),
    ),
    "annihilation": (models.branching_annihilation, "n == 0", annihilation.ln_mean_time),
    "SIS": (lambda N: models.sis(2, N), "I == 0", lambda N: epidemics.ln_sis_mean_time(2, N)),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_closed_formulas_equal_the_general_solver_and_approach_the_exact_time(name):
    model, target, formula = FORMULAS[name]
    assert wkb.mean_time(model(600), target, method="wkb").ln == pytest.approx(
        formula(600), abs=1e-4
    )
    coarse, fine = (formula(N) - wkb.mean_time(model(N), target).ln for N in (600, 6000))
    assert coarse / fine == pytest.approx(10, rel=0.05)


def test_the_universal_forms_hold_near_their_bifurcations():
    near = logistic.ln_mean_time_near_bifurcation(1.0001, 1e10)
    assert near == pytest.approx(logistic.ln_mean_time(1.0001, 1e10), abs=0.01)
    near = allee_effect.ln_mean_time_near_bifurcation(0.05, 120_000)
    assert near == pytest.approx(wkb.mean_time(models.allee(0.05, 120_000), "n == 0").ln, abs=0.03)


def test_the_verhulst_qsd_and_generating_function():
    B, N = 2, 2000
    exact = wkb.qsd(models.verhulst(B, N), "n == 0")
    n = exact.counts[:, 0]
    assert logistic.ln_qsd(n[50:1500], B, N) == pytest.approx(exact.ln[50:1500], abs=0.005)
    assert logistic.ln_small_n_qsd(n[:4], B, N) == pytest.approx(exact.ln[:4], abs=0.015)
    p = np.array([0.1, 0.3, 0.5, 0.8, 0.95])
    slope = logsumexp(np.outer(np.log(p), n - 1) + np.log(n) + exact.ln, axis=1)
    assert logistic.ln_bulk_slope(p, B, N) == pytest.approx(slope, abs=0.005)
    assert logistic.ln_layer_slope(p[3:], B, N) == pytest.approx(slope[3:], abs=0.005)


def test_the_mixed_state_is_where_the_game_settles():
    path = wkb.optimal_path(models.moran_game(N=1000), "n == 0 or n == N")
    assert path.counts[0, 0] == pytest.approx(1000 * games.mixed_state(0.1, 0.9, 0.7, 0.2))


@pytest.mark.parametrize("law", ["fixed", "poisson", "geometric", "negative_binomial"])
def test_the_bursty_formulas(law):
    def errors(N):
        found = wkb.qsd(models.bursty_verhulst(law, 2, 2, N), "n == 0")
        variance = np.cov(found.counts[:, 0], aweights=found.probabilities, ddof=0)
        time = offspring.ln_mean_time(law, 2, 2, N) - found.decay_time.ln
        return np.array([time, np.log(N * offspring.noise_factor(law, 2) / variance)])

    assert errors(2000) / errors(6000) == pytest.approx([3, 3], rel=0.06)
    theory = wkb.mean_time(models.bursty_verhulst(law, 2, 2, 600), "n == 0", method="wkb")
    assert theory.ln == pytest.approx(offspring.ln_mean_time(law, 2, 2, 600), abs=1e-5)


def test_the_bursty_universal_form_improves_towards_the_bifurcation():
    def error(delta):
        arguments = "fixed", 3, 1 + delta, 100 / delta**2
        exact = wkb.mean_time(models.bursty_verhulst(*arguments), "n == 0").ln
        return offspring.ln_mean_time_near_bifurcation(*arguments) - exact

    assert error(0.1) > 4 * error(0.02) > 16 * error(0.004) > 0


def test_the_formulas_of_failed_establishment_approach_the_exact_values():
    def errors(N):
        free = models.verhulst(2, N).with_values(n=N / 5)
        chance = wkb.probability(free, "n == 0", avoid="n >= N/2").ln
        time = wkb.mean_time(logistic.verhulst_with_wall(0.2, 2, N), "n == 0").ln
        formulas = (
            logistic.ln_failure_probability(0.2, 2, N),
            logistic.ln_mean_time_with_wall(0.2, 2, N),
        )
        return np.subtract(formulas, [chance, time])

    assert errors(2000) / errors(20000) == pytest.approx([10, 10], rel=0.05)


def test_the_coefficient_of_the_slow_front_follows_from_the_deterministic_tail():
    """u = Q exp(ξ) obeys u″ = u² exp(-ξ), and tends to a line aξ + b. Then A = a exp(b/a)."""
    start, gap, growth = -30, 1e-6, np.sqrt(2) - 1  # behind the front, 1 - Q ∝ exp(growth ξ)
    first = np.exp(start) * np.array([1 - gap, 1 - gap - growth * gap])
    u, slope = solve_ivp(
        lambda xi, u: (u[1], u[0] ** 2 * np.exp(-xi)),
        (start, 40),
        first,
        "DOP853",
        rtol=1e-12,
        atol=0,
    ).y[:, -1]
    tail = slope * np.exp(u / slope - 40)
    coefficient = space.near_critical_front_rate(1) * np.exp(np.pi)
    assert coefficient == pytest.approx(tail**2 / np.e, abs=5e-7)


def test_the_auxiliary_circuit_is_tuned_to_the_variance_that_is_asked_for():
    K, beta = map(extrinsic_noise.auxiliary_circuit(0.3).parameters.get, ("K", "beta"))
    k = np.arange(400)
    chances = extrinsic_noise.auxiliary_distribution(k, K / beta, beta)
    assert (chances @ k / K, chances @ (k / K - 1) ** 2) == pytest.approx((1, 0.3**2))


@pytest.mark.parametrize(
    "call",
    [
        lambda: models.noisy_gene(noise="pink"),
        lambda: models.two_state_promoter(bursts="large"),
        lambda: models.bursty_verhulst("uniform"),
        lambda: offspring.ln_mean_time("uniform", 2, 2, 100),
        lambda: models.patches(count=7),
    ],
)
def test_an_unknown_choice_is_refused(call):
    with pytest.raises(wkb.ModelError, match="must be") as caught:
        call()
    assert caught.value.code == "argument"
