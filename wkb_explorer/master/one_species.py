"""Exact mean times, probabilities and quasi-stationary distributions of one species.

The state space is cut off beyond the last place where the population tends to grow. Unless the
process cannot pass the cut, it is moved outwards until the answer no longer changes. So is the
largest burst.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.linalg import expm

from ..answers import Answer, Distribution, never_sure, no_qsd
from ..arrays import Floats, Integers
from ..errors import SolverError
from ..progress import reporting
from ..reactions.attractors import drift_bias
from ..reactions.chain import Chain
from ..reactions.reach import escapes_to_infinity, farthest, sampled_states, with_margin
from .box import Box

_TOLERANCE = 1e-9
_MAX_ENLARGEMENTS = 25
_MOST_EVOLVED = 500
_ALWAYS_WHOLE = 20_000  # a bounded chain with this few states is not cut at all

Result = TypeVar("Result")


def mean_time(chain: Chain) -> Answer:
    """The mean time to reach the target."""
    top, runs_away = _first_cut(chain)

    def solve(box: Box) -> tuple[float, Answer]:
        if reason := _why_uncertain(box, runs_away):
            return math.inf, never_sure(reason)
        return box.ln_mean_time(), Answer(box.ln_mean_time())

    return _converged(chain, top, runs_away, solve)[1]


def probability(chain: Chain) -> Answer:
    """The probability of reaching the target before the states to avoid."""
    states, ln_chances = probabilities(chain)
    value = float(ln_chances[states == chain.start].max(initial=-math.inf))
    return Answer(value, ("The target cannot be reached.",) * (value == -math.inf))


def probabilities(chain: Chain) -> tuple[Integers, Floats]:
    """The states from which a run may still succeed, and ln of its chance from each."""
    top, runs_away = _first_cut(chain)

    def solve(box: Box) -> tuple[float, tuple[Integers, Floats]]:
        found = box.ln_probabilities()
        return float(found[box.is_start][0]), (box.states[box.inside], found[box.inside])

    return _converged(chain, top, runs_away, solve)[1]


def evolution(chain: Chain, times: Floats) -> tuple[Integers, Floats]:
    """The states, and their probabilities as [time, state], with the target in a last column.

    This is for pictures of small systems: probabilities below 10^-12 are not accurate.
    """
    top, runs_away = _first_cut(chain)
    box = Box(chain, top)
    if reason := _why_uncertain(box, runs_away):
        raise no_qsd(reason)
    if box.inside.sum() > _MOST_EVOLVED:
        raise SolverError(f"Following every state in time is limited to {_MOST_EVOLVED} states.")
    rates = box.generator()
    generator = rates - np.diag(rates.sum(axis=1))
    start = np.append(box.is_start[box.inside], False)
    return box.states[box.inside], np.array([expm(generator * time)[start][0] for time in times])


def qsd(chain: Chain) -> Distribution:
    """The distribution of runs that have not yet reached the target, and its decay time."""
    top, runs_away = _first_cut(chain)

    def solve(box: Box) -> tuple[float, Distribution]:
        if reason := _why_uncertain(box, runs_away):
            raise no_qsd(reason)
        ln_pi, ln_tau = box.quasi_stationary()
        return ln_tau, Distribution(box.states[box.inside], ln_pi[box.inside], Answer(ln_tau))

    trusted_top, found = _converged(chain, top, runs_away, solve)
    kept = found.states <= trusted_top
    return Distribution(found.states[kept], found.ln[kept], found.decay_time)


def _why_uncertain(box: Box, runs_away: bool) -> str | None:
    if not box.inside.any():
        return "no sequence of reactions leads to it"
    if box.dead_ends.size:
        return f"there is no way to it from {box.chain.species} = {box.dead_ends[0]}"
    return "the population can grow without bound" if runs_away and box.is_cut else None


def _converged(
    chain: Chain, top: float, runs_away: bool, solve: Callable[[Box], tuple[float, Result]]
) -> tuple[float, Result]:
    """Enlarge the box until the value settles. Also returns the count up to which it is trusted."""
    earlier, earlier_top = math.nan, top
    with reporting("Solving the master equation") as report:
        for enlargement in range(_MAX_ENLARGEMENTS):
            box = Box(chain, top, top_absorbs=runs_away)
            if not (box.is_unsettled and box.inside.any() and not runs_away):
                value, result = solve(box)
                has_settled = value == earlier or abs(value - earlier) < _TOLERANCE + 1e-13 * abs(
                    value
                )
                has_settled = has_settled and not (chain.has_bursts and box.misses_long_bursts())
                if has_settled or not (box.is_cut or chain.has_bursts):
                    return earlier_top if box.is_cut else math.inf, result
                earlier, earlier_top = value, top
            if box.is_cut:
                top += max(0.3 * (top - chain.lowest), 4 * chain.typical_jump)
            if chain.has_bursts:
                chain = replace(chain, stretch=1.4 * chain.stretch)
            report(enlargement / _MAX_ENLARGEMENTS)
    raise SolverError(
        f"The answer still changes with counts up to {top:.3g}. The population is close to "
        "critical, and the mean time may be infinite. Add a term that limits its growth."
    )


def _first_cut(chain: Chain) -> tuple[float, bool]:
    """Where to cut first, and whether the population can grow for ever."""
    bursts = (burst for channel in chain.channels for burst in channel.jump.bursts)
    edge = math.inf if any(burst.sign > 0 for burst in bursts) else farthest(chain, +1)
    borders = chain.stop_borders
    stops = borders[chain.is_stop(borders) & (borders > chain.start)]
    stops = stops[stops <= edge + chain.longest_jump]
    for stop in stops:
        if chain.is_stop(chain.states(stop, stop + chain.jumps.max(initial=1) - 1)).all():
            return float(stop), False  # nothing jumps over this one
    if math.isfinite(edge):
        # A dead end or a faulty rate at the edge matters, however unlikely the way there is.
        falling = chain.rates([edge])[chain.jumps < 0].sum()
        if edge - chain.lowest <= _ALWAYS_WHOLE * chain.step or falling == 0:
            return edge + chain.longest_jump, False
    states = sampled_states(chain, +1)
    states = states[states <= edge]
    is_rising = drift_bias(chain.jumps.astype(float), chain.rates(states)) > 0
    runs_away = math.isinf(edge) and escapes_to_infinity(chain)
    last_turn = states[is_rising != runs_away].max(initial=chain.start)
    return with_margin(chain, max(last_turn, stops.max(initial=0))), runs_away
