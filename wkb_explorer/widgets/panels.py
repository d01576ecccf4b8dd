"""What an explorer shows, as plain data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .styles import GUIDE, Style

if TYPE_CHECKING:
    import pandas

Range = tuple[float | None, float | None]


@dataclass(frozen=True, eq=False)
class Curve:
    """A line or a set of points. A nan leaves a gap. A curve with no `label` has no legend entry.

    With `arrows`, each unbroken piece shows its direction.
    """

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    style: Style = GUIDE
    arrows: bool = False

    def __post_init__(self) -> None:
        x, y = np.broadcast_arrays(np.array(self.x, float, ndmin=1), np.array(self.y, float))
        object.__setattr__(self, "x", x)
        object.__setattr__(self, "y", y)


@dataclass(frozen=True, eq=False)
class Panel:
    """One plot. An end of a range that is None fits the data.

    `note` is a sentence under the plot, or in its place if there is nothing to draw.
    """

    title: str
    x_label: str = ""
    y_label: str = ""
    curves: Sequence[Curve] = ()
    x_range: Range = (None, None)
    y_range: Range = (None, None)
    note: str = ""


@dataclass(frozen=True)
class Reading:
    """One entry of the read-out, marked with the colour of `style`."""

    label: str
    text: str
    style: Style = GUIDE


@dataclass(frozen=True, eq=False)
class View:
    """Everything shown for one setting of the controls.

    `code` reproduces the numbers in a script, and `result` is handed to the user as it is.
    """

    panels: Sequence[Panel] = ()
    readout: Sequence[Reading] = ()
    notes: Sequence[str] = ()
    code: str = ""
    result: Any = None

    def to_frame(self) -> pandas.DataFrame:
        """Every plotted point, one to a row."""
        import pandas

        rows = [
            (panel.title, curve.label or "guide", panel.x_label, x, panel.y_label, y)
            for panel in self.panels
            for curve in panel.curves
            for x, y in zip(np.ravel(curve.x), np.ravel(curve.y), strict=True)
            if np.isfinite(x) and np.isfinite(y)
        ]
        return pandas.DataFrame(rows, columns=["panel", "curve", "x label", "x", "y label", "y"])
