"""What the simplex knows of an LP, and what it keeps between solves, whatever holds its basis."""

import numpy as np
from numpy.typing import NDArray

from specc.arrays import Flags, Floats, Integers
from specc.lp.jit import Packed

Indexes = NDArray[np.int32]

SIZE, AGE, NEAR, CLOCK, CREDIT, PIVOTS = range(6)
"""`counts`: the rows with the cuts among them, pivots since the basis was inverted, cuts in the working set,
solves, how many pool cuts may be priced, and all pivots."""

LEFT, RIGHT = 0, 1

WARM, REPRICE, INVERT, COLD = range(4)
"""How much has to be redone before pivoting."""

FAR = 1e9
"""Where a nonbasic variable stands in for an infinite bound. No answer with one there is certified."""


class Simplex(Packed):
    """`entries @ x + slacks = rhs`. The variables are the columns, then a slack per row and binding cut.

    The first `touched` columns are those of the cuts. Variable j has the breakpoints `first[j]` up to
    `first[j + 1]`. It is nonbasic on breakpoint `at[j]`, or basic on the segment that starts there.
    """

    height: int
    width: int
    touched: int
    history: int
    objective_scale: float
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
    piece_columns: Indexes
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
    binding: Floats  # a scaled cut per row
    binding_numbers: Indexes  # their places in the pool
    # The working set of cuts, with their levels under this outcome's history.
    near: Floats
    near_numbers: Indexes
    near_levels: Floats
    stamps: Integers
    point: Floats
    # Scratch.
    alpha: Floats
    column: Floats
    candidates: Indexes
    ratios: Floats
    shortfalls: Floats
