"""A model's statements with every name looked up and every value worked out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import islice

import numpy as np

from ..arrays import Integers
from ..errors import ModelError
from .expressions import (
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
from .parser import MAX_NESTING, shorten, suggestion
from .statements import ReactionStatement, Statements

MAX_COUNT = 10**15
MAX_NODES = 10_000
MAX_MASS_ACTION_ORDER = 20

_BUILT_IN: dict[str, Expression] = {"pi": Number(math.pi), "π": Number(math.pi), "time": Name(TIME)}


@dataclass(frozen=True)
class Reaction:
    """A change of the counts and its whole rate, in species, parameters and time."""

    line: int
    equation: str
    change: Mapping[str, int]
    rate: Expression

    def bad_rate(self, rate: float, counts: Mapping[str, float]) -> ModelError:
        """The error for a rate that is negative or not finite in a state that is reached."""
        state = ", ".join(f"{name} = {count:.15g}" for name, count in counts.items())
        fault, remedy = (
            (f"negative ({rate:.4g})", "Write max(0, …), or split a net rate into two reactions.")
            if rate < 0
            else (f"not finite ({rate})", "Guard it with max(…) or piecewise(…).")
        )
        return ModelError(
            f"line {self.line}: the rate of {shorten(self.equation)} is {fault} at {state}, "
            f"which the process can reach. {remedy}"
        )


class Network:
    """Species, reactions and values, checked against each other.

    `formulas` holds the definition of each parameter and starting count, in an order in which each
    needs only earlier ones. Rules are written out inside the rates that use them.
    """

    def __init__(self, statements: Statements) -> None:
        self.statements = statements
        sides = (side for each in statements.reactions for side in (each.reactants, each.products))
        mentioned = dict.fromkeys(name for side in sides for name, _ in side)
        self.species = tuple(name for name in mentioned if name not in statements.fixed)
        if not self.species:
            raise ModelError("No reaction changes a species. Write one as in 'A -> 2 A ; k*A'.")
        self._known = dict.fromkeys((*self.species, *statements.assignments, TIME))
        self._rules: dict[str, Expression] = {}
        self.formulas: dict[str, Expression] = {}
        self.parameters: dict[str, float] = {}
        self.given_counts: dict[str, int] = {}
        self._work_out_values()
        self._numbers = {name: Number(value) for name, value in self.parameters.items()}
        self.reactions = tuple(map(self._reaction, statements.reactions))
        self._refuse_frozen_counts()

    @cached_property
    def changes(self) -> Integers:
        """The change of each species by each reaction, as [reaction, species]."""
        rows = [[each.change.get(name, 0) for name in self.species] for each in self.reactions]
        return np.array(rows, dtype=np.int64)

    @cached_property
    def used_by_rates(self) -> list[str]:
        """Every name that a rate needs, directly or through a parameter."""
        used = dict.fromkeys(names_in(*(reaction.rate for reaction in self.reactions)))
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
                return self._rules.get(name, expression)
            case Name(name) if name in _BUILT_IN:
                return _BUILT_IN[name]
            case Name(name):
                hint = suggestion(name, list(self._known)) or " Give it a value: 'name = 1'."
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
                self._rules[name] = formula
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
        where = f"line {statement.line}"
        law = _mass_action(statement) if statement.is_mass_action else statement.law
        rate = self.resolve(law, where)
        constants = (node.value for node in walk(self.bind(rate)) if isinstance(node, Number))
        if not all(map(math.isfinite, constants)):
            raise ModelError(
                f"{where}: a constant in the rate is not finite. Look for a huge power, "
                "a division by zero, or the root or logarithm of a negative number."
            )
        made, used = dict(statement.products), dict(statement.reactants)
        net = {name: made.get(name, 0) - used.get(name, 0) for name in used | made}
        change = {name: step for name, step in net.items() if step and name in self.species}
        return Reaction(statement.line, statement.equation(self.statements.fixed), change, rate)

    def _refuse_frozen_counts(self) -> None:
        """`f = n^2` in a rate might mean the starting n or the current one: make the user say."""
        values = self.parameters | self.given_counts
        for name, formula in self.formulas.items():
            counts = [used for used in names_in(formula) if used in self.given_counts]
            if not counts or name not in self.parameters or name not in self.used_by_rates:
                continue
            shifts = self.changes[:, [self.species.index(count) for count in counts]]
            shifts = np.concatenate([shifts, 7 * shifts]).astype(float)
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


def _mass_action(statement: ReactionStatement) -> Expression:
    """The constant times the number of ways to pick the reactants."""
    if sum(count for _, count in statement.reactants) > MAX_MASS_ACTION_ORDER:
        raise ModelError(
            f"line {statement.line}: mass action takes at most {MAX_MASS_ACTION_ORDER} reactants. "
            "Write the whole rate after ';'."
        )
    factors = [statement.law]
    for name, count in statement.reactants:
        factors += [
            Call("sum", (Name(name), Call("negate", (Number(taken),)))) if taken else Name(name)
            for taken in map(float, range(count))
        ]
    orderings = math.prod(math.factorial(count) for _, count in statement.reactants)
    if orderings > 1:
        factors.append(Call("invert", (Number(float(orderings)),)))
    return Call("product", tuple(factors)) if len(factors) > 1 else statement.law
