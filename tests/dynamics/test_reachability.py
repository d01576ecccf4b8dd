"""Whether the target is reached at all, against reasoning by hand and a listing of every state."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import wkb_explorer as wkb
from wkb_explorer.expressions.bounds import bounds
from wkb_explorer.expressions.parser import parse_expression
from wkb_explorer.expressions.tree import evaluate
from wkb_explorer.questions.problem import problem_of

PAIRS = "A -> 3 A; A*(0.5 + 0.5*B/30) | 2 A -> 0; A*(A-1)/30 | 0 -> B; 30 | B -> 0; B | B = 30"
SEASONAL_SIS = "S + I -> 2 I; 2*(1 + 0.2*sin(t))*S*I/N | I -> S; I | I = N/2; S = N/2"
SEIRS = """S + I -> E + I; 3*S*I/N | E -> I; E | I -> R; I | R -> S; R
    N = 1e6; I = N/5; E = 9; R = 0; S = N - I - E"""
NOISY = "n -> 2 n; max(0, b)*n | b = 2 | b ~ noise(0.1, 1) | n = 51"
BOTH_OR_NONE = "0 -> A + B; 9 | A + B -> 0; A*B | A -> B; A | B -> A; B | A = 3; B = 2"
TWO_TYPES = "A -> A + B; b*A | B -> A; B | A -> 0; A | A = 2; B = 0"

INFINITE = [
    (f"{PAIRS} | A = 31", "A == 0", "no sequence"),
    (f"{PAIRS} | A = 30", "A == 7", "no sequence"),
    (BOTH_OR_NONE, "A + B == 0", "no sequence"),
    (BOTH_OR_NONE, "A == 0 and B == 0", "no sequence"),
    (BOTH_OR_NONE, "A == B", "no sequence"),
    ("n -> 2 n; n*(2 + sin(t)) | 2 n -> n; n*(n-1)/50 | n = 50", "n == 0", "no sequence"),
    ("0 -> n; (2 + sin(t))*(1 - n/40) | n -> 0; n/9 | n = 5", "n > 40", "no sequence"),
    ("A -> B; A | B -> A; B | B -> 0; B | A = 9; B = 0", "B >= 10", "no sequence"),
    (SEIRS, "I > N", "no sequence"),
    (f"{SEASONAL_SIS} | N = 100", "I >= 0.9*N", "I = 0"),
    (f"{SEASONAL_SIS} | N = 1e10", "I >= 0.9*N", "I = 0"),
    (SEIRS, "I >= N/2", "I = 0"),
    (f"{NOISY} | n -> 0; n + n^2/50", "n >= 100", "n = 0"),
    ("2 n -> 3 n; n*(n-1)*(2 + cos(t)) | 2 n -> 0; n^2*(n-1)/40 | n = 40", "n == 0", "n = 1"),
    ("n -> 2 n; n*(70 - n)*(2 + sin(t)) | n -> 0; n*(70 - n) | n = 9", "n == 0", "n = 70"),
    (f"{PAIRS} | A + C -> C; A*C | C -> 2 C; C | C -> 0; C^2 | A = 30; C = 2", "A == 0", "C = 0"),
    (
        "0 -> n; 10*(1 + 0.1*sin(t)) | n -> 0; n | 2 n -> 3 n; n*(n-1)/(60 + 0.1*n) | n = 12",
        "n == 0",
        "without bound",
    ),
    ("n -> 2 n; n*(1.1 + sin(t)) | n -> 0; n | n = 4", "n == 0", "without bound"),
    ("n -> 2 n; n^2*(1 + sin(t)) | n -> 0; 1.5*n^2 | n = 4", "n == 0", "without bound"),
    (f"{NOISY} | n -> 0; n", "n == 0", "without bound"),
    ("R -> 2 R; R | R + F -> 2 F; R*F/50 | F -> 0; F | R = 50; F = 50", "R == 0", "F = 0"),
    (
        "R -> 2 R; R | R -> 0; R*F/(5 + R) | 0 -> F; F < 9 | F -> 0; F | R = 1; F = 5",
        "R == 0",
        "without bound",
    ),
    (f"{TWO_TYPES} | b = 1.2", "A == 0", "without bound"),
    ("n -> 2 n; n + 1.005 | n -> 0; n | n = 5", "n == 0", "without bound"),
    ("n -> 2 n; n | n -> 0; n | n = 5", "n == 0", "critical"),
    ("0 -> n; 1 | n -> 0; 1 | n = 5", "n == 0", "critical"),
]
FINITE = [
    (f"{PAIRS} | A = 30", "A == 0"),
    (f"{PAIRS} | A = 31", "A <= 1"),
    (f"{SEASONAL_SIS} | N = 100", "I >= 0.9*N or I == 0"),
    (f"{SEASONAL_SIS} | N = 100", "S*I == 0"),
    (SEIRS, "I == 0"),
    (SEIRS, "I >= N/2 or I == 7"),
    (f"{NOISY} | n -> 0; n + n^2/50", "n == 0"),
    ("n -> 2 n; n*(0.9 + 0.9*sin(t)) | n -> 0; n | n = 4", "n == 0"),
    ("n -> 2 n; 2*n | n -> 0; n + 1e5*n*(t - floor(t) < 1e-4) | n = 4", "n == 0"),
    ("n -> 2 n; 2*n | n -> 0; n + n^2/1e14 | n = 4", "n == 0"),
    ("n -> 2 n; 2*n | n -> 0; n | n = 4", "n == 0 or n == 1e6"),
    ("n -> 2 n; 2*n*exp(-t/1e3) | n -> 0; n | n = 4", "n == 0"),
    ("n -> 2 n; n | n -> 0; n + 0.001 | n = 5", "n == 0"),
    ("n -> 2 n; n^2 | n -> 0; n^2 | n = 5", "n == 0"),
    ("n -> 0; n*(t > 5) | n = 5", "n == 0"),
    (f"{TWO_TYPES} | b = 0.9", "A + B == 0"),
    ("0 -> A; 1 | 0 -> B; 3 + A/(1 + A) | B -> 0; B | A = 0; B = 3", "B == 0"),
]


def model_of(text):
    return wkb.Model(text.replace("|", "\n"))


@pytest.mark.parametrize(("text", "target", "reason"), INFINITE)
def test_every_method_gives_the_same_infinity(text, target, reason):
    for method in ("exact", "wkb", "momentum", "diffusion", "rare"):
        found = wkb.mean_time(model_of(text), target, method=method)
        assert found.ln == math.inf and reason in found.notes[0]
        assert found.notes[0].code == ("critical" if reason == "critical" else "never-sure")


@pytest.mark.parametrize(("text", "target"), FINITE)
def test_a_finite_time_is_not_doubted(text, target):
    found = problem_of(model_of(text), target).reachability
    assert found.why_infinite is None and not found.warnings


def test_a_target_out_of_reach_has_no_chance_and_no_path():
    model = model_of(f"{PAIRS} | A = 31")
    assert wkb.probability(model, "A == 0", method="wkb").ln == -math.inf
    assert wkb.mean_time(model, "A == 0", method="simulation").ln == math.inf
    with pytest.raises(wkb.SolverError, match="no sequence"):
        problem_of(model, "A == 0").require_reachable()


def test_simulation_says_that_its_runs_were_lucky():
    found = wkb.mean_time(wkb.models.verhulst(N=200), "n >= 105", method="simulation", rng=1)
    assert found.ln < 5 and "true mean is infinite" in found.notes[-1]


def test_growth_that_is_not_proved_is_a_warning():
    model = model_of("A -> 2 A; A*B/10 | A -> 0; A | 0 -> B; 20 | B -> 0; B | A = 3; B = 20")
    found = problem_of(model, "A == 0").reachability
    assert found.why_infinite is None and [note.code for note in found.warnings] == ["may-grow"]


sides = st.tuples(st.integers(0, 2), st.integers(0, 2))
targets = st.sampled_from(
    [
        *(
            "A == 0",
            "A + B == 0",
            "A*B == 0",
            "A == B",
            "A >= 5",
            "A > 2*B + 1",
            "A == 3 and B < 2",
        ),
        *("not (A != 4 or B <= 1)", "A^2 + B^2 >= 40", "A/3 + B/2 == 2", "max(A, B) <= 1"),
    ]
)


@settings(max_examples=150)
@given(st.lists(st.tuples(sides, sides), min_size=1, max_size=5), sides, targets)
def test_no_claim_is_false_on_small_random_networks(reactions, half, target):
    start, top = (2 * half[0] + 1, half[1] + 1), 7
    lines, graph = [f"A = {start[0]}; B = {start[1]}", "A + B -> 0; 0"], nx.DiGraph()
    condition = parse_expression(target, "target", condition=True)
    states = [(a, b) for a in range(top + 1) for b in range(top + 1)]
    goal = {state for state in states if evaluate(condition, dict(zip("AB", state, strict=True)))}
    assume(start not in goal)
    graph.add_nodes_from(states)
    for (a, b), (c, d) in (pair for pair in reactions if pair[0] != pair[1]):
        room = f"(A + {c} - {a} <= {top})*(B + {d} - {b} <= {top})"
        lines.append(f"{a} A + {b} B -> {c} A + {d} B; (A >= {a})*(B >= {b})*{room}")
        ends = {(x, y): (x + c - a, y + d - b) for x, y in states if x >= a and y >= b}
        graph.add_edges_from(e for e in ends.items() if max(e[1]) <= top and e[0] not in goal)
    reached = nx.descendants(graph, start) | {start}
    found = problem_of(wkb.Model("\n".join(lines)), target).reachability
    if found.is_out_of_reach:
        assert not reached & goal
    if found.why_infinite:
        assert any(not nx.descendants(graph, state) & goal for state in reached - goal)


FORMULAS = [
    *("x*y - x^2", "x/(y + 4)", "1/x + y^-2", "x^3 - abs(y)", "sin(3*x)*cos(y)", "tan(x)"),
    *("exp(-x^2)*sqrt(y)", "max(x, y) - min(x, 1)", "floor(x) + tanh(y) + cosh(x)", "abs(x)^y"),
    *("piecewise(x, y > 0, 2, x == 1, -y)", "(x <= y and not x != 0) + arccos(x/3)"),
]
ranges = st.tuples(st.integers(-6, 6), st.integers(0, 6)).map(lambda p: (p[0] / 2, sum(p) / 2))


@given(st.sampled_from(FORMULAS), ranges, ranges)
def test_bounds_hold_every_value(text, x, y):
    formula = parse_expression(text, "formula")
    values = evaluate(formula, {"x": np.linspace(*x, 13)[:, None], "y": np.linspace(*y, 13)})
    low, high = bounds(formula, {"x": x, "y": y})
    values = values[np.isfinite(values)]
    assert ((low - 1e-9 <= values) & (values <= high + 1e-9)).all()
