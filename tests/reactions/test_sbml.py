"""SBML in and out. The samples are written here; libroadrunner is the independent reader."""

import pickle
import re
import warnings
from html import escape

import libsbml
import numpy as np
import pytest
import roadrunner
from examples import VERHULST
from sbml_files import rates_of, sbml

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


def test_a_fault_in_the_translation_is_quoted_and_keeps_its_code():
    with pytest.raises(
        wkb.ModelError, match=r"In the SBML model, at 'back = .*not finite"
    ) as caught:
        from_text(LEVEL_2.replace("<cn>99</cn>", "<cn>0</cn>"))
    assert (caught.value.code, caught.value.line) == ("value", None)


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
        ("<ci>back</ci><ci>t", "<ci>flip</ci><ci>t", "rate of the reaction flip"),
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
    with pytest.warns(wkb.ModelWarning):
        assert wkb.load(tmp_path / "model.xml") == from_text(LEVEL_2)


def test_what_was_assumed_is_warned_of_and_stays_with_the_model(tmp_path):
    (tmp_path / "model.xml").write_text(LEVEL_2)
    with pytest.warns(wkb.ModelWarning) as caught:
        model = wkb.load(tmp_path / "model.xml")
    split, moles, renamed = model.notes
    assert "split" in split and "flip" in split and "1 mol" in moles and "t is t_" in renamed
    assert [(str(each.message), each.filename) for each in caught] == [
        (note, __file__) for note in model.notes
    ]
    with warnings.catch_warnings(action="error"):
        copy = pickle.loads(pickle.dumps(model.with_values(k=50)))
    assert copy.notes == model.notes == from_text(str(model)).notes
    assert all(escape(note) in copy._repr_html_() for note in model.notes)


@pytest.mark.parametrize(
    ("unit", "said"), [('kind="mole" scale="-6"', ["1e-06 mol"]), ('kind="item"', [])]
)
def test_moles_taken_as_individuals_are_told(unit, said):
    units = f"""<model><listOfUnitDefinitions><unitDefinition id="substance"><listOfUnits>
        <unit {unit}/></listOfUnits></unitDefinition></listOfUnitDefinitions>"""
    functions = LEVEL_2[LEVEL_2.index("<listOfFunc") : LEVEL_2.index("<listOfComp")]
    text = LEVEL_2.replace(functions, "").replace(
        "<model>", units.replace("<model>", f"<model>{functions}")
    )
    assert re.findall(r"units of (.*?),", " ".join(from_text(text).notes)) == said
    assert "units of" not in " ".join(from_text(text, molecules=1).notes)


def test_a_start_that_the_scale_rounds_to_zero_is_told():
    model = from_text(LEVEL_2.replace('"25"', '"0.0001"'), molecules=1000)
    assert model.start["A"] == 0 and "A from 0.4 to 0" in model.notes[-1]
    larger = from_text(str(model)).with_values(Omega=1e6)
    assert larger.start["A"] == 400 and "rounded" not in " ".join(larger.notes)


def test_an_initial_assignment_is_worked_out_once_at_time_zero():
    xml = sbml(
        ["0 -> A; k0 + f", "A -> 0; A"],
        rules={"f": "g + 2", "g": "8 + 5*sin(time)"},
        starts={"k0": "f + 3*time", "A": "2*g"},
    )
    model, theirs = from_text(xml), roadrunner.RoadRunner(xml)
    assert (model.parameters["k0"], model.start["A"]) == (theirs["k0"], theirs["A"]) == (10, 16)
    assert rates_of(model, A=1, t=2.0)[0] == pytest.approx(20 + 5 * np.sin(2))


def test_a_chain_of_comparisons_holds_link_by_link():
    model = from_text(sbml(["0 -> A; piecewise(7, lt(1, A, 20), 0)"]))
    assert [rates_of(model, A=count)[0] for count in (1, 2, 19, 20)] == [0, 7, 7, 0]


def test_an_export_keeps_its_starts_as_formulas():
    loaded = from_text(wkb.models.sis(2, 100).to_sbml())
    assert wkb.mean_time(loaded.with_values(N=200), "I == 0").ln == pytest.approx(37.613529)
    model = wkb.Model("S -> I; S/N \n N = S + I; I = M/6; S = M - I; M = 15")
    theirs = roadrunner.RoadRunner(model.to_sbml())
    assert (theirs["I"], theirs["S"], theirs["N"]) == (3, 12, 15)
    assert from_text(model.to_sbml()).with_values(M=60).parameters["N"] == 60


def test_an_export_keeps_the_established_start_unless_it_was_edited():
    xml = wkb.Model(f"{VERHULST}\nN = 100").to_sbml()
    assert from_text(xml).with_values(N=300).start == {"n": 150}
    edited = xml.replace('initialAmount="50"', 'initialAmount="7"')
    assert from_text(edited).with_values(N=300).start == {"n": 7}


def test_an_export_keeps_names_labels_rules_and_the_size():
    model = wkb.Model(
        """infección: ñandú + 狐 -> 2 狐; β*ñandú*狐/V
        beta: 狐 -> ñandú; beta*k₁*狐
        habitat + ñandú -> habitat; end*ñandú*habitat/V
        β = 2; beta = 1; k₁ = 1; end = 0.1; V = 30; todos := ñandú + 狐
        ñandú = V/2; 狐 = V/4; habitat = 3""",
        size="V",
    )
    xml = model.to_sbml()
    assert sorted(str(from_text(xml)).splitlines()) == sorted(str(model).splitlines())
    assert from_text(xml).species == model.species
    assert roadrunner.RoadRunner(xml)["nandu"] == 15
    document = libsbml.readSBMLFromString(xml)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0


def test_the_names_in_other_files_are_only_captions():
    xml = re.sub("<annotation>.*</annotation>", "", MODEL.to_sbml(), flags=re.DOTALL)
    assert from_text(xml).species == ("beta", "B")


def test_an_export_says_when_it_freezes_a_stoichiometry():
    with pytest.warns(wkb.ModelWarning, match="not follow k"):
        xml = wkb.Model("0 -> k A; 1 \n k = 3; A = 0").to_sbml()
    assert "0 -> 3 A" in str(from_text(xml))


@pytest.mark.parametrize(
    ("kind", "scale", "multiplier", "implied"),
    [
        ("item", 3, 1, 1000),
        ("item", 0, 50, 50),
        ("dimensionless", 0, 200, 200),
        ("avogadro", -21, 1, 602.214179),
        ("item", -3, 1000, None),
    ],
)
def test_a_unit_of_many_items_is_told_with_the_scale_it_implies(kind, scale, multiplier, implied):
    unit = f'<unit kind="{kind}" exponent="1" scale="{scale}" multiplier="{multiplier}"/>'
    xml = sbml(["A -> 0; A"]).replace(
        "<model>",
        f"""<model substanceUnits="u"><listOfUnitDefinitions><unitDefinition id="u">
        <listOfUnits>{unit}</listOfUnits></unitDefinition></listOfUnitDefinitions>""",
    )
    said = re.findall(r"molecules=([\d.]+), as its unit", " ".join(from_text(xml).notes))
    assert list(map(float, said)) == [implied] * bool(implied)
    assert not from_text(xml, molecules=implied).notes


def test_a_computed_start_is_rounded_as_in_text():
    xml = sbml(["S -> I; S"], starts={"I": "(N + 25)/2", "S": "N + 25 - I"})
    model = from_text(xml)
    assert model.start == {"S": 22, "I": 23} and "I from 22.5 to 23" in model.notes[0]
    xml = sbml(["A -> 0; A"]).replace('initialAmount="5"', 'initialAmount="22.5"')
    with pytest.raises(wkb.ModelError, match="molecules=1 rounds"):
        from_text(xml)
    assert from_text(xml, molecules=1).start == {"A": 23}


def test_starts_that_a_file_leaves_out_are_told():
    xml = sbml(["0 -> A; N", "A -> 0; A0*A"]).replace("<ci> A0 </ci>", "<cn> 1 </cn>")
    model = from_text(xml.replace('initialAmount="5"', ""))
    assert model.start == {"A": 20} and "no start for A" in model.notes[0]
    assert "'A = A0'" in from_text(xml.replace('Amount="5"', 'Amount="0"')).notes[0]
