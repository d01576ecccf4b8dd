"""A model's statements with every name looked up and every value worked out."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from itertools import islice

import numpy as np

from ..arrays import Floats
from ..errors import ModelError
from ..expressions.parser import FUNCTIONS, MAX_NESTING
from ..expressions.tree import (
    TIME,
    Call,
    Expression,
    Name,
    Number,
    evaluate,
    names_in,
    substitute,
    walk,
)
from ..quoting import shorten, suggestion
from .bursts import Jump
from .noise import read_noises
from .reaction import Reaction, build_reaction
from .text.statements import ReactionStatement, Statements

MAX_COUNT = 10**15
MAX_NODES = 10_000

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
            raise ModelError("No reaction changes a species. Write one as in 'A -> 2 A ; k*A'.")
        self._known = dict.fromkeys((*self.species, *statements.assignments, TIME))
        self.rules: dict[str, Expression] = {}
        self.formulas: dict[str, Expression] = {}
        self.parameters: dict[str, float] = {}
        self.given_counts: dict[str, int] = {}
        self._work_out_values()
        self._numbers = {name: Number(value) for name, value in self.parameters.items()}
        self.reactions = tuple(map(self._reaction, statements.reactions))
        self._refuse_frozen_counts()
        self.noises, self._moved_by_noise = read_noises(self)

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

    def resolve(self, expression: Expression, where: str) -> Expression:
        """Check that each name is known, and write out rules and built-in constants."""
        resolved = self._write_out(expression, where)
        if next(islice(walk(resolved), MAX_NODES, None), None) or _is_too_deep(resolved):
            raise ModelError(
                f"{where}: with its rules written out, the formula passes the limit of "
                f"{MAX_NODES} symbols or {MAX_NESTING} levels. Simplify it."
            )
        return resolved

    def _write_out(self, expression: Expression, where: str) -> Expression:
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
                raise ModelError(
                    f"{where}: {shorten(name)} is not defined. For the function, put round "
                    f"brackets right after it, as in '{name}(x)'. For a value, write '{name} = 1'."
                )
            case Name(name):
                hint = suggestion(name, list(self._known)) or " Give it a value: 'name = 1'."
                hint += " In an exponent or a divisor, put it in brackets." * ("*" in hint)
                raise ModelError(f"{where}: {shorten(name)} is not defined.{hint}")
        return expression

    def _work_out_values(self) -> None:
        assignments = self.statements.assignments
        needs = {name: names_in(assignment.value) for name, assignment in assignments.items()}
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as error:
            cycle = error.args[1]
            raise ModelError(
                f"line {assignments[cycle[0]].line}: these values depend on each other in a "
                f"circle: {shorten(' → '.join(cycle))}. Give one of them a number."
            ) from None
        values: dict[str, float] = {}
        for name in order:
            where = f"line {assignments[name].line}"
            formula = self.resolve(assignments[name].value, where)
            used = names_in(formula)
            if assignments[name].is_rule or TIME in used:
                if name in self.species:
                    raise ModelError(
                        f"{where}: reactions change {shorten(name)}, so it cannot also follow a "
                        "rule or the time. Give its starting count with '='."
                    )
                self.rules[name] = formula
                continue
            if missing := [other for other in used if other not in values]:
                raise ModelError(
                    f"{where}: {shorten(missing[0])} has no starting count. Give it one, or write "
                    "':=' for a rule that follows the counts."
                )
            self.formulas[name] = formula
            values[name] = self._store(name, float(evaluate(formula, values)), where)

    def _store(self, name: str, value: float, where: str) -> float:
        if not math.isfinite(value):
            raise ModelError(
                f"{where}: {shorten(name)} is not finite ({value}). Check its formula."
            )
        if name not in self.species:
            self.parameters[name] = value
            return value
        if not -0.5 <= value <= MAX_COUNT:
            raise ModelError(
                f"{where}: the starting count of {shorten(name)} is {value:.6g}. "
                f"It cannot be negative or above {MAX_COUNT:.0e}."
            )
        self.given_counts[name] = math.floor(value + 0.5)
        return float(self.given_counts[name])

    def _reaction(self, statement: ReactionStatement) -> Reaction:
        resolve = partial(self.resolve, where=f"line {statement.line}")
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
            if not np.allclose(evaluate(formula, values | moved), values[name], rtol=1e-14, atol=0):
                raise ModelError(
                    f"line {self.statements.assignments[name].line}: {shorten(name)} is used in a "
                    f"rate and depends on the count of {shorten(counts[0])}, which changes. Write "
                    "':=' to follow the count, or define both from a parameter to keep it constant."
                )


def _is_too_deep(expression: Expression) -> bool:
    level = [expression]
    for _ in range(4 * MAX_NESTING):
        level = [part for node in level if isinstance(node, Call) for part in node.arguments]
        if not level:
            return False
    return True
