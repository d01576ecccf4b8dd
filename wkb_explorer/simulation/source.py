"""Writes and compiles the part of the simulator that depends on a model's structure.

No text of the user's is copied: species become `x[0]`, `x[1]`, … and whatever depends only on
parameters becomes `c[0]`, `c[1]`, …, whose values are passed at run time. Changing a value
therefore never recompiles. The source is stored under its hash, so numba can cache it on disk.
"""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np
from platformdirs import user_cache_path

from .. import compiling
from ..arrays import Floats
from ..reactions import programs
from ..reactions.expressions import (
    TIME,
    Expression,
)
from ..reactions.network import Network
from . import gillespie, intervals, random, thinning
from .writing import BoundWriter, Writer

Advance = Callable[[gillespie.Plan, gillespie.Runs, int, int, int], int]

_TEMPLATE = """\
# Written by wkb_explorer for kernels {fingerprint}. It is safe to delete.
import numpy as np

from wkb_explorer.compiling import inlined, kernel
from wkb_explorer.reactions.programs import gap
from wkb_explorer.simulation import intervals as iv
from wkb_explorer.simulation.gillespie import AVOIDED, IN_TARGET, ROUNDING, RUNNING, advance, {fire}
from wkb_explorer.simulation.thinning import advance_changing


@inlined
def rates(x, c, {changing}sums):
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
"""

_CONSTANT = """

@kernel
def advance_runs(plan, runs, first, last, allowance):
    return advance(rates, outcome_at, choose, {fire}, plan, runs, first, last, allowance)
"""

_CHANGING = """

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
def advance_runs(plan, runs, first, last, allowance):
    return advance_changing(
        rates, bound_signals, bound, outcome_at, choose, {fire}, {signal_count},
        plan, runs, first, last, allowance,
    )
"""

_loading = threading.Lock()


def simulator(
    network: Network, target: Expression | None, avoid: Expression | None
) -> tuple[Advance, Floats]:
    """The compiled kernel for this structure, and the constants for these values."""
    writer = Writer(network)
    for reaction in network.reactions:
        writer.add_rate(network.with_noise(reaction.rate), reaction.needs)
    rates = writer.take_lines()
    for condition, outcome in ((target, "IN_TARGET"), (avoid, "AVOIDED")):
        if condition is not None:
            test = writer.value(condition)
            writer.lines.append(f"if {test} != 0: return {outcome}")
    outcomes = writer.take_lines()
    bounds = _bounds(writer) if network.noises or TIME in network.used_by_rates else {}
    source = (_TEMPLATE + (_CHANGING if bounds else _CONSTANT)).format(
        **bounds,
        changing="t, z, " if bounds else "",
        fingerprint=_fingerprint(),
        rates=rates,
        outcomes=outcomes,
        reactions=len(network.reactions),
        fire="fire_bursty" if network.statements.has_bursts else "fire_fixed",
    )
    with _loading:
        return _load(source), np.array(writer.constants, dtype=float)


def _bounds(writer: Writer) -> dict[str, object]:
    bounder = BoundWriter(writer)
    for reaction in writer.network.reactions:
        bounder.add_rate(writer.network.with_noise(reaction.rate), reaction.needs)
    bounds = writer.take_lines()
    bounder.add_signals()
    return {"bounds": bounds, "signals": writer.take_lines(), "signal_count": len(bounder.signals)}


@cache
def _fingerprint() -> str:
    """numba does not notice changes to inlined code from other files, so the source names it."""
    modules = (gillespie, thinning, intervals, random, programs, compiling)
    texts = (Path(str(module.__file__)).read_bytes() for module in modules)
    return hashlib.sha256(b"".join(texts)).hexdigest()[:16]


def _cache_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR")
    return Path(root, "wkb-explorer") if root else user_cache_path("wkb-explorer")


@cache
def _load(source: str) -> Advance:
    name = f"wkb_kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = _stored(name, source) or f"<{name}>"
    exec(compile(source, module.__file__, "exec"), module.__dict__)
    advance_runs: Advance = module.advance_runs
    return advance_runs


def _stored(name: str, source: str) -> str | None:
    """The path of a file that holds the source, or None where none can be written."""
    try:
        path = _cache_folder() / f"{name}.py"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            # Another process may be writing the same file, so it must appear whole.
            with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as draft:
                draft.write(source)
            os.replace(draft.name, path)
    except (OSError, RuntimeError):
        return None
    return str(path)
