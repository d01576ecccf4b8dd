"""Networks, space and fronts, against closed formulas and the general solvers."""

import math

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import wkb_explorer as wkb
from wkb_explorer import models
from wkb_explorer.models import graphs, space


@pytest.mark.parametrize("R0", [1.001, 2, 50])
def test_equal_degrees_give_plain_sis(R0):
    path = wkb.network_path([7], R0=R0, nodes=1)
    assert abs(path.action - (math.log(R0) + 1 / R0 - 1)) < path.action_error
    assert path.momenta[:, 0] == pytest.approx(-np.log(R0 * (1 - path.infected[:, 0])), abs=5e-3)


@settings(max_examples=10)
@given(st.floats(1.1, 8), st.floats(6, 300))
def test_two_classes_agree_with_the_general_solver(R0, k2):
    expected = wkb.optimal_path(models.two_degree_classes(R0, 5, k2, 10_000), "Low + Hub == 0")
    assert wkb.network_path([5, k2], [9, 1], R0=R0, nodes=10_000).action == pytest.approx(
        expected.action, rel=2e-4
    )


def test_a_power_law_has_its_two_limits():
    k, g = graphs.degree_distribution("power law", 1.2)
    assert wkb.network_path(k, g, R0=1.001, nodes=1).action == pytest.approx(
        graphs.threshold_action(k, g, 1.001), rel=5e-3
    )
    strengths = np.array([2e3, 2e4])
    actions = [wkb.network_path(k, g, R0=R0, nodes=1).action for R0 in strengths]
    offsets = actions - graphs.strong_infection_action(k, g, strengths)
    assert abs(offsets[1] - offsets[0]) < 0.005 and 0 < offsets[1] < 0.1


def test_the_classes_add_up_to_the_action():
    path = wkb.network_path(*graphs.degree_distribution("power law", 1), R0=2, nodes=1)
    assert np.trapezoid(path.momenta, path.infected, axis=0) @ path.shares == pytest.approx(
        path.action, rel=0.01
    )


def test_a_graph_is_read_by_its_degrees():
    star = networkx.star_graph(9)
    star.add_nodes_from(range(10, 20))
    expected = wkb.network_path([1, 9], [9, 1], R0=3, nodes=10).action
    assert wkb.network_path(star, R0=3, nodes=20).action == pytest.approx(expected)


@pytest.mark.parametrize("degrees", [[], [0], [-1, 2], [[1, 2]], "many", [math.nan]])
def test_faulty_degrees_are_refused(degrees):
    with pytest.raises(wkb.ModelError):
        wkb.network_path(degrees, R0=2, nodes=10)


def action(model, length, boundary, **options):
    return wkb.spatial_path(model, length=length, boundary=boundary, **options).action


PAIRS = models.branching_annihilation(1000)


def test_a_refuge_near_its_critical_size_and_far_from_it():
    assert action(PAIRS, 1.0002 * math.pi, "absorbing") == pytest.approx(
        1000 * space.near_critical_refuge_action(1.0002), rel=1e-3
    )
    slope = (action(PAIRS, 30, "absorbing") - action(PAIRS, 20, "absorbing")) / 10
    assert slope == pytest.approx(2000 * (1 - math.log(2)), rel=1e-3)
    with pytest.raises(wkb.SolverError) as refusal:
        action(PAIRS, 3, "absorbing")
    assert (
        refusal.value.code == "not-rare" and "No population is established" in refusal.value.reason
    )


@pytest.mark.parametrize(
    "model",
    [PAIRS, models.bursty_verhulst(), wkb.Model("n -> 2 n @ 3*exp(-n/N); n -> 0 @ 1; N = 90")],
)
@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_a_closed_habitat_dies_out_as_one(model, boundary):
    assert action(model, 7, boundary) == pytest.approx(
        7 * wkb.optimal_path(model, "n == 0").action, rel=1e-4
    )


@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_a_varying_habitat_against_a_row_of_patches(boundary):
    """Six cells of the same habitat, as six species for the general solver."""
    model = wkb.Model("n -> 2 n @ b; n -> 0 @ 1 + n/N; b = 3; N = 1000; n = N")

    def births(x):
        return 3 + np.sin(2 * np.pi * x / 6 + 1)

    lines = [
        f"x{i} -> 2 x{i} @ {births(i + 0.5)}; x{i} -> 0 @ 1 + x{i}/1000; x{i} = 1000"
        for i in range(6)
    ]
    lines += [f"x{i} <-> x{(i + 1) % 6} @ 2, 2" for i in range(5 + (boundary == "periodic"))]
    expected = wkb.optimal_path(
        wkb.Model("\n".join(lines)), "x0 + x1 + x2 + x3 + x4 + x5 == 0"
    ).action
    found = action(model, 6, boundary, diffusivity=2, varying={"b": births})
    assert found == pytest.approx(expected, rel=0.005)


def test_a_constant_profile_is_the_uniform_habitat():
    found = action(PAIRS, 7, "absorbing", varying={"N": lambda x: 500})
    assert found == pytest.approx(action(PAIRS, 7, "absorbing") / 2, rel=1e-3)


def test_a_wall_halves_the_nucleus_and_weak_noise_gives_the_free_energy():
    model = models.strong_allee(0.001, 1e9)
    ring = action(model, 400, "periodic")
    assert ring == pytest.approx(1e9 * 12 * math.sqrt(2) / 5 * 0.001**2.5, rel=2e-3)
    assert action(model, 200, "reflecting") == pytest.approx(ring / 2, rel=1e-3)


@pytest.mark.parametrize(("delta", "branching"), [(0.1, 1.028), (0.2, 1.081), (0.3, 1.19)])
def test_the_action_crosses_cleanly_from_uniform_to_nucleation(delta, branching):
    model, ratios = models.strong_allee(delta, 1000), np.arange(0.98, 1.25, 0.01)
    paths = [
        wkb.spatial_path(
            model, length=each * space.allee_critical_length(delta), boundary="periodic"
        )
        for each in ratios
    ]
    actions, is_uniform = (
        np.array([each.action for each in paths]),
        np.array([each.scenario == "uniform" for each in paths]),
    )
    assert (np.diff(actions) > 0).all() and (np.diff(actions / ratios) < 1e-3 * actions[0]).all()
    assert is_uniform[ratios < branching].all() and not is_uniform[ratios > branching + 0.03].any()


def test_an_allee_effect_between_absorbing_walls():
    model = models.strong_allee(0.5, 1000)
    path = wkb.spatial_path(model, length=16, boundary="absorbing")
    assert path.scenario == "nucleation" and path.counts[-1].max() < 0.02 * path.counts[0].max()


@pytest.mark.parametrize(
    ("speed", "expected"), [(0, 1 / 3), (1.5, 2.766449e-3), (-1, 1.0352199), (-3, 3), (2.5, 0)]
)
def test_the_cost_of_a_speed(speed, expected):
    assert wkb.front_path(speed).action_rate == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("speed", [-1.5, 0, 1, 1.9, 2, 5, 12])
def test_the_profiles_solve_their_equations(speed):
    front = wkb.front_path(speed)
    kept = np.diff(front.positions, prepend=-np.inf) > 1e-3
    x, Q, P = front.positions[kept], front.Q[kept], front.P[kept]
    slope = np.gradient(Q, x)
    assert np.abs(np.gradient(slope, x) + speed * slope + (1 + 2 * P) * (Q - Q**2)).max() < 3e-3
    assert np.trapezoid((Q - Q**2) * P**2, x) == pytest.approx(front.action_rate, rel=1e-3)


def test_the_asymptote_is_reached_slowly():
    ratios = [
        wkb.front_path(c).action_rate / space.near_critical_front_rate(c) for c in (1.9, 1.9999)
    ]
    assert ratios == pytest.approx([3.84, 1.013], rel=2e-3)


CUBIC = wkb.Model("2 n -> 3 n; b*n^2/100 \n n -> 0; n + n^3/100^2 \n b = 2.5; n = 200")


def test_a_long_ring_whose_fronts_run_fast_declines_as_a_whole():
    well_mixed = 100 * quad(lambda q: math.log(2.5 * q / (1 + q**2)), 0.5, 2)[0]
    found = wkb.spatial_path(CUBIC, length=20, boundary="periodic")
    assert found.action == pytest.approx(20 * well_mixed, rel=1e-4)
    assert found.notes[-1].code == "local-minimum"


def test_slow_fronts_are_driven_back_more_cheaply():
    model = CUBIC.with_values(b=2.15)
    ring = wkb.spatial_path(model, length=20, boundary="periodic")
    half = wkb.spatial_path(model, length=10, boundary="reflecting")
    assert ring.scenario == "nucleation"
    assert ring.action < 0.9 * 20 * wkb.optimal_path(model, "n == 0").action
    assert ring.action == pytest.approx(2 * half.action, rel=1e-3)


@pytest.mark.parametrize(
    ("births", "deaths"),
    [("3*n", "n*(1 + sqrt(n/N))"), ("3*n^2/(n + 2)", "n"), ("3*n^2/(n + 2)", "n/500")],
)
def test_a_short_habitat_with_rates_that_are_singular_at_zero(births, deaths):
    model = wkb.Model(f"n -> 2 n; {births} \n n -> 0; {deaths} + n^2/N \n N = 400; n = N")
    found = wkb.spatial_path(model, length=2, boundary="periodic", diffusivity=50)
    assert found.action == pytest.approx(2 * wkb.optimal_path(model, "n == 0").action, rel=1e-3)
