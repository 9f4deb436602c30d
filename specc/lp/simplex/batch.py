"""Solving a batch of outcomes, with no Python between them."""

import math
from collections.abc import Callable

from specc.arrays import Floats, Integers
from specc.lp.jit import entry, inlined, view
from specc.lp.problem import IN_DOUBT, OPTIMAL
from specc.lp.simplex.basis import Basis, State, place_nonbasic, start_cold
from specc.lp.simplex.certificate import certified_value
from specc.lp.simplex.pricing import add_cut, price_pool, price_working_set, set_levels
from specc.lp.simplex.state import AGE, CLOCK, COLD, CREDIT, INVERT, WARM
from specc.lp.simplex.transfer import bounds_cross, take_inputs, write_gradient, write_x

ALLOWANCE = 450
"""How many pool cuts a solve may price on average, unless it has to be exact."""

PERIOD, PRICED_PER_PIVOT = 16, 4000
"""A missing cut sends pivots astray, so the cuts are priced every few pivots, and less often if large."""

COLD_START = -1
"""In `counts[AGE]`."""


def batch_solver(basis: Basis[State]) -> Callable[..., None]:
    """The dual simplex on one kind of basis. It is compiled when it is first called."""
    prepare, invert, solve_duals, settle, choose_row, pivot, border, finish, polish = basis

    @inlined
    def optimise(s: State, pool: Floats, count: int, exact: bool) -> bool:
        """Pivot until no bound and no cut is violated. False if that fails."""
        patience = 60 + 10 * (s.height + s.touched)
        due = period = PERIOD + (count + len(s.stamps)) * len(s.point) // PRICED_PER_PIVOT
        for step in range(4 * patience):
            row, excess = choose_row(s, step > patience)
            if s.touched and (row < 0 or step == due):
                due, place = step + period, price_working_set(s)
                if place < 0 and (exact or s.counts[CREDIT] > 0):
                    s.counts[CREDIT] -= 0 if exact else count
                    place = price_pool(s, pool, count)
                slack = add_cut(s, place) if place >= 0 else 0.0
                if slack:
                    row, excess = border(s), slack
                elif row < 0 <= place:  # rounding in a steep cut, which may hide others that are violated
                    return not exact
            if row < 0:
                return True
            if not pivot(s, row, excess, step > patience):
                return False
        return False

    @inlined
    def solve(s: State, pool: Floats, count: int, exact: bool, redo: int) -> float:
        """The certified value, or NaN. Each attempt starts from further back."""
        for attempt in range(2 if redo == COLD else 4):
            if redo == COLD or (redo == INVERT and not invert(s)):
                start_cold(s)
                invert(s)
            if redo != WARM:
                solve_duals(s)
                place_nonbasic(s)
            set_levels(s)
            settle(s, attempt)
            if optimise(s, pool, count, exact or attempt > 0):
                finish(s)
                # Nearly parallel cuts leave a residual that one refinement removes.
                for second in range(2):
                    if second:
                        polish(s)
                    value = certified_value(s)
                    if not math.isnan(value):
                        return value
                redo = COLD if attempt == 1 else INVERT
            elif redo == COLD:
                break
            else:
                redo = COLD
        return math.nan

    @entry
    def solve_rows(
        s: State, inputs: Floats, pool: Floats, count: int, exact: bool,
        status: Integers, values: Floats, gradient: Floats, x: Floats,
    ) -> None:  # fmt: skip
        """Solve once per row of inputs, under the first cuts of a table. `x` may have no rows."""
        s.counts[CREDIT] = max(1, min(s.counts[CREDIT], count))
        for outcome in range(len(view(inputs))):
            redo = take_inputs(s, view(inputs)[outcome])
            crossed = redo != WARM and bounds_cross(s)
            if s.counts[CLOCK] == 0 or s.counts[AGE] == COLD_START:
                redo = COLD
            redo = prepare(s, view(inputs)[outcome], view(pool), count, redo)
            s.counts[CLOCK] += 1
            s.counts[CREDIT] += ALLOWANCE
            value = math.nan if crossed else solve(s, view(pool), count, exact, redo)
            if math.isnan(value):
                view(status)[outcome], s.counts[AGE] = IN_DOUBT, COLD_START
                continue
            view(status)[outcome], view(values)[outcome] = OPTIMAL, value * s.objective_scale
            write_gradient(s, view(gradient)[outcome])
            if len(view(x)):
                write_x(s, view(x)[outcome])

    return solve_rows
