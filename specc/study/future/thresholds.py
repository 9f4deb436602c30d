"""A risk measure's thresholds are chosen together with the state, so they must move when the state does.

The cost-to-go of the user's states alone is the least over the thresholds: Shapiro (4.23).
"""

import highspy
import numpy as np

from specc.arrays import Floats, Integers
from specc.errors import SolverError
from specc.study.future.cuts import Cuts, cost_to_go_at

REACH = 100
"""A threshold is looked for within this many times the size of the cost-to-go."""


def at_best_thresholds(
    cuts: Cuts, sign: float, states: Floats, free: Integers
) -> tuple[Floats, Floats, Floats]:
    """The states with their `free` parts at their best, and the cost-to-go and its slopes there."""
    values, slopes = cost_to_go_at(cuts, sign, states)
    if not len(free) or not len(cuts.intercepts):
        return states, values, slopes
    money = abs((sign * (cuts.intercepts + states @ cuts.slopes.T)).max(axis=1)).max() or 1.0
    units = np.maximum(abs(states).max(axis=0), 1e-9)
    units[free] = np.maximum(units[free], money / np.maximum(abs(cuts.slopes[:, free]).max(axis=0), 1e-3))
    highs, states, columns = _program(cuts, sign, money, units), states.copy(), np.arange(len(units))
    reach = np.isin(columns, free) * float(REACH)
    for row, state in enumerate(states / units):
        _check(highs.changeColsBounds(len(columns), columns, state - reach, state + reach))
        _check(highs.run())
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            values[row], slopes[row] = sign * np.inf, np.nan
            continue
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise SolverError("The thresholds of the risk measure could not be found reliably.")
        solution = highs.getSolution()
        states[row, free] = (solution.col_value[:-1] * units)[free]
        values[row] = sign * money * solution.col_value[-1]
        slopes[row] = sign * money * np.array(solution.col_dual[:-1]) / units
    return states, values, slopes


def _program(cuts: Cuts, sign: float, money: float, units: Floats) -> highspy.Highs:
    """Minimise the last column, which lies above every cut. All its numbers are near 1."""
    bounding = np.column_stack([-sign * cuts.slopes * units / money, np.ones(len(cuts.slopes))])
    limiting = np.pad(cuts.feasibility_slopes * units, ((0, 0), (0, 1)))
    sizes = abs(limiting).max(axis=1, initial=1e-12)
    rows = np.vstack([bounding, limiting / sizes[:, None]])
    levels = np.concatenate([sign * cuts.intercepts / money, cuts.feasibility_levels / sizes])
    height, width = rows.shape
    highs = highspy.Highs()
    for name, value in ("output_flag", False), ("presolve", "off"):
        _check(highs.setOptionValue(name, value))
    _check(highs.addVars(width, np.full(width, -np.inf), np.full(width, np.inf)))
    _check(highs.changeColCost(width - 1, 1.0))
    layout = rows.size, np.arange(height) * width, np.tile(np.arange(width), height), rows.ravel()
    _check(highs.addRows(height, levels, np.full(height, np.inf), *layout))
    return highs


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the cuts. Look for numbers of extreme size in the model.")
