"""The refusals of an exact solver that would pass a limit of size or of accuracy."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import SolverError

SMALLER = "Use a smaller population."
_WRITTEN_OUT = 1e7  # larger numbers of states are printed with an exponent


def too_large(states: float, reason: str, *, is_memory: bool = False) -> SolverError:
    """The refusal at a limit that the caller cannot raise. `reason` ends the sentence."""
    text = f"The exact solution needs about {states:.2g} states, {reason}."
    if is_memory:
        return SolverError(text, code="memory", advice=SMALLER)
    return SolverError(text, code="size-limit", advice=SMALLER)


def past_max_states(states: float, max_states: float, detail: str = "") -> SolverError:
    """The refusal at the caller's own limit."""
    return SolverError(
        f"The exact solution needs at least {_count(states)} states{detail}, which is more than "
        f"max_states={_count(max_states)} allows.",
        code="size-limit",
        advice="Raise max_states.",
    )


def lost_in_rounding(tolerance: float, rounding: float) -> SolverError:
    """The refusal of a tolerance below the error that `rounding` may cause."""
    return SolverError(
        f"Rounding may change this answer by {rounding:.1g} of itself, which is more than "
        f"tolerance={tolerance:g} allows.",
        code="no-convergence",
        advice="Raise tolerance.",
    )


def still_changes(top: float) -> SolverError:
    """The refusal when boxes that reach up to `top` give no settled answer."""
    return SolverError(
        f"The answer still changes with counts up to {top:.3g}, as it can for a queue or a "
        "nearly critical population.",
        code="no-convergence",
        advice="Add a term that limits growth.",
    )


@contextmanager
def blaming_tolerance(tolerance: float | None, default: float) -> Iterator[None]:
    """Add to the advice of a failure that a tolerance tighter than the `default` may explain."""
    try:
        yield
    except SolverError as error:
        is_tight = tolerance is not None and tolerance < default
        if is_tight and error.code in ("no-convergence", "size-limit", "budget", "memory"):
            error.advice = f"{error.advice} A larger tolerance may also help.".lstrip()
        raise


def _count(states: float) -> str:
    return f"{states:.0f}" if states < _WRITTEN_OUT else f"{states:.2g}"
