"""LU factors, a column at a time (Gilbert and Peierls), in an order that peels off what is triangular.

The cuts are dense, so the order ignores them, and they are pivoted on last.
"""

from specc.lp.jit import called, inlined, lowest_bit
from specc.lp.simplex.basis import move_last_cut
from specc.lp.simplex.sparse.solves import TINY, mark
from specc.lp.simplex.sparse.state import (
    ASLEEP,
    COLUMN,
    EFFORT,
    ETAS,
    LOWER,
    LOWER_ROWS,
    OPEN,
    OTHER,
    RANK,
    UPPER,
    UPPER_ROWS,
    Factored,
)
from specc.lp.simplex.state import AGE, CLOCK, RIGHT, SIZE

THRESHOLD = 0.01
"""The smallest pivot, as a share of the largest that the column offers."""
SINGULAR = 1e-11
IDLE = 10
"""A row that has been slack for so many solves is left out."""


@inlined
def _assign(s: Factored, row: int, variable: int, pivot: float, lower_end: int, upper_end: int) -> None:
    k = s.tallies[RANK]
    s.place_of[row], s.row_at[k], s.basis[k], s.position[variable] = k, row, variable, k
    s.reciprocals[k], s.starts[LOWER, k + 1], s.starts[UPPER, k + 1] = 1.0 / pivot, lower_end, upper_end
    s.tallies[RANK] = k + 1


@called
def _place_slacks(s: Factored) -> None:
    """Drop the slack cuts, leave out the idle rows, and pivot on the other basic slacks."""
    for i in range(s.counts[SIZE] - 1, s.height - 1, -1):
        if s.is_basic[s.width + i]:
            move_last_cut(s, i)
    s.tallies[RANK] = s.tallies[ETAS] = s.tallies[EFFORT] = s.counts[AGE] = 0
    for i in range(s.counts[SIZE]):
        slack = s.width + i
        s.open_counts[slack] = 0 if i < s.height else s.width
        if not s.is_basic[slack] or s.slopes[s.at[slack], RIGHT] != 0.0:
            s.last_bound[i] = s.counts[CLOCK]
        if not s.is_basic[slack]:
            s.place_of[i] = OPEN
        elif s.counts[CLOCK] - s.last_bound[i] > IDLE:
            s.place_of[i] = ASLEEP
        else:
            _assign(s, i, slack, 1.0, 0, 0)


@inlined
def _reach(s: Factored, row: int, value: float, count: int) -> int:
    """Add to the column being eliminated. An open row is listed, and one with a pivot gets its bit."""
    place = s.place_of[row]
    if place >= 0:
        mark(s.bits[COLUMN], place)
        s.work[COLUMN, place] += value
    elif place == OPEN:
        s.listed[OTHER, count] = row
        count += not s.marked[row]
        s.marked[row] = True
        s.work[OTHER, row] += value
    return count


@inlined
def _eliminate(s: Factored, j: int) -> int:
    """Give a basic column its pivot, and its lines of L and U. Returns the row, or -1 if it has none."""
    rank, count = s.tallies[RANK], 0
    for p in range(s.start[j], s.start[j + 1]):
        count = _reach(s, s.row_of[p], s.entries[p], count)
    for i in range(s.height, s.counts[SIZE] if j < s.touched else 0):
        count = _reach(s, i, s.binding[i - s.height, j], count)
    bits, upper_end = s.bits[COLUMN], s.starts[UPPER, rank]
    for word in range((rank + 63) >> 6):
        while bits[word]:
            k = 64 * word + lowest_bit(bits[word])
            bits[word] &= bits[word] - 1
            value, s.work[COLUMN, k] = s.work[COLUMN, k], 0.0
            if abs(value) > TINY:
                s.places[UPPER, upper_end], s.factors[UPPER, upper_end] = k, value
                upper_end += 1
                for p in range(s.starts[LOWER, k], s.starts[LOWER, k + 1]):
                    count = _reach(s, s.places[LOWER, p], -s.factors[LOWER, p] * value, count)

    rows, values, largest = s.listed[OTHER], s.work[OTHER], SINGULAR / THRESHOLD
    for n in range(count):
        largest = max(largest, abs(values[rows[n]]))
    row, pivot, fewest = -1, 1.0, 2 * s.width + 1
    for n in range(count):
        value, others = values[rows[n]], s.open_counts[s.width + rows[n]]
        if abs(value) >= THRESHOLD * largest and (
            others < fewest or (others == fewest and abs(value) > abs(pivot))
        ):
            row, pivot, fewest = rows[n], value, others
    lower_end, reciprocal = s.starts[LOWER, rank], 1.0 / pivot
    for n in range(count):
        i = rows[n]
        s.places[LOWER, lower_end], s.factors[LOWER, lower_end] = i, values[i] * reciprocal
        lower_end += (i != row) & (abs(values[i]) > TINY)
        values[i], s.marked[i] = 0.0, False
    for p in range(s.starts[UPPER, rank], upper_end):
        s.factors[UPPER, p] *= reciprocal
    if row < 0 or max(lower_end, upper_end) + len(s.rhs) >= len(s.places[0]):
        return -1
    _assign(s, row, j, pivot, lower_end, upper_end)
    return row


@called
def _transpose(s: Factored, matrix: int, result: int) -> None:
    rank, starts = s.tallies[RANK], s.starts[result]
    for k in range(rank + 2):
        starts[k] = 0
    for p in range(s.starts[matrix, rank]):
        starts[s.places[matrix, p] + 2] += 1
    for word in range(len(s.filled[0])):
        s.filled[matrix, word] = s.filled[result, word] = 0
    for k in range(rank):
        s.filled[matrix, k >> 6] |= (s.starts[matrix, k + 1] > s.starts[matrix, k]) << (k & 63)
        s.filled[result, k >> 6] |= (starts[k + 2] > 0) << (k & 63)
        starts[k + 2] += starts[k + 1]
    for k in range(rank):
        for p in range(s.starts[matrix, k], s.starts[matrix, k + 1]):
            line = s.places[matrix, p] + 1
            s.places[result, starts[line]], s.factors[result, starts[line]] = k, s.factors[matrix, p]
            starts[line] += 1


@inlined
def _sparsest(s: Factored, waiting: int) -> tuple[int, int]:
    """Of the first `candidates`, the column with the fewest open rows; and how many candidates are left."""
    best, fewest = -1, len(s.at)
    for n in range(waiting - 1, -1, -1):
        j = s.candidates[n]
        count = s.open_counts[j]
        if count < 0:
            waiting -= 1
            s.candidates[n] = s.candidates[waiting]
        elif (count if count else len(s.rhs)) < fewest:
            best, fewest = j, count if count else len(s.rhs)
            if fewest <= 2:
                break
    return best, waiting


@called
def invert(s: Factored) -> bool:
    """`open_counts` has the open rows of each basic column, or -1; then the open columns of each row."""
    _place_slacks(s)
    counts, singles = s.open_counts, s.reached
    waiting = columns = rows = 0  # `singles` has a stack of columns at its start, and one of rows at its end
    for j in range(s.width):
        counts[j] = -1
        if s.is_basic[j]:
            count = 0
            for p in range(s.start[j], s.start[j + 1]):
                is_open = s.place_of[s.row_of[p]] == OPEN
                count += is_open
                counts[s.width + s.row_of[p]] += is_open
            counts[j], s.candidates[waiting], singles[columns] = count, j, j
            waiting, columns = waiting + 1, columns + (count == 1)
    for j in range(0 if waiting else len(s.weights)):  # exact for a basis of slacks; otherwise they are kept
        s.weights[j] = 1.0
    for i in range(s.height):
        singles[s.width + rows] = i
        rows += counts[s.width + i] == 1

    while True:
        j = -1
        if columns:
            columns -= 1
            j = singles[columns]
            if counts[j] != 1:
                continue
        elif rows:
            rows -= 1
            i = singles[s.width + rows]
            for p in range(s.row_start[i], s.row_start[i + 1] if s.place_of[i] == OPEN else 0):
                j = s.row_columns[p] if counts[s.row_columns[p]] > 0 else j
            if j < 0:
                continue
        else:
            j, waiting = _sparsest(s, waiting)
            if j < 0:
                break
        row = _eliminate(s, j)
        if row < 0:
            return False
        counts[j] = -1
        for p in range(s.start[j], s.start[j + 1]):
            i = s.row_of[p]
            counts[s.width + i] -= 1
            singles[s.width + rows] = i
            rows += counts[s.width + i] == 1
        for p in range(s.row_start[row], s.row_start[row + 1]):
            other = s.row_columns[p]
            counts[other] -= counts[other] > 0
            if counts[other] == 1:
                singles[columns] = other
                columns += 1

    for p in range(s.starts[LOWER, s.tallies[RANK]]):
        s.places[LOWER, p] = s.place_of[s.places[LOWER, p]]
    _transpose(s, LOWER, LOWER_ROWS)
    _transpose(s, UPPER, UPPER_ROWS)
    return True
