"""What a model's text says, before any name is looked up or any value is worked out."""

from collections.abc import Mapping
from dataclasses import dataclass

from .expressions import Expression
from .printing import to_text

Side = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class ReactionStatement:
    """One direction of a reaction. `law` is a mass-action constant or the whole rate."""

    line: int
    label: str
    reactants: Side
    products: Side
    law: Expression
    is_mass_action: bool

    def equation(self, fixed: frozenset[str]) -> str:
        return f"{_side_text(self.reactants, fixed)} -> {_side_text(self.products, fixed)}"


@dataclass(frozen=True)
class Assignment:
    """`name = value`, or the rule `name := value`, which follows the counts as they change."""

    line: int
    value: Expression
    is_rule: bool = False


@dataclass(frozen=True)
class Statements:
    """A whole model. `fixed` holds the species that no reaction changes."""

    reactions: tuple[ReactionStatement, ...]
    assignments: Mapping[str, Assignment]
    fixed: frozenset[str]
    size: str | None

    def __str__(self) -> str:
        lines = [
            (f"{reaction.label}: " if reaction.label else "")
            + reaction.equation(self.fixed)
            + (" @ " if reaction.is_mass_action else "; ")
            + to_text(reaction.law)
            for reaction in self.reactions
        ]
        lines += [
            f"{name} {':=' if assignment.is_rule else '='} {to_text(assignment.value)}"
            for name, assignment in self.assignments.items()
        ]
        return "\n".join(lines + [f"size {self.size}"] * (self.size is not None))


def _side_text(side: Side, fixed: frozenset[str]) -> str:
    terms = (
        (f"{count} " if count != 1 else "") + ("$" if name in fixed else "") + name
        for name, count in side
    )
    return " + ".join(terms) or "0"
