"""Public functions and kernels are documented. The examples themselves run as doctests."""

import ast
import importlib
import inspect
import re

import pytest
from sources import MODULES

import wkb_explorer as wkb

FORMULAS = [
    importlib.import_module(f"wkb_explorer.{name}")
    for name in MODULES
    if name.startswith("models.") and name != "models.templates"
]
QUESTIONS = [each for each in map(vars(wkb).get, wkb.__all__) if inspect.isfunction(each)]
PUBLIC = QUESTIONS + [
    function
    for module in FORMULAS
    for name, function in inspect.getmembers(module, inspect.isfunction)
    if function.__module__ == module.__name__ and not name.startswith("_")
]


@pytest.mark.parametrize("function", PUBLIC, ids=lambda each: f"{each.__module__}.{each.__name__}")
def test_a_public_function_gives_its_arguments_result_and_an_example(function):
    text = inspect.getdoc(function)
    described = text.partition("Parameters\n---")[2].partition("Returns\n---")[0]
    headings = re.findall(r"\w+", " ".join(re.findall(r"^\S.*", described, re.MULTILINE)))
    assert set(inspect.signature(function).parameters) <= set(headings)
    assert "Returns\n---" in text and ">>> " in text
    assert function not in QUESTIONS or "Raises\n---" in text


def test_every_kernel_has_a_docstring():
    kernels = [
        (name, node)
        for name, module in MODULES.items()
        for node in ast.walk(module.tree)
        if isinstance(node, ast.FunctionDef)
        and any(re.match("kernel|inlined|callback", ast.unparse(d)) for d in node.decorator_list)
    ]
    assert len(kernels) > 30
    assert not [(name, node.name) for name, node in kernels if not ast.get_docstring(node)]
