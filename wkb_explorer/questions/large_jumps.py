"""WKB results of one free count, checked against the master equation where jumps are large.

A climb made of a few large jumps is outside WKB theory, but some such climbs come out right, as
those of geometric bursts often do. So the error is measured, and only a real one gets a note.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..answers import Answer, Distribution
from ..asymptotics.one_species.large_jumps import fewest_jumps, jumps_from_start
from ..asymptotics.one_species.qsd import qsd as matched_qsd
from ..errors import SolverError
from ..master import one_species as exact
from ..notes import Note, warning
from ..reactions.chain import Chain
from .problem import Problem

Solution = TypeVar("Solution")

_MANY, _FEW = 30, 20  # jumps in a climb: below the first it is checked, below the second doubted
_LARGEST_MISS, _LARGEST_MISS_IN_QSD = 0.2, 0.7  # in a logarithm: a fifth, and a factor of two
_MAX_ENTRIES = 5e6  # of the band, which keeps a check to about a second
_LN_THOUSAND = 6.9  # a larger factor is given as a power of ten
_CAUSE = "A few large jumps matter here, and WKB theory needs many small ones"
_UNMEASURED = warning(
    "large-jumps", f"{_CAUSE}, so the result may be wrong by orders of magnitude."
)


def checked_time(problem: Problem, found: Answer) -> Answer:
    """A WKB mean time, with a warning if large jumps spoil it."""
    if math.isinf(found.ln) or fewest_jumps(problem.escape.outer) >= _MANY:
        return found
    return _compared(problem, found, _exactly(exact.mean_time, problem), "mean time")


def checked_probability(problem: Problem) -> Answer:
    """The WKB probability, with a warning if large jumps spoil it."""
    theory = problem.escape
    found = theory.probability()
    if theory.domain.sure_probability() is not None:
        return found
    if min(fewest_jumps(theory.outer), jumps_from_start(theory.outer)) >= _MANY:
        return found
    return _compared(problem, found, _exactly(exact.probability, problem), "probability")


def checked_qsd(problem: Problem) -> Distribution:
    """The WKB QSD, with a warning if large jumps spoil its shape or its decay time."""
    theory = problem.escape
    found = matched_qsd(theory)
    if fewest_jumps(theory.outer, everywhere=True) >= _MANY:
        return found
    true = _exactly(exact.qsd, problem)
    true_time = None if true is None else true.decay_time
    time = _compared(problem, found.decay_time, true_time, "decay time", everywhere=True)
    if true is not None:
        states, here, there = np.intersect1d(found.states, true.states, return_indices=True)
        with np.errstate(invalid="ignore"):
            misses = np.nan_to_num(np.abs(found.ln[here] - true.ln[there]), posinf=0.0)
        if misses.max(initial=0.0) > _LARGEST_MISS_IN_QSD:
            what = f"distribution at {problem.chain.species} = {states[np.argmax(misses)]}"
            time = replace(time, notes=(*time.notes, _measured(what, misses.max())))
    return replace(found, decay_time=time)


def action_notes(problem: Problem) -> tuple[Note, ...]:
    """An action is as good as the mean time, or the probability, whose exponent it is."""
    theory = problem.escape
    if fewest_jumps(theory.outer) >= _MANY:
        return ()
    try:
        if theory.domain.why_uncertain():
            notes = checked_probability(problem).notes
        else:
            notes = checked_time(problem, theory.mean_time()).notes
    except SolverError:
        notes = _unmeasured(problem)
    return tuple(note for note in notes if note.code == "large-jumps")


def _compared(
    problem: Problem, found: Answer, true: Answer | None, what: str, everywhere: bool = False
) -> Answer:
    if true is None or not math.isfinite(true.ln) or not problem.escape.has_prefactor:
        notes = _unmeasured(problem, everywhere)
    else:
        miss = abs(found.ln - true.ln)
        notes = (_measured(what, miss),) if miss > _LARGEST_MISS else ()
    if not notes:
        return found
    # Other estimates of the error assume small jumps, and would understate it.
    others = (note for note in found.notes if note.code != "prefactor-error")
    return replace(found, notes=(*notes, *others))


def _unmeasured(problem: Problem, everywhere: bool = False) -> tuple[Note, ...]:
    return (_UNMEASURED,) if fewest_jumps(problem.escape.outer, everywhere) < _FEW else ()


def _measured(what: str, miss: float) -> Note:
    is_small = miss < _LN_THOUSAND
    factor = f"{math.exp(miss):.3g}" if is_small else f"10^{math.ceil(miss / math.log(10))}"
    return warning(
        "large-jumps",
        f'{_CAUSE}: its {what} is off by a factor of about {factor}. Use method="exact".',
    )


def _exactly(solve: Callable[[Chain], Solution], problem: Problem) -> Solution | None:
    """The exact solution, or None if it would take long or is refused."""
    chain, top = problem.chain, problem.escape.domain.ends[1].position
    try:
        width = np.ptp(np.append(chain.jumps, 0)) / chain.step
        is_affordable = (top - chain.lowest) / chain.step * width <= _MAX_ENTRIES
        return problem.remembered(solve, chain) if is_affordable else None
    except SolverError:
        return None
