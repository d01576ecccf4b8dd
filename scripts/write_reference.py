"""Writes the parts of the manual that are read off the code: `python scripts/write_reference.py`.

They are the table of methods, from the table of solvers, and the index of the review's equations,
from the docstrings. Each replaces what stands between its two marks in a page.
"""

import ast
import re
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

import wkb_explorer
from wkb_explorer.questions.problem import Kind
from wkb_explorer.questions.table import SOLVERS

DOCS = Path(__file__).parents[1] / "docs"
PACKAGE = Path(wkb_explorer.__file__).parent
LAST_EQUATION = 172
FIRST_EQUATIONS = {
    1: "I. Introduction",
    2: "II. Single populations",
    45: "III. Failed establishment",
    53: "IV. Bursty reactions",
    60: "VI. A changing environment",
    90: "VII. Several populations",
    152: "VIII. Networks",
    155: "IX. Extinction in space",
    164: "X. Invasion fronts",
}
_NUMBERS = r"\(\d+\)(?:[-–]\(\d+\))?(?: \(corrected\))?"
_CITATION = re.compile(rf"Review, eqs?\. ({_NUMBERS}(?:(?:,|,? and) {_NUMBERS})*)")


def table_of_methods() -> str:
    """A row for each question and method, and a column for each kind of problem."""
    lines = [_row("Question", "Method", *(kind.value.capitalize() for kind in Kind))]
    lines.append("|---" * (2 + len(Kind)) + "|")
    pairs = dict.fromkeys((question, method) for question, method, _ in SOLVERS)
    for question, method in sorted(pairs, key=lambda pair: pair[0]):
        name = f"`{question}`".replace(" with ", "` with `")
        lines.append(_row(name, f"`{method}`", *(_cell(question, method, kind) for kind in Kind)))
    return "\n".join(lines)


def _cell(question: str, method: str, kind: Kind) -> str:
    if (solver := SOLVERS.get((question, method, kind))) is None:
        return ""
    parts = (f"needs {solver.needs}" if solver.needs else "", solver.gives)
    return "; ".join(["yes", *filter(None, parts)])


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def docstrings() -> Iterator[tuple[Path, str, str]]:
    """The file, the name and the text of each docstring. A module's own has an empty name."""

    def within(node: ast.AST, prefix: str) -> Iterator[tuple[str, str]]:
        for child in ast.iter_child_nodes(node):
            if isinstance(child, ast.FunctionDef | ast.ClassDef):
                yield prefix + child.name, ast.get_docstring(child) or ""
                yield from within(child, f"{prefix}{child.name}.")

    for path in sorted(PACKAGE.rglob("*.py")):
        tree = ast.parse(path.read_text("utf-8"))
        for name, text in (("", ast.get_docstring(tree) or ""), *within(tree, "")):
            yield path.relative_to(PACKAGE), name, text


def cited_equations(text: str) -> set[int]:
    """The numbers in citations such as "Review, eqs. (3) and (10)-(12)"."""
    numbers: set[int] = set()
    for citation in _CITATION.findall(" ".join(text.split())):
        for first, last in re.findall(r"\((\d+)\)(?:[-–]\((\d+)\))?", citation):
            numbers.update(range(int(first), int(last or first) + 1))
    return numbers


def index_of_equations() -> str:
    """For each section of the review, a row for each equation that a docstring cites."""
    places: dict[int, list[str]] = {}
    # The closed formulas come first, since they are the review's own.
    for path, name, text in sorted(docstrings(), key=lambda each: each[0].parts[0] != "models"):
        label = ".".join(filter(None, [*path.with_suffix("").parts[-2:], name]))
        for number in cited_equations(text):
            places.setdefault(number, []).append(f"[`{label}`](../wkb_explorer/{path.as_posix()})")

    def section_of(number: int) -> str:
        return FIRST_EQUATIONS[max(first for first in FIRST_EQUATIONS if first <= number)]

    lines = []
    for section, numbers in groupby(sorted(places), section_of):
        lines += [f"## {section}", "", _row("Equation", "Where"), "|---|---|"]
        lines += [*(_row(f"({number})", ", ".join(places[number])) for number in numbers), ""]
    missing = [f"({number})" for number in range(1, LAST_EQUATION + 1) if number not in places]
    return "\n".join([*lines, "## Not cited", "", ", ".join(missing)])


PARTS: dict[str, Callable[[], str]] = {
    "api.md": table_of_methods,
    "equations.md": index_of_equations,
}


def refreshed(page: str) -> str:
    """The page with its generated part up to date."""
    before, _, after = re.split(
        r"(?<=<!-- generated -->\n)(.*)(?=<!-- end -->)",
        (DOCS / page).read_text("utf-8"),
        flags=re.DOTALL,
    )
    return f"{before}{PARTS[page]()}\n{after}"


if __name__ == "__main__":
    for page in PARTS:
        (DOCS / page).write_text(refreshed(page), "utf-8")
