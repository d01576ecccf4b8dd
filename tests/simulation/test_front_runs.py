"""The simulated front, against the known slowing by noise."""

import math
import pickle

import pytest

import wkb_explorer as wkb


@pytest.mark.parametrize("N", [1e4, 1e8])
def test_the_front_is_slower_by_the_known_deficit(N):
    run = wkb.simulate_front(N=N, duration=3000, rng=1)
    deficit, ln = run.steady_speed - (run.positions[-1] - run.positions[199]) / 2800, math.log(N)
    assert (math.pi / (ln + 3 * math.log(ln))) ** 2 < deficit < (math.pi / ln) ** 2


def test_two_runs_agree_on_the_speed_within_its_error():
    one, other = (wkb.simulate_front(N=100, duration=1000, rng=seed).speed for seed in (1, 2))
    assert abs(one.ln - other.ln) < 4 * math.hypot(one.ln_error, other.ln_error) < 0.1


def test_a_short_run_has_no_mean_speed_and_begins_as_a_long_one():
    short, long = (wkb.simulate_front(N=100, duration=time, rng=1) for time in (30, 250))
    assert short.speed is None
    assert short.notes[-1].code == "short-run"
    assert pickle.loads(pickle.dumps(short)).to_frame().equals(long.to_frame()[:30])


@pytest.mark.parametrize(
    "options",
    [{"N": 1}, {"N": math.nan}, {"N": math.inf}, {"duration": 0}, {"duration": 2.5}, {"rng": "a"}],
)
def test_bad_arguments(options):
    with pytest.raises(wkb.ModelError) as caught:
        wkb.simulate_front(**{"N": 100, "duration": 10} | options)
    assert caught.value.code == "argument"
