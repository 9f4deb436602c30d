"""Which rows leave a MIP with only fractional points."""

import highspy
import numpy as np
from scipy.sparse import csr_array, vstack

from specc.arrays import Flags, Floats, Integers
from specc.lp.conflict import Conflict
from specc.lp.cuts import Cuts
from specc.lp.mip.highs import OPTIONS, run_highs
from specc.lp.problem import StageLP

MOST_TRIES = 200


def integer_conflict(lp: StageLP, integer: Integers, cuts: Cuts, inputs: Floats) -> Conflict:
    """Rows are left out, many and then fewer at a time, as long as the rest stay infeasible."""
    lp, height = lp.fixed_at(inputs), len(lp.equality)
    limits, touched = cuts.columns.T[cuts.columns[0] == 0], len(lp.cut_columns)
    table = np.zeros((len(limits), len(lp.cost)))
    table[:, lp.cut_columns] = limits[:, :touched]
    matrix = vstack([lp.matrix, csr_array(table)], format="csr")
    lower = np.append(inputs[:height], limits[:, -1] - limits[:, touched:-1] @ inputs[height : lp.parameters])
    upper = np.where(np.append(lp.equality, np.zeros(len(limits), bool)), lower, np.inf)

    def fails(kept: Flags) -> bool:
        sides = lower[kept], upper[kept]
        highs = run_highs(0 * lp.cost, (lp.lower, lp.upper), matrix[kept], sides, integer, **OPTIONS)
        return bool(highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)

    places, tries = np.arange(len(lower)), 0
    keeps_rows = not fails(places < height)
    kept = (places < height) | keeps_rows
    for size in (1 << power for power in reversed(range(height.bit_length()))):
        left = np.flatnonzero(kept[:height])
        for start in range(0, len(left), size)[: MOST_TRIES - tries]:
            fewer, tries = kept & ~np.isin(places, left[start : start + size]), tries + 1
            kept = fewer if fails(fewer) else kept
    rows = np.flatnonzero(kept[:height])
    return Conflict(rows, {}, {}, np.zeros(len(lp.cost)), keeps_rows)
