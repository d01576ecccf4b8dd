"""The diffusion approximation, ∂P/∂t = -∂(v P)/∂n + ½ ∂²(d P)/∂n², solved by quadrature.

v and d are the drift and the variance of the leading rates. With Φ' = -2v/d, a cell of the grid
has resistance ∫exp(Φ) and mass ∫2 exp(-Φ)/d. Both are exact where Φ is linear, so the cells may
be wide even for a huge population.
"""

import math
from functools import cached_property

import numpy as np

from ..answers import Answer, Distribution, never_sure, no_qsd
from ..arrays import Floats, ln, ln_sum
from ..errors import SolverError
from ..reactions.attractors import scan_points
from .circuit import Circuit
from .distribution import living_states
from .domain import Domain, Fate

_NOTE = (
    "The diffusion approximation is exponentially wrong for rare events, except near a bifurcation."
)
_MAX_ITERATIONS = 500


class Diffusion:
    def __init__(self, domain: Domain) -> None:
        self.domain, self.hamiltonian = domain, domain.hamiltonian

    @cached_property
    def grid(self) -> Floats:
        low, high = (end.position for end in self.domain.ends)
        if self.domain.ends[1].fate is Fate.RUNAWAY:
            high *= 1e4
        start = np.array([self.domain.chain.start], dtype=float)
        parts = [scan_points(low, high), np.linspace(low, high, 2001), start]
        for count, _ in self.domain.fixed_points:
            spread = np.sqrt(max(count, 1.0)) * np.sinh(np.linspace(-8, 8, 801))
            parts.append(np.clip(count + spread, low, high))
        # A reflecting end is a node of the circuit, so it gets a neighbour outside.
        return np.pad(np.unique(np.concatenate(parts)), self._padding, mode="edge")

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
                'never gets there. Use method="exact".'
            )
        drift = self.hamiltonian.drift(nodes.ravel()).reshape(nodes.shape)
        rises = np.pad(-(drift / variance).sum(axis=0) * widths, self._padding)
        slowness = np.pad(widths / variance.mean(axis=0), self._padding)
        return np.append(0.0, np.cumsum(rises)), rises, slowness

    def _stalls(self) -> bool:
        ends = [end for end in self.domain.ends if end.absorbs]
        near = ([end.position - end.direction * gap for gap in (1e-3, 2e-3)] for end in ends)
        return any(
            farther > 3.9 * nearer for nearer, farther in map(self.hamiltonian.variance, near)
        )

    def action(self, n: Floats) -> Floats:
        """Φ, the diffusion approximation to the action, up to a constant."""
        return np.interp(n, self.grid, self._cells[0])

    @cached_property
    def _circuit(self) -> Circuit:
        potential, rises, _ = self._cells
        size = np.maximum(np.abs(rises), 1e-300)
        peaks = np.maximum(potential[:-1], potential[1:])
        ln_resistances = peaks + ln(np.diff(self.grid) * -np.expm1(-size) / size)
        return Circuit(ln_resistances, *(end.absorbs for end in self.domain.ends))

    @cached_property
    def _ln_masses(self) -> Floats:
        potential, rises, slowness = self._cells
        shares = slowness[1:] * _share(rises[1:]) + slowness[:-1] * _share(-rises[:-1])
        return ln(2 * shares) - potential[1:-1]

    @property
    def _start(self) -> int:
        return int(np.searchsorted(self.grid[1:-1], self.domain.chain.start))

    def mean_time(self) -> Answer:
        if reason := self.domain.why_uncertain():
            return never_sure(reason)
        return Answer(float(self._circuit.response(self._ln_masses)[self._start]), (_NOTE,))

    def probability(self) -> Answer:
        if (sure := self.domain.sure_probability()) is not None:
            return Answer(sure)
        direction = self.domain.targets[0].direction
        return Answer(self._circuit.ln_exit_probability(self._start, direction), (_NOTE,))

    def qsd(self) -> Distribution:
        if reason := self.domain.why_uncertain():
            raise no_qsd(reason)
        states = living_states(self.domain)
        ln_mode, ln_tau = np.zeros(len(self.grid) - 2), math.nan
        for _ in range(_MAX_ITERATIONS):
            ln_mode = self._circuit.response(ln_mode + self._ln_masses)
            earlier, ln_tau = ln_tau, ln_sum(ln_mode + self._ln_masses)
            ln_mode -= ln_tau
            if abs(ln_tau - earlier) < 1e-9 * (1 + abs(ln_tau)):
                ln_pi = np.interp(states, self.grid[1:-1], ln_mode) - self.action(1.0 * states)
                inner = np.clip(states, self.grid[0] + 0.25, self.grid[-1] - 0.25)
                ln_pi -= ln(self.hamiltonian.variance(inner))
                return Distribution(states, ln_pi - ln_sum(ln_pi), Answer(ln_tau, (_NOTE,)))
        raise SolverError("The diffusion's slowest mode did not converge. Ask for mean_time.")


def _share(rise: Floats) -> Floats:
    """1/x - 1/(exp(x) - 1): the part of a cell's mass that belongs to the node it starts from."""
    is_flat = np.abs(rise) < 1e-4
    x = np.where(is_flat, 1.0, rise)
    return np.where(is_flat, 0.5 - rise / 12, 1 / x - 1 / np.expm1(np.minimum(x, 700)))
