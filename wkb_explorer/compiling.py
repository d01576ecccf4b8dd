"""numba compilation, with a disk cache wherever one can be written."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use. The result releases the GIL and divides as numpy does."""
    try:
        compiled = numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # numba found no folder that it may write to
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile into the body of each kernel that calls it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def callback(signature: str) -> Callable[[Function], Any]:
    """Compile now, for a kernel to call through a pointer without being compiled again."""

    def compile_now(function: Function) -> Any:
        try:
            return numba.cfunc(signature, error_model="numpy", cache=True)(function)
        except RuntimeError:  # as in `kernel`
            return numba.cfunc(signature, error_model="numpy")(function)

    return compile_now


@intrinsic
def select(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """In a kernel, `yes if condition else no` for floats, with no branch to hinder vectors."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return numba.float64(numba.boolean, numba.float64, numba.float64), generate
