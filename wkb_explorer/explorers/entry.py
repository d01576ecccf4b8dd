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
    """Sliders for the model's numbers, and live plots of how it reaches `target`.

    Parameters
    ----------
    model
        The reactions, with their starting counts.
    target
        A condition on the counts, such as "I == 0".
    ranges
        The ends of chosen sliders, as in ``{"B": (1, 3)}``.

    Returns
    -------
    Explorer
        It shows itself as the last line of a notebook cell.

    Raises
    ------
    ModelError
        If the target or a range is at fault.

    Examples
    --------
    >>> explorer = wkb.explore(wkb.models.verhulst(B=2, N=100), "n == 0")
    >>> print(explorer.result["exact"])
    1.79 × 10^6
    """
    from .any_model import explorer_for

    return explorer_for(model, target, ranges)
