"""Every note and error has a code, and the manual lists each."""

import ast
import re
from pathlib import Path
from typing import get_args

from sources import MODULES, calls_to

from wkb_explorer.errors import ModelCode, SolverCode

PAGE = (Path(__file__).parents[1] / "docs" / "codes.md").read_text("utf-8")


def listed_under(heading):
    section = PAGE.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    return set(re.findall(r"^\| `([a-z-]+)` \|", section, re.MULTILINE))


def codes_of(maker):
    return {call.args[0].value for _, call in calls_to(maker)}


def test_the_manual_lists_each_note_under_its_one_kind():
    warnings, descriptions = codes_of("warning"), codes_of("description")
    assert not warnings & descriptions
    assert listed_under("Warnings") - {"other"} == warnings
    assert listed_under("Descriptions") == descriptions


def test_the_manual_lists_the_codes_of_errors():
    assert listed_under("`ModelError`") == set(get_args(ModelCode))
    assert listed_under("`SolverError`") == set(get_args(SolverCode))


def test_every_error_is_raised_with_a_code():
    raised = list(calls_to("ModelError", "SolverError"))
    bare = [
        (module, call.lineno)
        for module, call in raised
        if "code" not in [keyword.arg for keyword in call.keywords]
    ]
    assert len(raised) > 100 and not bare


def test_only_the_table_names_a_method_in_a_refusal():
    naming = [
        (module, call.lineno)
        for module, call in calls_to("SolverError")
        if re.search(r"method=|optimal_path|mean_time|by_time", ast.unparse(call))
        and '"no-answer"' not in ast.unparse(call).replace("'", '"')
    ]
    assert "questions.refusals" in MODULES and not naming
