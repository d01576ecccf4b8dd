"""Old marks, remembered layers, seeds and Play."""

import asyncio

import numpy as np
import pytest
from screens import html_of, press, report, until

from wkb_explorer import ModelError
from wkb_explorer.widgets import Choice, Curve, Explorer, Layer, Panel, Slider, View, current_seed
from wkb_explorer.widgets.player import Player
from wkb_explorer.widgets.stale import StaleMarks


def panel(**points):
    curves = [Curve(range(count), 1, label.replace("_", " ")) for label, count in points.items()]
    return Panel("Plot", "x", "y", curves)


def old_after(stale, shown, is_first=False, is_last=False):
    return [mark.label for mark in stale.update(shown, is_first, is_last)[1]]


def test_a_missing_curve_stays_until_its_successor_arrives_or_the_view_ends():
    stale = StaleMarks()
    assert old_after(stale, panel(theory=9, of_37_runs=5, gone=2), True, True) == []
    for _ in range(2):  # a drag brings one first layer after another
        assert old_after(stale, panel(theory=4), is_first=True) == ["of 37 runs", "gone"]
    assert old_after(stale, panel(theory=4, of_52_runs=3)) == ["gone"]
    assert old_after(stale, panel(theory=4, of_52_runs=3), is_last=True) == []


def test_a_scan_stays_while_its_successor_grows():
    stale = StaleMarks()
    old_after(stale, panel(scan=2), is_first=True)
    old_after(stale, panel(scan=10), is_last=True)
    assert old_after(stale, panel(scan=1), is_first=True) == ["scan"]
    assert old_after(stale, panel(scan=6)) == ["scan"]
    assert old_after(stale, panel(scan=10)) == []


def test_an_empty_panel_keeps_its_picture_but_other_axes_do_not():
    stale = StaleMarks()
    old_after(stale, panel(runs=5), True, True)
    shown, old = stale.update(Panel("Plot", note="Wait."), True, False)
    assert (shown.x_label, shown.note, len(old)) == ("x", "Wait.", 1)
    assert old_after(stale, Panel("Plot", "z", "y", [Curve([0, 1], 1)]), is_first=True) == []


def test_a_layer_runs_once_for_its_arguments_and_again_for_a_seed_only_if_it_is_random():
    calls = []

    @Layer
    def theory(N, scale=1):
        calls.append("theory")
        return N * scale

    @Layer
    def runs(N):
        calls.append("runs")
        return np.random.default_rng(current_seed()).random()

    both = Layer(lambda N: (theory(N=N), runs(N)))
    explorer = Explorer(
        lambda N, time: View(result=(theory(N, 1), runs(N), both(N))),
        [Slider("N", 1, 0, 9), Slider("time", 0, 0, 9)],
    )
    first = explorer.result
    explorer.set(time=5)
    assert (explorer.result, calls) == (first, ["theory", "runs"])
    explorer.new_seed()
    assert explorer.result[2][1] == explorer.result[1] != first[1]
    assert calls == ["theory", "runs", "runs"]
    explorer.reset()
    assert (explorer.result, explorer.seed, len(calls)) == (first, 1, 3)


def test_a_layer_forgets_and_refuses_what_it_cannot_keep():
    square = Layer(lambda x: x**2, size=2)
    assert [square(each) for each in (1, 2, 1, 3)] == [1, 4, 1, 9]
    assert [square.known(each) for each in (1, 2, 3)] == [1, None, 9]
    with pytest.raises(ModelError, match="not lists or arrays"):
        square(np.ones(2))
    with pytest.raises(ModelError, match="not yield"):
        Layer(lambda: (yield))


def test_only_a_seed_without_a_control_or_a_default_is_the_explorers():
    own = Explorer(lambda seed=7: View(result=seed), [])
    slid = Explorer(lambda seed: View(result=seed), [Slider("seed", 5, 0, 9)])
    given = Explorer(lambda seed: View(result=seed), [])
    for explorer in (own, slid, given):
        explorer.new_seed(3)
    assert [(each.result, each.is_random) for each in (own, slid, given)] == [
        (7, False),
        (5, False),
        (3, True),
    ]


def test_a_player_follows_the_clock_and_starts_again_from_the_end():
    now = [0.0]
    slider = Slider("k", 0, 0, 9, step=1)
    middle, end = (Player(slider, value, 10, lambda: now[0]) for value in (4.5, 9))
    choice = Player(Choice("c", "a", "abc"), "b", None, lambda: now[0])
    assert [each.due() for each in (middle, end, choice)] == [
        (4.5, False),
        (0, False),
        ("b", False),
    ]
    now[0] = 7.5
    assert [each.due() for each in (middle, end, choice)] == [(9, True), (7, False), ("c", True)]


def test_play_asks_for_no_frame_until_the_last_is_painted():
    asked = []

    def view(k):
        asked.append(k)
        return View([panel(line=2)])

    async def scenario():
        explorer = Explorer(view, [Slider("k", 0, 0, 100, step=1)])
        report(explorer, "seen", isSeen=True)
        explorer.play("k", seconds=0.5)
        await until(lambda: 'data-frame="1"' in html_of(explorer))
        await asyncio.sleep(0.6)
        assert len(asked) == 2
        report(explorer, "painted", frame=1)
        await until(lambda: len(asked) == 3)
        assert asked[-1] == 100
        press(explorer, "▶\ufe0e")  # it has stopped, and offers to play again
        explorer.close()

    asyncio.run(scenario())


def test_play_ends_where_the_browsers_script_is_blocked():
    async def scenario():
        explorer = Explorer(lambda k: View(), [Slider("k", 0, 0, 100)])
        explorer.play("k", seconds=0.3)
        await until(lambda: explorer.values == {"k": 100})

    asyncio.run(scenario())
