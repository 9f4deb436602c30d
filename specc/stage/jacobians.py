"""A shortcut for a small stage without atoms: under each outcome, its LP's inputs are affine in the state."""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Jacobians:
    """Under outcome j, output `rows[k]` moves by `values[j, k]` per unit of the state's `columns[k]`.

    `to_rows` and `to_columns` add up those terms.
    """

    rows: Integers
    columns: Integers
    values: Floats
    to_rows: Floats
    to_columns: Floats

    @classmethod
    def of(cls, jacobians: Floats) -> "Jacobians":
        """From an array of outcome × output × component of the state."""
        rows, columns = np.nonzero(jacobians.any(axis=0))
        _, height, width = jacobians.shape
        to_rows, to_columns = rows[:, None] == np.arange(height), columns[:, None] == np.arange(width)
        return cls(rows, columns, jacobians[:, rows, columns], 1.0 * to_rows, 1.0 * to_columns)

    def times(self, states: Floats, outcomes: Integers) -> Floats:
        return (states.take(self.columns, 1) * self.values.take(outcomes, 0)) @ self.to_rows

    def transposed_times(self, gradients: Floats, outcomes: Integers) -> Floats:
        return (gradients.take(self.rows, 1) * self.values.take(outcomes, 0)) @ self.to_columns
