"""Boundary conditions of the minimum action problem: how a path may begin and end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from ...arrays import Floats
from ...dynamics.attractors import Attractor
from ...dynamics.linear_noise import relative_covariance
from ...dynamics.rate_equation import Flow
from ...expressions.derivatives import derivative
from ...expressions.evaluator import Program
from ...expressions.tree import Expression
from ..hamiltonian import Hamiltonian
from .lagrangian import Values
from .mesh import DEGREE, Mesh, node_times

EXTINCT = 3e-9  # the share of its usual count at which a species counts as gone
ABRUPTLY_EXTINCT = 1e-7  # the same if it takes a finite time, where the last steps are very short

_TINY = 1e-300  # keeps a divisor from zero
_PROJECTION_STEPS, _ON_SURFACE = 30, 1e-12  # steps of at most 1 in ln x, down to about rounding

# The figures from here on are empirical.
_GUARD = 10  # the weight of e² in the factor on the Gaussian action
# A piece put in front of a path aims this many times below the allowed error, within budgets.
_FIXED_POINT_MARGIN, _CYCLE_MARGIN = 3, 2
_LONGEST_HEAD, _MOST_HEAD_ELEMENTS, _MOST_TURNS = 2, 400, 12  # the first in relaxation times
_PLAIN_HEAD_ELEMENTS = 3  # at most, if the piece does not turn
RADIANS_PER_ELEMENT, _ELEMENTS_PER_TURN = 1.5, 10
_LEAST_MULTIPLIER = 1e-9  # keeps its logarithm finite
_ARRIVED = 3  # in ln x above its end, where a dying species is as good as gone
# A dive is replaced from the point where the count, as a share of its usual value, is this many
# times the relative error, within bounds.
_DIVE_PER_ERROR, _DIVE_SHARES = 20, (1e-3, 0.05)
_ROUGH_ERROR = 2e-3  # above this, a path does not yet show its final rate of decline
_SLOWEST_DECLINE = 10  # a steady decline may take this many times the time that there is


class Origin:
    """By default the first point is held fixed, and costs nothing."""

    is_free = False
    is_dilated = False

    def cost(self, u: Floats) -> float:
        """The action spent before the first point."""
        return 0.0

    def slopes(self, u: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of the cost."""
        return np.zeros(len(u)), np.zeros((len(u), len(u)))

    def error(self, values: Values) -> float:
        """The error of the action from beginning where the path does."""
        return 0.0

    def earlier(self, mesh: Mesh, excess: float) -> Mesh:
        """The path with a piece in front that should divide that error by `excess`."""
        return mesh


class AtFixedPoint(Origin):
    """A stable fixed point x*. Near it, the action is that of the linear noise approximation.

    With e = ln(x/x*), the quasi-potential is eᵀ C⁻¹ e/2. The `covariance` C solves the Lyapunov
    equation J C + C Jᵀ + D = 0. Here J = H_px is the Jacobian of the rate equation and D = H_pp its
    noise, both at p = 0 and in ln x. `stiffness` is C⁻¹. Followed back in time, optimal paths have
    the `backward_jacobian` C Jᵀ C⁻¹.
    """

    is_free = True

    def __init__(self, flow: Flow | Hamiltonian, point: Floats) -> None:
        if isinstance(flow, Flow):
            self.is_species = flow.is_species
            jacobian, noise = flow.jacobian(point), flow.noise(point)
        else:
            self.is_species = np.ones(len(point), bool)
            at_rest = flow.derivatives(point[None], np.zeros((1, len(point))))
            jacobian, noise = at_rest.H_px[0], at_rest.H_pp[0]
        self.covariance = relative_covariance(jacobian, noise, point)
        self.u, jacobian = np.log(point), jacobian * point / point[:, None]
        self.eigenvalues = np.linalg.eigvals(jacobian)
        self.stiffness = np.linalg.inv(self.covariance)
        self.backward_jacobian = self.covariance @ jacobian.T @ self.stiffness

    @property
    def relaxation_rate(self) -> float:
        """That of the slowest mode, or for a focus the geometric mean over the modes."""
        rates = np.abs(self.eigenvalues)
        return float(np.exp(np.log(rates).mean()) if self.eigenvalues.imag.any() else rates.min())

    def cost(self, u: Floats) -> float:
        """The quartic factor guards against the Gaussian's low price for a large excursion."""
        e = u - self.u
        return float(e @ self.stiffness @ e) / 2 * (1 + _GUARD * float(e @ e))

    def slopes(self, u: Floats) -> tuple[Floats, Floats]:
        e = u - self.u
        pull = self.stiffness @ e
        plain, guard = e @ pull / 2, 1 + _GUARD * e @ e
        cross = 2 * _GUARD * pull[:, None] * e
        hessian = guard * self.stiffness + cross + cross.T + 2 * _GUARD * plain * np.eye(len(e))
        return guard * pull + 2 * _GUARD * plain * e, hessian

    def error(self, values: Values) -> float:
        cost, e = self.cost(values.mesh.u[0]), values.mesh.u[0] - self.u
        share = abs(cost) / (abs(cost) + abs(values.action) + _TINY)
        return abs(cost) * max(math.sqrt(share), float(np.abs(e).max()))

    def earlier(self, mesh: Mesh, excess: float) -> Mesh:
        # The error is cubic in e, which shrinks at the rate of the slowest mode.
        folds = min(_LONGEST_HEAD, math.log(_FIXED_POINT_MARGIN * excess) / 3)
        duration = folds / -self.eigenvalues.real.max()
        turning = duration * np.abs(self.eigenvalues.imag).max() / RADIANS_PER_ELEMENT
        plain = min(duration / mesh.durations[0], _PLAIN_HEAD_ELEMENTS)
        count = min(math.ceil(max(turning, plain)), _MOST_HEAD_ELEMENTS)
        steps = expm(
            self.backward_jacobian * node_times(np.array([duration / count]))[1:, None, None]
        )
        offsets = [(mesh.u[0] - self.u)[None]]
        for _ in range(count):
            offsets.append(steps @ offsets[-1][-1])
        u = self.u + np.vstack(offsets)[::-1]
        return Mesh.at_nodes(u, np.full(count, duration / count)).then(mesh)


class OnCycle(Origin):
    """A point of a limit cycle. The time until the escape is an unknown, which sets the phase.

    With the Floquet multiplier m, each earlier turn would add m² times the action of the next. So
    the error is the action of the first turn times m²/(1 - m²).
    """

    is_dilated = True

    def __init__(self, cycle: Attractor, phase: float) -> None:
        self.cycle, self.phase = cycle, phase

    def turns(self, count: int) -> Mesh:
        """The cycle itself as a path, for this many periods."""
        durations = np.full(_ELEMENTS_PER_TURN * count, self.cycle.period / _ELEMENTS_PER_TURN)
        return Mesh.through(lambda times: self.cycle.ln_orbit(self.phase + times), durations)

    def error(self, values: Values) -> float:
        gathered = np.append(0.0, np.cumsum(values.by_element(values.lagrangian)))
        fading = self.cycle.multiplier**2
        return (
            float(np.interp(self.cycle.period, values.mesh.edges, gathered)) * fading / (1 - fading)
        )

    def earlier(self, mesh: Mesh, excess: float) -> Mesh:
        multiplier = max(self.cycle.multiplier, _LEAST_MULTIPLIER)
        needed = math.log(_CYCLE_MARGIN * excess) / (-2 * math.log(multiplier))
        return self.turns(min(math.ceil(needed), _MOST_TURNS)).then(mesh)


@dataclass(frozen=True, eq=False)
class Goal:
    """The species in `held` end at `u`, and the others are free.

    A goal `takes_forever` if it is a fixed point of the motion: a saddle, or an extinction.
    """

    held: list[int]
    u: Floats
    takes_forever: bool = True

    @property
    def is_abrupt(self) -> bool:
        """Whether a count reaches zero in a finite time, where its logarithm is singular."""
        return False

    def normals(self, u: Floats) -> Floats:
        """The directions in which the last point may not move."""
        return np.eye(len(u))[self.held]

    def project(self, u: Floats) -> Floats:
        """The nearest allowed last point."""
        return u

    def arrival(self, mesh: Mesh, after: int) -> int:
        """The element edge at which the path has as good as ended."""
        return len(mesh.durations)

    def later(self, mesh: Mesh, duration: float, error: float) -> Mesh:
        """The path with more time to arrive. Being early costs the share `error` of the action."""
        return mesh.then(mesh.waiting(-1, duration))


class Extinction(Goal):
    """A path can dive to its end and wait there for free, which must not hide that it is rushed."""

    @property
    def is_abrupt(self) -> bool:
        return not self.takes_forever

    def _heights(self, mesh: Mesh) -> Floats:
        """At each edge, ln of the factor by which the dying species are still above their end."""
        return (mesh.u[::DEGREE, self.held] - self.u).max(axis=1)

    def arrival(self, mesh: Mesh, after: int) -> int:
        return after + 1 + int(np.argmax(self._heights(mesh)[after + 1 :] < _ARRIVED))

    def later(self, mesh: Mesh, duration: float, error: float) -> Mesh:
        """Newton's method is slow to move a dive, so a steady decline takes its place."""
        heights = self._heights(mesh)
        share = np.clip(_DIVE_PER_ERROR * error, *_DIVE_SHARES)
        edge = int(np.flatnonzero(heights > np.log(share / EXTINCT)).max(initial=0))
        decline = (heights[edge - 1] - heights[edge]) / mesh.durations[edge - 1]
        begin, left = mesh.edges[edge], mesh.duration - mesh.edges[edge]
        is_early = error > _ROUGH_ERROR and heights[-2] > _ARRIVED
        if (
            is_early
            or edge == 0
            or not heights[edge] < _SLOWEST_DECLINE * decline * (left + duration)
        ):
            return super().later(mesh, duration, error)
        span, first = max(heights[edge] / decline, left), mesh.u[DEGREE * edge, self.held]

        def curve(times: Floats) -> Floats:
            u = mesh.u_at(np.minimum(begin + times, mesh.duration))
            u[:, self.held] = first + (self.u - first) * times[:, None] / span
            return u

        tail = Mesh.through(curve, span * np.diff(np.linspace(0, 1, 9) ** 1.5))
        return mesh.until(edge).then(replace(tail, p=tail.p + mesh.until(edge).p[-1]))


class Threshold(Goal):
    """Anywhere on the surface where some formulas of the counts are all zero.

    The species in `dying` are not in the formulas, and end at `last`, next to zero.
    """

    program: Program
    formulas: list[Expression]

    def __init__(
        self,
        flow: Flow,
        formulas: list[Expression],
        dying: Sequence[int] = (),
        last: ArrayLike = (),
    ) -> None:
        super().__init__(list(dying), np.array(last, float), takes_forever=False)
        rows = [[each, *(derivative(each, name) for name in flow.names)] for each in formulas]
        object.__setattr__(self, "formulas", formulas)
        object.__setattr__(
            self, "program", Program([term for row in rows for term in row], flow.names)
        )

    @property
    def is_abrupt(self) -> bool:
        return bool(self.held)

    def _linearised(self, u: Floats) -> tuple[Floats, Floats]:
        """The distance to each surface, and its normal."""
        table = self.program(*np.exp(u)).reshape(-1, len(u) + 1)
        with np.errstate(all="ignore"):
            table[:, 1:] *= np.exp(u)
            table /= np.linalg.norm(table[:, 1:], axis=1, keepdims=True)
        return table[:, 0], table[:, 1:]

    def normals(self, u: Floats) -> Floats:
        return np.vstack([self._linearised(u)[1], super().normals(u)])

    def project(self, u: Floats) -> Floats:
        """The Gauss-Newton method with steps of least norm. nan if it finds no point."""
        u = u.copy()
        u[self.held] = self.u
        for _ in range(_PROJECTION_STEPS):
            distances, normals = self._linearised(u)
            if not np.isfinite(distances).all() or not np.isfinite(normals).all():
                break
            step = (
                normals[0] * distances if len(normals) == 1 else np.linalg.pinv(normals) @ distances
            )
            u = u - np.clip(step, -1, 1)
            if np.abs(distances).max() < _ON_SURFACE:
                return u
        return u * math.nan


def frozen_node(values: Values, motion: Floats) -> tuple[int, int]:
    """The element edge and the species that pin the path in time: where it is most active."""
    point, species = np.unravel_index(np.argmax(values.lagrangian[:, None] * motion), motion.shape)
    mesh = values.mesh
    edge = int(np.argmin(np.abs(mesh.edges - mesh.gauss_times[point])))
    return min(max(edge, 1), len(mesh.u) // DEGREE - 1), int(species)
