"""Simulation with rates that depend on time or have noise."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wkb_explorer as wkb
from wkb_explorer.expressions.evaluator import gap
from wkb_explorer.expressions.tree import UNARY_FUNCTIONS, evaluate, walk
from wkb_explorer.reactions.population_model import network_of
from wkb_explorer.simulation import intervals
from wkb_explorer.simulation.codegen.formulas import BoundWriter, Writer

ARRIVALS = wkb.Model("""0 -> A ; 5*(1 + cos(3*t))
    0 -> B ; 1e6*(t >= 7)*(t < 7.00001)
    0 -> C ; 1e4*exp(-((t - 4)/0.001)^2)
    0 -> D ; 1000*(t - floor(t) < 0.001)
    E -> 0 @ 2*t/100
    A = 0; B = 0; C = 0; D = 0; E = 100""")


def test_narrow_pulses_are_never_stepped_over():
    counts = wkb.simulate(ARRIVALS, [10], runs=4000, rng=1).counts[:, 0]
    means = np.array([50 + 5 * math.sin(30) / 3, 10, 10 * math.sqrt(math.pi), 10, 100 / math.e])
    assert (np.abs(counts.mean(axis=0) - means) < 4 * np.sqrt(means / 4000)).all()


def test_runs_do_not_depend_on_the_threads():
    one, two = (wkb.simulate(ARRIVALS, [3, 10], runs=9, rng=2, threads=n).counts for n in (1, 2))
    assert (one == two).all()


def test_the_chance_of_extinction_in_a_catastrophe():
    model = wkb.Model("""n -> 2 n @ 2*(1 - (t >= 2)*(t < 4)); n -> 0 @ 1 + 2*n/N; N = 60; n = 30""")
    sampled = wkb.probability(model, "n == 0", by_time=9, method="simulation", runs=8000, rng=3)
    assert abs(sampled.ln - wkb.probability(model, "n == 0", by_time=9).ln) < 4 * sampled.ln_error


def test_a_rate_that_turns_negative_names_its_line_and_the_time():
    with pytest.raises(wkb.ModelError, match=r"line 1.*negative.*t = "):
        wkb.simulate(wkb.Model("0 -> A ; 5*cos(t)\nA = 0"), [10], rng=1)


def test_noise_has_its_variance_and_passes_it_on():
    model = wkb.Model("0 -> n @ a; n -> 0 @ 1; a = 50; n = 50")
    noisy = model.with_noise("a", variance=64, correlation_time=3)
    assert wkb.Model(str(noisy)) == noisy
    runs = wkb.simulate(noisy, [15, 18], runs=6000, rng=4)
    noise = runs.noise["a"]
    assert np.cov(noise.T)[0] == pytest.approx([64, 64 / math.e], abs=4)
    assert runs.counts[:, 1, 0].var() == pytest.approx(50 + 64 * 3 / 4, rel=0.06)
    assert "noise(a)" in runs.to_frame()


formulas = st.recursive(
    st.sampled_from(["t", "n", "2", "0.5", "(t - 1)"]),
    lambda inner: st.one_of(
        st.builds("{}({})".format, st.sampled_from(sorted(UNARY_FUNCTIONS)), inner),
        st.builds(
            "({} {} {})".format,
            inner,
            st.sampled_from([*"+-*/^<>", "<=", ">=", "==", "!=", "and", "or"]),
            inner,
        ),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("piecewise({}, {} > 1, {})".format, inner, inner, inner),
        st.builds("(not {})".format, inner),
    ),
    max_leaves=6,
)


@given(st.lists(formulas, min_size=8, max_size=8), st.floats(0, 5), st.floats(0, 3))
def test_bounds_hold_over_the_whole_window(texts, begin, length):
    for text in texts:
        try:
            network = network_of(wkb.Model(f"0 -> n ; {text}\nn = 3"))
        except wkb.ModelError:
            continue
        rate, writer = network.reactions[0].rate, Writer(network)
        code = BoundWriter(writer).bounds(rate, is_signal=True)
        names = {"np": np, "iv": intervals, "gap": gap, "x": np.array([3.0])}
        names |= {
            "w": (np.float64(begin), np.float64(begin + length)),
            "c": np.array(writer.constants),
        }
        with np.errstate(all="ignore"):
            exec("\n".join([*writer.lines, f"low, high = {code}"]), names)
        times = np.linspace(begin, begin + length, 101)
        parts = [evaluate(node, {"n": 3.0, "t": times}) + 0 * times for node in walk(rate)]
        values = parts[0][np.isfinite(parts).all(axis=0)]
        slack = 1e-9 * (1 + np.abs(values))
        assert not ((values > names["high"] + slack) | (values < names["low"] - slack)).any(), text
