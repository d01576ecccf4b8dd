"""The extinction path of SIS on an annealed network.

The class of degree k has the infected share y, the momentum p, the infection rate b = βk, and the
share w of all link ends. Recovery has rate 1. The classes interact only through two mean fields,
Θ = Σ w y and Φ = Σ w (1 - y)(exp p - 1).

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
from ..hamiltonian import Derivatives
from .heteroclinic import Orbit, connect, slowest_rate, time_mesh

# Classes and times. Each level is finer by enough that the change measures the last one's error.
_RESOLUTIONS = ((5, 40), (7, 64), (10, 100), (14, 150), (20, 240))
_TOLERANCE = 2e-4  # relative change of the action (empirical)
_LEAST_ERROR = 1e-5  # relative; the collocation's tolerance, which no comparison of levels shows
_TIMES = 240  # on which each real class is followed, which gives its path to about 1%
_BREAKDOWN = 1e-9  # a Lanczos vector this short is rounding: the weights hold no more nodes
_XTOL, _RTOL = 1e-300, 1e-15  # Θ to rounding, however small it is near R0 = 1
_GUESS_POINTS, _LARGEST_LOGIT = 300, 15  # the guess comes within 10⁻⁶ of both ends


class ClassPaths(NamedTuple):
    """Shares and momenta as [time, class], and the action per node."""

    times: Floats
    infected: Floats
    momenta: Floats
    actions: Floats
    error: float


def extinction_path(degrees: Floats, shares: Floats, R0: float) -> ClassPaths:
    """The instanton from the endemic state to extinction, with S = Σ g ∫ p dy.

    `degrees` are distinct and positive, and the shares g of the nodes have them.
    """
    ends = degrees * shares / (degrees @ shares)
    earlier = math.nan
    for classes, size in _RESOLUTIONS:
        reduced = NetworkHamiltonian(*gauss_nodes(degrees, ends, classes), R0)
        if (orbit := _instanton(reduced, size)) is None:
            continue
        # ∫ p dy of a class counts by its share of the nodes, which is w <k>/k.
        actions = orbit.actions * (degrees @ shares)
        if (error := abs(actions[-1] - earlier)) < _TOLERANCE * actions[-1]:
            times = np.interp(np.linspace(0, size - 1, _TIMES), np.arange(size), orbit.times)
            halves = np.interp(np.arange(2 * _TIMES - 1) / 2, np.arange(_TIMES), times)
            infected, momenta = np.empty((2, len(times), len(degrees)))
            fields = reduced.mean_fields(*np.hsplit(orbit.at(halves), 2))
            _follow_classes(reduced.beta * degrees, np.diff(times), *fields, infected, momenta)
            return ClassPaths(
                times,
                infected,
                momenta,
                np.interp(times, orbit.times, actions),
                error + _LEAST_ERROR * actions[-1],
            )
        earlier = actions[-1]
    raise SolverError(
        "The path on this network did not converge.",
        code="no-convergence",
        advice="Try less extreme degrees, or another R0.",
    )


def gauss_nodes(degrees: Floats, ends: Floats, count: int) -> tuple[Floats, Floats]:
    """Degrees and weights that integrate polynomials in ln k as the shares `ends` do.

    They come from the eigenvectors of Lanczos's tridiagonal matrix (the Golub-Welsch algorithm).
    """
    if len(degrees) <= count:
        return degrees, ends
    x, basis = np.log(degrees), np.sqrt(ends)[None]
    for _ in range(count - 1):
        vector = x * basis[-1]
        for _ in range(2):
            vector -= (basis @ vector) @ basis
        if np.linalg.norm(vector) < _BREAKDOWN:
            break
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    nodes, vectors = np.linalg.eigh(basis * x @ basis.T)
    return np.exp(nodes), vectors[0] ** 2


class NetworkHamiltonian:
    """SIS on degree classes that hold the shares `ends` of all link ends.

        H = Σ (w/k) [bΘ (1 - y)(exp p - 1) + y (exp(-p) - 1)] = βΘΦ + Σ (w/k) y (exp(-p) - 1)

    It is Review, eq. (153), divided by <k>, with x = g y, α = 1 and w/k = g/<k>. The coordinates
    and momenta are y and p, each times `unit` = √(w/k), which makes them canonical. Then

        dy/dt = bΘ (1 - y) exp p - y exp(-p),    dp/dt = bΘ (exp p - 1) - bΦ + 1 - exp(-p).

    Review, eq. (154).
    """

    def __init__(self, degrees: Floats, ends: Floats, R0: float) -> None:
        self.beta = R0 / (ends @ degrees)
        self.b, self.w, self.unit = self.beta * degrees, ends, np.sqrt(ends / degrees)
        self._coupling = np.outer(self.b * self.unit, self.w / self.unit)

    def mean_fields(self, x: Floats, p: Floats) -> tuple[Floats, Floats]:
        """Θ and Φ at each point."""
        y = x / self.unit
        return y @ self.w, ((1 - y) * np.expm1(p / self.unit)) @ self.w

    def derivatives(self, x: Floats, p: Floats, t: Floats | float = 0.0) -> Derivatives:
        """H and its derivatives, for x and p given as [point, class]."""
        theta, phi = self.mean_fields(x, p)
        y, p, i = x / self.unit, p / self.unit, np.arange(len(self.b))
        up, down, gain, loss = np.exp(p), np.exp(-p), np.expm1(p), np.expm1(-p)
        force, susceptible = self.b * theta[:, None], (1 - y) * up
        infections, recoveries = force * susceptible, y * down
        H_px = susceptible[:, :, None] * self._coupling
        H_px[:, i, i] -= force * up + down
        H_pp = np.zeros_like(H_px)
        H_pp[:, i, i] = infections + recoveries
        return Derivatives(
            H=self.beta * theta * phi + (y * loss) @ self.unit**2,
            H_x=(self.b * phi[:, None] - force * gain + loss) * self.unit,
            H_p=(infections - recoveries) * self.unit,
            H_xx=(gain[:, :, None] + gain[:, None]) * -self._coupling,
            H_px=H_px,
            H_pp=H_pp,
        )


def _instanton(hamiltonian: NetworkHamiltonian, size: int) -> Orbit | None:
    """The orbit on `size` times, from a guess that is exact for one class.

    The endemic Θ solves Σ w b/(1 + bΘ) = 1. In the guess each class feels a share s of it, which
    falls from 1 to 0: y = bΘs/(1 + bΘs) and exp p = (1 + bΘs)/(1 + bΘ).
    """
    b, w, unit = hamiltonian.b, hamiltonian.w, hamiltonian.unit
    theta = brentq(lambda theta: w @ (b / (1 + b * theta)) - 1, 0, 1, xtol=_XTOL, rtol=_RTOL)

    def guess(shares: Floats) -> Floats:
        force = b * theta * shares[:, None]
        y, p = force / (1 + force), np.log1p(force) - np.log1p(b * theta)
        return np.hstack([y * unit, p * unit])

    start, end = guess(np.array([1.0, 0.0]))
    # The guess is timed by its own speed, which spans many scales if the infection is strong.
    lowest = -_LARGEST_LOGIT - math.log1p(b.max() * theta)
    logits = np.linspace(_LARGEST_LOGIT, lowest, _GUESS_POINTS)
    speeds = hamiltonian.derivatives(*np.hsplit(guess(expit(logits)), 2)).H_p / unit @ w
    force = b * theta * expit(logits)[:, None]
    lags = (force / (1 + force) ** 2) @ w * expit(-logits) / np.abs(speeds)
    rates = slowest_rate(hamiltonian, start), slowest_rate(hamiltonian, end)
    clock = np.cumsum(np.minimum(lags, 1 / min(rates))) * (logits[0] - logits[1])
    clock -= np.interp(math.log1p(b @ w * theta) / 2, -logits, clock)
    times = time_mesh(*rates, size, lags.min())
    return connect(hamiltonian, start, end, times, guess(expit(np.interp(times, clock, logits))))


@kernel
def _follow_classes(
    b: Floats, steps: Floats, theta: Floats, phi: Floats, y: Floats, p: Floats
) -> None:
    """Fill y and p of each class, from mean fields given at the times and half-way between.

    With z = exp p, Review, eq. (154) becomes

        dz/dt = bΘ z² + (1 - bΘ - bΦ) z - 1,    dy/dt = bΘ z (1 - y) - y/z.

    The first is a Riccati equation that is stable backwards, and the second is linear. Each step
    solves them exactly for coefficients that are frozen at its middle.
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
