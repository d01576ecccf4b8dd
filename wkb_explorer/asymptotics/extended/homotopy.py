"""The instanton to a nucleus, by homotopy from a simpler noise for which it is known.

Let F(Q) be the right side of the reaction-diffusion equation, which is a gradient. For the
Hamiltonian P·F(Q) + σP², the path is the relaxation run backwards, with P = -F/σ. That Hamiltonian
is blended into the true one step by step. The two share their steady profiles.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from ...arrays import Floats
from ...progress import reporting
from ..hamiltonian import Hamiltonian
from . import steady
from .habitat import Modes
from .habitat_hamiltonian import BlendedHamiltonian, HabitatHamiltonian
from .heteroclinic import Orbit, connect, slowest_rate

# The steps in the true Hamiltonian's share are empirical. Each is a whole collocation.
_MAX_STEPS, _FIRST_STEP, _SHORTEST_STEP = 30, 0.2, 4e-3
_GROWTH, _SHRINKING = 1.5, 3  # of the step, after a success and after a failure
_FINE_TIMES = 2000  # for a guess and for the density of a mesh: many more than any mesh has
_EVEN_DENSITY = 0.3  # of the mean density, added so that the tails get points too
_NEAR, _TAIL = 2e-2, 7.0  # a tail begins this near its end, and lasts this many relaxation times
_ROOM = 0.2  # for a path that turns out longer than its guess


def from_additive_noise(
    modes: Modes, metastable: Floats, saddle: Floats, size: int
) -> Orbit | None:
    """The orbit from the established profile to the saddle on `size` times, if it is found."""
    start, end = np.append(metastable, 0 * metastable), np.append(saddle, 0 * metastable)
    noise = modes.noise((metastable + saddle) @ modes.shapes / 2)[0, 0] / 2
    moments, trajectory = steady.relaxation(modes, saddle, metastable, +1)
    times = np.linspace(-moments[-1], 0, _FINE_TIMES)
    curve = PchipInterpolator(moments, trajectory)
    points, velocities = (
        (-1) ** order * np.hstack([curve(-times, order), -curve(-times, order + 1) / noise])
        for order in (0, 1)
    )
    orbit, share, step = Orbit(times, points, velocities, 0 * times), 0.0, _FIRST_STEP
    with reporting("Following the path to the nucleus") as report:
        for _ in range(_MAX_STEPS):
            report(share)
            wanted = min(share + step, 1.0)
            hamiltonian: Hamiltonian = HabitatHamiltonian(modes)
            if wanted < 1:
                hamiltonian = BlendedHamiltonian(modes, noise, wanted)
            found = reconnected(hamiltonian, start, end, orbit, size)
            if found is not None and wanted == 1:
                return found
            if found is not None:
                orbit, share, step = found, wanted, _GROWTH * step
            elif (step := (wanted - share) / _SHRINKING) < _SHORTEST_STEP:
                break
    return None


def reconnected(
    hamiltonian: Hamiltonian, start: Floats, end: Floats, old: Orbit, size: int
) -> Orbit | None:
    """Solve from an orbit with as many modes or fewer, on times that crowd where it moves."""
    n, had = len(start) // 2, old.points.shape[1] // 2
    distance = np.abs(start - end).max()
    is_away = np.ones(len(old.times), bool)
    for point in old.points[[0, -1], :had]:
        is_away &= np.abs(old.points[:, :had] - point).max(axis=1) > _NEAR * distance
    first, last = old.times[is_away][[0, -1]]
    leaving, arriving = slowest_rate(hamiltonian, start), slowest_rate(hamiltonian, end)
    room = _ROOM * (last - first)
    fine = np.linspace(first - _TAIL / leaving - room, last + _TAIL / arriving + room, _FINE_TIMES)
    speeds = np.linalg.norm(old.velocities[:, :had], axis=1)
    density = np.sqrt(np.interp(fine, old.times, speeds))
    gathered = cumulative_trapezoid(density + _EVEN_DENSITY * density.mean(), fine, initial=0)
    times = np.interp(np.linspace(0, gathered[-1], size), gathered, fine)
    guess = np.pad(old.at(times).reshape(size, 2, had), ((0, 0), (0, 0), (0, n - had)))
    return connect(hamiltonian, start, end, times, guess.reshape(size, -1))
