"""`attractors`, `quasipotential` and `escape_rate`, against closed forms."""

import numpy as np
import pytest
from scipy.special import xlogy

import wkb_explorer as wkb

SCHLOEGL = "0 -> n; 6*N \n n -> 0; 11*n \n n -> 2 n; 6*n^2/N \n n -> 0; n^3/N^2 \n N = 100"


def test_attractors_need_no_start_where_there_are_several():
    found = wkb.attractors(wkb.Model(SCHLOEGL))
    assert found.fixed_points[:, 0] == pytest.approx([100, 200, 300])
    assert found.stability == ("attracting", "repelling", "attracting")
    assert found.attracting[:, 0] == pytest.approx([100, 300]) and not found.warnings


def test_attractors_respect_a_conserved_total_and_never_invent_one():
    text = "S + I -> 2 I; 4*S*I/100 \n I -> S; I"
    found = wkb.attractors(wkb.Model(f"{text} \n S = 90; I = 10"))
    assert dict(zip(found.species, found.attracting[0], strict=True)) == pytest.approx(
        {"S": 25, "I": 75}
    )
    with pytest.raises(wkb.ModelError, match="total"):
        wkb.attractors(wkb.Model(text))


def test_the_brusselator_has_a_cycle_of_the_period_that_hopf_gives():
    model = wkb.Model(
        "0 -> X; N \n X -> 0; X \n X -> Y; 2.02*X \n 2 X + Y -> 3 X; X^2*Y/N^2 \n N = 100"
    )
    found = wkb.attractors(model)
    assert found.periods == pytest.approx([2 * np.pi], rel=0.01) and not found.attracting.size
    assert found.to_frame()["stability"].tolist() == ["repelling", "limit cycle"]


def test_rates_in_time_have_no_attractors_to_list():
    with pytest.raises(wkb.SolverError, match="change with time"):
        wkb.attractors(wkb.models.seasonal_branching())


def test_the_quasipotential_of_immigration_and_death_is_that_of_poisson():
    model = wkb.Model("0 -> n; N \n n -> 0; n \n N = 50")
    counts = np.array([0, 10, 50, 120, 150, 151, -1.0])
    found = wkb.quasipotential(model, "n >= 150", counts=counts)
    n = counts[:5]
    assert found.actions[:5] == pytest.approx(xlogy(n, n / 50) - n + 50, abs=1e-6)
    assert found.momenta[1:5] == pytest.approx(np.log(n[1:] / 50), abs=1e-6)
    assert np.isnan(found.actions[5:]).all() and np.isnan(found.momenta[5:]).all()


@pytest.mark.parametrize(("start", "target"), [(90, "n >= 300"), (320, "n <= 100")])
def test_a_barrier_is_the_action_of_the_path_from_the_same_start(start, target):
    model = wkb.Model(f"{SCHLOEGL} \n n = {start}")
    found = wkb.quasipotential(model, "n < 0")
    assert found.is_attracting.tolist() == [True, False, True]
    assert found.fixed_point_actions[0 if start < 200 else 2] == 0
    assert found.fixed_point_actions[1] == pytest.approx(wkb.optimal_path(model, target).action)
    assert list(found.to_frame()) == ["n", "action", "momentum"]


def test_the_escape_rates_are_those_of_the_rate_matrix():
    top, up, down = 7, 1.0, 1.5
    walk = wkb.Model(f"0 -> n; {up} \n n -> 0; {down} \n n = 3")
    matrix = np.diag([up] * (top - 2), -1) + np.diag([down] * (top - 2), 1)
    values, vectors = np.linalg.eig(matrix)
    shape = vectors[:, values.argmax()] / vectors[:, values.argmax()].sum()
    low, high = "n == 0", f"n == {top}"
    assert wkb.escape_rate(walk, low, avoid=high).value == pytest.approx(down * shape[0])
    assert wkb.escape_rate(walk, high, avoid=low).value == pytest.approx(up * shape[-1])


def test_the_escape_rates_of_two_species_add_up_to_the_decay_rate():
    model, ends = wkb.models.predator_prey(N=15), ["F == 0", "R == 0"]
    rates = [wkb.escape_rate(model, one, avoid=other).value for one, other in (ends, ends[::-1])]
    assert sum(rates) * wkb.qsd(model, " or ".join(ends)).decay_time.value == pytest.approx(1)


def test_an_escape_rate_needs_every_dead_end_in_a_condition():
    with pytest.raises(wkb.SolverError) as caught:
        wkb.escape_rate(wkb.models.verhulst(N=10), "n >= 12", avoid="n >= 40")
    assert caught.value.code == "no-answer"


@pytest.mark.parametrize(("rate", "top"), [(120, 180), (400, 480), (400, 800), (1000, 1500)])
@pytest.mark.parametrize("tolerance", [None, 0.1])
def test_an_attractor_just_short_of_a_far_exit_is_counted(rate, top, tolerance):
    text = f"0 -> n; 5 + {rate}*n^4/(n^4 + {rate / 2}^4) \n n -> 0; n \n n = 5"
    one, two = wkb.Model(text), wkb.Model(f"{text} \n U <-> V @ 1, 1 \n U = 1; V = 0")
    ends = ["n == 0", f"n >= {top}"]
    right = pytest.approx(wkb.qsd(one, " or ".join(ends)).decay_time.ln, abs=tolerance or 1e-6)
    rates = [wkb.escape_rate(one, a, avoid=b, tolerance=tolerance) for a, b in (ends, ends[::-1])]
    assert -np.logaddexp(rates[0].ln, rates[1].ln) == right
    either = f"n == 0 or n + U/10 >= {top}"  # U only makes it a problem of two counts
    assert wkb.qsd(two, either, tolerance=tolerance).decay_time.ln == right


def test_a_rare_long_stay_short_of_a_far_exit_carries_the_mean_time():
    text = "0 -> n; 5 + 900*n^6/(n^6 + 100^6) \n n -> 0; n \n n = 5"
    one, two = wkb.Model(text), wkb.Model(f"{text} \n U <-> V @ 1, 1 \n U = 1; V = 0")
    right = wkb.mean_time(one, "n == 0 or n >= 1500").ln
    assert right > 20
    assert wkb.mean_time(two, "n == 0 or n + U/10 >= 1500").ln == pytest.approx(right, abs=1e-6)


@pytest.mark.parametrize("target", ["n < 0", "n == 0"])
def test_the_quasipotential_goes_as_far_as_it_is_asked(target):
    n = np.array([20, 150, 200, 1e4])
    found = wkb.quasipotential(wkb.Model("0 -> n; 50 \n n -> 0; n"), target, counts=n)
    assert found.actions == pytest.approx(xlogy(n, n / 50) - n + 50, rel=1e-7)


def test_without_an_attractor_the_action_is_counted_from_the_start():
    lineage = wkb.Model("n -> 2 n @ 2; n -> 0 @ 1; n = 5")
    found = wkb.quasipotential(lineage, "n == 0", counts=[0, 5, 500])
    assert found.actions == pytest.approx(np.log(2) * np.array([5, 0, -495]), abs=1e-6)
    assert "without bound" in found.notes[-1]
