"""The action of a path, ∫ L dt with L(x, v) = max over p of p·v - H, and its derivatives.

With A = H_pp and B = H_px, a change du gives dx = x du and dv = v du + x d(du)/dt. The gradient is
∫ p·dv - H_x·dx, and the Hessian is ∫ (dv - B dx)ᵀ A⁻¹ (dv - B dx) - dxᵀ H_xx dx. Terms from the
curvature of exp(u) are left out: this is Newton's method in x, applied as a factor.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compiling import kernel
from ...dynamics.rate_equation import Flow
from ...expressions.derivatives import derivative
from ...expressions.evaluator import Program
from ...expressions.tree import TIME, ZERO
from ..generating import cumulants
from .mesh import DEGREE, SHAPE_SLOPES, SHAPES, WEIGHTS, Mesh

_MAX_NEWTON_STEPS = 150


class Values(NamedTuple):
    """A path with its momenta solved for, and L and H at its Gauss points."""

    mesh: Mesh
    action: float
    x: Floats
    v: Floats
    table: Floats
    lagrangian: Floats
    energy: Floats

    def by_element(self, density: Floats) -> Floats:
        return density.reshape(-1, len(WEIGHTS)) @ WEIGHTS * self.mesh.durations

    def running_action(self) -> tuple[Floats, Floats]:
        """Times between the Gauss points, and the action spent by each."""
        spans = np.outer(self.mesh.durations, WEIGHTS).ravel()
        spent = np.cumsum(spans * np.maximum(self.lagrangian, 0.0))
        return np.append(0.0, np.cumsum(spans)), np.append(0.0, spent)

    def unseen(self) -> Floats:
        """On each element, about the action of changes that fall between the Gauss points.

        Left unchecked, a minimiser hides a whole extinction there.
        """
        mesh, shape = self.mesh, (-1, len(WEIGHTS), self.v.shape[1])
        seen = WEIGHTS @ self.v.reshape(shape) * mesh.durations[:, None]
        ends = np.exp(mesh.u[::DEGREE])
        missed = np.abs(ends[1:] - ends[:-1] - seen)
        price = np.abs(mesh.p).reshape(shape).max(axis=1) + 100 * missed / (ends[1:] + ends[:-1])
        return (missed * np.minimum(price, 3)).sum(axis=1)


class Derivatives(NamedTuple):
    """The Hessian is `positive` - `curvature`, both stored as LAPACK's lower bands."""

    gradient: Floats
    positive: Floats
    curvature: Floats
    stretch_gradient: Floats  # d(gradient)/d ln(duration), for the elements that are stretched
    kinetic: Floats  # ∫ vᵀ A⁻¹ v dt on each element
    errors: Floats  # the action that one degree more would save on each element
    motion: Floats  # v²/A on the diagonal, at each Gauss point


class Lagrangian:
    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.begin = 0.0  # the time at which a path starts
        terms = [
            (r, i, -1, slope) for r, row in enumerate(flow.slopes) for i, slope in enumerate(row)
        ]
        terms += [
            (r, i, j, derivative(slope, flow.names[j]))
            for r, i, _, slope in terms
            if slope != ZERO
            for j in range(i + 1)
        ]
        terms = [term for term in terms if term[3] != ZERO]
        self._places = np.array([term[:3] for term in terms], dtype=np.int64).reshape(-1, 3)
        variables = [*flow.names, TIME] if flow.system.is_time_dependent else flow.names
        self._program = Program([*flow.leading, *(term[3] for term in terms)], variables)
        self._fixed = np.array([[jump.fixed for jump in row] for row in flow.jumps], dtype=float)
        bursts = [
            (r, i, burst.mean, burst.shape, burst.sign)
            for r, row in enumerate(flow.jumps)
            for i, jump in enumerate(row)
            for burst in jump.bursts
        ]
        self._bursts = np.array(bursts, dtype=float).reshape(-1, 5)

    def starting_at(self, time: float) -> "Lagrangian":
        moved = copy(self)
        moved.begin = time
        return moved

    def values(self, mesh: Mesh) -> Values | None:
        """None if the path is impossible, for instance because a rate on it is negative."""
        if not np.abs(mesh.u).max() < 250:
            return None
        x, v = mesh.at_gauss_points()
        times = [self.begin + mesh.gauss_times] if self.flow.system.is_time_dependent else []
        table, p = np.ascontiguousarray(self._program(*x.T, *times).T), mesh.p.copy()
        lagrangian, energy = np.empty((2, len(x)))
        if not _solve_momenta(self._fixed, self._bursts, table, v, p, lagrangian, energy):
            return None
        action = float(lagrangian.reshape(-1, len(WEIGHTS)) @ WEIGHTS @ mesh.durations)
        if not action >= -1e-9 * float(np.abs(energy).max() * mesh.duration):
            return None  # L is never negative, so rounding has spoilt the momenta
        return Values(Mesh(mesh.durations, mesh.u, p), action, x, v, table, lagrangian, energy)

    def derivatives(self, values: Values, damping: float, stretched: int) -> Derivatives:
        """`damping` stiffens the tails, which cost nothing and would otherwise wander off."""
        mesh = values.mesh
        size, elements = mesh.u.size, len(mesh.durations)
        band = (DEGREE + 1) * mesh.u.shape[1], size
        found = Derivatives(
            np.zeros(size),
            np.zeros(band, order="F"),
            np.zeros(band, order="F"),
            np.zeros(size),
            np.zeros(elements),
            np.zeros(elements),
            np.zeros_like(values.v),
        )
        # A tension set by the whole duration would freeze the fast stages of a stiff path.
        stiffness = (
            damping / mesh.duration,
            damping * np.minimum(mesh.duration / 100, mesh.durations),
        )
        model = self._fixed, self._bursts, self._places
        path = values.table, values.x, values.v, mesh.p, mesh.durations
        _assemble(*model, *path, *stiffness, stretched, found)
        return found


@kernel
def _tilt(
    fixed: Floats, bursts: Floats, w: Floats, p: Floats, excess: Floats, mean: Floats, a: Floats
) -> float:
    """Returns H. Fills in each <exp(p·jump)> - 1 and tilted mean jump, and A's factor."""
    reactions, d = fixed.shape
    a[:] = 0.0
    energy = 0.0
    for r in range(reactions):
        exponent = 0.0
        for i in range(d):
            mean[r, i] = fixed[r, i]
            exponent += fixed[r, i] * p[i]
        excess[r] = exponent
    for row in range(len(bursts)):
        r, i = int(bursts[row, 0]), int(bursts[row, 1])
        value, first, _, _ = cumulants(bursts[row, 2], bursts[row, 3], bursts[row, 4], p[i])
        excess[r] += value
        mean[r, i] += first
    for r in range(reactions):
        flux = w[r] * math.exp(excess[r])
        excess[r] = math.expm1(excess[r]) if excess[r] > -0.5 else math.exp(excess[r]) - 1
        energy += w[r] * excess[r]
        mean[r, d] = flux
        for i in range(d):
            for j in range(i + 1):
                a[i, j] += flux * mean[r, i] * mean[r, j]
    for row in range(len(bursts)):
        r, i = int(bursts[row, 0]), int(bursts[row, 1])
        a[i, i] += mean[r, d] * cumulants(bursts[row, 2], bursts[row, 3], bursts[row, 4], p[i])[2]
    _factor(a)
    return energy


@kernel
def _factor(a: Floats) -> None:
    """Cholesky's factor, in place of the lower triangle."""
    for i in range(len(a)):
        floor = 1e-15 * a[i, i]
        for j in range(i + 1):
            rest = a[i, j]
            for k in range(j):
                rest -= a[i, k] * a[j, k]
            a[i, j] = math.sqrt(max(rest, floor)) if i == j else rest / a[j, j]


@kernel
def _whiten(factor: Floats, y: Floats) -> None:
    for i in range(len(factor)):
        for k in range(i):
            y[i] -= factor[i, k] * y[k]
        y[i] /= factor[i, i]


@kernel
def _solve_momenta(
    fixed: Floats,
    bursts: Floats,
    table: Floats,
    v: Floats,
    p: Floats,
    lagrangian: Floats,
    energy: Floats,
) -> bool:
    """Newton's method on H_p = v at each point. The last column of `mean` is the tilted rate."""
    reactions, d = fixed.shape
    excess, mean = np.empty(reactions), np.empty((reactions, d + 1))
    a, step = np.empty((d, d)), np.empty(d)
    for point in range(len(p)):
        w, here = table[point], p[point]
        for r in range(reactions):
            if not 0 <= w[r] < math.inf:
                return False
        for i in range(d):
            step[i] = here[i]
        change = math.inf
        for iteration in range(_MAX_NEWTON_STEPS):
            h = _tilt(fixed, bursts, w, here, excess, mean, a)
            if not math.isfinite(h):  # past the pole of a burst: go half-way back
                for i in range(d):
                    step[i] /= 2
                    here[i] -= step[i]
                change = math.inf
                continue
            if change < 1e-5:
                break
            for i in range(d):
                step[i] = v[point, i]
                for r in range(reactions):
                    step[i] -= mean[r, d] * mean[r, i]
            _whiten(a, step)
            if iteration > 30 and (step**2).sum() < 1e-13 * w[:reactions].sum():
                break  # rates of very different sizes leave p to rounding, but not L
            for i in range(d - 1, -1, -1):
                for k in range(i + 1, d):
                    step[i] -= a[k, i] * step[k]
                step[i] /= a[i, i]
            change = 0.0
            for r in range(reactions):
                along = 0.0
                for i in range(d):
                    along += mean[r, i] * step[i]
                change = max(change, abs(along))
            for i in range(d):
                change = max(change, abs(step[i]))
                if not math.isfinite(step[i]):
                    return False
            for i in range(d):
                step[i] *= math.log1p(change) / change if change > 0.1 else 1.0
                here[i] += step[i]
        else:
            return False
        energy[point], lagrangian[point] = h, -h
        for i in range(d):
            lagrangian[point] += here[i] * v[point, i]
    return True


@kernel
def _assemble(
    fixed: Floats,
    bursts: Floats,
    places: Integers,
    table: Floats,
    x: Floats,
    v: Floats,
    p: Floats,
    durations: Floats,
    mass: float,
    tensions: Floats,
    stretched: int,
    out: Derivatives,
) -> None:
    """Unknown `n·d + i` of an element is species i times shape n. The last shape is the bubble."""
    reactions, d = fixed.shape
    size = (DEGREE + 1) * d
    excess, mean, a = np.empty(reactions), np.empty((reactions, d + 1)), np.empty((d, d))
    h_x, h_xx, b, speed = np.empty(d), np.empty((d, d)), np.empty((d, d)), np.empty(d)
    z, bubble, pull = np.empty((size + d, d)), np.empty((d, d)), np.empty(d)
    for element in range(len(durations)):
        first, duration = element * DEGREE * d, durations[element]
        tension = tensions[element]
        bubble[:], pull[:] = 0.0, 0.0
        for node in range(len(WEIGHTS)):
            k, weight = element * len(WEIGHTS) + node, WEIGHTS[node] * duration
            _tilt(fixed, bursts, table[k], p[k], excess, mean, a)
            h_x[:], h_xx[:], b[:] = 0.0, 0.0, 0.0
            for row in range(len(places)):
                r, i, j = places[row, 0], places[row, 1], places[row, 2]
                slope = table[k, reactions + row]
                if j >= 0:
                    h_xx[i, j] += slope * excess[r]
                    h_xx[j, i] = h_xx[i, j]
                    continue
                h_x[i] += slope * excess[r]
                growth = mean[r, d] / table[k, r] if table[k, r] > 0 else 1 + excess[r]
                for j in range(d):
                    b[j, i] += slope * growth * mean[r, j]
            for i in range(d):
                speed[i], spread = v[k, i], 0.0
                for j in range(i + 1):
                    spread += a[i, j] ** 2
                out.motion[k, i] = v[k, i] ** 2 / spread
            _whiten(a, speed)
            for i in range(d):
                out.kinetic[element] += weight * speed[i] ** 2
            for m in range(size + d):
                n, i = m // d, m % d
                shape, slope = SHAPES[node, n], SHAPE_SLOPES[node, n] / duration
                dx, dv = x[k, i] * shape, v[k, i] * shape + x[k, i] * slope
                for j in range(d):
                    z[m, j] = dv * (i == j) - b[j, i] * dx
                _whiten(a, z[m])
                force = weight * (p[k, i] * dv - h_x[i] * dx)
                if m >= size:
                    pull[i] += force
                else:
                    out.gradient[first + m] += force
                if m < size and element < stretched:
                    out.stretch_gradient[first + m] -= weight * h_x[i] * dx
                    for j in range(d):
                        out.stretch_gradient[first + m] -= weight * speed[j] * z[m, j]
                for other in range(size if m >= size else 0, m + 1):
                    o, j = other // d, other % d
                    product = 0.0
                    for column in range(d):
                        product += z[m, column] * z[other, column]
                    if i == j:
                        product += mass * shape * SHAPES[node, o]
                        product += tension * slope * SHAPE_SLOPES[node, o] / duration
                    if m >= size:
                        bubble[i, j] += weight * product
                    else:
                        out.positive[m - other, first + other] += weight * product
                        bend = dx * h_xx[i, j] * x[k, j] * SHAPES[node, o]
                        out.curvature[m - other, first + other] += weight * bend
        _factor(bubble)
        _whiten(bubble, pull)
        for i in range(d):
            out.errors[element] += pull[i] ** 2 / 2
