"""Opens pickled paths of format 1, which hold the solver's own objects beside their numbers.

Those objects name modules that no longer exist. Each is read as a `Discarded`, and `OptimalPath`
drops it. `reactions/model.py` does the same service for pickled models.
"""

import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_VANISHED_MODULES = {
    f"wkb_explorer.reactions.{name}"
    for name in ("expressions", "flow", "programs", "relaxation", "settling")
}
_VANISHED_PACKAGE = "wkb_explorer.asymptotics.paths"
_NAMED_TUPLES = {"Trace"}  # pickle's protocols 0 and 1 need a real tuple


class Discarded:
    """Takes whatever state pickle gives it, and keeps none."""

    def __init__(self, *arguments: object, **options: object) -> None:
        raise ImportError("This internal class has moved. The manual lists the public names.")

    def __setstate__(self, state: object) -> None:
        pass


class _DiscardedTuple(Discarded, tuple[object, ...]):
    def __new__(cls, *fields: object) -> "_DiscardedTuple":
        return super().__new__(cls)


def _stand_in(name: str) -> type:
    if not name.lstrip("_")[:1].isupper():  # pickles name only classes
        raise AttributeError(name)
    return _DiscardedTuple if name in _NAMED_TUPLES else Discarded


class _VanishedModules(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in _VANISHED_MODULES or _VANISHED_PACKAGE in (name, name.rpartition(".")[0]):
            return ModuleSpec(name, self, is_package=name == _VANISHED_PACKAGE)
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _stand_in


def accept_vanished_modules() -> None:
    """The finder comes last, so it is asked only for modules that do not exist."""
    sys.meta_path.append(_VanishedModules())
