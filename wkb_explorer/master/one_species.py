"""Exact mean times, probabilities and quasi-stationary distributions of one species.

The state space is cut off beyond the last place where the population tends to grow. Unless the
process cannot pass the cut, it is moved outwards until the answer no longer changes. So is the
largest burst. Where the answer converges only as a power of the cut, its limit is extrapolated.

In each function, `tolerance` is the relative error that the caller accepts. If it is None, the
answer must settle to 10^-9, or an extrapolated one to 10^-7. `max_states` bounds the states of any
box. A limit that cannot be kept raises `SolverError`.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.linalg import expm

from ..answers import UNREACHABLE, Answer, Distribution, no_critical_qsd, no_qsd
from ..arrays import Floats, Integers, ln_difference, ln_sum
from ..dynamics.growth import CriticalTail, critical_tail, lamperti_ratios
from ..dynamics.reachability import CRITICAL, NO_SEQUENCE, UNBOUNDED, infinite_time
from ..dynamics.state_bounds import (
    escapes_to_infinity,
    farthest,
    refuse_far_target,
    sampled_states,
    with_margin,
)
from ..errors import SolverError
from ..progress import reporting
from ..reactions.chain import Chain
from ..roots import LARGEST_SCANNED, drift_bias
from .box import Box, check_size
from .extrapolation import ln_limit
from .limits import SMALLER, blaming_tolerance, lost_in_rounding

# The change between two boxes, and between two extrapolated limits, which amplify rounding.
_TOLERANCE, _LIMIT_TOLERANCE = 1e-9, 1e-7
_SAFETY = 1e-2  # of a caller's tolerance: near criticality a change is a small part of the error
_ROUNDING = 1e-13  # of a logarithm, relative to its size: several hundred roundings of a float
_EPSILON = float(np.finfo(float).eps)

# How the box grows. Empirical: gently at first, and then by doubling, as extrapolation needs.
_MAX_ENLARGEMENTS, _GENTLE_ENLARGEMENTS = 25, 5
_GENTLE_GROWTH, _LEAST_JUMPS, _BURST_GROWTH = 0.3, 4, 1.4
_ALWAYS_WHOLE = 20_000  # a bounded chain with this few states is not cut at all
# A QSD is given up once the band has this many entries and the top this multiple of the first.
_LARGEST_SLOW_QSD, _MOST_SWELLING = 1e6, 30
_MOST_EVOLVED = 500  # states: each time costs a dense matrix exponential

# When the error is taken for a power of the top. Empirical.
_BULK = 100  # a power law distorts all but the lowest counts, one in this many
_LAST_RESOLVED = 1e11  # above this count, rounding hides a critical drift
_TAIL_SAMPLES, _TAIL_BEGINS = 30, 8  # counts, from the top divided by this
_FINAL_RATIO, _FINAL_SCALE = 0.02, 0.05  # how far Lamperti's ratio and the variance may still vary
_NEAR_RATIO = 0.5  # the first cut is beyond the last count whose ratio is further from its limit
_CONSTANT = 1e-12  # rates that differ by less are equal but for rounding
_LN_BEYOND_BULK = -20  # the share of a queue's QSD that may be dropped: about the tolerance

Result = TypeVar("Result")


class _Cut(NamedTuple):
    """Where to cut first, whether the population can grow for ever, and any critical tail."""

    top: float
    runs_away: bool = False
    tail: CriticalTail | None = None


class _Limit(NamedTuple, Generic[Result]):
    """The value without a cut, the last box's result, and the count up to which that holds."""

    ln: float
    result: Result
    trusted_top: float
    states: int
    is_extrapolated: bool = False


def mean_time(
    chain: Chain, *, tolerance: float | None = None, max_states: float | None = None
) -> Answer:
    """The mean time to reach the target."""
    cut = _first_cut(chain)

    def solve(box: Box) -> tuple[float, str | None]:
        reason = _why_infinite(box, cut)
        return math.inf if reason else box.ln_mean_time(), reason

    found = _converged(
        chain, cut, tolerance, max_states, solve, lambda top, _: _is_in_tail(chain, cut.tail, top)
    )
    return infinite_time(found.result) if found.result else Answer(found.ln)


def probability(
    chain: Chain, *, tolerance: float | None = None, max_states: float | None = None
) -> Answer:
    """The probability of reaching the target before the states to avoid."""
    states, ln_chances = probabilities(chain, tolerance=tolerance, max_states=max_states)
    value = float(ln_chances[states == chain.start].max(initial=-math.inf))
    if value == -math.inf:
        return Answer(value, (UNREACHABLE,))
    return Answer(value)


def probabilities(
    chain: Chain, *, tolerance: float | None = None, max_states: float | None = None
) -> tuple[Integers, Floats]:
    """The states from which a run may still succeed, and ln of its chance from each."""
    cut = _first_cut(chain)
    is_slow = cut.runs_away and cut.tail is not None

    def solve(box: Box) -> tuple[float, tuple[Box, Floats]]:
        found = box.ln_probabilities()
        value = float(found[box.is_start][0])
        # The odds against escape are linear in the chance of a return from the top.
        if is_slow and box.is_cut and value > -math.inf:
            value -= box.ln_escapes()[box.is_start][0]
        return value, (box, found)

    limit = _converged(
        chain,
        cut,
        tolerance,
        max_states,
        solve,
        lambda top, _: is_slow and _is_in_tail(chain, cut.tail, top),
    )
    box, found = limit.result
    if limit.is_extrapolated:
        found = _with_returns(box, found, limit.ln)
    return box.states[box.inside], found[box.inside]


def _with_returns(box: Box, ln_chances: Floats, ln_odds: float) -> Floats:
    """Add the runs that come back from beyond the top.

    Let a run succeed within the box with the chance P, and leave it with the chance q. From the top
    it succeeds with some chance h, and escapes for good with the chance 1 - h - l, where l is that
    of being lost. The limit of P/q is (P + qh)/(q(1 - h - l)), and h : l is as it is near the top.
    """
    ln_escapes, edge = box.ln_escapes(), np.flatnonzero(box.inside)[box.inside.sum() // 2]
    ln_escape, ln_chance = ln_escapes[box.is_start][0], ln_chances[box.is_start][0]
    ln_share = ln_chances[edge] - box.ln_endings()[edge]  # h/(h + l)
    ln_return = ln_difference(ln_odds, ln_chance - ln_escape) - np.logaddexp(0, ln_odds - ln_share)
    return np.minimum(np.logaddexp(ln_chances, ln_escapes + ln_return), 0.0)


def evolution(chain: Chain, times: Floats) -> tuple[Integers, Floats]:
    """The states, and their probabilities as [time, state], with the target in a last column.

    This is P(t) = P(0) exp(Q t), the solution of
    Review, eq. (2).

    It is for pictures of small systems: probabilities below 10^-12 are not accurate.
    """
    cut = _first_cut(chain)
    box = Box(chain, cut.top)
    if reason := _why_infinite(box, cut):
        raise no_qsd(reason)
    if box.inside.sum() > _MOST_EVOLVED:
        raise SolverError(
            f"Following every state in time is limited to {_MOST_EVOLVED} states.",
            code="size-limit",
            advice=SMALLER,
        )
    rates = box.generator()
    generator = rates - np.diag(rates.sum(axis=1))
    start = np.append(box.is_start[box.inside], False)
    return box.states[box.inside], np.array([expm(generator * time)[start][0] for time in times])


def qsd(
    chain: Chain, *, tolerance: float | None = None, max_states: float | None = None
) -> Distribution:
    """The distribution of runs that have not yet reached the target, and its decay time."""
    cut = _first_cut(chain)

    def solve(box: Box) -> tuple[float, tuple[Integers, Floats]]:
        if box.is_cut and cut.tail is not None and cut.tail.power < 2 and not cut.runs_away:
            raise no_critical_qsd()
        if reason := _why_infinite(box, cut):
            raise no_qsd(reason)
        if box.band.size > _LARGEST_SLOW_QSD and box.states[-1] > _MOST_SWELLING * cut.top:
            raise SolverError(
                f"The decay time still grows with counts up to {box.states[-1]:.3g}, as it can "
                "for a queue or a nearly critical population.",
                code="no-convergence",
            )
        ln_pi, ln_tau = box.quasi_stationary(tolerance)
        return ln_tau, (box.states[box.inside], ln_pi)

    def is_a_queue(top: float, result: tuple[Integers, Floats]) -> bool:
        """Constant rates give a continuous spectrum, whose edge a box misses by 1/top²."""
        rates = chain.rates(np.geomspace(top / _BULK, LARGEST_SCANNED, _TAIL_SAMPLES))
        beyond = ln_sum(result[1][result[0] > top / _BULK])
        return beyond < _LN_BEYOND_BULK and np.allclose(
            rates, rates[:, -1:], rtol=_CONSTANT, atol=0
        )

    ln_tau, (states, ln_pi), trusted_top, *_ = _converged(
        chain, cut, tolerance, max_states, solve, is_a_queue
    )
    return Distribution(states[states <= trusted_top], ln_pi[states <= trusted_top], Answer(ln_tau))


def _why_infinite(box: Box, cut: _Cut) -> str | None:
    if not box.inside.any():
        return NO_SEQUENCE
    if box.dead_ends.size:
        return f"there is no way to it from {box.chain.species} = {box.dead_ends[0]}"
    if box.is_cut and cut.runs_away:
        return UNBOUNDED
    return CRITICAL if box.is_cut and cut.tail and cut.tail.has_infinite_mean else None


def _is_in_tail(chain: Chain, tail: CriticalTail | None, top: float) -> bool:
    """Whether the rates have their final form well below the top."""
    if tail is None:
        return False
    counts = np.geomspace(top / _TAIL_BEGINS, _LAST_RESOLVED, _TAIL_SAMPLES)
    ratios, variances = lamperti_ratios(chain, counts)
    scales = variances / counts**tail.power
    is_final = np.abs(ratios - tail.ratio).max() < _FINAL_RATIO
    return bool(is_final and np.ptp(scales) < _FINAL_SCALE * scales[-1])


def _converged(
    chain: Chain,
    cut: _Cut,
    tolerance: float | None,
    max_states: float | None,
    solve: Callable[[Box], tuple[float, Result]],
    is_power_law: Callable[[float, Result], bool],
) -> _Limit[Result]:
    """The value of `solve` without a cut, unless the limits of effort forbid it."""
    with blaming_tolerance(tolerance, _LIMIT_TOLERANCE):
        found = _enlarged(chain, cut, tolerance, max_states, solve, is_power_law)
    # Each state adds a rounding error in proportion to the size of the logarithm.
    rounding = _EPSILON * abs(found.ln) * math.sqrt(found.states)
    if tolerance is not None and tolerance < rounding < math.inf:
        raise lost_in_rounding(tolerance, rounding)
    return found


def _enlarged(
    chain: Chain,
    cut: _Cut,
    tolerance: float | None,
    max_states: float | None,
    solve: Callable[[Box], tuple[float, Result]],
    is_power_law: Callable[[float, Result], bool],
) -> _Limit[Result]:
    """Enlarge the box until a logarithm settles, or its limit does if the error is a power law."""
    top, earlier, earlier_top, earlier_limit = cut.top, math.nan, cut.top, math.nan
    doubled: list[float] = []
    settled = _TOLERANCE if tolerance is None else _SAFETY * tolerance
    limit_settled = _LIMIT_TOLERANCE if tolerance is None else _SAFETY * tolerance
    with reporting("Solving the master equation") as report:
        for enlargement in range(_MAX_ENLARGEMENTS):
            check_in = partial(report, enlargement / _MAX_ENLARGEMENTS)
            box = Box(chain, top, cut.runs_away, max_states, check_in)
            is_doubling = box.is_cut and enlargement >= _GENTLE_ENLARGEMENTS
            if not enlargement and box.is_cut and not (cut.tail or _why_infinite(box, cut)):
                check_size(chain, _next_top(chain, top, False), max_states)  # it is sure to come
            is_solvable = not (box.is_unsettled and box.inside.any() and not cut.runs_away)
            if is_solvable:
                value, result = solve(box)
            lacks_bursts = is_solvable and chain.has_bursts and box.misses_long_bursts()
            # Longer bursts widen the band, so they are spared once only the top is unsettled.
            if chain.has_bursts and (
                lacks_bursts or not (is_doubling or (box.is_cut and cut.tail))
            ):
                chain = replace(
                    chain, burst_cutoff_factor=_BURST_GROWTH * chain.burst_cutoff_factor
                )
            if lacks_bursts and is_doubling:
                continue  # they would never catch up with a top that doubles
            if is_solvable:
                change = 0.0 if value == earlier else abs(value - earlier)
                has_settled = change < settled + _ROUNDING * abs(value) and not lacks_bursts
                if has_settled or not (box.is_cut or chain.has_bursts):
                    trusted_top = earlier_top if box.is_cut else math.inf
                    return _Limit(value, result, trusted_top, len(box.states))
                earlier, earlier_top = value, top
                if is_doubling and math.isfinite(value):
                    doubled.append(value)
                    limit = ln_limit(doubled)
                    if abs(limit - earlier_limit) < limit_settled and is_power_law(top, result):
                        return _Limit(limit, result, top / _BULK, len(box.states), True)
                    earlier_limit = limit
            if box.is_cut:
                top = _next_top(chain, top, is_doubling)
    raise SolverError(
        f"The answer still changes with counts up to {top:.3g}. The population is close to "
        "critical, and the mean time may be infinite.",
        code="no-convergence",
        advice="Add a term that limits its growth.",
    )


def _next_top(chain: Chain, top: float, is_doubling: bool) -> float:
    """A higher top. It lies on a state, so that it can be doubled exactly."""
    growth = 1.0 if is_doubling else _GENTLE_GROWTH
    span = max(growth * (top - chain.lowest), _LEAST_JUMPS * chain.typical_jump)
    return top + (span + (chain.start - top - span) % chain.step)


def _first_cut(chain: Chain) -> _Cut:
    """A top that nothing passes, or else one well above the last turn of the drift."""
    bursts = (burst for process in chain.processes for burst in process.jump.bursts)
    edge = math.inf if any(burst.sign > 0 for burst in bursts) else farthest(chain, +1)
    borders = chain.stop_borders
    stops = borders[chain.is_stop(borders) & (borders > chain.start)]
    stops = stops[stops <= edge + chain.longest_jump]
    for stop in stops:
        if chain.is_stop(chain.states(stop, stop + chain.jumps.max(initial=1) - 1)).all():
            return _Cut(float(stop))  # nothing jumps over this one
    if math.isfinite(edge):
        # A dead end or a faulty rate at the edge matters, however unlikely the route there is.
        falling = chain.rates([edge])[chain.jumps < 0].sum()
        if edge - chain.lowest <= _ALWAYS_WHOLE * chain.step or falling == 0:
            return _Cut(edge + chain.longest_jump)
    states = sampled_states(chain, +1)
    states = states[states <= edge]
    is_rising = drift_bias(chain.jumps.astype(float), chain.rates(states)) > 0
    runs_away = math.isinf(edge) and escapes_to_infinity(chain)
    if math.isinf(edge) and (runs_away or not chain.in_target(borders).any()):
        refuse_far_target(chain)
    is_turn = is_rising != runs_away
    if (tail := critical_tail(chain) if math.isinf(edge) else None) is not None:
        # The drift's sign says little here: it is the ratio to the variance that must settle.
        is_turn = ~(np.abs(lamperti_ratios(chain, states)[0] - tail.ratio) < _NEAR_RATIO)
        is_turn &= states < _LAST_RESOLVED
    last_turn = states[is_turn].max(initial=chain.start)
    return _Cut(with_margin(chain, max(last_turn, stops.max(initial=0))), runs_away, tail)
