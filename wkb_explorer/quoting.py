"""Users' text and names, as they appear in messages."""

from collections.abc import Iterable
from difflib import get_close_matches


def shorten(text: str) -> str:
    """A user's text, quoted and cut to a length that suits a message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str], most: int = 10) -> str:
    """Names for a message, with commas between them."""
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def suggestion(name: str, known: list[str]) -> str:
    """A sentence that offers what an unknown name may have meant, or nothing."""
    alike = [other for other in known if other.lower() == name.lower()]
    splits = [
        f"{first}*{name[len(first) :]}"
        for first in known
        if name.startswith(first) and name[len(first) :] in known
    ]
    guesses = alike or splits or get_close_matches(name[:60], known, n=1)
    return f" Did you mean {shorten(guesses[0])}?" if guesses else ""
