"""What the simplex asks of a basis, and the steps that are the same however it is held."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from specc.arrays import Floats
from specc.lp.jit import called, inlined
from specc.lp.problem import TOLERANCE
from specc.lp.simplex.state import FAR, LEFT, RIGHT, SIZE, Simplex

State = TypeVar("State", bound=Simplex)


class Basis(NamedTuple, Generic[State]):
    """Compiled functions, each of the solver's state."""

    prepare: Callable[[State, Floats, Floats, int, int], int]
    """Choose where to start, given the inputs, the pool, its size and what to redo. Returns the last."""
    invert: Callable[[State], bool]
    """Start afresh from `is_basic`. False if the basis is singular."""
    solve_duals: Callable[[State], None]
    settle: Callable[[State, int], None]
    """Take in the rhs and the nonbasic variables, before so-manieth attempt at pivoting."""
    choose_row: Callable[[State, bool], tuple[int, float]]
    """A place in the basis whose variable is out of bounds, and by how much; or -1."""
    pivot: Callable[[State, int, float, bool], bool]
    """Bring that variable back to its segment's end. False if nothing can: the LP seems infeasible."""
    border: Callable[[State], int]
    """Take in the last row, a new cut with a basic slack. Returns that slack's place."""
    finish: Callable[[State], None]
    """Leave the optimum's x and duals ready for the certificate."""
    polish: Callable[[State], None]
    """One step of iterative refinement, by the residuals in `column`."""


@inlined
def combine_rows(s: Simplex, weights: Floats, size: int, result: Floats) -> None:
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
def find_rest(s: Simplex, rest: Floats) -> None:
    """The rhs less the nonbasic variables."""
    size, values = s.counts[SIZE], s.alpha
    for j in range(s.width + size):
        values[j] = 0.0 if s.is_basic[j] else s.x[j]
    for i in range(size):
        rest[i] = s.rhs[i] - values[s.width + i]
    for p in range(len(s.entries)):
        rest[s.row_of[p]] -= s.entries[p] * values[s.column_of[p]]
    for cut in range(size - s.height):
        total = 0.0
        for j in range(s.touched):
            total += s.binding[cut, j] * values[j]
        rest[s.height + cut] -= total


@called
def start_cold(s: Simplex) -> None:
    """The basis of slacks, without cuts."""
    s.counts[SIZE] = s.height
    for j in range(len(s.at)):
        s.is_basic[j] = s.width <= j < s.width + s.height
        s.at[j] = s.first[j]


@called
def place_nonbasic(s: Simplex) -> None:
    """Put each nonbasic variable where the duals make it optimal."""
    size = s.counts[SIZE]
    combine_rows(s, s.prices[s.width :], size, s.prices)
    for j in range(s.width + size):
        if not s.is_basic[j]:
            price, at = s.prices[j], s.at[j]
            margin = 1e-10 * (1.0 + abs(price))
            if abs(s.points[at]) == np.inf:
                at += 1 if s.points[at] < 0 else -1
            while price > s.slopes[at, RIGHT] + margin:
                at += 1
            while price < s.slopes[at, LEFT] - margin:
                at -= 1
            point = s.points[at]
            s.at[j], s.x[j] = at, point if abs(point) < np.inf else FAR if point > 0 else -FAR


@inlined
def excess_of(s: Simplex, variable: int) -> float:
    """How far a basic variable is beyond its segment; 0 if within the tolerance."""
    value, at = s.x[variable], s.at[variable]
    excess: float = value - min(max(value, s.points[at]), s.points[at + 1])
    return excess if abs(excess) > TOLERANCE + 1e-13 * abs(value) else 0.0


@inlined
def room_of(s: Simplex, variable: int, rate: float) -> float:
    """How far a nonbasic variable's price is from the slope that it moves towards, with the rate's sign."""
    room: float = s.slopes[s.at[variable], RIGHT if rate > 0 else LEFT] - s.prices[variable]
    return room


@inlined
def move_last_cut(s: Simplex, gone: int) -> None:
    """Remove cut row `gone`. The last row takes its place."""
    last = s.counts[SIZE] - 1
    for j in range(len(s.point)):
        s.binding[gone - s.height, j] = s.binding[last - s.height, j]
    s.binding_numbers[gone - s.height] = s.binding_numbers[last - s.height]
    slack, moved = s.width + gone, s.width + last
    s.rhs[gone], s.x[slack], s.prices[slack] = s.rhs[last], s.x[moved], s.prices[moved]
    s.at[slack], s.is_basic[slack] = s.first[slack] + s.at[moved] - s.first[moved], s.is_basic[moved]
    s.counts[SIZE] = last
