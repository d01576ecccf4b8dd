"""The path to a nucleus, followed from a simpler noise for which it is known.

Let F(Q) be the right side of the reaction-diffusion equation, which is a gradient. For the
Hamiltonian P·F(Q) + σP², the path is the relaxation run backwards, with P = -F/σ. That Hamiltonian
is blended into the true one step by step. The two share their steady profiles.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from ...arrays import Floats
from ...progress import reporting
from . import steady
from .habitat import Modes
from .heteroclinic import Field, Orbit, connect, slowest_rate

_MAX_STEPS, _SHORTEST_STEP = 30, 4e-3
_NEAR, _TAIL = 2e-2, 7.0  # a tail begins this near its end, and lasts this many relaxation times
_ROOM = 0.2  # for a path that turns out longer than its guess


def from_additive_noise(modes: Modes, home: Floats, saddle: Floats, size: int) -> Orbit | None:
    """The orbit from the established profile to the saddle on `size` times, if it is found."""
    start, end = np.append(home, 0 * home), np.append(saddle, 0 * home)
    noise = modes.noise((home + saddle) @ modes.shapes / 2)[0, 0] / 2
    moments, way = steady.slide(modes, saddle, home, +1)
    times = np.linspace(-moments[-1], 0, 2000)
    curve = PchipInterpolator(moments, way)
    points, velocities = (
        (-1) ** order * np.hstack([curve(-times, order), -curve(-times, order + 1) / noise])
        for order in (0, 1)
    )
    orbit, share, step = Orbit(times, points, velocities, 0 * times), 0.0, 0.2
    with reporting("Following the path to the nucleus") as report:
        for _ in range(_MAX_STEPS):
            report(share)
            wanted = min(share + step, 1.0)
            found = reconnected(_blend(modes, noise, wanted), start, end, orbit, size)
            if found is not None and wanted == 1:
                return found
            if found is not None:
                orbit, share, step = found, wanted, 1.5 * step
            elif (step := (wanted - share) / 3) < _SHORTEST_STEP:
                break
    return None


def reconnected(field: Field, start: Floats, end: Floats, old: Orbit, size: int) -> Orbit | None:
    """Solve from an orbit with as many modes or fewer, on times that crowd where it moves."""
    n, had = len(start) // 2, old.points.shape[1] // 2
    reach = np.abs(start - end).max()
    is_away = np.ones(len(old.times), bool)
    for point in old.points[[0, -1], :had]:
        is_away &= np.abs(old.points[:, :had] - point).max(axis=1) > _NEAR * reach
    first, last = old.times[is_away][[0, -1]]
    leaving, arriving = slowest_rate(field, start), slowest_rate(field, end)
    room = _ROOM * (last - first)
    fine = np.linspace(first - _TAIL / leaving - room, last + _TAIL / arriving + room, 2000)
    speeds = np.linalg.norm(old.velocities[:, :had], axis=1)
    density = np.sqrt(np.interp(fine, old.times, speeds))
    gathered = cumulative_trapezoid(density + 0.3 * density.mean(), fine, initial=0)
    times = np.interp(np.linspace(0, gathered[-1], size), gathered, fine)
    guess = np.pad(old.at(times).reshape(size, 2, had), ((0, 0), (0, 0), (0, n - had)))
    return connect(field, start, end, times, guess.reshape(size, -1))


def _blend(modes: Modes, noise: float, share: float) -> Field:
    def field(z: Floats) -> tuple[Floats, Floats]:
        true, simple = modes.field(z), modes.additive_field(z, noise)
        return (
            share * true[0] + (1 - share) * simple[0],
            share * true[1] + (1 - share) * simple[1],
        )

    return modes.field if share == 1 else field
