"""From a key press to the redrawn plots in Chromium, beside the same panels with no solver."""

import statistics
import tempfile
from pathlib import Path

from lab import OFFLINE, RUN_ALL, chromium_path, serving, visit, write_notebook
from playwright.sync_api import sync_playwright

PRESSES = 12
EXPLORERS = ("extinction", "lifetime", "fixation", "allee_extinction", "gene_switch")

_REAL = "from wkb_explorer.chapters import single_populations as c\nc.{name}()"
_FLOOR = """
from wkb_explorer.widgets import Explorer
source = c.{name}()
slider, layers = source.controls[0], {{}}
for value in [each for each in slider.positions if each >= slider.value][: {presses} + 1]:
    source.set(**{{slider.name: value}})
    layers[value] = source.view, source.finish()
Explorer(lambda **values: iter(layers[values[slider.name]]), source.controls, title="Floor")
"""
# The read-out is sent last, so the frame after it shows the new curves.
_TIME_A_PRESS = """box => { window.timing = new Promise(done => {
    let began;
    box.addEventListener("keydown", () => began = performance.now(), {once: true, capture: true});
    const observer = new MutationObserver(() => {
        observer.disconnect();
        requestAnimationFrame(() => setTimeout(() => done(performance.now() - began)));
    });
    observer.observe(box.querySelector(".wkb-readout").parentNode, {childList: true});
}) }"""
_IS_QUIET = """box => new Promise(done => {
    const finish = () => { observer.disconnect(); done() };
    let timer = setTimeout(finish, 1500);
    const observer = new MutationObserver(() => {
        clearTimeout(timer);
        timer = setTimeout(finish, 1500);
    });
    observer.observe(box, {childList: true, attributes: true, subtree: true});
})"""


def main() -> None:
    print("| Explorer | Key press to plot, ms | With no solver, ms | Ratio |\n|---|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as home,
        serving(Path(home)) as address,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=OFFLINE)
        for name in EXPLORERS:
            sources = (each.format(name=name, presses=PRESSES) for each in (_REAL, _FLOOR))
            write_notebook(Path(home, "course", f"{name}.ipynb"), *sources)
            page = browser.new_page(viewport={"width": 1280, "height": 2200})
            visit(page, address, f"{name}.ipynb").evaluate(RUN_ALL)
            times: list[list[float]] = [[], []]
            for index in [0, 1] * PRESSES:
                box = page.locator(".wkb-explorer").nth(index)
                page.locator(".jp-Notebook").evaluate(_IS_QUIET)
                box.evaluate(_TIME_A_PRESS)
                box.locator(".noUi-handle").first.press("ArrowRight")
                times[index].append(page.evaluate("window.timing"))
            real, floor = map(statistics.median, times)
            print(f"| `{name}` | {real:.0f} | {floor:.0f} | {real / floor:.2f} |", flush=True)
            page.close()
