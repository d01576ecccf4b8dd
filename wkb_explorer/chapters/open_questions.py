"""Chapter 11: two open problems to experiment with.

Each function returns an explorer. Its keywords set the sliders' first values.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import chain
from typing import Any

import networkx
import numpy as np

from .. import NetworkPath, SpatialPath, network_path, simulate_graph, spatial_path
from ..arrays import Floats, Integers
from ..explorers.controls import size
from ..explorers.sampling import EVENTS, ln_mean
from ..explorers.scans import Sampled, Scan, here
from ..explorers.spacetime import AWAITED, Lattice, path_panels, sample_lattice
from ..explorers.study import script
from ..models.space import logistic_site, patchy_birth_rate
from ..widgets import (
    Choice,
    Curve,
    Explorer,
    Layer,
    Panel,
    Preset,
    Presets,
    Reading,
    Slider,
    View,
    current_seed,
    styles,
)
from .networks import ON_A_GRAPH, network_script

__all__ = ["patchy_refuge", "real_graphs"]

_GRAPHS: dict[str, Callable[[], networkx.Graph]] = {
    "random regular": lambda: networkx.random_regular_graph(6, 60, 1),
    "dense random": lambda: networkx.gnm_random_graph(60, 900, 1),
    "preferential attachment": lambda: networkx.barabasi_albert_graph(100, 3, 1),
    "ring with shortcuts": lambda: networkx.watts_strogatz_graph(60, 6, 0.05, 1),
    "Zachary's karate club": networkx.karate_club_graph,
    "Les Misérables": networkx.les_miserables_graph,
}
_OWN = "your own"
_LENGTH, _DIFFUSIVITY = 24, 4


def real_graphs(graph: networkx.Graph | None = None, **values: float | str) -> Explorer:
    """The annealed theory against an epidemic on the graph itself.

    `graph` is one of your own. Controls: R0, kind.
    """
    makers = ({} if graph is None else {_OWN: graph.copy}) | _GRAPHS
    presets: Presets = {
        "Many links": Preset("The graph and the annealed model agree.", kind="dense random"),
        "Many triangles": Preset(
            "On the graph the infection dies far sooner.", kind="ring with shortcuts"
        ),
    }
    controls: list[Slider | Choice] = [
        Slider("R0", 1.6, 1.1, 3, step=0.05, label="R₀"),
        Choice("kind", next(iter(makers)), tuple(makers), label="graph"),
    ]
    title = "The annealed theory on real graphs"
    return Explorer(
        partial(_graphs, makers),
        controls,
        title=title,
        presets=presets,
        values=values,
        when_seen=True,
    )


@lru_cache(maxsize=16)
def _made(make: Callable[[], networkx.Graph]) -> tuple[networkx.Graph, Integers, float]:
    """The graph, its degrees and its clustering."""
    graph = make()
    return graph, np.array([k for _, k in graph.degree()]), networkx.transitivity(graph)


def _annealed_path(R0: float, make: Callable[[], networkx.Graph]) -> NetworkPath:
    degrees = _made(make)[1]
    return network_path(degrees, R0=R0, nodes=len(degrees))


def _exponent(R0: float, make: Callable[[], networkx.Graph]) -> float:
    return _annealed_path(R0, make).action


def _ln_lifetime(R0: float, make: Callable[[], networkx.Graph], is_annealed: bool) -> Sampled:
    found = simulate_graph(
        _made(make)[0],
        R0=R0,
        annealed=is_annealed,
        runs=100,
        total_events=EVENTS / 2,
        rng=current_seed(),
    )
    return ln_mean(found.times)


def _graphs(
    makers: dict[str, Callable[[], networkx.Graph]], R0: float, kind: str
) -> Iterator[View]:
    make, strengths = makers[kind], np.linspace(1.2, 3, 10)
    (_, degrees, clustering), path = _made(make), _annealed_path(R0, make)
    action = path.action
    theory = Scan(strengths, _exponent, make)
    annealed, actual = (Scan(strengths, _ln_lifetime, make, flag) for flag in (True, False))
    code = network_script(path.degrees, path.shares, R0, len(degrees))
    readout = [
        Reading("annealed action", f"{action:.3g}", styles.WKB),
        Reading("nodes", str(len(degrees))),
        Reading("mean degree", f"{degrees.mean():.1f}"),
        Reading("clustering", f"{clustering:.2f}"),
    ]

    def view() -> View:
        curves = [
            theory.curve("annealed action", styles.WKB),
            annealed.curve("annealed, simulated", styles.SIMULATION),
            actual.curve("on the graph", ON_A_GRAPH),
            here(R0, action),
        ]
        return View(
            [
                Panel(
                    "The lifetime of the infection",
                    "R₀",
                    "ln τ",
                    curves,
                    (1, 3),
                    (0, max(14, 1.1 * action)),
                    click=("R0", None),
                )
            ],
            readout,
            code=code,
            result=action,
        )

    yield view()
    for _ in chain(theory, actual, annealed):
        yield view()


def patchy_refuge(**values: float) -> Explorer:
    """A refuge whose birth rate varies in space around a fixed mean.

    Sliders: contrast, patches, N.
    """
    presets: Presets = {
        "Uniform": Preset("Only the walls shape the profile.", contrast=0),
        "A bad centre": Preset("Two humps by the walls, and a lower action.", contrast=-0.8),
        "Fine-grained": Preset("The patches nearly average out.", patches=5),
    }
    controls = [
        Slider("contrast", 0.4, -1.5, 1.5, step=0.05),
        Slider("patches", 1, 1, 6, step=1, whole=True),
        size(2, 1, 50),
    ]
    return Explorer(
        _patchy,
        controls,
        title="Good and bad patches",
        presets=presets,
        values=values,
        when_seen=True,
    )


def _births(x: Floats, contrast: float, patches: int) -> Floats:
    return patchy_birth_rate(x, contrast, patches, _LENGTH)


def _habitat(contrast: float, patches: int) -> dict[str, Any]:
    varying = {"b": partial(_births, contrast=contrast, patches=patches)}
    return {
        "length": _LENGTH,
        "boundary": "absorbing",
        "diffusivity": _DIFFUSIVITY,
        "varying": varying,
    }


@Layer
def _patchy_path(contrast: float, patches: int, N: float) -> SpatialPath:
    return spatial_path(logistic_site(N=N), **_habitat(contrast, patches))


@Layer
def _patchy_runs(contrast: float, patches: int, N: float) -> Lattice:
    path = _patchy_path(contrast, patches, N)
    return sample_lattice(path, N, logistic_site(N=N), **_habitat(contrast, patches))


def _patchy_action(contrast: float, patches: int) -> float:
    return spatial_path(logistic_site(N=100), **_habitat(contrast, patches)).action / 100


def _patchy(contrast: float, patches: int, N: int) -> Iterator[View]:
    path, actions = (
        _patchy_path(contrast, patches, N),
        Scan(np.linspace(-1.5, 1.5, 11), _patchy_action, patches),
    )
    x = path.positions
    habitat = [
        Curve(x, _births(x, contrast, patches) - 1, "growth rate", styles.LIMIT),
        Curve(x, path.counts[0] / N, "n / N", styles.WKB),
    ]
    code = script(
        logistic_site(N=N),
        "import numpy as np",
        f"births = lambda x: 1.7 - {contrast}*np.cos(2*np.pi*{patches}*x/{_LENGTH})",
        f'habitat = dict(length={_LENGTH}, boundary="absorbing", diffusivity={_DIFFUSIVITY})',
        'print(wkb.spatial_path(model, **habitat, varying={"b": births}))',
    )
    density = path_panels(path, N, math.nan)[0]

    def view() -> View:
        runs = _patchy_runs.known(contrast, patches, N) or AWAITED
        curves = [actions.curve("WKB", styles.WKB), here(contrast, path.action / N)]
        panels = [
            Panel("The habitat", "x", "rate, or density", habitat),
            Panel(
                "The action",
                "contrast",
                "S",
                curves,
                (-1.5, 1.5),
                (0, None),
                click=("contrast", None),
            ),
            density,
            runs.panel,
        ]
        return View(
            panels,
            [Reading("action N·S", f"{path.action:.4g}", styles.WKB), runs.reading],
            path.notes,
            code,
            path,
        )

    yield view()
    _patchy_runs(contrast, patches, N)
    yield view()
    for _ in actions:
        yield view()
