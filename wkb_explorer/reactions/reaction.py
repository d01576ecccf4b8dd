"""One reaction, with its numbers worked out."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ..errors import ModelError
from ..expressions.tree import Call, Expression, Name, Number, names_in, walk
from ..quoting import shorten
from .bursts import Burst, Jump, make_burst
from .text.statements import ReactionStatement
from .text.stoichiometry import Draw, Term

# Far beyond real models. They bound the lists of burst sizes, and the length of a mass-action rate.
MAX_COEFFICIENT = 10_000
MAX_MASS_ACTION_ORDER = 20
_MAX_BURST_SCALE = 1000
_ROUNDING = 1e-9  # a formula such as 0.1*30 may miss its whole number
_LEAST_BURST_MEAN = 1e-100  # a smaller one counts as no burst, so that its tails do not underflow

Rewrite = Callable[[Expression], Expression]


@dataclass(frozen=True)
class Reaction:
    """The jumps of the counts and the whole rate, in species, parameters and time.

    `needs` gives the least count at which each consumed species lets it fire. `numbers` holds the
    formulas that set the jumps; those in `whole_numbers` must be integers.
    """

    line: int
    equation: str
    jumps: Mapping[str, Jump]
    needs: Mapping[str, int]
    rate: Expression
    numbers: tuple[Expression, ...]
    whole_numbers: tuple[Expression, ...]

    def directions(self, species: Sequence[str]) -> list[tuple[int, ...]]:
        """Vectors that span the possible changes: the fixed part, and one for each burst."""
        jumps = [self.jumps.get(name, Jump(0)) for name in species]
        bursty = [index for index, jump in enumerate(jumps) if jump.bursts]
        units = [tuple(int(index == other) for other in range(len(jumps))) for index in bursty]
        return [tuple(jump.fixed for jump in jumps), *units]

    def bad_rate(self, rate: float, counts: Mapping[str, float]) -> ModelError:
        """The error for a rate that is negative or not finite in a state that is reached."""
        state = ", ".join(f"{name} = {count:.15g}" for name, count in counts.items())
        fault, remedy = (
            (f"negative ({rate:.4g})", "Write max(0, …), or split a net rate into two reactions.")
            if rate < 0
            else (f"not finite ({rate})", "Guard it with max(…) or piecewise(…).")
        )
        return ModelError(
            f"the rate of {shorten(self.equation)} is {fault} at {state}, "
            f"which the process can reach. {remedy}",
            code="rate",
            line=self.line,
        )


def build_reaction(
    statement: ReactionStatement, fixed: frozenset[str], resolve: Rewrite, bind: Rewrite
) -> Reaction:
    """The reaction with its jumps worked out.

    `resolve` checks the names in a formula, and `bind` puts in the values of parameters.
    """
    line = statement.line
    numbers: list[Expression] = []
    whole_numbers: list[Expression] = []

    def value_of(formula: Expression) -> float:
        numbers.append(resolve(formula))
        if not isinstance(bound := bind(numbers[-1]), Number):
            raise ModelError(
                f"the number of individuals depends on {shorten(names_in(bound)[0])}, "
                "but may depend only on parameters. Is a '+' missing between two species?",
                code="unsupported",
                line=line,
            )
        return bound.value

    made: Counter[str] = Counter()
    used: Counter[str] = Counter()
    bursts: dict[str, list[Burst]] = {}
    for sign, side, totals in ((-1, statement.reactants, used), (1, statement.products, made)):
        for name, number in side:
            if isinstance(number, Draw):
                burst = _burst(number, list(map(value_of, number.arguments)), sign, line)
                bursts.setdefault(name, []).extend([burst] if burst.mean else [])
            else:
                totals[name] += _whole(value_of(number), line)
                whole_numbers.append(numbers[-1])
    rate = resolve(_mass_action(statement, used) if statement.is_mass_action else statement.law)
    if not all(math.isfinite(node.value) for node in walk(bind(rate)) if isinstance(node, Number)):
        raise ModelError(
            "a constant in the rate is not finite. Look for a huge power, "
            "a division by zero, or the root or logarithm of a negative number.",
            code="value",
            line=line,
        )
    jumps = {
        name: Jump(made[name] - used[name], tuple(bursts.get(name, ())))
        for name, _ in (*statement.reactants, *statement.products)
        if name not in fixed
    }
    return Reaction(
        statement.line,
        statement.equation(fixed),
        {name: jump for name, jump in jumps.items() if jump != Jump(0)},
        _needs(statement, jumps),
        rate,
        tuple(numbers),
        tuple(whole_numbers),
    )


def _needs(statement: ReactionStatement, jumps: Mapping[str, Jump]) -> dict[str, int]:
    """The names do not depend on the parameters' values, so neither does compiled code."""
    terms: tuple[Term, ...] = (*statement.reactants, *statement.products)
    may_vary = {name for name, number in terms if not isinstance(number, Number)}
    return {
        name: 0 if jumps[name].can_go(+1) else max(-jumps[name].fixed, 0)
        for name, _ in statement.reactants
        if name in jumps and (jumps[name].fixed < 0 or name in may_vary)
    }


def _whole(value: float, line: int) -> int:
    if not 0 <= value <= MAX_COEFFICIENT or abs(value - round(value)) > _ROUNDING:
        raise ModelError(
            f"a reaction moves a whole number of individuals, from 0 to the limit of "
            f"{MAX_COEFFICIENT}, not {value:.10g}. For a random number, write poisson(…) before "
            "the species.",
            code="value",
            line=line,
        )
    return round(value)


def _burst(draw: Draw, values: list[float], sign: int, line: int) -> Burst:
    if all(0 <= value < math.inf for value in values) and (len(values) == 1 or values[0] > 0):
        burst = make_burst(draw.distribution, values, sign)
        if burst.mean <= MAX_COEFFICIENT and burst.scale <= _MAX_BURST_SCALE:
            return burst if burst.mean > _LEAST_BURST_MEAN else Burst(0.0, 1.0)
    raise ModelError(
        f"{draw.distribution}({', '.join(f'{value:g}' for value in values)}) is out of "
        f"range. It needs a > 0, b from 0 to {_MAX_BURST_SCALE}, and a mean from 0 to "
        f"{MAX_COEFFICIENT}.",
        code="value",
        line=line,
    )


def _mass_action(statement: ReactionStatement, reactants: Mapping[str, int]) -> Expression:
    """The constant times the number of ways to pick the reactants.

        W = k Π n(n - 1)…(n - m + 1)/m!,   for m reactants of a species with the count n

    This convention generalises Review, eq. (36).
    """
    is_random = any(isinstance(number, Draw) for _, number in statement.reactants)
    if is_random or sum(reactants.values()) > MAX_MASS_ACTION_ORDER:
        raise ModelError(
            f"mass action needs a fixed number of reactants, at most "
            f"{MAX_MASS_ACTION_ORDER}. Write the whole rate after ';'.",
            code="unsupported",
            line=statement.line,
        )
    factors = [statement.law]
    for name, count in reactants.items():
        factors += [
            Call("sum", (Name(name), Call("negate", (Number(taken),)))) if taken else Name(name)
            for taken in map(float, range(count))
        ]
    orderings = math.prod(map(math.factorial, reactants.values()))
    if orderings > 1:
        factors.append(Call("invert", (Number(float(orderings)),)))
    return Call("product", tuple(factors)) if len(factors) > 1 else statement.law
