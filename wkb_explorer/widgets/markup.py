"""The HTML around the plots. All text that passes through here is escaped."""

import base64
import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files

import ipywidgets
import numpy as np

from .frames import Entry, Frame
from .marks import SIDES, Handle, Text
from .panels import Panel, Reading
from .rasters import Raster
from .styles import GUIDE, Style
from .typesetting import POWER, raised

STYLE_SHEET = f"<style>{files(__package__).joinpath('explorer.css').read_text('utf-8')}</style>"

EDITOR_STYLE = """<style>
.wkb-editor textarea { font-family: var(--jp-code-font-family); white-space: pre; }
.wkb-facts p { line-height: 1.4; margin: 0 0 4px; }
.wkb-mistake { border-left: 4px solid var(--jp-error-color1); padding-left: 8px; line-height: 1.4; }
</style>"""

_LEAST_OPACITY = 0.6  # a fainter line is hard to see in a legend
_DASHES = {"solid": "none", "dashed": "6,3", "dotted": "2,3"}
_SHAPES = {
    "circle": '<circle cx="11" cy="6" r="3.5"/>',
    "square": '<path d="M8 3h7v7h-7z"/>',
    "triangle": '<path d="M11 2l4 8h-8z"/>',
    "diamond": '<path d="M11 1l4 5l-4 5l-4-5z"/>',
}
_LONGEST_NAME = 11  # characters of an axis's label that are shown with the pointer's coordinates
_COLOR_STOPS, _COLOR_TICKS = 48, 3


def set_class(widget: ipywidgets.DOMWidget, name: str, is_on: bool) -> None:
    """Add or remove a CSS class."""
    (widget.add_class if is_on else widget.remove_class)(name)


def text(words: str) -> str:
    """Escaped text, with superscripts."""
    return POWER.sub(lambda found: f"<sup>{found[1].replace('-', '−')}</sup>", escape(str(words)))


def _data(value: object) -> str:
    return escape(json.dumps(value))


def _swatch(style: Style) -> str:
    color, dashes = escape(style.color), _DASHES[style.line]
    if style.filled:
        paint, shape = f'opacity="{style.opacity:g}"', '<path d="M3 1h16v11h-16z"/>'
    else:
        line = f'<path d="M0 6h22" stroke-width="{style.width:g}" stroke-dasharray="{dashes}"/>'
        paint = f'stroke="{color}" opacity="{max(style.opacity, _LEAST_OPACITY):g}"'
        shape = _SHAPES.get(style.marker or "", line)
    return f'<svg viewBox="0 0 22 12" fill="{color}" {paint}>{shape}</svg>'


def _color_scale(raster: Raster) -> str:
    colors = raster.colors((np.arange(_COLOR_STOPS) + 0.5) / _COLOR_STOPS)
    stops = ",".join(
        f"rgb({255 * r:.0f} {255 * g:.0f} {255 * b:.0f}/{a:.2f}) 0 {(k + 1) / _COLOR_STOPS:.1%}"
        for k, (r, g, b, a) in enumerate(colors)
    )
    ticks = raster.z.tick_fractions
    labels = "".join(
        f'<span style="left:{at:.1%}">{ticks[at]}</span>'
        for at in list(ticks)[:: -(-len(ticks) // _COLOR_TICKS)]
    )
    bar = f'<i style="background:linear-gradient(90deg,{stops})"></i>'
    return f'<div class="wkb-scale">{bar}<div>{labels}</div></div>'


def _entry(entry: Entry, index: int) -> str:
    label = f"<span>{text(entry.label)}</span>"
    content = label + _color_scale(entry.raster) if entry.raster else _swatch(entry.style) + label
    classes = ("wkb-old " if entry.is_old else "") + ("wkb-colors" if entry.raster else "")
    hint = "For older values. " if entry.is_old else ""
    return (
        f'<button class="{classes}" aria-pressed="{str(not entry.is_hidden).lower()}" '
        f'title="{hint}Click to {"show" if entry.is_hidden else "hide"}" '
        f'data-event="{_data({"type": "legend", "panel": index, "key": entry.key})}">'
        f"{content}</button>"
    )


def _label(label: Text) -> str:
    across, up = SIDES[label.side]
    color = "inherit" if label.style.color == GUIDE.color else escape(label.style.color)
    return (
        f'<span class="wkb-text" style="left:{label.x:.2%};bottom:{label.y:.2%};'
        f"translate:{50 * across - 50}% {50 - 50 * up}%;color:{color};"
        f'opacity:{label.style.opacity:g}">{text(label.text)}</span>'
    )


def _handle(handle: Handle, x: float, y: float) -> str:
    names = escape(" and ".join(filter(None, handle.sliders)))
    return (
        f'<span class="wkb-handle" tabindex="0" role="button" title="Drag to set {names}" '
        f'style="left:{x:.2%};bottom:{y:.2%};color:{escape(handle.style.color)}" '
        f'data-handle="{_data({"at": [x, y], "sliders": handle.sliders})}"></span>'
    )


def plot_area(index: int, panel: Panel, framed: Frame, margins: Sequence[int]) -> str:
    """Lies exactly over bqplot's plot. It holds texts and handles, and the axes for the script."""
    axes = [[axis.low, axis.high, axis.scale != "linear"] for axis in (framed.x, framed.y)]
    labels = zip((panel.x_label, panel.y_label), "xy", strict=True)
    names = [raised(label) if 0 < len(label) <= _LONGEST_NAME else name for label, name in labels]
    plot = {"panel": index, "axes": axes, "names": names, "click": panel.click}
    parts = [*map(_label, framed.texts), *(_handle(*each) for each in framed.handles)]
    if framed.has_old:
        parts.append('<span class="wkb-badge">faded: old</span>')
    return (
        f'<div class="wkb-area{" wkb-clicks" if any(panel.click) else ""}" '
        f'style="margin:{"px ".join(map(str, margins))}px" data-plot="{_data(plot)}">'
        f"{''.join(parts)}</div>"
        f'<div class="wkb-legend">{"".join(_entry(each, index) for each in framed.legend)}</div>'
    )


def title(words: str) -> str:
    """An explorer's title, with the style sheet."""
    return f'{STYLE_SHEET}<div class="wkb-title">{text(words)}</div>'


def heading(index: int, words: str, is_zoomed: bool, is_enlarged: bool) -> str:
    """A panel's title and its buttons."""
    buttons = {"Shrink" if is_enlarged else "Enlarge": {"type": "enlarge", "panel": index}}
    if is_zoomed:
        buttons = {"Unzoom": {"type": "zoom", "panel": index, "ends": [None, None]}} | buttons
    row = "".join(
        f'<button data-event="{_data(event)}">{name}</button>' for name, event in buttons.items()
    )
    return f'<div class="wkb-heading"><b>{text(words)}</b>{row}</div>'


def _steady(classes: str, content: str, longest: str) -> str:
    return (
        f'<div class="{classes} wkb-steady" data-longest="{escape(longest)}">'
        f"<div>{content}</div></div>"
    )


def panel_note(words: str, longest: str) -> str:
    """A sentence under a plot, in the room that `longest` needs."""
    return _steady("wkb-note wkb-small", text(words), longest)


def instead(words: str) -> str:
    """A sentence in place of a plot."""
    return f'<div class="wkb-instead">{text(words)}</div>'


def readout(readings: Sequence[Reading], notes: Sequence[str], longest: str, frame: int) -> str:
    """The row of readings, and below it each note once. The script reports a `frame` as painted."""
    entries = "".join(
        f'<div class="wkb-reading" style="border-color:{escape(reading.style.color)}">'
        f'<div class="wkb-small">{text(reading.label)}</div><b>{text(reading.text)}</b></div>'
        for reading in readings
    )
    sentences = " ".join(
        f'<span class="wkb-warning">{text(note)}</span>'
        if getattr(note, "kind", "") == "warning"
        else text(note)
        for note in dict.fromkeys(notes)
    )
    row = f'<div class="wkb-readout" data-frame="{frame or ""}">{entries}</div>'
    return row + _steady("wkb-notes", sentences, longest or "\xa0")


def small(content: str) -> str:
    """Markup in small type."""
    return f'<div class="wkb-small">{content}</div>'


def traceback(lines: str) -> str:
    """Where a view function failed."""
    return f"<details open><summary>Traceback</summary><pre>{escape(lines)}</pre></details>"


def remark(words: str) -> str:
    """A warning about the controls."""
    return f'<div class="wkb-remark" role="alert">{escape(words)}</div>'


def code(lines: str) -> str:
    """A block of code that one click selects."""
    return f'<pre class="wkb-code">{escape(lines)}</pre>'


def download(name: str, media_type: str, content: bytes) -> str:
    """A link that holds the file itself."""
    data = base64.b64encode(content).decode()
    return (
        f'<a download="{escape(name)}" href="data:{media_type};base64,{data}">'
        f"Download {escape(name)}</a>"
    )


def verdict(answer: str, is_right: bool | None, message: str) -> str:
    """The reply to an answer. It quotes the answer, since the box may be edited afterwards."""
    sign, color = {True: ("✓", "success"), False: ("✗", "error"), None: ("?", "warn")}[is_right]
    return (
        f'<div role="status" style="border-left:4px solid var(--jp-{color}-color1);'
        f'padding-left:8px;line-height:1.5"><b>{sign}</b> <code>{escape(answer)}</code> '
        f"{escape(message)}</div>"
    )
