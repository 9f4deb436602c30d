"""The basis of a small LP: its inverse, written out."""

from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.lp.jit import Zeros, called, inlined
from specc.lp.problem import TOLERANCE
from specc.lp.simplex.basis import Basis, combine_rows, excess_of, find_rest, move_last_cut, room_of
from specc.lp.simplex.batch import batch_solver
from specc.lp.simplex.state import AGE, FAR, INVERT, PIVOTS, RIGHT, SIZE, Simplex

SMALLEST_PIVOT = 1e-10
TIE = 1e-12
"""Added to each room before dividing, so that the larger pivot wins among ties: Harris's test in one pass."""


class Dense(Simplex):
    inverse: Floats
    rest: Floats  # the rhs less the nonbasic variables

    def __init__(self, shared: dict[str, Any], own: dict[str, Any]) -> None:
        (rows,) = own["rhs"].shape
        super().__init__(shared, {"rest": Zeros((rows,)), "inverse": Zeros((rows, rows)), **own})

    @staticmethod
    def cut_rows(touched: int) -> int:
        """A cut leaves as soon as it is slack."""
        return touched + 1

    def solve(self, *arguments: Any) -> None:
        _solve_rows(self, *arguments)


@inlined
def _shift(s: Dense, variable: int, step: float) -> None:
    """Account in `rest` for a nonbasic variable's move."""
    if variable >= s.width:
        s.rest[variable - s.width] -= step
        return
    for p in range(s.start[variable], s.start[variable + 1]):
        s.rest[s.row_of[p]] -= s.entries[p] * step
    if variable < s.touched:
        for i in range(s.height, s.counts[SIZE]):
            s.rest[i] -= s.binding[i - s.height, variable] * step


@inlined
def _solve_column(s: Dense, variable: int, size: int) -> None:
    """The inverse times a variable's column, into `column`."""
    if variable >= s.width:
        for k in range(size):
            s.column[k] = s.inverse[k, variable - s.width]
        return
    for k in range(size):
        s.column[k] = 0.0
    for p in range(s.start[variable], s.start[variable + 1]):
        row, value = s.row_of[p], s.entries[p]
        for k in range(size):
            s.column[k] += s.inverse[k, row] * value
    if variable < s.touched:
        for cut in range(size - s.height):
            value = s.binding[cut, variable]
            for k in range(size):
                s.column[k] += s.inverse[k, s.height + cut] * value


@inlined
def _exchange(s: Dense, row: int, variable: int, size: int) -> None:
    """Make the variable whose `column` was just solved basic in `row`."""
    factor = 1.0 / s.column[row]
    for i in range(size):
        s.alpha[i] = s.inverse[row, i] * factor
    for k in range(size):
        multiple = s.column[k]
        if multiple != 0.0:
            for i in range(size):
                s.inverse[k, i] -= multiple * s.alpha[i]
    for i in range(size):
        s.inverse[row, i] = s.alpha[i]
    s.basis[row] = variable
    s.counts[AGE] += 1


@inlined
def _drop_cut(s: Dense, row: int, gone: int) -> None:
    """Remove cut row `gone`, whose slack has become basic in `row`."""
    last = s.counts[SIZE] - 1
    s.basis[row] = s.basis[last]
    for i in range(last + 1):
        s.inverse[row, i] = s.inverse[last, i]
    for k in range(last):
        s.inverse[k, gone] = s.inverse[k, last]
    s.rest[gone] = s.rest[last]
    move_last_cut(s, gone)


@inlined
def _prepare(s: Dense, inputs: Floats, pool: Floats, count: int, redo: int) -> int:
    return max(redo, INVERT) if s.counts[AGE] > 200 + 4 * s.counts[SIZE] else redo


@called
def _invert(s: Dense) -> bool:
    """By pivoting the basic columns into the basis of slacks."""
    size = s.counts[SIZE]
    for k in range(size):
        for i in range(size):
            s.inverse[k, i] = 1.0 if i == k else 0.0
        s.basis[k] = s.width + k
    for j in range(s.width - 1, -1, -1):
        if s.is_basic[j]:
            _solve_column(s, j, size)
            row, largest = -1, 1e-11
            for k in range(size):
                if not s.is_basic[s.basis[k]] and abs(s.column[k]) > largest:
                    row, largest = k, abs(s.column[k])
            if row < 0:
                return False
            _exchange(s, row, j, size)
    s.counts[AGE] = 0
    return True


@called
def _solve_duals(s: Dense) -> None:
    size, duals = s.counts[SIZE], s.prices[s.width :]
    for i in range(size):
        duals[i] = 0.0
    for k in range(size):
        cost = s.slopes[s.at[s.basis[k]], RIGHT]
        for i in range(size):
            duals[i] += cost * s.inverse[k, i]


@called
def _settle(s: Dense, attempt: int) -> None:
    find_rest(s, s.rest)


@inlined
def _choose_row(s: Dense, careful: bool) -> tuple[int, float]:
    """Compute the basic values, and choose by steepest edge; or, if `careful`, by Bland's rule."""
    size = s.counts[SIZE]
    row, best, excess = -1, 0.0, 0.0
    for k in range(size):
        value = 0.0
        for i in range(size):
            value += s.inverse[k, i] * s.rest[i]
        variable = s.basis[k]
        s.x[variable] = value
        out = excess_of(s, variable)
        if out != 0.0:
            norm = 0.0
            for i in range(size):
                norm += s.inverse[k, i] * s.inverse[k, i]
            score = 1.0 / (1 + variable) if careful else out * out / norm
            if score > best:
                row, best, excess = k, score, out
    return row, excess


@inlined
def _choose_entering(s: Dense, excess: float, careful: bool) -> int:
    """Move variables over whole segments while that leaves the row out of bounds. -1 if none can enter."""
    direction, tie, found = 1.0 if excess > 0 else -1.0, 0.0 if careful else TIE, 0
    for j in range(s.width + s.counts[SIZE]):
        rate = direction * s.alpha[j]
        ratio = room_of(s, j, rate) / rate + tie / abs(rate)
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
        variable: int = s.candidates[best]
        rate, at = direction * s.alpha[variable], s.at[variable]
        beyond = at + 1 if rate > 0 else at - 1
        length = s.points[beyond] - s.points[at]
        remaining -= rate * length
        if remaining <= 0.5 * TOLERANCE:
            s.at[variable] = min(at, beyond)
            return variable
        _shift(s, variable, length)
        s.at[variable], s.x[variable] = beyond, s.points[beyond]
        s.ratios[best] = room_of(s, variable, rate) / rate + tie / abs(rate)


@inlined
def _pivot(s: Dense, row: int, excess: float, careful: bool) -> bool:
    size = s.counts[SIZE]
    combine_rows(s, s.inverse[row], size, s.alpha)
    for i in range(size):
        s.alpha[s.width + i] = s.inverse[row, i]
    leaving = s.basis[row]
    s.at[leaving] += excess > 0
    s.is_basic[leaving], s.x[leaving], s.alpha[leaving] = False, s.points[s.at[leaving]], 1.0
    _shift(s, leaving, s.x[leaving])

    entering = _choose_entering(s, excess, careful)
    if entering < 0:
        return False
    cost = s.slopes[s.at[entering], RIGHT]
    step = (cost - s.prices[entering]) / s.alpha[entering]
    for j in range(s.width + size):
        s.prices[j] += step * s.alpha[j]
    s.prices[entering], s.is_basic[entering] = cost, True
    if abs(s.x[entering]) < FAR:
        _shift(s, entering, -s.x[entering])
    else:
        _settle(s, 0)  # subtracting so large a number would leave its rounding behind
    # The leaving variable may itself enter, on another of its segments.
    if entering != leaving:
        _solve_column(s, entering, size)
        _exchange(s, row, entering, size)
        if entering >= s.width + s.height:
            _drop_cut(s, row, entering - s.width)
    s.counts[PIVOTS] += 1
    return True


@inlined
def _border(s: Dense) -> int:
    last: int = s.counts[SIZE] - 1
    cut, rest = s.binding[last - s.height], s.rhs[last]
    for j in range(s.touched):
        rest -= 0.0 if s.is_basic[j] else cut[j] * s.x[j]
    for i in range(last):
        s.inverse[last, i], s.inverse[i, last] = 0.0, 0.0
    s.inverse[last, last], s.rest[last], s.basis[last] = 1.0, rest, s.width + last
    for k in range(last):
        if s.basis[k] < s.touched:
            weight = cut[s.basis[k]]
            for i in range(last):
                s.inverse[last, i] -= weight * s.inverse[k, i]
    return last


@inlined
def _finish(s: Dense) -> None:
    """Pivoting keeps both."""


@called
def _polish(s: Dense) -> None:
    size = s.counts[SIZE]
    for k in range(size):
        for i in range(size):
            s.x[s.basis[k]] += s.inverse[k, i] * s.column[i]


_solve_rows = batch_solver(
    Basis(_prepare, _invert, _solve_duals, _settle, _choose_row, _pivot, _border, _finish, _polish)
)
