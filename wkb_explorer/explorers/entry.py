"""`explore`, which loads the widget library only when it is called."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..reactions.population_model import Model

if TYPE_CHECKING:
    from ..widgets import Explorer


def explore(
    model: Model, target: str, *, ranges: Mapping[str, tuple[float, float]] | None = None
) -> Explorer:
    """Sliders for the model's numbers, and live plots of the way to `target`.

    `ranges` sets the ends of chosen sliders, as in ``{"B": (1, 3)}``.
    """
    from .any_model import explorer_for

    return explorer_for(model, target, ranges)
