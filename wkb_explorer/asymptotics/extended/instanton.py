"""The instanton of a habitat, found with more and more Fourier modes and times."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import expit

from ...arrays import Floats
from ...errors import SolverError
from ...progress import reporting
from . import homotopy, steady, uniform
from .habitat import Habitat, Modes
from .habitat_hamiltonian import HabitatHamiltonian
from .heteroclinic import Orbit, connect, slowest_rate, time_mesh

# Modes and times. Each level is finer by enough that the change measures the last one's error.
_RESOLUTIONS = ((8, 36), (12, 50), (18, 70), (27, 90), (40, 110), (60, 130))
_TOLERANCE = 5e-4  # relative change of the action (empirical)
LARGEST_ERROR = 1e-2  # relative; beyond it the result is refused
LEAST_ERROR = 1e-5  # relative; the collocation's tolerance, which no comparison of levels shows

# The rest are empirical.
FRONT_MODES = 18  # the fewest modes that resolve a front
_WELL_MIXED_TIMES = 160  # one mode is cheap, so it is solved once, finely
_GROWN_TIMES = 140  # for a path with fronts
_MAX_LENGTHS = 60  # tried while a habitat is grown
_SHORTENING, _FIRST_GROWTH, _LEAST_GROWTH = 0.88, 1.1, 1.005  # factors on its length
_FRONT_CROSSING = 40  # diffusion lengths of habitat for which the time mesh is doubled


class ModalPath(NamedTuple):
    """An instanton in the amplitudes of some modes.

    `saddle` is None if the path ends in extinction itself. Fronts need a fitted mesh.
    """

    modes: Modes
    metastable: Floats
    saddle: Floats | None
    orbit: Orbit
    has_fronts: bool = False

    @property
    def action(self) -> float:
        return float(self.orbit.actions[-1])


def well_mixed(habitat: Habitat) -> ModalPath:
    """The path on which a closed, uniform habitat declines as a whole."""
    modes = Modes(habitat, 1)
    if (path := _solve(modes, _WELL_MIXED_TIMES, None)) is not None:
        return path
    metastable = steady.established(modes)
    if (found := uniform.decline(modes, metastable)) is None:
        raise not_converged()
    return ModalPath(modes, metastable, *found)


def converged(habitat: Habitat, front_modes: float | None = None) -> tuple[ModalPath, float]:
    """The path and the error of its action, with more modes and times until that is small.

    If no path is found at once, one with fronts is sought, with `front_modes` modes or more.
    """
    earlier, error, least = None, math.inf, 0
    with reporting("Solving in space") as report:
        for level, (count, size) in enumerate(_RESOLUTIONS):
            report(level / len(_RESOLUTIONS))
            modes = Modes(habitat, count + 1 if habitat.varying and count % 2 == 0 else count)
            path = _solve(modes, max(size, least), earlier)
            if path is None and earlier is None and count >= (front_modes or FRONT_MODES):
                least = _GROWN_TIMES if count > FRONT_MODES or not front_modes else 0
                path = (
                    _by_homotopy(modes, max(size, least))
                    if front_modes
                    else _by_growing(habitat, count)
                )
                if path is None:
                    break
            if path is not None:
                error, earlier = abs(path.action - earlier.action) if earlier else math.inf, path
                if error < _TOLERANCE * path.action:
                    break
    if earlier is None or not error < LARGEST_ERROR * earlier.action:
        raise not_converged()
    return earlier, error + LEAST_ERROR * earlier.action


def _by_homotopy(modes: Modes, size: int) -> ModalPath | None:
    metastable = steady.established(modes)
    for saddle in steady.nuclei(modes, metastable):
        if (orbit := homotopy.from_additive_noise(modes, metastable, saddle, size)) is not None:
            return ModalPath(modes, metastable, saddle, orbit, has_fronts=True)
    return None


def _by_growing(habitat: Habitat, count: int) -> ModalPath | None:
    """Solve a shorter habitat, and lengthen it step by step."""
    if habitat.varying or habitat.boundary != "absorbing":
        return None
    path, length, step = None, habitat.length, _FIRST_GROWTH
    with reporting("Growing the habitat") as report:
        for attempt in range(_MAX_LENGTHS):
            report(attempt / _MAX_LENGTHS)
            wanted = min(length * step, habitat.length) if path else length * _SHORTENING
            try:
                found = _solve(Modes(replace(habitat, length=wanted), count), _GROWN_TIMES, path)
            except SolverError:  # too short to hold a population
                return None
            if found is not None and wanted == habitat.length:
                return found
            if found is None and path is not None:
                step = math.sqrt(step)
            else:
                path, length = found, wanted
            if step < _LEAST_GROWTH:
                break
    return None


def _solve(modes: Modes, size: int, coarse: ModalPath | None) -> ModalPath | None:
    """The least action to extinction, or to a nucleus if the empty habitat is stable.

    None unless the path to each possible end is found. `coarse` is a guess, if there is one.
    """
    metastable, n = steady.established(modes), modes.n
    hamiltonian, start = HabitatHamiltonian(modes), np.append(metastable, 0 * metastable)
    if np.linalg.eigvalsh(modes.drift(0 * metastable)[1])[-1] > 0:
        momentum = steady.extinction_momentum(modes, metastable)
        ends = [] if momentum is None else [np.append(0 * metastable, momentum)]
    else:
        ends = [np.append(saddle, 0 * metastable) for saddle in steady.nuclei(modes, metastable)]
    found = []
    for end in ends:
        saddle = end[:n] if end[:n].any() else None
        if coarse is not None and coarse.has_fronts:
            orbit = homotopy.reconnected(hamiltonian, start, end, coarse.orbit, size)
            return (
                None
                if orbit is None
                else ModalPath(modes, metastable, saddle, orbit, has_fronts=True)
            )
        rates = slowest_rate(hamiltonian, start), slowest_rate(hamiltonian, end)
        times = time_mesh(*rates, size)
        if coarse is not None and size >= _GROWN_TIMES:  # retreating fronts take time to meet
            diffusion_length = math.sqrt(modes.habitat.diffusivity / min(rates))
            times = times * (1 + modes.habitat.length / diffusion_length / _FRONT_CROSSING)
        if coarse is not None and len(ends) == 1:
            guess = np.pad(
                coarse.orbit.at(times).reshape(size, 2, -1),
                ((0, 0), (0, 0), (0, n - coarse.modes.n)),
            ).reshape(size, -1)
        elif saddle is None:
            guess = end + np.outer(expit(-min(rates) * times), start - end)
        else:
            guess = _reversed_relaxation(modes, saddle, metastable, times)
        orbit = connect(hamiltonian, start, end, times, guess)
        if orbit is not None and orbit.actions[-1] > 0:
            found.append(ModalPath(modes, metastable, saddle, orbit))
    return min(found, key=lambda path: path.action) if len(found) == len(ends) > 0 else None


def _reversed_relaxation(modes: Modes, saddle: Floats, metastable: Floats, times: Floats) -> Floats:
    """A guess at the instanton: the relaxation run backwards, with p = 2 C⁻¹ dq/dt.

    C is the covariance of the noise. This is exact where the noise is weak and the same everywhere.
    """
    moments, trajectory = steady.relaxation(modes, saddle, metastable, +1)
    distances = np.linalg.norm(trajectory - saddle, axis=1) / np.linalg.norm(metastable - saddle)
    curve = PchipInterpolator(moments, trajectory)
    backwards = (np.interp(0.5, distances, moments) - times).clip(0, moments[-1])
    q = np.maximum(curve(backwards) @ modes.shapes, 0)
    p = np.linalg.solve(modes.noise(q), -2 * curve(backwards, 1)[..., None])[..., 0] @ modes.shapes
    return np.hstack([modes.project(q * np.exp(-p)), modes.project(np.expm1(p))])


def not_converged() -> SolverError:
    """The refusal for a habitat whose path is not found."""
    return SolverError(
        "The path in space did not converge. A habitat that is very long, very close to a critical "
        "size, or sharply varying can cause this. So can a model in which a lone individual "
        "neither breeds nor dies.",
        code="no-convergence",
    )
