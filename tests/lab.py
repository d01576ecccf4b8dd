"""A real JupyterLab, started by the wkb-explorer command, for the tests and the benchmarks."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import nbformat

OFFLINE = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
SESSION = "jupyterapp.shell.currentWidget?.sessionContext"
RUN_ALL = "async () => { await jupyterapp.commands.execute('notebook:run-all-cells') }"


def chromium_path():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def serving(home):
    """The address that the command prints, token included. The notebooks are in `home/course`."""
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


def visit(page, address, name=None):
    """Opens a notebook by name, or the one that the address leads to."""
    page.goto((re.sub(r"\w+\.ipynb", name, address) if name else address) + "&reset")
    page.wait_for_function(f"window.jupyterapp && {SESSION}?.session?.kernel?.status == 'idle'")
    return page


@contextmanager
def watched_page(browser, height):
    """A page that must log no error."""
    page = browser.new_page(viewport={"width": 1280, "height": height})
    page.set_default_timeout(120_000)
    errors = []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    yield page
    before_shutdown = list(errors)  # JupyterLab itself complains of requests that it cuts short
    page.evaluate(f"() => {SESSION}?.shutdown()")
    page.close()
    assert not before_shutdown, before_shutdown


def write_notebook(path, *sources):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, path)
