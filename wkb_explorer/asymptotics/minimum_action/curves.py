"""Curves for first paths. Those from a stable fixed point move on all of its time scales.

A curve with one time scale is very dear where some reactions are far faster than others, and from
there the minimiser can settle on a detour.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.linalg import expm

from ...arrays import Floats
from ...dynamics.rate_equation import Flow, integrate
from ...errors import SolverError
from .boundary_conditions import RADIANS_PER_ELEMENT, AtFixedPoint
from .mesh import FEWEST_ELEMENTS, Mesh, node_times

_LEAST_COUNT = 1e-60  # far below the integrator's absolute tolerance, so it replaces only noise
_DEFECTIVE = 1e8  # with eigenvectors of this condition number, half of the digits are lost

# The figures from here on are empirical. They shape first paths, which the minimiser corrects.
_SAMPLES, _MOST_ELEMENTS, _MOST_REST_ELEMENTS = 240, 160, 30
_TOLERANCE = 1e-6  # of the rate equation
_ATTEMPTS, _LONGER = 3, 4  # a relaxation that has not arrived is followed this much longer
_FIRST_LAG, _FADED = 0.02, 6  # in units of the fastest mode's time, and of a mode's own
_SHORTEST_WINDOW = 2  # in units of the slowest mode's time
_CHANGE_PER_ELEMENT, _GROWTH_PER_ELEMENT = 1.5, 0.7  # of ln x, and of ln(lag)
_NEAR = 0.03  # the share of its distance from the fixed point at which a curve begins


def floored_ln(x: Floats) -> Floats:
    """ln x, finite also where the integrator has taken a count to zero."""
    return np.log(np.maximum(x, _LEAST_COUNT))


def exponential_approach(
    start: Floats, end: Floats, rates: Floats | float, durations: Floats
) -> Mesh:
    """u = end + (start - end) (exp(-k t) - exp(-k T))/(1 - exp(-k T)), which arrives at time T.

    The `rates` k are one number, or one for each species.
    """
    fading = np.exp(-np.outer(node_times(durations), rates))
    return Mesh.at_nodes(end + (start - end) * (fading - fading[-1]) / (1 - fading[-1]), durations)


def forced_motion(
    flow: Flow,
    start: Floats,
    driven: list[int],
    forcing: Callable[[Floats | float], Floats],
    times: Floats,
    tolerance: float,
) -> Floats:
    """ln x at the times, if that of the `driven` species is `forcing(t)` and the others follow."""

    def slope(x: Floats, time: float) -> Floats:
        x = np.maximum(x, 0.0)
        x[driven] = np.exp(forcing(time))
        drift = flow.drift(x)
        drift[driven] = 0.0
        return drift

    u = floored_ln(integrate(slope, np.exp(start), times, tolerance))
    u[:, driven] = forcing(times[:, None])
    return u


def gaussian_climb(origin: AtFixedPoint, end: Floats) -> Mesh | None:
    """The optimal path of the linear noise approximation: e(-τ) = C exp(Jᵀτ) C⁻¹ e(0).

    Here e = ln(x/x*), J is the Jacobian and C the covariance. None if it turns too often.
    """
    lags = _lags(origin.eigenvalues)
    offsets = _linear_motion(origin.backward_jacobian, end - origin.u, lags)
    return _fitted(lags, origin.u + offsets, origin.u, origin.eigenvalues, is_reversed=True)


def reversed_relaxation(flow: Flow, origin: AtFixedPoint, end: Floats) -> Mesh | None:
    """The relaxation from `end` to the fixed point, run backwards.

    This is the optimal path if the reactions are in detailed balance. None if it leads
    elsewhere or turns too often.
    """
    x = np.exp(end)
    fastest = np.abs(flow.drift(x) / x).max()
    lags = _lags(origin.eigenvalues, fastest)
    for _ in range(_ATTEMPTS):  # leaving a saddle or a trough takes longer than settling
        try:
            u = floored_ln(flow.follow(x, lags, _TOLERANCE))
        except SolverError:
            return None
        if np.abs(u[-1] - origin.u).max() < _NEAR * min(np.abs(end - origin.u).max(), 1):
            return _fitted(lags, u, origin.u, origin.eigenvalues, is_reversed=True)
        lags = np.union1d(lags, np.linspace(0, _LONGER * lags[-1], _SAMPLES))
    return None


def reversed_descents(flow: Flow, origin: AtFixedPoint, saddle: Floats) -> Iterator[Mesh]:
    """The relaxation from a saddle to the fixed point, run backwards, and a rest at the saddle."""
    speeds = np.abs(flow.eigenvalues(saddle))
    for side in flow.beside_saddle(saddle):
        if (mesh := reversed_relaxation(flow, origin, np.log(side))) is not None:
            ends = 1 / speeds.max(), 2 / speeds.min()
            count = 2 + int(min(np.log(ends[1] / ends[0]), _MOST_REST_ELEMENTS))
            durations = np.geomspace(*ends, count)
            first, last = mesh.u[-1], np.log(saddle)
            fading = np.exp(-speeds.max() * node_times(durations))[:, None]
            yield mesh.then(_ending_at(last + (first - last) * fading, durations, last))


def _ending_at(u: Floats, durations: Floats, last: Floats) -> Mesh:
    return Mesh.at_nodes(np.vstack([u[:-1], last]), durations)


def through_stable_manifold(flow: Flow, origin: AtFixedPoint, saddle: Floats) -> Mesh | None:
    """The Gaussian climb to the edge of the basin, and the free motion along it to the saddle."""
    u = np.log(saddle)
    jacobian = flow.jacobian(saddle) * saddle / saddle[:, None]
    growth, modes = np.linalg.eig(jacobian)
    unstable = np.argmax(growth.real)
    mode, normal = modes[:, unstable].real, np.linalg.pinv(modes)[unstable].real
    along = origin.covariance @ normal
    edge = origin.u + along * (normal @ (u - origin.u)) / (normal @ along)
    if (climb := gaussian_climb(origin, edge)) is None:
        return None
    # With the unstable mode turned round, rounding errors along it decay.
    stable = jacobian - 2 * growth[unstable].real * np.outer(mode, normal)
    lags = _lags(growth)
    slide = _fitted(lags, u + _linear_motion(stable, edge - u, lags), u, growth, is_reversed=False)
    return None if slide is None else climb.then(_ending_at(slide.u, slide.durations, u))


def _lags(eigenvalues: Floats, fastest: float = 0.0) -> Floats:
    """Times from zero to several times the slowest mode's, which resolve every mode."""
    longest = _FADED / np.abs(eigenvalues.real).min()
    shortest = _FIRST_LAG / max(np.abs(eigenvalues).max(), fastest)
    return np.union1d(np.geomspace(shortest, longest, _SAMPLES), np.linspace(0, longest, _SAMPLES))


def _linear_motion(matrix: Floats, first: Floats, times: Floats) -> Floats:
    """exp(matrix·t) first, as [time, species]."""
    values, vectors = np.linalg.eig(matrix)
    if np.linalg.cond(vectors) > _DEFECTIVE:  # nearly equal modes, as in a cascade
        return expm(matrix * times[:, None, None]) @ first
    return (np.exp(times[:, None] * values) * np.linalg.solve(vectors, first) @ vectors.T).real


def _fitted(
    lags: Floats, u: Floats, rest: Floats, eigenvalues: Floats, is_reversed: bool
) -> Mesh | None:
    """Elements for a motion that comes to `rest`, sampled at the `lags`."""
    distances = np.abs(u - rest).max(axis=1)
    is_far = distances > _NEAR * min(distances.max(), 1)
    # In a window shorter than the slowest mode, the minimiser cannot see what that mode would save.
    is_far |= lags < _SHORTEST_WINDOW / np.abs(eigenvalues).min()
    kept = np.flatnonzero(is_far).max(initial=0) + 2
    lags, u = lags[:kept], u[:kept]
    is_active = np.abs(eigenvalues.real) * lags[1:, None] < _FADED
    turns = (np.abs(eigenvalues.imag) * is_active).max(axis=1) * np.diff(lags)
    changes = np.abs(np.diff(u, axis=0)).max(axis=1)
    growth = np.diff(np.log(lags + 0.5 / np.abs(eigenvalues).max()))
    needed = turns / RADIANS_PER_ELEMENT + changes / _CHANGE_PER_ELEMENT
    counts = np.append(0.0, np.cumsum(needed + growth / _GROWTH_PER_ELEMENT))
    if not counts[-1] < _MOST_ELEMENTS:
        return None
    marks = np.linspace(0, counts[-1], max(int(counts[-1]), FEWEST_ELEMENTS) + 1)
    edges = np.interp(marks, counts, lags)
    mesh = Mesh.through(PchipInterpolator(lags, u), np.diff(edges))
    return Mesh(mesh.durations[::-1].copy(), mesh.u[::-1].copy(), mesh.p) if is_reversed else mesh
