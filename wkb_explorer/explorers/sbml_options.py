"""The workbench's fields for the options that `load` takes for SBML."""

from collections.abc import Callable, Mapping
from html import escape
from itertools import islice

import ipywidgets

from ..errors import ModelError
from ..expressions.parser import parse_expression
from ..expressions.spelling import plain_spelling
from ..expressions.tree import Number, substitute
from ..quoting import listed
from ..reactions.directions import Reversible, UnclearDirection
from ..reactions.files import from_text
from ..reactions.population_model import Model
from ..reactions.text.ambiguities import judge_flat_powers
from ..widgets.screen import close_all

_MOST_ASKED = 30
_SCALE = "Individuals per unit"
_FOR_ALL = {"Split where plain": None, "Split all": True, "Split none": False}
_FOR_ONE = {"Choose…": None, "One reaction": False, "Two reactions": True}
_WHOLE_LABEL = {"description_width": "initial"}


class SbmlOptions:
    """Holds an SBML file, and calls `on_change` when the user chooses another reading of it.

    Attributes
    ----------
    molecules, reversible
        The fields for the options of those names.
    laws
        A field for each reaction that the reader has asked about, by its id.
    """

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.xml, self._on_change = "", on_change
        self.molecules = ipywidgets.Text(
            description=f"{_SCALE} (molecules=)",
            placeholder="1",
            layout={"width": "330px"},
            continuous_update=False,
            style=_WHOLE_LABEL,
        )
        self.reversible = ipywidgets.Dropdown(
            description="Net rates (reversible=)", options=list(_FOR_ALL), style=_WHOLE_LABEL
        )
        self.laws: dict[str, ipywidgets.Dropdown] = {}
        for field in (self.molecules, self.reversible):
            field.observe(self._changed, "value")
        self._rows = ipywidgets.VBox(layout={"max_height": "130px", "overflow": "auto"})
        title = ipywidgets.HTML(
            "<b>Read the SBML file with</b>", layout={"margin": "2px 12px 2px 2px"}
        )
        fields = ipywidgets.HBox(
            [title, self.molecules, self.reversible], layout={"flex_flow": "row wrap"}
        )
        self.widget = ipywidgets.VBox([fields, self._rows], layout={"display": "none"})

    def hold(self, xml: str) -> None:
        """Take another file, with the options at their defaults. With no file, hide the fields."""
        self.xml = ""
        self.molecules.value, self.reversible.index = "", 0
        rows, self._rows.children, self.laws = list(self._rows.children), [], {}
        close_all(rows)
        self.xml, self.widget.layout.display = xml, None if xml else "none"

    def read(self) -> Model:
        """The model, or a `ModelError` whose remedy is one of the fields."""
        try:
            return from_text(self.xml, molecules=self._scale(), reversible=self._choice())
        except UnclearDirection as question:
            self._ask(question.laws)
            raise ModelError(
                f"The file marks {listed(question.laws)} as reversible. Such a law may be the rate "
                "of one reaction, or a forward rate minus a backward one, and the noise differs. "
                "Choose a reading above.",
                code="argument",
            ) from None

    def _scale(self) -> float | None:
        if not self.molecules.value.strip():
            return None
        judge_flat_powers(self.molecules.value, _SCALE)
        value = substitute(parse_expression(plain_spelling(self.molecules.value), _SCALE), {})
        if not (isinstance(value, Number) and 0 < value.value < float("inf")):
            raise ModelError(
                f"{_SCALE} must be a positive number, such as 1000 or 6e5.", code="argument"
            )
        return value.value

    def _choice(self) -> Reversible:
        if (for_all := _FOR_ALL[self.reversible.value]) is not None:
            return for_all
        answers = {name: _FOR_ONE[field.value] for name, field in self.laws.items()}
        return {name: answer for name, answer in answers.items() if answer is not None}

    def _ask(self, laws: Mapping[str, str]) -> None:
        for name, law in islice(laws.items(), _MOST_ASKED):
            if name not in self.laws:
                field = self.laws[name] = ipywidgets.Dropdown(
                    options=list(_FOR_ONE), layout={"width": "140px", "flex": "0 0 auto"}
                )
                field.observe(self._changed, "value")
                text = f"{name}: {law if len(law) <= 120 else law[:119] + '…'}"
                label = ipywidgets.HTML(f"<code>{escape(text)}</code>")
                row = ipywidgets.HBox([field, label], layout={"flex": "0 0 auto"})
                self._rows.children = [*self._rows.children, row]

    def _changed(self, _: object) -> None:
        for field in self.laws.values():
            field.disabled = _FOR_ALL[self.reversible.value] is not None
        if self.xml:
            self._on_change()
