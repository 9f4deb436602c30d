"""The simplex's data: a scaled stage LP laid out in flat arrays, and the basis kept between solves."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from specc.arrays import Flags, Floats, Integers
from specc.lp.problem import COST, ENTRY, StageLP
from specc.lp.simplex.merit_order import Piece, Segment, ranked, segments

Indexes = NDArray[np.uint32]
"""Unsigned, so that compiled code need not allow for negative indexes."""

SIZE, AGE, NEAR, CLOCK, CREDIT, PIVOTS = range(6)
"""`counts`: rows of the basis (0 before the first solve), pivots since it was inverted, cuts in the working
set, solves, how many pool cuts may be priced, and all pivots."""

WORKING_SET = 64
LARGEST_MERGED = 1e7
"""A larger bound would swamp the digits of the other pieces."""


class Simplex(NamedTuple):
    """`entries @ x + slacks = rhs`. The variables are the columns, then a slack per row and binding cut.

    The first `touched` columns are those of the cuts. Variable j has the breakpoints `first[j]` up to
    `first[j + 1]`. It is nonbasic on breakpoint `at[j]`, or basic on the segment that starts there.
    """

    height: int
    width: int
    touched: int
    history: int
    money: float
    start: Indexes
    row_of: Indexes
    column_of: Indexes
    first: Indexes
    base: Floats
    input_factors: Floats
    changes: Integers  # kind, and column or entry
    # The way back to the user's columns.
    original: Indexes
    units: Floats
    piece_start: Indexes
    piece_columns: Integers
    piece_values: Floats  # x at the low end and at the high end, and x per unit of the row
    segment_piece: Indexes
    segment_others: Floats
    # What an outcome may change.
    entries: Floats
    points: Floats
    slopes: Floats  # to the left and to the right of each breakpoint
    rhs: Floats
    # The basis.
    counts: Integers
    at: Indexes
    basis: Indexes
    is_basic: Flags
    x: Floats
    prices: Floats  # what the duals pay for each variable; those of the slacks are the duals
    inverse: Floats
    rest: Floats  # the rhs less the nonbasic variables
    binding: Floats  # a scaled cut per row
    # The working set of cuts, with their levels under this outcome's history.
    near: Floats
    near_levels: Floats
    stamps: Integers
    point: Floats
    # Scratch.
    alpha: Floats
    column: Floats
    candidates: Indexes
    ratios: Floats
    shortfalls: Floats

    def fresh(self) -> "Simplex":
        """A solver of its own, which shares the arrays that never change."""
        own = self._fields[self._fields.index("entries") :]
        return self._replace(**{name: getattr(self, name).copy() for name in own})


def simplex_form(lp: StageLP) -> Simplex:
    scaled, (height, count) = lp.scaled, lp.matrix.shape
    pieces = _pieces(lp)
    merged = {piece.column for row in pieces for piece in row}
    original = list(dict.fromkeys([*lp.cut_columns.tolist(), *(j for j in range(count) if j not in merged)]))
    width, touched = len(original), len(lp.cut_columns)
    place = np.zeros(count, np.int64)
    place[original] = np.arange(width)

    # An entry that changes gets a place in the matrix, and is written before each solve.
    kinds, changed_rows, changed_columns = lp.changes.T
    matrix, entry = coo_array(scaled.matrix[:, original]), kinds == ENTRY
    rows = np.concatenate([matrix.row, changed_rows[entry]])
    columns = np.concatenate([matrix.col, place[changed_columns[entry]]])
    order = np.argsort(columns, kind="stable")
    targets = place[changed_columns]
    targets[entry] = np.argsort(order)[matrix.nnz :]

    moving = set(changed_columns[~entry & (kinds != COST)].tolist())
    cut_slacks = [[Segment(-inf, 0.0, 0.0)]] * (touched + 1)
    variables = [_column(scaled, j, j in moving) for j in original] + [*map(segments, pieces), *cut_slacks]
    flat = [piece for row in pieces for piece in row]
    room, total = height + len(cut_slacks), len(variables)
    near = WORKING_SET + 2 * touched
    return Simplex(
        height=height,
        width=width,
        touched=touched,
        history=lp.history,
        money=lp.scales.money,
        start=_indexes(np.searchsorted(columns[order], np.arange(width + 1))),
        row_of=_indexes(rows[order]),
        column_of=_indexes(columns[order]),
        entries=np.concatenate([matrix.data, np.zeros(entry.sum())])[order],
        input_factors=lp.input_factors,
        changes=np.column_stack([kinds, targets]).astype(np.int64, order="C"),
        original=_indexes(original),
        units=lp.scales.columns[original],
        piece_start=_indexes(np.cumsum([0, *map(len, pieces)])),
        piece_columns=np.array([piece.column for piece in flat], np.int64),
        piece_values=np.array([_piece_values(lp, piece) for piece in flat]).reshape(-1, 3),
        **_breakpoints(variables),
        counts=np.zeros(6, np.int64),
        at=np.zeros(total, np.uint32),
        basis=np.zeros(room, np.uint32),
        is_basic=np.zeros(total, bool),
        candidates=np.zeros(total + 1, np.uint32),
        inverse=np.zeros((room, room)),
        binding=np.zeros((len(cut_slacks), lp.cut_width)),
        near=np.zeros((lp.cut_width, near)),
        near_levels=np.zeros(near),
        stamps=np.zeros(near, np.int64),
        point=np.zeros(lp.cut_width),
        shortfalls=np.zeros(max(near, 512)),
        x=np.zeros(total + 1),
        prices=np.zeros(total + 1),
        alpha=np.zeros(total + 1),
        ratios=np.zeros(total + 1),
        rhs=np.zeros(room),
        rest=np.zeros(room),
        column=np.zeros(room),
    )


def _indexes(values: Any) -> Indexes:
    return np.array(values, np.uint32)


def _pieces(lp: StageLP) -> list[list[Piece]]:
    """For each row, its slack and the columns that can be merged with it."""
    scaled = lp.scaled
    matrix = scaled.matrix.tocsc()
    matrix.eliminate_zeros()
    alone = np.diff(matrix.indptr) == 1
    alone[lp.cut_columns] = alone[lp.changes[:, 2]] = False
    rows = [[] if equal else [Piece(0.0, -inf, 0.0)] for equal in lp.equality]
    slacks = [list(row) or [Piece(0.0, 0.0, 0.0)] for row in rows]
    columns = np.flatnonzero(alone)
    places = matrix.indptr[columns]
    data = (
        matrix.indices[places],
        matrix.data[places],
        *(v[columns] for v in (scaled.cost, scaled.lower, scaled.upper)),
    )
    for column, row, coefficient, cost, lower, upper in zip(
        *(v.tolist() for v in (columns, *data)), strict=True
    ):
        low, high = sorted((coefficient * lower, coefficient * upper))
        finite = [abs(end) for end in (low, high) if abs(end) < inf]
        if lower <= upper and finite and max(finite) <= LARGEST_MERGED and 1e-3 < abs(coefficient) < 1e3:
            rows[row].append(Piece(cost / coefficient, low, high, column, coefficient))
    return [
        row if row and segments(row) else slack for row, slack in zip(map(ranked, rows), slacks, strict=True)
    ]


def _piece_values(lp: StageLP, piece: Piece) -> tuple[float, float, float]:
    if piece.column < 0:
        return 0.0, 0.0, 0.0
    ends = lp.lower[piece.column], lp.upper[piece.column]
    low, high = ends if piece.coefficient > 0 else ends[::-1]
    return low, high, lp.scales.columns[piece.column] / piece.coefficient


def _column(scaled: StageLP, column: int, moving: bool) -> list[Segment]:
    """A column that is or may become free gets a finite breakpoint to rest on."""
    cost, lower, upper = scaled.cost[column], scaled.lower[column], scaled.upper[column]
    if moving or (lower == -inf and upper == inf):
        return [Segment(lower, 0.0, cost), Segment(0.0, upper, cost)]
    return [Segment(lower, upper, cost)]


def _breakpoints(variables: list[list[Segment]]) -> dict[str, Any]:
    """A variable's last breakpoint repeats its last segment, so that its cost can be read there too."""
    table = np.array([segment for variable in variables for segment in (*variable, variable[-1])])
    starts, ends, slopes, base, piece, others = table.T.copy()
    first = np.cumsum([0, *(len(variable) + 1 for variable in variables)])
    left, right, last = np.roll(slopes, 1), slopes, first[1:] - 1
    starts[last], left[first[:-1]], right[last] = ends[last], -inf, inf
    return {
        "first": _indexes(first),
        "points": starts,
        "slopes": np.column_stack([left, right]),
        "base": base,
        "segment_piece": _indexes(piece),
        "segment_others": others,
    }
