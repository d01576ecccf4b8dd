"""A model with a target, and the analyses that several questions about it share."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from ..asymptotics.minimum_action.theory import PathTheory
from ..asymptotics.one_species.diffusion import Diffusion
from ..asymptotics.one_species.domain import Domain
from ..asymptotics.one_species.escape import Escape
from ..dynamics.reachability import Reachability, reachability_of
from ..dynamics.time_dependence import TimeDependence
from ..errors import ModelError, SolverError
from ..reactions.chain import Chain
from ..reactions.conditions import read_condition
from ..reactions.population_model import Model, network_of
from ..reactions.reduction import System, needs_constant_rates, reduce

Value = TypeVar("Value")

_REMEMBERED = 16  # an explorer asks several questions of each of a few problems


class Kind(Enum):
    """What decides which solver can take a problem. The values head the manual's table."""

    ONE_SPECIES = "one free count"
    SEVERAL_SPECIES = "several free counts"
    TIME_DEPENDENT = "rates that depend on time"
    NOISY = "noise"
    NOISY_TIME_DEPENDENT = "noise and time together"


@dataclass(frozen=True, eq=False)
class Problem:
    """What is asked about. Each analysis is made on first use. Get one from `problem_of`."""

    model: Model
    target: str
    avoid: str | None = None
    _latest: dict[Hashable, tuple[Any, Any]] = field(default_factory=dict, repr=False)

    @cached_property
    def system(self) -> System:
        """The model, reduced to the counts that are free and can affect the event."""
        return reduce(self.model, self.target, self.avoid)

    @property
    def kind(self) -> Kind:
        system = self.system
        if system.noises:
            return Kind.NOISY_TIME_DEPENDENT if system.is_time_dependent else Kind.NOISY
        if system.is_time_dependent:
            return Kind.TIME_DEPENDENT
        return Kind.ONE_SPECIES if len(system.free) == 1 else Kind.SEVERAL_SPECIES

    @property
    def starts_in_target(self) -> bool:
        return bool(self.system.stops(self.system.start)[0])

    @property
    def starts_avoided(self) -> bool:
        return bool(self.system.stops(self.system.start)[1])

    @property
    def reachability(self) -> Reachability:
        """What can be proved about reaching the target, whatever the method."""
        return reachability_of(self.system)

    @cached_property
    def chain(self) -> Chain:
        """The Markov chain of the one free count."""
        return self.system.as_chain()

    @cached_property
    def escape(self) -> Escape:
        """WKB theory for one free count."""
        return Escape(Domain(self.chain))

    @cached_property
    def diffusion(self) -> Diffusion:
        """The Fokker-Planck approximation for one free count."""
        return Diffusion(self.escape.domain)

    @cached_property
    def path_theory(self) -> PathTheory:
        """WKB theory for several free counts, or with noise."""
        return PathTheory(self.system)

    @cached_property
    def time_dependence(self) -> TimeDependence:
        """Where the rates jump, and whether they repeat. Raises `SolverError` if there is noise."""
        if self.system.noises:
            raise needs_constant_rates(self.system)
        return TimeDependence(self.system)

    def remembered(self, solve: Callable[..., Value], *arguments: Any, **options: Any) -> Value:
        """`solve(*arguments, **options)`, which is not repeated if it was the last such call."""
        call = arguments, options
        if (latest := self._latest.get(solve)) is None or latest[0] != call:
            latest = self._latest[solve] = call, solve(*arguments, **options)
        return latest[1]

    def require_running(self) -> None:
        """Raises `ModelError` if runs end where they start."""
        if self.starts_in_target or self.starts_avoided:
            where = "in the target" if self.starts_in_target else "among the states to avoid"
            start = self.system.describe(self.system.start)
            raise ModelError(
                f"The start, {start}, is already {where}. Start elsewhere.", code="start"
            )

    def require_reachable(self) -> None:
        """Raises `SolverError` if it can be proved that no run ever gets to the target."""
        if self.reachability.is_out_of_reach:
            raise SolverError(
                "There is no path to the target: no sequence of reactions leads to it.",
                code="no-answer",
                advice="Check the starting counts against the sizes of the jumps and the "
                "conserved totals.",
            )


def problem_of(model: Model, target: str, avoid: str | None = None) -> Problem:
    """The same object for the same question as lately, so that its analyses are not made again."""
    network = network_of(model)
    if not (isinstance(target, str) and isinstance(avoid, str | None)):
        # The cache would hide the clear error behind "unhashable type".
        read_condition(network, target)
        read_condition(network, avoid if avoid is not None else "", "condition to avoid")
    # Equal models may number their lines differently, and errors quote those numbers.
    return _remembered(model, tuple(each.line for each in network.reactions), target, avoid)


@lru_cache(maxsize=_REMEMBERED)
def _remembered(model: Model, lines: tuple[int, ...], target: str, avoid: str | None) -> Problem:
    return Problem(model, target, avoid)
