"""The main claim of each part of chapter 7, against an independent result."""

import math

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_bvp, solve_ivp
from scipy.sparse.linalg import splu

import wkb_explorer as wkb
from wkb_explorer import models
from wkb_explorer.chapters.multiple_populations import endemic, genes, hamilton, predation
from wkb_explorer.chapters.multiple_populations.migration import best_migration
from wkb_explorer.chapters.multiple_populations.vaccination import response
from wkb_explorer.models import epidemics, metapopulations
from wkb_explorer.models.genes import promoter_action, reduced_actions
from wkb_explorer.models.predation import three_state_probabilities
from wkb_explorer.models.vaccination import pulse_savings


def action(model, target, **options):
    return wkb.optimal_path(model, target, **options).action / model.parameters[model.size]


def savings(path, T, duty):
    return pulse_savings(*response(path), T, duty)


def test_shooting_and_iteration_agree_with_the_general_solver():
    expected = action(models.si_with_turnover(), "I == 0")
    assert hamilton.hits()[0][0] == pytest.approx(expected, rel=2e-4)
    assert hamilton.iterates(1.0)[1][-1] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("K", "delta", "ratio"), [(2, 0.005, 1.003), (20, 0.1, 0.66)])
def test_the_slow_fast_limit_needs_small_k_delta(K, delta, ratio):
    found = action(models.si_with_turnover(K, delta, 1e7), "I == 0")
    assert found / epidemics.slow_fast_action(K, delta) == pytest.approx(ratio, rel=5e-3)


def test_steady_vaccination_lowers_the_action_by_the_first_order_gain():
    path = wkb.optimal_path(models.si_with_vaccination(0), "I == 0")
    lower = wkb.optimal_path(models.si_with_vaccination(0.01), "I == 0").action
    assert (path.action - lower) / 0.01 == pytest.approx(savings(path, 1, 1)[1].max(), rel=0.02)


def test_pulses_resonate_with_the_epidemic():
    path = wkb.optimal_path(models.si_with_turnover(200, 0.5, 1e5), "I == 0")
    periods = np.linspace(0.3, 0.95, 66)
    gains = [savings(path, period, 0.05)[1].max() for period in periods]
    assert periods[np.argmax(gains)] == pytest.approx(2 * math.pi / math.sqrt(99), abs=0.03)
    assert max(gains) > savings(path, 0.63, 0.5)[1].max() > savings(path, 0.63, 1)[1].max()


@pytest.mark.parametrize("count", [2, 3])
def test_migration_has_its_slow_and_fast_limits(count):
    capacities = [1, *[0.25] * (count - 1)]
    slow, fast = (models.patches(mu, 0.25, 1000, count=count) for mu in (0.003, 300))
    target = metapopulations.all_extinct(slow)
    slope = (action(slow, target) - metapopulations.slow_migration_action(capacities)) / 0.003
    assert slope == pytest.approx(metapopulations.slow_migration_slope(capacities), rel=0.03)
    assert action(fast, target) == pytest.approx(
        metapopulations.fast_migration_action(capacities), rel=1e-3
    )


def test_the_best_migration_rate_falls_as_one_over_k():
    assert 25 * best_migration(25, 0.25) == pytest.approx(50 * best_migration(50, 0.25), rel=0.08)


def test_three_states_describe_the_master_equation():
    model = models.predator_prey(1, N=40)
    r32, r31 = (math.exp(predation.ln_route_rate(model, each)) for each in ("F == 0", "R == 0"))
    runs = wkb.simulate(model, [60], runs=1500, rng=1)
    shares = np.bincount((runs.counts[:, 0] > 0).sum(axis=1), minlength=3) / 1500
    assert three_state_probabilities(np.array(60.0), 1e-10, r31, r32) == pytest.approx(
        shares, abs=0.05
    )


def route_rates(Gamma, a, N, most=100):
    """r₃₂ and r₃₁ from the master equation (115) with b = 1, by SciPy alone."""
    R, F = np.indices((most, most)).reshape(2, -1) + 1.0
    meals = R * F / (Gamma * N)
    steps = {(1, 0): a * R, (-1, 0): R + R * (R - 1) / (2 * N), (-1, 1): meals, (0, -1): F}
    outflow = sparse.csc_array((most**2, most**2))
    for (rabbits, foxes), rates in steps.items():
        flux = sparse.diags(rates * (np.maximum(R + rabbits, F + foxes) <= most))
        shift = sparse.kron(sparse.eye(most, k=-rabbits), sparse.eye(most, k=-foxes))
        outflow += flux - shift @ flux
    solve, qsd = splu(outflow.tocsc()).solve, np.ones(most**2)
    for _ in range(30):
        qsd = solve(qsd / qsd.sum())
    return np.array([qsd @ (F == 1), qsd @ ((R == 1) * (1 + meals))]) / qsd.sum()


def test_the_order_of_the_routes_can_reverse():
    model = models.predator_prey(1.5, 4, N=10)
    r32, r31 = (predation.ln_route_rate(model, each) for each in ("F == 0", "R == 0"))
    foxes_first, rabbits_first = route_rates(1.5, 4, 10)
    assert np.exp([r32, r31]) == pytest.approx([foxes_first, rabbits_first], rel=1e-3)
    assert rabbits_first / foxes_first == pytest.approx(59, rel=0.05)


def test_fade_out_by_three_methods():
    exact = [endemic.ln_exact_fade_out(N, 10, 0.5) for N in (150, 250)]
    assert endemic.ln_simulated_fade_out(150, 10, 0.5)[0] == pytest.approx(exact[0], abs=0.1)
    slope = action(models.si_with_turnover(10, 0.5), "I == 0", loops=1)
    assert (exact[0] - exact[1]) / 100 == pytest.approx(slope, rel=0.15)


def one_loop_action(K, delta, end=5):
    """Hamilton's equations of equation (99) in x, ln y and their momenta, by SciPy alone."""

    def velocity(_, state):
        x, ln_y, p, q = state
        contacts = K * np.exp(ln_y) * (q + 1)
        return np.array(
            [
                -x - contacts * (x + 1),
                -K * (1 - delta + (x + 1) * (p - 2 * q - 1)),
                p + contacts * (p - q),
                K * ((1 - delta) * q + (p - q) * (q + 1) * (x + 1)),
            ]
        )

    def ends(first, last):
        return first[0], first[1] + 20, last[2], last[3] + delta

    # The guess is the outbreak, with q switched on in its first trough.
    times = np.linspace(0, end, 400)
    guess = solve_ivp(velocity, (0, end), [0, -20, 0, 0], t_eval=times, rtol=1e-6).y
    trough = np.flatnonzero(np.diff(np.sign(np.diff(guess[1]))) > 0)[0]
    since = times[trough:] - times[trough]
    guess[0, trough:] = -delta * np.exp(-since)
    guess[1, trough:] = guess[1, trough] + K * delta * (1 - np.exp(-since) - since)
    guess[3, trough:] = -delta - guess[0, trough:]
    path = solve_bvp(velocity, ends, times, guess, tol=1e-4, max_nodes=5000)
    assert path.success
    return -np.trapezoid(path.y[0] * path.yp[2] + np.exp(path.y[1]) * path.yp[3], path.x)


def test_the_fade_out_asymptote_needs_small_k_delta_squared():
    found = action(models.si_with_turnover(200, 0.1, 1e8), "I == 0", loops=1)
    assert found == pytest.approx(one_loop_action(200, 0.1), rel=1e-3)
    assert found / epidemics.outbreak_fade_out_action(200, 0.1) == pytest.approx(2.28, rel=0.01)


def test_the_extinction_rate_is_fragile():
    model = models.sis_with_turnover(4, 1e-4, 15)
    assert action(model, "I == 0") == pytest.approx(epidemics.slow_turnover_action(4), rel=1e-3)
    early, late = wkb.first_passage(
        model, "I == 0", times=[6, 1e5], method="exact", tolerance=1e-2
    ).rates
    assert early == pytest.approx(1 / wkb.mean_time(models.sis(4, 15), "I == 0").value, rel=0.05)
    assert late == pytest.approx(1 / wkb.qsd(model, "I == 0").decay_time.value, rel=0.02)


def test_a_pool_that_is_seldom_used_adds_the_patches():
    model = models.migrant_pool(1e-3, 0.5, 1000, count=3)
    found = action(model, metapopulations.all_extinct(model))
    assert found == pytest.approx(3 * (1 - math.log(2)), rel=2e-3)


def test_short_lived_mrna_gives_the_reduced_hamiltonian():
    found = action(models.mrna_protein(2, 3000, N=1e5), "P >= 0.8*N")
    assert found == pytest.approx(reduced_actions(2, 0.15, 0.55)[0], rel=1e-3)


def test_geometric_bursts_stand_in_for_the_mrna():
    full, geometric, constant = (
        genes.ln_promoter_time(5, 720, kind) for kind in ("mRNA", "geometric", "constant")
    )
    assert abs(full - geometric) < 0.15 and constant - full > 1
    rise = genes.ln_promoter_time(3, 720, "geometric") - geometric
    assert rise == pytest.approx(
        promoter_action(3, 720, 2400)[0] - promoter_action(5, 720, 2400)[0], rel=0.1
    )


def test_the_curvature_of_the_action_jumps_at_the_hopf_point():
    below, above = (
        [predation.cycle_action(3 + way * step, "F == 0") for step in (0.05, 0.15, 0.25)]
        for way in (-1, 1)
    )
    assert np.diff(above, 2)[0] > 2 * np.diff(below, 2)[0] > 0
    reach = [np.polyval(np.polyfit([0.05, 0.15, 0.25], side, 2), 0) for side in (below, above)]
    assert reach[0] == pytest.approx(reach[1], rel=1e-3)


def test_the_cycle_loses_a_square_root_in_the_prefactor():
    """The prefactor is ∝ √N at a fixed point and constant on a cycle (review, section VII.B).

    At these sizes the correction of order 1/N is still large, so it is fitted too.
    """
    sizes = np.array([40, 80, 120])
    terms = np.transpose([np.log(sizes), np.ones(3), 1 / sizes])

    def power(sigma):
        ln_rates = [predation.ln_cycle_rate(N, sigma, "F == 0") for N in sizes]
        return np.linalg.solve(terms, ln_rates + sizes * predation.cycle_action(sigma, "F == 0"))[0]

    focus, cycle = power(2.6), power(3.2)
    assert focus - cycle == pytest.approx(0.5, abs=0.03)
    assert (focus, cycle) == pytest.approx((0.5, 0), abs=0.1)
