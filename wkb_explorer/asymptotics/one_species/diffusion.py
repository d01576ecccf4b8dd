"""The diffusion (Fokker-Planck) approximation for one species, solved by quadrature."""

import math
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...answers import Answer, Distribution, never_sure, no_critical_qsd, no_qsd
from ...arrays import Floats, Integers, ln, ln_sum
from ...dynamics.growth import critical_tail
from ...errors import SolverError
from ...notes import warning
from ...roots import scan_points
from .circuit import TOLERANCE, Circuit
from .domain import Domain, Fate
from .qsd import living_states

_NOTE = warning(
    "diffusion-approximation",
    "The diffusion approximation is exponentially wrong for rare events, except near a "
    "bifurcation.",
)
_MAX_ITERATIONS = 500  # with no barrier, the next mode may decay hardly faster than the slowest
_NEGLIGIBLE = 60.0  # a fall in a logarithm; the QSD of a queue falls only half as fast
_LAST_RESOLVED, _FARTHEST = 1e10, 1e30  # above the first, rounding hides a critical drift
_PER_DECADE = 100  # cells of the tail
_TAIL_FACTOR = 100  # a critical tail spans two decades at least, as its power is read from the last
_LEAST_FALL = 1e-6  # of ln per cell; a flatter power law cannot be told from one that diverges
_EVEN_POINTS = 2001
_AROUND_FIXED_POINT = np.sinh(np.linspace(-8, 8, 801))  # in units of √n, the Gaussian's scale
_END_GAPS = (1e-3, 2e-3)  # from an end, at which the variance's power is measured
_STALLING_RATIO = 3.9  # just below 4: noise that vanishes as the square never reaches the end
_LEAST_RISE = 1e-300  # keeps (1 - exp(-x))/x from 0/0
_SMALL_RISE = 1e-4  # below it, two terms of a series are better than a difference of large ones
_LARGEST_EXPONENT = 700  # just below the logarithm of the largest float
_INSET = 0.25  # of an individual, since the variance may vanish on an end
_LEAST_SHARE = 1e-6  # of the distribution, for which states above the domain are listed


class _Tail(NamedTuple):
    """The grid above the domain, and ln of the integral beyond it over that of its last cell."""

    points: Floats
    ln_rest: float = -math.inf


class Diffusion:
    """The Fokker-Planck equation of a chain, with the drift v and variance d of its leading rates.

        ∂P/∂t = -∂(v P)/∂n + ½ ∂²(d P)/∂n²

    Review, eq. (19) (corrected). With Φ′ = -2v/d, a cell of the grid has resistance ∫ exp(Φ) and
    mass ∫ 2 exp(-Φ)/d. Both are exact where Φ is linear, so the cells may be wide even for a huge
    population.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.hamiltonian = domain, domain.hamiltonian

    @cached_property
    def grid(self) -> Floats:
        """The nodes of the circuit and its two ends, crowded where Φ bends."""
        low, high = (end.position for end in self.domain.ends)
        start = np.array([self.domain.chain.start], dtype=float)
        parts = [
            scan_points(low, high),
            np.linspace(low, high, _EVEN_POINTS),
            start,
            self._tail.points,
        ]
        for count, _ in self.domain.fixed_points:
            spread = np.sqrt(max(count, 1.0)) * _AROUND_FIXED_POINT
            parts.append(np.clip(count + spread, low, high))
        # A reflecting end is a node of the circuit, so it gets a neighbour outside.
        return np.pad(np.unique(np.concatenate(parts)), self._padding, mode="edge")

    @cached_property
    def _tail(self) -> _Tail:
        """Go on upwards until the mass, or for runs that escape the resistance, is negligible.

        In a critical population it falls only as a power of n, which is summed to infinity.
        """
        high, ceiling = self.domain.ends[1], self.domain.ceiling
        if high.fate not in (Fate.OPEN, Fate.RUNAWAY):
            return _Tail(np.empty(0))
        is_critical = math.isinf(ceiling) and critical_tail(self.domain.chain) is not None
        resolved = max(_LAST_RESOLVED, _TAIL_FACTOR * high.position)
        last = min(ceiling, resolved if is_critical else _FARTHEST)
        cells = math.ceil(_PER_DECADE * math.log10(last / high.position)) + 1
        points = np.geomspace(high.position, last, cells + 1)
        middles, widths = (points[:-1] + points[1:]) / 2, np.diff(points)
        with np.errstate(all="ignore"):
            variance = self.hamiltonian.variance(middles)
            rises = -2 * self.hamiltonian.drift(middles) / variance * widths
            potential = np.cumsum(rises) - rises / 2
            ln_parts = ln(widths) + (potential if high.absorbs else -potential - ln(variance))
            is_over = ~(ln_parts > np.maximum.accumulate(ln_parts) - _NEGLIGIBLE)
        if is_over.any():
            return _Tail(points[: np.argmax(is_over) + 1])
        if last == ceiling:
            return _Tail(points)
        fall = (ln_parts[-1 - _PER_DECADE] - ln_parts[-1]) / _PER_DECADE
        if not (is_critical and fall > _LEAST_FALL):
            raise SolverError(
                "The drift at large counts is too weak for the integrals of the diffusion "
                "approximation to converge.",
                code="not-applicable",
            )
        return _Tail(points, -math.log(math.expm1(fall)))

    @property
    def _padding(self) -> tuple[int, int]:
        low, high = self.domain.ends
        return int(not low.absorbs), int(not high.absorbs)

    @cached_property
    def _cells(self) -> tuple[Floats, Floats, Floats]:
        """Φ at the grid points, its rise over each cell, and each cell's width over d."""
        grid = self.grid[self._padding[0] : len(self.grid) - self._padding[1]]
        widths = np.diff(grid)
        nodes = grid[:-1] + np.outer(0.5 + np.array([-1, 1]) / math.sqrt(12), widths)
        variance = self.hamiltonian.variance(nodes.ravel()).reshape(nodes.shape)
        if not widths.size or not (np.isfinite(variance) & (variance > 0)).all() or self._stalls():
            raise SolverError(
                "The noise vanishes before the end is reached, so the diffusion approximation "
                "never gets there.",
                code="not-applicable",
            )
        drift = self.hamiltonian.drift(nodes.ravel()).reshape(nodes.shape)
        rises = np.pad(-(drift / variance).sum(axis=0) * widths, self._padding)
        slowness = np.pad(widths / variance.mean(axis=0), self._padding)
        return np.append(0.0, np.cumsum(rises)), rises, slowness

    def _stalls(self) -> bool:
        ends = [end for end in self.domain.ends if end.absorbs]
        near = ([end.position - end.direction * gap for gap in _END_GAPS] for end in ends)
        return any(
            farther > _STALLING_RATIO * nearer
            for nearer, farther in map(self.hamiltonian.variance, near)
        )

    def action(self, n: Floats) -> Floats:
        """Φ = -∫ 2v/d dn, the diffusion approximation to the action, up to a constant.

        Its slope is the zero-energy line of H = p (v + d p/2). Review, eqs. (20) and (21).
        Near a transcritical bifurcation they become Review, eqs. (22) and (23).
        """
        return np.interp(n, self.grid, self._cells[0])

    @cached_property
    def _circuit(self) -> Circuit:
        potential, rises, _ = self._cells
        size = np.maximum(np.abs(rises), _LEAST_RISE)
        peaks = np.maximum(potential[:-1], potential[1:])
        ln_resistances = peaks + ln(np.diff(self.grid) * -np.expm1(-size) / size)
        if self.domain.ends[1].absorbs:
            ln_resistances[-1] += np.logaddexp(0.0, self._tail.ln_rest)
        return Circuit(ln_resistances, *(end.absorbs for end in self.domain.ends))

    @cached_property
    def _ln_masses(self) -> Floats:
        potential, rises, slowness = self._cells
        shares = slowness[1:] * _share(rises[1:]) + slowness[:-1] * _share(-rises[:-1])
        ln_masses = ln(2 * shares) - potential[1:-1]
        if self._tail.ln_rest > -math.inf:
            ln_last_cell = ln(2 * slowness[-2]) - potential[-3:-1].mean()
            ln_masses[-1] = np.logaddexp(ln_masses[-1], ln_last_cell + self._tail.ln_rest)
        return ln_masses

    @property
    def _start(self) -> int:
        return int(np.searchsorted(self.grid[1:-1], self.domain.chain.start))

    def mean_time(self) -> Answer:
        """The mean time T from the start, which solves v T′ + d T″/2 = -1."""
        if reason := self.domain.why_uncertain():
            return never_sure(reason)
        return Answer(float(self._circuit.response(self._ln_masses)[self._start]), (_NOTE,))

    def probability(self) -> Answer:
        """The chance h of the target from the start, which solves v h′ + d h″/2 = 0."""
        if (sure := self.domain.sure_probability()) is not None:
            return Answer(sure)
        direction = self.domain.targets[0].direction
        return Answer(self._circuit.ln_exit_probability(self._start, direction), (_NOTE,))

    def qsd(self) -> Distribution:
        """The slowest mode of the Fokker-Planck equation, by inverse iteration."""
        if reason := self.domain.why_uncertain():
            raise no_qsd(reason)
        tail = critical_tail(self.domain.chain) if math.isinf(self.domain.ceiling) else None
        if tail is not None and tail.power < 2:
            raise no_critical_qsd()
        rounds, earlier = (
            self._circuit.inverse_iteration(self._ln_masses, self._ln_masses),
            math.nan,
        )
        for ln_tau, ln_voltages in islice(rounds, _MAX_ITERATIONS):
            if abs(ln_tau - earlier) < TOLERANCE * (1 + abs(ln_tau)):
                ln_mode = ln_voltages - ln_tau
                states = self._states_holding(ln_mode + self._ln_masses)
                ln_pi = np.interp(states, self.grid[1:-1], ln_mode) - self.action(1.0 * states)
                inner = np.clip(states, self.grid[0] + _INSET, self.grid[-1] - _INSET)
                ln_pi -= ln(self.hamiltonian.variance(inner))
                return Distribution(states, ln_pi - ln_sum(ln_pi), Answer(ln_tau, (_NOTE,)))
            earlier = ln_tau
        raise SolverError(
            "The diffusion's slowest mode did not converge.",
            code="no-convergence",
        )

    def _states_holding(self, ln_shares: Floats) -> Integers:
        """Those of the domain, and any above it that hold a noticeable share of the QSD."""
        ln_above = np.logaddexp.accumulate(ln_shares[::-1])[::-1]
        top = self.grid[1:-1][ln_above > math.log(_LEAST_SHARE)][-1]
        return living_states(self.domain, max(top, self.domain.ends[1].position))


def _share(rise: Floats) -> Floats:
    """1/x - 1/(exp(x) - 1): the part of a cell's mass that belongs to the node it starts from."""
    is_flat = np.abs(rise) < _SMALL_RISE
    x = np.where(is_flat, 1.0, rise)
    return np.where(
        is_flat, 0.5 - rise / 12, 1 / x - 1 / np.expm1(np.minimum(x, _LARGEST_EXPONENT))
    )
