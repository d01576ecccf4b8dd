import math

import pytest

import wkb_explorer as wkb
from wkb_explorer.models import logistic


def test_neutral_drift_matches_kimura():
    model = wkb.Model("0 -> n; n*(N-n)/N \n n -> 0; n*(N-n)/N \n N = 1000; n = 300")
    time = wkb.mean_time(model, "n == 0 or n == N", method="diffusion")
    assert time.value == pytest.approx(
        -1000 * (0.3 * math.log(0.3) + 0.7 * math.log(0.7)), rel=1e-4
    )
    assert wkb.probability(model, "n == N", method="diffusion").value == pytest.approx(0.3)


def test_the_exponent_is_that_of_the_fokker_planck_equation_and_a_note_warns():
    small, large = (
        wkb.mean_time(wkb.models.verhulst(2, N), "n == 0", method="diffusion") for N in (1e6, 2e6)
    )
    expected = 1e6 * logistic.diffusion_action(0, 2) - math.log(2) / 2
    assert large.ln - small.ln == pytest.approx(expected, abs=0.01)
    assert large.notes[0].code == "diffusion-approximation"


def test_it_is_right_near_the_bifurcation():
    model = wkb.models.verhulst(1.03, 20000)
    exact, diffusion = (wkb.qsd(model, "n == 0", method=name) for name in ("exact", "diffusion"))
    assert diffusion.decay_time.ln == pytest.approx(exact.decay_time.ln, abs=0.01)
    assert diffusion.ln[:1000] == pytest.approx(exact.ln[:1000], abs=0.01)
    time = wkb.mean_time(model, "n == 0", method="diffusion")
    assert time.ln == pytest.approx(wkb.mean_time(model, "n == 0").ln, abs=0.01)


def test_a_boundary_that_diffusion_never_reaches_is_refused():
    with pytest.raises(wkb.SolverError) as refusal:
        wkb.mean_time(wkb.Model("2 n -> 0 @ 1 \n n = 10"), "n == 0", method="diffusion")
    assert refusal.value.code == "not-applicable" and "never gets there" in refusal.value.reason
