import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import wkb_explorer as wkb
from wkb_explorer.dynamics.phase_portrait.search import portrait
from wkb_explorer.reactions.reduction import reduce

UNSETTLED, UNBOUNDED, TIMED = "attractor-may-be-missing", "unbounded-growth", "time-dependent-rates"


def portrait_of(text):
    model = wkb.Model(text.replace("|", "\n"))
    return portrait(reduce(model, " + ".join(model.species) + " < 0"))


def points(found, kind="attracting"):
    return np.array([point.counts for point in found.points if point.kind == kind])


def same(found, expected, tolerance=1e-6):
    expected = np.array(sorted(map(tuple, np.round(expected, 9))))
    return found.shape == expected.shape and np.allclose(found, expected, tolerance, 0)


def test_schlogl_has_the_roots_of_its_cubic():
    found = portrait_of(
        "2 X -> 3 X @ 6/V | 3 X -> 2 X @ 3.6/V^2 | 0 -> X @ V/4 | X -> 0 @ 2.95 | V = 140; X = 2"
    )
    low, middle, high = 140 * np.sort(np.roots([-0.6, 3, -2.95, 0.25]))
    assert same(points(found), [[low], [high]]) and same(points(found, "repelling"), [[middle]])


def test_dimerisation_has_one_fixed_point():
    found = portrait_of("2 P -> D; 0.001*P*(P - 1)/2 | D -> 2 P; 0.01*D | P = 100; D = 0")
    single = math.sqrt(1025) - 5
    assert len(found.points) == 1 and same(points(found), [[single, 50 - single / 2]])


def test_a_switch_with_one_promoter_has_both_its_attractors():
    found = portrait_of(
        "G -> G + A @ 20 | G -> G + B @ 20 | GA -> GA + A @ 20 | GB -> GB + B @ 20"
        "| G + 2 A <-> GA @ 1, 10 | G + 2 B <-> GB @ 1, 10 | A -> 0 @ 1 | B -> 0 @ 1"
        "| G = 0; GA = 1; GB = 0; A = 20; B = 0"
    )
    one, other = (dict(zip(found.species, x, strict=True)) for x in points(found))
    assert (one["A"], one["GA"]) == pytest.approx((other["B"], other["GB"]))
    assert one["A"] * one["B"] == pytest.approx(20)  # A/B = (20 + A²)/(20 + B²)
    assert len(points(found, "saddle")) == 1 and not found.notes


@pytest.mark.parametrize(
    ("text", "attractors"),
    [
        ("A + B -> 2 A @ 1.05 | A + B -> 2 B @ 1 | A = 1; B = 99", [[100, 0]]),
        ("n -> 2 n; n*(1 - n/50) | n = 3", [[50]]),
        ("n -> 2 n @ 1 | n -> 0; n + n^2/100 | n = 3", [[0]]),
        ("0 -> n; piecewise(100, n < 50, 0) | n -> 0 @ 1 | n = 3", [[50]]),
        ("0 -> n @ 1 | n -> 0; 2 | n = 3", [[0]]),
        ("0 -> A @ 1 | A -> B; 2 | B -> 0 @ 0.1 | A = 3; B = 0", [[0, 10]]),
        ("A + B -> 0 @ 1 | 2 A -> 0 @ 1 | 2 B -> 0 @ 1 | A = 9; B = 9", [[0, 0]]),
        ("S + I -> 2 I @ 0.02 | I -> R @ 1 | R -> S @ 0.25 | S = 99; I = 1; R = 0", [[50, 10, 40]]),
        ("S + I -> 2 I @ 0.002 | I -> R @ 1 | R -> S @ 1 | S = 99; I = 1; R = 0", [[100, 0, 0]]),
        ("E + S <-> C @ 1, 1 | C -> E + P @ 1 | E = 10; S = 90; C = 0; P = 0", [[10, 0, 0, 90]]),
        (
            "S -> 2 S @ 1 | S -> 0; S*(S + I)/100 | S + I -> 2 I; 3*S*I/(S + I) | I -> 0 @ 1"
            "| S = 50; I = 5",
            [[0, 0]],
        ),
        (
            "A <-> B @ 1e6, 1e6 | A -> 2 A @ 0.2 | B -> 0 @ 0.1 | B -> 0; B^2/1000 | A = 9; B = 9",
            [[100, 100]],
        ),
    ],
)
def test_attractors_in_closed_form(text, attractors):
    found = portrait_of(text)
    assert same(points(found), attractors) and not found.cycles and not found.notes


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 4))
def test_competition_against_linear_algebra_on_every_face(seed, size):
    generator, names = np.random.default_rng(seed), "ABCD"[:size]
    matrix = generator.uniform(0.4, 1.4, (size, size))
    matrix = (matrix + matrix.T) / 2  # so that there is a potential, and no cycle
    np.fill_diagonal(matrix, 1)
    lines = []
    for name, row in zip(names, matrix, strict=True):
        crowd = " + ".join(f"{weight}*{other}" for weight, other in zip(row, names, strict=True))
        lines += [f"{name} -> 2 {name} @ 1", f"{name} -> 0; {name}*({crowd})/500", f"{name} = 9"]
    stable, count = [], 0
    for alive in map(np.array, itertools.product([False, True], repeat=size)):
        x = np.zeros(size)
        x[alive] = np.linalg.solve(matrix[np.ix_(alive, alive)], np.ones(alive.sum()))
        jacobian = np.diag(1 - matrix @ x) - x[:, None] * matrix
        count += (x >= 0).all()
        stable += [500 * x] * bool((x >= 0).all() and np.linalg.eigvals(jacobian).real.max() < 0)
    found = portrait_of("|".join(lines))
    assert len(found.points) == count and same(points(found), stable)


def test_a_cycle_beside_a_fixed_point_against_long_integration():
    found = portrait_of(
        "2 R -> 3 R; 6*R^2/N | R -> 0; R + 5*R^3/N^2 | R + F -> 2 F @ 1/N | F -> 0 @ 0.58"
        "| N = 100; R = 5; F = 5"
    )

    def slope(_, x):
        return x * [6 * x[0] - 1 - 5 * x[0] ** 2 - x[1], x[0] - 0.58]

    def peak(_, x):
        return x[0] - 0.58

    peak.direction = -1
    way = solve_ivp(slope, (0, 400), [0.6, 0.8], "LSODA", events=peak, rtol=1e-9, atol=1e-12)
    (cycle,) = found.cycles
    assert same(points(found), [[0, 0]])
    assert cycle.period == pytest.approx(np.diff(way.t_events[0])[-1], rel=1e-4)
    assert cycle.orbit[:, 1].max() == pytest.approx(100 * way.y_events[0][-1, 1], rel=1e-4)


@pytest.mark.parametrize(("death", "invades"), [(0.6, False), (0.05, True)])
def test_a_cycle_on_a_face_counts_only_if_it_resists_invasion(death, invades):
    found = portrait_of(
        "0 -> X @ N | X -> Y @ 3 | 2 X + Y -> 3 X @ 2/N^2 | X -> 0 @ 1 | Z -> 2 Z; 0.3*Z*X/N"
        f"| Z -> 0; {death}*Z + Z^2/N | N = 100; X = 9; Y = 9; Z = 9"
    )
    (cycle,) = found.cycles  # X has the mean N, so Z grows at 0.3 - death
    assert cycle.period == pytest.approx(7.157, rel=1e-3)
    assert cycle.orbit[:, 2].any() == invades and not points(found).size


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("A -> 2 A @ 1 | A + B -> 2 B @ 0.01 | B -> 0 @ 1 | A = 50; B = 50", UNSETTLED),
        (
            "A + B -> 2 A @ 1 | B + C -> 2 B @ 1 | C + A -> 2 C @ 1 | A = 9; B = 9; C = 30",
            UNSETTLED,
        ),
        ("n -> 2 n @ 2 | n -> 0 @ 1 | n = 3", UNBOUNDED),
        ("A -> 2 A @ 2 | A <-> B @ 1, 1 | 2 B -> 3 B @ 0.1 | A = 3; B = 1", UNBOUNDED),
        ("0 -> n @ 2 + cos(t) | n -> 0 @ 1 | n = 3", TIMED),
    ],
)
def test_no_attractor_is_invented(text, code):
    found = portrait_of(text)
    assert not points(found).size and not found.cycles
    assert [note.code for note in found.notes] == [code]


def test_degenerate_fixed_points_are_named():
    neutral = portrait_of("A + B -> 2 A @ 1 | A + B -> 2 B @ 1 | A = 1; B = 99")
    assert [point.kind for point in neutral.points] == ["continuum"]
    fold = portrait_of("2 n -> 3 n; 2*n^2/N | n -> 0; n + n^3/N^2 | N = 100; n = 3")
    assert same(points(fold), [[0]]) and same(points(fold, "half-stable"), [[100]], 1e-4)
