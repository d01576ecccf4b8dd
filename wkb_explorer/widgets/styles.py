"""One colour and one kind of line for each method.

The colours follow Okabe and Ito's palette for colour-blind readers, and all are of middle
brightness, so that they show on light and dark themes alike.

Examples
--------
>>> from wkb_explorer.widgets import Curve, styles
>>> Curve([1, 2], [3, 4], "exact", styles.EXACT).style.marker
'circle'
"""

from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Style:
    """How a curve is drawn.

    Parameters
    ----------
    color
        A colour that both CSS and matplotlib know, such as "#D55E00".
    line
        "solid", "dashed" or "dotted".
    width
        The width of the line in pixels. It also sets the size of markers.
    marker
        "circle", "square", "triangle" or "diamond". With one, only the points are drawn.
    opacity
        From 0 to 1.
    filled
        Draw only the area that the curve encloses.

    Examples
    --------
    >>> from dataclasses import replace
    >>> replace(WKB, line="dashed") == Style("#D55E00", "dashed")
    True
    """

    color: str
    line: Literal["solid", "dashed", "dotted"] = "solid"
    width: float = 2.0
    marker: Literal["circle", "square", "triangle", "diamond"] | None = None
    opacity: float = 1.0
    filled: bool = False

    @property
    def layer(self) -> tuple[bool, float]:
        """From back to front: areas, thin lines, thick lines, large points, small points."""
        return (True, -self.width) if self.marker else (False, 0 if self.filled else self.width)

    def faded(self, share: float) -> "Style":
        """The same with a share of its opacity."""
        return replace(self, opacity=self.opacity * share)

    def as_area(self, opacity: float = 0.22) -> "Style":
        """A pale area of the same colour, unless this is an area already."""
        return self if self.filled else Style(self.color, opacity=opacity, filled=True)


WKB = Style("#D55E00")
OPTIMAL_PATH = Style("#D55E00", width=3.5)
EXACT = Style("#1F86CC", width=2.2, marker="circle")
SIMULATION = Style("#00B383", width=4.2, marker="triangle")
RUNS = Style("#009E73", width=1.0, opacity=0.6)
DIFFUSION = Style("#CC79A7", line="dashed", width=2.5)

# For local and limiting forms of a theory, in the order in which they are introduced.
LIMIT = Style("#E69F00", line="dashed", width=2.5)
SECOND_LIMIT = Style("#9467E0", line="dotted", width=3.0)
THIRD_LIMIT = Style("#56B4E9", line="dashed", width=2.5)

GUIDE = Style("#888888", width=1.5)
LEVEL = Style("#888888", line="dashed", width=1.0)
TARGET = Style("#C8384F", line="dashed", width=1.5)
EVENT = Style(TARGET.color, width=5.0, marker="circle")
FAINT = Style("#888888", width=1.0, opacity=0.35)
ATTRACTING = Style("#808080", width=3.5, marker="square")
HERE = Style("#D55E00", width=6.0, marker="diamond")
REPELLING = Style("#808080", width=3.5, marker="diamond")
FLUCTUATIONAL = Style("#808080", width=4.0, marker="circle")

# For areas of falling likelihood, from the likeliest down.
SHADES = tuple(
    Style(EXACT.color, opacity=share, filled=True) for share in (0.75, 0.56, 0.4, 0.27, 0.16, 0.07)
)

# For curves that differ by species or by route, not by method.
SERIES = (
    Style("#D55E00", width=2.5),
    Style("#9467E0", "dashed", 2.5),
    Style("#E69F00", "dotted", 3.0),
    Style("#56B4E9", width=2.5),
    Style("#CC79A7", "dashed", 2.0),
    Style("#888888", "dotted", 3.0),
)
