"""Subtraction-free (GTH) elimination of a sparse master equation, by the multifrontal method.

A block has rates A among its states, B to its border and out of the system, and C from its border.
With M the mean times spent in the block per visit, X = M B says where a visit ends, and the border
gains the rates C X. M comes from the pivots of Grassmann, Taksar and Heyman (1985), which are sums
of rates. Nothing is ever subtracted, so tiny rates keep their relative accuracy.
"""

import numpy as np
from numba import float64
from numba.typed import List
from scipy.sparse import coo_array, csr_array

from ..arrays import Floats, Integers
from ..compiling import kernel
from ..progress import reporting
from .dissection import EliminationOrder, costs, dissect, plan
from .limits import too_large
from .memory import available_bytes

_MAX_OPERATIONS = 3e12  # a few minutes
_BETWEEN_REPORTS = 1e9  # operations: about a tenth of a second
_BLOCK_OVERHEAD = 2e5  # what a small block costs beyond its arithmetic, in operations
_FRONTS = 3  # the square arrays of the widest border that are held at once
_UNDERFLOW = 1e-305  # smaller numbers are set to zero, since subnormal ones are very slow

Rows = tuple[Integers, Integers, Floats]


class Elimination:
    """The factors of -Q, for `rates` between states with `counts`, and `exits` out of the system.

    With `until_reference`, a run also ends when it is in the state `reference`, which is
    eliminated last.
    """

    def __init__(self, counts: Integers, rates: coo_array, exits: Floats, reference: int) -> None:
        with reporting("Ordering the states") as report:
            reach = [np.abs(n[rates.row] - n[rates.col]).max(initial=1) for n in counts.T]
            report(0.1)
            self._order, ends, children = dissect(counts, np.array(reach), reference)
            report(0.3)
            position = np.empty_like(self._order)
            position[self._order] = np.arange(len(counts))
            rows, columns = position[rates.row], position[rates.col]
            ahead = _rows(rows, columns, len(counts))
            report(0.5)
            self._sides = ahead, _rows(columns, rows, len(counts))
            report(0.6)
            pairs = np.minimum(rows, columns), np.maximum(rows, columns)
            links = csr_array((1.0 * (rows != columns), pairs), rates.shape)
            self._plan = plan(ends, children, links, lambda share: report((3 + share) / 4))
        stored, operations = costs(self._plan)
        self._offsets = np.append(0, np.cumsum(stored))
        self.size = int(self._offsets[-1])
        needed = 8.0 * (self.size + _FRONTS * np.diff(self._plan.border_ends).max() ** 2)
        if operations.sum() > _MAX_OPERATIONS:
            raise too_large(len(counts), f"which take {operations.sum():.1g} operations")
        if needed > (free := available_bytes()):
            reason = f"which take {needed / 1e9:.2g} GB, and {free / 1e9:.2g} GB can be spared"
            raise too_large(len(counts), reason, is_memory=True)
        self._operations = np.cumsum(operations + _BLOCK_OVERHEAD)
        self.refactorise(rates.data, exits)

    def refactorise(self, rates: Floats, exits: Floats) -> None:
        """Take new rates for the same jumps, in the same order. The plan is kept."""
        self._factors = np.zeros(self.size)
        ahead, behind = ((ends, columns, rates[jumps]) for ends, columns, jumps in self._sides)
        self._eliminate(ahead, behind, exits[self._order], self._operations)

    def _eliminate(self, ahead: Rows, behind: Rows, exits: Floats, done: Floats) -> None:
        stops = np.append(np.flatnonzero(np.diff(done // _BETWEEN_REPORTS)) + 1, len(done))
        leftovers, place = List.empty_list(float64[:, ::1]), np.empty(len(exits) + 1, np.int64)
        owners, first = np.empty(len(done), np.int64), 0
        with reporting("Solving the master equation") as report:
            for end in stops:
                work = leftovers, owners, place
                _factor(
                    self._plan,
                    self._offsets,
                    self._factors,
                    ahead,
                    behind,
                    exits,
                    *work,
                    first,
                    end,
                )
                report(done[end - 1] / done[-1])
                first = end

    def expectation(self, gain: Floats, until_reference: bool = False) -> Floats:
        """For a run from each state, the mean of ∫ gain dt, which is (-Q)^-1 gain."""
        return self._solve(gain, False, until_reference)

    def occupation(self, sources: Floats, until_reference: bool = False) -> Floats:
        """The mean time spent in each state by runs that start as `sources`: sources (-Q)^-1."""
        return self._solve(sources, True, until_reference)

    def _solve(self, given: Floats, is_transposed: bool, until_reference: bool) -> Floats:
        x, found = given[self._order].astype(float), np.empty(len(given))
        _substitute(self._plan, self._offsets, self._factors, x, is_transposed, until_reference)
        found[self._order] = x
        return found


def _rows(early: Integers, late: Integers, size: int) -> Rows:
    """The jumps with `early` < `late`, by rows: the rows' ends, the columns, and their numbers."""
    jumps = np.flatnonzero(early < late)
    jumps = jumps[np.argsort(early[jumps], kind="stable")]
    ends = np.append(0, np.cumsum(np.bincount(early[jumps], minlength=size)))
    return ends, late[jumps].astype(np.int64), jumps.astype(np.int32)


@kernel
def _parts(
    blocks: EliminationOrder, offsets: Integers, factors: Floats, block: int
) -> tuple[Integers, Floats, Floats, Floats]:
    """The block's border, and its M, X and C. The last column of X is for leaving the system."""
    border = blocks.borders[blocks.border_ends[block] : blocks.border_ends[block + 1]]
    k, b = blocks.ends[block + 1] - blocks.ends[block], len(border)
    own = factors[offsets[block] : offsets[block + 1]]
    split = k * (k + b + 1)
    return (
        border,
        own[: k * k].reshape(k, k),
        own[k * k : split].reshape(k, b + 1),
        own[split:].reshape(b, k),
    )


@kernel
def _factor(
    blocks: EliminationOrder,
    offsets: Integers,
    factors: Floats,
    ahead: Rows,
    behind: Rows,
    exits: Floats,
    leftovers: list[Floats],
    owners: Integers,
    place: Integers,
    first_block: int,
    end_block: int,
) -> None:
    """Eliminate these blocks: M = (D - A)^-1 with D the total rates out, X = M B, and then C X.

    `leftovers` is a stack of the rates C X that the blocks in `owners` added to their borders.
    `place` is scratch space for the position of each state in the current block or its border.
    """
    for block in range(first_block, end_block):
        border, m, x, c = _parts(blocks, offsets, factors, block)
        first, k, b = blocks.ends[block], len(m), len(border)
        for i in range(k):
            place[first + i] = i
        for i in range(b):
            place[border[i]] = k + i
        top = np.zeros((k, k + b + 1))  # A and B side by side
        for i in range(k):
            top[i, k + b] = exits[first + i]
            for entry in range(ahead[0][first + i], ahead[0][first + i + 1]):
                top[i, place[ahead[1][entry]]] += ahead[2][entry]
            for entry in range(behind[0][first + i], behind[0][first + i + 1]):
                source = place[behind[1][entry]]
                if source < k:
                    top[source, i] += behind[2][entry]
                else:
                    c[source - k, i] += behind[2][entry]
        depth, rest = len(leftovers) - blocks.children[block], np.zeros((b, b + 1))
        while len(leftovers) > depth:
            child = owners[len(leftovers) - 1]
            theirs = blocks.borders[blocks.border_ends[child] : blocks.border_ends[child + 1]]
            _add_leftover(leftovers.pop(), theirs, place, top, c, rest)
        _visit_block(top, m, x)
        if b:
            gained = np.dot(c, x)
            for i in range(b):
                for j in range(b + 1):
                    rest[i, j] += gained[i, j] if gained[i, j] > _UNDERFLOW else 0.0
        leftovers.append(rest)
        owners[depth] = block


@kernel
def _add_leftover(
    leftover: Floats, theirs: Integers, place: Integers, top: Floats, c: Floats, rest: Floats
) -> None:
    """Add a child's rates to A and B in `top`, to C, and to the `rest` within the border."""
    k, size = len(top), len(theirs)
    at, own = np.full(size + 1, top.shape[1] - 1), 0
    for i in range(size):
        at[i] = place[theirs[i]]
        own += at[i] < k
    for i in range(own):
        for j in range(size + 1):
            top[at[i], at[j]] += leftover[i, j]
    for i in range(own, size):
        for j in range(own):
            c[at[i] - k, at[j]] += leftover[i, j]
        for j in range(own, size + 1):
            rest[at[i] - k, at[j] - k] += leftover[i, j]


@kernel
def _visit_block(top: Floats, m: Floats, x: Floats) -> None:
    """Fill in M and X by Gauss-Jordan elimination. Each pivot is a sum of the rates still left."""
    k, width = x.shape
    outward, leaving, row = np.empty((k, width)), np.zeros(k), np.empty(k)
    for i in range(k):
        for j in range(k):
            m[i, j] = top[i, j]
        for j in range(width):
            outward[i, j] = top[i, k + j]
            leaving[i] += outward[i, j]
    for p in range(k):
        pivot = leaving[p]
        for j in range(p + 1, k):
            pivot += m[p, j]
        m[p, p] = 1.0
        for j in range(k):
            m[p, j] = row[j] = m[p, j] / pivot
        for i in range(k):
            rate = m[i, p]
            if i != p and rate != 0:
                m[i, p] = 0.0
                leaving[i] += rate * (leaving[p] / pivot)
                for j in range(k):
                    m[i, j] += rate * row[j]
    np.dot(m, outward, x)
    for i in range(k):
        for j in range(width):
            x[i, j] = 0.0 if x[i, j] < _UNDERFLOW else x[i, j]


@kernel
def _substitute(
    blocks: EliminationOrder,
    offsets: Integers,
    factors: Floats,
    y: Floats,
    is_transposed: bool,
    until_reference: bool,
) -> None:
    """Replace y by (-Q)^-1 y, or by y (-Q)^-1 if transposed, in block substitution.

    Going forwards, a block's part becomes M y and its border gains C M y. Going back, it gains X
    times the border's solution. Transposed, the border gains y X, and the part becomes
    (y + y_border C) M.
    """
    count = len(blocks.children) - until_reference
    for block in range(count):
        border, m, x, c = _parts(blocks, offsets, factors, block)
        own, passed = y[blocks.ends[block] : blocks.ends[block + 1]], np.zeros(len(border) + 1)
        if is_transposed:
            _add_product(passed, x, own, True)
        else:
            _multiply(m, own, False)
            _add_product(passed, c, own, False)
        for i in range(len(border)):
            y[border[i]] += passed[i]
    if until_reference:
        y[-1] = 0.0
    for block in range(count - 1, -1, -1):
        border, m, x, c = _parts(blocks, offsets, factors, block)
        own, known = y[blocks.ends[block] : blocks.ends[block + 1]], np.zeros(len(border) + 1)
        for i in range(len(border)):
            known[i] = y[border[i]]
        if is_transposed:
            _add_product(own, c, known, True)
            _multiply(m, own, True)
        else:
            _add_product(own, x, known, False)


@kernel
def _add_product(total: Floats, matrix: Floats, vector: Floats, is_transposed: bool) -> None:
    """total += matrix vector, or vector matrix if transposed."""
    for i in range(len(matrix)):
        if is_transposed:
            factor = vector[i]
            for j in range(matrix.shape[1]):
                total[j] += factor * matrix[i, j]
        else:
            gathered = 0.0
            for j in range(matrix.shape[1]):
                gathered += matrix[i, j] * vector[j]
            total[i] += gathered


@kernel
def _multiply(matrix: Floats, vector: Floats, is_transposed: bool) -> None:
    """Replace the vector by matrix vector, or by vector matrix if transposed."""
    before = vector.copy()
    vector[:] = 0.0
    _add_product(vector, matrix, before, is_transposed)
