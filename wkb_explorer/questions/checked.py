"""WKB results of one free count, checked against the master equation where jumps are large.

A climb made of a few large jumps is outside WKB theory, but some such climbs come out right, as
those of geometric bursts often do. So the error is measured, and only a real one gets a note.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..answers import Answer, Distribution
from ..asymptotics.one_species.large_jumps import fewest_jumps, jumps_from_start
from ..asymptotics.one_species.momentum import MomentumSpace
from ..asymptotics.one_species.qsd import qsd as matched_qsd
from ..errors import SolverError
from ..master import one_species as exact
from ..reactions.chain import Chain
from .problem import wkb_theory

_MANY, _FEW = 30, 20  # jumps in a climb: below the first it is checked, below the second doubted
_LARGEST_MISS, _LARGEST_MISS_IN_QSD = 0.2, 0.7  # in a logarithm
_MAX_ENTRIES = 5e6  # of the band, which keeps a check to about a second
_CAUSE = "A few large jumps matter here, and WKB theory needs many small ones"
_UNMEASURED = f"{_CAUSE}, so the result may be wrong by orders of magnitude."


def mean_time(chain: Chain) -> Answer:
    return _checked_time(chain, wkb_theory(chain).mean_time())


def momentum_mean_time(chain: Chain) -> Answer:
    return _checked_time(chain, MomentumSpace(wkb_theory(chain).domain).mean_time())


def probability(chain: Chain) -> Answer:
    theory = wkb_theory(chain)
    found = theory.probability()
    if theory.domain.sure_probability() is not None:
        return found
    if min(fewest_jumps(theory.outer), jumps_from_start(theory.outer)) >= _MANY:
        return found
    return _compared(chain, found, _solved(exact.probability, chain), "probability")


def qsd(chain: Chain) -> Distribution:
    theory = wkb_theory(chain)
    found = matched_qsd(theory)
    if fewest_jumps(theory.outer, everywhere=True) >= _MANY:
        return found
    true = _exact_qsd(chain)
    true_time = None if true is None else true.decay_time
    time = _compared(chain, found.decay_time, true_time, "decay time", everywhere=True)
    if true is not None:
        states, here, there = np.intersect1d(found.states, true.states, return_indices=True)
        with np.errstate(invalid="ignore"):
            misses = np.nan_to_num(np.abs(found.ln[here] - true.ln[there]), posinf=0.0)
        if misses.max(initial=0.0) > _LARGEST_MISS_IN_QSD:
            what = f"distribution at {chain.species} = {states[np.argmax(misses)]}"
            time = replace(time, notes=(*time.notes, _measured(what, misses.max())))
    return replace(found, decay_time=time)


def path_notes(chain: Chain) -> tuple[str, ...]:
    """The path is as good as the mean time, or the probability, whose exponent is its action."""
    theory = wkb_theory(chain)
    if fewest_jumps(theory.outer) >= _MANY:
        return ()
    try:
        notes = (probability if theory.domain.why_uncertain() else mean_time)(chain).notes
    except SolverError:
        notes = _doubts(chain)
    return tuple(note for note in notes if note.startswith(_CAUSE))


def _checked_time(chain: Chain, found: Answer) -> Answer:
    if math.isinf(found.ln) or fewest_jumps(wkb_theory(chain).outer) >= _MANY:
        return found
    return _compared(chain, found, _solved(exact.mean_time, chain), "mean time")


def _compared(
    chain: Chain, found: Answer, true: Answer | None, what: str, everywhere: bool = False
) -> Answer:
    if true is None or not math.isfinite(true.ln) or not wkb_theory(chain).has_prefactor:
        notes = _doubts(chain, everywhere)
    else:
        miss = abs(found.ln - true.ln)
        notes = (_measured(what, miss),) * (miss > _LARGEST_MISS)
    if not notes:
        return found
    # Other estimates of the error assume small jumps, and would understate it.
    return replace(found, notes=(*notes, *(note for note in found.notes if "off by" not in note)))


def _doubts(chain: Chain, everywhere: bool = False) -> tuple[str, ...]:
    return (_UNMEASURED,) * (fewest_jumps(wkb_theory(chain).outer, everywhere) < _FEW)


def _measured(what: str, miss: float) -> str:
    factor = f"{math.exp(miss):.3g}" if miss < 6.9 else f"10^{math.ceil(miss / math.log(10))}"
    return f'{_CAUSE}: its {what} is off by a factor of about {factor}. Use method="exact".'


def _is_affordable(chain: Chain) -> bool:
    top = wkb_theory(chain).domain.ends[1].position
    width = np.ptp(np.append(chain.jumps, 0)) / chain.step
    return bool((top - chain.lowest) / chain.step * width <= _MAX_ENTRIES)


@lru_cache(maxsize=16)
def _solved(solve: Callable[[Chain], Answer], chain: Chain) -> Answer | None:
    try:
        return solve(chain) if _is_affordable(chain) else None
    except SolverError:
        return None


@lru_cache(maxsize=4)
def _exact_qsd(chain: Chain) -> Distribution | None:
    try:
        return exact.qsd(chain) if _is_affordable(chain) else None
    except SolverError:
        return None
