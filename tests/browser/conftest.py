import os
from functools import partial

import pytest
from lab import OFFLINE, chromium_path, serving, visit, watched_page
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    if (path := chromium_path()) is None:
        give_up = pytest.fail if os.environ.get("WKB_REQUIRE_BROWSER") else pytest.skip
        give_up("Chromium was not found: install it, or set CHROMIUM to its path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture(scope="module")
def lab_home(tmp_path_factory):
    return tmp_path_factory.mktemp("lab")


@pytest.fixture(scope="module")
def lab_address(browser, lab_home):
    with serving(lab_home) as address:
        yield address


@pytest.fixture
def open_notebook(browser, lab_address):
    with watched_page(browser, 900) as page:
        yield partial(visit, page, lab_address)
