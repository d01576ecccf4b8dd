import math

import ipywidgets
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from screens import widgets_in

from wkb_explorer import Estimate, ModelError
from wkb_explorer.widgets import Exercise

RANGES = {"q": (0.1, 0.9), "R": (1.5, 4)}


def momentum(**options):
    return Exercise("p(q)?", "-ln(R*(1 - q))", variables=RANGES, **options)


@pytest.mark.parametrize(
    "text",
    ["p(q) = −ln(R(1−q))", "log(1/R) - log(1 - q)", "-0.5 ln(R²·(q-1)²)", "p = -log(R - R*q)"],
)
def test_any_spelling_of_the_formula_is_right(text):
    assert momentum().check(text).message == "Right."


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("ln(R*(1-q))", "Check the sign."),
        ("-log10(R*(1-q))", "constant factor"),
        ("1 - ln(R*(1-q))", "added constant"),
        ("-ln(R*(q-1))", "no real, finite value"),
        ("1 - R*(1-q)", "Not yet."),
        ("-ln(R*(1-min(q, 0.85)))", "Not yet."),
    ],
)
def test_a_wrong_formula_is_told_how(text, fault):
    verdict = momentum().check(text)
    assert verdict.is_right is False and not verdict and fault in verdict.message


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "Type an answer"),
        ("-ln(Rq)", "Did you mean 'R*q'"),
        ("-ln R", "needs brackets"),
        ("x + 1", "may use q, R"),
        ("1/2R", "ambiguous"),
        ("-ln(R*(1-q)", "The answer"),
        ("__import__('os')", "The answer"),
        ("(" * 2000, "1000 characters"),
    ],
)
def test_unreadable_text_is_not_wrong_and_uses_up_no_hint(text, reason):
    exercise = momentum(hint=["First.", "Second."])
    verdict = exercise.check(text)
    assert verdict.is_right is None and reason in verdict.message
    assert exercise.check("q").message.endswith("Hint: First.")
    assert exercise.check("R").message.endswith("Hint: First. Second.")


def test_an_expected_mistake_has_its_own_hint():
    exercise = momentum(hint="General.", mistakes={"0": "That is the rate equation."})
    assert exercise.check("q - q").message.endswith("Hint: That is the rate equation.")


@pytest.mark.parametrize(
    ("answer", "right", "wrong"),
    [
        (
            1 - 1 / math.e,
            ["0.63", "63 %", "1 - 1/e", "6.3e-1", "P ≈ .632"],
            ["0.62", "63", "-0.63"],
        ),
        (
            Estimate(418.5 * math.log(10), "exact"),
            ["3.16e418", "3.16 × 10^418", "3.16*10**418", "3.16x10^(418)", "3.16·10⁴¹⁸"],
            ["3.16e417", "10^418", "0", "1e999999999"],
        ),
        (1e-30, ["10^-30", "1E-30"], ["0", "1e-29", "-10^-30"]),
        (12100, ["110^2"], ["1e2"]),
        (0, ["0", "0.001"], ["0.1"]),
    ],
)
def test_numbers_of_any_size(answer, right, wrong):
    exercise = Exercise("?", answer)
    assert [exercise.check(text).is_right for text in right] == [True] * len(right)
    assert [exercise.check(text).is_right for text in wrong] == [False] * len(wrong)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.text("0123456789.e+-*/^()% qRln,=×²", max_size=14))
def test_any_text_gets_a_verdict(text):
    for exercise in (momentum(), Exercise("?", 1e-123)):
        assert exercise.check(text).is_right in (False, None)


@pytest.mark.parametrize(
    ("answer", "options", "reason"),
    [
        ("2*q", {}, "pass variables="),
        (math.inf, {}, "not finite"),
        ("ln(-q)", {"variables": RANGES}, "most of the variables' ranges"),
        (1, {"tolerance": -1}, "tolerance"),
        (100, {"tolerance": 5}, "0.05 for 5%"),
        ("exp(-N)", {"variables": {"N": (1000, 5000)}}, "rounds to zero"),
    ],
)
def test_the_author_is_told_of_an_unusable_answer(answer, options, reason):
    with pytest.raises(ModelError, match=reason):
        Exercise("?", answer, **options)


def test_the_box_replies_and_text_stays_text():
    exercise = Exercise("<i>?", 2, hint="<i>Count.")
    (box,) = widgets_in(exercise.widget, ipywidgets.Text)
    question, reply = widgets_in(exercise.widget, ipywidgets.HTMLMath)
    box.value = "3"
    assert "too high. Hint: &lt;i&gt;Count." in reply.value and "<i>" not in question.value
    box.value = "2"
    assert "Right." in reply.value
