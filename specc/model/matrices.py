"""Matrices and bounds whose entries may differ by outcome.

An outcome is one row of a small table, `data`. Its columns are called slots, and slot 0 is always 1.
Everything that varies reads a slot, so an outcome that was never trained on is just one more row.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Flags, Floats, Integers

FEW_TERMS = 200
"""So many are added up sooner than a sparse matrix is made."""


def no_integers() -> Integers:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class RandomMatrix:
    """Entry (i, j) is the sum of `coefficient * data[slot]` over the terms at row i and column j."""

    shape: tuple[int, int]
    rows: Integers
    columns: Integers
    slots: Integers
    coefficients: Floats

    @classmethod
    def of(cls, shape: tuple[int, int], terms: Iterable[tuple[int, int, int, float]] = ()) -> "RandomMatrix":
        """From (row, column, slot, coefficient) terms."""
        table = np.array(list(terms), dtype=float).reshape(-1, 4)
        rows, columns, slots = table[:, :3].T.astype(np.int64, order="C")
        return cls(shape, rows, columns, slots, table[:, 3].copy())

    def select(self, terms: Flags) -> "RandomMatrix":
        parts = self.rows[terms], self.columns[terms], self.slots[terms], self.coefficients[terms]
        return RandomMatrix(self.shape, *parts)

    def at(self, outcome: Floats) -> csr_array:
        """The matrix under one row of data."""
        return csr_array((self.coefficients * outcome[self.slots], (self.rows, self.columns)), self.shape)

    def times(self, vectors: Floats, data: Floats) -> Floats:
        """Row k of the result is the matrix under `data[k]` times `vectors[k]`."""
        if not len(self.rows):
            return np.zeros((len(data), self.shape[0]))
        terms = vectors.T[self.columns] * data.T[self.slots]
        if terms.size > FEW_TERMS:
            return np.asarray(self._gather @ terms).T
        sums = np.zeros((self.shape[0], len(data)))
        np.add.at(sums, self.rows, self.coefficients[:, None] * terms)
        return sums.T

    @cached_property
    def transposed(self) -> "RandomMatrix":
        return RandomMatrix(self.shape[::-1], self.columns, self.rows, self.slots, self.coefficients)

    @cached_property
    def _gather(self) -> csr_array:
        terms = len(self.rows)
        return csr_array((self.coefficients, (self.rows, np.arange(terms))), (self.shape[0], terms))


@dataclass(frozen=True, eq=False)
class Bounds:
    """A bound per column: `base`, except that each of `columns` takes the value of its slot."""

    base: Floats
    columns: Integers = field(default_factory=no_integers)
    slots: Integers = field(default_factory=no_integers)

    def at(self, data: Floats) -> Floats:
        """The bounds under one row of data, or under each of several."""
        bounds = np.tile(self.base, (*data.shape[:-1], 1))
        bounds[..., self.columns] = data[..., self.slots]
        return bounds


@dataclass(frozen=True, eq=False)
class Rows:
    """Named affine functions `now · x + before · s + given · ξ`.

    x is this stage's columns, s the last stage's state columns, and ξ this stage's process vector,
    whose first component is 1 and carries the constants.
    """

    names: tuple[str, ...]
    now: RandomMatrix
    before: RandomMatrix
    given: RandomMatrix

    def constants(self, decided: Floats, xi: Floats, data: Floats) -> Floats:
        """The part that this stage cannot change, a row per row of data."""
        return self.before.times(decided, data) + self.given.times(xi, data)

    def values(self, x: Floats, decided: Floats, xi: Floats, data: Floats) -> Floats:
        return self.now.times(x, data) + self.constants(decided, xi, data)
