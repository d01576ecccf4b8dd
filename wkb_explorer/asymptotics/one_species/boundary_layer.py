"""The last few individuals before an absorbing end, where the WKB ansatz fails.

The resistance of the end has a closed form for the usual rates. For any others, the master
equation itself is solved on the nearest states and matched to WKB further in.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu
from scipy.special import gammaln

from ...arrays import Floats, Integers, ln, ln_sum
from ...errors import SolverError
from .domain import End
from .landscape import SMOOTH, Landscape

_MAX_ENTRIES = 2_000_000  # of the recursion's matrix, which bounds its time and memory
_CHECKED_JUMPS, _MOST_JUMPS = 200, 10_000  # matching at such a depth errs by about its inverse
_LEAST_JUMPS, _DEPTH_FACTOR = 20, 4  # the depth goes as √N, where both solutions hold
_ROUNDING = 1e-12  # relative, of the action
_LARGEST_EXPONENT = 690  # just below the logarithm of the largest float

# These recognise the rates that have a closed form. `confirms` then checks the result.
_LINEAR_RATIO = 2.5  # at twice the distance, a linear rate is 2 times as large and a square 4
_SLOPE_MISMATCH, _RATE_MISMATCH = 0.3, 0.2  # relative, of whole and leading rates (empirical)
_SLOPE_BEND = 30  # times the second difference that a smooth per-capita rate has (empirical)
_NEARLY_WHOLE = 1e-3  # of a power or a sum of roots that is measured at the margin
_TIED_COSTS = 1e-2  # costs are ratios of small whole numbers, so nearer ones are equal


class Boundary:
    """An end of the domain, with the states between it and the next point of the landscape."""

    def __init__(self, landscape: Landscape, end: End, depth: float | None = None) -> None:
        self.landscape, self.chain, self.end = landscape, landscape.chain, end
        side = 0 if end.direction < 0 else -1
        self.point = float(landscape.points[side])
        self.length = abs(landscape.points[side - end.direction] - self.point)
        self._margin = landscape.margins[side]
        self._towards = landscape.hamiltonian.sizes * end.direction > 0
        gap, jump = landscape.gaps[side], self.chain.typical_jump
        self.has_gap = gap > 2 * self._margin
        self.is_smooth = not self.has_gap and landscape.roughness(self.point) < SMOOTH
        room = abs(landscape.points[side - end.direction] - end.position) - gap
        jumps = min(max(_DEPTH_FACTOR * math.sqrt(self.length / jump), _LEAST_JUMPS), _MOST_JUMPS)
        self.depth = depth or gap + min(room / 2, jumps * jump)
        if self.chain.has_bursts:
            self.chain = replace(self.chain, burst_cutoff_factor=self._burst_cutoff_factor())
        self.depth = min(self.depth, _MAX_ENTRIES / len(self.chain.jumps) * self.chain.step)

    def _burst_cutoff_factor(self) -> float:
        """On the optimal path, bursts in its direction are much larger than usual."""
        # Within a gap the momentum may point inwards, though the path does not.
        counts = [self.point, self.point - self.end.direction * self.depth * self.has_gap]
        momenta = self.landscape.hamiltonian.line(self.landscape.clip(counts)).momentum
        return max(
            burst.tilted_cut(
                momenta[int(burst.sign != self.end.direction)], burst.cut() + 2 * self.depth
            )
            / burst.cut()
            for process in self.chain.processes
            for burst in process.jump.bursts
        )

    def _near_rates(self) -> Floats:
        """The leading rates by size of jump, one and two margins from the end."""
        hamiltonian = self.landscape.hamiltonian
        return hamiltonian.by_size @ hamiltonian.rates(
            self._inwards(self._margin * np.arange(1, 3))
        )

    def _inwards(self, distances: Floats) -> Floats:
        return self.end.position - self.end.direction * distances

    @property
    def takes_single_steps(self) -> bool:
        """Whether runs arrive one step at a time, at rates that the WKB solution follows."""
        jumps = np.abs(self.landscape.hamiltonian.sizes)
        if self.has_gap or self.landscape.has_bursts_towards(self.end):
            return False
        if self.is_smooth:
            return bool((jumps[self._towards] == self.chain.step).all())
        is_linear = self._towards & (self._per_capita() > 0)
        return (
            self._is_linear(+1)
            and self._is_linear(-1)
            and jumps[is_linear].max() == self.chain.step
        )

    def _per_capita(self) -> Floats:
        """The slope of each leading rate at the end, or zero for one that vanishes faster."""
        rates = self._near_rates()
        return np.where(rates[:, 1] < _LINEAR_RATIO * rates[:, 0], rates[:, 0] / self._margin, 0.0)

    def _is_linear(self, sign: int) -> bool:
        """Whether the whole rate towards (+1) or away from (-1) the end grows in proportion."""
        slope = self._per_capita()[self._towards == (sign > 0)].sum()
        distances = self.chain.step * np.arange(1.0, 4.0)
        rates = self.chain.rates(self._inwards(distances))
        slopes = rates[self.chain.jumps * self.end.direction * sign > 0].sum(axis=0) / distances
        if not slope > 0 or abs(slopes[0] / slope - 1) > _SLOPE_MISMATCH:
            return False
        allowed = slope * _SLOPE_BEND * (self.chain.step / self.length) ** 2
        return bool(abs(np.diff(slopes, 2)[0]) < allowed)

    def ln_annihilation_resistance(self) -> float | None:
        """ln R for linear births and deaths at c·n(n-1)…(n-j+1)·n^(m-j), in jumps of k.

            R = (k/n)^ν (2π)^((1 - m)/2) Π Γ(1 - b/k) / (fast mode(n) · step · a k)   as n → 0

        a is the birth rate per head, b runs over the m roots of the death rate, and
        ν = (m + 1)/2 - Σ b/k. The recursion for such rates is a product of Γ functions, which
        Stirling's formula matches to the fast mode. Returns None for other rates.
        """
        hamiltonian, margin = self.landscape.hamiltonian, self._margin
        rates = self._near_rates()
        deaths = np.flatnonzero(self._towards & (rates[:, 0] > 0))
        if self.has_gap or self.landscape.has_bursts_towards(self.end):
            return None
        if not (self._is_linear(-1) and deaths.size):
            return None
        powers = np.log2(rates[deaths, 1] / rates[deaths, 0])
        costs = (powers - 1) / np.abs(hamiltonian.sizes[deaths])
        best = deaths[np.argmin(costs)]
        power, k = powers[np.argmin(costs)], abs(hamiltonian.sizes[best])
        m = round(power)
        if m < 2 or abs(power - m) > _NEARLY_WHOLE or (costs < costs.min() + _TIED_COSTS).sum() > 1:
            return None
        corrections = hamiltonian.by_size @ hamiltonian.corrections([self.point])
        offsets = -margin * corrections[best, 0] / rates[best, 0]
        j = round((1 + math.sqrt(max(1 + 8 * offsets, 0))) / 2)
        if j > min(k, m) or abs(offsets - j * (j - 1) / 2) > _NEARLY_WHOLE:
            return None
        roots = np.append(np.arange(j), np.zeros(m - j))
        distances = k * np.array([1.0, 2.0])
        expected = rates[best, 0] / margin**m * np.prod(distances[:, None] - roots, axis=1)
        whole = self.chain.rates(self._inwards(distances))
        found = whole[self.chain.jumps == hamiltonian.sizes[best]].sum(axis=0)
        if not np.allclose(found, expected, rtol=_RATE_MISMATCH, atol=0):
            return None
        # That channel must already be the cheapest route down for the last few individuals.
        births, sizes = self._per_capita()[~self._towards].sum(), np.abs(hamiltonian.sizes[deaths])
        last_few = hamiltonian.by_size[deaths] @ hamiltonian.rates(self._inwards(sizes[:1]))[:, 0]
        if deaths[np.argmax(ln(last_few / (births * sizes[0])) / sizes)] != best:
            return None
        nu = (m + 1) / 2 - roots.sum() / k
        return float(
            nu * math.log(k / margin)
            + (1 - m) / 2 * math.log(2 * math.pi)
            + gammaln(1 - roots / k).sum()
            - self.landscape.ln_weight(self.point)[0]
            - math.log(self.chain.step * births * k)
        )

    def window(self) -> tuple[Integers, int]:
        """The states nearest the end, in order inwards, and how many the recursion solves for.

        The others, one longest jump further, carry the WKB solution.
        """
        chain, end = self.chain, self.end
        first = chain.step if end.absorbs else 0
        depth = max(self.depth, first)
        bounds = np.sort(self._inwards(np.array([first, depth + chain.longest_jump])))
        states = chain.states(*bounds)[:: -end.direction]
        return states, int((np.abs(states - end.position) <= depth).sum())

    def transitions(self, states: Integers) -> tuple[Integers, Integers, Floats]:
        """Each jump from the window: source, arrival and rate. An arrival below 0 is absorbed."""
        rates = self.chain.rates_on_states(states)
        processes, sources = np.nonzero(rates > 0)
        steps = -self.end.direction * self.chain.jumps[processes] // self.chain.step
        return sources, sources + steps, rates[processes, sources]

    def ln_stationary(self, states: Integers, size: int, ln_guess: Floats) -> Floats:
        """ln π on the first `size` states, given `ln_guess` on the rest: the recursive solution.

            Σ [W_r(n - r) π(n - r) - W_r(n) π(n)] = 0

        Review, eq. (5). Its solution generalises Review, eq. (16). On the first states, the guess
        only scales the unknowns.
        """
        sources, arrivals, rates = self.transitions(states)
        totals = np.bincount(sources, rates, len(states))[:size]
        is_kept = (arrivals >= 0) & (arrivals < size)
        sources, arrivals = sources[is_kept], arrivals[is_kept]
        weights = np.exp(ln(rates[is_kept]) + ln_guess[sources] - ln_guess[arrivals])
        is_known = sources >= size
        known = np.bincount(arrivals[is_known], weights[is_known], size)
        solution = _solve_balance(
            totals, arrivals[~is_known], sources[~is_known], weights[~is_known], known
        )
        return ln(solution) + ln_guess[:size]

    def confirms(self, ln_resistance: float, tolerance: float) -> bool:
        """Whether a short recursion agrees with a closed form, which sees only the limit n → 0."""
        depth = min(self.depth, _CHECKED_JUMPS * self.chain.typical_jump)
        found = Boundary(self.landscape, self.end, depth).climb()[0]
        # Rounding in a huge action can pass the tolerance.
        return not abs(found - ln_resistance) > tolerance + _ROUNDING * np.ptp(
            self.landscape.heights
        )

    def climb(self) -> tuple[float, Integers, Floats]:
        """For an end at the top of a climb: ln of its resistance R, and of ρ on the nearest states.

        ρ/R is the chance of reaching the end before sliding back.
        """
        states, size = self.window()
        ln_rho = self.landscape.ln_resistance(states[size - 1 :])
        ln_rho[1:][np.abs(states[size:] - self.point) >= self.length] = -np.inf
        ratios, zeros = np.exp(ln_rho - ln_rho[0]), np.zeros_like(ln_rho)
        if self.landscape.has_bursts_towards(self.end) or not ratios[1:2].any():
            ln_chances = self._solve_backward(states, size, ratios, zeros, 1.0)
            if not math.isfinite(ln_total := float(ln_rho[0] - ln_chances[-1])):
                raise too_few_individuals()
            return ln_total, states[:size], ln_total + ln_chances
        is_last = 1.0 * (np.arange(len(ratios)) == 0)
        ln_direct = self._solve_backward(states, size, is_last, zeros, 1.0)
        ln_total = self._ln_resistance_to_current(states, ln_direct, ln_rho)
        if not math.isfinite(ln_total):
            raise too_few_individuals()
        ln_returning = self._solve_backward(states, size, is_last, ratios - is_last, 0.0)
        ln_returning += ln_rho[0] - self._tilt(states[size - 1])[0]
        return ln_total, states[:size], np.logaddexp(ln_total + ln_direct, ln_returning)

    def _ln_resistance_to_current(
        self, states: Integers, ln_direct: Floats, ln_rho: Floats
    ) -> float:
        """Solve 1/R = Σ π(n) W(n → m) h(m), over the jumps from outside the window into it.

        h is the chance to reach the end without leaving the window, and π is the fast mode times
        1 - ρ/R. Where nearly all jumps towards the end have one size, h oscillates from state to
        state and cannot be matched to the smooth ρ, but this sum still holds.

        It moves to the window's edge the flux of Review, eq. (6) (corrected).
        """
        size = len(ln_direct)
        sources, arrivals, rates = self.transitions(states)
        enters = (sources >= size) & (arrivals < size)
        sources, arrivals = sources[enters], arrivals[enters]
        ln_currents = (
            self.landscape.ln_weight(states[sources])
            + ln(self.chain.step * rates[enters])
            + np.where(arrivals < 0, 0.0, ln_direct[arrivals.clip(0)])
        )
        ln_held_back = ln_sum(ln_currents + ln_rho[sources - size + 1])
        return float(np.logaddexp(0.0, ln_held_back) - ln_sum(ln_currents))

    def _tilt(self, n: ArrayLike) -> Floats:
        return self.landscape.action(n) - self.landscape.action(self.point)

    def ln_resistances(self) -> tuple[Integers, Floats]:
        """For an end at the foot of a slope: the resistance between it and each state."""
        states, size = self.window()
        ln_rho = self.landscape.ln_resistance(states[size - 1 :])
        unit = ln_rho[0] - self.landscape.action(states[size - 1])[0]
        # No jump whose rate is a float can lead to a state that is dearer than this.
        extras = np.expm1(np.minimum(ln_rho - ln_rho[0], _LARGEST_EXPONENT))
        ln_solution = self._solve_backward(states, size, np.ones_like(ln_rho), extras, 0.0)
        return states[:size], ln_solution + unit + self.landscape.action(self.point)[0]

    def _solve_backward(
        self, states: Integers, size: int, ratios: Floats, extras: Floats, at_end: float
    ) -> Floats:
        """Solve Σ W_r (h(n + r) - h(n)) = 0 for ln h, with h = `at_end` once absorbed.

        This backward equation generalises Review, eq. (45).

        From the last unknown state onwards, h = ratio · h(last) + extra · exp(tilt(last)). The
        unknowns are h·exp(-tilt), with tilt = S(n) - S(end), so that they are of one magnitude.
        """
        tilt = self._tilt(states[:size])
        sources, arrivals, rates = self.transitions(states[:size])
        columns = np.clip(arrivals, 0, size - 1)
        beyond = np.clip(arrivals - (size - 1), 0, len(ratios) - 1)
        weights = rates * np.exp(np.where(arrivals < 0, 0.0, tilt[columns]) - tilt[sources])
        known = weights * np.where(arrivals < 0, at_end, extras[beyond])
        solution = _solve_balance(
            np.bincount(sources, rates, size),
            sources,
            columns,
            np.where(arrivals < 0, 0.0, weights * ratios[beyond]),
            np.bincount(sources, known, size),
        )
        return ln(solution) + tilt


def too_few_individuals() -> SolverError:
    """The refusal for a problem that is all boundary layer."""
    return SolverError(
        "The start, the target and the fixed points are too few individuals apart for WKB theory.",
        code="not-applicable",
    )


def _solve_balance(
    totals: Floats, rows: Integers, columns: Integers, weights: Floats, known: Floats
) -> Floats:
    """Solve totals[i]·x[i] = Σ weights·x[column] + known[i]."""
    size = len(totals)
    totals, diagonal = np.where(totals > 0, totals, 1.0), np.arange(size)
    entries = np.append(np.ones(size), -weights / totals[rows])
    places = tuple(np.append(diagonal, each).astype(np.int32) for each in (rows, columns))
    try:
        return splu(coo_array((entries, places)).tocsc()).solve(known / totals)
    except RuntimeError:  # some states are closed off, so the matrix is singular
        raise too_few_individuals() from None
