"""How far a chain can go from its start, found without listing its states."""

import math

import numpy as np

from ..arrays import Flags, Floats
from ..errors import SolverError
from ..reactions.chain import Chain
from ..reactions.conditions import borders_of
from ..roots import LARGEST_SCANNED, scan_points
from .growth import FAR, FAR_SAMPLES, critical_tail, is_crowded_far_out

_ROUNDS, _PARTS = 16, 64  # each round narrows the gap 64 times, so a few would do
_CLEARLY_ABOVE = 1.1  # Lamperti's ratio; a tail that is nearly critical has its own test
# The margin above a count is empirical: a factor, standard deviations, and jumps.
_MARGIN_FACTOR, _MARGIN_DEVIATIONS, _MARGIN_JUMPS = 1.3, 8, 10


def sampled_states(chain: Chain, direction: int) -> Floats:
    """States from the start outwards: all of them near the start and the bound, fewer between."""
    room = chain.highest - chain.start if direction > 0 else chain.start - chain.lowest
    steps = room // chain.step if math.isfinite(room) else math.inf
    taken = np.append(np.round(scan_points(0.0, steps)), [0, min(steps, LARGEST_SCANNED)])
    return chain.start + direction * chain.step * np.unique(taken)


def farthest(chain: Chain, direction: int) -> float:
    """The first state with no valid jump further up (+1) or down (-1). May be infinite."""

    def is_open(states: Floats) -> Flags:
        rates = chain.rates(states)
        is_valid = ((rates >= 0) & np.isfinite(rates)).all(axis=0)
        return np.logical_and(is_valid, (rates[chain.jumps * direction > 0] > 0).any(axis=0))

    states = sampled_states(chain, direction)
    for _ in range(_ROUNDS):
        flags = is_open(states)
        if flags.all():
            return direction * math.inf
        closed = int(np.argmin(flags))
        gap = (states[closed] - states[max(closed - 1, 0)]) / chain.step
        if abs(gap) <= 1:
            break
        taken = np.unique(np.round(np.linspace(0, abs(gap), _PARTS + 1)))
        states = states[closed - 1] + direction * chain.step * taken
    return float(states[closed])


def nearest_stop(chain: Chain, direction: int) -> float:
    """The first state beyond the start that is in the target or to be avoided. May be infinite."""
    borders = chain.stop_borders[chain.is_stop(chain.stop_borders)]
    distances = direction * (borders - chain.start).astype(float)
    return float(chain.start + direction * distances[distances > 0].min(initial=math.inf))


def escapes_to_infinity(chain: Chain) -> bool:
    """Lamperti's criterion, for a chain with no upper end: 2 n drift > variance at large n.

    Raises `SolverError` if growth ends, but only beyond the counts that are searched.
    """
    if (tail := critical_tail(chain)) is not None:
        return tail.escapes
    rates = chain.rates([LARGEST_SCANNED])[:, 0]
    drift, variance = chain.jumps @ rates, chain.jumps**2 @ rates
    grows = bool(2 * LARGEST_SCANNED * drift > _CLEARLY_ABOVE * variance)
    if grows and is_crowded_far_out(chain):
        raise SolverError(
            f"{chain.species} grows until it is above {LARGEST_SCANNED:.0e}, which is past the "
            "size limit of this method.",
            code="size-limit",
            advice="Lower the carrying capacity: the logarithm of a long time is nearly "
            "proportional to it.",
        )
    return grows


def refuse_far_target(chain: Chain) -> None:
    """Raises `SolverError` if part of the target lies above the counts that are searched."""
    counts = np.geomspace(max(chain.lowest + LARGEST_SCANNED, chain.start), FAR[-1], FAR_SAMPLES)
    for formula in borders_of(chain.target):
        with np.errstate(all="ignore"):
            values = chain.program([formula])(counts)[0]
        if (np.abs(np.diff(np.sign(values))) > 0).any():
            raise SolverError(
                f"The target lies above {chain.species} = {LARGEST_SCANNED:.0e}, which is past the "
                "size limit of this method.",
                code="size-limit",
                advice="Choose a lower threshold.",
            )


def with_margin(chain: Chain, count: float) -> float:
    """A count well above the usual fluctuations around `count`."""
    jump = chain.typical_jump
    deviation = math.sqrt(count * jump)
    return _MARGIN_FACTOR * count + _MARGIN_DEVIATIONS * deviation + _MARGIN_JUMPS * jump
