"""What a solver hands back. The questions turn these into the public results."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from .arrays import Floats, Integers
from .errors import SolverError
from .notes import Note, description

# How a climb ends: in the review's scenario A on the boundary, and in B on a repelling point.
Scenario = Literal[
    "A", "B", "fixation", "non-establishment", "threshold", "relaxation", "boundary", "fade-out"
]

UNREACHABLE = description("unreachable", "The target cannot be reached.")
DOWNHILL = description(
    "no-barrier", "The rate equation itself leads to the target, so the action is zero."
)


@dataclass(frozen=True)
class Answer:
    """The logarithm of a time or a probability, with sentences on its validity.

    `exponent` is the part of a WKB time's logarithm that is action, without any prefactor.
    """

    ln: float
    notes: tuple[Note, ...] = ()
    ln_error: float | None = None
    exponent: float | None = None


@dataclass(frozen=True)
class Distribution:
    """ln π on the states of a chain, and any local approximations that it was matched from."""

    states: Integers
    ln: Floats
    decay_time: Answer
    regions: Mapping[str, Floats] = field(default_factory=dict)


def never_sure(reason: str) -> Answer:
    """The infinite mean time of a target that is not reached with certainty."""
    return Answer(
        math.inf, (description("never-sure", f"The target may never be reached: {reason}."),)
    )


def no_qsd(reason: str) -> SolverError:
    return SolverError(
        f"There is no quasi-stationary distribution that decays into the target: {reason}.",
        code="no-answer",
        advice="Every absorbing state must be in the target, and growth must be limited.",
    )


def no_critical_qsd() -> SolverError:
    return SolverError(
        "There is no quasi-stationary distribution: large populations are critical, so "
        "survival falls more slowly than any exponential.",
        code="no-answer",
        advice="Ask for mean_time instead.",
    )


def no_extinction() -> SolverError:
    return SolverError(
        "Reactions happen on empty sites, so the population cannot die out for good.",
        code="no-answer",
    )
