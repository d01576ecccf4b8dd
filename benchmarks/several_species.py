"""Numerical optimal paths, and the exact solver against a plain sparse factorisation."""

import statistics
import time

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu
from slider_step import reference_solve, seconds

import wkb_explorer as wkb
from wkb_explorer.master.gth_sparse import Elimination
from wkb_explorer.master.state_space import StateLimit, StateSpace
from wkb_explorer.questions.problem import problem_of

STEPS = 15
PROBLEMS = {
    "SI with turnover": (wkb.models.si_with_turnover(), "I == 0", "delta"),
    "two patches": (wkb.models.patches(), "A + B == 0", "mu"),
    "predators": (wkb.models.predator_prey(Gamma=1), "F == 0", "Gamma"),
    "prey": (wkb.models.predator_prey(Gamma=1), "R == 0", "Gamma"),
    "mRNA and protein": (wkb.models.mrna_protein(), "P >= 0.8*N", "gamma"),
    "one species, periodic": (wkb.models.seasonal_branching(), "n == 0", "eps"),
    "one species, noise": (wkb.models.noisy_logistic(), "n == 0", "v"),
    "limit cycle": (wkb.models.rosenzweig_macarthur(), "F == 0", "sigma"),
}


def paths() -> None:
    print("| Path | Cold, ms | In reference solves | Warm, ms | In reference solves |")
    print("|---|---|---|---|---|")
    for name, (model, target, parameter) in PROBLEMS.items():
        guess, rows = wkb.optimal_path(model, target), []
        for step in range(1, STEPS + 1):
            moved = model.with_values(**{parameter: model.parameters[parameter] * 1.01**step})
            began = time.perf_counter()
            guess = wkb.optimal_path(moved, target, guess=guess)
            warm = time.perf_counter() - began
            moved = moved.with_values(**{parameter: moved.parameters[parameter] * 1.0001})
            rows.append((seconds(wkb.optimal_path, moved, target), warm, seconds(reference_solve)))
        cold, warm, unit = map(statistics.median, zip(*rows, strict=True))
        print(
            f"| {name} | {1e3 * cold:.0f} | {cold / unit:.0f} "
            f"| {1e3 * warm:.0f} | {warm / unit:.1f} |"
        )


def exact() -> None:
    system = problem_of(wkb.models.patches(kappa=1, K=200), "A + B == 0").system
    space = StateSpace(system, np.array([299, 299]), StateLimit())
    inside = ~space.is_stop & ~space.is_above
    numbers, size = np.cumsum(inside) - 1, int(inside.sum())
    sources, arrivals = numbers[space.sources], numbers[space.arrivals]
    kept, ends = inside[space.arrivals], space.in_target[space.arrivals]
    rates = coo_array((space.rates[kept], (sources[kept], arrivals[kept])), shape=(size, size))
    exits = np.bincount(sources[ends], space.rates[ends], size)
    matrix = (diags_array(rates.sum(axis=1) + exits) - rates).tocsc()
    solvers = {
        "subtraction-free": lambda: Elimination(space.counts[inside], rates, exits, 0).expectation(
            np.ones(size)
        )[0],
        "scipy's splu": lambda: splu(matrix).solve(np.ones(size))[0],
    }
    print("\n| 300 × 300 states | Seconds | τ |\n|---|---|---|")
    for name, solve in solvers.items():
        answer = solve()
        print(
            f"| {name} | {statistics.median(seconds(solve) for _ in range(5)):.2f} | {answer:.4g} |"
        )


def main() -> None:
    paths()
    exact()
