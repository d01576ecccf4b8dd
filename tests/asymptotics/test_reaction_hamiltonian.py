"""The Hamiltonian of a reaction network, its derivatives and its Legendre transform."""

import numpy as np
import pytest

import wkb_explorer as wkb
from wkb_explorer.asymptotics.minimum_action.legendre import legendre_transform
from wkb_explorer.asymptotics.reaction_hamiltonian import ReactionHamiltonian
from wkb_explorer.dynamics.rate_equation import Flow
from wkb_explorer.questions.problem import problem_of

BURSTY = """0 -> geometric(2) A; N*(2 + {})/(1 + (B/N)^2)
    A -> 0; A
    A + B -> 2 B; A*B/N
    2 B -> 0; B^2/N
    N = 10; A = N; B = N"""


def hamiltonian_of(text):
    return ReactionHamiltonian(Flow(problem_of(wkb.Model(text), "B == 0").system))


def points(count=5):
    rng = np.random.default_rng(0)
    return rng.uniform(3, 20, (count, 2)), rng.uniform(-1, 0.3, (count, 2)), rng.random(count)


def test_the_value_is_the_sum_over_reactions():
    x, p, t = points()
    (b, a), (p_b, p_a) = x.T, p.T  # the target's species comes first
    expected = (
        10 * (2 + np.sin(t)) / (1 + (b / 10) ** 2) * (1 / (1 - 2 * np.expm1(p_a)) - 1)
        + a * np.expm1(-p_a)
        + a * b / 10 * np.expm1(p_b - p_a)
        + b**2 / 10 * np.expm1(-2 * p_b)
    )
    hamiltonian = hamiltonian_of(BURSTY.format("sin(t)"))
    np.testing.assert_allclose(hamiltonian.derivatives(x, p, t).H, expected, rtol=1e-12)
    assert hamiltonian.derivatives(x, p, t[0]).H[0] == pytest.approx(expected[0], rel=1e-12)


@pytest.mark.parametrize("forcing", ["0", "sin(t)"])
def test_the_derivatives_match_central_differences(forcing):
    hamiltonian, (x, p, t) = hamiltonian_of(BURSTY.format(forcing)), points()
    found = hamiltonian.derivatives(x, p, t)
    for name in ("H_x", "H_p", "H_xx", "H_px", "H_pp"):
        lower = name[:-1].rstrip("_")
        for i, shift in enumerate(1e-6 * np.eye(2)):
            dx, dp = (shift, 0) if name[-1] == "x" else (0, shift)
            up, down = (hamiltonian.derivatives(x + s * dx, p + s * dp, t) for s in (1, -1))
            slope = (getattr(up, lower) - getattr(down, lower)) / 2e-6
            np.testing.assert_allclose(getattr(found, name)[..., i], slope, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("forcing", ["0", "sin(t)"])
@pytest.mark.parametrize("guess", [0.0, -5.0, 3.0], ids=["zero", "low", "past the pole"])
def test_both_legendre_transforms_recover_the_momenta(forcing, guess):
    hamiltonian, (x, p, t) = hamiltonian_of(BURSTY.format(forcing)), points(40)
    found = hamiltonian.derivatives(x, p, t)
    expected = p, (p * found.H_p).sum(axis=1) - found.H, found.H
    arguments = x, found.H_p, np.full_like(p, guess), t
    for transform in (
        hamiltonian.legendre_transform(*arguments),
        legendre_transform(hamiltonian, *arguments),
    ):
        for value, known in zip(transform, expected, strict=True):
            np.testing.assert_allclose(value, known, rtol=1e-7, atol=1e-8)


def test_a_velocity_that_no_momentum_gives_has_no_transform():
    hamiltonian = hamiltonian_of("0 -> A @ 5; A -> B @ 1; A = 5; B = 5")
    arguments = np.full((1, 2), 5.0), np.full((1, 2), -1.0), np.zeros((1, 2))
    assert hamiltonian.legendre_transform(*arguments) is None
    assert legendre_transform(hamiltonian, *arguments) is None
