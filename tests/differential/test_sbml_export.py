"""Random models against their SBML exports, by the variance as well as the mean.

A law that is wrongly split, or wrongly left whole, keeps the rate equation and changes the noise.
The reference is the master equation of the reactions as they were drawn, with Python for the rates.
"""

import re
from functools import cache
from typing import NamedTuple

import libsbml
import numpy as np
import pytest
import roadrunner
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import wkb_explorer as wkb
from wkb_explorer.expressions.tree import evaluate
from wkb_explorer.reactions.directions import UnclearDirection
from wkb_explorer.reactions.files import from_text
from wkb_explorer.reactions.population_model import network_of

SEEDS = range(24)
N, TIME = 12, 0.4
# The master equation is cut off at 2N, in the same way for every reading.
COUNTS = dict(zip("AB", np.indices((2 * N + 1,) * 2, float).reshape(2, -1), strict=True))

ONE_WAY = [
    "X -> 0; k*X",
    "2 X -> 0; k*X*(X - 1)/N",
    "2 X -> Y; k*(X**2 - X)/N",
    "3 X -> 2 X; k*X*(X - 1)*(X - 2)/N**2",
    "X + Y -> 2 Y; k*X*Y/N",
    "0 -> X; k*N*exp(-X/N)",
    "0 -> X; k*N*(1 - Y**2/(N**2 + Y**2))",
    "X -> Y; k*(X - 1)",
    "X -> 0; k",
]
# Each of these is drawn for A only, and no other reaction then takes A past N.
LIMITED = ["0 -> X; k*X*(N - X)/N", "X -> 2 X; k*X*(1 - X/N)", "0 -> X; k*(N - X)"]
BOTH_WAYS = [
    ("X -> Y", "k*X", "c*Y"),
    ("2 X -> Y", "k*X*(X - 1)/N", "c*Y"),
    ("X -> Y", "k*X*N/(N + X + Y)", "c*Y*N/(N + X + Y)"),
    ("0 -> X", "k*N", "c*X"),
]
NET_SPELLINGS = ["{0} - {1}", "-{1} + {0}", "{0} + -1*{1}", "2*({0} - {1})/2"]


class Drawn(NamedTuple):
    """`text` has one-way reactions. The last two are a pair, whose difference is `net_law`."""

    reactions: list[str]
    values: dict[str, float]
    text: str
    net_law: str


@cache
def drawn(seed):
    generator = np.random.default_rng(seed)
    values = {"N": N}

    def filled(template, x, y):
        number = len(values)
        values.update({f"{name}{number}": generator.uniform(0.2, 1.5) for name in "kc"})
        names = {"X": x, "Y": y, "k": f"k{number}", "c": f"c{number}"}
        return re.sub(r"\b[XYkc]\b", lambda found: names[found[0]], template)

    is_limited = seed % 2
    single = [filled(generator.choice(LIMITED), "A", "B")] * is_limited
    single += [filled("X -> Y; k*X", "A", "B"), filled("X -> 0; k*X", "B", "A")]
    for template in generator.choice(ONE_WAY, 3):
        x, y = generator.permutation(["A", "B"])
        if is_limited:
            x, y = "BA" if template.startswith("0") else "AB"
        single.append(filled(template, x, y))
    pair = BOTH_WAYS[-1 if is_limited else generator.integers(len(BOTH_WAYS))]
    equation, forward, backward = filled(";".join(pair), "B", "A").split(";")
    reverse = " -> ".join(equation.split(" -> ")[::-1])
    reactions = [*single, f"{equation}; {forward}", f"{reverse}; {backward}"]
    net_law = generator.choice(NET_SPELLINGS).format(forward, backward)
    rest = [*(f"{name} = {value}" for name, value in values.items()), "A = N/2; B = N/3"]
    return Drawn(reactions, values, "\n".join([*reactions, *rest]), net_law)


def drawn_channels(seed):
    for reaction in drawn(seed).reactions:
        left, right, law = re.split("->|;", reaction)
        jump = [
            sum(sign * int(n or 1) for n in re.findall(rf"(\d?) ?{name}", side))
            for name in "AB"
            for sign, side in ((-1, left), (1, right))
        ]
        rates = eval(law, {"exp": np.exp, **drawn(seed).values, **COUNTS})
        yield (jump[0] + jump[1], jump[2] + jump[3]), rates


def channels_of(model):
    network = network_of(model)
    for each in network.reactions:
        jump = tuple(each.jumps[name].fixed if name in each.jumps else 0 for name in "AB")
        yield jump, evaluate(each.rate, network.parameters | COUNTS)


def moments(processes, start):
    """The means, and the covariance matrix, at TIME."""
    states, side = np.array(list(COUNTS.values())), 2 * N + 1
    generator = sparse.csr_array((side**2, side**2))
    for jump, rates in processes:
        after = states + np.array(jump)[:, None]
        rates = np.where(((after >= 0) & (after < side)).all(axis=0), rates, 0.0)
        (sources,) = np.nonzero(rates > 0)
        ends = (after[0, sources] * side + after[1, sources]).astype(int)
        flow = sparse.csr_array((rates[sources], (ends, sources)), generator.shape)
        generator = generator + flow - sparse.diags_array(flow.sum(axis=0))
    first = 1.0 * (states == np.array([[start["A"]], [start["B"]]])).all(axis=0)
    chances = np.maximum(expm_multiply(TIME * generator, first), 0)
    return np.concatenate([states @ chances, np.cov(states, aweights=chances, bias=True).ravel()])


@cache
def expected(seed):
    return pytest.approx(moments(drawn_channels(seed), {"A": 6, "B": 4}), rel=1e-9, abs=1e-10)


def marked_reversible(xml):
    """As Antimony writes every `->`, and with no sign of where the file came from."""
    xml = re.sub("<annotation>.*</annotation>", "", xml, flags=re.DOTALL)
    return xml.replace('reversible="false"', 'reversible="true"')


def level_2(xml):
    """Level 2 leaves the flag out, and then a reaction is reversible."""
    document = libsbml.readSBMLFromString(marked_reversible(xml))
    assert document.setLevelAndVersion(2, 4, False)
    return libsbml.writeSBMLToString(document).replace(' reversible="true"', "")


def answered(xml):
    """Only the limited law, which is the first, may be asked about."""
    try:
        return from_text(xml)
    except UnclearDirection as question:
        assert list(question.laws) == ["reaction_1"] and "N" in question.laws["reaction_1"]
        return from_text(xml, reversible={"reaction_1": False})


@pytest.mark.parametrize("seed", SEEDS)
def test_the_text_and_every_form_of_its_export_have_the_same_moments(seed):
    model = wkb.Model(drawn(seed).text)
    xml = model.to_sbml()
    for read in (model, from_text(xml), answered(marked_reversible(xml)), answered(level_2(xml))):
        assert moments(channels_of(read), read.start) == expected(seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pair_that_is_exported_as_one_net_law_has_the_same_moments(seed):
    document = libsbml.readSBMLFromString(wkb.Model(drawn(seed).text).to_sbml())
    *_, forward, backward = document.getModel().getListOfReactions()
    forward.setId("net")
    forward.getKineticLaw().setMath(libsbml.parseL3Formula(drawn(seed).net_law))
    backward.removeFromParentAndDelete()
    xml = libsbml.writeSBMLToString(document)
    for read in (answered(marked_reversible(xml)), answered(level_2(xml))):
        assert moments(channels_of(read), read.start) == expected(seed)
        assert any("split" in note and "law of net" in note for note in read.notes)


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_libroadrunner_finds_the_same_moments_in_the_export(seed):
    runner = roadrunner.RoadRunner(wkb.Model(drawn(seed).text).to_sbml())
    start, rates = {name: runner[name] for name in "AB"}, []
    for a, b in zip(*COUNTS.values(), strict=True):
        runner["A"], runner["B"] = a, b
        rates.append(runner.getReactionRates().copy())
    jumps = np.array([runner.getFullStoichiometryMatrix()[name] for name in "AB"]).T
    assert moments(zip(jumps, np.transpose(rates), strict=True), start) == expected(seed)
