"""Chapters 1 to 5: what is kept while a control moves, and what a new seed changes."""

from functools import partial

import numpy as np
import pytest

from wkb_explorer.chapters import (
    bursty_reactions,
    failed_establishment,
    introduction,
    single_populations,
    which_method,
)
from wkb_explorer.explorers import scans, study
from wkb_explorer.widgets import styles
from wkb_explorer.widgets.stale import StaleMarks

CHAPTERS = introduction, single_populations, failed_establishment, bursty_reactions, which_method
EXPLORERS = [getattr(chapter, name) for chapter in CHAPTERS for name in chapter.__all__]


def calls_to(monkeypatch, *places):
    calls = []

    def counted(function, name, *arguments, **options):
        calls.append(name)
        return function(*arguments, **options)

    for module, name in places:
        monkeypatch.setattr(module, name, partial(counted, getattr(module, name), name))
    return calls


def simulated(panel):
    return [curve for curve in panel.curves if curve.style == styles.SIMULATION]


def test_the_time_of_metastability_reruns_nothing_and_a_click_sets_it(monkeypatch):
    calls = calls_to(monkeypatch, (introduction, "first_passage"), (introduction, "qsd"))
    explorer = introduction.metastability(N=23)
    (before,) = simulated(explorer.finish().panels[1])
    explorer.set(time=30)
    panel = explorer.view.panels[1]
    assert simulated(panel) == [before]
    explorer.finish()
    assert calls == ["qsd", "first_passage"]
    assert (panel.click, panel.x_scale, panel.curves[1].x) == (("time", None), "log", 30)


def test_the_marked_point_recomputes_nothing(monkeypatch):
    explorer = which_method.compare(N=130)
    before = explorer.finish()
    calls = calls_to(
        monkeypatch,
        *((which_method, name) for name in ("mean_time", "path_panel", "MomentumSpace")),
        *((study, name) for name in ("mean_time", "optimal_path")),
        (scans, "sample_escapes"),
    )
    explorer.set(along=0.2)
    after = explorer.view
    explorer.finish(raise_errors=True)
    assert not calls
    old, new = (view.to_frame() for view in (before, after))
    assert set(old.curve[old.x != new.x]) == {"marked point"}
    assert {"attracting", "repelling", "fluctuational", "area = action"} <= set(new.curve)


@pytest.mark.parametrize(
    "make", [failed_establishment.doomed_start, failed_establishment.doomed_start_allee]
)
def test_the_simulated_odds_stay_while_the_start_moves(make, monkeypatch):
    calls = calls_to(monkeypatch, (failed_establishment, "_sampled"))
    explorer = make(N=41, q0=0.2)
    (before,) = simulated(explorer.finish().panels[0])
    explorer.set(q0=0.3)
    assert simulated(explorer.view.panels[0]) == [before]
    assert explorer.finish().panels[0].click == ("q0", None)
    assert len(calls) == len(before.x)


def test_the_model_without_bursts_is_solved_once(monkeypatch):
    calls = calls_to(monkeypatch, (study, "mean_time"))
    explorer = bursty_reactions.bursty_deaths(N=43)
    assert explorer.view.panels
    at_first = len(calls)
    explorer.set(mean=3)
    assert explorer.view.panels
    assert len(calls) == 2 * at_first - 1


@pytest.mark.parametrize(
    "make",
    [
        single_populations.lifetime,
        single_populations.diffusion_error,
        single_populations.allee_rate,
        which_method.compare,
    ],
)
def test_a_scan_on_its_way_leaves_the_old_line_and_no_stub(make):
    explorer, memory = make(N=57), StaleMarks()
    steps = explorer.steps(raise_errors=True)
    next(steps)
    whole, _ = memory.update(next(steps).view.panels[1], is_first=False, is_last=True)
    lines = [curve for curve in whole.curves if not curve.style.marker]
    explorer.set(N=59)
    first, old = memory.update(explorer.view.panels[1], is_first=True, is_last=False)
    assert all(curve.style.marker and curve.x.size == 1 for curve in first.curves)
    assert lines and all(line in old for line in lines)


def test_ordinary_times_shows_runs_from_the_start():
    panel = single_populations.last_stretch().finish().panels[0]
    assert (panel.x_label, [curve.label for curve in panel.curves]) == ("time", ["simulated runs"])


@pytest.mark.parametrize("make", EXPLORERS)
def test_presets_have_short_captions_of_their_own(make):
    for preset in make().presets.values():
        assert preset.caption.endswith(".") and len(preset.caption) <= 48


@pytest.mark.slow
@pytest.mark.parametrize("make", EXPLORERS)
def test_a_new_seed_changes_what_is_simulated_and_nothing_else(make):
    explorer = make()
    before = explorer.finish(raise_errors=True)
    explorer.new_seed()
    for old, new in zip(before.panels, explorer.finish(raise_errors=True).panels, strict=True):
        assert "log₁₀" not in new.x_label + new.y_label
        assert all(np.isfinite(c.error[np.isfinite(c.y)]).all() for c in simulated(new))
        for first, second in zip(old.curves, new.curves, strict=True):
            is_random = first.style.color in (styles.SIMULATION.color, styles.RUNS.color)
            if first.style != styles.EVENT:
                assert np.array_equal(first.y, second.y, equal_nan=True) != is_random, first.label
