"""Which row leaves next, and how cuts and sleeping rows join the basis."""

from specc.lp.jit import called, inlined
from specc.lp.simplex.basis import excess_of
from specc.lp.simplex.sparse.ranking import least
from specc.lp.simplex.sparse.solves import add_update, collect, has_room, mark
from specc.lp.simplex.sparse.state import ASLEEP, LOWER, OTHER, RANK, UPPER, Factored
from specc.lp.simplex.sparse.values import move_basic, refresh
from specc.lp.simplex.state import CLOCK, SIZE


@inlined
def _note_entry(s: Factored, column: int, entry: float) -> None:
    if s.is_basic[column]:
        s.work[OTHER, s.position[column]] += entry
        mark(s.bits[OTHER], s.position[column])


@called
def _append(s: Factored, row: int) -> int:
    """Border the factors with a row whose slack is basic. Returns its place."""
    place: int = s.tallies[RANK]
    for p in range(s.row_start[row], s.row_start[row + 1]):
        _note_entry(s, s.row_columns[p], s.entries[s.row_entries[p]])
    for j in range(s.touched if row >= s.height else 0):
        _note_entry(s, j, s.binding[row - s.height, j])
    add_update(s, OTHER, collect(s, OTHER), ~place)
    slack = s.width + row
    s.place_of[row], s.row_at[place], s.basis[place], s.position[slack] = place, row, slack, place
    s.starts[LOWER, place + 1], s.starts[UPPER, place + 1] = s.starts[LOWER, place], s.starts[UPPER, place]
    s.reciprocals[place], s.weights[slack], s.tallies[RANK] = 1.0, 1.0, place + 1
    move_basic(s, place, 0.0)
    return place


@inlined
def border(s: Factored) -> int:
    """`pivot` and `_wake` have left room."""
    return _append(s, s.counts[SIZE] - 1)


@called
def _wake(s: Factored) -> bool:
    """Compute the slack of each sleeping row, and bring in those that are broken. Says if there were any."""
    woken = False
    for i in range(s.height):
        if s.place_of[i] == ASLEEP:
            slack = s.rhs[i]
            for p in range(s.row_start[i], s.row_start[i + 1]):
                slack -= s.entries[s.row_entries[p]] * s.x[s.row_columns[p]]
            s.x[s.width + i] = slack
            if excess_of(s, s.width + i) != 0.0:
                s.last_bound[i] = s.counts[CLOCK]
                if has_room(s):
                    _append(s, i)
                woken = True
    return woken and (has_room(s) or refresh(s))


@inlined
def choose_row(s: Factored, careful: bool) -> tuple[int, float]:
    row = least(s.merits, s.tallies[RANK])
    if row < 0 and _wake(s):
        row = least(s.merits, s.tallies[RANK])
    return row, excess_of(s, s.basis[row]) if row >= 0 else 0.0
