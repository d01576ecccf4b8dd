"""Pins, zooms, handles and tracebacks, and how the exports show them."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from screens import html_of, press, report

from wkb_explorer import ModelError
from wkb_explorer.widgets import (
    Band,
    Curve,
    Explorer,
    Handle,
    Histogram,
    Map,
    Panel,
    Preset,
    Reading,
    Slider,
    Text,
    View,
    styles,
)


def view(k, x, seed):
    t = np.geomspace(0.1, 10, 5)
    marks = [Curve(t, 400 * k * t / 10, "theory", styles.WKB), Handle("x", "k"), Text(1, 1, "n^2")]
    first = Panel("Times", "α", "τ / N", marks, x_scale="log", y_scale="log10", click=("x", None))
    readout = [Reading("time", f"{k:g} × 10^400")]
    yield View([first, Panel("Runs", note="Wait.")], readout, ["Mind the gap."])
    sampled = Curve([1, 2], k, "simulation", styles.SIMULATION, error=0.5)
    others = [Band([0, 1], 1, 2, "band"), Histogram([0, 2], [3]), Map([0, 1], [5], [[7, 8]], "map")]
    yield View([first, Panel("Runs", "t", "n", [sampled, *others])], readout, ["Mind the gap."])


def make():
    sliders = [Slider("k", 1, 0, 10, step=0.5, label="rate k"), Slider("x", 1, 0.01, 9, log=True)]
    return Explorer(view, sliders, title="A test", presets={"Fast": Preset("It climbs.", k=9)})


def words_in_figure(explorer, folder):
    explorer.save(folder / "view.svg")
    texts = ElementTree.parse(folder / "view.svg").iter("{http://www.w3.org/2000/svg}text")
    return [each.text for each in texts]


def test_a_figure_has_a_clean_title_and_superscripts(tmp_path):
    words = words_in_figure(make(), tmp_path)
    assert {"A test", "time: 1 × 10⁴⁰⁰", "10⁴⁰⁰", "0.1", "Mind the gap.", "map"} <= set(words)
    assert "rate k = 1,  x = 1,  seed = 1" in words and "^" not in "".join(words)
    make().save(tmp_path / "view.pdf")
    assert b"/Type3" not in (tmp_path / "view.pdf").read_bytes()


def test_a_figure_shows_what_the_reader_arranged(tmp_path):
    explorer = make()
    explorer.pin()
    explorer.set(k=2)
    explorer.hide("simulation")
    explorer.zoom("Runs", x=(0.51, 0.55))
    words = words_in_figure(explorer, tmp_path)
    assert words.count("① k = 1") == 2 and "0.53" in words and "simulation" not in words
    explorer.enlarge(0)
    assert "Runs" not in words_in_figure(explorer, tmp_path)
    explorer.reset()
    assert {"① pinned", "Runs", "simulation"} <= set(words_in_figure(explorer, tmp_path))


def test_the_table_bears_its_parameters_and_read_outs(tmp_path):
    explorer = make()
    explorer.pin()
    explorer.set(k=1 / 3)
    explorer.new_seed()
    explorer.save(tmp_path / "view.csv")
    table = pd.read_csv(tmp_path / "view.csv", dtype={"read-out: time": str})
    assert list(table)[:6] == ["panel", "curve", "x label", "x", "y label", "y"]
    settings = table[["pin", "parameter: k", "seed", "read-out: time", "notes"]].drop_duplicates()
    assert settings.to_numpy().tolist() == [
        [0, pytest.approx(1 / 3, rel=1e-15), 2, "0.333333e400", "Mind the gap."],
        [1, 1, 1, "1e400", "Mind the gap."],
    ]
    rows = table[table.pin == 1].groupby("curve").last()
    assert rows.loc["theory", ["y label", "y"]].tolist() == ["log₁₀ (τ / N)", 400]
    assert (rows.error["simulation"], rows["y from"]["band"], rows.z["map"]) == (0.5, 1, 8)


def test_a_seventh_pin_is_refused_and_the_six_stay():
    explorer = make()
    for k in range(7):
        explorer.set(k=k)
        press(explorer, "Pin")
    assert "At most 6" in html_of(explorer) and "⑥ k = 5" in html_of(explorer)
    press(explorer, "Unpin")
    assert "①" not in html_of(explorer)


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        (lambda e: e.hide("exact"), "entries are: theory, simulation"),
        (lambda e: e.zoom("Lost"), r"0 \(Times\), 1 \(Runs\)"),
        (lambda e: e.zoom(0, x=(0, 1)), "must be positive"),
        (lambda e: e.zoom(1, y=(2, 1)), "the lower first"),
        (lambda e: e.zoom(1, y=5), "two finite ends"),
        (lambda e: e.play("q"), "no control 'q'"),
        (lambda e: e.new_seed(-1), "whole number"),
    ],
)
def test_a_mistaken_call_says_what_there_is(action, reason):
    with pytest.raises(ModelError, match=reason):
        action(make())


def test_a_handle_sets_sliders_within_their_ranges_and_steps():
    explorer = make()
    report(explorer, "set", panel=0, sliders=["x", "k"], at=[-0.5, 3.2])
    assert explorer.values == {"x": 0.316, "k": 3}
    report(explorer, "set", panel=0, sliders=["x", "k"], at=[999, -5])
    assert explorer.values == {"x": 9, "k": 0}
    report(explorer, "set", panel=0, sliders=[None, "k"], at=[0, 0.01], direction=1)
    assert explorer.values == {"x": 9, "k": 0.5}


def test_a_handle_without_its_slider_is_named():
    explorer = Explorer(
        lambda k: View([Panel("P", curves=[Handle(0, "q")])]), [Slider("k", 1, 0, 2)]
    )
    assert "'q', which is not a slider. The sliders are: k." in explorer.view.notes[0]


def test_an_author_sees_their_own_lines_but_a_reader_sees_a_refusal_alone():
    def faulty(k):
        if k == 2:
            raise ModelError("Too few.")
        if k == 3:
            return View([Panel("", curves=[Histogram([1], [1])])])
        return View(result={}["<b>"])

    explorer = Explorer(faulty, [Slider("k", 1, 0, 9)])
    assert re.findall(r"in (\w+)\n", explorer.view.traceback) == ["faulty"]
    assert "View(result={}[&quot;&lt;b&gt;&quot;])" in html_of(explorer)
    explorer.set(k=2)
    assert "Too few." in html_of(explorer) and "Traceback" not in html_of(explorer)
    explorer.set(k=3)
    assert "Histogram([1], [1])" in html_of(explorer)


def test_what_cannot_be_drawn_becomes_a_sentence_and_the_next_view_is_drawn():
    explorer = Explorer(
        lambda k: View([Panel("P", curves=[Curve([0, 1], 1, "line"), *["oops"] * int(k)])]),
        [Slider("k", 1, 0, 9)],
    )
    assert "cannot be drawn: a panel holds marks such as Curve, not str" in html_of(explorer)
    explorer.set(k=0)
    assert "cannot be drawn" not in html_of(explorer) and "<span>line" in html_of(explorer)


def test_a_refusal_leaves_the_handle_and_the_old_picture():
    def picky(h):
        if h > 0.8:
            raise ModelError("Too high.")
        return View([Panel("P", "x", "y", [Curve([0, 1], [0, h]), Handle(1, "h")], y_range=(0, 1))])

    explorer = Explorer(picky, [Slider("h", 0.5, 0, 1, hidden=True)])
    for h in (0.9, 1):
        report(explorer, "set", panel=0, sliders=[None, "h"], at=[1, h])
        assert all(each in html_of(explorer) for each in ("Too high.", "faded: old", "Drag to set"))
        assert not explorer.view.panels
    report(explorer, "set", panel=0, sliders=[None, "h"], at=[1, 0.7])
    assert "faded: old" not in html_of(explorer) and "Too high." not in html_of(explorer)
