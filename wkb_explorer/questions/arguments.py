"""Checks of the arguments that several questions share."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import ModelError, SolverError
from ..simulation.ensemble import MAX_NUMBERS

# Rounding in the elimination sets the first. Beyond the second, an error estimate means little.
_TIGHTEST, _LOOSEST = 1e-12, 0.1
_LARGEST_ARGUMENT = 1e100  # its square and its cube are still floats
_BOUNDARIES = ("absorbing", "periodic", "reflecting")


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


def positive_number(value: object, name: str) -> float:
    """The argument `name` of a question as a float, or `ModelError`."""
    if not isinstance(value, Real) or not 0 < float(value) < _LARGEST_ARGUMENT:
        raise ModelError(
            f"{name} must be a positive number below {_LARGEST_ARGUMENT:g}, not {value!r}.",
            code="argument",
        )
    return float(value)


def check_size(numbers: float, advice: str) -> None:
    """Raise `SolverError` if a simulation would hold too many numbers."""
    if numbers > MAX_NUMBERS:
        raise SolverError(
            f"The simulation would hold more than the limit of {MAX_NUMBERS:.0e} numbers.",
            code="size-limit",
            advice=advice,
        )


def check_boundary(boundary: object) -> None:
    """Raises `ModelError` unless it names a boundary condition in space."""
    if not isinstance(boundary, str) or boundary not in _BOUNDARIES:
        raise ModelError(
            f"The boundary must be one of {', '.join(_BOUNDARIES)}, not {boundary!r}.",
            code="argument",
        )


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
