"""WKB theory for several species: what the questions ask of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ...answers import Answer
from ...dynamics.attractors import Attractor
from ...dynamics.relaxation import Relaxation
from ...errors import SolverError
from ...reactions.reduction import System
from ..validity import barrier_notes
from .exponent import mean_time_exponent
from .routes import Route, cheapest_route, relax_from_start

_FEW = 3


class PathTheory:
    def __init__(self, system: System) -> None:
        self.system = system

    @contextmanager
    def _remedies(self) -> Iterator[None]:
        """The exact solver takes no noise, so a refusal must not send the user there."""
        try:
            yield
        except SolverError as error:
            if not self.system.noises:
                raise
            text = str(error).replace('"exact" or ', "").replace('"exact"', '"simulation"')
            raise SolverError(text) from None

    @cached_property
    def relaxation(self) -> Relaxation:
        with self._remedies():
            return relax_from_start(self.system)

    @cached_property
    def metastable_state(self) -> Attractor:
        """The attractor that the start relaxes to."""
        if isinstance(end := self.relaxation.end, Attractor):
            return end
        where = (
            "into the target, so for most runs the event is not rare"
            if end == "target"
            else "to states to avoid"
        )
        raise SolverError(
            f"The rate equation leads from the start {where}. WKB theory for several species "
            'needs an established state. Use method="exact" or "simulation".'
        )

    @cached_property
    def route(self) -> Route:
        with self._remedies():
            return cheapest_route(self.metastable_state)

    @cached_property
    def mean_time(self) -> Answer:
        with self._remedies():
            found = mean_time_exponent(self.metastable_state)
        if found.ln == np.inf:
            return found
        first = "Exponent only, no prefactor: ln τ is right to leading order in N."
        return Answer(found.ln, (first, *barrier_notes(found.ln), *found.notes, *self.notes))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        lowest = self.relaxation.counts.min(axis=0)
        dips = [
            f"On its way from the start, the rate equation takes {name} below one individual, so "
            "many runs may never be established."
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


def small_count_notes(metastable_state: Attractor) -> tuple[str, ...]:
    return tuple(
        f"The established state has only {name} = {count:.2g}. The action holds as all counts "
        "grow together, and not for a species that is limited to a few copies."
        for name, count in zip(
            metastable_state.flow.system.counts, metastable_state.counts, strict=True
        )
        if 0 < count < _FEW
    )
