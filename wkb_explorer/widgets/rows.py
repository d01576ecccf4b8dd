"""The data of marks, as the rows of a table."""

import re

import numpy as np

from .marks import Band, Curve, Histogram, Map, Mark, Scale


def data_label(label: str, scale: Scale) -> str:
    """What the numbers along an axis are."""
    if scale != "log10":
        return label
    return f"log₁₀ {label}" if re.fullmatch(r"\w*", label) else f"log₁₀ ({label})"


def rows_of(mark: Mark) -> list[dict[str, object]]:
    """A row for each finite point. Texts, handles and reference lines hold no data."""
    fixed = {}
    match mark:
        case Curve():
            columns = {"x": mark.x, "y": mark.y}
            columns |= {} if mark.error is None else {"error": mark.error}
        case Band():
            columns = {"x": mark.x, "y": mark.high, "y from": mark.low}
        case Histogram():
            widths = np.diff(mark.edges)
            centres = np.asarray(mark.edges)[:-1] + widths / 2
            columns = {"x": centres, "y": mark.heights, "width": widths}
        case Map():
            x, y = np.meshgrid(mark.x, mark.y)
            columns = {"x": np.where(np.isnan(mark.z), np.nan, x), "y": y, "z": mark.z}
            fixed = {"curve": data_label(mark.label or "z", mark.z_scale)}
        case _:
            return []
    table = np.array([np.ravel(each) for each in columns.values()]).T
    finite = table[np.isfinite(table[:, :2]).all(axis=1)].tolist()
    return [dict(zip(columns, row, strict=True)) | fixed for row in finite]
