import re
import runpy
from pathlib import Path

import pytest

from wkb_explorer.questions import table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
@pytest.mark.trials
def test_the_examples_run_and_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(table, "SOLVERS", dict(table.SOLVERS))  # a page may add a solver
    namespace = {}
    exec("import wkb_explorer as wkb", namespace)
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(code, namespace)
        printed = capsys.readouterr().out
        assert all(said in printed for said in re.findall(r"print\(.*\)  # (.*)", code))


@every_page
def test_the_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


REFERENCE = runpy.run_path(str(ROOT / "scripts" / "write_reference.py"))


@pytest.mark.parametrize("page", REFERENCE["PARTS"])
def test_the_generated_tables_are_current(page):
    stored = (ROOT / "docs" / page).read_text("utf-8")
    assert stored == REFERENCE["refreshed"](page), "run scripts/write_reference.py"


def test_every_citation_of_the_review_reaches_the_index():
    cited = REFERENCE["cited_equations"]
    assert cited("Review, eqs. (3), (5) (corrected) and\n(10)-(12). Then (7).") == {
        3,
        5,
        10,
        11,
        12,
    }
    for path, name, text in REFERENCE["docstrings"]():
        for citation in re.findall(r"(?i)review,? eq.*", text):
            assert cited(citation), (path, name)
        assert cited(text) <= set(range(1, REFERENCE["LAST_EQUATION"] + 1))
