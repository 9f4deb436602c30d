"""Proving an answer from the LP's data, without trusting the basis: `specc.lp.proof`, compiled.

Any duals give a lower bound, once each variable that they misprice is charged for the furthest move that it
could make (Neumaier and Shcherbina, 2004). An answer counts if x is feasible and costs no more than that.
"""

import numpy as np

from specc.lp.jit import called, inlined
from specc.lp.problem import EPSILON, REACH, ROUNDING, TOLERANCE
from specc.lp.simplex.state import LEFT, RIGHT, SIZE, Simplex


@inlined
def _clipped(s: Simplex, variable: int) -> float:
    """A variable's value, kept on its segment, so that a broken bound shows as a broken row."""
    at = s.at[variable]
    return float(min(max(s.x[variable], s.points[at]), s.points[at + s.is_basic[variable]]))


@inlined
def _cost_terms(s: Simplex, variable: int, x: float) -> tuple[float, float]:
    """Two terms that add up to its cost. On a breakpoint, the flatter segment loses fewer digits."""
    at = s.at[variable]
    at -= (not s.is_basic[variable]) & (abs(s.slopes[at, LEFT]) < abs(s.slopes[at, RIGHT]))
    return s.base[at], s.slopes[at, RIGHT] * x


@inlined
def _normalise_cut_duals(s: Simplex, size: int) -> None:
    """A cost-to-go between its bounds must be priced at exactly its cost."""
    wanted, total = s.slopes[s.at[0], RIGHT], 0.0
    for p in range(s.start[0], s.start[1]):
        wanted -= s.prices[s.width + s.row_of[p]] * s.entries[p]
    for i in range(s.height, size):
        total += s.prices[s.width + i] * s.binding[i - s.height, 0]
    if total > 0.0 and wanted >= 0.0:
        factor = wanted / total
        for i in range(s.height, size):
            s.prices[s.width + i] *= factor if s.binding[i - s.height, 0] else 1.0


@called
def _steepness(s: Simplex) -> float:
    """The most that one unit of a row might cost."""
    steepest = 1.0
    for j in range(s.width):
        largest, smallest = abs(s.slopes[s.first[j], RIGHT]), 1.0
        for p in range(s.start[j], s.start[j + 1]):
            if s.entries[p]:
                largest, smallest = max(largest, abs(s.entries[p])), min(smallest, abs(s.entries[p]))
        steepest = max(steepest, largest / smallest)
    for at in range(s.first[s.width], s.first[s.width + s.height]):
        if abs(s.slopes[at, RIGHT]) < np.inf:
            steepest = max(steepest, abs(s.slopes[at, RIGHT]))
    for cut in range(s.counts[SIZE] - s.height):
        if s.binding[cut, 0]:
            steepest = max(steepest, abs(s.slopes[s.first[0], RIGHT]) / s.binding[cut, 0])
    return steepest


@inlined
def certified_value(s: Simplex) -> float:
    """A lower bound by the duals, which this mends, if x is feasible and no gap is left. Otherwise NaN.

    That x keeps the other cuts is what ended the pivoting. Leaves each row's residual in `column`.
    """
    size, cost, magnitude, terms = s.counts[SIZE], 0.0, 1.0, 0.0
    duals, residuals, sizes = s.prices[s.width :], s.column, s.alpha
    for i in range(size):
        slack = s.width + i
        x, right = _clipped(s, slack), s.slopes[s.at[slack], RIGHT]
        duals[i] = min(max(duals[i], right if s.is_basic[slack] else s.slopes[s.at[slack], LEFT]), right)
        base, rest = _cost_terms(s, slack, x)
        cost, magnitude, terms = cost + base + rest, magnitude + abs(base + rest), terms + abs(base)
        residuals[i], sizes[i] = s.rhs[i] - x, abs(s.rhs[i]) + abs(x)
    for cut in range(size - s.height):
        level = 0.0
        for d in range(s.touched, s.touched + s.history):
            level += abs(s.binding[cut, d] * s.point[d])
        sizes[s.height + cut] += level
    if s.touched and s.is_basic[0]:
        _normalise_cut_duals(s, size)

    charge = 0.0
    for j in range(s.width):
        x, price, weight = _clipped(s, j), 0.0, 0.0
        for p in range(s.start[j], s.start[j + 1]):
            i, entry = s.row_of[p], s.entries[p]
            price, weight = price + duals[i] * entry, weight + abs(duals[i] * entry)
            residuals[i] -= entry * x
            sizes[i] += abs(entry * x)
        for i in range(s.height, size if j < s.touched else 0):
            entry = s.binding[i - s.height, j]
            price, weight = price + duals[i] * entry, weight + abs(duals[i] * entry)
            residuals[i] -= entry * x
            sizes[i] += abs(entry * x)
        s.prices[j], right = price, s.slopes[s.at[j], RIGHT]
        cost, magnitude = (
            cost + s.slopes[s.first[j], RIGHT] * x,
            magnitude + abs(s.slopes[s.first[j], RIGHT] * x),
        )
        mispriced = max(price - right, (right if s.is_basic[j] else s.slopes[s.at[j], LEFT]) - price)
        reach = REACH * (1.0 + abs(x)) if mispriced <= ROUNDING * (1.0 + weight) else np.inf
        span = s.points[s.first[j + 1] - 1] - s.points[s.first[j]]
        charge += max(mispriced + 2 * EPSILON * weight, 0.0) * min(span, reach)

    gap, broken, worst = 0.0, 0.0, 0.0
    for i in range(size):
        gap, terms = gap + duals[i] * residuals[i], terms + abs(duals[i]) * sizes[i]
        broken += max(abs(residuals[i]) - ROUNDING * (1.0 + sizes[i]), 0.0)
        worst = max(worst, abs(residuals[i]) - TOLERANCE * (1.0 + sizes[i]))
    charge += EPSILON * (s.width + size + s.history + 2) * (magnitude - 1.0 + terms)
    proven = worst <= 0.0 and abs(gap) + charge <= TOLERANCE * magnitude < np.inf
    if proven and broken > 0.0:
        proven = broken * _steepness(s) <= 10 * TOLERANCE * magnitude
    return cost + gap - charge if proven else np.nan
