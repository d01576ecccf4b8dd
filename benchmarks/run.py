"""Runs the benchmarks and prints their tables. They need the extras `test` and `benchmark`.

Usage: python benchmarks/run.py [NAME ...]
"""

import importlib
import sys

from wkb_explorer.progress import listening

NAMES = ("simulation", "slider_step", "several_species", "growth", "notebooks")

if __name__ == "__main__":
    with listening(lambda *_: None):
        for name in sys.argv[1:] or NAMES:
            print(f"\n## {name}\n", flush=True)
            importlib.import_module(name).main()
