"""Patches joined by migration (section VII of the review)."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..errors import ModelError
from ..reactions.population_model import Model
from .templates import from_template

_NAMES = "ABCDEF"
SINGLE_PATCH_ACTION = 2 * (1 - math.log(2))


def patch_names(count: int) -> str:
    if count not in range(1, len(_NAMES) + 1):
        raise ModelError(f"The number of patches must be from 1 to {len(_NAMES)}, not {count!r}.")
    return _NAMES[: int(count)]


def all_extinct(model: Model) -> str:
    return " + ".join(model.species) + " == 0"


def patches(mu: float = 1, kappa: float = 0.25, K: float = 50, *, count: int = 2) -> Model:
    """Branching and annihilation on patches A, B, …, with migration at rate μ between any two.

    The first patch holds K individuals, and each of the others κK.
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
    """ln τ/K with no migration: the largest patch is the last to die."""
    return SINGLE_PATCH_ACTION * max(capacities)


def slow_migration_action(capacities: Sequence[float]) -> float:
    """The action per K as μ → +0: all patches must empty at the same time."""
    return SINGLE_PATCH_ACTION * sum(capacities)


def fast_migration_action(capacities: Sequence[float]) -> float:
    """The action per K as μ → ∞: one well-mixed patch."""
    return SINGLE_PATCH_ACTION * len(capacities) ** 2 / sum(1 / each for each in capacities)


def slow_migration_slope(capacities: Sequence[float]) -> float:
    """dS/dμ at μ → +0: minus the migration Hamiltonian along the separate paths, best delayed.

    A patch of capacity κ follows z = exp(p) = 1/(1 + eᵗ) and x = 2κz²/(1 + z).
    """
    times, delays = np.linspace(-40, 40, 1601), np.linspace(-6, 6, 1201)[:, None]
    z, later = 1 / (1 + np.exp(times)), 1 / (1 + np.exp(times - delays))
    first, other = capacities[0], capacities[-1]
    flow = (2 * first * z / (1 + z) - 2 * other * later / (1 + later)) * (later - z)
    return -(len(capacities) - 1) * float(np.trapezoid(flow, times).max())


def migrant_pool(m: float = 0.5, loss: float = 0.1, N: float = 20, *, count: int = 2) -> Model:
    """Logistic patches that send migrants at rate m to a pool P, where they die at rate `loss`.

    A migrant settles at rate 1, on any patch.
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
