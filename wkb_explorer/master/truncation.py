"""The master equation of several species in a box, and the error of cutting it off there.

Let v be the wanted mean from each state, and h a much visited state. Then v = w + (1 - q) v(h),
where q is the chance to end before h is reached and w is what is gathered until then. So being
in a state instead of at h changes v by at most w + q v(h), the state's stake. The jumps that the
box drops, each weighted by its stake, estimate the error. The weight matters: an escape path can
cross the edge of the box where the distribution is far too small to show it.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array

from ..arrays import Flags, Floats, Integers, ln
from ..errors import SolverError
from ..progress import reporting
from .gth_sparse import Elimination
from .state_space import StateSpace

_LARGEST = 1e290
_SMALLEST_SHARE = 1e-280
_MAX_QSD_STEPS, _QSD_TOLERANCE = 2e9, 1e-9


class Truncation:
    """The states `inside`, without the jumps into states that are `dropped`.

    A jump to any other state ends the run. Vectors have an entry for each state inside.
    """

    def __init__(self, lattice: StateSpace, inside: Flags, dropped: Flags, home: Floats) -> None:
        self.lattice, self.inside, self.counts = lattice, inside, lattice.counts[inside]
        self._numbers = np.cumsum(inside) - 1
        self.start = np.arange(len(self.counts)) == 0
        self._dropped = dropped
        self.exits = self.rates_into(~inside & ~dropped)
        self._home = int(np.argmin(np.abs(self.counts - home).sum(axis=1)))
        is_kept = inside[lattice.sources] & inside[lattice.arrivals]
        ends = self._numbers[lattice.sources[is_kept]], self._numbers[lattice.arrivals[is_kept]]
        rates = coo_array((lattice.rates[is_kept], ends), shape=(len(self.counts),) * 2)
        self.factors = Elimination(self.counts, rates, self.exits, self._home)
        self.total_rates = self.rates_into(np.ones_like(inside))
        self.occupation = self.factors.occupation(self.start)
        self.check_range(1.0)
        self.qsd_steps = 0

    def rates_into(self, is_goal: Flags) -> Floats:
        lattice = self.lattice
        chosen = is_goal[lattice.arrivals]
        return np.bincount(lattice.sources[chosen], lattice.rates[chosen], len(is_goal))[
            self.inside
        ]

    def check_range(self, probability: float) -> None:
        """Rates that underflow are lost, which is harmless only while results stay in range."""
        with np.errstate(all="ignore"):
            events = self.occupation.sum() * max(self.total_rates.max(), 1.0)
        if not events < _LARGEST * probability:
            raise SolverError(
                "The result is beyond 10^±290, the range of the exact solver for several "
                'species. Use method="wkb", or a smaller population.'
            )

    def stakes(self, gain: Floats, occupation: Floats) -> tuple[Floats, float]:
        """Each state's stake as a share of the answer, and that of ending the run at once."""
        answer, at_home = occupation @ gain, self.factors.expectation(gain)[self._home]
        gathered, ending = (
            self.factors.expectation(each, until_home=True) for each in (gain, self.exits)
        )
        return gathered / answer + ending * (at_home / answer), at_home / answer

    def cut_errors(self, occupation: Floats, stakes: Floats, ending: float) -> Floats:
        """The relative error from the top of each axis."""
        lattice = self.lattice
        chosen = self._dropped[lattice.arrivals] & self.inside[lattice.sources]
        sources, beyond = (
            self._numbers[lattice.sources[chosen]],
            lattice.counts[lattice.arrivals[chosen]],
        )
        is_past = beyond > lattice.tops
        is_past |= ~is_past.any(axis=1, keepdims=True)
        at_stake = np.where(may_end_beyond(lattice, beyond), ending, 0.0) + stakes[sources, None]
        return (occupation[sources] * lattice.rates[chosen]) @ (at_stake * is_past)

    def decay_lengths(self, occupation: Floats, stakes: Floats) -> Floats:
        """For each axis, the counts over which the traffic that matters falls by e near the top."""
        traffic, lengths = occupation * stakes * self.total_rates, []
        for counts, top in zip(self.counts.T, self.lattice.tops, strict=True):
            width = max(2, top // 16)
            outer, inner = np.bincount((top - counts) // width, traffic, 2)[:2]
            falls = inner > 1.01 * outer > 0
            lengths.append(width / (np.log(inner) - np.log(outer)) if falls else np.inf)
        return np.array(lengths)

    def has_heavy_tail(self, occupation: Floats) -> bool:
        """Whether runs spend a visible share of their time near where the box cuts them off."""
        tops = self.lattice.tops
        is_cut = (self.lattice.counts[self.lattice.is_above] > tops).any(axis=0)
        is_high = ((self.counts > 0.8 * tops) & is_cut).any(axis=1)
        return bool(occupation[is_high].sum() > 1e-6 * occupation.sum())

    def burst_error(self, occupation: Floats, stakes: Floats, ending: float) -> float:
        """The relative error from unlisted long bursts, which can be a route of their own."""
        lattice, error = self.lattice, 0.0
        for index, process in enumerate(lattice.system.processes):
            for axis, burst in (
                (i, each) for i, jump in enumerate(process.jumps) for each in jump.bursts
            ):
                cut, top = int(lattice.burst_cutoff_factor * burst.cut()), int(lattice.tops[axis])
                if cut > top:
                    continue
                events = occupation * np.fmax(lattice.program(*self.counts.T)[index], 0.0)
                chances = np.exp(burst.ln_probabilities(top + burst.bound))
                tails = np.cumsum(chances[::-1])[::-1]
                for size in np.unique(np.geomspace(cut, top + 1, 16).astype(int)):
                    landing = self.counts + np.array([jump.fixed for jump in process.jumps])
                    landing[:, axis] += burst.sign * size
                    found = lattice.find(landing)
                    at_stake = np.where(
                        (found >= 0) & self.inside[found], stakes[self._numbers[found]], 0.0
                    )
                    at_stake[lattice.program(*landing.T)[-2:].any(axis=0)] = ending
                    error += tails[size] * (events @ (at_stake * lattice.is_allowed(landing)))
        return error

    @cached_property
    def quasi_stationary(self) -> Floats:
        """π times its decay time, by inverse iteration. States that are left for good get zero."""
        pi, earlier = self.occupation / self.occupation.sum(), np.full(len(self.counts), np.inf)
        budget = int(np.clip(_MAX_QSD_STEPS / (self.factors.size + 1e5), 200, 20_000))
        with reporting("Solving for the QSD") as report, np.errstate(invalid="ignore"):
            for iteration in range(budget):
                times = self.factors.occupation(pi)
                lag = ln(times / times.sum()) - ln(pi)
                pi = times / times.sum()
                is_fading = (
                    (lag < -_QSD_TOLERANCE) & (np.abs(lag - earlier) < 1e-4 * -lag) & (pi < 1e-13)
                )
                is_fading |= pi < _SMALLEST_SHARE
                if (is_fading | (np.abs(lag) <= _QSD_TOLERANCE)).all():
                    self.qsd_steps = iteration + 1
                    return np.where(is_fading, 0.0, times)
                earlier = lag
                report(iteration / budget)
        raise SolverError(
            "The quasi-stationary distribution did not converge: no mode decays clearly more "
            "slowly than the rest. Ask for mean_time instead."
        )

    def survival_weights(self) -> Floats:
        """How much each state adds to the late survival: the QSD's right eigenvector, roughly.

        In a queue it grows exponentially with the count, so the top matters where π is tiny.
        """
        weights = np.ones(len(self.counts))
        for _ in range(self.qsd_steps):
            earlier, weights = weights, self.factors.expectation(weights)
            weights /= weights.max()
            if (np.abs(weights - earlier) <= 1e-4 * weights + _SMALLEST_SHARE).all():
                break
        return weights

    def by_way_of_the_edge(self, occupation: Floats) -> Floats:
        """The part of the occupation that follows a dropped jump, and so cannot be trusted."""
        cut = occupation * self.rates_into(self._dropped | self.lattice.is_above)
        return self.factors.occupation(cut, until_home=True)


def may_end_beyond(lattice: StateSpace, counts: Integers) -> Flags:
    """Whether a border of the target or of `avoid` lies further up each axis, as [state, axis]."""
    borders = lattice.system.borders
    found, here = np.zeros(counts.shape, bool), np.sign(borders(*counts.T))
    for axis, unit in enumerate(np.eye(counts.shape[1], dtype=int)):
        for factor in (0.1, 0.5, 2, 10, 1e3, 1e6):
            further = counts + np.ceil(factor * counts) * unit
            found[:, axis] |= (np.sign(borders(*further.T)) != here).any(axis=0)
    return found
