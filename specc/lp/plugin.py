"""A user's LP solver. Its answers are proven like any others, and HiGHS solves again those that fail."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.lp.cuts import Cuts
from specc.lp.highs import HighsSolver
from specc.lp.problem import OPTIMAL, Answers, StageLP
from specc.lp.proof.batch import Batch, Claim
from specc.lp.solver import Solver
from specc.lp.stop import check_stop

LPFunction = Callable[..., Any]
"""From `cost, matrix, rhs, equality, lower, upper` to `x, duals`, or to None if it finds no optimum."""


class PluginSolver(Solver):
    def __init__(self, lp: StageLP, cuts: Cuts, function: LPFunction) -> None:
        super().__init__(lp, cuts)
        self._checked = _Checked(lp, cuts, function)

    def solve(self, inputs: Floats, exact: bool = True, primal: bool = True) -> Answers:
        answers = self._checked.solve(inputs)
        self.fallbacks = self._checked.failures
        return answers if primal else answers.without_solutions()


class _Checked(HighsSolver):
    """The function takes the place of the first, warm solve."""

    def __init__(self, lp: StageLP, cuts: Cuts, function: LPFunction) -> None:
        super().__init__(lp, cuts)
        self.function, self.failures = function, 0

    def _solve_warm(self, batch: Batch) -> list[Claim]:
        if not len(self.lp.cost):
            return super()._solve_warm(batch)
        self.loaded.drop_idle()
        if not len(self.loaded.rows):  # Without any cut, most LPs are unbounded.
            self.loaded.load_newest(self.cuts.columns)
        return list(self._claims(_Model(batch, self.function), batch))

    def _climb(self, inputs: Floats, first: Claim) -> Answers:
        self.failures += 1
        return super()._climb(inputs, first)


@dataclass(frozen=True)
class _Model:
    batch: Batch
    function: LPFunction

    def solve(self, row: int, cuts: Floats) -> Claim:
        check_stop()
        one = self.batch.only(row).under(cuts)
        cost, rhs, lower, upper = one.cost[0], one.rhs[0], one.lower[0], one.upper[0]
        # The function gets copies, so that it cannot change what its answer is checked against.
        found = self.function(
            *(part.copy() for part in (cost, one.matrix(), rhs, one.equality, lower, upper))
        )
        if found is None:
            return one.no_claim()
        try:
            x, duals = (
                np.array(part, float).reshape(like.shape)
                for part, like in zip(found, (cost, rhs), strict=True)
            )
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the `lp` function returned {found!r:.80} for {len(cost)} columns and {len(rhs)} rows",
                "Return `x, duals`, with a number for each column and each row, or None.",
            ) from error
        is_finite = np.isfinite(x).all() and np.isfinite(duals).all()
        return Claim(OPTIMAL, np.clip(x, lower, upper), duals) if is_finite else one.no_claim()
