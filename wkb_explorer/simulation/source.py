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
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np
from platformdirs import user_cache_path

from .. import compiling
from ..arrays import Floats
from ..reactions import programs
from ..reactions.expressions import COMPARISONS, Call, Expression, Name, Number, evaluate, names_in
from ..reactions.network import Network
from . import gillespie, random

Advance = Callable[[gillespie.Plan, gillespie.Runs, int, int, int], int]

_TEMPLATE = """\
# Written by wkb_explorer for kernels {fingerprint}. It is safe to delete.
import numpy as np

from wkb_explorer.compiling import inlined, kernel
from wkb_explorer.reactions.programs import gap
from wkb_explorer.simulation.gillespie import AVOIDED, IN_TARGET, ROUNDING, RUNNING, advance, {fire}


@inlined
def rates(x, c, sums):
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
def advance_runs(plan, runs, first, last, allowance):
    return advance(rates, outcome_at, choose, {fire}, plan, runs, first, last, allowance)
"""

_loading = threading.Lock()


def simulator(
    network: Network, target: Expression | None, avoid: Expression | None
) -> tuple[Advance, Floats]:
    """The compiled kernel for this structure, and the constants for these values."""
    writer = _Writer(network)
    for reaction in network.reactions:
        writer.add_rate(reaction.rate, reaction.needs)
    rates = writer.take_lines()
    for condition, outcome in ((target, "IN_TARGET"), (avoid, "AVOIDED")):
        if condition is not None:
            test = writer.value(condition)
            writer.lines.append(f"if {test} != 0: return {outcome}")
    source = _TEMPLATE.format(
        fingerprint=_fingerprint(),
        rates=rates,
        outcomes=writer.take_lines(),
        reactions=len(network.reactions),
        fire="fire_bursty" if network.statements.has_bursts else "fire_fixed",
    )
    with _loading:
        return _load(source), np.array(writer.constants, dtype=float)


class _Writer:
    """Turns expressions into straight-line code, one operation to a line."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.places = {name: f"x[{index}]" for index, name in enumerate(network.species)}
        self.lines: list[str] = []
        self.constants: list[float] = []
        self.rate_count = 0

    def take_lines(self) -> str:
        body, self.lines = "\n".join(f"    {line}" for line in self.lines), []
        return body

    def add_rate(self, rate: Expression, least_counts: Mapping[str, int]) -> None:
        value = self.value(rate)
        needs = [
            f"({self.places[name]} >= {self.value(Number(count))})"
            for name, count in least_counts.items()
        ]
        self.lines += [
            f"rate = {value}" + (f" if {' & '.join(needs)} else 0.0" if needs else ""),
            "least = min(least, rate)",
            "total += 0.0 if rate < 0 else rate",
            f"sums[{self.rate_count}] = total",
        ]
        self.rate_count += 1

    def value(self, expression: Expression) -> str:
        if self.is_constant(expression):
            self.constants.append(float(evaluate(expression, self.network.parameters)))
            return f"c[{len(self.constants) - 1}]"
        if isinstance(expression, Name):
            return self.places[expression.name]
        assert isinstance(expression, Call)
        code = self.operation(expression.operation, expression.arguments)
        self.lines.append(f"v{len(self.lines)} = {code}")
        return f"v{len(self.lines) - 1}"

    def is_constant(self, expression: Expression) -> bool:
        return self.places.keys().isdisjoint(names_in(expression))

    def operation(self, operation: str, arguments: tuple[Expression, ...]) -> str:
        match operation, arguments:
            case "power", (base, Number(exponent)) if exponent in range(1, 9):
                return " * ".join([self.value(base)] * int(exponent))
            case "product", _:
                return "1.0" + "".join(map(self.factor, arguments))
        parts = list(map(self.value, arguments))
        match operation:
            case "sum":
                return f"sum(({', '.join(parts)}))" if len(parts) > 50 else " + ".join(parts)
            case "negate":
                return f"-{parts[0]}"
            case "power":
                return f"{parts[0]} ** {parts[1]}"
            case "min" | "max":
                return f"{operation}({', '.join(parts)})"
            case "and" | "or":
                sign = " & " if operation == "and" else " | "
                return f"1.0 * ({sign.join(f'({part} != 0)' for part in parts)})"
            case "not":
                return f"1.0 * ({parts[0]} == 0)"
            case "piecewise":
                pairs = zip(parts[:-1:2], parts[1::2], strict=True)
                return "".join(f"{value} if {test} != 0 else " for value, test in pairs) + parts[-1]
        if operation in COMPARISONS:
            return f"1.0 * (gap({parts[0]}, {parts[1]}) {operation} 0)"
        return f"np.{operation}({parts[0]})"

    def factor(self, factor: Expression) -> str:
        if isinstance(factor, Call) and factor.operation == "invert":
            return f" / {self.value(factor.arguments[0])}"
        return f" * {self.value(factor)}"


@cache
def _fingerprint() -> str:
    """numba does not notice changes to inlined code from other files, so the source names it."""
    modules = (gillespie, random, programs, compiling)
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
