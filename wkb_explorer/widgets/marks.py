"""What can be drawn in a panel, as plain data."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import ModelError
from .styles import EXACT, GUIDE, LEVEL, SIMULATION, Style

Range = tuple[float | None, float | None]
#: On a "log" axis the data are the values. On a "log10" axis they are their logarithms.
Scale = Literal["linear", "log", "log10"]


def check_scale(scale: str) -> None:
    """Raises `ModelError` unless this names a scale."""
    if scale not in get_args(Scale):
        raise ModelError(f"A scale is one of {get_args(Scale)}, not {scale!r}.", code="argument")


def _broadcast(mark: Any, *names: str) -> None:
    if not isinstance(mark.style, Style):
        raise ModelError(
            f"A style is one of `styles`, or such as Style('red'), not {mark.style!r}.",
            code="argument",
        )
    arrays = [np.array(getattr(mark, name), float, ndmin=1) for name in names]
    for name, array in zip(names, np.broadcast_arrays(*arrays), strict=True):
        object.__setattr__(mark, name, array)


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
    error
        Draws a bar from y − error to y + error at each point.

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
    error: ArrayLike | None = None

    def __post_init__(self) -> None:
        _broadcast(self, "x", "y", *([] if self.error is None else ["error"]))


@dataclass(frozen=True, eq=False)
class Band:
    """The shaded area between two curves.

    Parameters
    ----------
    x, low, high
        The two curves, broadcast against each other. They may cross. A nan leaves a gap.
    label
        The entry in the legend.
    style
        Gives the colour. Unless it is `filled`, the area is drawn pale.

    Examples
    --------
    >>> Band([0, 1], 0, [1, 3], "the area under a line").low
    array([0., 0.])
    """

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    label: str = ""
    style: Style = GUIDE

    def __post_init__(self) -> None:
        _broadcast(self, "x", "low", "high")


@dataclass(frozen=True, eq=False)
class Histogram:
    """Bars that stand side by side.

    Parameters
    ----------
    edges, heights
        The ends of the bars, and one height fewer.
    label
        The entry in the legend.
    style
        Gives the colour.

    Examples
    --------
    >>> Histogram.of([0.2, 0.4, 1.5], [0, 1, 2]).heights
    array([2., 1.])
    """

    edges: ArrayLike
    heights: ArrayLike
    label: str = ""
    style: Style = SIMULATION

    def __post_init__(self) -> None:
        _broadcast(self, "edges")
        _broadcast(self, "heights")
        if np.ndim(self.heights) != 1 or np.shape(self.edges) != (np.size(self.heights) + 1,):
            raise ModelError(
                f"A histogram needs one edge more than it has heights, not {np.size(self.edges)} "
                f"for {np.size(self.heights)}. To count samples, use Histogram.of(samples).",
                code="argument",
            )

    @classmethod
    def of(
        cls,
        samples: ArrayLike,
        bins: ArrayLike = 20,
        label: str = "",
        style: Style = SIMULATION,
        *,
        density: bool = False,
    ) -> Histogram:
        """Counts the finite samples. `bins` and `density` are those of `numpy.histogram`."""
        values = np.ravel(np.asarray(samples, float))
        with np.errstate(invalid="ignore"):  # no samples have no density
            heights, edges = np.histogram(values[np.isfinite(values)], bins, density=density)
        return cls(edges, heights, label, style)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reference:
    """A line or a shaded strip that crosses the whole panel, however it is zoomed.

    Parameters
    ----------
    x, y
        Give one of them: a number for a line, or two for a strip. An end may be infinite.
    label
        The entry in the legend.
    style
        How it is drawn.

    Examples
    --------
    >>> Reference(x=(2, 3), label="the bad season").ends
    array([2., 3.])
    """

    x: ArrayLike | None = None
    y: ArrayLike | None = None
    label: str = ""
    style: Style = LEVEL

    def __post_init__(self) -> None:
        if (self.x is None) == (self.y is None) or self.ends.size not in (1, 2):
            raise ModelError(
                "A Reference takes x or y: one number for a line, or two for a strip.",
                code="argument",
            )

    @property
    def ends(self) -> Floats:
        """The one or two positions."""
        return np.array(self.y if self.x is None else self.x, float).ravel()


@dataclass(frozen=True, eq=False)
class Text:
    """Words at a point.

    Parameters
    ----------
    x, y
        The point.
    text
        The words. A power such as 10^6 is shown with a superscript.
    style
        Gives the colour.
    side
        Where they stand: "on", "above", "below", "left" or "right" of the point.

    Examples
    --------
    >>> Text(0.5, 0, "established", side="above").text
    'established'
    """

    x: float
    y: float
    text: str
    style: Style = GUIDE
    side: Literal["on", "above", "below", "left", "right"] = "on"

    def __post_init__(self) -> None:
        if self.side not in SIDES:
            raise ModelError(
                f"side must be one of {list(SIDES)}, not {self.side!r}.", code="argument"
            )


#: The direction, across and up, in which a text leaves its point.
SIDES = {"on": (0, 0), "above": (0, 1), "below": (0, -1), "left": (-1, 0), "right": (1, 0)}


@dataclass(frozen=True, eq=False)
class Map:
    """A function of two variables, as colours with a scale.

    Parameters
    ----------
    x, y
        The centres of the columns and of the rows. They need not be evenly spaced.
    z
        The values, as [row, column]. A nan is left blank.
    label
        The name of the colour scale.
    style
        Its colour deepens as z rises.
    z_range
        The values of the palest and the deepest colour. An end that is None fits the data.
    z_scale
        "linear", "log" or "log10", as for the axes of a `Panel`.
    colors
        The name of a matplotlib colour map, such as "viridis", in place of `style`.
    contours
        Interpolate between the cells, and change colour only at round values.

    Examples
    --------
    >>> Map([0, 1, 2], [0, 1], [[1, 2, 3], [4, 5, 6]], "height").z.shape
    (2, 3)
    """

    x: ArrayLike
    y: ArrayLike
    z: ArrayLike
    label: str = ""
    style: Style = EXACT
    _: KW_ONLY
    z_range: Range = (None, None)
    z_scale: Scale = "linear"
    colors: str = ""
    contours: bool = False

    def __post_init__(self) -> None:
        check_scale(self.z_scale)
        for name in "xyz":
            _broadcast(self, name)
        shape = np.size(self.y), np.size(self.x)
        if np.ndim(self.x) != 1 or np.ndim(self.y) != 1 or np.shape(self.z) != shape:
            raise ModelError(
                "A map needs lists x and y, and z with a row for each y and a column for each x. "
                f"Their shapes are {np.shape(self.x)}, {np.shape(self.y)} and {np.shape(self.z)}.",
                code="argument",
            )


@dataclass(frozen=True, eq=False)
class Handle:
    """A point that the reader drags. It stands where its sliders say, and it moves them.

    Parameters
    ----------
    x, y
        Each is the name of a slider, or a number if the handle cannot move that way.
    label
        The entry in the legend.
    style
        Gives the colour.

    Examples
    --------
    >>> Handle(0.5, "height").sliders
    (None, 'height')
    """

    x: float | str
    y: float | str
    label: str = ""
    style: Style = GUIDE

    def __post_init__(self) -> None:
        if self.sliders == (None, None):
            raise ModelError(
                "A Handle needs the name of a slider for x or y, as in Handle(0.5, 'height').",
                code="argument",
            )

    @property
    def sliders(self) -> tuple[str | None, str | None]:
        """The names of the sliders that it moves, across and up."""
        across, up = (each if isinstance(each, str) else None for each in (self.x, self.y))
        return across, up


Mark = Curve | Band | Histogram | Reference | Text | Map | Handle
