"""Damped Newton minimisation of the action, with a time window and a mesh that adapt.

Every iterate is a possible path, so its action bounds the true one from above.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from ...arrays import Floats
from .boundary_conditions import Goal, Origin, Threshold, frozen_node
from .lagrangian import Derivatives, Lagrangian, Values
from .mesh import DEGREE, Mesh

# How much of the Hessian's indefinite part to leave out. The last rung is Gauss-Newton.
_LADDER = (0.0, 0.001, 0.01, 0.05, 0.2, 0.5, 1.0)
_MAX_STEPS, _MAX_ROUNDS, _MAX_ELEMENTS = 12, 18, 1500
_RIGID = 1e12


@dataclass(frozen=True, eq=False)
class Solution:
    """`error` is infinite if the minimisation did not converge.

    It `is_beaten` if it was given up because it would clearly stay above a known action.
    `fault` says which test a path failed, though the minimisation converged.
    """

    lagrangian: Lagrangian
    origin: Origin
    goal: Goal
    mesh: Mesh
    action: float = math.inf
    error: float = math.inf
    is_beaten: bool = False
    fault: str = ""

    @property
    def has_converged(self) -> bool:
        return math.isfinite(self.error)

    def last_point(self) -> Floats:
        """The counts at the end of the path, with zero for those that the goal holds."""
        x = np.exp(self.mesh.u[-1])
        x[self.goal.held] = 0.0
        return x


def minimise(
    guess: Solution, tolerance: float, *, is_warm: bool = False, give_up_above: float = math.inf
) -> Solution:
    """Improve a path until each estimate of the relative error is below `tolerance`."""
    mesh, working = guess.mesh, tolerance if is_warm else max(tolerance, 1e-2)
    best = replace(guess, action=math.inf, error=math.inf)
    for round_number in range(_MAX_ROUNDS):
        values = guess.lagrangian.values(mesh)
        if values is None or len(mesh.durations) > _MAX_ELEMENTS:
            break
        newton = Newton(guess, values, max(0.03 * working, 0.1 * tolerance), is_warm)
        is_minimum = newton.run(_MAX_STEPS)
        errors = newton.errors()
        worst = max(errors) / newton.action
        if not math.isfinite(worst):
            break
        best = replace(best, mesh=newton.values.mesh, action=newton.action)
        if is_minimum and worst < tolerance and working <= 3 * tolerance:
            if is_warm or newton.released_gain() < 5 * tolerance:
                return replace(best, error=sum(errors) + newton.decrement + 1e-7 * best.action)
        elif round_number and newton.action - 3 * (sum(errors) + newton.decrement) > give_up_above:
            return replace(best, is_beaten=True)
        working = max(tolerance, min(working, 0.01 * worst))
        mesh = newton.adapted(errors, tolerance, working)
    return best


class Newton:
    """Newton steps on one mesh."""

    def __init__(self, problem: Solution, values: Values, tolerance: float, is_warm: bool) -> None:
        self.lagrangian, self.origin, self.goal = problem.lagrangian, problem.origin, problem.goal
        self.values, self.tolerance = values, tolerance
        self.action = self._whole(values)
        self.decrement = tolerance * self.action if is_warm else self.action
        self.rung = 0
        self.edge, self.species = len(values.mesh.durations), -1
        self.found = self._derivatives(0)
        if self.goal.takes_forever:  # nothing else then fixes the path in time
            self.edge, self.species = frozen_node(values, self.found.motion)
        self.stretched = self.edge if self.origin.is_stretched else 0
        if self.stretched:
            self.found = self._derivatives(self.stretched)

    def _whole(self, values: Values) -> float:
        return max(values.action + self.origin.cost(values.mesh.u[0]), 1e-300)

    def _derivatives(self, stretched: int) -> Derivatives:
        damping = 0.01 * max(min(self.decrement, self.action), self.tolerance * self.action)
        return self.lagrangian.derivatives(self.values, damping, stretched)

    def run(self, steps: int) -> bool:
        """Whether a minimum was reached."""
        for _ in range(steps):
            direction = self._direction()
            if direction is None:
                return False
            if self.decrement < self.tolerance * self.action and self.rung == 0:
                return True
            fraction = self._advance(*direction)
            if fraction == 0 and self.rung == len(_LADDER) - 1:
                return False
            change = 2 if fraction == 0 else 1 if fraction < 0.1 else -2
            self.rung = min(max(self.rung + change, 0), len(_LADDER) - 1)
            self.found = self._derivatives(self.stretched)
        return False

    def released_gain(self) -> float:
        """The share of the action that two steps save once the path may slide in time."""
        before, self.species, self.stretched = self.action, -1, 0
        self.run(2)
        return 1 - self.action / before

    def _direction(self) -> tuple[Floats, float] | None:
        """The change of u, and that of ln(duration) for the stretched elements."""
        found, u = self.found, self.values.mesh.u
        d, size = u.shape[1], u.size
        pull, stiffness = self.origin.slopes(u[0])
        gradient, band = found.gradient.copy(), found.positive.copy(order="F")
        gradient[:d] += pull
        rigid = _RIGID * max(self.action, band[0, :d].max())
        _add_block(band, 0, stiffness if self.origin.is_free else rigid * np.eye(d))
        normals = self.goal.normals(u[-1])
        rigid = (1e7 if isinstance(self.goal, Threshold) else _RIGID) * max(
            self.action, band[0, -d:].max()
        )
        _add_block(band, size - d, rigid * normals.T @ normals)
        if self.species >= 0:
            band[0, self.edge * DEGREE * d + self.species] *= _RIGID
        for self.rung in range(self.rung, len(_LADDER)):  # noqa: B020
            factor, failure = dpbtrf(band - (1 - _LADDER[self.rung]) * found.curvature, lower=1)
            if failure:
                continue
            du, stretch = -dpbtrs(factor, gradient, lower=1)[0], 0.0
            slope = gradient @ du
            if self.stretched:
                response = dpbtrs(factor, found.stretch_gradient, lower=1)[0]
                energy = self.values.by_element(self.values.energy)[: self.stretched].sum()
                bend = (
                    found.kinetic[: self.stretched].sum()
                    - energy
                    - found.stretch_gradient @ response
                )
                if bend <= 0 and self.rung < len(_LADDER) - 1:
                    continue
                stretch = (energy - found.stretch_gradient @ du) / bend if bend > 0 else 0.0
                du -= stretch * response
                slope = gradient @ du - energy * stretch
            self.decrement = abs(float(slope))
            return (du.reshape(u.shape), float(stretch)) if math.isfinite(slope) else None
        return None

    def _advance(self, du: Floats, stretch: float) -> float:
        """Backtrack along the direction. Returns the share of the allowed step that was taken."""
        mesh = self.values.mesh
        longest = 1 / max(1.0, np.abs(du).max() / 4, abs(stretch) / 0.3)
        du[-1, self.goal.held] = 0.0
        du[0] *= self.origin.is_free
        for fraction in 0.4 ** np.arange(9):
            u, durations = mesh.u + fraction * longest * du, mesh.durations.copy()
            u[-1] = self.goal.project(u[-1])
            durations[: self.stretched] *= math.exp(fraction * longest * stretch)
            values = self.lagrangian.values(Mesh(durations, u, mesh.p))
            gain = -math.inf if values is None else self.action - self._whole(values)
            if values is not None and gain >= 1e-4 * fraction * longest * self.decrement:
                if values.unseen().sum() > 1e-3 * self.action + 1.5 * self.values.unseen().sum():
                    continue
                self.values, self.action = values, self.action - gain
                return float(fraction)
        return 0.0

    def _mean_energy(self, begin: float, end: float) -> float:
        gathered = np.append(0.0, np.cumsum(self.values.by_element(self.values.energy)))
        return float(np.diff(np.interp([begin, end], self.values.mesh.edges, gathered))[0]) / (
            end - begin
        )

    def mesh_errors(self) -> Floats:
        errors = self.found.errors + self.values.unseen()
        if self.goal.is_abrupt:
            errors[-1] += 0.1 * self.values.by_element(self.values.lagrangian)[-1]
        return errors

    def timing_errors(self) -> Floats:
        """On each element, the action saved by the best change of its duration.

        With E = ∫ H dt and K = ∫ vᵀ A⁻¹ v dt it is E²/2K, and an optimal path has H = 0. Newton's
        method cannot move a path far along its mesh, so it overlooks this.
        """
        energy = self.values.by_element(self.values.energy)
        spent = np.maximum(self.values.by_element(self.values.lagrangian), 0.0)
        return np.minimum(energy**2 / (2 * self.found.kinetic + 1e-300), spent)

    def errors(self) -> tuple[float, float, float, float]:
        """The action's error from the start, from the end, from the mesh and from the timing."""
        mesh, late = self.values.mesh, 0.0
        if self.goal.takes_forever:  # a path that is short of time has a positive energy
            end = mesh.edges[self.goal.arrival(mesh, self.edge)]
            tail = end - mesh.edges[self.edge]
            late = abs(self._mean_energy(end - 0.4 * tail, end)) * tail / 5
        # One bubble says little of an element that holds much of the action.
        crowded = np.maximum(self.values.by_element(self.values.lagrangian) - self.action / 4, 0)
        coarse = float(self.mesh_errors().sum() + 1e-3 * crowded.sum())
        return self.origin.error(self.values), late, coarse, float(self.timing_errors().sum())

    def adapted(self, errors: tuple[float, ...], tolerance: float, working: float) -> Mesh:
        mesh, allowed = self.values.mesh, tolerance * self.action
        early, late, coarse, mistimed = errors
        head = float(mesh.edges[self.edge])
        hurry = 2 * self.values.by_element(self.values.energy) / (self.found.kinetic + 1e-300)
        if max(self._mean_energy(0, head) * head, 5 * late) > 0.05 * self.action:
            mesh = replace(mesh, durations=mesh.durations / np.sqrt(np.clip(1 - hurry, 1 / 9, 1)))
        elif mistimed > allowed:
            hurry *= self.timing_errors() > 0.1 * allowed / len(mesh.durations)
            mesh = replace(mesh, durations=mesh.durations / np.sqrt(np.clip(1 - hurry, 1 / 9, 9)))
        if coarse > 0.5 * working * self.action:
            share = 0.3 * working * self.action / max(len(mesh.durations), 20)
            factors = np.clip((self.mesh_errors() / share) ** (1 / 9), 0.7, 3)
            changes = np.ptp(mesh.by_element, axis=1).max(axis=1)
            shares = self.values.by_element(self.values.lagrangian) / self.action
            mesh = mesh.refined(np.maximum(factors, np.maximum(changes / 3, 5 * shares).clip(0, 3)))
        if late > allowed:
            mesh = self.goal.later(
                mesh, 0.7 * (self.values.mesh.duration - head), late / self.action
            )
        return self.origin.earlier(mesh, early / allowed) if early > allowed else mesh


def _add_block(band: Floats, first: int, block: Floats) -> None:
    for offset in range(len(block)):
        band[offset, first : first + len(block) - offset] += np.diagonal(block, -offset)
