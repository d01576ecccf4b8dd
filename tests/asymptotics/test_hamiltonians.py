"""The Hamiltonians of one species, networks, habitats and fronts, through their one protocol."""

import numpy as np
import pytest
from scipy.special import expit

import wkb_explorer as wkb
from wkb_explorer.asymptotics.extended import fronts
from wkb_explorer.asymptotics.extended.habitat import Habitat, Modes
from wkb_explorer.asymptotics.extended.habitat_hamiltonian import (
    BlendedHamiltonian,
    HabitatHamiltonian,
)
from wkb_explorer.asymptotics.extended.heteroclinic import hamiltons_equations
from wkb_explorer.asymptotics.extended.networks import NetworkHamiltonian
from wkb_explorer.asymptotics.generating import Generating
from wkb_explorer.asymptotics.one_species.zero_energy_line import ZeroEnergyLine
from wkb_explorer.questions.problem import problem_of
from wkb_explorer.reactions.bursts import Burst, Jump

BURSTY = """
    n -> n + geometric(0.5) n; b*n
    2 n -> 0; n^2/5
    poisson(1.5) n -> 0; n^3/50
    b = 2; n = 5
"""
DEGREES, SHARES = np.array([2.0, 5.0, 30.0]), np.array([0.6, 0.3, 0.1])
ENDS = DEGREES * SHARES / (DEGREES @ SHARES)


def modes(boundary, **varying):
    return Modes(Habitat(wkb.Model(BURSTY), 7.0, boundary, 1.3, varying), 3)


HAMILTONIANS = {
    "one species": (1, lambda: ZeroEnergyLine(problem_of(wkb.Model(BURSTY), "n == 0").chain)),
    "network": (3, lambda: NetworkHamiltonian(DEGREES, ENDS, 2.0)),
    "refuge": (3, lambda: HabitatHamiltonian(modes("absorbing"))),
    "varying ring": (3, lambda: HabitatHamiltonian(modes("periodic", b=lambda x: 2 + np.sin(x)))),
    "blend": (3, lambda: BlendedHamiltonian(modes("reflecting"), 0.7, 0.4)),
    "front": (2, lambda: fronts.FrontHamiltonian(1.5)),
}


def points(size):
    rng = np.random.default_rng(1)
    return rng.uniform(0.02, 0.9, (4, size)), rng.uniform(-0.2, 0.1, (4, size))


def differences(function, at, step=1e-6):
    """Central differences, with the coordinate that varies last."""
    shifts = step * np.eye(at.shape[1])
    return np.stack([function(at + h) - function(at - h) for h in shifts], axis=-1) / (2 * step)


@pytest.mark.parametrize("name", HAMILTONIANS)
def test_derivatives_agree_with_finite_differences(name):
    size, make = HAMILTONIANS[name]
    hamiltonian, (x, p) = make(), points(size)
    found = hamiltonian.derivatives(x, p)

    def in_x(part):
        return differences(lambda x: getattr(hamiltonian.derivatives(x, p), part), x)

    def in_p(part):
        return differences(lambda p: getattr(hamiltonian.derivatives(x, p), part), p)

    expected = in_x("H"), in_p("H"), in_x("H_x"), in_x("H_p"), in_p("H_p")
    assert found.H.shape == (len(x),)
    for exact, numerical in zip(found[1:], expected, strict=True):
        assert exact == pytest.approx(numerical, rel=1e-6, abs=1e-8)
    z = np.hstack([x, p])
    assert hamiltons_equations(hamiltonian, z)[1] == pytest.approx(
        differences(lambda z: hamiltons_equations(hamiltonian, z)[0], z), rel=1e-6, abs=1e-8
    )


def test_the_network_has_the_hamiltonian_of_the_review():
    hamiltonian, (y, p), mean = NetworkHamiltonian(DEGREES, ENDS, 2.0), points(3), DEGREES @ SHARES
    x, beta = SHARES * y, 2.0 * mean / (DEGREES**2 @ SHARES)
    infection = beta * DEGREES * (SHARES - x) * np.expm1(p) * (x @ DEGREES / mean)[:, None]
    found = hamiltonian.derivatives(y * hamiltonian.unit, p * hamiltonian.unit)
    assert mean * found.H == pytest.approx((infection + x * np.expm1(-p)).sum(axis=1))


def test_the_line_has_zero_energy():
    hamiltonian, n = HAMILTONIANS["one species"][1](), np.array([0.5, 1.5, 4.0])
    line = hamiltonian.line(n)
    found = hamiltonian.derivatives(n[:, None], line.momentum[:, None])
    assert np.abs(found.H).max() < 1e-12
    assert found.H_p[:, 0] == pytest.approx(line.momentum * line.mobility)


@pytest.mark.parametrize("u, v, a", [(2.0, -3.0, -0.4), (-1.0, -1.5, -1.7)])
def test_the_shooting_follows_the_fronts_hamiltonian_at_zero_energy(u, v, a):
    def in_phase_space(states):
        Q, R, a = expit(states[:, 1]), expit(states[:, 2]), states[:, 3]
        return np.column_stack([Q, -R, R * (1 - R) / a + 1.5 * R, Q * (1 - Q) * a])

    hamiltonian, state, slope = (
        fronts.FrontHamiltonian(1.5),
        np.array([[0, u, v, a, 0]]),
        np.empty(5),
    )
    fronts._slope(state[0], 1.5, slope)
    z = in_phase_space(state)
    assert abs(hamiltonian.derivatives(z[:, :2], z[:, 2:]).H[0]) < 1e-15
    assert differences(in_phase_space, state) @ slope == pytest.approx(
        hamiltons_equations(hamiltonian, z)[0], rel=1e-6
    )


def test_generating_functions_in_z_are_those_in_p_and_go_on_below_zero():
    jumps = [Jump(0), Jump(3), Jump(-2), Jump(1, (Burst(0.5, 2.0), Burst(2.5, np.inf, -1)))]
    generating, p = Generating(jumps), np.array([-0.7, -1e-12, 0.3])
    (excess, slope, _), (g, g_p, _) = generating.in_z(np.expm1(p)), generating(p)
    assert excess == pytest.approx(p * g, rel=1e-12, abs=0)
    assert np.exp(p) * slope == pytest.approx(g + p * g_p, rel=1e-12)
    assert generating.in_z(np.array([-1.5]))[0, :3, 0] == pytest.approx([0, -1.125, 3])
