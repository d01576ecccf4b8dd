"""Runs a view function, and turns what it gives, or how it fails, into steps to draw."""

import inspect
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from ..errors import ModelError, SolverError
from .failures import authors_traceback, failure_sentence
from .marks import Handle
from .panels import Panel, Reading, View


class Step(NamedTuple):
    """One of the views for a setting. The last is complete, and may repeat the one before."""

    view: View
    is_first: bool
    is_last: bool


def needs(function: Callable[..., Any], name: str) -> bool:
    """Whether the function has an argument of this name with no default."""
    try:
        found = inspect.signature(function).parameters.get(name)
    except ValueError:  # some built-in functions have no signature
        return False
    return found is not None and found.default is found.empty


def steps_of(
    make: Callable[[], Any], sliders: Collection[str], is_beyond_ranges: bool, raise_errors: bool
) -> Iterator[Step]:
    """A failure becomes a sentence, and what was drawn before it stays."""
    last = None
    try:
        made = make()
        is_single = not isinstance(made, Iterable)
        for view in [made] if is_single else made:
            _check(view, sliders)
            is_first, last = last is None, view
            yield Step(view, is_first, is_single)
        if last is None:
            raise ValueError("the explorer's function yielded no view")
        yield Step(last, False, True)
    except Exception as error:
        if raise_errors:
            raise
        view, sentence = last or View(), failure_sentence(error)
        if is_beyond_ranges and not isinstance(error, ModelError | SolverError):
            sentence = f"This explorer cannot go so far outside its ranges ({error!r})."
        notes, lines = [*view.notes, sentence], authors_traceback(error)
        yield Step(replace(view, notes=notes, traceback=lines), last is None, True)


def _check(view: Any, sliders: Collection[str]) -> None:
    if not isinstance(view, View):
        raise TypeError("an explorer's function must return or yield a View")
    if not all(isinstance(each, Reading) for each in view.readout):
        raise TypeError("a View's readout is a list of Reading(label, text)")
    for panel in view.panels:
        if not isinstance(panel, Panel):
            raise TypeError(f"a View holds panels, not {type(panel).__name__}")
        handles = [each.sliders for each in panel.marks if isinstance(each, Handle)]
        for name in (name for pair in (panel.click, *handles) for name in pair):
            if name is not None and name not in sliders:
                raise ModelError(
                    f"The panel {panel.title!r} sets {name!r}, which is not a slider. "
                    f"The sliders are: {', '.join(sliders)}.",
                    code="argument",
                )
