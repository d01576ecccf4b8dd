"""An explorer: controls, and a function from their values to a view."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import ModelError
from .arrangement import Arrangement, Pin
from .axes import is_wide_enough, positions
from .controls import Control, Preset, Slider, Values, exact_text, setting_text
from .frames import legend_keys
from .layers import FIRST_SEED, Seed, current_seed, seeded
from .marks import Scale
from .panels import Panel, View
from .steps import Step, needs, steps_of

if TYPE_CHECKING:
    import ipywidgets

    from .export import Sheet
    from .screen import Screen

#: Named settings of an explorer, such as `{"Steep": Preset("Gone by t = 1.", k=9)}`.
Presets = Mapping[str, Mapping[str, Any]]

# When set, a notebook shows a finished still picture in place of the widgets.
STILLS_VARIABLE = "WKB_EXPLORER_STILLS"


def wants_stills() -> bool:
    """Whether still pictures are to be shown in place of widgets."""
    return bool(os.environ.get(STILLS_VARIABLE))


def _window(ends: Any, scale: Scale) -> tuple[float, float] | None:
    """The positions of an axis's ends."""
    if ends is None:
        return None
    is_pair = (
        isinstance(ends, Collection)
        and len(ends) == 2
        and all(isinstance(end, Real) for end in ends)
    )
    low, high = positions(ends if is_pair else (0, 0), scale).tolist()
    if not is_wide_enough(low, high):
        raise ModelError(
            f"An axis needs two finite ends, the lower first, not {ends!r}. "
            'On a "log" axis both must be positive.',
            code="argument",
        )
    return low, high


class Explorer:
    """Live plots. As the last line of a notebook cell, it shows itself.

    Parameters
    ----------
    view
        Takes the controls' values as keywords and returns a `View`. It may instead yield several,
        each replacing the last: the first is drawn while a slider moves, and the others follow in
        the background once it rests. If it has an argument `seed` that is no control, it is given
        the explorer's seed.
    controls
        Sliders and choices.
    title
        The heading.
    presets
        Named settings, each a `Preset` or a dictionary. A control that one leaves out goes back to
        its first value.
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
        self.presets = {name: self._preset(each) for name, each in (presets or {}).items()}
        self._first = self._defaults | self._checked(values or {})
        self._values = self._first
        self._seed = Seed()
        self._takes_seed = "seed" not in self._controls and needs(view, "seed")
        self.arrangement = Arrangement()
        self._latest: tuple[Values, int, Step] | None = None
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
    def seed(self) -> int:
        """The seed of the view's random numbers."""
        return self._seed.value

    @property
    def is_random(self) -> bool:
        """Whether a view has used the seed so far."""
        return self._seed.is_used

    @property
    def view(self) -> View:
        """What is shown for the current values. Slow layers may be missing: see `finish`."""
        return self._step().view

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
        """Put the controls, the seed and the panels back as they began. Pins stay."""
        self._seed = replace(self._seed, value=FIRST_SEED)
        self.arrangement = Arrangement(self.arrangement.pins)
        self.set(**self._first)

    def new_seed(self, seed: int | None = None) -> None:
        """Compute the view again with this seed, or with the next one."""
        if seed is not None and (not isinstance(seed, Integral) or seed < 0):
            raise ModelError(f"A seed is a whole number from 0, not {seed!r}.", code="argument")
        self._seed = replace(self._seed, value=self.seed + 1 if seed is None else int(seed))
        self.set()

    def pin(self) -> None:
        """Keep the present curves as pale, labelled ones. Raises `ModelError` at a seventh pin.

        On the screen, a pin gains the slow layers that arrive before the next move. Without a
        screen they are computed now.
        """
        view = self._complete() if self._screen is None else self.view
        self.arrangement.pin(Pin(self.values, self.seed, view, self._step().is_last))
        self._rearranged()

    def unpin(self) -> None:
        """Remove all pinned curves."""
        self.arrangement.pins = []
        self._rearranged()

    def hide(self, *labels: str) -> None:
        """Hide the legend entries with these labels, in every panel, and show all others.

        Raises `ModelError` for a label that the complete view lacks.
        """
        found = [(panel, legend_keys(panel.contents)) for panel in self._complete().panels]
        known = dict.fromkeys(label for _, keys in found for label in keys)
        if unknown := [label for label in labels if label not in known]:
            raise ModelError(
                f"No legend has an entry {unknown[0]!r}. The entries are: {', '.join(known)}.",
                code="argument",
            )
        self.arrangement.hidden.clear()
        for index, (panel, keys) in enumerate(found):
            self.arrangement.hidden[index, panel.quantities] = {
                keys[label] for label in labels if label in keys
            }
        self._rearranged()

    def zoom(
        self,
        panel: int | str,
        x: tuple[float, float] | None = None,
        y: tuple[float, float] | None = None,
    ) -> None:
        """Set the ends of a panel's axes, in the units of its data. None fits an axis again.

        The panel is given by its index or title. Raises `ModelError` if there is no such panel, or
        the ends are not in order.
        """
        index, found = self._panel(panel)
        window = _window(x, found.x_scale), _window(y, found.y_scale)
        self.arrangement.zooms[index, found.quantities] = window
        self._rearranged()

    def enlarge(self, panel: int | str | None) -> None:
        """Show and export only the panel with this index or title. None brings the others back."""
        self.arrangement.enlarged = None if panel is None else self._panel(panel)[0]
        self._rearranged()

    def play(self, name: str | None, seconds: float | None = None) -> None:
        """Move a control on the screen to its end. Its whole range takes `seconds`. None stops.

        Raises `ModelError` for an unknown name, or a time that is not positive.
        """
        self._checked({} if name is None else {name: self._values.get(name)})
        if seconds is not None and not (isinstance(seconds, Real) and seconds > 0):
            raise ModelError(f"seconds must be positive, not {seconds!r}.", code="argument")
        self._shown().play(name, seconds)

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
        return deque(self.steps(raise_errors), maxlen=1)[0].view

    def save(self, path: str | PathLike[str]) -> None:
        """Write the complete view: its data to .csv, or its figure to .png, .pdf or .svg.

        Raises `ModelError` for any other ending.
        """
        from .export import check_kind, export

        kind = check_kind(Path(path).suffix.removeprefix(".").lower())
        Path(path).write_bytes(export(self._sheet(self._complete()), kind))

    def exported(self, kind: str) -> tuple[bytes, bool]:
        """The content of a file of the view as it stands, and whether it has all its layers."""
        from .export import export

        step = self._step()
        return export(self._sheet(step.view), kind), step.is_last

    @property
    def widget(self) -> ipywidgets.Widget:
        """The ipywidgets box, for use in a larger layout."""
        return self._shown().box

    def close(self) -> None:
        """Stop any work in the background and free the widgets."""
        if self._screen is not None:
            self._screen.close()
            self._screen = None

    @property
    def caption(self) -> str:
        """The title and the current values, in one line."""
        settings = ", ".join(setting_text(*each) for each in self._values.items())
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

    def _preset(self, given: Mapping[str, Any]) -> Preset:
        values = self._checked(given)
        listed = ", ".join(setting_text(*each) for each in values.items()) or "The first values"
        return Preset(getattr(given, "caption", "") or listed, **self._defaults | values)

    def _shown(self) -> Screen:
        if self._screen is None:
            from .screen import Screen

            self._screen = Screen(self, self._when_seen)
        return self._screen

    def _rearranged(self) -> None:
        if self._screen is not None:
            self._screen.rearrange()

    def _panel(self, which: int | str) -> tuple[int, Panel]:
        def matches(view: View) -> list[tuple[int, Panel]]:
            return [each for each in enumerate(view.panels) if which in (each[0], each[1].title)]

        found = matches(self.view)
        if not (found and found[0][1].contents):  # a slow panel has no axes until it is computed
            found = matches(self._complete())
        if found:
            return found[0]
        panels = self.view.panels
        known = ", ".join(f"{index} ({panel.title})" for index, panel in enumerate(panels))
        raise ModelError(f"There is no panel {which!r}. The panels are: {known}.", code="argument")

    def _sheet(self, view: View) -> Sheet:
        from .export import Sheet

        labels = {name: each.label or name for name, each in self._controls.items()}
        now = Pin(self.values, self.seed, view)
        return Sheet(self.title, labels, now, self.is_random, self.arrangement)

    def _at_hand(self) -> Step | None:
        latest = self._latest
        return latest[2] if latest and latest[:2] == (self._values, self.seed) else None

    def _step(self) -> Step:
        return self._at_hand() or next(self.steps())

    def _complete(self) -> View:
        step = self._at_hand()
        return step.view if step and step.is_last else self.finish()

    def steps(self, raise_errors: bool = False) -> Iterator[Step]:
        """The views for the current values, as the screen receives them."""
        return self._remembered(self._values, self._seed, raise_errors)

    def _remembered(self, values: Values, seed: Seed, raise_errors: bool) -> Iterator[Step]:
        def make() -> Any:
            return self._function(**values, **{"seed": current_seed()} if self._takes_seed else {})

        sliders = [name for name, each in self._controls.items() if isinstance(each, Slider)]
        steps = steps_of(make, sliders, bool(self.beyond_ranges(values)), raise_errors)
        while True:
            with seeded(seed):  # for each step, since they run in different threads
                step = next(steps)
            if (values, seed.value) == (self._values, self.seed):
                self._latest = values, seed.value, step
            for pin in self.arrangement.pins:
                if (pin.values, pin.seed) == (values, seed.value):
                    pin.offer(step.view, step.is_last)
            yield step
            if step.is_last:
                return

    def __repr__(self) -> str:
        return f"{self.caption} (run this cell in Jupyter for the live explorer)"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        if wants_stills():
            from .export import small_still

            return {"text/plain": repr(self), "image/png": small_still(self._sheet(self.finish()))}
        from .cells import saying_when_compiling, show_in_this_cell

        show_in_this_cell(self)
        with saying_when_compiling():
            return {**self.widget._repr_mimebundle_(**options), "text/plain": repr(self)}
