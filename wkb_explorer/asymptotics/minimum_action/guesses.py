"""First paths for the minimiser, so that the user needs to give none.

The figures here, also those in the formulas of the curves, are empirical. They decide which minimum
is found and how fast, but not its action.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.interpolate import CubicSpline

from ...arrays import Floats
from ...dynamics.attractors import Attractor
from ...dynamics.rate_equation import Flow
from ...errors import SolverError
from . import curves
from .boundary_conditions import (
    ABRUPTLY_EXTINCT,
    EXTINCT,
    AtFixedPoint,
    Extinction,
    Goal,
    OnCycle,
    Origin,
    Threshold,
)
from .lagrangian import Lagrangian
from .mesh import Mesh
from .minimiser import Solution

_INVADERS = 1e-13  # their share at the start of an outbreak
_STIFF = 10  # the ratio of speeds from which one time scale no longer serves
_TOLERANCE = 1e-4  # of the rate equation, which here only shapes a guess
_ELEMENTS, _OUTBREAK_SAMPLES = 12, 3000
_BULGE = 0.03  # in ln x
_LARGEST_SHIFT = 2  # in ln x: no further than this is the linear noise approximation followed
_FEWEST_SURVIVORS = 1e-4  # as a share of their usual count
_MOST_ORDERS = 4  # the number of species that are each tried as the last to die
_SLOWEST_SHARE = 1e-6  # of the fastest speed: a slower mode is taken to have this one
_LEAST_INVADER = 1e-3  # as a share of the growing mode, so that every count is positive
_OUTBREAK_BEGUN = 1e-3  # the invaders' share of their usual count
_TROUGH_DEPTH = 1e3  # a usual count is taken as at most this many times the trough


def last_counts(usual: Floats) -> Floats:
    """ln of the counts at which species that reach zero in a finite time count as gone."""
    return np.log(ABRUPTLY_EXTINCT * usual)


def extinction(flow: Flow, usual: Floats, dying: list[int]) -> Goal:
    """The goal at which these species are gone. It takes forever if nothing makes them anew."""
    if flow.stays_extinct(dying, usual):
        return Extinction(dying, np.log(EXTINCT * usual[dying]))
    return Extinction(dying, last_counts(usual[dying]), takes_forever=False)


def is_stiff(attractor: Attractor) -> bool:
    """Whether the modes of a fixed point have very different speeds."""
    speeds = np.abs(attractor.flow.eigenvalues(attractor.centre))
    return not attractor.period and bool(speeds.max() > _STIFF * speeds.min())


def _paths(
    lagrangian: Lagrangian, origin: AtFixedPoint, goal: Goal, *meshes: Mesh | None
) -> Iterator[Solution]:
    return (Solution(lagrangian, origin, goal, mesh) for mesh in meshes if mesh is not None)


def _blend(
    origin: AtFixedPoint,
    end: Floats,
    share: np.polynomial.Polynomial | None,
    powers: Floats | float = 3.0,
) -> Mesh:
    """From the fixed point to `end`, by a share of the distance that is a power of the time."""
    duration = 6 / np.abs(origin.eigenvalues).min()
    # A slight, uneven bulge lets the path leave a symmetric route that is not the cheapest.
    bulge = (
        _BULGE
        * origin.is_species
        * np.cos(2.4 * np.arange(len(end)) + 1)
        * min(1.0, np.abs(end - origin.u).max())
    )

    def curve(times: Floats) -> Floats:
        z = times[:, None] / duration
        progress = z**powers if share is None else share(z)
        return origin.u + (end - origin.u) * progress + bulge * (4 * z * (1 - z)) ** 2

    return Mesh.through(curve, np.full(_ELEMENTS, duration / _ELEMENTS))


def to_extinction(
    lagrangian: Lagrangian, attractor: Attractor, dying: list[int]
) -> Iterator[Solution]:
    """First paths on which the `dying` species die out: extinction scenario A."""
    flow, goal = attractor.flow, extinction(attractor.flow, attractor.centre, dying)
    if attractor.period:
        trough = (
            attractor.period
            * np.argmin(attractor.orbit[:, dying].prod(axis=1))
            / (len(attractor.orbit) - 1)
        )
        for phase in trough - attractor.period * np.array([0.05, 0.3]):
            on_cycle = OnCycle(attractor, phase)
            turns = on_cycle.turns(2)
            yield Solution(
                lagrangian,
                on_cycle,
                goal,
                turns.then(forced_descent(flow, turns.u[-1], goal, attractor.period)),
            )
        return
    origin, end = AtFixedPoint(flow, attractor.centre), np.log(attractor.centre)
    end[dying] = goal.u
    if not goal.takes_forever or is_stiff(attractor):
        # Gaussian fluctuations say where the others are when these are gone.
        covariance = origin.covariance[:, dying]
        shift = covariance @ np.linalg.solve(covariance[dying], np.ones(len(dying)))
        likely = origin.u - shift.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
        likely[dying] = goal.u
        yield from _paths(
            lagrangian, origin, goal, curves.reversed_relaxation(flow, origin, likely)
        )
    plain = _blend(origin, end, None)
    yield Solution(lagrangian, origin, goal, plain)
    if len(dying) < len(end) and goal.takes_forever:
        # The survivors may instead move on to where they go once the others are extinct.
        with suppress(SolverError):
            survivors = np.where(np.isin(range(len(end)), dying), 0.0, attractor.centre)
            moved = flow.follow(survivors, [0, plain.duration], _TOLERANCE)[-1]
            face = np.log(np.maximum(moved, _FEWEST_SURVIVORS * attractor.centre))
            face[dying] = goal.u
            yield Solution(lagrangian, origin, goal, _blend(origin, face, None))
    for last in dying[:_MOST_ORDERS] if len(dying) > 1 else []:
        powers = np.where(np.arange(len(end)) == last, 9.0, 2.0)
        yield Solution(lagrangian, origin, goal, _blend(origin, end, None, powers))


def to_saddle(lagrangian: Lagrangian, attractor: Attractor, saddle: Floats) -> Iterator[Solution]:
    """First paths that end on a saddle of the rate equation: scenario B."""
    goal = Goal(list(range(len(saddle))), np.log(saddle))
    if attractor.period:
        yield from _off_the_cycle(lagrangian, attractor, goal, goal.u)
        return
    flow, origin = attractor.flow, AtFixedPoint(attractor.flow, attractor.centre)
    yield from _paths(
        lagrangian, origin, goal, curves.through_stable_manifold(flow, origin, saddle)
    )
    yield from _paths(lagrangian, origin, goal, *curves.reversed_descents(flow, origin, saddle))
    step = np.polynomial.Polynomial([0, 0, 3, -2])
    yield Solution(lagrangian, origin, goal, _blend(origin, goal.u, step))


def to_threshold(
    lagrangian: Lagrangian, attractor: Attractor, goal: Threshold, near: Floats
) -> Iterator[Solution]:
    """Paths that end on the surface near a point in ln x."""
    end = goal.project(near)
    end = end if np.isfinite(end).all() else near
    if attractor.period:
        yield from _off_the_cycle(lagrangian, attractor, goal, end)
        return
    origin = AtFixedPoint(attractor.flow, attractor.centre)
    if not goal.held:
        yield from _paths(lagrangian, origin, goal, curves.gaussian_climb(origin, end))
    yield from _paths(
        lagrangian, origin, goal, curves.reversed_relaxation(attractor.flow, origin, end)
    )
    yield Solution(lagrangian, origin, goal, _blend(origin, end, None))


def from_point(
    lagrangian: Lagrangian, start: Floats, goal: Goal, end: Floats
) -> Iterator[Solution]:
    """Straight paths between two points in ln x, on the fastest and the slowest time scale."""
    speeds = np.abs(lagrangian.flow.eigenvalues(np.exp(start)))
    fastest, slowest = speeds.max() or 1.0, max(speeds.min(), _SLOWEST_SHARE * speeds.max()) or 1.0
    count = _ELEMENTS + int(math.log(fastest / slowest))
    durations = np.geomspace(0.3 / fastest, 3 / slowest, count)
    for rate in (fastest, slowest) if fastest > _STIFF * slowest else (slowest,):
        mesh = curves.exponential_approach(start, end, rate, durations)
        yield Solution(lagrangian, Origin(), goal, mesh)


def _off_the_cycle(
    lagrangian: Lagrangian, attractor: Attractor, goal: Goal, end: Floats
) -> Iterator[Solution]:
    """Two turns of the cycle, and a third that is bent towards `end`."""
    nearest = np.argmin(np.abs(np.log(attractor.orbit) - end).sum(axis=1)) / (
        len(attractor.orbit) - 1
    )
    origin = OnCycle(attractor, attractor.period * nearest)
    turns = origin.turns(3)
    z = np.linspace(-2, 1, len(turns.u)).clip(0)[:, None]
    u = turns.u + (end - turns.u) * (3 * z**2 - 2 * z**3)
    yield Solution(lagrangian, origin, goal, Mesh(turns.durations, u, turns.p))


def forced_descent(flow: Flow, u: Floats, goal: Goal, duration: float) -> Mesh:
    """Drive the dying species down, while the others obey their rate equations."""

    def forced(time: Floats | float) -> Floats:
        return u[goal.held] + (goal.u - u[goal.held]) * np.square(time / duration)

    def curve(times: Floats) -> Floats:
        try:
            return curves.forced_motion(flow, u, goal.held, forced, times, _TOLERANCE)
        except SolverError:  # they cannot be followed, and stay where they are
            path = np.tile(u, (len(times), 1))
            path[:, goal.held] = forced(times[:, None])
            return path

    return Mesh.through(curve, np.full(_ELEMENTS, duration / _ELEMENTS))


def after_outbreak(
    lagrangian: Lagrangian, empty: Floats, usual: Floats, dying: list[int], loops: int
) -> Iterator[Solution]:
    """From the state `empty`, which the missing species can invade, through `loops` outbreaks."""
    flow, present = lagrangian.flow, empty > 0
    values, vectors = np.linalg.eig(flow.jacobian(empty)[np.ix_(~present, ~present)])
    growth, mode = values.real.max(), np.abs(vectors[:, np.argmax(values.real)])
    relaxation_rate = -np.linalg.eigvals(flow.jacobian(empty)[np.ix_(present, present)]).real.max()
    x = empty.copy()
    x[~present] = _INVADERS * usual[~present].max() * np.maximum(mode, _LEAST_INVADER)
    longest = -np.log(_INVADERS) / growth + (loops + 1) * 12 / min(relaxation_rate, growth)
    times = np.linspace(0, longest, _OUTBREAK_SAMPLES)
    outbreak = curves.floored_ln(flow.follow(x, times))
    level = np.exp(outbreak[:, dying]).sum(axis=1)
    is_begun = (
        np.maximum.accumulate(np.exp(outbreak[:, ~present]).max(axis=1))
        > _OUTBREAK_BEGUN * usual[~present].max()
    )
    troughs = (
        np.flatnonzero((level[1:-1] < level[:-2]) & (level[1:-1] < level[2:]) & is_begun[1:-1]) + 1
    )
    if len(troughs) < loops:
        raise SolverError(
            f"The outbreak passes through only {len(troughs)} troughs, so there is no path with "
            f"{loops} loops.",
            code="no-answer",
        )
    trough, begun = troughs[loops - 1], int(np.argmax(is_begun))
    loop_time = (times[trough] - times[begun]) / loops
    usual = np.minimum(usual, _TROUGH_DEPTH * np.exp(outbreak[trough]))
    durations = np.append(np.full(10, times[begun] / 10), np.full(14 * loops, loop_time / 14))
    mesh = Mesh.through(CubicSpline(times, outbreak), durations)
    # Waiting is free while the invaders are so few, and the others may use it to fluctuate.
    mesh = mesh.waiting(0, 7 / relaxation_rate, 5).then(mesh)
    goal = extinction(flow, usual, dying)
    yield Solution(
        lagrangian, Origin(), goal, mesh.then(forced_descent(flow, mesh.u[-1], goal, loop_time))
    )
