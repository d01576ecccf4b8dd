"""What happens far above the usual counts: faint crowding, long tails and unreachable states."""

import math
import re

import pytest

import wkb_explorer as wkb


@pytest.mark.parametrize("method", ["exact", "wkb", "diffusion"])
@pytest.mark.parametrize(
    ("text", "target"),
    [
        ("n -> 2 n; 2*n \n n -> 0; n + n^2/2e13 \n n = 100", "n == 0"),
        ("n -> 2 n; 2*n \n n -> 0; n + n^2/1e14 \n n = 1e14", "n == 0"),
        ("n -> 2 n; 2*n \n n -> 0; n + n^2/1e40 \n n = 100", "n == 0"),
        ("n -> 2 n; 2*n \n n -> 0; n*log(n + 1)/50 \n n = 100", "n == 0"),
        ("0 -> n; 2 \n n -> 0; 1 \n n = 10", "n >= 1e14"),
        ("0 -> n; 100 \n n -> 0; n \n n = 100", "n == 1e14"),
    ],
)
def test_a_finite_time_beyond_the_search_is_refused_and_not_called_infinite(text, target, method):
    with pytest.raises(wkb.SolverError) as refusal:
        wkb.mean_time(wkb.Model(text), target, method=method)
    assert re.search(r"above .*1e\+13", refusal.value.reason)


@pytest.mark.parametrize("capacity", ["1e12", "1e14"])
def test_nor_is_that_of_several_species(capacity):
    model = wkb.Model(
        f"A -> 2 A; 2*A \n A -> 0; A + A^2/{capacity} + A*B/100 \n"
        "0 -> B; 1 \n B -> 0; B \n A = 100; B = 1"
    )
    with pytest.raises(wkb.SolverError) as refusal:
        wkb.mean_time(model, "A == 0")
    assert "size limit" in refusal.value.reason


@pytest.mark.parametrize(
    ("births", "deaths", "time"),
    [
        ("1", "1.001", 1e4),
        ("0.99", "1", 1e3),
        ("n", "n + 0.5", 20),
        ("n", "n + 0.05", 200),
        ("(n < 500)", "1", 4950),
    ],
)
def test_diffusion_follows_a_weak_drift_far_enough(births, deaths, time):
    model = wkb.Model(f"0 -> n; {births} \n n -> 0; {deaths} \n n = 10")
    assert wkb.mean_time(model, "n == 0", method="diffusion").value == pytest.approx(time, rel=2e-4)


def test_diffusion_of_a_nearly_critical_population():
    model = wkb.Model("n -> 2 n; 0.99*n \n n -> 0; n \n n = 10")
    assert wkb.mean_time(model, "n == 0", method="diffusion").ln == pytest.approx(
        wkb.mean_time(model, "n == 0").ln, abs=0.02
    )
    found = wkb.qsd(model, "n == 0", method="diffusion")
    assert found.decay_time.value == pytest.approx(100, rel=1e-3)
    assert found.ln[500] - found.ln[0] == pytest.approx(500 * math.log(0.99), abs=0.01)


def test_diffusion_follows_a_slow_escape_far_enough():
    model = wkb.Model("0 -> n; n + 1.2 \n n -> 0; n \n n = 10")
    chance = wkb.probability(model, "n == 0", method="diffusion")
    assert chance.value == pytest.approx((21.2 / 1.2) ** -0.2, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "target"),
    [
        ("0 -> I; 2*I*(100 - I)/100 \n I -> 0; I \n I = 50", "I == 0"),
        ("n -> 2 n; 2*n*sqrt(1 - n/60) \n n -> 0; n \n n = 40", "n == 0"),
        ("0 -> n; 30 \n n -> 0; n - 10 \n n = 40", "n >= 75"),
    ],
)
def test_rare_ignores_faulty_rates_out_of_reach(text, target):
    model = wkb.Model(text)
    found = wkb.mean_time(model, target, method="rare", rng=1, runs=200)
    assert found.ln == pytest.approx(wkb.mean_time(model, target).ln, abs=0.15)


def test_rare_refuses_a_faulty_rate_within_reach():
    model = wkb.Model("n -> 2 n; 2*n*(1 - n/100.5) \n n -> 0; n \n n = 50")
    with pytest.raises(wkb.ModelError, match=r"negative .* at n = 101"):
        wkb.mean_time(model, "n == 0", method="rare", rng=1)
