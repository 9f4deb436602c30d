"""Some parts of the state are chosen to suit the others, so they must move when those do.

The cost-to-go of the others alone is the least over them: for a CVaR threshold, Shapiro (4.23).
"""

from collections.abc import Mapping

import highspy
import numpy as np

from specc.arrays import Floats
from specc.errors import SolverError
from specc.lp.highs.running import new_highs, run_briefly
from specc.study.future.cuts import Cuts, cost_to_go_at

REACH = 100
"""A best value is looked for as far as it can change the cost-to-go this many times over."""


def adapted(
    cuts: Cuts, sign: float, states: Floats, bounds: Mapping[int, tuple[float, float]]
) -> tuple[Floats, Floats]:
    """The states with the parts that have `bounds` at their best, and the slopes of the cost-to-go there."""
    slopes, free = cost_to_go_at(cuts, sign, states)[1], list(bounds)
    if not (free and len(states) and len(cuts.intercepts)):
        return states, slopes
    objective_scale = abs((sign * (cuts.intercepts + states @ cuts.slopes.T)).max(axis=1)).max() or 1.0
    units = np.maximum(abs(states).max(axis=0), 1e-9)
    units[free] = np.maximum(
        units[free], objective_scale / np.maximum(abs(cuts.slopes[:, free]).max(axis=0), 1e-3)
    )
    highs, states, columns = (
        _program(cuts, sign, objective_scale, units),
        states.copy(),
        np.arange(len(units)),
    )
    reach, limits = np.isin(columns, free) * float(REACH), np.tile([-np.inf, np.inf], (len(units), 1))
    limits[free] = list(bounds.values())
    for row, state in enumerate(states / units):
        lower, upper = np.clip([state - reach, state + reach], *(limits.T / units))
        _check(highs.changeColsBounds(len(columns), columns, lower, upper))
        _check(run_briefly(highs))
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            slopes[row] = np.nan
            continue
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise SolverError("The least value of the cuts could not be found reliably.")
        solution = highs.getSolution()
        states[row, free] = (solution.col_value[:-1] * units)[free]
        slopes[row] = sign * objective_scale * np.array(solution.col_dual[:-1]) / units
    return states, slopes


def _program(cuts: Cuts, sign: float, objective_scale: float, units: Floats) -> highspy.Highs:
    """Minimise the last column, which lies above every cut. All its numbers are near 1."""
    bounding = np.column_stack([-sign * cuts.slopes * units / objective_scale, np.ones(len(cuts.slopes))])
    limiting = np.pad(cuts.feasibility_slopes * units, ((0, 0), (0, 1)))
    sizes = abs(limiting).max(axis=1, initial=1e-12)
    rows = np.vstack([bounding, limiting / sizes[:, None]])
    levels = np.concatenate([sign * cuts.intercepts / objective_scale, cuts.feasibility_levels / sizes])
    height, width = rows.shape
    highs = new_highs(presolve="off")
    _check(highs.addVars(width, np.full(width, -np.inf), np.full(width, np.inf)))
    _check(highs.changeColCost(width - 1, 1.0))
    layout = rows.size, np.arange(height) * width, np.tile(np.arange(width), height), rows.ravel()
    _check(highs.addRows(height, levels, np.full(height, np.inf), *layout))
    return highs


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the cuts. Look for numbers of extreme size in the model.")
