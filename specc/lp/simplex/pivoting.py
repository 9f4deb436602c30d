"""One step of the dual simplex: choose the row, test ratios through the breakpoints, and exchange."""

import numpy as np

from specc.lp.jit import inlined
from specc.lp.problem import TOLERANCE
from specc.lp.simplex.basis import (
    FAR,
    LEFT,
    RIGHT,
    combine_rows,
    drop_cut,
    exchange,
    settle_afresh,
    shift,
    solve_column,
)
from specc.lp.simplex.form import PIVOTS, SIZE, Simplex

SMALLEST_PIVOT = 1e-10
TIE = 1e-12
"""Added to each room before dividing, so that the larger pivot wins among ties: Harris's test in one pass."""


@inlined
def choose_row(s: Simplex, careful: bool) -> tuple[int, float]:
    """Compute the basic values. Return the row that is furthest out by steepest edge, and by how much.

    If `careful`, return the row of the lowest variable instead: Bland's rule against cycling.
    """
    size = s.counts[SIZE]
    row, best, excess = -1, 0.0, 0.0
    for k in range(size):
        value = 0.0
        for i in range(size):
            value += s.inverse[k, i] * s.rest[i]
        variable = s.basis[k]
        s.x[variable] = value
        at = s.at[variable]
        out = value - min(max(value, s.points[at]), s.points[at + 1])
        if abs(out) > TOLERANCE + 1e-13 * abs(value):
            norm = 0.0
            for i in range(size):
                norm += s.inverse[k, i] * s.inverse[k, i]
            score = 1.0 / (1 + variable) if careful else out * out / norm
            if score > best:
                row, best, excess = k, score, out
    return row, excess


@inlined
def _ratio(s: Simplex, variable: int | np.int64, rate: float, tie: float) -> float:
    """How far the duals can move before this variable's price meets its next slope."""
    slope = s.slopes[s.at[variable], RIGHT if rate > 0 else LEFT]
    return float((slope - s.prices[variable]) / rate + tie / abs(rate))


@inlined
def _choose_entering(s: Simplex, excess: float, careful: bool) -> int:
    """Move variables over whole segments while that leaves the row out of bounds. -1 if none can enter."""
    direction, tie, found = np.sign(excess), 0.0 if careful else TIE, 0
    for j in range(s.width + s.counts[SIZE]):
        rate = direction * s.alpha[j]
        ratio = _ratio(s, j, rate, tie)
        # No branch: a guess here would be wrong half the time.
        s.candidates[found], s.ratios[found] = j, ratio
        found += (abs(rate) > SMALLEST_PIVOT) & (not s.is_basic[j]) & (ratio < np.inf)
    remaining = abs(excess)
    while True:
        best, least = -1, np.inf
        for k in range(found):
            if s.ratios[k] < least:
                best, least = k, s.ratios[k]
        if best < 0:
            return -1
        variable = np.int64(s.candidates[best])
        rate, at = direction * s.alpha[variable], np.int64(s.at[variable])
        beyond = at + 1 if rate > 0 else at - 1
        length = s.points[beyond] - s.points[at]
        remaining -= rate * length
        if remaining <= 0.5 * TOLERANCE:
            s.at[variable] = min(at, beyond)
            return int(variable)
        shift(s, variable, length)
        s.at[variable], s.x[variable] = beyond, s.points[beyond]
        s.ratios[best] = _ratio(s, variable, rate, tie)


@inlined
def pivot(s: Simplex, row: int, excess: float, careful: bool) -> bool:
    """Bring the row's variable back to its segment's end. False if nothing can: the LP seems infeasible."""
    size = s.counts[SIZE]
    combine_rows(s, s.inverse[row], size, s.alpha)
    for i in range(size):
        s.alpha[s.width + i] = s.inverse[row, i]
    leaving = np.int64(s.basis[row])
    s.at[leaving] += excess > 0
    s.is_basic[leaving], s.x[leaving], s.alpha[leaving] = False, s.points[s.at[leaving]], 1.0
    shift(s, leaving, s.x[leaving])

    entering = _choose_entering(s, excess, careful)
    if entering < 0:
        return False
    cost = s.slopes[s.at[entering], RIGHT]
    step = (cost - s.prices[entering]) / s.alpha[entering]
    for j in range(s.width + size):
        s.prices[j] += step * s.alpha[j]
    s.prices[entering], s.is_basic[entering] = cost, True
    if abs(s.x[entering]) < FAR:
        shift(s, entering, -s.x[entering])
    else:
        settle_afresh(s)  # subtracting so large a number would leave its rounding behind
    # The leaving variable may itself enter, on another of its segments.
    if entering != leaving:
        solve_column(s, entering, size)
        exchange(s, row, entering, size)
        if entering >= s.width + s.height:
            drop_cut(s, row, entering - s.width)
    s.counts[PIVOTS] += 1
    return True
