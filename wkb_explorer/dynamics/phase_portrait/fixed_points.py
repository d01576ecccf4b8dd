"""The fixed points of the rate equation, inside and on every face where species are extinct."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats
from ...roots import (
    LARGEST_SCANNED,
    SMALLEST_SCANNED,
    drift_bias,
    fixed_points,
    ln_balance,
    scan_points,
)
from ..rate_equation import MOST_PAIRED
from .unreduced_flow import EMPTY, UnreducedFlow

MOST_FACES = 256  # all those of eight species
SAME = 1e-2  # the relative distance within which two points are taken for one; empirical
_ABSENT_SCALE = 0.1  # individuals: the unit of that distance for an absent species
_EIGENVALUE_ROUNDING = 1e-13  # of the fastest rate; some hundreds of units in the last place

# On a line.
_UNCHANGED = 1e-9  # a smaller part of a unit vector is the rounding of the null space
_AT_END = 1e-12  # of the scale; a smaller count is the rounding of a subtraction
_BESIDE = 1e-9  # relative; so that a rate which is zero at a root may be rounded below it
_NEAR_ENDS = np.geomspace(1e3 * EMPTY, SMALLEST_SCANNED, 20)  # clear of a queue's switch
_FLAT_REACH = 1e3  # times the scale; much further out, rounding alone can flatten the drift
_SIDES = np.array([-1e-3, 1e-3])  # of the distance to an end; beyond the error of a double root

# On a face. The numbers of trials and guesses are empirical.
_TRIALS = 40  # points at which a rate is tried, in case it is zero at some
_GUESSES, _GUESSES_PER_SPECIES, _MOST_COUNTED = 40, 30, 8
_PASSES = 3
_BETWEEN = -1.0, 0.25, 0.5, 0.75, 2.0  # along the line from one root to another, in ln x
_NEWTON_STEPS = 60
_LONGEST_STEP = 1.5  # in ln x; empirical
_TOLERANCE = 1e-12  # of gain/loss - 1
_LAST_STEP = 1e-3  # loose, since steps shrink only linearly at a multiple root
_STALLED = 1e-14  # a step that is only rounding
_DAMPING = 1e-18  # stalls guesses that slide towards a face, before they can pass for roots
_SMALLEST, _LARGEST = 1e-40, 1e16  # a guess beyond these counts is lost
_TINY = 1e-300  # keeps 0/0 out of an equation with no terms
_NEGATIVE_RATE = 1e-9  # of a rate's slope in ln x; less is the error of the root
# These two bound the least singular value of the Jacobian.
_CONTINUUM = 10 * _TOLERANCE  # a step of order 1 keeps the equations nearly within tolerance
_MULTIPLE = 1e-5  # a double root is found to about √tolerance, and the value is as small
_SAME_SIMPLE = 1e-6  # `SAME`, for a simple root
_LEAST_SHOWN = 0.1  # individuals; a continuum's point with fewer is on its edge


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`kind` is "attracting", "repelling", "saddle", "half-stable", "marginal" or "continuum".

    At a marginal point the linear terms decide nothing. A continuum is a line or a surface of
    fixed points, and `counts` is one of them.
    """

    counts: Floats
    kind: str

    def is_near(self, x: Floats, tolerance: float) -> bool:
        """Whether all of x is within a relative `tolerance` of this point."""
        room = tolerance * np.where(self.counts > 0, self.counts, _ABSENT_SCALE)
        return bool((np.abs(x - self.counts) <= room).all())


def on_a_line(equation: UnreducedFlow) -> list[Equilibrium]:
    """With one free count, the sign of the drift gives every fixed point and its stability."""
    direction = equation.directions(equation.possible)[:, 0]
    changes = np.abs(direction) > _UNCHANGED
    direction = np.where(changes, direction / direction[np.argmax(changes)], 0.0)

    def end(sign: int) -> Floats:
        falls = sign * direction < 0
        room = (equation.start[falls] / np.abs(direction[falls])).min()
        x = equation.start + sign * direction * room
        return np.where(x < _AT_END * equation.scale, 0.0, x)

    ends = [end(-1), end(1)] if (direction < 0).any() else [end(-1)]
    length = (
        float((ends[1] - ends[0]) @ direction / (direction @ direction))
        if len(ends) == 2
        else np.inf
    )
    steps = equation.jumps @ direction

    def bias(places: Floats) -> Floats:
        rates = equation.rates(np.maximum(ends[0] + places[:, None] * direction, 0.0)).T
        # A negative rate counts backwards, so that the drift changes sign where n (1 - n/K) does.
        both_ways = np.maximum(np.vstack([rates, -rates]), 0.0)
        return np.where(rates.any(axis=0), drift_bias(np.append(steps, -steps), both_ways), 0.0)

    def is_allowed(x: Floats) -> bool:  # the process never comes to where a rate is negative
        rates = equation.rates(x * np.array([[1.0], [1 - _BESIDE], [1 + _BESIDE]]))
        return bool((rates.max(axis=0) >= 0).all())

    places = scan_points(0.0, length)
    # A fixed point may lie closer to an end than the scan begins.
    places = np.unique([*places, *_NEAR_ENDS, *(length - _NEAR_ENDS if len(ends) == 2 else [])])
    signs = np.sign(bias(places))
    # Rounding makes the drift zero next to a degenerate point, but not over whole individuals.
    is_flat = (signs[:-1] == 0) & (signs[1:] == 0) & (places[:-1] >= 1)
    flat = places[:-1][is_flat & (places[1:] <= min(length - 1, _FLAT_REACH * equation.scale))]
    found = [Equilibrium(ends[0] + np.median(flat) * direction, "continuum")] if flat.size else []
    for place, repels in fixed_points(bias, places):
        x = ends[0] + place * direction
        if is_allowed(x) and not (flat.size and flat[0] <= place <= flat[-1]):
            found.append(Equilibrium(x, "repelling" if repels else "attracting"))
    signed = signs[np.isfinite(signs) & (signs != 0)]
    for x, index, inwards in zip(ends, (0, -1), (1, -1), strict=False):
        if not signed.size or (flat.size and abs(flat[index] - places[index]) < 2):
            continue
        rates, attracts = equation.rates(x), signed[index] != inwards
        if is_allowed(x) and (attracts or not np.abs(steps) @ rates):
            found.append(Equilibrium(x, "attracting" if attracts else "repelling"))
    for x in _roots_on(equation, equation.possible)[0]:  # where the drift only touches zero
        if not flat.size and not any(each.is_near(x, SAME) for each in found):
            place = (x - ends[0]) @ direction / (direction @ direction)
            below, above = bias(place + min(place, length - place) * _SIDES)
            kind = "attracting" if below > 0 > above else "half-stable"
            found.append(Equilibrium(x, "repelling" if below < 0 < above else kind))
    return found


def runs_away(equation: UnreducedFlow) -> bool:
    """Whether the one free count goes on growing once it is large."""
    direction = equation.directions(equation.possible)[:, 0]
    direction = np.where(
        np.abs(direction) > _UNCHANGED, direction / direction[np.argmax(np.abs(direction))], 0.0
    )
    rates = equation.rates(equation.start + LARGEST_SCANNED * direction)
    is_open = (direction >= 0).all() and (rates >= 0).all()
    return bool(is_open and drift_bias(equation.jumps @ direction, rates) > 0)


def faces(equation: UnreducedFlow) -> list[Flags]:
    """The sets of species that make no others: all that are possible, and then the smallest first.

    The list ends after `MOST_FACES` + 1.
    """
    trials, makes = equation.scattered(_TRIALS), equation.jumps > 0

    def closure(alive: Flags) -> tuple[bool, ...]:
        for _ in alive:
            fires = (equation.rates(trials * alive) > 0).any(axis=0)
            more = alive | makes[fires].any(axis=0) & equation.possible
            if (more == alive).all():
                break
            alive = more
        return tuple(alive)

    waiting = deque([closure(np.zeros(len(equation.names), bool))])
    found = dict.fromkeys([tuple(equation.possible), *waiting])
    while waiting and len(found) <= MOST_FACES:
        alive = np.array(waiting.popleft())
        for added in np.eye(len(alive), dtype=bool)[equation.possible & ~alive]:
            if (face := closure(alive | added)) not in found:
                found[face] = None
                waiting.append(face)
    return [np.array(face) for face in found][: MOST_FACES + 1]


def on_a_face(equation: UnreducedFlow, alive: Flags) -> list[Equilibrium]:
    """The fixed points at which just these species are present, from many seeded guesses."""
    isolated, continuum = _roots_on(equation, alive)
    found = [Equilibrium(x, stability(equation, x)) for x in isolated]
    if continuum:
        found.append(Equilibrium(continuum[0], "continuum"))
    return found


def refined(equation: UnreducedFlow, x: Floats) -> Equilibrium | None:
    """The fixed point close to x, with the same species absent."""
    roots, least_singular = _newton(equation, x[None], x > 0, as_ratio=False)
    if not len(roots):
        return None
    kind = "continuum" if least_singular[0] < _CONTINUUM else stability(equation, roots[0])
    found = Equilibrium(roots[0], kind)
    return found if found.is_near(x, SAME) else None


def linearised(equation: UnreducedFlow, x: Floats) -> tuple[Floats, Floats, float]:
    """The eigenvalues and eigenvectors within the totals, and the rounding error of the former.

    All eigenvalues are zero if a rate has no derivative at x.
    """
    directions, possible = equation.directions(equation.possible), equation.possible
    slopes = np.where(possible, equation.rate_slopes(x), 0.0)
    if not np.isfinite(slopes).all():
        return np.zeros(directions.shape[1]), directions, 0.0
    values, vectors = np.linalg.eig(directions.T @ equation.jumps.T @ slopes @ directions)
    turnover = np.diag(np.abs(equation.jumps.T) @ np.abs(slopes)).max()
    fastest = max(turnover, np.abs(values).max(initial=0.0))
    return values, directions @ vectors, _EIGENVALUE_ROUNDING * fastest


def stability(equation: UnreducedFlow, x: Floats) -> str:
    """The kind of a fixed point, by the signs of the real parts of its eigenvalues."""
    values, _, rounding = linearised(equation, x)
    grows, shrinks = values.real > rounding, values.real < -rounding
    if grows.any():
        return "saddle" if shrinks.any() else "repelling"
    return "attracting" if shrinks.all() else "marginal"


def with_right_totals(equation: UnreducedFlow, points: Floats, alive: Flags) -> Floats:
    """The points moved until they have the model's totals. Any that fail are dropped."""
    return _newton(equation, points, alive, as_ratio=True, only_totals=True)[0]


def _roots_on(equation: UnreducedFlow, alive: Flags) -> tuple[list[Floats], list[Floats]]:
    """The isolated roots, and those that are part of a continuum."""
    count = _GUESSES + _GUESSES_PER_SPECIES * min(int(alive.sum()), _MOST_COUNTED)
    guesses = equation.scattered(count) * alive
    rates = equation.rates(guesses)
    can_stop = ((rates <= 0).any(axis=0) & rates.any(axis=0)).any()
    isolated: list[Floats] = []
    continuum: list[Floats] = []
    for _ in range(_PASSES):
        known = len(isolated)
        for as_ratio in (True, False) if can_stop else (True,):
            found = _newton(equation, guesses, alive, as_ratio)
            for root, least_singular in zip(*found, strict=True):
                if least_singular < _CONTINUUM:
                    if root[alive].min() > _LEAST_SHOWN:
                        continuum.append(root)
                    continue
                room = SAME if least_singular < _MULTIPLE else _SAME_SIMPLE
                if not isolated or not np.isclose(isolated, root, room, 0).all(axis=1).any():
                    isolated.append(root)
        if len(isolated) == known or not 1 < len(isolated) <= MOST_PAIRED:
            break
        # Saddles lie between the points already known, and attractors beyond the saddles.
        first, second = (np.array(isolated)[each] for each in np.triu_indices(len(isolated), 1))
        guesses = np.vstack([first**share * second ** (1 - share) for share in _BETWEEN])
    return isolated, continuum


def _newton(
    equation: UnreducedFlow,
    guesses: Floats,
    alive: Flags,
    as_ratio: bool,
    only_totals: bool = False,
) -> tuple[Floats, Floats]:
    """The roots that Gauss-Newton steps in ln x reach, and the least singular value at each.

    Each species, and each total, balances a gain against a loss. `as_ratio` solves
    ln(gain/loss) = 0, which converges from afar. gain - loss also finds roots at which both vanish.
    With the Jacobian U diag(σ) Vᵀ and the residual F, the damped step is

        Δ ln x = -V diag(σ/(σ² + damping)) Uᵀ F
    """
    jumps = np.zeros_like(equation.jumps) if only_totals else equation.jumps
    reactions, size = jumps.shape
    # The terms are the rates, then the counts, then the number 1.
    weights = np.zeros((reactions + size + 1, size + len(equation.totals)))
    weights[:reactions, :size] = jumps
    weights[reactions:, size:] = np.vstack([equation.totals.T, -equation.amounts])
    gains, losses = np.maximum(weights, 0), np.maximum(-weights, 0)
    x, roots, least_singular = guesses * alive, [np.empty((0, size))], [np.empty(0)]
    for _ in range(_NEWTON_STEPS):
        rates = np.zeros((len(x), reactions)) if only_totals else equation.rates(x)
        terms = np.hstack([rates, x, np.ones((len(x), 1))])
        slopes = np.zeros((*terms.shape, int(alive.sum())))
        if not only_totals:
            slopes[:, :reactions] = np.nan_to_num(equation.rate_slopes(x)[..., alive])
        slopes[:, reactions:-1] = np.eye(size)[:, alive]
        slopes *= x[:, None, alive]
        gain, loss = terms @ gains, terms @ losses
        if as_ratio:
            is_idle = (gain == 0) & (loss == 0)
            gain, loss = gain + is_idle, loss + is_idle
            miss, matrix = ln_balance(gain, loss, gains.T @ slopes, losses.T @ slopes)
        else:
            unit = (np.abs(terms) + np.abs(slopes).sum(axis=2)) @ np.abs(weights) + _TINY
            miss, matrix = (gain - loss) / unit, weights.T @ slopes / unit[..., None]
        is_sound = np.isfinite(miss).all(axis=1) & np.isfinite(matrix).all(axis=(1, 2))
        is_sound &= ((x[:, alive] > _SMALLEST) & (x[:, alive] < _LARGEST)).all(axis=1)
        errors = _NEGATIVE_RATE * np.abs(slopes[:, :reactions]).sum(axis=2)
        is_allowed = (rates >= -errors).all(axis=1)
        x, miss, is_allowed = x[is_sound], miss[is_sound], is_allowed[is_sound]
        left, singular, right = np.linalg.svd(matrix[is_sound], full_matrices=False)
        along = np.einsum("pek,pe->pk", left, miss) * singular / (singular**2 + _DAMPING)
        step = np.einsum("pk,pks->ps", along, right)
        length = np.abs(step).max(axis=1, initial=0.0)
        x[:, alive] *= np.exp(-step / np.maximum(length / _LONGEST_STEP, 1)[:, None])
        is_done = (np.abs(miss).max(axis=1) < _TOLERANCE) & (length < _LAST_STEP)
        roots.append(x[is_done & is_allowed])
        least_singular.append(singular[is_done & is_allowed].min(axis=1, initial=1.0))
        if not len(x := x[~is_done & (length > _STALLED)]):
            break
    return np.vstack(roots), np.concatenate(least_singular)
