"""What a sparse basis keeps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from specc.arrays import Flags, Floats, Integers
from specc.lp.jit import Zeros
from specc.lp.simplex.state import Indexes, Simplex

RANK, ETAS, EFFORT, REMEMBERED = range(4)
"""`tallies`: the places in the basis, the updates since it was factored, the work that they have added to
the solves since, and how many bases have been remembered."""

LOWER, UPPER, LOWER_ROWS, UPPER_ROWS, UPDATES = range(5)
"""The matrices in `starts`, `places` and `factors`: L and U by columns, L and U by rows, and the updates."""

ROW, COLUMN, OTHER = range(3)
"""The vectors in `work` and `bits`."""

ASLEEP, OPEN = -2, -1
"""In `place_of`: a row that is left out, and one that awaits its pivot."""

MOST_ETAS = 400
SPARE_CUTS = 24
SKETCH = 128


class Factored(Simplex):
    """The rows that are awake, and the basic variables, are numbered by their place in the order of pivots.

    In that order the basis is L U D, and then the updates. L and U have ones on their diagonals.
    """

    # The matrix by rows.
    row_start: Indexes
    row_entries: Indexes
    row_columns: Indexes
    jitter: Floats  # a fixed random number for each variable, from 1 to 2
    # The factors.
    tallies: Integers
    place_of: Indexes
    row_at: Indexes
    position: Indexes  # of each basic variable
    starts: Indexes
    places: Indexes
    factors: Floats
    filled: Integers  # a bit for each line of L and U that has entries
    reciprocals: Floats  # of D
    eta_places: Indexes  # for a new row, the complement
    eta_reciprocals: Floats
    # The choice of a row.
    weights: Floats  # by variable
    merits: Integers
    last_bound: Integers  # when each row's slack was last nonbasic
    # Earlier optima.
    sketch: NDArray[np.float32]
    sketches: NDArray[np.float32]
    past_bases: NDArray[np.int16]
    past_weights: NDArray[np.float32]  # of the basic variables, in order
    past_pools: Integers  # how many cuts there were
    past_cuts: Indexes  # their count, and their places in the pool
    # Scratch. `work`, `bits` and `marked` are zero between uses.
    work: Floats
    bits: Integers
    listed: Indexes
    keys: Integers
    marked: Flags
    reached: Indexes
    open_counts: Indexes

    def __init__(self, shared: dict[str, Any], own: dict[str, Any]) -> None:
        (rows,), (variables,), (cuts,) = own["rhs"].shape, own["at"].shape, own["binding_numbers"].shape
        order = np.argsort(shared["row_of"], kind="stable")
        by_rows = {
            "row_start": np.searchsorted(shared["row_of"][order], np.arange(rows + 1)).astype(np.int32),
            "row_entries": order.astype(np.int32),
            "row_columns": shared["column_of"][order],
            "jitter": 1 + np.random.default_rng(0).random(variables),
        }
        capacity = 6 * len(order) + 24 * rows + 2 * cuts * min(rows, 2 * cuts)
        bases = int(np.clip(1_000_000 // variables, 32, 128))
        own = own | {
            "tallies": Zeros((4,), np.int64),
            **dict.fromkeys(("place_of", "row_at"), Zeros((rows,), np.int32)),
            **dict.fromkeys(("position", "reached", "open_counts"), Zeros((variables + 1,), np.int32)),
            "reciprocals": Zeros((rows,)),
            "merits": Zeros((rows,), np.int64),
            "keys": Zeros((variables + 1,), np.int64),
            "weights": Zeros((variables,)),
            "last_bound": Zeros((rows,), np.int64),
            "work": Zeros((3, rows)),
            "bits": Zeros((3, rows // 64 + 1), np.int64),
            "filled": Zeros((4, rows // 64 + 1), np.int64),
            "listed": Zeros((3, rows + 1), np.int32),
            "marked": Zeros((variables,), bool),
            "eta_places": Zeros((MOST_ETAS,), np.int32),
            "eta_reciprocals": Zeros((MOST_ETAS,)),
            "starts": Zeros((5, max(rows, MOST_ETAS) + 2), np.int32),
            "places": Zeros((5, capacity), np.int32),
            "factors": Zeros((5, capacity)),
            "sketch": Zeros((SKETCH,), np.float32),
            "sketches": Zeros((bases, SKETCH), np.float32),
            "past_bases": Zeros((bases, variables), np.int16),
            "past_weights": Zeros((bases, rows + 1), np.float32),
            "past_pools": Zeros((bases,), np.int64),
            "past_cuts": Zeros((bases, cuts + 1), np.int32),
        }
        super().__init__(shared | by_rows, own)

    @staticmethod
    def cut_rows(touched: int) -> int:
        """A cut that has become slack stays until the basis is factored again."""
        return touched + 1 + SPARE_CUTS
