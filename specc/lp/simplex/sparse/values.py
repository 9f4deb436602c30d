"""The basic variables and the duals, from scratch."""

from specc.lp.jit import called, inlined
from specc.lp.simplex.basis import excess_of, find_rest
from specc.lp.simplex.sparse.factoring import invert
from specc.lp.simplex.sparse.ranking import ranked
from specc.lp.simplex.sparse.solves import add_to, mark, solve_backward, solve_forward
from specc.lp.simplex.sparse.state import COLUMN, RANK, ROW, Factored
from specc.lp.simplex.state import LEFT, RIGHT, SIZE

PERTURBATION = 1e-8
"""How far a price is kept from its slopes, so that no step of the duals is nil."""


@inlined
def move_basic(s: Factored, place: int, step: float) -> None:
    """Move a basic variable, and note how much it now deserves to leave."""
    variable = s.basis[place]
    s.x[variable] += step
    excess = excess_of(s, variable)
    s.merits[place] = ranked(s.weights[variable] / (excess * excess), place)


@called
def move_by(s: Factored, vector: int) -> None:
    """Let the basic variables take up a change of the rhs."""
    for n in range(solve_forward(s, vector)):
        place = s.listed[vector, n]
        move_basic(s, place, s.work[vector, place])
        s.work[vector, place] = 0.0


@called
def polish(s: Factored) -> None:
    for i in range(s.counts[SIZE]):
        add_to(s, COLUMN, i, s.column[i])
    move_by(s, COLUMN)


@called
def solve_basic(s: Factored) -> None:
    find_rest(s, s.column)
    for i in range(s.counts[SIZE]):
        add_to(s, COLUMN, i, s.column[i])
    solve_forward(s, COLUMN)
    for place in range(s.tallies[RANK]):
        s.x[s.basis[place]] = 0.0
        move_basic(s, place, s.work[COLUMN, place])
        s.work[COLUMN, place] = 0.0


@called
def refresh(s: Factored) -> bool:
    """Factor afresh between two pivots. False if the basis has become singular."""
    if not invert(s):
        return False
    solve_basic(s)
    return True


@called
def settle(s: Factored, attempt: int) -> None:
    """Also perturb the costs, by moving the prices of the nonbasic variables. `solve_duals` undoes it."""
    size = PERTURBATION if attempt % 2 == 0 else 1e-3 * PERTURBATION
    for j in range(s.width + s.counts[SIZE]):
        at, price, margin = s.at[j], s.prices[j], size * s.jitter[j]
        moved = min(max(price, s.slopes[at, LEFT] + margin), s.slopes[at, RIGHT] - margin)
        s.prices[j] = price if s.is_basic[j] else moved
    solve_basic(s)


@called
def solve_duals(s: Factored) -> None:
    for place in range(s.tallies[RANK]):
        s.work[ROW, place] = s.slopes[s.at[s.basis[place]], RIGHT]
        mark(s.bits[ROW], place)
    for i in range(s.counts[SIZE]):
        s.prices[s.width + i] = 0.0
    for n in range(solve_backward(s, ROW)):
        place = s.listed[ROW, n]
        s.prices[s.width + s.row_at[place]], s.work[ROW, place] = s.work[ROW, place], 0.0
