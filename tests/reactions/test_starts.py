"""Starting counts that are left out, misnamed or rounded."""

import pickle

import pytest
from examples import VERHULST

import wkb_explorer as wkb
from wkb_explorer.reactions.files import from_text

SIS = "S + I -> 2 I @ 2/N \n I -> S @ 1 \n N = 100"


@pytest.mark.parametrize("start", ["0.01", "2e-4", "1/3"])
def test_a_typed_start_that_rounds_to_zero_is_refused(start):
    with pytest.raises(wkb.ModelError, match=r"line 4.*start of I.*size.*'I = 0'"):
        wkb.Model(f"{SIS}\nI = {start}; S = 99")


def test_a_formula_may_not_round_away_a_population_that_cannot_return():
    model = wkb.Model(f"{SIS}; I = N/100; S = N - I")
    with pytest.raises(wkb.ModelError, match=r"start of I is 0\.2"):
        wkb.simulate(model.with_values(N=20), [1])
    assert model.with_values(N=20).with_values(I=1).start == {"S": 19, "I": 1}


def test_a_formula_may_round_away_a_species_that_is_made_again():
    model = wkb.models.mrna_protein(b=15, gamma=50)
    assert model.start["M"] == 0 and "M from 0.04 to 0" in model.notes[0]
    assert from_text(str(model)).start == model.start


def test_with_values_warns_of_a_count_that_rounds_to_zero():
    with pytest.warns(wkb.ModelWarning, match="rounded to zero"):
        model = wkb.Model(f"{SIS}; I = 5; S = 95").with_values(I=0.2)
    assert from_text(str(model)).start == model.start == {"S": 95, "I": 0}


def test_unset_species_are_zero_beside_others_that_are_set():
    with pytest.warns(wkb.ModelWarning, match="No start is given for B,"):
        model = wkb.Model("A -> B; 0.2*A \n B -> C; 0.7*B \n A = 30")
    assert wkb.mean_time(model, "C >= 20").ln == pytest.approx(1.940038289)
    assert pickle.loads(pickle.dumps(model.with_values(A=5))).notes == model.notes
    assert "No start is given for B," in model._repr_html_()
    assert not model.with_values(B=0).notes


def test_setting_one_count_of_an_established_start_warns_of_the_others():
    model = wkb.Model("0 -> A @ 10 \n A -> B @ 1 \n B -> 0 @ 2")
    assert model.start == {"A": 10, "B": 5} and not model.notes
    with pytest.warns(wkb.ModelWarning, match="for B, so zero"):
        assert model.with_values(A=3).start == {"A": 3, "B": 0}


def test_in_an_antimony_file_every_unset_count_is_zero(tmp_path):
    (tmp_path / "model.ant").write_text("$X -> A; 10 + X \n A -> ; A")
    with pytest.warns(wkb.ModelWarning, match="X, A, so zero"):
        model = wkb.load(tmp_path / "model.ant")
    assert from_text(str(model)).start == model.start == {"A": 0}


@pytest.mark.parametrize("name", ["n0", "n_0", "n₀", "N0", "n_init", "initial_n"])
def test_an_unused_name_for_a_start_is_told_with_its_remedy(name):
    text = f"{VERHULST}\nN = 100; {name} = 10"
    with pytest.warns(wkb.ModelWarning, match=f"established state.*'n = {name}'"):
        assert wkb.Model(text).start == {"n": 50}
    mended = from_text(f"{text}; n = {name}")
    assert mended.start == {"n": 10} and not mended.notes


@pytest.mark.parametrize(
    ("values", "note"),
    [("A = 2.4; B = 0", "A from 2.4 to 2"), ("A = 24/10; B = 100*A", "B is 200, not 240")],
)
def test_a_rounding_that_matters_is_told(values, note):
    with pytest.warns(wkb.ModelWarning, match=note):
        wkb.Model(f"A -> B @ 1 \n {values}")


def test_ordinary_rounding_is_not():
    assert not from_text(f"{SIS}; I = N/3; S = N - I").notes
