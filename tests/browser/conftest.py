import os
from functools import partial

import pytest
from lab import OFFLINE, SESSION, chromium_path, serving, visit
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    if (path := chromium_path()) is None:
        give_up = pytest.fail if os.environ.get("WKB_REQUIRE_BROWSER") else pytest.skip
        give_up("Chromium was not found: install it, or set CHROMIUM to its path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture(scope="module")
def lab_address(browser, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("lab")) as address:
        yield address


@pytest.fixture
def open_notebook(browser, lab_address):
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(120_000)
    errors = []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    yield partial(visit, page, lab_address)
    before_shutdown = list(errors)  # JupyterLab itself complains of requests that it cuts short
    page.evaluate(f"() => {SESSION}?.shutdown()")
    page.close()
    assert not before_shutdown
