"""The package's own source, for tests of its structure. Names are relative to the package."""

import ast
from pathlib import Path
from typing import NamedTuple

import wkb_explorer

PACKAGE = Path(wkb_explorer.__file__).parent


class Module(NamedTuple):
    folder: tuple
    tree: ast.Module


def _name(parts):
    return ".".join(part for part in parts if part != "__init__")


MODULES = {
    _name(parts): Module(parts[:-1], ast.parse(path.read_text("utf-8")))
    for path in PACKAGE.rglob("*.py")
    for parts in [path.relative_to(PACKAGE).with_suffix("").parts]
}


def imports_of(name):
    """Pairs of a module and a name taken from it, wherever in the file the import stands."""
    folder, tree = MODULES[name]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            assert not any(each.name.startswith("wkb_explorer") for each in node.names), name
        elif isinstance(node, ast.ImportFrom) and not node.level:
            assert not node.module.startswith("wkb_explorer"), name
        elif isinstance(node, ast.ImportFrom):
            base = [*folder[: len(folder) - node.level + 1], *filter(None, [node.module])]
            for each in node.names:
                whole = _name([*base, each.name])
                yield (whole, None) if whole in MODULES else (_name(base), each.name)


def calls_to(*functions):
    """Each call of one of these plain names, with the name of its module."""
    for name, module in MODULES.items():
        for node in ast.walk(module.tree):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) in functions:
                yield name, node
