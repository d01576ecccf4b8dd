import pytest

import wkb_explorer as wkb
from wkb_explorer.chapters.workbench import EXAMPLES, Workbench
from wkb_explorer.widgets import Explorer


@pytest.fixture(autouse=True)
def first_layer_only(monkeypatch):
    """Without an event loop, a screen would wait for every simulation."""
    monkeypatch.setattr("wkb_explorer.chapters.workbench.wants_stills", lambda: True)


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
