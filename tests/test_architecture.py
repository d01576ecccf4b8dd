import ast
import subprocess
import sys
from pathlib import Path

import pytest

import wkb_explorer

PACKAGE = Path(wkb_explorer.__file__).parent
SOLVERS = {"master", "asymptotics", "simulation"}
MAY_IMPORT = {
    "reactions": set(),
    "widgets": set(),
    **{solver: {"reactions"} for solver in SOLVERS},
    "models": {"reactions"},
    "questions": {"reactions", *SOLVERS},
    "chapters": {"reactions", *SOLVERS, "questions", "models", "widgets"},
}


def imported_packages(path):
    here = path.relative_to(PACKAGE.parent).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = here[: len(here) - node.level + 1] if node.level else ()
            module = [*base, *(node.module.split(".") if node.module else [])]
            names = [[*module, alias.name] for alias in node.names]
        elif isinstance(node, ast.Import):
            names = [alias.name.split(".") for alias in node.names]
        else:
            continue
        yield from (name[1] for name in names if name[0] == "wkb_explorer" and len(name) > 1)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_go_one_way(package):
    used = {name for path in (PACKAGE / package).rglob("*.py") for name in imported_packages(path)}
    assert used, "the scan found no imports at all"
    assert used & MAY_IMPORT.keys() <= MAY_IMPORT[package] | {package}


def test_importing_the_package_loads_no_widget_or_plotting_library():
    script = "import sys, wkb_explorer; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numpy" in loaded
    assert not {"ipywidgets", "bqplot", "matplotlib", "IPython", "pandas"} & set(loaded)
