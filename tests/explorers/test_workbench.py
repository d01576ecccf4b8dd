import math

import numpy as np
import pytest
from sbml_files import sbml

import wkb_explorer as wkb
from wkb_explorer.explorers.workbench import EXAMPLES, Workbench
from wkb_explorer.widgets import Explorer


@pytest.fixture(autouse=True)
def first_layer_only(monkeypatch):
    """Without an event loop, a screen would wait for every simulation."""
    monkeypatch.setattr("wkb_explorer.explorers.workbench.wants_stills", lambda: True)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_has_a_path(name):
    make, target = EXAMPLES[name]
    bench = Workbench(make(), target)
    bench.apply()
    assert not bench.message.value and bench.explorer.result["path"].action > 0


def test_a_mistake_keeps_the_text_and_the_picture_and_stays_text():
    bench = Workbench()
    bench.apply()
    before, bench.text.value = bench.explorer, "n -> 0 @ 1\nn -> <b>2 n"
    bench.apply()
    assert bench.explorer is before and bench.text.value.endswith("2 n")
    assert "line 2" in bench.message.value and "<b>" not in bench.message.value


def test_ranges_uploads_and_current_values():
    bench = Workbench(target="I == 0")
    bench.open(wkb.models.sis().to_sbml().encode("utf-16"))
    bench.ranges.value = "R0: 1.5 to 3; N: 20..80"
    assert isinstance(bench.explorer, Explorer)
    assert (bench.explorer.controls[0].low, bench.explorer.controls[1].high) == (1.5, 80)
    bench.explorer.set(R0=2.5)
    assert wkb.Model(str(bench.model)).parameters["R0"] == 2.5
    bench.ranges.value = "R0 is large"
    assert "Write each range" in bench.message.value


LOGISTIC = sbml(["A -> 2 A; k1*A*(1 - A/N)", "A -> 0; A", "A -> B; A - k2*B"])


def test_an_upload_asks_about_an_unclear_law_and_shows_what_was_assumed():
    bench = Workbench()
    bench.open(LOGISTIC.encode())
    options = bench._options
    assert list(options.laws) == ["r1"] and "Choose a reading" in bench.message.value
    options.laws["r1"].value = "Two reactions"
    assert "r1: 2 A -> A" in bench.text.value
    assert "The target" in bench.message.value and "law of r3" in bench._notes.value
    options.laws["r1"].value = "One reaction"
    assert bench.text.value.count("r1:") == 1 and bench.text.value.count("r3:") == 2
    options.reversible.value = "Split none"
    assert bench.text.value.count("r3:") == 1
    bench.open(b"n -> 0; n \n n = 5")
    assert options.widget.layout.display == "none" and not bench._notes.value


@pytest.mark.parametrize("is_pasted", [False, True])
def test_sbml_in_concentrations_takes_a_scale(is_pasted):
    xml = sbml(["A -> 0; A"]).replace('initialAmount="5"', 'initialAmount="0.02"')
    bench = Workbench(xml if is_pasted else None, "A == 0")
    bench.apply() if is_pasted else bench.open(xml.encode())
    assert "molecules=" in bench.message.value
    bench._options.molecules.value = "many"
    assert "positive number" in bench.message.value
    bench._options.molecules.value = "1e3"
    assert not bench.message.value and bench.model.start == {"A": 20}


def test_an_uploaded_antimony_file_starts_from_zero():
    bench = Workbench(target="A >= 20")
    bench.open(b"-> A; 10 \n A -> ; A", "inflow.ant")
    assert bench.model.start == {"A": 0} and "zero is taken" in bench._notes.value


def test_the_fixed_points_follow_the_sliders():
    bench = Workbench(wkb.models.verhulst(B=2, N=100), "n == 0")
    bench.apply()
    assert "Attractors: n = 50 (attracting)." in bench._facts.value  # N (1 - 1/B)
    bench.explorer.set(B=4, N=140)
    assert "Attractors: n = 105 (attracting)." in bench._facts.value
    assert "sliders’ values" in bench._facts.value
    assert "As typed" in bench._formulas.value and "B = 2, N = 100" in bench._formulas.value
    bench.explorer.set(B=0.5)
    assert "Attractors: n = 0 (attracting)." in bench._facts.value
    assert "repelling" not in bench._facts.value
    bench.explorer.reset()
    assert "n = 50 (attracting)" in bench._facts.value


def test_the_facts_say_what_they_leave_out():
    bench = Workbench(wkb.models.seasonal_branching(N=12), "n == 0")
    bench.apply()
    assert "change with time" in bench._facts.value and "Attractors" not in bench._facts.value
    bench = Workbench("S + I -> 2 I @ 0.02\nI -> R @ 1\nS = 99; I = 1; R = 0", "I == 0")
    bench.apply()
    assert "a continuum of them with I = 0" in bench._facts.value
    assert "cannot affect the event: R." in bench._facts.value


@pytest.mark.parametrize(
    "ranges", [{"B": (1, 3, 0.1)}, {"B": 3}, {"B": (1, math.inf)}, {"B": "13"}, {"B": (3, 1)}, [1]]
)
def test_a_bad_range_is_a_model_error(ranges):
    with pytest.raises(wkb.ModelError, match="range"):
        wkb.explore(wkb.models.verhulst(), "n == 0", ranges=ranges)


def test_ranges_take_arrays_and_any_spelling_and_a_size_need_not_be_whole():
    model = wkb.Model("n -> 2 n @ ϵ \n n -> 0; n + n^2/V \n ϵ = 2; V = 25")
    explorer = wkb.explore(model, "n == 0", ranges={"ϵ": np.array([1, 3])})
    assert (explorer.controls[0].low, explorer.controls[0].high) == (1, 3)
    explorer.set(V=explorer.controls[1].read("25.5"))
    assert explorer.result["model"].parameters["V"] == 25.5 and "V = 25.5" in explorer.view.code
