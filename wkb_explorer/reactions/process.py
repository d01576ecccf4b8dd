"""A reaction as the solvers see it."""

from dataclasses import dataclass

from ..expressions.tree import Expression
from .bursts import Jump
from .reaction import Reaction


@dataclass(frozen=True)
class Process:
    """One reaction: its jump in each free count, and its whole, leading and correction rates."""

    reaction: Reaction
    jumps: tuple[Jump, ...]
    rate: Expression
    leading: Expression
    correction: Expression

    @property
    def jump(self) -> Jump:
        """The jump of the first free count, which in a chain is the only one."""
        return self.jumps[0]
