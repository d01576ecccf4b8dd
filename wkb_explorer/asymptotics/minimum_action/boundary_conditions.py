"""How a path may begin and end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm, solve_continuous_lyapunov

from ...arrays import Floats
from ...dynamics.attractors import Attractor
from ...dynamics.rate_equation import Flow
from ...expressions.derivatives import derivative
from ...expressions.evaluator import Program
from ...expressions.tree import Expression
from .lagrangian import Values
from .mesh import DEGREE, Mesh, node_times

EXTINCT = 3e-9  # the share of its usual count at which a species counts as gone
ABRUPTLY_EXTINCT = 1e-7  # the same if it takes a finite time, where the last steps are very short


class Origin:
    """By default the first point is held fixed, and costs nothing."""

    is_free = False
    is_stretched = False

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
    """A stable fixed point. Near it, the action is that of the Gaussian fluctuations."""

    is_free = True

    def __init__(self, flow: Flow, point: Floats) -> None:
        self.u, self.is_species = np.log(point), flow.is_species
        jacobian = flow.jacobian(point) * point / point[:, None]
        self.eigenvalues = np.linalg.eigvals(jacobian)
        noise = flow.noise(point) / np.outer(point, point)
        self.covariance = solve_continuous_lyapunov(jacobian, -noise)
        self._stiffness = np.linalg.inv(self.covariance)
        self._retreat = self.covariance @ jacobian.T @ self._stiffness

    @property
    def retreat(self) -> Floats:
        """C Jᵀ C⁻¹: the Jacobian of optimal paths, followed back towards the fixed point."""
        return self._retreat

    @property
    def stiffness(self) -> Floats:
        """C⁻¹, the Hessian of the action in ln x."""
        return self._stiffness

    def cost(self, u: Floats) -> float:
        """The quartic factor guards against the Gaussian's low price for a large excursion."""
        e = u - self.u
        return float(e @ self._stiffness @ e) / 2 * (1 + 10 * float(e @ e))

    def slopes(self, u: Floats) -> tuple[Floats, Floats]:
        e = u - self.u
        pull = self._stiffness @ e
        plain, guard = e @ pull / 2, 1 + 10 * e @ e
        cross = 20 * pull[:, None] * e
        hessian = guard * self._stiffness + cross + cross.T + 20 * plain * np.eye(len(e))
        return guard * pull + 20 * plain * e, hessian

    def error(self, values: Values) -> float:
        cost, e = self.cost(values.mesh.u[0]), values.mesh.u[0] - self.u
        share = abs(cost) / (abs(cost) + abs(values.action) + 1e-300)
        return abs(cost) * max(math.sqrt(share), float(np.abs(e).max()))

    def earlier(self, mesh: Mesh, excess: float) -> Mesh:
        duration = min(2, math.log(3 * excess) / 3) / -self.eigenvalues.real.max()
        turning = np.abs(self.eigenvalues.imag).max()
        count = min(
            math.ceil(max(duration * turning / 1.5, min(duration / mesh.durations[0], 3))), 400
        )
        steps = expm(self._retreat * node_times(np.array([duration / count]))[1:, None, None])
        offsets = [(mesh.u[0] - self.u)[None]]
        for _ in range(count):
            offsets.append(steps @ offsets[-1][-1])
        u = self.u + np.vstack(offsets)[::-1]
        return Mesh.at_nodes(u, np.full(count, duration / count)).then(mesh)


class OnCycle(Origin):
    """A point of a limit cycle. The time until the escape is an unknown, which sets the phase."""

    is_stretched = True

    def __init__(self, cycle: Attractor, phase: float) -> None:
        self.cycle, self.phase = cycle, phase

    def turns(self, count: int) -> Mesh:
        durations = np.full(10 * count, self.cycle.period / 10)
        return Mesh.through(lambda times: self.cycle.ln_orbit(self.phase + times), durations)

    def error(self, values: Values) -> float:
        gathered = np.append(0.0, np.cumsum(values.by_element(values.lagrangian)))
        fading = self.cycle.multiplier**2
        return (
            float(np.interp(self.cycle.period, values.mesh.edges, gathered)) * fading / (1 - fading)
        )

    def earlier(self, mesh: Mesh, excess: float) -> Mesh:
        needed = math.log(2 * excess) / (-2 * math.log(max(self.cycle.multiplier, 1e-9)))
        return self.turns(min(math.ceil(needed), 12)).then(mesh)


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
        """The path with more time to arrive. Its haste costs `error`, as a share of the action."""
        return mesh.then(mesh.waiting(-1, duration))


class Extinction(Goal):
    """A path can dive to its end and wait there for free, which must not hide its haste."""

    @property
    def is_abrupt(self) -> bool:
        return not self.takes_forever

    def _heights(self, mesh: Mesh) -> Floats:
        """At each edge, ln of the factor by which the dying species are still above their end."""
        return (mesh.u[::DEGREE, self.held] - self.u).max(axis=1)

    def arrival(self, mesh: Mesh, after: int) -> int:
        return after + 1 + int(np.argmax(self._heights(mesh)[after + 1 :] < 3))

    def later(self, mesh: Mesh, duration: float, error: float) -> Mesh:
        """Newton's method is slow to move a dive, so a steady decline takes its place."""
        heights = self._heights(mesh)
        edge = int(
            np.flatnonzero(heights > np.log(np.clip(20 * error, 1e-3, 0.05) / EXTINCT)).max(
                initial=0
            )
        )
        pace = (heights[edge - 1] - heights[edge]) / mesh.durations[edge - 1]
        begin, left = mesh.edges[edge], mesh.duration - mesh.edges[edge]
        is_early = error > 2e-3 and heights[-2] > 3  # too rough a path to show its final pace
        if is_early or edge == 0 or not heights[edge] < 10 * pace * (left + duration):
            return super().later(mesh, duration, error)
        span, first = max(heights[edge] / pace, left), mesh.u[DEGREE * edge, self.held]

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
        u = u.copy()
        u[self.held] = self.u
        for _ in range(30):
            distances, normals = self._linearised(u)
            if not np.isfinite(distances).all() or not np.isfinite(normals).all():
                break
            step = (
                normals[0] * distances if len(normals) == 1 else np.linalg.pinv(normals) @ distances
            )
            u = u - np.clip(step, -1, 1)
            if np.abs(distances).max() < 1e-12:
                return u
        return u * math.nan


def frozen_node(values: Values, motion: Floats) -> tuple[int, int]:
    """The element edge and the species that pin the path in time: where it is most active."""
    point, species = np.unravel_index(np.argmax(values.lagrangian[:, None] * motion), motion.shape)
    mesh = values.mesh
    edge = int(np.argmin(np.abs(mesh.edges - mesh.gauss_times[point])))
    return min(max(edge, 1), len(mesh.u) // DEGREE - 1), int(species)
