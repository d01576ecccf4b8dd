import math

import numpy as np
import pytest
from examples import ALLEE, COEXISTENCE, GENE, PAIRS, VERHULST, build

import wkb_explorer as wkb


@pytest.mark.parametrize(
    ("reactions", "start", "target", "avoid", "scenario", "action"),
    [
        (VERHULST, "7", "n == 0", None, "A", (1 - math.log(2)) / 2),
        (PAIRS, "N", "n == 0", None, "A", 2 - 2 * math.log(2)),
        (ALLEE, "1.5*N", "n == 0", None, "B", 1 - math.sqrt(3) * math.pi / 6),
        ("0 -> n; N \n n -> 0; n", "N", "n >= 2*N", None, "threshold", 2 * math.log(2) - 1),
        (ALLEE, "N/4", "n == 0", None, "relaxation", 0),
        (
            VERHULST,
            "N/5",
            "n == 0",
            "n >= N/2",
            "non-establishment",
            0.2 - 0.2 * math.log(0.7) - math.log(1.4) / 2,
        ),
    ],
)
def test_actions_and_scenarios(reactions, start, target, avoid, scenario, action):
    path = wkb.optimal_path(build(reactions, start, 1000), target, avoid=avoid)
    assert path.scenario == scenario
    assert path.action == pytest.approx(1000 * action, rel=1e-9)
    assert path.action_error < 1e-6


@pytest.mark.parametrize(
    ("reactions", "start", "target"),
    [(GENE, "N/10", "n >= 0.9*N"), (COEXISTENCE, "N/2", "n == 0 or n == N")],
)
def test_the_action_is_the_slope_of_the_exact_time(reactions, start, target):
    times = [wkb.mean_time(build(reactions, start, N), target).ln for N in (20000, 40000)]
    path = wkb.optimal_path(build(reactions, start, 20000), target)
    assert times[1] - times[0] == pytest.approx(path.action, abs=0.4)


def test_the_verhulst_path_is_the_logistic_curve_run_backwards():
    path = wkb.optimal_path(wkb.models.verhulst(2, 1000), "n == 0")
    q, p = path.counts[10:-10, 0] / 1000, path.momenta[10:-10, 0]
    assert p == pytest.approx(np.log(q + 0.5))
    assert np.ptp(path.times[10:-10] - np.log(0.5 / q - 1)) < 0.01
    assert (path.times[-1], path.counts[-1, 0]) == (0, 0)


def test_a_conserved_total_holds_along_the_path():
    path = wkb.optimal_path(wkb.models.sis(2, 100), "I == 0")
    assert path.species == ("S", "I")
    assert path.counts.sum(axis=1) == pytest.approx(100)
    assert list(path.to_frame()) == ["time", "action", "S", "I", "p(S)", "p(I)"]
