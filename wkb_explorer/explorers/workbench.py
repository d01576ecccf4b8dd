"""The workbench: type or upload a model, name an event, and explore it."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from html import escape
from typing import Any

import ipywidgets
import numpy as np

from .. import models
from ..errors import ModelError, ModelWarning, SolverError, without_alternatives
from ..expressions.parser import parse_expression
from ..expressions.spelling import plain_spelling
from ..expressions.tree import Number, substitute
from ..reactions.dialects import is_antimony
from ..reactions.display import model_html, notes_html
from ..reactions.files import file_text, from_text, is_xml
from ..reactions.population_model import Model, network_of, scaling_of
from ..reactions.text.ambiguities import judge_flat_powers
from ..widgets import Explorer, Slider, markup
from ..widgets.cells import saying_when_compiling, show_in_this_cell
from ..widgets.explorer import wants_stills
from ..widgets.screen import close_all
from .any_model import explorer_for, with_moved
from .facts import Facts
from .sbml_options import SbmlOptions

__all__ = ["Workbench"]

EXAMPLES: dict[str, tuple[Callable[[], Model], str]] = {
    "Verhulst": (lambda: models.verhulst(N=50), "n == 0"),
    "Allee effect": (models.allee, "n == 0"),
    "Branching and annihilation": (models.branching_annihilation, "n == 0"),
    "Snowdrift game": (models.moran_game, "n == 0 or n == N"),
    "Self-regulating gene": (models.self_regulating_gene, "n >= 0.9*N"),
    "Bursts of offspring": (models.bursty_verhulst, "n == 0"),
    "SIS": (models.sis, "I == 0"),
    "Seasons": (lambda: models.seasonal_branching(N=12), "n == 0"),
    "A catastrophe": (models.catastrophe, "n == 0"),
    "Environmental noise": (lambda: models.noisy_logistic(N=40), "n == 0"),
    "SI with turnover": (lambda: models.si_with_turnover(N=600), "I == 0"),
    "SIS with turnover": (lambda: models.sis_with_turnover(N=25), "I == 0"),
    "Two patches": (lambda: models.patches(K=15), "A + B == 0"),
    "Predator and prey": (lambda: models.predator_prey(1, N=50), "F == 0"),
    "mRNA and protein": (models.mrna_protein, "P >= 0.8*N"),
    "Limit cycle": (models.rosenzweig_macarthur, "F == 0"),
    "Hubs on a network": (models.two_degree_classes, "Low + Hub == 0"),
}
_RANGE = re.compile(r"\s*([^\s:=]+)\s*[:=](.+?)(?:\bto\b|\.\.+|…)(.+)")
_AS_TYPED = "<p><b>As typed in the editor</b>, whatever the sliders say</p>"
_WIDE = {"width": "auto"}


class Workbench:
    """An editor and an explorer in one. As the last line of a cell, it shows itself.

    Parameters
    ----------
    model, target
        What the editor first holds: a model or its text, and a condition on the counts. By default,
        extinction in the Verhulst model.

    Attributes
    ----------
    explorer
        The explorer of the latest model that could be read.

    Examples
    --------
    >>> Workbench("0 -> n; N \\n n -> 0; n \\n N = 30", "n >= 60").model.species
    ('n',)
    """

    def __init__(self, model: Model | str | None = None, target: str | None = None) -> None:
        make, usual_target = EXAMPLES["Verhulst"]
        model = make() if model is None else model
        self.text = ipywidgets.Textarea(str(model), rows=11, layout=_WIDE)
        self.text.add_class("wkb-editor")
        self.target = ipywidgets.Text(
            target or usual_target, description="Event", continuous_update=False, layout=_WIDE
        )
        self.ranges = ipywidgets.Text(
            description="Ranges",
            placeholder="B: 1 to 3; N: 10 to 500",
            continuous_update=False,
            layout=_WIDE,
        )
        self.message, self._link = ipywidgets.HTML(), ipywidgets.HTML()
        self._notes, self._options = ipywidgets.HTML(), SbmlOptions(self._read_again)
        self._follower = Facts()
        self._facts = self._follower.widget
        self._formulas, self._stage = ipywidgets.HTMLMath(), ipywidgets.VBox()
        self.explorer: Explorer | None = None
        self._typed: Model | None = None
        self._is_filling = False
        self.widget = self._lay_out()
        for field in (self.target, self.ranges):
            field.observe(lambda _: None if self._is_filling else self.apply(), "value")
        self._needs_applying = True

    def _lay_out(self) -> ipywidgets.Widget:
        examples = ipywidgets.Dropdown(options=["Examples…", *EXAMPLES], layout=_WIDE)
        examples.observe(lambda change: self._choose(change["new"]), "value")
        upload = ipywidgets.FileUpload(description="Upload", layout=_WIDE)
        upload.observe(self._uploaded, "value")
        self._undo = ipywidgets.Button(
            description="Undo",
            tooltip="Bring back the text that was replaced",
            disabled=True,
            layout=_WIDE,
        )
        self._undo.on_click(lambda _: self._fill(*self._replaced))
        buttons = [
            ipywidgets.Button(description=text, layout=_WIDE)
            for text in ("Apply", "Save text", "Save SBML")
        ]
        buttons[0].button_style = "primary"
        for button, action in zip(
            buttons,
            (self.apply, lambda: self._offer(False), lambda: self._offer(True)),
            strict=True,
        ):
            button.on_click(lambda _, action=action: action())
        tools = ipywidgets.HBox(
            [buttons[0], examples, upload, self._undo, *buttons[1:], self._link],
            layout={"flex_flow": "row wrap"},
        )
        left = ipywidgets.VBox([self.text, self.target, self.ranges])
        right = ipywidgets.VBox(
            [self.message, self._notes, self._facts, self._formulas],
            layout={"max_height": "340px", "overflow": "auto"},
        )
        for each in right.children:
            each.layout.flex = "0 0 auto"
        top = ipywidgets.GridBox(
            [left, right],
            layout={"grid_template_columns": "repeat(2, minmax(0, 1fr))", "grid_gap": "16px"},
        )
        return ipywidgets.VBox(
            [ipywidgets.HTML(markup.EDITOR_STYLE), tools, self._options.widget, top, self._stage]
        )

    @property
    def model(self) -> Model:
        """The latest model that could be read, with the sliders' current values."""
        if self._needs_applying:
            self.apply()
        if self._typed is None or self.explorer is None:
            raise ModelError(
                "No model has been read yet. Mend the text, and press Apply.", code="argument"
            )
        sliders = [each for each in self.explorer.controls if isinstance(each, Slider)]
        return with_moved(self._typed, sliders, self.explorer.values)

    def apply(self) -> None:
        """Read the fields. After a mistake, the text and the last picture stay."""
        self._needs_applying, self._link.value = False, ""
        try:
            model = self._read(self.text.value)
            # A new model often needs another event, and its notes must show before it has one.
            self._notes.value = notes_html(model.notes)
            explorer = explorer_for(model, self.target.value, _ranges(self.ranges.value))
            formulas = model_html(network_of(model), scaling_of(model), notes=())
        except (ModelError, SolverError) as error:
            self.message.value = _mistake(error, self.text.value)
            return
        self._stage.children = [] if wants_stills() else [explorer.widget]
        if self.explorer is not None:
            self.explorer.close()
        self.explorer, self._typed = explorer, model
        self.message.value, self._formulas.value = "", _AS_TYPED + formulas
        self._follower.follow(explorer, model, self.target.value)

    def _read(self, text: str) -> Model:
        if not is_xml(text):
            return from_text(text)
        if text != self._options.xml:
            self._options.hold(text)
        return self._options.read()

    def open(self, content: bytes, name: str = "") -> None:
        """Put the content of a file into the editor. A `name` that ends in .ant means Antimony."""
        self._options.hold("")
        try:
            text = file_text(content)
            if is_xml(text):
                text = str(self._read(text))
            elif is_antimony(name):
                with suppress(ModelError):  # the editor then shows the mistake in its line
                    text = str(from_text(text, file_name=name))
            self._fill(text, self.target.value)
        except ModelError as error:
            self.message.value = _mistake(error)

    def _read_again(self) -> None:
        """Follow a change of the SBML options."""
        if self.text.value == self._options.xml:
            self.apply()
            return
        try:
            self._fill(str(self._options.read()), self.target.value, self.ranges.value)
        except ModelError as error:
            self.message.value = _mistake(error)

    def _uploaded(self, change: dict[str, Any]) -> None:
        for file in change["new"]:
            self.open(bytes(file.content), file.name)
        change["owner"].value = ()  # or the same file again would be no change

    def _choose(self, name: str) -> None:
        if name in EXAMPLES:
            self._options.hold("")
            self._fill(str(EXAMPLES[name][0]()), EXAMPLES[name][1])

    def _fill(self, text: str, target: str, ranges: str = "") -> None:
        self._replaced, self._undo.disabled = (
            (self.text.value, self.target.value, self.ranges.value),
            False,
        )
        self._is_filling = True
        self.text.value, self.target.value, self.ranges.value = text, target, ranges
        self._is_filling = False
        self.apply()

    def _offer(self, as_sbml: bool) -> None:
        try:
            model = self.model
            with warnings.catch_warnings(
                record=True, action="always", category=ModelWarning
            ) as lost:
                content = model.to_sbml() if as_sbml else f"{model}\n"
        except ModelError as error:
            self.message.value = _mistake(error)
            return
        if told := [str(each.message) for each in lost if each.category is ModelWarning]:
            self.message.value = _alert(" ".join(told))
        self._link.value = markup.download(
            "model.xml" if as_sbml else "model.txt", "text/plain", content.encode()
        )

    def close(self) -> None:
        """Stop any work in the background and free the widgets."""
        if self.explorer is not None:
            self.explorer.close()
        self._follower.stop()
        close_all([self.widget])

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        show_in_this_cell(self)
        if self._needs_applying:
            with saying_when_compiling():
                self.apply()
        if wants_stills() and self.explorer is not None:
            return self.explorer._repr_mimebundle_(**options)
        return {**self.widget._repr_mimebundle_(**options), "text/plain": "The workbench"}


def _ranges(text: str) -> dict[str, tuple[float, float]]:
    found = {}
    judge_flat_powers(text, "Ranges")
    for part in filter(str.strip, re.split(r";|,\s", plain_spelling(text))):
        match = _RANGE.fullmatch(part)
        ends = (
            [substitute(parse_expression(end, "Ranges"), {}) for end in match.groups()[1:]]
            if match
            else []
        )
        numbers = [end.value for end in ends if isinstance(end, Number) and np.isfinite(end.value)]
        if match is None or len(numbers) != 2:
            raise ModelError(
                "Write each range as in 'B: 1 to 3', with a semicolon between them.",
                code="argument",
            )
        found[match[1]] = numbers[0], numbers[1]
    return found


def _mistake(error: Exception, text: str = "") -> str:
    """The error's message, and the line of `text` that it blames."""
    number, lines = getattr(error, "line", None), text.splitlines()
    blamed = lines[number - 1] if number and number <= len(lines) else None
    return _alert(without_alternatives(error), blamed)


def _alert(message: str, line: str | None = None) -> str:
    quoted = "" if line is None else markup.code(line[:300])
    return f'<div class="wkb-mistake" role="alert">{escape(message)}{quoted}</div>'
