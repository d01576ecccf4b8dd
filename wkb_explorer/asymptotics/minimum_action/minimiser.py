"""Damped Newton minimisation of the action, with a time window and a mesh that adapt.

Every iterate is a possible path, so its action bounds the true one from above.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from ...arrays import Floats
from .boundary_conditions import Goal, Origin, Threshold, frozen_node
from .lagrangian import ActionDerivatives, Lagrangian, Values
from .mesh import DEGREE, Mesh

# How much of the Hessian's indefinite part to leave out. The last rung is Gauss-Newton.
_LADDER = (0.0, 0.001, 0.01, 0.05, 0.2, 0.5, 1.0)
_MAX_STEPS, _MAX_ROUNDS, _MAX_ELEMENTS = 12, 18, 1500  # budgets: steps on a mesh, meshes, size
_TINY = 1e-300  # keeps a divisor from zero
# Penalties that hold a point, relative to the Hessian. One across a threshold is not along an axis,
# so it must leave digits for the directions along the border.
_RIGID, _RIGID_THRESHOLD = 1e12, 1e7

# The figures from here on are empirical.
# Early meshes are solved only to a working tolerance, which tightens as the error falls.
_FIRST_TOLERANCE = 1e-2
_TIGHTENING = 0.01  # the next working tolerance, as a share of the present error
_LAST_TOLERANCE = 3  # a result counts once the working tolerance is within this of the wanted one
_NEWTON_SHARE_OF_WORKING, NEWTON_SHARE = 0.03, 0.1  # of the tolerances, for Newton's decrement
_RELEASED_GAIN = 5  # tolerances that sliding in time may save, if the path is a minimum
_ERROR_FLOOR = 1e-7  # as a share of the action
_ERROR_MARGIN = 3  # a path is given up when this many estimated errors cannot save it

# The line search.
_DAMPING = 0.01  # as a share of the last decrement, so that it fades near the minimum
_LONGEST_STEP, _LONGEST_DILATION = 4, 0.3  # in ln x and in ln(duration)
_FRACTIONS = 0.4 ** np.arange(9)  # of the step, tried in turn
_SHORT_FRACTION = 0.1  # after a shorter step, more of the indefinite part is left out
_ARMIJO = 1e-4  # the share of the predicted gain that a step must make
_UNRESOLVED_SHARE, _UNRESOLVED_GROWTH = (
    1e-3,
    1.5,
)  # limit the action that a step hides between points

# The estimates of the error.
_ABRUPT_ERROR = 0.1  # the share of its action by which an element with a singular end is off
_TAIL_SHARE, _TAIL_RATIO = 0.4, 5  # the late error is the tail's last mean H, times its length/5
_OVERLOAD_SHARE, _OVERLOAD_ERROR = 0.25, 1e-3  # the error of an element's action beyond that share

# The adaptation of the mesh and the window.
_HASTY_SHARE = 0.05  # of the action: with ∫ H dt above it, the whole path is slowed down
_RETIMING = 9  # the square of the largest factor by which an element's duration changes
_RETIMED_SHARE = 0.1  # of its share of the tolerance: an element with less error keeps its duration
_REFINE_ABOVE, _REFINE_TO = 0.5, 0.3  # the mesh's error, in working tolerances
_FEWEST_SHARES = 20  # the error is shared out as if among at least this many elements
_MOST_COARSENING, _MOST_REFINING = 0.7, 3  # factors on the number of elements in one round
_WIDEST_ELEMENT, _ELEMENTS_PER_ACTION = 3, 5  # in ln x, and for the whole action
_TAIL_GROWTH = 0.7  # the time added to a tail that is too short, as a share of it


@dataclass(frozen=True, eq=False)
class Solution:
    """`error` is infinite if the minimisation did not converge.

    It `is_abandoned` if it was given up because it would clearly stay above a known action.
    `fault` says which test a path failed, though the minimisation converged.
    """

    lagrangian: Lagrangian
    origin: Origin
    goal: Goal
    mesh: Mesh
    action: float = math.inf
    error: float = math.inf
    is_abandoned: bool = False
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
    """The instanton near a guess, with each estimate of its relative error below `tolerance`.

    This is an adaptive minimum action method. Each round takes Newton steps on one mesh, estimates
    the errors, and then refines the mesh, retimes its elements and widens the time window. A guess
    that `is_warm` is already near the minimum, so the coarse rounds are left out.
    """
    mesh, working = guess.mesh, tolerance if is_warm else max(tolerance, _FIRST_TOLERANCE)
    best = replace(guess, action=math.inf, error=math.inf)
    for round_number in range(_MAX_ROUNDS):
        values = guess.lagrangian.values(mesh)
        if values is None or len(mesh.durations) > _MAX_ELEMENTS:
            break
        precision = max(_NEWTON_SHARE_OF_WORKING * working, NEWTON_SHARE * tolerance)
        newton = Newton(guess, values, precision, is_warm)
        is_minimum = newton.run(_MAX_STEPS)
        errors = newton.errors()
        worst, error = max(errors) / newton.action, sum(errors) + newton.decrement
        if not math.isfinite(worst):
            break
        best = replace(best, mesh=newton.values.mesh, action=newton.action)
        if is_minimum and worst < tolerance and working <= _LAST_TOLERANCE * tolerance:
            if is_warm or newton.released_gain() < _RELEASED_GAIN * tolerance:
                return replace(best, error=error + _ERROR_FLOOR * best.action)
        elif round_number and newton.action - _ERROR_MARGIN * error > give_up_above:
            return replace(best, is_abandoned=True)
        working = max(tolerance, min(working, _TIGHTENING * worst))
        mesh = newton.adapted(errors, tolerance, working)
    return best


class Newton:
    """Newton steps on one mesh: du = -(P - (1 - λ) C)⁻¹ g, with a backtracking line search.

    g is the gradient of the action and P - C its banded Hessian, of which P is positive definite.
    λ is a rung of `_LADDER`, raised until Cholesky's method succeeds. The `decrement` is |g·du|,
    twice the predicted gain. From a limit cycle, a time dilation of the path's head is one more
    unknown, which is eliminated by its Schur complement.
    """

    def __init__(self, guess: Solution, values: Values, tolerance: float, is_warm: bool) -> None:
        self.lagrangian, self.origin, self.goal = guess.lagrangian, guess.origin, guess.goal
        self.values, self.tolerance = values, tolerance
        self.action = self._whole(values)
        self.decrement = tolerance * self.action if is_warm else self.action
        self.rung = 0
        self.edge, self.species = len(values.mesh.durations), -1
        self.found = self._derivatives(0)
        if self.goal.takes_forever:  # nothing else then fixes the path in time
            self.edge, self.species = frozen_node(values, self.found.motion)
        self.dilated = self.edge if self.origin.is_dilated else 0
        if self.dilated:
            self.found = self._derivatives(self.dilated)

    def _whole(self, values: Values) -> float:
        return max(values.action + self.origin.cost(values.mesh.u[0]), _TINY)

    def _derivatives(self, dilated: int) -> ActionDerivatives:
        damping = _DAMPING * max(min(self.decrement, self.action), self.tolerance * self.action)
        return self.lagrangian.derivatives(self.values, damping, dilated)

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
            change = 2 if fraction == 0 else 1 if fraction < _SHORT_FRACTION else -2
            self.rung = min(max(self.rung + change, 0), len(_LADDER) - 1)
            self.found = self._derivatives(self.dilated)
        return False

    def released_gain(self) -> float:
        """The share of the action that two steps save once the path may slide in time."""
        before, self.species, self.dilated = self.action, -1, 0
        self.run(2)
        return 1 - self.action / before

    def _direction(self) -> tuple[Floats, float] | None:
        """The change of u, and that of ln(duration) for the dilated elements."""
        found, u = self.found, self.values.mesh.u
        d, size = u.shape[1], u.size
        pull, stiffness = self.origin.slopes(u[0])
        gradient, band = found.gradient.copy(), found.positive.copy(order="F")
        gradient[:d] += pull
        rigid = _RIGID * max(self.action, band[0, :d].max())
        _add_block(band, 0, stiffness if self.origin.is_free else rigid * np.eye(d))
        normals = self.goal.normals(u[-1])
        rigid = _RIGID_THRESHOLD if isinstance(self.goal, Threshold) else _RIGID
        rigid *= max(self.action, band[0, -d:].max())
        _add_block(band, size - d, rigid * normals.T @ normals)
        if self.species >= 0:
            band[0, self.edge * DEGREE * d + self.species] *= _RIGID
        for self.rung in range(self.rung, len(_LADDER)):  # noqa: B020
            factor, failure = dpbtrf(band - (1 - _LADDER[self.rung]) * found.curvature, lower=1)
            if failure:
                continue
            du, time_dilation = -dpbtrs(factor, gradient, lower=1)[0], 0.0
            slope = gradient @ du
            if self.dilated:
                response = dpbtrs(factor, found.dilation_gradient, lower=1)[0]
                energy = self.values.by_element(self.values.energy)[: self.dilated].sum()
                bend = (
                    found.kinetic[: self.dilated].sum()
                    - energy
                    - found.dilation_gradient @ response
                )
                if bend <= 0 and self.rung < len(_LADDER) - 1:
                    continue
                time_dilation = (energy - found.dilation_gradient @ du) / bend if bend > 0 else 0.0
                du -= time_dilation * response
                slope = gradient @ du - energy * time_dilation
            self.decrement = abs(float(slope))
            return (du.reshape(u.shape), float(time_dilation)) if math.isfinite(slope) else None
        return None

    def _advance(self, du: Floats, time_dilation: float) -> float:
        """Backtrack along the direction. Returns the share of the allowed step that was taken."""
        mesh = self.values.mesh
        excess = np.abs(du).max() / _LONGEST_STEP, abs(time_dilation) / _LONGEST_DILATION
        longest = 1 / max(1.0, *excess)
        du[-1, self.goal.held] = 0.0
        du[0] *= self.origin.is_free
        for fraction in _FRACTIONS:
            u, durations = mesh.u + fraction * longest * du, mesh.durations.copy()
            u[-1] = self.goal.project(u[-1])
            durations[: self.dilated] *= math.exp(fraction * longest * time_dilation)
            values = self.lagrangian.values(Mesh(durations, u, mesh.p))
            gain = -math.inf if values is None else self.action - self._whole(values)
            if values is not None and gain >= _ARMIJO * fraction * longest * self.decrement:
                unresolved_action, allowed = (
                    values.unresolved_action().sum(),
                    _UNRESOLVED_SHARE * self.action,
                )
                if unresolved_action > allowed and (
                    unresolved_action
                    > allowed + _UNRESOLVED_GROWTH * self.values.unresolved_action().sum()
                ):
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
        """On each element, the action that a finer mesh would save."""
        errors = self.found.errors + self.values.unresolved_action()
        if self.goal.is_abrupt:
            errors[-1] += _ABRUPT_ERROR * self.values.by_element(self.values.lagrangian)[-1]
        return errors

    def timing_errors(self) -> Floats:
        """On each element, the action saved by the best change of its duration.

        With E = ∫ H dt and K = ∫ vᵀ H_pp⁻¹ v dt it is E²/2K, and an optimal path has H = 0.
        Newton's method cannot move a path far along its mesh, so it overlooks this.
        """
        energy = self.values.by_element(self.values.energy)
        spent = np.maximum(self.values.by_element(self.values.lagrangian), 0.0)
        return np.minimum(energy**2 / (2 * self.found.kinetic + _TINY), spent)

    def errors(self) -> tuple[float, float, float, float]:
        """The action's error from the start, from the end, from the mesh and from the timing."""
        mesh, late = self.values.mesh, 0.0
        if self.goal.takes_forever:  # a path that is short of time has a positive energy
            end = mesh.edges[self.goal.arrival(mesh, self.edge)]
            tail = end - mesh.edges[self.edge]
            late = abs(self._mean_energy(end - _TAIL_SHARE * tail, end)) * tail / _TAIL_RATIO
        # One bubble says little of an element that holds much of the action.
        spent = self.values.by_element(self.values.lagrangian)
        overloaded = np.maximum(spent - _OVERLOAD_SHARE * self.action, 0)
        coarse = float(self.mesh_errors().sum() + _OVERLOAD_ERROR * overloaded.sum())
        return self.origin.error(self.values), late, coarse, float(self.timing_errors().sum())

    def adapted(self, errors: tuple[float, ...], tolerance: float, working: float) -> Mesh:
        """The mesh for the next round, changed wherever one of the `errors` is too large."""
        mesh, allowed = self.values.mesh, tolerance * self.action
        early, late, coarse, mistimed = errors
        head = float(mesh.edges[self.edge])
        speed_excess = 2 * self.values.by_element(self.values.energy) / (self.found.kinetic + _TINY)
        if max(self._mean_energy(0, head) * head, _TAIL_RATIO * late) > _HASTY_SHARE * self.action:
            speeds = np.sqrt(np.clip(1 - speed_excess, 1 / _RETIMING, 1))
            mesh = replace(mesh, durations=mesh.durations / speeds)
        elif mistimed > allowed:
            speed_excess *= self.timing_errors() > _RETIMED_SHARE * allowed / len(mesh.durations)
            speeds = np.sqrt(np.clip(1 - speed_excess, 1 / _RETIMING, _RETIMING))
            mesh = replace(mesh, durations=mesh.durations / speeds)
        if coarse > _REFINE_ABOVE * working * self.action:
            share = _REFINE_TO * working * self.action / max(len(mesh.durations), _FEWEST_SHARES)
            # An element's error goes as its duration to the power 2·DEGREE + 1.
            factors = (self.mesh_errors() / share) ** (1 / (2 * DEGREE + 1))
            changes = np.ptp(mesh.by_element, axis=1).max(axis=1)
            shares = self.values.by_element(self.values.lagrangian) / self.action
            needed = np.maximum(changes / _WIDEST_ELEMENT, _ELEMENTS_PER_ACTION * shares)
            mesh = mesh.refined(np.maximum(factors, needed).clip(_MOST_COARSENING, _MOST_REFINING))
        if late > allowed:
            mesh = self.goal.later(
                mesh, _TAIL_GROWTH * (self.values.mesh.duration - head), late / self.action
            )
        return self.origin.earlier(mesh, early / allowed) if early > allowed else mesh


def _add_block(band: Floats, first: int, block: Floats) -> None:
    for offset in range(len(block)):
        band[offset, first : first + len(block) - offset] += np.diagonal(block, -offset)
