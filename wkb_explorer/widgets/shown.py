"""What a screen needs of its explorer."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from .arrangement import Arrangement
from .controls import Control, Preset, Values
from .panels import View


class Step(NamedTuple):
    """One of the views for a setting. The last is complete, and may repeat the one before."""

    view: View
    is_first: bool
    is_last: bool


class Shown(Protocol):
    """The explorer, as the widgets see it."""

    title: str
    presets: dict[str, Preset]
    arrangement: Arrangement

    @property
    def controls(self) -> tuple[Control, ...]: ...
    @property
    def values(self) -> Values: ...
    @property
    def seed(self) -> int: ...
    @property
    def is_random(self) -> bool: ...
    def steps(self) -> Iterator[Step]: ...
    def set(self, /, **values: Any) -> None: ...
    def reset(self) -> None: ...
    def new_seed(self) -> None: ...
    def pin(self) -> None: ...
    def unpin(self) -> None: ...
    def exported(self, kind: str) -> tuple[bytes, bool]: ...
    def beyond_ranges(self, values: Values) -> str: ...
