"""A scaled LP at several rows of inputs, with some cuts as its last rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Flags, Floats, Integers
from specc.lp.problem import COST, ENTRY, IN_DOUBT, LOWER, UPPER, StageLP


class Claim(NamedTuple):
    """What a solver says of one LP. Only one that `is_precise` is believed about a `ray`."""

    status: int
    x: Floats
    duals: Floats
    ray: Floats | None = None
    is_precise: bool = False


@dataclass(frozen=True, eq=False)
class Batch:
    """`cost`, `lower` and `upper` have a row per solve, or one for all.

    A cut is a row of `cuts`: its coefficients in `lp.cut_columns`, those of the history, and its level.
    """

    lp: StageLP
    inputs: Floats
    cuts: Floats

    @classmethod
    def of(cls, lp: StageLP, inputs: Floats, cuts: Floats) -> "Batch":
        return cls(lp.scaled, inputs * lp.input_factors, cuts)

    def only(self, row: int) -> "Batch":
        return Batch(self.lp, self.inputs[row, None], self.cuts)

    def under(self, cuts: Floats) -> "Batch":
        return self if cuts is self.cuts else Batch(self.lp, self.inputs, cuts)

    def no_claim(self) -> Claim:
        return Claim(IN_DOUBT, np.zeros(len(self.lp.cost)), np.zeros(self.height))

    @property
    def height(self) -> int:
        return len(self.lp.equality)

    @property
    def history(self) -> Floats:
        return self.inputs[:, self.height : self.lp.parameters]

    @property
    def cut_rows(self) -> Floats:
        return self.cuts[:, : len(self.lp.cut_columns)]

    @property
    def cut_history(self) -> Floats:
        return self.cuts[:, len(self.lp.cut_columns) : -1]

    @cached_property
    def equality(self) -> Flags:
        return np.concatenate([self.lp.equality, np.zeros(len(self.cuts), bool)])

    @cached_property
    def rhs(self) -> Floats:
        return np.concatenate([self.inputs[:, : self.height], self.levels(self.cuts.T)], axis=1)

    def levels(self, cuts: Floats) -> Floats:
        """The right-hand side of cuts, which are columns, under each solve's history."""
        return np.asarray(cuts[-1] - self.history @ cuts[len(self.lp.cut_columns) : -1])

    @cached_property
    def cost(self) -> Floats:
        return self._changed(self.lp.cost, COST)

    @cached_property
    def lower(self) -> Floats:
        return self._changed(self.lp.lower, LOWER)

    @cached_property
    def upper(self) -> Floats:
        """Never below `lower`: bounds that cross by more than rounding are not solved."""
        return np.maximum(self._changed(self.lp.upper, UPPER), self.lower)

    @cached_property
    def crossing(self) -> Floats:
        """How far each solve's bounds cross."""
        crossed = (self.lower - self._changed(self.lp.upper, UPPER)).max(axis=1, initial=0.0)
        return np.asarray(crossed + np.zeros(len(self.inputs)))

    def changes(self, kind: int) -> tuple[Integers, Integers, Floats]:
        """The rows and the columns of the changes of one kind, and their values in each solve."""
        chosen = self.lp.changes[:, 0] == kind
        rows, columns = self.lp.changes[chosen, 1:].T
        return rows, columns, self.inputs[:, self.lp.parameters :][:, chosen]

    def rows_times(self, x: Floats) -> tuple[Floats, Floats]:
        """Each row's value at each x, and the sum of its terms' sizes."""
        matrix, sizes = self.lp.products.rows
        touched = x[:, self.lp.cut_columns]
        values = np.concatenate([(matrix @ x.T).T, touched @ self.cut_rows.T], axis=1)
        size = np.concatenate([(sizes @ abs(x).T).T, abs(touched) @ abs(self.cut_rows).T], axis=1)
        if len(self.lp.changes):
            rows, columns, entries = self.changes(ENTRY)
            _add_terms(values, size, rows, entries * x[:, columns])
        return values, size

    def columns_times(self, duals: Floats) -> tuple[Floats, Floats]:
        """What the duals pay for each column, and the sum of its terms' sizes."""
        matrix, sizes = self.lp.products.columns
        own, of_cuts = duals[:, : self.height].T, duals[:, self.height :]
        prices, size = (matrix @ own).T, (sizes @ abs(own)).T
        prices[:, self.lp.cut_columns] += of_cuts @ self.cut_rows
        size[:, self.lp.cut_columns] += of_cuts @ abs(self.cut_rows)
        if len(self.lp.changes):
            rows, columns, entries = self.changes(ENTRY)
            _add_terms(prices, size, columns, entries * duals[:, rows])
        return prices, size

    def matrix(self, row: int = 0) -> csr_array:
        """One solve's rows and cuts."""
        fixed, (rows, columns, entries) = self.lp.matrix.tocoo(), self.changes(ENTRY)
        cuts, places = self.cut_rows.nonzero()
        values = np.concatenate([fixed.data, entries[row], self.cut_rows[cuts, places]])
        rows = np.concatenate([fixed.row, rows, self.height + cuts])
        columns = np.concatenate([fixed.col, columns, self.lp.cut_columns[places]])
        kept = values != 0
        return csr_array((values[kept], (rows[kept], columns[kept])), (len(self.equality), fixed.shape[1]))

    def _changed(self, base: Floats, kind: int) -> Floats:
        if not len(self.lp.changes) or kind not in self.lp.changes[:, 0]:
            return base[None]
        _, columns, values = self.changes(kind)
        table = np.tile(base, (len(values), 1))
        table[:, columns] = values
        return table


def _add_terms(totals: Floats, sizes: Floats, places: Integers, terms: Floats) -> None:
    np.add.at(totals.T, places, terms.T)
    np.add.at(sizes.T, places, abs(terms).T)
