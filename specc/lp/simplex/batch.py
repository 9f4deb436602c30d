"""Solving a batch of outcomes, with no Python between them."""

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.jit import called, entry, inlined
from specc.lp.problem import COST, ENTRY, IN_DOUBT, LOWER, OPTIMAL, TOLERANCE
from specc.lp.simplex.basis import LEFT, RIGHT, invert, polish, reprice, settle, start_cold
from specc.lp.simplex.certificate import certified_value
from specc.lp.simplex.form import AGE, CLOCK, CREDIT, SIZE, Simplex
from specc.lp.simplex.pivoting import choose_row, pivot
from specc.lp.simplex.pricing import add_cut, price_pool, price_working_set, set_levels

ALLOWANCE = 300
"""How many pool cuts a solve may price on average, unless it has to be exact."""

WARM, REPRICE, INVERT, COLD = range(4)
"""How much has to be redone before pivoting."""

COLD_START = -1
"""In `counts[AGE]`."""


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
        first, last = np.int64(s.first[target]), np.int64(s.first[target + 1]) - 1
        if kind == COST:
            for at in range(first, last):
                s.slopes[at, RIGHT] = s.slopes[at + 1, LEFT] = value
        else:
            s.points[first if kind == LOWER else last] = value
            s.points[first + 1] = min(max(0.0, s.points[first]), s.points[last])
    return redo


@inlined
def _bounds_cross(s: Simplex) -> bool:
    crossed = False
    for j in range(s.width):
        crossed |= s.points[s.first[j]] > s.points[s.first[j + 1] - 1] + TOLERANCE
    return crossed


@inlined
def _optimise(s: Simplex, shared: Floats, sharing: int, own: Floats, owning: int, exact: bool) -> bool:
    """Pivot until no bound and no cut is violated. False if that fails."""
    patience = 60 + 10 * (s.height + s.touched)
    for step in range(4 * patience):
        row, excess = choose_row(s, step > patience)
        if row < 0:
            if not s.touched:
                return True
            place = price_working_set(s)
            for pool in range(2):
                count = sharing if pool else owning
                if place < 0 and count and (exact or not pool or s.counts[CREDIT] > 0):
                    s.counts[CREDIT] -= 0 if exact else count
                    place = price_pool(s, shared if pool else own, count)
            if place < 0:
                return True
            row, excess = s.counts[SIZE], add_cut(s, place)
            if excess == 0.0:  # rounding in a steep cut, which may hide others that are violated
                return not exact
        if not pivot(s, row, excess, step > patience):
            return False
    return False


@inlined
def _write_x(s: Simplex, x: Floats) -> None:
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


@entry
def solve_rows(
    s: Simplex, inputs: Floats, shared: Floats, sharing: int, own: Floats, owning: int, exact: bool,
    status: Integers, values: Floats, gradient: Floats, x: Floats,
) -> None:  # fmt: skip
    """Solve once per row of inputs, under the first cuts of two tables. `x` may have no rows."""
    s.counts[CREDIT] = max(1, min(s.counts[CREDIT], sharing))
    for outcome in range(len(inputs)):
        redo = _take_changes(s, inputs[outcome]) if len(s.changes) else WARM
        if s.counts[CLOCK] == 0 or s.counts[AGE] == COLD_START:
            redo = COLD
        elif s.counts[AGE] > 200 + 4 * s.counts[SIZE]:
            redo = INVERT
        s.counts[CLOCK] += 1
        s.counts[CREDIT] += ALLOWANCE
        for i in range(s.height):
            s.rhs[i] = inputs[outcome, i] * s.input_factors[i]
        for d in range(s.history):
            s.point[s.touched + d] = inputs[outcome, s.height + d]

        value, tries = np.nan, 0 if redo != WARM and _bounds_cross(s) else 4
        for attempt in range(tries):
            if redo == COLD or (redo == INVERT and not invert(s)):
                start_cold(s)
                invert(s)
            if redo != WARM:
                reprice(s)
            set_levels(s)
            settle(s)
            finished = _optimise(s, shared, sharing, own, owning, exact or attempt > 0)
            # Nearly parallel cuts leave a residual that one refinement removes.
            for second in range(2 if finished else 0):
                value = certified_value(s)
                if second or not np.isnan(value) or not polish(s):
                    break
            if not np.isnan(value) or (redo == COLD and not finished):
                break
            redo = INVERT if finished and attempt != 1 else COLD
        if np.isnan(value):
            status[outcome], s.counts[AGE] = IN_DOUBT, COLD_START
            continue

        status[outcome], values[outcome] = OPTIMAL, value * s.money
        for i in range(s.height):
            gradient[outcome, i] = s.prices[s.width + i] * s.input_factors[i] * s.money
        for d in range(s.history):
            total = 0.0
            for cut in range(s.counts[SIZE] - s.height):
                total -= s.prices[s.width + s.height + cut] * s.binding[cut, s.touched + d]
            gradient[outcome, s.height + d] = total * s.money
        if len(x):
            _write_x(s, x[outcome])
