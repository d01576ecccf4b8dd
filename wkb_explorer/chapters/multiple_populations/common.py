"""What the explorers of this chapter share."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from ... import Estimate
from ...explorers.path_study import PathMemory, PathStudy
from ...explorers.scans import Sampled, Scan, here
from ...widgets import (
    Curve,
    Layer,
    Panel,
    Reference,
)

Kept = TypeVar("Kept", bound=PathStudy)

_KEPT = 2  # studies, as each may hold a large QSD
_NEAR = 0.2  # the largest relative change over which a spiral is continued


def kept(build: Callable[..., Kept], watched: int = 0) -> Callable[..., Kept]:
    """One explorer's latest studies, so that a new seed repeats only their simulations.

    `build` takes the explorer's `PathMemory` first. Continued over a long jump, a spiral can settle
    on a path of far higher action, so a jump in the first `watched` values empties the memory.
    """
    memory, before = PathMemory(), [math.nan] * watched

    def study(*values: Any) -> Kept:
        if not all(map(partial(math.isclose, rel_tol=_NEAR), before, values)):
            memory.clear()
        before[:] = values[:watched]
        return build(memory, *values)

    return Layer(study, _KEPT)


def ln_with_error(found: Estimate) -> Sampled:
    return found.ln, math.nan if found.ln_error is None else found.ln_error


def action_panel(
    title: str,
    x_label: str,
    scan: Scan,
    marks: Sequence[Curve | Reference],
    slider: str,
    now: tuple[float, float],
    log: bool = False,
) -> Panel:
    """The action along a scan of one slider, which a click sets. `now` is its value and action."""
    value, action = now
    return Panel(
        title,
        x_label,
        "S",
        [*marks, here(value, action)],
        (min(scan.x[0], value), max(scan.x[-1], value)),
        (0, None),
        "There is no optimal path at these values." if math.isnan(action) else "",
        x_scale="log" if log else "linear",
        click=(slider, None),
    )
