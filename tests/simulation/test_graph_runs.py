"""Runs on graphs, against the master equation of their symmetry classes."""

import math
import pickle

import networkx
import numpy as np
import pytest

import wkb_explorer as wkb


def codes(result):
    return [note.code for note in result.notes]


def assert_mean(found, expected):
    assert not found.warnings
    assert abs(found.mean_time.ln - math.log(expected)) < 4 * found.mean_time.ln_error


def well_mixed(nodes, beta):
    sis = wkb.Model(f"0 -> n ; {beta}*n*({nodes} - n); n -> 0 @ 1; n = {nodes}")
    return wkb.mean_time(sis, "n == 0").value


def test_the_annealed_epidemic():
    found = wkb.simulate_graph(np.repeat([5, 50], [54, 6]), R0=2, annealed=True, runs=3000, rng=1)
    classes = wkb.models.two_degree_classes(2, 5, 50, 60)
    assert_mean(found, wkb.mean_time(classes, "Low + Hub == 0").value)


def test_the_epidemic_on_a_star():
    found = wkb.simulate_graph(networkx.star_graph(9), R0=5, runs=4000, rng=1)
    star = wkb.Model("0 -> H ; (1 - H)*L; 0 -> L ; H*(9 - L); H -> 0 @ 1; L -> 0 @ 1; H = 1; L = 9")
    assert_mean(found, wkb.mean_time(star, "H + L == 0").value)


def test_the_epidemic_on_a_complete_graph_is_well_mixed():
    found = wkb.simulate_graph(networkx.complete_graph(11), R0=2, runs=3000, rng=1)
    assert found.infection_rate == pytest.approx(0.2)
    assert_mean(found, well_mixed(11, 0.2))


def test_parallel_links_count_and_loops_only_add_to_degrees():
    pair = networkx.MultiGraph([("a", "b")] * 3 + [("a", "a"), ("b", "b")])
    found = wkb.simulate_graph(pair, R0=5, runs=3000, rng=1)
    assert found.degrees.tolist() == [5, 5]
    assert found.links.tolist() == [[0, 1]] * 3 + [[0, 0], [1, 1]]
    assert codes(found) == ["self-loops"]
    assert_mean(found, well_mixed(2, 3))


def test_separate_parts_and_isolated_nodes():
    graph = networkx.Graph([(0, 1), (2, 3)])
    graph.add_node(4)
    found = wkb.simulate_graph(graph, R0=1, runs=3000, rng=1)
    assert codes(found) == ["isolated-nodes", "disconnected"]
    parts = wkb.Model("""0 -> A ; A*(2 - A); 0 -> B ; B*(2 - B)
        A -> 0 @ 1; B -> 0 @ 1; C -> 0 @ 1; A = 2; B = 2; C = 1""")
    assert_mean(found, wkb.mean_time(parts, "A + B + C == 0").value)
    with pytest.raises(wkb.SolverError, match="2 separate parts"):
        wkb.simulate_graph(graph, selection=0)
    assert wkb.simulate_graph(graph, selection=0, annealed=True, rng=1).mean_time is not None


@pytest.mark.parametrize(("annealed", "isolated"), [(False, 0), (True, 0), (False, 10)])
def test_the_game_on_a_complete_graph(annealed, isolated):
    graph = networkx.complete_graph(20)
    graph.add_nodes_from(range(20, 20 + isolated))
    found = wkb.simulate_graph(graph, selection=0.2, annealed=annealed, runs=4000, rng=1)
    meeting = f"n*(20 - n)/{40 if annealed else 38}"
    game = wkb.Model(f"0 -> n ; {meeting}*(1.2 - n/50); n -> 0 ; {meeting}*(0.8 + n/50); n = 1")
    starts = [wkb.mean_time(game.with_values(n=n), "n == 0 or n == 20").value for n in range(21)]
    assert_mean(found, np.array([math.comb(20, n) for n in range(21)]) @ starts / 2**20)


def test_weights_are_not_ignored_in_silence():
    found = wkb.simulate_graph(networkx.karate_club_graph(), R0=1, rng=1)
    assert [note.code for note in found.warnings] == ["weights-ignored"]


def test_a_degree_sequence_is_wired_once_with_its_degrees():
    found = wkb.simulate_graph([3, 3, 2, 4, 2], R0=1, rng=np.random.default_rng(1))
    assert np.bincount(found.links.ravel()).tolist() == [3, 3, 2, 4, 2]
    assert codes(found) == ["random-graph"]
    assert "odd sum" in wkb.simulate_graph([3, 2, 2], R0=1, rng=1).notes[0]


def test_a_budget_cuts_a_long_run_short():
    found = wkb.simulate_graph([10] * 500, R0=5, runs=10, total_events=1e5, rng=1)
    assert found.mean_time is None
    assert np.isnan(found.times).all()
    assert (found.events, found.warnings[0].code) == (100_000, "run-cut-short")


@pytest.mark.parametrize("process", [{"R0": 2}, {"selection": 0.5}])
def test_rounds_do_not_change_the_runs(process, monkeypatch):
    whole = wkb.simulate_graph(networkx.wheel_graph(9), **process, runs=5, rng=1)
    monkeypatch.setattr("wkb_explorer.simulation.graphs.EVENTS_PER_ROUND", 7)
    pieces = wkb.simulate_graph(networkx.wheel_graph(9), **process, runs=5, rng=1)
    assert pickle.loads(pickle.dumps(pieces)).to_frame().equals(whole.to_frame())


@pytest.mark.parametrize(
    ("graph", "options"),
    [
        (networkx.DiGraph([(0, 1)]), {"R0": 2}),
        (networkx.empty_graph(3), {"R0": 2}),
        (np.ones((3, 3)), {"R0": 2}),
        ({1: 2, 2: 2}, {"R0": 2}),
        ([2.5, 2], {"R0": 2}),
        ([-2, 4], {"R0": 2}),
        ([0, 0], {"R0": 2}),
        ([], {"R0": 2}),
        ([2, 2], {}),
        ([2, 2], {"R0": 2, "selection": 0}),
        ([2, 2], {"R0": math.nan}),
        ([2, 2], {"selection": 1.5}),
        ([2, 2], {"R0": 2, "annealed": "quenched"}),
        ([2, 2], {"R0": 2, "rng": 0.5}),
        ([2, 2], {"R0": 2, "runs": 2.5}),
    ],
)
def test_bad_arguments(graph, options):
    with pytest.raises(wkb.ModelError) as caught:
        wkb.simulate_graph(graph, **options)
    assert caught.value.code == "argument"
