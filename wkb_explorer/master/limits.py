"""The refusals of an exact solver that would pass a limit of size or of accuracy."""

from ..errors import SolverError

SMALLER = "Use a smaller population."
_WRITTEN_OUT = 1e7  # larger numbers of states are printed with an exponent


def too_large(states: float, reason: str, *, is_memory: bool = False) -> SolverError:
    """The refusal at a limit that the caller cannot raise. `reason` ends the sentence."""
    text, advice = f"The exact solution needs about {states:.2g} states, {reason}.", SMALLER
    if is_memory:
        return SolverError(text, code="memory", advice=advice)
    return SolverError(text, code="size-limit", advice=advice)


def past_max_states(states: float, max_states: float, detail: str = "") -> SolverError:
    """The refusal at the caller's own limit."""
    return SolverError(
        f"The exact solution needs about {_count(states)} states{detail}, which is more than "
        f"max_states={_count(max_states)} allows.",
        code="size-limit",
        advice="Raise max_states.",
    )


def out_of_tolerance(tolerance: float, least: float) -> SolverError:
    """The refusal of a tolerance below the `least` that can be vouched for."""
    return SolverError(
        f"A relative error of {tolerance:.2g} cannot be vouched for here.",
        code="no-convergence",
        advice=f"Raise tolerance above {least:.2g}.",
    )


def _count(states: float) -> str:
    return f"{states:.0f}" if states < _WRITTEN_OUT else f"{states:.2g}"
