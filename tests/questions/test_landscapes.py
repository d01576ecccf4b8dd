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
