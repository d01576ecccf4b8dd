"""What an explorer shows, as plain data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any

from ..errors import ModelError
from .marks import Curve, Mark, Range, Scale, check_scale
from .rows import data_label, rows_of
from .styles import GUIDE, Style

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class Panel:
    """One plot.

    Parameters
    ----------
    title, x_label, y_label
        The heading, and the labels of the axes.
    curves
        What is drawn. A mark that is not a `Curve` is moved to `marks`.
    x_range, y_range
        The ends of the axes, in the units of the data. An end that is None fits the data.
    note
        A sentence under the plot, or in its place if there is nothing to draw.
    marks
        Bands, histograms, reference lines, texts, maps and handles.
    x_scale, y_scale
        "linear" or "log". With "log10" the axis is logarithmic too, but the data are log₁₀ of the
        values, so that 400 stands for 10⁴⁰⁰.
    click
        The names of the two sliders that a click sets to its x and y. One may be None.

    Examples
    --------
    >>> panel = Panel("Growth", "t", "n", [Curve([0, 1], [1, 3])], y_range=(0, None))
    >>> len(panel.curves)
    1
    """

    title: str
    x_label: str = ""
    y_label: str = ""
    curves: Sequence[Any] = ()
    x_range: Range = (None, None)
    y_range: Range = (None, None)
    note: str = ""
    _: KW_ONLY
    marks: Sequence[Mark] = ()
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    click: tuple[str | None, str | None] = (None, None)

    def __post_init__(self) -> None:
        check_scale(self.x_scale)
        check_scale(self.y_scale)
        if isinstance(self.click, str) or len(self.click) != 2:
            raise ModelError(
                "click takes two names, for x and y, as in ('start', None).", code="argument"
            )
        every = [*self.curves, *self.marks]
        object.__setattr__(self, "curves", [each for each in every if isinstance(each, Curve)])
        object.__setattr__(self, "marks", [each for each in every if not isinstance(each, Curve)])

    @property
    def contents(self) -> list[Mark]:
        """The curves, and then the other marks."""
        return [*self.curves, *self.marks]

    @property
    def quantities(self) -> tuple[str, str, Scale, Scale]:
        """What the axes measure. Curves can be compared only where this is the same."""
        return self.x_label, self.y_label, self.x_scale, self.y_scale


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
    traceback
        Where the view function failed. The explorer fills this in.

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
    traceback: str = ""

    def to_frame(self) -> pandas.DataFrame:
        """A table with a row for each finite point: panel, curve, x label, x, y label and y.

        Error bars add the column "error", bands "y from", histograms "width", and maps "z".
        """
        import pandas

        rows = [
            {
                "panel": panel.title,
                "curve": getattr(mark, "label", "") or "guide",
                "x label": data_label(panel.x_label, panel.x_scale),
                "y label": data_label(panel.y_label, panel.y_scale),
                **row,
            }
            for panel in self.panels
            for mark in panel.contents
            for row in rows_of(mark)
        ]
        usual = ["panel", "curve", "x label", "x", "y label", "y"]
        return pandas.DataFrame(rows, columns=list(dict.fromkeys(chain(usual, *rows))))
