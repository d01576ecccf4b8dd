import numpy as np
import pytest

import wkb_explorer as wkb
from wkb_explorer.simulation import importance_sampling, splitting
from wkb_explorer.simulation.random import seed_streams


@pytest.mark.parametrize(
    ("text", "target"),
    [
        ("0 -> geometric(5) n; 2 \n n -> 0; n \n n = 10", "n >= 400"),
        ("0 -> poisson(5) n; 2 \n n -> 0; n \n n = 10", "n >= 400"),
        ("0 -> negative_binomial(0.3, 10) n; 4 \n n -> 0; n \n n = 10", "n >= 700"),
        ("0 -> n; 100 \n n -> 0; n/2 \n n + geometric(3) n -> 0; n/8 \n n = 100", "n <= 5"),
    ],
)
def test_bursts_leave_no_bias(text, target):
    model = wkb.Model(text)
    found = [wkb.mean_time(model, target, method="rare", rng=seed, runs=100) for seed in range(4)]
    misses = np.array([each.ln for each in found]) - wkb.mean_time(model, target).ln
    error = np.mean([each.ln_error for each in found])
    assert error < 0.06
    assert abs(misses.mean()) < 3 * error / np.sqrt(len(found))


@pytest.mark.parametrize(
    ("sampler", "model", "target", "batch"),
    [
        (importance_sampling, wkb.models.verhulst(N=60), "n == 0", 20_000),
        (splitting, wkb.models.patches(K=16), "A + B == 0", 800),
    ],
)
def test_many_runs_are_taken_in_batches(sampler, model, target, batch, monkeypatch):
    sizes = []

    def counted_streams(rng, runs):
        sizes.append(runs)
        return seed_streams(rng, runs)

    monkeypatch.setattr(importance_sampling, "_BATCH", 20_000)
    monkeypatch.setattr(splitting, "_LARGEST_GROUP", 50)
    monkeypatch.setattr(sampler, "seed_streams", counted_streams)
    found = wkb.mean_time(model, target, method="rare", rng=1, runs=800)
    assert max(sizes) == batch
    assert found.ln_error < 0.3
    assert found.ln == pytest.approx(wkb.mean_time(model, target).ln, abs=4 * found.ln_error)


def test_endless_runs_stop_at_the_budget(monkeypatch):
    monkeypatch.setattr(importance_sampling, "_MAX_EVENTS", 1e6)
    model = wkb.models.verhulst(N=60)
    found = wkb.mean_time(model, "n == 0", method="rare", rng=1, runs=10**12)
    assert found.ln == pytest.approx(wkb.mean_time(model, "n == 0").ln, abs=4 * found.ln_error)


def test_a_parity_that_seldom_changes_is_refused():
    model = wkb.Model("n -> 3 n; n \n 2 n -> 0; n*(n-1)/100 \n 0 -> n; 1e-6 \n n = 100")
    with pytest.raises(wkb.SolverError, match="modulo 2") as caught:
        wkb.mean_time(model, "n <= 1", method="rare", rng=1)
    assert caught.value.code == "not-applicable"
