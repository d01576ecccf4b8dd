"""A model's statements with every name looked up and every value worked out."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from itertools import islice

import numpy as np

from ..arrays import Floats
from ..errors import ModelError
from ..expressions.applications import Where, error_at
from ..expressions.parser import FUNCTIONS, MAX_NESTING
from ..expressions.tree import (
    TIME,
    Call,
    Expression,
    Name,
    Number,
    call,
    evaluate,
    names_in,
    substitute,
    walk,
)
from ..quoting import shorten, suggestion
from .bursts import Jump
from .noise import Noise
from .reaction import Reaction, build_reaction
from .text.statements import ReactionStatement, Statements

MAX_COUNT = 10**15  # floats hold every whole number up to 9 × 10^15
MAX_NODES = 10_000  # rules within rules can make a formula grow exponentially
_ROUNDING = 1e-14  # a conserved total keeps its value but for a few roundings

_BUILT_IN: dict[str, Expression] = {"pi": Number(math.pi), "π": Number(math.pi), "time": Name(TIME)}


class Network:
    """Species, reactions and values, checked against each other.

    `formulas` holds the definition of each parameter and starting count, in an order in which each
    needs only earlier ones. `rules` are written out inside the rates that use them.
    """

    def __init__(self, statements: Statements) -> None:
        self.statements = statements
        sides = (side for each in statements.reactions for side in (each.reactants, each.products))
        mentioned = dict.fromkeys(name for side in sides for name, _ in side)
        self.species = tuple(name for name in mentioned if name not in statements.fixed)
        if not self.species:
            raise ModelError(
                "No reaction changes a species. Write one as in 'A -> 2 A ; k*A'.", code="syntax"
            )
        self._known = dict.fromkeys((*self.species, *statements.assignments, TIME))
        self.rules: dict[str, Expression] = {}
        self.formulas: dict[str, Expression] = {}
        self.parameters: dict[str, float] = {}
        self.given_counts: dict[str, int] = {}
        self._work_out_values()
        self._numbers = {name: Number(value) for name, value in self.parameters.items()}
        self.reactions = tuple(map(self._reaction, statements.reactions))
        self._refuse_frozen_counts()
        self.noises, self._moved_by_noise = _read_noises(self)

    def with_noise(self, expression: Expression) -> Expression:
        """The formula with each noise's variable added to its parameter."""
        return substitute(expression, self._moved_by_noise) if self.noises else expression

    def jump_table(self, part: str) -> Floats:
        """The "fixed" part or the "mean" of each jump, as [reaction, species]."""
        jumps = (
            [each.jumps.get(name, Jump(0)) for name in self.species] for each in self.reactions
        )
        return np.array([[getattr(jump, part) for jump in row] for row in jumps], dtype=float)

    def directions(self, species: Sequence[str]) -> Floats:
        """Vectors that span the possible changes of these species, one to a row."""
        return np.array([row for each in self.reactions for row in each.directions(species)], float)

    @cached_property
    def used_by_rates(self) -> list[str]:
        return self.needed_by(reaction.rate for reaction in self.reactions)

    def needed_by(self, expressions: Iterable[Expression]) -> list[str]:
        """Every name that the expressions need, directly or through a parameter."""
        used = dict.fromkeys(names_in(*expressions))
        for name in reversed(self.formulas):
            if name in used and name in self.parameters:
                used.update(dict.fromkeys(names_in(self.formulas[name])))
        return list(used)

    def bind(self, expression: Expression) -> Expression:
        """Put in the values of the parameters."""
        return substitute(expression, self._numbers)

    def resolve(self, expression: Expression, where: Where) -> Expression:
        """Check that each name is known, and write out rules and built-in constants."""
        resolved = self._write_out(expression, where)
        if next(islice(walk(resolved), MAX_NODES, None), None) or _is_too_deep(resolved):
            raise error_at(
                where,
                "with its rules written out, the formula passes the limit of "
                f"{MAX_NODES} symbols or {MAX_NESTING} levels. Simplify it.",
                code="size-limit",
            )
        return resolved

    def _write_out(self, expression: Expression, where: Where) -> Expression:
        match expression:
            case Call("power", (Name("e"), exponent)) if "e" not in self._known:
                return Call("exp", (self._write_out(exponent, where),))
            case Call(operation, arguments):
                parts = (self._write_out(part, where) for part in arguments)
                return Call(operation, tuple(parts))
            case Name(name) if name in self._known:
                return self.rules.get(name, expression)
            case Name(name) if name in _BUILT_IN:
                return _BUILT_IN[name]
            case Name(name) if name in FUNCTIONS:
                raise error_at(
                    where,
                    f"{shorten(name)} is not defined. For the function, put round "
                    f"brackets right after it, as in '{name}(x)'. For a value, write '{name} = 1'.",
                    code="name",
                )
            case Name(name):
                hint = _hint(name, list(self._known))
                raise error_at(where, f"{shorten(name)} is not defined.{hint}", code="name")
        return expression

    def _work_out_values(self) -> None:
        assignments = self.statements.assignments
        needs = {name: names_in(assignment.value) for name, assignment in assignments.items()}
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as error:
            cycle = error.args[1]
            raise ModelError(
                "these values depend on each other in a circle: "
                f"{shorten(' → '.join(cycle))}. Give one of them a number.",
                code="value",
                line=assignments[cycle[0]].line,
            ) from None
        values: dict[str, float] = {}
        for name in order:
            line = assignments[name].line
            formula = self.resolve(assignments[name].value, line)
            used = names_in(formula)
            if assignments[name].is_rule or TIME in used:
                if name in self.species:
                    raise ModelError(
                        f"reactions change {shorten(name)}, so it cannot also follow a "
                        "rule or the time. Give its starting count with '='.",
                        code="name",
                        line=line,
                    )
                self.rules[name] = formula
                continue
            if missing := [other for other in used if other not in values]:
                raise ModelError(
                    f"{shorten(missing[0])} has no starting count. Give it one, or write "
                    "':=' for a rule that follows the counts.",
                    code="start",
                    line=line,
                )
            self.formulas[name] = formula
            values[name] = self._store(name, float(evaluate(formula, values)), line)

    def _store(self, name: str, value: float, line: int) -> float:
        if not math.isfinite(value):
            raise ModelError(
                f"{shorten(name)} is not finite ({value}). Check its formula.",
                code="value",
                line=line,
            )
        if name not in self.species:
            self.parameters[name] = value
            return value
        if not -0.5 <= value <= MAX_COUNT:
            raise ModelError(
                f"the starting count of {shorten(name)} is {value:.6g}. "
                f"It cannot be negative or above {MAX_COUNT:.0e}.",
                code="start",
                line=line,
            )
        self.given_counts[name] = math.floor(value + 0.5)
        return float(self.given_counts[name])

    def _reaction(self, statement: ReactionStatement) -> Reaction:
        resolve = partial(self.resolve, where=statement.line)
        return build_reaction(statement, self.statements.fixed, resolve, self.bind)

    def _refuse_frozen_counts(self) -> None:
        """`f = n^2` in a rate might mean the starting n or the current one: make the user say."""
        values = self.parameters | self.given_counts
        for name, formula in self.formulas.items():
            counts = [used for used in names_in(formula) if used in self.given_counts]
            if not counts or name not in self.parameters or name not in self.used_by_rates:
                continue
            shifts = self.directions(counts)
            shifts = np.concatenate([shifts, 7 * shifts])
            moved = {count: values[count] + shifts[:, i] for i, count in enumerate(counts)}
            if not np.allclose(
                evaluate(formula, values | moved), values[name], rtol=_ROUNDING, atol=0
            ):
                raise ModelError(
                    f"{shorten(name)} is used in a rate and depends on the count of "
                    f"{shorten(counts[0])}, which changes. Write ':=' to follow the count, or "
                    "define both from a parameter to keep it constant.",
                    code="ambiguous",
                    line=self.statements.assignments[name].line,
                )


def _read_noises(network: Network) -> tuple[list[Noise], dict[str, Expression]]:
    """The noises of positive variance, and a formula for each parameter that they move."""
    noises, moved = [], dict[str, Expression]()
    for name, statement in network.statements.noises.items():
        line = statement.line
        if name not in network.parameters:
            hint = suggestion(name, list(network.parameters)) or " Give it a mean: 'name = 1'."
            raise ModelError(
                f"only a parameter can have noise, not {shorten(name)}.{hint}",
                code="name",
                line=line,
            )
        formulas = statement.variance, statement.correlation_time
        values = [network.bind(network.resolve(formula, line)) for formula in formulas]
        variance, time = (each.value if isinstance(each, Number) else math.nan for each in values)
        if not (0 <= variance < math.inf and 0 < time < math.inf):
            raise ModelError(
                "noise needs a variance from 0 up and a positive correlation time.",
                code="value",
                line=line,
            )
        if variance > 0:
            noises.append(Noise(name, variance, time))
    variables = {noise.parameter: Name(noise.variable) for noise in noises}
    for name in network.parameters if noises else ():
        formula = network.formulas[name]
        value = substitute(formula, moved) if moved.keys() & names_in(formula) else Name(name)
        if name in variables or value != Name(name):
            moved[name] = call("sum", value, variables.get(name, Number(0.0)))
    for reaction in network.reactions:
        if sizes := moved.keys() & names_in(*reaction.numbers):
            raise ModelError(
                f"{shorten(min(sizes))} sets the size of a jump, so it "
                "cannot have noise. Put the noise on a rate.",
                code="unsupported",
                line=reaction.line,
            )
    return noises, moved


def _hint(name: str, known: list[str]) -> str:
    """What an unknown name may have meant. `kn` may be k*n, which x^kn and 1/kn must bracket."""
    hint = suggestion(name, known) or " Give it a value: 'name = 1'."
    is_product = any(name.startswith(first) and name[len(first) :] in known for first in known)
    if is_product and name.lower() not in map(str.lower, known):
        return hint + " In an exponent or a divisor, put it in brackets."
    return hint


def _is_too_deep(expression: Expression) -> bool:
    level = [expression]
    for _ in range(4 * MAX_NESTING):
        level = [part for node in level if isinstance(node, Call) for part in node.arguments]
        if not level:
            return False
    return True
