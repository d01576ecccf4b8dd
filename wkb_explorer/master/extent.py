"""A first guess of how far up the counts of several species must be followed."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..dynamics.rate_equation import integrate
from ..dynamics.reachability import reachability_of
from ..errors import SolverError
from ..expressions.evaluator import Program
from ..reactions.reduction import System

_UNBOUNDED = 1e11
_FEW = 20


class Extent(NamedTuple):
    """`usual` bounds the way from the start. `tops` adds other attractors, and fluctuations."""

    usual: Floats
    tops: Integers
    home: Floats
    runs_away: bool


def first_extent(system: System, room: float = 7, horizon: float = math.inf) -> Extent:
    """Follow the rate equation from the start, and from far outside.

    A remote attractor must be in the box: however unlikely, a long stay there can rule the mean.
    `room` is the margin, in Poisson standard deviations. Nothing is followed beyond `horizon`.
    """
    drift = _Drift(system, horizon)
    start = np.array(system.start, float)
    way = drift.follow(start)
    runs_away = way is None
    way = start[None] if way is None else way
    usual = remote = way.max(axis=0)
    directions = np.vstack([np.ones(len(start)), np.eye(len(start))[:6]])
    space = drift.space
    highest = np.array([space.whole[space.names.index(name)][1] for name in system.free], float)
    for direction in directions:
        points = usual + np.geomspace(1, 1e4, 9)[:, None] * direction * (usual + 1)
        # A count that stops at a few copies stays there, but a large total may have room.
        is_few = highest <= _FEW
        points, direction = (
            np.where(is_few, np.minimum(points, highest), points),
            direction * ~is_few,
        )
        points = points[(points <= highest).all(axis=1)]
        points = points[(system.all_counts(points) >= 0).all(axis=1) & ~drift.stops(points)]
        if len(points):
            far_way = drift.follow(points[-1])
            runs_away |= far_way is None
            is_back = far_way is not None and (far_way[-1] < 0.5 * points[-1])[direction > 0].all()
            if far_way is not None and is_back and drift.has_settled(far_way):
                is_new = (far_way[-1] > 3 * remote + _FEW) & ~is_few
                if is_new.any() and drift.is_neutral(far_way[-1], is_new, highest):
                    continue
                remote = np.maximum(remote, far_way[-20:].max(axis=0))
    squares = np.array([[jump.mean_square for jump in each.jumps] for each in system.processes])
    step = np.sqrt(squares.reshape(-1, len(start)).max(axis=0, initial=1.0))
    tops = np.minimum(remote + room * (np.sqrt(remote * step) + step), highest.clip(1, 1e18))
    return Extent(usual, tops.astype(np.int64), way[-1], runs_away)


class _Drift:
    """The rate equation with the whole rates, which also suits species with one or two copies."""

    def __init__(self, system: System, horizon: float) -> None:
        self._horizon = horizon
        self._rates = Program([each.rate for each in system.processes], system.free)
        self._system, self.space = system, reachability_of(system).space
        means = [[jump.mean for jump in each.jumps] for each in system.processes]
        self._means = np.reshape(means, (-1, len(system.free))).astype(float)

    def stops(self, points: Floats) -> Flags:
        return np.logical_or(*self._system.stops(points))

    def has_settled(self, way: Floats) -> bool:
        late, earlier = way[-10:].max(axis=0), way[-20:-10].max(axis=0, initial=0)
        return not self.stops(np.rint(way[-1:]))[0] and bool((earlier < 1.3 * late + 1).all())

    def is_neutral(self, x: Floats, axes: Flags, highest: Floats) -> bool:
        """Whether x fails to attract from above, as where a critical count was merely left."""
        if ((further := x * (1 + axes)) > highest).any():
            return False
        way = self.follow(further)
        return way is not None and bool(np.isclose(way[-1], further, rtol=0.1)[axes].any())

    def _slope(self, x: Floats, _: float = 0.0) -> Floats:
        rates = np.fmax(self._rates(*np.maximum(x, 0.0)), 0.0)
        if self.space.has_gates:
            rates *= self.space.supplies(self._system.all_counts(x))
        change = rates @ self._means
        return np.where((x <= 0) & (change < 0), 0.0, change)

    def _slope_by_renewals(self, x: Floats, _: float) -> Floats:
        """The same curves at a speed that cannot explode, and that stops at huge counts."""
        if x.max() > 1e3 * _UNBOUNDED:
            return 0 * x
        slope = self._slope(x)
        return slope / (self._paces(np.maximum(x, 0.0)).sum() + (np.abs(slope) / (x + 1)).max())

    def _paces(self, x: Floats) -> Floats:
        """For each reaction that fires, the inverse of the time in which it renews a species."""
        paces = self._rates(*(x + 0.5)) * (np.abs(self._means) / (x + 1)).max(axis=1)
        paces = paces[(paces > 1e-250) & (paces < np.inf)]
        return paces if len(paces) else np.ones(1)

    def _explodes(self, x: Floats) -> bool:
        try:
            way = integrate(self._slope_by_renewals, x, np.geomspace(1, 1e6, 25), 1e-3, 1e-3, 100)
        except SolverError:
            return False
        is_running = ~np.logical_or.accumulate(self.stops(np.rint(way)))
        return bool((way[is_running] > np.maximum(_UNBOUNDED, 10 * x)).any())

    def follow(self, x: Floats) -> Floats | None:
        """The way from x until it settles, ends, or has turned often. None if it grows for ever."""
        way = [x[None]]
        duration = min(1 / self._paces(x).max(), self._horizon)
        for _ in range(30):
            try:
                piece = integrate(
                    self._slope, way[-1][-1], np.linspace(0, duration, 41), 1e-3, 1e-3, 250
                )
            except SolverError:  # too stiff to follow, or explosive
                return None if self._explodes(way[-1][-1]) else np.vstack(way)
            if (ended := self.stops(np.rint(piece))).any():
                return np.vstack([*way, piece[: np.argmax(ended) + 1]])
            if (piece[-1] > np.maximum(_UNBOUNDED, 10 * x)).any():
                return None
            way.append(piece)
            moves = np.ptp(piece, axis=0) > 0.01 * piece[-1] + 0.1
            turns = (np.diff(np.sign(piece - piece.mean(axis=0)), axis=0) != 0).sum(axis=0)
            if duration * self._paces(piece[-1]).min() > 30 and (turns[moves] > 5).all():
                break
            if duration >= self._horizon:
                break
            duration = min(4 * duration, self._horizon)
        return np.vstack(way)
