"""Panels drawn by matplotlib, for stills and exports."""

import math
import textwrap
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke
from matplotlib.text import Text

from ..arrays import Floats
from . import geometry
from .frames import Frame, columns_for
from .marks import SIDES
from .panels import Panel
from .rasters import Raster
from .styles import GUIDE, Style
from .typesetting import raised

_MARKERS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D"}
_WIDTH, _ONE_PANEL, _ROW = 11.0, (6.0, 4.0), 3.1  # inches
_LETTERS = 14  # in an inch of small type
_PIXELS = 1000, 600  # of a map
_ALIGNED = ("center", "left", "right"), ("center", "bottom", "top")  # by direction: 0, 1, −1


def figure(
    title: str, panels: Sequence[tuple[Panel, Frame | None]], footer: Sequence[Sequence[str]]
) -> Figure:
    """The panels under a title. The footer has the settings, the read-outs and the notes' words."""
    columns = columns_for(len(panels))
    rows = math.ceil(len(panels) / columns)
    width, height = _ONE_PANEL if len(panels) == 1 else (_WIDTH, _ROW * rows)
    letters = int(_LETTERS * width)
    lines = [
        line
        for items, gap in zip(footer, (",  ", ";  ", " "), strict=True)
        for line in _lines(items, gap, letters)
    ]
    found = Figure(figsize=(width, height + 0.5 + 0.15 * len(lines)), layout="constrained")
    if title:
        found.suptitle(_plain(title, int(0.7 * letters)), fontsize=12, fontweight="bold")
    if lines:
        found.supxlabel("\n".join(lines), fontsize=8.5, color="#333333")
    for index, (panel, framed) in enumerate(panels, start=1):
        _draw(found.add_subplot(rows, columns, index), panel, framed, letters // columns)
    _add_fonts(found.findobj(Text))
    return found


def _plain(text: str, width: int = 150) -> str:
    """Wrapped text with superscripts, in which matplotlib finds no mathematics."""
    return textwrap.fill(raised(text), width).replace("$", r"\$")


def _lines(items: Sequence[str], gap: str, width: int) -> list[str]:
    """Lines that break between items where they can."""
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(gap) + len(item) <= width:
            lines[-1] += gap + item
        else:
            lines.append(item)
    return [part for line in lines for part in _plain(line, width).splitlines()]


def _add_fonts(texts: list[Text]) -> None:
    """Names may be in any script. Installed fonts stand in for letters that the usual one lacks."""
    missing = {ord(letter) for text in texts for letter in text.get_text() if not letter.isspace()}
    missing -= get_font(findfont(FontProperties())).get_charmap().keys()
    families = []
    for text in texts:
        if missing & set(map(ord, text.get_text())):
            text.set_fontweight("normal")  # a font's bold face may have fewer letters
    for font in fontManager.ttflist:
        if not missing:
            break
        if (font.style, font.weight) == ("normal", 400) and not font.name.startswith("Last Resort"):
            with suppress(OSError, RuntimeError):  # the font has been removed since it was listed
                if found := missing & get_font(font.fname).get_charmap().keys():
                    families.append(font.name)
                    missing -= found
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])


def _artist(points: Floats, style: Style) -> Line2D | Polygon:
    paint = {"color": style.color, "alpha": style.opacity}
    if style.filled:
        return Polygon(points.T, linewidth=0, **paint)  # type: ignore[arg-type]
    return Line2D(
        points[0],
        points[1],
        linewidth=0.8 * style.width,
        linestyle="none" if style.marker else style.line,
        marker=_MARKERS[style.marker] if style.marker else "",
        markersize=2.7 * math.sqrt(style.width),
        markeredgewidth=0.5,
        **paint,  # type: ignore[arg-type]
    )


def _draw(axes: Axes, panel: Panel, framed: Frame | None, width: int) -> None:
    entries = [] if framed is None else [e for e in framed.legend if not (e.is_hidden or e.raster)]
    labels = [_plain(entry.label, width - 15) for entry in entries]
    per_row = max(1, min(len(labels), width // (max(map(len, labels), default=0) + 7)))
    room = 6 + 13 * (math.ceil(len(labels) / per_row) + "".join(labels).count("\n"))
    title = _plain(panel.title, int(0.75 * width))
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold", pad=room)
    if framed is None:
        axes.set_axis_off()
        axes.text(0.5, 0.5, _plain(panel.note, width - 15), ha="center", va="center", fontsize=9)
        return
    _draw_marks(axes, framed)
    note = "\n" + _plain(words, width - 12) if (words := framed.note(panel)) else ""
    axes.set_xlabel(_plain(framed.x.label) + note, fontsize=9)
    axes.set_ylabel(_plain(framed.y.label), fontsize=9)
    for axis, shown in ((axes.xaxis, framed.x), (axes.yaxis, framed.y)):
        axis.set_ticks(list(shown.tick_fractions), list(shown.tick_fractions.values()))
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    if entries:
        swatches: list[Artist] = [_artist(np.zeros((2, 3)), entry.style) for entry in entries]
        axes.legend(
            swatches,
            labels,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=per_row,
            fontsize=8,
            frameon=False,
            borderaxespad=0,
            columnspacing=1.2,
        )


def _draw_marks(axes: Axes, framed: Frame) -> None:
    for index, raster in enumerate(framed.rasters):
        axes.imshow(
            raster.pixels(*_PIXELS), extent=(0, 1, 0, 1), aspect="auto", interpolation="none"
        )
        _draw_color_scale(axes.inset_axes((1.03 + 0.2 * index, 0, 0.035, 1)), raster)
    for stroke in sorted(framed.strokes, key=lambda stroke: (stroke.style.layer, stroke.opacity)):
        style = stroke.style.faded(stroke.opacity)
        for points in geometry.pieces(stroke.points) if style.filled else [stroke.points]:
            axes.add_artist(_artist(points, style))
    for handle, x, y in framed.handles:
        axes.plot(x, y, "o", color=handle.style.color, mfc="white", mew=2, ms=7, clip_on=False)
    for label in framed.texts:
        across, up = SIDES[label.side]
        axes.annotate(
            _plain(label.text),
            (label.x, label.y),
            (4 * across, 3 * up),
            textcoords="offset points",
            ha=_ALIGNED[0][across],
            va=_ALIGNED[1][up],
            color="black" if label.style.color == GUIDE.color else label.style.color,
            fontsize=9,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            in_layout=False,
        )


def _draw_color_scale(axes: Axes, raster: Raster) -> None:
    colors = raster.colors(np.linspace(0, 1, 256)[:, None])
    axes.imshow(colors, extent=(0, 1, 0, 1), origin="lower", aspect="auto", interpolation="none")
    ticks = raster.z.tick_fractions
    axes.set_xticks([])
    axes.set_yticks(list(ticks), list(ticks.values()), fontsize=8)
    axes.set_ylabel(_plain(raster.mark.label), fontsize=9)
    axes.yaxis.set(ticks_position="right", label_position="right")
