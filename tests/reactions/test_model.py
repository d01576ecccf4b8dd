import math
import pickle

import numpy as np
import pytest
from examples import GENE, VERHULST
from hypothesis import given
from hypothesis import strategies as st

import wkb_explorer as wkb
from wkb_explorer.expressions.tree import evaluate
from wkb_explorer.reactions.population_model import network_of, scaling_of

SIS = "S + I -> 2 I; beta*S*I/N\nI -> S; gamma*I\nN = 50; beta = 2; gamma = 1; S = 25; I = 25"


@pytest.mark.parametrize(
    "text",
    [
        SIS.replace("->", "→").replace("*", "·").replace("\n", "\r\n"),
        SIS.replace("->", "=>").replace("2 I", "I + I").replace("\n", ";\r"),
        SIS.replace("->", "-->").replace("2 I", "2*I").replace(" ", "\u00a0"),
        SIS.replace("->", "–>").replace("2 I", "2I").replace("; beta =", ", beta ="),
        f"/* two\nlines */ model *sis() // note\n{SIS} # note; x -> y\nend",
        f"species S, I;\n{SIS}",
    ],
)
def test_spellings_give_the_same_model(text):
    assert wkb.Model(text) == wkb.Model(SIS)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"],
)
def test_load_reads_ordinary_encodings(tmp_path, encoding):
    text = "# Größe\r\nn -> Ø; µ·n²\r\nµ = 2; n = 5\r\n"
    (tmp_path / "model.txt").write_bytes(text.encode(encoding))
    assert wkb.load(tmp_path / "model.txt") == wkb.Model("n -> 0; μ*n^2\nμ = 2; n = 5")


def test_load_explains_a_missing_or_binary_file(tmp_path):
    with pytest.raises(wkb.ModelError, match="Cannot read"):
        wkb.load(tmp_path / "absent.txt")
    (tmp_path / "picture.png").write_bytes(b"\x89PNG\r\n\x1a\n\x00\xff\xfe")
    with pytest.raises(wkb.ModelError, match="not text"):
        wkb.load(tmp_path / "picture.png")


def rates_at(text, **counts):
    network = network_of(wkb.Model(text))
    return [evaluate(each.rate, network.parameters | counts) for each in network.reactions]


def test_mass_action_counts_the_ways_to_pick_the_reactants():
    text = "2 A + B -> 0 @ 3 \n A + A + A <-> B @ 1, 7 \n 0 -> A @ 2 \n $F + A -> 0 @ 2; F = 10"
    assert rates_at(text, A=5, B=4) == [3 * math.comb(5, 2) * 4, math.comb(5, 3), 28, 2, 100]
    assert wkb.Model(text).species == ("A", "B")


def test_a_rule_follows_the_counts_and_a_conserved_total_may_be_a_parameter():
    assert rates_at("n -> 0; f \n f := k*n^2; k = 2; n = 1", n=3) == [18]
    assert wkb.Model("S -> I; S*I/N \n N = S + I; S = 7; I = 3").parameters["N"] == 10


def test_any_identifier_is_a_name():
    model = wkb.Model(
        "E -> 2E; lambda*E*k₁ \n E -> 0; max*E*pi \n lambda = 1; k₁ = 2; max = 3; E = 4"
    )
    assert model.with_values(**{"k₁": 5}).parameters == {"lambda": 1, "k₁": 5, "max": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no reactions"),
        ("n -> 0; Beta*n\nbeta = 1", "line 1.*'Beta'.*'beta'"),
        ("n -> 0; kn\nk = 1", r"line 1.*'k\*n'"),
        ("n -> 0; n\nn -> 2 n", "line 2.*no rate"),
        ("n -> 0; k = 2", "line 1.*no rate"),
        ("n -> 0 @ 2,5", "line 1.*comma"),
        ("A <-> B; k*A - B", "line 1.*two rates"),
        ("A -> B -> C; 1", "line 1.*one arrow"),
        ("0.5 A -> 0; 1", "line 1.*whole number"),
        ("n -> 0; k\nk = 1\nk = 2", "line 3.*line 2"),
        ("n -> 0; a\na = b\nb = a", "circle.*a.*b|circle.*b.*a"),
        ("n -> 0; 9^9^9^9*n", "line 1.*not finite"),
        ("n -> 0; n/K\nK = 0", "line 1.*not finite"),
        ("n -> 0; n\nn = -3", "line 2.*negative"),
        ("n -> 0; n\nt = 3", "line 2.*time"),
        ("n -> 0; e*n", "line 1.*'e' is not defined"),
        ("n -> 0; f\nf = n^2\nn = 5", "line 2.*':='"),
        ("n -> 0; n\nhello there", "line 2.*neither"),
        ("n -> 0; n /* open", "line 1.*closing"),
        ("n -> 0; __import__('os')", "line 1"),
        ("n -> 0; n\n" * 2001, "line 2001.*limit"),
        (
            "n -> 0; a0\na60 := n\n" + "".join(f"a{k} := a{k + 1}*a{k + 1}\n" for k in range(60)),
            "limit",
        ),
        ("#" * 1_000_001, "limit"),
    ],
    ids=lambda text: text[:24],
)
def test_faults_are_named(text, message):
    with pytest.raises(wkb.ModelError, match=message):
        wkb.Model(text)


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ("hello there", "syntax"),
        ("n -> 0; n*(", "syntax"),
        ("n -> 0; k*n", "name"),
        ("n -> 0; f(n)", "name"),
        ("k ~ noise(1, 1)", "name"),
        ("n -> 0; n*2×10−3", "ambiguous"),
        ("n -> 0; n//2", "ambiguous"),
        ("n -> 0; n/0", "value"),
        ("n = 0.01", "start"),
        ("poisson(2) n -> 0 @ 1", "unsupported"),
    ],
)
def test_a_fault_has_its_code_and_its_line_as_data(fault, code):
    with pytest.raises(wkb.ModelError) as caught:
        wkb.Model(f"n -> 2 n; n\n{fault}")
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.code, error.line, str(error)) == (code, 2, f"line 2: {error.reason}")


@pytest.mark.filterwarnings("ignore::wkb_explorer.ModelWarning")
def test_notes_keep_their_codes_in_text_and_in_pickles():
    model = wkb.Model("A -> B; A*e^-t/T \n B -> 0; B \n T = 2; A = 2.5")
    for copy in (model, wkb.Model(str(model)), pickle.loads(pickle.dumps(model))):
        assert copy.notes == model.notes
        assert [(note.code, note.kind) for note in copy.notes] == [
            (code, "warning") for code in ("assumed-on-reading", "start-unset", "start-rounded")
        ]


PIECES = [
    *"nk2 0+-*/^(),;@=\n#$:<>.²→∅",
    "->",
    "<->",
    ":=",
    "exp",
    "max",
    "and",
    "model",
    "1e9",
    "poisson(k)",
    "//",
    "(n)",
    " (2)",
    "irreversible ",
    " k ",
]


@pytest.mark.filterwarnings("ignore::wkb_explorer.ModelWarning")
@given(st.one_of(st.text(), st.lists(st.sampled_from(PIECES)).map("".join)), st.integers(0, 30))
def test_any_text_gives_a_model_or_a_model_error(insert, place):
    sound = "n -> 2 n; k*n\nk = 2; n = 10\nn -> 0 @ 1"
    try:
        model = wkb.Model(sound[:place] + insert + sound[place:])
    except wkb.ModelError as error:
        assert str(error).endswith((".", "?")) and error.code != "other"
    else:
        assert wkb.Model(str(model)) == model
        assert "<table>" in model._repr_html_()


def test_with_values_leaves_the_original_and_updates_what_is_derived():
    model = wkb.Model("n -> 0; c*n \n c = B/N; B = 2; N = 100; n = N/3")
    larger = model.with_values(N=200)
    assert (larger.parameters["c"], larger.start["n"]) == (0.01, 67)
    assert (model.parameters["c"], model.start["n"]) == (0.02, 33)
    assert wkb.Model(str(larger)) == larger == pickle.loads(pickle.dumps(larger)) != model
    with pytest.raises(AttributeError):
        model.species = ()


@pytest.mark.parametrize(
    "values", [{"b": 1}, {"N": "5"}, {"N": math.nan}, {"S": -1}, {"N": 10**400}]
)
def test_with_values_refuses_what_it_cannot_use(values):
    with pytest.raises(wkb.ModelError, match=next(iter(values))):
        wkb.Model(SIS).with_values(**values)


def test_with_values_takes_numpy_numbers_without_a_warning():
    model = wkb.Model(SIS).with_values(N=np.float32(30), beta=np.float16(3), I=np.int8(5))
    assert (model.parameters["N"], model.parameters["beta"], model.start["I"]) == (30, 3, 5)


def test_a_name_is_found_in_the_spelling_in_which_it_was_typed():
    model = wkb.Model("ϕ -> 0; ϵ*µ*k₁*ϕ \n ϵ = 2; µ = 3; k₁ = 1; ϕ = 4")
    assert (model.parameters["ϵ"], model.parameters.get("µ"), model.start["ϕ"]) == (2, 3, 4)
    assert "ϵ" in model.parameters and "x" not in model.parameters and 1 not in model.parameters
    assert model.with_values(k1=5).parameters["k₁"] == 5  # what Python makes of the keyword k₁


def test_without_a_start_the_established_state_is_used():
    assert wkb.Model(f"{VERHULST}\nN = 1e9").start == {"n": 500_000_000}
    endemic = "S + I -> 2 I; 20*S*I/N \n I -> R @ 10 \n 0 -> S @ N \n S -> 0 @ 1 \n N = 1000"
    assert wkb.Model(endemic).start == {"S": 500, "I": 50, "R": 0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{GENE}\nN = 200", "n = 20; n = 186"),
        ("n -> 0; n", "no established state"),
        ("S + I -> 2 I @ 1 \n I -> S @ 1", "conserve a total"),
    ],
)
def test_a_start_that_cannot_be_guessed_is_asked_for(text, message):
    with pytest.raises(wkb.ModelError, match=message):
        _ = wkb.Model(text).start


@pytest.mark.parametrize(
    ("rate", "values", "size", "leading", "correction"),
    [
        ("n*(n-1)/K", "K = 50", "K", 2, -0.2),
        ("c*n*(n+1)", "c = 1/V; V = 50", "V", 2.2, 0),
        ("n*(n-1)*(n-2)/100", "", None, 10, -3),
        ("n*(20 - n)/100", "", None, 1, 0),
        ("n + c*n^2", "c = 0.01", None, 11, 0),
        ("N*n^2/(n^2 + K^2)", "N = 100; K = 30", None, 10, 0),
    ],
)
def test_the_large_size_limit_drops_only_what_is_small(rate, values, size, leading, correction):
    model = wkb.Model(f"n -> 0; {rate} \n n -> 2 n; B*n \n B = 2; {values}")
    scaling, at = scaling_of(model), {**model.parameters, "n": 10.0}
    assert model.size == size
    assert evaluate(scaling.leading[0], at) == pytest.approx(leading)
    assert evaluate(scaling.corrections[0], at) == pytest.approx(correction)


def test_a_size_that_is_named_is_kept_and_checked():
    text = "0 -> n; 2*n + 30 \n n -> 0; n + n^2/N \n N = 100; n = 5"
    assert wkb.Model(text).size is None
    assert wkb.Model(str(wkb.Model(text, size="N"))).size == "N"
    with pytest.raises(wkb.ModelError, match="not a parameter"):
        wkb.Model(text, size="M")


def test_the_notebook_view_shows_rates_and_hamiltonian_and_escapes_text():
    html = wkb.Model("2 A -> 0 @ k \n A -> 2 A; A*(A<5) \n k = 1")._repr_html_()
    assert r"\frac{k\, A\, \left(A - 1\right)}{2}" in html
    assert r"\frac{k\, {A}^{2}}{2}\left(e^{-2p} - 1\right)" in html
    assert "A<5" not in html.replace(" ", "")


def test_a_few_immigrants_are_no_established_state():
    text = "0 -> n; 3*n^2/N + {} \n n -> 0; n + n^3/N^2 \n N = 100"
    assert wkb.Model(text.format("1")).start == {"n": 262}
    with pytest.raises(wkb.ModelError, match="several established states"):
        dict(wkb.Model(text.format("N/100")).start)
