"""A real JupyterLab, started by the wkb-explorer command, in headless Chromium."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("WKB_REQUIRE_BROWSER") else pytest.skip
        give_up("Chromium was not found: install it, or set CHROMIUM to its path")
    offline = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=offline)


@pytest.fixture(scope="module")
def lab_address(browser, tmp_path_factory):
    """The address that the command prints, token included."""
    home = tmp_path_factory.mktemp("lab")
    settings = home / "settings/@jupyterlab/apputils-extension/notification.jupyterlab-settings"
    settings.parent.mkdir(parents=True)
    settings.write_text(json.dumps({"fetchNews": "false", "checkForUpdates": False}))
    private = ("JUPYTER_CONFIG", "JUPYTER_DATA", "JUPYTER_RUNTIME", "JUPYTERLAB_WORKSPACES")
    environment = os.environ | {f"{name}_DIR": str(home / name) for name in private}
    environment["JUPYTERLAB_SETTINGS_DIR"] = str(home / "settings")
    command = [
        Path(sys.executable).with_name("wkb-explorer"),
        home / "course",
        "--no-browser",
        "--port=0",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.extension_manager=readonly",
    ]
    log = home / "server.log"
    with log.open("w") as output:
        server = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
    try:
        for _ in range(600):
            found = re.search(r"http://127\.0\.0\.1:[1-9]\d*/\S*token=\w+(?=\s)", log.read_text())
            if found or server.poll() is not None:
                break
            time.sleep(0.1)
        assert found, log.read_text()
        yield found[0]
    finally:
        server.terminate()
        server.wait(30)


@pytest.fixture
def open_notebook(browser, lab_address):
    """Opens a notebook by name, or the one that the printed address leads to."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(120_000)
    errors = []
    page.on("pageerror", lambda error: errors.append(str(error)))
    session = "jupyterapp.shell.currentWidget?.sessionContext"

    def go(name=None):
        address = re.sub(r"\w+\.ipynb", name, lab_address) if name else lab_address
        page.goto(f"{address}&reset")
        page.wait_for_function(f"window.jupyterapp && {session}?.session?.kernel?.status == 'idle'")
        return page

    yield go
    page.evaluate(f"() => {session}?.shutdown()")
    page.close()
    assert not errors
