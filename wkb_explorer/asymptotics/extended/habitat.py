"""One species in one dimension, as a Hamiltonian system of a few Fourier modes.

In Q = q exp(-p) and P = exp(p) - 1 the Hamiltonian density is H₀(Q, P) - D Q′P′. Both fields are
expanded in orthonormal modes that obey the boundary condition, so their amplitudes are canonical.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...expressions.derivatives import derivative
from ...expressions.evaluator import Program
from ...expressions.tree import Number, evaluate, names_in, substitute
from ...reactions.bursts import Jump
from ...reactions.population_model import Model, network_of, scaling_of

Varying = Mapping[str, Callable[[Floats], Floats]]

_SMALLEST_Z = 1e-5  # terms in 1/z cancel, and lose their digits below this
_POINTS_IF_VARYING = 240
_NEARLY_EMPTY = 1e-30


@dataclass(frozen=True, eq=False)
class Habitat:
    """A uniform habitat is mirror symmetric, and only half of it is solved for."""

    model: Model
    length: float
    boundary: str
    diffusivity: float
    varying: Varying

    @cached_property
    def jumps(self) -> list[Jump]:
        species = self.model.species[0]
        return [each.jumps.get(species, Jump(0)) for each in network_of(self.model).reactions]

    def parameters(self, x: Floats) -> dict[str, Floats]:
        """The values of the parameters that vary, derived ones included."""
        network, found = network_of(self.model), dict[str, Floats]()
        for name in network.parameters:
            if name in self.varying:
                found[name] = np.broadcast_to(np.asarray(self.varying[name](x), float), x.shape)
            elif found.keys() & names_in(network.formulas[name]):
                found[name] = evaluate(
                    network.formulas[name], network.parameters | network.given_counts | found
                )
        return found

    @cached_property
    def rates(self) -> Program:
        """Each rate, then their slopes, then their curvatures, from the count and `parameters`."""
        species, varying = self.model.species[0], list(self.parameters(np.array([self.length / 2])))
        fixed = {
            name: Number(value)
            for name, value in self.model.parameters.items()
            if name not in varying
        }
        rates = [substitute(rate, fixed) for rate in scaling_of(self.model).leading]
        slopes = [derivative(rate, species) for rate in rates]
        return Program(
            [*rates, *slopes, *(derivative(slope, species) for slope in slopes)],
            [species, *varying],
        )


class Modes:
    """The lowest `count` modes of a habitat. Fields at the quadrature points are `a @ shapes`."""

    def __init__(self, habitat: Habitat, count: int) -> None:
        self.habitat, self.n, length = habitat, count, habitat.length
        index, is_symmetric = (
            np.arange(count),
            not habitat.varying and habitat.boundary != "reflecting",
        )
        self._phases = np.zeros(count)
        if habitat.boundary == "absorbing":
            turns, self._phases = (
                (2 * index + 1 if is_symmetric else index + 1),
                self._phases + np.pi / 2,
            )
        elif habitat.boundary == "reflecting":
            turns = index
        elif is_symmetric:
            turns = 2 * index
        else:
            turns, self._phases = (index + 1) // 2 * 2, index % 2 * np.pi / 2
        self.wavenumbers = np.pi * turns / length
        self.damping = habitat.diffusivity * self.wavenumbers**2
        points = _POINTS_IF_VARYING if habitat.varying else 2 * count + 2
        self.x = (np.arange(points) + 0.5) / points * length / (1 + is_symmetric)
        self.shapes, self.weight = self.shapes_at(self.x), length / points
        self._products = (self.weight * self.shapes[:, None] * self.shapes).reshape(count**2, -1).T
        self._parameters = list(habitat.parameters(self.x).values())

    def shapes_at(self, x: Floats) -> Floats:
        norms = np.sqrt(np.where(self.wavenumbers > 0, 2, 1) / self.habitat.length)
        return norms[:, None] * np.cos(np.outer(self.wavenumbers, x) - self._phases[:, None])

    def project(self, field: Floats) -> Floats:
        return self.weight * field @ self.shapes.T

    def rates(self, q: Floats) -> Floats:
        """[order of the derivative, reaction, ...]"""
        table = self.habitat.rates(*np.broadcast_arrays(q, *self._parameters))
        table = table.reshape(3, -1, *q.shape)
        if not np.isfinite(table).all():
            # A root or a ratio has no value from zero down. It is continued as a straight line.
            rate, slope, _ = self.habitat.rates(
                *np.broadcast_arrays(0 * q + _NEARLY_EMPTY, *self._parameters)
            ).reshape(table.shape)
            at_zero = np.where(np.abs(rate) < math.sqrt(_NEARLY_EMPTY), 0.0, rate)
            line = np.array([at_zero + slope * q, slope, 0 * slope])
            table = np.where(~np.isfinite(table) & (q <= 0), line, table)
        return table

    def _matrix(self, field: Floats) -> Floats:
        return (field @ self._products).reshape(*field.shape[:-1], self.n, self.n)

    def noise(self, q: Floats) -> Floats:
        """The covariance of the amplitudes per unit of time, from reactions and from hops."""
        squares = np.array([jump.mean_square for jump in self.habitat.jumps])
        step = 1e-5 * self.habitat.length
        slopes = (self.shapes_at(self.x + step) - self.shapes_at(self.x - step)) / (2 * step)
        hops = 2 * self.habitat.diffusivity * self.weight * (q[..., None, :] * slopes) @ slopes.T
        return self._matrix(np.tensordot(squares, self.rates(q)[0], 1)) + hops

    def drift(self, a: Floats) -> tuple[Floats, Floats]:
        """The reaction-diffusion equation, and its Jacobian."""
        growth, slope, _ = np.array([jump.mean for jump in self.habitat.jumps]) @ self.rates(
            a @ self.shapes
        )
        return self.project(growth) - self.damping * a, self._matrix(slope) - np.diag(self.damping)

    def local(self, Q: Floats, P: Floats) -> tuple[Floats, ...]:
        """The derivatives of H₀ in Q, P, QQ, QP and PP."""
        is_tiny = np.abs(1 + P) < _SMALLEST_Z
        shift, P = (
            np.where(is_tiny, 1 + P - _SMALLEST_Z, 0.0),
            np.where(is_tiny, _SMALLEST_Z - 1, P),
        )
        z = 1 + P
        w, w1, w2 = self.rates(Q * z)
        g, g1, g2 = np.stack([generating(jump, P) for jump in self.habitat.jumps], axis=1)
        a, b, c = (w1 * g).sum(axis=0), (w2 * g).sum(axis=0), (w1 * g1).sum(axis=0)
        qp, pp = b * Q * z + a + c * z, b * Q**2 + 2 * c * Q + (w * g2).sum(axis=0)
        return a * z + qp * shift, a * Q + (w * g1).sum(axis=0) + pp * shift, b * z**2, qp, pp

    def field(self, z: Floats) -> tuple[Floats, Floats]:
        """Hamilton's equations for the amplitudes of Q and then P, and their Jacobian."""
        return self._equations(z, *self.local(*(half @ self.shapes for half in np.hsplit(z, 2))))

    def additive_field(self, z: Floats, noise: float) -> tuple[Floats, Floats]:
        """As `field`, for H₀ = P f(Q) + noise · P², where f is the drift on a site."""
        Q, P = (half @ self.shapes for half in np.hsplit(z, 2))
        means = np.array([jump.mean for jump in self.habitat.jumps])
        f, slope, bend = np.tensordot(means, self.rates(Q), (0, 1))
        return self._equations(z, P * slope, f + 2 * noise * P, P * bend, slope, 0 * P + 2 * noise)

    def _equations(self, z: Floats, *derivatives: Floats) -> tuple[Floats, Floats]:
        (a, b), (h_q, h_p, qq, qp, pp) = np.hsplit(z, 2), derivatives
        velocity = np.hstack(
            [self.project(h_p) - self.damping * a, self.damping * b - self.project(h_q)]
        )
        mixed = self._matrix(qp) - np.diag(self.damping)
        return velocity, np.block([[mixed, self._matrix(pp)], [-self._matrix(qq), -mixed]])


def generating(jump: Jump, P: Floats) -> Floats:
    """<z^jump> - 1 and its first two derivatives, at z = 1 + P."""
    z, r = 1 + P, jump.fixed
    value, first, second = z ** float(r), r / z, -r / z**2  # the last two are of the logarithm
    excess = P * sum(z ** float(k) for k in range(min(r, 0), max(r, 0))) * np.sign(r) + 0 * P
    for burst in jump.bursts:
        y, slope, bend = (P, 1.0, 0.0) if burst.sign > 0 else (-P / z, -1 / z**2, 2 / z**3)
        pull = burst.mean / (1 - burst.scale * y)
        ln_factor = -burst.shape * np.log1p(-burst.scale * y) if burst.scale else burst.mean * y
        excess, value = excess + value * np.expm1(ln_factor), value * np.exp(ln_factor)
        first, second = (
            first + pull * slope,
            second + pull * bend + pull**2 * slope**2 / burst.shape,
        )
    return np.array([excess, value * first, value * (first**2 + second)])
