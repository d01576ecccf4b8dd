"""How the time and the memory of each solver grow with a problem ten times the size."""

import tracemalloc
from collections.abc import Callable

import numpy as np
from slider_step import seconds

import wkb_explorer as wkb
from wkb_explorer import models

# From a scale, 1 or 10, and a nudge that defeats the caches.
PROBLEMS: dict[str, Callable[[int, float], object]] = {
    "exact, one species, 10⁵ states": lambda scale, e: wkb.mean_time(
        models.sis(2 + e, 100_000 * scale), "I == 0"
    ),
    "WKB, one species, N = 10⁴": lambda scale, e: wkb.mean_time(
        models.verhulst(2 + e, 1e4 * scale), "n == 0", method="wkb"
    ),
    "exact, two species, 10⁴ states": lambda scale, e: wkb.mean_time(
        models.two_degree_classes(2 + e, N=10 * round(33 * scale**0.5)), "Low + Hub == 0"
    ),
    "simulation, 256 runs": lambda scale, e: wkb.simulate(
        models.verhulst(2 + e, 1000), [20], runs=256 * scale, rng=1
    ),
    "rare, one species, N = 500": lambda scale, e: wkb.mean_time(
        models.verhulst(2 + e, 500 * scale), "n == 0", method="rare", rng=1
    ),
    "network, 500 classes": lambda scale, e: wkb.network_path(
        k := np.arange(5.0, 500 * scale), k**-3, R0=2 + e, nodes=1
    ),
    "refuge, twice the critical length": lambda scale, e: wkb.spatial_path(
        models.branching_annihilation(), length=(6.3 + e) * scale, boundary="absorbing"
    ),
}


def main() -> None:
    print(
        "| Problem | ms | Time at ten times the size | Peak memory, likewise |\n|---|---|---|---|"
    )
    for name, solve in PROBLEMS.items():
        times, peaks = [], []
        for scale in (1, 10):
            tracemalloc.start()
            solve(scale, 0.0)
            tracemalloc.reset_peak()
            solve(scale, 1e-3)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            times.append(min(seconds(solve, scale, nudge) for nudge in (2e-3, 3e-3)))
        slower, larger = times[1] / times[0], peaks[1] / peaks[0]
        print(f"| {name} | {1e3 * times[0]:.0f} | × {slower:.1f} | × {larger:.1f} |", flush=True)
