import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from wkb_explorer import SolverError
from wkb_explorer.expressions.parser import parse_expression
from wkb_explorer.expressions.tree import ZERO, evaluate, is_call, walk
from wkb_explorer.reactions.branches import branches_of, restricted

GRID = dict(zip("AB", np.mgrid[0:7, 0:7].astype(float), strict=True))
FORMS = ["({} + {})", "({} - {})", "({}*{})", "max({}, {})", "min({}, {})", "abs({} - {})"]
FORMS += ["({} > {})", "sign({} - {})", "piecewise({}, A >= B, {})", "(-2*{} + {}/4)"]

formulas = st.recursive(
    st.sampled_from(["A", "B", "2", "3"]),
    lambda parts: st.builds(str.format, st.sampled_from(FORMS), parts, parts),
    max_leaves=4,
)
relations = st.sampled_from(["<", "<=", ">", ">=", "==", "!="])
conditions = st.recursive(
    st.builds("{} {} {}".format, formulas, relations, formulas),
    lambda parts: st.builds(
        str.format, st.sampled_from(["({} and {})", "({} or {})", "(not ({} or {}))"]), parts, parts
    ),
    max_leaves=3,
)


def read(text):
    return parse_expression(text, "The target", condition=True)


@given(conditions)
def test_smooth_branches_cover_exactly_the_condition(text):
    try:
        branches = branches_of(read(text))
    except SolverError:
        assume(False)
    covered = np.zeros_like(GRID["A"], bool)
    for branch in branches:
        holds = np.ones_like(covered)
        for each in branch:
            assert not any(is_call(node, "abs", "min", "max", ">") for node in walk(each.formula))
            holds &= evaluate(each.condition, GRID) != 0
        covered |= holds
    assert (covered == (evaluate(read(text), GRID) != 0)).all()


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("max(A, B) >= 5", [1, 1]),
        ("min(A, B) >= 5", [2]),
        ("abs(A - B) <= 1", [2]),
        ("3 - abs(A - B)/2 < 0", [1, 1]),
        ("(A > 1 or B > 1) and A < 5", [2, 2]),
    ],
)
def test_no_needless_cases(text, sizes):
    assert list(map(len, branches_of(read(text)))) == sizes


def test_a_branch_on_a_face():
    (branch,) = branches_of(read("A <= 3 and A*B < 5 and B > 2"))
    assert len(restricted(branch, {"A": ZERO})) == 1
    assert restricted(branch, {"B": ZERO}) is None


def test_too_many_branches_are_refused():
    with pytest.raises(SolverError, match="more than 64 branches") as caught:
        branches_of(read(" and ".join(f"(A > {n} or B > {n})" for n in range(7))))
    assert caught.value.code == "size-limit"
