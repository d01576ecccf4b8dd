"""Compares a student's number or formula with the right one. The text is parsed, never run."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal, localcontext
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import ModelError
from ..expressions.applications import Application
from ..expressions.parser import FUNCTIONS, NAME, parse_expression
from ..expressions.spelling import plain_spelling
from ..expressions.tree import evaluate, names_in
from ..quoting import listed, shorten, suggestion

Points = Mapping[str, Floats]

_POINTS, _LONGEST = 200, 1000  # at which formulas are compared; characters of an answer
_CONSTANTS = {"e": math.e, "pi": math.pi, "π": math.pi}
_LEFT_SIDE = re.compile(rf"\s*{NAME}\s*(?:\([^()=]*\))?\s*[=≈](?!=)")
_POWER_OF_TEN = re.compile(
    r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)?)"
    r"(?:(?<=[0-9.])e|(?:(?<=[0-9.])\s*[*x]\s*|(?<![0-9.]))10(?:\^|\*\*))"
    r"(?:([-+]?[0-9]{1,9})|\(([-+]?[0-9]{1,9})\))",
    re.IGNORECASE,
)
WIDE = {"Emax": 10**15, "Emin": -(10**15), "traps": []}  # decimals that hold 10^400 and more


def sample_points(variables: Mapping[str, tuple[float, float]]) -> Points:
    """The same random points in the variables' ranges every time."""
    rng = np.random.default_rng(0)
    return {plain_spelling(name): rng.uniform(*ends, _POINTS) for name, ends in variables.items()}


def _right_side(text: str) -> str:
    if len(text) > _LONGEST:
        raise ModelError(f"An answer may have {_LONGEST} characters.", code="size-limit")
    plain = plain_spelling(text)
    left = _LEFT_SIDE.match(plain)
    if not (plain := plain[left.end() if left else 0 :].strip()):
        raise ModelError("Type an answer first.", code="syntax")
    return plain


def read_formula(text: str, points: Points) -> Floats:
    """The values of a formula at the points. Raises `ModelError` if it cannot be read."""
    calls: list[Application] = []
    tree = parse_expression(_right_side(text), "The answer", applications=calls)
    values = _CONSTANTS | dict(points)
    for name in names_in(tree):
        if name in FUNCTIONS and name not in values:
            raise ModelError(f"{name} needs brackets, as in {name}(2).", code="syntax")
        if name not in values:
            allowed = f"The answer may use {listed(points)}." if points else "Give a number."
            guess = suggestion(name, list(points))
            raise ModelError(f"{shorten(name)} is not known here.{guess} {allowed}", code="name")
    for call in calls:
        call.refuse_if_unclear()
    return np.broadcast_to(np.asarray(evaluate(tree, values), float), _POINTS)


def read_number(answer: Any) -> Decimal:
    """A number of any size, from text, a number, or a result that has `.log10`."""
    with localcontext(**WIDE):  # type: ignore[arg-type]
        if hasattr(answer, "log10") and not callable(answer.log10):
            return 10 ** Decimal(answer.log10)
        if not isinstance(answer, str):
            return Decimal(float(answer))
        text = _right_side(answer)
        if text.endswith("%"):
            return read_number(text.rstrip("% ")) / 100
        if found := _POWER_OF_TEN.fullmatch(text):
            first = found[1] if found[1].strip("+-") else f"{found[1]}1"
            return Decimal(f"{first}e{found[2] or found[3]}")
        value = float(read_formula(text, {})[0])
    if not math.isfinite(value):
        raise ModelError(
            "That has no finite value. Write a very large number as 3.2e418.", code="value"
        )
    return Decimal(value)


def number_fault(given: Decimal, right: Decimal, tolerance: float) -> str | None:
    """None if the number is right, and otherwise how it is off."""
    with localcontext(**WIDE):  # type: ignore[arg-type]
        allowed = Decimal(repr(tolerance)) * (abs(right) or 1)
        if abs(given - right) <= allowed:
            return None
        if abs(given + right) <= allowed:
            return "Check the sign."
        if right and abs(given - right) <= min(5 * allowed, abs(right) / 10):
            return f"It is close, but not within {100 * tolerance:g}%."
    return "It is too high." if given > right else "It is too low."


def formula_fault(given: Floats, right: Floats, tolerance: float) -> str | None:
    """None if the formula is right wherever the right one is finite, or else how it is off."""
    given, right = given[np.isfinite(right)], right[np.isfinite(right)]
    # Near a zero of the formula, rounding in its terms is all that is left.
    allowed = (
        tolerance * np.abs(right) + 1e-11 * np.median(np.abs(right)) + 1e-13 * (not right.any())
    )

    def is_right(values: Floats) -> bool:
        return bool((np.abs(values - right) <= allowed).all())

    with np.errstate(all="ignore"):
        if is_right(given):
            return None
        if is_right(-given):
            return "Check the sign."
        if not np.isfinite(given).all():
            return "It has no real, finite value somewhere in the variables' ranges."
        if right.any() and is_right(given * (right / given)[np.argmax(np.abs(right))]):
            return "It is off by a constant factor."
        if np.ptp(right) and is_right(given + np.median(right - given)):
            return "It is off by an added constant."
    return ""
