"""Runs a batch of simulations in short rounds, so that it can report progress and be stopped."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from numbers import Real

import loky
import numpy as np

from ..arrays import Floats, Integers
from ..errors import ModelError, SolverError
from ..expressions.tree import TIME, evaluate
from ..progress import reporting
from ..reactions.conditions import read_condition
from ..reactions.network import Network
from ..reactions.population_model import Model, network_of
from .batch import BAD_RATE, OVER_BUDGET, RUNNING, Plan, Runs
from .codegen.loader import Advance, simulator
from .direct_method import LANES
from .random import Seed, Streams, seed_streams

MAX_EVENTS = 100_000_000  # for each run by default: seconds, so that a hopeless one fails soon
MAX_NUMBERS = 60_000_000  # 480 MB of results
_WORK_PER_ROUND = 4_000_000  # events times reactions: a few hundredths of a second
_VECTOR_SPEED_UP = 8  # of full lanes over a single run; empirical, and it only sizes the rounds
_MAX_THREADS = 256  # a guard against a mistyped number
_NUMBERS_PER_RUN = 13  # in `Runs`, beside the counts and the noise
_LARGEST_WHOLE = 1e18  # below the largest 64-bit integer, with room for a round more


def run_ensemble(
    model: Model,
    *,
    runs: int,
    rng: Seed,
    max_events: float = MAX_EVENTS,
    threads: int | None = None,
    target: str | None = None,
    avoid: str | None = None,
    deadline: float = math.inf,
    times: Sequence[float] | Floats = (),
    interval: float = 0.0,
    streams: Streams | None = None,
) -> Runs:
    """The runs at their ends: at the target, at the states to avoid, or at the deadline.

    See `Plan` for recording. `streams` repeats chosen runs of an earlier batch, in place of `rng`.
    """
    runs = whole_number(runs, "runs")
    engine = Engine(model, target, avoid, runs, threads)
    width = len(model.species) + len(engine.network.noises)
    if runs * ((len(times) + 1) * width + _NUMBERS_PER_RUN) > MAX_NUMBERS:
        raise SolverError(
            f"The results would be more than the limit of {MAX_NUMBERS:.0e} numbers.",
            code="size-limit",
            advice="Ask for fewer runs or times in one call.",
        )
    starts = np.tile([float(model.start[name]) for name in model.species], (runs, 1))
    streams = seed_streams(rng, runs) if streams is None else streams.copy()
    with reporting("Simulating") as report:
        return engine.run(starts, streams, deadline, report, times, interval, max_events)


class Engine:
    """The simulator of one model and its stops, for batches of about `runs` runs."""

    def __init__(
        self,
        model: Model,
        target: str | None,
        avoid: str | None,
        runs: int,
        threads: int | None = None,
    ) -> None:
        self.network = network = network_of(model)
        self._stops = [
            None if text is None else read_condition(network, text, role)
            for text, role in ((target, "target"), (avoid, "condition to avoid"))
        ]
        self.threads = min(
            runs,
            _MAX_THREADS,
            available_cores() if threads is None else whole_number(threads, "threads"),
        )
        self._share = runs // self.threads

    @cached_property
    def _compiled(self) -> tuple[Advance, Plan]:
        network = self.network
        advance, constants = simulator(network, self._stops[0], self._stops[1], self._share)
        noises = np.array([noise[1:] for noise in network.noises], float).reshape(-1, 2)
        changes, (bursts, tails) = network.jump_table("fixed"), _burst_tables(network)
        return advance, Plan(constants, changes, bursts, tails, np.empty(0), 0.0, 0.0, 0, noises)

    def run(
        self,
        starts: Floats,
        streams: Streams,
        deadline: float,
        report: Callable[[float], None],
        times: Sequence[float] | Floats = (),
        interval: float = 0.0,
        max_events: float = MAX_EVENTS,
    ) -> Runs:
        """The runs at their ends. `starts` and `streams` become theirs, and change as they run."""
        max_events = whole_number(max_events, "max_events")
        report(0.0)  # what follows may have to compile
        (advance, plan), runs, noises = self._compiled, len(starts), len(self.network.noises)
        plan = plan._replace(
            times=np.array(times, float),
            interval=float(interval),
            deadline=float(deadline),
            max_events=max_events,
        )
        batch = Runs(
            starts,
            np.zeros(runs),
            streams,
            np.full(runs, RUNNING, np.int64),
            np.zeros(runs, np.int64),
            np.zeros(runs, np.int64),
            np.zeros((runs, len(times), starts.shape[1]), np.int64),
            np.zeros((runs, noises)),
            np.zeros((runs, len(times), noises)),
            np.zeros((runs, 5)),
        )
        is_slow = self._share < LANES // 2 or noises or TIME in self.network.used_by_rates
        allowance = _WORK_PER_ROUND // len(plan.changes) * (1 if is_slow else _VECTOR_SPEED_UP)
        shares = list(pairwise(runs * thread // self.threads for thread in range(self.threads + 1)))

        def take_turn(share: tuple[int, int]) -> tuple[int, int]:
            return advance(plan, batch, *share, allowance), share[1]

        if self.threads > 1:
            take_turn((0, 0))  # any compilation happens in this thread, where it is announced
        with ThreadPoolExecutor(self.threads) as pool:
            while shares:  # ends, because every run has a budget of events
                turns = pool.map(take_turn, shares) if len(shares) > 1 else map(take_turn, shares)
                shares = [(first, last) for first, last in turns if first < last]
                for run, _ in shares:
                    _check(self.network, plan, batch, run)
                if shares:
                    under_way = np.maximum(
                        batch.clocks / (plan.deadline or 1), batch.events / max_events
                    )
                    report(float(np.where(batch.outcomes == RUNNING, under_way, 1.0).mean()))
        return batch


def _burst_tables(network: Network) -> tuple[Integers, Floats]:
    """The tails reach below the resolution of the random numbers, so draws from them are exact."""
    rows, tails, used = [], [np.empty(0)], 0
    for index, reaction in enumerate(network.reactions):
        for name, jump in reaction.jumps.items():
            for burst in jump.bursts:
                tails.append(-burst.tails())
                rows.append(
                    [index, network.species.index(name), burst.sign, used, used + len(tails[-1])]
                )
                used += len(tails[-1])
    return np.array(rows, dtype=np.int64).reshape(-1, 5), np.concatenate(tails)


def _check(network: Network, plan: Plan, batch: Runs, run: int) -> None:
    if batch.outcomes[run] == OVER_BUDGET:
        raise SolverError(
            f"A run used its budget of {plan.max_events:.3g} events and had only reached time "
            f"{batch.clocks[run]:.3g}.",
            code="budget",
            advice="For a longer simulation raise max_events.",
        )
    if batch.outcomes[run] == BAD_RATE:
        counts = dict(zip(network.species, batch.counts[run], strict=True))
        now = {TIME: batch.clocks[run]} if TIME in network.used_by_rates else {}
        noise = {
            each.variable: value
            for each, value in zip(network.noises, batch.noise[run], strict=True)
        }
        values = network.parameters | counts | now | noise
        possible = [
            (float(evaluate(network.with_noise(reaction.rate), values)), reaction)
            for reaction in network.reactions
            if all(counts[name] >= least for name, least in reaction.needs.items())
        ]
        rate, reaction = min(possible, key=lambda pair: (math.isfinite(pair[0]), pair[0]))
        noisy = {
            each.parameter: values[each.parameter] + noise[each.variable] for each in network.noises
        }
        raise reaction.bad_rate(rate, counts | now | noisy)


def whole_number(value: object, name: str) -> int:
    """The argument `name` as an integer from 1 up, or `ModelError`."""
    if not isinstance(value, Real) or not 1 <= float(value) <= _LARGEST_WHOLE or float(value) % 1:
        raise ModelError(
            f"{name} must be a whole number from 1 up, not {value!r}.", code="argument"
        )
    return int(float(value))


def available_cores() -> int:
    """The cores that this process may keep busy, which in a container are fewer than it sees.

    loky reads the affinity mask and the control group's quota. It does not read `CPU_LIMIT`, in
    which JupyterHub and Binder state their quota, and `sweep` that of each worker.
    """
    cores = loky.cpu_count()
    with suppress(KeyError, ValueError, OverflowError):
        if (limit := float(os.environ["CPU_LIMIT"])) > 0:
            cores = min(cores, math.ceil(limit))
    return cores
