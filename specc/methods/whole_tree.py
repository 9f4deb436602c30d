"""Solving a small tree in one piece. Where SDDP may be quicker, it gets a head start.

The tree's duals give a cut at each of its nodes, and its decisions give the policy a plan (`stage/plans.py`).
The duals are checked node by node, like those of any LP, and the usual test of the policy proves the gap.
So a wrong answer for the tree can waste time, but it cannot make a bound false. The exception is a MIP's
bound, which is taken from HiGHS here as it is for a stage.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Floats
from specc.errors import InputError
from specc.lp.problem import OPTIMAL, TOLERANCE, Answers, StageLP
from specc.lp.proof.batch import Batch as LPs
from specc.lp.proof.bounds import in_user_units, prove
from specc.lp.stop import Stop
from specc.methods.rounds import Batch, Schedule
from specc.methods.run import StoppingRule
from specc.model.compiled import CompiledModel
from specc.sddp import Method, Status, Trained
from specc.sddp.cuts import cuts_through
from specc.stage import PolicyGraph, Solution, States, Team, Worker
from specc.stage.graph import BRANCHED
from specc.stage.plans import plan_rows
from specc.stage.states import groups
from specc.stage.subproblem import infinite_if_huge

if TYPE_CHECKING:
    from specc.exchange.tree.program import Nodes, Tree

TINY, HEAD_START = 5000, 50_000.0
"""With fewer entries than this, SDDP gets this much effort. It often finishes, and leaves more cuts."""
LONG = 1_000_000
"""A tree with this many entries takes HiGHS several seconds."""
MANY_NODES = 1000
"""HiGHS slows down on a tree with more nodes than this, and SDDP does not."""
SEARCH = 3e8
"""The most nodes of a MIP's search, times its entries. That takes some minutes."""
MOST_ENTRIES, INTERIOR_ENTRIES = 4_000_000, 500_000
"""A larger tree takes too much memory. Above the second size, the interior point method beats the simplex."""
CHUNK = 64
"""The duals of this many nodes are checked together."""


def head_start(model: CompiledModel) -> float:
    """The effort of SDDP after which the tree is solved whole. It is infinite for a model that is no one LP.

    Nested risk is left out, as the tree's duals say nothing of the nodes to which it gives no weight.
    """
    if model.repeat or model.has_curves or not model.is_expectation or len(model.stages) < 2:
        return np.inf
    if model.has_grids:  # The tree has had its turn before the model got them.
        return np.inf
    sizes = [len(stage.constraints.now.rows) + len(stage.columns) for stage in model.stages]
    sizes[-1] += sum(table.size for table in model.ending)
    paths, entries, nodes = np.ones(1), 0.0, model.tree_size
    for stage, size in zip(model.stages, sizes, strict=True):
        paths = np.bincount(stage.outcomes.node, paths @ (stage.outcomes.probabilities > 0)).astype(float)
        if (entries := entries + size * paths.sum()) > MOST_ENTRIES:
            return np.inf
    if model.has_integers and nodes > len(model.stages):  # One search over all branches is often the slower.
        return BRANCHED * (HEAD_START + entries * (1 + nodes // MANY_NODES))
    effort = HEAD_START * (entries < TINY and not model.has_integers) + entries * (nodes // MANY_NODES)
    # Any head start takes an iteration, which leaves a policy to save if a long solve is interrupted.
    return effort + (model.has_integers or entries > LONG)


@dataclass(frozen=True, eq=False)
class _Solved:
    """In the user's units. `x` and `duals` are the relaxation's. `decided` and `bound` are the MIP's."""

    nodes: "list[Nodes]"
    x: Floats
    duals: Floats
    decided: Floats | None = None
    bound: float = -np.inf


class WholeTree:
    """The tree is solved once: when the run has spent `effort`, or when it would otherwise stall."""

    def __init__(self, team: Team, trained: Trained, gap: float, effort: float) -> None:
        self.team, self.trained, self.gap = team, trained, gap
        self._due, self._is_untested = effort, False
        self._earlier = [(pool, pool.plan) for pools in trained.cuts for pool in pools]

    def method(self, inner: Method) -> Method:
        def first_stage() -> Floats:
            if not self._due or (self.team.tally.effort >= self._due and self.trained.history):
                self._due = np.inf
                self._is_untested = self._solve()
            return inner.first_stage()

        return replace(inner, first_stage=first_stage)

    def schedule(self, inner: Schedule) -> Schedule:
        """A new plan counts as one iteration, which needs no trial states."""
        return replace(
            inner,
            next_round=lambda room: [Batch(1)] if self._is_untested else inner.next_round(room),
            trial_states=lambda batch: [] if self._is_untested else inner.trial_states(batch),
        )

    def rule(self, inner: StoppingRule) -> StoppingRule:
        def rule(last: bool) -> Status | None:
            if self._is_untested:
                return self._test_plan(inner)
            status = inner(last)
            if self._is_untested:  # The test's own cuts have used up the head start.
                return self._test_plan(inner) if last else None
            if status == "stalled" and not last and self._due < np.inf:
                self._due, status = 0.0, None
            return status

        return rule

    def _test_plan(self, rule: StoppingRule) -> Status | None:
        """A plan overrides the cuts, so one that falls short is dropped. A MIP's stays if it is a gain."""
        trained, before, self._is_untested = self.trained, self.trained.evidence.upper, False
        if (status := rule(True)) or (trained.model.has_integers and trained.evidence.upper < before):
            return status
        for pool, plan in self._earlier:
            pool.plan = plan
        return rule(True)

    def _solve(self) -> bool:
        """Whether the policy has a new plan. Without an optimum, SDDP goes on and explains what is wrong."""
        [solved] = self.team.share(lambda worker, _: _solve_tree(worker, self.gap), 1)
        if solved is None:
            return False
        graph, visited = self.team.graph, self.trained.visited
        solutions = list(_solutions(graph, solved.nodes, solved.x))
        cuts: list[Any] = _add_cuts(self.team.shared, solved, solutions)
        self.trained.bound = max(self.trained.bound, solved.bound)
        if graph.model.has_integers and solved.decided is not None:
            solutions, cuts = list(_solutions(graph, solved.nodes, solved.decided)), [None] * len(solutions)
        elif graph.model.has_integers or not cuts:
            return False
        for t, (nodes, solution) in enumerate(zip(solved.nodes[:-1], solutions, strict=False)):
            subproblem, seen = graph.subproblems[t], np.vstack([visited[t], solution.leaving])
            rows = plan_rows(subproblem.lp, solution.posed.inputs, solution.answers.x, cuts[t])
            for node, places in groups(subproblem.stage.outcomes.node[nodes.outcome]):
                graph.cuts[t][node].plan = rows[places]
            visited[t] = np.array([seen.min(axis=0), seen.max(axis=0)])
        return True


def _solve_tree(worker: Worker, gap: float) -> _Solved | None:
    from specc.exchange.tree.program import whole_tree

    try:
        tree = whole_tree(worker.graph.model)
    except InputError:  # It is too large, or no LP.
        return None
    if not tree.nodes:
        return None
    with Stop(worker.deadline):
        program = _ScaledTree(worker.graph, tree)
        # Under a time limit, half of what is left stays with SDDP, in case the tree takes too long.
        if (relaxed := program.solve_lp(_seconds(worker) / 2)) is None:
            return None
        if not tree.program.integer.any():
            return _Solved(tree.nodes, *relaxed)
        bound, x = program.solve_mip(gap, _seconds(worker) / 2)
        # A MIP's rows hold only to 1e-6, so the rest is solved again around its integers.
        polished = None if x is None else program.solve_lp(_seconds(worker) / 2, x)
        return _Solved(tree.nodes, *relaxed, polished[0] if polished else None, bound)


def _seconds(worker: Worker) -> float:
    return max(worker.deadline - time.perf_counter(), 0.0)


class _ScaledTree:
    """The tree's LP with each stage in its own units. Integers keep theirs."""

    def __init__(self, graph: PolicyGraph, tree: "Tree") -> None:
        program, last = tree.program.minimizing(), graph.scales[-1]
        # The place -1 takes what the program leaves out. Further rows are the cuts after the last stage.
        columns, rows = np.ones(len(program.cost) + 1), np.full(len(program.rhs) + 1, last.objective)
        for nodes, scales in zip(tree.nodes, graph.scales, strict=True):
            columns[nodes.columns], rows[nodes.rows[:, : len(scales.rows)]] = scales.columns, scales.rows
        self.integer, self.rows = np.flatnonzero(program.integer), rows[:-1]
        self.columns = np.where(program.integer, 1.0, columns[:-1])
        self.objective_scale = 2.0 ** round(
            float(np.log2(graph.objective_scale / len(tree.nodes[-1].outcome)))
        )
        self.cost, rhs = program.cost * self.columns / self.objective_scale, program.rhs / self.rows
        self.matrix = csr_array(program.matrix * self.columns / self.rows[:, None])
        self.bounds = infinite_if_huge(np.array([program.lower, program.upper])) / self.columns
        self.sides = rhs, np.where(np.array(program.relations) == "E", rhs, np.inf)

    def solve_lp(self, seconds: float, integers: Floats | None = None) -> tuple[Floats, Floats] | None:
        """The solution and its duals, each with a 0 for the place -1. `integers` fixes those columns."""
        from specc.lp.mip.highs import STATUS, row_factors, run_highs

        lower, upper = self.bounds.copy()
        if integers is not None:
            lower[self.integer] = upper[self.integer] = integers.round()
        options: dict[str, Any] = {
            "solver": "ipm" if self.matrix.nnz > INTERIOR_ENTRIES else "simplex",
            "primal_feasibility_tolerance": TOLERANCE,
            "dual_feasibility_tolerance": TOLERANCE,
        }
        highs = run_highs(self.cost, (lower, upper), self.matrix, self.sides, time_limit=seconds, **options)
        if highs.getModelStatus() != STATUS.kOptimal:
            return None
        found = highs.getSolution()
        x = np.clip(found.col_value, lower, upper) * self.columns
        duals = np.array(found.row_dual) * row_factors(self.matrix) * self.objective_scale / self.rows
        return np.append(x, 0.0), np.append(duals, 0.0)

    def solve_mip(self, gap: float, seconds: float) -> tuple[float, Floats | None]:
        """The bound, and the best integers that were found."""
        from specc.lp.mip.highs import MOST_NODES, STATUS, mip_bound, run_highs

        nodes = min(MOST_NODES, int(SEARCH / (1 + self.matrix.nnz)))
        limits = {"mip_rel_gap": gap / 2, "mip_abs_gap": 0.0, "mip_max_nodes": nodes, "time_limit": seconds}
        highs = run_highs(self.cost, tuple(self.bounds), self.matrix, self.sides, self.integer, **limits)
        if highs.getModelStatus() not in (STATUS.kOptimal, STATUS.kSolutionLimit, STATUS.kTimeLimit):
            return -np.inf, None
        found = highs.getSolution()
        x = np.array(found.col_value)[self.integer] if found.value_valid else None
        return mip_bound(highs) * self.objective_scale, x


def _solutions(graph: PolicyGraph, tree: "list[Nodes]", x: Floats) -> Iterator[Solution]:
    """Each stage's part of the tree's solution, with a row for each node. It has no values or slopes yet."""
    states = np.zeros((1, 0))
    for subproblem, nodes in zip(graph.subproblems, tree, strict=True):
        answers = replace(Answers.empty(len(nodes.outcome), subproblem.lp), x=x[nodes.columns])
        posed = subproblem.pose_trained(states[nodes.parent], nodes.outcome)
        yield (solution := Solution(subproblem, posed, answers))
        states = solution.leaving


def _add_cuts(worker: Worker, solved: _Solved, solutions: list[Solution]) -> list[Floats]:
    """A backward pass that solves no LP. Returns the cut of each node, or nothing if one has no bound."""
    graph, tables = worker.graph, list[Floats]()
    for t in range(len(solutions) - 1, 0, -1):
        solution, nodes, before = solutions[t], solved.nodes[t], solved.nodes[t - 1]
        with np.errstate(all="ignore"):
            duals = solved.duals[nodes.rows] / nodes.weight[:, None]
        for start in range(0, len(duals), CHUNK):
            worker.check_time()
            rows = np.arange(start, min(start + CHUNK, len(duals)))
            own = tables[0][rows] if tables else None
            solution.answers.put(rows, _checked(graph, solution[rows], nodes.outcome[rows], duals[rows], own))
        if len(failed := np.flatnonzero(solution.status != OPTIMAL)):
            again = worker.solve(t, solution.posed.states[failed], nodes.outcome[failed])
            if not again.answers.all_optimal:
                return []
            solution.answers.put(failed, replace(again.answers, x=solution.answers.x[failed]))
        means = np.zeros((len(before.outcome), 2 + solution.posed.states.shape[1]))
        terms = np.column_stack([solution.values, abs(solution.values), solution.slopes])
        np.add.at(means, nodes.parent, nodes.probability[:, None] * terms)
        at = States(solutions[t - 1].leaving, graph.model.stages[t - 1].outcomes.node[before.outcome])
        tables.insert(0, cuts_through(at, 1.0, means[:, 0], means[:, 2:], means[:, 1]).table)
        for node, places in groups(at.nodes):
            graph.add_cuts(t - 1, node, np.unique(tables[0][places], axis=0))
    return tables


def _checked(
    graph: PolicyGraph, solution: Solution, outcomes: Any, duals: Floats, own: Floats | None
) -> Answers:
    """The planes that the tree's duals prove for some nodes, each under its `own` cut if a stage follows."""
    lp, x, height = solution.subproblem.lp, solution.answers.x, len(solution.subproblem.lp.equality)
    if own is not None:
        cuts, of_cuts = own, np.diag(_future_prices(lp, solution.posed.inputs))
        x[:, lp.cut_columns[0]] = own[:, -1] - (own[:, 1:-1] * solution.leaving).sum(axis=1)
    else:  # The cuts that the model ends on are rows of the tree, and each holds at one Markov node.
        ending = graph.model.ending
        cuts = np.vstack([np.zeros((0, lp.cut_width)), *ending])
        holds_at = np.repeat(np.arange(len(ending)), [len(table) for table in ending])
        of_cuts = duals[:, height:] * (holds_at == solution.subproblem.stage.outcomes.node[outcomes, None])
    units, objective_scale = lp.scales.columns[lp.cut_columns], lp.scales.objective
    unit = units[0] if len(units) else 1.0
    scaled = cuts * np.append(units, np.ones(lp.history + 1)) / unit
    prices = np.hstack([duals[:, :height] * lp.scales.rows, of_cuts * unit]) / objective_scale
    proof = prove(LPs.of(lp, solution.posed.inputs, scaled), x / lp.scales.columns, prices)
    answers = in_user_units(lp, proof, proof)
    answers.status[proof.has_no_gap] = OPTIMAL
    return answers


def _future_prices(lp: StageLP, inputs: Floats) -> Floats:
    """What a unit of the cost-to-go costs under each row of inputs."""
    x = np.zeros((len(inputs), len(lp.cost)))
    x[:, lp.cut_columns[0]] = 1.0
    return lp.costs(x, inputs)
