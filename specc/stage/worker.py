"""The one primitive: solve a stage at many states, each under an outcome."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.lp.problem import IN_DOUBT, UNBOUNDED, Answers
from specc.lp.solver import Solver
from specc.lp.stop import Stop, check_stop
from specc.stage.boxes import boxed_answers
from specc.stage.effort import CALL, Tally, solve_effort
from specc.stage.graph import PolicyGraph
from specc.stage.plans import follow_plan
from specc.stage.stored_duals import StoredDuals
from specc.stage.subproblem import Posed, Solution, by_node
from specc.stage.ties import drop_tiny_shortfalls
from specc.stage.unlifting import unlifted

if TYPE_CHECKING:
    from specc.stage.mips import Searcher

CELLS = 2_000_000
"""How many numbers of LP solutions are held at a time."""
LONGEST_BATCH = 200_000.0
"""In effort: how long a deadline or Ctrl-C may go unnoticed."""
FAR = 1e6
"""In a column's units: how far a decision follows a gain that has no end, and no weight."""

Rows = tuple[Integers, Integers]
"""The state and the outcome of each solve."""


class Worker:
    """Holds warm solvers, so one thread uses it at a time. It never changes the cuts."""

    def __init__(self, graph: PolicyGraph, stored_duals: StoredDuals | None = None) -> None:
        self.graph, self.stored_duals = graph, stored_duals
        self.tally, self.deadline = Tally(), np.inf
        self._solvers: dict[tuple[int, int, bool], Solver] = {}
        self._flat: dict[tuple[int, int], int] = {}

    @cached_property
    def searcher(self) -> "Searcher":
        """Only decisions take whole numbers. Every `solve` is of the relaxation."""
        from specc.stage.mips import Searcher

        return Searcher(self)

    def solve(self, t: int, states: Floats, outcomes: Integers) -> Solution:
        """Values, slopes and solutions under all the cuts. `states` is one state, or one per outcome."""
        return self.solve_posed(t, *self._pose(t, states, outcomes))

    def solve_for_cuts(self, t: int, states: Floats, outcomes: Integers, exact: bool) -> Solution:
        """Values and slopes alone. Unless `exact`, they may be those of fewer cuts or of stored duals."""
        subproblem, (posed, nodes) = self.graph.subproblems[t], self._pose(t, states, outcomes)

        def solve(node: int, inputs: Floats) -> Answers:
            call = partial(self._call, t, node, deciding=False, exact=exact, primal=False)
            if self.stored_duals and not exact:
                return self.stored_duals.answer((t, node), subproblem, inputs, call)
            return call(inputs)

        return Solution(subproblem, posed, by_node(subproblem.lp, posed.inputs, nodes, solve))

    def decide(self, t: int, states: Floats, outcomes: Integers) -> Solution:
        """The policy's decisions. Ties are broken, so take values and duals from `solve`."""
        worker, stage = self, self.graph.model.stages[t]
        if stage.lifted_risk and not len(stage.integer) and not stage.curves:
            # A policy is used without its lift, so that is how it must be judged.
            worker = self._unlifted
            worker.tally, worker.deadline = self.tally, self.deadline
        return worker.decide_posed(t, *worker._pose(t, states, outcomes))

    @cached_property
    def _unlifted(self) -> "Worker":
        return Worker(self.graph.memo.once("unlifted", lambda: unlifted(self.graph)))

    def decide_relaxed(self, t: int, states: Floats, outcomes: Integers) -> Solution:
        """`decide`, with fractions of whole numbers, and with no decision where the LP is unbounded."""
        subproblem, (posed, nodes) = self.graph.subproblems[t], self._pose(t, states, outcomes)
        answers = by_node(subproblem.lp, posed.inputs, nodes, partial(self._break_ties, t))
        return Solution(subproblem, posed, answers)

    def solve_posed(self, t: int, posed: Posed, nodes: Integers) -> Solution:
        subproblem = self.graph.subproblems[t]
        return Solution(
            subproblem, posed, by_node(subproblem.lp, posed.inputs, nodes, partial(self._call, t))
        )

    def decide_posed(self, t: int, posed: Posed, nodes: Integers) -> Solution:
        if any(len(pool.plan) for pool in self.graph.cuts[t]):
            return follow_plan(self, t, posed, nodes)
        return self.decide_by_cuts(t, posed, nodes)

    def decide_by_cuts(self, t: int, posed: Posed, nodes: Integers) -> Solution:
        if len(self.graph.model.stages[t].integer):
            return self.searcher.decide(t, posed, nodes)

        def decide(node: int, inputs: Floats) -> Answers:
            answers = self._break_ties(t, node, inputs)
            if self.graph.ignores_outcomes:
                for row in np.flatnonzero(answers.status == UNBOUNDED):
                    answers.put(np.array([row]), boxed_answers(self.graph, t, node, inputs[row], FAR)[0])
            return answers

        subproblem = self.graph.subproblems[t]
        answers = by_node(subproblem.lp, posed.inputs, nodes, decide)
        if t in self.graph.penalised:
            drop_tiny_shortfalls(answers.x, self.graph.penalised[t], subproblem.lp.scales)
        return Solution(subproblem, posed, answers)

    def batches(
        self,
        t: int,
        states: Floats,
        wanted: Flags,
        solve: Callable[[int, Floats, Integers], Solution],
        effort: float = 0.0,
    ) -> Iterator[tuple[Rows, Solution]]:
        """Solve the wanted entries of a table of state × outcome, in batches. `effort` is one solve's."""
        subproblem = self.graph.subproblems[t]
        rows, outcomes = subproblem.pairs(wanted)
        width = (
            len(subproblem.lp.cost) + subproblem.typical.shape[1] + subproblem.stage.outcomes.data.shape[1]
        )
        size = 1 + int(min(CELLS / width, LONGEST_BATCH / (effort or solve_effort(self.graph, t))))
        if self.stored_duals:  # which stand in for some of each state's outcomes
            size = max(size, len(subproblem.order))
        for start in range(0, len(rows), size):
            at = rows[start : start + size], outcomes[start : start + size]
            yield at, solve(t, states.take(at[0], 0), at[1])

    def forget(self, t: int, node: int) -> None:
        """After the node's pool has lost cuts."""
        for deciding in (False, True):
            self._solvers.pop((t, node, deciding), None)

    def check_time(self) -> None:
        with Stop(self.deadline):
            check_stop()

    def free_solvers(self) -> None:
        self._solvers.clear()

    def _pose(self, t: int, states: Floats, outcomes: Integers) -> tuple[Posed, Integers]:
        subproblem = self.graph.subproblems[t]
        if states.ndim == 1:
            states = states[None].repeat(len(outcomes), axis=0)
        return subproblem.pose_trained(states, outcomes), subproblem.stage.outcomes.node.take(outcomes)

    def _break_ties(self, t: int, node: int, inputs: Floats) -> Answers:
        """A free state may tie along a whole ray. That tie stays unbroken until a new cut ends the ray."""
        pool = self.graph.cuts[t][node]
        if self._flat and self._flat.get((t, node), np.inf) < len(pool):
            del self._flat[t, node], self._solvers[t, node, True]
            self._break_ties(t, node, inputs[:1])  # as an unbounded LP is slow, one looks for the ray
        answers = self._call(t, node, inputs, deciding=True)
        if not answers.all_optimal and len(flat := np.flatnonzero(answers.status == UNBOUNDED)):
            self._solvers[t, node, True] = self.graph.solvers(t, True, flat=True).new(pool)
            self._flat[t, node] = len(pool)
            answers.put(flat, self._call(t, node, inputs[flat], deciding=True))
        return answers

    def _call(
        self,
        t: int,
        node: int,
        inputs: Floats,
        deciding: bool = False,
        exact: bool = True,
        primal: bool = True,
    ) -> Answers:
        return self.run(t, self._solver(t, node, deciding), inputs, exact, primal)

    def run(self, t: int, solver: Solver, inputs: Floats, exact: bool = True, primal: bool = True) -> Answers:
        """Any solver of stage t, within the deadline, and with its work counted."""
        fallbacks, repeats = solver.fallbacks, solver.repeats
        with Stop(self.deadline):
            check_stop()
            answers = solver.solve(inputs, exact, primal)
        self.tally.effort += CALL + (len(inputs) + solver.repeats - repeats) * solve_effort(
            self.graph, t, primal
        )
        self.tally.solves += len(inputs)
        if not answers.all_optimal:
            self.tally.doubts += int(np.count_nonzero(answers.status == IN_DOUBT))
        self.tally.fallbacks += solver.fallbacks - fallbacks
        return answers

    def _solver(self, t: int, node: int, deciding: bool) -> Solver:
        pool = self.graph.cuts[t][node]
        # Feasibility cuts could leave no state that is trusted.
        if deciding and pool.trusted.size and pool.columns[0].all() and (t, node) not in self._flat:
            return self.graph.solvers(t, True).new(pool.with_columns(pool.trusted))
        if (t, node, deciding) not in self._solvers:
            self._solvers[t, node, deciding] = self.graph.solvers(t, deciding).new(pool)
        return self._solvers[t, node, deciding]
