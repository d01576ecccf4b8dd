"""Simulation with rates that change between events, by thinning (Lewis and Shedler, 1979).

Time is cut into windows. Interval arithmetic bounds the total rate over a whole window, so no jump
or narrow pulse is missed. Candidates arrive at the bound's rate, and each becomes an event with
probability rate/bound, which is exact. Windows shrink where many candidates are wasted.

Noise is drawn exactly at `NOISE_STEPS` points per correlation time, and is constant between them.
"""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..compiling import inlined, kernel
from .batch import BAD_RATE, FINISHED, OVER_BUDGET, RUNNING, STUCK, Plan, Runs, record, sample_time
from .random import State, uniform

NOISE_STEPS = 64  # empirical: a step is then short against the noise's memory

# A run's row of `windows`. In a new run, all are zero.
BEGIN, END, LENGTH, WASTED, NEXT_NOISE = range(5)

_FOR_EVER = 1e300  # a run that gets here with no event is stuck; the next window is still finite

# The windows' lengths change the cost and not the law of the runs. These values are empirical.
_FIRST_WINDOW, _GROWTH, _SHRINKING = 1e-3, 1.5, 4
_MOST_NOISE_STEPS = 1e3  # in a window's length, which would else grow for ever while noise cuts it
_MOST_WASTED, _FORGIVEN = 4, 0.25  # candidates in a window; each event takes off the second
_RESOLUTION = 1e-14  # the least window as a share of the clock, so that the clock still moves
_SHORTEST_WINDOW = 1e-100  # the same near time zero; a rate with no bound in it is not finite


@kernel
def _renew_noise(plan: Plan, noise: Floats, is_first: bool, state: State) -> tuple[float, State]:
    """Take each Ornstein-Uhlenbeck noise ξ a step h forward. Returns h and the stream's state.

    With the variance σ², the correlation time τ and m = exp(-h/τ), the exact update is
    ξ ← m ξ + σ √(1 - m²) Z. The normal number Z comes from the Box-Muller transform. The first
    values have m = 0, which is the stationary law.
    """
    step = math.inf
    for index in range(len(noise)):
        step = min(step, plan.noises[index, 1] / NOISE_STEPS)
    for index in range(len(noise)):
        radius, state = uniform(state)
        angle, state = uniform(state)
        memory = 0.0 if is_first else math.exp(-step / plan.noises[index, 1])
        spread = math.sqrt(-2 * math.log(radius) * plan.noises[index, 0] * (1 - memory**2))
        noise[index] = memory * noise[index] + spread * math.cos(2 * math.pi * angle)
    return step, state


@inlined
def advance_changing(
    rates: Callable[[Floats, Floats, float, Floats, Floats], float],
    bound_signals: Callable[[Floats, tuple[float, float], Floats, Floats], None],
    bound: Callable[[Floats, Floats, tuple[float, float], Floats, Floats], float],
    outcome_at: Callable[[Floats, Floats], int],
    choose: Callable[[Floats, float], int],
    fire: Callable[[Plan, int, Floats, Floats, State], State],
    signal_count: int,
    plan: Plan,
    runs: Runs,
    first: int,
    last: int,
    allowance: int,
) -> int:
    """As `direct_method.drive`, by thinning. Wasted candidates and windows count as events.

    With a bound B ≥ A(t) on the total rate throughout a window, the next candidate comes after the
    time -ln(u)/B. It is an event if v B ≤ A(t), and then v B also picks the reaction. Here u and v
    are uniform. The functions passed in are written for the model by `codegen.loader`.
    """
    constants, signals = plan.constants, np.empty(2 * signal_count)
    running_sums, before = np.empty(plan.changes.shape[0]), np.empty(plan.changes.shape[1])
    for run in range(first, last):
        counts, noise, window, stream = (
            runs.counts[run],
            runs.noise[run],
            runs.windows[run],
            runs.streams[run],
        )
        state = (stream[0], stream[1], stream[2], stream[3])
        clock, outcome, steps = runs.clocks[run], RUNNING, 0
        due = min(sample_time(plan, runs.samples[run]), plan.deadline)
        limit = min(allowance, plan.max_events - runs.events[run])
        bound_signals(constants, (window[BEGIN], window[END]), noise, signals)
        while True:
            outcome = outcome_at(counts, constants)
            if outcome != RUNNING or steps == limit:
                break
            steps += 1
            if clock >= window[END]:
                if clock >= window[NEXT_NOISE]:
                    held, state = _renew_noise(plan, noise, clock == 0, state)
                    window[NEXT_NOISE] = clock + held
                length = (
                    min(_GROWTH * window[LENGTH], _MOST_NOISE_STEPS * (window[NEXT_NOISE] - clock))
                    if window[LENGTH]
                    else _FIRST_WINDOW
                )
                window[BEGIN], window[LENGTH], window[WASTED] = (
                    clock,
                    max(length, _RESOLUTION * clock),
                    0.0,
                )
                window[END] = min(clock + window[LENGTH], window[NEXT_NOISE])
                bound_signals(constants, (window[BEGIN], window[END]), noise, signals)
            ceiling = bound(counts, constants, (window[BEGIN], window[END]), noise, signals)
            if not ceiling < math.inf or window[WASTED] > _MOST_WASTED:
                if not ceiling < math.inf and window[LENGTH] <= max(
                    _RESOLUTION * clock, _SHORTEST_WINDOW
                ):
                    outcome = BAD_RATE
                    break
                window[END], window[LENGTH] = clock, window[LENGTH] / _SHRINKING
                continue
            draw, state = uniform(state)
            clock = min(clock - math.log(draw) / ceiling if ceiling > 0 else math.inf, window[END])
            if clock > due:
                due = record(plan, runs, run, counts, clock)
                if clock > plan.deadline:
                    clock, outcome = plan.deadline, FINISHED
                    break
            total = rates(counts, constants, clock, noise, running_sums)
            if clock > _FOR_EVER:
                outcome = STUCK
                break
            if not 0 <= total < math.inf:
                outcome = BAD_RATE
                break
            if clock < window[END]:
                draw, state = uniform(state)
                if draw * ceiling > total:
                    window[WASTED] += 1
                else:
                    window[WASTED] = max(window[WASTED] - _FORGIVEN, 0.0)
                    state = fire(plan, choose(running_sums, draw * ceiling), counts, before, state)
        if outcome == RUNNING and runs.events[run] + steps == plan.max_events:
            outcome = OVER_BUDGET
        stream[0], stream[1], stream[2], stream[3] = state
        runs.clocks[run], runs.outcomes[run] = clock, outcome
        runs.events[run] += steps
        if outcome in (RUNNING, BAD_RATE, OVER_BUDGET):
            return run
        allowance = max(allowance - steps - 1, 0)
    return last
