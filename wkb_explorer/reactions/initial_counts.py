"""Starting counts that are not as they were written: left out, misnamed, or rounded."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ..errors import ModelError
from ..expressions.tree import (
    ZERO,
    Call,
    Expression,
    Number,
    evaluate,
    is_call,
    names_in,
    substitute,
)
from ..notes import Note, warning
from ..quoting import listed
from .network import Network
from .text.statements import Assignment, Statements

_CANCELLATION = 1e-12  # a sum this far below its largest term is only rounding error
# The relative changes of a start that get a note: by its own rounding, and by that of the counts
# that it is set from. Empirical.
_NOTED_ROUNDING, _NOTED_KNOCK_ON = 0.1, 0.01

_HALF = Number(0.5)
_START_NAME = re.compile(r"(.+?)_?(?:0|₀|init|initial|start)|(?:initial|init|start)_?(.+)")


def rounded(formula: Expression) -> Expression:
    """floor(formula + 1/2): the rounding of a start, written out."""
    terms = formula.arguments if is_call(formula, "sum") else (formula,)
    return Call("floor", (Call("sum", (*terms, _HALF)),))


def unrounded(formula: Expression) -> Expression:
    """The inverse of `rounded`. Any other formula stays as it is."""
    match formula:
        case Call("floor", (Call("sum", (*terms, last)),)) if last == _HALF:
            return terms[0] if len(terms) == 1 else Call("sum", tuple(terms))
    return formula


def amounts(network: Network) -> dict[str, float]:
    """The value of each given start's formula, which `given_counts` holds rounded."""
    values = network.parameters | network.given_counts
    return {name: float(evaluate(network.formulas[name], values)) for name in network.given_counts}


def rounds_to_zero(amount: float) -> bool:
    """Whether a positive start would become an empty one."""
    return 0 < amount < 0.5


def active_species(network: Network) -> list[str]:
    """The species whose counts affect what happens next. The others are only ever made."""
    used = set(names_in(*(reaction.rate for reaction in network.reactions)))
    for reaction in network.reactions:
        used |= {name for name, jump in reaction.jumps.items() if jump.can_go(-1)}
    return [name for name in network.species if name in used]


def starts_established(network: Network) -> bool:
    """Whether no start that matters is given, so that the run starts at the established state."""
    if len(network.given_counts) == len(network.species):
        return False
    active = active_species(network)
    return bool(active) and network.given_counts.keys().isdisjoint(active)


def with_unset_as_zero(statements: Statements) -> Statements:
    """Antimony's rule, under which no run starts at the established state."""
    unset = {
        name: Assignment(each.line, ZERO)
        for each in statements.reactions
        for name, _ in (*each.reactants, *each.products)
        if name not in statements.assignments
    }
    if not unset:
        return statements
    note = f"No start was given for {listed(unset)}, so zero is taken, as in Antimony."
    zeroed = replace(statements, assignments={**statements.assignments, **unset})
    return zeroed.with_notes([note, *unused_notes(Network(zeroed), list(unset))])


def is_stuck_at_zero(network: Network) -> bool:
    """Whether nothing can ever happen in a model with no counts, if they are taken as zero."""
    return _never_present(network) == set(network.species)


def typed_fractions(network: Network) -> dict[str, float]:
    """`I = 0.01` is a density or a concentration, and would become an empty start."""
    return {
        name: amount
        for name, amount in amounts(network).items()
        if rounds_to_zero(amount) and not names_in(network.formulas[name])
    }


def refuse_typed_fractions(network: Network) -> None:
    """Raise `ModelError` for the first of the `typed_fractions`."""
    for name, amount in typed_fractions(network).items():
        raise _rounds_to_zero(network, name, amount)


def refuse_lost_populations(network: Network) -> None:
    """A formula may round to zero, but not for a species that can then never appear."""
    small = {name: amount for name, amount in amounts(network).items() if rounds_to_zero(amount)}
    small = {name: amount for name, amount in small.items() if not _is_residue(network, name)}
    absent = _never_present(network) if small else set()
    for name, amount in small.items():
        if name in absent:
            raise _rounds_to_zero(network, name, amount)


def _is_residue(network: Network, name: str) -> bool:
    """Whether a start such as N - S - I differs from zero only by the rounding of its terms."""
    formula, values = network.formulas[name], network.parameters | network.given_counts
    if not is_call(formula, "sum"):
        return False
    largest = max(abs(evaluate(term, values)) for term in formula.arguments)
    return bool(evaluate(formula, values) < _CANCELLATION * largest) or any(
        used in network.given_counts for used in names_in(formula)
    )


def _never_present(network: Network) -> set[str]:
    absent = {name for name in network.species if not network.given_counts.get(name)}
    for _ in network.species:
        zeros: dict[str, Expression] = dict.fromkeys(absent, ZERO)
        made = {
            name
            for each in network.reactions
            if not any(least and name in absent for name, least in each.needs.items())
            for name, jump in each.jumps.items()
            if name in absent and jump.can_go(+1) and substitute(each.rate, zeros) != ZERO
        }
        if not made:
            break
        absent -= made
    return absent


def _rounds_to_zero(network: Network, name: str, amount: float) -> ModelError:
    return ModelError(
        f"the start of {name} is {amount:.6g}, "
        "which rounds to zero. Starts count individuals, so multiply a density or a concentration "
        f"by the size of the system. If there are to be none, write '{name} = 0'.",
        code="start",
        line=network.statements.assignments[name].line,
    )


def start_notes(network: Network) -> Iterator[Note]:
    """The notes on starts that are left out, perhaps misnamed, or rounded."""
    yield from unset_notes(network)
    unset = [name for name in network.species if name not in network.given_counts]
    yield from unused_notes(network, unset)
    yield from _rounding_notes(network)


def unset_notes(network: Network) -> list[Note]:
    """A note if some starts are given, and others that matter are taken as zero."""
    unset = [name for name in active_species(network) if name not in network.given_counts]
    if not unset or starts_established(network):
        return []
    return [
        warning(
            "start-unset",
            f"No start is given for {listed(unset)}, so zero is taken. "
            f"To silence this, write '{unset[0]} = 0'.",
        )
    ]


def unused_notes(network: Network, unset: list[str]) -> Iterator[Note]:
    """`A0 = 10` looks like the start of A, but is a parameter like any other."""
    spellings = {name.lower(): name for name in unset} | {name: name for name in unset}
    numbers = (number for reaction in network.reactions for number in reaction.numbers)
    used = {*network.used_by_rates, *names_in(*numbers, *network.formulas.values())}
    for name in network.parameters:
        found = _START_NAME.fullmatch(name)
        stem = (found[1] or found[2]) if found and name not in used else ""
        if species := spellings.get(stem) or spellings.get(stem.lower()):
            start = "at the established state" if starts_established(network) else "from zero"
            yield warning(
                "start-unset",
                f"{name} is used nowhere, and {species} starts {start}. "
                f"If {name} is its start, write '{species} = {name}'.",
            )


def _rounding_notes(network: Network) -> Iterator[Note]:
    values = network.parameters | network.given_counts
    before_rounding, changed, derived = dict(values), [], []
    for name, count in network.given_counts.items():
        formula = unrounded(network.formulas[name])
        amount = float(evaluate(formula, values))
        before_rounding[name] = float(evaluate(formula, before_rounding))
        is_lost = rounds_to_zero(amount) and not _is_residue(network, name)
        is_coarse = 0 < amount < 1 or abs(count - amount) > _NOTED_ROUNDING * amount
        if is_lost or (isinstance(formula, Number) and is_coarse):
            changed.append(f"{name} from {amount:.6g} to {count}")
        # S = N - I is meant to take up the rounding of I.
        counts_used = sum(used in network.given_counts for used in names_in(formula))
        if abs(before_rounding[name] - amount) > max(counts_used, _NOTED_KNOCK_ON * amount):
            derived.append(f"{name} is {count}, not {before_rounding[name]:.6g}")
    if changed:
        yield warning(
            "start-rounded", f"Starts count individuals, and are rounded: {listed(changed)}."
        )
    if derived:
        yield warning(
            "start-rounded",
            f"A start that is set from another uses the rounded count: {listed(derived)}.",
        )
