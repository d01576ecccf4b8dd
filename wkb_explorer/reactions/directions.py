"""What each reader does with a law that may be a net rate: split it, keep it, or ask."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

from ..errors import ModelError
from ..expressions.printing import to_text
from ..expressions.tree import Expression, Number
from ..quoting import listed, shorten, suggestion
from .net_rates import Form, Verdict, judge, written_difference
from .network import Network
from .text.reader import MAX_REACTIONS
from .text.statements import ReactionStatement, Statements
from .text.stoichiometry import Side, side_text

Reversible = bool | Mapping[str, bool] | None

_PLAINLY_NET = (Form.NET, Form.EXCHANGE)
_MOST_NAMED = 40  # reactions in one note
_LONGEST_REMEDY = 200  # characters; a longer law is shown by a stand-in


class Declared(NamedTuple):
    """An SBML reaction as its file has it. The sides hold the boundary species too."""

    id: str
    is_reversible: bool
    reactants: Mapping[str, float]
    products: Mapping[str, float]


class _Decision(Enum):
    """What was done with an SBML law, and the start of the note that says so."""

    SPLIT = (
        "Taken as a net rate, and split into a forward and a backward reaction: the law of {}. "
        "To keep such a law whole,"
    )
    KEPT = (
        "Marked as reversible, but taken as one reaction that slows to a stop at a limit: {}. "
        "To split such a law at its minus sign,"
    )
    KEPT_NET = (
        "Taken as one reaction, though it looks like a net rate and may stop at equilibrium or "
        "turn negative: the law of {}. To split such a law,"
    )


class UnclearDirection(ModelError):
    """`laws` maps the id of each reaction that the user must decide on to its text."""

    def __init__(self, message: str, laws: Mapping[str, str] | None = None) -> None:
        super().__init__(message, code="ambiguous")
        self.laws = laws or {}


def resolve_typed_directions(network: Network, two_way: frozenset[int] | None) -> Network:
    """Refuse a net rate in text, unless the text is Antimony, whose `two_way` arrows allow it."""
    statements = network.statements
    split, kept, notes = {}, set(), []
    for index, verdict in _typed_verdicts(network):
        reaction = statements.reactions[index]
        name = reaction.label or shorten(reaction.equation(statements.fixed))
        is_two_way = two_way is not None and index in two_way
        if is_two_way and verdict.form in _PLAINLY_NET and verdict.rates:
            split[index] = verdict.rates
            notes.append(
                f"The law of {name} is taken as a net rate, and split into a forward and a "
                "backward reaction. For one reaction, write its arrow as '=>'."
            )
        elif two_way is None and verdict.form is Form.NET:
            raise ModelError(
                f"the rate of {shorten(reaction.equation(statements.fixed))} "
                "is a net rate, which as one reaction would stop at equilibrium or turn negative. "
                + _remedies(reaction, verdict, statements.fixed),
                code="ambiguous",
                line=reaction.line,
            )
        elif verdict.looks_net:
            kept |= {index} if verdict.form is Form.NET else set()
            notes.append(
                f"The law of {name} looks like a net rate, but is taken as the rate of one "
                f"reaction. The noise differs. {_remedies(reaction, verdict, statements.fixed)}"
            )
        elif is_two_way and verdict.form is Form.UNCLEAR:
            notes.append(
                f"The law of {name} can be negative, and in Antimony '->' is reversible, but it "
                "is taken as the rate of one reaction. The noise differs. For two reactions, "
                f"write '{_as_two(reaction, verdict, statements.fixed)}'. For one, write its "
                "arrow as '=>'."
            )
    return Network(_rewritten(statements, split, kept).with_notes(notes)) if notes else network


def with_net_rates_whole(network: Network) -> Statements:
    """Declare irreversible what text would refuse as a net rate, with a note."""
    statements = network.statements
    kept = {index: each for index, each in _typed_verdicts(network) if each.form is Form.NET}
    notes = (
        f"The law of {shorten(reaction.equation(statements.fixed))} is a net rate, but is kept as "
        f"one reaction, as it was stored. {_remedies(reaction, verdict, statements.fixed)}"
        for index, verdict in kept.items()
        for reaction in [statements.reactions[index]]
    )
    return _rewritten(statements, {}, set(kept)).with_notes(notes)


def _typed_verdicts(network: Network) -> Iterator[tuple[int, Verdict]]:
    statements = network.statements
    for index, (typed, built) in enumerate(
        zip(statements.reactions, network.reactions, strict=True)
    ):
        reactants, products = _numbers(typed.reactants), _numbers(typed.products)
        if typed.is_mass_action or typed.label in statements.irreversible:
            continue
        if len(reactants) + len(products) == len(typed.reactants) + len(typed.products):
            yield index, judge(built.rate, reactants, products, network)


def _numbers(side: Side) -> dict[str, float]:
    return {name: number.value for name, number in side if isinstance(number, Number)}


def _as_two(reaction: ReactionStatement, verdict: Verdict, fixed: frozenset[str]) -> str:
    left, right = (side_text(side, fixed) for side in (reaction.reactants, reaction.products))
    both = f"{left} <-> {right}; {', '.join(map(to_text, verdict.rates or ()))}"
    return both if verdict.rates and len(both) <= _LONGEST_REMEDY else "A <-> B; forward, backward"


def _remedies(reaction: ReactionStatement, verdict: Verdict, fixed: frozenset[str]) -> str:
    law = to_text(reaction.law)
    return (
        f"For two reactions, write '{_as_two(reaction, verdict, fixed)}'. For one, write the rate "
        f"as 'max(0, {law if len(law) <= _LONGEST_REMEDY else 'forward - backward'})'."
    )


def resolve_declared_directions(
    network: Network, declared: Sequence[Declared], reversible: Reversible
) -> Network:
    """Split the net rates of an SBML model. `reversible` is the user's answer, as in `load`."""
    chosen = reversible if isinstance(reversible, Mapping) else {}
    ids = [each.id for each in declared]
    for name in chosen.keys() - set(ids):
        hint = suggestion(name, ids) or f" The reactions are {listed(ids)}."
        raise ModelError(
            f"reversible names {shorten(name)}, which is not a reaction.{hint}", code="argument"
        )
    split, unclear = {}, {}
    told: dict[_Decision, list[str]] = {decision: [] for decision in _Decision}
    for index, (each, built) in enumerate(zip(declared, network.reactions, strict=True)):
        verdict = judge(built.rate, each.reactants, each.products, network)
        is_split = chosen.get(each.id, _is_split(each, verdict, reversible))
        if is_split is None:
            unclear[each.id] = built.equation, built.rate, verdict
        elif is_split and (rates := verdict.rates or written_difference(built.rate, network)):
            split[index] = rates
        elif is_split:
            raise ModelError(
                f"The law of {each.id} is not written as one rate minus another, so it cannot "
                f"be split. Keep it as one reaction, with reversible={{{each.id!r}: False}}, or "
                "make it two reactions in the file.",
                code="argument",
            )
        if each.id in chosen or verdict.form is Form.ONE_WAY:
            continue
        if is_split or verdict.looks_net:
            told[_Decision.SPLIT if is_split else _Decision.KEPT_NET].append(each.id)
        elif each.is_reversible and reversible is not False and verdict.rates:
            told[_Decision.KEPT].append(each.id)
    if unclear:
        raise _question(unclear)
    notes = [
        f"{decision.value.format(listed(names, _MOST_NAMED))} load the file with "
        f"reversible={{{names[0]!r}: {decision is not _Decision.SPLIT}}}."
        for decision, names in told.items()
        if names
    ]
    network = Network(_rewritten(network.statements, split, set()).with_notes(notes))
    # The model's text must read back, though text may not hold a net rate.
    kept = {index for index, verdict in _typed_verdicts(network) if verdict.looks_net}
    return Network(_rewritten(network.statements, {}, kept)) if kept else network


def _is_split(reaction: Declared, verdict: Verdict, reversible: Reversible) -> bool | None:
    """None means that only the user can tell."""
    if not reaction.is_reversible or reversible is False or verdict.form is Form.ONE_WAY:
        return False
    if verdict.form is Form.LIMITED:
        return reversible is True and verdict.rates is not None
    return True if verdict.form in _PLAINLY_NET or reversible is True else None


def _question(unclear: Mapping[str, tuple[str, Expression, Verdict]]) -> UnclearDirection:
    first, (equation, rate, verdict) = next(iter(unclear.items()))
    others = f" The same holds for {listed(list(unclear)[1:])}." if len(unclear) > 1 else ""
    keep = dict.fromkeys(unclear, False)
    split = {name: each.rates is not None for name, (_, _, each) in unclear.items()}
    if verdict.rates:
        forward, backward = (shorten(to_text(each)) for each in verdict.rates)
        reading = f"the forward rate {forward} minus the backward rate {backward}"
        remedy = f"For two, pass reversible={split}."
    else:
        reading, remedy = "a net rate that cannot be taken apart", "For two, split it in the file."
    return UnclearDirection(
        f"The reaction {first} ({equation}) is marked as reversible, and its law "
        f"{shorten(to_text(rate))} may be the rate of one reaction, or {reading}. The noise "
        f"differs.{others} For one reaction, pass reversible={keep} to load. {remedy}",
        {name: f"{equation}; {to_text(rate)}" for name, (equation, rate, _) in unclear.items()},
    )


def _rewritten(
    statements: Statements, split: Mapping[int, tuple[Expression, Expression]], kept: set[int]
) -> Statements:
    """Make two reactions of each in `split`, and declare those in `kept` irreversible."""
    reactions, irreversible = [], set(statements.irreversible)
    for index, each in enumerate(statements.reactions):
        if index in split:
            forward, backward = split[index]
            reverse = replace(each, reactants=each.products, products=each.reactants, law=backward)
            reactions += [replace(each, law=forward), reverse]
        elif index in kept:
            reactions.append(replace(each, label=each.label or f"reaction_{index + 1}"))
            irreversible.add(reactions[-1].label)
        else:
            reactions.append(each)
    if len(reactions) > MAX_REACTIONS:
        raise ModelError(
            f"With its net rates split, the model passes the limit of {MAX_REACTIONS} reactions.",
            code="size-limit",
        )
    return replace(statements, reactions=tuple(reactions), irreversible=frozenset(irreversible))
