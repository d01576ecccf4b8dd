"""The steady profiles of a habitat: established, extinct, and the critical nuclei between.

Each solves D q″ + f(q) = 0, and is given by the amplitudes of its modes.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.integrate import solve_ivp

from ...arrays import Floats
from ...errors import SolverError
from .habitat import Modes
from .habitat_hamiltonian import HabitatHamiltonian

Equation = Callable[[Floats], tuple[Floats, Floats]]

# The step sizes and budgets of the two iterations are empirical.
_MAX_IMPLICIT_STEPS, _MAX_NEWTON_STEPS = 300, 25
_SAFE_STEP = 0.3  # of a growth time: an implicit step past 1 would make an unstable state attract
_STEP_GROWTH = 1.5
_IMPLICIT_DAMPING, _NEWTON_DAMPING = 4, 3  # a change is at most the state's scale over this
_EXTINCT = 1e-9  # of the starting amplitudes
_SETTLED, _CONVERGED = 1e-11, 1e-9  # relative changes, far below the collocation's tolerance

# The first guesses at a nucleus are empirical too. Widths are in diffusion lengths.
_CENTRES = 7  # of dents, in a habitat that varies
_DENT_WIDTHS, _DENT_SHARES = (2, 1.2, 4), (0.2, 0.4)  # the shares are of the habitat's length
_RIPPLE_HEIGHTS, _REMNANT_WIDTHS = (0.2, 0.5), (3, 6)
_LEVELS = np.linspace(0.9999, 0, 4000)  # shares of the metastable count, to find the threshold
_FAR_FROM_DENT = 50  # widths; it keeps cosh² from overflowing
_SAME_NUCLEUS = 1e-4  # of the distance from the metastable profile
_UNDERSHOOT = 0.02  # of the metastable count: a truncated Fourier series may dip below zero

# A relaxation starts and ends at these shares of its length. Towards the metastable profile it is
# the guess at an instanton, tails included. Towards extinction it is only drawn.
_GUESS_GAP, _DRAWN_START, _DRAWN_END = 1e-4, 1e-2, 3e-3
_DRAWN_END_OF_SADDLE = 9  # it also goes on until the saddle has shrunk by this factor
_LONGEST_RELAXATION = 3000  # growth times of the saddle; any longer, and it has stuck elsewhere
_RTOL, _ATOL = 1e-12, 1e-6  # the error is held to a share of that length, not of the amplitudes


def stable_state(equation: Equation, a: Floats, relaxation_rate: float) -> Floats | None:
    """The stable state that a gradient flow F reaches from a, by pseudo-transient continuation.

    Implicit Euler steps, (1/step - F′) change = F, grow into Newton's. Unlike Newton's method
    alone, they cannot end on an unstable state. None if they do not settle.
    """
    step, scale = _SAFE_STEP / relaxation_rate, np.abs(a).max()
    for _ in range(_MAX_IMPLICIT_STEPS):
        slope, jacobian = equation(a)
        if not np.isfinite(jacobian).all():
            return None
        growth = np.linalg.eigvalsh(jacobian)[-1]
        step = min(_STEP_GROWTH * step, _SAFE_STEP / growth if growth > 0 else np.inf)
        change = np.linalg.solve(np.eye(len(a)) / step - jacobian, slope)
        a = a + change / max(1, _IMPLICIT_DAMPING * np.abs(change).max() / np.abs(a).max())
        if np.abs(a).max() < _EXTINCT * scale:
            return 0 * a
        if np.abs(change).max() < _SETTLED * np.abs(a).max() and step * growth < -1:
            return a
    return None


def established(modes: Modes) -> Floats:
    """The metastable profile that the model's starting count relaxes to.

    It is a stable solution of Review, eq. (159).
    """
    start = modes.project(np.full(len(modes.x), float(max(*modes.habitat.model.start.values(), 1))))
    found = stable_state(modes.drift, start, _relaxation_rate(modes, start))
    if found is None:
        raise SolverError(
            "The population does not settle on a steady profile.",
            code="no-convergence",
            advice="Check that its growth is limited.",
        )
    if not found.any():
        raise SolverError(
            "No population is established: it dies out even without noise.",
            code="not-rare",
            advice="Use a longer habitat, slower diffusion, or a larger starting count.",
        )
    return found


def _relaxation_rate(modes: Modes, a: Floats) -> float:
    return float(np.abs(modes.rates(a @ modes.shapes)[1]).sum(axis=0).max())


def extinction_momentum(modes: Modes, metastable: Floats) -> Floats | None:
    """P where the population has gone: minus the chance that one individual establishes.

    At Q = 0 it solves H_Q = 0, and it is stable when dP/dt = -H_Q runs backwards.
    """

    def backwards(b: Floats) -> tuple[Floats, Floats]:
        found = HabitatHamiltonian(modes).derivatives(0 * b[None], b[None])
        return found.H_x[0], found.H_px[0].T

    shape = metastable / np.abs(metastable @ modes.shapes).max()
    return stable_state(backwards, -0.5 * shape, _relaxation_rate(modes, metastable))


def nuclei(modes: Modes, metastable: Floats) -> list[Floats]:
    """The critical nuclei: steady profiles with one unstable direction.

    They are solutions of Review, eq. (159). Newton's method starts from dents of many sizes in
    the metastable profile. In a uniform habitat the first nucleus found is the only one returned.
    """
    habitat, usual = modes.habitat, metastable @ modes.shapes
    rate = -np.linalg.eigvalsh(modes.drift(metastable)[1])[-1]
    width = np.sqrt(habitat.diffusivity / rate)
    centres = np.linspace(0, habitat.length, _CENTRES) if habitat.varying else [0.0]
    # Where the local drift changes sign tells how deep a dent must be.
    levels = _LEVELS[:, None] * usual[np.argmax(usual)] + 0 * usual
    means = habitat.generating.means
    is_falling = np.tensordot(means, modes.rates(levels)[0], 1)[:, np.argmax(usual)] < 0
    is_falling &= np.maximum.accumulate(~is_falling)
    depth = 1 - levels[np.argmax(is_falling), 0] / usual.max() if is_falling.any() else 0.5
    dents = [np.ones(len(usual)), 0.5 * np.ones(len(usual))]
    sizes = *_DENT_WIDTHS, *(share * habitat.length / width for share in _DENT_SHARES)
    dents += [_bump(modes.x - centre, size * width) for centre, size in product(centres, sizes)]
    if habitat.boundary != "absorbing":
        dents += [
            1 + size * np.cos(modes.wavenumbers[min(1, modes.n - 1)] * modes.x)
            for size in _RIPPLE_HEIGHTS
        ]
    # Between deadly walls, or where a gap would heal, the saddle is a small remnant instead.
    away = np.abs(modes.x - habitat.length / (1 if habitat.boundary == "reflecting" else 2))
    dents += [(1 - (1 - depth) * _bump(away, size * width)) / depth for size in _REMNANT_WIDTHS]
    found: list[Floats] = []
    for dent in dents:
        a = _root(modes, modes.project(usual * np.maximum(1 - depth * dent, 0)), metastable)
        if a is None:
            continue
        near = _SAME_NUCLEUS * np.abs(a - metastable).max()
        if (
            not any(np.abs(a - known).max() < near for known in found)
            and (np.linalg.eigvalsh(modes.drift(a)[1]) > 0).sum() == 1
            and (a @ modes.shapes).min() > -_UNDERSHOOT * usual.max()
        ):
            found.append(a)
        if found and not habitat.varying:
            break
    return found


def _bump(x: Floats, width: float) -> Floats:
    """(3/2) sech²(x/width), the shape of the nucleus near a saddle-node bifurcation."""
    return 1.5 / np.cosh(np.minimum(np.abs(x) / width, _FAR_FROM_DENT)) ** 2


def _root(modes: Modes, a: Floats, metastable: Floats) -> Floats | None:
    """Newton's method, in steps short enough that it finds a steady profile near the guess a."""
    distance = np.abs(a - metastable).max()
    for _ in range(_MAX_NEWTON_STEPS):
        slope, jacobian = modes.drift(a)
        if not np.isfinite(jacobian).all():
            return None
        change = np.linalg.solve(jacobian, slope)
        a = a - change / max(1, _NEWTON_DAMPING * np.abs(change).max() / distance)
        if np.abs(change).max() < _CONVERGED * distance:
            return a
    return None


def relaxation(
    modes: Modes, saddle: Floats, metastable: Floats, direction: int
) -> tuple[Floats, Floats]:
    """The times and amplitudes from the saddle to the metastable profile (+1) or to zero (-1)."""
    growth, vectors = np.linalg.eigh(modes.drift(saddle)[1])
    mode = vectors[:, -1] * direction * np.sign(vectors[:, -1] @ (metastable - saddle))
    distance, goal = np.linalg.norm(metastable - saddle), metastable * (direction > 0)
    offset, near = _GUESS_GAP, _GUESS_GAP * distance
    if direction < 0:  # a weak Allee effect puts the saddle close to extinction
        height = np.linalg.norm(saddle)
        distance, offset = min(distance, height), _DRAWN_START
        near = min(_DRAWN_END * np.linalg.norm(metastable), height / _DRAWN_END_OF_SADDLE)

    def has_arrived(_: float, a: Floats) -> float:
        return float(np.linalg.norm(a - goal) - near)

    has_arrived.terminal = True  # type: ignore[attr-defined]
    found = solve_ivp(
        lambda _, a: modes.drift(a)[0],
        (0, _LONGEST_RELAXATION / growth[-1]),
        saddle + offset * distance * mode,
        "LSODA",
        jac=lambda _, a: modes.drift(a)[1],
        events=has_arrived,
        rtol=_RTOL,
        atol=_ATOL * distance,
    )
    if found.status != 1:
        raise SolverError(
            "The population does not die out in one step: there is another steady profile on the "
            "way.",
            code="not-applicable",
            advice="Solve for each patch by itself.",
        )
    return found.t, found.y.T
