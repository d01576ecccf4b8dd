"""Each thing that a reader can do with an explorer, done with the mouse in JupyterLab."""

import ast
import io
import re
from pathlib import Path

import pandas as pd
import pytest
from lab import SESSION, visit, watched_page, write_notebook
from PIL import Image
from playwright.sync_api import expect

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)

HERE = Path(__file__).parent
LINE, POINTS = "rgb(213, 94, 0)", "rgb(0, 179, 131)"
_RUN_CELL = """async code => {
    const notebook = jupyterapp.shell.currentWidget.content, cell = notebook.widgets[0];
    cell.model.sharedModel.setSource(code);
    notebook.activeCellIndex = 0;
    await jupyterapp.commands.execute('notebook:run-cell');
    cell.inputHidden = true }"""
_ASK = f"""async code => {{
    const request = {{code: '', silent: true, user_expressions: {{answer: code}}}};
    const reply = await {SESSION}.session.kernel.requestExecute(request).done;
    return reply.content.user_expressions.answer }}"""
_SHAPES = """(panel, [selector, color]) => [...panel.querySelectorAll(selector)]
    .filter(each => !each.closest('g[style*="display: none"]'))
    .filter(each => [each.style.stroke, each.style.fill].includes(color))
    .map(each => ({...each.getBoundingClientRect().toJSON(), opacity: Number(each.style.opacity),
        dashes: getComputedStyle(each).strokeDasharray,
        stroke: parseFloat(each.style.strokeWidth)}))"""


@pytest.fixture(scope="module")
def page(browser, lab_home, lab_address):
    write_notebook(lab_home / "course" / "scratch.ipynb", "")
    with watched_page(browser, 720) as page:
        visit(page, lab_address, "scratch.ipynb")
        page.evaluate(_RUN_CELL, (HERE / "gallery.py").read_text("utf-8"))
        yield page


def show(page, code, kind=".wkb-explorer"):
    """Runs the one cell, and gives its output once it is drawn."""
    page.evaluate(_RUN_CELL, "")
    expect(page.locator(kind)).to_have_count(0)
    page.evaluate(_RUN_CELL, code)
    box = page.locator(kind)
    box.evaluate("box => box.scrollIntoView({block: 'end'})")
    for plot in box.locator(".wkb-panel:has(.wkb-area)").all():
        until(page, lambda plot=plot: is_laid_out(plot))
    return box


def layered(page):
    box = show(page, "e = layered(); e")
    plot = box.locator(".wkb-panel").first
    until(page, lambda: shapes(plot, POINTS, ".dot") and is_laid_out(plot))
    return box, plot


def ask(page, expression):
    answer = page.evaluate(_ASK, expression)
    assert answer["status"] == "ok", answer
    return ast.literal_eval(answer["data"]["text/plain"])


def until(page, condition):
    for _ in range(300):
        if found := condition():
            return found
        page.wait_for_timeout(100)
    pytest.fail("the page never got there")


def is_laid_out(plot):
    """bqplot's plot lies just under the area that takes the pointer."""
    return plot.evaluate("""panel => {
        const [a, b] = ['.wkb-area', '.plotarea_events']
            .map(s => panel.querySelector(s)?.getBoundingClientRect());
        return b && ['x', 'y', 'width', 'height'].every(k => Math.abs(a[k] - b[k]) < 1) }""")


def shapes(plot, color, selector="path.line[d^='M']"):
    return plot.evaluate(_SHAPES, [selector, color])


def ticks(plot, axis):
    """The text and the pixel of each tick that bqplot has drawn; axis 0 is x."""
    return plot.evaluate(
        """(panel, axis) => [...panel.querySelectorAll('g.axis')[axis].querySelectorAll('.tick')]
        .map(tick => [tick.textContent,
            tick.querySelector('line').getBoundingClientRect()['xy'[axis]]])""",
        axis,
    )


def labels(plot, axis):
    return [text for text, _ in ticks(plot, axis)]


def pixel(plot, x, y):
    """Where a reader would find a point, going by the ticks alone."""
    found = []
    for axis, value in enumerate((x, y)):
        (low, first), *_, (high, last) = (
            (float(text.replace("−", "-")), at)
            for text, at in sorted(ticks(plot, axis), key=lambda t: t[1])
        )
        found.append(first + (value - low) / (high - low) * (last - first))
    return found


def near(*values):
    return pytest.approx(values, abs=2)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=6)
    page.mouse.up()


def box_of(element):
    """A redraw may replace an element between finding it and measuring it."""
    return until(element.page, element.bounding_box)


def centre(element):
    box = box_of(element)
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def slide_to(page, box, share):
    """Moves the pressed handle of the first slider, and waits for its picture."""
    track = box.locator(".noUi-base").first.bounding_box()
    page.mouse.move(track["x"] + share * track["width"], track["y"], steps=3)

    def has_arrived():
        k = float(box.locator(".wkb-reading b").text_content().split()[0])
        return abs(k - 10 * share) < 0.25 and k

    return until(page, has_arrived)


def test_axes_hold_during_a_drag_grow_with_the_curve_and_refit_on_release(page):
    box, plot = layered(page)
    before = ticks(plot, 1)
    page.mouse.move(*centre(box.locator(".noUi-handle").first))
    page.mouse.down()
    slide_to(page, box, 0.1)
    page.wait_for_timeout(2000)  # a hand that rests has not let go
    assert ticks(plot, 1) == before
    k = ask(page, "e.values['k']")
    assert (shapes(plot, LINE)[0]["top"],) == near(pixel(plot, 10, 10 * k)[1])
    slide_to(page, box, 0.9)
    until(page, lambda: max(map(float, labels(plot, 1))) >= 80)
    slide_to(page, box, 0.1)
    page.mouse.up()
    until(page, lambda: max(map(float, labels(plot, 1))) <= 14)


def test_a_layer_stays_as_old_until_it_is_recomputed_and_only_when_it_must_be(page):
    box, plot = layered(page)
    ask(page, "e.gate.clear() or 0")
    box.locator(".noUi-handle").nth(1).press("ArrowRight")
    expect(box.locator(".wkb-number input").nth(1)).to_have_value("2.1")
    expect(plot.locator(".wkb-handle")).to_have_attribute("style", re.compile("left:22"))
    assert ask(page, "e.calls") == [5] and not plot.locator(".wkb-badge").count()
    box.locator(".noUi-handle").first.press("ArrowLeft")
    expect(plot.locator(".wkb-badge")).to_have_text("faded: old")
    expect(plot.locator(".wkb-old")).to_have_text("points")
    until(page, lambda: [each["opacity"] for each in shapes(plot, POINTS, ".dot")] == [0.25] * 6)
    assert shapes(plot, LINE)[0]["opacity"] == 1
    ask(page, "e.gate.set() or 0")
    expect(plot.locator(".wkb-badge")).to_have_count(0)
    until(page, lambda: [each["opacity"] for each in shapes(plot, POINTS, ".dot")] == [1] * 6)


def test_marks_stand_where_the_axes_say(page):
    plot, logarithms, heights, bars = show(page, "marks()").locator(".wkb-panel").all()
    (band,) = until(page, lambda: shapes(plot, LINE))
    assert (band["left"], band["bottom"], band["right"], band["top"]) == near(
        *pixel(plot, 0, 0), *pixel(plot, 10, 1)
    )
    bar = min(shapes(plot, POINTS), key=lambda each: each["top"])
    assert (bar["bottom"], bar["top"]) == near(pixel(plot, 5, 2.5)[1], pixel(plot, 5, 3.5)[1])
    (level,) = shapes(plot, "rgb(200, 56, 79)")
    assert (level["left"],) == near(pixel(plot, 8, 0)[0])
    head, line = sorted(shapes(plot, "rgb(230, 159, 0)"), key=lambda each: each["width"])
    assert head["dashes"] == "none" != line["dashes"] and head["height"] > 5
    words = plot.locator(".wkb-text")
    assert words.inner_html() == "&lt;b&gt;10<sup>6</sup>" and centre(words) == near(
        *pixel(plot, 2, 3)
    )
    assert labels(logarithms, 0) == ["0.1", "1", "10"] and labels(logarithms, 1)[-1] == "10⁴⁰⁰"
    outline = shapes(bars, POINTS)[0]
    assert (outline["right"], outline["top"]) == near(*pixel(bars, 2, 3))
    picture = Image.open(io.BytesIO(page.screenshot())).convert("L")
    greys = [picture.getpixel(tuple(map(round, pixel(heights, x, 0.3)))) for x in (2, 6, 9)]
    assert greys == near(255 / 4, 3 * 255 / 4, 255)
    expect(heights.locator(".wkb-scale span").first).to_have_text("0")


def test_a_pin_keeps_a_labelled_ghost_and_the_legend_hides_layers(page):
    box, plot = layered(page)
    box.get_by_role("button", name="Pin", exact=True).click()
    box.get_by_role("button", name="Gentle").click()
    ghost = plot.get_by_role("button", name="① k = 5")
    expect(ghost).to_be_visible()

    def tops():
        return [
            each["top"] for each in sorted(shapes(plot, LINE), key=lambda each: each["opacity"])
        ]

    until(page, lambda: tuple(tops()) == near(pixel(plot, 10, 50)[1], pixel(plot, 10, 10)[1]))
    ghost.click()
    until(page, lambda: len(tops()) == 1)
    entry = plot.get_by_role("button", name="points")
    entry.click()
    expect(entry).to_have_attribute("aria-pressed", "false")
    until(page, lambda: not shapes(plot, POINTS, ".dot"))
    entry.press("Enter")
    until(page, lambda: shapes(plot, POINTS, ".dot"))
    box.get_by_role("button", name="Unpin").click()
    expect(ghost).to_have_count(0)


def test_coordinates_zoom_pan_and_the_way_back(page):
    plot, logarithms = show(page, "marks()").locator(".wkb-panel").all()[:2]

    def read(panel, x, y):
        page.mouse.move(x, y)
        return re.findall(r"= ([^,]+)", panel.get_attribute("data-pointer"))

    assert list(map(float, read(plot, *pixel(plot, 7, 1.5)))) == pytest.approx([7, 1.5], abs=0.06)
    alpha, tau = read(logarithms, ticks(logarithms, 0)[1][1], ticks(logarithms, 1)[-2][1])
    assert float(alpha) == pytest.approx(1, abs=0.03) and re.fullmatch("10(²⁹|³⁰).", tau)
    whole = labels(plot, 0)
    drag(page, pixel(plot, 3.9, 2.4), pixel(plot, 6.1, 3.6))
    until(page, lambda: labels(plot, 0) == ["4", "4.5", "5", "5.5", "6"])
    (point,) = shapes(plot, POINTS, ".dot")
    assert (point["x"] + point["width"] / 2,) == near(pixel(plot, 5, 3)[0])
    page.keyboard.down("Shift")
    drag(page, pixel(plot, 5.5, 3), pixel(plot, 4.5, 3))
    page.keyboard.up("Shift")
    until(page, lambda: labels(plot, 0) == ["5", "5.5", "6", "6.5", "7"])
    plot.get_by_role("button", name="Unzoom").click()
    until(page, lambda: labels(plot, 0) == whole)
    page.mouse.move(*pixel(plot, 5, 2))
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    until(page, lambda: labels(plot, 0) != whole)
    page.mouse.dblclick(*pixel(plot, 5, 2))
    until(page, lambda: labels(plot, 0) == whole)


def test_a_click_and_a_handle_set_a_slider(page):
    box, plot = layered(page)
    number, handle = box.locator(".wkb-number input").nth(1), plot.locator(".wkb-handle")

    def reaches(value, within):
        until(page, lambda: abs(float(number.input_value()) - value) < within)
        until(
            page, lambda: centre(handle) == near(*pixel(plot, ask(page, "e.values['marked']"), 0))
        )

    page.mouse.click(*pixel(plot, 7, 30))
    reaches(7, 0.06)
    drag(page, centre(handle), pixel(plot, 3, 20))
    reaches(3, 0.08)
    drag(page, centre(handle), pixel(plot, -1, 0))
    reaches(0, 1e-9)
    for steps in (1, 2):  # the focus outlasts a redraw
        page.keyboard.press("ArrowRight")
        reaches(0.21 * steps, 0.02)
    marked = number.input_value()
    box.locator(".wkb-number input").first.fill("4")
    drag(page, pixel(plot, 2, 10), pixel(plot, 8, 30))  # leaves the box, and zooms
    expect(box.locator(".wkb-reading b")).to_have_text("4 × 106")
    expect(plot.get_by_role("button", name="Unzoom")).to_be_visible()
    page.mouse.dblclick(*centre(plot.locator(".bqplot")))
    expect(plot.get_by_role("button", name="Unzoom")).to_have_count(0)
    page.wait_for_timeout(1000)
    assert number.input_value() == marked


def test_the_manuals_trial_path_can_be_bent_towards_the_least_action(page):
    manual = (HERE.parents[1] / "docs" / "explorers.md").read_text("utf-8")
    (code,) = (
        each for each in re.findall(r"```python\n(.*?)```", manual, re.S) if "Handle(" in each
    )
    box = show(page, code)
    plot, (yours, least) = box.locator(".wkb-panel").first, box.locator(".wkb-reading b").all()
    assert float(yours.text_content()) > 1.15 * float(least.text_content())
    for index, (time, q) in enumerate([(2.5, 0.43), (5, 0.16), (7.5, 0.02)]):
        handle = plot.locator(".wkb-handle").nth(index)
        drag(page, centre(handle), pixel(plot, time, q))
        until(page, lambda handle=handle, at=(time, q): centre(handle) == near(*pixel(plot, *at)))
    assert 1 < float(yours.text_content()) / float(least.text_content()) < 1.03


def test_play_runs_to_the_end_and_skips_frames_for_a_slow_browser(page):
    box, _ = layered(page)
    reading, play = box.locator(".wkb-reading b"), box.get_by_title("Play k")
    play.click()
    expect(play).to_have_text("■")
    expect(reading).to_have_text("10 × 106")
    expect(play).to_contain_text("▶")
    smooth = ask(page, "e.seen")
    assert smooth == sorted(smooth) and len(smooth) > 2
    # A browser that paints nothing stands for the slowest of connections.
    page.evaluate(
        "() => { window.paint = requestAnimationFrame; window.held = []; "
        "requestAnimationFrame = each => held.push(each) }"
    )
    ask(page, "e.set(k=1) or e.seen.clear() or e.play('k', seconds=1) or 0")
    page.wait_for_timeout(2500)
    assert len(ask(page, "e.seen")) == 1
    page.evaluate("() => { requestAnimationFrame = paint; held.forEach(each => paint(each)) }")
    until(page, lambda: ask(page, "e.seen")[1:] == [10])
    box.get_by_title("Play shape").click()
    expect(box.locator("select")).to_have_value("parabola")


def test_presets_have_captions_and_a_new_seed_changes_the_simulation(page):
    box, plot = layered(page)
    caption = "button => getComputedStyle(button, '::after').content"
    buttons = box.locator(".wkb-presets button").all()
    assert [each.evaluate(caption) for each in buttons] == ['"It climbs to 10."', '"k = 2"']
    before, line = shapes(plot, POINTS, ".dot"), shapes(plot, LINE)
    box.get_by_role("button", name="New seed").click()
    until(page, lambda: shapes(plot, POINTS, ".dot")[-1]["y"] != before[-1]["y"])
    assert ask(page, "e.seed") == 2 and shapes(plot, LINE) == line
    buttons[0].click()
    expect(box.locator(".wkb-chosen")).to_have_text("Gentle")
    expect(box.locator(".wkb-number input").first).to_have_value("1")


def test_four_panels_fit_a_projector_and_one_can_be_enlarged(page):
    code = "from wkb_explorer.chapters import single_populations as c; c.extinction()"
    box = show(page, code)
    expect(box).to_contain_text("one run")
    plot = box.locator(".wkb-panel", has_text="Phase portrait")

    def sizes():
        until(page, lambda: is_laid_out(plot) and shapes(plot, LINE))
        assert box.bounding_box()["height"] <= 600
        letters = plot.locator(".tick text").first.evaluate(
            "t => parseFloat(getComputedStyle(t).fontSize)"
        )
        line = max(each["stroke"] for each in shapes(plot, LINE))
        return box_of(plot.locator(".wkb-area"))["height"], letters, line

    small = sizes()
    assert small[0] > 110
    plot.get_by_role("button", name="Enlarge").click()
    expect(box.locator(".wkb-panel")).to_have_count(1)
    assert all(large > 1.5 * each for large, each in zip(sizes(), small, strict=True))
    plot.get_by_role("button", name="Shrink").click()
    expect(box.locator(".wkb-panel")).to_have_count(4)
    assert sizes() == small


def test_an_exercise_checks_an_answer(page):
    code = """from wkb_explorer.widgets import Exercise
Exercise("Find $p(q)$.", "-ln(1 - q)", variables={"q": (0, 0.9)}, hint="Set H to zero.")"""
    box = show(page, code, ".wkb-exercise")
    box.get_by_label("Answer").fill("ln(1 - q)")
    box.get_by_role("button", name="Check").click()
    expect(box.get_by_role("status")).to_have_text(
        "✗ ln(1 - q) Not yet. Check the sign. Hint: Set H to zero."
    )
    box.get_by_label("Answer").fill("p = ln(1/(1−q))")
    box.get_by_label("Answer").press("Enter")
    expect(box.get_by_role("status")).to_have_text("✓ p = ln(1/(1−q)) Right.")


def test_exports_hold_the_view_with_its_parameters(page):
    box, _ = layered(page)

    def exported(kind):
        box.get_by_role("button", name=kind.upper()).click()
        with page.expect_download() as download:
            box.locator(f"a[download$={kind}]").click()
        return download.value.path()

    row = pd.read_csv(exported("csv")).iloc[-1]
    assert (row["parameter: k"], row["seed"], row["read-out: k"]) == (5, 1, 5e6)
    words = re.findall(r">([^<]+)</text>", exported("svg").read_text("utf-8"))
    assert {"Layers", "k: 5 × 10⁶", "points"} <= set(words)


def test_an_author_sees_the_traceback(page):
    box, _ = layered(page)
    box.locator(".wkb-number input").first.fill("0")
    page.keyboard.press("Enter")
    expect(box.locator("details pre")).to_contain_text('raise KeyError("a slip')
    box.get_by_role("button", name="Reset").click()
    expect(box.locator("details")).to_have_count(0)
    until(page, lambda: shapes(box.locator(".wkb-panel").first, LINE))
