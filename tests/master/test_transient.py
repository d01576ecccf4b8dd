"""The exact solver in time, against closed formulas and the stationary solvers."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import wkb_explorer as wkb

SEASONS = wkb.Model("n -> 2 n @ 1 + eps*cos(t); 2 n -> 0 @ 1/N; N = 50; eps = 0.6; n = N")


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("0.01", 0.1),
        ("t/100", 0.5),
        ("0.02*(1 + sin(7*t))", 0.02 * (10 + (1 - math.cos(70)) / 7)),
        ("300*(t > 3)*(t < 3.001)", 0.3),
        ("100*exp(-((t - 4)/0.002)^2)", 0.2 * math.sqrt(math.pi)),
        ("20*(t - 2*floor(t/2) < 0.001)", 0.1),
        ("0.1*(sin(pi*t) > 0.5)", 1 / 3),
        ("0.1*max(0, cos(pi*t))", 1 / math.pi),
    ],
)
def test_pure_death_keeps_a_tiny_probability(rate, integral):
    found = wkb.probability(wkb.Model(f"n -> 0 @ {rate}\nn = 40"), "n == 0", by_time=10)
    assert found.ln == pytest.approx(40 * math.log(-math.expm1(-integral)), abs=1e-5)


def test_kendalls_formula_for_a_population_that_can_grow_for_ever():
    model = wkb.Model("n -> 2 n @ 1.2 + sin(t); n -> 0 @ 1; n = 5")
    integral = quad(lambda t: math.exp(-0.2 * t - 1 + math.cos(t)), 0, 4)[0]
    expected = 5 * math.log(integral / (1 + integral))
    assert wkb.probability(model, "n == 0", by_time=4).ln == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("share", [1e-9, 1, 3])
def test_a_deadline_as_long_as_the_lifetime(share):
    model = wkb.models.verhulst(N=250)
    tau = wkb.mean_time(model, "n == 0").value
    found = wkb.probability(model, "n == 0", by_time=share * tau)
    assert found.value == pytest.approx(-math.expm1(-share), rel=1e-5)


def test_two_species_by_a_time():
    model = wkb.Model("A -> B @ 1; B -> 0 @ 1; A = 12; B = 0")
    expected = 12 * math.log(1 - 1.3 * math.exp(-0.3))
    assert wkb.probability(model, "A + B == 0", by_time=0.3).ln == pytest.approx(expected, abs=1e-5)


def test_the_floquet_decay_time():
    assert wkb.qsd(SEASONS, "n == 0").decay_time.ln == pytest.approx(24.7492794, abs=1e-6)
    assert wkb.mean_time(SEASONS, "n == 0").ln == pytest.approx(24.7492794, abs=1e-5)


def test_a_weak_modulation_leaves_the_stationary_results():
    weak, none = (SEASONS.with_values(N=6, eps=eps) for eps in (1e-6, 0))
    assert wkb.mean_time(weak, "n == 0").ln == pytest.approx(
        wkb.mean_time(none, "n == 0").ln, abs=1e-5
    )
    assert wkb.qsd(weak, "n == 0").ln[:15] == pytest.approx(
        wkb.qsd(none, "n == 0").ln[:15], abs=1e-4
    )


def test_two_periods_at_once():
    model = wkb.Model("n -> 0 @ 0.1 + 0.04*cos(2*t) + 0.04*sin(3*t); n = 1")
    assert wkb.qsd(model, "n == 0").decay_time.value == pytest.approx(10, rel=1e-6)


def test_a_negative_rate_names_its_line_and_the_time():
    with pytest.raises(wkb.ModelError, match=r"line 1.*negative.*t = "):
        wkb.qsd(SEASONS.with_values(eps=1.2), "n == 0")


@pytest.mark.parametrize(
    "factor", ["(t < 5)", "(1 + cos(t)*(t < 50))", "(2 + cos(t) + cos(sqrt(2)*t))", "(1 + t)"]
)
def test_what_does_not_repeat_has_no_decay_time(factor):
    model = wkb.Model(f"n -> 2 n @ 2*{factor}; n -> 0 @ 1 + n/20; n = 20")
    for ask in (wkb.qsd, wkb.mean_time, wkb.probability):
        with pytest.raises(wkb.SolverError):
            ask(model, "n == 0")


@pytest.mark.parametrize("method", ["momentum", "diffusion"])
def test_no_method_takes_the_rates_at_time_zero(method):
    with pytest.raises(wkb.SolverError, match="time t"):
        wkb.mean_time(SEASONS, "n == 0", method=method)


def test_the_distribution_sums_to_one():
    assert np.exp(wkb.qsd(SEASONS.with_values(N=15), "n == 0").ln).sum() == pytest.approx(1)
