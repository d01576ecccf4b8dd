"""The extinction path of SIS on an annealed network.

Class k has the infected share y, the momentum p, the infection rate b = βk, and the share w of all
link ends. With Θ = Σ w y and Φ = Σ w (1 - y)(exp p - 1),

    dy/dt = bΘ(1 - y) exp p - y exp(-p),    dp/dt = bΘ(exp p - 1) - bΦ + 1 - exp(-p).

The path is smooth in ln k, so many classes are replaced by a few Gauss nodes in it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from ...arrays import Floats
from ...compiling import kernel
from ...errors import SolverError
from .heteroclinic import Orbit, connect, slowest_rate, time_mesh

_LADDER = ((5, 40), (7, 64), (10, 100), (14, 150), (20, 240))  # classes and times
_TOLERANCE = 2e-4


class ClassPaths(NamedTuple):
    """Shares and momenta as [time, class], and the action per node."""

    times: Floats
    infected: Floats
    momenta: Floats
    actions: Floats
    error: float


def extinction_path(degrees: Floats, shares: Floats, R0: float) -> ClassPaths:
    """`degrees` are distinct and positive. `shares` of the nodes have them."""
    ends = degrees * shares / (degrees @ shares)
    earlier = math.nan
    for classes, size in _LADDER:
        reduced = _Classes(*gauss_nodes(degrees, ends, classes), R0)
        if (orbit := reduced.solve(size)) is None:
            continue
        # ∫ p dy of a class counts by its share of the nodes, which is w <k>/k.
        actions = orbit.actions * (degrees @ shares)
        if (error := abs(actions[-1] - earlier)) < _TOLERANCE * actions[-1]:
            times = np.interp(np.linspace(0, size - 1, 240), np.arange(size), orbit.times)
            infected, momenta = np.empty((2, len(times), len(degrees)))
            fields = reduced.fields(
                orbit.at(np.interp(np.arange(0, 239.1, 0.5), np.arange(240), times))
            )
            _follow_classes(reduced.beta * degrees, np.diff(times), *fields, infected, momenta)
            return ClassPaths(
                times,
                infected,
                momenta,
                np.interp(times, orbit.times, actions),
                error + 1e-5 * actions[-1],
            )
        earlier = actions[-1]
    raise SolverError(
        "The path on this network did not converge. Try less extreme degrees, or another R0."
    )


def gauss_nodes(degrees: Floats, ends: Floats, count: int) -> tuple[Floats, Floats]:
    """Degrees and weights that integrate polynomials in ln k, by Lanczos's method."""
    if len(degrees) <= count:
        return degrees, ends
    x, basis = np.log(degrees), np.sqrt(ends)[None]
    for _ in range(count - 1):
        vector = x * basis[-1]
        for _ in range(2):
            vector -= (basis @ vector) @ basis
        if np.linalg.norm(vector) < 1e-9:
            break
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    nodes, vectors = np.linalg.eigh(basis * x @ basis.T)
    return np.exp(nodes), vectors[0] ** 2


class _Classes:
    """The solver's coordinates are y and p, each times √(w/k), so that they are canonical."""

    def __init__(self, degrees: Floats, ends: Floats, R0: float) -> None:
        self.beta = R0 / (ends @ degrees)
        self.b, self.w, self.n = self.beta * degrees, ends, len(degrees)
        self.unit = np.tile(np.sqrt(ends / degrees), 2)
        self.theta = brentq(
            lambda theta: ends @ (self.b / (1 + self.b * theta)) - 1, 0, 1, xtol=1e-300, rtol=1e-15
        )

    def blend(self, share: Floats) -> Floats:
        """A path from the endemic state (1) to extinction (0). It is exact for one class."""
        force = self.b * self.theta
        now = force * share[:, None]
        return np.hstack([now / (1 + now), np.log1p(now) - np.log1p(force)]) * self.unit

    def fields(self, z: Floats) -> tuple[Floats, Floats]:
        y, p = np.split(z / self.unit, 2, axis=1)
        return y @ self.w, ((1 - y) * np.expm1(p)) @ self.w

    def field(self, z: Floats) -> tuple[Floats, Floats]:
        b, w, n = self.b, self.w, self.n
        y, p = np.split(z / self.unit, 2, axis=1)
        theta, phi = (each[:, None] for each in self.fields(z))
        up, down, gain = np.exp(p), np.exp(-p), np.expm1(p)
        velocity = np.hstack(
            [b * theta * (1 - y) * up - y * down, b * (theta * gain - phi) - np.expm1(-p)]
        )
        jacobian, i = np.zeros((len(z), 2 * n, 2 * n)), np.arange(n)
        jacobian[:, :n, :n] = (b * (1 - y) * up)[..., None] * w
        jacobian[:, n:, :n] = (b * gain)[..., None] * w + b[:, None] * (w * gain)[:, None]
        jacobian[:, n:, n:] = -b[:, None] * (w * (1 - y) * up)[:, None]
        jacobian[:, i, i] -= b * theta * up + down
        jacobian[:, n + i, n + i] += b * theta * up + down
        jacobian[:, i, n + i] = b * theta * (1 - y) * up + y * down
        return velocity * self.unit, jacobian * (self.unit[:, None] / self.unit)

    def solve(self, size: int) -> Orbit | None:
        start, end = self.blend(np.array([1.0, 0.0]))
        # The blend is timed by its own speed, which spans many scales if the infection is strong.
        logits = np.linspace(15, -15 - math.log1p(self.b.max() * self.theta), 300)
        points = self.blend(expit(logits))
        speeds = -(self.field(points)[0] / self.unit)[:, : self.n] @ self.w
        force = self.b * self.theta * expit(logits)[:, None]
        lags = (force / (1 + force) ** 2) @ self.w * expit(-logits) / np.abs(speeds)
        rates = slowest_rate(self.field, start), slowest_rate(self.field, end)
        clock = np.cumsum(np.minimum(lags, 1 / min(rates))) * (logits[0] - logits[1])
        clock -= np.interp(math.log1p(self.b @ self.w * self.theta) / 2, -logits, clock)
        times = time_mesh(*rates, size, lags.min())
        return connect(
            self.field, start, end, times, self.blend(expit(np.interp(times, clock, logits)))
        )


@kernel
def _follow_classes(
    b: Floats, steps: Floats, theta: Floats, phi: Floats, y: Floats, p: Floats
) -> None:
    """Each class in the given fields, which are also given half-way between the times.

    z = exp p obeys a Riccati equation that is stable backwards, and y a linear one.
    """
    for k in range(len(b)):
        z = 1.0
        for time in range(len(steps), -1, -1):
            square, middle = (
                b[k] * max(theta[2 * time + (time < len(steps))], 0.0),
                phi[2 * time + (time < len(steps))],
            )
            linear = 1 - square - b[k] * middle
            root = math.sqrt(linear**2 + 4 * square)
            rest = 2 / (linear + root) if linear > 0 else (root - linear) / (2 * square)
            fading = math.exp(-root * steps[time]) if time < len(steps) else 0.0
            z = rest + (z - rest) * fading / (1 + (z - rest) * square * (1 - fading) / root)
            p[time, k] = math.log(z)
        y[0, k] = b[k] * theta[0] / (1 + b[k] * theta[0])
        for time in range(len(steps)):
            z = math.exp((p[time, k] + p[time + 1, k]) / 2)
            rising = b[k] * max(theta[2 * time + 1], 0.0) * z
            rest = rising / (rising + 1 / z)
            y[time + 1, k] = rest + (y[time, k] - rest) * math.exp(-(rising + 1 / z) * steps[time])
