"""Resistances along the segments of a landscape, on each of which the action is monotonic."""

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Integers, ln, ln_difference
from .boundary_layer import Boundary
from .domain import Fate
from .landscape import ROUGH, SHALLOW, Landscape
from .quadrature import ln_peaked_integral

_CLOSE_ENOUGH = 0.1  # in a logarithm, between a closed form and the recursion (empirical)
_WELL_INSIDE = 3  # in a logarithm: ρ at the recursion's edge is then only 5% of ρ at the count
_NEAR_FIXED_POINT = 1e-7  # a momentum below which both speeds are mostly rounding


class Segment:
    """From a point with a lower action (the foot) to the next with a higher one (the top).

    The resistance between two counts is the difference of ρ. It vanishes at an attracting fixed
    point, and at a repelling one it is half the resistance of the whole pass. `ln_scale` is the
    size of the next correction at an absorbing top, so it should be small.
    """

    def __init__(self, landscape: Landscape, index: int) -> None:
        self.landscape, self.rises = landscape, bool(landscape.rises[index])
        foot, top = (index, index + 1) if self.rises else (index + 1, index)
        self.foot, self.top = landscape.points[foot], landscape.points[top]
        self._holds_start = landscape.segment_of(landscape.start) == index
        self._ln_at_foot, self.ln_scale = -np.inf, 0.0
        self._near_end: tuple[Integers, Floats] | None = None
        self._last_smooth: float | None = float(self.top)  # up to which ρ is used
        self._ln_at_top = float(landscape.ln_resistance(self.top)[0])
        if (end := landscape.end_at(top)) and end.absorbs:
            self._match_top(Boundary(landscape, end))
        if (end := landscape.end_at(foot)) and end.absorbs and end.fate is not Fate.RUNAWAY:
            self._match_foot(Boundary(landscape, end))
        self.ln_total = float(ln_difference(self._ln_at_top, self._ln_at_foot))

    def _starts_near(self, boundary: Boundary) -> bool:
        return self._holds_start and abs(self.landscape.start - boundary.point) <= boundary.depth

    def _match_top(self, boundary: Boundary) -> None:
        """At an absorbing top, take a closed form if the recursion confirms it, or else that."""
        is_single = boundary.takes_single_steps
        # Very near a fixed point, any steps are small compared with the slope.
        is_short = boundary.depth < 2 * self.landscape.chain.typical_jump
        if boundary.is_smooth and (is_single or is_short):
            return
        closed, scale = None, 0.0
        if is_single:
            closed = float(self.landscape.ln_plain_resistance(self.top)[0])
            scale = closed - self._ln_at_top
        elif not self._starts_near(boundary):
            closed = boundary.ln_annihilation_resistance()
        # On a low climb the closed form is expected to miss, and the result says so.
        is_low = np.ptp(self.landscape.action([self.foot, self.top])) < 2 * SHALLOW
        if not is_low and abs(scale) > ROUGH:
            closed = None
        tolerance = _CLOSE_ENOUGH + 2 * abs(scale) if is_low else _CLOSE_ENOUGH
        if closed is not None and boundary.confirms(closed, tolerance):
            self._ln_at_top, self.ln_scale, self._last_smooth = closed, scale, None
        else:
            self._ln_at_top, states, ln_rho = boundary.climb()
            self._near_end, self._last_smooth = (states, ln_rho), float(states[-1])

    def _match_foot(self, boundary: Boundary) -> None:
        is_single = boundary.takes_single_steps
        if is_single or self.landscape.roughness(self.foot) < ROUGH:
            self._ln_at_foot = float(self.landscape.ln_resistance(self.foot)[0])
        is_deep = boundary.depth >= 2 * self.landscape.chain.typical_jump
        if not is_single and is_deep and self._starts_near(boundary):
            states, ln_resistances = boundary.ln_resistances()
            self._near_end = states, np.logaddexp(ln_resistances, self._ln_at_foot)

    def is_solved_at(self, n: float) -> bool:
        """Whether n lies well within the states on which the master equation itself was solved."""
        if self._near_end is None:
            return False
        states, ln_rho = self._near_end
        return bool((ln_rho[states == n] > ln_rho[-2:].max() + _WELL_INSIDE).any())

    def ln_total_by_quadrature(self) -> float:
        """The resistance with ∫ exp(S + S₁)/G_p dn in place of the local form ρ.

        The two differ where the drift nearly vanishes on the way, as it does near a bifurcation.
        """
        landscape, last = self.landscape, self._last_smooth
        if last is None or abs(last - self.foot) < 1:
            return self.ln_total

        def ln_integrand(n: Floats) -> Floats:
            return -landscape.ln_weight(n) - ln(landscape.hamiltonian.line(n).mobility)

        ln_local = ln_difference(landscape.ln_resistance(last)[0], self._ln_at_foot)
        ln_integral = ln_peaked_integral(ln_integrand, last, self.foot)
        return (
            self.ln_total + ln_integral - float(ln_local)
            if np.isfinite(ln_local)
            else self.ln_total
        )

    def _ln_rho(self, n: ArrayLike) -> Floats:
        counts = np.atleast_1d(np.asarray(n, dtype=float))
        ln_rho = self.landscape.ln_resistance(counts) + self.ln_scale
        if self._near_end is not None:
            states, values = self._near_end
            is_near = np.isin(counts, states)
            steps = np.abs(counts[is_near] - states[0]) // self.landscape.chain.step
            ln_rho[is_near] = values[steps.astype(int)]
        return np.minimum(ln_rho, self._ln_at_top)

    def ln_split(self, n: ArrayLike) -> tuple[Floats, Floats]:
        """The resistances from n to the segment's lower and higher count."""
        ln_rho = self._ln_rho(n)
        to_foot = ln_difference(ln_rho, self._ln_at_foot)
        to_top = ln_difference(self._ln_at_top, ln_rho)
        return (to_foot, to_top) if self.rises else (to_top, to_foot)

    def ln_slow_over_fast(self, n: Floats) -> Floats:
        """|dn/dt| on the optimal path over that of the rate equation. It is 1 for single steps."""
        hamiltonian = self.landscape.hamiltonian
        line = hamiltonian.line(self.landscape.clip(n))
        with np.errstate(all="ignore"):
            ratio = line.momentum * line.mobility / -hamiltonian.drift(self.landscape.clip(n))
        return ln(np.where(np.abs(line.momentum) < _NEAR_FIXED_POINT, 1.0, ratio))
