"""One warm HiGHS model of a scaled stage LP: the calls, each checked, and the certificate of an answer."""

from typing import Any

import highspy
import numpy as np

from specc.arrays import Floats
from specc.errors import SolverError
from specc.lp.problem import COST, ENTRY, LOWER, TOLERANCE, StageLP

SMALLEST = 1e-12
"""HiGHS drops matrix entries below this, and cannot be told to keep them."""

DEFAULTS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 1,
    "simplex_iteration_limit": 1_000_000,
    "ipm_iteration_limit": 1000,
    "small_matrix_value": SMALLEST,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
}


def _check(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused to {action}. Look for numbers of extreme size in the model.")


class HighsModel:
    """The stage's rows, and below them the cuts that are loaded, with a copy of all data to certify from."""

    def __init__(self, lp: StageLP, relief: bool) -> None:
        """With `relief`, the last column is added to every feasibility cut."""
        self.lp = scaled = lp.scaled
        self.cost, self.lower, self.upper = scaled.cost.copy(), scaled.lower.copy(), scaled.upper.copy()
        self.matrix = scaled.matrix.tocoo()
        entries = lp.changes[lp.changes[:, 0] == ENTRY]
        self.rows = np.concatenate([self.matrix.row, entries[:, 1]])
        self.columns = np.concatenate([self.matrix.col, entries[:, 2]])
        self.entries = np.concatenate([self.matrix.data, np.zeros(len(entries))])
        self.touched = np.append(lp.cut_columns, len(lp.cost) - 1) if relief else lp.cut_columns
        self.relief = relief
        self.cuts = np.zeros((0, len(self.touched) + lp.history + 1))
        self.rhs = np.zeros(len(lp.equality))
        self.highs = highspy.Highs()
        self.configure(DEFAULTS)
        count, matrix = len(self.cost), scaled.matrix
        _check(self.highs.addVars(count, self.lower, np.maximum(self.lower, self.upper)), "take the columns")
        _check(self.highs.changeColsCost(count, np.arange(count), self.cost), "take the costs")
        layout = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        _check(self.highs.addRows(len(self.rhs), self.rhs, self.rhs, *layout), "take the rows")

    def configure(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            _check(self.highs.setOptionValue(name, value), f"set {name}")

    def change(self, values: Floats) -> None:
        """Take the scaled value of each of the LP's changes."""
        entry = self.matrix.nnz
        for (kind, row, column), value in zip(self.lp.changes.tolist(), values.tolist(), strict=True):
            if kind == ENTRY:
                self.entries[entry], entry = value, entry + 1
                _check(self.highs.changeCoeff(row, column, value), "change an entry")
            elif kind == COST:
                self.cost[column] = value
                _check(self.highs.changeColCost(column, value), "change a cost")
            else:
                (self.lower if kind == LOWER else self.upper)[column] = value
                limits = self.lower[column], max(self.lower[column], self.upper[column])
                _check(self.highs.changeColBounds(column, *limits), "change a bound")

    def add_cuts(self, columns: Floats) -> None:
        """Load cuts that are given in the user's units."""
        count, units = len(self.lp.cut_columns), self.lp.scales.columns[self.lp.cut_columns]
        for cut in columns.T / units[0]:
            row, rest = cut[:count] * units, cut[count:].copy()
            if self.relief:
                row = np.append(row, float(cut[0] == 0))
            size = max(1.0, np.abs(row).max() / 1e4)
            row, rest = row / size, rest / size
            for place in np.flatnonzero((np.abs(row) <= SMALLEST) & (row != 0)):
                # The level falls by the most that the dropped term could have given.
                limit = (self.lp.upper if row[place] > 0 else self.lp.lower)[self.touched[place]]
                rest[-1] -= row[place] * limit if np.isfinite(limit) else 0.0
                row[place] = 0.0
            if not (np.isfinite(row).all() and np.isfinite(rest).all()):
                raise SolverError("A cut is not finite. Look for numbers of extreme size in the model.")
            kept = np.flatnonzero(row)
            _check(self.highs.addRow(0.0, np.inf, len(kept), self.touched[kept], row[kept]), "take a cut")
            self.cuts = np.vstack([self.cuts, np.concatenate([row, rest])])

    def delete_cuts(self, places: np.ndarray) -> None:
        _check(self.highs.deleteRows(len(places), np.sort(places) + len(self.lp.equality)), "delete cuts")
        self.cuts = np.delete(self.cuts, places, axis=0)

    def run(self, rhs: Floats, history: Floats) -> Any:
        """Solve, and return HiGHS's model status; that of a failed run is unknown, whatever HiGHS says."""
        levels = self.cuts[:, -1] - self.cuts[:, len(self.touched) : -1] @ history
        self.rhs = np.concatenate([rhs, levels])
        upper = np.full(len(self.rhs), np.inf)
        np.copyto(upper[: len(rhs)], rhs, where=self.lp.equality)
        if len(upper):
            _check(
                self.highs.changeRowsBounds(len(upper), np.arange(len(upper)), self.rhs, upper), "take a rhs"
            )
        if self.highs.run() == highspy.HighsStatus.kError:
            return highspy.HighsModelStatus.kUnknown
        return self.highs.getModelStatus()

    def certified(self, tolerance: float) -> tuple[float, Floats, Floats] | None:
        """The value, x and the row duals, if our copy of the data shows them feasible and with no gap."""
        solution = self.highs.getSolution()
        x = np.minimum(np.maximum(solution.col_value, self.lower), self.upper)
        y = np.array(solution.row_dual)
        height, equality = len(self.lp.equality), self.lp.equality
        free = np.concatenate([equality, np.zeros(len(self.cuts), bool)])
        y = np.where(free, y, np.maximum(y, 0.0))
        cuts = self.cuts[:, : len(self.touched)]

        terms, cut_terms = self.entries * x[self.columns], cuts * x[self.touched]
        slack = np.concatenate([np.bincount(self.rows, terms, height), cut_terms.sum(axis=1)]) - self.rhs
        size = np.concatenate([np.bincount(self.rows, abs(terms), height), abs(cut_terms).sum(axis=1)])
        if (np.where(free, abs(slack), -slack) > tolerance * (1 + size)).any():
            return None

        terms = self.entries * y[self.rows]
        reduced = self.cost - np.bincount(self.columns, terms, len(x))
        reduced[self.touched] -= y[height:] @ cuts
        weight = 1 + abs(self.cost) + np.bincount(self.columns, abs(terms), len(x))
        weight[self.touched] += y[height:] @ abs(cuts)
        binding = abs(reduced) > tolerance * weight
        distance = (x - np.where(reduced > 0, self.lower, self.upper))[binding]
        gap = float(y @ slack + reduced[binding] @ distance)
        if not abs(gap) <= tolerance * (1 + abs(self.cost) @ abs(x) + abs(y) @ (1 + size)):
            return None
        # The dual value, which is on the safe side of the optimum.
        return float(self.cost @ x) - gap, x, y
