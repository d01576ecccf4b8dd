"""What every explorer owes its reader, checked without a browser."""

import contextlib
import io
from itertools import product

import numpy as np
import pytest

import wkb_explorer as wkb
from wkb_explorer.chapters import (
    bursty_reactions,
    changing_environment,
    failed_establishment,
    introduction,
    invasion_fronts,
    multiple_populations,
    networks,
    open_questions,
    single_populations,
    spatial_extinction,
    which_method,
)
from wkb_explorer.widgets import Map, Slider, styles
from wkb_explorer.widgets.frames import frame

EXPLORERS = {
    f"{chapter.__name__.rpartition('.')[2]}.{name}": getattr(chapter, name)
    for chapter in (
        introduction,
        single_populations,
        failed_establishment,
        bursty_reactions,
        which_method,
    )
    for name in chapter.__all__
} | {"explore": lambda: wkb.explore(wkb.models.sis(N=30), "I == 0")}

HEAVY = {
    name: getattr(chapter, name)
    for chapter in (
        changing_environment,
        multiple_populations,
        networks,
        spatial_extinction,
        invasion_fronts,
        open_questions,
    )
    for name in chapter.__all__
}

every_explorer = pytest.mark.parametrize(
    "make",
    [*EXPLORERS.values(), *(pytest.param(make, marks=pytest.mark.slow) for make in HEAVY.values())],
    ids=[*EXPLORERS, *HEAVY],
)


def is_simulated(curve):
    is_marked = curve.style.color in (styles.SIMULATION.color, styles.RUNS.color)
    return (is_marked or "simulat" in curve.label) and np.isfinite(curve.y).any()


def assert_presentable(view, values):
    assert not any("Unexpected" in note for note in view.notes), (values, view.notes)
    assert view.panels or view.notes, values
    for panel in view.panels:
        assert panel.note or (frame(panel) and panel.x_label and panel.y_label), (
            values,
            panel.title,
        )
    assert not any("nan" in reading.text for reading in view.readout), values


@every_explorer
def test_any_corner_or_random_setting_gives_a_picture_or_a_sentence(make):
    explorer = make()
    choices = {
        each.name: (each.low, each.high) if isinstance(each, Slider) else each.options
        for each in explorer.controls
    }
    rng = np.random.default_rng(0)
    inside = [
        each.positions if isinstance(each, Slider) else each.options for each in explorer.controls
    ]
    drawn = [[options[rng.integers(len(options))] for options in inside] for _ in range(5)]
    for corner in [*product(*choices.values()), *drawn]:
        explorer.set(**dict(zip(choices, corner, strict=True)))
        assert_presentable(explorer.view, explorer.values)


@every_explorer
def test_presets_finish_and_the_code_runs(make):
    explorer = make()
    assert len(explorer.presets) >= 2
    first = explorer.finish()
    assert_presentable(first, {})
    assert all(frame(panel) for panel in first.panels)
    maps = [mark for panel in first.panels for mark in panel.marks if isinstance(mark, Map)]
    curves = [curve for panel in first.panels for curve in panel.curves]
    assert any(map(is_simulated, [*curves, *maps]))
    with contextlib.redirect_stdout(io.StringIO()):
        namespace = {}
        exec(first.code, namespace)
    assert namespace["wkb"] is wkb
    for values in explorer.presets.values():
        explorer.set(**values)
        assert_presentable(explorer.view if make in HEAVY.values() else explorer.finish(), values)


def test_the_three_methods_agree_in_the_standard_explorer():
    explorer = single_populations.extinction(N=40)
    view = explorer.finish()
    exact, sampled = explorer.result["exact"], explorer.result["simulation"]
    assert abs(sampled.ln - exact.ln) < 3.5 * sampled.ln_error
    points = view.to_frame().query("panel == 'Quasi-stationary distribution' and 0.2 < x < 0.8")
    table = points.pivot(index="x", columns="curve", values="y")
    assert (table["WKB"] - table["exact"]).abs().max() < 0.01
    assert (table["simulation"] - table["exact"]).abs().max() < 0.05


def test_simulated_extinctions_follow_the_optimal_path():
    _, path, mean = single_populations.last_stretch().finish().panels[1].curves
    assert np.abs(np.interp(mean.x, path.x, path.y) - mean.y).max() < 0.06


@pytest.mark.parametrize(
    ("make", "panel"), [(single_populations.diffusion_error, 1), (which_method.compare, 0)]
)
def test_simulation_sides_with_wkb_against_diffusion(make, panel):
    curves = {curve.label: curve for curve in make().finish().panels[panel].curves}
    assert np.isfinite(curves["simulation"].y).sum() >= 3
    assert np.nanmax(np.abs(curves["simulation"].y)) < 0.2
    assert curves["diffusion"].y.min() < -2


def test_bursts_near_the_bifurcation_warn_of_a_low_barrier():
    low = bursty_reactions.near_bifurcation(B=1.02, N=300).finish()
    assert any("WKB is unreliable" in note for note in low.notes)
    assert not bursty_reactions.near_bifurcation().finish().notes


def test_the_simulated_generating_function_is_the_exact_one():
    *_, exact, sampled = single_populations.momentum_space().finish().panels[0].curves
    assert sampled.y == pytest.approx(exact.y, abs=0.01)


@pytest.mark.slow
def test_the_lost_barrier_is_simulated_and_approaches_wkb():
    *_, theory, exact, sampled = changing_environment.regimes().finish().panels[1].curves
    assert sampled.y == pytest.approx(exact.y[:3], abs=0.03)
    gaps = theory.y[0] - exact.y
    assert (np.diff(gaps) < 0).all() and 0 < gaps[-1] < 0.2 * theory.y[0]


def test_explore_slides_what_was_typed_and_lets_derived_values_follow():
    text = "n -> 2 n; B*n \n n -> 0; n + c*n^2 \n c = B/N; B = 2; N = 37; unused = 1"
    explorer = wkb.explore(wkb.Model(text), "n == 0", ranges={"B": (1, 3)})
    assert [each.name for each in explorer.controls if isinstance(each, Slider)] == ["B", "N"]
    explorer.set(N=100)
    assert explorer.result["exact"].ln == pytest.approx(14.3950374877)


def test_one_method_failing_leaves_the_others():
    result = wkb.explore(wkb.models.verhulst(N=1e9), "n == 0").result
    assert result["exact"] is None
    assert result["wkb"].ln > 1e8
    view = wkb.explore(wkb.Model("n -> 0; k*n \n k = 1; n = 9"), "n == 0").finish()
    assert view.result["wkb"] is None
    assert view.result["simulation"].value == pytest.approx(view.result["exact"].value, rel=0.1)
    assert_presentable(view, {})


def test_doomed_runs_have_the_exact_odds_and_follow_the_optimal_path():
    view = failed_establishment.doomed_start().finish()
    exact, sampled = view.result["exact"], view.result["simulation"]
    assert abs(sampled.ln - exact.ln) < 3.5 * sampled.ln_error
    _, path, mean = view.panels[1].curves
    assert np.abs(np.interp(mean.x, path.x, path.y) - mean.y).max() < 0.015


def test_the_comparison_shows_the_two_slopes_and_why_momentum_space_may_fail():
    real, momentum, diffusion = which_method.compare(N=3000).finish().panels[1].curves
    slopes = [np.polyfit(curve.x, curve.y, 1)[0] for curve in (real, momentum, diffusion)]
    assert slopes == pytest.approx([-1, -1, 1], abs=0.05)
    assert "scenario B" in which_method.compare(example="Allee effect").view.panels[3].note


def test_explore_for_two_species():
    model = wkb.Model("""0 -> A ; a*N/(1 + (B/N)^2); 0 -> B ; a*N/(1 + (A/N)^2); A -> 0 @ 1
        B -> 0 @ 1; N = 25; a = 3; A = 2.6*N; B = 0.4*N""")
    explorer = wkb.explore(model, "B >= 2.4*N")
    assert explorer.result["exact"] is None  # it follows in the background
    view = explorer.finish()
    assert all(frame(panel) for panel in view.panels)
    exact, sampled = view.result["exact"], view.result["simulation"]
    assert exact.ln == pytest.approx(wkb.mean_time(model, "B >= 2.4*N").ln, abs=1e-4)
    assert abs(sampled.ln - exact.ln) < 3.5 * sampled.ln_error
    line, points, _ = view.panels[2].curves
    assert np.diff(points.y)[-1] == pytest.approx(np.diff(line.y)[-1], rel=0.15)
    explorer.set(a=3.2)
    assert "Continued" in explorer.result["path"].notes[0]
    for values in ({"a": 0.3}, {"a": 30}, {"horizontal axis": "B"}):
        explorer.set(**values)
        assert_presentable(explorer.view, values)


@pytest.mark.parametrize(
    "factor", ["(1 + 0.5*cos(t))", "(1 - (t > 3)*(t < 4))", "1; B ~ noise(v, 1); v = 0.05"]
)
def test_explore_with_changing_rates(factor):
    model = wkb.Model(f"n -> 0 @ 1 + n/N; B = 2; N = 12; n = N; n -> 2 n @ B*{factor}")
    explorer = wkb.explore(model, "n == 0")
    view = explorer.finish()
    assert_presentable(view, {})
    assert all(frame(panel) for panel in view.panels)
    assert ("v" in explorer.values) == ("noise" in factor)
