"""What an explorer needs to know about the notebook cell that shows it."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

from IPython.core.getipython import get_ipython
from IPython.display import display
from numba.core import event

_COMPILING = "Compiling the solvers. This happens once, and takes some seconds…"


class Closable(Protocol):
    def close(self) -> None: ...


_shown: dict[str, tuple[str, list[Closable]]] = {}  # by cell: its latest run, and what that showed


def cells_run() -> int:
    """The number of cells that this kernel has run."""
    return getattr(get_ipython(), "execution_count", 0)


def is_voila() -> bool:
    """Voilà sets the first variable in a new kernel, and the second in a preheated one."""
    return "VOILA_REQUEST_URL" in os.environ or "VOILA_KERNEL_ID" in os.environ


def show_in_this_cell(thing: Closable) -> None:
    """Close what an earlier run of the cell showed, unless another cell shows it too."""
    request: dict[str, Any] = getattr(get_ipython(), "get_parent", dict)()
    if not (cell := request.get("metadata", {}).get("cellId")):
        return
    run = request["header"]["msg_id"]
    earlier_run, earlier = _shown.pop(cell, (run, []))
    if earlier_run != run:
        for each in earlier:
            if each is not thing and not any(each in others for _, others in _shown.values()):
                each.close()
        earlier = []
    _shown[cell] = run, [*earlier, thing]


class _Watcher(event.Listener):
    def __init__(self, react: Callable[[], None]) -> None:
        self._react, self._thread = react, threading.get_ident()

    def on_start(self, _: Any) -> None:
        if threading.get_ident() == self._thread:
            self._react()

    def on_end(self, _: Any) -> None:
        pass


def watching_compilation(react: Callable[[], None]) -> AbstractContextManager[object]:
    """Calls `react` whenever this thread starts to compile."""
    return event.install_listener("numba:compile", _Watcher(react))


@contextmanager
def saying_when_compiling() -> Iterator[None]:
    """Shows a notice in the cell if compiling starts, and clears it at the end."""
    notices: list[Any] = []

    def say() -> None:
        if not notices and get_ipython():
            notices.append(display({"text/plain": _COMPILING}, raw=True, display_id=True))

    try:
        with watching_compilation(say):
            yield
    finally:
        for notice in notices:
            notice.update({"text/plain": ""}, raw=True)
