"""Where the rate equation of several species goes in the end: a fixed point or a limit cycle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import null_space

from ..arrays import Floats
from ..errors import SolverError
from .floquet import NUDGE, SMALLEST_CYCLE, largest_multiplier, monodromy_on
from .rate_equation import Flow

# Following the trajectory, in rounds that grow longer. The budgets are empirical.
_MAX_ROUNDS = 9
_SAMPLES = 400  # in a round, and on a cycle
_FIRST_ROUND = 25  # relaxation times
_LONGER, _LONGER_IF_TURNING = 8, 2
_SLOWEST_MODE = 1e-2  # of the fastest; slower ones are left to the later rounds
_TOLERANCE = 1e-6  # of the integration; Newton's method refines what it finds
_RETRIES = 8  # of a round that fails, each a quarter as long
_TURNING = 1e-5  # the least relative step that counts, above the error of the integration

_EXTINCT = 1e-11  # of the largest count: what rounding leaves when a total is subtracted
_SAME_POINT = 1e-5  # relative; well above the error of a root
_SAME_CYCLE = 2e-2  # relative; the centre of a cycle depends on the phase of its samples

# A trajectory that passes a saddle. All are relative, and empirical.
_SLOW = 1e-4  # the drift beside the total rate
_AT_SADDLE = 2e-3
_HYPERBOLIC = 1e-6  # the eigenvalues of each sign beside the largest
_MOST_PAUSES = 4

# A trajectory that comes to rest. All are relative, and empirical.
_MARGINAL = 1e-9  # of the fastest eigenvalue
_ABSENT_SCALE = 0.01  # of the largest count: the unit of distance for an extinct species
_AT_START, _ARRIVED = 2e-3, 2e-2  # a lone point shows no approach, so it must be closer
_SPIRAL_CROSSINGS = 6  # three turns
_SPIRAL_SHRINKS, _SPIRAL_RADIUS = 0.9, 0.3

# Shooting for a cycle, in ln x.
_TINY = 1e-300  # keeps logarithms finite
_SECTION = 0.7  # of the range of the count that varies most; empirical
_SHOTS = 12
_SHOT_TOLERANCE = 1e-9  # a hundredth of `_CLOSED`
_CLOSED = 1e-7
_FLOQUET_TOLERANCE = 1e-11  # so that differences give a multiplier to about 1e-7
_LONGEST_STEP = 1.5  # a longer one has left the cycle; empirical
_LARGEST_MULTIPLIER = 0.999  # the closed orbits of a conservative system have exactly 1


@dataclass(frozen=True, eq=False)
class Attractor:
    """`orbit` holds one point, or a cycle at equal times with its first point repeated at the end.

    `multiplier` is the largest Floquet multiplier of a cycle, but for the trivial one: the factor
    by which its neighbours approach it in one period.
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
        return np.where(np.abs(counts) < _EXTINCT * counts.max(), 0.0, counts)

    @property
    def extinct(self) -> list[str]:
        """The names of the species that are absent."""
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
        """Whether the two are of one kind, and have the same centre."""
        is_alike = bool(self.period) == bool(other.period)
        return is_alike and np.allclose(
            self.counts, other.counts, rtol=_SAME_CYCLE if self.period else _SAME_POINT
        )

    def __str__(self) -> str:
        where = self.flow.system.describe(self.flow.embed(self.centre))
        return f"the limit cycle around {where}" if self.period else where


def find_attractor(
    flow: Flow, x: Floats, has_ended: Callable[[Floats], bool] = lambda _: False
) -> tuple[Attractor | None, Floats, Floats]:
    """The attractor reached from x, and the times and points of the trajectory to it.

    Its flow leaves out the species that have died out meanwhile. It is None if the trajectory
    `has_ended` before. Raises `SolverError` if the trajectory does not settle.
    """
    gone = np.flatnonzero(x == 0)
    if gone.size and flow.stays_extinct(gone, x + 1):

        def put_back(trajectory: Floats) -> Floats:
            return np.insert(trajectory, gone - np.arange(len(gone)), 0.0, axis=1)

        face = Flow(flow.system, np.delete(flow.alive, gone))
        attractor, moments, trajectory = find_attractor(
            face, x[x != 0], lambda trajectory: has_ended(put_back(trajectory))
        )
        return attractor, moments, put_back(trajectory)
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
        for _ in range(_RETRIES):  # an explosion may pass through the target first
            try:
                points.append(flow.follow(points[-1][-1], moments, _TOLERANCE)[1:])
                break
            except SolverError:
                moments = moments[0] + (moments - moments[0]) / 4
        else:
            break
        times.append(moments[1:])
        # A motion that no longer turns is cheap to follow, and may wait for a very slow mode.
        duration *= _LONGER_IF_TURNING if _is_turning(points[-1]) else _LONGER
    refuse_basin_edge(flow, points[-1][-1:])
    raise SolverError(
        "The rate equation does not settle on a stable fixed point or a limit cycle: it may be "
        "neutral, chaotic, explosive, or at a bifurcation.",
        code="not-applicable",
    )


def _is_turning(points: Floats) -> bool:
    steps = np.diff(points, axis=0)
    signs = np.sign(steps) * (np.abs(steps) > _TURNING * points.max(axis=0))
    return bool(((signs[1:] * signs[:-1] < 0).sum(axis=0) > 1).any())


def refuse_basin_edge(flow: Flow, points: Floats) -> None:
    """Raises `SolverError` if the points pass so near a saddle that rounding decides their end."""
    with np.errstate(all="ignore"):
        biases = np.abs(flow.drift(points)) / (flow.rates(points) @ np.abs(flow.means))
    is_slow = (biases < _SLOW).all(axis=1) & (points > 0).all(axis=1)
    for point in points[is_slow & np.diff(is_slow, prepend=False)][:_MOST_PAUSES]:
        if (root := flow.refine_fixed_point(point)) is None or not np.allclose(
            point, root, rtol=_AT_SADDLE, atol=0
        ):
            continue
        growth = flow.eigenvalues(root).real
        if min(growth.max(), -growth.min()) > _HYPERBOLIC * np.abs(growth).max():
            raise SolverError(
                "The rate equation leads to the saddle at "
                f"{flow.system.describe(flow.embed(root))}, so the start lies on the edge between "
                "two basins.",
                code="not-applicable",
                advice="Start on one side of it.",
            )


def _time_scale(flow: Flow, x: Floats) -> float:
    speeds = np.abs(flow.eigenvalues(x))
    slowest = max(speeds.min(), _SLOWEST_MODE * speeds.max())
    return _FIRST_ROUND / float(np.sqrt(speeds.max() * slowest) or 1.0)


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
    if growth.real.max() >= -_MARGINAL * np.abs(growth).max():
        return False
    if (flow.drift(points[-1])[root == 0] > 0).any():
        return False  # a count that is small beside the others may still be above its threshold
    scale = np.where(root > 0, root, _ABSENT_SCALE * root[flow.is_species].max(initial=1.0))
    distances = (np.abs(points - root) / scale).max(axis=1)
    if distances[-1] < (_AT_START if len(points) == 1 else _ARRIVED):
        return True
    peaks = [part.max(initial=0.0) for part in np.array_split(distances, 3)]
    is_spiral = (np.diff(np.sign(points[:, 0] - root[0])) != 0).sum() >= _SPIRAL_CROSSINGS
    return is_spiral and peaks[2] < _SPIRAL_SHRINKS * peaks[1] and peaks[2] < _SPIRAL_RADIUS


def _find_cycle(flow: Flow, times: Floats, points: Floats) -> Attractor | None:
    """Single shooting in u = ln x, from the last two upward passes through a Poincaré section.

    Newton's method solves Φ_T(u) = u for the period T and the point u, where Φ is the flow.
    """
    late = np.log(np.maximum(points[len(points) // 3 :], _TINY))
    axis = int(np.argmax(np.ptp(late, axis=0)))
    level = late[:, axis].min() + _SECTION * np.ptp(late[:, axis])
    passes = np.flatnonzero((late[:-1, axis] < level) & (late[1:, axis] >= level))
    if len(passes) < 2:
        return None
    u, period = late[passes[-1]].copy(), float(passes[-1] - passes[-2]) * (times[1] - times[0])
    size = len(u)

    def turn(start: Floats, tolerance: float) -> Floats:
        return np.log(np.maximum(flow.follow(np.exp(start), [0, period], tolerance)[-1], _TINY))

    for iteration in range(_SHOTS):
        end = turn(u, _SHOT_TOLERANCE)
        if iteration == 0 or np.abs(end - u).max() > NUDGE:
            monodromy = np.transpose(
                [(turn(u + NUDGE * unit, _SHOT_TOLERANCE) - end) / NUDGE for unit in np.eye(size)]
            )
        if np.abs(end - u).max() < _CLOSED:
            orbit = flow.follow(np.exp(u), np.linspace(0, period, _SAMPLES + 1), _SHOT_TOLERANCE)
            orbit[-1] = orbit[0]
            across = null_space([flow.drift(np.exp(u)) / np.exp(u)])
            moved = monodromy_on(across, partial(turn, tolerance=_FLOQUET_TOLERANCE), u)
            multiplier = largest_multiplier(across, moved)
            is_cycle = (
                multiplier < _LARGEST_MULTIPLIER and np.ptp(np.log(orbit[:, axis])) > SMALLEST_CYCLE
            )
            return Attractor(flow, orbit, period, multiplier) if is_cycle else None
        # The period takes the place of the level's own coordinate among the unknowns.
        matrix = monodromy - np.eye(size)
        matrix[:, axis] = period * flow.drift(np.exp(end)) / np.exp(end)
        step = np.linalg.lstsq(matrix, u - end)[0]
        if not np.abs(step).max() < _LONGEST_STEP:
            return None
        period *= float(np.exp(step[axis]))
        u += np.where(np.arange(size) == axis, 0.0, step)
    return None
