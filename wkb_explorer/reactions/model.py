"""Opens pickles of format 1, which call `wkb_explorer.reactions.model.Model(text)`.

Nobody can apply a remedy inside `pickle.load`, so text that `Model` has since come to refuse keeps
its old meaning here, with a note. The class itself is in `population_model`.
"""

from dataclasses import replace
from typing import Any

from ..errors import ModelError
from ..expressions.tree import ZERO
from . import population_model
from .dialects import read_with_powers, typed_network, with_size
from .directions import resolve_typed_directions, with_net_rates_whole
from .initial_counts import typed_fractions
from .network import Network
from .population_model import from_network, network_of, scaling_of, warn_of

__all__ = ["Model", "network_of", "scaling_of"]


class _StandsForModel(type):
    """Calls and type checks go to the real class. A subclass behaves as any other class does."""

    def __call__(cls, *arguments: Any, **options: Any) -> Any:
        if cls is not Model:
            return super().__call__(*arguments, **options)
        model = _migrated(*arguments, **options)
        warn_of(model.notes)
        return model

    def __instancecheck__(cls, instance: object) -> bool:
        return issubclass(type(instance), cls)

    def __subclasscheck__(cls, subclass: type) -> bool:
        if cls is Model:
            return issubclass(subclass, population_model.Model)
        return super().__subclasscheck__(subclass)


class Model(population_model.Model, metaclass=_StandsForModel):
    """Gives a `wkb_explorer.Model`, and reads net rates and small starts as format 1 did."""


def _migrated(text: str, *, size: str | None = None) -> population_model.Model:
    if not isinstance(text, str):
        return population_model.Model(text)  # which says what is wrong
    try:
        return from_network(typed_network(text, size))
    except ModelError:
        network = Network(with_size(read_with_powers(text).statements, size))
    statements, fractions = with_net_rates_whole(network), typed_fractions(network)
    zeros = {name: replace(statements.assignments[name], value=ZERO) for name in fractions}
    statements = replace(statements, assignments={**statements.assignments, **zeros}).with_notes(
        f"The start of {name}, {amount:.6g}, is rounded to zero, as it was when it was stored. "
        "Starts count individuals: set another with with_values."
        for name, amount in fractions.items()
    )
    return from_network(resolve_typed_directions(Network(statements), None))
