"""First paths for the minimiser, so that the user needs to give none."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.interpolate import CubicSpline

from ...arrays import Floats
from ...dynamics.attractors import Attractor
from ...dynamics.rate_equation import Flow, integrate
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
from .mesh import Mesh, node_times
from .minimiser import Solution

_INVADERS = 1e-13  # their share at the start of an outbreak
_STIFF = 10


def _ln(x: Floats) -> Floats:
    return np.log(np.maximum(x, 1e-60))


def last_counts(usual: Floats) -> Floats:
    """ln of the counts at which species that reach zero in a finite time count as gone."""
    return np.log(ABRUPTLY_EXTINCT * usual)


def extinction(flow: Flow, usual: Floats, dying: list[int]) -> Goal:
    if flow.stays_extinct(dying, usual):
        return Extinction(dying, np.log(EXTINCT * usual[dying]))
    return Extinction(dying, last_counts(usual[dying]), takes_forever=False)


def is_stiff(metastable_state: Attractor) -> bool:
    """Whether the modes of a fixed point have very different speeds."""
    speeds = np.abs(metastable_state.flow.eigenvalues(metastable_state.centre))
    return not metastable_state.period and bool(speeds.max() > _STIFF * speeds.min())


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
    duration = 6 / np.abs(origin.eigenvalues).min()
    # A slight, uneven bulge lets the path leave a symmetric route that is not the cheapest.
    bulge = (
        0.03
        * origin.is_species
        * np.cos(2.4 * np.arange(len(end)) + 1)
        * min(1.0, np.abs(end - origin.u).max())
    )

    def curve(times: Floats) -> Floats:
        z = times[:, None] / duration
        progress = z**powers if share is None else share(z)
        return origin.u + (end - origin.u) * progress + bulge * (4 * z * (1 - z)) ** 2

    return Mesh.through(curve, np.full(12, duration / 12))


def to_extinction(
    lagrangian: Lagrangian, metastable_state: Attractor, dying: list[int]
) -> Iterator[Solution]:
    flow, goal = (
        metastable_state.flow,
        extinction(metastable_state.flow, metastable_state.centre, dying),
    )
    if metastable_state.period:
        trough = (
            metastable_state.period
            * np.argmin(metastable_state.orbit[:, dying].prod(axis=1))
            / (len(metastable_state.orbit) - 1)
        )
        for phase in trough - metastable_state.period * np.array([0.05, 0.3]):
            on_cycle = OnCycle(metastable_state, phase)
            turns = on_cycle.turns(2)
            yield Solution(
                lagrangian,
                on_cycle,
                goal,
                turns.then(forced_descent(flow, turns.u[-1], goal, metastable_state.period)),
            )
        return
    origin, end = AtFixedPoint(flow, metastable_state.centre), np.log(metastable_state.centre)
    end[dying] = goal.u
    if not goal.takes_forever or is_stiff(metastable_state):
        # Gaussian fluctuations say where the others are when these are gone.
        covariance = origin.covariance[:, dying]
        shift = covariance @ np.linalg.solve(covariance[dying], np.ones(len(dying)))
        likely = origin.u - shift.clip(-2, 2)
        likely[dying] = goal.u
        yield from _paths(
            lagrangian, origin, goal, curves.reversed_relaxation(flow, origin, likely)
        )
    plain = _blend(origin, end, None)
    yield Solution(lagrangian, origin, goal, plain)
    if len(dying) < len(end) and goal.takes_forever:
        # The survivors may instead move on to where they go once the others are extinct.
        with suppress(SolverError):
            survivors = np.where(np.isin(range(len(end)), dying), 0.0, metastable_state.centre)
            moved = flow.follow(survivors, [0, plain.duration], 1e-4)[-1]
            face = np.log(np.maximum(moved, 1e-4 * metastable_state.centre))
            face[dying] = goal.u
            yield Solution(lagrangian, origin, goal, _blend(origin, face, None))
    for last in dying[:4] if len(dying) > 1 else []:
        powers = np.where(np.arange(len(end)) == last, 9.0, 2.0)
        yield Solution(lagrangian, origin, goal, _blend(origin, end, None, powers))


def to_saddle(
    lagrangian: Lagrangian, metastable_state: Attractor, saddle: Floats
) -> Iterator[Solution]:
    goal = Goal(list(range(len(saddle))), np.log(saddle))
    if metastable_state.period:
        yield from _off_the_cycle(lagrangian, metastable_state, goal, goal.u)
        return
    flow, origin = (
        metastable_state.flow,
        AtFixedPoint(metastable_state.flow, metastable_state.centre),
    )
    yield from _paths(
        lagrangian, origin, goal, curves.through_stable_manifold(flow, origin, saddle)
    )
    yield from _paths(lagrangian, origin, goal, *curves.reversed_descents(flow, origin, saddle))
    step = np.polynomial.Polynomial([0, 0, 3, -2])
    yield Solution(lagrangian, origin, goal, _blend(origin, goal.u, step))


def to_threshold(
    lagrangian: Lagrangian, metastable_state: Attractor, goal: Threshold, near: Floats
) -> Iterator[Solution]:
    """Paths that end on the surface near a point in ln x."""
    end = goal.project(near)
    end = end if np.isfinite(end).all() else near
    if metastable_state.period:
        yield from _off_the_cycle(lagrangian, metastable_state, goal, end)
        return
    origin = AtFixedPoint(metastable_state.flow, metastable_state.centre)
    if not goal.held:
        yield from _paths(lagrangian, origin, goal, curves.gaussian_climb(origin, end))
    yield from _paths(
        lagrangian, origin, goal, curves.reversed_relaxation(metastable_state.flow, origin, end)
    )
    yield Solution(lagrangian, origin, goal, _blend(origin, end, None))


def from_point(
    lagrangian: Lagrangian, start: Floats, goal: Goal, end: Floats
) -> Iterator[Solution]:
    """Straight paths between two points in ln x, on the fastest and the slowest time scale."""
    speeds = np.abs(lagrangian.flow.eigenvalues(np.exp(start)))
    fastest, slowest = speeds.max() or 1.0, max(speeds.min(), 1e-6 * speeds.max()) or 1.0
    durations = np.geomspace(0.3 / fastest, 3 / slowest, 12 + int(math.log(fastest / slowest)))
    for pace in (fastest, slowest) if fastest > _STIFF * slowest else (slowest,):
        fading = np.exp(-pace * node_times(durations))[:, None]
        u = end + (start - end) * (fading - fading[-1]) / (1 - fading[-1])
        yield Solution(lagrangian, Origin(), goal, Mesh.at_nodes(u, durations))


def _off_the_cycle(
    lagrangian: Lagrangian, metastable_state: Attractor, goal: Goal, end: Floats
) -> Iterator[Solution]:
    nearest = np.argmin(np.abs(np.log(metastable_state.orbit) - end).sum(axis=1)) / (
        len(metastable_state.orbit) - 1
    )
    origin = OnCycle(metastable_state, metastable_state.period * nearest)
    turns = origin.turns(3)
    z = np.linspace(-2, 1, len(turns.u)).clip(0)[:, None]
    u = turns.u + (end - turns.u) * (3 * z**2 - 2 * z**3)
    yield Solution(lagrangian, origin, goal, Mesh(turns.durations, u, turns.p))


def forced_descent(flow: Flow, u: Floats, goal: Goal, duration: float) -> Mesh:
    """Drive the dying species down, while the others obey their rate equations."""

    def forced(time: Floats | float) -> Floats:
        return u[goal.held] + (goal.u - u[goal.held]) * np.square(time / duration)

    def slope(x: Floats, time: float) -> Floats:
        x = np.maximum(x, 0.0)
        x[goal.held] = np.exp(forced(time))
        drift = flow.drift(x)
        drift[goal.held] = 0.0
        return drift

    def curve(times: Floats) -> Floats:
        try:
            path = _ln(integrate(slope, np.exp(u), times, 1e-4))
        except SolverError:  # they cannot be followed, and stay where they are
            path = np.tile(u, (len(times), 1))
        path[:, goal.held] = forced(times[:, None])
        return path

    return Mesh.through(curve, np.full(12, duration / 12))


def after_outbreak(
    lagrangian: Lagrangian, empty: Floats, usual: Floats, dying: list[int], loops: int
) -> Iterator[Solution]:
    """From the state `empty`, which the missing species can invade, through `loops` outbreaks."""
    flow, present = lagrangian.flow, empty > 0
    values, vectors = np.linalg.eig(flow.jacobian(empty)[np.ix_(~present, ~present)])
    growth, mode = values.real.max(), np.abs(vectors[:, np.argmax(values.real)])
    calm = -np.linalg.eigvals(flow.jacobian(empty)[np.ix_(present, present)]).real.max()
    x = empty.copy()
    x[~present] = _INVADERS * usual[~present].max() * np.maximum(mode, 1e-3)
    times = np.linspace(0, -np.log(_INVADERS) / growth + (loops + 1) * 12 / min(calm, growth), 3000)
    outbreak = _ln(flow.follow(x, times))
    level = np.exp(outbreak[:, dying]).sum(axis=1)
    is_begun = (
        np.maximum.accumulate(np.exp(outbreak[:, ~present]).max(axis=1))
        > 1e-3 * usual[~present].max()
    )
    troughs = (
        np.flatnonzero((level[1:-1] < level[:-2]) & (level[1:-1] < level[2:]) & is_begun[1:-1]) + 1
    )
    if len(troughs) < loops:
        raise SolverError(
            f"The outbreak passes through only {len(troughs)} troughs, so there is no path with "
            f"{loops} loops."
        )
    trough, begun = troughs[loops - 1], int(np.argmax(is_begun))
    pace = (times[trough] - times[begun]) / loops
    usual = np.minimum(usual, 1e3 * np.exp(outbreak[trough]))
    durations = np.append(np.full(10, times[begun] / 10), np.full(14 * loops, pace / 14))
    mesh = Mesh.through(CubicSpline(times, outbreak), durations)
    # Waiting is free while the invaders are so few, and the others may use it to fluctuate.
    mesh = mesh.waiting(0, 7 / calm, 5).then(mesh)
    goal = extinction(flow, usual, dying)
    yield Solution(
        lagrangian, Origin(), goal, mesh.then(forced_descent(flow, mesh.u[-1], goal, pace))
    )
