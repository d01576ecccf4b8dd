import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wkb_explorer as wkb

BASE = "0 -> n; 50 \n n -> 0; n \n n = 50 \n"
LOGISTIC = "n -> 2 n; 2*n \n n -> 0; n + n^2/300 \n n = 300 \n"
CASES = [
    (BASE + "0 -> 60 n; 1e-3", "n >= 200"),
    (BASE + "0 -> 60 n; 1e-6", "n >= 150"),
    (BASE + "0 -> poisson(60) n; 1e-4", "n >= 170"),
    (BASE + "0 -> geometric(10) n; 1e-3", "n >= 170"),
    ("0 -> n; 500 \n n -> 0; n \n 0 -> geometric(30) n; 1e-3 \n n = 500", "n >= 1000"),
    (LOGISTIC + "poisson(100) n -> 0; 1e-3", "n <= 20"),
]


def stated_misses(notes):
    factors = re.findall(r"factor of about (10\^)?(\d+(?:\.\d+)?)", " ".join(notes))
    return [float(x) * math.log(10) if power else math.log(float(x)) for power, x in factors]


def assert_is_right_or_says_how_wrong(theory, exact):
    miss = abs(theory.ln - exact.ln)
    stated = stated_misses(note for note in theory.notes if "its distribution" not in note)
    assert miss <= 0.2 or (stated and min(stated) > miss - 0.01)


@pytest.mark.parametrize(("text", "target"), CASES)
def test_a_climb_of_few_jumps_states_its_error(text, target):
    model = wkb.Model(text)
    theory = wkb.mean_time(model, target, method="wkb")
    assert_is_right_or_says_how_wrong(theory, wkb.mean_time(model, target))
    assert "large jumps" in theory.notes[0]
    assert theory.notes[0] in wkb.optimal_path(model, target).notes


def test_probabilities_and_decay_times_state_theirs():
    model, target = wkb.Model(CASES[1][0]), CASES[1][1]
    chances = [wkb.probability(model, target, avoid="n <= 30", method=m) for m in ("wkb", "exact")]
    times = [wkb.qsd(model, target, method=m).decay_time for m in ("wkb", "exact")]
    for theory, exact in (chances, times):
        assert "large jumps" in theory.notes[0]
        assert_is_right_or_says_how_wrong(theory, exact)


def test_jumps_away_from_the_target_spoil_only_the_tail_of_the_qsd():
    model = wkb.Model(LOGISTIC + "0 -> 200 n; 1e-8*n")
    assert not wkb.mean_time(model, "n == 0", method="wkb").notes
    theory, exact = (wkb.qsd(model, "n == 0", method=m) for m in ("wkb", "exact"))
    size = min(len(theory.ln), len(exact.ln))
    miss = np.abs(theory.ln[:size] - exact.ln[:size]).max()
    assert max(stated_misses(theory.decay_time.notes)) > miss - 0.01 > 0.7


def test_a_model_too_large_to_check_is_doubted():
    model = wkb.Model("0 -> n; 1e6 \n n -> 0; n \n 0 -> 4000 n; 1e-6 \n n = 1e6")
    assert "orders of magnitude" in wkb.mean_time(model, "n >= 1010000", method="wkb").notes[0]


def test_ordinary_bursts_get_no_note():
    model = wkb.Model("0 -> geometric(7) n; 7 \n n -> 0; n \n n = 49")
    assert not wkb.mean_time(model, "n >= 300", method="wkb").notes
    assert not wkb.optimal_path(model, "n >= 300").notes


@settings(max_examples=25)
@given(st.sampled_from(["{}", "poisson({})"]), st.integers(4, 90), st.integers(1, 8))
def test_random_rare_jumps(kind, size, rarity):
    model = wkb.Model(f"{BASE} 0 -> {kind.format(size)} n; 1e-{rarity}")
    assert_is_right_or_says_how_wrong(
        *(wkb.mean_time(model, "n >= 180", method=m) for m in ("wkb", "exact"))
    )
