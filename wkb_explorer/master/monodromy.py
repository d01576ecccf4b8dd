"""Periodic decay that settles slowly, found from the matrix that takes one period to the next.

With M that matrix among the running states, I - M is the generator of a chain that takes one step
for each period. It is factorised without subtraction, like any other.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array

from ..arrays import Floats
from ..errors import SolverError
from .gth_sparse import Elimination
from .stepping import Stepper

_MAX_STEPS = 5000


def slowest_mode(
    stepper: Stepper, cross_period: Callable[[], object], needs_shape: bool
) -> tuple[Floats, float]:
    """The distribution that one period only scales down, and the mean time from the start.

    Without `needs_shape`, the distribution is instead the mean over a whole run.
    """
    lattice, running = stepper.lattice, np.flatnonzero(stepper.is_running)
    matrix, (exits, times) = np.empty((len(running),) * 2), np.empty((2, len(running)))
    for row, state in enumerate(running):
        stepper.p = 1.0 * (np.arange(len(lattice.counts)) == state)
        cross_period()
        matrix[row], times[row] = stepper.p[running], stepper.time_alive
        exits[row] = stepper.p[lattice.in_target].sum()
    np.fill_diagonal(matrix, 0.0)
    factors = Elimination(lattice.counts[running], coo_array(matrix), exits, 0)
    visits = factors.occupation(1.0 * (running == 0))
    with np.errstate(all="ignore"):
        mean_time, mode = float(visits @ times), visits / visits.sum()
        for _ in range(_MAX_STEPS if np.isfinite(mean_time) else 0):
            earlier, mode = mode, factors.occupation(mode) if needs_shape else mode
            mode /= mode.sum()
            if (np.abs(mode - earlier) <= 1e-10 * mode + 1e-280).all():
                return np.bincount(running, mode, len(lattice.counts)), mean_time
    raise SolverError('The decay does not become steady. Use method="simulation".')
