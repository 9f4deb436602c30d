"""One MIP by HiGHS's branch and cut."""

import time
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from specc.arrays import Floats, Integers
from specc.lp.cuts import Cuts
from specc.lp.highs.loaded import LoadedCuts
from specc.lp.highs.running import new_highs, run
from specc.lp.mip.problem import Mip, Work
from specc.lp.problem import TOLERANCE
from specc.lp.stop import OutOfTime, Stop, check_stop, seconds_to_search

MOST_NODES = 20_000
"""A limit on nodes, unlike one on time, gives the same answer on every run."""
FIRST_CUTS, MORE_CUTS = 100, 20
"""The newest cuts are rows from the start. Others are added when a solution breaks them."""
OPTIONS: dict[str, Any] = {
    "mip_rel_gap": 0.0,
    "mip_max_nodes": MOST_NODES,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "parallel": "off",
}
"""The heuristics that solve MIPs of their own cost a stage more than they save.

`mip_feasibility_tolerance` and `small_matrix_value` keep their defaults. With tighter ones, HiGHS sometimes
never ends, and sometimes returns a bound that is false.
"""
SMALLEST_ENTRY, ROW_FACTOR = 1e-9, 1024.0
"""HiGHS drops entries as small as this. A row that has one is multiplied by the factor."""
LATE_SECONDS = 0.2
"""How long HiGHS may search beyond its time limit before its answer is given up."""
STATUS = highspy.HighsModelStatus


def run_highs(
    cost: Floats,
    columns: tuple[Floats, Floats],
    matrix: csr_array,
    rows: tuple[Floats, Floats],
    integer: Integers | None = None,
    **options: Any,
) -> Any:
    """A new instance that has minimised the cost, with the columns and rows within their ranges."""
    highs, kinds = new_highs(large_matrix_value=1e30, **options), np.zeros(len(cost), np.int32)
    kinds[[] if integer is None else integer] = 1
    if ((factors := row_factors(matrix)) != 1).any():
        matrix, rows = csr_array(diags_array(factors) @ matrix), (rows[0] * factors, rows[1] * factors)
    sizes = len(cost), matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, 0.0
    entries = matrix.indptr, matrix.indices, matrix.data
    if highs.passModel(*sizes, cost, *columns, *rows, *entries, kinds) != highspy.HighsStatus.kError:
        run(highs)  # a failure shows in the model's status
    return highs


def row_factors(matrix: csr_array) -> Floats:
    """What `run_highs` multiplies each row by, and so divides its dual by."""
    factors = np.ones(matrix.shape[0])
    if (small := (matrix.data != 0) & (abs(matrix.data) <= SMALLEST_ENTRY)).any():
        factors[matrix.tocoo().row[small]] = ROW_FACTOR
    return factors


def mip_bound(highs: Any) -> float:
    """That of a MIP that was run, less a little for rounding."""
    bound = highs.getInfo().mip_dual_bound
    return float(bound - TOLERANCE * (1 + abs(bound)))


def solve_mip(mip: Mip, cuts: Cuts, inputs: Floats, gap: float, work: Work) -> tuple[float, Floats | None]:
    """The proven bound, and the best point if there is one. The bound is inf if the MIP is infeasible."""
    try:
        with Stop(time.perf_counter() + seconds_to_search() + LATE_SECONDS):
            return _solve_with_lazy_cuts(mip, cuts, inputs, gap, work)
    except OutOfTime:
        check_stop()  # raises again if the deadline was the caller's
        return -np.inf, None


def _solve_with_lazy_cuts(
    mip: Mip, cuts: Cuts, inputs: Floats, gap: float, work: Work
) -> tuple[float, Floats | None]:
    lp = mip.relaxed.fixed_at(mip.within(inputs[None], mip.bounds(inputs[None]))[0])
    units, objective_scale, height = lp.scales.columns.copy(), lp.scales.objective, len(lp.equality)
    units[mip.integer] = 1.0
    lp = replace(lp, scales=replace(lp.scales, columns=units))
    scaled, rhs, history = lp.scaled, inputs[:height] / lp.scales.rows, inputs[height : lp.parameters]
    pool, loaded, touched = cuts.columns, LoadedCuts(lp), len(lp.cut_columns)
    loaded.load(pool[:, ::-1], FIRST_CUTS)
    while True:
        table = np.zeros((len(loaded.rows), len(lp.cost)))
        table[:, lp.cut_columns] = loaded.rows[:, :touched]
        levels = loaded.rows[:, -1] - loaded.rows[:, touched:-1] @ history
        highs = run_highs(
            scaled.cost,
            (scaled.lower, scaled.upper),
            vstack([scaled.matrix, csr_array(table)], format="csr"),
            (np.append(rhs, levels), np.append(np.where(lp.equality, rhs, np.inf), levels + np.inf)),
            mip.integer,
            **OPTIONS | {"mip_abs_gap": TOLERANCE + gap / objective_scale, "time_limit": seconds_to_search()},
        )
        status, info = highs.getModelStatus(), highs.getInfo()
        work.mips += 1
        work.extra += max(info.simplex_iteration_count, 0)
        if status == STATUS.kInfeasible:
            return np.inf, None
        if status not in (STATUS.kOptimal, STATUS.kSolutionLimit, STATUS.kTimeLimit):
            if loaded.load(pool):  # it may be unbounded for want of a cut
                continue
            return -np.inf, None
        bound = mip_bound(highs) * objective_scale
        if not (solution := highs.getSolution()).value_valid:
            return bound, None
        x = np.array(solution.col_value) * units
        if status == STATUS.kTimeLimit:
            return bound, x
        shortfalls = cuts.shortfalls(np.append(x[lp.cut_columns], history)) if len(cuts) else np.zeros(0)
        broken = np.flatnonzero(shortfalls > TOLERANCE * (objective_scale + abs(bound)))
        if not loaded.load(pool[:, broken[np.argsort(-shortfalls[broken], kind="stable")]], MORE_CUTS):
            return bound, x
