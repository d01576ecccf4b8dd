"""Files that are Antimony, and files that only have its suffix."""

import math

import pytest
from sbml_files import rates_of

import wkb_explorer as wkb
from wkb_explorer.reactions.files import from_text


@pytest.mark.filterwarnings("ignore::wkb_explorer.ModelWarning")
@pytest.mark.parametrize(
    "text",
    [
        "0 -> A; k - d*A \n A -> 0; A \n k = 10; d = 0.1",
        "A -> 2 A; 2*A*(1 - A/N) \n A -> 0; A \n N = 50",
        "A -> B; A \n B -> C; B \n A = 5",
        "model m \n J: A -> B; A - 2*B \n K: A => C; A - C \n A = 9 \n end",
    ],
)
def test_a_model_that_is_saved_as_ant_comes_back(text, tmp_path):
    model = wkb.Model(text)
    model.save(tmp_path / "model.ant")
    again = wkb.load(tmp_path / "model.ant")
    assert again == model and again.start == model.start


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("n -> 2 n; B*n\nn -> 0; n + B*n^2/N\nB = 2\nN = 100\n", 50),
        ("0 -> n; k - d*n\nn -> 0; n\nk = 30\nd = 0.5\n", 20),
        ("$X -> n; X\nn -> $X; n\nX = 12\n", 12),
        ("n -> 2n; 2*n; n -> ; n + n^2/N; N = 30", 30),
    ],
)
def test_an_unmarked_file_with_no_count_keeps_the_established_start(text, start):
    model = from_text(text, file_name="model.ant")
    assert model.start == {"n": start} and len(rates_of(model, n=1.0)) == 2
    assert "established" in model.notes[0]


def test_an_unmarked_file_that_save_wrote_keeps_its_laws_whole():
    model = from_text("0 -> A; k - d*A\nk = 30\nd = 0.5\nA = 3\n", file_name="model.ant")
    assert rates_of(model, A=4.0) == [28]


def test_a_saved_file_keeps_the_meaning_of_its_exponents():
    text = "n -> 0; n*e^-t/T + e^-(t - 1)^2/T - 1e-05\nT = 4\nn = 5\n"
    model = from_text(text, file_name="model.txt")
    rate = math.exp(-3) / 2 + math.exp(-4) / 4 - 1e-5
    assert rates_of(model, n=2.0, t=3.0) == pytest.approx([rate]) and "exponent" in model.notes[0]


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("e^-t/4", math.exp(-3) / 4),
        ("e ** −t / 4 + n^2", math.exp(-3) / 4 + 4),
        ("e^t/n", math.exp(3) / 2),
        ("e^-(t - 1)/4", math.exp(-2) / 4),
        ("e^-t^2/4", math.exp(-9) / 4),
        ("2^-t/4", 1 / 32),
    ],
)
def test_a_division_after_an_exponent_is_not_part_of_it(rate, value):
    with pytest.warns(wkb.ModelWarning, match=r"write e\^\(-t/T\)"):
        model = wkb.Model(f"n -> 0; {rate} \n n = 5")
    assert rates_of(model, n=2.0, t=3.0) == pytest.approx([value])


def test_antimony_leaves_a_name_unset_with_an_empty_value():
    model = from_text("model m\n-> Q; k\nQ -> ; Q\nQ = ;\nk = 5; Q0 = 3\nend", file_name="m.ant")
    assert model.start == {"Q": 0} and "'Q = Q0'" in model.notes[1]
    with pytest.raises(wkb.ModelError, match="'k' is not defined"):
        from_text("model m\nQ -> ; k*Q\nk = ;\nend")
