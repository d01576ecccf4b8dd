"""First passage on a line, as an electric circuit.

Nodes with masses are joined by resistances, and an absorbing end is earthed. The mean time spent
at node j by a run from node i is mass(j) · R(low end, i) · R(j, high end) / R(low end, high end)
for i ≤ j. All numbers are logarithms.
"""

import numpy as np

from ...arrays import Floats, ln, ln_sum

_MAX_ITERATIONS = 200  # more are needed only by modes whose decay times differ by a few per cent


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
        """For a circuit with two absorbing ends."""
        other_way = self._to_low if direction > 0 else self._to_high
        return min(0.0, float(other_way[node] - self._total))

    def response(self, ln_sources: Floats) -> Floats:
        """The voltage at each node when the given currents are fed in."""
        below = np.logaddexp.accumulate(ln_sources + self._to_low)
        above = np.logaddexp.accumulate((ln_sources + self._to_high)[::-1])[::-1]
        above = np.append(above[1:], -np.inf)
        return np.logaddexp(below + self._to_high, above + self._to_low) - self._total

    def slowest_mode(self, ln_masses: Floats) -> tuple[float, Floats]:
        """The decay time, and the voltages that a unit current gives when fed in as that mode.

        Inverse iteration, from the node in which a run spends longest.
        """
        ln_sources = ln(
            np.arange(len(ln_masses)) == np.argmax(ln_masses + self._to_low + self._to_high)
        )
        ln_time = np.inf
        for _ in range(_MAX_ITERATIONS):
            ln_voltages = self.response(ln_sources)
            earlier, ln_time = ln_time, ln_sum(ln_voltages + ln_masses)
            if not np.isfinite(ln_time) or abs(ln_time - earlier) < 1e-9:
                break
            ln_sources = ln_voltages + ln_masses - ln_time
        return ln_time, ln_voltages
