"""A batch of LPs in HiGHS. A thread has one instance, which its solvers take turns to load."""

import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.highs.running import new_highs, run, run_briefly, set_options
from specc.lp.problem import COST, ENTRY, IN_DOUBT, INFEASIBLE, LOWER, OPTIMAL, TOLERANCE, UNBOUNDED, UPPER
from specc.lp.proof.batch import Batch, Claim

DEFAULTS: dict[str, Any] = {
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 1,
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "rebuild_refactor_solution_error_tolerance": 1e-12,
    "ipm_iteration_limit": 1000,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e30,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
}
"""The LP is scaled already, and Devex pricing needs no weights computed after each load."""
CAREFUL: dict[str, Any] = {"simplex_scale_strategy": 2, "rebuild_refactor_solution_error_tolerance": -1.0}
"""HiGHS scales the LP once more, and ends on a fresh factorisation."""
STEEP = 1e5
"""With steeper rows than this, it seldom succeeds otherwise."""
MOST_BRIEF_ENTRIES = 10_000
"""An LP with more entries may take so long that it must be possible to stop it halfway."""

_STATUSES = {
    highspy.HighsModelStatus.kOptimal: OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: UNBOUNDED,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: UNBOUNDED,
}
_ERROR = highspy.HighsStatus.kError
_BY_ROWS, _MINIMISE = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)


class Basis(NamedTuple):
    """HiGHS's basis of an LP with its first so many `cuts`."""

    statuses: Any
    cuts: int


class _Instance(threading.local):
    """An instance takes 80 kB before its first solve, which is too much for each node of a long chain."""

    def __init__(self) -> None:
        self.highs = new_highs()
        self.options: dict[str, Any] = {}

    def configured(self, options: Mapping[str, Any]) -> Any:
        if options != self.options:
            set_options(self.highs, dict(options.items() - self.options.items()))
            self.options = dict(options)
        return self.highs


_instance = _Instance()


class HighsModel:
    """Good until the thread makes another. Its answers depend on its arguments alone, whichever the thread.

    If HiGHS refuses any data, every solve is in doubt.
    """

    def __init__(self, batch: Batch, basis: Basis | None = None, **options: Any) -> None:
        """`basis` must be for the first of the batch's cuts."""
        lp, matrix = batch.lp, batch.lp.matrix
        options = {"simplex_iteration_limit": 1000 + 50 * sum(matrix.shape), **options}
        if lp.products.spread > STEEP or (batch.cuts[:, 0] < 1).any(where=batch.cuts[:, 0] > 0):
            options = CAREFUL | options
        self.batch, self.highs = batch, _instance.configured(DEFAULTS | options)
        self.refused, self.cuts = False, 0
        self._changes = [batch.changes(COST), _bounds(batch), batch.changes(ENTRY)] if len(lp.changes) else []
        # The rows whose sides differ between solves, and those sides. Cuts that read a history join them.
        rhs = batch.inputs[:, : batch.height]
        ceilings, continuous = np.where(lp.equality, rhs, np.inf), np.zeros(len(lp.cost), np.int32)
        self._moving = (rhs != rhs[0]).any(axis=0).nonzero()[0].astype(np.int32)
        self._lower, self._upper = rhs.take(self._moving, 1), ceilings.take(self._moving, 1)
        self._note(
            self.highs.passModel(
                *(len(lp.cost), batch.height, matrix.nnz, _BY_ROWS, _MINIMISE, 0.0),
                *(batch.cost[0], batch.lower[0], batch.upper[0], rhs[0], ceilings[0]),
                *(matrix.indptr, matrix.indices, matrix.data, continuous),
            )
        )
        if basis:
            self._add_cuts(batch.cuts[: basis.cuts])
            self._note(self.highs.setBasis(basis.statuses))

    @property
    def basis(self) -> Basis | None:
        statuses = self.highs.getBasis()
        return Basis(statuses, self.cuts) if statuses.valid and not self.refused else None

    @property
    def pivots(self) -> int:
        """Of the last solve."""
        return max(0, int(self.highs.getInfoValue("simplex_iteration_count")[1]))

    def solve(self, row: int, cuts: Floats) -> Claim:
        """One LP of the batch. `cuts` must begin with those of the last solve."""
        batch, highs = self.batch, self.highs
        if len(cuts) > self.cuts:
            self._add_cuts(cuts[self.cuts :])
        if self._changes:
            self._change(row)
        sides = len(self._moving), self._moving, self._lower[row], self._upper[row]
        if self.refused or highs.changeRowsBounds(*sides) == _ERROR or self._run() == _ERROR:
            return batch.no_claim()
        solution, status = highs.getSolution(), _STATUSES.get(highs.getModelStatus(), IN_DOUBT)
        width, height = len(batch.lp.cost), batch.height + self.cuts
        x = np.fromiter(solution.col_value, float, width) if solution.value_valid else np.zeros(width)
        duals = np.fromiter(solution.row_dual, float, height) if solution.dual_valid else np.zeros(height)
        if status == UNBOUNDED and highs.getPrimalRayExist()[1]:
            return Claim(status, x, duals, np.array(highs.getPrimalRay()[2]))
        return Claim(status, x, duals)

    def basis_without(self, places: Integers) -> Basis | None:
        """Without the cuts at these sorted places; None if one of them binds. This spoils the model."""
        self._note(self.highs.deleteRows(len(places), places + self.batch.height))
        self.cuts -= len(places)
        return self.basis

    def _run(self) -> Any:
        lp = self.batch.lp
        if lp.matrix.nnz + self.cuts * len(lp.cut_columns) <= MOST_BRIEF_ENTRIES:
            return run_briefly(self.highs)
        try:
            return run(self.highs)
        except BaseException:
            _instance.highs, _instance.options = new_highs(), {}  # the old one may still be running
            raise

    def _add_cuts(self, cuts: Floats) -> None:
        if not (count := len(cuts)):
            return
        touched, levels = self.batch.lp.cut_columns, self.batch.levels(cuts.T)
        rows, places = cuts[:, : len(touched)].nonzero()
        layout = len(rows), rows.searchsorted(np.arange(count)), touched[places], cuts[rows, places]
        ceilings = np.full(levels.shape, np.inf)
        self._note(self.highs.addRows(count, levels[0], ceilings[0], *layout))
        if self.batch.lp.history and len(levels) > 1:
            first = self.batch.height + self.cuts
            self._moving = np.concatenate([self._moving, np.arange(first, first + count, dtype=np.int32)])
            self._lower = np.concatenate([self._lower, levels], axis=1)
            self._upper = np.concatenate([self._upper, ceilings], axis=1)
        self.cuts += count

    def _change(self, row: int) -> None:
        (_, priced, costs), (bounded, lower, upper), (rows, columns, entries) = self._changes
        if len(priced):
            self._note(self.highs.changeColsCost(len(priced), priced, costs[row]))
        if len(bounded):
            self._note(self.highs.changeColsBounds(len(bounded), bounded, lower[row], upper[row]))
        for change in zip(rows.tolist(), columns.tolist(), entries[row].tolist(), strict=True):
            self._note(self.highs.changeCoeff(*change))

    def _note(self, status: Any) -> None:
        self.refused |= status == _ERROR


def _bounds(batch: Batch) -> tuple[Integers, Floats, Floats]:
    """The columns whose bounds change, and both their bounds in each solve."""
    kinds, _, columns = batch.lp.changes.T
    columns = np.unique(columns[(kinds == LOWER) | (kinds == UPPER)])
    zeros = np.zeros((len(batch.inputs), 1))
    return columns, batch.lower.take(columns, 1) + zeros, batch.upper.take(columns, 1) + zeros
