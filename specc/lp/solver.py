"""The one batch interface to both back ends."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from specc.arrays import Floats
from specc.lp.cuts import Cuts
from specc.lp.problem import IN_DOUBT, Answers, StageLP

if TYPE_CHECKING:
    from specc.lp.highs import HighsSolver
    from specc.lp.simplex.form import Form

LARGEST_KEPT = 10_000
"""In entries. HiGHS takes several times the simplex's memory, so a larger one is kept only while in use."""


class Solver:
    """A warm solver of one LP under a pool of cuts. One thread uses it at a time.

    Given the LP's simplex `form`, it solves by the compiled simplex and asks HiGHS only when in doubt.
    """

    repeats = 0
    """The work beyond one solve for each row of inputs, in solves."""

    def __init__(self, lp: StageLP, cuts: Cuts, form: "Form | None" = None) -> None:
        assert not lp.curves
        self.lp, self.cuts = lp, cuts
        self.simplex = form.fresh() if form else None
        self.fallbacks = 0

    def solve(self, inputs: Floats, exact: bool = True, primal: bool = True) -> Answers:
        """Solve once per row of inputs.

        Unless `exact`, some cuts may be left out, which lowers values. Unless `primal`, `x` is empty.
        """
        if self.simplex is None:
            answers = self._highs.solve(inputs)
            return answers if primal else answers.without_solutions()
        answers = Answers.empty(len(inputs), self.lp, primal)
        results = answers.status, answers.values, answers.gradient, answers.x[: len(inputs) * primal]
        self.simplex.solve(np.ascontiguousarray(inputs), self.cuts.table, len(self.cuts), exact, *results)
        if not answers.all_optimal and len(doubtful := np.flatnonzero(answers.status == IN_DOUBT)):
            answers.put(doubtful, self._second_opinion(inputs[doubtful]))
        elif "_highs" in vars(self) and self.lp.matrix.nnz > LARGEST_KEPT:
            del self._highs
        return answers

    def _second_opinion(self, inputs: Floats) -> Answers:
        self.fallbacks += len(inputs)
        return self._highs.solve(inputs)

    @cached_property
    def _highs(self) -> "HighsSolver":
        from specc.lp.highs import HighsSolver

        return HighsSolver(self.lp, self.cuts)
