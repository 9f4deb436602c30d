"""Finding a violated cut: first in a small working set, and only then in the pool."""

from specc.arrays import Floats
from specc.lp.jit import inlined
from specc.lp.problem import TOLERANCE
from specc.lp.simplex.state import CLOCK, NEAR, SIZE, Simplex


@inlined
def _subtract(
    result: Floats,
    levels: Floats,
    table: Floats,
    point: Floats,
    first: int,
    last: int,
    offset: int,
    count: int,
) -> None:
    """`levels` less the point's coordinates `first` to `last` times those of `count` cuts, five at a time."""
    for a in range(first, max(last, first + 1), 5):
        b, c, d, e = min(a + 1, last), min(a + 2, last), min(a + 3, last), min(a + 4, last)
        ta, tb, tc = table[a][offset:], table[b][offset:], table[c][offset:]
        td, te = table[d][offset:], table[e][offset:]
        pa, pb, pc = point[a] * (a < last), point[b] * (b < last), point[c] * (c < last)
        pd, pe = point[d] * (d < last), point[e] * (e < last)
        if a == first:
            for k in range(count):
                result[k] = levels[k] - (pa * ta[k] + pb * tb[k] + pc * tc[k] + pd * td[k] + pe * te[k])
        else:
            for k in range(count):
                result[k] -= pa * ta[k] + pb * tb[k] + pc * tc[k] + pd * td[k] + pe * te[k]


@inlined
def _largest(values: Floats, count: int, floor: float) -> tuple[int, float]:
    above = 0
    for k in range(count):
        above += values[k] > floor
    best = -1
    if above:
        for k in range(count):
            if values[k] > floor:
                best, floor = k, values[k]
    return best, floor


@inlined
def set_levels(s: Simplex) -> None:
    """Move the history in `point` to the right-hand side of the binding cuts and the working set."""
    last = s.touched + s.history
    for cut in range(s.counts[SIZE] - s.height):
        level = s.binding[cut, last]
        for d in range(s.touched, last):
            level -= s.binding[cut, d] * s.point[d]
        s.rhs[s.height + cut] = level
    if s.history:
        _subtract(s.near_levels, s.near[last], s.near, s.point, s.touched, last, 0, s.counts[NEAR])


@inlined
def price_working_set(s: Simplex) -> int:
    """The working cut that x misses most, or -1. Leaves x in `point`, in the user's units."""
    for j in range(s.touched):
        s.point[j] = s.x[j] * s.units[j]
    s.point[0] += TOLERANCE * abs(s.point[0])
    _subtract(s.shortfalls, s.near_levels, s.near, s.point, 0, s.touched, 0, s.counts[NEAR])
    return _largest(s.shortfalls, s.counts[NEAR], TOLERANCE * s.units[0])[0]


@inlined
def worst_cut(table: Floats, count: int, point: Floats, floor: float, scratch: Floats) -> int:
    """The cut that the point misses most, by more than `floor`; or -1."""
    last, worst = len(table) - 1, -1
    for offset in range(0, count, len(scratch)):
        block = min(len(scratch), count - offset)
        _subtract(scratch, table[last][offset:], table, point, 0, last, offset, block)
        best, floor = _largest(scratch, block, floor)
        if best >= 0:
            worst = offset + best
    return worst


@inlined
def price_pool(s: Simplex, table: Floats, count: int) -> int:
    """Bring the pool's most violated cut into the working set, and return its place there; or -1."""
    worst = worst_cut(table, count, s.point, TOLERANCE * s.units[0], s.shortfalls)
    if worst < 0:
        return -1
    place: int = s.counts[NEAR]
    if place < len(s.stamps):
        s.counts[NEAR] += 1
    else:
        place, oldest = 0, s.stamps[0]
        for k in range(len(s.stamps)):
            if s.stamps[k] < oldest:
                place, oldest = k, s.stamps[k]
    level = table[len(table) - 1, worst]
    for d in range(len(table)):
        s.near[d, place] = table[d, worst]
    for d in range(s.touched, s.touched + s.history):
        level -= table[d, worst] * s.point[d]
    s.near_levels[place], s.near_numbers[place] = level, worst
    return place


@inlined
def load_cut(s: Simplex, row: int, table: Floats, place: int) -> float:
    """Write a table's cut as a row of `binding`, scaled. Returns the factor."""
    cut, largest = s.binding[row], TOLERANCE * s.units[0]
    for j in range(s.touched):
        largest = max(largest, abs(table[j, place]) * s.units[j])
    factor: float = 1.0 / largest
    for d in range(len(cut)):
        cut[d] = table[d, place] * factor
    for j in range(s.touched):
        cut[j] *= s.units[j]
    return factor


@inlined
def add_cut(s: Simplex, place: int) -> float:
    """Make a working cut the last row. Returns its slack; or 0, adding nothing, if that is rounding."""
    size = s.counts[SIZE]
    row = size - s.height
    level = s.near_levels[place] * load_cut(s, row, s.near, place)
    s.binding_numbers[row], s.stamps[place] = s.near_numbers[place], s.counts[CLOCK]
    slack: float = level
    magnitude = abs(level)
    for j in range(s.touched):
        term = s.binding[row, j] * s.x[j]
        slack, magnitude = slack - term, magnitude + abs(term)
    if slack <= 1e-12 * magnitude:
        return 0.0
    variable = s.width + size
    s.at[variable], s.is_basic[variable], s.x[variable] = s.first[variable], True, slack
    s.prices[variable], s.rhs[size], s.counts[SIZE] = 0.0, level, size + 1
    return slack
