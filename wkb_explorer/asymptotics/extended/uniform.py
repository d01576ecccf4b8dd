"""The uniform decline to a saddle, by quadrature along the line of zero energy.

This needs no first guess, so it serves where the saddle lies very close to extinction.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit

from ...arrays import Floats
from ...errors import SolverError
from ...roots import crossings
from .habitat import Modes
from .habitat_hamiltonian import HabitatHamiltonian
from .heteroclinic import Orbit, hamiltons_equations

_POINTS, _LARGEST_LOGIT = 801, 14.0  # ln q is even in a logit, which ends 10⁻⁶ from each end
_SCANNED = np.geomspace(1e-12, 0.9999, 3000)  # shares of the metastable count, to find the saddle
_LOWEST_MOMENTUM = -30.0  # below it, rounding leaves few digits of exp(p) in P = exp(p) - 1


def decline(modes: Modes, metastable: Floats) -> tuple[Floats, Orbit] | None:
    """The nearest saddle below `metastable` and the orbit to it, for a habitat with one mode.

    With p(q) from H₀ = 0, the action is length · ∫ p dq and the time is ∫ dq/(∂H₀/∂p).
    """
    unit, generating = modes.shapes[0, 0], modes.habitat.generating
    top = float(metastable[0] * unit)
    zeros = crossings(lambda q: generating.means @ modes.rates(q)[0], top * _SCANNED)
    if not zeros:
        return None
    saddle, u = zeros[-1][0], np.linspace(_LARGEST_LOGIT, -_LARGEST_LOGIT, _POINTS)
    q = saddle * (top / saddle) ** expit(u)
    steps = q * np.log(top / saddle) * expit(u) * expit(-u) * (u[1] - u[0])
    rates = modes.rates(q)[0]
    try:
        p = generating.momentum(rates)
    except SolverError:
        return None
    speeds = np.exp(p) * (rates * generating.in_z(np.expm1(p))[1]).sum(axis=0)
    times = cumulative_trapezoid(steps / speeds, initial=0)
    if not (p.min() > _LOWEST_MOMENTUM and (np.diff(times) > 0).all()):
        return None
    points = np.column_stack([q * np.exp(-p), np.expm1(p)]) / unit
    actions = modes.habitat.length * cumulative_trapezoid(p * steps, initial=0)
    velocities = hamiltons_equations(HabitatHamiltonian(modes), points)[0]
    return np.array([saddle / unit]), Orbit(times, points, velocities, actions)
