"""The phase portrait of one species, in the plane of the count and its momentum."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from contourpy import contour_generator

from ..arrays import Floats
from ..asymptotics.one_species.landscape import Landscape
from ..questions.results import OptimalPath
from ..widgets import Band, Curve, Panel, styles
from .panels import Units, fixed_point_curves, joined, span
from .samples import Trace
from .study import Study

_NEAR = np.array([1e-6, 1e-9])  # of the range of counts: where a limit at an end is looked for
_CONVERGED = 1e-3  # a momentum that changes less than this between them has a finite limit
_MOST_BEYOND_BULK = 2.0  # a momentum further out than this is taken to diverge; empirical
_VANISHED = 1e-12  # of the largest total rate


def path_panel(study: Study, units: Units, paths: Sequence[OptimalPath] = ()) -> Panel:
    """The lines H = 0 with their flow and fixed points, and the optimal path with its area.

    The area between the path and p = 0 is the action, ∫ p dn. Review, eq. (11).
    """
    title, landscape, size = "Phase portrait", study.landscape, units.size
    if landscape is None or not (paths or study.path):
        return Panel(title, note=study.failures.get("landscape") or study.failures["path"])
    traces = [
        (path.counts[:, study.column], path.momenta[:, study.column])
        for path in paths or filter(None, [study.path])
    ]
    counts = landscape.clip(np.linspace(*span(study), 150))
    line = landscape.hamiltonian.line(counts).momentum
    walls = _absorbing_ends(landscape, span(study))
    crossings = np.array([momentum for _, _, momentum in walls])
    on_path = np.concatenate([_bulk(momenta) for _, momenta in traces])
    typical = np.concatenate([on_path, np.quantile(line, [0.1, 0.9]), crossings])
    low, high = np.nanmin(typical), np.nanmax(typical)
    height = max(-low, high)
    y_range = float(min(1.1 * low, -0.3 * height)), float(max(1.1 * high, 0.3 * height))
    upright = [each for wall in walls for each in _along_wall(landscape, *wall, y_range)]
    zero_lines = joined([*_along_counts(landscape, counts, line), *upright])
    contours, route = _contours(landscape, counts, y_range), joined(traces)
    ends = np.array([count for count, _, _ in walls])
    curves = [
        Curve(route[0] / size, route[1], "optimal path", styles.OPTIMAL_PATH, arrows=True),
        Curve(zero_lines[0] / size, zero_lines[1], "H = 0", styles.GUIDE, arrows=True),
        Curve(contours[0] / size, contours[1], "H ≠ 0", styles.FAINT),
        *fixed_point_curves(landscape, size, np.zeros(len(landscape.points) - 2), ends),
        Curve(ends / size, crossings, "fluctuational", styles.FLUCTUATIONAL),
    ]
    area = Band(route[0] / size, 0, route[1], "area = action", styles.WKB)
    return Panel(title, units.count_label, "momentum p", [*curves, area], y_range=y_range)


def _bulk(momenta: Floats) -> Floats:
    """The least and the greatest, but without the last few points where the momentum diverges."""
    reach = _MOST_BEYOND_BULK * np.abs(np.quantile(momenta, [0.12, 0.88])).max()
    return np.array([momenta.min(), momenta.max()]).clip(-reach, reach)


def _absorbing_ends(
    landscape: Landscape, shown: tuple[float, float]
) -> list[tuple[float, float, float]]:
    """The ends at which all rates vanish, so that H = 0 for every p.

    Each has its count, a count just inside, and the momentum at which the other line H = 0 meets
    it. That is nan if the momentum diverges.
    """
    hamiltonian, (low, high) = landscape.hamiltonian, landscape.limits
    with np.errstate(all="ignore"):
        totals = np.abs(hamiltonian.rates(np.linspace(low, high, 9))).sum(axis=0)
    found = []
    for count, other, total in ((low, high, totals[0]), (high, low, totals[-1])):
        if total <= _VANISHED * np.nanmax(totals) and shown[0] <= count <= shown[1]:
            near = count + _NEAR * (other - count)
            has_line = hamiltonian.has_line(near).all()
            far, close = hamiltonian.line(near).momentum if has_line else (np.nan, np.nan)
            found.append((count, near[0], close if abs(far - close) < _CONVERGED else np.nan))
    return found


def _along_counts(landscape: Landscape, counts: Floats, line: Floats) -> list[Trace]:
    """p = 0 follows the rate equation between the fixed points. The other line runs against it."""
    pieces: list[Trace] = []
    for (low, high), rises in zip(pairwise(landscape.points), landscape.rises, strict=True):
        ends = np.clip([low, high], counts[0], counts[-1])
        if ends[0] < ends[1]:
            n = np.concatenate([ends[:1], counts[(counts > low) & (counts < high)], ends[1:]])
            against = n if rises else n[::-1]
            pieces += [(against[[-1, 0]], np.zeros(2)), (against, np.interp(against, counts, line))]
    return pieces


def _along_wall(
    landscape: Landscape, count: float, inside: float, crossing: float, limits: tuple[float, float]
) -> list[Trace]:
    """The upright line, cut at its fixed points. Along it dp/dt = −∂H/∂n."""
    cuts = np.unique([*limits, 0.0, *[crossing][: int(np.isfinite(crossing))]])
    energies = landscape.hamiltonian.energy(np.array([inside]), (cuts[:-1] + cuts[1:]) / 2)[:, 0]
    return [
        (np.full(2, count), np.array(ends)[:: -1 if energy / (inside - count) > 0 else 1])
        for ends, energy in zip(pairwise(cuts), energies, strict=True)
    ]


def _contours(landscape: Landscape, counts: Floats, limits: tuple[float, float]) -> Trace:
    hamiltonian, counts, momenta = landscape.hamiltonian, counts[::2], np.linspace(*limits, 50)
    energy = hamiltonian.energy(counts, momenta)
    lines = contour_generator(counts, momenta, energy)
    deepest = abs(np.nanmin(energy[:, : 2 * len(counts) // 3]))
    levels = deepest * np.array([-0.6, -0.2, 0.3, 1.2, 3.0])
    pieces = [np.asarray(line) for level in levels for line in lines.lines(level)]
    return joined([(piece[:, 0], piece[:, 1]) for piece in pieces])
