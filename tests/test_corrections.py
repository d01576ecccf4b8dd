"""The evidence for each row of docs/corrections.md."""

import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.integrate import quad

import wkb_explorer as wkb
from wkb_explorer import models
from wkb_explorer.models import annihilation, logistic, space

B, N = 2, 400
VERHULST = models.verhulst(B, N)


@pytest.fixture(scope="module")
def shape():
    return wkb.qsd(VERHULST, "n == 0")


def test_the_flux_into_zero_is_carried_by_deaths(shape):
    leak = shape.probabilities[0] * shape.decay_time.value
    assert (1 + B / N) * leak == pytest.approx(1) and B * leak > 1.9


def test_the_diffusion_term_has_a_half(shape):
    n, chances = shape.counts[:, 0], shape.probabilities
    noise, restoring = 2 * B * N * (1 - 1 / B), B - 1
    assert chances @ n**2 - (chances @ n) ** 2 == pytest.approx(noise / (2 * restoring), rel=0.02)


def test_the_source_of_the_generating_function_is_negative():
    """The left side of equation (26), for φ = 1 - Σ π pⁿ. The review has it equal to +φ/τ."""
    size, p = 30, np.linspace(0, 0.9, 10)
    found = wkb.qsd(models.verhulst(B, size), "n == 0")
    phi = 1 - Polynomial(np.bincount(found.counts[:, 0].astype(int), found.probabilities))
    left = (p - 1) * ((B * p - 1 - B / size) * phi.deriv()(p) - B * p / size * phi.deriv(2)(p))
    assert left == pytest.approx(-phi(p) / found.decay_time.value, rel=1e-6)


def test_the_saddle_point_of_the_bulk_integral_has_a_positive_exponent():
    """Equation (31) over exp(+N S(1/B)). The printed exponent is off by a factor 10^53."""
    peak = logistic.momentum_action(1 / B, B)
    found = quad(lambda p: np.exp(N * (logistic.momentum_action(p, B) - peak)) / (p - 1), 0, 0.9)[0]
    assert found == pytest.approx(-math.sqrt(2 * math.pi * B / N) / (B - 1), rel=0.02)


def test_failed_establishment_has_a_positive_action():
    q = 0.2
    action = q - q * math.log(q + 1 / B) - math.log(1 + B * q) / B
    found = wkb.probability(VERHULST.with_values(n=q * N), "n == 0", avoid=f"n >= {N / 2}")
    assert action > 0 and -found.ln == pytest.approx(N * action, rel=0.05)


def test_the_adiabatic_average_has_the_factor_one_over_n():
    ln_rate = annihilation.ln_mean_adiabatic_rate(0.3, 25)
    exact = wkb.qsd(models.seasonal_branching(0.3, 0.05, 25), "n == 0").decay_time.ln
    assert -ln_rate == pytest.approx(exact, abs=0.15)


def test_the_printed_operator_is_that_of_a_longer_lived_model():
    other = wkb.Model(f"n -> 2 n @ {B}; n -> 0 ; n + {B}*n*(n - 1)/{N}; n = {N // 2}")
    ratio = wkb.mean_time(other, "n == 0").value / wkb.mean_time(VERHULST, "n == 0").value
    assert ratio == pytest.approx(B, rel=0.03)


def test_the_action_needs_the_shifted_momenta():
    path = wkb.optimal_path(models.si_with_turnover(), "I == 0")
    known = np.isfinite(path.momenta).all(axis=1)
    z = np.exp(path.momenta[known])
    q = path.counts[known] / z
    assert np.trapezoid(z - 1, q, axis=0).sum() == pytest.approx(path.action, rel=0.02)
    assert np.trapezoid(z, q, axis=0).sum() > 30 * path.action


def test_prey_that_compete_in_pairs_are_immortal():
    rabbits = "R -> 2 R @ 1; R -> 0 ; R*(R {} 1)/10; R = 5"
    right, printed = (wkb.mean_time(wkb.Model(rabbits.format(sign)), "R == 0") for sign in "-+")
    assert right.ln == math.inf > printed.ln


def test_turnover_needs_departures():
    with pytest.raises(wkb.ModelError, match="no established state"):
        wkb.optimal_path(wkb.Model("S + I -> 2 I @ 0.04; I -> S @ 1; 0 -> S @ 1"), "I == 0")


def test_a_rising_k_off_gives_no_switch():
    n = np.arange(1.0, 2400)
    on = 0.01 + 0.99 * n**2 / (n**2 + 720**2)
    crossings = [np.count_nonzero(np.diff(2400 * on / (on + off) > n)) for off in (on, 1.01 - on)]
    assert crossings == [1, 3]


def test_the_momentum_that_diverges_is_that_of_the_rabbits():
    """Equation (150). On the way to R = 0, p_R falls as ln R, and p_F tends to zero."""
    path = wkb.optimal_path(models.rosenzweig_macarthur(2.6, N=1000), "R == 0")
    rabbits, foxes = path.momenta[np.isfinite(path.momenta).all(axis=1)][-1]
    assert rabbits < -2 and abs(foxes) < 0.02


def test_the_action_of_the_wide_cycle():
    path = wkb.optimal_path(models.rosenzweig_macarthur(4, N=1000), "F == 0")
    assert path.action == pytest.approx(6.61, abs=0.005)


def test_the_exponent_on_a_network_grows_with_its_size():
    exact = wkb.mean_time(models.two_degree_classes(N=400), "Low + Hub == 0").ln
    assert exact == pytest.approx(wkb.network_path([5, 50], [9, 1], R0=2, nodes=400).action, abs=1)


def test_a_nucleus_appears_at_the_length_set_by_the_threshold():
    lengths = np.array([0.98, 1.02]) * space.allee_critical_length(0.2)
    below, above = (
        wkb.spatial_path(models.strong_allee(), length=L, boundary="periodic").nucleus
        for L in lengths
    )
    assert np.ptp(below) < 1e-6 < 1 < np.ptp(above)
