"""Events per second of `simulate`, beside rebop and libroadrunner."""

import statistics
import time
from collections.abc import Callable

import numpy as np
import rebop
import roadrunner

import wkb_explorer as wkb

RUNS, POINTS, REPEATS = 256, 101, 4

# Reactants, products, and a mass-action constant or a formula; then the start and the duration.
Reactions = list[tuple[str, str, float | str]]
MODELS: dict[str, tuple[Reactions, dict[str, int], float]] = {
    "Verhulst": ([("n", "n n", 2.0), ("n", "", 1.0), ("n n", "n", 0.004)], {"n": 500}, 200),
    "SI": (
        [("S I", "I I", 0.002), ("", "S", 1e4), ("S", "", 1.0), ("I", "", 10.0)],
        {"S": 5000, "I": 500},
        20,
    ),
    "Hill switch": (
        [("", "P", "100 + 1000*P^4/(500^4 + P^4)"), ("P", "", 1.0)],
        {"P": 1050},
        200,
    ),
    "Vilar": (
        [
            ("Da A", "Dpa", 1.0),
            ("Dpa", "Da A", 50.0),
            ("Dr A", "Dpr", 1.0),
            ("Dpr", "Dr A", 100.0),
            ("Da", "Da Ma", 50.0),
            ("Dpa", "Dpa Ma", 500.0),
            ("Dr", "Dr Mr", 0.01),
            ("Dpr", "Dpr Mr", 50.0),
            ("Ma", "Ma A", 50.0),
            ("Mr", "Mr R", 5.0),
            ("A R", "C", 2.0),
            ("C", "R", 1.0),
            ("Ma", "", 10.0),
            ("Mr", "", 0.5),
            ("A", "", 1.0),
            ("R", "", 0.2),
        ],
        {"Da": 1, "Dr": 1} | dict.fromkeys(["Dpa", "Dpr", "Ma", "Mr", "A", "R", "C"], 0),
        100,
    ),
}


def our_model(reactions: Reactions, start: dict[str, int]) -> wkb.Model:
    lines = [
        f"{' + '.join(left.split())} -> {' + '.join(right.split())} "
        f"{';' if isinstance(rate, str) else '@'} {rate}"
        for left, right, rate in reactions
    ]
    return wkb.Model("\n".join([*lines, *(f"{name} = {n}" for name, n in start.items())]))


def peers(
    reactions: Reactions, start: dict[str, int], duration: float
) -> dict[str, Callable[[], object]]:
    """One run of each. rebop leaves out the 1/2 of a pair of equal reactants."""
    theirs = rebop.Gillespie()
    for left, right, rate in reactions:
        is_pair = isinstance(rate, float) and left == "n n"
        theirs.add_reaction(rate / 2 if is_pair else rate, left.split(), right.split())
    runner = roadrunner.RoadRunner(our_model(reactions, start).to_sbml())
    runner.integrator = "gillespie"
    runner.integrator.variable_step_size = False

    def run_roadrunner() -> object:
        runner.reset()
        return runner.simulate(0, duration, POINTS)

    return {
        "rebop": lambda: theirs.run(start, duration, POINTS - 1, sparse=len(start) > 5),
        "libroadrunner": run_roadrunner,
    }


def main() -> None:
    print(
        "| Model | rebop | libroadrunner | One run | Ensemble "
        "| One run / rebop | Ensemble / rebop | Two threads / one |"
    )
    print("|---" * 8 + "|")
    for name, (reactions, start, duration) in MODELS.items():
        model, times = our_model(reactions, start), np.linspace(0, duration, POINTS)

        def ours(
            runs: int, threads: int, model: wkb.Model = model, times: np.ndarray = times
        ) -> wkb.Trajectories:
            return wkb.simulate(model, times, runs=runs, rng=1, threads=threads)

        events = ours(RUNS, 1).events.mean()
        tasks = {peer: (run, 1) for peer, run in peers(reactions, start, duration).items()}
        tasks |= {
            "one": (lambda: ours(1, 1), 1),
            "many": (lambda: ours(RUNS, 1), RUNS),
            "threads": (lambda: ours(RUNS, 2), RUNS),
        }
        rates: dict[str, list[float]] = {task: [] for task in tasks}
        for _ in range(REPEATS + 2):
            for task, (run, runs) in tasks.items():
                began = time.perf_counter()
                run()
                rates[task].append(events * runs / (time.perf_counter() - began) / 1e6)
        peer, runner, one, many, threads = (statistics.median(each[1:]) for each in rates.values())
        cells = [f"{each:.0f}" for each in (peer, runner, one, many)]
        cells += [f"{each:.1f}" for each in (one / peer, many / peer, threads / many)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
