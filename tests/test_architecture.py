"""The rules of the layout, which `docs/development.md` states."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from sources import MODULES, imports_of

import wkb_explorer as wkb

SOLVERS = {"master", "asymptotics", "simulation"}
BELOW_SOLVERS = {"expressions", "reactions", "dynamics"}
MAY_IMPORT = {
    "expressions": set(),
    "reactions": {"expressions"},
    "dynamics": {"expressions", "reactions"},
    **dict.fromkeys(SOLVERS, BELOW_SOLVERS),
    "questions": BELOW_SOLVERS | SOLVERS,
    "models": {"expressions", "reactions"},
    "widgets": {"expressions"},
    "explorers": BELOW_SOLVERS | SOLVERS | {"questions", "models", "widgets"},
    "chapters": {"explorers", "models", "widgets"},
}
# The subject of these files is a numerical method. The list may only shrink.
SHOWS_A_METHOD = {
    "chapters.introduction",  # the master equation, solved in time
    "chapters.which_method",  # the path in momentum space
}
ENGINE_ATTRIBUTES = {"problem", "system", "chain", "landscape", "flow"}  # of an explorer's study


def package_of(module):
    return module.partition(".")[0]


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_go_one_way(package):
    modules = [name for name in MODULES.keys() - SHOWS_A_METHOD if package_of(name) == package]
    pairs = {(name, used) for name in modules for used, _ in imports_of(name)}
    assert pairs, "the scan found no imports at all"
    forbidden = MAY_IMPORT.keys() - MAY_IMPORT[package] - {package}
    assert not {pair for pair in pairs if package_of(pair[1]) in forbidden}


def test_the_shared_modules_import_no_package():
    shared = {name for name in MODULES if package_of(name) not in MAY_IMPORT} - {"", "warm_up"}
    used = {package_of(used) for name in shared for used, _ in imports_of(name)}
    assert "errors" in shared and not used & MAY_IMPORT.keys()


def test_there_is_no_import_cycle():
    graph = {name: {used for used, _ in imports_of(name)} - {name} for name in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == MODULES.keys()  # raises on a cycle


def test_chapters_ask_only_what_a_researcher_can():
    chapters = {name for name in MODULES if package_of(name) == "chapters"} - SHOWS_A_METHOD
    asked = {name for each in chapters for used, name in imports_of(each) if not used}
    assert "mean_time" in asked and asked <= set(wkb.__all__)
    assert not {
        (name, node.attr)
        for name in chapters
        for node in ast.walk(MODULES[name].tree)
        if isinstance(node, ast.Attribute) and node.attr in ENGINE_ATTRIBUTES
    }


@pytest.mark.parametrize("name", sorted(SHOWS_A_METHOD))
def test_an_exception_is_still_needed(name):
    assert {package_of(used) for used, _ in imports_of(name)} & SOLVERS


def test_importing_the_package_loads_no_widget_or_plotting_library():
    script = "import sys, wkb_explorer; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numpy" in loaded
    assert not {"ipywidgets", "bqplot", "matplotlib", "IPython", "pandas", "networkx"} & set(loaded)
