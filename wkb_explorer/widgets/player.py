"""Moves a control by the clock."""

import time
from collections.abc import Callable
from typing import Any

from .controls import Choice, Control

SECONDS = 8.0  # for the whole range of a slider
_SECONDS_PER_OPTION = 2.0


class Player:
    """Gives the value that is due whenever it is asked, so a slow viewer skips frames.

    It starts from `value`, or from the beginning if that is the end.
    """

    def __init__(
        self,
        control: Control,
        value: Any,
        seconds: float | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.name, self._clock, self._began = control.name, clock, clock()
        if isinstance(control, Choice):
            every: list[Any] = list(control.options)
            ahead = every[every.index(value) :]
        else:
            every = control.positions
            ahead = [value, *(each for each in every if each > value)]
        self._values = ahead if len(ahead) > 1 else every
        usual = _SECONDS_PER_OPTION * len(every) if isinstance(control, Choice) else SECONDS
        self.interval = (seconds or usual) / len(every)

    def due(self) -> tuple[Any, bool]:
        """The value for now, and whether it is the last."""
        index = min(int((self._clock() - self._began) / self.interval), len(self._values) - 1)
        return self._values[index], index == len(self._values) - 1
