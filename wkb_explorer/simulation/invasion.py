"""An invasion front of A ⇌ 2A with a random walk, for any number of individuals.

Time moves in steps, and each site's births, deaths and hops are drawn as binomial numbers. Those
are exact where the mean is below 30, as it is at the tip, and Gaussian in the bulk. The lattice and
the steps have their own deterministic speed, `steady_speed`, a little below 2.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..arrays import Floats
from ..compiling import inlined, kernel
from ..progress import reporting
from .random import Seed, State, Streams, seed_streams, uniform

SPACING, STEP = 0.5, 0.04
_HOP = STEP / SPACING**2
_BEHIND = 24  # sites that are kept behind the front


class Invasion(NamedTuple):
    """The front's position after each unit of time, and its last profile, per unit of capacity."""

    positions: Floats
    x: Floats
    density: Floats


@cache
def steady_speed() -> float:
    """The least speed of an exponential tail."""

    def speed(decay: float) -> float:
        return math.log((1 + STEP) * (1 + 2 * _HOP * (math.cosh(decay * SPACING) - 1))) / (
            decay * STEP
        )

    return float(minimize_scalar(speed, bounds=(0.3, 3)).fun)


def relaxation_time(N: float) -> float:
    """The time L²/(3π²) in which the front's tip forgets its shape.

    The tip has the length L ≈ ln N + 3 ln ln N. Diffusion modes in it decay at the rates (kπ/L)²,
    and this is the inverse of the gap between the first two.
    """
    return (math.log(N) + 3 * math.log(math.log(N))) ** 2 / (3 * math.pi**2)


def invade(N: float, duration: int, rng: Seed) -> Invasion:
    """N is the capacity of a unit of length."""
    counts = np.zeros(_BEHIND + math.ceil((math.log(N) + 25) / SPACING))
    counts[:_BEHIND] = round(N * SPACING)
    positions, stream, passed = np.empty(duration), seed_streams(rng, 1)[0], 0
    with reporting("Simulating") as report:
        for first in range(0, duration, 200):
            passed = _advance(counts, N * SPACING, stream, positions[first : first + 200], passed)
            report(first / duration)
    return Invasion(
        positions,
        (np.arange(len(counts)) + 0.5 + passed) * SPACING - positions[-1],
        counts / (N * SPACING),
    )


@kernel
def _binomial(trials: float, chance: float, state: State) -> tuple[float, State]:
    if trials == 0:
        return 0.0, state
    draw, state = uniform(state)
    if trials * chance > 30:
        angle, state = uniform(state)
        spread = math.sqrt(-2 * math.log(draw) * trials * chance * (1 - chance))
        return min(
            max(np.rint(trials * chance + spread * math.cos(2 * math.pi * angle)), 0.0), trials
        ), state
    successes, term = 0.0, math.exp(trials * math.log1p(-chance))
    while draw > term and successes < min(trials, 200):
        draw -= term
        term *= (trials - successes) / (successes + 1) * chance / (1 - chance)
        successes += 1
    return successes, state


@inlined
def _shift(counts: Floats) -> None:
    for site in range(len(counts) - 1):
        counts[site] = counts[site + 1]
    counts[-1] = 0.0


@kernel
def _advance(
    counts: Floats, capacity: float, stream: Streams, positions: Floats, passed: int
) -> int:
    """The window follows the front. Returns how many sites it has left behind."""
    state, after = (stream[0], stream[1], stream[2], stream[3]), np.empty_like(counts)
    for moment in range(len(positions)):
        for _ in range(round(1 / STEP)):
            after[:] = 0.0
            for site in range(len(counts)):
                n = counts[site]
                births, state = _binomial(n, STEP, state)
                deaths, state = _binomial(n, min(STEP * (n - 1) / capacity, 0.5), state)
                n += births - deaths
                left, state = _binomial(n, _HOP, state)
                right, state = _binomial(n - left, _HOP / (1 - _HOP), state)
                after[site] += n - left - right
                after[max(site - 1, 0)] += left
                after[min(site + 1, len(counts) - 1)] += right
            for site in range(len(counts)):
                counts[site] = after[site]
            if counts.sum() > (_BEHIND + 1) * capacity:
                _shift(counts)
                passed += 1
        positions[moment] = (passed + counts.sum() / capacity) * SPACING
    stream[0], stream[1], stream[2], stream[3] = state
    return passed
