"""The rates of the reactions on each site of a lattice, and whether they let a population die."""

import math
from collections.abc import Mapping
from typing import NoReturn

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from ..arrays import Floats, Integers
from ..errors import SolverError
from ..expressions.tree import evaluate, names_in
from ..reactions.bursts import Jump
from ..reactions.network import Network

_MAX_ENTRIES = 20_000_000  # of the table: 160 MB, and a few times that while it is made
_ROUNDING = 1e-8  # of the rates at the next counts; a negative rate below this is meant to be zero
_HUGE_COUNT = 1e12  # beyond any capacity that could be simulated


class SiteRates:
    """The reactions of one species on `sites` sites. `varying` gives parameters a value on each.

    Sites with the same parameters are of one kind, and `kinds` gives that of each site. `jumps`
    lists the reactions' changes of the count, and those of a burst size by size.
    """

    def __init__(self, network: Network, sites: int, varying: Mapping[str, Floats]) -> None:
        self._network, (self._species,) = network, network.species
        given = np.array([np.zeros(sites), *varying.values()])
        distinct, kinds = np.unique(given, axis=1, return_inverse=True)
        self.kinds: Integers = kinds.ravel()
        self._kind_count = distinct.shape[1]
        varied = dict(zip(varying, distinct[1:, :, None], strict=True))
        for name, formula in network.formulas.items():
            is_derived = name in network.parameters and name not in varying
            if is_derived and varied.keys() & names_in(formula):
                varied[name] = evaluate(formula, network.parameters | network.given_counts | varied)
        self._parameters = network.parameters | varied
        self._jumps = [each.jumps.get(self._species, Jump(0)) for each in network.reactions]
        sizes, chances = zip(*(jump.listed() for jump in self._jumps), strict=True)
        self._owners = np.repeat(np.arange(len(sizes)), [len(each) for each in sizes])
        self.jumps: Integers = np.concatenate(sizes)
        self._chances = np.concatenate(chances)

    def _of_reactions(self, counts: Floats) -> Floats:
        """As [kind, count, reaction]."""
        values, shape = self._parameters | {self._species: counts}, (self._kind_count, len(counts))
        rates = (evaluate(reaction.rate, values) for reaction in self._network.reactions)
        return np.stack([np.broadcast_to(rate, shape) for rate in rates], axis=-1, dtype=float)

    def table(self, size: int) -> Floats:
        """The rates at counts below `size`, as [kind, count, jump]; nan if negative or not finite.

        A jump that would take the count below zero has the rate zero.
        """
        if self._kind_count * size * max(len(self.jumps), len(self._jumps)) > _MAX_ENTRIES:
            raise SolverError(
                f"The rates for up to {size} individuals on a site would be more than the limit of "
                f"{_MAX_ENTRIES:.0e} numbers. The population is too large, or grows without bound.",
                code="size-limit",
                advice="Use a smaller population, smaller bursts, or fewer sites that differ.",
            )
        padded = self._of_reactions(np.arange(-1.0, size + 1).clip(0))
        rates, nearby = padded[:, 1:-1], np.maximum(padded[:, :-2], padded[:, 2:])
        rates[(rates < 0) & (-rates < _ROUNDING * nearby)] = 0.0
        rates[(rates < 0) | np.isinf(rates)] = np.nan
        table = rates[..., self._owners] * self._chances
        table[:, np.add.outer(np.arange(size), self.jumps) < 0] = 0.0
        return table

    def refuse_rate(self, site: int, count: int) -> NoReturn:
        """Raise `ModelError` for the reaction whose rate is nan in the table."""
        kind = self.kinds[site]
        owner = self._owners[np.argmax(np.isnan(self.table(count + 1)[kind, count]))]
        rate = self._of_reactions(np.array([float(count)]))[kind, 0, owner]
        raise self._network.reactions[owner].bad_rate(rate, {self._species: count, "site": site})

    def lasting_total(self, start: Integers, size: int) -> int | None:
        """A total that a closed lattice can reach from `start` and never die out from, or None.

        Hops can arrange a total M in any way, so it can make any jump that some site allows at a
        count up to M. That gives a directed graph of the totals. Those from `size` up stand in for
        the largest below it that has the same remainder, modulo the jumps' common divisor.
        """
        is_possible = (self.table(size) != 0).any(axis=0)
        if len(start) > 1:
            is_possible = np.logical_or.accumulate(is_possible)
        totals, columns = np.nonzero(is_possible)
        divisor = int(np.gcd.reduce(self.jumps[is_possible.any(axis=0)])) or 1
        arrivals = np.append(totals + self.jumps[columns], start.sum())
        arrivals -= divisor * ((arrivals - size) // divisor + 1).clip(0)
        if (arrivals < 0).any():  # the divisor is beyond the table, so nothing can be told
            return None
        steps = csr_array((np.ones(len(totals)), (totals, arrivals[:-1])), (size, size))
        reached = breadth_first_order(steps, arrivals[-1], return_predecessors=False)
        mortal = breadth_first_order(steps.T, 0, return_predecessors=False)
        return min(np.setdiff1d(reached, mortal).tolist(), default=None)

    def may_grow_for_ever(self, diffusivity: float, has_walls: bool) -> bool:
        """Whether a huge population may fail to shrink.

        With the growth rates g_i per individual at a huge count, it shrinks if all are negative,
        or if diag(g) + D Δ, with the Laplacian Δ between absorbing walls, is negative definite.
        """
        means = np.array([jump.mean for jump in self._jumps])
        with np.errstate(invalid="ignore", over="ignore"):
            drifts = (self._of_reactions(np.array([_HUGE_COUNT]))[:, 0] * means).sum(axis=1)
        growth = drifts[self.kinds] / _HUGE_COUNT
        if has_walls and np.isfinite(growth).all() and growth.max() >= 0:
            hops, last = np.full(len(growth) - 1, diffusivity), (len(growth) - 1,) * 2
            growth = eigvalsh_tridiagonal(growth - 2 * diffusivity, hops, "i", last)
        return bool((np.nan_to_num(growth, nan=-math.inf) >= 0).any())
