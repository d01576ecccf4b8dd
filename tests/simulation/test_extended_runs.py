"""Simulations on graphs, on sites and of a front, against exact results."""

import math

import networkx
import numpy as np
import pytest

import wkb_explorer as wkb
from wkb_explorer.simulation import graphs, invasion, reaction_diffusion


def assert_mean(times, model, target):
    expected = wkb.mean_time(model, target).value
    assert abs(times.mean() - expected) < 4 * times.std() / math.sqrt(len(times))


def test_the_annealed_epidemic():
    graph = graphs.wired_at_random(np.repeat([5, 50], [54, 6]), 1)
    times = graphs.epidemic_lifetimes(graph, 2, True, 3000, 1e9, 1)
    assert_mean(times, wkb.models.two_degree_classes(2, 5, 50, 60), "Low + Hub == 0")


def test_the_epidemic_on_a_star():
    times = graphs.epidemic_lifetimes(
        graphs.from_networkx(networkx.star_graph(9)), 5, False, 4000, 1e9, 1
    )
    star = wkb.Model("0 -> H ; (1 - H)*L; 0 -> L ; H*(9 - L); H -> 0 @ 1; L -> 0 @ 1; H = 1; L = 9")
    assert_mean(times, star, "H + L == 0")


def test_the_game_on_a_complete_graph():
    times = graphs.fixation_times(
        graphs.from_networkx(networkx.complete_graph(20)), 0.2, 4000, 1e9, 1
    )
    game = wkb.Model(
        "0 -> n ; n*(20 - n)/38*(1.2 - n/50); n -> 0 ; n*(20 - n)/38*(0.8 + n/50); n = 1"
    )
    starts = [wkb.mean_time(game.with_values(n=n), "n == 0 or n == 20").value for n in range(21)]
    expected = np.array([math.comb(20, n) for n in range(21)]) @ starts / 2**20
    assert abs(times.mean() - expected) < 4 * times.std() / math.sqrt(4000)


@pytest.mark.parametrize(
    ("boundary", "hop", "loss"),
    [("absorbing", 0.5, 0.5), ("periodic", 1, 0), ("reflecting", 0.5, 0)],
)
def test_two_sites(boundary, hop, loss):
    site = wkb.Model("n -> 2 n @ b; 2 n -> 0 @ 1/2; b = 1; n = 3")
    row = reaction_diffusion.row_of([site, site.with_values(b=1.5)], boundary, 0.5)
    pair = wkb.Model(f"""A -> 2 A @ 1; B -> 2 B @ 1.5; 2 A -> 0 @ 1/2; 2 B -> 0 @ 1/2
        A <-> B @ {hop}, {hop}; A -> 0 @ {loss}; B -> 0 @ {loss}; A = 3; B = 3""")
    assert_mean(
        reaction_diffusion.simulate_lifetimes(row, np.array([3, 3]), 3000, 1e9, 1.0, 1).lifetimes,
        pair,
        "A + B == 0",
    )


def test_a_budget_cuts_a_long_run_short():
    graph = graphs.wired_at_random(np.full(500, 10), 1)
    assert graphs.epidemic_lifetimes(graph, 5, False, 10, 1e5, 1).size == 0


@pytest.mark.parametrize("N", [1e4, 1e8])
def test_the_front_is_slower_by_the_known_deficit(N):
    positions = invasion.invade(N, 3000, 1).positions
    deficit, ln = invasion.steady_speed() - (positions[-1] - positions[199]) / 2800, math.log(N)
    assert (math.pi / (ln + 3 * math.log(ln))) ** 2 < deficit < (math.pi / ln) ** 2
