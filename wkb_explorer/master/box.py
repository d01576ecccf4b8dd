"""The master equation of one species, cut off above a highest count."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, ln, ln_sum
from ..errors import SolverError
from ..progress import reporting
from ..reactions.chain import Chain
from .gth_banded import Elimination, connected, rate_band
from .limits import past_max_states

MAX_ENTRIES = 24_000_000  # keeps the solver's arrays under about 700 MB
_MAX_ELIMINATION_STEPS = 2e10
_MAX_QSD_STEPS = 2e9
_QSD_TOLERANCE = 1e-10
_PLAIN_ITERATIONS, _BISECTIONS = 80, 42


class Box:
    """The states up to `top`. A jump above it is dropped, or with `top_absorbs` ends the run."""

    def __init__(
        self, chain: Chain, top: float, top_absorbs: bool = False, max_states: float | None = None
    ) -> None:
        steps = chain.jumps // chain.step
        up = int(steps.max(initial=0))
        _check_size(chain, top, -int(steps.min(initial=0)), up, max_states)
        self.chain = chain
        self.states = chain.states(chain.lowest, top + up * chain.step)
        self.is_start = self.states == chain.start
        self.in_target = chain.in_target(self.states)
        is_stop = chain.is_stop(self.states)
        self._is_above = is_above = (self.states > top) & ~is_stop
        rates = chain.lattice_rates(self.states)
        rates[:, is_stop | is_above] = 0.0
        self.band, self.down = rate_band(steps, np.where(rates > 0, rates, 0.0))

        reached = connected(self.band, self.down, self.is_start)
        chain.check_rates(self.states[reached], rates[:, reached])
        self.is_cut = bool((reached & is_above).any())
        can_go_on = connected(self.band, self.down, is_above, backwards=True)
        if not top_absorbs:
            self.band[self._jumps_into(is_above)] = 0.0
        can_arrive = connected(self.band, self.down, self.in_target, backwards=True)
        self.inside = reached & can_arrive & ~self.in_target
        # A state that is stuck only because its jumps were dropped is no dead end.
        self.dead_ends = self.states[reached & ~can_arrive & ~can_go_on]
        self.is_unsettled = bool((reached & ~can_arrive & can_go_on & ~is_above).any())

    def _jumps_into(self, is_goal: Flags) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of the band that lead to the given states."""
        columns = np.arange(self.band.shape[1])
        rows = np.flatnonzero(is_goal)[:, None] - (columns - self.down)
        is_valid = (rows >= 0) & (rows < len(self.states))
        return rows[is_valid], np.broadcast_to(columns, rows.shape)[is_valid]

    @cached_property
    def _elimination(self) -> Elimination:
        return Elimination(self.band, self.down, self.inside)

    @cached_property
    def _ln_occupation(self) -> Floats:
        return self._elimination.occupation(ln(self.is_start & self.inside))

    def ln_mean_time(self) -> float:
        return ln_sum(self._ln_occupation)

    def ln_probabilities(self) -> Floats:
        """ln of the probability that a run from each state ends in the target."""
        return self._ln_chances_of(self.in_target)

    def ln_escapes(self) -> Floats:
        """ln of the probability that a run from each state leaves by a top that absorbs."""
        return self._ln_chances_of(self._is_above)

    def ln_endings(self) -> Floats:
        """ln of the probability that a run from each state ends below the top."""
        return self._ln_chances_of(~self.inside & ~self._is_above)

    def _ln_chances_of(self, is_goal: Flags) -> Floats:
        rows, columns = self._jumps_into(is_goal)
        arriving = np.bincount(rows, self.band[rows, columns], len(self.states)) * self.inside
        return np.minimum(self._elimination.expectation(ln(arriving)), 0.0)

    def misses_long_bursts(self) -> bool:
        """Whether bursts beyond the cut would add to the flow through a state or into the target.

        A giant burst can be a route of its own, which lengthening the cut a little does not reveal.
        """
        chain, states = self.chain, self.states
        ln_flow = self._ln_occupation + ln(self.band.sum(axis=1))
        rows, columns = self._jumps_into(self.in_target)
        ln_flow[self.in_target] = ln_sum(self._ln_occupation[rows] + ln(self.band[rows, columns]))
        matters = self.in_target | (self.inside if self.inside.any() else ~self.in_target)
        ln_times = self._ln_occupation if self.inside.any() else ln(self.is_start)
        span = int(states[-1] - states[0])
        for process, rates in zip(chain.processes, chain.process_rates(states), strict=True):
            ln_events = ln_times + ln(np.nan_to_num(rates, posinf=0.0))
            for burst in process.jump.bursts:
                cut, longest = (
                    chain.burst_cutoff_factor * burst.cut(),
                    span + abs(process.jump.fixed),
                )
                is_ahead = burst.sign * (states[self.in_target] - chain.start) > 0
                if cut >= longest or not is_ahead.any():
                    continue
                ln_chances = burst.ln_probabilities(longest)
                for size in np.geomspace(cut + 1, longest, 16).astype(int).clip(max=longest):
                    shift = (process.jump.fixed + burst.sign * size) // chain.step
                    sources = np.arange(max(0, -shift), min(len(states), len(states) - shift))
                    is_felt = ln_events[sources] + ln_chances[size] > ln_flow[sources + shift] - 25
                    if (is_felt & matters[sources + shift]).any():
                        return True
        return False

    def generator(self) -> Floats:
        """The rates between the states inside as a dense matrix, with the target as one more."""
        size, width = self.band.shape
        dense = np.zeros((size, size + width - 1))
        np.put_along_axis(dense, np.add.outer(np.arange(size), np.arange(width)), self.band, axis=1)
        rates = dense[self.inside, self.down : self.down + size]
        table = np.column_stack([rates[:, self.inside], rates[:, self.in_target].sum(axis=1)])
        return np.vstack([table, np.zeros(len(table) + 1)])

    def quasi_stationary(self) -> tuple[Floats, float]:
        """ln π on `states` and ln τ, by inverse iteration.

        The least and the greatest growth over the states bracket τ. States that the process leaves
        for good settle to a smaller growth, and have no share in π. If the next mode decays nearly
        as slowly, the iteration is shifted to just below the slowest rate.
        """
        budget = int(np.clip(_MAX_QSD_STEPS / self.band.size, 20, _PLAIN_ITERATIONS))
        ln_pi = self._ln_occupation - ln_sum(self._ln_occupation)
        with reporting("Solving for the QSD") as report:
            ln_pi, ln_tau, is_open, fades = self._iterate(self._elimination, ln_pi, budget, report)
            if not is_open.any():
                return np.where(fades, -np.inf, ln_pi), ln_tau
            ln_shift, factors = self._shifted(ln_pi, report)
            ln_pi, ln_tau, is_open, fades = self._iterate(factors, ln_pi, budget, report)
        # Equal rates in a row make a state fade as a power of the time, with no steady growth.
        if (ln_pi[is_open] < -20).all():
            return np.where(is_open | fades, -np.inf, ln_pi), -float(
                np.logaddexp(ln_shift, -ln_tau)
            )
        raise SolverError(
            "The quasi-stationary distribution did not converge: no mode decays clearly more "
            "slowly than the rest. Ask for mean_time instead."
        )

    def _iterate(
        self, factors: Elimination, ln_pi: Floats, budget: int, report: Callable[[float], None]
    ) -> tuple[Floats, float, Flags, Flags]:
        """ln π, ln of its growth in one step, the states not yet settled, and those that fade."""
        inside, is_open, fades = self.inside, self.inside.copy(), np.zeros_like(self.inside)
        earlier = np.full(inside.sum(), np.inf)
        for iteration in range(budget):
            ln_times = factors.occupation(ln_pi)
            ln_tau = ln_sum(ln_times)
            lag = ln_times[inside] - ln_pi[inside] - ln_tau
            ln_pi = ln_times - ln_tau
            # Rounding in a logarithm grows with its size.
            tolerance = _QSD_TOLERANCE + 1e-13 * (abs(ln_tau) - ln_pi[inside])
            is_fading = (lag < -tolerance) & (np.abs(lag - earlier) < 1e-6 * -lag)
            is_fading &= ln_pi[inside] < -30
            is_open[inside] = ~(is_fading | (np.abs(lag) <= tolerance))
            fades[inside] = is_fading
            if not is_open.any():
                break
            earlier = lag
            report(iteration / budget)
        return ln_pi, ln_tau, is_open, fades

    def _shifted(self, ln_pi: Floats, report: Callable[[float], None]) -> tuple[float, Elimination]:
        """ln of a shift just below the slowest decay rate, found by bisection, and its factors."""
        rates = ln_pi[self.inside] - self._elimination.occupation(ln_pi)[self.inside]
        low, high, best = rates.min() - 0.01, rates.max() + 0.01, (-np.inf, self._elimination)
        for halving in range(_BISECTIONS):
            middle = (low + high) / 2
            if (factors := Elimination(self.band, self.down, self.inside, middle)).exist:
                low, best = middle, (middle, factors)
            else:
                high = middle
            report(halving / _BISECTIONS)
        return best


def _check_size(chain: Chain, top: float, down: int, up: int, max_states: float | None) -> None:
    states = (min(top, chain.highest) - chain.lowest) / chain.step + up + 1
    if max_states is not None and math.floor(states) > max_states:
        raise past_max_states(math.floor(states), max_states)
    entries = states * (down + up + len(chain.jumps) + 2)
    if entries > MAX_ENTRIES or states * down * up > _MAX_ELIMINATION_STEPS:
        raise SolverError(
            f"The exact solution would need {states:.2g} states with jumps up to "
            f'{chain.longest_jump}, which is past its size limit. Use method="wkb".'
        )
