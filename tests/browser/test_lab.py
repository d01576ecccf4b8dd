from pathlib import Path

import pytest
from playwright.sync_api import expect

NOTEBOOKS = sorted(path.name for path in (Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
CURVES = (
    "plot => [...plot.querySelectorAll('path.line')].map(line => line.getAttribute('d')).join()"
)

expect.set_options(timeout=60_000)


def run_all(page):
    page.evaluate("async () => { await jupyterapp.commands.execute('notebook:run-all-cells') }")
    page.set_viewport_size({"width": 1280, "height": 16000})  # cells off screen are not laid out
    cells = page.evaluate("() => jupyterapp.shell.currentWidget.model.toJSON().cells")
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    assert not [output for output in outputs if output["output_type"] == "error"]
    shown = sum("widget-view" in str(output.get("data", {}).keys()) for output in outputs)
    expect(page.locator(".wkb-explorer")).to_have_count(shown)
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
            expect(figure.locator("path.line[d^='M']").first).to_be_attached()
        before, readout = explorer.evaluate(CURVES), explorer.locator(".widget-readout").first
        value = readout.text_content()
        explorer.locator(".noUi-handle").first.press("ArrowRight")
        expect(readout).not_to_have_text(value)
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
