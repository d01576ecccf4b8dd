"""Runs the benchmarks and prints their tables. They need the extras `test` and `benchmark`.

Usage: python benchmarks/run.py [NAME ...]
"""

import importlib
import sys
from pathlib import Path

from wkb_explorer.progress import listening

NAMES = ("simulation", "slider_step", "several_species", "growth", "notebooks", "browser")

if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1] / "tests"))  # they know how to start JupyterLab
    with listening(lambda *_: None):
        for name in sys.argv[1:] or NAMES:
            print(f"\n## {name}\n", flush=True)
            importlib.import_module(name).main()
