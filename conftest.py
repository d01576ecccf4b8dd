import numpy
import pytest

import wkb_explorer


@pytest.fixture(autouse=True)
def names_for_examples(doctest_namespace):
    """The examples in docstrings assume these two imports."""
    doctest_namespace.update(wkb=wkb_explorer, np=numpy)
