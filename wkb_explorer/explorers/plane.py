"""Panels in the plane of two species: the flow, and a map of the QSD."""

import math
from collections.abc import Sequence

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import maximum_filter

from ..arrays import Floats, Integers, ln
from ..dynamics.linear_noise import relative_covariance
from ..dynamics.rate_equation import flow_of
from ..expressions.tree import evaluate, names_in
from ..questions.results import OptimalPath, QuasiStationary
from ..widgets import Curve, Map, Panel, Style, styles
from .panels import LN10, joined
from .path_study import PathStudy

Plane = tuple[str, str]
Window = tuple[tuple[float, float], tuple[float, float]]

_MAP_CELLS = 90
_FEWEST_FOR_A_LINE = 3  # states of the target; the edge of fewer is too short to see
_TARGET_POINT = Style(styles.TARGET.color, width=9, marker="square", opacity=0.5)
_SHOWN = 3  # simulated escapes


def in_plane(counts: Floats, species: Sequence[str], plane: Plane) -> tuple[Floats, Floats]:
    across, up = (counts[..., list(species).index(name)] for name in plane)
    return across, up


def path_curves(
    path: OptimalPath | None,
    plane: Plane,
    label: str = "optimal path",
    style: Style = styles.OPTIMAL_PATH,
) -> list[Curve]:
    if path is None:
        return []
    is_from_a_cycle = path.period > 0
    counts = path.counts[
        path.actions >= 0.01 * path.action * is_from_a_cycle
    ]  # early turns crowd it
    return [Curve(*in_plane(counts, path.species, plane), label, style, arrows=True)]


def window_for(study: PathStudy, plane: Plane, *others: OptimalPath | None) -> Window:
    """From zero to beyond the paths. An axis along which they hardly move is shown close up."""
    paths = [path.counts for path in (study.path, *others) if path is not None]
    start = study.system.all_counts(study.system.start)
    counts, ranges = (
        np.vstack([*paths, *_fluctuations(study)] if paths else [start, 2 * start + 5]),
        [],
    )
    for values in in_plane(counts, list(study.system.counts), plane):
        room = 0.1 * np.ptp(values) + 1
        is_narrow = values.min() - room > 0.5 * values.max()
        ranges.append(
            (float(values.min() - room) if is_narrow else 0.0, float(values.max() + room))
        )
    return ranges[0], ranges[1]


def _fluctuations(study: PathStudy) -> list[Floats]:
    """Counts a few standard deviations to either side of the established state."""
    if study.path is None or (state := study.metastable_state) is None or state.period:
        return []
    if not state.centre.size:
        return []
    flow, point = state.flow, state.centre
    covariance = relative_covariance(flow.jacobian(point), flow.noise(point), point)
    spread = np.minimum(2.5 * np.sqrt(np.diag(covariance)), 2)
    return [flow.all_counts(point * (1 + side * spread)) for side in (1, -1)]


def streamlines(study: PathStudy, plane: Plane, window: Window) -> Curve:
    """Species outside the plane are held at their established counts."""
    system, flow = study.system, flow_of(study.system)
    usual = (
        study.metastable_state.counts if study.metastable_state else system.all_counts(system.start)
    )
    axes, (low, high) = [system.free.index(name) for name in plane], np.transpose(window)
    shares = np.stack(
        np.meshgrid(np.linspace(0.1, 0.9, 5), np.linspace(0.1, 0.9, 4)), axis=-1
    ).reshape(-1, 2)
    x = np.tile([usual[list(system.counts).index(name)] for name in system.free], (len(shares), 1))

    def heading(at: Floats) -> Floats:
        x[:, axes] = low + at * (high - low)
        with np.errstate(all="ignore"):
            drift = flow.drift(x)[:, axes] / (high - low)
            is_allowed = (system.all_counts(x) >= 0).all(axis=1, keepdims=True)
            return np.where(
                is_allowed, drift / np.linalg.norm(drift, axis=1, keepdims=True), np.nan
            )

    lines, before = [shares], heading(shares)
    for _ in range(14):
        step = heading(lines[-1] + 0.008 * before)
        has_turned_back = (step * before).sum(axis=1, keepdims=True) < 0.7
        lines.append(lines[-1] + 0.016 * np.where(has_turned_back, np.nan, step))
        before = step
    points = low + np.stack(lines, axis=1) * (high - low)
    return Curve(
        *joined([(line[:, 0], line[:, 1]) for line in points]), "flow", styles.FAINT, arrows=True
    )


def landmarks(study: PathStudy, plane: Plane) -> list[Curve]:
    """The established state or cycle, and the saddles that the path crosses."""
    if (state := study.metastable_state) is None:
        return []

    def marked(counts: Floats, label: str, style: Style) -> Curve:
        return Curve(*in_plane(counts, list(study.system.counts), plane), label, style)

    orbit = state.flow.all_counts(state.orbit)
    curves = [
        marked(orbit, "limit cycle", styles.SECOND_LIMIT)
        if state.period
        else marked(orbit, "attracting", styles.ATTRACTING)
    ]
    saddles = None if study.path is None else study.path.saddles
    if state.period and (centre := state.flow.refine_fixed_point(state.centre)) is not None:
        curves.append(marked(state.flow.all_counts(centre), "repelling", styles.REPELLING))
    elif saddles is not None and len(saddles):
        curves.append(marked(saddles, "saddle", styles.REPELLING))
    return curves


def flow_panel(study: PathStudy, plane: Plane) -> Panel:
    window = window_for(study, plane)
    curves = [
        streamlines(study, plane, window),
        *landmarks(study, plane),
        *path_curves(study.path, plane),
    ]
    note = "In the flow, the other species keep their established counts." * (
        len(study.system.free) > 2
    )
    return Panel("Flow and optimal path", *plane, curves, *window, note)


def shaded(shape: QuasiStationary, plane: Plane, depth: float) -> Map:
    """The QSD, summed over the other species, down to about `depth` decades below the peak."""
    across, up = in_plane(shape.counts, shape.species, plane)
    grid = np.zeros((up.max() + 2, across.max() + 2))
    np.add.at(grid, (up, across), shape.probabilities)
    # A count that moves in pairs leaves gaps, and the target itself has no probability.
    grid = np.where(grid > 0, grid, maximum_filter(grid, 3))
    x, y = (_spread_counts(0, size - 1) for size in grid.shape[::-1])
    log10 = ln(grid[np.ix_(y, x)]) / LN10
    top = math.ceil(log10.max())
    z_range = top - max(3, math.ceil(depth) + 1), top
    return Map(x, y, log10, "exact QSD", z_range=z_range, z_scale="log10", contours=True)


def _spread_counts(low: float, high: float) -> Integers:
    return np.unique(np.linspace(low, high, _MAP_CELLS).clip(0, 2.0**53).round().astype(int))


def target_curves(study: PathStudy, plane: Plane, window: Window) -> list[Curve]:
    """The edge of the target, if it depends on no other species, and where the escapes end."""
    system = study.system
    ends = [in_plane(run.counts[-1], run.species, plane) for run in study.samples.escapes[:_SHOWN]]
    across, up = np.array(ends, float).reshape(-1, 2).T
    curves = [Curve(across, up, "the event", styles.EVENT)]
    x, y = (_spread_counts(*limits) for limits in window)
    if (
        not set(names_in(system.target)) <= set(plane) <= set(system.free)
        or min(x.size, y.size) < 2
    ):
        return curves
    inside = evaluate(system.target, dict(zip(plane, np.meshgrid(1.0 * x, 1.0 * y), strict=True)))
    grid = np.broadcast_to(np.asarray(inside) != 0, (y.size, x.size)).astype(float)
    # Near 1 the line runs through the target's outermost states.
    lines = map(np.asarray, contour_generator(1.0 * x, 1.0 * y, grid).lines(0.999))
    edge = joined([(line[:, 0], line[:, 1]) for line in lines])
    if 0 < grid.sum() < _FEWEST_FOR_A_LINE:
        rows, columns = np.nonzero(grid)
        return [Curve(x[columns], y[rows], "target", _TARGET_POINT), *curves]
    return [Curve(*edge, "target", styles.TARGET), *curves]


def escapes_curve(study: PathStudy, plane: Plane, size: float = 1.0) -> Curve:
    """The ends of a few simulated escapes, in units of `size`."""
    escapes = [
        in_plane(run.counts[-70:] / size, run.species, plane)
        for run in study.samples.escapes[:_SHOWN]
    ]
    return Curve(*joined(escapes), "simulated escapes", styles.RUNS)


def map_panel(
    study: PathStudy,
    plane: Plane,
    extra: Sequence[Curve] = (),
    window: Window | None = None,
    has_path: bool = True,
) -> Panel:
    maps, notes, window = [], [study.samples.note], window or window_for(study, plane)
    if (shape := study.known_qsd) is not None:
        ln_time = study.path.action if study.path else shape.decay_time.ln
        maps.append(shaded(shape, plane, max(ln_time, 0) / LN10 + 2))
    elif study.has_exact:
        notes.insert(0, "There is no exact QSD at these values.")
    curves = [
        escapes_curve(study, plane),
        *extra,
        *path_curves(study.path if has_path else None, plane),
        *target_curves(study, plane, window),
    ]
    note = " ".join(filter(None, notes))
    return Panel("Quasi-stationary distribution", *plane, curves, *window, note, marks=maps)
