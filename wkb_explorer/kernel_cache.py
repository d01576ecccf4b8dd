"""numba's disk cache, made safe: an entry is used only if it is whole and up to date.

numba's own raises on a file that is damaged or cannot be written, and does not notice a change
to a kernel or a constant in another file. It has no public hooks for either, so these classes
extend `numba.core.caching`. `tests/test_compiling.py` shows whether they still fit.
"""

import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile

_PACKAGE = __name__.partition(".")[0]


def fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the code and the constants that numba compiles into this function.

    It is taken from memory, since the files may have changed since they were imported.
    """
    return hashlib.sha256("\n".join(_ingredients(function, set())).encode()).hexdigest()


def _ingredients(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, tuple):
        yield f"{len(value)} items"
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, CodeType):
        yield from _ingredients((value.co_code, value.co_names, value.co_consts), seen)
    elif isinstance(value, type):
        yield repr(getattr(value, "_fields", value.__name__))
    elif callable(value) and id(value) not in seen:
        seen.add(id(value))
        function = inspect.unwrap(value)
        if isinstance(function, FunctionType):
            options = sorted(getattr(value, "targetoptions", {}).items())
            yield f"{function.__qualname__} {options}"
            if function.__module__.partition(".")[0] not in ("numpy", "numba", "scipy"):
                yield from _ingredients(_used_by(function), seen)


def _used_by(function: FunctionType) -> tuple[Any, ...]:
    names = list(dict.fromkeys(_names(function.__code__)))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in used:  # grows as it goes
        if isinstance(module, ModuleType) and module.__name__.startswith(_PACKAGE):
            found = (vars(module)[name] for name in names if name in vars(module))
            used += [each for each in found if not any(each is other for other in used)]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    # The annotations name the tuples whose fields the compiled code finds by position.
    types = function.__annotations__.values()
    return function.__code__, function.__defaults__, *used, *cells, *types


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class _CheckedFiles(IndexDataCacheFile):
    """Each entry says what it is, since the index and the data are not written in one step."""

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # damaged pickles raise anything; the next save replaces the file
            return {}

    def save(self, key: Any, data: Any) -> None:
        content = self._dump(data)
        super().save(key, (key, self._source_stamp, hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        if (entry := super().load(key)) is None:
            return None
        *label, content = entry
        is_sound = label == [key, self._source_stamp, hashlib.sha256(content).digest()]
        return pickle.loads(content) if is_sound else None


class KernelCache(FunctionCache):
    """Whatever goes wrong with the files, the kernel is compiled afresh and runs."""

    def __init__(self, function: Callable[..., Any], options: str) -> None:
        super().__init__(function)
        self._options = options

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Not in the constructor: a kernel may call others that are defined further down.
        stamp = self._options, np.__version__, fingerprint(self._py_func)
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            self._remove_moved()
            super().save_overload(sig, data)

    def _remove_moved(self) -> None:
        """File names hold the kernel's line number, so each edit above it would leave more."""
        base = self._impl.filename_base
        name, _, line_and_python = base.rpartition("-")
        python = line_and_python.partition(".")[2]
        for path in Path(self._cache_path).glob(f"{name}-*.{python}.*"):
            if not path.name.startswith(base):
                with suppress(OSError):
                    path.unlink()
