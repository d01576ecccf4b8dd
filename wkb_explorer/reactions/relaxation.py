"""The way of the rate equation from a point until it settles, or meets the target."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..errors import SolverError
from .flow import Flow
from .programs import Program
from .settling import Attractor, settle

End = Attractor | Literal["target", "avoid"]


@dataclass(frozen=True, eq=False)
class Relaxation:
    """`counts` holds every species, as [point, species]."""

    times: Floats
    counts: Floats
    end: End


def relax(flow: Flow, x: Floats) -> Relaxation:
    attractor, times, points = settle(flow, x, lambda way: first_stop(flow, way) is not None)
    counts = flow.all_counts(points)
    if (stop := first_stop(flow, points)) is not None:
        return Relaxation(times[: stop[0] + 1], counts[: stop[0] + 1], stop[1])
    assert attractor is not None
    attractor = attractor.with_free()
    if (stop := first_stop(attractor.flow, attractor.orbit)) is not None:
        last = attractor.flow.all_counts(attractor.orbit[stop[0]])
        return Relaxation(np.append(times, times[-1]), np.vstack([counts, last]), stop[1])
    if not _is_reseeded(attractor):
        return Relaxation(times, counts, attractor)
    whole, seeded = Flow(attractor.flow.system), attractor.flow.embed(attractor.centre)
    if (x.all() and len(x) == len(seeded)) or not attractor.can_be_invaded:
        raise SolverError(
            f"At {attractor}, a species is absent but now and then made anew. WKB theory needs "
            'large counts. Use method="exact" or "simulation".'
        )
    later = relax(whole, np.where(seeded > 0, seeded, 1.0))
    return Relaxation(
        np.append(times, times[-1] + later.times), np.vstack([counts, later.counts]), later.end
    )


def _is_reseeded(attractor: Attractor) -> bool:
    """Whether a rate too small to enter the rate equation makes a species that is extinct."""
    flow, system = attractor.flow, attractor.flow.system
    gone = [index for index in range(len(system.free)) if index not in flow.alive]
    makers = [each.rate for each in system.processes if any(each.jumps[i].can_go(+1) for i in gone)]
    return bool(makers) and bool(
        (Program(makers, system.free)(*flow.embed(attractor.centre)) > 0).any()
    )


def first_stop(flow: Flow, points: Floats) -> tuple[int, Literal["target", "avoid"]] | None:
    """The first point of a way that is in the target or to be avoided, or has just crossed it."""
    system, whole = flow.system, flow.embed(points)
    stops, sides = system.stops(whole), system.borders(*whole.T)
    for border, before in zip(*np.nonzero(np.sign(sides[:, :-1]) * sides[:, 1:] < 0), strict=True):
        first, second = sides[border, before : before + 2]
        crossing = whole[before] + (whole[before + 1] - whole[before]) * first / (first - second)
        stops[:, before + 1] |= system.stops(np.where(crossing > 0.5, np.rint(crossing), crossing))
    index = int(np.argmax(stops.any(axis=0)))
    return (index, "target" if stops[0, index] else "avoid") if stops.any() else None
