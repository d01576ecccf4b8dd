"""What a model's text says, before any name is looked up or any value is worked out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from ...expressions.printing import to_text
from ...expressions.tree import Expression
from ...notes import Note, warning
from .stoichiometry import Draw, Side, side_text

NOTE_MARK = "# Assumed on reading: "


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
        return f"{side_text(self.reactants, fixed)} -> {side_text(self.products, fixed)}"


@dataclass(frozen=True)
class Assignment:
    """`name = value`, or the rule `name := value`, which follows the counts as they change."""

    line: int
    value: Expression
    is_rule: bool = False


@dataclass(frozen=True)
class NoiseStatement:
    """`name ~ noise(variance, correlation time)`: Ornstein-Uhlenbeck noise on a parameter."""

    line: int
    variance: Expression
    correlation_time: Expression


@dataclass(frozen=True)
class Statements:
    """A whole model.

    `fixed` holds the species that no reaction changes, and `irreversible` the labels of reactions
    whose laws only look like net rates. `notes` tell what a reader assumed to get these statements.
    """

    reactions: tuple[ReactionStatement, ...]
    assignments: Mapping[str, Assignment]
    fixed: frozenset[str]
    size: str | None
    noises: Mapping[str, NoiseStatement]
    irreversible: frozenset[str] = frozenset()
    notes: tuple[Note, ...] = ()

    def with_notes(self, sentences: Iterable[str]) -> "Statements":
        """A copy with more notes. All have one code, since a model's text keeps only sentences."""
        notes = (warning("assumed-on-reading", sentence) for sentence in sentences)
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))

    @property
    def has_bursts(self) -> bool:
        terms = (term for each in self.reactions for term in (*each.reactants, *each.products))
        return any(isinstance(term.number, Draw) for term in terms)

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
        lines += [
            f"{name} ~ noise({to_text(noise.variance)}, {to_text(noise.correlation_time)})"
            for name, noise in self.noises.items()
        ]
        lines += [f"irreversible {label}" for label in sorted(self.irreversible)]
        if self.size is not None:
            lines.append(f"size {self.size}")
        return "\n".join(lines)
