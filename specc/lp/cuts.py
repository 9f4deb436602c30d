"""A growing pool of cuts."""

import numpy as np

from specc.arrays import Floats


class Cuts:
    """Each cut `(a, g, level)` says `a θ + g · state ≥ level`: a is 1 for optimality, 0 for feasibility.

    A cut is a column of `table`, so that pricing runs along memory. `used` is an array so that
    compiled code can add a cut too.
    """

    def __init__(self, width: int) -> None:
        self.table: Floats = np.zeros((width, 8))
        self.used = np.zeros(1, np.int64)

    def __len__(self) -> int:
        return int(self.used[0])

    @property
    def columns(self) -> Floats:
        return self.table[:, : len(self)]

    def reserve(self, count: int) -> None:
        """Make room for so many more cuts."""
        if (end := self.used.item() + count) > self.table.shape[1]:
            # An odd number of cache lines a row, so that the rows do not evict each other.
            table = np.zeros((len(self.table), end * 3 // 32 * 16 + 24))
            table[:, : len(self)] = self.columns
            self.table = table

    def extend(self, columns: Floats) -> None:
        self.reserve(columns.shape[1])
        self.table[:, len(self) : len(self) + columns.shape[1]] = columns
        self.used[0] += columns.shape[1]

    def take(self) -> Floats:
        """Empty the pool, and return what it held."""
        columns = self.columns.copy()
        self.used[0] = 0
        return columns

    def shortfalls(self, point: Floats) -> Floats:
        """By how much (θ, state) misses each cut."""
        columns = self.columns
        return np.asarray(columns[-1] - point @ columns[:-1])
