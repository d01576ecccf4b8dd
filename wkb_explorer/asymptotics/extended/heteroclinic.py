"""The instanton between two fixed points of Hamilton's equations, by Newton's method on all of it.

Hermite-Simpson collocation joins the points of a time mesh. The ends lie in the unstable and the
stable subspace. Each correction is orthogonal to a shift in time, and an extra unknown that
multiplies the gradient of H keeps the system square.

A point z of phase space holds the coordinates and then the momenta.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg import schur
from scipy.linalg.lapack import dgbtrf, dgbtrs

from ...arrays import Floats
from ..hamiltonian import Hamiltonian

_MAX_STEPS = 30  # of Newton's method, which needs far fewer where it converges at all
_TOLERANCE = 1e-5  # of the last correction, which is still applied; below the mesh's own error
_STEP_FRACTIONS = 0.5 ** np.arange(6)  # a step that must be shorter means that the guess is bad
_LARGEST_RESIDUAL = 1e-2  # above it the extra unknown has not vanished (empirical)
_LARGEST_END_GAP = 3e-3  # above it the path has slid out of its window (empirical)
_RELAXATION_TIMES = 14.5  # on each side of the mesh, which brings a tail within 10⁻⁶ of its end
_CORE = 1.5  # the evenly spaced middle of the mesh, in units of the fastest time (empirical)


class Orbit(NamedTuple):
    """Points of phase space as [time, z]. `actions` is ∫ p dq up to each time."""

    times: Floats
    points: Floats
    velocities: Floats
    actions: Floats

    def at(self, times: Floats) -> Floats:
        """The points at other times, from the collocation's own cubics."""
        spline = CubicHermiteSpline(self.times, self.points, self.velocities)
        return spline(times.clip(self.times[0], self.times[-1]))


def hamiltons_equations(hamiltonian: Hamiltonian, z: Floats) -> tuple[Floats, Floats]:
    """The velocity (H_p, -H_x) at each point z, and its Jacobian."""
    n = z.shape[1] // 2
    found = hamiltonian.derivatives(z[:, :n], z[:, n:])
    jacobian = np.empty((len(z), 2 * n, 2 * n))
    jacobian[:, :n, :n], jacobian[:, :n, n:] = found.H_px, found.H_pp
    jacobian[:, n:, :n], jacobian[:, n:, n:] = -found.H_xx, -found.H_px.transpose(0, 2, 1)
    return np.concatenate([found.H_p, -found.H_x], axis=1), jacobian


def slowest_rate(hamiltonian: Hamiltonian, point: Floats) -> float:
    """The least rate at which paths approach or leave a fixed point."""
    jacobian = hamiltons_equations(hamiltonian, point[None])[1][0]
    return float(np.abs(np.linalg.eigvals(jacobian).real).min())


def time_mesh(leaving: float, arriving: float, size: int, shortest: float = np.inf) -> Floats:
    """Crowded around zero, and long enough for the slowest rates at the two ends."""
    scale = _CORE * min(1 / max(leaving, arriving), shortest)
    before, after = (np.arcsinh(_RELAXATION_TIMES / rate / scale) for rate in (leaving, arriving))
    return scale * np.sinh(np.linspace(-before, after, size))


def connect(
    hamiltonian: Hamiltonian, start: Floats, end: Floats, times: Floats, guess: Floats
) -> Orbit | None:
    """The heteroclinic orbit from `start` to `end`, or None if it is not found from `guess`."""
    with np.errstate(all="ignore"):
        system = _Collocation(hamiltonian, start, end, times, guess)
        return system.solve(guess / system.scale) if system.is_hyperbolic else None


class _Collocation:
    """Coordinates and momenta are each divided by how far they travel."""

    def __init__(
        self, hamiltonian: Hamiltonian, start: Floats, end: Floats, times: Floats, guess: Floats
    ) -> None:
        self.n, self.times, self.h = len(start) // 2, times, np.diff(times)[:, None]
        self.scale = np.repeat(np.ptp(guess, axis=0).reshape(2, -1).max(axis=1), self.n)
        self.hamiltonian, self.ends = hamiltonian, np.array([start, end]) / self.scale
        self.conditions, self.is_hyperbolic = [], True
        for jacobian, side in zip(self.field(self.ends)[1], ("rhp", "lhp"), strict=True):
            _, basis, count = schur(np.nan_to_num(jacobian), sort=side)
            self.conditions.append(basis[:, self.n :].T)
            self.is_hyperbolic &= count == self.n

    def field(self, z: Floats) -> tuple[Floats, Floats]:
        velocity, jacobian = hamiltons_equations(self.hamiltonian, z * self.scale)
        return velocity / self.scale, jacobian * (self.scale / self.scale[:, None])

    def evaluate(self, z: Floats) -> tuple[Floats, ...]:
        """The residual, and then the velocities and Jacobians at the points and between them.

        Over a step h with velocities f₀ and f₁, the middle is (z₀ + z₁)/2 + h (f₀ - f₁)/8, and the
        residual is z₁ - z₀ - h (f₀ + 4 f(middle) + f₁)/6.
        """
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
        """A solver for the residual's Jacobian, by banded LU decomposition."""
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
        """Damped Newton steps: one is taken if the correction after it would be shorter."""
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
            for fraction in _STEP_FRACTIONS:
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
        """The solution with its action by Simpson's rule, or None if it is spurious."""
        residual, f, f_middle, _, _, middle = self.evaluate(z)
        if not np.abs(residual).max() < _LARGEST_RESIDUAL:
            return None
        if np.abs(z[[0, -1]] - self.ends).max() > _LARGEST_END_GAP:
            return None
        n, unit = self.n, self.scale[0] * self.scale[-1]
        rate, between = (
            (points[:, n:] * speeds[:, :n]).sum(axis=1)
            for points, speeds in ((z, f), (middle, f_middle))
        )
        actions = np.append(0.0, np.cumsum(self.h[:, 0] / 6 * (rate[:-1] + 4 * between + rate[1:])))
        return Orbit(self.times, z * self.scale, f * self.scale, unit * actions)
