"""Whether jumps are short enough for WKB theory, which needs each climb to be made of many.

On the optimal path a jump of size r fires at the rate w exp(r p), so a jump that is otherwise
hardly ever seen can carry most of a climb.
"""

import math

import numpy as np

from ...arrays import Floats
from .landscape import Landscape
from .zero_energy_line import ZeroEnergyLine

_FRACTIONS = (np.arange(24) + 0.5) / 24  # of a climb, at which its jumps are sampled
_LEAST_FACTOR = 1e-9  # a floor on <exp(p · jump)>, which rounding can take to zero in 1 + p G
_SHORT = 2.5  # steps; the other notes cover jumps up to this length


def jump_lengths(hamiltonian: ZeroEnergyLine, n: Floats, p: Floats) -> Floats:
    """√(Σ λ m² / Σ λ m): λ is a reaction's rate at the momentum p, and m its mean square jump."""
    g, g_p, g_pp = hamiltonian.generating(p)
    with np.errstate(all="ignore"):
        factors, seconds = np.maximum(1 + p * g, _LEAST_FACTOR), np.maximum(2 * g_p + p * g_pp, 0.0)
        variances = hamiltonian.rates(n) * seconds
        return np.sqrt((variances * (seconds / factors)).sum(axis=0) / variances.sum(axis=0))


def fewest_jumps(landscape: Landscape, everywhere: bool = False) -> float:
    """The length of a climb over that of its jumps, for the climb on which this is least.

    Infinite if all jumps are short. Slopes that lead to no absorbing end count with `everywhere`.
    """
    fewest = math.inf
    for index in range(len(landscape.rises)):
        foot = landscape.bottom_of(index)
        top = 2 * index + 1 - foot
        if everywhere or (end := landscape.end_at(top)) is None or end.absorbs:
            fewest = min(fewest, _jumps_between(landscape, *landscape.points[[foot, top]]))
    return fewest


def jumps_from_start(landscape: Landscape) -> float:
    """As `fewest_jumps`, for the climb from the start to the top of its slope."""
    index = int(landscape.segment_of(landscape.start))
    top = landscape.points[2 * index + 1 - landscape.bottom_of(index)]
    return _jumps_between(landscape, landscape.start, top)


def _jumps_between(landscape: Landscape, foot: float, top: float) -> float:
    hamiltonian, short = landscape.hamiltonian, _SHORT * landscape.chain.step
    if landscape.chain.longest_jump <= short:
        return math.inf
    counts = np.append(foot, foot + (top - foot) * _FRACTIONS)
    lengths = np.nan_to_num(jump_lengths(hamiltonian, counts, hamiltonian.line(counts).momentum))
    # Jumps against the climb show only at its foot, where they shape the established state.
    length = max(lengths[0], lengths[1:].mean())
    return float(abs(top - foot) / length) if length > short else math.inf
