"""Fills the disk cache of compiled kernels: `python -m wkb_explorer.warm_up`."""

import json
import os
from pathlib import Path

from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

from .launch import course_folder
from .widgets.explorer import STILLS_VARIABLE


def run_notebook(path: Path) -> None:
    """Run a notebook's code cells in this process, and raise the first error."""
    shell = InteractiveShell.instance()
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            with capture_output():
                shell.run_cell("".join(cell["source"])).raise_error()


def main() -> None:
    """Run every notebook of the course."""
    os.environ[STILLS_VARIABLE] = "1"  # a still waits for every layer, the simulations too
    for path in sorted(course_folder().glob("*.ipynb")):
        print(f"Running {path.name}", flush=True)
        run_notebook(path)


if __name__ == "__main__":
    main()
