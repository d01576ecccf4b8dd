"""Guided simulation, against the master equation."""

import numpy as np
import pytest

import wkb_explorer as wkb
from wkb_explorer import models
from wkb_explorer.questions.problem import problem_of
from wkb_explorer.questions.rare import sample_rare


def scores(model, target, seeds, runs):
    exact = wkb.mean_time(model, target).ln
    found = [
        wkb.mean_time(model, target, method="rare", rng=seed, runs=runs) for seed in range(seeds)
    ]
    return np.array([(each.ln - exact) / each.ln_error for each in found])


@pytest.mark.parametrize(
    ("model", "target", "runs"),
    [(models.verhulst(N=300), "n == 0", 30), (models.patches(K=20), "A + B == 0", 1000)],
)
def test_the_error_bar_covers_the_truth(model, target, runs):
    z = scores(model, target, 40, runs)
    assert np.mean(np.abs(z) < 2) >= 0.85 and 0.6 < z.std() < 1.5 and abs(z.mean()) < 0.6


@pytest.mark.parametrize(
    ("model", "target"),
    [
        (models.verhulst(N=2000).with_values(n=2), "n == 0"),
        (models.bursty_verhulst(), "n == 0"),
        (models.sis(N=300), "I == 0"),
        (models.verhulst(N=200), "n == 0 or n >= 220"),
        (models.self_regulating_gene(N=300), "n >= 0.9*N"),
        (models.rosenzweig_macarthur(N=260), "F == 0"),
    ],
)
def test_other_models(model, target):
    assert abs(scores(model, target, 1, 400)[0]) < 3.5


def test_three_species_with_a_known_answer():
    lines = [
        f"{x} -> 2 {x} @ 2; {x} -> 0 @ 1 + (A + B + C)/60; {x} -> {y} @ 1; {x} = 20"
        for x, y in ("AB", "BC", "CA")
    ]
    found, escapes = sample_rare(problem_of(wkb.Model("\n".join(lines)), "A + B + C == 0"), 1000, 1)
    exact = wkb.mean_time(wkb.Model("n -> 2 n @ 2; n -> 0 @ 1 + n/60; n = 60"), "n == 0")
    assert abs(found.ln - exact.ln) < 3.5 * found.ln_error
    assert all(counts[-1].sum() == 0 and counts[0].sum() > 30 for _, counts in escapes) and escapes


def test_degenerate_weights_are_flagged():
    found = wkb.mean_time(models.patches(K=60), "A + B == 0", method="rare", rng=1, runs=90)
    assert "cannot be trusted" in found.notes[0]


def test_a_rest_on_the_way_is_refused():
    with pytest.raises(wkb.SolverError, match="another state"):
        wkb.mean_time(models.predator_prey(1), "R + F == 0", method="rare")


TWINS = wkb.Model("0 -> A; 30 \n A -> 0; A \n 0 -> B; 30 \n B -> 0; B \n A = 30; B = 30")


@pytest.mark.parametrize(
    ("target", "has_rival"),
    [
        ("max(A, B) >= 60", True),
        ("abs(A - B) >= 35", True),
        ("A >= 60 or B >= 63", True),
        ("A >= 60 or B >= 90", False),
        ("A + B <= 30", False),
    ],
)
def test_a_route_that_may_be_missed_is_flagged(target, has_rival):
    found = wkb.mean_time(TWINS, target, method="rare", rng=1, runs=400)
    assert any("Another route" in note for note in found.notes) == has_rival


def test_without_a_path_an_affordable_event_is_simulated_directly():
    queues = wkb.Model("0 -> P; 1 \n P -> Q; 4 \n Q -> 0; 2 \n P = 1; Q = 0")
    found = wkb.mean_time(queues, "Q >= 8", method="rare", rng=1)
    assert abs(found.ln - wkb.mean_time(queues, "Q >= 8").ln) < 3.5 * found.ln_error
    assert "simulated directly" in found.notes[0]
    with pytest.raises(wkb.SolverError, match="No optimal path can guide"):
        wkb.mean_time(queues, "Q >= 40", method="rare", rng=1)


@pytest.mark.parametrize("follower", ["", "n -> n + B; n \n B -> 0; B \n B = 0"])
def test_direct_runs_warn_of_an_attractor_that_they_may_miss(follower):
    text = f"2 n -> 3 n; 3*n*(n-1)/100 \n n -> 0; n + n^3/1e4 \n n = 5 \n {follower}"
    target = "n + B == 0" if follower else "n == 0"
    found = wkb.mean_time(wkb.Model(text), target, method="rare", rng=1, runs=200)
    assert wkb.mean_time(wkb.Model(text), "n == 0").ln > found.ln + 5
    assert "attractors outside the target" in found.notes[-1]
    doomed = wkb.Model(text.replace("3*n*", "n*"))
    assert len(wkb.mean_time(doomed, target, method="rare", rng=1).notes) == 1
