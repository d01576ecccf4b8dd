"""Explorers for the browser tests. The kernel runs this file, and the tests steer it from there."""

import threading

import numpy as np

from wkb_explorer.progress import reporting
from wkb_explorer.widgets import (
    Band,
    Choice,
    Curve,
    Explorer,
    Handle,
    Histogram,
    Layer,
    Map,
    Panel,
    Preset,
    Reading,
    Reference,
    Slider,
    Text,
    View,
    styles,
)

x = np.linspace(0, 10, 41)


def marks():
    heights = np.where(x > 8, np.nan, x * np.ones((2, 1)))
    shapes = [
        Band(x, 0, 1, "band", styles.WKB),
        Curve(x, 2, "dashes", styles.LIMIT, arrows=True),
        Curve(5, 3, "point", styles.SIMULATION, error=0.5),
        Reference(x=8, label="level", style=styles.TARGET),
        Text(2, 3, "<b>10^6"),
    ]
    huge = Curve([0.1, 10], [0, 400], "τ", styles.WKB)
    panels = [
        Panel("Shapes", "x", "y", shapes, (0, 10), (0, 4)),
        Panel("Logarithms", "α", "τ", [huge], x_scale="log", y_scale="log10"),
        Panel("Map", "x", "y", [Map(x, [0, 1], heights, "height", colors="gray")]),
        Panel("Bars", "x", "count", [Histogram([0, 1, 2], [3, 1], "bars")]),
    ]
    return Explorer(lambda: View(panels), [], title="Marks")


def layered():
    """A line of slope k, and later points. The points wait for `explorer.gate`."""
    gate, calls = threading.Event(), []

    @Layer
    def points(k, seed):
        calls.append(k)
        with reporting("Waiting") as report:
            for _ in range(6000):
                if gate.wait(0.01):
                    break
                report(0.5)
        return Curve(
            x[::8],
            k * x[::8] * np.random.default_rng(seed).uniform(0.5, 1, 6),
            "points",
            styles.SIMULATION,
        )

    def view(k, marked, shape, seed):
        def drawn(slow):
            line = Curve(x, k * x if shape == "line" else k * x**2 / 10, "line", styles.WKB)
            found = [line, Reference(x=marked), Handle("marked", 0), *filter(None, [slow])]
            panel = Panel("Slope", "x", "y", found, click=("marked", None))
            other = Panel("Other", "x", "y", [Curve(x, x)])
            return View([panel, other], [Reading("k", f"{k:g} × 10^6")])

        if k == 0:
            raise KeyError("a slip of the author's")
        yield drawn(points.known(k, seed))
        yield drawn(points(k, seed))

    controls = [
        Slider("k", 5, 0, 10, step=0.1),
        Slider("marked", 2, 0, 10),
        Choice("shape", "line", ["line", "parabola"]),
    ]
    presets = {"Gentle": Preset("It climbs to 10.", k=1), "Plain": {"k": 2}}
    explorer = Explorer(view, controls, title="Layers", presets=presets)
    gate.set()
    explorer.gate, explorer.calls, explorer.seen = gate, calls, []
    explorer.observe(lambda values: explorer.seen.append(values["k"]))
    return explorer
