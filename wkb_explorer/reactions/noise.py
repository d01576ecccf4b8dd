"""Ornstein-Uhlenbeck noise on the parameters of a network."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..expressions.tree import Expression, Name, Number, call, subtract

# The steps' Hamiltonian differs from the Gaussian one by a share p²/12, which is then below 10^-7.
_LARGEST_MOMENTUM = 1e-3
# Within an action of `size` the count moves by 2 size/_LARGEST_MOMENTUM at most: a fifth of this.
_CENTRE_PER_SIZE = 1e4
_LEAST_SIZE = 10  # for a model that starts nearly empty


class Noise(NamedTuple):
    """Ornstein-Uhlenbeck noise ξ that is added to a parameter.

        dξ/dt = -ξ/t_c + √(2v/t_c) η(t)

    v is the variance, t_c the correlation time, and η white noise. Review, eq. (87).
    """

    parameter: str
    variance: float
    correlation_time: float

    @property
    def variable(self) -> str:
        """The name of the parameter's deviation. No user can type it."""
        return f"<noise {self.parameter}>"


class NoiseCount(NamedTuple):
    """A noise as a count that moves in steps of `unit` around `centre`, for the optimal path.

    The steps are so small that its momentum stays below 10^-3, and it is Gaussian to 10^-7.
    """

    noise: Noise
    unit: float
    centre: int

    @classmethod
    def for_noise(cls, noise: Noise, size: float) -> NoiseCount:
        """`size` is of the order of the action, or more."""
        size = max(size, _LEAST_SIZE)
        return cls(
            noise,
            _LARGEST_MOMENTUM * math.sqrt(noise.variance / (2 * size)),
            round(_CENTRE_PER_SIZE * size),
        )

    @property
    def name(self) -> str:
        return self.noise.variable

    @property
    def parameter(self) -> str:
        return self.noise.parameter

    @property
    def deviation(self) -> Expression:
        return call(
            "product", Number(self.unit), subtract(Name(self.name), Number(float(self.centre)))
        )

    def rate(self, direction: int) -> Expression:
        """The rate of a step up (+1) or down (-1).

            W± = v/(t_c u²) ∓ ξ/(2 t_c u)

        With steps of size u, these give ξ the drift and the diffusion of Review, eq. (87).
        """
        time = self.noise.correlation_time
        pull = call("product", Number(-direction / (2 * time * self.unit)), self.deviation)
        return call("sum", Number(self.noise.variance / (time * self.unit**2)), pull)
