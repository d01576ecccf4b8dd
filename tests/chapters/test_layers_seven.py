"""What the explorers of chapter 7 keep, simulate again, and let a click set."""

import importlib
from functools import partial

import numpy as np
import pytest

from wkb_explorer.chapters import multiple_populations as chapter
from wkb_explorer.explorers import path_study
from wkb_explorer.widgets import Handle, styles
from wkb_explorer.widgets.layers import Seed, seeded

pytestmark = pytest.mark.slow

# The chapter's functions hide some modules of the same name.
endemic, fragility, numerics, predation, vaccination = (
    importlib.import_module(f"{chapter.__name__}.{name}")
    for name in ("endemic", "fragility", "numerics", "predation", "vaccination")
)


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)

    def counting(*arguments, **options):
        calls.append(arguments)
        return function(*arguments, **options)

    monkeypatch.setattr(module, name, counting)
    return calls


def curve(view, panel, label):
    return next(each for each in view.panels[panel].curves if each.label == label)


@pytest.mark.parametrize("name", chapter.__all__)
def test_captions_labels_and_axes_are_plain(name):
    explorer = getattr(chapter, name)()
    for preset in explorer.presets.values():
        assert len(preset.caption) <= 48 and preset.caption.endswith(".")
    assert all(len(each.label) <= 20 for each in explorer.controls)
    assert explorer.view.panels
    assert not any("log" in each.x_label + each.y_label for each in explorer.view.panels)


@pytest.mark.parametrize(
    ("name", "panel", "slider"),
    [
        ("shooting", 2, "angle"),
        ("iteration", 2, "sweeps"),
        ("vaccination", 1, "T"),
        ("migration", 1, "mu"),
        ("migrant_pool", 2, "m"),
        ("two_routes", 1, "Gamma"),
        ("fragility", 1, "mu"),
        ("mrna_switch", 2, "gamma"),
        ("promoter_switch", 1, "b"),
    ],
)
def test_a_panel_that_takes_clicks_is_in_the_units_of_its_slider(name, panel, slider):
    explorer = getattr(chapter, name)()
    assert explorer.view.panels[panel].click == (slider, None)
    assert curve(explorer.view, panel, "these values").x[0] == explorer.values[slider]


def test_the_angle_can_be_dragged_unless_bisection_sets_it():
    (handle,) = chapter.shooting().view.panels[2].marks
    assert isinstance(handle, Handle) and handle.sliders == ("angle", None)
    panel = chapter.shooting(aim="by bisection").view.panels[2]
    assert not panel.marks and not any(panel.click)


def test_escapes_stay_while_the_angle_moves_and_follow_the_seed(monkeypatch):
    explorer = chapter.shooting()
    first = curve(explorer.finish(), 0, "simulated escapes")
    calls = counted(monkeypatch, numerics, "sample_escapes")
    explorer.set(angle=200)
    assert curve(explorer.view, 0, "simulated escapes") is first and not calls
    explorer.new_seed(707)
    second = curve(explorer.finish(), 0, "simulated escapes")
    assert len(calls) == 1 and not np.array_equal(first.y, second.y, equal_nan=True)


def test_the_period_of_vaccination_moves_only_its_own_pulses(monkeypatch):
    explorer = chapter.vaccination(duty=1)
    before = curve(explorer.finish(), 1, "simulation")
    assert len(set(before.y)) == 4  # steady vaccination: one model, four independent samples
    paths = counted(monkeypatch, path_study, "optimal_path")
    savings = counted(monkeypatch, vaccination, "pulse_savings")
    explorer.set(T=3)
    after = curve(explorer.view, 1, "simulation")
    assert (len(paths), len(savings)) == (0, 1)
    assert (after.y == before.y).all() and (after.error > 0).all()


@pytest.mark.parametrize(
    ("make", "module", "slow_step"),
    [
        (partial(chapter.fragility, mu=0.1, N=12), fragility, "first_passage"),
        (partial(chapter.outbreak_fade_out, K=10), endemic, "optimal_path"),
        (partial(chapter.two_routes, N=20), predation, "escape_rate"),
        (chapter.migrant_pool, path_study, "optimal_path"),
        (chapter.mrna_switch, path_study, "optimal_path"),
    ],
)
def test_a_new_seed_repeats_the_simulations_alone(monkeypatch, make, module, slow_step):
    explorer = make()
    before = explorer.finish(raise_errors=True)
    calls = counted(monkeypatch, module, slow_step)
    explorer.new_seed()
    after = explorer.finish(raise_errors=True)
    assert not calls
    for old_panel, new_panel in zip(before.panels, after.panels, strict=True):
        for old, new in zip(old_panel.curves, new_panel.curves, strict=True):
            is_random = old.style in (styles.SIMULATION, styles.RUNS)
            if old.label not in ("the event", "WKB slope"):  # these rest on simulated points
                assert np.array_equal(old.y, new.y, equal_nan=True) != is_random, old.label
            if old.style == styles.SIMULATION:
                assert np.isfinite(new.error[np.isfinite(new.y)]).all()


def test_the_error_of_a_fade_out_chance_is_its_spread_over_seeds():
    found = []
    for seed in range(12):
        with seeded(Seed(seed)):
            found.append(endemic.ln_simulated_fade_out(150, 10, 0.5))
    values, errors = np.transpose(found)
    assert 0.5 < values.std(ddof=1) / errors.mean() < 1.6


@pytest.mark.parametrize(
    ("make", "start", "end"),
    [
        (chapter.endemic_fade_out, {"K": 1.5, "delta": 0.8}, {"K": 200, "delta": 0.05}),
        (chapter.two_routes, {"Gamma": 1}, {"Gamma": 1.9}),
    ],
)
def test_the_first_view_after_a_long_jump_has_the_cheapest_path(make, start, end):
    explorer = make(**start)
    assert explorer.result["path"]
    explorer.set(**end)
    assert explorer.result["path"].action == pytest.approx(make(**end).result["path"].action)
