"""An explorer: controls, and a function from their values to a view."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import ModelError, SolverError
from .controls import Control, Slider, exact_text
from .panels import View

if TYPE_CHECKING:
    import ipywidgets

    from .screen import Screen

Values = dict[str, Any]
Presets = Mapping[str, Mapping[str, Any]]

# When set, a notebook shows a finished still picture in place of the widgets.
STILLS_VARIABLE = "WKB_EXPLORER_STILLS"


def wants_stills() -> bool:
    return bool(os.environ.get(STILLS_VARIABLE))


def failure_sentence(error: Exception) -> str:
    is_ours = isinstance(error, ModelError | SolverError)
    return str(error) if is_ours else f"Unexpected {type(error).__name__}: {error}"


class Explorer:
    """Live plots. As the last line of a notebook cell, it shows itself.

    Parameters
    ----------
    view
        Takes the controls' values as keywords and returns a `View`. It may instead yield several,
        each replacing the last: the first is drawn while a slider moves, and the others follow in
        the background once it rests.
    controls
        Sliders and choices.
    presets
        Named settings. A control that a preset leaves out goes back to its first value.
    values
        Values to start from, in place of the controls' own.
    when_seen
        Work on the slow layers only while the explorer is on the screen, or after a move.
    """

    def __init__(
        self,
        view: Callable[..., View | Iterator[View]],
        controls: Sequence[Control],
        *,
        title: str = "",
        presets: Presets | None = None,
        values: Mapping[str, Any] | None = None,
        when_seen: bool = False,
    ) -> None:
        self.title, self._when_seen = title, when_seen
        self._function = view
        self._controls = {control.name: control for control in controls}
        self._defaults = self._checked({control.name: control.value for control in controls})
        self.presets = {
            name: self._defaults | self._checked(preset) for name, preset in (presets or {}).items()
        }
        self._first = self._defaults | self._checked(values or {})
        self._values = self._first
        self._latest: tuple[Values, View] | None = None
        self._screen: Screen | None = None
        self._observers: list[Callable[[Values], None]] = []

    @property
    def controls(self) -> tuple[Control, ...]:
        return tuple(self._controls.values())

    @property
    def values(self) -> Values:
        """The current value of each control."""
        return dict(self._values)

    @property
    def view(self) -> View:
        """What is shown for the current values. Slow layers may be missing: see `finish`."""
        if self._latest is None or self._latest[0] != self._values:
            return next(self._layers(self._values))
        return self._latest[1]

    @property
    def result(self) -> Any:
        """The results behind the current view."""
        return self.view.result

    def set(self, /, **values: Any) -> None:
        """Move controls."""
        self._values = self._values | self._checked(values)
        if self._screen is not None:
            self._screen.show(self.values)
        for observer in self._observers:
            observer(self.values)

    def observe(self, observer: Callable[[Values], None]) -> None:
        """Call `observer` with the values whenever controls are moved."""
        self._observers.append(observer)

    def reset(self) -> None:
        """Put every control back where it began."""
        self.set(**self._first)

    def finish(self) -> View:
        """Compute every layer now, the slow ones too, and return the complete view."""
        return deque(self._layers(self._values), maxlen=1)[0]

    def save(self, path: str | PathLike[str]) -> None:
        """Write the complete view: its data to .csv, or its figure to .png, .pdf or .svg."""
        from .export import export

        content = export(self.finish(), Path(path).suffix.removeprefix(".").lower(), self.caption)
        Path(path).write_bytes(content)

    @property
    def widget(self) -> ipywidgets.Widget:
        """The ipywidgets box, for use in a larger layout."""
        if self._screen is None:
            from .screen import Screen

            self._screen = Screen(self, self._layers, self._when_seen)
        return self._screen.box

    def close(self) -> None:
        """Stop any work in the background and free the widgets."""
        if self._screen is not None:
            self._screen.close()
            self._screen = None

    @property
    def caption(self) -> str:
        """The title and the current values, in one line."""
        settings = ", ".join(
            f"{name} = {value if isinstance(value, str) else exact_text(value)}"
            for name, value in self._values.items()
        )
        return ": ".join(filter(None, [self.title, settings]))

    def beyond_ranges(self, values: Values) -> str:
        """A sentence on each value that is outside its slider's range, and not in a preset."""
        return " ".join(
            f"{name} = {exact_text(values[name])} is outside the slider's range of "
            f"{slider.low:g} to {slider.high:g}."
            for name, slider in self._controls.items()
            if isinstance(slider, Slider)
            and not slider.low <= values[name] <= slider.high
            and all(values[name] != each[name] for each in (self._first, *self.presets.values()))
        )

    def _checked(self, values: Mapping[str, Any]) -> Values:
        if unknown := [name for name in values if name not in self._controls]:
            known = ", ".join(self._controls)
            raise ModelError(f"There is no control {unknown[0]!r}. The controls are: {known}.")
        return {name: self._controls[name].checked(value) for name, value in values.items()}

    def _layers(self, values: Values) -> Iterator[View]:
        """At least one view. A failure becomes a sentence, and what was drawn before it stays."""
        view = None
        try:
            made = self._function(**values)
            for view in [made] if isinstance(made, View) else made:
                if not isinstance(view, View):
                    view = None
                    raise TypeError("an explorer's function must return or yield a View")
                yield self._remember(values, view)
            if view is None:
                raise ValueError("the explorer's function yielded no view")
        except Exception as error:
            view, sentence = view or View(), failure_sentence(error)
            if not isinstance(error, ModelError | SolverError) and self.beyond_ranges(values):
                sentence = f"This explorer cannot go so far outside its ranges ({error!r})."
            yield self._remember(values, replace(view, notes=[*view.notes, sentence]))

    def _remember(self, values: Values, view: View) -> View:
        if values == self._values:
            self._latest = values, view
        return view

    def __repr__(self) -> str:
        return f"{self.caption} (run this cell in Jupyter for the live explorer)"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        if wants_stills():
            from .export import small_still

            return {"text/plain": repr(self), "image/png": small_still(self.finish(), self.caption)}
        from .cells import saying_when_compiling, show_in_this_cell

        show_in_this_cell(self)
        with saying_when_compiling():
            return {**self.widget._repr_mimebundle_(**options), "text/plain": repr(self)}
