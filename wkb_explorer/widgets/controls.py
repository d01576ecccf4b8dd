"""The controls of an explorer, as plain descriptions."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

from ..errors import ModelError

_ROUND = (*range(10, 20), *range(20, 30, 2), *range(30, 100, 5))


@dataclass(frozen=True)
class Slider:
    """A number. `name` is the keyword that the explorer's function receives.

    A `log` slider moves through round numbers, about 8% apart, and has no `step`. A `whole` one
    gives integers. A value that is set from code is kept exactly, even outside the range.
    """

    name: str
    value: float
    low: float
    high: float
    _: KW_ONLY
    step: float | None = None
    label: str = ""
    log: bool = False
    whole: bool = False

    def __post_init__(self) -> None:
        if not self.low < self.high or (self.log and self.low <= 0):
            floor = "0 < " if self.log else ""
            raise ModelError(f"The slider {self.name!r} needs {floor}low < high.")

    @property
    def positions(self) -> list[float]:
        """The values at which the slider can rest."""
        if self.log:
            decades = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            values = [digits * 10.0 ** (decade - 1) for decade in decades for digits in _ROUND]
        else:
            length = self.high - self.low
            step = max(self.step or 10.0 ** math.floor(math.log10(length / 30)), length / 2000)
            values = [k * step for k in range(int(self.low // step), int(self.high // step) + 2)]
        inside = [float(f"{value:.12g}") for value in values if self.low < value < self.high]
        return sorted({self.checked(value) for value in (self.low, *inside, self.high)})

    def checked(self, value: Any) -> float:
        if not isinstance(value, Real) or not math.isfinite(value) or (self.log and value <= 0):
            kind = "positive" if self.log else "finite"
            raise ModelError(f"{self.name} must be a {kind} number, not {value!r}.")
        return round(float(value)) if self.whole else float(value)


@dataclass(frozen=True)
class Choice:
    """One of a few named options."""

    name: str
    value: str
    options: Sequence[str]
    _: KW_ONLY
    label: str = ""

    def checked(self, value: Any) -> str:
        if value not in self.options:
            raise ModelError(f"{self.name} must be one of {list(self.options)}, not {value!r}.")
        return str(value)


Control = Slider | Choice
