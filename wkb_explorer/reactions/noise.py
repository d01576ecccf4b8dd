"""Ornstein-Uhlenbeck noise on the parameters of a network."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from ..errors import ModelError
from ..expressions.tree import Expression, Name, Number, call, names_in, substitute, subtract
from ..quoting import shorten, suggestion

if TYPE_CHECKING:
    from .network import Network


class Noise(NamedTuple):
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
        size = max(size, 10)
        return cls(noise, 1e-3 * math.sqrt(noise.variance / (2 * size)), round(1e4 * size))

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

    def rate(self, way: int) -> Expression:
        """The rate of a step up (+1) or down (-1)."""
        time = self.noise.correlation_time
        pull = call("product", Number(-way / (2 * time * self.unit)), self.deviation)
        return call("sum", Number(self.noise.variance / (time * self.unit**2)), pull)


def read_noises(network: Network) -> tuple[list[Noise], dict[str, Expression]]:
    """The noises of positive variance, and a formula for each parameter that they move."""
    noises, moved = [], dict[str, Expression]()
    for name, statement in network.statements.noises.items():
        where = f"line {statement.line}"
        if name not in network.parameters:
            hint = suggestion(name, list(network.parameters)) or " Give it a mean: 'name = 1'."
            raise ModelError(
                f"{where}: only a parameter can have noise, not {shorten(name)}.{hint}"
            )
        formulas = statement.variance, statement.correlation_time
        values = [network.bind(network.resolve(formula, where)) for formula in formulas]
        variance, time = (each.value if isinstance(each, Number) else math.nan for each in values)
        if not (0 <= variance < math.inf and 0 < time < math.inf):
            raise ModelError(
                f"{where}: noise needs a variance from 0 up and a positive correlation time."
            )
        noises += [Noise(name, variance, time)] * (variance > 0)
    variables = {noise.parameter: Name(noise.variable) for noise in noises}
    for name in network.parameters if noises else ():
        formula = network.formulas[name]
        value = substitute(formula, moved) if moved.keys() & names_in(formula) else Name(name)
        if name in variables or value != Name(name):
            moved[name] = call("sum", value, variables.get(name, Number(0.0)))
    for reaction in network.reactions:
        if sizes := moved.keys() & names_in(*reaction.numbers):
            raise ModelError(
                f"line {reaction.line}: {shorten(min(sizes))} sets the size of a jump, so it "
                "cannot have noise. Put the noise on a rate."
            )
    return noises, moved
