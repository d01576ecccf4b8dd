"""The kernel's work for one slider step of every explorer: the first layer, ready to draw."""

import importlib
import pkgutil
import statistics
import time
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import solve_banded

from wkb_explorer import chapters
from wkb_explorer.widgets import Explorer, Slider
from wkb_explorer.widgets.frames import frame

STEPS = 9


def explorers() -> Iterator[tuple[str, str, Explorer]]:
    for found in pkgutil.iter_modules(chapters.__path__):
        module = importlib.import_module(f"{chapters.__name__}.{found.name}")
        for name in getattr(module, "__all__", ()):
            if name.islower():
                yield found.name, name, getattr(module, name)()


def seconds(work: Callable[..., object], *arguments: object, **options: object) -> float:
    began = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - began


def step(explorer: Explorer, number: int) -> object:
    """A value not seen before, so that nothing is cached."""
    sliders = [each for each in explorer.controls if isinstance(each, Slider)]
    slider = next((each for each in sliders if not each.whole), sliders[-1])
    explorer.set(
        **{slider.name: slider.value + number * (1 if slider.whole else 2e-3 * slider.value)}
    )
    return [frame(panel) for panel in explorer.view.panels]


def reference_solve() -> object:
    """One LAPACK solve of a tridiagonal system of 10^5 rows, to gauge the machine."""
    return solve_banded((1, 1), np.tile([[1.0], [4.0], [1.0]], 100_000), np.ones(100_000))


def main() -> None:
    rows, units = dict[str, list[str]](), []
    for chapter, name, explorer in explorers():
        step(explorer, 0)
        times = []
        for number in range(1, STEPS + 1):
            times.append(seconds(step, explorer, number))
            units.append(seconds(reference_solve))
        rows.setdefault(chapter, []).append(f"`{name}` {1e3 * statistics.median(times):.0f}")
    print(f"The reference solve took {1e3 * statistics.median(units):.1f} ms.\n")
    print("| Chapter | Median step of each explorer, ms |\n|---|---|")
    for chapter, cells in rows.items():
        print(f"| `{chapter}` | {', '.join(cells)} |")
