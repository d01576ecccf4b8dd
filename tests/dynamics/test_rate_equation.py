import numpy as np
import pytest

import wkb_explorer as wkb
from wkb_explorer.dynamics.floquet import largest_multiplier, monodromy_on
from wkb_explorer.dynamics.rate_equation import fires_without, integrate


def test_counts_are_clipped_at_zero_unless_they_are_signed():
    def falls(x, t):
        return -np.ones(1)

    assert integrate(falls, [1.0], [0, 3], 1e-8, 1e-8)[-1] == 0
    assert integrate(falls, [1.0], [0, 3], 1e-8, 1e-8, is_signed=True)[-1] == pytest.approx(-2)


def test_no_step_crosses_a_critical_time():
    def pulse(x, t):
        return np.array([1e3 * (5 < t <= 5.001)])

    times = [0, 5, 5.001, 10]
    found = integrate(pulse, [0.0], times, 1e-8, 1e-8, critical_times=times[1:])
    assert found[-1] == pytest.approx(1, rel=1e-5)


def test_an_explosion_is_refused():
    with pytest.raises(wkb.SolverError) as caught:
        integrate(lambda x, t: x**2, [1.0], [0, 2], 1e-6)
    assert caught.value.code == "no-convergence"


def test_which_rates_go_on_without_a_species():
    def rates(x):
        return np.array([x[:, 0], x[:, 0] * x[:, 1], 2 + 0 * x[:, 0], x[:, 1] - 5])

    found = fires_without(rates, np.array([[1.0, 2.0], [3.0, 9.0]]))
    assert found.tolist() == [[False, True], [False, False], [True, True], [True, False]]


def test_the_trivial_floquet_multiplier_is_left_out():
    monodromy, across = np.array([[1, 7, 7], [0, 0.5, 3], [0, 0, -0.8]]), np.eye(3)[:, 1:]
    moved = monodromy_on(across, lambda u: monodromy @ u, np.ones(3))
    assert largest_multiplier(across, moved) == pytest.approx(0.8)
