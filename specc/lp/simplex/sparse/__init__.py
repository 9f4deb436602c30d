"""The basis of a large LP: sparse LU factors with product-form updates.

- Every solve with them follows a set of bits, so it costs only as much as its result has nonzeros.
- A row that has long been slack is left out, and only checked at the optimum.
- A solve starts from the remembered basis whose rhs was nearest, mostly the same outcome's at another state.
"""

from typing import Any

from specc.lp.simplex.basis import Basis
from specc.lp.simplex.batch import batch_solver
from specc.lp.simplex.sparse.factoring import invert
from specc.lp.simplex.sparse.pivoting import pivot
from specc.lp.simplex.sparse.rows import border, choose_row
from specc.lp.simplex.sparse.starts import finish, prepare
from specc.lp.simplex.sparse.state import Factored
from specc.lp.simplex.sparse.values import polish, settle, solve_duals

_solve_rows = batch_solver(
    Basis(prepare, invert, solve_duals, settle, choose_row, pivot, border, finish, polish)
)


class Sparse(Factored):
    def solve(self, *arguments: Any) -> None:
        _solve_rows(self, *arguments)
