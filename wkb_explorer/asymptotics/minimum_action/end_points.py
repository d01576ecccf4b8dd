"""Points of a branch of the target at which a climb may end, as starts for the minimiser."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog, minimize

from ...arrays import Flags, Floats
from ...dynamics.attractors import Attractor
from ...dynamics.rate_equation import Flow
from ...expressions.derivatives import derivative
from ...expressions.evaluator import Program
from ...expressions.tree import Number, names_in
from ...reactions.branches import Branch
from .boundary_conditions import AtFixedPoint
from .faces import fewest

ON_BORDER = 1e-4  # in ln x: a point this near to a border lies on it (empirical)
TINY = 1e-300  # keeps a divisor from zero

_MOST_ENDS, _MOST_PAIRS, _MOST_PHASES = 8, 6, 3  # budgets, since each end costs a minimisation
_STRICT_GAP = 1e-4  # in individuals: makes ">" a "≥", well above the linear program's tolerance
_DEEPEST = 1e6  # in ln x: keeps a sum of depths finite
_SAME_END, _LONGEST = 0.25, 2  # ends this share of their distance apart in ln x are one (empirical)
_NUDGE = 0.5  # along a ray, off a point where a curved border has no gradient (empirical)
_SLSQP = {"maxiter": 60, "ftol": 1e-10}  # enough to tell which borders are active
_LEAST_RATIO = 1e-14  # keeps ln y finite where SLSQP oversteps
_ROUNDING = 1e-12  # of a count, relative to the counts that fix it
_STEPS = np.append(0.0, np.geomspace(1e-3, 14, 150))  # along a ray, in ln x


class EndPoint(NamedTuple):
    """A point in ln x, and the numbers of the inequalities on whose borders it lies."""

    u: Floats
    active: tuple[int, ...]


class Region:
    """A branch in the free counts of a flow. The `dying` species are at zero, and not in it."""

    def __init__(self, flow: Flow, branch: Branch, dying: list[int]) -> None:
        self.flow, self.branch, self.dying = flow, branch, dying
        rows = [
            [each.formula, *(derivative(each.formula, n) for n in flow.names)] for each in branch
        ]
        self._program = Program([term for row in rows for term in row], flow.names)
        self.is_equality = np.array([each.relation == "==" for each in branch])
        self.is_linear = np.array([all(isinstance(s, Number) for s in row[1:]) for row in rows])
        named = names_in(*(each.formula for each in branch))
        self.named = [index for index, name in enumerate(flow.names) if name in named]

    def table(self, x: Floats) -> Floats:
        """Each formula and its gradient, as [..., inequality, 1 + species]."""
        return self._program(*x.T).T.reshape(*x.shape[:-1], len(self.branch), -1)

    def depths(self, u: Floats) -> Floats:
        """About how far the points lie inside each border, in ln x. Negative outside."""
        x = np.exp(u)
        table = self.table(x)
        with np.errstate(all="ignore"):
            slopes = np.linalg.norm(table[..., 1:] * x[..., None, :], axis=-1)
            return np.nan_to_num(table[..., 0] / (slopes + TINY), nan=-np.inf)

    def entry(self, u: Floats) -> tuple[int, tuple[int, ...]] | None:
        """The first point of a path that is in the branch, and the borders crossed to reach it."""
        depths = self.depths(u)
        is_crossed = (depths[1:] >= 0) != (depths[:-1] >= 0)
        is_inside = np.where(self.is_equality, is_crossed, depths[1:] >= 0).all(axis=1)
        if not is_inside.any():
            return None
        index = int(np.argmax(is_inside))
        return index + 1, tuple(np.flatnonzero(is_crossed[index]).tolist())

    def is_empty(self) -> bool:
        """Whether the linear inequalities alone exclude every state, by linear programming."""
        size = len(self.flow.names)
        table = self.table(np.ones(size))[self.is_linear]
        table[:, 0] -= table[:, 1:].sum(axis=1)
        is_strict = [each.relation == ">" for each in self.branch]
        table[:, 0] -= (
            _STRICT_GAP * np.abs(table[:, 1:]).max(axis=1) * np.compress(self.is_linear, is_strict)
        )
        rows = np.vstack([table, -table[self.is_equality[self.is_linear]], count_table(self.flow)])
        if not np.isfinite(rows).all():
            return False
        bounds = [(0, 0 if index in self.dying else None) for index in range(size)]
        return bool(linprog(np.zeros(size), -rows[:, 1:], rows[:, 0], bounds=bounds).status == 2)


def count_table(flow: Flow) -> Floats:
    """The offset and the weights of each count in the free ones, as [species, 1 + free count]."""
    offsets = flow.all_counts(np.zeros(len(flow.names)))
    return np.column_stack([offsets, (flow.all_counts(np.eye(len(flow.names))) - offsets).T])


def end_points(region: Region, attractor: Attractor) -> list[EndPoint]:
    """The points that nearly Gaussian fluctuations would reach first, and others round about.

    A curved or wide border can have several cheap places, so rays along each species and each pair
    of species are followed too.
    """
    if attractor.period:
        gaps = (
            np.minimum(region.depths(np.log(attractor.orbit[:-1])), 0).clip(-_DEEPEST).sum(axis=1)
        )
        is_near = (gaps >= np.roll(gaps, 1)) & (gaps > np.roll(gaps, -1))
        nearest = sorted(np.flatnonzero(is_near).tolist(), key=lambda i: -gaps[i])[
            :_MOST_PHASES
        ] or [0]
        searches = [_Search(region, attractor, x, np.diag(x)) for x in attractor.orbit[nearest]]
    else:
        stiffness = AtFixedPoint(attractor.flow, attractor.centre).stiffness
        searches = [_Search(region, attractor, attractor.centre, stiffness)]
    ends: list[EndPoint] = []
    for search in searches:
        for end in search.ends():
            length = np.abs(end.u - search.u)[search.moving].max()
            apart = _SAME_END * min(length, _LONGEST)
            if all(np.abs(end.u - other.u).max() > apart for other in ends):
                ends.append(end)
    return ends[:_MOST_ENDS]


class _Search:
    """The cost of y = x/x* is zᵀ K z/2. With z = (ln y + y - 1)/2 it is fair to rise and fall."""

    def __init__(
        self, region: Region, attractor: Attractor, centre: Floats, stiffness: Floats
    ) -> None:
        self.region, self.centre, self.u = region, centre, np.log(centre)
        self.moving = np.setdiff1d(np.arange(len(centre)), region.dying)
        self.stiffness = stiffness / np.diag(stiffness).min()
        self.covariance = np.linalg.inv(self.stiffness)
        table = count_table(region.flow)
        table[:, 0] -= fewest(attractor.counts)
        self.counts = table[table[:, 1:][:, self.moving].any(axis=1)]

    def ends(self) -> list[EndPoint]:
        region = self.region
        is_plain = region.is_linear.all() and len(region.named) == 1
        hits = [] if is_plain else [hit for ray in self._rays() if (hit := self._hit(ray))]
        starts = [self.u, *([] if region.is_linear.all() else (hit.u for hit in hits))]
        lowest = [end for start in starts if (end := self._lowest(start))]
        if not lowest and not hits and not region.is_linear.all():
            tries = (self._lowest(self.u + _NUDGE * ray) for ray in self._rays())
            lowest = [end for end in tries if end]
        return sorted(lowest, key=self._rank) + sorted(hits, key=self._rank)

    def _rank(self, end: EndPoint) -> float:
        return self._cost(np.exp(end.u - self.u)[self.moving])[0]

    def _rays(self) -> list[Floats]:
        """Where a species, or the sum or difference of two, is moved and the rest follow."""
        unit = np.eye(len(self.u))[self.region.named]
        pairs = list(combinations(unit, 2))[:_MOST_PAIRS]
        pushes = [*unit, *(a + sign * b for a, b in pairs for sign in (1, -1))]
        named = np.ix_(self.region.named, self.region.named)
        follow = self.covariance[:, self.region.named] @ np.linalg.inv(self.covariance[named])
        rays = [follow @ push[self.region.named] for push in pushes]
        return [sign * ray for ray in rays for sign in (1, -1)]

    def _hit(self, ray: Floats) -> EndPoint | None:
        """The point at which a ray enters the branch."""
        is_named = np.isin(np.arange(len(ray)), self.region.named)
        points = self.u + np.where(is_named, 1, 1 / (1 + _STEPS[:, None])) * _STEPS[:, None] * ray
        x = np.exp(points)
        x[:, self.region.dying] = 0.0
        is_valid = (x @ self.counts[:, 1:].T + self.counts[:, 0] > 0).all(axis=1)
        entry = self.region.entry(points[: len(points) if is_valid.all() else np.argmin(is_valid)])
        return EndPoint(points[entry[0]], entry[1]) if entry and entry[1] else None

    def _cost(self, y: Floats) -> tuple[float, Floats]:
        z = np.full(len(self.u), -1.0)
        z[self.moving] = (np.log(y) + y - 1) / 2
        pull = self.stiffness @ z
        return float(z @ pull) / 2, pull[self.moving] * (1 / y + 1) / 2

    def _lowest(self, start: Floats) -> EndPoint | None:
        """The cheapest point of the branch near `start`, by sequential quadratic programming."""
        region, moving, scale = self.region, self.moving, self.centre[self.moving]

        def whole(y: Floats) -> Floats:
            x = np.zeros(len(self.u))
            x[moving] = y * scale
            return x

        first = np.exp(start - self.u)[moving]
        rows = region.table(whole(first))
        with np.errstate(all="ignore"):
            sizes = np.abs(rows[:, 0]) + np.abs(rows[:, 1:][:, moving] * scale).sum(axis=1) + TINY
        counts = self.counts / np.abs(self.counts[:, 1:] * self.centre).sum(axis=1, keepdims=True)

        def limits(kind: str, chosen: Flags) -> dict[str, Any]:
            def table(y: Floats) -> Floats:
                return np.nan_to_num(region.table(whole(y)) / sizes[:, None])[chosen]

            return {
                "type": kind,
                "fun": lambda y: table(y)[:, 0],
                "jac": lambda y: table(y)[:, 1:][:, moving] * scale,
            }

        kinds = ("eq", region.is_equality), ("ineq", ~region.is_equality)
        positive: dict[str, Any] = {
            "type": "ineq",
            "fun": lambda y: counts[:, 0] + counts[:, 1:] @ whole(y),
            "jac": lambda _: counts[:, 1:][:, moving] * scale,
        }
        with np.errstate(all="ignore"):
            found = minimize(
                lambda y: self._cost(y.clip(_LEAST_RATIO)),
                first,
                jac=True,
                method="SLSQP",
                constraints=[positive, *(limits(*each) for each in kinds if each[1].any())],
                options=_SLSQP,
            )
        if not ((found.x > 0).all() and (positive["fun"](found.x) > -_ROUNDING).all()):
            return None
        u = self.u.copy()
        u[moving] += np.log(found.x)
        depths = region.depths(u)
        if (np.where(region.is_equality, -np.abs(depths), depths) < -ON_BORDER).any():
            return None
        active = tuple(np.flatnonzero(depths < ON_BORDER).tolist())
        return EndPoint(u, active) if active or region.dying else None
