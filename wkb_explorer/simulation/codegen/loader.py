"""Writes and compiles the part of the simulator that depends on a model's structure.

No text of the user's is copied: species become `x[0]`, `x[1]`, … and whatever depends only on
parameters becomes `c[0]`, `c[1]`, …, whose values are passed at run time. Changing a value
therefore never recompiles. The source is stored under its hash, so numba can cache it on disk.
"""

import hashlib
import threading
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from ... import compiling
from ...arrays import Floats
from ...expressions import evaluator
from ...expressions.tree import TIME, Expression
from ...reactions.network import Network
from .. import batch, direct_method, intervals, random, thinning
from .direct_step import stepper_source
from .formulas import BoundWriter, Writer
from .store import MOST_LOADED, load_kernel

Advance = Callable[[batch.Plan, batch.Runs, int, int, int], int]

_FEW_RUNS = 3  # for each thread; up to here one lane is faster than mostly idle ones (empirical)

_HEAD = """\
# Written by wkb_explorer for kernels {fingerprint}. It is safe to delete.
import numpy as np

from wkb_explorer.compiling import callback, inlined, kernel, select
from wkb_explorer.expressions.evaluator import gap
from wkb_explorer.simulation import intervals as iv
from wkb_explorer.simulation.batch import AVOIDED, BAD_RATE, IN_TARGET, ROUNDING, RUNNING
from wkb_explorer.simulation.batch import fire_bursty, fire_fixed
from wkb_explorer.simulation.direct_method import IS_BURST, IS_DUE, draw, logarithm
from wkb_explorer.simulation.thinning import advance_changing
"""

_THINNING = """

@inlined
def rates(x, c, t, z, sums):
    total = least = 0.0
{rates}
    return total if least >= -ROUNDING * total else -1.0


@inlined
def outcome_at(x, c):
{outcomes}
    return RUNNING


@inlined
def choose(sums, draw):
    chosen = 0
    for reaction in range({reactions} - 1):
        chosen += sums[reaction] < draw
    return chosen


@kernel
def bound_signals(c, w, z, s):
{signals}
    return


@inlined
def bound(x, c, w, z, s):
    total = 0.0
{bounds}
    return total


@kernel
def compiled(plan, runs, first, last, allowance):
    return advance_changing(
        rates, bound_signals, bound, outcome_at, choose, {fire}, {signal_count},
        plan, runs, first, last, allowance,
    )
"""

_loading = threading.Lock()


def simulator(
    network: Network, target: Expression | None, avoid: Expression | None, runs: int
) -> tuple[Advance, Floats]:
    """The kernel for this structure and about this many runs, and the values' constants."""
    writer = Writer(network)
    stops = [
        (each, name)
        for each, name in ((target, "IN_TARGET"), (avoid, "AVOIDED"))
        if each is not None
    ]
    is_changing = bool(network.noises) or TIME in network.used_by_rates
    width = direct_method.LANES if runs > _FEW_RUNS else 1
    source = _thinning(writer, stops) if is_changing else stepper_source(writer, stops, width)
    with _loading:
        compiled = _load(_HEAD.format(fingerprint=_fingerprint()) + source)
    advance = compiled if is_changing else partial(direct_method.drive, compiled, width)
    return advance, np.array([*writer.constants, 0.0])


def _thinning(writer: Writer, stops: list[tuple[Expression, str]]) -> str:
    network, bounder = writer.network, BoundWriter(writer)
    for reaction in network.reactions:
        writer.add_rate(network.with_noise(reaction.rate), reaction.needs)
    parts = {"rates": writer.take_lines()}
    for condition, outcome in stops:
        writer.lines.append(f"if {writer.value(condition)} != 0: return {outcome}")
    parts["outcomes"] = writer.take_lines()
    for reaction in network.reactions:
        bounder.add_rate(network.with_noise(reaction.rate), reaction.needs)
    parts["bounds"] = writer.take_lines()
    bounder.add_signals()
    return _THINNING.format(
        **parts,
        signals=writer.take_lines(),
        signal_count=len(bounder.signals),
        reactions=len(network.reactions),
        fire="fire_bursty" if network.statements.has_bursts else "fire_fixed",
    )


@lru_cache(maxsize=1)
def _fingerprint() -> str:
    """Named in the source, so that two versions of the package do not share their files."""
    modules = (batch, direct_method, thinning, intervals, random, evaluator, compiling)
    texts = (Path(str(module.__file__)).read_bytes() for module in modules)
    return hashlib.sha256(b"".join(texts)).hexdigest()[:16]


_load = lru_cache(maxsize=MOST_LOADED)(load_kernel)
