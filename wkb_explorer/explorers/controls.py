"""Sliders that several chapters use."""

from ..errors import ModelError
from ..widgets import Slider

EXTINCT = "n == 0"


def birth_rate(value: float, low: float = 1.05, high: float = 4.0) -> Slider:
    return Slider("B", value, low, high, step=0.01, label="birth rate B")


def size(value: int, low: int = 10, high: int = 5000, label: str = "size N") -> Slider:
    return Slider("N", value, low, high, label=label, log=True, whole=True)


def require_established(B: float) -> None:
    if B <= 1:
        raise ModelError("B ≤ 1: there is no established population.", code="argument")
