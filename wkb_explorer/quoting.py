"""Users' text and names, as they appear in messages."""

from collections.abc import Iterable
from difflib import get_close_matches

_LONGEST = 60  # characters of a user's text: most of a line, and a bound on the cost of matching


def shorten(text: str) -> str:
    """A user's text, quoted and cut to a length that suits a message."""
    text = text.strip()
    return repr(text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "...")


def listed(names: Iterable[str], most: int = 10) -> str:
    """Names for a message, with commas between them."""
    names = list(dict.fromkeys(names))
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def suggestion(name: str, known: list[str]) -> str:
    """A sentence that offers what an unknown name may have meant, or nothing."""
    alike = [other for other in known if other.lower() == name.lower()]
    splits = [
        f"{first}*{name[len(first) :]}"
        for first in known
        if name.startswith(first) and name[len(first) :] in known
    ]
    guesses = alike or splits or get_close_matches(name[:_LONGEST], known, n=1)
    return f" Did you mean {shorten(guesses[0])}?" if guesses else ""
