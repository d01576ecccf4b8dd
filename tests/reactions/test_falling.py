import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wkb_explorer as wkb
from wkb_explorer.expressions.tree import evaluate
from wkb_explorer.reactions.population_model import scaling_of

AT = {"n": 10.0, "A": 7.0, "N": 100.0, "m": 1.0, "t": 0.0}


def split(rate):
    scaling = scaling_of(wkb.Model(f"n -> 0; {rate} \n A -> 0; A \n N = 100; m = 1"))
    return evaluate(scaling.leading[0], AT), evaluate(scaling.corrections[0], AT)


@pytest.mark.parametrize(
    ("spellings", "leading", "correction"),
    [
        ("n*(n-1)/N | 0.01*(n^2 - n) | n^2/N - 0.01*n | n*(0.01*n - 0.01) | n*(n-m)/N", 1, -0.1),
        ("n + n*(n-1)/N | n + n^2/N - n/N | n*(1 + (n-1)/N) | n*(N + n - 1)/100", 11, -0.1),
        ("n*(n-1)*(n-2) | n^3 - 3*n^2 + 2*n | (n^2 - n)*(n - 2) | n*((n-1)^2 - (n-1))", 1000, -300),
        ("n*(n-1)*(N-n) | N*n^2 - n^3 - N*n + n^2", 9000, -900),
        ("n*(n-1)*A*(A-1) | n^2*A^2 - n^2*A - n*A^2 + n*A", 4900, -1190),
        ("(n+A)*(n+A-1) | n^2 + 2*n*A + A^2 - n - A | (n+A)^2 - (n+A)", 289, -17),
        ("(N - 2*n)*(N - 2*n - 1) | (99 - 2*n)*(100 - 2*n)", 6400, -80),
        ("n*(n-1)*(1 + sin(t)) | (1 + sin(t))*n^2 - n*(1 + sin(t)) | n*max(0, n-1)", 100, -10),
        ("(n - 1)/4 | 0.25*n - 0.25", 2.5, -0.25),
    ],
)
def test_a_falling_power_is_found_however_it_is_spelled(spellings, leading, correction):
    for rate in spellings.split("|"):
        assert split(rate) == pytest.approx((leading, correction)), rate


@pytest.mark.parametrize(
    ("rate", "whole"),
    [
        ("2*n + 7", 27),
        ("3*A*(n + 3)/N", 2.73),
        ("n*A/(N - 1)", 70 / 99),
        ("n^2/(n + 4)", 100 / 14),
        ("max(0, n*(1 - n))", 0),
        ("N - (n - 1)", 91),
        ("2^(n - 1)", 512),
        ("n*(n - 1 > 9.5)", 0),
    ],
)
def test_other_terms_stay_in_the_leading_rate(rate, whole):
    assert split(rate) == pytest.approx((whole, 0))


@given(st.integers(2, 7), st.integers(0, 2), st.floats(1e-6, 1e6), st.floats(0.1, 10))
def test_expanded_falling_powers_of_any_order(order, extra, constant, other):
    coefficients = constant * np.polynomial.polynomial.polyfromroots(range(order))
    terms = [f"({float(c)!r})*n^{power + extra}" for power, c in enumerate(coefficients) if c]
    top = constant * 10.0 ** (order + extra)
    expected = top + 10 * other, -math.comb(order, 2) * top / 10
    assert split(" + ".join([*terms, f"{other}*n"])) == pytest.approx(expected)


def test_a_rate_constant_is_not_taken_for_the_size():
    assert wkb.Model("n -> 2 n; b*n \n n -> 0; d*n + n^2 \n b = 44; d = 4").size is None


def test_the_action_of_several_species_keeps_a_small_term():
    def action(infection, extra=""):
        text = f"""0 -> S; 0.5*N \n S -> 0; 0.5*S \n I -> 0; I \n {infection} \n {extra}
            N = 100; S = 30; I = 30"""
        return wkb.optimal_path(wkb.Model(text), "I == 0").action

    apart = action("S + I -> 2 I; 3*S*I/100 \n S -> I; 0.09*S")
    assert action("S + I -> 2 I; 3*S*(I + 3)/N") == pytest.approx(apart, rel=1e-3)
    assert action(
        "S + I -> 2 I; 3*S*(I + 3)/N", "0 -> W; 1 \n W -> 0; W \n W = 1"
    ) == pytest.approx(apart, rel=1e-3)
    assert apart > action("S + I -> 2 I; 3*S*I/N") + 5
