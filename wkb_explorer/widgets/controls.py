"""The controls of an explorer, as plain descriptions."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

from ..errors import ModelError

_ROUND = (*range(10, 20), *range(20, 30, 2), *range(30, 100, 5))
_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
_POWER_OF_TEN = re.compile(r"(?:([0-9.]+)\s*[*x×·]\s*)?(?<![0-9.])10(?:\^|\*\*)(?=[-+]?[0-9])")


def exact_text(value: float) -> str:
    """Short text that reads back as exactly this number."""
    text = repr(float(value)).removesuffix(".0")
    rounded = f"{value:.6g}".replace("e+0", "e").replace("e+", "e")
    return rounded if len(text) > 7 and float(rounded) == value else text


@dataclass(frozen=True)
class Slider:
    """A number. `name` is the keyword that the explorer's function receives.

    A `log` slider moves through round numbers, about 8% apart, and has no `step`. A `whole` one
    gives integers, unless it has `fractions` and one is asked for. A value that is typed, or set
    from code, is kept exactly, even outside the range.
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
    fractions: bool = False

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
        places = (self.low, *inside, self.high)
        return sorted({round(value) if self.whole else float(value) for value in places})

    def checked(self, value: Any) -> float:
        if not isinstance(value, Real) or not math.isfinite(value) or (self.log and value <= 0):
            kind = "positive" if self.log else "finite"
            raise ModelError(f"{self.name} must be a {kind} number, not {value!r}.")
        is_rounded = self.whole and not (self.fractions and float(value) % 1)
        return round(float(value)) if is_rounded else float(value)

    def read(self, text: str) -> float:
        """The number that a user typed. Nothing is rounded: what cannot be used is refused."""
        name = self.label or self.name
        # NFKC would read 10² as 102.
        plain = "".join(
            unicodedata.normalize("NFKC", each) if unicodedata.category(each) != "No" else each
            for each in text.strip().lower().replace("−", "-").replace("–", "-")
        )
        match = _NUMBER.fullmatch(_POWER_OF_TEN.sub(lambda m: f"{m[1] or 1}e", plain[:400]))
        if match is None or len(plain) > 400 or float(match[2] or 1) == 0:
            raise ModelError(
                f"The value of {name} must be a number such as 2.5, 1e-3 or 1/3, not {text[:40]!r}."
                + " Write decimals with a point, and thousands with nothing." * ("," in text)
            )
        value = float(match[1]) / float(match[2] or 1)
        if self.checked(value) != value:
            raise ModelError(
                f"The value of {name} must be a whole number, not {exact_text(value)}."
            )
        return self.checked(value)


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
