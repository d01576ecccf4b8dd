import re
from pathlib import Path

import pytest
from lab import RUN_ALL
from playwright.sync_api import expect

import wkb_explorer as wkb

NOTEBOOKS = sorted(path.name for path in (Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
CURVES = (
    "plot => [...plot.querySelectorAll('path.line')].map(line => line.getAttribute('d')).join()"
)
NUMBER = ".wkb-number input"

expect.set_options(timeout=60_000)


def run_all(page):
    page.evaluate(RUN_ALL)
    page.set_viewport_size({"width": 1280, "height": 16000})  # cells off screen are not laid out
    cells = page.evaluate("() => jupyterapp.shell.currentWidget.model.toJSON().cells")
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    assert not [output for output in outputs if output["output_type"] == "error"]
    shown = sum("widget-view" in str(output.get("data", {}).keys()) for output in outputs)
    expect(page.locator(".wkb-explorer, .wkb-exercise")).to_have_count(shown)
    return page.locator(".wkb-explorer").all()


def test_the_printed_address_opens_the_first_chapter(open_notebook):
    page = open_notebook()
    assert page.evaluate("() => jupyterapp.shell.currentWidget.context.path") == NOTEBOOKS[0]


@pytest.mark.parametrize(
    "name", [NOTEBOOKS[0], *(pytest.param(name, marks=pytest.mark.slow) for name in NOTEBOOKS[1:])]
)
def test_figures_are_drawn_and_a_slider_changes_them(open_notebook, name):
    page = open_notebook(name)
    explorers = run_all(page)
    assert explorers
    for explorer in explorers:
        expect(explorer.locator(".bqplot.figure").first).to_be_visible()
        for figure in explorer.locator(".bqplot.figure:visible").all():
            expect(figure.locator("path.line[d^='M'], image").first).to_be_attached()
        if 4 <= explorer.locator(".wkb-panel").count() <= 6:
            assert explorer.bounding_box()["height"] <= 600
        before, number = explorer.evaluate(CURVES), explorer.locator(NUMBER).first
        value = number.input_value()
        explorer.locator(".noUi-handle").first.press("ArrowRight")
        expect(number).not_to_have_value(value)
        page.wait_for_function(
            f"([plot, before]) => ({CURVES})(plot) != before",
            arg=[explorer.element_handle(), before],
        )
        assert "NaN" not in explorer.evaluate(CURVES)
    first = explorers[0]
    first.get_by_role("button", name="CSV").click()
    with page.expect_download() as download:
        first.locator("a[download]").click()
    assert download.value.path().read_text("utf-8-sig").startswith("panel,curve")


def test_a_value_typed_beside_a_slider_is_used(open_notebook):
    page = open_notebook("workbench.ipynb")
    (explorer,) = run_all(page)
    birth_rate, size = explorer.locator(NUMBER).all()[:2]
    remark = explorer.locator(".wkb-remark")

    def type_in(box, text, key="Enter"):
        box.click(click_count=3)
        page.keyboard.type(text)
        page.keyboard.press(key)

    def expect_values(B, N):
        exact = wkb.mean_time(wkb.models.verhulst(B, N=N), "n == 0")
        expect(explorer.locator(".wkb-reading b").nth(1)).to_have_text(str(exact).replace("^", ""))
        expect(page.get_by_text("Attractors:")).to_contain_text(f"n = {N * (1 - 1 / B):.4g} ")
        assert [birth_rate.input_value(), size.input_value()] == [str(B), str(N)]

    type_in(birth_rate, "2.537")  # between two positions
    expect_values(2.537, 50)
    type_in(size, "777", "Tab")  # beyond the end
    expect_values(2.537, 777)
    expect(remark).to_contain_text("outside the slider's range")
    type_in(size, "7")
    expect_values(2.537, 7)
    type_in(birth_rate, "2,5")
    expect(remark).to_contain_text("It stays at 2.537")
    expect_values(2.537, 7)
    explorer.get_by_role("button", name="Code").click()
    expect(explorer.locator("pre")).to_contain_text("B = 2.537")
    explorer.locator(".noUi-handle").first.press("ArrowRight")
    expect_values(2.6, 7)
    explorer.get_by_role("button", name="Reset").click()
    expect_values(2, 50)
    expect(remark).to_have_count(0)


@pytest.mark.slow
def test_a_fast_drag_ends_on_the_picture_for_the_last_value(open_notebook):
    page = open_notebook("workbench.ipynb")
    (explorer,) = run_all(page)
    handle = explorer.locator(".noUi-handle").first
    box = handle.bounding_box()
    handle.hover()
    page.mouse.down()
    for offset in (60, -40, 45):
        page.mouse.move(box["x"] + offset, box["y"], steps=15)
    page.mouse.up()
    expect(explorer.locator(NUMBER).first).not_to_have_value("2")
    B = float(explorer.locator(".widget-readout").first.text_content())  # hidden, and never behind
    expect(explorer.locator(NUMBER).first).to_have_value(f"{B:g}")
    exact = wkb.mean_time(wkb.models.verhulst(B, N=50), "n == 0")
    expect(explorer.locator(".wkb-reading b").nth(1)).to_have_text(str(exact).replace("^", ""))
    expect(explorer.locator(".wkb-stale")).to_have_count(0)


@pytest.mark.slow
def test_slow_layers_arrive_once_the_explorer_is_on_the_screen(open_notebook):
    refuge = run_all(open_notebook("09_spatial_extinction.ipynb"))[0]
    refuge.get_by_role("button", name="CSV").evaluate("button => button.scrollIntoView()")
    expect(refuge.locator(".wkb-reading b").nth(1)).to_have_text(re.compile(r"^\d"))


@pytest.mark.slow
def test_a_slow_browser_logs_no_error_and_gets_its_slow_layers(open_notebook):
    page = open_notebook("06_changing_environment.ipynb")
    processor = page.context.new_cdp_session(page)
    processor.send("Emulation.setCPUThrottlingRate", {"rate": 12})
    page.evaluate(RUN_ALL)
    expect(page.locator(".wkb-bridge").first).to_be_attached()
    page.wait_for_timeout(5000)  # a front end's own deadlines must have time to pass
    processor.send("Emulation.setCPUThrottlingRate", {"rate": 1})
    regimes = page.locator(".wkb-explorer", has_text="Which theory holds where")
    regimes.evaluate("explorer => explorer.scrollIntoView()")
    expect(regimes).to_contain_text("Shaded:")


@pytest.mark.slow
def test_a_researcher_uses_the_workbench(open_notebook):
    page = open_notebook("workbench.ipynb")
    (explorer,) = run_all(page)
    editor, apply = page.locator(".wkb-editor textarea"), page.get_by_role("button", name="Apply")
    text = "X -> 2 X @ 1; 2 X -> 0 @ 1/K\nX <-> Y @ 1, 1\nY -> 0 @ {}\nK = 15; loss = 0.2"
    editor.fill(text.format("los"))
    apply.click()
    expect(page.locator(".wkb-mistake")).to_contain_text("line 3")
    expect(editor).to_have_value(text.format("los"))
    expect(explorer).to_contain_text("Time until n = 0")
    editor.fill(text.format("loss"))
    page.get_by_label("Event").fill("X + Y == 0")
    page.get_by_label("Event").press("Enter")
    expect(explorer).to_contain_text("X and Y die out")
    expect(page.locator(".wkb-mistake")).to_have_count(0)
    action = explorer.locator(".wkb-reading b").first
    before = action.text_content()
    explorer.locator(".noUi-handle").first.press("ArrowRight")
    expect(action).not_to_have_text(before)
    explorer.get_by_role("button", name="CSV").click()
    with page.expect_download() as download:
        explorer.locator("a[download]").click()
    assert "Momenta,p(Y)" in download.value.path().read_text("utf-8-sig")


@pytest.mark.slow
def test_running_again_leaves_no_widgets_behind(open_notebook):
    page = open_notebook("05_which_method.ipynb")
    count = """async () => {
        const kernel = jupyterapp.shell.currentWidget.sessionContext.session.kernel;
        const reply = await kernel.requestCommInfo({target_name: "jupyter.widget"});
        return Object.keys(reply.content.comms).length }"""
    counts = []
    for _ in range(3):
        run_all(page)
        counts.append(page.evaluate(count))
    assert counts[2] < 1.3 * counts[0]
