"""Sentences that come with a result or a model, each with a code that a program can test."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal

NoteKind = Literal["warning", "description"]


class Note(str):
    """A sentence about a result. It is a `str`, and has two more attributes.

    Attributes
    ----------
    code
        What it is about, such as "low-barrier". Codes stay the same when sentences are reworded.
    kind
        "warning" if the result may be wrong, or further off than its stated error.
        "description" if the note only says what the result is, or how it was found.

    Examples
    --------
    >>> (note,) = wkb.mean_time(wkb.models.verhulst(N=40), "n == 0", method="wkb").notes
    >>> print(note)
    The barrier is only 6.1, so WKB is rough.
    >>> note.code, note.kind
    ('low-barrier', 'warning')
    """

    code: str
    kind: NoteKind

    def __new__(cls, text: str, code: str = "other", kind: NoteKind = "warning") -> Note:
        note = super().__new__(cls, text)
        note.code, note.kind = code, kind
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return Note, (str(self), self.code, self.kind)


def warning(code: str, text: str) -> Note:
    """A note that the result may be wrong, or further off than its stated error."""
    return Note(text, code, "warning")


def description(code: str, text: str) -> Note:
    """A note on what the result is or how it was found, which casts no doubt on it."""
    return Note(text, code, "description")


def as_notes(sentences: Iterable[str]) -> tuple[Note, ...]:
    """A sentence with no code, as in a pickle of format 1, counts as a warning."""
    return tuple(each if isinstance(each, Note) else Note(each) for each in sentences)
