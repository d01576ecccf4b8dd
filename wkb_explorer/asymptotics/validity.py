"""When WKB theory holds, for every kind of problem."""

from ..notes import Note, warning

_LOW_BARRIER = 8.0  # 1/(N·S) is above a tenth


def barrier_notes(barrier: float) -> tuple[Note, ...]:
    """Warn of a low barrier N·S, since WKB's relative error is of order 1/(N·S)."""
    if barrier < _LOW_BARRIER:
        verdict = "unreliable" if barrier < _LOW_BARRIER / 2 else "rough"
        return (warning("low-barrier", f"The barrier is only {barrier:.1f}, so WKB is {verdict}."),)
    return ()
