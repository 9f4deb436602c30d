"""The basis and its dense inverse."""

import numpy as np

from specc.lp.jit import called, inlined
from specc.lp.problem import TOLERANCE
from specc.lp.simplex.form import AGE, SIZE, Simplex

LEFT, RIGHT = 0, 1
FAR = 1e9
"""Where a nonbasic variable stands in for an infinite bound. No answer with one there is certified."""


@inlined
def shift(s: Simplex, variable: int | np.int64, step: float) -> None:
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
def combine_rows(s: Simplex, weights: np.ndarray, size: int, result: np.ndarray) -> None:
    """`weights` times the rows, for the columns."""
    for j in range(s.width):
        result[j] = 0.0
    for p in range(len(s.entries)):
        result[s.column_of[p]] += weights[s.row_of[p]] * s.entries[p]
    for cut in range(size - s.height):
        weight = weights[s.height + cut]
        for j in range(s.touched):
            result[j] += weight * s.binding[cut, j]


@inlined
def solve_column(s: Simplex, variable: int, size: int) -> None:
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
def exchange(s: Simplex, row: int, variable: int, size: int) -> None:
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
def drop_cut(s: Simplex, row: int, gone: int) -> None:
    """Remove cut row `gone`, whose slack has become basic in `row`. The last row takes its place."""
    last = s.counts[SIZE] - 1
    s.basis[row] = s.basis[last]
    for i in range(last + 1):
        s.inverse[row, i] = s.inverse[last, i]
    for k in range(last):
        s.inverse[k, gone] = s.inverse[k, last]
    for j in range(s.binding.shape[1]):
        s.binding[gone - s.height, j] = s.binding[last - s.height, j]
    s.rhs[gone], s.rest[gone] = s.rhs[last], s.rest[last]
    slack, moved = s.width + gone, s.width + last
    s.x[slack], s.prices[slack], s.is_basic[slack] = s.x[moved], s.prices[moved], False
    s.at[slack] = s.first[slack] + s.at[moved] - s.first[moved]
    s.counts[SIZE] = last


@called
def start_cold(s: Simplex) -> None:
    """The basis of slacks, without cuts."""
    s.counts[SIZE] = s.height
    for j in range(len(s.at)):
        s.is_basic[j] = s.width <= j < s.width + s.height
        s.at[j] = s.first[j]


@called
def invert(s: Simplex) -> bool:
    """Invert afresh, by pivoting the basic columns into the basis of slacks. False if it is singular."""
    size = s.counts[SIZE]
    for k in range(size):
        for i in range(size):
            s.inverse[k, i] = 1.0 if i == k else 0.0
        s.basis[k] = s.width + k
    for j in range(s.width - 1, -1, -1):
        if s.is_basic[j]:
            solve_column(s, j, size)
            row, largest = -1, 1e-11
            for k in range(size):
                if not s.is_basic[s.basis[k]] and abs(s.column[k]) > largest:
                    row, largest = k, abs(s.column[k])
            if row < 0:
                return False
            exchange(s, row, j, size)
    s.counts[AGE] = 0
    return True


@called
def reprice(s: Simplex) -> None:
    """Compute the duals, and put each nonbasic variable where they make it optimal."""
    size = s.counts[SIZE]
    duals = s.prices[s.width :]
    for i in range(size):
        duals[i] = 0.0
    for k in range(size):
        cost = s.slopes[s.at[s.basis[k]], RIGHT]
        for i in range(size):
            duals[i] += cost * s.inverse[k, i]
    combine_rows(s, duals, size, s.prices)
    for j in range(s.width + size):
        if not s.is_basic[j]:
            price, at = s.prices[j], np.int64(s.at[j])
            margin = 1e-10 * (1.0 + abs(price))
            if abs(s.points[at]) == np.inf:
                at += 1 if s.points[at] < 0 else -1
            while price > s.slopes[at, RIGHT] + margin:
                at += 1
            while price < s.slopes[at, LEFT] - margin:
                at -= 1
            s.at[j] = at
            s.x[j] = s.points[at] if abs(s.points[at]) < np.inf else np.sign(s.points[at]) * FAR


@inlined
def settle(s: Simplex) -> None:
    """Compute `rest` from scratch."""
    size = s.counts[SIZE]
    for j in range(s.width + size):
        s.alpha[j] = 0.0 if s.is_basic[j] else s.x[j]
    subtract_rows(s, s.alpha, size, s.rest)


@called
def settle_afresh(s: Simplex) -> None:
    """`settle`, out of line."""
    settle(s)


@called
def polish(s: Simplex) -> bool:
    """One step of iterative refinement, by the residual in `column`. False if a bound is then broken."""
    size, inside = s.counts[SIZE], True
    for k in range(size):
        step, variable = 0.0, s.basis[k]
        for i in range(size):
            step += s.inverse[k, i] * s.column[i]
        s.x[variable] += step
        value, at = s.x[variable], s.at[variable]
        inside &= s.points[at] - TOLERANCE <= value <= s.points[at + 1] + TOLERANCE
    return inside


@inlined
def subtract_rows(s: Simplex, values: np.ndarray, size: int, result: np.ndarray) -> None:
    """The rhs less the rows times `values`, which has a value per variable."""
    for i in range(size):
        result[i] = s.rhs[i] - values[s.width + i]
    for p in range(len(s.entries)):
        result[s.row_of[p]] -= s.entries[p] * values[s.column_of[p]]
    for cut in range(size - s.height):
        total = 0.0
        for j in range(s.touched):
            total += s.binding[cut, j] * values[j]
        result[s.height + cut] -= total
