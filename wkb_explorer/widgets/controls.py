"""The controls of an explorer, as plain descriptions."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

from ..errors import ModelError

Values = dict[str, Any]

_SHORT = 7  # characters: longer text is written with an exponent, if that is exact
_LEAST_STEPS, _MOST_STEPS = 30, 2000  # of a slider; empirical
_LONGEST_TYPED, _LONGEST_QUOTED = 400, 40  # characters; the first bounds the work of the patterns
_POINTER_DIGITS = 3  # a plot is some hundreds of pixels wide
_ROUND = (*range(10, 20), *range(20, 30, 2), *range(30, 100, 5))
_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
_POWER_OF_TEN = re.compile(r"(?:([0-9.]+)\s*[*x×·]\s*)?(?<![0-9.])10(?:\^|\*\*)(?=[-+]?[0-9])")


def exact_text(value: float) -> str:
    """Short text that reads back as exactly this number."""
    text = repr(float(value)).removesuffix(".0")
    rounded = f"{value:.6g}".replace("e+0", "e").replace("e+", "e")
    return rounded if len(text) > _SHORT and float(rounded) == value else text


def setting_text(name: str, value: float | str) -> str:
    """Text such as "B = 2"."""
    return f"{name} = {value if isinstance(value, str) else exact_text(value)}"


@dataclass(frozen=True)
class Slider:
    """A control for a number.

    A value that is typed, or set from code, is kept exactly, even outside the range.

    Parameters
    ----------
    name
        The keyword that the explorer's function receives.
    value
        The first value.
    low, high
        The ends of the range.
    step
        The distance between positions. By default it is a power of ten that gives 30 to 300.
    label
        What is shown in place of `name`.
    log
        Move through round numbers, about 8% apart, with no `step`.
    whole
        Give integers.
    fractions
        With `whole`, keep a fraction that is typed or set.
    hidden
        Show no slider. Handles, clicks, presets and code still set the value.

    Raises
    ------
    ModelError
        Unless low < high, and 0 < low for a `log` slider.

    Examples
    --------
    >>> Slider("N", 20, 10, 50, step=10, whole=True).positions
    [10, 20, 30, 40, 50]
    >>> Slider("mu", 0.1, 1e-4, 1, log=True, label="turnover μ").read("1/8")
    0.125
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
    hidden: bool = False

    def __post_init__(self) -> None:
        if not self.low < self.high or (self.log and self.low <= 0):
            floor = "0 < " if self.log else ""
            raise ModelError(f"The slider {self.name!r} needs {floor}low < high.", code="argument")

    @property
    def positions(self) -> list[float]:
        """The values at which the slider can rest."""
        if self.log:
            decades = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            values = [digits * 10.0 ** (decade - 1) for decade in decades for digits in _ROUND]
        else:
            length = self.high - self.low
            step = self.step or 10.0 ** math.floor(math.log10(length / _LEAST_STEPS))
            step = max(step, length / _MOST_STEPS)
            values = [k * step for k in range(int(self.low // step), int(self.high // step) + 2)]
        inside = [float(f"{value:.12g}") for value in values if self.low < value < self.high]
        places = (self.low, *inside, self.high)
        return sorted({round(value) if self.whole else float(value) for value in places})

    def nearest(self, value: float) -> float:
        """What a handle or a click sets: within the range, on a `step`, and with few digits."""
        value = min(max(value, self.low), self.high)
        if self.step:
            return min(self.positions, key=lambda position: abs(position - value))
        size = value if self.log else self.high - self.low
        rounded = round(value, _POINTER_DIGITS - math.ceil(math.log10(size)))
        return round(value) if self.whole else float(min(max(rounded, self.low), self.high)) + 0.0

    def checked(self, value: Any) -> float:
        """The value as the function receives it. Raises `ModelError` if it cannot be used."""
        if not isinstance(value, Real) or not math.isfinite(value) or (self.log and value <= 0):
            kind = "positive" if self.log else "finite"
            raise ModelError(
                f"{self.name} must be a {kind} number, not {value!r}.", code="argument"
            )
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
        match = _NUMBER.fullmatch(
            _POWER_OF_TEN.sub(lambda m: f"{m[1] or 1}e", plain[:_LONGEST_TYPED])
        )
        if match is None or len(plain) > _LONGEST_TYPED or float(match[2] or 1) == 0:
            message = (
                f"The value of {name} must be a number such as 2.5, 1e-3 or 1/3, "
                f"not {text[:_LONGEST_QUOTED]!r}."
            )
            if "," in text:
                message += " Write decimals with a point, and thousands with nothing."
            raise ModelError(message, code="argument")
        value = float(match[1]) / float(match[2] or 1)
        if self.checked(value) != value:
            raise ModelError(
                f"The value of {name} must be a whole number, not {exact_text(value)}.",
                code="argument",
            )
        return self.checked(value)


@dataclass(frozen=True)
class Choice:
    """A control for one of a few named options.

    Parameters
    ----------
    name
        The keyword that the explorer's function receives.
    value
        The option that is chosen at first.
    options
        All of them, in the order shown.
    label
        What is shown in place of `name`.

    Examples
    --------
    >>> Choice("shape", "sudden", ["sudden", "smooth"]).checked("smooth")
    'smooth'
    """

    name: str
    value: str
    options: Sequence[str]
    _: KW_ONLY
    label: str = ""

    def checked(self, value: Any) -> str:
        """The value, which must be one of the options. Raises `ModelError` otherwise."""
        if value not in self.options:
            raise ModelError(
                f"{self.name} must be one of {list(self.options)}, not {value!r}.", code="argument"
            )
        return str(value)


Control = Slider | Choice


class Preset(Values):
    """A named setting's values, with the line that its button shows.

    Parameters
    ----------
    caption
        What there is to see, in a few words. A plain dictionary's caption lists its values.
    values
        The controls that it sets.

    Examples
    --------
    >>> preset = Preset("Runs die out in sight.", N=30)
    >>> preset, preset.caption
    ({'N': 30}, 'Runs die out in sight.')
    """

    def __init__(self, caption: str, /, **values: Any) -> None:
        super().__init__(values)
        self.caption = caption
