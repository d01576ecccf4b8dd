"""The master equation of one species, cut off above a highest count."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..arrays import Flags, Floats, ln, ln_sum
from ..errors import SolverError
from ..progress import reporting
from ..reactions.chain import Chain
from .gth_banded import Elimination, connected, rate_band
from .inverse_iteration import Criteria, Iterate, inverse_iteration, no_slowest_mode
from .limits import SMALLER, past_max_states

MAX_ENTRIES = 24_000_000  # keeps the solver's arrays under about 700 MB
_MAX_ELIMINATION_STEPS = 2e10  # under a minute
# The tolerance is a tenth of that of the box. The steadiness is empirical.
_QSD_CRITERIA = Criteria(tolerance=1e-10, steadiness=1e-6)
_MAX_QSD_WORK, _QSD_STEPS = (
    2e9,
    (20, 80),
)  # entries times steps, but a number of steps in this range
_BISECTIONS = 42  # brings the shift within about 10^-12 of the slowest rate
_BRACKET_MARGIN = 0.01  # in ln, so that the slowest rate is strictly inside its bracket
_LN_UNSETTLED = -20  # a state with a smaller share may be left unsettled: it is about the tolerance
_LN_FELT = 25  # a burst matters within e^-25 of the flow, which is well below the tolerance
_SAMPLED_BURSTS = 16  # sizes


class Box:
    """The states up to `top`. A jump above it is dropped, or with `top_absorbs` ends the run.

    `band` holds the rates W_r(n) of the generator Q in
    Review, eq. (2).

    Long work calls `check_in` now and then, which may raise to stop it.
    """

    def __init__(
        self,
        chain: Chain,
        top: float,
        top_absorbs: bool = False,
        max_states: float | None = None,
        check_in: Callable[[], None] = lambda: None,
    ) -> None:
        check_size(chain, top, max_states)
        steps = chain.jumps // chain.step
        up = int(steps.max(initial=0))
        self._check_in = check_in
        self.chain = chain
        self.states = chain.states(chain.lowest, top + up * chain.step)
        self.is_start = self.states == chain.start
        self.in_target = chain.in_target(self.states)
        is_stop = chain.is_stop(self.states)
        self._is_above = is_above = (self.states > top) & ~is_stop
        rates = chain.rates_on_states(self.states)
        check_in()
        rates[:, is_stop | is_above] = 0.0
        self.band, self.down = rate_band(steps, np.where(rates > 0, rates, 0.0))
        check_in()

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
        return Elimination(self.band, self.down, self.inside, self._check_in)

    @cached_property
    def _ln_occupation(self) -> Floats:
        return self._elimination.occupation(ln(self.is_start & self.inside))

    def ln_mean_time(self) -> float:
        """ln of the sum of the mean times spent in each state, b (-Q)^-1 for the start b."""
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
                sizes = np.geomspace(cut + 1, longest, _SAMPLED_BURSTS).astype(int)
                for size in sizes.clip(max=longest):
                    shift = (process.jump.fixed + burst.sign * size) // chain.step
                    sources = np.arange(max(0, -shift), min(len(states), len(states) - shift))
                    ln_least = ln_flow[sources + shift] - _LN_FELT
                    is_felt = ln_events[sources] + ln_chances[size] > ln_least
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

    def quasi_stationary(self, tolerance: float | None = None) -> tuple[Floats, float]:
        """ln π on the states inside, and ln τ, by inverse iteration.

        If the next mode decays nearly as slowly, the iteration is shifted to just below the slowest
        rate.
        """
        budget = int(np.clip(_MAX_QSD_WORK / self.band.size, *_QSD_STEPS))
        criteria = _QSD_CRITERIA.within(tolerance)

        def iterate(factors: Elimination, ln_pi: Floats) -> Iterate:
            solve = partial(self._qsd_step, factors)
            return inverse_iteration(solve, ln_pi, criteria, budget, report)

        with reporting("Solving for the QSD") as report:
            found = iterate(
                self._elimination, self._ln_occupation[self.inside] - self.ln_mean_time()
            )
            if not found.is_open.any():
                return np.where(found.fades, -np.inf, found.ln_pi), found.ln_tau
            ln_shift, factors = self._shifted(found.ln_pi, report)
            ln_pi, ln_tau, is_open, fades, _ = iterate(factors, found.ln_pi)
        # Equal rates in a row make a state fade as a power of the time, with no steady growth.
        if not (ln_pi[is_open] < _LN_UNSETTLED).all():
            raise no_slowest_mode()
        return np.where(is_open | fades, -np.inf, ln_pi), -float(np.logaddexp(ln_shift, -ln_tau))

    def _qsd_step(self, factors: Elimination, ln_pi: Floats) -> tuple[Floats, float]:
        """ln of the times spent in the states inside by runs that start as π, and of their sum."""
        ln_start = np.full(len(self.states), -np.inf)
        ln_start[self.inside] = ln_pi
        ln_times = factors.occupation(ln_start)
        return ln_times[self.inside], ln_sum(ln_times)

    def _shifted(self, ln_pi: Floats, report: Callable[[float], None]) -> tuple[float, Elimination]:
        """ln of a shift just below the slowest decay rate, found by bisection, and its factors."""
        rates = ln_pi - self._qsd_step(self._elimination, ln_pi)[0]
        low, high = rates.min() - _BRACKET_MARGIN, rates.max() + _BRACKET_MARGIN
        best = -np.inf, self._elimination
        for halving in range(_BISECTIONS):
            middle = (low + high) / 2
            check_in = partial(report, halving / _BISECTIONS)
            if (factors := Elimination(self.band, self.down, self.inside, check_in, middle)).exist:
                low, best = middle, (middle, factors)
            else:
                high = middle
        return best


def check_size(chain: Chain, top: float, max_states: float | None) -> None:
    """Raises `SolverError` if a box up to `top` would be too large."""
    steps = chain.jumps // chain.step
    down, up = -int(steps.min(initial=0)), int(steps.max(initial=0))
    states = (min(top, chain.highest) - chain.lowest) / chain.step + up + 1
    entries = states * (down + up + len(chain.jumps) + 2)
    if entries > MAX_ENTRIES or states * down * up > _MAX_ELIMINATION_STEPS:
        raise SolverError(
            f"The exact solution would need {states:.2g} states with jumps up to "
            f"{chain.longest_jump}, which is past its size limit.",
            code="size-limit",
            advice=SMALLER,
        )
    if max_states is not None and math.floor(states) > max_states:
        raise past_max_states(math.floor(states), max_states)
