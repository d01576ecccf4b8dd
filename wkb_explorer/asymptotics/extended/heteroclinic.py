"""The path between two fixed points of Hamilton's equations, by Newton's method on all of it.

Hermite-Simpson collocation joins the points of a time mesh. The ends lie in the unstable and the
stable subspace. Each correction is orthogonal to a shift in time, and an extra unknown that
multiplies the gradient of H keeps the system square.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg import schur
from scipy.linalg.lapack import dgbtrf, dgbtrs

from ...arrays import Floats

# From points [time, coordinates then momenta] to their velocities and Jacobians.
Field = Callable[[Floats], tuple[Floats, Floats]]

_MAX_STEPS, _TOLERANCE = 30, 1e-5


class Orbit(NamedTuple):
    """`actions` is ∫ p dq up to each time."""

    times: Floats
    points: Floats
    velocities: Floats
    actions: Floats

    def at(self, times: Floats) -> Floats:
        spline = CubicHermiteSpline(self.times, self.points, self.velocities)
        return spline(times.clip(self.times[0], self.times[-1]))


def slowest_rate(field: Field, point: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(field(point[None])[1][0]).real).min())


def time_mesh(leaving: float, arriving: float, size: int, shortest: float = np.inf) -> Floats:
    """Crowded around zero, and long enough for the slowest rates at the two ends."""
    scale = 1.5 * min(1 / max(leaving, arriving), shortest)
    return scale * np.sinh(
        np.linspace(-np.arcsinh(14.5 / leaving / scale), np.arcsinh(14.5 / arriving / scale), size)
    )


def connect(field: Field, start: Floats, end: Floats, times: Floats, guess: Floats) -> Orbit | None:
    """None if Newton's method does not converge."""
    with np.errstate(all="ignore"):
        system = _Collocation(field, start, end, times, guess)
        return system.solve(guess / system.scale) if system.is_hyperbolic else None


class _Collocation:
    """Coordinates and momenta are each divided by how far they travel."""

    def __init__(
        self, field: Field, start: Floats, end: Floats, times: Floats, guess: Floats
    ) -> None:
        self.n, self.times, self.h = len(start) // 2, times, np.diff(times)[:, None]
        self.scale = np.repeat(np.ptp(guess, axis=0).reshape(2, -1).max(axis=1), self.n)
        self._field, self.ends = field, np.array([start, end]) / self.scale
        self.conditions, self.is_hyperbolic = [], True
        for jacobian, side in zip(self.field(self.ends)[1], ("rhp", "lhp"), strict=True):
            _, basis, count = schur(np.nan_to_num(jacobian), sort=side)
            self.conditions.append(basis[:, self.n :].T)
            self.is_hyperbolic &= count == self.n

    def field(self, z: Floats) -> tuple[Floats, Floats]:
        velocity, jacobian = self._field(z * self.scale)
        return velocity / self.scale, jacobian * (self.scale / self.scale[:, None])

    def evaluate(self, z: Floats) -> tuple[Floats, ...]:
        """The residual, and then the velocities and Jacobians at the points and between them."""
        f, jacobian = self.field(z)
        middle = (z[1:] + z[:-1]) / 2 + self.h / 8 * (f[:-1] - f[1:])
        f_middle, jacobian_middle = self.field(middle)
        misses = z[1:] - z[:-1] - self.h / 6 * (f[:-1] + 4 * f_middle + f[1:])
        first, last = (
            rows @ (z[i] - self.ends[i]) for rows, i in zip(self.conditions, (0, -1), strict=True)
        )
        return (
            np.concatenate([first, misses.ravel(), last]),
            f,
            f_middle,
            jacobian,
            jacobian_middle,
            middle,
        )

    def factorise(self, jacobian: Floats, middle: Floats) -> Callable[[Floats], Floats]:
        n, h, unit = self.n, self.h[..., None], np.eye(2 * self.n)
        before = -unit - h / 6 * (jacobian[:-1] + 2 * middle + h / 2 * middle @ jacobian[:-1])
        after = unit - h / 6 * (jacobian[1:] + 2 * middle - h / 2 * middle @ jacobian[1:])
        width = 3 * n - 1
        # Each column is a run of 4n entries, which sits higher in the band by its index.
        runs = np.zeros((len(jacobian), 4 * n, 2 * n))
        runs[1:, : 2 * n], runs[:-1, 2 * n :] = after, before
        runs[0, n : 2 * n], runs[-1, 2 * n : 3 * n] = self.conditions
        band = np.zeros((len(jacobian), 2 * n, 3 * width + 1))
        for column in range(2 * n):
            top = 2 * width - n - column
            band[:, column, top : top + 4 * n] = runs[:, :, column]
        factors, pivots, _ = dgbtrf(band.reshape(-1, 3 * width + 1).T, width, width, overwrite_ab=1)
        return lambda right: dgbtrs(factors, width, width, right, pivots)[0]

    def solve(self, z: Floats) -> Orbit | None:
        state, n = self.evaluate(z), self.n
        for _ in range(_MAX_STEPS):
            residual, f, f_middle, jacobian, jacobian_middle, _ = state
            if not np.isfinite(residual).all():
                return None
            solve = self.factorise(jacobian, jacobian_middle)
            gradient = self.h * np.hstack([-f_middle[:, n:], f_middle[:, :n]])
            unfolding = solve(np.pad(gradient.ravel(), n))
            shift = (f * np.gradient(self.times)[:, None]).ravel()
            border = unfolding / (shift @ unfolding)
            change = solve(-residual)
            change -= border * (shift @ change)
            length = np.abs(change).max()
            for fraction in 0.5 ** np.arange(6):
                state = self.evaluate(z + fraction * change.reshape(z.shape))
                following = solve(-state[0])
                following -= border * (shift @ following)
                if np.abs(following).max() < (1 - fraction / 4) * length or length < _TOLERANCE:
                    break
            else:
                return None
            z = z + fraction * change.reshape(z.shape)
            if np.abs(following).max() < _TOLERANCE:
                return self.orbit(z + following.reshape(z.shape))
        return None

    def orbit(self, z: Floats) -> Orbit | None:
        residual, f, f_middle, _, _, middle = self.evaluate(z)
        if not np.abs(residual).max() < 1e-2:  # the extra unknown has not vanished
            return None
        if np.abs(z[[0, -1]] - self.ends).max() > 3e-3:  # the path has slid out of its window
            return None
        n, unit = self.n, self.scale[0] * self.scale[-1]
        rate, between = (
            (points[:, n:] * speeds[:, :n]).sum(axis=1)
            for points, speeds in ((z, f), (middle, f_middle))
        )
        actions = np.append(0.0, np.cumsum(self.h[:, 0] / 6 * (rate[:-1] + 4 * between + rate[1:])))
        return Orbit(self.times, z * self.scale, f * self.scale, unit * actions)
