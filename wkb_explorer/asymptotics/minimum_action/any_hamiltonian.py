"""The minimum action method for a Hamiltonian that need not be a reaction network's."""

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...errors import ModelError, SolverError
from ..hamiltonian import Derivatives, Hamiltonian
from .boundary_conditions import AtFixedPoint, Goal
from .climbs import FINE
from .lagrangian import Lagrangian
from .mesh import Mesh
from .minimiser import Solution, minimise

_CLEARANCE = 4  # in lengths of the path, between it and the origin of the shifted coordinates
_AT_REST = 1e-6  # a drift below this share of the typical one counts as none
_ELEMENTS, _RELAXATIONS = 12, 6  # of the first path; the minimiser adapts both


class _Shifted:
    """H(x - shift, p). The minimiser works in ln x, so it needs positive coordinates."""

    def __init__(self, hamiltonian: Hamiltonian, shift: Floats) -> None:
        self.hamiltonian, self.shift = hamiltonian, shift

    def derivatives(self, x: Floats, p: Floats, t: Floats | float = 0.0) -> Derivatives:
        return self.hamiltonian.derivatives(x - self.shift, p, t)


def action_to_saddle(
    hamiltonian: Hamiltonian, attractor: ArrayLike, saddle: ArrayLike
) -> tuple[float, float]:
    """The least S = ∫ p·dx from a stable fixed point to a saddle, and its error.

    Both are points of the rate equation dx/dt = H_p(x, 0). H must not depend on time, and must be
    strictly convex in p all around the path, as it is not where a population is extinct. The result
    is the local minimum that is reached from the straight line. Raises `ModelError` if the points
    are not of those kinds, and `SolverError` if the search does not converge.
    """
    ends = np.array([np.ravel(attractor), np.ravel(saddle)], float)
    length, at_rest = np.abs(ends[1] - ends[0]).max(), hamiltonian.derivatives(ends, 0 * ends)
    growth = np.linalg.eigvals(at_rest.H_px).real
    is_fixed = np.abs(at_rest.H_p).max() < _AT_REST * np.abs(growth).max() * length
    if not is_fixed or (growth > 0).sum(axis=1).tolist() != [0, 1] or not growth.all():
        raise ModelError(
            "Give a stable fixed point, and a fixed point with one unstable direction.",
            code="argument",
        )
    shift = _CLEARANCE * length - ends.min(axis=0)
    shifted, (start, end) = _Shifted(hamiltonian, shift), ends + shift
    duration = _RELAXATIONS / np.abs(growth).min()
    mesh = Mesh.through(
        lambda times: np.log(start + np.outer(times / duration, end - start)),
        np.full(_ELEMENTS, duration / _ELEMENTS),
    )
    origin, goal = AtFixedPoint(shifted, start), Goal(list(range(len(end))), np.log(end))
    with np.errstate(all="ignore"):
        found = minimise(Solution(Lagrangian(shifted), origin, goal, mesh), FINE)
    if not found.has_converged:
        raise SolverError(
            "The search for the least action did not converge.", code="no-convergence"
        )
    return found.action, found.error
