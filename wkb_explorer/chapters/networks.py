"""Chapter 8: extinction and fixation on networks.

Each function returns an explorer. Its keywords set the sliders' first values.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import networkx
import numpy as np

from .. import Model, mean_time, network_path, simulate_graph
from ..arrays import Floats
from ..explorers.path_study import PathStudy, kept
from ..explorers.plane import map_panel
from ..explorers.sampling import EVENTS, ln_mean
from ..explorers.scans import Sampled, Scan, here
from ..explorers.study import script
from ..formatting import power_text
from ..models import epidemics, games
from ..models import graphs as theory
from ..widgets import (
    Choice,
    Curve,
    Explorer,
    Layer,
    Panel,
    Preset,
    Presets,
    Reading,
    Reference,
    Slider,
    View,
    current_seed,
    styles,
)

__all__ = ["degree_paths", "graph_fixation", "two_classes"]

Distribution = tuple[tuple[float, ...], tuple[float, ...]]

ON_A_GRAPH = styles.Style(styles.SIMULATION.color, width=3.5, marker="square")
_OWN = "your own"
_CURED = "Low + Hub == 0"


def network_script(degrees: Floats, weights: Floats, R0: float, nodes: int) -> str:
    return (
        f"import wkb_explorer as wkb\n\ndegrees = {degrees.tolist()}\n"
        f"weights = {[float(f'{each:.6g}') for each in weights]}\n"
        f"print(wkb.network_path(degrees, weights, R0={R0}, nodes={nodes}))"
    )


def reproduction_number(value: float = 2, high: float = 10) -> Slider:
    return Slider("R0", value, 1.05, high, step=0.05, label="R₀")


def degree_paths(degrees: Any = None, **values: float | str) -> Explorer:
    """The path of each degree class, and the action against R₀, the spread and the size.

    `degrees` is a degree sequence or a networkx graph of your own. Controls: R0, spread, family.
    """
    classes = None if degrees is None else network_path(degrees, R0=2, nodes=1)
    own = None if classes is None else (classes.degrees, classes.shares)
    families = theory.FAMILIES if own is None else (_OWN, *theory.FAMILIES)
    presets: Presets = {
        "Near threshold": Preset("Only the largest hubs are mostly infected.", R0=1.2),
        "Strong infection": Preset("Every class is mostly infected.", R0=10),
        "Hubs": Preset(
            "The action is a seventh of the homogeneous one.", family="bimodal", spread=1.5
        ),
    }
    controls: list[Slider | Choice] = [
        reproduction_number(),
        Slider("spread", 0.8, 0.1, 1.6, step=0.05, label="spread of degrees"),
        Choice("family", families[0], families),
    ]
    title = "An infection on a network"
    return Explorer(
        partial(_paths, own), controls, title=title, presets=presets, values=values, when_seen=True
    )


def _action(R0: float, distribution: Distribution) -> float:
    return network_path(*distribution, R0=R0, nodes=1).action


def _action_at_spread(spread: float, family: str, R0: float) -> float:
    return network_path(*theory.degree_distribution(family, spread), R0=R0, nodes=1).action


def _sequence(nodes: float, distribution: Distribution) -> np.ndarray:
    return theory.degree_sequence(np.array(distribution[0]), np.array(distribution[1]), int(nodes))


def _wired(degrees: np.ndarray) -> networkx.MultiGraph:
    """One random graph for all seeds: small ones differ by far more than the error of the runs."""
    graph = networkx.empty_graph(len(degrees), networkx.MultiGraph)
    # At so low an R₀ the run ends at once. Only its links are wanted.
    graph.add_edges_from(simulate_graph(degrees, R0=0.01, runs=1, rng=1).links.tolist())
    return graph


def _ln_lifetime(nodes: float, distribution: Distribution, R0: float, is_annealed: bool) -> Sampled:
    degrees = _sequence(nodes, distribution)
    graph = degrees if is_annealed else _wired(degrees)
    found = simulate_graph(
        graph, R0=R0, annealed=is_annealed, runs=200, total_events=EVENTS, rng=current_seed()
    )
    return ln_mean(found.times)


def _sequence_action(nodes: float, distribution: Distribution, R0: float) -> float:
    return network_path(_sequence(nodes, distribution), R0=R0, nodes=nodes).action


def _through_last(line: Floats, points: Floats, is_complete: bool) -> Floats:
    """The line, shifted to meet the last point. It is nan while the first is still to come."""
    gaps = (points - line)[np.isfinite(points - line)]
    return line + (gaps[-1] if gaps.size else 0.0 if is_complete else math.nan)


def _paths(
    own: tuple[Floats, Floats] | None, R0: float, spread: float, family: str
) -> Iterator[View]:
    k, g = own if own is not None and family == _OWN else theory.degree_distribution(family, spread)
    path, key = network_path(k, g, R0=R0, nodes=1), (tuple(k), tuple(g))
    shown = np.unique(
        np.searchsorted(
            path.degrees, np.geomspace(path.degrees[0], path.degrees[-1], 4) * (1 - 1e-9)
        )
    )
    classes = [
        Curve(
            path.infected[:, i],
            path.momenta[:, i],
            f"k = {path.degrees[i]:.3g}",
            style,
            arrows=True,
        )
        for i, style in zip(shown, styles.SERIES, strict=False)
    ]
    by_R0, fine = Scan(1 + np.geomspace(0.05, 9, 14), _action, key), 1 + np.geomspace(0.05, 9, 80)
    by_spread = [
        Scan(np.linspace(0.1, 1.6, 11), _action_at_spread, name, R0) for name in theory.FAMILIES[:2]
    ]
    sizes = np.unique(np.clip(np.linspace(1.5, 6, 4) / path.action, 6, 3000).round())
    annealed, wired = (Scan(sizes, _ln_lifetime, key, R0, flag) for flag in (True, False))
    exponents = Scan(sizes, _sequence_action, key, R0)
    code = network_script(k, g, R0, 1000)
    readout = [
        Reading("action per node S", f"{path.action:.5g}", styles.WKB),
        Reading("homogeneous network", f"{epidemics.sis_action(R0):.5g}"),
    ]

    def view(is_complete: bool = False) -> View:
        x, strong = np.log10(fine - 1), theory.strong_infection_action(k, g, fine)
        against_R0 = [
            Curve(np.log10(by_R0.x - 1), np.log10(by_R0.y), "WKB", styles.WKB),
            Curve(x, np.log10(theory.threshold_action(k, g, fine)), "threshold", styles.LIMIT),
            Curve(
                x,
                np.log10(np.where(strong > 0.02, strong, np.nan)),
                "strong infection",
                styles.SECOND_LIMIT,
            ),
            here(math.log10(R0 - 1), math.log10(path.action)),
        ]
        against_spread = [
            scan.curve(name, style)
            for scan, name, style in zip(by_spread, theory.FAMILIES, styles.SERIES, strict=False)
        ]
        against_spread.append(here(theory.relative_spread(k, g), path.action))
        shifted = _through_last(exponents.y, annealed.y, is_complete)
        against_size = [
            Curve(sizes, shifted, "WKB, shifted", styles.WKB),
            annealed.curve("annealed", styles.SIMULATION),
            wired.curve("on a graph", ON_A_GRAPH),
        ]
        panels = [
            Panel("The path of each class", "share infected", "momentum p", classes, (0, 1)),
            Panel("Against R₀", "R₀ − 1", "S", against_R0, x_scale="log10", y_scale="log10"),
            Panel(
                "Against the spread",
                "standard deviation / mean degree",
                "S",
                against_spread,
                (0, 1.6),
                (0, None),
                click=("spread" if family in theory.FAMILIES[:2] else None, None),
            ),
            Panel(
                "Simulated lifetimes",
                "nodes",
                "ln τ",
                against_size,
                (0, None),
                note="" if is_complete or np.isfinite(shifted).any() else "The simulations follow.",
            ),
        ]
        return View(panels, readout, code=code, result=path)

    yield view()
    for _ in chain(by_R0, *by_spread, exponents, annealed, wired):
        yield view()
    yield view(is_complete=True)


def two_classes(**values: float) -> Explorer:
    """Two degree classes as an ordinary model, with its exact solution.

    Sliders: R0, k2, N.
    """
    presets: Presets = {
        "No hubs": Preset("The action per node is over six times as large.", k2=6, N=50),
        "A larger network": Preset("Too rare to simulate, but still solved exactly.", N=1000),
    }
    controls = [
        reproduction_number(2, 5),
        Slider("k2", 50, 6, 100, log=True, label="hubs' degree"),
        Slider("N", 240, 50, 1000, step=10, whole=True, label="nodes N"),
    ]
    view = partial(_two_classes, kept(partial(PathStudy, target=_CURED)))
    return Explorer(
        view, controls, title="Hubs and the rest", presets=presets, values=values, when_seen=True
    )


def _ln_exact(N: float, R0: float, k2: float) -> float:
    return mean_time(theory.two_degree_classes(R0, 5, k2, N), _CURED).ln


@Layer
def _two_class_action(R0: float, k2: float) -> float:
    return _action(R0, ((5, k2), (0.9, 0.1)))


def _two_classes(
    study_of: Callable[[Model], PathStudy], R0: float, k2: float, N: int
) -> Iterator[View]:
    study, slope = study_of(theory.two_degree_classes(R0, 5, k2, N)), _two_class_action(R0, k2)
    exact, is_complete = Scan(np.arange(100, 601, 100), _ln_exact, R0, k2), False

    def steps() -> Iterator[None]:
        nonlocal is_complete
        yield from exact
        is_complete = True
        yield

    def panels() -> list[Panel]:
        line = _through_last(slope * exact.x, exact.y, is_complete)
        curves = [
            Curve(exact.x, line, "WKB slope", styles.WKB),
            exact.curve("exact", styles.EXACT),
            Reference(x=N, label="this size"),
        ]
        note = "" if np.isfinite(line).any() else "The exact times follow."
        return [
            map_panel(study, ("Low", "Hub")),
            Panel("Against the size", "nodes N", "ln τ", curves, note=note, click=("N", None)),
        ]

    return study.views(
        panels,
        steps(),
        lambda: [Reading("action from network_path", f"{N * slope:.5g}", styles.WKB)],
    )


def graph_fixation(**values: float) -> Explorer:
    """Two types that favour the rarer one, on graphs of growing spread.

    Sliders: s, N.
    """
    presets: Presets = {
        "No selection": Preset("Hubs shorten the time only about threefold.", s=0),
        "Stronger selection": Preset("Hubs shorten the time more than thirtyfold.", s=0.08),
    }
    controls = [
        Slider("s", 0.05, 0, 0.1, step=0.005, label="selection s"),
        Slider("N", 150, 50, 300, step=10, whole=True, label="nodes N"),
    ]
    return Explorer(
        _fixation,
        controls,
        title="Fixation on a network",
        presets=presets,
        values=values,
        when_seen=True,
    )


def _bimodal(spread: float, N: int) -> np.ndarray:
    return theory.degree_sequence(*theory.degree_distribution("bimodal", spread), N) * 2


def ln_fixation_time(spread: float, s: float, N: int) -> float:
    """Simulated on a random graph with two degrees; nan if too few runs end."""
    return _sampled_fixation(spread, s, N)[0]


def _sampled_fixation(spread: float, s: float, N: int) -> Sampled:
    found = simulate_graph(
        _bimodal(spread, N), selection=s, runs=200, total_events=4 * EVENTS, rng=current_seed()
    )
    return ln_mean(found.times)


def ln_effective_time(spread: float, s: float, N: int) -> float:
    """The exact time of a well-mixed population of the effective size N<k>²/<k²>."""
    size = round(theory.effective_size(_bimodal(spread, N)))
    return mean_time(games.anticoordination_game(s, size), "n == 0 or n == M").ln


def _fixation(s: float, N: int) -> Iterator[View]:
    spreads = np.linspace(0, 1.6, 9)
    times, simulated = (
        [ln_effective_time(each, s, N) for each in spreads],
        Scan(spreads[::2], _sampled_fixation, s, N),
    )
    code = script(
        games.anticoordination_game(s, N), 'print(wkb.mean_time(model, "n == 0 or n == M"))'
    )
    readout = [
        Reading("equal degrees", power_text(times[0])),
        Reading("the widest spread", power_text(times[-1])),
    ]

    def view() -> View:
        curves = [
            Curve(spreads, times, "at the effective size", styles.LIMIT),
            simulated.curve("simulated on the graph", styles.SIMULATION),
        ]
        return View(
            [Panel("The time to fixation", "standard deviation / mean degree", "ln τ", curves)],
            readout,
            code=code,
            result=times,
        )

    yield view()
    for _ in simulated:
        yield view()
