"""An invasion front of A ⇌ 2A with a random walk, for any number of individuals.

Time moves in steps, and each site's births, deaths and hops are drawn as binomial numbers. Those
are exact where the mean is below 30, as it is at the tip, and Gaussian in the bulk. The lattice and
the steps have their own deterministic speed, `steady_speed`, a little below 2.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..arrays import Floats
from ..compiling import inlined, kernel
from ..progress import reporting
from .random import Seed, State, Streams, seed_streams, uniform

# The chance of a hop to each side is then 0.16, and the speed is within 1% of the continuum's.
SPACING, STEP = 0.5, 0.04
_HOP = STEP / SPACING**2
_BEHIND = 24  # sites that are kept behind the front, where the density is within 1% of full
_AHEAD = 25  # units of length beyond ln N, for the tip's excursions of about 3 ln ln N
_DECAY_RATES = 0.3, 3  # bracket that of the slowest tail, which is 1 in the continuum
_TIME_PER_ROUND = 200  # between reports of progress
_GAUSSIAN_MEAN = 30  # above it a binomial number is drawn as Gaussian, 5 deviations clear of zero
_MOST_SUCCESSES = 200  # far beyond that mean; it ends the search if rounding lets a draw pass all
_MOST_DEATHS = 0.5  # as a chance in one step; only a site at 12 times its capacity gets there


class Invasion(NamedTuple):
    """The front's position after each unit of time, and its last profile, per unit of capacity."""

    positions: Floats
    x: Floats
    density: Floats


@lru_cache(maxsize=1)
def steady_speed() -> float:
    """The speed of the scheme's front with no noise: the least of any tail exp(-λx).

    With the step h and the spacing a, a step multiplies that tail by its growth and its hops, so

        v(λ) = ln[(1 + h)(1 + 2h (cosh λa - 1)/a²)]/(λh).

    As h and a vanish, this becomes λ + 1/λ, whose least value is 2.
    """

    def speed(decay: float) -> float:
        return math.log((1 + STEP) * (1 + 2 * _HOP * (math.cosh(decay * SPACING) - 1))) / (
            decay * STEP
        )

    return float(minimize_scalar(speed, bounds=_DECAY_RATES).fun)


def relaxation_time(N: float) -> float:
    """The time L²/(3π²) in which the front's tip forgets its shape.

    The tip has the length L ≈ ln N + 3 ln ln N. Diffusion modes in it decay at the rates (kπ/L)²,
    and this is the inverse of the gap between the first two.
    """
    return (math.log(N) + 3 * math.log(math.log(N))) ** 2 / (3 * math.pi**2)


def invade(N: float, duration: int, rng: Seed) -> Invasion:
    """One run from a step, where N is the capacity of a unit of length."""
    counts = np.zeros(_BEHIND + math.ceil((math.log(N) + _AHEAD) / SPACING))
    counts[:_BEHIND] = round(N * SPACING)
    positions, stream, passed = np.empty(duration), seed_streams(rng, 1)[0], 0
    with reporting("Simulating") as report:
        for first in range(0, duration, _TIME_PER_ROUND):
            passed = _advance(
                counts, N * SPACING, stream, positions[first : first + _TIME_PER_ROUND], passed
            )
            report(first / duration)
    return Invasion(
        positions,
        (np.arange(len(counts)) + 0.5 + passed) * SPACING - positions[-1],
        counts / (N * SPACING),
    )


@kernel
def _binomial(trials: float, chance: float, state: State) -> tuple[float, State]:
    """A binomial number with n trials and the chance p, and the next state.

    For a small mean it is found by inversion, with P(k + 1) = P(k) (n - k) p/((k + 1)(1 - p)).
    Otherwise it is np + √(np(1 - p)) Z, rounded, with a normal Z from the Box-Muller transform.
    """
    if trials == 0:
        return 0.0, state
    draw, state = uniform(state)
    if trials * chance > _GAUSSIAN_MEAN:
        angle, state = uniform(state)
        spread = math.sqrt(-2 * math.log(draw) * trials * chance * (1 - chance))
        return min(
            max(np.rint(trials * chance + spread * math.cos(2 * math.pi * angle)), 0.0), trials
        ), state
    successes, term = 0.0, math.exp(trials * math.log1p(-chance))
    while draw > term and successes < min(trials, _MOST_SUCCESSES):
        draw -= term
        term *= (trials - successes) / (successes + 1) * chance / (1 - chance)
        successes += 1
    return successes, state


@inlined
def _shift(counts: Floats) -> None:
    """Move the window one site ahead."""
    for site in range(len(counts) - 1):
        counts[site] = counts[site + 1]
    counts[-1] = 0.0


@kernel
def _advance(
    counts: Floats, capacity: float, stream: Streams, positions: Floats, passed: int
) -> int:
    """Fill `positions`, one for each unit of time. Returns how many sites the window has passed.

    In a step h, each of the n individuals on a site of capacity K breeds with the chance h, dies
    with the chance h (n - 1)/K, and then hops to each side with the chance h/a², where a is the
    spacing. For large K and small h and a, n/K follows Review, eq. (164).
    """
    state, after = (stream[0], stream[1], stream[2], stream[3]), np.empty_like(counts)
    for moment in range(len(positions)):
        for _ in range(round(1 / STEP)):
            after[:] = 0.0
            for site in range(len(counts)):
                n = counts[site]
                births, state = _binomial(n, STEP, state)
                deaths, state = _binomial(n, min(STEP * (n - 1) / capacity, _MOST_DEATHS), state)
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
