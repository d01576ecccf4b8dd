"""An explorer: controls, and a function from their values to a view."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import ModelError, SolverError, without_alternatives
from .controls import Control, Slider, Values, exact_text
from .panels import View

if TYPE_CHECKING:
    import ipywidgets

    from .screen import Screen

#: Named settings of an explorer, such as `{"Steep": {"k": 9}}`.
Presets = Mapping[str, Mapping[str, Any]]

# When set, a notebook shows a finished still picture in place of the widgets.
STILLS_VARIABLE = "WKB_EXPLORER_STILLS"


def wants_stills() -> bool:
    """Whether still pictures are to be shown in place of widgets."""
    return bool(os.environ.get(STILLS_VARIABLE))


def failure_sentence(error: Exception) -> str:
    """What to show of an error. No other method is tried, since that could take seconds."""
    if isinstance(error, ModelError | SolverError):
        return without_alternatives(error)
    return f"Unexpected {type(error).__name__}: {error}"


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
    title
        The heading.
    presets
        Named settings. A control that a preset leaves out goes back to its first value.
    values
        Values to start from, in place of the controls' own.
    when_seen
        Work on the slow layers only while the explorer is on the screen, or after a move.

    Raises
    ------
    ModelError
        If a preset or `values` names no control, or gives one a value that it cannot take.

    Examples
    --------
    >>> from wkb_explorer.widgets import Curve, Explorer, Panel, Slider, View
    >>> def view(k):
    ...     x = np.linspace(0, 1, 50)
    ...     return View([Panel("Decay", "t", "n", [Curve(x, np.exp(-k * x))])], result=1 / k)
    >>> explorer = Explorer(view, [Slider("k", 2, 1, 10)], presets={"Fast": {"k": 8}})
    >>> explorer.set(k=4)
    >>> explorer.values, explorer.result
    ({'k': 4.0}, 0.25)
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
        """The sliders and choices, in order."""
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
        """Move controls. Raises `ModelError` for an unknown name or an unusable value."""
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

    def finish(self, raise_errors: bool = False) -> View:
        """Compute every layer now, the slow ones too.

        Parameters
        ----------
        raise_errors
            Raise an error of the view function, with its traceback. Otherwise it becomes a
            sentence in the view's `notes`, as on the screen.

        Returns
        -------
        View
            The complete view.

        Examples
        --------
        >>> explorer = Explorer(lambda k: View(result=1 / k), [Slider("k", 0, 0, 1)])
        >>> explorer.finish().notes[0].startswith("Unexpected ZeroDivisionError")
        True
        >>> explorer.finish(raise_errors=True)  # doctest: +IGNORE_EXCEPTION_DETAIL
        Traceback (most recent call last):
        ZeroDivisionError: division by zero
        """
        return deque(self._layers(self._values, raise_errors), maxlen=1)[0]

    def save(self, path: str | PathLike[str]) -> None:
        """Write the complete view: its data to .csv, or its figure to .png, .pdf or .svg.

        Raises `ModelError` for any other ending.
        """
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
            raise ModelError(
                f"There is no control {unknown[0]!r}. The controls are: {known}.", code="argument"
            )
        return {name: self._controls[name].checked(value) for name, value in values.items()}

    def _layers(self, values: Values, raise_errors: bool = False) -> Iterator[View]:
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
            if raise_errors:
                raise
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
