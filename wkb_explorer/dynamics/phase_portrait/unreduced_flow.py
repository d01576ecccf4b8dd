"""The rate equation in the counts of all species, with the conserved totals beside it.

`Flow` eliminates the totals. Here every species keeps its own count, so that any of them can be
exactly zero, or tiny without being the difference of two large numbers.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from ...arrays import Flags, Floats
from ...expressions.derivatives import derivative
from ...expressions.evaluator import Program
from ...expressions.tree import Expression, Name, Number, call, divide, substitute
from ...reactions.bursts import Jump
from ...reactions.population_model import network_of, scaling_of
from ...reactions.reduction import System
from ..rate_equation import Slope, fires_without

LN_RANGE = -200.0, 40.0  # of the counts that a trajectory can tell apart
# A rate that does not vanish with its reactant, as in a queue, is switched off below this count.
EMPTY = 1e-9

_TRIALS = 20  # points at which a rate is tried, in case it is zero at some
_LEAST_SCALE = 10.0  # a start of a few individuals says nothing of the population's size
_PRESENT = 1e-7  # the feasibility tolerance of linprog

# The scattered points are empirical.
_NEAR_START = 0.4  # their share
_WIDTHS = 0.2, 3.5  # the range of their deviations in ln x
_LN_FARTHEST = 14  # six decades


class UnreducedFlow:
    """dx/dt = Σ jump · w(x), subject to `totals` @ x = `amounts`. Noises rest at their means.

    Arrays of points have the species last.
    """

    def __init__(self, system: System) -> None:
        model = system.source[0]
        network, self.names = network_of(model), list(system.species)
        self.start = np.array([model.start[name] for name in self.names], float)
        kept = {id(process.reaction) for process in system.processes}
        pairs = zip(network.reactions, scaling_of(model).leading, strict=True)
        reactions = [(each, network.bind(rate)) for each, rate in pairs if id(each) in kept]
        self.jumps = np.reshape(
            [[each.jumps.get(name, Jump(0)).mean for name in self.names] for each, _ in reactions],
            (-1, len(self.names)),
        ).astype(float)
        totals = [weights for weights, _ in system.conserved_totals()]
        self.totals = np.array(totals, float).reshape(len(totals), len(self.names))
        self.amounts = self.totals @ self.start
        self.scale = max(float(self.start.max()), _LEAST_SCALE)
        self.is_switched = np.zeros(len(self.names), bool)
        self._formulas = self._switched_off([rate for _, rate in reactions])
        self._rates = Program(self._formulas, self.names)

    def _switched_off(self, rates: list[Expression]) -> list[Expression]:
        program = Program(rates, self.names)
        table = fires_without(lambda x: program(*x.T), self.scattered(_TRIALS)) & (self.jumps < 0)
        for column, (name, goes_on) in enumerate(zip(self.names, table.T, strict=True)):
            switch = divide(Name(name), call("sum", Name(name), Number(EMPTY)))
            self.is_switched[column] = goes_on.any()
            for index in np.flatnonzero(goes_on):
                rates[index] = call("product", rates[index], switch)
        return rates

    def scattered(self, count: int) -> Floats:
        """Seeded positive points, near the start and decades from it. They ignore the totals."""
        generator, size = np.random.default_rng(0), len(self.names)
        centres = np.where(generator.random((count, 1)) < _NEAR_START, self.start + 1, self.scale)
        offsets = generator.normal(size=(count, size)) + generator.normal(size=(count, 1))
        offsets *= generator.uniform(*_WIDTHS, (count, 1))
        return centres * np.exp(offsets.clip(-_LN_FARTHEST, _LN_FARTHEST))

    @cached_property
    def possible(self) -> Flags:
        """The species that the totals allow to be present."""
        is_possible = (self.start > 0) | ~self.totals.any(axis=0)
        for column in np.flatnonzero(~is_possible):
            most = linprog(-np.eye(len(self.names))[column], A_eq=self.totals, b_eq=self.amounts)
            is_possible[column] = most.status != 0 or most.fun < -_PRESENT
        return is_possible

    def directions(self, alive: Flags) -> Floats:
        """Orthonormal columns that span the changes of these species which keep the totals."""
        axes = np.eye(len(alive))[:, alive]
        return axes @ null_space(self.totals[:, alive]) if self.totals.size and axes.size else axes

    def rates(self, x: Floats) -> Floats:
        """Where a species is absent, 0/0 is a reaction that has stopped, as in S I/(S + I)."""
        rates = self._rates(*x.T).T
        return np.where(np.isnan(rates) & (x == 0).any(axis=-1, keepdims=True), 0.0, rates)

    @cached_property
    def _slopes(self) -> Program:
        slopes = [derivative(rate, name) for rate in self._formulas for name in self.names]
        return Program(slopes, self.names)

    def rate_slopes(self, x: Floats) -> Floats:
        """dw/dx as [..., reaction, species]."""
        return self._slopes(*x.T).T.reshape(*x.shape[:-1], *self.jumps.shape)

    def ln_slope(self, alive: Flags) -> Slope:
        """dv/dt for the species that are alive, where v = ln x - LN_RANGE[0]."""
        low, high = LN_RANGE
        counts: dict[str, Expression] = {
            name: call("exp", call("min", call("sum", Name(name), Number(low)), Number(high)))
            if is_alive
            else Number(0.0)
            for name, is_alive in zip(self.names, alive, strict=True)
        }
        names = [name for name, is_alive in zip(self.names, alive, strict=True) if is_alive]
        rates, jumps = [substitute(rate, counts) for rate in self._formulas], self.jumps[:, alive]
        rows, columns = np.nonzero(jumps)
        terms = [divide(rates[i], counts[names[j]]) for i, j in zip(rows, columns, strict=True)]
        weights = jumps[rows, columns, None] * np.eye(len(names))[columns]
        return Program(terms, names).as_slope(weights)
