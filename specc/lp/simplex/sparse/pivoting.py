"""One step of the dual simplex: price a row, test ratios through the breakpoints, and update."""

from specc.lp.jit import called, inlined
from specc.lp.problem import TOLERANCE
from specc.lp.simplex.basis import room_of
from specc.lp.simplex.sparse.ranking import least, ranked
from specc.lp.simplex.sparse.solves import (
    add_column,
    add_update,
    has_room,
    mark,
    solve_backward,
    solve_forward,
)
from specc.lp.simplex.sparse.state import COLUMN, EFFORT, LOWER, OTHER, RANK, ROW, UPPER, Factored
from specc.lp.simplex.sparse.values import move_basic, move_by, refresh
from specc.lp.simplex.state import FAR, PIVOTS, RIGHT, SIZE

SMALLEST_PIVOT = 1e-9
TIE = 1e-9
"""Added to each room before dividing, so that the larger pivot wins among ties: Harris's test in one pass."""
REFACTORING = 25
"""What factoring costs for each row and entry, in entries of the updates."""
LEAST_WEIGHT = 1e-4


@inlined
def _add_rate(s: Factored, j: int, rate: float, count: int) -> int:
    known = s.marked[j]
    s.alpha[j], s.reached[count], s.marked[j] = (s.alpha[j] if known else 0.0) + rate, j, True
    return count + (not known)


@called
def _price_row(s: Factored, nonzeros: int, direction: float) -> int:
    """A row of the inverse times the matrix, into `alpha`. Returns how many variables it has `reached`."""
    count, cut_met = 0, False
    for n in range(nonzeros - 1, -1, -1):
        place = s.listed[ROW, n]
        i, weight = s.row_at[place], s.work[ROW, place] * direction
        count = _add_rate(s, s.width + i, weight, count)
        for p in range(s.row_start[i], s.row_start[i + 1]):
            count = _add_rate(s, s.row_columns[p], weight * s.entries[s.row_entries[p]], count)
        if i >= s.height:
            for j in range(0 if cut_met else s.touched):
                count = _add_rate(s, j, 0.0, count)
            cut_met = True
            for j in range(s.touched):
                s.alpha[j] += weight * s.binding[i - s.height, j]
    return count


@inlined
def _ratio(s: Factored, j: int) -> float:
    reciprocal = 1.0 / s.alpha[j]
    ratio: float = max(room_of(s, j, s.alpha[j]) * reciprocal, 0.0) + TIE * abs(reciprocal)
    return ratio


@called
def _choose_entering(s: Factored, count: int, leaving: int, remaining: float) -> int:
    """Move variables over whole segments while that leaves the row out of bounds. -1 if none can enter."""
    found = 0
    for n in range(count):
        j = s.reached[n]
        s.marked[j], s.candidates[found] = False, j
        found += (abs(s.alpha[j]) > SMALLEST_PIVOT) & (not s.is_basic[j])
    for n in range(found):
        s.keys[n] = ranked(_ratio(s, s.candidates[n]), n)
    while True:
        best = least(s.keys, found)
        if best < 0:
            return -1
        variable: int = s.candidates[best]
        rate, at = s.alpha[variable], s.at[variable]
        beyond = at + 1 if rate > 0 else at - 1
        length = s.points[beyond] - s.points[at]
        remaining -= rate * length
        if remaining <= 0.5 * TOLERANCE:
            s.at[variable] = min(at, beyond)
            return variable
        if variable != leaving and length != 0.0:
            add_column(s, OTHER, variable, -length)
            s.x[variable] = s.points[beyond]
        s.at[variable] = beyond
        s.keys[best] = ranked(_ratio(s, variable), best)


@inlined
def _exchange(s: Factored, row: int, entering: int, nonzeros: int) -> float:
    """Update the values, the steepest-edge weights and the factors. Returns the pivot."""
    leaving, weight = s.basis[row], 0.0
    for n in range(nonzeros):
        place = s.listed[ROW, n]
        weight += s.work[ROW, place] ** 2
        mark(s.bits[ROW], place)
    products = solve_forward(s, ROW)
    add_column(s, COLUMN, entering, 1.0)
    count, column = solve_forward(s, COLUMN), s.work[COLUMN]
    pivot: float = column[row]
    bound = s.points[s.at[leaving]]
    step = (s.x[leaving] - bound) / pivot
    for n in range(count):
        place = s.listed[COLUMN, n]
        variable, share = s.basis[place], column[place] / pivot
        updated = s.weights[variable] + share * (share * weight - 2 * s.work[ROW, place])
        s.weights[variable] = max(updated, LEAST_WEIGHT)
        if place != row:
            move_basic(s, place, -step * column[place])
    s.x[leaving], s.basis[row], s.position[entering] = bound, entering, row
    s.weights[entering] = max(weight / (pivot * pivot), LEAST_WEIGHT)
    move_basic(s, row, step)
    for n in range(products):
        s.work[ROW, s.listed[ROW, n]] = 0.0
    add_update(s, COLUMN, count, row)
    return pivot


@inlined
def _is_worn(s: Factored) -> bool:
    """Whether the updates have cost as much as factoring would, or the next pivot and cut might not fit."""
    rank = s.tallies[RANK]
    size = rank + s.starts[LOWER, rank] + s.starts[UPPER, rank]
    worn: bool = s.tallies[EFFORT] > REFACTORING * size or s.counts[SIZE] == len(s.rhs)
    return worn or not has_room(s)


@inlined
def pivot(s: Factored, row: int, excess: float, careful: bool) -> bool:
    """There is no `careful` rule here: a stall is left to a cold start, or to HiGHS."""
    leaving, direction = s.basis[row], 1.0 if excess > 0 else -1.0
    s.work[ROW, row] = 1.0
    mark(s.bits[ROW], row)
    nonzeros = solve_backward(s, ROW)
    count = _add_rate(s, leaving, 0.0, _price_row(s, nonzeros, direction))
    s.prices[leaving] = s.slopes[s.at[leaving], RIGHT]
    s.at[leaving] += excess > 0
    s.is_basic[leaving], s.alpha[leaving] = False, direction
    entering = _choose_entering(s, count, leaving, abs(excess))
    move_by(s, OTHER)
    sound = entering >= 0
    if sound:
        rate, was_far = s.alpha[entering], abs(s.x[entering]) >= FAR
        step = max((s.slopes[s.at[entering], RIGHT] - s.prices[entering]) / rate, 0.0)
        for n in range(count):
            s.prices[s.reached[n]] += step * s.alpha[s.reached[n]]
        s.is_basic[entering] = True
        # The leaving variable may itself enter, on another of its segments.
        if entering != leaving:
            error = abs(_exchange(s, row, entering, nonzeros) * direction / rate - 1.0)
            s.counts[PIVOTS] += 1
            # Subtracting a number as large as FAR leaves its rounding behind.
            return (
                error < 0.1 and not careful and (not (error > 1e-7 or was_far or _is_worn(s)) or refresh(s))
            )
        move_basic(s, row, 0.0)
    for n in range(nonzeros):
        s.work[ROW, s.listed[ROW, n]] = 0.0
    return sound
