"""What is shown when a view function fails."""

import traceback
from pathlib import Path

from ..errors import ModelError, SolverError, without_alternatives

_WIDGETS = Path(__file__).parent


def failure_sentence(error: Exception) -> str:
    """What to show of an error. No other method is tried, since that could take seconds."""
    if isinstance(error, ModelError | SolverError):
        return without_alternatives(error)
    return f"Unexpected {type(error).__name__}: {error}"


def authors_traceback(error: Exception) -> str:
    """The traceback from the view function down, if it concerns the explorer's author.

    A refusal is meant for the reader, unless the library refused what the author built with it.
    The package's own explorers give none.
    """
    frames = list(traceback.extract_tb(error.__traceback__))
    paths = [Path(each.filename) for each in frames]
    is_refusal = isinstance(error, ModelError | SolverError)
    frames = frames[next((k for k, at in enumerate(paths) if at.parent != _WIDGETS), len(paths)) :]
    if not frames or Path(frames[0].filename).is_relative_to(_WIDGETS.parent):
        return ""
    if is_refusal and not paths[-1].is_relative_to(_WIDGETS):
        return ""
    summary = f"{type(error).__name__}: {failure_sentence(error) if is_refusal else error}"
    return "".join(
        ["Traceback (most recent call last):\n", *traceback.format_list(frames), summary]
    )
