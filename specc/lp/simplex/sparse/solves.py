"""Solving with the factors and their updates, in time that follows the nonzeros.

A vector is a row of `work`, with a bit set for each place that may be nonzero. Taking the bits in order
visits a triangular matrix in a valid order, with no search.
"""

from specc.arrays import Floats, Integers
from specc.lp.jit import called, highest_bit, inlined, lowest_bit
from specc.lp.simplex.sparse.state import (
    EFFORT,
    ETAS,
    LOWER,
    LOWER_ROWS,
    RANK,
    UPDATES,
    UPPER,
    UPPER_ROWS,
    Factored,
)
from specc.lp.simplex.state import SIZE

TINY = 1e-14
"""A smaller number in a solution is rounding."""


@inlined
def mark(bits: Integers, place: int) -> None:
    bits[place >> 6] |= 1 << (place & 63)


@inlined
def add_to(s: Factored, vector: int, row: int, value: float) -> None:
    """Add to a vector at a row, unless that is asleep."""
    place = s.place_of[row]
    if place >= 0:
        s.work[vector, place] += value
        mark(s.bits[vector], place)


@inlined
def add_column(s: Factored, vector: int, variable: int, multiple: float) -> None:
    if variable >= s.width:
        add_to(s, vector, variable - s.width, multiple)
        return
    for p in range(s.start[variable], s.start[variable + 1]):
        add_to(s, vector, s.row_of[p], s.entries[p] * multiple)
    for i in range(s.height, s.counts[SIZE] if variable < s.touched else 0):
        add_to(s, vector, i, s.binding[i - s.height, variable] * multiple)


@inlined
def subtract_line(s: Factored, matrix: int, line: int, multiple: float, work: Floats, bits: Integers) -> None:
    for p in range(s.starts[matrix, line], s.starts[matrix, line + 1]):
        place = s.places[matrix, p]
        work[place] -= s.factors[matrix, p] * multiple
        mark(bits, place)


@inlined
def _line_times(s: Factored, eta: int, work: Floats) -> float:
    total = 0.0
    for p in range(s.starts[UPDATES, eta], s.starts[UPDATES, eta + 1]):
        total += s.factors[UPDATES, p] * work[s.places[UPDATES, p]]
    return total


@called
def _sweep_up(s: Factored, matrix: int, work: Floats, bits: Integers) -> None:
    for word in range((s.tallies[RANK] + 63) >> 6):
        filled = s.filled[matrix, word]
        waiting = bits[word] & filled
        while waiting:
            bit = lowest_bit(waiting)
            place = 64 * word + bit
            if abs(work[place]) > TINY:
                subtract_line(s, matrix, place, work[place], work, bits)
            waiting = bits[word] & filled & (-2 << bit)


@called
def _sweep_down(s: Factored, matrix: int, work: Floats, bits: Integers) -> None:
    for word in range((s.tallies[RANK] - 1) >> 6, -1, -1):
        filled = s.filled[matrix, word]
        waiting = bits[word] & filled
        while waiting:
            bit = highest_bit(waiting)
            place = 64 * word + bit
            if abs(work[place]) > TINY:
                subtract_line(s, matrix, place, work[place], work, bits)
            waiting = bits[word] & filled & ~(-1 << bit)


@called
def _divide(s: Factored, work: Floats, bits: Integers) -> None:
    for word in range((s.tallies[RANK] + 63) >> 6):
        waiting = bits[word]
        while waiting:
            place = 64 * word + lowest_bit(waiting)
            work[place] *= s.reciprocals[place]
            waiting &= waiting - 1


@called
def collect(s: Factored, vector: int) -> int:
    """List the nonzeros, and clear the bits. Returns their count."""
    work, bits, listed, count = s.work[vector], s.bits[vector], s.listed[vector], 0
    for word in range(len(bits)):
        waiting, bits[word] = bits[word], 0
        while waiting:
            place = 64 * word + lowest_bit(waiting)
            counts = abs(work[place]) > TINY
            listed[count], work[place] = place, work[place] if counts else 0.0
            count += counts
            waiting &= waiting - 1
    return count


@called
def solve_forward(s: Factored, vector: int) -> int:
    """The inverse times a vector. Returns how many nonzeros are `listed`, which the caller must clear."""
    work, bits = s.work[vector], s.bits[vector]
    _sweep_up(s, LOWER, work, bits)
    _sweep_down(s, UPPER, work, bits)
    _divide(s, work, bits)
    for eta in range(s.tallies[ETAS]):
        place = s.eta_places[eta]
        if place < 0:
            work[~place] -= _line_times(s, eta, work)
            mark(bits, ~place)
        elif abs(work[place]) > TINY:
            work[place] *= s.eta_reciprocals[eta]
            subtract_line(s, UPDATES, eta, work[place], work, bits)
    return collect(s, vector)


@called
def solve_backward(s: Factored, vector: int) -> int:
    """Like `solve_forward`, for a vector times the inverse."""
    work, bits = s.work[vector], s.bits[vector]
    for eta in range(s.tallies[ETAS] - 1, -1, -1):
        place = s.eta_places[eta]
        if place >= 0:
            value = (work[place] - _line_times(s, eta, work)) * s.eta_reciprocals[eta]
            work[place] = value
            bits[place >> 6] |= (value != 0.0) << (place & 63)
        elif work[~place] != 0.0:
            subtract_line(s, UPDATES, eta, work[~place], work, bits)
    s.tallies[EFFORT] += s.starts[UPDATES, s.tallies[ETAS]] + 4 * s.tallies[ETAS]
    _divide(s, work, bits)
    _sweep_up(s, UPPER_ROWS, work, bits)
    _sweep_down(s, LOWER_ROWS, work, bits)
    return collect(s, vector)


@inlined
def has_room(s: Factored) -> bool:
    """For the updates of a cut and of a pivot."""
    etas = s.tallies[ETAS]
    room: bool = etas + 2 <= len(s.eta_places) and s.starts[UPDATES, etas] + 2 * len(s.rhs) < len(s.places[0])
    return room


@called
def add_update(s: Factored, vector: int, count: int, place: int) -> None:
    """Record and clear a listed vector: the column that enters at a place, or the row at its complement."""
    eta, work = s.tallies[ETAS], s.work[vector]
    s.eta_places[eta], s.eta_reciprocals[eta] = place, 1.0 / work[place] if place >= 0 else 1.0
    end = s.starts[UPDATES, eta]
    for n in range(count):
        k = s.listed[vector, n]
        s.places[UPDATES, end], s.factors[UPDATES, end], work[k] = k, work[k], 0.0
        end += k != place
    s.starts[UPDATES, eta + 1], s.tallies[ETAS] = end, eta + 1
