"""Writes the function that takes every lane of `direct_method.drive` forward, event by event."""

import re

from ...expressions.tree import Expression, Number
from .. import direct_method
from .formulas import Writer

_LEAST_WAIT = 1e-300  # so that a total rate of zero gives an infinite wait, and never 0/0

_FUNCTION = """

@callback("int64(CPointer(float64), CPointer(float64), int64)")
def compiled(f, constants, steps):
{constants}
    for step in range(steps):
        halted = 0
{passes}
        if halted:
            return step + 1
    return steps
"""


def stepper_source(writer: Writer, stops: list[tuple[Expression, str]], width: int) -> str:
    """The source of the stepper for `width` lanes. It returns the steps made until one halted.

    A step draws two numbers, takes the logarithm of one, and fires a reaction. These three short
    passes over the lanes overlap better in the processor than one long one.
    """
    species = len(writer.network.species)
    state = direct_method.COUNTS + species - direct_method.CLOCK

    def cell(row: int) -> str:
        return f"f[{row * width} + i]"

    def replace(row: int, old: str, new: str) -> str:
        return f"{cell(row + state)}, {cell(row)} = {old}, {new}"

    as_float = "np.uint64({}).view(np.float64)".format
    drawing = [
        *(f"w{i} = np.float64({cell(direct_method.STREAM + i)}).view(np.uint64)" for i in range(4)),
        f"{cell(direct_method.WAIT)}, n0, n1, n2, n3 = draw(w0, w1, w2, w3)",
        f"{cell(direct_method.PICK)}, n0, n1, n2, n3 = draw(n0, n1, n2, n3)",
        *(
            replace(direct_method.STREAM + i, as_float(f"w{i}"), as_float(f"n{i}"))
            for i in range(4)
        ),
    ]
    waiting = [
        f"{cell(direct_method.WAIT)} = {_LEAST_WAIT} - logarithm({cell(direct_method.WAIT)})"
    ]
    writer.lines += [f"x[{i}] = {cell(direct_method.COUNTS + i)}" for i in range(species)]
    writer.lines += [f"clock, due = {cell(direct_method.CLOCK)}, {cell(direct_method.DUE)}"]
    after = _one_event(writer, stops, cell(direct_method.WAIT), cell(direct_method.PICK))
    firing = [
        *writer.lines,
        f"{cell(direct_method.STATUS)}, {cell(direct_method.CHOSEN)} = status, chosen",
        f"halted |= np.float64(status*{cell(direct_method.IS_BUSY)}).view(np.int64)",
        replace(direct_method.CLOCK, "clock", "later"),
        *(replace(direct_method.COUNTS + i, f"x[{i}]", after[i]) for i in range(species)),
    ]
    passes = "\n".join(
        f"        for i in range({width}):\n" + "\n".join(" " * 12 + line for line in each)
        for each in (drawing, waiting, firing)
    )
    return _FUNCTION.format(
        constants="\n".join(f"    c_{i} = constants[{i}]" for i in range(len(writer.constants))),
        passes=re.sub(r"\b(x|c|sums)\[(\d+)\]", r"\1_\2", passes),  # these then live in registers
    )


def _one_event(
    writer: Writer, stops: list[tuple[Expression, str]], wait: str, pick: str
) -> list[str]:
    """Code with no branch that sets `later`, `status` and `chosen`. Returns the new counts."""
    network, lines = writer.network, writer.lines
    lines += ["total = least = status = chosen = 0.0", "passed = 1.0"]
    for reaction in network.reactions:
        writer.add_rate(reaction.rate, reaction.needs)
    lines += [f"later, pick = clock + {wait}/total, {pick}*total"]
    after = [f"x[{i}]" for i in range(len(network.species))]
    for index, reaction in enumerate(network.reactions):
        is_last = index + 1 == len(network.reactions)
        lines.append(
            "beyond = 0.0" if is_last else f"beyond = select(pick > sums[{index}], 1.0, 0.0)"
        )
        lines.append("fires, passed = passed - beyond, beyond")
        if any(jump.bursts for jump in reaction.jumps.values()):
            lines += ["status += IS_BURST*fires", f"chosen += {index}*fires"]
        for name, jump in reaction.jumps.items():
            i = network.species.index(name)
            lines.append(f"y{i} = {after[i]} + {writer.value(Number(jump.fixed))}*fires")
            after[i] = f"y{i}"
    lines += [
        "status = select(later > due, 1.0*IS_DUE, status)",
        "status = select((least >= -ROUNDING*total) & (total < np.inf), status, 1.0*BAD_RATE)",
    ]
    for condition, outcome in reversed(stops):
        lines.append(f"status = select({writer.value(condition)} != 0, 1.0*{outcome}, status)")
    return after
