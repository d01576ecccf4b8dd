"""Warnings for chains in which the count's parity, or another residue, is nearly conserved.

WKB theory describes one smooth mode. Such a chain has others that oscillate from state to state.
"""

import math

import numpy as np

from ...notes import Note, warning
from ...reactions.chain import Chain
from .landscape import Landscape

_LEAST_CHANGES = 30.0  # of the residue, within one lifetime
_LEAST_DAMPING = 2.5  # in a logarithm, which leaves an oscillation of 8%
_LEAST_LN_TIME = -600  # keeps exp(-ln_time) from overflowing
_CUTS = np.linspace(0, 1, 13) ** 2  # of the distance, crowded towards the end where rates vary most
_LONGEST_JUMP = 40  # in steps; the roots of a longer polynomial are not worth their cost


def slowest_residue(chain: Chain, count: float) -> tuple[int, float]:
    """The modulus of the residue that changes most seldom near `count`, and the rate of that.

    The rate is infinite if the commonest jump keeps no residue.
    """
    steps = np.abs(chain.jumps) // chain.step
    rates = chain.rates([count])[:, 0]
    commonest = int(steps[np.argmax(rates)])
    changes = {
        modulus * chain.step: float(rates[steps % modulus != 0].sum())
        for modulus in range(2, commonest + 1)
        if commonest % modulus == 0
    }
    return min(changes.items(), key=lambda each: each[1], default=(chain.step, math.inf))


def mixing_notes(chain: Chain, count: float, ln_time: float) -> tuple[Note, ...]:
    """A warning if a run near `count` changes its residue too few times within the time given."""
    modulus, rate = slowest_residue(chain, count)
    is_mixed = rate > _LEAST_CHANGES * math.exp(-max(ln_time, _LEAST_LN_TIME))
    return () if is_mixed else (_note(chain, str(modulus)),)


def oscillation_notes(landscape: Landscape, edge: int, start: float) -> tuple[Note, ...]:
    """A warning if the chance of the end `points[edge]` still oscillates as far in as `start`.

    Locally the backward equation has solutions z^n with Σ w_r (z^r - 1) = 0. Of those that grow
    towards the end, the slowest is WKB's. The next falls behind it by ∫ ln|z₂/z₁| dn.
    """
    hamiltonian, step = landscape.hamiltonian, landscape.chain.step
    steps = hamiltonian.sizes // step * (-1 if edge == 0 else 1)
    if steps.max() < 2 or np.ptp(steps) > _LONGEST_JUMP:
        return ()
    cuts = _CUTS * (start - landscape.points[edge])
    counts = landscape.clip(landscape.points[edge] + (cuts[:-1] + cuts[1:]) / 2)
    damping = 0.0
    for rates, width in zip(
        (hamiltonian.by_size @ hamiltonian.rates(counts)).T, np.abs(np.diff(cuts)), strict=True
    ):
        coefficients = np.bincount(steps.max() - steps, rates)
        coefficients[steps.max()] -= rates.sum()
        growing = np.sort(np.abs(np.roots(coefficients)))[-steps[rates > 0].min() :]
        if len(growing) < 2:
            return ()
        damping += math.log(growing[1] / growing[0]) * width / step
    return (_note(landscape.chain, "the usual jump"),) if damping < _LEAST_DAMPING else ()


def _note(chain: Chain, modulus: str) -> Note:
    return warning(
        "conserved-residue",
        f"The remainder of {chain.species} modulo {modulus} seldom changes, so the answer depends "
        'on the exact start, and WKB gives only an average. Use method="exact".',
    )
