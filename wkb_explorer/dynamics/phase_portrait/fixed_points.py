"""The fixed points of the rate equation, inside and on every face where species are extinct."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats
from ...roots import LARGEST_SCANNED, drift_bias, fixed_points, scan_points
from .unreduced_flow import EMPTY, UnreducedFlow

MOST_FACES = 256
_NEWTON_STEPS = 60
_TOLERANCE = 1e-12  # of gain/loss - 1
_DAMPING = 1e-18  # stalls guesses that slide towards a face, before they can pass for roots


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`kind` is "attracting", "repelling", "saddle", "half-stable", "marginal" or "continuum".

    At a marginal point the linear terms decide nothing. A continuum is a line or a surface of
    fixed points, and `counts` is one of them.
    """

    counts: Floats
    kind: str

    def is_near(self, x: Floats, tolerance: float) -> bool:
        room = tolerance * np.where(self.counts > 0, self.counts, 0.1)
        return bool((np.abs(x - self.counts) <= room).all())


def on_a_line(equation: UnreducedFlow) -> list[Equilibrium]:
    """With one free count, the sign of the drift gives every fixed point and its stability."""
    way = equation.directions(equation.possible)[:, 0]
    way = np.where(np.abs(way) > 1e-9, way / way[np.argmax(np.abs(way) > 1e-9)], 0.0)

    def end(sign: int) -> Floats:
        falls = sign * way < 0
        x = equation.start + sign * way * (equation.start[falls] / np.abs(way[falls])).min()
        return np.where(x < 1e-12 * equation.scale, 0.0, x)

    ends = [end(-1), end(1)] if (way < 0).any() else [end(-1)]
    length = float((ends[1] - ends[0]) @ way / (way @ way)) if len(ends) == 2 else np.inf
    steps = equation.jumps @ way

    def bias(places: Floats) -> Floats:
        rates = equation.rates(np.maximum(ends[0] + places[:, None] * way, 0.0)).T
        # A negative rate counts backwards, so that the drift changes sign where n (1 - n/K) does.
        both_ways = np.maximum(np.vstack([rates, -rates]), 0.0)
        return np.where(rates.any(axis=0), drift_bias(np.append(steps, -steps), both_ways), 0.0)

    def is_allowed(x: Floats) -> bool:  # the process never comes to where a rate is negative
        rates = equation.rates(x * np.array([[1.0], [1 - 1e-9], [1 + 1e-9]]))
        return bool((rates.max(axis=0) >= 0).all())

    places = scan_points(0.0, length)
    # A fixed point may lie closer to an end than the scan begins.
    near = np.geomspace(1e3 * EMPTY, 1e-3, 20)
    places = np.unique([*places, *near, *(length - near if len(ends) == 2 else [])])
    signs = np.sign(bias(places))
    # Rounding makes the drift zero next to a degenerate point, but not over whole individuals.
    is_flat = (signs[:-1] == 0) & (signs[1:] == 0) & (places[:-1] >= 1)
    flat = places[:-1][is_flat & (places[1:] <= min(length - 1, 1e3 * equation.scale))]
    found = [Equilibrium(ends[0] + np.median(flat) * way, "continuum")] if flat.size else []
    for place, repels in fixed_points(bias, places):
        x = ends[0] + place * way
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
        if not flat.size and not any(each.is_near(x, 1e-2) for each in found):
            place = (x - ends[0]) @ way / (way @ way)
            below, above = bias(place + min(place, length - place) * np.array([-1e-3, 1e-3]))
            kind = "attracting" if below > 0 > above else "half-stable"
            found.append(Equilibrium(x, "repelling" if below < 0 < above else kind))
    return found


def runs_away(equation: UnreducedFlow) -> bool:
    """Whether the one free count goes on growing once it is large."""
    way = equation.directions(equation.possible)[:, 0]
    way = np.where(np.abs(way) > 1e-9, way / way[np.argmax(np.abs(way))], 0.0)
    rates = equation.rates(equation.start + LARGEST_SCANNED * way)
    is_open = (way >= 0).all() and (rates >= 0).all()
    return bool(is_open and drift_bias(equation.jumps @ way, rates) > 0)


def faces(equation: UnreducedFlow) -> list[Flags]:
    """The sets of species that make no others: all that are possible, and then the smallest first.

    The list ends after `MOST_FACES` + 1.
    """
    trials, makes = equation.scattered(40), equation.jumps > 0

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


def polished(equation: UnreducedFlow, x: Floats) -> Equilibrium | None:
    """The fixed point close to x, with the same species absent."""
    roots, firmness = _newton(equation, x[None], x > 0, as_ratio=False)
    if not len(roots):
        return None
    kind = "continuum" if firmness[0] < 10 * _TOLERANCE else stability(equation, roots[0])
    found = Equilibrium(roots[0], kind)
    return found if found.is_near(x, 1e-2) else None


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
    return values, directions @ vectors, 1e-13 * max(turnover, np.abs(values).max(initial=0.0))


def stability(equation: UnreducedFlow, x: Floats) -> str:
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
    guesses = equation.scattered(40 + 30 * min(int(alive.sum()), 8)) * alive
    rates = equation.rates(guesses)
    can_stop = ((rates <= 0).any(axis=0) & rates.any(axis=0)).any()
    isolated: list[Floats] = []
    continuum: list[Floats] = []
    for _ in range(3):
        known = len(isolated)
        for as_ratio in (True, False) if can_stop else (True,):
            for root, firmness in zip(*_newton(equation, guesses, alive, as_ratio), strict=True):
                if firmness < 10 * _TOLERANCE:
                    continuum += [root] * bool(root[alive].min() > 0.1)
                    continue
                blur = 1e-2 if firmness < 1e-5 else 1e-6  # a multiple root is found only roughly
                if not isolated or not np.isclose(isolated, root, blur, 0).all(axis=1).any():
                    isolated.append(root)
        if len(isolated) == known or not 1 < len(isolated) <= 40:
            break
        # Saddles lie between the points already known, and attractors beyond the saddles.
        first, second = (np.array(isolated)[each] for each in np.triu_indices(len(isolated), 1))
        shares = (-1.0, 0.25, 0.5, 0.75, 2.0)
        guesses = np.vstack([first**share * second ** (1 - share) for share in shares])
    return isolated, continuum


def _newton(
    equation: UnreducedFlow,
    guesses: Floats,
    alive: Flags,
    as_ratio: bool,
    only_totals: bool = False,
) -> tuple[Floats, Floats]:
    """The roots that Gauss-Newton steps in ln x reach, and the least singular value at each.

    Each species, and each total, balances a gain against a loss. ln(gain/loss) is nearly linear
    in ln x, so it converges from afar. gain - loss also finds roots at which both vanish.
    """
    jumps = equation.jumps * (not only_totals)
    reactions, size = jumps.shape
    # The terms are the rates, then the counts, then the number 1.
    weights = np.zeros((reactions + size + 1, size + len(equation.totals)))
    weights[:reactions, :size] = jumps
    weights[reactions:, size:] = np.vstack([equation.totals.T, -equation.amounts])
    gains, losses = np.maximum(weights, 0), np.maximum(-weights, 0)
    x, roots, firmness = guesses * alive, [np.empty((0, size))], [np.empty(0)]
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
            miss = np.log(gain / loss)
            matrix = gains.T @ slopes / gain[..., None] - losses.T @ slopes / loss[..., None]
        else:
            unit = (np.abs(terms) + np.abs(slopes).sum(axis=2)) @ np.abs(weights) + 1e-300
            miss, matrix = (gain - loss) / unit, weights.T @ slopes / unit[..., None]
        is_sound = np.isfinite(miss).all(axis=1) & np.isfinite(matrix).all(axis=(1, 2))
        is_sound &= ((x[:, alive] > 1e-40) & (x[:, alive] < 1e16)).all(axis=1)
        is_allowed = (rates >= -1e-9 * np.abs(slopes[:, :reactions]).sum(axis=2)).all(axis=1)
        x, miss, is_allowed = x[is_sound], miss[is_sound], is_allowed[is_sound]
        left, singular, right = np.linalg.svd(matrix[is_sound], full_matrices=False)
        along = np.einsum("pek,pe->pk", left, miss) * singular / (singular**2 + _DAMPING)
        step = np.einsum("pk,pks->ps", along, right)
        length = np.abs(step).max(axis=1, initial=0.0)
        x[:, alive] *= np.exp(-step / np.maximum(length / 1.5, 1)[:, None])
        is_done = (np.abs(miss).max(axis=1) < _TOLERANCE) & (length < 1e-3)
        roots.append(x[is_done & is_allowed])
        firmness.append(singular[is_done & is_allowed].min(axis=1, initial=1.0))
        if not len(x := x[~is_done & (length > 1e-14)]):
            break
    return np.vstack(roots), np.concatenate(firmness)
