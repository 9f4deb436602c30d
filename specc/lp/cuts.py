"""A growing pool of cuts."""

import numpy as np

from specc.arrays import Floats, Integers


class Cuts:
    """Each cut `(a, g, level)` says `a θ + g · state ≥ level`: a is 1 for optimality, 0 for feasibility.

    A cut is a column of `table`, so that pricing runs along memory.
    """

    def __init__(self, width: int) -> None:
        self.table: Floats = np.zeros((width, 8))
        self._used = 0
        self.trusted: Floats = np.zeros((width, 0))
        """Columns like feasibility cuts, around the states where the cuts are known to be good.

        They are not valid, so they hold only for the policy's decisions, and never for a bound.
        """
        self.plan: Floats = np.zeros((0, 0))
        """The decisions at the nodes of a tree that was solved whole, as in `stage/plans.py`."""

    def __len__(self) -> int:
        return self._used

    @property
    def columns(self) -> Floats:
        return self.table[:, : len(self)]

    def reserve(self, count: int) -> None:
        """Make room for so many more cuts."""
        if (end := self._used + count) > self.table.shape[1]:
            # An odd number of cache lines a row, so that the rows do not evict each other.
            table = np.zeros((len(self.table), end * 3 // 32 * 16 + 24))
            table[:, : len(self)] = self.columns
            self.table = table

    def extend(self, columns: Floats) -> None:
        self.reserve(columns.shape[1])
        self.table[:, len(self) : len(self) + columns.shape[1]] = columns
        self._used += columns.shape[1]

    def keep(self, places: Integers) -> None:
        """Drop all other cuts. A solver that has seen the pool must not be used again."""
        kept, self._used = self.columns[:, places], 0
        self.table = np.zeros((len(self.table), 8))
        self.extend(kept)

    def with_columns(self, columns: Floats) -> "Cuts":
        """A copy with more cuts."""
        pool = Cuts(len(self.table))
        pool.extend(np.hstack([self.columns, columns]))
        return pool

    def heights(self, states: Floats) -> Floats:
        """The least θ that the optimality cuts allow at each state; −inf if there are none."""
        columns, step = self.columns, 1 + 50_000 // (1 + len(self))
        if np.count_nonzero(columns[0]) < len(self):
            columns = columns[:, columns[0] > 0]
        found = np.empty(len(states))
        for k in range(0, len(states), step):  # A block at a time stays in the cache.
            found[k : k + step] = planes(columns, states[k : k + step]).max(axis=0, initial=-np.inf)
        return found

    def shortfalls(self, point: Floats) -> Floats:
        """By how much (θ, state) misses each cut."""
        columns = self.columns
        return np.asarray(columns[-1] - point @ columns[:-1])


def planes(cuts: Floats, states: Floats) -> Floats:
    """The θ that each optimality cut, a column, asks for at each state: a table of cut × state."""
    points = np.empty((len(states), len(cuts) - 1))
    points[:, :-1], points[:, -1] = -states, 1.0
    # The longer side runs along memory, where sums and maxima are quickest.
    return (points @ cuts[1:]).T if cuts.shape[1] > len(states) else cuts[1:].T @ points.T
