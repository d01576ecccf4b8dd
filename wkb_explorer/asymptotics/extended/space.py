"""The optimal path to extinction in space: which scenario is cheapest, and its fields."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.linalg import expm

from ...arrays import Floats
from ...errors import SolverError
from ...notes import Note, warning
from . import steady
from .habitat import Habitat, Modes
from .habitat_hamiltonian import HabitatHamiltonian
from .heteroclinic import hamiltons_equations
from .instanton import (
    FRONT_MODES,
    LARGEST_ERROR,
    LEAST_ERROR,
    ModalPath,
    converged,
    not_converged,
    well_mixed,
)

_TRIAL_LENGTH = 3.5  # in units of the least length that holds a nucleus (empirical)
_LENGTH_FACTORS = (1.02, 1.05)  # just enough to part two paths that have branched (empirical)
_LEVELS = np.linspace(0, 1, 201)[1:]  # shares of the metastable count; only a sign is needed

# These shape the fields that are returned, and not the action.
_POSITIONS, _TIMES = 121, 100
_NUCLEUS_MODES = 12
_SHOWN_ACTION = (3e-4, 1 - 1e-3)  # the shares of it at which the endless tails are cut off
_SMALLEST_Z = 1e-9  # a floor on exp(p), which reaches zero if no lone individual dies

UNIFORM, NUCLEATION = "uniform", "nucleation"
_LOCAL_MINIMUM = warning(
    "local-minimum",
    "The uniform decline is cheaper than any path near it, and no cheaper one by way of a nucleus "
    "was found. That search can fail in a long habitat, so the action may be too high.",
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
    notes: tuple[Note, ...] = ()


def extinction_path(habitat: Habitat) -> Fields:
    """The cheapest path to extinction that is found. Its action is ∫∫ p ∂q/∂t dx dt.

    The path solves Review, eqs. (162) and (163), generalised to any jumps.
    """
    with np.errstate(all="ignore"):
        if habitat.varying or habitat.boundary == "absorbing":
            path, error = converged(habitat)
            return _fields(path, "A" if path.saddle is None else NUCLEATION, error)
        return _in_a_closed_habitat(habitat)


def _in_a_closed_habitat(habitat: Habitat) -> Fields:
    """The whole habitat may decline together. Past a saddle, a nucleus may be cheaper."""
    flat = well_mixed(habitat)
    ripple = Modes(habitat, 2).damping[1]
    if flat.saddle is None or ripple >= (growth := flat.modes.drift(flat.saddle)[1][0, 0]):
        return _fields(flat, UNIFORM, LEAST_ERROR * flat.action)
    # Near the uniform saddle, a ripple ε moves the basin's edge by ε^(growth/(growth - ripple)).
    # In a long habitat that outweighs its effect of order ε² on the action.
    is_long = ripple < growth / 2
    if not is_long and _resists_ripples(flat, ripple):
        return _fields(flat, UNIFORM, LEAST_ERROR * flat.action, _nucleus_or_none(habitat))
    is_minimum = is_long and _heals_gaps(flat)
    # Fronts are costly to follow in a very long habitat, so a shorter one shows whether they pay.
    excess = max(math.sqrt(growth / ripple) / _TRIAL_LENGTH, 1.0)
    if is_minimum and excess > 1:
        trial = _cheaper_than(
            flat.action / excess, replace(habitat, length=habitat.length / excess), FRONT_MODES
        )
        if trial is None:
            return _local_minimum(flat)
        is_minimum = False  # the action per length only falls with the length
    if found := _cheaper_than(flat.action, habitat, FRONT_MODES * excess if is_long else None):
        return _fields(found[0], NUCLEATION, found[1])
    if is_minimum:
        return _local_minimum(flat)
    if excess > 1:
        raise not_converged()
    # Just past the branching, Newton's method cannot tell the two paths apart, and they cost the
    # same. The action per length only falls with the length, so a longer habitat bounds the gap.
    for factor in _LENGTH_FACTORS:
        try:
            gap = (
                flat.action
                - converged(replace(habitat, length=factor * habitat.length))[0].action / factor
            )
        except SolverError:
            continue
        if gap < LARGEST_ERROR * flat.action:
            return _fields(flat, UNIFORM, abs(gap), _nucleus_or_none(habitat))
    raise not_converged()


def _cheaper_than(
    action: float, habitat: Habitat, front_modes: float | None
) -> tuple[ModalPath, float] | None:
    try:
        path, error = converged(habitat, front_modes)
    except SolverError:
        return None
    return (path, error) if path.action < action else None


def _local_minimum(flat: ModalPath) -> Fields:
    found = _fields(flat, UNIFORM, LEAST_ERROR * flat.action, _nucleus_or_none(flat.modes.habitat))
    return found._replace(notes=(_LOCAL_MINIMUM,))


def _nucleus_or_none(habitat: Habitat) -> tuple[Modes, Floats, Floats] | None:
    modes = Modes(habitat, _NUCLEUS_MODES)
    metastable = steady.established(modes)
    return next(((modes, metastable, saddle) for saddle in steady.nuclei(modes, metastable)), None)


def _heals_gaps(flat: ModalPath) -> bool:
    """Whether a front runs into empty space, so that every part must be brought down by noise.

    It does if the potential V = ∫ f dq is higher at the metastable count than at zero.
    V is that of Review, eq. (160).
    """
    return bool(sum(flat.modes.drift(level * flat.metastable)[0][0] for level in _LEVELS) > 0)


def _resists_ripples(flat: ModalPath, damping: float) -> bool:
    """Whether the action stays convex in the longest ripple, all along the uniform path.

    The ripple follows the linearised Hamilton's equations, and δp δq must stay positive.
    """
    size = len(flat.orbit.times)
    times = np.interp(np.arange(2 * size - 1) / 2, np.arange(size), flat.orbit.times)
    points = flat.orbit.at(times[1::2])
    _, jacobians = hamiltons_equations(HabitatHamiltonian(flat.modes), points)
    jacobians += np.diag([-damping, damping])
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


def _fields(
    path: ModalPath, scenario: str, error: float, onward: tuple[Modes, Floats, Floats] | None = None
) -> Fields:
    """The climb ends at time zero. From a saddle, the rate equation leads on."""
    modes, orbit, x = path.modes, path.orbit, np.linspace(0, path.modes.habitat.length, _POSITIONS)
    habitat = modes.habitat  # on a uniform ring, the nucleus is put in the middle
    places = x + (habitat.boundary == "periodic" and not habitat.varying) * habitat.length / 2
    first, last = np.interp(
        _SHOWN_ACTION, np.maximum.accumulate(orbit.actions) / path.action, orbit.times
    )
    times = np.linspace(first, last, _TIMES)
    Q, P = (half @ modes.shapes_at(places) for half in np.split(orbit.at(times), 2, axis=1))
    counts, momenta = np.maximum(Q * (1 + P), 0), np.log(np.maximum(1 + P, _SMALLEST_Z))
    actions = np.append(np.interp(times[:-1], orbit.times, orbit.actions), path.action)
    times, nucleus = times - last, None
    if path.saddle is not None:
        moments, trajectory = steady.relaxation(modes, path.saddle, path.metastable, -1)
        later = np.linspace(0, moments[-1], _TIMES + 1)[1:]
        descent = np.maximum(
            PchipInterpolator(moments, trajectory)(later) @ modes.shapes_at(places), 0
        )
        times, counts = np.append(times, later), np.vstack([counts, descent])
        momenta, actions = np.vstack([momenta, 0 * descent]), np.pad(actions, (0, _TIMES), "edge")
        nucleus = (
            path.saddle @ modes.shapes_at(places)
            if onward is None
            else onward[2] @ onward[0].shapes_at(places)
        )
    return Fields(scenario, times, x, counts, momenta, actions, error, nucleus)
