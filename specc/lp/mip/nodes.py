"""The LPs of a search. Many are infeasible, which the compiled simplex cannot tell from being in doubt."""

from typing import TYPE_CHECKING

import numpy as np

from specc.arrays import Floats
from specc.lp.cuts import Cuts
from specc.lp.highs.elastic import elastic_cuts, elastic_inputs
from specc.lp.problem import INFEASIBLE, Answers, StageLP
from specc.lp.solver import Solver

if TYPE_CHECKING:
    from specc.lp.simplex.form import Form

PLAIN = 1e-5
"""A smaller violation is for HiGHS to judge."""


class NodeSolver(Solver):
    """Before HiGHS is asked, the simplex measures the least violation, which has an optimum.

    `elastic` is the form of the LP that does so.
    """

    def __init__(self, lp: StageLP, cuts: Cuts, form: "Form", elastic: "Form") -> None:
        super().__init__(lp, cuts, form)
        self._elastic, self._limits = Solver(elastic.lp, elastic_cuts(lp, cuts.columns[:, :0]), elastic), 0

    def _second_opinion(self, inputs: Floats) -> Answers:
        lp, answers, is_limit = self.lp, Answers.empty(len(inputs), self.lp), self.cuts.columns[0] == 0
        if self._limits != (limits := np.count_nonzero(is_limit)):
            self._limits, self._elastic.cuts = int(limits), elastic_cuts(lp, self.cuts.columns[:, is_limit])
        least = self._elastic.solve(elastic_inputs(lp, inputs), primal=False)
        failed = least.values > PLAIN + 1e-10 * abs(least.gradient * inputs[:, : lp.parameters]).sum(axis=1)
        answers.status[failed] = INFEASIBLE
        answers.values[failed], answers.gradient[failed] = least.values[failed], least.gradient[failed]
        if len(rest := np.flatnonzero(~failed)):
            answers.put(rest, super()._second_opinion(inputs[rest]))
        return answers
