"""Using cuts as a policy: the decisions of a stage, for many states and outcomes at once."""

from collections.abc import Mapping

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import INFEASIBLE, OPTIMAL, UNBOUNDED, Answers
from specc.lp.solver import Solver
from specc.model.stage import COST, FUTURE, MINIMISED
from specc.sddp.kernel import Kernel
from specc.sddp.subproblem import Posed, Solution

MOST_STUCK = 5


class Actor:
    """Holds warm solvers, so one thread uses it at a time. It never changes the kernel's cuts.

    `stuck` has a few stages and states from which a trained outcome was infeasible.
    """

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.solves = 0
        self.stuck: list[tuple[int, Floats]] = []
        self._lifted = any(stage.lifted_risk for stage in kernel.model.stages)
        self._solvers: dict[tuple[int, int, bool], Solver] = {}

    def act(
        self, t: int, states: Floats, data: Floats, nodes: Integers, given: Mapping[str, Floats] | None = None
    ) -> Solution:
        """The decisions, a row per row of data. Ties are broken, so take values and duals from `price`."""

        def decide(node: int, inputs: Floats) -> Answers:
            answers = self._solver(t, node, True).solve(inputs)
            if len(flat := np.flatnonzero(answers.status == UNBOUNDED)):
                # A free state may tie along a whole ray; that tie stays unbroken.
                self._solvers[t, node, True] = self._solver(t, node, False)
                answers.put(flat, self._solver(t, node, False).solve(inputs[flat]))
            return answers

        subproblem = self.kernel.subproblems[t]
        self.solves += len(data)
        return subproblem.solve(subproblem.pose(states, data, given), nodes, decide)

    def act_on(self, t: int, states: Floats, outcomes: Integers) -> Solution:
        """`act`, on outcomes that were trained on."""
        known = self.kernel.model.stages[t].outcomes
        solution = self.act(t, states, known.data[outcomes], known.node[outcomes])
        for row in np.flatnonzero(solution.status == INFEASIBLE)[: MOST_STUCK - len(self.stuck)]:
            self.stuck.append((t, np.broadcast_to(states, (len(outcomes), states.shape[-1]))[row].copy()))
        return solution

    def price(self, t: int, posed: Posed, nodes: Integers) -> Solution:
        """The stage's own LP, for its values and duals."""
        self.solves += len(nodes)
        return self.kernel.subproblems[t].solve(
            posed, nodes, lambda node, inputs: self._solver(t, node, False).solve(inputs)
        )

    def costs(self, solution: Solution) -> tuple[Floats, Floats]:
        """What each row costs now, and what the cuts say that it will cost later.

        Under each stage's `lifted_risk or risk`, the first adds up to the objective. No optimum costs inf.
        """
        future, objectives = solution.subproblem.stage.future, solution.objectives
        if self._lifted:
            now, later = objectives[:, COST], objectives[:, FUTURE]
        else:
            later = np.zeros(len(objectives)) if future is None else solution.answers.x[:, future]
            now = objectives[:, MINIMISED] - later
        return np.where(solution.status == OPTIMAL, now, np.inf), later

    def _solver(self, t: int, node: int, deciding: bool) -> Solver:
        if (t, node, deciding) not in self._solvers:
            solvers = self.kernel.deciders if deciding else self.kernel.solvers
            self._solvers[t, node, deciding] = solvers.new(t, self.kernel.cuts[t][node])
        return self._solvers[t, node, deciding]
