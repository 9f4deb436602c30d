"""The one batch interface to both back ends."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from specc.arrays import Floats
from specc.lp.cuts import Cuts
from specc.lp.problem import IN_DOUBT, Answers, StageLP

if TYPE_CHECKING:
    from specc.lp.highs import HighsSolver
    from specc.lp.simplex.form import Simplex


class Solver:
    """A warm solver of one LP under the cuts of two pools. One thread uses it at a time.

    Given the LP's simplex `form`, it solves by the compiled simplex and asks HiGHS only when in doubt.
    """

    def __init__(self, lp: StageLP, shared: Cuts, own: Cuts, form: "Simplex | None" = None) -> None:
        self.lp, self.shared, self.own = lp, shared, own
        self.simplex = form.fresh() if form else None
        self.fallbacks = 0

    def solve(self, inputs: Floats, exact: bool = True) -> Answers:
        """Solve once per row of inputs. Unless `exact`, some cuts may be left out, which lowers values."""
        if self.simplex is None:
            return self._highs.solve(inputs)
        from specc.lp.simplex.batch import solve_rows

        answers = Answers.empty(len(inputs), self.lp)
        pools = self.shared.table, len(self.shared), self.own.table, len(self.own)
        results = answers.status, answers.values, answers.gradient, answers.x
        solve_rows(self.simplex, np.ascontiguousarray(inputs), *pools, exact, *results)
        if len(doubtful := np.flatnonzero(answers.status == IN_DOUBT)):
            self.fallbacks += len(doubtful)
            answers.put(doubtful, self._highs.solve(inputs[doubtful]))
        return answers

    @cached_property
    def _highs(self) -> "HighsSolver":
        from specc.lp.highs import HighsSolver

        return HighsSolver(self.lp, (self.shared, self.own))
