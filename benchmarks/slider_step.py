"""The kernel's work for one slider step at N = 1000: WKB and exact layers, ready to draw.

Usage: python benchmarks/slider_step.py
"""

import statistics
import time
from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_banded

import wkb_explorer as wkb
from wkb_explorer.chapters import invasion_fronts, networks, spatial_extinction
from wkb_explorer.chapters import single_populations as chapter
from wkb_explorer.widgets import Explorer
from wkb_explorer.widgets.framing import frame

STEPS = 60


def stepper(explorer: Explorer, name: str) -> Callable[[int], object]:
    first = explorer.values[name]

    def step(number: int) -> object:
        explorer.set(**{name: first * (1 + 1e-4 * number)})  # a new value, so nothing is cached
        return [frame(panel) for panel in explorer.view.panels]

    return step


def yardstick(number: int) -> object:
    """One LAPACK solve of a tridiagonal system of 10^5 rows, to gauge the machine."""
    return solve_banded((1, 1), np.tile([[1.0], [4.0], [1.0]], 100_000), np.ones(100_000))


def main() -> None:
    tasks = {
        "yardstick": yardstick,
        "Verhulst": stepper(chapter.extinction(N=1000), "B"),
        "Allee": stepper(chapter.allee_extinction(N=1000), "delta"),
        "explore, SIS": stepper(wkb.explore(wkb.models.sis(N=1000), "I == 0"), "R0"),
        "fixation": stepper(chapter.fixation(N=1000), "s"),
        "gene switch, both ways": stepper(chapter.gene_switch(N=1000), "x0"),
        "network, 500 classes": stepper(networks.degree_paths(), "R0"),
        "front": stepper(invasion_fronts.optimal_front(), "speed"),
        "refuge": stepper(spatial_extinction.refuge(), "ratio"),
        "nucleation": stepper(spatial_extinction.nucleation(), "ratio"),
    }
    seconds: dict[str, list[float]] = {name: [] for name in tasks}
    for number in range(STEPS):
        for name, task in tasks.items():
            began = time.perf_counter()
            task(number)
            seconds[name].append(time.perf_counter() - began)
    unit = statistics.median(seconds["yardstick"])
    print("| Explorer | Median, ms | Yardsticks |\n|---|---|---|")
    for name, times in seconds.items():
        median = statistics.median(times)
        print(f"| {name} | {1e3 * median:.1f} | {median / unit:.1f} |")


if __name__ == "__main__":
    main()
