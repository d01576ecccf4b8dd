"""WKB theory for several species: what the questions ask of it."""

from functools import cached_property

import numpy as np

from ...answers import Answer
from ...dynamics.attractors import Attractor
from ...dynamics.relaxation import Relaxation
from ...errors import SolverError
from ...notes import Note, warning
from ...reactions.reduction import System
from ..validity import barrier_notes
from .exponent import mean_time_exponent
from .routes import Route, cheapest_route, relax_from_start

_FEW = 3  # individuals: a count below this cannot be taken as large (empirical)
_EXPONENT_ONLY = warning(
    "exponent-only", "Exponent only, no prefactor: ln τ is right to leading order in N."
)


class PathTheory:
    """The results of the minimum action method for one system, each computed when first read."""

    def __init__(self, system: System) -> None:
        self.system = system

    @cached_property
    def relaxation(self) -> Relaxation:
        """The trajectory of the rate equation from the start."""
        return relax_from_start(self.system)

    @cached_property
    def metastable_state(self) -> Attractor:
        """The attractor that the start relaxes to."""
        if isinstance(end := self.relaxation.end, Attractor):
            return end
        need = "WKB theory for several species needs an established state."
        if end == "target":
            raise SolverError(
                "The rate equation leads from the start into the target, so for most runs the "
                f"event is not rare. {need}",
                code="not-rare",
            )
        raise SolverError(
            f"The rate equation leads from the start to states to avoid. {need}",
            code="not-applicable",
        )

    @cached_property
    def route(self) -> Route:
        """The route of least action from the metastable state to the target."""
        return cheapest_route(self.metastable_state)

    @cached_property
    def mean_time(self) -> Answer:
        """ln τ to leading order in N, with no prefactor."""
        found = mean_time_exponent(self.metastable_state)
        if found.ln == np.inf:
            return found
        notes = _EXPONENT_ONLY, *barrier_notes(found.ln), *found.notes, *self.notes
        return Answer(found.ln, notes, exponent=found.ln)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Warnings of counts that are small in the metastable state, or before it is reached."""
        lowest = self.relaxation.counts.min(axis=0)
        dips = [
            warning(
                "may-not-establish",
                f"On its way from the start, the rate equation takes {name} below one individual, "
                "so many runs may never be established.",
            )
            for name, first, least, usual in zip(
                self.system.counts,
                self.relaxation.counts[0],
                lowest,
                self.metastable_state.counts,
                strict=True,
            )
            if least < 1 <= min(first, usual / _FEW)
        ]
        return (*small_count_notes(self.metastable_state), *dips)


def small_count_notes(metastable_state: Attractor) -> tuple[Note, ...]:
    """A warning for each species that has only a few individuals there."""
    return tuple(
        warning(
            "few-individuals",
            f"The established state has only {name} = {count:.2g}. The action holds as all counts "
            "grow together, and not for a species that is limited to a few copies.",
        )
        for name, count in zip(
            metastable_state.flow.system.counts, metastable_state.counts, strict=True
        )
        if 0 < count < _FEW
    )
