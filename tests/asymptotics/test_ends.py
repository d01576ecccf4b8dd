"""What happens among the last few individuals, against the master equation."""

import numpy as np
import pytest

import wkb_explorer as wkb

PARITY = "n -> 3 n; n | 2 n -> 0; n*(n-1)/N"
TRIPLES = "n -> 2 n; 2*n | 3 n -> 0; n*(n-1)*(n-2)/(3*N^2) | N = 60"
HILL = "0 -> n; N*({} + n^3/(n^3 + ({}*N)^3)) | n -> 0; n"


def build(text):
    return wkb.Model(text.replace("|", "\n"))


@pytest.mark.parametrize(
    ("text", "target"),
    [
        # The first jump down misses the states that later ones reach.
        ("n -> 2 n; 2*n | 2 n -> 0; n*(n-1)/N | N = 100; n = 1", "n == 0"),
        *((f"{TRIPLES}; n = {start}", "n <= 4") for start in (5, 6, 7)),
        # Terms that are not small, and rates that stop short of the end.
        ("n -> 2 n; b*n | n -> 0; d*n + n^2 | b = 44; d = 4; n = 40", "n == 0"),
        ("n -> 2 n; 2*n + 7 | n -> 0; n + n^2/N | N = 50; n = 50", "n == 0"),
        ("n -> 2 n; 2*n^2/(n + 4) | n -> 0; n + n^2/N | N = 100; n = N", "n <= 10"),
        ("n -> 2 n; 3*n^2/(n + 5) | n -> 0; n + 2*n^2/N | N = 500; n = 1", "n == 0"),
        ("n -> 2 n; 3*n^2/(n + 30) + 0.1 | n -> 0; n + n^2/N | N = 200; n = N", "n == 0"),
        ("n -> 2 n; 3*max(0, n - 5) | n -> 0; n + n^2/N | N = 100; n = N", "n == 0"),
        ("n -> 2 n; 2*n | 2 n -> 0; 0.25*(n - 1) | n -> 0; n^2/100 | n = 150", "n == 0"),
        ("n -> 2 n; 4*n | 2 n -> n; n*(n-1)/N | n -> 0; 0.001*n | N = 100; n = N", "n == 0"),
        # Nearly every step down has one size.
        *((f"{PARITY} | n -> 0; 0.001*n^2/N | N = {N}; n = N", "n <= 10") for N in (400, 6400)),
        ("n -> 5 n; n | 3 n -> 0; n*(n-1)*(n-2)/N^2 | N = 6400; n = N", "n <= 10"),
        # Rates that do not vanish at a bound.
        ("n -> 2 n; 2*n | n -> 0; 5 + n + n^2/N | N = 200; n = N", "n == 0"),
        ("0 -> n; 10 | n -> 0; 9.9 + 0.01*n | n = 3", "n >= 250"),
        ("0 -> n; 0.8 | n -> 0; n/(n + 0.3) | n = 2", "n >= 200"),
        ("S -> P; 36 | P -> S; P | P = 20; S = 20", "P == 0"),
        # The growth rate vanishes in one state, and is positive again beyond it.
        ("0 -> n; 2*(N - 2*n)*(N - 2*n - 1)/N | n -> 0; n | N = 1600; n = N/4", "n == 0"),
        # Two wells with like lifetimes.
        (f"{HILL.format(0.0477, 0.504)} | N = 400; n = 1", "n == 0"),
    ],
)
def test_mean_and_decay_times_are_right_without_a_warning(text, target):
    model = build(text)
    found = wkb.mean_time(model, target, method="wkb")
    assert found.ln == pytest.approx(wkb.mean_time(model, target).ln, abs=0.1)
    assert found.notes == ()
    decay_time = wkb.qsd(model, target, method="wkb").decay_time
    assert decay_time.ln == pytest.approx(wkb.qsd(model, target).decay_time.ln, abs=0.1)


def test_a_target_within_a_jump_of_the_saddle():
    model = build("0 -> poisson(4) n; 0.352*n^3/100^2 | 7 n -> 0; 0.0059*n^2 | n = 150")
    question = {"target": "n >= 300", "avoid": "n <= 6"}
    found = wkb.probability(model, **question, method="wkb")
    assert found.ln == pytest.approx(wkb.probability(model, **question).ln, abs=0.1)


@pytest.mark.parametrize("rate", ["0.005*(n^2 - n)", "0.005*n^2 - 0.005*n"])
@pytest.mark.parametrize(("death", "exact"), [(0, 60.3441), (0.1, 47.6162)])
def test_momentum_space_takes_an_expanded_rate(rate, death, exact):
    model = build(f"n -> 2 n; n | 2 n -> 0; {rate} | n -> 0; {death}*n | n = 100")
    assert wkb.mean_time(model, "n == 0", method="momentum").ln == pytest.approx(exact, abs=0.02)


def test_momentum_space_refuses_births_that_need_two():
    model = build("0 -> 7 n; n^2/60 | n -> 0; n^3/250 | n = 20")
    with pytest.raises(wkb.SolverError) as refusal:
        wkb.mean_time(model, "n == 0", method="momentum")
    assert refusal.value.code == "not-applicable" and "lone individual" in refusal.value.reason


@pytest.mark.parametrize(
    ("text", "target", "options", "note", "code"),
    [
        (
            f"{HILL.format(0.0533, 0.587)} | N = 40; n = 4",
            "n >= 36",
            {},
            "bifurcation",
            "prefactor-error",
        ),
        (
            f"{PARITY} | n -> 0; 1e-7*n | N = 40; n = N",
            "n <= 10",
            {},
            "modulo 2",
            "conserved-residue",
        ),
        (
            f"{PARITY} | n -> 0; 1e-7*n | N = 100; n = N",
            "n == 0",
            {"method": "momentum"},
            "seldom",
            "prefactor-error",
        ),
        (
            f"{PARITY} | n -> 0; 1e-6*n | N = 100; n = 40",
            "n <= 1",
            {"avoid": "n >= 60"},
            "modulo",
            "conserved-residue",
        ),
    ],
)
def test_a_warning_comes_with_a_real_error(text, target, options, note, code):
    ask, model = wkb.probability if "avoid" in options else wkb.mean_time, build(text)
    found = ask(model, target, **({"method": "wkb"} | options))
    assert found.notes[0].code == code and note in found.notes[0]
    assert abs(found.ln - ask(model, target, **(options | {"method": "exact"})).ln) > 0.2


@pytest.mark.parametrize("N", [30, 60, 70])
def test_a_top_that_the_recursion_takes_over_still_sets_the_barrier(N):
    model = wkb.Model(
        f"""2 A -> 3 A ; 4*A*(A-1)/N; 3 A -> 2 A ; 3*A*(A-1)*(A-2)/N^2; A -> 0 @ 1
        N = {N}; A = N"""
    )
    q = np.linspace(1 / 3, 1, 2001)
    barrier = N * np.trapezoid(np.log(4 * q / (1 + 3 * q**2)), q)
    (note,) = wkb.mean_time(model, "A == 0", method="wkb").notes
    assert note.code == "low-barrier" and f" {barrier:.1f}," in note
