"""Every row of the table of functions, in every back end, against sympy."""

import math

import libsbml
import numpy as np
import pytest
import sympy

import wkb_explorer as wkb
from wkb_explorer.expressions.bounds import bounds
from wkb_explorer.expressions.derivatives import derivative
from wkb_explorer.expressions.evaluator import Program, gap
from wkb_explorer.expressions.functions import UNARY_FUNCTIONS, Function
from wkb_explorer.expressions.parser import formula_at, parse_expression
from wkb_explorer.expressions.printing import to_latex, to_text
from wkb_explorer.expressions.switches import branch_labels, switching_functions
from wkb_explorer.expressions.tree import Call, Name, evaluate
from wkb_explorer.reactions.population_model import network_of
from wkb_explorer.reactions.sbml.formulas import Translator, to_mathml
from wkb_explorer.simulation import intervals
from wkb_explorer.simulation.codegen.formulas import BoundWriter, Writer

X = sympy.Symbol("x", real=True)
SPELLED_OTHERWISE = {
    "log10": sympy.log(X, 10),
    "log2": sympy.log(X, 2),
    "abs": sympy.Abs(X),
    "ceil": sympy.ceiling(X),
}
POINTS = np.array([-3.3, -1.7, -0.8, -0.3, 0.2, 0.7, 0.9, 1.4, 2.6, 3.4])
SPANS = [(-3.3, 3.4), (-0.8, -0.3), (-0.3, 0.7), (0.2, 0.9), (1.4, 2.6)]

every_row = pytest.mark.parametrize("row", UNARY_FUNCTIONS.values(), ids=UNARY_FUNCTIONS)


def in_sympy(row):
    if row.name in SPELLED_OTHERWISE:
        return SPELLED_OTHERWISE[row.name]
    return getattr(sympy, row.name.replace("arc", "a"))(X)


def values_of(formula, points):
    """nan where the formula has no real value."""
    found = np.array([complex(formula.subs(X, x)) for x in points])
    return np.where(found.imag == 0, found.real, np.nan)


def close_to(expected):
    return pytest.approx(expected, rel=1e-12, abs=1e-14, nan_ok=True)


def tree_of(row):
    return Call(row.name, (Name("x"),))


def writer():
    return Writer(network_of(wkb.Model("0 -> x; 1 + t \n x = 0")))


def run(written, code, **values):
    """What the simulator's source gives, with the names that its module imports."""
    names = {"np": np, "iv": intervals, "gap": gap, "c": np.array(written.constants), **values}
    with np.errstate(all="ignore"):
        exec("\n".join([*written.lines, f"result = {code}"]), names)
    return names["result"]


@every_row
def test_names_are_read_and_printed(row):
    for name in (row.name, *row.aliases):
        assert parse_expression(f"{name}(x)", 1) == tree_of(row)
    assert to_text(tree_of(row)) == f"{row.name}(x)" and row.name in to_latex(tree_of(row))
    with pytest.raises(wkb.ModelError, match="one argument") as caught:
        parse_expression(f"{row.name}(x, x)", 7)
    assert (caught.value.code, caught.value.line) == ("syntax", 7)


@every_row
def test_values_and_domain(row):
    expected = values_of(in_sympy(row), POINTS)
    assert evaluate(tree_of(row), {"x": POINTS}) == close_to(expected)
    assert Program([tree_of(row)], ["x"])(POINTS)[0] == close_to(expected)
    written = writer()
    code = written.value(tree_of(row))
    assert [run(written, code, x=[x]) for x in POINTS] == close_to(expected)
    assert (np.isfinite(expected) == (POINTS.clip(*row.domain) == POINTS)).all()


@every_row
def test_slope(row):
    points, step = POINTS[POINTS.clip(*row.domain) == POINTS], 1e-6
    above, below = (values_of(in_sympy(row), points + shift) for shift in (step, -step))
    slope = evaluate(derivative(tree_of(row), "x"), {"x": points}) + 0 * points
    assert slope == pytest.approx((above - below) / (2 * step), rel=1e-6, abs=1e-8)


@every_row
def test_bounds_hold_and_are_tight(row):
    written = writer()
    code = BoundWriter(written).bounds(Call(row.name, (Name("t"),)), is_signal=True)
    for span in SPANS:
        x = np.linspace(*span, 2000)
        if not (values := row.on_arrays(x[x.clip(*row.domain) == x])).size:
            continue
        for low, high in (bounds(tree_of(row), {"x": span}), run(written, code, w=span)):
            assert low - 1e-12 <= values.min() and values.max() <= high + 1e-12
            if math.isfinite(high - low) and len(values) == len(x):
                assert (low, high) == pytest.approx((values.min(), values.max()), abs=0.01)
            else:  # only a pole or the edge of the domain excuses it
                assert len(values) < len(x) or np.abs(values).max() > 100


@every_row
def test_jumps_and_kinks_are_where_the_switches_say(row):
    x = np.linspace(-2.4, 2.4, 4800)
    x = x[x.clip(*row.domain) == x]
    slopes = np.diff(row.on_arrays(x)) / np.diff(x)
    bends = np.abs(np.diff(slopes))
    # Unlike a steep curve, a break bends far more than the points a few steps to either side.
    is_break = (bends[3:-3] > 0.1) & (bends[3:-3] > 1e6 * np.maximum(bends[:-6], bends[6:]))
    found = set(x[4:-4][is_break].round(1))
    for formulas, change in ((switching_functions, np.sign), (branch_labels, np.asarray)):
        values = (change(evaluate(each, {"x": x})) for each in formulas(tree_of(row)))
        assert {at for each in values for at in x[1:][np.diff(each) != 0].round(1)} == found


@every_row
def test_period(row):
    if row.period:
        for formula in (derivative(tree_of(row), "x"), formula_at(row.breaks or "0", Name("x"))):
            now, later = (evaluate(formula, {"x": POINTS + n * row.period}) for n in (0, 1))
            assert np.abs(later) == close_to(np.abs(now))


@every_row
def test_sbml_both_ways(row):
    if not (row.mathml or row.written_out):
        with pytest.raises(wkb.ModelError, match=f"SBML has no function {row.name}"):
            to_mathml(tree_of(row), {"x": "x"})
        return
    expected, node = values_of(in_sympy(row), POINTS), to_mathml(tree_of(row), {"x": "x"})
    read = Translator({}, set()).formula(node, {"x": Name("x")}, "The law")
    assert evaluate(read, {"x": POINTS}) == close_to(expected)
    # libsbml's own evaluator shows that the element means the same to other programs.
    for x, value in zip(POINTS, expected, strict=True):
        at_x = node.deepCopy()
        at_x.replaceArgument("x", libsbml.parseL3Formula(str(x)))
        assert libsbml.SBMLTransforms.evaluateASTNode(at_x) == close_to(value)


def test_a_row_from_outside_numpy_with_no_mathml(monkeypatch):
    row = Function("erfc", np.vectorize(math.erfc), "", "falling", None, compiled="math.erfc")
    monkeypatch.setitem(UNARY_FUNCTIONS, row.name, row)
    test_bounds_hold_and_are_tight(row)
    test_sbml_both_ways(row)


def test_a_row_with_a_peak(monkeypatch):
    row = Function("sinc", np.sinc, "", "peak", None, domain=(-1.0, 1.0))
    monkeypatch.setitem(UNARY_FUNCTIONS, row.name, row)
    test_bounds_hold_and_are_tight(row)


@pytest.mark.parametrize(
    "use",
    [
        lambda tree: evaluate(tree, {"t": 1.0}),
        lambda tree: derivative(tree, "t"),
        lambda tree: Program([tree], ["t"]),
        lambda tree: bounds(tree, {"t": (0, 1)}),
        lambda tree: to_mathml(tree, {}),
        lambda tree: writer().value(tree),
        lambda tree: BoundWriter(writer()).bounds(tree, is_signal=True),
    ],
)
def test_an_unknown_function_raises(use):
    with pytest.raises(NotImplementedError, match="unheard_of"):
        use(Call("unheard_of", (Name("t"),)))
