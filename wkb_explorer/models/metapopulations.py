"""Patches joined by migration (sections VII.A.3 and VII.A.6 of the review)."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..errors import ModelError
from ..reactions.population_model import Model
from .templates import from_template

_NAMES = "ABCDEF"
SINGLE_PATCH_ACTION = 2 * (1 - math.log(2))  # of branching and annihilation, per capacity
# A patch's path is within exp(-|t|) of its ends, so the integrand is negligible past these times.
_TIMES = np.linspace(-40, 40, 1601)
# The best delay is of order 1. A step of 0.01 gives the maximum to about 10^-5.
_DELAYS = np.linspace(-6, 6, 1201)


def patch_names(count: int) -> str:
    """The species of this many patches, one letter each.

    Parameters
    ----------
    count
        The number of patches.

    Returns
    -------
    str

    Raises
    ------
    ModelError
        If `count` is not a whole number from 1 to 6.

    Examples
    --------
    >>> patch_names(3)
    'ABC'
    """
    if count not in range(1, len(_NAMES) + 1):
        raise ModelError(
            f"The number of patches must be from 1 to {len(_NAMES)}, not {count!r}.",
            code="argument",
        )
    return _NAMES[: int(count)]


def all_extinct(model: Model) -> str:
    """The target in which no individual of any species is left.

    Parameters
    ----------
    model
        Any model.

    Returns
    -------
    str

    Examples
    --------
    >>> all_extinct(wkb.models.patches(count=3))
    'A + B + C == 0'
    """
    return " + ".join(model.species) + " == 0"


def patches(mu: float = 1, kappa: float = 0.25, K: float = 50, *, count: int = 2) -> Model:
    """A metapopulation: branching and annihilation on patches, with migration between any two.

        A → 2A   at rate A      2A → ∅   at rate A(A - 1)/(2K)
        B → 2B   at rate B      2B → ∅   at rate B(B - 1)/(2κK)
        A → B    at rate μA     B → A    at rate μB

    Further patches are like B. For two, with x = A/K and y = B/K,

        dx/dt = x - x² + μ (y - x),   dy/dt = y - y²/κ + μ (x - y)
        H = x (exp(p_x) - 1) + x² (exp(-2p_x) - 1)/2 + y (exp(p_y) - 1) + y² (exp(-2p_y) - 1)/(2κ)
            + μ x (exp(p_y - p_x) - 1) + μ y (exp(p_x - p_y) - 1)

    Rate equations: Review, eq. (107).
    Master equation, and the decay time that `qsd` finds: Review, eqs. (109)-(111).
    WKB ansatz and Hamiltonian: Review, eqs. (112) and (113).

    Parameters
    ----------
    mu
        The migration rate μ.
    kappa
        κ, the capacity of each other patch over that of the first.
    K
        The capacity of the first patch.
    count
        The number of patches.

    Returns
    -------
    Model
        With the species A, B, …, each started at its own capacity, or at 2 if that is more.

    Raises
    ------
    ModelError
        If `count` is not a whole number from 1 to 6.

    Examples
    --------
    >>> dict(wkb.models.patches(kappa=0.25, K=40, count=3).start)
    {'A': 40, 'B': 10, 'C': 10}
    """
    names = patch_names(count)
    lines = []
    for name, capacity in zip(names, ["K", *["(kappa*K)"] * len(names)], strict=False):
        lines.append(
            f"{name} -> 2 {name} @ 1; 2 {name} -> 0 @ 1/{capacity}; {name} = max({capacity}, 2)"
        )
    lines += [f"{first} <-> {second} @ mu, mu" for first, second in combinations(names, 2)]
    return from_template(
        "\n".join([*lines, "mu = 1; kappa = 0.25; K = 50"]), mu=mu, kappa=kappa, K=K
    )


def isolated_action(capacities: Sequence[float]) -> float:
    """ln τ/K in `patches` with no migration, where the largest patch is the last to die.

        S = 2 (1 - ln 2) max κ_i

    Review, eq. (103).

    Parameters
    ----------
    capacities
        The κ_i: the capacity of each patch over K.

    Returns
    -------
    float

    Examples
    --------
    >>> round(isolated_action([1, 0.25]), 4)
    0.6137
    """
    return SINGLE_PATCH_ACTION * max(capacities)


def slow_migration_action(capacities: Sequence[float]) -> float:
    """The action per K in `patches` as μ → +0, where all must empty at the same time.

        S = 2 (1 - ln 2) Σ κ_i

    Review, eq. (106).

    Parameters
    ----------
    capacities
        The κ_i: the capacity of each patch over K.

    Returns
    -------
    float

    Examples
    --------
    >>> round(slow_migration_action([1, 0.25]), 4)
    0.7671
    """
    return SINGLE_PATCH_ACTION * sum(capacities)


def fast_migration_action(capacities: Sequence[float]) -> float:
    """The action per K in `patches` as μ → ∞, where the M patches act as one.

        S = 2 (1 - ln 2) M²/Σ (1/κ_i)

    Review, eqs. (104) and (105).
    Each patch then holds the harmonic mean of the capacities. For two: Review, eq. (108).

    Parameters
    ----------
    capacities
        The κ_i: the capacity of each patch over K.

    Returns
    -------
    float

    Examples
    --------
    >>> round(fast_migration_action([1, 0.25]), 4)
    0.491
    """
    return SINGLE_PATCH_ACTION * len(capacities) ** 2 / sum(1 / each for each in capacities)


def slow_migration_slope(capacities: Sequence[float]) -> float:
    """dS/dμ in `patches` at μ → +0, for one patch and M - 1 others that are alike.

        dS/dμ = -(M - 1) max ∫ (x/z_x - y/z_y) (z_y - z_x) dt

    The integrand is the Hamiltonian's migration term, along the instantons of separate patches.
    One of capacity κ follows z = exp(p) = 1/(1 + eᵗ) and x = 2κz²/(1 + z). The maximum is over the
    delay between the two. This generalises Review, eq. (70).

    Parameters
    ----------
    capacities
        The κ_i: the capacity of each patch over K. Only the first and the last are read.

    Returns
    -------
    float

    Examples
    --------
    >>> round(slow_migration_slope([1, 0.25]), 3)
    -0.546
    """
    z, later = 1 / (1 + np.exp(_TIMES)), 1 / (1 + np.exp(_TIMES - _DELAYS[:, None]))
    first, other = capacities[0], capacities[-1]
    flow = (2 * first * z / (1 + z) - 2 * other * later / (1 + later)) * (later - z)
    return -(len(capacities) - 1) * float(np.trapezoid(flow, _TIMES).max())


def migrant_pool(m: float = 0.5, loss: float = 0.1, N: float = 20, *, count: int = 2) -> Model:
    """Logistic patches that exchange individuals through a common pool P.

        A → 2A   at rate 2A       A → ∅   at rate A + A²/N
        A → P    at rate m A      P → A   at rate P/count
        P → ∅    at rate loss P

    Each patch is like A. The review describes such a model in section VII.A.6, without equations.

    Parameters
    ----------
    m
        The rate of emigration.
    loss
        The death rate in the pool. A migrant settles at rate 1.
    N
        The capacity of a patch.
    count
        The number of patches.

    Returns
    -------
    Model
        With the species P and A, B, …. Each patch starts at N.

    Raises
    ------
    ModelError
        If `count` is not a whole number from 1 to 6.

    Examples
    --------
    >>> dict(wkb.models.migrant_pool(N=20, count=2).start)
    {'A': 20, 'P': 18, 'B': 20}
    """
    names = patch_names(count)
    lines = [
        f"{name} -> 2 {name} @ 2; {name} -> 0 @ 1 + {name}/N\n"
        f"{name} <-> P @ m, 1/{count}; {name} = N"
        for name in names
    ]
    lines.append(f"P -> 0 @ loss; P = {count}*m*N/(1 + loss); m = 0.5; loss = 0.1; N = 20")
    return from_template("\n".join(lines), m=m, loss=loss, N=N)


def slow_emigration_action(count: int) -> float:
    """The action per N of `migrant_pool` as m → +0, when all patches must empty at the same time.

        S = count (1 - ln 2)

    Each term is a patch's own action, ∫₀¹ ln(2/(1 + q)) dq.

    Parameters
    ----------
    count
        The number of patches.

    Returns
    -------
    float

    Examples
    --------
    >>> round(slow_emigration_action(3), 4)
    0.9206
    """
    return count * (1 - math.log(2))
