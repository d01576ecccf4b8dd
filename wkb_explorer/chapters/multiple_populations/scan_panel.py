"""The panel of the action along a scan, which several explorers of this chapter share."""

import math
from collections.abc import Sequence

from ...explorers.scans import Scan, here
from ...widgets import (
    Curve,
    Panel,
    Reference,
)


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
