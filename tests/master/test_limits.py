"""The limits of effort: an answer is within `tolerance` and `max_states`, or is refused."""

import math
from functools import partial

import pytest

import wkb_explorer as wkb
from wkb_explorer.progress import listening

EXTINCT, BOTH = "n == 0", "A + B == 0"
SPLIT = """A -> 2 A @ 2; B -> 2 B @ 2; A -> 0 @ 1 + (A + B)/N; B -> 0 @ 1 + (A + B)/N
    A <-> B @ 0.3, 0.7; N = 30; A = N/2; B = N/2"""
VERHULST = "n -> 2 n @ 2; n -> 0 @ 1 + n/N; N = 30; n = N"
SEASONS = "n -> 2 n @ 1 + 0.6*cos(t); 2 n -> 0 @ 1/20; n = 20"


def decay_time(model, target, **limits):
    return wkb.qsd(model, target, **limits).decay_time


def by_time(deadline):
    return partial(wkb.probability, by_time=deadline)


def branching(rate):
    return f"A -> A + B @ {rate}; B -> A + B @ {rate}; A -> 0 @ 1; B -> 0 @ 1; A = 1; B = 0"


KNOWN = {
    "a busy queue": (wkb.mean_time, "0 -> n; 0.999 \n n -> 0; 1 \n n = 2", EXTINCT, 2000),
    "barely growing": (wkb.probability, "n -> 2 n @ 1.001; n -> 0 @ 1; n = 1", EXTINCT, 1 / 1.001),
    "barely decaying": (decay_time, "n -> 2 n @ 0.9; n -> 0 @ 1; n = 1", EXTINCT, 10),
    "two queues": (wkb.mean_time, "0 -> A; 1 \n A -> B; 2 \n B -> 0; 4 \n A = 1", BOTH, 5 / 3),
    "two types that grow": (wkb.probability, branching(2), BOTH, 1 / 2),
    "two types that decay": (decay_time, branching(0.5), BOTH, 2),
    "critical, by a time": (by_time(3), "n -> 2 n @ 1; n -> 0 @ 1; n = 5", EXTINCT, 0.75**5),
    "seasonal deaths": (decay_time, "n -> 0 @ 0.1 + 0.04*cos(2*t); n = 1", EXTINCT, 10),
}


@pytest.mark.filterwarnings("ignore::wkb_explorer.ModelWarning")
@pytest.mark.parametrize("name", KNOWN)
def test_the_true_error_is_within_the_tolerance(name):
    ask, text, target, expected = KNOWN[name]
    for tolerance in (0.1, 1e-2, 1e-5, 1e-11):
        found = ask(wkb.Model(text), target, tolerance=tolerance)
        assert found.ln == pytest.approx(math.log(expected), abs=tolerance)


@pytest.mark.parametrize(
    ("ask", "text", "target"),
    [
        (by_time(0.2), "0 -> geometric(1) n @ 1; n -> 0 @ 1; n = 0", "n >= 80"),
        (wkb.mean_time, "0 -> n; 0.8 + 0.5*cos(3*t) \n n -> 0; 1 \n n = 2", EXTINCT),
        pytest.param(
            by_time(8),
            "S + I -> 2 I @ 0.3; 0 -> S @ 35; S -> 0 @ 1; I -> 0 @ 1; S = 3; I = 32",
            "I == 0",
            marks=pytest.mark.slow,
        ),
    ],
    ids=["one giant burst", "a long tail", "a route over the top"],
)
def test_a_coarse_answer_in_time_looks_beyond_a_misleading_first_box(ask, text, target):
    coarse, fine = (ask(wkb.Model(text), target, tolerance=each).ln for each in (1e-2, 1e-3))
    assert coarse == pytest.approx(fine, abs=1e-2)


def test_a_fast_periodic_queue_has_no_false_mode_at_the_top():
    model = wkb.Model("0 -> n; 0.1*(1 + 0.01*cos(t)) \n n -> 0; 1 \n n = 2")
    edge = (1 - math.sqrt(0.1)) ** 2  # of the spectrum, without the weak modulation
    assert decay_time(model, EXTINCT, tolerance=0.1).value == pytest.approx(1 / edge, rel=0.1)
    with pytest.raises(wkb.SolverError) as caught:
        decay_time(model, EXTINCT)
    assert caught.value.code == "no-convergence"


def test_a_tolerance_below_the_rounding_of_a_huge_logarithm_is_refused():
    model = wkb.Model("n -> 2 n @ 2; n -> 0 @ 1; n = 7000")
    with pytest.raises(wkb.SolverError) as caught:
        wkb.probability(model, EXTINCT, tolerance=1e-12)
    assert caught.value.code == "no-convergence" and "tolerance" in caught.value.advice


@pytest.mark.parametrize(
    ("ask", "text", "target"),
    [
        *((ask, VERHULST, EXTINCT) for ask in (wkb.mean_time, decay_time, by_time(1))),
        *((ask, SPLIT, BOTH) for ask in (wkb.mean_time, wkb.probability, decay_time)),
        *((ask, SEASONS, EXTINCT) for ask in (wkb.mean_time, decay_time)),
    ],
)
def test_max_states_is_kept(ask, text, target):
    ask = partial(ask, wkb.Model(text), target, tolerance=1e-2)
    with pytest.raises(wkb.SolverError) as caught:
        ask(max_states=25)
    assert caught.value.code == "size-limit"
    assert "max_states=25" in caught.value.reason and "max_states" in caught.value.advice
    assert ask(max_states=50_000).ln == ask().ln


@pytest.mark.parametrize(("text", "target"), [(VERHULST, EXTINCT), (SPLIT, BOTH)])
def test_max_states_lifts_no_other_limit_and_no_work_comes_first(text, target):
    tasks = []
    with listening(lambda task, _: tasks.append(task)), pytest.raises(wkb.SolverError) as caught:
        wkb.mean_time(wkb.Model(text).with_values(N=1e8), target, max_states=10**18)
    assert caught.value.code == "size-limit" and "max_states" not in caught.value.reason
    assert set(tasks) <= {"Following the rate equation"}
