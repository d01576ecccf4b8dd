import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "notebooks"
WIDGET = "application/vnd.jupyter.widget-view+json"

PATHS = sorted(FOLDER.glob("*.ipynb"))
LIGHT = 5  # the first chapters share their kernels, and so compile little


def outputs_of(notebook, kind, without=None):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    bundles = (output.get("data", {}) for output in outputs)
    return [data[kind] for data in bundles if kind in data and without not in data]


def checking_cells(notebook):
    code = (cell for cell in notebook.cells if cell.cell_type == "code")
    return [cell for cell in code if re.search(r"^Exercise\(", cell.source, re.MULTILINE)]


def test_each_exercise_of_the_introduction_has_a_box_that_hides_its_answer():
    cells = checking_cells(nbformat.read(PATHS[0], as_version=4))
    assert len(cells) == 3
    assert all(cell.metadata.jupyter.source_hidden and "hint=" in cell.source for cell in cells)


@pytest.mark.parametrize(
    "path",
    [*PATHS[:LIGHT], *(pytest.param(path, marks=pytest.mark.slow) for path in PATHS[LIGHT:])],
    ids=lambda path: path.stem,
)
def test_it_runs_and_its_stored_outputs_are_current(path):
    stored, live = (nbformat.read(path, as_version=4) for _ in range(2))
    NotebookClient(live, timeout=300, store_widget_state=False).execute()
    # The still of an explorer is a picture, and that of an exercise is Markdown.
    explorers = outputs_of(live, WIDGET, without="text/markdown")
    assert len(explorers) == len(outputs_of(stored, "image/png")) > 0
    assert len(outputs_of(live, WIDGET)) - len(explorers) == len(checking_cells(stored))
    assert outputs_of(live, "text/markdown") == outputs_of(stored, "text/markdown")


@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
def test_it_reads_well_where_widgets_do_not_run(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not outputs_of(notebook, WIDGET)
    assert "widgets" not in notebook.metadata
    assert max(map(len, outputs_of(notebook, "image/png"))) < 100_000
    exercises = sum("<details>" in text for text in outputs_of(notebook, "text/markdown"))
    assert 3 <= exercises <= 5 or path.stem == "workbench"
    prose = "\n".join(cell.source for cell in notebook.cells)
    assert all((FOLDER / name).exists() for name in re.findall(r"\]\((\w+\.ipynb)\)", prose))
