"""The Legendre transform of any Hamiltonian, from its derivatives alone."""

import numpy as np

from ...arrays import Floats
from ..hamiltonian import Hamiltonian, LegendreTransform

_MAX_STEPS = 200  # an exponent of H that starts too high falls by only about 1 in a step
# Both are shares of 1 + |p|.
_SHORT_STEP = 1e-4  # rounding can hide the gain of a shorter step, so that is not tested
_LAST_STEP = 1e-7  # the error of p after it is about its square


def legendre_transform(
    hamiltonian: Hamiltonian, x: Floats, v: Floats, guess: Floats, t: Floats | float = 0.0
) -> LegendreTransform | None:
    """L(x, v, t) = max over p of p·v - H(x, p, t), or None if some point has no maximum.

    Newton's method, p += H_pp⁻¹ (v - H_p), runs at all points at once. A step that lowers p·v - H
    or leaves the domain of H is tried again shorter. x, v and the `guess` of p are given as
    [point, coordinate].
    """
    with np.errstate(all="ignore"):
        is_usable = (guess * v).sum(axis=1) >= hamiltonian.derivatives(x, guess, t).H
        p, step = np.where(is_usable[:, None], guess, 0.0), np.zeros_like(guess)
        lagrangian, energy = np.full((2, len(x)), -np.inf)
        is_last = np.zeros(len(x), bool)
        for _ in range(_MAX_STEPS):
            found = hamiltonian.derivatives(x, p + step, t)
            value = ((p + step) * v).sum(axis=1) - found.H
            length, scale = np.abs(step).max(axis=1), 1 + np.abs(p).max(axis=1)
            is_taken = np.isfinite(value) & ((value >= lagrangian) | (length < _SHORT_STEP * scale))
            p[is_taken] += step[is_taken]
            lagrangian[is_taken], energy[is_taken] = value[is_taken], found.H[is_taken]
            if (is_taken & is_last).all():
                return LegendreTransform(p, lagrangian, energy)
            step *= np.minimum(0.5, np.log1p(length) / length)[:, None]
            try:
                np.linalg.cholesky(found.H_pp[is_taken])  # raises unless H is convex in p
                miss = (v - found.H_p)[is_taken, :, None]
                step[is_taken] = np.linalg.solve(found.H_pp[is_taken], miss)[..., 0]
            except np.linalg.LinAlgError:
                return None
            if not np.isfinite(step).all():
                return None
            is_last = is_taken & (np.abs(step).max(axis=1) < _LAST_STEP * scale)
    return None
