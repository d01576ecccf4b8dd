"""The relaxation trajectory from a point, until it settles or meets the target."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..errors import SolverError
from ..expressions.evaluator import Program
from .attractors import Attractor, find_attractor
from .rate_equation import Flow

End = Attractor | Literal["target", "avoid"]

_VANISHED = 1e-9  # of the largest rate; less is the rounding of a count that was set to zero
_LEAST_FLUCTUATION = 1e-8  # relative; above the error of a fixed point


@dataclass(frozen=True, eq=False)
class Relaxation:
    """`counts` holds every species, as [point, species]."""

    times: Floats
    counts: Floats
    end: End


def relax(flow: Flow, x: Floats) -> Relaxation:
    """The trajectory from x, and the attractor or the set in which it ends.

    Raises `SolverError` if it does not settle, or passes where the rate equation does not hold.
    """

    def has_ended(trajectory: Floats) -> bool:
        stop = first_stop(flow, trajectory)
        refuse_empty_sources(flow, trajectory[1 : stop[0] if stop else None], "rate equation")
        return stop is not None

    attractor, times, points = find_attractor(flow, x, has_ended)
    counts = flow.all_counts(points)
    if (stop := first_stop(flow, points)) is not None:
        return Relaxation(times[: stop[0] + 1], counts[: stop[0] + 1], stop[1])
    assert attractor is not None
    attractor = attractor.with_free()
    if (stop := first_stop(attractor.flow, attractor.orbit)) is not None:
        last = attractor.flow.all_counts(attractor.orbit[stop[0]])
        return Relaxation(np.append(times, times[-1]), np.vstack([counts, last]), stop[1])
    if _borders_target(attractor):
        return Relaxation(times, counts, "target")
    if not _is_reseeded(attractor):
        return Relaxation(times, counts, attractor)
    whole, seeded = Flow(attractor.flow.system), attractor.flow.embed(attractor.centre)
    if (x.all() and len(x) == len(seeded)) or not attractor.can_be_invaded:
        raise SolverError(
            f"At {attractor}, a species is absent but now and then made anew. WKB theory needs "
            "large counts.",
            code="not-applicable",
        )
    later = relax(whole, np.where(seeded > 0, seeded, 1.0))
    return Relaxation(
        np.append(times, times[-1] + later.times), np.vstack([counts, later.counts]), later.end
    )


def refuse_empty_sources(flow: Flow, points: Floats, what: str, below: float = 0.0) -> None:
    """Raises `SolverError` if a count is at most `below`, and its loss would go on at zero.

    The process skips such a reaction while the count is zero, as a queue's server idles. The
    Hamiltonian knows nothing of that.
    """
    system, counts = flow.system, flow.all_counts(points)
    for name, column in zip(system.counts, counts.T, strict=True):
        if not len(column) or column.min() > below:
            continue
        link, index = system.links[name], int(np.argmin(column))
        weights = np.take(link.weights, flow.alive) / link.unit
        if not weights.any():
            continue
        x = points[index]
        x = np.maximum(x - column[index] * weights * (x + 1) / (weights**2 @ (x + 1)), 0.0)
        with np.errstate(all="ignore"):
            rates = flow.rates(x)
        if (rates[flow.means @ weights < 0] > _VANISHED * np.nanmax(rates, initial=0.0)).any():
            raise SolverError(
                f"The {what} takes {name} to zero, where a reaction that uses it up keeps its "
                "rate, as in a queue. WKB theory for several species needs rates that vanish at "
                "zero.",
                code="not-applicable",
            )


def _borders_target(attractor: Attractor) -> bool:
    """Whether the least fluctuation reaches the target, as with A > B where the two are equal."""
    nudges = _LEAST_FLUCTUATION * np.eye(len(attractor.centre))
    nearby = attractor.orbit[0] * (1 + np.vstack([nudges, -nudges]))
    return bool(nearby.size and attractor.flow.stops(nearby)[0].any())


def _is_reseeded(attractor: Attractor) -> bool:
    """Whether a rate too small to enter the rate equation makes a species that is extinct."""
    flow, system = attractor.flow, attractor.flow.system
    gone = [index for index in range(len(system.free)) if index not in flow.alive]
    makers = [each.rate for each in system.processes if any(each.jumps[i].can_go(+1) for i in gone)]
    return bool(makers) and bool(
        (Program(makers, system.free)(*flow.embed(attractor.centre)) > 0).any()
    )


def first_stop(flow: Flow, points: Floats) -> tuple[int, Literal["target", "avoid"]] | None:
    """The first of the points that is in the target or to be avoided, or has just crossed it."""
    system, whole = flow.system, flow.embed(points)
    stops, sides = system.stops(whole), system.borders(*whole.T)
    for border, before in zip(*np.nonzero(np.sign(sides[:, :-1]) * sides[:, 1:] < 0), strict=True):
        first, second = sides[border, before : before + 2]
        crossing = whole[before] + (whole[before + 1] - whole[before]) * first / (first - second)
        stops[:, before + 1] |= system.stops(np.where(crossing > 0.5, np.rint(crossing), crossing))
    index = int(np.argmax(stops.any(axis=0)))
    return (index, "target" if stops[0, index] else "avoid") if stops.any() else None
