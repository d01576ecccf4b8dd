"""Slow parts of a view that are computed once, and the seed of their random numbers."""

import inspect
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import update_wrapper
from typing import Generic, ParamSpec, TypeVar

from ..errors import ModelError

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

FIRST_SEED = 1  # fixed, so that a class sees the picture that its teacher saw


@dataclass
class Seed:
    """A seed, and whether anything has asked for it."""

    value: int = FIRST_SEED
    is_used: bool = False


_seed: ContextVar[Seed | None] = ContextVar("seed", default=None)


@contextmanager
def seeded(seed: Seed) -> Iterator[None]:
    """Makes this the `current_seed` of the thread."""
    token = _seed.set(seed)
    try:
        yield
    finally:
        _seed.reset(token)


def current_seed() -> int:
    """The seed of the explorer whose view is being computed. Its button New seed changes it.

    Examples
    --------
    >>> from wkb_explorer.widgets import Explorer, View
    >>> explorer = Explorer(lambda: View(result=current_seed()), [])
    >>> explorer.new_seed()
    >>> explorer.result
    2
    """
    seed = _seed.get() or Seed()
    seed.is_used = True
    return seed.value


class Layer(Generic[Arguments, Value]):
    """A function that is not run again for arguments that it has had lately.

    Use it as a decorator, and give it only the controls on which it depends. If it asks for
    `current_seed`, it is run again for a new seed.

    Parameters
    ----------
    function
        Its arguments must be hashable, as numbers, text and models are.
    size
        The number of results that are kept.

    Examples
    --------
    >>> @Layer
    ... def slow(N):
    ...     print("computing")
    ...     return N**2
    >>> slow.known(3), slow(3), slow(3), slow.known(3)
    computing
    (None, 9, 9, 9)
    """

    def __init__(self, function: Callable[Arguments, Value], size: int = 8) -> None:
        if inspect.isgeneratorfunction(function):
            raise ModelError("A Layer must return its result, not yield it.", code="argument")
        update_wrapper(self, function)
        self._function, self._signature, self._size = function, inspect.signature(function), size
        self._results: OrderedDict[tuple[Hashable, int | None], Value] = OrderedDict()
        self._lock = threading.Lock()  # first and later layers are computed in two threads

    def __call__(self, *arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        key = self._key(*arguments, **options)
        if found := self._find(key):
            return found[0]
        seed = Seed((_seed.get() or Seed()).value)
        try:
            with seeded(seed):
                result = self._function(*arguments, **options)
        finally:
            used = current_seed() if seed.is_used else None
        with self._lock:
            self._results[key, used] = result
            if len(self._results) > self._size:
                self._results.popitem(last=False)
        return result

    def known(self, *arguments: Arguments.args, **options: Arguments.kwargs) -> Value | None:
        """The result if it is at hand, and otherwise None. Nothing is computed."""
        found = self._find(self._key(*arguments, **options))
        return found[0] if found else None

    def _key(self, *arguments: object, **options: object) -> Hashable:
        bound = self._signature.bind(*arguments, **options)
        bound.apply_defaults()
        key = bound.args, tuple(sorted(bound.kwargs.items()))
        try:
            hash(key)
        except TypeError as error:
            raise ModelError(
                f"A Layer takes numbers, text, tuples and models, not lists or arrays ({error}).",
                code="argument",
            ) from None
        return key

    def _find(self, key: Hashable) -> tuple[Value] | None:
        with self._lock:
            for seed in (None, (_seed.get() or Seed()).value):
                if (key, seed) in self._results:
                    self._results.move_to_end((key, seed))
                    if seed is not None:
                        current_seed()  # whoever takes the result depends on the seed too
                    return (self._results[key, seed],)
        return None
