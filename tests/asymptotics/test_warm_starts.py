"""Warm starts are plain data, and are followed only for the problem that they belong to."""

import pickle

import numpy as np
import pytest

import wkb_explorer as wkb
from wkb_explorer.asymptotics.minimum_action.continuation import continued
from wkb_explorer.asymptotics.minimum_action.routes import describe, fade_out
from wkb_explorer.asymptotics.minimum_action.theory import PathTheory
from wkb_explorer.asymptotics.minimum_action.time_dependent import timed_route
from wkb_explorer.questions.problem import problem_of

POISSON = "0 -> A @ N; A -> 0 @ 1; 0 -> B @ 6*N; B -> 0 @ 3; N = 100; A = N; B = 2*N"
SEASONS = "n -> 2 n @ 1 + 0.6*cos(t); 2 n -> 0 @ 1/N; N = 100; n = N"
TARGET = "A + B >= 4.5*N"


def system(text=POISSON, target=TARGET, avoid=None, **values):
    return problem_of(wkb.Model(text).with_values(**values), target, avoid).system


def timed(warm_start, text=SEASONS, target="n == 0"):
    return timed_route(problem_of(wkb.Model(text), target).time_dependence, warm_start)


@pytest.fixture(scope="module")
def starts():
    return PathTheory(system()).route.warm_start, timed(None).warm_start


def is_plain(value):
    if type(value) is tuple:
        return all(map(is_plain, value))
    return type(value) in (str, int, float, bool) or (
        type(value) is np.ndarray and value.dtype == float
    )


def test_they_hold_only_plain_data(starts):
    for start in starts:
        assert type(start) is dict and all(map(is_plain, start.values()))
        assert b"wkb_explorer" not in pickle.dumps(start)


def test_a_continued_route_names_its_new_end(starts):
    larger = system(N=200)
    route = continued(starts[0], larger)
    assert [note.code for note in route.notes] == ["continued"]
    assert describe(route.legs) == "straight to the target at A = 300, B = 600"
    assert continued(route.warm_start, larger).legs[0].action == pytest.approx(
        900 * np.log(1.5) - 300, rel=1e-4
    )


def test_a_route_ignores_the_start_of_another_problem(starts):
    route, in_time = starts
    assert continued(None, system()) is None
    assert continued(in_time, system()) is None
    assert continued(route, system(target="A + B >= 4.6*N")) is None
    assert continued(route, system(avoid="A == 0")) is None
    assert continued(route, system(POISSON + "; 0 -> C @ N; C -> B @ 0.01; C = 100*N")) is None


def test_a_timed_route_ignores_the_start_of_another_problem(starts):
    route, in_time = starts
    assert [note.code for note in timed(in_time).notes] == ["continued"]
    assert not timed(route).notes
    assert not timed(in_time, target="n <= 0").notes
    assert not timed(in_time | {"species": ("m",)}).notes


def test_a_route_that_cannot_be_continued_has_none():
    theory = PathTheory(problem_of(wkb.models.si_with_turnover(), "I == 0").system)
    assert fade_out(theory.metastable_state, 1).warm_start is None
