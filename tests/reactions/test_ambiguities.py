"""Text that is refused because it may mean two things, and like text that is not."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sbml_files import rates_of

import wkb_explorer as wkb
from wkb_explorer.reactions.files import from_text

VALUES = "D := n + n^2/N; b = 2 + cos(t); k = 0.5; a = 3; N = 10; n = 5"


def rate_of(law):
    return rates_of(from_text(f"{VALUES}\nn -> 0; {law}"), n=4.0, t=2.0)[0]


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("D(n)", r"'D' alone.*'D\*n'"),
        ("D (n)", r"'D' alone.*'D\*n'"),
        ("b(t)*n", r"'b' alone.*'b\*t'"),
        ("n/b(t)", "'b' alone"),
        ("k n(t)", "'n' alone"),
        ("k n[t]", "'n' alone"),
        ("k*n(t - a)", r"'n\*\(t - a\)'"),
        ("n*b(t - 1)", "'b' alone"),
        ("k*n(0)", "'n' alone"),
        ("k(1)*n", "'k' alone"),
        ("D(n, t)", "'D' is not one.*'D' alone"),
        ("hill(n, 4, 12, 2)", "'hill' is not a known function"),
        ("1/theta(n - 1)", "'theta' is not a known function"),
        ("Exp(-n)", "not a known function.*Did you mean 'exp'"),
        ("exp[-n]", "round brackets"),
        ("k*n   (2)", "equation number.*factor"),
        ("k*n (3.12)", "equation number"),
        ("k*(n - 1) (2a)", "equation number"),
        ("k*n [12]", "equation number"),
        ("k*n*(n-1)//2", r"floor\(a/b\).*'#'"),
        ("n // 2", "floor"),
        ("n//N", "floor"),
        ("n // (2*N)  # half", "floor"),
        ("max(n // 2, 1)", "floor"),
        ("n; M = N // 2, L = 3", "floor"),
        ("n; M = 100 // 3", "floor"),
        ("e^-k t", r"e\^\(-k\*t\) or e\^\(-k\)\*t"),
        ("e^k t", "exponent ends"),
        ("e^-t/a + e^-k t", "exponent ends"),
        ("2.5 × 10−3", r"'\*10\^-3'.*'\*10 - 3'"),
        ("2.5×10-3 n", "flatten"),
        ("2.5·10 − 3", "flatten"),
        ("3×104", r"'\*10\^4'.*'\*104'"),
        ("n × 1012", "flatten"),
        ("n; M = N // int(k)", "floor"),
        ("n; M = N // np.sqrt(k)", "floor"),
        ("1_000", "without separators"),
        ("np.exp(n)", "Leave out 'np.'"),
        ("n; M = ", "'M' has no value"),
        ("e^-2 t", "exponent ends"),
        ("2^-k(t - 1)", "exponent ends"),
        ("e⁻ᵏᵗ", r"'kt' is not defined.*'k\*t'"),
        ("max(0, 2,5*n)", "'2,5' is ambiguous"),
    ],
)
def test_an_ambiguous_rate_is_refused_with_its_remedies(law, message):
    with pytest.raises(wkb.ModelError, match=f"line 2.*{message}"):
        rate_of(law)


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("n(n-1)", 12),
        ("k(N - n)n", 12),
        ("k (n)", 2),
        ("k[n][n]", 8),
        ("n(1 + cos(t))", 4 * (1 + math.cos(2))),
        ("k(t - 1)", 0.5),
        ("k (2) n", 4),
        ("n (0.5)", 2),
        ("k (2n)", 4),
        ("n*(2)", 8),
        ("(2)", 2),
        ("k*n // death", 2),
        ("k*n//death", 2),
        ("k*n // 2 per day", 2),
        ("k*n // (2)", 2),
        ("k*n; // 2", 2),
        ("k*n # 2", 2),
        ("k*n /* a // 2 */", 2),
        ("10^-1 n", 0.4),
        ("n^a k", 32),
        ("e^-k*t", 2 * math.exp(-0.5)),
        ("e^(-k t) n", 4 * math.exp(-1)),
        ("max(0,1-n/N)", 0.6),
    ],
)
def test_what_has_one_reading_loads_with_no_note(law, rate):
    assert rate_of(law) == pytest.approx(rate)
    assert not from_text(f"{VALUES}\nn -> 0; {law}").notes


@pytest.mark.parametrize(
    ("law", "rate", "note"),
    [("D(1 - n/N)", 5.6 * 0.6, "product"), ("c; c = 1.5 // k*a", 1.5, "comment")],
)
def test_what_has_a_likelier_reading_loads_with_a_warning(law, rate, note):
    with pytest.warns(wkb.ModelWarning, match=note):
        model = wkb.Model(f"{VALUES}\nn -> 0; {law}")
    assert rates_of(model, n=4.0, t=0.0) == pytest.approx([rate])


@pytest.mark.parametrize("rates", ["2,5", "1,000", "0,5e-3", "1,000.5"])
def test_two_rates_that_may_be_one_number_need_a_space(rates):
    with pytest.raises(wkb.ModelError, match=r"line 1.*space.*decimal point"):
        wkb.Model(f"A <-> B @ {rates}")


@pytest.mark.parametrize("rates", ["2, 5", "2.0,5", "2,5.0", "k1,5"])
def test_other_pairs_of_rates_need_none(rates):
    assert rates_of(wkb.Model(f"A <-> B @ {rates} \n k1 = 2"), A=1, B=1) == [2, 5]


@pytest.mark.parametrize(("line", "remedy"), [("f(n) = n^2", "f := n^2"), ("n(0) = 5", "n = 5")])
def test_a_definition_with_arguments_is_shown_its_form(line, remedy):
    with pytest.raises(wkb.ModelError) as refusal:
        wkb.Model(f"n -> 0; n\n{line}")
    assert repr(remedy) in str(refusal.value)


@pytest.mark.parametrize("number", ["(2)", "(3.1)", "2."])
def test_a_numbered_reaction_is_not_read_as_a_stoichiometry(number):
    with pytest.raises(wkb.ModelError, match=r"line 1.*remove it.*'2 A'"):
        wkb.Model(f"{number}  A -> 0 @ 1")


def test_a_target_is_as_strict():
    with pytest.raises(wkb.ModelError, match="'n' alone"):
        wkb.mean_time(wkb.models.verhulst(), "n(N) == 0")


@given(st.text(max_size=40))
def test_a_note_in_the_text_stays_text(note):
    comment = " ".join(note.splitlines())
    model = from_text(f'n -> 0; n \n n = 1 \n# Assumed on reading: <b>"""\\{comment}')
    assert eval(f'"""{model}"""'.replace("\0", "")) == str(model).replace("\0", "")
    assert "&lt;b&gt;" in (html := model._repr_html_()) and html.count("<b>") == 1


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("e^(-t)/a", math.exp(-2) / 3),
        ("n/e^(t)/a", 4 / math.exp(2) / 3),
        ("e⁻ⁿ/a", math.exp(-4) / 3),
        ("e^2/a", math.exp(2) / 3),
        ("n^-a/N", 1 / 640),
        ("2.5×10⁻³", 0.0025),
        ("2.5×10^-3", 0.0025),
        ("3×100 + 2×1000 + 2×10.5", 2321),
        ("2×10 - 3×k", 18.5),
        ("2.5*10 - 3", 22),
        ("n*(10-2*n)", 8),
        ("3*104  # not 3×104", 312),
    ],
)
def test_plain_powers_load_and_read_back(law, rate):
    model = from_text(f"{VALUES}\nn -> 0; {law}")
    assert rate_of(law) == pytest.approx(rate) and not model.notes
    assert from_text(str(model)) == model


@pytest.mark.parametrize(("value", "number"), [("2.5*10-3", 22), ("10−3", 7)])
def test_what_may_be_a_flattened_power_is_told(value, number):
    model = from_text(f"n -> 0 @ k \n n = 5; k = {value}")
    assert model.parameters["k"] == number and "'10^-3'" in model.notes[0]


@pytest.mark.parametrize(("target", "remedy"), [("n == N//2", "floor"), ("n >= 1×102", "flatten")])
def test_an_ambiguous_target_is_refused_with_its_remedy(target, remedy):
    with pytest.raises(wkb.ModelError, match=remedy):
        wkb.mean_time(wkb.models.verhulst(), target)
