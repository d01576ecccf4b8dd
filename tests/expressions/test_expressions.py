import math

import numpy as np
import pytest
import sympy
from hypothesis import assume, example, given
from hypothesis import strategies as st

from wkb_explorer import ModelError
from wkb_explorer.expressions.derivatives import derivative
from wkb_explorer.expressions.evaluator import Program
from wkb_explorer.expressions.functions import UNARY_FUNCTIONS
from wkb_explorer.expressions.parser import parse_expression
from wkb_explorer.expressions.printing import to_latex, to_text
from wkb_explorer.expressions.spelling import plain_spelling
from wkb_explorer.expressions.tree import Number, evaluate, substitute


def parse(text):
    return parse_expression(plain_spelling(text), "line 1")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2n", 6),
        ("n(n-1)/(2N)", 0.3),
        ("N n²/2", 45),
        ("n²N", 90),
        ("-n^2", -9),
        ("2^3^2", 512),
        ("2**-1*n", 1.5),
        ("N/2/5", 1),
        ("N − n − 1", 6),
        ("2×10⁻³·N", 0.02),
        ("½n", 1.5),
        ("√(N - 1)", 3),
        ("[n]^{2}", 9),
        ("１．５＊ｎ", 4.5),
        ("n\u00a0+\u2009N\ufeff", 13),
        ("ln(exp(n))", 3),
        ("max(1, n, 2) + min(N, n)", 6),
        ("piecewise(1, n > 5, 2, n > 2, 3)", 2),
        ("piecewise(1, n > 5)", 0),
        ("(n ≥ 3) + (n ≠ 3) + (2 < n < 3)", 1),
        ("not n > 5 and N == 10 or 0", 1),
        ("7 >= 0.07*100", 1),
    ],
)
def test_values(text, value):
    assert evaluate(parse(text), {"n": 3.0, "N": 10.0}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/2N", "ambiguous"),
        ("a/b(c + 1)", "ambiguous"),
        ("e^2t", "ambiguous"),
        ("2,5", "comma"),
        ("(2,5)", "comma"),
        ("exp(2,5)", "comma"),
        ("1 000", "operator is missing"),
        ("2½", "not expected"),
        ("(n", "closing bracket"),
        ("1e999", "too large"),
        ("n.real", "not expected"),
        ("(" * 5000 + "n", "limit"),
        ("-" * 100 + "n", "nesting"),
        ("+".join(["n"] * 5000), "limit"),
    ],
    ids=lambda text: text[:12],
)
def test_refusals_give_the_line_and_the_cause(text, cause):
    with pytest.raises(ModelError, match=f"line 1: .*{cause}"):
        parse(text)


def formulas(signs, functions):
    return st.recursive(
        st.sampled_from(["x", "y", "2", "0.5", "1", "0"]),
        lambda inner: st.one_of(
            st.builds("({}) {} ({})".format, inner, st.sampled_from(signs), inner),
            st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner),
            st.builds("{}({})".format, st.sampled_from(["-", *functions]), inner),
        ),
        max_leaves=8,
    )


ANY_FORMULA = formulas([*"+-*/^<", ">=", "==", "and", "or"], UNARY_FUNCTIONS)


@given(ANY_FORMULA)
def test_printed_text_reads_back_as_the_same_tree(text):
    tree = parse(text)
    assert parse(to_text(tree)) == tree
    assert to_latex(tree).count("{") == to_latex(tree).count("}")


@given(st.lists(ANY_FORMULA, min_size=1, max_size=4))
@example([f"{name}(x)" for name in UNARY_FUNCTIONS])
@example([f"x {sign} y" for sign in ("<", "<=", ">", ">=", "==", "!=", "and", "or", "^")])
@example(["piecewise(1, x < 0, 2, not y, 3)", "min(x, y, 1)", "max(log(x), y)", "x^3"])
def test_a_program_gives_what_the_tree_does(texts):
    trees = list(map(parse, texts))
    x, y = np.meshgrid(np.linspace(-2, 2, 17), np.linspace(-1, 3, 9))
    for tree, found in zip(trees, Program(trees, ["x", "y"])(x, y), strict=True):
        expected = evaluate(tree, {"x": x, "y": y}) + 0 * x
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-12, nan_ok=True)


@given(ANY_FORMULA)
def test_folding_constants_keeps_the_value(text):
    direct = evaluate(parse(text), {"x": 0.7, "y": 1.3})
    assume(np.isfinite(direct))
    folded = substitute(parse(text), {"y": Number(1.3)})
    assert evaluate(folded, {"x": 0.7}) == pytest.approx(direct, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x^2/3)" for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh")),
        *(f"{name}(x^2/3)" for name in ("tanh", "asin", "acos", "atan")),
        "x^x",
        "2^(x*y)",
        "x^y/(x^y + 1)/x",
        "abs(1 - 3*x) - max(x^2, x, 0.1)*min(x, y)",
    ],
)
def test_derivatives_agree_with_sympy(text):
    x, y = sympy.symbols("x y", real=True)
    formula = sympy.sympify(text, {"x": x, "y": y, "max": sympy.Max, "min": sympy.Min})
    tree = parse(text)
    for _ in range(2):
        formula, tree = formula.diff(x), derivative(tree, "x")
        expected = float(formula.subs({x: 0.7, y: 1.3}))
        assert evaluate(tree, {"x": 0.7, "y": 1.3}) == pytest.approx(expected, rel=1e-12)


def test_derivatives_of_other_logarithms_and_of_branches():
    slope = derivative(parse("log10(x) + log2(x) + piecewise(x^2, x < 1, 5*x) + floor(x)"), "x")
    logs = 1 / math.log(10) + 1 / math.log(2)
    assert evaluate(slope, {"x": np.array([0.5, 2])}) == pytest.approx([2 * logs + 1, logs / 2 + 5])
