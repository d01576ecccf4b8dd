"""The steady profiles of a habitat: established, extinct, and the critical nuclei between."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.integrate import solve_ivp

from ...arrays import Floats
from ...errors import SolverError
from .habitat import Modes

Equation = Callable[[Floats], tuple[Floats, Floats]]


def settled(equation: Equation, a: Floats, pace: float) -> Floats | None:
    """The stable state that the flow reaches, by implicit steps that grow into Newton's."""
    step, scale = 0.3 / pace, np.abs(a).max()
    for _ in range(300):
        slope, jacobian = equation(a)
        if not np.isfinite(jacobian).all():
            return None
        growth = np.linalg.eigvalsh(jacobian)[-1]
        step = min(1.5 * step, 0.3 / growth if growth > 0 else np.inf)
        change = np.linalg.solve(np.eye(len(a)) / step - jacobian, slope)
        a = a + change / max(1, 4 * np.abs(change).max() / np.abs(a).max())
        if np.abs(a).max() < 1e-9 * scale:
            return 0 * a
        if np.abs(change).max() < 1e-11 * np.abs(a).max() and step * growth < -1:
            return a
    return None


def established(modes: Modes) -> Floats:
    start = modes.project(np.full(len(modes.x), float(max(*modes.habitat.model.start.values(), 1))))
    found = settled(modes.drift, start, _pace(modes, start))
    if found is None:
        raise SolverError(
            "The population does not settle on a steady profile. Check that its growth is limited."
        )
    if not found.any():
        raise SolverError(
            "No population is established: it dies out even without noise. Use a longer habitat, "
            "slower diffusion, or a larger starting count."
        )
    return found


def _pace(modes: Modes, a: Floats) -> float:
    return float(np.abs(modes.rates(a @ modes.shapes)[1]).sum(axis=0).max())


def extinction_momentum(modes: Modes, home: Floats) -> Floats | None:
    """P where the population has gone: minus the chance that one individual establishes."""

    def backwards(b: Floats) -> tuple[Floats, Floats]:
        velocity, jacobian = modes.field(np.append(0 * b, b)[None])
        return -velocity[0, modes.n :], -jacobian[0, modes.n :, modes.n :]

    shape = home / np.abs(home @ modes.shapes).max()
    return settled(backwards, -0.5 * shape, _pace(modes, home))


def nuclei(modes: Modes, home: Floats) -> list[Floats]:
    """Steady profiles with one unstable direction, by Newton's method from dents of many sizes."""
    habitat, usual = modes.habitat, home @ modes.shapes
    rate = -np.linalg.eigvalsh(modes.drift(home)[1])[-1]
    width = np.sqrt(habitat.diffusivity / rate)
    centres = np.linspace(0, habitat.length, 7) if habitat.varying else [0.0]
    # Where the local drift changes sign tells how deep a dent must be.
    levels = np.linspace(0.9999, 0, 4000)[:, None] * usual[np.argmax(usual)] + 0 * usual
    means = np.array([jump.mean for jump in habitat.jumps])
    is_falling = np.tensordot(means, modes.rates(levels)[0], 1)[:, np.argmax(usual)] < 0
    is_falling &= np.maximum.accumulate(~is_falling)
    depth = 1 - levels[np.argmax(is_falling), 0] / usual.max() if is_falling.any() else 0.5
    dents = [np.ones(len(usual)), 0.5 * np.ones(len(usual))]
    for centre, size in product(
        centres, (2, 1.2, 4, 0.2 * habitat.length / width, 0.4 * habitat.length / width)
    ):
        dents.append(1.5 / np.cosh(np.minimum(np.abs(modes.x - centre) / (size * width), 50)) ** 2)
    if habitat.boundary != "absorbing":
        dents += [
            1 + size * np.cos(modes.wavenumbers[min(1, modes.n - 1)] * modes.x)
            for size in (0.2, 0.5)
        ]
    # Between deadly walls, or where a gap would heal, the saddle is a small remnant instead.
    away = np.abs(modes.x - habitat.length / (1 if habitat.boundary == "reflecting" else 2))
    dents += [
        (1 - 1.5 * (1 - depth) / np.cosh(np.minimum(away / (size * width), 50)) ** 2) / depth
        for size in (3, 6)
    ]
    found: list[Floats] = []
    for dent in dents:
        a = _root(modes, modes.project(usual * np.maximum(1 - depth * dent, 0)), home)
        is_new = a is not None and not any(
            np.abs(a - known).max() < 1e-4 * np.abs(a - home).max() for known in found
        )
        if a is not None and is_new and (np.linalg.eigvalsh(modes.drift(a)[1]) > 0).sum() == 1:
            found += [a] * bool((a @ modes.shapes).min() > -0.02 * usual.max())
        if found and not habitat.varying:
            break
    return found


def _root(modes: Modes, a: Floats, home: Floats) -> Floats | None:
    reach = np.abs(a - home).max()
    for _ in range(25):
        slope, jacobian = modes.drift(a)
        if not np.isfinite(jacobian).all():
            return None
        change = np.linalg.solve(jacobian, slope)
        a = a - change / max(1, 3 * np.abs(change).max() / reach)
        if np.abs(change).max() < 1e-9 * reach:
            return a
    return None


def slide(modes: Modes, saddle: Floats, home: Floats, way: int) -> tuple[Floats, Floats]:
    """The times and amplitudes from the saddle towards home (+1) or away from it (-1)."""
    growth, vectors = np.linalg.eigh(modes.drift(saddle)[1])
    mode = vectors[:, -1] * way * np.sign(vectors[:, -1] @ (home - saddle))
    reach, goal = np.linalg.norm(home - saddle), home * (way > 0)
    if way < 0:  # a weak Allee effect puts the saddle close to extinction
        reach = min(reach, np.linalg.norm(saddle))
    near = 1e-4 * reach if way > 0 else min(3e-3 * np.linalg.norm(home), np.linalg.norm(saddle) / 9)

    def has_arrived(_: float, a: Floats) -> float:
        return float(np.linalg.norm(a - goal) - near)

    has_arrived.terminal = True  # type: ignore[attr-defined]
    found = solve_ivp(
        lambda _, a: modes.drift(a)[0],
        (0, 3000 / growth[-1]),
        saddle + (1e-4 if way > 0 else 1e-2) * reach * mode,
        "LSODA",
        jac=lambda _, a: modes.drift(a)[1],
        events=has_arrived,
        rtol=1e-12,
        atol=1e-6 * reach,
    )
    if found.status != 1:
        raise SolverError(
            "The population does not die out in one step: there is another steady profile on the "
            "way. Solve for each patch by itself."
        )
    return found.t, found.y.T
