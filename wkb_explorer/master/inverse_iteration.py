"""The quasi-stationary distribution (QSD) of a truncated master equation, by inverse iteration."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..errors import SolverError

_ROUNDING = 1e-13  # of a logarithm, relative to its size: several hundred roundings of a float
_LN_FADED = -30  # only a share below e^-30 can be dropped without a visible change of the sum
# The growth bounds the error of τ, but that of π is larger by the inverse of the spectral gap.
_GAP_MARGIN = 1e-2


class Criteria(NamedTuple):
    """When a state needs no further steps.

    It has settled if its growth is within `tolerance` of the common one. It fades if its growth is
    lower and has changed by less than the share `steadiness`, or if ln π is below `ln_floor`.
    """

    tolerance: float
    steadiness: float
    ln_floor: float = -np.inf

    def within(self, tolerance: float | None) -> "Criteria":
        """These criteria, tightened as far as a relative error of `tolerance` needs."""
        if tolerance is None:
            return self
        return self._replace(tolerance=min(self.tolerance, _GAP_MARGIN * tolerance))


class Iterate(NamedTuple):
    """ln π and ln τ after some `steps`, the states not yet settled, and those that fade."""

    ln_pi: Floats
    ln_tau: float
    is_open: Flags
    fades: Flags
    steps: int


def inverse_iteration(
    solve: Callable[[Floats], tuple[Floats, float]],
    ln_pi: Floats,
    criteria: Criteria,
    budget: int,
    report: Callable[[float], None],
) -> Iterate:
    """The left eigenvector of the generator Q with the slowest decay, π Q = -π/τ.

    Review, eq. (4).

    Each step is x = π (-Q)^-1, τ = Σ x, π = x/τ, and `solve` gives ln x and ln τ from ln π. The
    least and the greatest growth x/π over the states bracket τ (the Collatz-Wielandt bounds).
    States that the process leaves for good settle to a smaller growth: they fade, and have no share
    in the QSD. At most `budget` steps are taken.
    """
    earlier = np.full(len(ln_pi), np.inf)
    for step in range(budget):
        ln_times, ln_tau = solve(ln_pi)
        with np.errstate(invalid="ignore"):  # a share that has underflowed has no growth
            lag = ln_times - ln_pi - ln_tau
            ln_pi = ln_times - ln_tau
            tolerance = criteria.tolerance + _ROUNDING * (abs(ln_tau) - ln_pi)
            fades = (lag < -tolerance) & (np.abs(lag - earlier) < criteria.steadiness * -lag)
            fades = (fades & (ln_pi < _LN_FADED)) | (ln_pi < criteria.ln_floor)
            is_open = ~(fades | (np.abs(lag) <= tolerance))
        if not is_open.any():
            break
        earlier = lag
        report(step / budget)
    return Iterate(ln_pi, ln_tau, is_open, fades, step + 1)


def no_slowest_mode() -> SolverError:
    """The refusal when the iteration leaves states unsettled."""
    return SolverError(
        "The quasi-stationary distribution did not converge: no mode decays clearly more "
        "slowly than the rest.",
        code="no-convergence",
    )
