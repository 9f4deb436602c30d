"""A worker's MIPs: the policy's integer decisions, and the searches behind the cuts."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from specc.arrays import Floats, Integers
from specc.cells import NO_GRID, Grid
from specc.lp.cuts import Cuts
from specc.lp.highs.elastic import elastic
from specc.lp.mip.nodes import NodeSolver
from specc.lp.mip.problem import Found, Mip
from specc.lp.mip.search import Search
from specc.lp.problem import IN_DOUBT, UNBOUNDED, Answers, StageLP
from specc.lp.stop import Stop, seconds_to_search
from specc.model.domains import state_domains
from specc.stage.effort import CALL, solve_effort
from specc.stage.graph import PolicyGraph, Solvers
from specc.stage.states import groups
from specc.stage.subproblem import Posed, Solution, by_node
from specc.stage.ties import TIE_BREAK, with_state_costs

if TYPE_CHECKING:
    from specc.stage.worker import Worker

NEARLY = 1e-7
REMEMBERED = 10_000_000
"""About how many numbers of past decisions a worker keeps."""
NODE, BRANCHING, HIGHS_MIP = 5.0, 8 * CALL, 100 * CALL
"""The effort of the Python around one node and one batch of them, and of setting up a MIP in HiGHS."""


class Mips:
    """A MIP, and what makes the solvers of its nodes."""

    def __init__(self, graph: PolicyGraph, lp: StageLP, integer: Integers, grid: Grid = NO_GRID) -> None:
        self.mip = Mip(lp, integer, grid)
        self._solvers = Solvers(self.mip.relaxed, graph.compiled, graph.sparse)
        self._elastic = (
            Solvers(elastic(self.mip.relaxed), True, graph.sparse).form if self._solvers.form else None
        )

    def new(self, cuts: Cuts) -> Search:
        if self._solvers.form and self._elastic:
            return Search(self.mip, NodeSolver(self.mip.relaxed, cuts, self._solvers.form, self._elastic))
        return Search(self.mip, self._solvers.new(cuts))


def stage_mips(graph: PolicyGraph, t: int, deciding: bool = False) -> Mips:
    """If `deciding`, ties between states are broken."""
    lp, stage = graph.subproblems[t].lp, graph.model.stages[t]

    def make() -> Mips:
        # No integer multiples of these cancel, as those of the golden ratio would.
        amounts = 1 + np.sqrt(np.pi + np.arange(len(stage.state_columns))) % 1
        amounts *= ~stage.roles.digit_columns[stage.state_columns]
        tied = with_state_costs(lp, TIE_BREAK * amounts) if deciding else lp
        return Mips(graph, tied, stage.integer, stage.grid)

    return graph.memo.once("deciding mips" if deciding else "mips", make, lp)


class Searcher:
    def __init__(self, worker: "Worker") -> None:
        self.worker, self._searches = worker, dict[tuple[int, int, Mips], Search]()
        self._decided: dict[tuple[int, int], tuple[int, dict[bytes, tuple[int, float, Floats]]]] = {}

    def decide(self, t: int, posed: Posed, nodes: Integers) -> Solution:
        graph, tally = self.worker.graph, self.worker.tally
        subproblem, before = graph.subproblems[t], tally.effort
        repeats = not t or state_domains(graph.model)[t - 1].is_integer.all()
        answers = by_node(
            subproblem.lp, posed.inputs, nodes, partial(self._recall if repeats else self._decide, t)
        )
        tally.searching += tally.effort - before
        tally.relaxing += len(nodes) * solve_effort(graph, t, True) / graph.branching
        return Solution(subproblem, posed, answers)

    def _recall(self, t: int, node: int, inputs: Floats) -> Answers:
        """Integer states are met again and again, and a decision stands until the node gets another cut."""
        graph, keys = self.worker.graph, [row.tobytes() for row in inputs]
        cuts, known = self._decided.get((t, node), (-1, {}))
        room = REMEMBERED / (
            len(graph.cuts) * len(graph.cuts[t]) * (inputs.shape[1] + len(graph.subproblems[t].lp.cost))
        )
        if cuts != len(graph.cuts[t][node]) or len(known) > room:
            _, known = self._decided[t, node] = len(graph.cuts[t][node]), {}
        if new := {key: row for row, key in enumerate(keys) if key not in known}:
            found = self._decide(t, node, inputs[list(new.values())])
            known |= zip(new, zip(found.status, found.values, found.x, strict=True), strict=True)
        status, values, x = map(np.array, zip(*map(known.__getitem__, keys), strict=True))
        self.worker.tally.effort += CALL + NODE * len(keys)
        return Answers(status, values, np.zeros((len(keys), graph.subproblems[t].lp.parameters)), x)

    def _decide(self, t: int, node: int, inputs: Floats) -> Answers:
        graph, nodes = self.worker.graph, np.full(len(inputs), node)
        answers = self.search(t, stage_mips(graph, t, deciding=True), nodes, inputs).answers
        if len(flat := np.flatnonzero(answers.status == UNBOUNDED)):
            # A free state may tie along a whole ray; that tie stays unbroken.
            answers.put(flat, self.search(t, stage_mips(graph, t), nodes[flat], inputs[flat]).answers)
        # So that paths meet again where the constraints make a state an integer.
        columns = graph.model.stages[t].state_columns
        columns = columns[state_domains(graph.model)[t].is_integer[: len(columns)]]
        x = answers.x[:, columns]
        answers.x[:, columns] = np.where(abs(x - x.round()) < NEARLY, x.round() + 0.0, x)
        return answers

    def priced(self, t: int, decided: Solution, nodes: Integers) -> Solution:
        """The LP that is left once the integers are fixed at the decision. It has duals."""
        mips = stage_mips(self.worker.graph, t)
        inputs = mips.mip.fixed(decided.posed.inputs, np.nan_to_num(decided.answers.x))

        def solve(node: int, inputs: Floats) -> Answers:
            return self._search(t, node, mips).solver.solve(inputs)

        return replace(decided, answers=by_node(mips.mip.lp, inputs, nodes, solve))

    def search(self, t: int, mips: Mips, nodes: Integers, inputs: Floats, gap: float = 0.0) -> Found:
        """Each row of inputs under the cuts of its node of stage t, to within `gap` of its optimum."""
        found = Found(Answers.empty(len(nodes), mips.mip.lp), np.full(len(nodes), np.inf))
        tally, each = self.worker.tally, solve_effort(self.worker.graph, t)
        for node, places in groups(nodes):
            search, rows = self._search(t, node, mips), np.arange(len(nodes))[places]
            with Stop(self.worker.deadline):
                part, work = search.solve(inputs[rows], gap), search.work
            found.answers.put(rows, part.answers)
            found.costs[rows] = part.costs
            tally.effort += BRANCHING * work.calls + (NODE + each) * work.solves + each * work.extra
            tally.effort += HIGHS_MIP * work.mips
            tally.solves += work.solves + work.mips
            tally.fallbacks += work.fallbacks
        if seconds_to_search():
            tally.doubts += int(np.count_nonzero(found.answers.status == IN_DOUBT))
        return found

    def _search(self, t: int, node: int, mips: Mips) -> Search:
        if (t, node, mips) not in self._searches:
            self._searches[t, node, mips] = mips.new(self.worker.graph.cuts[t][node])
        return self._searches[t, node, mips]
