"""The standard panels of one species: action, QSD, optimal path and simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator

from ..arrays import Floats
from ..asymptotics.one_species.landscape import Landscape
from ..questions.results import OptimalPath, QuasiStationary
from ..widgets import Curve, Panel, styles
from .sampling import Samples, Trace, escape_duration
from .study import Study

LN10 = math.log(10)
WAITING = "Simulating…"


@dataclass(frozen=True)
class Units:
    """How counts and actions are shown: as they are, or divided by the system size."""

    count_label: str
    action_label: str = "action N·S"
    size: float = 1.0


def per_size(size: float) -> Units:
    return Units("q = n / N", "action S(q)", size)


def joined(traces: Sequence[Trace]) -> Trace:
    """Several lines as one, with gaps between them."""
    pieces = [np.append(np.array(trace, float), [[np.nan]] * 2, axis=1) for trace in traces]
    x, y = np.hstack([np.empty((2, 0)), *pieces])
    return x, y


def span(study: Study) -> tuple[float, float]:
    """The counts worth showing: the way to the target, and a fair distance behind its origin."""
    landscape = study.landscape
    if landscape is None:
        return 0.0, 2.0 * max(study.chain.start, 5)
    low, high = landscape.limits
    if landscape.domain.ends[1].absorbs or not landscape.wells:
        return low, high
    last = landscape.points[landscape.wells[-1]]
    counts = np.linspace(last, high, 100)
    barrier = max(landscape.heights[:-1].max() - landscape.action(last)[0], 4.0)
    climbed = landscape.action(counts) - landscape.action(last)
    return low, float(np.interp(1.1 * barrier, climbed, counts))


def fixed_point_curves(landscape: Landscape, size: float, heights: Floats) -> list[Curve]:
    counts = landscape.points[1:-1] / size
    attracts = landscape.rises[1:]
    return [
        Curve(counts[attracts], heights[attracts], "attracting", styles.ATTRACTING),
        Curve(counts[~attracts], heights[~attracts], "repelling", styles.REPELLING),
    ]


def action_panel(study: Study, units: Units, extra: Sequence[Curve] = ()) -> Panel:
    landscape, size = study.landscape, units.size
    if landscape is None:
        return Panel("Action", note=study.failures["landscape"])
    counts = np.linspace(*span(study), 200)
    actions = landscape.action(counts)
    floor = (
        actions.min()
        if study.metastable_state is None
        else landscape.action(study.metastable_state)[0]
    )
    curves = [Curve(counts / size, (actions - floor) / size, "WKB", styles.WKB), *extra]
    heights = (landscape.heights[1:-1] - floor) / size
    curves += fixed_point_curves(landscape, size, heights)
    return Panel("Action", units.count_label, units.action_label, curves)


def _log10_curve(study: Study, found: QuasiStationary | None, size: float) -> Trace:
    if found is None:
        return np.empty(0), np.empty(0)
    return found.counts[:, study.column] / size, found.log10


def qsd_panel(
    study: Study,
    units: Units,
    samples: Samples,
    extra: Sequence[Curve] = (),
    title: str = "Quasi-stationary distribution",
) -> Panel:
    if study.exact_qsd is None and study.wkb_qsd is None:
        return Panel(title, note=study.failures["exact qsd"])
    size, (low, high) = units.size, span(study)
    theory, exact = (_log10_curve(study, each, size) for each in (study.wkb_qsd, study.exact_qsd))
    curves = [Curve(*theory, "WKB", styles.WKB), *extra, Curve(*exact, "exact", styles.EXACT)]
    if samples.histogram is not None:
        counts, shares = samples.histogram
        curves.append(Curve(counts / size, np.log10(shares), "simulation", styles.SIMULATION))
    x, y = np.hstack([theory, exact])
    shown = y[(x <= high / size) & np.isfinite(y)]
    y_range = (math.floor(shown.min(initial=-1)), math.ceil(shown.max(initial=-1e9) + 0.1))
    y_label = "log₁₀ probability"
    return Panel(title, units.count_label, y_label, curves, (low / size, high / size), y_range)


def path_panel(study: Study, units: Units, paths: Sequence[OptimalPath] = ()) -> Panel:
    title, landscape, size = "Phase portrait", study.landscape, units.size
    if landscape is None or not (paths or study.path):
        return Panel(title, note=study.failures.get("landscape") or study.failures["path"])
    traces = [
        (path.counts[:, study.column], path.momenta[:, study.column])
        for path in paths or filter(None, [study.path])
    ]
    counts = landscape.clip(np.linspace(*span(study), 150))
    line = landscape.hamiltonian.line(counts).momentum
    # Where the momentum diverges at an end, leave the last few points out of the frame.
    on_path = np.concatenate([np.quantile(momenta, [0.12, 0.88]) for _, momenta in traces])
    typical = np.append(1.15 * on_path, np.quantile(line, [0.1, 0.9]))
    height = float(np.abs(typical).max())
    y_range = min(1.1 * typical.min(), -0.3 * height), max(1.1 * typical.max(), 0.3 * height)
    zero_lines = joined([(counts, line), (counts, np.zeros_like(counts))])
    contours, route = _contours(landscape, counts, y_range), joined(traces)
    curves = [
        Curve(route[0] / size, route[1], "optimal path", styles.OPTIMAL_PATH, arrows=True),
        Curve(zero_lines[0] / size, zero_lines[1], "H = 0", styles.GUIDE),
        Curve(contours[0] / size, contours[1], style=styles.FAINT),
        *fixed_point_curves(landscape, size, np.zeros(len(landscape.points) - 2)),
    ]
    return Panel(title, units.count_label, "momentum p", curves, y_range=y_range)


def _contours(landscape: Landscape, counts: Floats, limits: tuple[float, float]) -> Trace:
    hamiltonian, counts, momenta = landscape.hamiltonian, counts[::3], np.linspace(*limits, 40)
    energy = hamiltonian.energy(counts, momenta)
    lines = contour_generator(counts, momenta, energy)
    deepest = abs(np.nanmin(energy[:, : 2 * len(counts) // 3]))
    levels = deepest * np.array([-0.6, -0.2, 0.3, 1.2, 3.0])
    pieces = [np.asarray(line) for level in levels for line in lines.lines(level)]
    return joined([(piece[:, 0], piece[:, 1]) for piece in pieces])


def _level(study: Study, size: float, times: Sequence[float]) -> list[Curve]:
    if study.metastable_state is None:
        return []
    return [Curve(times, study.metastable_state / size, "established state", styles.LEVEL)]


def runs_panel(study: Study, units: Units, samples: Samples) -> Panel:
    times, counts = joined(samples.runs)
    end = np.nanmax(times) if samples.runs else 40 * study.relaxation_time
    curves = [Curve(times, counts / units.size, "simulated runs", styles.RUNS)]
    curves += _level(study, units.size, [0, end])
    failure = study.failures.get("simulation", WAITING)
    note = samples.note if samples.runs else failure
    top = max(span(study)[1], np.nanmax(counts, initial=0)) / units.size
    return Panel("Simulation", "time", units.count_label, curves, y_range=(0, top), note=note)


def final_approach_panel(study: Study, units: Units, samples: Samples) -> Panel:
    """Escapes and the optimal path, each shifted to pass the path's half-way count at time zero."""
    title, path, size = "The last stretch before the event", study.path, units.size
    if path is None:
        return Panel(title, note=study.failures["path"])
    counts = path.counts[:, study.column]
    climb = counts[path.actions < path.action] if path.action > 0 else counts
    middle, direction = (climb[0] + climb[-1]) / 2, np.sign(counts[-1] - counts[0])
    ending = [run for run in samples.final_approaches if direction * (run[1][-1] - middle) > 0]
    aligned = [aligned_at(run, middle, direction) for run in ending]
    times, _ = aligned_at((path.times, counts), middle, direction)
    duration = escape_duration(study)
    x_range = (-0.45 * duration, 0.4 * duration)
    shown_times, shown_counts = joined(aligned[:8])
    curves = [
        Curve(shown_times, shown_counts / size, "simulated runs", styles.RUNS),
        Curve(times, counts / size, "optimal path", styles.OPTIMAL_PATH),
    ]
    if len(aligned) >= 10:
        grid = np.linspace(*x_range, 40)
        mean = np.mean([np.interp(grid, *run) for run in aligned], axis=0)
        curves.append(Curve(grid, mean / size, f"mean of {len(aligned)} runs", styles.SIMULATION))
    note = samples.note or (WAITING if samples.status == "…" else "")
    low, high = span(study)
    x_label = "time from the half-way point"
    return Panel(
        title, x_label, units.count_label, curves, x_range, (low / size, high / size), note
    )


def aligned_at(trace: Trace, middle: float, direction: float) -> Trace:
    """A noisy run crosses the middle many times; take the centre of its final crossings."""
    times, counts = trace
    progress = direction * (counts - middle)
    reach = min(abs(progress.min()), abs(progress[-1]))
    behind = np.flatnonzero(progress <= -0.8 * reach)
    first = behind[-1] if behind.size else 0
    is_short = (progress[first:-1] + progress[first + 1 :]) < 0
    return times - times[first] - np.diff(times[first:])[is_short].sum(), counts
