"""Charging a reduced cost against a bound that the rows imply.

Such a bound moves with the right-hand side, so it cannot stand in a cut as a constant. The row that implies
it gets a little more dual instead, which hands the reduced cost on to columns that do have bounds.
"""

import numpy as np

from specc.arrays import Floats
from specc.lp.proof.batch import Batch

MOST_ROUNDS = 20
FAR = 1e6
"""A bound beyond so many units is worth replacing too."""


def with_implied_bounds(batch: Batch, duals: Floats) -> Floats:
    """Duals of a batch's one LP that give no reduced cost a sign which only an implied bound can bear."""
    matrix, duals = batch.matrix(), duals.copy()
    reduced = batch.cost[0] - duals @ matrix
    for row, column, entry, lowers in reversed(_implications(batch, duals)):
        if reduced[column] > 0 if lowers else reduced[column] < 0:
            step, span = reduced[column] / entry, slice(*matrix.indptr[row : row + 2])
            duals[row] += step
            reduced[matrix.indices[span]] -= step * matrix.data[span]
    return duals


def _implications(batch: Batch, duals: Floats) -> list[tuple[int, int, float, bool]]:
    """Row, column, entry and whether it is a lower bound. Each rests on stated bounds and earlier ones."""
    entries = batch.matrix().tocoo()
    # A row that binds may give up some of its dual, as if it were an equality.
    both_ways = (batch.equality | (duals > 0))[entries.row]
    rows, columns, values = (
        np.concatenate([v, v[both_ways]]) for v in (entries.row, entries.col, entries.data)
    )
    turned = np.arange(len(rows)) >= entries.nnz
    sides, lowers = 2 * rows + turned, ((values > 0) != turned).astype(np.int64)
    known = abs(np.array([batch.upper[0], batch.lower[0]])) < FAR
    found: list[tuple[int, int, float, bool]] = []
    for _ in range(MOST_ROUNDS):
        missing = ~known[1 - lowers, columns]
        others_bounded = np.bincount(sides, missing)[sides] == missing
        new = np.flatnonzero(others_bounded & ~known[lowers, columns])
        if not len(new):
            break
        new = new[np.argsort(-abs(values[new]), kind="stable")]
        new = new[np.unique(2 * columns[new] + lowers[new], return_index=True)[1]]
        known[lowers[new], columns[new]] = True
        found += zip(*(part[new].tolist() for part in (rows, columns, values, lowers > 0)), strict=True)
    return found
