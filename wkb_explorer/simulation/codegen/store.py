"""Loads the source of a simulator, by way of a file so that numba can cache it on disk."""

import hashlib
import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from platformdirs import user_cache_path

# Bounds on the memory and the disk that a long search through models can take. Both are empirical.
MOST_LOADED = 128
MOST_STORED = 500
_FOLDER, _PREFIX = "wkb-explorer", "wkb_kernel_"


def load_kernel(source: str) -> Any:
    """What the source calls `compiled`."""
    name = _PREFIX + hashlib.sha256(source.encode()).hexdigest()[:24]
    sys.modules.pop(name, None)
    module = sys.modules[name] = ModuleType(name)  # numba looks for it there while it loads
    for oldest in [each for each in list(sys.modules) if each.startswith(_PREFIX)][:-MOST_LOADED]:
        del sys.modules[oldest]
    module.__file__ = _stored(name, source.encode()) or f"<{name}>"
    exec(compile(source, module.__file__, "exec"), module.__dict__)
    return module.compiled


def _folders() -> Iterator[Path]:
    if root := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(root, _FOLDER)
    with suppress(RuntimeError, OSError):  # there is no user's folder
        yield user_cache_path(_FOLDER)


def _stored(name: str, content: bytes) -> str | None:
    """The path of a file that holds the content, or None where none can be written."""
    for folder in _folders():
        path = folder / f"{name}.py"
        with suppress(OSError):
            if path.read_bytes() == content:
                with suppress(OSError):
                    path.touch()  # the files that were used longest ago are removed first
                return str(path)
        with suppress(OSError):
            _write(path, content)
            _remove_oldest(folder)
            return str(path)
    return None


def _write(path: Path, content: bytes) -> None:
    """Another process may be writing the same file, so it must appear whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")  # tempfile's are for their owner only
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _remove_oldest(folder: Path) -> None:
    ages = {}
    for path in folder.glob(f"{_PREFIX}*.py"):
        with suppress(OSError):  # another process may have removed it
            ages[path] = path.stat().st_mtime_ns
    for source in sorted(ages, key=ages.__getitem__)[:-MOST_STORED]:
        # numba keeps the compiled code below the folder, or beside it if NUMBA_CACHE_DIR is set.
        for place in (folder / "__pycache__", *folder.parent.glob(f"{_FOLDER}_*"), folder):
            for path in place.glob(f"{source.stem}.*"):
                with suppress(OSError):
                    path.unlink()
