"""The live loop: solve in worker threads, draw on the kernel's event loop, latest request wins."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, TypeVar

from ..progress import listening
from .cells import cells_run, watching_compilation

View = TypeVar("View")

# Shared by all explorers. With two, a slider never waits behind a simulation.
_FIRST_LAYERS = ThreadPoolExecutor(1, "wkb-first-layer")
_LATER_LAYERS = ThreadPoolExecutor(1, "wkb-later-layers")

_REST_SECONDS = 0.15  # how long a slider must rest before slow layers start
_PROGRESS_SECONDS = 0.15  # between updates of the bar, each of which is a message to the browser
_PATIENCE_SECONDS = 0.5  # a first layer shorter than this is drawn even if it is out of date


class _Superseded(BaseException):
    """Stops a solver whose result nobody wants. An `except Exception` must not swallow it."""


class LiveLoop(Generic[View]):
    """`draw(view, is_current)` and `show_progress(task, fraction)` run on the event loop.

    Progress ends with a task of None. With no event loop, everything is drawn at once.
    """

    def __init__(
        self,
        draw: Callable[[View, bool], None],
        show_progress: Callable[[str | None, float], None],
    ) -> None:
        self._draw, self._show_progress = draw, show_progress
        self._newest: Iterator[View] | None = None
        self._is_pumping = False
        self._is_allowed = True
        self._paused: Iterator[View] | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        try:
            self._loop: asyncio.AbstractEventLoop | None = asyncio.get_running_loop()
        except RuntimeError:
            self._loop = None

    def start(self, layers: Iterator[View]) -> None:
        """Draw the first layer before returning, so that a cell's output is never empty."""
        self._newest = layers
        self._draw(next(layers), True)
        if self._loop is None:
            for view in layers:
                self._draw(view, True)
        else:
            self._spawn(self._follow(layers))

    def request(self, layers: Iterator[View]) -> None:
        self._is_allowed, self._paused = True, None
        if self._loop is None or self._loop.is_closed():
            self._loop = None
            self.start(layers)
        else:
            self._newest = layers
            self._loop.call_soon_threadsafe(self._wake)

    def allow(self, is_allowed: bool) -> None:
        """Pause the slow layers after the one in hand, or go on with them."""
        self._is_allowed = is_allowed
        if is_allowed and self.is_live:
            self.call(self._resume)  # widgets call from another thread

    @property
    def is_live(self) -> bool:
        """Whether there is an event loop, and so a clock."""
        return self._loop is not None and not self._loop.is_closed()

    def call(self, action: Callable[[], object], seconds: float = 0.0) -> None:
        """Run `action` on the event loop after a delay. With no loop, run it at once."""
        if self._loop is None or not self.is_live:
            action()
        else:
            self._loop.call_soon_threadsafe(self._loop.call_later, seconds, action)

    def stop(self) -> None:
        self._newest = self._paused = None

    def _resume(self) -> None:
        layers, self._paused = self._paused, None
        if layers is not None:
            self._spawn(self._follow(layers))

    def _wake(self) -> None:
        if not self._is_pumping:
            self._is_pumping = True
            self._spawn(self._pump())

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.ensure_future(work)
        self._tasks.add(task)  # the event loop keeps only a weak reference
        task.add_done_callback(self._tasks.discard)

    async def _pump(self) -> None:
        try:
            while (layers := self._newest) is not None:
                view = await self._next(layers, _FIRST_LAYERS, _PATIENCE_SECONDS)
                if view is not None and self._newest is not None:
                    self._show_progress(None, 0.0)
                    self._draw(view, layers is self._newest)
                if layers is self._newest:
                    self._spawn(self._follow(layers))
                    return
        finally:
            self._is_pumping = False

    async def _follow(self, layers: Iterator[View]) -> None:
        count = None
        while count != (count := cells_run()):  # "Run All" goes first
            await asyncio.sleep(_REST_SECONDS)
        while layers is self._newest:
            if not self._is_allowed:
                self._paused = layers
                return
            view = await self._next(layers, _LATER_LAYERS, 0.0)
            if layers is not self._newest:
                return
            self._show_progress(None, 0.0)
            if view is None:
                return
            self._draw(view, True)

    async def _next(
        self, layers: Iterator[View], pool: ThreadPoolExecutor, patience: float
    ) -> View | None:
        loop = asyncio.get_running_loop()
        began = time.monotonic()
        shown = began + patience - _PROGRESS_SECONDS

        def show(task: str, fraction: float) -> None:
            if layers is self._newest:
                self._show_progress(task, fraction)

        def listen(task: str, fraction: float) -> None:
            nonlocal shown
            now = time.monotonic()
            if layers is not self._newest and now - began >= patience:
                raise _Superseded
            if now - shown >= _PROGRESS_SECONDS:
                shown = now
                loop.call_soon_threadsafe(show, task, fraction)

        def say_compiling() -> None:
            loop.call_soon_threadsafe(show, "Compiling, this once", 0.0)

        def work() -> View | None:
            try:
                with listening(listen), watching_compilation(say_compiling):
                    return next(layers, None)
            except _Superseded:
                return None

        return await loop.run_in_executor(pool, work)
