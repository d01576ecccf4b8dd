"""Answers that hang on what is far away: late pulses, remote states, queues, critical chains."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wkb_explorer as wkb


def model_of(text):
    return wkb.Model(text.replace("|", "\n"))


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("exp(-t)", 1),
        ("t*exp(-2*t)", 1 / 4),
        ("exp(-(t - 5e8)^2)", math.sqrt(math.pi)),
        ("exp(-1e4 + t*(200 - t))", math.sqrt(math.pi)),
        ("exp(-((t^2 - 1e10)/2e5)^2)", math.sqrt(math.pi)),
        ("exp(-(1e5*log(t/1e5 + 1e-12))^2)", math.sqrt(math.pi)),
        ("(tanh(t - 1e6) - tanh(t - 1e6 - 1))/2", 1),
        ("1/(1 + t)^2", 1),
        ("1/(1 + (t - 50)^2)", math.pi / 2 + math.atan(50)),
        ("exp(-t)*(1 + cos(3*t))", 1.1),
        ("(abs(sqrt(t) - 100) < 0.005)", 2),
    ],
)
def test_a_pulse_long_before_the_deadline(rate, integral):
    found = wkb.probability(model_of(f"n -> 0 @ {rate} | n = 6"), "n == 0", by_time=1e10)
    assert found.ln == pytest.approx(6 * math.log(-math.expm1(-integral)), abs=1e-5)


@settings(max_examples=10)
@given(st.floats(1, 9), st.floats(-2, 3))
def test_a_gaussian_pulse_at_any_time(digits, width_digits):
    width = 10**width_digits
    centre = 10 * width + 10**digits
    model = model_of(f"n -> 0 @ exp(-((t - {centre})/{width})^2)/{width} | n = 1")
    found = wkb.probability(model, "n == 0", by_time=1e12)
    assert found.value == pytest.approx(-math.expm1(-math.sqrt(math.pi)), rel=1e-4)


def test_a_pulse_too_late_to_be_resolved_is_refused():
    with pytest.raises(wkb.SolverError, match="told apart"):
        wkb.probability(model_of("n -> 0 @ exp(-(t - 1e16)^2) | n = 1"), "n == 0", by_time=2e16)


def test_a_slow_ramp_beside_fast_reactions():
    """A is present half of the time, so its rate of loss is t/10^16 to one part in 10^8."""
    model = model_of("A -> B; A | B -> A; B | A -> 0; 2e-16*t*A | A = 1; B = 0")
    found = wkb.probability(model, "A + B == 0", by_time=1e8)
    assert found.value == pytest.approx(-math.expm1(-0.5), rel=1e-5)


def test_a_remote_state_behind_a_slow_switch():
    rest = "0 -> n; 2*(1 - G) + 600*G | n -> 0; n | G = 0; n = 2"
    for switch in (
        "F -> G; 1e-12*F | G -> F; 1e-14*G | F = 1",
        "0 -> G; 1e-12*(1 - G) | G -> 0; 1e-14*G",
    ):
        found = wkb.mean_time(model_of(f"{switch} | {rest}"), "n == 0")
        assert found.ln == pytest.approx(6.0714377, abs=1e-6) and not found.notes


def test_the_decay_of_a_queue_is_at_the_edge_of_its_spectrum():
    found, root = wkb.qsd(model_of("0 -> n; 0.8 | n -> 0; 1 | n = 10"), "n == 0"), math.sqrt(0.8)
    n = np.arange(1, 41)
    assert found.decay_time.value == pytest.approx((1 - root) ** -2, rel=1e-7)
    assert found.probabilities[:40] == pytest.approx(
        (1 - root) ** 2 * n * root ** (n - 1), rel=1e-4
    )


def test_queues_in_a_row():
    model = model_of("0 -> A; 1 | A -> B; 4 | B -> 0; 2 | A = 1; B = 0")
    found = wkb.mean_time(model, "A + B == 0")  # Jackson's product form gives the busy period
    assert found.value == pytest.approx(1 / (0.75 * 0.5) - 1, rel=1e-7) and not found.notes
    with pytest.raises(wkb.SolverError, match="queue"):
        wkb.qsd(model, "A + B == 0")


@settings(max_examples=10)
@given(st.floats(1.05, 20), st.integers(1, 30))
def test_a_critical_chain_with_immigration(arrivals, start):
    model = model_of(f"n -> 2 n; n | 0 -> n; {arrivals} | n -> 0; n | n = {start}")
    expected = math.lgamma(start + 1) + math.lgamma(arrivals) - math.lgamma(start + arrivals)
    assert wkb.probability(model, "n == 0").ln == pytest.approx(expected, abs=1e-6)


def test_the_two_ends_of_a_critical_chain_add_up():
    model = model_of("n -> 2 n; n | 0 -> n; 2.5 | 2 n -> 0; n/2 | n = 5")
    both = [wkb.probability(model, f"n == {end}", avoid=f"n == {1 - end}").value for end in (0, 1)]
    assert sum(both) == pytest.approx(wkb.probability(model, "n <= 1").value, rel=1e-6)


def test_a_critical_chain_with_emigration():
    model = model_of("n -> 2 n; n | n -> 0; n + 0.5 | n = 5")
    assert wkb.mean_time(model, "n == 0").value == pytest.approx(5 / 0.5, rel=1e-7)
    with pytest.raises(wkb.SolverError, match="more slowly than any exponential"):
        wkb.qsd(model, "n == 0")


def test_a_periodic_switch_that_settles_slowly():
    text = "0 -> n; 40*(0.15 + n^4/(n^4 + 22^4))*(1 + eps*sin(t)) | n -> 0; n | n = 6 | eps = 0"
    steady, weak = (model_of(text).with_values(eps=eps) for eps in (0, 1e-7))
    assert wkb.mean_time(weak, "n == 0").ln == pytest.approx(
        wkb.mean_time(steady, "n == 0").ln, abs=1e-5
    )
    assert wkb.qsd(weak, "n == 0").decay_time.ln == pytest.approx(
        wkb.qsd(steady, "n == 0").decay_time.ln, abs=1e-5
    )


def test_bursts_both_ways_past_a_single_count():
    model = model_of("0 -> geometric(1) A; 0.3/(1 + A) | A + poisson(2) A -> 0; A | A = 0")
    runs = wkb.mean_time(model, "A == 3", method="simulation", rng=1, runs=4000)
    assert abs(wkb.mean_time(model, "A == 3").ln - runs.ln) < 4 * runs.ln_error
