"""The panels that `explore` and the chapters share say true things."""

import math

import numpy as np
import pytest

import wkb_explorer as wkb
from wkb_explorer.explorers import sampling
from wkb_explorer.explorers.samples import standard_error
from wkb_explorer.explorers.study import Study
from wkb_explorer.widgets.geometry import pieces
from wkb_explorer.widgets.layers import Seed, seeded

MODELS = {
    "verhulst": (wkb.models.verhulst(B=2, N=40), "n == 0", [0]),
    "small": (wkb.models.verhulst(B=2, N=16), "n == 0", [0]),
    "too rare": (wkb.models.sis(2, 200), "I == 0", [0]),
    "allee": (wkb.models.allee(), "n == 0", [0]),
    "two ends": (wkb.models.moran_game(), "n == 0 or n == N", [0, 100]),
    "overflow": (wkb.Model("0 -> n; N \n n -> 0; n \n N = 30"), "n > 49.5", [50]),
}


def marks_of(panel):
    return {mark.label: mark for mark in panel.contents}


@pytest.mark.parametrize("name", MODELS)
def test_the_shaded_area_is_the_action_and_the_run_ends_in_the_target(name):
    model, target, counts = MODELS[name]
    view = wkb.explore(model, target).finish(raise_errors=True)
    area = marks_of(view.panels[2])["area = action"]
    is_known = np.isfinite(area.high)
    shaded = np.trapezoid(area.high[is_known], area.x[is_known])
    assert shaded == pytest.approx(view.result["path"].action, rel=2e-3)
    runs = view.panels[3]
    assert [mark.y for mark in runs.marks if mark.label == "target"] == counts
    run = marks_of(runs)["one run"]
    assert run.y[-1] in counts and not np.isin(run.y[:-1], counts).any()
    assert (marks_of(view.panels[1])["simulation"].error > 0).all()


def test_the_portrait_has_all_zero_lines_and_fixed_points_with_hamiltons_flow():
    B, N = 2, 100
    marks = marks_of(wkb.explore(wkb.models.verhulst(B, N), "n == 0").view.panels[2])
    points = {
        name: (*marks[name].x, *marks[name].y)
        for name in ("attracting", "repelling", "fluctuational")
    }
    assert points == {
        "attracting": pytest.approx((50, 0)),
        "repelling": (0, 0),
        "fluctuational": pytest.approx((0, -math.log(B))),
    }

    def energy(n, p):
        return B * n * np.expm1(p) + (n + B * n**2 / N) * np.expm1(-p)

    lines = pieces(np.array([marks["H = 0"].x, marks["H = 0"].y]))
    assert len(lines) == 7
    for line in lines:
        assert np.abs(energy(*line)).max() < 0.01
        (n, p), heading = (
            line[:, len(line[0]) // 2 - 1 :][:, :2].mean(axis=1),
            line[:, -1] - line[:, 0],
        )
        flow = [
            energy(n, p + 1e-6) - energy(n, p - 1e-6),
            energy(n - 1e-6, p) - energy(n + 1e-6, p),
        ]
        assert heading @ flow > 0


def test_an_end_that_is_not_absorbing_has_no_line():
    marks = marks_of(wkb.explore(*MODELS["overflow"][:2]).view.panels[2])
    assert not marks["fluctuational"].x.size and not marks["repelling"].x.size


def test_the_histograms_error_bars_cover_the_exact_distribution():
    study, scores = Study(wkb.models.verhulst(B=2, N=100), "n == 0"), []
    exact = dict(zip(study.exact_qsd.counts[:, 0], study.exact_qsd.probabilities, strict=True))
    for seed in range(8):
        with seeded(Seed(seed)):
            found = sampling.sample_histogram(study)
        gaps = (found.shares - [exact[count] for count in found.counts]) / standard_error(
            found.batches
        )
        scores += list(gaps[np.abs(found.counts - 50) < 22])
    assert 0.8 < np.sqrt(np.mean(np.square(scores))) < 1.3


@pytest.mark.parametrize(
    ("model", "target", "moved"),
    [
        (wkb.models.verhulst(N=30), "n == 0", {"simulation shows": "the last stretch"}),
        (wkb.models.patches(K=5), "A + B == 0", {"horizontal axis": "A", "vertical axis": "B"}),
    ],
)
def test_a_choice_of_what_to_show_simulates_nothing_and_a_new_seed_does(model, target, moved):
    explorer = wkb.explore(model, target)
    first = explorer.finish().result
    explorer.set(**moved)
    assert explorer.result["simulation"] is first["simulation"] is not None
    explorer.new_seed()
    assert explorer.result["simulation"] is None and explorer.result["exact"] is first["exact"]
    assert explorer.finish().result["simulation"].ln != first["simulation"].ln


def test_the_first_view_after_a_long_jump_has_the_cheapest_path():
    explorer = wkb.explore(wkb.models.si_with_turnover(1.5, 0.8, 30), "I == 0")
    assert explorer.result["path"]
    explorer.set(K=200, delta=0.05)
    searched = wkb.optimal_path(wkb.models.si_with_turnover(200, 0.05, 30), "I == 0")
    assert explorer.result["path"].action == pytest.approx(searched.action)
