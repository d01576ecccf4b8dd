"""The HTML around the plots. All text that passes through here is escaped."""

import base64
import re
from collections.abc import Mapping, Sequence
from html import escape

from .panels import Reading
from .styles import Style

STYLE_SHEET = """<style>
.wkb-explorer { position: relative; color: var(--jp-ui-font-color1); }
.wkb-explorer .widget-html-content { line-height: 1.4; }
.wkb-slider { overflow: visible; align-items: center; }
.wkb-slider .widget-slider { width: auto; min-width: 0; flex: 1 1 0; margin-right: 0; }
.wkb-slider .wkb-number { width: 66px; flex: 0 0 auto; margin-left: 0; }
.wkb-slider .wkb-number .widget-label { display: none !important; }
.wkb-slider .wkb-number input[type=text] { padding: 0 4px; text-overflow: ellipsis; }
.wkb-remark { border-left: 4px solid var(--jp-warn-color1); padding-left: 8px; }
.wkb-explorer .bqplot .axislabel, .wkb-explorer .bqplot .tick text {
  fill: var(--jp-ui-font-color1) !important; font-family: var(--jp-ui-font-family) !important; }
.wkb-explorer .bqplot .axislabel { font-size: 13px !important; }
.wkb-explorer .bqplot .tick text { font-size: 11px !important; }
.wkb-explorer .bqplot .svg-background, .wkb-explorer .bqplot > svg { background: none !important; }
.wkb-explorer .bqplot .plotarea_background { fill: none !important; }
.wkb-explorer .bqplot .toolbar_div { display: none; }
.wkb-explorer .wkb-visibility { position: absolute; inset: 0; margin: 0; pointer-events: none; }
.wkb-stale { opacity: 0.35; transition: opacity 0.2s 0.4s; }
.wkb-title { font-size: 15px; font-weight: 600; }
.wkb-readout { display: flex; flex-wrap: wrap; gap: 4px 22px; min-height: 44px; margin-top: 4px; }
.wkb-reading { border-left: 4px solid; padding-left: 8px; }
.wkb-reading b { font-size: 16px; font-weight: 600; }
.wkb-small { font-size: 12px; color: var(--jp-ui-font-color2); }
.wkb-notes { min-height: 19px; font-style: italic; }
.wkb-legend { font-size: 12px; min-height: 18px; }
.wkb-legend span { white-space: nowrap; margin-right: 10px; display: inline-block; }
.wkb-instead { padding: 50px 24px; text-align: center; font-style: italic; }
.wkb-explorer pre { line-height: 1.4; padding: 8px; user-select: all; overflow-x: auto;
  background: var(--jp-layout-color2); }
.wkb-explorer a[download] { color: var(--jp-content-link-color); text-decoration: underline; }
</style>"""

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


def _text(text: str) -> str:
    return re.sub(r"10\^(-?[0-9]+)(?![.0-9])", r"10<sup>\1</sup>", escape(text))


def _swatch(style: Style) -> str:
    color, dashes = escape(style.color), _DASHES[style.line]
    if style.filled:
        paint = f'fill="{color}" opacity="{style.opacity:g}"'
        return f'<svg width="16" height="11" {paint}><path d="M0 0h14v11h-14z"/></svg>'
    line = f'<path d="M0 6h22" stroke-width="{style.width:g}" stroke-dasharray="{dashes}"/>'
    paint = f'fill="{color}" stroke="{color}" opacity="{max(style.opacity, _LEAST_OPACITY):g}"'
    return f'<svg width="25" height="11" {paint}>{_SHAPES.get(style.marker or "", line)}</svg>'


def title(text: str) -> str:
    """An explorer's title, with the style sheet."""
    return f'{STYLE_SHEET}<div class="wkb-title">{escape(text)}</div>'


def heading(text: str, legend: Mapping[str, Style]) -> str:
    """A panel's title and legend."""
    entries = "".join(
        f"<span>{_swatch(style)}{_text(label)}</span>" for label, style in legend.items()
    )
    return f'<b>{_text(text)}</b><div class="wkb-legend">{entries}</div>'


def panel_note(text: str, replaces_plot: bool) -> str:
    """A sentence under a plot, or in its place."""
    return f'<div class="{"wkb-instead" if replaces_plot else "wkb-small"}">{_text(text)}</div>'


def readout(readings: Sequence[Reading], notes: Sequence[str]) -> str:
    """The row of readings, and below it each note once."""
    entries = "".join(
        f'<div class="wkb-reading" style="border-color:{escape(reading.style.color)}">'
        f'<div class="wkb-small">{_text(reading.label)}</div><b>{_text(reading.text)}</b></div>'
        for reading in readings
    )
    row = f'<div class="wkb-readout">{entries}</div>' if entries else ""
    return f'{row}<div class="wkb-notes">{_text(" ".join(dict.fromkeys(notes)))}</div>'


def remark(text: str) -> str:
    """A warning about the controls."""
    return f'<div class="wkb-remark" role="alert">{escape(text)}</div>'


def code(text: str) -> str:
    """A block of code that one click selects."""
    return f"<pre>{escape(text)}</pre>"


def download(name: str, media_type: str, content: bytes) -> str:
    """A link that holds the file itself."""
    data = base64.b64encode(content).decode()
    return (
        f'<a download="{escape(name)}" href="data:{media_type};base64,{data}">'
        f"Download {escape(name)}</a>"
    )
