"""The stability of a periodic orbit, from differences of the flow over one period."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats

NUDGE = 1e-4  # in ln x: far above the error of one turn, and its square is still negligible
SMALLEST_CYCLE = 1e-3  # in ln x; a narrower orbit has shrunk to a fixed point


def monodromy_on(across: Floats, turn: Callable[[Floats], Floats], point: Floats) -> Floats:
    """M A by central differences, where M = d(turn)/du at the point, and A is `across`.

    `turn` follows the flow for one period, so M is the monodromy matrix.
    """
    moved = [turn(point + NUDGE * axis) - turn(point - NUDGE * axis) for axis in across.T]
    return np.reshape(moved, (-1, len(point))).T / (2 * NUDGE)


def largest_multiplier(across: Floats, moved: Floats) -> float:
    """The spectral radius of Aᵀ M A, the linearised return map, given A and M A.

    The orthonormal columns of A span a section across the orbit, so the eigenvalues are the
    Floquet multipliers without the trivial 1. With it, rounding would split a neutral pair.
    """
    return float(np.abs(np.linalg.eigvals(across.T @ moved)).max(initial=0.0))
