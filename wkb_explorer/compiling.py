"""numba compilation, with a disk cache wherever one can be written."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.ccallback import CFunc
from numba.core.registry import CPUDispatcher
from numba.core.sigutils import normalize_signature
from numba.extending import intrinsic

from .kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_call = CPUDispatcher.__call__


class _Kernel(CPUDispatcher):
    """An interrupt that arrives while a kernel runs is raised as what it is.

    Python handles it while numba builds the result, and numba wraps it in `SystemError`.
    """

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return _call(self, *arguments, **keywords)
        except SystemError as error:
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__ is not None:
                cause = cause.__cause__
            raise cause from None


def _with_cache(compiled: Any, function: Callable[..., Any], options: object) -> Any:
    with suppress(RuntimeError, OSError):  # no folder may be written to, or the source is foreign
        compiled._cache = KernelCache(function, repr(options))
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first use. The result releases the GIL and divides as numpy does."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if isinstance(compiled, CPUDispatcher):  # not so with NUMBA_DISABLE_JIT
        compiled.__class__ = _Kernel
        _with_cache(compiled, function, sorted(compiled.targetoptions.items()))
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile into the body of each kernel that calls it."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def callback(signature: str) -> Callable[[Function], Any]:
    """Compile now, for a kernel to call through a pointer without being compiled again."""

    def compile_now(function: Function) -> Any:
        compiled = CFunc(function, normalize_signature(signature), {}, dict(_OPTIONS))
        _with_cache(compiled, function, _OPTIONS).compile()
        return compiled

    return compile_now


@intrinsic
def select(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """In a kernel, `yes if condition else no` for floats, with no branch to hinder vectors."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return numba.float64(numba.boolean, numba.float64, numba.float64), generate
