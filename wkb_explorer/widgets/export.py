"""Views as files: the data as CSV, and the panels drawn by matplotlib."""

import io
import math
import textwrap
from contextlib import suppress

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text
from PIL import Image

from ..errors import ModelError
from .axes import columns_for, frame
from .panels import Panel, View

FORMATS = {
    "csv": "text/csv",
    "png": "image/png",
    "pdf": "application/pdf",
    "svg": "image/svg+xml",
}
_MARKERS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D"}
_WIDTH = 11.0  # inches
_STILL_DPI, _STILL_COLORS = 80, 64  # legible, and small in a notebook


def export(view: View, kind: str, caption: str, dpi: int = 200) -> bytes:
    """The content of a file of the given kind."""
    if kind not in FORMATS:
        raise ModelError(
            f"The file name must end in one of: .{', .'.join(FORMATS)}.", code="argument"
        )
    if kind == "csv":
        # With the byte-order mark, spreadsheets read the Greek letters correctly.
        return view.to_frame().to_csv(index=False).encode("utf-8-sig")
    content = io.BytesIO()
    _figure(view, caption).savefig(content, format=kind, dpi=dpi)
    return content.getvalue()


def small_still(view: View, caption: str) -> bytes:
    """A PNG with few colours, small enough to keep inside a notebook."""
    picture = Image.open(io.BytesIO(export(view, "png", caption, dpi=_STILL_DPI))).convert("RGB")
    content = io.BytesIO()
    picture.quantize(_STILL_COLORS, Image.Quantize.FASTOCTREE).save(content, "png", optimize=True)
    return content.getvalue()


def _plain(text: str, width: int = 150) -> str:
    """Wrapped text in which matplotlib finds no mathematics."""
    return textwrap.fill(text, width).replace("$", r"\$")


def _figure(view: View, caption: str) -> Figure:
    columns = columns_for(len(view.panels))
    rows = math.ceil(len(view.panels) / columns)
    figure = Figure(figsize=(_WIDTH, 3.1 * rows + 0.9), layout="constrained")
    readout = "     ".join(f"{reading.label}: {reading.text}" for reading in view.readout)
    lines = filter(None, [caption, readout, " ".join(view.notes)])
    figure.suptitle("\n".join(_plain(line, 130) for line in lines), fontsize=10)
    for index, panel in enumerate(view.panels, start=1):
        _draw(figure.add_subplot(rows, columns, index), panel, columns)
    _add_fonts(figure.findobj(Text))
    return figure


def _add_fonts(texts: list[Text]) -> None:
    """Names may be in any script. Installed fonts stand in for letters that the usual one lacks."""
    missing = {ord(letter) for text in texts for letter in text.get_text() if not letter.isspace()}
    missing -= get_font(findfont(FontProperties())).get_charmap().keys()
    families = []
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


def _draw(axes: Axes, panel: Panel, columns: int) -> None:
    framed, width = frame(panel), 150 // columns
    legend = framed.legend if framed else {}
    per_row = max(1, min(len(legend), 165 // columns // (max(map(len, legend), default=0) + 9)))
    room = 6 + 13 * math.ceil(len(legend) / per_row)
    axes.set_title(_plain(panel.title), loc="left", fontsize=10, fontweight="bold", pad=room)
    if framed is None:
        axes.set_axis_off()
        axes.text(0.5, 0.5, _plain(panel.note, width - 15), ha="center", va="center", fontsize=9)
        return
    handles: dict[str, Artist] = {}
    for stroke in sorted(framed.strokes, key=lambda stroke: stroke.style.layer):
        style = stroke.style
        if style.filled:
            (handles[stroke.label],) = axes.fill(
                stroke.x, stroke.y, color=style.color, alpha=style.opacity, linewidth=0
            )
            continue
        (handles[stroke.label],) = axes.plot(
            stroke.x,
            stroke.y,
            color=style.color,
            alpha=style.opacity,
            linewidth=0.8 * style.width,
            linestyle="none" if style.marker else style.line,
            marker=_MARKERS[style.marker] if style.marker else "",
            markersize=3 * math.sqrt(style.width),
        )
    note = "\n" + _plain(panel.note, width - 10) if panel.note else ""
    axes.set_xlabel(_plain(framed.x.label) + note, fontsize=9)
    axes.set_ylabel(_plain(framed.y.label), fontsize=9)
    axes.set(xticks=framed.x.ticks, yticks=framed.y.ticks)
    axes.set(xlim=(framed.x.low, framed.x.high), ylim=(framed.y.low, framed.y.high))
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    if legend:
        axes.legend(
            [handles[label] for label in legend],
            list(map(_plain, legend)),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=per_row,
            fontsize=8,
            frameon=False,
            borderaxespad=0,
            columnspacing=1.2,
        )
