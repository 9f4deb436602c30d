"""Solving one plain LP in full precision."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Flags, Floats
from specc.errors import SolverError
from specc.lp.highs.running import new_highs, run


def solved(
    cost: Floats, matrix: csr_array, rhs: Floats, equality: Flags, bounds: Floats, basis: Any = None
) -> tuple[str, Any]:
    """Minimise with `matrix @ x` ≥ rhs, or = rhs. Returns the name of the status, and the HiGHS instance."""
    import highspy

    lp, columns = highspy.HighsLp(), matrix.tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, (lp.col_lower_, lp.col_upper_) = cost, bounds
    lp.row_lower_, lp.row_upper_ = rhs, np.where(equality, rhs, np.inf)
    entries = lp.a_matrix_
    entries.start_, entries.index_, entries.value_ = columns.indptr, columns.indices, columns.data
    highs = new_highs(primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refuses the numbers of an LP.")
    if basis is not None and highs.setBasis(basis) == highspy.HighsStatus.kError:
        highs.clearSolver()  # The LP has another shape, so it starts cold.
    if run(highs) == highspy.HighsStatus.kError:
        return "kSolveError", highs
    return highs.getModelStatus().name, highs
