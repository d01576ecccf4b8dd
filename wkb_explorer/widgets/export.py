"""Views as files: the data as CSV, and the panels as a figure."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import matplotlib
import pandas
from PIL import Image

from ..errors import ModelError
from .arrangement import Arrangement, Pin
from .controls import setting_text
from .figure import figure
from .frames import frame

FORMATS = {
    "csv": "text/csv",
    "png": "image/png",
    "pdf": "application/pdf",
    "svg": "image/svg+xml",
}
_STILL_DPI, _STILL_COLORS = 80, 96  # legible, and small in a notebook
# Journals refuse Type 3 fonts, and text in an SVG should stay editable.
_FONTS: Any = {"pdf.fonttype": 42, "svg.fonttype": "none"}
_TIMES_TEN = re.compile(r"(?<=[0-9]) × 10\^(?=-?[0-9]+(?![.0-9]))")


@dataclass(frozen=True)
class Sheet:
    """All that a file shows. `labels` are those of the controls, and `now` is the present view."""

    title: str
    labels: Mapping[str, str]
    now: Pin
    is_random: bool
    arrangement: Arrangement


def check_kind(kind: str) -> str:
    """Raises `ModelError` unless this is the ending of a file that can be written."""
    if kind not in FORMATS:
        raise ModelError(
            f"The file name must end in one of: .{', .'.join(FORMATS)}.", code="argument"
        )
    return kind


def export(sheet: Sheet, kind: str, dpi: int = 300) -> bytes:
    """The content of a file of the given kind."""
    if check_kind(kind) == "csv":
        # With the byte-order mark, spreadsheets read the Greek letters correctly.
        return _table(sheet).to_csv(index=False).encode("utf-8-sig")
    now, arrangement = sheet.now, sheet.arrangement
    panels = [
        (panel, frame(panel, arrangement.overlay(index, panel, now.values, now.seed)))
        for index, panel in arrangement.shown(now.view)
    ]
    settings = [setting_text(sheet.labels[name], value) for name, value in now.values.items()]
    settings += [setting_text("seed", now.seed)] if sheet.is_random else []
    readout = [f"{reading.label}: {reading.text}" for reading in now.view.readout]
    footer = [settings, readout, " ".join(dict.fromkeys(now.view.notes)).split()]
    content = io.BytesIO()
    with matplotlib.rc_context(_FONTS):
        figure(sheet.title, panels, footer).savefig(content, format=kind, dpi=dpi)
    return content.getvalue()


def small_still(sheet: Sheet) -> bytes:
    """A PNG with few colours, small enough to keep inside a notebook."""
    picture = Image.open(io.BytesIO(export(sheet, "png", dpi=_STILL_DPI))).convert("RGB")
    content = io.BytesIO()
    picture.quantize(_STILL_COLORS, Image.Quantize.FASTOCTREE).save(content, "png", optimize=True)
    return content.getvalue()


def _table(sheet: Sheet) -> pandas.DataFrame:
    """Each row bears its parameters and read-outs, so any CSV reader takes it and files stack."""
    parts = []
    for number, pin in enumerate([sheet.now, *sheet.arrangement.pins]):
        table = pin.view.to_frame()
        table = table if len(table) else table.reindex([0])
        columns: dict[str, object] = {"pin": number} if sheet.arrangement.pins else {}
        columns |= {f"parameter: {name}": value for name, value in pin.values.items()}
        columns |= {"seed": pin.seed} if sheet.is_random else {}
        for reading in pin.view.readout:
            name = f"read-out: {reading.label}"
            while name in columns:
                name += "′"
            columns[name] = _TIMES_TEN.sub("e", str(reading.text))
        columns |= {"notes": " ".join(dict.fromkeys(pin.view.notes))} if pin.view.notes else {}
        parts.append(table.assign(**columns))
    return pandas.concat(parts, ignore_index=True)
