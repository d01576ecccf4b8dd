"""Exact mean times, probabilities and quasi-stationary distributions of several species.

In each function, `tolerance` is the relative error that the caller accepts, 10^-7 if None, and
`max_states` bounds the states of any box. A limit that cannot be kept raises `SolverError`.
"""

import math

import numpy as np

from ..answers import UNREACHABLE, Answer, Distribution, no_qsd
from ..dynamics.reachability import infinite_time
from ..reactions.reduction import System
from .box_search import Outcome, search_box

COARSE_TOLERANCE = 3e-3  # less than a plot can show
# The share of a state's weight in a QSD that may have come through the edge of the box.
_DISTORTION, _COARSE_DISTORTION = 1e-4, 0.3


def mean_time(
    system: System, *, tolerance: float | None = None, max_states: float | None = None
) -> Answer:
    """The mean time to reach the target: the sum of the mean times spent in each state."""
    return _mean_time(search_box(system, tolerance, max_states, wants_mean_time=True))


def probability(
    system: System,
    *,
    tolerance: float | None = None,
    max_states: float | None = None,
) -> Answer:
    """The probability of reaching the target before the states to avoid.

    It is Σ x(n) W(n), with x the mean time spent in state n and W its rate into the target.
    """
    box = search_box(system, tolerance, max_states).box
    if box is None:
        return Answer(-math.inf, (UNREACHABLE,))
    return Answer(min(math.log(box.occupation @ box.rates_into(box.space.in_target)), 0.0))


def ln_decay_rate(
    system: System,
    *,
    tolerance: float | None = None,
    max_states: float | None = None,
) -> float:
    """ln of the rate at which the QSD leaks into the target alone, and not into `avoid`.

    It is Σ π(n) W(n), with W the rate from state n into the target, which generalises
    Review, eq. (6).
    """
    box = search_box(system, tolerance, max_states, from_qsd=True).box
    if box is None:
        return -math.inf
    times = box.quasi_stationary
    return math.log(times @ box.rates_into(box.space.in_target) / times.sum())


def qsd(
    system: System, *, tolerance: float | None = None, max_states: float | None = None
) -> Distribution:
    """The distribution of runs that have not yet reached the target, and its decay time.

    The states are rows of free counts. Those that feel the edge of the box are left out.
    """
    found = search_box(system, tolerance, max_states, wants_mean_time=True, from_qsd=True)
    return _distribution(found, max(_DISTORTION, tolerance or 0.0))


def coarse_solution(
    system: System, *, max_states: float | None, with_qsd: bool
) -> tuple[Answer, Distribution | None]:
    """The mean time to `COARSE_TOLERANCE`, and a QSD fit to draw from the same box."""
    found = search_box(system, COARSE_TOLERANCE, max_states, wants_mean_time=True)
    if with_qsd and not found.why_infinite:
        return _mean_time(found), _distribution(found, _COARSE_DISTORTION)
    return _mean_time(found), None


def _mean_time(found: Outcome) -> Answer:
    if found.why_infinite or found.box is None:
        return infinite_time(str(found.why_infinite))
    return Answer(math.log(found.box.occupation.sum()), found.notes)


def _distribution(found: Outcome, distortion: float) -> Distribution:
    if found.why_infinite or found.box is None:
        raise no_qsd(str(found.why_infinite))
    times = found.box.quasi_stationary
    kept = np.flatnonzero(found.box.through_the_edge(times) < distortion * times)
    kept = kept[np.lexsort(found.box.counts[kept].T[::-1])]
    ln_tau = math.log(times.sum())
    return Distribution(
        found.box.counts[kept], np.log(times[kept]) - ln_tau, Answer(ln_tau, found.notes)
    )
