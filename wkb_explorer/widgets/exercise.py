"""A question whose answer is checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import ModelError
from . import grading
from .explorer import wants_stills

if TYPE_CHECKING:
    import ipywidgets

_NUMBER_TOLERANCE, _FORMULA_TOLERANCE = 0.01, 1e-6


class Verdict(NamedTuple):
    """`is_right` is None for text that could not be read. As a condition, it holds if right."""

    is_right: bool | None
    message: str

    def __bool__(self) -> bool:
        return bool(self.is_right)


class Exercise:
    """A box for a number or a formula. As the last line of a notebook cell, it shows itself.

    A formula is right if it has the right values at 200 points, so any way of writing it passes.

    Parameters
    ----------
    question
        Plain text, with mathematics between dollar signs.
    answer
        A number or an `Estimate`. With `variables`, a formula as text.
    hint
        Shown after a wrong answer. Of several, each wrong answer brings one more.
    variables
        For each name in the formula, the range over which it is compared.
    tolerance
        The relative error that is allowed: by default 1% for a number, and 10⁻⁶ for a formula.
        If the number is zero, it is the absolute error.
    mistakes
        Wrong answers that are to be expected, each with its own hint.

    Raises
    ------
    ModelError
        If the answer or a mistake cannot be read, or has no finite value.

    Examples
    --------
    >>> ranges = {"q": (0.1, 0.9), "R": (1.5, 4)}
    >>> exercise = Exercise("Find p(q).", "-ln(R*(1 - q))", variables=ranges, hint="Set H = 0.")
    >>> exercise.check("ln(1/R) - ln(1 - q)").is_right
    True
    >>> exercise.check("ln(R - R*q)").message
    'Not yet. Check the sign. Hint: Set H = 0.'
    """

    def __init__(
        self,
        question: str,
        answer: Any,
        *,
        hint: str | Sequence[str] = (),
        variables: Mapping[str, tuple[float, float]] | None = None,
        tolerance: float | None = None,
        mistakes: Mapping[Any, str] | None = None,
    ) -> None:
        self.question, self._hints = question, [hint] if isinstance(hint, str) else list(hint)
        self._points = grading.sample_points(variables or {})
        usual = _FORMULA_TOLERANCE if variables else _NUMBER_TOLERANCE
        self._tolerance = usual if tolerance is None else float(tolerance)
        self._answer = self._authors(answer)
        if not 0 <= self._tolerance < (1 if np.any(self._answer) else np.inf):
            raise ModelError(
                f"tolerance is a relative error below 1, such as 0.05 for 5%, not {tolerance!r}.",
                code="argument",
            )
        if self._points and np.mean(self._answer == 0) > 0.5 and str(answer).strip() != "0":
            raise ModelError(
                f"The answer {answer!r} rounds to zero over most of the variables' ranges, where "
                "wrong formulas would pass. Choose other ranges.",
                code="argument",
            )
        self._mistakes = [(self._authors(key), text) for key, text in (mistakes or {}).items()]
        self._wrong = 0
        self._widget: ipywidgets.Widget | None = None

    def _read(self, answer: Any) -> Any:
        if self._points:
            return grading.read_formula(str(answer), self._points)
        return grading.read_number(answer)

    def _authors(self, answer: Any) -> Any:
        try:
            value = self._read(answer)
        except ModelError as error:
            remedy = "" if self._points else " For a formula, pass variables={name: (low, high)}."
            raise ModelError(f"{error}{remedy}", code=error.code) from None
        if not (np.isfinite(value).mean() > 0.5 if self._points else value.is_finite()):
            where = " over most of the variables' ranges" if self._points else ""
            raise ModelError(f"The answer {answer!r} is not finite{where}.", code="argument")
        return value

    def _fault(self, given: Any, right: Any) -> str | None:
        compare = grading.formula_fault if self._points else grading.number_fault
        return compare(given, right, self._tolerance)

    def check(self, answer: str | float) -> Verdict:
        """Whether an answer is right, and the sentence that the student is shown."""
        try:
            given = self._read(str(answer))
        except ModelError as error:
            return Verdict(None, str(error))
        if (fault := self._fault(given, self._answer)) is None:
            return Verdict(True, "Right.")
        self._wrong += 1
        own = [text for mistake, text in self._mistakes if self._fault(given, mistake) is None]
        hints = " ".join(own[:1] or self._hints[: self._wrong])
        return Verdict(
            False, " ".join(filter(None, ["Not yet.", fault, hints and f"Hint: {hints}"]))
        )

    @property
    def widget(self) -> ipywidgets.Widget:
        """The ipywidgets box, for use in a larger layout."""
        if self._widget is None:
            self._widget = self._lay_out()
        return self._widget

    def _lay_out(self) -> ipywidgets.Widget:
        import ipywidgets

        from . import markup

        asked = f"A formula in {', '.join(self._points)}" if self._points else "A number"
        box = ipywidgets.Text(description="Answer", placeholder=asked, continuous_update=False)
        box.style.description_width, box.layout.width = "initial", "min(420px, 80%)"
        button = ipywidgets.Button(description="Check", layout={"width": "auto"})
        reply, checked = ipywidgets.HTMLMath(), [None]

        def check(_: object) -> None:
            if box.value != checked[0]:  # a click on the button also leaves the box
                checked[0], verdict = box.value, self.check(box.value)
                reply.value = markup.verdict(box.value, *verdict)

        box.observe(check, "value")
        button.on_click(check)
        question = ipywidgets.HTMLMath(
            f'<div style="line-height:1.5">{escape(self.question)}</div>'
        )
        rows = [question, ipywidgets.HBox([box, button]), reply]
        return ipywidgets.VBox(rows).add_class("wkb-exercise")

    def close(self) -> None:
        """Free the widgets."""
        if self._widget is not None:
            from .screen import close_all

            close_all([self._widget])
            self._widget = None

    def __repr__(self) -> str:
        return f"{self.question} (run this cell in Jupyter to check an answer)"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        still = {"text/plain": repr(self), "text/markdown": escape(self.question, quote=False)}
        if wants_stills():
            return still
        from .cells import show_in_this_cell

        show_in_this_cell(self)
        return {**self.widget._repr_mimebundle_(**options), **still}
