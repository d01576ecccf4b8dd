"""Where the rate equation of several species goes in the end: a fixed point or a limit cycle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import null_space

from ..arrays import Floats
from ..errors import SolverError
from .rate_equation import Flow

_MAX_ROUNDS = 9
_SAMPLES = 400


@dataclass(frozen=True, eq=False)
class Attractor:
    """`orbit` holds one point, or a cycle at equal times with its first point repeated at the end.

    `multiplier` is the factor by which a cycle's neighbours approach it in one period.
    """

    flow: Flow
    orbit: Floats
    period: float = 0.0
    multiplier: float = 0.0

    @cached_property
    def centre(self) -> Floats:
        return self.orbit.mean(axis=0)

    @cached_property
    def ln_orbit(self) -> CubicSpline:
        """ln x on a cycle, at any time."""
        times = np.linspace(0, self.period, len(self.orbit))
        return CubicSpline(times, np.log(self.orbit), bc_type="periodic")

    @cached_property
    def counts(self) -> Floats:
        """The centre, for every species."""
        counts = self.flow.all_counts(self.centre)
        return np.where(np.abs(counts) < 1e-11 * counts.max(), 0.0, counts)

    @property
    def extinct(self) -> list[str]:
        return [
            name for name, n in zip(self.flow.system.counts, self.counts, strict=True) if n == 0
        ]

    @property
    def can_be_invaded(self) -> bool:
        """Whether a few individuals of the extinct species would multiply."""
        growth = Flow(self.flow.system).eigenvalues(self.flow.embed(self.centre))
        return bool(self.extinct and growth.real.max() > 0)

    def with_free(self, names: Sequence[str] = ()) -> "Attractor":
        """The same attractor, with the extinct species and these among the free counts."""
        system, wanted = self.flow.system, [*self.extinct, *names]
        if not set(wanted) <= set(system.free):
            system = system.with_free(
                [*wanted, *system.free[: len(system.free) - len(system.noises)]]
            )
        alive = [index for index, name in enumerate(system.free) if name not in self.extinct]
        if system is self.flow.system and alive == self.flow.alive:
            return self
        columns = [list(system.counts).index(system.free[index]) for index in alive]
        return replace(
            self, flow=Flow(system, alive), orbit=self.flow.all_counts(self.orbit)[:, columns]
        )

    def with_scarce_free(self, counts: Floats) -> "Attractor":
        """The same attractor, with the conserved totals fixing the species largest in `counts`."""
        species = self.flow.system.species
        seen = self.with_free([species[i] for i in np.argsort(counts[: len(species)])])
        return self if set(seen.flow.names) == set(self.flow.names) else seen

    def without(self, names: Sequence[str]) -> "Attractor | None":
        """Where the others settle once these are gone for good."""
        seen = self.with_free(names)
        gone = np.isin(seen.flow.names, names)
        if not seen.flow.stays_extinct(np.flatnonzero(gone), seen.centre):
            return None
        return find_attractor(seen.flow, np.where(gone, 0.0, seen.centre))[0]

    def is_same(self, other: "Attractor") -> bool:
        is_alike = bool(self.period) == bool(other.period)
        return is_alike and np.allclose(
            self.counts, other.counts, rtol=2e-2 if self.period else 1e-5
        )

    def __str__(self) -> str:
        where = self.flow.system.describe(self.flow.embed(self.centre))
        return f"the limit cycle around {where}" if self.period else where


def find_attractor(
    flow: Flow, x: Floats, has_ended: Callable[[Floats], bool] = lambda _: False
) -> tuple[Attractor | None, Floats, Floats]:
    """The attractor reached from x, and the times and points of the way there.

    Its flow leaves out the species that have died out on the way. It is None if the way
    `has_ended` before.
    """
    gone = np.flatnonzero(x == 0)
    if gone.size and flow.stays_extinct(gone, x + 1):

        def put_back(way: Floats) -> Floats:
            return np.insert(way, gone - np.arange(len(gone)), 0.0, axis=1)

        face = Flow(flow.system, np.delete(flow.alive, gone))
        attractor, moments, way = find_attractor(
            face, x[x != 0], lambda way: has_ended(put_back(way))
        )
        return attractor, moments, put_back(way)
    times, points = [np.zeros(1)], [x[None]]
    duration = _time_scale(flow, x) if len(x) else 0.0
    for _ in range(_MAX_ROUNDS):
        is_over = has_ended(
            np.vstack([points[-2:][0][-1], points[-1]]) if len(points) > 1 else points[0]
        )
        attractor = None if is_over else _recognise(flow, times[-1], points[-1])
        if is_over or attractor is not None:
            return attractor, np.concatenate(times), np.concatenate(points)
        moments = times[-1][-1] + np.linspace(0, duration, _SAMPLES + 1)
        for _ in range(8):  # an explosion may pass through the target first
            try:
                points.append(flow.follow(points[-1][-1], moments, 1e-6)[1:])
                break
            except SolverError:
                moments = moments[0] + (moments - moments[0]) / 4
        else:
            break
        times.append(moments[1:])
        # A motion that no longer turns is cheap to follow, and may wait for a very slow mode.
        duration *= 2 if _is_turning(points[-1]) else 8
    refuse_basin_edge(flow, points[-1][-1:])
    raise SolverError(
        "The rate equation does not settle on a stable fixed point or a limit cycle: it may be "
        'neutral, chaotic, explosive, or at a bifurcation. Use method="exact" or "simulation".'
    )


def _is_turning(points: Floats) -> bool:
    steps = np.diff(points, axis=0)
    signs = np.sign(steps) * (np.abs(steps) > 1e-5 * points.max(axis=0))
    return bool(((signs[1:] * signs[:-1] < 0).sum(axis=0) > 1).any())


def refuse_basin_edge(flow: Flow, points: Floats) -> None:
    """Raises `SolverError` if a way comes so near to a saddle that rounding decides its end."""
    with np.errstate(all="ignore"):
        biases = np.abs(flow.drift(points)) / (flow.rates(points) @ np.abs(flow.means))
    is_slow = (biases < 1e-4).all(axis=1) & (points > 0).all(axis=1)
    for point in points[is_slow & np.diff(is_slow, prepend=False)][:4]:
        if (root := flow.refine_fixed_point(point)) is None or not np.allclose(
            point, root, rtol=2e-3, atol=0
        ):
            continue
        growth = flow.eigenvalues(root).real
        if min(growth.max(), -growth.min()) > 1e-6 * np.abs(growth).max():
            raise SolverError(
                "The rate equation leads to the saddle at "
                f"{flow.system.describe(flow.embed(root))}, so the start lies on the edge between "
                'two basins. Start on one side of it, or use method="exact" or "simulation".'
            )


def _time_scale(flow: Flow, x: Floats) -> float:
    speeds = np.abs(flow.eigenvalues(x))
    return 25 / float(np.sqrt(speeds.max() * max(speeds.min(), 1e-2 * speeds.max())) or 1.0)


def _recognise(flow: Flow, times: Floats, points: Floats) -> Attractor | None:
    last = points[-1]
    if not len(last):
        return Attractor(flow, points[-1:])
    gone = np.flatnonzero(last == 0)
    if gone.size and flow.stays_extinct(gone, last + 1) and not points[:, gone].any():
        face = Flow(flow.system, np.delete(flow.alive, gone))
        return find_attractor(face, np.delete(last, gone))[0]
    for guess in (last, points[len(points) // 2 :].mean(axis=0)):
        root = flow.refine_fixed_point(guess)
        if root is not None and _attracts(flow, root, points):
            alive = np.flatnonzero(root > 0)
            face = (
                flow if len(alive) == len(root) else Flow(flow.system, np.take(flow.alive, alive))
            )
            return Attractor(face, root[None, alive])
    try:
        return _find_cycle(flow, times, points) if len(points) > 1 and last.all() else None
    except SolverError:  # a trial turn has gone astray
        return None


def _attracts(flow: Flow, root: Floats, points: Floats) -> bool:
    """Whether the root is stable, and the points are at it or spiral steadily in."""
    growth = flow.eigenvalues(root)
    if growth.real.max() >= -1e-9 * np.abs(growth).max():
        return False
    if (flow.drift(points[-1])[root == 0] > 0).any():
        return False  # a count that is small beside the others may still be above its threshold
    scale = np.where(root > 0, root, 0.01 * root[flow.is_species].max(initial=1.0))
    distances = (np.abs(points - root) / scale).max(axis=1)
    if distances[-1] < (2e-3 if len(points) == 1 else 2e-2):
        return True
    peaks = [part.max(initial=0.0) for part in np.array_split(distances, 3)]
    is_spiral = (np.diff(np.sign(points[:, 0] - root[0])) != 0).sum() >= 6
    return is_spiral and peaks[2] < 0.9 * peaks[1] and peaks[2] < 0.3


def _find_cycle(flow: Flow, times: Floats, points: Floats) -> Attractor | None:
    """Newton's method on one turn, in ln x, from the last two upward passes through a level."""
    late = np.log(np.maximum(points[len(points) // 3 :], 1e-300))
    axis = int(np.argmax(np.ptp(late, axis=0)))
    level = late[:, axis].min() + 0.7 * np.ptp(late[:, axis])
    passes = np.flatnonzero((late[:-1, axis] < level) & (late[1:, axis] >= level))
    if len(passes) < 2:
        return None
    u, period = late[passes[-1]].copy(), float(passes[-1] - passes[-2]) * (times[1] - times[0])
    size = len(u)

    def turn(start: Floats, tolerance: float) -> Floats:
        return np.log(np.maximum(flow.follow(np.exp(start), [0, period], tolerance)[-1], 1e-300))

    for iteration in range(12):
        end = turn(u, 1e-9)
        if iteration == 0 or np.abs(end - u).max() > 1e-4:
            monodromy = np.transpose(
                [(turn(u + 1e-4 * unit, 1e-9) - end) / 1e-4 for unit in np.eye(size)]
            )
        if np.abs(end - u).max() < 1e-7:
            orbit = flow.follow(np.exp(u), np.linspace(0, period, _SAMPLES + 1), 1e-9)
            orbit[-1] = orbit[0]
            # Across the orbit only: with the trivial multiplier, rounding splits a neutral pair.
            across = null_space([flow.drift(np.exp(u)) / np.exp(u)]).T
            moved = [(turn(u + 1e-4 * e, 1e-11) - turn(u - 1e-4 * e, 1e-11)) / 2e-4 for e in across]
            multiplier = np.abs(np.linalg.eigvals(moved @ across.T)).max()
            is_cycle = multiplier < 0.999 and np.ptp(np.log(orbit[:, axis])) > 1e-3
            return Attractor(flow, orbit, period, float(multiplier)) if is_cycle else None
        # The period takes the place of the level's own coordinate among the unknowns.
        matrix = monodromy - np.eye(size)
        matrix[:, axis] = period * flow.drift(np.exp(end)) / np.exp(end)
        step = np.linalg.lstsq(matrix, u - end)[0]
        if not np.abs(step).max() < 1.5:
            return None
        period *= float(np.exp(step[axis]))
        u += np.where(np.arange(size) == axis, 0.0, step)
    return None
