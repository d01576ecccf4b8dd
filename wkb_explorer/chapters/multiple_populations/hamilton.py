"""Hamilton's equations of the SI model, solved by shooting and by iteration.

These are here to be watched; `optimal_path` uses neither. In the review's variables
x = S/N - 1, y = I/N and the shifted arguments p, q of the generating function,

    H = -p x - K y [(1 - δ) q + (p - q)(q + 1)(x + 1)].

Review, eq. (99). The path leaves the endemic point M and ends at F = (0, 0, 0, -δ).
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import bisect

from ...arrays import Floats
from ...compiling import kernel

K, DELTA = 20.0, 0.5
ENDEMIC = (-DELTA, DELTA / (K * (1 - DELTA)), 0.0, 0.0)
SWEEPS = 600

_STEP, _SHOT_STEPS, _WINDOW_STEPS = 0.01, 2500, 2000
_FIRST_OFFSET = 1e-3
_ROUNDING = 1e-13  # of an angle in degrees: a shot is so unstable that it needs every digit
_HIT = 0.2  # of the two changes of side, one misses F by 0.01 and the other by 0.33

State = tuple[float, float, float, float]


class Shot(NamedTuple):
    """`path` has the columns x, y, p, q. `side` is +1 if the infection returns, and else -1."""

    path: Floats
    miss: float
    side: int


@kernel
def velocity(x: float, y: float, p: float, q: float) -> State:
    """Hamilton's equations (H_p, H_q, -H_x, -H_y) for the H above."""
    return (
        -x - K * y * (q + 1) * (x + 1),
        -K * y * (1 - DELTA + (x + 1) * (p - 2 * q - 1)),
        p + K * y * (p - q) * (q + 1),
        K * ((1 - DELTA) * q + (p - q) * (q + 1) * (x + 1)),
    )


def action(path: Floats) -> float:
    return float(np.trapezoid(path[:, 2], path[:, 0]) + np.trapezoid(path[:, 3], path[:, 1]))


def densities(path: Floats) -> tuple[Floats, Floats]:
    """S/N and I/N, from the variables of the generating function."""
    return (path[:, 0] + 1) * (path[:, 2] + 1), path[:, 1] * (path[:, 3] + 1)


@cache
def _leaving_mode() -> np.ndarray:
    """The complex eigenvector whose real and imaginary parts span the ways out of M."""
    centre, nudges = np.array(ENDEMIC), 1e-6 * np.eye(4)
    jacobian = np.transpose(
        [np.subtract(velocity(*centre + each), velocity(*centre - each)) for each in nudges]
    )
    growth, modes = np.linalg.eig(jacobian / 2e-6)
    mode = modes[:, np.argmax(growth.real + growth.imag)]
    return mode / mode[0]


def shoot(angle: float) -> Shot:
    """Leave M in this direction, in degrees, and stop at the closest approach to F."""
    path = np.empty((_SHOT_STEPS, 4))
    path[0] = ENDEMIC + _FIRST_OFFSET * (_leaving_mode() * np.exp(1j * np.radians(angle))).real
    path = path[: _integrate_shot(path)]
    misses = np.linalg.norm(path - [0, 0, 0, -DELTA], axis=1)
    return Shot(path, float(misses.min()), 1 if path[-1, 3] > -DELTA else -1)


@kernel
def _integrate_shot(path: Floats) -> int:
    """Runge-Kutta steps until the path is plainly lost. Returns their number.

    They are compiled, since the explorer takes hundreds of shots.
    """
    has_fallen = False
    for step in range(1, len(path)):
        here, change, slope = path[step - 1], np.zeros(4), np.zeros(4)
        for lead, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
            trial = here + lead * _STEP * slope
            slope = np.array(velocity(trial[0], trial[1], trial[2], trial[3]))
            change += weight * slope
        path[step] = here + _STEP / 6 * change
        has_fallen |= path[step, 3] < -0.6 * DELTA
        if (
            path[step, 3] < -1.6 * DELTA
            or path[step, 1] > 0.3
            or (has_fallen and path[step, 3] > -0.1 * DELTA)
        ):
            return step + 1
    return len(path)


@cache
def hits() -> list[tuple[float, float]]:
    """The action and the angle of each shot that reaches F, by bisection, cheapest first."""
    angles = np.arange(0, 361, 2.0)
    sides, found = [shoot(angle).side for angle in angles], []
    for index in np.flatnonzero(np.diff(sides)):
        angle = bisect(lambda each: shoot(each).side, *angles[index : index + 2], xtol=_ROUNDING)
        shot = shoot(angle)
        if shot.miss < _HIT:
            found.append((action(to_closest(shot)), float(angle)))
    return sorted(found)


def to_closest(shot: Shot) -> Floats:
    return shot.path[: np.argmin(np.linalg.norm(shot.path - [0, 0, 0, -DELTA], axis=1)) + 1]


@lru_cache(maxsize=4)
def iterates(mixing: float) -> tuple[Floats, Floats]:
    """A sample of the path after each sweep, and its action; nan after a blow-up."""
    path = np.tile(ENDEMIC, (_WINDOW_STEPS + 1, 1))
    samples, actions = np.empty((SWEEPS + 1, 251, 4), np.float32), np.empty(SWEEPS + 1)
    with np.errstate(all="ignore"):
        for sweep in range(SWEEPS + 1):
            samples[sweep], actions[sweep] = path[::8], action(path)
            _sweep(path, -DELTA * min((sweep + 1) / 40, 1), mixing)
    return samples, actions


@kernel
def _sweep(path: Floats, final_momentum: float, mixing: float) -> None:
    """The momenta backwards from the end, then the densities forwards from M, by Heun's method."""
    p, q = 0.0, final_momentum
    for step in range(len(path) - 1, 0, -1):
        _, _, dp, dq = velocity(path[step, 0], path[step, 1], p, q)
        _, _, next_dp, next_dq = velocity(
            path[step - 1, 0], path[step - 1, 1], p - _STEP * dp, q - _STEP * dq
        )
        path[step, 2] += mixing * (p - path[step, 2])
        path[step, 3] += mixing * (q - path[step, 3])
        p, q = p - _STEP * (dp + next_dp) / 2, q - _STEP * (dq + next_dq) / 2
    for step in range(1, len(path)):
        x, y = path[step - 1, 0], path[step - 1, 1]
        dx, dy, _, _ = velocity(x, y, path[step - 1, 2], path[step - 1, 3])
        next_dx, next_dy, _, _ = velocity(
            x + _STEP * dx, y + _STEP * dy, path[step, 2], path[step, 3]
        )
        path[step, 0], path[step, 1] = (
            x + _STEP * (dx + next_dx) / 2,
            y + _STEP * (dy + next_dy) / 2,
        )
