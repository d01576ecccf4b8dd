"""How long work reports its progress, and how it is stopped.

A solver calls the function that `reporting` gives it. By default this feeds a progress bar that
appears after two seconds. Inside `listening`, it calls the listener instead, which may raise to
stop the work.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm

_DELAY = 2  # seconds; shorter work needs no bar

Listener = Callable[[str, float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send this thread's reports to `listener(task, fraction_done)`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def reporting(task: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the fraction of `task` that is done."""
    listener = _listener.get()
    if listener is not None:
        yield lambda fraction: listener(task, fraction)
        return
    layout = "{desc}: {percentage:3.0f}% |{bar}| {elapsed}"
    # A notebook paints the error stream red, and keeps the stripe after the bar is gone.
    stream = sys.stdout if type(sys.stderr).__module__.startswith("ipykernel") else sys.stderr
    with tqdm(
        desc=task, total=1.0, file=stream, delay=_DELAY, leave=False, miniters=0, bar_format=layout
    ) as bar:

        def report(fraction: float) -> None:
            bar.update(min(fraction, 1.0) - bar.n)

        yield report
