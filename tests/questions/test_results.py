import dataclasses
import math
import pickle
import subprocess
import sys
from collections import Counter

import networkx
import numpy as np
import pandas
import pytest

import wkb_explorer as wkb

ONE = wkb.models.verhulst(N=30), "n == 0"
TWO = wkb.models.patches(K=8), "A + B == 0"
PERIODIC = wkb.Model("n -> 2 n @ 1 + 0.3*cos(6*t); 2 n -> 0 @ 1/2; n = 2"), "n == 0"
QUESTIONS = {
    "exact qsd": lambda: wkb.qsd(*ONE),
    "wkb qsd": lambda: wkb.qsd(*ONE, method="wkb"),
    "diffusion qsd": lambda: wkb.qsd(*ONE, method="diffusion"),
    "periodic qsd": lambda: wkb.qsd(*PERIODIC),
    "qsd of two": lambda: wkb.qsd(*TWO),
    "path": lambda: wkb.optimal_path(*ONE),
    "path of two": lambda: wkb.optimal_path(*TWO),
    "path with noise": lambda: wkb.optimal_path(wkb.models.noisy_logistic(N=40), "n == 0"),
    "runs": lambda: wkb.simulate(ONE[0], [1, 2], rng=1),
    "network": lambda: wkb.network_path([3, 6], R0=2, nodes=100),
    "space": lambda: wkb.spatial_path(ONE[0], length=2, boundary="reflecting"),
    "front": lambda: wkb.front_path(1.0),
}


def public_values(result):
    names = (field.name for field in dataclasses.fields(result))
    return {name: getattr(result, name) for name in names if not name.startswith("_")}


def spoil(value):
    if isinstance(value, np.ndarray):
        value[...] = 7
    elif isinstance(value, dict):
        for item in value.values():
            spoil(item)
        value.clear()


@pytest.mark.parametrize("name", QUESTIONS)
def test_changing_a_result_changes_no_later_one(name):
    values = public_values(QUESTIONS[name]())
    before = pickle.loads(pickle.dumps(values))
    spoil(values)
    np.testing.assert_equal(public_values(QUESTIONS[name]()), before)


@pytest.mark.parametrize(
    ("ln", "spec", "text"),
    [
        (math.log(1234.5678), ".3g", "1.23e+03"),
        (math.log(1234.5678), "9.1f", "   1234.6"),
        (math.log(0.25), ".0%", "25%"),
        (math.log(0.25), ">7", "  0.250"),
        (math.log(0.25), "", "0.250"),
        (math.log(3.2) + 418 * math.log(10), ".3g", "3.20e+418"),
        (math.log(3.2) - 418 * math.log(10), ".1f", "3.2e-418"),
        (math.log(3.2) + 418 * math.log(10), "e", "3.200000e+418"),
        (math.inf, ".3g", "inf"),
    ],
)
def test_an_estimate_takes_a_format(ln, spec, text):
    assert format(wkb.Estimate(ln, "exact"), spec) == text


def test_degrees_as_networkx_and_pandas_give_them():
    graph = networkx.star_graph(4)
    degrees = dict(graph.degree).values()
    table, counts = pandas.DataFrame({"degree": list(degrees)}), Counter(degrees)
    ways = (graph,), (degrees,), (table["degree"],), (counts.keys(), counts.values())
    assert len({wkb.network_path(*way, R0=2, nodes=100).action for way in ways}) == 1
    with pytest.raises(wkb.ModelError, match="one column"):
        wkb.network_path(table, R0=2, nodes=100)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_limit_on_the_address_space_gives_the_usual_refusal():
    script = """
import psutil, wkb_explorer as wkb
wkb.mean_time(wkb.models.sis_with_turnover(N=10), "I == 0")
process = psutil.Process()
process.rlimit(psutil.RLIMIT_AS, [process.memory_info().vms + 250_000_000] * 2)
try:
    wkb.mean_time(wkb.models.sis_with_turnover(N=1500), "I == 0")
except wkb.SolverError as error:
    print(error)
"""
    assert "states" in subprocess.check_output([sys.executable, "-c", script], text=True)
