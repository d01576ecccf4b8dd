"""Whether the target is reached at all, decided before any method is chosen.

Four things make a mean time infinite: no sequence of reactions leads to the target, runs can get
into a dead end, they can grow for ever, or they are critical and return too slowly. Each is looked
for cheaply. Finding none is no proof that the time is finite.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..answers import Answer, never_sure
from ..arrays import Flags, Floats
from ..expressions.bounds import Interval
from ..expressions.tree import Number, walk
from ..notes import Note, description, warning
from ..reactions.reduction import System
from .growth import HUGE, LEVELS, critical_tail, growing_counts, keeps_growing
from .integer_inequalities import Box, Vector, tightened
from .reachability_proofs import ReachabilityProofs, replaced

NO_SEQUENCE = "no sequence of reactions leads to it"
UNBOUNDED = "the population can grow without bound"
CRITICAL = "large populations are critical, and come back so slowly that no average exists"
MAY_GROW = warning(
    "may-grow",
    "From large counts the rate equation grows without bound. If runs can get there, the mean "
    "time is infinite, and this is that of the runs that do not.",
)

_FEW = 3  # a reaction among this many individuals stops at a count below it
_MOST_SPECIES, _MOST_WALKS = 40, 6  # these keep the search cheap; empirical
_LARGE = 10**9  # fluctuations are negligible here, and there is room to grow below `HUGE`
_CLEAR = 10**4  # the lowest that `growing_counts` lets a large count dip
_CLEAR_BIAS = 1e-6  # the drift beside the total rate; far above rounding
_SCALES = np.array([0, 1, 2, 10, 1e3, 1e6, 1e9, HUGE, 1e15, 1e40])  # tried for the other counts
_MIXTURES = 200  # random states made of those scales

Face = Mapping[int, Interval]


class Growth(NamedTuple):
    """Whether several counts escape to infinity together: surely, or perhaps."""

    is_proved: bool
    is_suspected: bool


class Reachability:
    """What can be proved of one system, whose start is not in the target. `avoid` is ignored."""

    def __init__(self, system: System) -> None:
        self.system, self.space = system, ReachabilityProofs(system)

    @cached_property
    def is_out_of_reach(self) -> bool:
        """True only if no sequence of reactions leads from the start to the target."""
        return not self.space.may_arrive(self.space.start)

    @cached_property
    def why_infinite(self) -> str | None:
        """The reason why the mean time is infinite, if one is found."""
        if self.is_out_of_reach:
            return NO_SEQUENCE
        if (state := self._dead_end()) is not None:
            counts = zip(self.space.names, state, strict=True)
            return f"there is no way to it from {', '.join(f'{name} = {n}' for name, n in counts)}"
        if any(map(self._one_count_escapes, [{}, *self._closed_faces])):
            return UNBOUNDED
        if self._joint_growth.is_proved:
            return UNBOUNDED
        return self._critical_verdict()

    @property
    def infinite_mean_time(self) -> Answer | None:
        """The answer, if the mean time is found to be infinite."""
        return infinite_time(self.why_infinite) if self.why_infinite else None

    @property
    def warnings(self) -> tuple[Note, ...]:
        """What to say of a finite mean time."""
        return (MAY_GROW,) if self._joint_growth.is_suspected else ()

    @cached_property
    def is_crowded_far_out(self) -> bool:
        """Whether a count that still grows when large, alone or with the rest, stops when huge."""
        space, size = self.space, len(self.space.names)
        moments, weights = space.moments
        levels, start = np.append(_LARGE, LEVELS), np.array(space.start, float)
        is_open = np.array([high == math.inf for _, high in space.whole])
        for ray in (*np.eye(size)[is_open][:_MOST_SPECIES], 1.0 * is_open):
            with np.errstate(all="ignore"):
                rates = space.formulas(start + np.outer(levels, ray), moments) @ weights
                bias = (rates.T @ self._means) / (np.abs(rates.T) @ np.abs(self._means))
            if ((ray > 0) & (bias[0] > _CLEAR_BIAS) & (bias[1:] < -_CLEAR_BIAS).any(axis=0)).any():
                return True
        return False

    def _dead_end(self) -> Vector | None:
        space, walks = self.space, 0
        ceilings = [{axis: (n, n)} for axis, n in space.ceilings.items()]
        for face in (*self._closed_faces, *ceilings):
            if (box := self._outside_target(face)) is None:
                continue
            # Two states, since their residues may differ, tell whether a search is worth its cost.
            samples = {_nearest(box, [n + shift for n in space.start]) for shift in (0, 1)}
            if all(map(space.may_arrive, samples)):
                continue
            found = space.walk(face, lambda state: not space.may_arrive(state))
            if found is not None or (walks := walks + 1) == _MOST_WALKS:
                return found
        return None

    def _outside_target(self, face: Face) -> Box | None:
        """The box of a face, unless the totals rule it out or all of it is in the target."""
        box = tightened(replaced(self.space.whole, face), self.space.totals)
        return None if box is None or self.space.in_target(box)[0] else box

    @cached_property
    def _closed_faces(self) -> list[Face]:
        """Sets of species, each with a low count from which it cannot rise again."""
        faces: list[Face] = []
        union: dict[int, Interval] = {}
        for axis in range(min(len(self.space.names), _MOST_SPECIES)):
            for count in range(_FEW):
                if (face := self._siphon(axis, count)) is None:
                    break
                if face not in faces and self._outside_target(face) is not None:
                    faces.append(face)
                    if self._outside_target({**face, **union}) is not None:
                        union = {**face, **union}
        return [*faces, union] if union and union not in faces else faces

    def _siphon(self, first: int, count: int) -> Face | None:
        """One species at `count`, and those that must be absent if none of them is to be made."""
        space, axes = self.space, [first]
        face: dict[int, Interval] = {first: (count, count)}
        for axis in axes:  # grows as it goes
            for move in space.moves:
                box = replaced(space.whole, face)
                if not move.jumps[axis].can_go(+1) or not space.may_fire(move, box):
                    continue
                others = [other for other in range(len(box)) if other not in face]
                needed = [i for i in others if not space.may_fire(move, replaced(box, {i: (0, 0)}))]
                if not needed:  # any one of several species may do, as in a force of infection
                    absent: Face = dict.fromkeys(others, (0, 0))
                    if space.may_fire(move, replaced(box, absent)):
                        return None
                    for other in others:
                        rest = {i: side for i, side in absent.items() if i != other}
                        absent = absent if space.may_fire(move, replaced(box, rest)) else rest
                    axes += absent
                else:
                    axes.append(min(needed, key=self._is_made_from_nothing))
                face |= dict.fromkeys(axes[1:], (0, 0))
        return face

    def _is_made_from_nothing(self, axis: int) -> bool:
        empty: Box = [(0, 0)] * len(self.space.names)
        makers = (move for move in self.space.moves if move.jumps[axis].can_go(+1))
        return any(self.space.may_fire(move, empty) for move in makers)

    def _is_clear_of_target(self, box: Box, axes: list[int], least: int) -> bool:
        """Whether these counts have no upper end, and keep the target away once they are large."""
        large = replaced(box, dict.fromkeys(axes, (least, math.inf)))
        return all(box[axis][1] == math.inf for axis in axes) and not self.space.in_target(large)[1]

    def _one_count_escapes(self, face: Face) -> bool:
        space = self.space
        if (
            self.system.is_time_dependent
            and not space.timing.period
            and space.timing.settles(+1) is None
        ):
            return False
        box = replaced(space.whole, {axis: (0, side[1]) for axis, side in face.items()})
        moments, weights = space.moments
        for axis in range(min(len(box), _MOST_SPECIES)):
            if not self._is_clear_of_target(box, [axis], _LARGE):
                continue
            means, squares = self._means[:, axis], self._squares[:, axis]
            for others in self._samples(box):
                points = np.repeat(others[None], len(LEVELS), axis=0)
                points[..., axis] = LEVELS[:, None]
                rates = space.rates(points.reshape(-1, len(box)), moments)
                shape = len(rates), *points.shape[:2], len(weights)
                if not keeps_growing(rates.reshape(shape), means, squares, weights):
                    break
            else:
                if space.walk({**face, axis: (HUGE, math.inf)}, lambda _: True) is not None:
                    return True
        return False

    def _samples(self, box: Box) -> Iterator[Floats]:
        """States of the box: first the start alone, then every mixture of small and huge counts."""
        lows, highs = np.array(box, float).T
        start = np.array(self.space.start, float)
        yield start.clip(lows, highs)[None]
        if len(box) > 1:
            picks = np.random.default_rng(0).choice(_SCALES, (_MIXTURES, len(box)))
            alone = _SCALES[:, None, None] * np.eye(len(box))
            rows = [picks, *alone, *(start + alone), np.outer(_SCALES, np.ones(len(box)))]
            yield np.unique(np.vstack(rows).clip(lows, highs), axis=0)

    @cached_property
    def _means(self) -> Floats:
        rows = [[jump.mean for jump in move.jumps] for move in self.space.moves]
        return np.reshape(rows, (-1, len(self.space.names))).astype(float)

    @cached_property
    def _squares(self) -> Floats:
        rows = [[jump.mean_square for jump in move.jumps] for move in self.space.moves]
        return np.reshape(rows, self._means.shape).astype(float)

    @cached_property
    def _joint_growth(self) -> Growth:
        """Growth of several counts together, which the rate equation settles if all take part."""
        space = self.space
        box, _ = space.closure(space.start)
        axes = [axis for axis, (_, high) in enumerate(box) if high == math.inf]
        if not 1 < len(box) <= _MOST_SPECIES or not self._is_clear_of_target(box, axes, _CLEAR):
            return Growth(False, False)
        uneven = {axis: round(_LARGE * (1 + math.sin(axis) / 3)) for axis in axes}
        far = [uneven.get(axis, n) for axis, n in enumerate(space.start)]
        growing = np.flatnonzero(self._growing(tuple(far))).tolist()
        if not growing or not self._is_clear_of_target(box, growing, _CLEAR):
            return Growth(False, False)
        changing = [axis for axis, (low, high) in enumerate(box) if low < high]
        numbers = (node for move in space.moves for node in walk(move.rate))
        # A more extreme constant could stop the growth beyond the counts that were followed.
        is_plain = all(
            not node.value or 1 / HUGE < abs(node.value) < HUGE
            for node in numbers
            if isinstance(node, Number)
        )
        if (
            growing != changing
            or not is_plain
            or self.system.is_time_dependent
            or self.system.noises
        ):
            return Growth(False, True)
        goal = {axis: (n, math.inf) for axis, n in uneven.items()}
        found = space.walk(goal, lambda state: bool(self._growing(state)[growing].all()))
        return Growth(found is not None, True)

    def _growing(self, state: Vector) -> Flags:
        moments, weights = self.space.moments

        def mean_rates(x: Floats) -> Floats:
            return self.space.formulas(x[None], moments)[:, 0] @ weights * self.space.supplies(x)

        return growing_counts(mean_rates, self._means, np.array(state, float))

    def _critical_verdict(self) -> str | None:
        system, space = self.system, self.space
        if len(system.free) > 1 or system.is_time_dependent:
            return None
        axis = space.names.index(system.free[0])
        if not self._is_clear_of_target(space.whole, [axis], _LARGE):
            return None
        tail = critical_tail(system.as_chain())
        if tail is None or not tail.has_infinite_mean:
            return None
        if space.walk({axis: (HUGE, math.inf)}, lambda _: True) is None:
            return None
        return UNBOUNDED if tail.escapes else CRITICAL


@lru_cache(maxsize=16)
def reachability_of(system: System) -> Reachability:
    """The proofs for a system, kept so that the methods share them."""
    return Reachability(system)


def infinite_time(reason: str) -> Answer:
    """An infinite mean time, with a note that gives the reason."""
    if reason == CRITICAL:  # the target is reached in the end
        return Answer(
            math.inf, (description("critical", f"The mean time is infinite: {CRITICAL}."),)
        )
    return never_sure(reason)


def _nearest(box: Box, counts: list[int]) -> Vector:
    return tuple(int(min(max(n, low), high)) for n, (low, high) in zip(counts, box, strict=True))
