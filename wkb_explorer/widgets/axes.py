"""Axes: their ends, their ticks, and how they hold still.

The positions on a logarithmic axis are exponents, so it reaches far beyond the range of floats.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from .marks import Range, Scale
from .typesetting import raised

LARGEST = 1e300  # differences of larger values could overflow
_MOST_TICKS = 7
_FLAT, _TINY = 1e-9, 1e-200  # a range this narrow, beside its ends or beside zero, is one value
_ROUNDING = 1e-6  # of a tick's step: an end this near to a tick is on it
_PADDING = 0.02  # of the range: keeps points on the ends from being cut in half
_HEADROOM = 0.5  # of the range: added when a curve leaves a held axis, so that it does so seldom
_PLAIN = range(-3, 5)  # the powers of ten that are written out
# In decades: the shortest axes that always hold two powers of ten, and two of 1, 2 and 5.
_FOR_POWERS, _FOR_ONE_TWO_FIVE = 2.0, 0.75
_LONGEST_TICK = 7  # characters; longer ones would run into each other
_LONGEST_EXPONENT = 1e7


def positions(values: ArrayLike, scale: Scale) -> Floats:
    """Where data lie along an axis. On a "log" axis, zero and below are at −∞."""
    values = np.asarray(values, float)
    if scale != "log":
        return values
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log10(np.maximum(values, 0))


@dataclass(frozen=True)
class Axis:
    """A label, a scale and two ends."""

    label: str
    scale: Scale
    low: float
    high: float

    def fraction(self, values: ArrayLike) -> Floats:
        """From data to the share of the axis's length."""
        with np.errstate(over="ignore", invalid="ignore"):
            return (positions(values, self.scale) - self.low) / (self.high - self.low)

    def padded(self) -> "Axis":
        room = _PADDING * (self.high - self.low)
        return replace(self, low=self.low - room, high=self.high + room)

    @cached_property
    def tick_fractions(self) -> dict[float, str]:
        """The text of each tick, by its share of the axis's length."""
        length = self.high - self.low
        ticks = list(self.ticks.items())
        if len(ticks) > 3 and max(len(text) for _, text in ticks) > _LONGEST_TICK:
            ticks = ticks[:: len(ticks) // 2]
        return {round((at - self.low) / length, 4) + 0.0: text for at, text in ticks}

    @cached_property
    def ticks(self) -> dict[float, str]:
        """The text of each tick, by its position."""
        low, high = self.low, self.high
        if self.scale == "linear":
            return _linear_ticks(low, high)
        if high - low >= _FOR_POWERS:
            step = max(1.0, _round_step(high - low))
            found = [(1.0, round(each)) for each in _multiples(step, low, high)]
        elif high - low >= _FOR_ONE_TWO_FIVE:
            decades = range(math.floor(low), math.ceil(high) + 1)
            found = [(first, each) for each in decades for first in (1.0, 2.0, 5.0)]
        else:
            decade = math.floor(low)
            least, most = 10 ** (low - decade), 10 ** (high - decade)
            found = [
                (each / 10, decade + 1) if each >= 10 else (each, decade)
                for each in _multiples(_round_step(most - least), least, most)
            ]
        slack = _ROUNDING * (high - low)
        inside = {
            position: (first, power)
            for first, power in found
            if low - slack <= (position := math.log10(first) + power) <= high + slack
        }
        is_plain = all(power in _PLAIN for _, power in inside.values())
        return {at: _power_text(*each, is_plain) for at, each in inside.items()}


def _round_step(length: float) -> float:
    rough = length / _MOST_TICKS
    unit = 10.0 ** math.floor(math.log10(rough))
    return next(unit * multiple for multiple in (1, 2, 5, 10) if unit * multiple >= rough)


def _multiples(step: float, low: float, high: float) -> list[float]:
    first, last = math.ceil(low / step - _ROUNDING), math.floor(high / step + _ROUNDING)
    return [index * step for index in range(first, last + 1)]


def _linear_ticks(low: float, high: float) -> dict[float, str]:
    values = _multiples(_round_step(high - low), low, high)
    is_plain = math.floor(math.log10(max(map(abs, values)) or 1)) in _PLAIN
    parts = [f"{value:.12e}".split("e") for value in values]
    return {
        value: _power_text(float(first), int(power), is_plain)
        for value, (first, power) in zip(values, parts, strict=True)
    }


def _power_text(first: float, power: int, is_plain: bool) -> str:
    """first × 10^power."""
    if is_plain or power == 0 or first == 0:
        text = np.format_float_positional(float(f"{first:.12f}e{power}"), trim="-")
    else:
        exponent = f"({power:.12g})" if abs(power) >= _LONGEST_EXPONENT else power
        text = f"{first:.13g}×10^{exponent}".removeprefix("1×")
    return raised(text).replace("-", "−")


def is_wide_enough(low: float, high: float) -> bool:
    """Whether these can be the ends of an axis."""
    largest = max(abs(low), abs(high), _TINY)
    return high - low > _FLAT * largest and largest < LARGEST


def fitted(label: str, scale: Scale, data: Floats, wanted: Range, rounds: bool = True) -> Axis:
    """The axis for data at these positions. It `rounds` outwards the ends that are not given."""
    given = [math.nan if end is None else float(positions(end, scale)) for end in wanted]
    given = sorted(given) if given[0] > given[1] else given
    is_free = [not abs(end) < LARGEST for end in given]
    low = float(data.min()) if is_free[0] else given[0]
    high = float(data.max()) if is_free[1] else given[1]
    if not is_wide_enough(low, high) or (scale != "linear" and high - low < _FLAT):
        low = high if is_free[0] and not is_free[1] else low
        margin = abs(low) / 10 if abs(low) > (_TINY if scale == "linear" else 1) else 1.0
        low, high, is_free = low - margin * is_free[0], low + margin, [True, True]
    if not rounds:
        return Axis(label, scale, low, high)
    half = _round_step(high - low) / 2
    low = math.floor(low / half + _ROUNDING) * half if is_free[0] else low
    high = math.ceil(high / half - _ROUNDING) * half if is_free[1] else high
    return Axis(label, scale, low, high)


def held(before: Axis, fit: Axis, data: Floats) -> Axis:
    """The axis as it was, but longer on a side where data that `fit` shows would fall off."""
    shown = data[(data >= fit.low) & (data <= fit.high)]
    if not shown.size:
        return before
    # A curve that runs off the fitted axis reaches its end, wherever its last point lies.
    least, most = max(data.min(), fit.low), min(data.max(), fit.high)
    low, high, room = before.low, before.high, before.padded()
    extra = _HEADROOM * (max(high, fit.high) - min(low, fit.low))
    if least < room.low:
        low = (
            max(fit.low - extra, 0.0) if fit.low >= 0 and fit.scale == "linear" else fit.low - extra
        )
    if most > room.high:
        high = min(fit.high + extra, 0.0) if fit.high <= 0 else fit.high + extra
    return replace(before, low=low, high=high) if is_wide_enough(low, high) else fit
