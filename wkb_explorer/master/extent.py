"""A first guess of how far up the counts of several species must be followed."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..dynamics.rate_equation import integrate
from ..dynamics.reachability import reachability_of
from ..errors import SolverError
from ..expressions.evaluator import Program
from ..progress import reporting
from ..reactions.reduction import System

# All of these are empirical. They only set the first box, which is then enlarged as needed.
_MARGIN = 7  # standard deviations
_UNBOUNDED, _RUNAWAY = (
    1e11,
    10,
)  # growth past this count, and this multiple of the start, is endless
_FROZEN = 1e3 * _UNBOUNDED  # an explosion is followed no further
_HIGHEST_TOP = 1e18  # fits a 64-bit integer
_FEW = 20  # copies
_MOST_AXES = 6  # that are probed one by one
_FAR = np.geomspace(1, 1e4, 9)  # the distances of a probe, as multiples of the usual counts
_LINE_POINTS = 50  # towards a far stop, so that a probe starts within a few percent of it
_REMOTE = 3  # an attractor at this multiple of the known counts is a new one
_LATE = 10  # points at the end of a trajectory, which is a quarter of its last piece
_STILL_FALLING = 1.3  # the ratio of earlier to late counts
_NEUTRAL = 0.1  # the relative change below which a count has been left where it was
_MOVING, _MOVING_COUNT = 0.01, 0.1  # the relative and absolute range of a count that still moves
_SETTLED_RENEWALS, _SETTLED_TURNS = 30, 5  # in one piece
_MOST_PIECES, _PIECE_GROWTH, _POINTS = 30, 4, 41
_TOLERANCE = 1e-3  # relative and absolute: the margin is far wider
_MOST_STEPS, _MOST_EXPLOSION_STEPS = 250, 100  # between two points
_RENEWALS = np.geomspace(1, 1e6, 25)  # the times at which an explosion is looked for
_SLOWEST = 1e-250  # a slower rate counts as none, so that its inverse is finite


class Extent(NamedTuple):
    """`usual` bounds the trajectory from the start, which ends at the `metastable_state`.

    `tops` adds other attractors, and fluctuations.
    """

    usual: Floats
    tops: Integers
    metastable_state: Floats
    runs_away: bool


def first_extent(
    system: System, margin: float = _MARGIN, horizon: float = math.inf, *, stays_count: bool = False
) -> Extent:
    """The counts that the rate equation reaches from the start, and from far outside.

    A remote attractor must be in the box: however unlikely, a long stay there can rule the mean.
    `margin` is in Poisson standard deviations. Nothing is followed beyond `horizon`. If long
    `stays_count`, attractors just short of a far target are looked for too.
    """
    with reporting("Following the rate equation") as report:
        return _extent(system, _Drift(system, horizon, report), margin, stays_count)


def _extent(system: System, drift: "_Drift", margin: float, stays_count: bool) -> Extent:
    start = np.array(system.start, float)
    trajectory = drift.follow(start)
    runs_away = trajectory is None
    trajectory = start[None] if trajectory is None else trajectory
    usual = remote = trajectory.max(axis=0)
    directions = np.vstack([np.ones(len(start)), np.eye(len(start))[:_MOST_AXES]])
    proofs = drift.proofs
    highest = np.array([proofs.whole[proofs.names.index(name)][1] for name in system.free], float)
    for direction in directions:
        points = usual + _FAR[:, None] * direction * (usual + 1)
        # A count that stops at a few copies stays there, but a large total may have room.
        is_few = highest <= _FEW
        points, direction = (
            np.where(is_few, np.minimum(points, highest), points),
            direction * ~is_few,
        )
        points = points[(points <= highest).all(axis=1)]
        points = points[(system.all_counts(points) >= 0).all(axis=1)]
        is_stop = drift.stops(points)
        if stays_count and is_stop.any():
            beside = drift.attractor_before(points[is_stop.argmax()], usual, ~is_few)
            remote = np.maximum(remote, beside)
        points = points[~is_stop]
        if len(points):
            from_afar = drift.follow(points[-1])
            runs_away |= from_afar is None
            is_back = (
                from_afar is not None and (from_afar[-1] < 0.5 * points[-1])[direction > 0].all()
            )
            if from_afar is not None and is_back and drift.has_settled(from_afar):
                is_new = (from_afar[-1] > _REMOTE * remote + _FEW) & ~is_few
                if is_new.any() and drift.is_neutral(from_afar[-1], is_new, highest):
                    continue
                remote = np.maximum(remote, from_afar[-2 * _LATE :].max(axis=0))
    squares = np.array([[jump.mean_square for jump in each.jumps] for each in system.processes])
    step = np.sqrt(squares.reshape(-1, len(start)).max(axis=0, initial=1.0))
    tops = np.minimum(
        remote + margin * (np.sqrt(remote * step) + step), highest.clip(1, _HIGHEST_TOP)
    )
    return Extent(usual, tops.astype(np.int64), trajectory[-1], runs_away)


class _Drift:
    """The rate equation with the whole rates, which also suits species with one or two copies.

    `Flow` keeps only the rates' leading order in the system size, and does not stop a reaction
    whose reactants have run out, so it would call for other boxes.
    """

    def __init__(self, system: System, horizon: float, report: Callable[[float], None]) -> None:
        self._horizon, self._report = horizon, report
        self._rates = Program([each.rate for each in system.processes], system.free)
        self._system, self.proofs = system, reachability_of(system).space
        means = [[jump.mean for jump in each.jumps] for each in system.processes]
        self._means = np.reshape(means, (-1, len(system.free))).astype(float)

    def stops(self, points: Floats) -> Flags:
        return np.logical_or(*self._system.stops(points))

    def has_settled(self, trajectory: Floats) -> bool:
        late, earlier = (
            trajectory[-_LATE:].max(axis=0),
            trajectory[-2 * _LATE : -_LATE].max(axis=0, initial=0),
        )
        return not self.stops(np.rint(trajectory[-1:]))[0] and bool(
            (earlier < _STILL_FALLING * late + 1).all()
        )

    def is_neutral(self, x: Floats, axes: Flags, highest: Floats) -> bool:
        """Whether x fails to attract from above, as where a critical count was merely left."""
        if ((further := x * (1 + axes)) > highest).any():
            return False
        trajectory = self.follow(further)
        return trajectory is not None and bool(
            np.isclose(trajectory[-1], further, rtol=_NEUTRAL)[axes].any()
        )

    def attractor_before(self, stop: Floats, usual: Floats, axes: Flags) -> Floats:
        """The highest counts of a remote attractor between `usual` and the state `stop`, or zero.

        No trajectory comes to it from far outside, since runs end on the way.
        """
        line = usual + np.linspace(0, 1, _LINE_POINTS)[:, None] * (stop - usual)
        last = max(int(self.stops(np.rint(line)).argmax()) - 1, 0)
        if not (line[last] > _REMOTE * usual + _FEW).any():
            return 0 * usual
        trajectory = self.follow(line[last])
        if trajectory is None or not self.has_settled(trajectory):
            return 0 * usual
        highest = trajectory[-2 * _LATE :].max(axis=0)
        is_new = (trajectory[-1] > _REMOTE * usual + _FEW) & axes
        # A critical count is merely left where it was, but an attractor draws it back up.
        again = self.follow(trajectory[-1] * (1 - _NEUTRAL * is_new)) if is_new.any() else None
        if again is None:
            return 0 * usual
        is_back = again[-2 * _LATE :].max(axis=0) > (1 - _NEUTRAL / 2) * highest
        return highest * is_back[is_new].all()

    def _slope(self, x: Floats, _: float = 0.0) -> Floats:
        rates = np.fmax(self._rates(*np.maximum(x, 0.0)), 0.0)
        if self.proofs.has_gates:
            rates *= self.proofs.supplies(self._system.all_counts(x))
        change = rates @ self._means
        return np.where((x <= 0) & (change < 0), 0.0, change)

    def _slope_by_renewals(self, x: Floats, _: float) -> Floats:
        """The same curves at a speed that cannot explode, and that stops at huge counts."""
        if x.max() > _FROZEN:
            return 0 * x
        slope = self._slope(x)
        return slope / (
            self._renewal_rates(np.maximum(x, 0.0)).sum() + (np.abs(slope) / (x + 1)).max()
        )

    def _renewal_rates(self, x: Floats) -> Floats:
        """For each reaction that fires, the inverse of the time in which it renews a species."""
        rates = self._rates(*(x + 0.5)) * (np.abs(self._means) / (x + 1)).max(axis=1)
        rates = rates[(rates > _SLOWEST) & (rates < np.inf)]
        return rates if len(rates) else np.ones(1)

    def _explodes(self, x: Floats) -> bool:
        try:
            trajectory = integrate(
                self._slope_by_renewals, x, _RENEWALS, _TOLERANCE, _TOLERANCE, _MOST_EXPLOSION_STEPS
            )
        except SolverError:
            return False
        is_running = ~np.logical_or.accumulate(self.stops(np.rint(trajectory)))
        return bool((trajectory[is_running] > np.maximum(_UNBOUNDED, _RUNAWAY * x)).any())

    def follow(self, x: Floats) -> Floats | None:
        """The trajectory from x until it settles, ends or has often turned.

        None if it grows for ever.
        """
        trajectory = [x[None]]
        duration = min(1 / self._renewal_rates(x).max(), self._horizon)
        for number in range(_MOST_PIECES):
            self._report(number / _MOST_PIECES)
            times = np.linspace(0, duration, _POINTS)
            try:
                piece = integrate(
                    self._slope, trajectory[-1][-1], times, _TOLERANCE, _TOLERANCE, _MOST_STEPS
                )
            except SolverError:  # too stiff to follow, or explosive
                return None if self._explodes(trajectory[-1][-1]) else np.vstack(trajectory)
            if (ended := self.stops(np.rint(piece))).any():
                return np.vstack([*trajectory, piece[: np.argmax(ended) + 1]])
            if (piece[-1] > np.maximum(_UNBOUNDED, _RUNAWAY * x)).any():
                return None
            trajectory.append(piece)
            moves = np.ptp(piece, axis=0) > _MOVING * piece[-1] + _MOVING_COUNT
            turns = (np.diff(np.sign(piece - piece.mean(axis=0)), axis=0) != 0).sum(axis=0)
            renewals = duration * self._renewal_rates(piece[-1]).min()
            if renewals > _SETTLED_RENEWALS and (turns[moves] > _SETTLED_TURNS).all():
                break
            if duration >= self._horizon:
                break
            duration = min(_PIECE_GROWTH * duration, self._horizon)
        return np.vstack(trajectory)
