"""Pickles of format 1, and programs that import `Model` from the module that those name."""

import math
import pickle

import pytest
from sbml_files import rates_of

import wkb_explorer as wkb
from wkb_explorer.reactions.files import from_text
from wkb_explorer.reactions.model import Model as OldModel

# Written by the first release, with pickle.dumps.
NET_RATE = (
    b"\x80\x04\x95^\x00\x00\x00\x00\x00\x00\x00\x8c\x1cwkb_explorer.reactions.model\x94\x8c\x05Mo"
    b"del\x94\x93\x94\x8c-A -> B; k1*A - k2*B\nk1 = 3\nk2 = 2\nA = "
    b"9\nB = 0\x94\x85\x94R\x94."
)
SMALL_START = (
    b"\x80\x04\x95B\x00\x00\x00\x00\x00\x00\x00\x8c\x1cwkb_explorer.reactions.model\x94\x8c\x05Mo"
    b"del\x94\x93\x94\x8c\x11n -> 0; n\nn = 0.2\x94\x85\x94R\x94."
)
EXPONENT = (
    b"\x80\x04\x95M\x00\x00\x00\x00\x00\x00\x00\x8c\x1cwkb_explorer.reactions.model\x94\x8c\x05Mo"
    b"del\x94\x93\x94\x8c\x1cn -> 0; n*e^-t/T\nT = 4\nn = 5\x94\x85\x94R\x94."
)
ORDINARY = (
    b"\x80\x04\x95@\x00\x00\x00\x00\x00\x00\x00\x8c\x1cwkb_explorer.reactions.model\x94\x8c\x05Mo"
    b"del\x94\x93\x94\x8c\x0fn -> 0; n\nn = 5\x94\x85\x94R\x94."
)


@pytest.mark.parametrize(
    ("stored", "note", "start", "rates"),
    [
        (NET_RATE, "net rate", {"A": 9, "B": 0}, [10]),
        (SMALL_START, "rounded to zero", {"n": 0}, [2]),
        (EXPONENT, "exponent", {"n": 5}, [2 * math.exp(-3) / 4]),
    ],
)
def test_text_that_is_now_refused_opens_with_its_old_meaning(stored, note, start, rates):
    with pytest.warns(wkb.ModelWarning, match=note):
        model = pickle.loads(stored)
    assert type(model) is wkb.Model and model.start == start
    assert rates_of(model, A=4.0, B=1.0, n=2.0, t=3.0) == pytest.approx(rates)
    again = pickle.loads(pickle.dumps(model))
    assert again == model == from_text(str(model)) and again.notes == model.notes


def test_an_ordinary_pickle_opens_with_no_note():
    model = pickle.loads(ORDINARY)
    assert model == wkb.Model("n -> 0; n \n n = 5") and not model.notes


def test_the_old_name_still_makes_and_recognises_models():
    text = "0 -> n; N \n n -> 0; n \n N = 30"
    model = OldModel(text, size="N")
    assert model == wkb.Model(text, size="N") == OldModel(text=text, size="N")
    assert isinstance(model, OldModel) and isinstance(wkb.models.sis(), OldModel)
    assert issubclass(wkb.Model, OldModel) and not isinstance(text, OldModel)

    class Mine(OldModel):
        pass

    assert type(Mine(text)) is Mine and isinstance(Mine(text), OldModel)
    assert Mine(text).start == {"n": 30} and not isinstance(model, Mine)


@pytest.mark.parametrize("text", ["n -> 0; k*n", "n -> 0; e^2t", None])
def test_the_old_name_refuses_what_never_had_a_meaning(text):
    with pytest.raises(wkb.ModelError):
        OldModel(text)
