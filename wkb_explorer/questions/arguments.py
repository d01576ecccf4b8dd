"""Checks of the arguments that say how far and how hard a solver is to work."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import ModelError

# Rounding in the elimination sets the first. Beyond the second, an error estimate means little.
_TIGHTEST, _LOOSEST = 1e-12, 0.1


def exact_limits(tolerance: float | None, max_states: float | None) -> dict[str, float | None]:
    """The exact method's limits of effort, as keywords. None leaves the choice to the solver."""
    if tolerance is not None and not (_is_number(tolerance) and _TIGHTEST <= tolerance <= _LOOSEST):
        raise ModelError(
            f"tolerance must be a relative error from {_TIGHTEST:g} to {_LOOSEST:g}, "
            f"not {tolerance!r}.",
            code="argument",
        )
    if max_states is not None and not (_is_number(max_states) and max_states >= 1):
        raise ModelError(
            f"max_states must be a number from 1 up, not {max_states!r}.", code="argument"
        )
    return {"tolerance": tolerance, "max_states": max_states}


def rising_times(times: ArrayLike) -> Floats:
    """A copy of the times as an array. Raises `ModelError` unless they rise from zero or more."""
    try:
        moments = np.array(times, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        moments = np.empty(0)
    is_list = moments.ndim == 1 and moments.size > 0 and np.isfinite(moments).all()
    if not is_list or (np.diff(moments, prepend=0.0) < 0).any():
        raise ModelError(
            "times must be finite numbers from 0 up, in rising order, such as np.linspace(0, 10).",
            code="argument",
        )
    return moments


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
