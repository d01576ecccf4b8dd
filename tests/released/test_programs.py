"""Programs and notebooks that were written against a release keep working.

In `names.json`, a star marks an argument that could only be passed by keyword.
"""

import importlib
import inspect
import json
from functools import reduce
from pathlib import Path

import pytest

from wkb_explorer.widgets import Explorer

HERE = Path(__file__).parent


def recorded(listing):
    return [
        pytest.param(name, entry, id=f"{path.parent.name}-{name}")
        for path in sorted(HERE.glob(f"*/{listing}"))
        for name, entry in json.loads(path.read_text("utf-8")).items()
    ]


@pytest.mark.parametrize(("module_name", "names"), recorded("names.json"))
def test_every_name_takes_its_arguments_as_before(module_name, names):
    module = importlib.import_module(module_name)
    for name, arguments in names.items():
        thing = reduce(getattr, name.split("."), module)
        if arguments is None:
            continue
        now = inspect.signature(thing).parameters
        positional = [each for each in arguments if not each.startswith("*")]
        unstarred = [key for key, each in now.items() if each.kind is not each.KEYWORD_ONLY]
        assert unstarred[: len(positional)] == positional, name
        promised = {each.lstrip("*") for each in arguments}
        assert promised <= now.keys(), name
        added = [each for key, each in now.items() if key not in promised]
        assert all(each.default is not each.empty for each in added), name


@pytest.mark.parametrize(("name", "promised"), recorded("explorers.json"))
def test_every_explorer_keeps_its_controls_and_results(name, promised):
    chapter, function = name.split(".")
    explorer = getattr(importlib.import_module(f"wkb_explorer.chapters.{chapter}"), function)()
    assert set(promised["controls"]) <= explorer.values.keys()
    if isinstance(promised["result"], list):
        assert set(promised["result"]) <= explorer.result.keys()
    else:
        assert type(explorer.result).__name__ == promised["result"]


@pytest.mark.parametrize(("name", "cells"), recorded("notebooks.json"))
def test_a_copy_of_a_notebook_runs(name, cells, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = []
    initialise = Explorer.__init__

    def remember(self, *arguments, **options):
        initialise(self, *arguments, **options)
        made.append(self)

    monkeypatch.setattr(Explorer, "__init__", remember)
    namespace = {}
    for number, cell in enumerate(cells):
        exec(compile(cell, f"{name}, cell {number}", "exec"), namespace)
    assert made or "Workbench" in namespace
    for explorer in made:
        assert any(panel.curves for panel in explorer.view.panels), explorer.title
        explorer.close()
