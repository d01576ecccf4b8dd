import asyncio
import base64
import re
import threading

import ipywidgets
import pandas as pd
import pytest
from ipywidgets.widgets.widget import _instances
from screens import html_of, press, report, until, widgets_in

from wkb_explorer import ModelError, SolverError
from wkb_explorer.progress import reporting
from wkb_explorer.widgets import Curve, Explorer, Map, Panel, Reading, Slider, Text, View, styles


def line_view(k, label="line"):
    curve = Curve([0, 1], [0, k], label, styles.WKB)
    return View([Panel("A line", "x", "y", [curve])], [Reading("k", f"{k:g}")], result=k)


def make(view=line_view):
    return Explorer(
        view, [Slider("k", 1, 0, 10, step=1)], title="Test", presets={"Steep": {"k": 9}}
    )


def test_slider_presets_reset_and_set_all_reach_values_and_result():
    explorer = make()
    (slider,) = widgets_in(explorer.widget, ipywidgets.SelectionSlider)
    slider.value = 4
    assert (explorer.values, explorer.result) == ({"k": 4}, 4)
    press(explorer, "Steep")
    assert (slider.value, explorer.result) == (9, 9)
    explorer.set(k=12.345)
    assert (slider.label, explorer.result) == ("12.345", 12.345)
    press(explorer, "Reset")
    assert (slider.value, explorer.result) == (1, 1)
    with pytest.raises(ModelError, match="no control 'q'"):
        explorer.set(q=1)


def test_a_failure_becomes_a_sentence_and_keeps_the_earlier_layer():
    def view(k):
        yield line_view(k)
        raise ZeroDivisionError("oops")

    finished = make(view).finish()
    assert finished.result == 1
    assert finished.notes == ["Unexpected ZeroDivisionError: oops"]


def test_an_author_can_have_the_error_with_its_traceback():
    def view(k):
        yield line_view(k)
        raise KeyError("x")

    with pytest.raises(KeyError) as caught:
        make(view).finish(raise_errors=True)
    assert caught.traceback[-1].name == "view"
    assert make().finish(raise_errors=True).result == 1


def test_showing_a_refusal_tries_no_other_method():
    def view(k):
        error = SolverError("Too large.", code="size-limit", advice="Ask for less.")
        error.find_alternatives = lambda: pytest.fail("another method was tried")
        raise error

    assert make(view).finish().notes == ["Too large. Ask for less."]


def test_text_stays_text():
    text = "<img src=x> $x_$"
    explorer = Explorer(
        lambda: View(
            [
                Panel(
                    text,
                    curves=[Curve([1, 2], 1, text), Text(1, 1, text), Map(1, 1, [[1]], text)],
                    note=text,
                )
            ],
            [Reading(text, text)],
            [text],
            text,
        ),
        [],
        title=text,
    )
    widgets_in(explorer.widget, ipywidgets.ToggleButton)[0].value = True
    assert html_of(explorer).count(">&lt;img") == 9
    press(explorer, "PNG")
    assert "<img" not in html_of(explorer)


def test_exports(tmp_path):
    explorer = make()
    for kind, mark in {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}.items():
        explorer.save(tmp_path / f"view.{kind}")
        assert (tmp_path / f"view.{kind}").read_bytes().startswith(mark)
    explorer.set(k=3)
    press(explorer, "CSV")
    (tmp_path / "view.csv").write_bytes(
        base64.b64decode(re.search('base64,([^"]*)', html_of(explorer))[1])
    )
    assert list(pd.read_csv(tmp_path / "view.csv")["y"]) == [0, 3]
    with pytest.raises(ModelError, match="must end in"):
        explorer.save(tmp_path / "view.doc")


def test_a_slow_layer_is_stopped_by_a_newer_request_and_never_drawn():
    began, outcomes = threading.Event(), []

    def view(k):
        yield line_view(k, f"theory {k:g}")
        try:
            with reporting("Working") as report:
                for _ in range(6000 if k == 1 else 0):
                    began.set()
                    report(0.5)
                    threading.Event().wait(0.01)
        except BaseException:
            outcomes.append(f"stopped {k:g}")
            raise
        yield line_view(k, f"simulation {k:g}")

    async def scenario():
        explorer = make(view)
        assert "theory 1" in html_of(explorer)
        (bar,) = widgets_in(explorer.widget, ipywidgets.FloatProgress)
        await until(lambda: began.is_set() and bar.layout.display != "none")
        drawn = []
        for each in widgets_in(explorer.widget, ipywidgets.HTML):
            each.observe(
                lambda change: drawn.extend(re.findall(r"<span>(simulation [2-9])", change["new"])),
                "value",
            )
        for k in (2, 3, 4):
            explorer.set(k=k)
        await until(lambda: drawn)
        assert (drawn, outcomes, bar.layout.display) == (
            ["simulation 4"],
            ["stopped 1"],
            "none",
        )

    asyncio.run(scenario())


def test_slow_layers_wait_until_the_explorer_is_seen():
    def view(k):
        yield line_view(k, "theory")
        yield line_view(k, "simulation")

    async def scenario():
        waiting = Explorer(view, [Slider("k", 1, 0, 10)], when_seen=True)
        assert "theory" in html_of(waiting)
        eager = make(view)  # it queues behind the other
        await until(lambda: "simulation" in html_of(eager))
        assert "simulation" not in html_of(waiting)
        report(waiting, "seen", isSeen=True)
        await until(lambda: "simulation" in html_of(waiting))

    asyncio.run(scenario())


@pytest.mark.parametrize("variable", ["VOILA_REQUEST_URL", "VOILA_KERNEL_ID"])
def test_nothing_is_drawn_in_the_background_while_voila_loads(monkeypatch, variable):
    def view(k):
        yield line_view(k, f"theory {k:g}")
        yield line_view(k, f"simulation {k:g}")

    async def scenario():
        with monkeypatch.context() as voila:
            voila.setenv(variable, "set")
            untouched, moved = make(view), make(view)
            assert "theory 1" in html_of(untouched) and "theory 1" in html_of(moved)
        moved.set(k=3)
        assert "theory 3" in html_of(moved)
        eager = make(view)  # it queues behind the others
        await until(lambda: "simulation" in html_of(eager))
        assert "simulation" not in html_of(untouched) + html_of(moved)
        report(moved, "seen", isSeen=True)
        await until(lambda: "simulation 3" in html_of(moved))

    asyncio.run(scenario())


def test_moving_and_closing_leave_no_widgets_behind():
    before = len(_instances)
    explorer = make()
    assert explorer.widget is explorer.widget
    shown = len(_instances)
    for k in range(10):
        explorer.set(k=k)
    assert len(_instances) == shown
    explorer.close()
    assert len(_instances) == before


def typing_in(*sliders):
    explorer = Explorer(line_view, sliders, title="Test", presets={"Steep": {"k": 9}})
    return explorer, widgets_in(explorer.widget, ipywidgets.Text)[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2.5", 2.5),
        ("3.0000000001", 3.0000000001),
        (" 1/3 ", 1 / 3),
        ("1E-3", 0.001),
        ("−2", -2),
        ("２．５", 2.5),
        ("10^6", 1e6),
        ("2.5 × 10^-3", 0.0025),
        ("123456789.25", 123456789.25),
    ],
)
def test_a_typed_value_is_used_exactly(text, value):
    explorer, box = typing_in(Slider("k", 1, 0, 10, step=1))
    (slider,) = widgets_in(explorer.widget, ipywidgets.SelectionSlider)
    box.value = text
    assert explorer.result == slider.value == float(box.value) == value
    assert float(explorer.caption.removeprefix("Test: k = ")) == value
    assert ("outside the slider" in html_of(explorer)) == (not 0 <= value <= 10)
    press(explorer, "Steep")
    assert box.value == "9" and "outside the slider" not in html_of(explorer)
    slider.value = 4
    assert box.value == "4"
    press(explorer, "Reset")
    assert box.value == "1"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        *((text, "must be a number") for text in ("", "<b>", "nan", "1/0", "10²", "2 3", "110^2")),
        ("2,5", "with a point"),
        ("2.5", "whole number"),
        ("0", "positive"),
        ("1e999", "positive"),
    ],
)
def test_a_typed_value_that_cannot_be_used_is_refused_and_not_shown(text, reason):
    explorer, box = typing_in(Slider("k", 3, 1, 100, log=True, whole=True))
    box.value = text
    assert explorer.result == 3 and box.value == "3"
    assert reason in html_of(explorer) and "&#x27;<b>" not in html_of(explorer)
    box.value = "37"
    assert explorer.result == 37 and "It stays at" not in html_of(explorer)


@pytest.mark.filterwarnings("error:Glyph")
def test_an_installed_font_stands_in_for_a_missing_letter(tmp_path):
    # matplotlib's usual font lacks this letter, and its STIX fonts have it.
    Explorer(lambda: line_view(1, "⨌ ⦿"), [], title="⦿").save(tmp_path / "view.png")
    assert (tmp_path / "view.png").stat().st_size


def test_a_failure_beyond_a_sliders_range_is_put_down_to_that():
    explorer = make(lambda k: line_view(1 / (k + 1)))
    explorer.set(k=-1)
    assert "outside its ranges" in explorer.view.notes[0]
