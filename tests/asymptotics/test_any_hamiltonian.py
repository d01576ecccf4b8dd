"""The minimum action method for Hamiltonians that are not those of a reaction network."""

import numpy as np
import pytest

from wkb_explorer import ModelError
from wkb_explorer.asymptotics.hamiltonian import Derivatives
from wkb_explorer.asymptotics.minimum_action.any_hamiltonian import action_to_saddle
from wkb_explorer.asymptotics.minimum_action.boundary_conditions import Goal, Origin
from wkb_explorer.asymptotics.minimum_action.lagrangian import Lagrangian
from wkb_explorer.asymptotics.minimum_action.mesh import Mesh
from wkb_explorer.asymptotics.minimum_action.minimiser import Newton, Solution


def diffusion(p, drift, jacobian, h_xx):
    """H = p·b + p²/2, for dx = b dt + dW."""
    energy, unit = (p * drift + p**2 / 2).sum(axis=1), np.tile(np.eye(p.shape[1]), (len(p), 1, 1))
    return Derivatives(
        energy, np.einsum("ki,kij->kj", p, jacobian), drift + p, h_xx, jacobian, unit
    )


class DoubleWell:
    """b = -(1 + c R) ∇U, with R a quarter turn. For any c the quasi-potential is 2 U.

    U = (y₀² - 1)²/4 + y₁²/2, where y = x - centre.
    """

    def __init__(self, turning, centre):
        self.centre = centre
        self.matrix = -np.array([[1.0, turning], [-turning, 1.0]])

    def derivatives(self, x, p, t=0.0):
        a, b = (x - self.centre).T
        hessian, h_xx = np.zeros((2, len(x), 2, 2))
        hessian[:, 0, 0], hessian[:, 1, 1] = 3 * a**2 - 1, 1
        h_xx[:, 0, 0] = 6 * a * (p @ self.matrix[:, 0])
        drift = np.column_stack([a**3 - a, b]) @ self.matrix.T
        return diffusion(p, drift, self.matrix @ hessian, h_xx)


class DraggedOrnsteinUhlenbeck:
    """b = 5 + t - x, whose mean can move along x = 4 + t."""

    def derivatives(self, x, p, t=0.0):
        ones = np.ones((len(x), 1, 1))
        return diffusion(p, 5 + np.reshape(t, (-1, 1)) - x, -ones, 0 * ones)


def straight(start, end, duration):
    def curve(times):
        return np.log(start + np.outer(times / duration, end - start))

    return Mesh.through(curve, np.full(12, duration / 12))


@pytest.mark.parametrize("turning", [0.0, 0.7])
@pytest.mark.parametrize(("centre", "side"), [(5, -1), (0, -1), (0, 1)])
def test_the_action_to_a_saddle_is_twice_the_barrier(turning, centre, side):
    well, saddle = [centre + side, centre], [centre, centre]
    action, error = action_to_saddle(DoubleWell(turning, centre), well, saddle)
    assert abs(action - 0.5) < 3 * error < 1e-4


@pytest.mark.parametrize("ends", [([0, 0], [1, 0]), ([1, 0], [0.1, 0]), ([1, 0], [-1, 0])])
def test_ends_of_another_kind_are_refused(ends):
    with pytest.raises(ModelError, match="fixed point"):
        action_to_saddle(DoubleWell(0, 0), *ends)


def test_the_action_in_a_finite_time_is_the_gaussian_exponent():
    """From t = 1 to 3 the mean goes from 5 to 7, and the variance from 0 to (1 - exp(-4))/2."""
    lagrangian = Lagrangian(DraggedOrnsteinUhlenbeck()).starting_at(1.0)
    mesh = straight(np.array([5.0]), np.array([10.0]), 2)
    path = Solution(lagrangian, Origin(), Goal([0], mesh.u[-1], takes_forever=False), mesh)
    newton = Newton(path, lagrangian.values(mesh), 1e-9, is_warm=False)
    assert newton.run(12)
    assert newton.action == pytest.approx(3**2 / -np.expm1(-4), rel=1e-7)
