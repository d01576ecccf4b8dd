import pytest
from examples import ALLEE, COEXISTENCE, PAIRS, VERHULST, build

import wkb_explorer as wkb


@pytest.mark.parametrize(
    "reactions",
    [
        VERHULST,
        PAIRS,
        "n -> 2 n @ 1 \n 3 n -> 0 @ 1/N^2",
        "n -> 2 n @ 2 \n n -> 0 @ 1 \n 3 n -> 0 @ 2/N^2",
        "n -> 3 n @ 0.5 \n 2 n -> 0 @ 1/N",
        "n -> 2 n @ 1 \n 2 n -> n @ 1/N \n 3 n -> 0 @ 1/N^2",
        "n -> 3 n; n/2 \n n -> 0; n^3/N^2",
        "n -> 2 n; 2*n*(1 - n/N) \n n -> 0; n",
        "n -> n + geometric(2) n; n \n n -> 0; n + 2*n^2/N",
        "n -> poisson(2) n @ 1 \n 2 n -> 0 @ 1/N",
    ],
)
def test_momentum_space_agrees_with_real_space_and_with_the_exact_time(reactions):
    model = build(reactions, "N/2", 2000)
    momentum, real, exact = (
        wkb.mean_time(model, "n == 0", method=name).ln for name in ("momentum", "wkb", "exact")
    )
    assert momentum == pytest.approx(real, abs=1e-4)
    assert momentum == pytest.approx(exact, abs=0.012)


@pytest.mark.parametrize(
    ("reactions", "target", "reason"),
    [
        (ALLEE, "n == 0", "scenario B"),
        (VERHULST, "n <= 5", "extinction at n = 0"),
        (COEXISTENCE, "n == 0 or n == N", "no other way out"),
        ("n -> 2 n; 3*n*exp(-n/N) \n n -> 0; n", "n == 0", "not a polynomial"),
        ("n -> 2 n; 1.2*n + 3*n^2/N \n n -> 0; n + 3*n^3/N^2", "n == 0", "single-valued"),
        ("n -> 2 n; n \n 2 n -> 0; n^2/N", "n == 0", "more individuals than there are"),
        ("n -> 2 n @ 1 \n 2 n -> 0 @ 1e-7/N \n 3 n -> 0 @ 1/N^2", "n == 0", "no single kind"),
    ],
)
def test_it_says_why_it_does_not_apply(reactions, target, reason):
    with pytest.raises(wkb.SolverError) as refusal:
        wkb.mean_time(build(reactions, "0.7*N", 200), target, method="momentum")
    assert refusal.value.code == "not-applicable" and reason in refusal.value.reason
