"""A row of inputs into the simplex, and its answer out in the user's columns and units."""

import numpy as np

from specc.arrays import Floats
from specc.lp.jit import called, inlined
from specc.lp.problem import COST, ENTRY, LOWER, TOLERANCE
from specc.lp.simplex.state import INVERT, LEFT, REPRICE, RIGHT, SIZE, WARM, Simplex


@inlined
def take_inputs(s: Simplex, inputs: Floats) -> int:
    """Returns what has to be redone."""
    for i in range(s.height):
        s.rhs[i] = inputs[i] * s.input_factors[i]
    for d in range(s.history):
        s.point[s.touched + d] = inputs[s.height + d]
    return _take_changes(s, inputs) if len(s.changes) else WARM


@called
def _take_changes(s: Simplex, inputs: Floats) -> int:
    redo, offset = WARM, s.height + s.history
    for k in range(len(s.changes)):
        kind, target, value = (
            s.changes[k, 0],
            s.changes[k, 1],
            inputs[offset + k] * s.input_factors[offset + k],
        )
        redo = max(redo, REPRICE)
        if kind == ENTRY:
            if value != s.entries[target]:
                s.entries[target], redo = value, INVERT
            continue
        first, last = s.first[target], s.first[target + 1] - 1
        if kind == COST:
            for at in range(first, last):
                s.slopes[at, RIGHT] = s.slopes[at + 1, LEFT] = value
        else:
            s.points[first if kind == LOWER else last] = value
            s.points[first + 1] = min(max(0.0, s.points[first]), s.points[last])
    return redo


@called
def bounds_cross(s: Simplex) -> bool:
    crossed = False
    for j in range(s.width):
        crossed |= s.points[s.first[j]] > s.points[s.first[j + 1] - 1] + TOLERANCE
    return crossed


@inlined
def write_gradient(s: Simplex, gradient: Floats) -> None:
    for i in range(s.height):
        gradient[i] = s.prices[s.width + i] * s.input_factors[i] * s.objective_scale
    for d in range(s.history):
        gradient[s.height + d] = 0.0
    for cut in range(s.counts[SIZE] - s.height):
        weight = s.prices[s.width + s.height + cut] * s.objective_scale
        for d in range(s.history):
            gradient[s.height + d] -= weight * s.binding[cut, s.touched + d]


@inlined
def write_x(s: Simplex, x: Floats) -> None:
    for j in range(s.width):
        x[s.original[j]] = min(max(s.x[j], s.points[s.first[j]]), s.points[s.first[j + 1] - 1]) * s.units[j]
    for row in range(s.height):
        at = s.at[s.width + row]
        moving = s.piece_start[row] + s.segment_piece[at]
        for piece in range(s.piece_start[row], s.piece_start[row + 1]):
            if s.piece_columns[piece] >= 0:
                low, high = s.piece_values[piece, 0], s.piece_values[piece, 1]
                value = high if piece < moving else low
                if piece == moving and (s.is_basic[s.width + row] or s.slopes[at, RIGHT] == np.inf):
                    value = (s.x[s.width + row] - s.segment_others[at]) * s.piece_values[piece, 2]
                    value = min(max(value, min(low, high)), max(low, high))
                x[s.piece_columns[piece]] = value
