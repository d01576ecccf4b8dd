"""Nested dissection: an order of elimination in which few new rates appear.

A set of states is cut in two by a slab that no jump crosses. Both halves come first, and the slab
last. States are eliminated in blocks, and a block touches only the later states on its border.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Integers
from ..compiling import kernel

# Empirical: no more states than this are left uncut, and a slab is split into blocks of this many.
_LEAF, _BLOCK = 20, 96
_BLOCKS_PER_REPORT = 4000  # about a tenth of a second in three dimensions
_LEAST_SLABS = 1.5  # in a narrower set, the slab would hold most of the states


class EliminationOrder(NamedTuple):
    """Block s holds the positions from `ends[s]` to `ends[s + 1]`.

    It takes over the leftover rates of the `children[s]` latest blocks that still have any.
    Its border is `borders[border_ends[s] : border_ends[s + 1]]`.
    """

    ends: Integers
    children: Integers
    borders: Integers
    border_ends: Integers


def dissect(counts: Integers, reach: Integers, last: int) -> tuple[Integers, Integers, Integers]:
    """The order of the states, and the `ends` and `children` of the blocks.

    `reach` is the longest jump along each axis. The state `last` is a final block of its own.
    """
    order = np.delete(np.arange(len(counts)), last)
    ends, children = _dissect(np.ascontiguousarray(counts.T), np.maximum(reach, 1), order)
    ends, children = np.append(ends, [len(order), len(counts)]), np.append(children, len(order) > 0)
    return np.append(order, last), ends, children


def plan(
    ends: Integers, children: Integers, links: csr_array, report: Callable[[float], None]
) -> EliminationOrder:
    """The blocks with their borders. `links` joins each position to its later neighbours."""
    pattern = links.indptr.astype(np.int64), links.indices.astype(np.int64)
    size, blocks = ends[-1], len(children)
    borders, border_ends = np.empty(2 * size, np.int64), np.zeros(len(ends), np.int64)
    work, depth = (border_ends, np.full(size, -1), np.empty(blocks, np.int64)), 0
    for first in range(0, blocks, _BLOCKS_PER_REPORT):
        report(first / blocks)
        last = min(first + _BLOCKS_PER_REPORT, blocks)
        borders, depth = _find_borders(ends, children, *pattern, borders, *work, depth, first, last)
    return EliminationOrder(ends, children, borders[: border_ends[-1]].copy(), border_ends)


def costs(blocks: EliminationOrder) -> tuple[Integers, Floats]:
    """The numbers that each block stores, and the operations that it takes."""
    size, border = np.diff(blocks.ends), np.diff(blocks.border_ends)
    return size * (size + 2 * border + 1), 2.0 * size * (size + border) ** 2


@kernel
def _dissect(counts: Integers, reach: Integers, order: Integers) -> tuple[Integers, Integers]:
    """Sorts `order` in place, and returns each block's start and its number of children."""
    starts, children = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    found, waiting = len(order), [(0, len(order))]
    while len(waiting) and len(order):
        first, end = waiting.pop()
        axis, level = _thinnest_slab(counts, reach, order[first:end])
        slab, parts = first, 0
        for side in range(2 if axis >= 0 else 0):
            begin = slab
            for position in range(begin, end):
                count = counts[axis, order[position]]
                if (count >= level + reach[axis]) if side else (count < level):
                    order[slab], order[position] = order[position], order[slab]
                    slab += 1
            if slab > begin:
                waiting.append((begin, slab))
                parts += 1
        pieces = (end - slab + _BLOCK - 1) // _BLOCK
        for piece in range(pieces - 1, -1, -1):
            found -= 1
            starts[found] = slab + (end - slab) * piece // pieces
            children[found] = 1 if piece else parts
    return starts[found:], children[found:]


@kernel
def _thinnest_slab(counts: Integers, reach: Integers, states: Integers) -> tuple[int, int]:
    """The axis to cut across and the slab's lowest count. The axis is -1 if no cut helps."""
    axis, middle, level, best = -1, 0, 0, _LEAST_SLABS
    for candidate in range(len(counts) if len(states) > _LEAF else 0):
        low = high = counts[candidate, states[0]]
        for state in states:
            low, high = min(low, counts[candidate, state]), max(high, counts[candidate, state])
        slabs = (high - low + 1) / reach[candidate]
        if slabs > best:
            axis, level, best = candidate, high, slabs
            middle = (low + high + 1 - reach[candidate]) // 2
    if axis >= 0:  # the slab begins at a count that occurs, so it is never empty
        for state in states:
            if middle <= counts[axis, state] < level:
                level = counts[axis, state]
    return axis, level


@kernel
def _find_borders(
    ends: Integers,
    children: Integers,
    rows: Integers,
    columns: Integers,
    borders: Integers,
    border_ends: Integers,
    seen_by: Integers,
    open_blocks: Integers,
    depth: int,
    first_block: int,
    end_block: int,
) -> tuple[Integers, int]:
    """The symbolic factorisation of these blocks. Returns the longer `borders`, and the new depth.

    A border holds the later positions that the block or the borders of its children touch.
    `open_blocks` is a stack, of this `depth`, of the blocks that have no parent yet.
    """
    size = ends[-1]
    for block in range(first_block, end_block):
        used, end = border_ends[block], ends[block + 1]
        if used + size > len(borders):
            borders = np.concatenate((borders, borders))
        for source in range(children[block] + 1):
            if source:
                depth -= 1
                child = open_blocks[depth]
                touched = borders[border_ends[child] : border_ends[child + 1]]
            else:
                touched = columns[rows[ends[block]] : rows[end]]
            for position in touched:
                if position >= end and seen_by[position] != block:
                    seen_by[position], borders[used] = block, position
                    used += 1
        borders[border_ends[block] : used].sort()
        border_ends[block + 1], open_blocks[depth] = used, block
        depth += 1
    return borders, depth
