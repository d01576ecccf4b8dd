"""The standard panels of one species: the action and the QSD, and what all share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..asymptotics.one_species.landscape import Landscape
from ..questions.results import QuasiStationary
from ..reactions.chain import Chain
from ..widgets import Curve, Panel, Reference, styles
from .samples import Samples, Trace, standard_error
from .study import Study

LN10 = math.log(10)
_FEWEST_BATCHES = 3  # a count that fewer have seen has no error to speak of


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


def nearest(counts: Floats, start: float) -> list[float]:
    """Of rising counts, those that are next to the start, below it and above it."""
    return [*counts[counts <= start][-1:], *counts[counts > start][:1]]


def target_counts(chain: Chain) -> list[float]:
    """The counts of the target that are nearest to the start."""
    return nearest(
        chain.stop_borders[chain.in_target(chain.stop_borders)].astype(float), chain.start
    )


def target_line(x: float | None = None, y: float | None = None) -> Reference:
    """Marks the target, alike in every panel."""
    return Reference(x=x, y=y, label="target", style=styles.TARGET)


def fixed_point_curves(
    landscape: Landscape, size: float, heights: Floats, ends: Sequence[float] | Floats = ()
) -> list[Curve]:
    """Those of the rate equation. `ends` are ends of the landscape that are fixed too, at zero."""
    is_low = np.array(ends) == landscape.limits[0]
    counts = np.append(landscape.points[1:-1], ends) / size
    heights = np.append(heights, np.zeros(len(ends)))
    at_ends = np.where(is_low, landscape.rises[0], not landscape.rises[-1])
    attracts = np.append(landscape.rises[1:], at_ends).astype(bool)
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
    targets = [
        target_line(x=count / size)
        for count in target_counts(study.chain)
        if counts[0] - 1 <= count <= counts[-1] + 1
    ]
    return Panel("Action", units.count_label, units.action_label, curves, marks=targets)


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
        counts, batches = samples.histogram
        is_solid = np.count_nonzero(batches, axis=0) >= _FEWEST_BATCHES
        counts, batches = counts[is_solid] / size, batches[:, is_solid]
        shares = batches.mean(axis=0)
        error = standard_error(batches) / shares / LN10
        curves.append(Curve(counts, np.log10(shares), "simulation", styles.SIMULATION, error=error))
    x, y = np.hstack([theory, exact])
    shown = y[(x <= high / size) & np.isfinite(y)]
    y_range = (math.floor(shown.min(initial=-1)), math.ceil(shown.max(initial=-1e9) + 0.1))
    x_range = low / size, high / size
    return Panel(title, units.count_label, "probability", curves, x_range, y_range, y_scale="log10")
