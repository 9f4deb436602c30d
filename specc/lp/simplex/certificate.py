"""Proving an answer from the LP's data, without trusting the basis inverse."""

import numpy as np

from specc.lp.jit import inlined
from specc.lp.problem import TOLERANCE
from specc.lp.simplex.basis import LEFT, RIGHT, combine_rows, subtract_rows
from specc.lp.simplex.form import SIZE, Simplex

ROUNDING = 1e-13
"""What is allowed beyond TOLERANCE, relative to the largest number in the solution."""


@inlined
def certified_value(s: Simplex) -> float:
    """The dual value, if x keeps the rows, the duals price each variable at its slope, and no gap is left.

    Otherwise NaN. That x keeps its bounds and the other cuts is what ended the pivoting.
    """
    size = s.counts[SIZE]
    duals = s.prices[s.width :]
    combine_rows(s, duals, size, s.prices)
    subtract_rows(s, s.x, size, s.column)
    value, magnitude, mispriced, largest_price, largest_x, furthest = 0.0, 1.0, 0.0, 0.0, 0.0, 0.0
    for j in range(s.width + size):
        at, price, basic = s.at[j], s.prices[j], s.is_basic[j]
        left, right = s.slopes[at, LEFT], s.slopes[at, RIGHT]
        mispriced = max(mispriced, price - right, (right if basic else left) - price)
        furthest = max(furthest, 0.0 if basic else abs(s.points[at]))
        cost = s.base[at] + (right if right < np.inf else left) * s.x[j]
        value, magnitude = value + cost, magnitude + abs(cost)
        largest_price, largest_x = max(largest_price, abs(price)), max(largest_x, abs(s.x[j]))
    residual, gap = 0.0, 0.0
    for i in range(size):
        residual, gap = max(residual, abs(s.column[i])), gap + duals[i] * s.column[i]
    proven = (
        furthest < np.inf
        and residual <= TOLERANCE + ROUNDING * largest_x
        and mispriced <= TOLERANCE + ROUNDING * largest_price
        and abs(gap) <= TOLERANCE * magnitude + ROUNDING * largest_price * largest_x
    )
    return value + gap if proven else np.nan
