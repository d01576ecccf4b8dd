"""The interval in which a chain moves until it stops, and what happens at each end."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from ...arrays import Flags, Floats, Integers
from ...dynamics.state_bounds import (
    escapes_to_infinity,
    farthest,
    nearest_stop,
    refuse_far_target,
    sampled_states,
    with_margin,
)
from ...errors import SolverError
from ...reactions.chain import Chain
from ...roots import fixed_points, scan_points
from .zero_energy_line import ZeroEnergyLine

_HEADROOM = 1.2  # times the start or the last fixed point, before the margin for fluctuations
_EXPLORED_JUMPS = 3  # on each side of an end; runs that get 2 past it have gone through
_DIP = 0.9  # a rate below this share of its neighbour's may hide a zero (empirical)
_MAX_DIPS = 20  # bounds the work for a rate that oscillates
_ZOOMS, _ZOOM_POINTS = 12, 65  # each narrows the gap 32 times, so together 10¹⁸ times


class Fate(Enum):
    """What becomes of a run at an end of the domain."""

    TARGET = auto()
    LOST = auto()  # a state to avoid, or a dead end
    MIXED = auto()  # both of those, a jump apart
    RUNAWAY = auto()  # the population grows for ever
    WALL = auto()  # the process turns back
    OPEN = auto()  # the process could go on, but comes back


@dataclass(frozen=True)
class End:
    """`direction` is -1 for the lower end and +1 for the upper."""

    position: float
    direction: int
    fate: Fate

    @property
    def absorbs(self) -> bool:
        """Whether a run that gets here never comes back."""
        return self.fate not in (Fate.WALL, Fate.OPEN)


class Domain:
    """The two ends, and the fixed points between them as (count, repels).

    An upper end that is open lies just above the usual counts. Runs can go on to `ceiling`.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.hamiltonian = ZeroEnergyLine(chain)
        low, high = _end(chain, -1), _end(chain, +1)
        self.ceiling = high.position
        points = scan_points(low.position, high.position)
        self.fixed_points = fixed_points(self.hamiltonian.bias, points) if len(points) else []
        last = max([chain.start, *(count for count, _ in self.fixed_points)])
        far = with_margin(chain, _HEADROOM * last)
        if high.fate is Fate.RUNAWAY:
            high = End(far, +1, Fate.RUNAWAY)
        elif not high.absorbs and far < high.position and self.hamiltonian.drift([far])[0] <= 0:
            high = End(far, +1, Fate.OPEN)
        elif math.isinf(high.position):
            raise SolverError("The population has no upper limit.", code="not-applicable")
        self.ends = (low, high)
        if math.isinf(self.ceiling) and (high.fate is Fate.RUNAWAY or not self.targets):
            refuse_far_target(chain)

    def why_uncertain(self) -> str | None:
        """Why the target may never be reached, if that is so."""
        for end in self.ends:
            if end.fate is Fate.RUNAWAY:
                return "the population can grow without bound"
            if end.fate in (Fate.LOST, Fate.MIXED):
                return f"the process can get stuck near {self.chain.species} = {end.position:.15g}"
        return None if self.targets else "no sequence of reactions leads to it"

    @property
    def targets(self) -> list[End]:
        """The ends at which a run can reach the target."""
        return [end for end in self.ends if end.fate in (Fate.TARGET, Fate.MIXED)]

    def sure_probability(self) -> float | None:
        """ln of the probability of the target, where the ends alone settle it."""
        if any(end.fate is Fate.MIXED for end in self.ends):
            raise SolverError(
                "The outcome is decided within a jump or two, where this approximation does not "
                "hold.",
                code="not-applicable",
            )
        if not self.targets:
            return -math.inf
        return 0.0 if self.why_uncertain() is None else None


def _end(chain: Chain, direction: int) -> End:
    limits = nearest_stop(chain, direction), farthest(chain, direction)
    limit = min(limits) if direction > 0 else max(limits)
    for hole in _holes(chain, direction, limit):
        if end := _end_near(chain, direction, hole):
            return end
    if math.isinf(limit):
        return End(limit, direction, Fate.RUNAWAY if escapes_to_infinity(chain) else Fate.OPEN)
    if end := _end_near(chain, direction, limit):
        return end
    raise SolverError(
        f"A jump can pass over {chain.species} = {limit:.15g}, which this approximation cannot "
        "follow.",
        code="not-applicable",
        advice="Write the condition with >= or <=.",
    )


def _end_near(chain: Chain, direction: int, anchor: float) -> End | None:
    """Follow the whole rates through the last few jumps. None if runs can pass `anchor`."""
    span = _EXPLORED_JUMPS * chain.longest_jump
    states = chain.states(anchor - span, anchor + span)[::direction]
    states, reached, can_leave = _explore(chain, states, direction)
    is_stop = chain.is_stop(states)
    is_final = reached & (is_stop | ~can_leave)
    if not is_final.any():
        if direction * (states[reached][-1] - anchor) < 2 * chain.longest_jump:
            return End(float(states[reached][-1]), direction, Fate.WALL)
    elif not (reached & ~is_final)[np.argmax(is_final) :].any():
        hits = chain.in_target(states[is_final])
        fate = Fate.TARGET if hits.all() else Fate.MIXED if hits.any() else Fate.LOST
        return End(float(states[is_final][0]), direction, fate)
    return None


def _holes(chain: Chain, direction: int, limit: float) -> Iterator[float]:
    """Lone states before `limit` from which no jump leads onwards.

    A rate such as (N - 2n)(N - 2n - 1) is positive again beyond its zero, so a scan can miss it.
    """
    onwards = np.array([process.jump.can_go(direction) for process in chain.processes], bool)

    def speed(states: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return chain.process_rates(states)[onwards].sum(axis=0)

    states = sampled_states(chain, direction)
    states = states[direction * (states - limit) < 0]
    speeds = speed(states)
    dips = np.flatnonzero((speeds[1:-1] < _DIP * speeds[:-2]) & (speeds[1:-1] <= speeds[2:]))
    for dip in dips[:_MAX_DIPS]:
        near = states[dip : dip + 3]
        for _ in range(_ZOOMS):
            steps = np.linspace(0, abs(near[-1] - near[0]) / chain.step, _ZOOM_POINTS).round()
            near = near[0] + direction * chain.step * np.unique(steps)
            least = int(np.argmin(found := speed(near)))
            if found[least] <= 0:
                yield float(near[least])
            if found[least] <= 0 or len(near) <= 3:
                break
            near = near[max(least - 1, 0) : least + 2]


def _explore(chain: Chain, states: Integers, direction: int) -> tuple[Integers, Flags, Flags]:
    """The states from the start outwards, which are reached, and which lead back in or to a stop.

    A run may first go inwards, and come back to states that its first jumps would have missed.
    """
    is_stop, size = chain.is_stop(states), len(states)
    rates = np.where(is_stop, 0.0, chain.rates_on_states(states))
    processes, sources = np.nonzero(rates > 0)
    arrivals = sources + direction * chain.jumps[processes] // chain.step
    # One extra node stands for the inside, from which the first states are entered.
    arrivals = np.where(arrivals < 0, size, np.minimum(arrivals, size - 1))
    entries = np.arange(min(max(1, chain.longest_jump // chain.step), size))
    sources, arrivals = (
        np.append(sources, np.full_like(entries, size)),
        np.append(arrivals, entries),
    )
    graph = coo_array((np.ones(len(sources)), (sources, arrivals)), shape=(size + 1, size + 1))
    is_ahead = direction * (states - chain.start) >= 0
    start = np.append(np.flatnonzero(states == chain.start), size)[:1]
    reached = _reachable(graph, start)[:size] & is_ahead
    chain.check_rates(states[reached], rates[:, reached])
    can_leave = _reachable(graph.T, np.append(np.flatnonzero(is_stop | ~is_ahead), size))[:size]
    return states[is_ahead], reached[is_ahead], can_leave[is_ahead]


def _reachable(graph: coo_array, seeds: Integers) -> Flags:
    return np.isfinite(dijkstra(graph.tocsr(), indices=seeds, min_only=True))
