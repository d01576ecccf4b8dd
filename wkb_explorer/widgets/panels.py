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
    """A line, a set of points or an area.

    Parameters
    ----------
    x, y
        The points, broadcast against each other. A nan leaves a gap.
    label
        The entry in the legend. Without one, there is none.
    style
        How it is drawn.
    arrows
        Show the direction of each unbroken piece.

    Examples
    --------
    >>> Curve([0, 1, 2], 5, "a level").y
    array([5., 5., 5.])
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
    """One plot.

    Parameters
    ----------
    title, x_label, y_label
        The heading, and the labels of the axes.
    curves
        What is drawn.
    x_range, y_range
        The ends of the axes. An end that is None fits the data.
    note
        A sentence under the plot, or in its place if there is nothing to draw.

    Examples
    --------
    >>> panel = Panel("Growth", "t", "n", [Curve([0, 1], [1, 3])], y_range=(0, None))
    >>> len(panel.curves)
    1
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
    """One entry of the read-out above the plots.

    Parameters
    ----------
    label
        What the entry is.
    text
        Its value. A power such as 10^6 is shown with a superscript.
    style
        Gives the colour of its mark.

    Examples
    --------
    >>> from wkb_explorer.widgets import styles
    >>> Reading("exact τ", "1.6 × 10^6", styles.EXACT).text
    '1.6 × 10^6'
    """

    label: str
    text: str
    style: Style = GUIDE


@dataclass(frozen=True, eq=False)
class View:
    """Everything shown for one setting of the controls.

    Parameters
    ----------
    panels
        The plots.
    readout
        The entries above them.
    notes
        Sentences below the read-out.
    code
        A script that reproduces the numbers.
    result
        Anything. It is handed to the user as `Explorer.result`.

    Examples
    --------
    >>> view = View([Panel("Growth", "t", "n", [Curve([0, 1], [1, 3], "mean")])])
    >>> view.to_frame()[["curve", "x", "y"]]
      curve    x    y
    0  mean  0.0  1.0
    1  mean  1.0  3.0
    """

    panels: Sequence[Panel] = ()
    readout: Sequence[Reading] = ()
    notes: Sequence[str] = ()
    code: str = ""
    result: Any = None

    def to_frame(self) -> pandas.DataFrame:
        """A table with a row for each finite point: panel, curve, x label, x, y label and y."""
        import pandas

        rows = [
            (panel.title, curve.label or "guide", panel.x_label, x, panel.y_label, y)
            for panel in self.panels
            for curve in panel.curves
            for x, y in zip(np.ravel(curve.x), np.ravel(curve.y), strict=True)
            if np.isfinite(x) and np.isfinite(y)
        ]
        return pandas.DataFrame(rows, columns=["panel", "curve", "x label", "x", "y label", "y"])
