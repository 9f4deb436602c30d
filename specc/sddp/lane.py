"""One forward pass's own things: its random stream, its warm solvers, and the cuts not yet merged."""

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.cuts import Cuts
from specc.lp.problem import Answers
from specc.lp.solver import Solver
from specc.sddp.kernel import Kernel, no_cuts
from specc.sddp.partial import StoredDuals
from specc.sddp.subproblem import Solution

NewCuts = list[tuple[int, int, Floats]]
"""Stage, node and cuts."""

CALL = 200
"""Going through Python for one stage takes as long as so many compiled solves."""


class Lane:
    """`path[t]` starts with the state that enters stage t, and `seen[t]` has its outcomes' last values.

    A lane that is `alone` writes its cuts straight into the shared pools.
    """

    def __init__(
        self, kernel: Kernel, random: np.random.Generator, alone: bool = True, sample: int | None = None
    ) -> None:
        self.kernel, self.random = kernel, random
        stages = kernel.model.stages
        self.own = no_cuts(kernel.model)
        self.outbox = kernel.cuts if alone else self.own
        self.path = np.zeros((len(stages), max(stage.incoming for stage in stages)))
        self.seen = np.full((len(stages), max(len(stage.outcomes) for stage in stages)), np.nan)
        self.stored_duals = StoredDuals(sample, random) if sample else None
        self.solves = self.fallbacks = self.calls = 0
        self.visited: set[int] = set()
        self.reach = 0  # the digits that the last artificial box had to grow by
        self._solvers: dict[tuple[int, int], Solver] = {}
        self._nodes = [(t, node) for t, pools in enumerate(self.own) for node in range(len(pools))]
        self._waiting = np.zeros(len(self._nodes), np.int64)
        for place, (t, node) in enumerate(self._nodes):
            self.own[t][node].used = self._waiting[place : place + 1]

    @property
    def effort(self) -> int:
        """The work so far, in solves."""
        return self.solves + self.calls * (CALL if self.kernel.compiled else 1)

    def state(self, t: int) -> Floats:
        return self.path[t, : self.kernel.model.stages[t].incoming]

    def pools(self, t: int, node: int) -> tuple[Cuts, Cuts]:
        return self.kernel.cuts[t][node], self.own[t][node]

    def solver(self, t: int, node: int) -> Solver:
        if (t, node) not in self._solvers:
            self._solvers[t, node] = self.kernel.solvers.new(t, *self.pools(t, node))
        return self._solvers[t, node]

    def solve(
        self, t: int, state: Floats, outcomes: Integers, exact: bool = True, in_part: bool = False
    ) -> Solution:
        """Stage t at one state. `in_part` lets stored duals stand in for some solves."""
        self.calls += 1
        subproblem = self.kernel.subproblems[t]
        known = subproblem.stage.outcomes

        def solve_node(node: int, inputs: Floats) -> Answers:
            def solve(rows: Floats) -> Answers:
                solver = self.solver(t, node)
                answers = solver.solve(rows, exact)
                self.solves, self.fallbacks = self.solves + len(rows), self.fallbacks + solver.fallbacks
                solver.fallbacks = 0
                return answers

            if in_part and self.stored_duals:
                return self.stored_duals.answer((t, node), subproblem.lp, inputs, solve)
            return solve(inputs)

        return subproblem.solve(
            subproblem.pose(state, known.data[outcomes]), known.node[outcomes], solve_node
        )

    def take_cuts(self) -> NewCuts:
        waiting = [self._nodes[place] for place in self._waiting.nonzero()[0].tolist()]
        return [(t, node, self.own[t][node].take()) for t, node in waiting]
