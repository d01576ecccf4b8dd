"""SBML in and out. The samples are written here; libroadrunner is the independent reader."""

import numpy as np
import pytest
import roadrunner

import wkb_explorer as wkb
from wkb_explorer.reactions.files import from_text

MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
NET = """<apply><times/><ci>cell</ci><apply><minus/>
    <apply><ci>scaled</ci><ci>k</ci><ci>A</ci></apply>
    <apply><times/><ci>back</ci><ci>t</ci></apply></apply></apply>"""
SCALED = """<lambda><bvar><ci>a</ci></bvar><bvar><ci>b</ci></bvar>
    <apply><times/><ci>a</ci><ci>b</ci></apply></lambda>"""
LEVEL_2 = f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
<listOfFunctionDefinitions><functionDefinition id="scaled">
  {MATH.format(SCALED)}
</functionDefinition></listOfFunctionDefinitions>
<listOfCompartments><compartment id="cell" size="4"/></listOfCompartments>
<listOfSpecies>
  <species id="A" compartment="cell" initialConcentration="25"/>
  <species id="t" compartment="cell" initialAmount="0"/>
  <species id="food" compartment="cell" initialAmount="7" boundaryCondition="true"/>
</listOfSpecies>
<listOfParameters><parameter id="k" value="99"/><parameter id="back"/></listOfParameters>
<listOfInitialAssignments><initialAssignment symbol="back">
  {MATH.format("<apply><divide/><ci>k</ci><cn>99</cn></apply>")}
</initialAssignment></listOfInitialAssignments>
<listOfReactions><reaction id="flip">
  <listOfReactants><speciesReference species="A"/>
    <speciesReference species="food"/></listOfReactants>
  <listOfProducts><speciesReference species="t"/></listOfProducts>
  <kineticLaw>{MATH.format(NET)}
    <listOfParameters><parameter id="k" value="3"/></listOfParameters></kineticLaw>
</reaction></listOfReactions>
</model></sbml>"""


def test_a_reversible_law_in_concentrations_becomes_two_reactions():
    model = from_text(LEVEL_2)
    assert dict(model.start) == {"A": 100, "t_": 0}
    counts = wkb.simulate(model, [5], runs=4000, rng=1).counts[:, 0, 0]
    assert (counts.mean(), counts.var()) == pytest.approx((25, 18.75), rel=0.07)


def test_amounts_that_are_not_counts_need_a_scale():
    text = LEVEL_2.replace('"25"', '"0.025"')
    with pytest.raises(wkb.ModelError, match="molecules="):
        from_text(text)
    counts = wkb.simulate(from_text(text, molecules=1000), [0.2], runs=2000, rng=1).counts[:, 0, 0]
    assert counts.mean() == pytest.approx(25 + 75 * np.exp(-0.8), rel=0.01)


RULE = f'<listOfRules><rateRule variable="k">{MATH.format("<cn>1</cn>")}</rateRule></listOfRules>'
DELAY = (
    '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay">d</csymbol>'
)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<listOfReactions>", RULE + "<listOfReactions>", "rate rule for k"),
        ("<ci>scaled</ci><ci>k</ci>", DELAY + "<ci>k</ci>", "delay"),
        ('id="flip"', 'id="flip" fast="true"', "fast reaction flip"),
        ('species="t"/>', 'species="t" stoichiometry="0.5"/>', "stoichiometry"),
        ("<ci>back</ci><ci>t", "<apply><minus/><ci>back</ci></apply><ci>t", "reversible"),
        ("<sbml ", '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml ', "DOCTYPE"),
        ("</model>", "", "not well formed"),
        ("<cn>99</cn>", "<apply><minus/>" * 500 + "<cn>1</cn>" + "</apply>" * 500, "nested"),
        ("<apply><times/><ci>a</ci>", "<apply><ci>scaled</ci><ci>a</ci>", "too large"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_supported_is_refused_by_name(old, new, cause):
    with pytest.raises(wkb.ModelError, match=cause):
        from_text(LEVEL_2.replace(old, new))


MODEL = wkb.Model("""0 -> β ; a*(1 + (B > 3)) + sqrt(β); 2 β -> B @ k
    B -> 0 ; min(2, log10(10 + β))
    a = 4; k = a/40; β = 5; B = 0""")


def test_libroadrunner_simulates_the_export_to_the_same_statistics():
    runner = roadrunner.RoadRunner(MODEL.to_sbml())
    runner.integrator = "gillespie"
    runner.integrator.seed, runner.integrator.variable_step_size = 1, False
    theirs = []
    for _ in range(1500):
        runner.reset()
        theirs.append(runner.simulate(0, 4, 2, ["beta", "B"])[-1])
    ours = wkb.simulate(MODEL, [4], runs=20_000, rng=1).counts[:, 0]
    assert (np.abs(np.mean(theirs, axis=0) - ours.mean(axis=0)) < 4 * ours.std(axis=0) / 37).all()
    assert np.std(theirs, axis=0) == pytest.approx(ours.std(axis=0), rel=0.08)


@pytest.mark.parametrize("name", ["model.txt", "model.xml"])
def test_a_saved_model_gives_the_same_answer(tmp_path, name):
    model = wkb.models.rosenzweig_macarthur(N=12)
    model.save(tmp_path / name)
    loaded = wkb.load(tmp_path / name)
    assert wkb.mean_time(loaded, "F == 0").ln == pytest.approx(wkb.mean_time(model, "F == 0").ln)


@pytest.mark.parametrize("encoding", ["gbk", "cp1251", "utf-16"])
def test_the_declared_encoding_is_used(tmp_path, encoding):
    text = LEVEL_2.replace("UTF-8", encoding).replace("<model>", '<model name="Модель">')
    (tmp_path / "model.xml").write_bytes(text.encode(encoding))
    assert wkb.load(tmp_path / "model.xml") == from_text(LEVEL_2)
