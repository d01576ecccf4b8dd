"""The linear-noise approximation: Gaussian fluctuations around a stable fixed point."""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from ..arrays import Floats
from .attractors import Attractor


def relative_covariance(jacobian: Floats, noise: Floats, point: Floats) -> Floats:
    """The covariance C of ln x, from the Lyapunov equation J C + C Jᵀ + D = 0.

    J is the Jacobian of the rate equation and D = Σ w <r rᵀ> the noise. They are given in x
    at the fixed `point`, and turned into ln x here.
    """
    in_logarithms = jacobian * point / point[:, None]
    return solve_continuous_lyapunov(in_logarithms, -noise / np.outer(point, point))


def relaxation_time(attractor: Attractor) -> float:
    """1/|λ| for the eigenvalue λ of J that is nearest to zero, or a quarter of a cycle's period."""
    if not attractor.centre.size:
        return 0.0
    rates = np.abs(attractor.flow.eigenvalues(attractor.centre))
    return attractor.period / 4 or float(1 / rates.min())
