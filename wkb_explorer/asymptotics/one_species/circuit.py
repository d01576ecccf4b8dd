"""First passage on a line, as an electric circuit.

Nodes with masses are joined by resistances, and an absorbing end is earthed. The mean time spent
at node j by a run from node i is mass(j) · R(low end, i) · R(j, high end) / R(low end, high end)
for i ≤ j. All numbers are logarithms.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...arrays import Floats, ln, ln_sum

_MAX_ITERATIONS = 200  # more are needed only by modes whose decay times differ by a few per cent
TOLERANCE = 1e-9  # in ln of the decay time: far below the error of any approximation that uses it


class Circuit:
    """`ln_resistances` has one entry more than there are nodes, for it runs from end to end."""

    def __init__(self, ln_resistances: Floats, low_absorbs: bool, high_absorbs: bool) -> None:
        to_low = np.logaddexp.accumulate(ln_resistances[:-1])
        to_high = np.logaddexp.accumulate(ln_resistances[:0:-1])[::-1]
        # A reflecting end is an infinite resistance, which cancels against the total.
        self._to_low = to_low if low_absorbs else np.zeros_like(to_low)
        self._to_high = to_high if high_absorbs else np.zeros_like(to_high)
        self._total = ln_sum(ln_resistances) if low_absorbs and high_absorbs else 0.0

    def ln_exit_probability(self, node: int, direction: int) -> float:
        """ln of the chance of leaving by the end in `direction`, where both ends absorb.

        It is the share of the whole resistance that lies on the node's other side. From a
        metastable state this generalises φ in Review, eqs. (34) and (35).
        """
        behind = self._to_low if direction > 0 else self._to_high
        return min(0.0, float(behind[node] - self._total))

    def response(self, ln_sources: Floats) -> Floats:
        """The voltage at each node when the given currents are fed in.

        With the masses as the currents, the voltages are the mean times to absorption.
        """
        below = np.logaddexp.accumulate(ln_sources + self._to_low)
        above = np.logaddexp.accumulate((ln_sources + self._to_high)[::-1])[::-1]
        above = np.append(above[1:], -np.inf)
        return np.logaddexp(below + self._to_high, above + self._to_low) - self._total

    def inverse_iteration(
        self, ln_masses: Floats, ln_sources: Floats
    ) -> Iterator[tuple[float, Floats]]:
        """Ever better values of the decay time and the voltages of the slowest mode.

        The charges that one round leaves, scaled to a unit current, are the next one's sources.
        """
        while True:
            ln_voltages = self.response(ln_sources)
            ln_time = ln_sum(ln_voltages + ln_masses)
            yield ln_time, ln_voltages
            ln_sources = ln_voltages + ln_masses - ln_time

    def slowest_mode(self, ln_masses: Floats) -> tuple[float, Floats]:
        """The decay time, and the voltages that a unit current gives when fed in as that mode.

        This is the eigenvalue problem of Review, eq. (4), on the nodes. The iteration starts from
        the node in which a run spends longest.
        """
        longest = np.argmax(ln_masses + self._to_low + self._to_high)
        rounds = self.inverse_iteration(ln_masses, ln(np.arange(len(ln_masses)) == longest))
        earlier = np.inf
        for mode in islice(rounds, _MAX_ITERATIONS):
            if not np.isfinite(mode[0]) or abs(mode[0] - earlier) < TOLERANCE:
                break
            earlier = mode[0]
        return mode
