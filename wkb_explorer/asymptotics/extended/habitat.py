"""One species in one dimension, and its fields as sums of a few Fourier modes.

The modes are orthonormal and obey the boundary condition.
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
from ..generating import Generating

Varying = Mapping[str, Callable[[Floats], Floats]]

_POINTS_IF_VARYING = 240  # of the quadrature: four for each mode of the finest solution
_NEARLY_EMPTY = 1e-30  # a count that stands for the limit from above at zero
_SLOPE_STEP = 1e-5  # of the length; the cube root of rounding suits a central difference


@dataclass(frozen=True, eq=False)
class Habitat:
    """A model of one site, spread over a length with a boundary condition and diffusion.

    A uniform habitat is mirror symmetric, and only half of it is solved for.
    """

    model: Model
    length: float
    boundary: str
    diffusivity: float
    varying: Varying

    @cached_property
    def generating(self) -> Generating:
        """The generating functions of the jumps, one for each reaction."""
        species, reactions = self.model.species[0], network_of(self.model).reactions
        return Generating([each.jumps.get(species, Jump(0)) for each in reactions])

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
    """The lowest `count` modes of a habitat. Fields at the quadrature points are `a @ shapes`.

    Diffusion damps the mode of wavenumber k at the rate D k², which is `damping`.
    """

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
        """The modes as [mode, position]."""
        norms = np.sqrt(np.where(self.wavenumbers > 0, 2, 1) / self.habitat.length)
        return norms[:, None] * np.cos(np.outer(self.wavenumbers, x) - self._phases[:, None])

    def project(self, field: Floats) -> Floats:
        """The amplitudes of a field that is given at the quadrature points."""
        return self.weight * field @ self.shapes.T

    def rates(self, q: Floats) -> Floats:
        """The leading rates at the counts q, as [order of the derivative, reaction, ...].

        They generalise the births and deaths of Review, eq. (156).
        """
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

    def matrix(self, field: Floats) -> Floats:
        """Multiplication by a field, as a symmetric matrix on the amplitudes."""
        return (field @ self._products).reshape(*field.shape[:-1], self.n, self.n)

    def noise(self, q: Floats) -> Floats:
        """The covariance of the amplitudes per unit of time, from reactions and from hops."""
        squares = self.habitat.generating.mean_squares
        step = _SLOPE_STEP * self.habitat.length
        slopes = (self.shapes_at(self.x + step) - self.shapes_at(self.x - step)) / (2 * step)
        hops = 2 * self.habitat.diffusivity * self.weight * (q[..., None, :] * slopes) @ slopes.T
        return self.matrix(np.tensordot(squares, self.rates(q)[0], 1)) + hops

    def drift(self, a: Floats) -> tuple[Floats, Floats]:
        """The reaction-diffusion equation for the amplitudes a, and its Jacobian.

            ∂q/∂t = f(q) + D q″,    f = Σ <jump> w(q)

        Review, eq. (158). It is the continuum limit of Review, eqs. (155) and (157). It is the
        gradient flow of a free energy, so the Jacobian is symmetric: Review, eq. (161).
        """
        growth, slope, _ = self.habitat.generating.means @ self.rates(a @ self.shapes)
        return self.project(growth) - self.damping * a, self.matrix(slope) - np.diag(self.damping)
