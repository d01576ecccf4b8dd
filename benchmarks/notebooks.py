"""Running a whole chapter on one CPU, and the first picture from an empty cache."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nbformat
import psutil
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
_FIRST_PICTURE = "from wkb_explorer.chapters import single_populations as c; c.extinction().view"


def run_all(path: Path) -> tuple[float, float]:
    """The seconds from the kernel's start to the last cell's end, and its memory then in MB."""
    client = NotebookClient(nbformat.read(path, as_version=4), store_widget_state=False)
    began = time.perf_counter()
    with client.setup_kernel():
        for index, cell in enumerate(client.nb.cells):
            client.execute_cell(cell, index)
        spent = time.perf_counter() - began
        return spent, psutil.Process(client.km.provisioner.pid).memory_info().rss / 1e6


def main() -> None:
    cores = psutil.Process().cpu_affinity()
    psutil.Process().cpu_affinity(cores[:1])
    print("| Notebook | Run All, s | Kernel, MB |\n|---|---|---|")
    for path in sorted(FOLDER.glob("*.ipynb")):
        spent, memory = run_all(path)
        print(f"| {path.stem} | {spent:.1f} | {memory:.0f} |", flush=True)
    with tempfile.TemporaryDirectory() as empty:
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", _FIRST_PICTURE],
            env=os.environ | {"NUMBA_CACHE_DIR": empty},
            check=True,
        )
        print(f"\nFrom an empty cache, the first picture took {time.perf_counter() - began:.0f} s.")
    psutil.Process().cpu_affinity(cores)
