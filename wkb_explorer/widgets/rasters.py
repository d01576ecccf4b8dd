"""A map as pixels, and its colour scale."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import ModelError
from .axes import LARGEST, Axis, fitted, held, positions
from .marks import Map

_FEWEST_BANDS = 5  # with fewer, the colour also changes half-way between ticks
_PALEST, _DEEPEST = 0.04, 0.85  # opacities; lines must still show on the deepest


def _is_reversed(mark: Map) -> bool:
    first, second = mark.z_range
    return first is not None and second is not None and first > second


def color_axis(mark: Map, before: Axis | None) -> Axis:
    """The colour scale, from its lowest value to its highest. One from `before` is held."""
    data = positions(mark.z, mark.z_scale)
    data = data[np.abs(data) < LARGEST]
    fit = fitted(mark.label, mark.z_scale, data, mark.z_range)
    return fit if before is None or before.scale != fit.scale else held(before, fit, data)


@dataclass(frozen=True)
class Raster:
    """A map, seen through two axes and a colour scale."""

    mark: Map
    x: Axis
    y: Axis
    z: Axis
    opacity: float = 1.0

    def colors(self, fractions: Floats) -> Floats:
        """Red, green, blue and opacity from 0 to 1, at fractions of the colour scale."""
        from matplotlib import colormaps  # slow to load, and most explorers have no map
        from matplotlib.colors import to_rgba

        shares = np.clip(np.nan_to_num(fractions), 0, 1)
        if self.mark.contours:
            edges = np.union1d([0, 1], list(self.z.tick_fractions))
            if len(edges) <= _FEWEST_BANDS:
                edges = np.union1d(edges, self._between_ticks())
            shares = np.searchsorted(edges[1:-1], shares, "right") / max(len(edges) - 2, 1)
        shares = 1 - shares if _is_reversed(self.mark) else shares
        if not self.mark.colors:
            colors = np.tile(to_rgba(self.mark.style.color), (*shares.shape, 1))
            colors[..., 3] = _PALEST + (_DEEPEST - _PALEST) * shares
        elif self.mark.colors in colormaps:
            colors = colormaps[self.mark.colors](shares)
        else:
            raise ModelError(f"matplotlib has no colour map {self.mark.colors!r}.", code="argument")
        colors[..., 3] *= np.where(np.isnan(fractions), 0, self.opacity)
        return colors

    def _between_ticks(self) -> Floats:
        ticks = np.array(list(self.z.tick_fractions))
        ticks = np.concatenate([2 * ticks[:1] - ticks[1:2], ticks, 2 * ticks[-1:] - ticks[-2:-1]])
        return ((ticks[:-1] + ticks[1:]) / 2).round(4).clip(0, 1)

    def pixels(self, width: int, height: int) -> np.ndarray:
        """The whole frame as bytes [row from the top, column, RGBA]."""
        # −∞ is off the scale's end, but a cell of it must not blank its neighbours.
        values = np.clip(self.z.fraction(self.mark.z), -1, 2)
        if self.mark.z_scale == "log":
            values[np.less(self.mark.z, 0)] = np.nan
        values = self._resampled(values, self.y.fraction(self.mark.y), height)[::-1]
        values = self._resampled(values.T, self.x.fraction(self.mark.x), width).T
        # Colours are looked up, since a table of 256 is as fine as a byte.
        table = (255 * self.colors(np.append(np.linspace(0, 1, 256), np.nan))).round()
        indices = np.where(np.isnan(values), 256, 255 * np.clip(values, 0, 1) + 0.5)
        return table.astype(np.uint8)[indices.astype(int)]

    def _resampled(self, rows: Floats, centres: Floats, count: int) -> Floats:
        """The rows at the centres of `count` pixels; nan beyond the outer cells."""
        order = np.argsort(centres)
        order = order[np.isfinite(centres[order])]
        rows, centres, pixels = rows[order], centres[order], (np.arange(count) + 0.5) / count
        if not len(order):
            return np.full((count, rows.shape[1]), np.nan)
        at = np.interp(pixels, centres, np.arange(len(centres)))
        found = rows[at.round().astype(int)]
        if self.mark.contours:
            share = (at % 1)[:, None]
            smooth = (1 - share) * rows[at.astype(int)] + share * rows[np.ceil(at).astype(int)]
            found = np.where(np.isnan(smooth), found, smooth)
        low, high = cell_ends(centres)
        return np.where(((pixels < low) | (pixels > high))[:, None], np.nan, found)


def cell_ends(centres: Floats) -> Floats:
    """The outer edges of cells with these sorted centres. A single cell has no edge."""
    if len(centres) < 2:
        return np.array([-np.inf, np.inf])
    return centres[[0, -1]] + (centres[[0, -1]] - centres[[1, -2]]) / 2
