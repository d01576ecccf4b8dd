"""Laws with a minus sign, in SBML and in text. Rates are compared at A = 4, B = 6 and E = 2."""

import ast
import math
import re

import pytest
from sbml_files import rates_of, sbml

import wkb_explorer as wkb
from wkb_explorer.reactions.files import from_text

AT = {"A": 4.0, "B": 6.0, "E": 2.0, "t": 0.0}

PLAINLY_NET = [
    ("A -> B; k1*A - k2*B", 12, 12),
    ("A -> B; -k2*B + k1*A*2", 24, 12),
    ("A -> B; cell*(k1*A + -1*k2*B)", 12, 12),
    ("A -> B; -(k2*B - A)", 4, 12),
    ("A -> B; k1*A + below*B", 12, 12),
    ("A -> B; k1*A - zero*B", 12, 0),
    ("A -> B; k1*(A - B)", 12, 18),
    ("A -> B; k1*(A - B) + k2*(A - B)", 20, 30),
    ("A -> B; (k1*A - k2*B)/(2 + A + B)", 1, 1),
    ("A -> B; k1*A*(1 - B/A/k2)", 12, 9),
    ("A -> B; k1*(1 - 1/k2)*A - 1e-30*B", 6, 6e-30),
    ("A -> B; k1*A*(N - B) - k2*B", 168, 12),
    ("2 A -> B; k1*A*(A - 1)/2 - k2*B", 18, 12),
    ("A + E -> B + E; E*(k1*A - B)", 24, 12),
    ("A + B -> 2 B; k1*A*B - k2*B*(B - 1)", 72, 60),
    ("A -> B; k1*A*B/N - k2*B", 3.6, 12),
    ("A -> B; B*(k1*A/N - k2)", 3.6, 12),
    ("A -> B; k1*A*B/N - B", 3.6, 6),
    ("A -> B; k1*A*B - k2*B", 72, 12),
    ("A -> B; piecewise(k1*A - B, time < 5, 0)", 12, 6),
    ("$X -> A; k1*(X - A)", 15, 12),
    ("A -> $X; k1*A - k2*X", 12, 10),
    ("0 -> A; k1 - k2*A", 3, 8),
]
NEVER_NEGATIVE = [
    ("2 A -> 0; k1*A*(A - 1)/2", 18),
    ("2 A -> B; k1*(A^2 - A)", 36),
    ("A -> 0; k1*A*(A - 1)", 36),
    ("3 A -> 2 A; 0.1*A^3 - 0.3*A^2 + 0.2*A", 2.4),
    ("2 A -> 3 A; A*(A + -1)", 12),
    ("2 A + B -> 0; A*(A - 1)*B", 72),
    ("A -> 0; k1*(A - 1)", 9),
    ("0 -> A; k1*exp(-A/K)", 3 * math.exp(-4 / 7)),
    ("0 -> A; (1 + A)^-1", 0.2),
    ("0 -> A; 1 - A^2/(K^2 + A^2)", 49 / 65),
    ("A -> B; (k1 - k2)*A", 4),
    ("A -> B; max(0, k1*A - B)", 6),
    ("A -> B; A*(1 - 0.5*cos(time))", 2),
]
LIMITED = [
    ("0 -> A; k1*A*(N - A)/N", 9.6),
    ("A -> B; k1*A*(N - B)", 168),
    ("A -> B; k1*(A - 3)", 3),
]
UNCLEAR = [
    ("A -> 2 A; k1*A*(1 - A/N)", 12, 2.4),
    ("A -> 2 A; k1*A - k2*A^2", 12, 32),
    ("2 A -> 3 A; A*(A - 1)*(N - A)", 240, 48),
    ("0 -> A; k1*(N - A)", 60, 12),
    ("A -> 0; k1*(A - K)", 12, 21),
    ("A -> B; k1*(N - B) - k2*B", 42, 12),
]


@pytest.mark.parametrize(("reaction", "forward", "backward"), PLAINLY_NET)
def test_a_plain_net_rate_is_split_and_told(reaction, forward, backward):
    model = from_text(sbml([reaction]))
    assert rates_of(model, **AT) == pytest.approx([forward, backward], abs=1e-40)
    assert "split" in model.notes[0] and from_text(str(model)) == model
    whole = from_text(sbml([reaction]), reversible={"r1": False})
    assert rates_of(whole, **AT) == pytest.approx([forward - backward])
    assert from_text(str(whole)) == whole and not whole.notes


@pytest.mark.parametrize("reversible", [None, True])
@pytest.mark.parametrize(("reaction", "rate"), NEVER_NEGATIVE)
def test_a_law_that_is_never_negative_is_never_split(reaction, rate, reversible):
    model = from_text(sbml([reaction]), reversible=reversible)
    assert rates_of(model, **AT) == pytest.approx([rate]) and not model.notes


@pytest.mark.parametrize(("reaction", "rate"), LIMITED)
def test_a_law_that_fits_no_backward_reaction_is_kept_and_told(reaction, rate):
    model = from_text(sbml([reaction]))
    assert rates_of(model, **AT) == pytest.approx([rate])
    assert "reversible={'r1': True}" in model.notes[0]
    forward, backward = rates_of(from_text(sbml([reaction]), reversible={"r1": True}), **AT)
    assert forward - backward == pytest.approx(rate)


@pytest.mark.parametrize(("reaction", "forward", "backward"), UNCLEAR)
def test_an_unclear_law_is_asked_about_and_both_answers_work(reaction, forward, backward):
    xml = sbml([reaction])
    with pytest.raises(wkb.ModelError, match="r1") as refusal:
        from_text(xml)
    one, two = map(ast.literal_eval, re.findall(r"reversible=(\{.*?\})", str(refusal.value)))
    for answer in (one, False):
        model = from_text(xml, reversible=answer)
        assert rates_of(model, **AT) == pytest.approx([forward - backward])
    for answer in (two, True):
        assert rates_of(from_text(xml, reversible=answer), **AT) == pytest.approx(
            [forward, backward]
        )
    assert len(rates_of(from_text(sbml([reaction], reversible=False)), **AT)) == 1


def test_an_answer_for_one_reaction_leaves_the_others_as_they_read():
    xml = sbml(["A -> 2 A; A*(1 - A/N)", "A -> B; k1*A - k2*B"])
    assert rates_of(from_text(xml, reversible={"r1": False}), **AT) == pytest.approx([3.2, 12, 12])


def test_a_net_rate_is_found_inside_rules():
    xml = sbml(["A -> B; v"], rules={"v": "up - k2*B", "up": "k1*A"})
    assert rates_of(from_text(xml), **AT) == [12, 12]


def test_a_net_rate_that_is_declared_irreversible_is_kept_and_told():
    xml = sbml(["A -> B; k1*A - B"], reversible=False)
    model = from_text(xml)
    assert rates_of(model, **AT) == [6] and "looks like a net rate" in model.notes[0]
    assert from_text(str(model)) == model
    assert rates_of(from_text(model.to_sbml()), **AT) == [6]
    assert rates_of(from_text(xml, reversible={"r1": True}), **AT) == [12, 6]


@pytest.mark.parametrize(
    ("law", "reversible", "message"),
    [
        ("A*(A - 1)", {"r1": True}, "cannot be split"),
        ("tanh(A - B)", None, "cannot be taken apart"),
        ("A - B", {"R1": True}, "Did you mean 'r1'"),
        ("A - B", "yes", "True, False or"),
        ("A - B", {"r1": "no"}, "True, False or"),
    ],
)
def test_a_choice_that_cannot_be_followed_is_refused(law, reversible, message):
    with pytest.raises(wkb.ModelError, match=message):
        from_text(sbml([f"A -> B; {law}"]), reversible=reversible)


VALUES = "k1 = 3; k2 = 2; N = 20; K = 7; zero = 0; below = -2; cell = 1; X = 5; A = 5; B = 5; E = 5"


@pytest.mark.parametrize(("reaction", "forward", "backward"), PLAINLY_NET[:-1])
def test_a_typed_net_rate_is_refused_and_both_remedies_work(reaction, forward, backward):
    with pytest.raises(wkb.ModelError, match=r"line 2.*net rate") as refusal:
        wkb.Model(f"{VALUES}\n{reaction}")
    two, one = re.findall(r"(?:write|as) '(.*?)'", str(refusal.value))
    rates = rates_of(wkb.Model(f"{VALUES}\n{two}"), **AT)
    assert rates == pytest.approx([forward, backward], abs=1e-40)
    kept = wkb.Model(f"{VALUES}\n{reaction.split(';')[0]}; {one}")
    assert rates_of(kept, **AT) == pytest.approx([max(0, forward - backward)])


SEPARATE_CONSTANTS = [
    ("0 -> A; k1 + k2*A^2/(K^2 + A^2) - k2*A", 3 + 32 / 65, 8),
    ("0 -> A; 3 + 20*A^2/(49 + A^2) - A", 3 + 320 / 65, 4),
    ("-> A; k1*A*(N - A)/N - k2*A", 9.6, 8),
    ("-> A; A*(N - A)/N - k2*A", 3.2, 8),
    ("A -> B; k1*A - k2*(N - A)", 12, 32),
    ("A -> B; k1*(N - B) - k2*B", 42, 12),
    ("A -> 2 A; k1*A - k2*A^2", 12, 32),
    ("A -> 2 A; cell*(k1*A - k2*A^2)", 12, 32),
    ("A -> 2 A; 5*A - 2*A^2", 20, 32),
    ("2 A -> 3 A; k1*A*(A - 1)/2 - k2*A*(A - 1)*(A - 2)/6", 18, 8),
]
ORDINARY = [
    *(each[0] for each in (*NEVER_NEGATIVE, *LIMITED, *UNCLEAR) if each not in SEPARATE_CONSTANTS),
    "A -> 0; A^2/N - A/N",
    "A -> 2 A; k1*A - k1*A^2/N",
    "A -> 2 A; k1*A*(K - A - 0.3*E)/K",
    "A -> 2 A; A*(k1 - k2*A)",
    "A -> B; k1*(N - A - B)",
    "A -> B; k1*B*(A - K)",
    "A -> B; k1*B*(0.1*A - 1)",
]


@pytest.mark.parametrize("reaction", ORDINARY)
def test_other_typed_differences_are_one_reaction(reaction):
    model = from_text(f"{VALUES}\n{reaction}")
    assert len(rates_of(model, **AT)) == 1 and not model.notes


@pytest.mark.parametrize(("reaction", "forward", "backward"), SEPARATE_CONSTANTS)
def test_a_difference_of_two_processes_is_told_and_both_remedies_work(reaction, forward, backward):
    model = from_text(f"{VALUES}\n{reaction}")
    assert rates_of(model, **AT) == pytest.approx([forward - backward])
    assert from_text(str(model)).notes == model.notes
    two, one = re.findall(r"(?:write|as) '(.*?)'", model.notes[0])
    split = from_text(f"{VALUES}\n{two}")
    assert rates_of(split, **AT) == pytest.approx([forward, backward]) and not split.notes
    assert not from_text(f"{VALUES}\n{reaction.split(';')[0]}; {one}").notes


@pytest.mark.parametrize(("reaction", "forward", "backward"), UNCLEAR)
def test_antimony_tells_of_every_law_that_sbml_asks_about(reaction, forward, backward):
    for model in (
        from_text(f"model m\n{VALUES}\n{reaction}\nend"),
        from_text(f"{VALUES}\n{reaction}", file_name="m.ant"),
    ):
        assert rates_of(model, **AT) == pytest.approx([forward - backward])
        two = re.findall(r"write '(.*?)'", model.notes[0])[0]
        assert rates_of(from_text(f"{VALUES}\n{two}"), **AT) == pytest.approx([forward, backward])
    assert not from_text(f"model m\n{VALUES}\nA => 2 A; k1*A*(1 - A/N)\nend").notes


@pytest.mark.parametrize("law", ["k1*A*B - k2*A*B", "(k1 - k2)*A*B"])
def test_a_difference_that_is_never_negative_is_split_if_named(law):
    model = from_text(sbml([f"A -> B; {law}"]), reversible={"r1": True})
    assert rates_of(model, **AT) == [72, 48]


def test_a_typed_inflow_that_falls_with_the_count_loads_with_a_warning():
    with pytest.warns(wkb.ModelWarning, match="looks like a net rate"):
        assert rates_of(wkb.Model("0 -> A; 10 - 0.5*A \n A = 0"), **AT) == [8]


def test_antimony_reads_a_net_rate_as_its_export_would(tmp_path):
    text = "J: A -> B; k1*A - k2*B \n k1 = 1; k2 = 1; A = 20"
    (tmp_path / "flip.ant").write_text(text)
    with pytest.warns(wkb.ModelWarning):
        model = wkb.load(tmp_path / "flip.ant")
    assert wkb.mean_time(model, "B >= 15").ln == pytest.approx(2.203816, abs=1e-6)
    assert from_text(f"model flip\n{text}; B = 0\nend") == model
    one_way = from_text(f"model flip\n{text.replace('->', '=>')}; B = 0\nend")
    assert rates_of(one_way, **AT) == [-2] and from_text(str(one_way)) == one_way
