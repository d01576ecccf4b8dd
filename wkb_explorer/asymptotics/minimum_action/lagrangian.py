"""The action of a path, S = ∫ L dt with L(x, v) = max over p of p·v - H, and its derivatives.

Where H = 0, as on an optimal path with constant rates, S = ∫ p·dx: Review, eq. (98) (corrected).
"""

from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...compiling import kernel
from ...dynamics.rate_equation import Flow
from ..cholesky import factorise, whiten
from ..hamiltonian import Hamiltonian
from ..reaction_hamiltonian import ReactionHamiltonian
from .legendre import legendre_transform
from .mesh import DEGREE, SHAPE_SLOPES, SHAPES, WEIGHTS, Mesh

_LARGEST_LN = 250  # of a count: the product of two such counts is still a float
_ROUNDING = 1e-9  # of the action, as a share of max |H| times the duration
# A change that no Gauss point sees is priced at |p|, plus this times its relative size, and at
# most at the second figure. Both are empirical.
_UNSEEN_PRICE, _HIGHEST_PRICE = 100, 3
_TENSION_TIMES = 100  # the damping's tension acts on at most the duration over this (empirical)


class Values(NamedTuple):
    """A path with its momenta solved for, and x, dx/dt, L and H at its Gauss points."""

    mesh: Mesh
    action: float
    x: Floats
    v: Floats
    lagrangian: Floats
    energy: Floats

    def by_element(self, density: Floats) -> Floats:
        """∫ density dt on each element."""
        return density.reshape(-1, len(WEIGHTS)) @ WEIGHTS * self.mesh.durations

    def running_action(self) -> tuple[Floats, Floats]:
        """Times between the Gauss points, and the action spent by each."""
        spans = np.outer(self.mesh.durations, WEIGHTS).ravel()
        spent = np.cumsum(spans * np.maximum(self.lagrangian, 0.0))
        return np.append(0.0, np.cumsum(spans)), np.append(0.0, spent)

    def unresolved_action(self) -> Floats:
        """On each element, about the action of changes that fall between the Gauss points.

        Left unchecked, a minimiser hides a whole extinction there.
        """
        mesh, shape = self.mesh, (-1, len(WEIGHTS), self.v.shape[1])
        seen = WEIGHTS @ self.v.reshape(shape) * mesh.durations[:, None]
        ends = np.exp(mesh.u[::DEGREE])
        missed = np.abs(ends[1:] - ends[:-1] - seen)
        price = np.abs(mesh.p).reshape(shape).max(axis=1)
        price += _UNSEEN_PRICE * missed / (ends[1:] + ends[:-1])
        return (missed * np.minimum(price, _HIGHEST_PRICE)).sum(axis=1)


class ActionDerivatives(NamedTuple):
    """In u at the nodes. The Hessian is `positive` - `curvature`, both as LAPACK's lower bands."""

    gradient: Floats
    positive: Floats
    curvature: Floats
    dilation_gradient: Floats  # d(gradient)/d ln(duration), for the elements that are dilated
    kinetic: Floats  # ∫ vᵀ H_pp⁻¹ v dt on each element
    errors: Floats  # the action that one degree more would save on each element
    motion: Floats  # v²/H_pp on the diagonal, at each Gauss point


class Lagrangian:
    """The action functional of any Hamiltonian, for paths with positive coordinates.

    The minimiser needs no `flow`. The searches for routes read the species and the target from it.
    """

    def __init__(self, hamiltonian: Hamiltonian, flow: Flow | None = None) -> None:
        self.hamiltonian, self._flow = hamiltonian, flow
        self.begin = 0.0  # the time at which a path starts
        general = partial(legendre_transform, hamiltonian)
        self._transform = getattr(hamiltonian, "legendre_transform", general)

    @classmethod
    def of(cls, flow: Flow) -> "Lagrangian":
        """That of a reaction network. Every search takes its Hamiltonian from here."""
        return cls(ReactionHamiltonian(flow), flow)

    @property
    def flow(self) -> Flow:
        """The rate equation, dx/dt = H_p at p = 0."""
        assert self._flow is not None
        return self._flow

    def starting_at(self, time: float) -> "Lagrangian":
        """The same, for paths that start at this time."""
        moved = copy(self)
        moved.begin = time
        return moved

    def values(self, mesh: Mesh) -> Values | None:
        """None if the path is impossible, for instance because a rate on it is negative."""
        if not np.abs(mesh.u).max() < _LARGEST_LN:
            return None
        x, v = mesh.at_gauss_points()
        if (found := self._transform(x, v, mesh.p, self.begin + mesh.gauss_times)) is None:
            return None
        action = float(found.L.reshape(-1, len(WEIGHTS)) @ WEIGHTS @ mesh.durations)
        if not (action >= 0 or -action <= _ROUNDING * np.abs(found.H).max() * mesh.duration):
            return None  # L is never negative, so rounding has spoilt the momenta
        return Values(mesh.with_momenta(found.p), action, x, v, found.L, found.H)

    def derivatives(self, values: Values, damping: float, dilated: int) -> ActionDerivatives:
        """The gradient and the Hessian of the action, with the first `dilated` elements' time free.

        `damping` stiffens the tails, which cost nothing and would otherwise wander off.
        """
        mesh = values.mesh
        size, elements = mesh.u.size, len(mesh.durations)
        band = (DEGREE + 1) * mesh.u.shape[1], size
        found = ActionDerivatives(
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
            damping * np.minimum(mesh.duration / _TENSION_TIMES, mesh.durations),
        )
        h = self.hamiltonian.derivatives(values.x, mesh.p, self.begin + mesh.gauss_times)
        path = values.x, values.v, mesh.p, mesh.durations
        _assemble(h.H_x, h.H_xx, h.H_px, h.H_pp, *path, *stiffness, dilated, found)
        return found


@kernel
def _assemble(
    h_x: Floats,
    h_xx: Floats,
    h_px: Floats,
    h_pp: Floats,
    x: Floats,
    v: Floats,
    p: Floats,
    durations: Floats,
    mass: float,
    tensions: Floats,
    dilated: int,
    out: ActionDerivatives,
) -> None:
    """Finite-element assembly of the first and second variations of the action.

    A change du of u = ln x gives dx = x du and dv = v du + x d(du)/dt. Differentiating the Legendre
    transform gives L_v = p, L_x = -H_x and dp = H_pp⁻¹ z with z = dv - H_px dx. So

        δS = ∫ p·dv - H_x·dx dt,      δ²S = ∫ zᵀ H_pp⁻¹ z - dxᵀ H_xx dx dt.

    Terms from the curvature of exp(u) are left out: this is Newton's method in x, applied as a
    factor. The damping adds ∫ mass du² + tension (d(du)/dt)² dt.

    Unknown `n·d + i` of an element is coordinate i times shape n. The last shape is the bubble: if
    g and B are its gradient and Hessian, the element's error is gᵀ B⁻¹ g/2.
    """
    d = x.shape[1]
    size = (DEGREE + 1) * d
    a, speed, column = np.empty((d, d)), np.empty(d), np.empty(d)
    z, bubble, pull = np.empty((size + d, d)), np.empty((d, d)), np.empty(d)
    for element in range(len(durations)):
        first, duration = element * DEGREE * d, durations[element]
        tension = tensions[element]
        bubble[:], pull[:] = 0.0, 0.0
        for node in range(len(WEIGHTS)):
            k, weight = element * len(WEIGHTS) + node, WEIGHTS[node] * duration
            for i in range(d):
                for j in range(i + 1):
                    a[i, j] = h_pp[k, i, j]
            factorise(a)
            for i in range(d):
                speed[i], spread = v[k, i], 0.0
                for j in range(i + 1):
                    spread += a[i, j] ** 2
                out.motion[k, i] = v[k, i] ** 2 / spread
            whiten(a, speed)
            for i in range(d):
                out.kinetic[element] += weight * speed[i] ** 2
            for m in range(size + d):
                n, i = m // d, m % d
                shape, slope = SHAPES[node, n], SHAPE_SLOPES[node, n] / duration
                dx, dv = x[k, i] * shape, v[k, i] * shape + x[k, i] * slope
                for j in range(d):
                    column[j] = dv * (i == j) - h_px[k, j, i] * dx
                whiten(a, column)
                for j in range(d):
                    z[m, j] = column[j]
                force = weight * (p[k, i] * dv - h_x[k, i] * dx)
                if m >= size:
                    pull[i] += force
                else:
                    out.gradient[first + m] += force
                if m < size and element < dilated:
                    out.dilation_gradient[first + m] -= weight * h_x[k, i] * dx
                    for j in range(d):
                        out.dilation_gradient[first + m] -= weight * speed[j] * column[j]
                for o in range(n if m >= size else 0, n + 1):
                    for j in range(d if o < n else i + 1):
                        other, product = o * d + j, 0.0
                        for c in range(d):
                            product += column[c] * z[other, c]
                        if i == j:
                            product += mass * shape * SHAPES[node, o]
                            product += tension * slope * SHAPE_SLOPES[node, o] / duration
                        if m >= size:
                            bubble[i, j] += weight * product
                        else:
                            out.positive[m - other, first + other] += weight * product
                            bend = dx * h_xx[k, i, j] * x[k, j] * SHAPES[node, o]
                            out.curvature[m - other, first + other] += weight * bend
        factorise(bubble)
        whiten(bubble, pull)
        for i in range(d):
            out.errors[element] += pull[i] ** 2 / 2
