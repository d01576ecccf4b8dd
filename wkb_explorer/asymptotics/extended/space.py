"""The optimal path to extinction in space."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.linalg import expm
from scipy.special import expit

from ...arrays import Floats
from ...errors import SolverError
from ...progress import reporting
from . import homotopy, steady, uniform
from .habitat import Habitat, Modes
from .heteroclinic import Orbit, connect, slowest_rate, time_mesh

_LADDER = ((8, 36), (12, 50), (18, 70), (27, 90), (40, 110), (60, 130))  # modes and times
_TOLERANCE, _WORST = 5e-4, 1e-2
_GROWN_TIMES = 140
_TRIAL_LENGTH = 3.5  # in units of the least length that holds a nucleus
_POSITIONS, _TIMES = 121, 100

UNIFORM, NUCLEATION = "uniform", "nucleation"
_LOCAL_MINIMUM = (
    "The uniform decline is cheaper than any path near it, and no cheaper one by way of a nucleus "
    "was found. That search can fail in a long habitat, so the action may be too high."
)


class Fields(NamedTuple):
    """Counts and momenta as [time, position]."""

    scenario: str
    times: Floats
    positions: Floats
    counts: Floats
    momenta: Floats
    actions: Floats
    error: float
    nucleus: Floats | None
    notes: tuple[str, ...] = ()


class _Path(NamedTuple):
    """`saddle` is None if the path ends in extinction itself. Fronts need a fitted mesh."""

    modes: Modes
    home: Floats
    saddle: Floats | None
    orbit: Orbit
    has_fronts: bool = False

    @property
    def action(self) -> float:
        return float(self.orbit.actions[-1])


def extinction_path(habitat: Habitat) -> Fields:
    with np.errstate(all="ignore"):
        if habitat.varying or habitat.boundary == "absorbing":
            path, error = _converged(habitat)
            return _fields(path, "A" if path.saddle is None else NUCLEATION, error)
        return _in_a_closed_habitat(habitat)


def _in_a_closed_habitat(habitat: Habitat) -> Fields:
    """The whole habitat may decline together. Past a saddle, a nucleus may be cheaper."""
    flat = _well_mixed(habitat)
    ripple = Modes(habitat, 2).damping[1]
    if flat.saddle is None or ripple >= (growth := flat.modes.drift(flat.saddle)[1][0, 0]):
        return _fields(flat, UNIFORM, 1e-5 * flat.action)
    # Near the uniform saddle, a ripple ε moves the basin's edge by ε^(growth/(growth - ripple)).
    # In a long habitat that outweighs its effect of order ε² on the action.
    is_long = ripple < growth / 2
    if not is_long and _resists_ripples(flat, ripple):
        return _fields(flat, UNIFORM, 1e-5 * flat.action, _nucleus_or_none(habitat))
    is_minimum = is_long and _heals_gaps(flat)
    # Fronts are costly to follow in a very long habitat, so a shorter one shows whether they pay.
    excess = max(math.sqrt(growth / ripple) / _TRIAL_LENGTH, 1.0)
    if is_minimum and excess > 1:
        trial = _cheaper_than(
            flat.action / excess, replace(habitat, length=habitat.length / excess), 18
        )
        if trial is None:
            return _uniform_with_doubt(flat)
        is_minimum = False  # the action per length only falls with the length
    if found := _cheaper_than(flat.action, habitat, 18 * excess if is_long else None):
        return _fields(found[0], NUCLEATION, found[1])
    if is_minimum:
        return _uniform_with_doubt(flat)
    if excess > 1:
        raise _not_converged()
    # Just past the branching, Newton's method cannot tell the two paths apart, and they cost the
    # same. The action per length only falls with the length, so a longer habitat bounds the gap.
    for stretch in (1.02, 1.05):
        try:
            gap = (
                flat.action
                - _converged(replace(habitat, length=stretch * habitat.length))[0].action / stretch
            )
        except SolverError:
            continue
        if gap < _WORST * flat.action:
            return _fields(flat, UNIFORM, abs(gap), _nucleus_or_none(habitat))
    raise _not_converged()


def _well_mixed(habitat: Habitat) -> _Path:
    modes = Modes(habitat, 1)
    if (path := _solve(modes, 160, None)) is not None:
        return path
    home = steady.established(modes)
    if (found := uniform.decline(modes, home)) is None:
        raise _not_converged()
    return _Path(modes, home, *found)


def _cheaper_than(
    action: float, habitat: Habitat, front_modes: float | None
) -> tuple[_Path, float] | None:
    try:
        path, error = _converged(habitat, front_modes)
    except SolverError:
        return None
    return (path, error) if path.action < action else None


def _uniform_with_doubt(flat: _Path) -> Fields:
    found = _fields(flat, UNIFORM, 1e-5 * flat.action, _nucleus_or_none(flat.modes.habitat))
    return found._replace(notes=(_LOCAL_MINIMUM,))


def _not_converged() -> SolverError:
    return SolverError(
        "The path in space did not converge. A habitat that is very long, very close to a critical "
        "size, or sharply varying can cause this. So can a model in which a lone individual "
        "neither breeds nor dies."
    )


def _nucleus_or_none(habitat: Habitat) -> tuple[Modes, Floats, Floats] | None:
    modes = Modes(habitat, 12)
    home = steady.established(modes)
    return next(((modes, home, saddle) for saddle in steady.nuclei(modes, home)), None)


def _heals_gaps(flat: _Path) -> bool:
    """Whether a front runs into empty space, so that every part must be brought down by noise."""
    levels = np.linspace(0, 1, 201)[1:]
    return bool(sum(flat.modes.drift(level * flat.home)[0][0] for level in levels) > 0)


def _resists_ripples(flat: _Path, damping: float) -> bool:
    """Whether the action stays convex in the longest ripple, all along the uniform path."""
    times = np.interp(
        np.arange(0, len(flat.orbit.times) - 0.9, 0.5),
        np.arange(len(flat.orbit.times)),
        flat.orbit.times,
    )
    points = flat.orbit.at(times[1::2])
    jacobians = flat.modes.field(points)[1] + np.diag([-damping, damping])
    growth, vectors = np.linalg.eig(jacobians[0])
    ripple = vectors[:, np.argmax(growth.real)].real
    for step, (Q, P) in zip(
        expm(jacobians * np.diff(times[::2])[:, None, None]),
        points * flat.modes.shapes[0, 0],
        strict=True,
    ):
        ripple = step @ ripple / np.abs(ripple).max()
        if ripple[1] * ((1 + P) * ripple[0] + Q * ripple[1]) < 0:
            return False
    return True


def _converged(habitat: Habitat, front_modes: float | None = None) -> tuple[_Path, float]:
    """More modes and times, until the action no longer changes.

    If no path is found at once, one with fronts is sought, with `front_modes` modes or more.
    """
    earlier, error, least = None, math.inf, 0
    with reporting("Solving in space") as report:
        for rung, (count, size) in enumerate(_LADDER):
            report(rung / len(_LADDER))
            modes = Modes(habitat, count + (count % 2 == 0) * bool(habitat.varying))
            path = _solve(modes, max(size, least), earlier)
            if path is None and earlier is None and count >= (front_modes or 18):
                least = _GROWN_TIMES if rung > 2 or not front_modes else 0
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
    if earlier is None or not error < _WORST * earlier.action:
        raise _not_converged()
    return earlier, error + 1e-5 * earlier.action


def _by_homotopy(modes: Modes, size: int) -> _Path | None:
    home = steady.established(modes)
    for saddle in steady.nuclei(modes, home):
        if (orbit := homotopy.from_additive_noise(modes, home, saddle, size)) is not None:
            return _Path(modes, home, saddle, orbit, has_fronts=True)
    return None


def _by_growing(habitat: Habitat, count: int) -> _Path | None:
    """Solve a shorter habitat, and lengthen it step by step."""
    if habitat.varying or habitat.boundary != "absorbing":
        return None
    path, length, step = None, habitat.length, 1.1
    with reporting("Growing the habitat") as report:
        for attempt in range(60):
            report(attempt / 60)
            wanted = min(length * step, habitat.length) if path else length * 0.88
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
            if step < 1.005:
                break
    return None


def _solve(modes: Modes, size: int, coarse: _Path | None) -> _Path | None:
    home, n = steady.established(modes), modes.n
    start = np.append(home, 0 * home)
    if np.linalg.eigvalsh(modes.drift(0 * home)[1])[-1] > 0:
        momentum = steady.extinction_momentum(modes, home)
        ends = [] if momentum is None else [np.append(0 * home, momentum)]
    else:
        ends = [np.append(saddle, 0 * home) for saddle in steady.nuclei(modes, home)]
    found = []
    for end in ends:
        saddle = end[:n] if end[:n].any() else None
        if coarse is not None and coarse.has_fronts:
            orbit = homotopy.reconnected(modes.field, start, end, coarse.orbit, size)
            return None if orbit is None else _Path(modes, home, saddle, orbit, has_fronts=True)
        rates = slowest_rate(modes.field, start), slowest_rate(modes.field, end)
        times = time_mesh(*rates, size)
        if coarse is not None and size >= _GROWN_TIMES:  # retreating fronts take time to meet
            times = times * max(
                1,
                1
                + modes.habitat.length
                * min(rates)
                / 40
                / math.sqrt(modes.habitat.diffusivity * min(rates)),
            )
        if coarse is not None and len(ends) == 1:
            guess = np.pad(
                coarse.orbit.at(times).reshape(size, 2, -1),
                ((0, 0), (0, 0), (0, n - coarse.modes.n)),
            ).reshape(size, -1)
        elif saddle is None:
            guess = end + np.outer(expit(-min(rates) * times), start - end)
        else:
            guess = _reversed_relaxation(modes, saddle, home, times)
        orbit = connect(modes.field, start, end, times, guess)
        if orbit is not None and orbit.actions[-1] > 0:
            found.append(_Path(modes, home, saddle, orbit))
    return min(found, key=lambda path: path.action) if len(found) == len(ends) > 0 else None


def _reversed_relaxation(modes: Modes, saddle: Floats, home: Floats, times: Floats) -> Floats:
    """This is the true path wherever the noise is weak and the same everywhere."""
    moments, way = steady.slide(modes, saddle, home, +1)
    distances = np.linalg.norm(way - saddle, axis=1) / np.linalg.norm(home - saddle)
    curve = PchipInterpolator(moments, way)
    backwards = (np.interp(0.5, distances, moments) - times).clip(0, moments[-1])
    q = np.maximum(curve(backwards) @ modes.shapes, 0)
    p = np.linalg.solve(modes.noise(q), -2 * curve(backwards, 1)[..., None])[..., 0] @ modes.shapes
    return np.hstack([modes.project(q * np.exp(-p)), modes.project(np.expm1(p))])


def _fields(
    path: _Path, scenario: str, error: float, onward: tuple[Modes, Floats, Floats] | None = None
) -> Fields:
    """The climb ends at time zero. From a saddle, the rate equation leads on."""
    modes, orbit, x = path.modes, path.orbit, np.linspace(0, path.modes.habitat.length, _POSITIONS)
    habitat = modes.habitat  # on a uniform ring, the nucleus is put in the middle
    places = x + (habitat.boundary == "periodic" and not habitat.varying) * habitat.length / 2
    first, last = np.interp(
        [3e-4, 1 - 1e-3], np.maximum.accumulate(orbit.actions) / path.action, orbit.times
    )
    times = np.linspace(first, last, _TIMES)
    Q, P = (half @ modes.shapes_at(places) for half in np.split(orbit.at(times), 2, axis=1))
    counts, momenta = np.maximum(Q * (1 + P), 0), np.log(np.maximum(1 + P, 1e-9))
    actions = np.append(np.interp(times[:-1], orbit.times, orbit.actions), path.action)
    times, nucleus = times - last, None
    if path.saddle is not None:
        moments, way = steady.slide(modes, path.saddle, path.home, -1)
        later = np.linspace(0, moments[-1], _TIMES + 1)[1:]
        descent = np.maximum(PchipInterpolator(moments, way)(later) @ modes.shapes_at(places), 0)
        times, counts = np.append(times, later), np.vstack([counts, descent])
        momenta, actions = np.vstack([momenta, 0 * descent]), np.pad(actions, (0, _TIMES), "edge")
        nucleus = (
            path.saddle @ modes.shapes_at(places)
            if onward is None
            else onward[2] @ onward[0].shapes_at(places)
        )
    return Fields(scenario, times, x, counts, momenta, actions, error, nucleus)
