"""Chapters 6 and 8 to 11: slow layers are computed once, follow the seed, and have errors."""

import numpy as np
import pytest

from wkb_explorer.chapters import (
    changing_environment,
    invasion_fronts,
    networks,
    open_questions,
    spatial_extinction,
)
from wkb_explorer.chapters.changing_environment import gene_noise, periodic
from wkb_explorer.explorers import spacetime
from wkb_explorer.models import graphs
from wkb_explorer.widgets import Map
from wkb_explorer.widgets.layers import Seed, seeded

CHAPTERS = changing_environment, networks, spatial_extinction, invasion_fronts, open_questions


@pytest.fixture
def calls(monkeypatch):
    """`calls(module, name)` is a list that grows with each later call of that function."""

    def watch(module, name):
        made, function = [], getattr(module, name)

        def counted(*arguments, **options):
            made.append(name)
            return function(*arguments, **options)

        monkeypatch.setattr(module, name, counted)
        return made

    return watch


def curve(view, panel, label):
    return next(each for each in view.panels[panel].curves if each.label == label)


def field(view, panel):
    return next(each for each in view.panels[panel].marks if isinstance(each, Map))


def with_seeds(function, count):
    found = []
    for seed in range(1, count + 1):
        with seeded(Seed(seed)):
            found.append(function())
    return np.array(found).T


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda chapter: chapter.__name__)
def test_presets_have_short_captions_of_their_own(chapter):
    for name in chapter.__all__:
        for preset in getattr(chapter, name)().presets.values():
            assert len(preset.caption) <= 48 and preset.caption.endswith(".")


@pytest.mark.slow
@pytest.mark.parametrize("make", [spatial_extinction.refuge, spatial_extinction.nucleation])
def test_the_scrubber_solves_and_simulates_nothing(make, calls):
    explorer = make(N=20, ratio=1.15)
    before = explorer.finish(raise_errors=True)
    solved = calls(spatial_extinction, "spatial_path"), calls(spatial_extinction, "optimal_path")
    simulated = calls(spacetime, "simulate_lattice")
    explorer.set(moment=60)
    first = explorer.view
    explorer.finish(raise_errors=True)
    assert not any(solved) and not simulated
    assert all(field(first, panel) is field(before, panel) for panel in range(3))
    assert first.panels[0].marks[1].y > before.panels[0].marks[1].y
    assert first.readout == before.readout and "±" in first.readout[1].text

    explorer.new_seed()
    assert explorer.view.readout[1].text == "…"
    again = explorer.finish(raise_errors=True)
    assert not any(solved) and len(simulated) == 1
    assert not np.array_equal(field(again, 2).z, field(before, 2).z)


@pytest.mark.slow
def test_the_front_is_run_once_for_every_time_and_again_for_a_new_seed(calls):
    explorer = invasion_fronts.noisy_front()
    before = explorer.finish(raise_errors=True)
    simulated = calls(invasion_fronts, "simulate_front")
    explorer.set(T=9)
    speeds = curve(explorer.view, 2, "simulation")
    assert np.isfinite(speeds.error[np.isfinite(speeds.y)]).all()
    explorer.finish(raise_errors=True)
    assert not simulated
    explorer.new_seed()
    again = explorer.finish(raise_errors=True)
    assert (curve(again, 1, "simulation").y != curve(before, 1, "simulation").y).all()
    assert not np.array_equal(again.result.positions, before.result.positions)


def test_the_typical_front_follows_the_seed():
    explorer = invasion_fronts.optimal_front()
    before = curve(explorer.view, 0, "typical run").y
    explorer.new_seed()
    assert not np.array_equal(curve(explorer.view, 0, "typical run").y, before)


@pytest.mark.slow
def test_the_circuit_is_simulated_once_for_each_strength_of_noise(calls):
    explorer = changing_environment.auxiliary_circuit()
    before = curve(explorer.finish(raise_errors=True), 0, "simulated circuit")
    simulated = calls(gene_noise, "simulate")
    explorer.set(tc=2, N=60)
    assert curve(explorer.view, 0, "simulated circuit") is before and not simulated


@pytest.mark.slow
def test_a_new_seed_keeps_the_exact_solution_of_the_seasons():
    explorer = changing_environment.seasons()
    before = explorer.finish(raise_errors=True).result
    explorer.new_seed()
    assert explorer.result["exact"] is before["exact"] and explorer.result["simulation"] is None
    assert explorer.finish(raise_errors=True).result["simulation"].ln != before["simulation"].ln


def test_the_map_of_regimes_takes_clicks_and_its_tolerance_solves_nothing(calls):
    explorer = changing_environment.regimes()
    panel = explorer.view.panels[0]
    assert (panel.click, panel.y_scale) == (("eps", "alpha"), "log")
    solved = calls(periodic, "action_per_size")
    explorer.set(error=30)
    assert explorer.view.panels and not solved


def test_a_line_waits_for_the_points_that_place_it():
    view = networks.two_classes(R0=2.35).view
    assert np.isnan(curve(view, 1, "WKB slope").y).all() and view.panels[1].note


def test_the_simulated_fixation_time_is_a_plain_number():
    assert isinstance(networks.ln_fixation_time(0.8, 0, 50), float)


@pytest.mark.slow
def test_errors_on_a_graph_match_the_spread_between_seeds():
    # Six nodes: if the seed rewired them, the spread would be nine times the error.
    key = tuple(map(tuple, graphs.degree_distribution("power law", 0.8)))
    values, errors = with_seeds(lambda: networks._ln_lifetime(6, key, 10, False), 12)
    assert 0.5 < values.std(ddof=1) / errors.mean() < 1.6
