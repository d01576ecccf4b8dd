"""Writes and compiles the part of the simulator that depends on a model's structure.

No text of the user's is copied: species become `x[0]`, `x[1]`, … and whatever depends only on
parameters becomes `c[0]`, `c[1]`, …, whose values are passed at run time. Changing a value
therefore never recompiles. The source is stored under its hash, so numba can cache it on disk.
"""

import hashlib
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from .. import compiling
from ..arrays import Floats
from ..reactions import programs
from ..reactions.expressions import (
    TIME,
    Expression,
    Number,
)
from ..reactions.network import Network
from . import gillespie, intervals, lanes, random, thinning
from .writing import BoundWriter, Writer

Advance = Callable[[gillespie.Plan, gillespie.Runs, int, int, int], int]

_FEW_RUNS = 3  # for each thread

_HEAD = """\
# Written by wkb_explorer for kernels {fingerprint}. It is safe to delete.
import numpy as np

from wkb_explorer.compiling import callback, inlined, kernel
from wkb_explorer.reactions.programs import gap
from wkb_explorer.simulation import intervals as iv
from wkb_explorer.simulation.gillespie import AVOIDED, BAD_RATE, IN_TARGET, ROUNDING, RUNNING
from wkb_explorer.simulation.gillespie import fire_bursty, fire_fixed
from wkb_explorer.simulation.lanes import IS_BURST, IS_DUE, draw, logarithm
from wkb_explorer.simulation.thinning import advance_changing
"""

_STEPPER = """

@callback("int64(CPointer(float64), CPointer(float64), int64)")
def compiled(f, constants, steps):
{constants}
    for step in range(steps):
        halted = 0
        for i in range({lanes}):
{body}
        if halted:
            return step + 1
    return steps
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
    """The compiled kernel for this structure and about this many runs, and the values' constants."""
    writer = Writer(network)
    stops = [
        (each, name)
        for each, name in ((target, "IN_TARGET"), (avoid, "AVOIDED"))
        if each is not None
    ]
    is_changing = bool(network.noises) or TIME in network.used_by_rates
    width = lanes.LANES if runs > _FEW_RUNS else 1
    source = _thinning(writer, stops) if is_changing else _stepper(writer, stops, width)
    with _loading:
        compiled = _load(_HEAD.format(fingerprint=_fingerprint()) + source)
    advance = compiled if is_changing else partial(lanes.drive, compiled, width)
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


def _stepper(writer: Writer, stops: list[tuple[Expression, str]], width: int) -> str:
    """One event in each lane, with no branch. A single lane branches, which is quicker."""
    network, lines = writer.network, writer.lines

    def cell(row: int) -> str:
        return f"f[{row * width} + i]"

    words = [cell(lanes.STREAM + word) for word in range(4)]
    lines += [f"x[{i}] = {cell(lanes.COUNTS + i)}" for i in range(len(network.species))]
    lines += ["total = least = before = 0.0"]
    for reaction in network.reactions:
        writer.add_rate(reaction.rate, reaction.needs)
    lines += [
        f"first, a, b, p, q = draw({', '.join(f'np.float64({word}).view(np.uint64)' for word in words)})",
        "second, a, b, p, q = draw(a, b, p, q)",
        f"later = {cell(lanes.CLOCK)} - logarithm(first)/total if total > 0 else np.inf",
        "second *= total",
        "status = chosen = 0.0",
    ]
    after = [f"x[{i}]" for i in range(len(network.species))]
    for index, reaction in enumerate(network.reactions):
        lines += [
            f"fires = (before < second) & (second <= sums[{index}])",
            f"before = sums[{index}]",
        ]
        if any(jump.bursts for jump in reaction.jumps.values()):
            lines += [
                "status = 1.0*IS_BURST if fires else status",
                f"chosen = {index}.0 if fires else chosen",
            ]
        for name, jump in reaction.jumps.items():
            i = network.species.index(name)
            lines.append(
                f"y{i} = {after[i]} + ({writer.value(Number(jump.fixed))} if fires else 0.0)"
            )
            after[i] = f"y{i}"
    lines += [
        f"status = 1.0*IS_DUE if later > {cell(lanes.DUE)} else status",
        "status = status if (least >= -ROUNDING*total) & (total < np.inf) else 1.0*BAD_RATE",
    ]
    for condition, outcome in reversed(stops):
        lines.append(f"status = 1.0*{outcome} if {writer.value(condition)} != 0 else status")
    report = [
        f"{cell(row)} = {value}"
        for row, value in (
            (lanes.STATUS, "status"),
            (lanes.NEXT, "later"),
            (lanes.CHOSEN, "chosen"),
        )
    ]
    changes = [
        (cell(lanes.CLOCK), "later"),
        *((cell(lanes.COUNTS + i), value) for i, value in enumerate(after)),
    ]
    changes += [
        (word, f"np.uint64({name}).view(np.float64)")
        for word, name in zip(words, "abpq", strict=True)
    ]
    if width == 1:
        lines += ["if status != 0:", *(f"    {line}" for line in report), "    return step + 1"]
        lines += [f"{place} = {value}" for place, value in changes]
    else:
        lines += [*report, f"halted |= (status != 0) & ({cell(lanes.IS_BUSY)} != 0)"]
        for place, value in changes:
            lines += [f"old, new = {place}, {value}", f"{place} = old if status != 0 else new"]
    body = "\n".join(" " * 12 + line for line in lines)
    return _STEPPER.format(
        constants="\n".join(f"    c_{i} = constants[{i}]" for i in range(len(writer.constants))),
        lanes=width,
        body=re.sub(r"\b(x|c|sums)\[(\d+)\]", r"\1_\2", body),  # plain variables live in registers
    )


@cache
def _fingerprint() -> str:
    """numba does not notice changes to inlined code from other files, so the source names it."""
    modules = (gillespie, lanes, thinning, intervals, random, programs, compiling)
    texts = (Path(str(module.__file__)).read_bytes() for module in modules)
    return hashlib.sha256(b"".join(texts)).hexdigest()[:16]


def _cache_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR")
    return Path(root, "wkb-explorer") if root else user_cache_path("wkb-explorer")


@cache
def _load(source: str) -> Any:
    name = f"wkb_kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = _stored(name, source) or f"<{name}>"
    exec(compile(source, module.__file__, "exec"), module.__dict__)
    return module.compiled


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
