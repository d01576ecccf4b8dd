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
_NEW_MODEL = """
import time, wkb_explorer as wkb
wkb.explore(wkb.models.verhulst(), "n == 0").widget
began = time.perf_counter()
text = "X -> 2 X @ 1; 2 X -> 0 @ 1/K; X <-> Y @ 1, 1; Y -> 0 @ 0.2; K = 15"
wkb.explore(wkb.Model(text), "X + Y == 0").view
print(f"A new two-species model showed its first picture in {time.perf_counter() - began:.1f} s.")
"""
# Every explorer with all its layers, and then its share of the moves.
_MOVES = """
import gc
from wkb_explorer.widgets import Explorer
shown = [each for each in gc.get_objects() if type(each) is Explorer and each._screen]
for each in shown * {finish}:
    each.finish()
for move in range({first}, {last}):
    each = shown[move % len(shown)]
    slider = each.controls[0]
    each.set(**{{slider.name: slider.positions[move * 7 % len(slider.positions)]}})
    each._screen._draw(next(each.steps()), True)
"""
MOVES = 500


def run_all(path: Path) -> tuple[float, list[float]]:
    """The seconds to the last cell's end. MB then, after half of the moves, and after all."""
    client = NotebookClient(nbformat.read(path, as_version=4), store_widget_state=False)
    began = time.perf_counter()
    with client.setup_kernel():
        for index, cell in enumerate(client.nb.cells):
            client.execute_cell(cell, index)
        spent = time.perf_counter() - began
        kernel = psutil.Process(client.km.provisioner.pid)
        sizes = [kernel.memory_info().rss / 1e6]
        for first in (0, MOVES // 2):
            code = _MOVES.format(first=first, last=first + MOVES // 2, finish=int(first == 0))
            client.nb.cells.append(nbformat.v4.new_code_cell(code))
            client.execute_cell(client.nb.cells[-1], len(client.nb.cells) - 1)
            sizes.append(kernel.memory_info().rss / 1e6)
        return spent, sizes


def main() -> None:
    cores = psutil.Process().cpu_affinity()
    psutil.Process().cpu_affinity(cores[:1])
    print(f"| Notebook | Run All, s | Kernel, MB | After {MOVES // 2} moves | After {MOVES} |")
    print("|---" * 5 + "|")
    for path in sorted(FOLDER.glob("*.ipynb")):
        spent, memory = run_all(path)
        sizes = " | ".join(f"{size:.0f}" for size in memory)
        print(f"| {path.stem} | {spent:.1f} | {sizes} |", flush=True)
    subprocess.run([sys.executable, "-c", _NEW_MODEL], check=True)
    with tempfile.TemporaryDirectory() as empty:
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", _FIRST_PICTURE],
            env=os.environ | {"NUMBA_CACHE_DIR": empty},
            check=True,
        )
        print(f"\nFrom an empty cache, the first picture took {time.perf_counter() - began:.0f} s.")
    psutil.Process().cpu_affinity(cores)
