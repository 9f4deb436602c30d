"""A stage as an LP: from states and outcomes to the LP's inputs, and from its answers back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Floats, Integers
from specc.lp.problem import COST, ENTRY, LOWER, OPTIMAL, UPPER, Answers, Scales, StageLP
from specc.model.matrices import RandomMatrix
from specc.model.stage import MINIMISED, Stage
from specc.sddp.scaling import INFINITE


@dataclass(frozen=True, eq=False)
class Posed:
    """The stage at some states and outcomes, a row each. `constant` is the objective's."""

    data: Floats
    decided: Floats
    w: Floats
    xi: Floats
    inputs: Floats
    constant: Floats


class Subproblem:
    def __init__(self, stage: Stage, scales: Scales) -> None:
        self.stage = stage
        minimised = stage.objective.now.select(stage.objective.now.rows == MINIMISED)
        matrix, entries, entry_values = _split(stage.constraints.now, stage.outcomes.data.shape[1])
        costs, cost_entries, cost_values = _split(minimised, stage.outcomes.data.shape[1])
        self._varying = [values for values in (entry_values, cost_values) if values is not None]
        self._bound_slots = np.concatenate([stage.lower.slots, stage.upper.slots])
        changes = [(ENTRY, row, column) for row, column in entries]
        changes += [(COST, 0, column) for _, column in cost_entries]
        changes += [(LOWER, 0, j) for j in stage.lower.columns] + [(UPPER, 0, j) for j in stage.upper.columns]
        self.lp = StageLP(
            matrix,
            stage.equality,
            costs.toarray()[MINIMISED],
            _infinite_if_huge(stage.lower.base),
            _infinite_if_huge(stage.upper.base),
            scales,
            np.array([] if stage.future is None else [stage.future, *stage.state_columns], np.int64),
            len(stage.dynamics.kept),
            np.array(changes, np.int64).reshape(-1, 3),
        )

    def pose(self, states: Floats, data: Floats, given: Mapping[str, Floats] | None = None) -> Posed:
        """`states` is one state, or one per row of data. `given` replaces named components of ξ."""
        stage = self.stage
        states = np.broadcast_to(states, (len(data), stage.incoming))
        decisions = stage.constraints.before.shape[1]
        decided, w = states[:, :decisions], stage.dynamics.evaluate(states[:, decisions:], data, given)
        xi = w[:, stage.dynamics.incoming :]
        parts = [-stage.constraints.constants(decided, xi, data), w[:, stage.dynamics.kept]]
        parts += [(values @ data.T).T for values in self._varying]
        if len(self._bound_slots):
            parts.append(_infinite_if_huge(data[:, self._bound_slots]))
        constant = stage.objective.constants(decided, xi, data)[:, MINIMISED]
        return Posed(data, decided, w, xi, np.concatenate(parts, axis=1), constant)

    def solve(
        self, posed: Posed, nodes: Integers, solve_node: Callable[[int, Floats], Answers]
    ) -> "Solution":
        """Solve each row at its Markov node."""
        if len(nodes) and (nodes == nodes[0]).all():
            return Solution(self, posed, solve_node(int(nodes[0]), posed.inputs))
        answers = Answers.empty(len(nodes), self.lp)
        for node in np.unique(nodes).tolist():
            rows = np.flatnonzero(nodes == node)
            answers.put(rows, solve_node(node, posed.inputs[rows]))
        return Solution(self, posed, answers)


@dataclass(frozen=True, eq=False)
class Solution:
    """A row per solve. Where a row is infeasible, its value and slopes are those of the violation."""

    subproblem: Subproblem
    posed: Posed
    answers: Answers

    @property
    def status(self) -> Integers:
        return self.answers.status

    @cached_property
    def values(self) -> Floats:
        return self.answers.values + np.where(self.status == OPTIMAL, self.posed.constant, 0.0)

    @cached_property
    def leaving(self) -> Floats:
        stage = self.subproblem.stage
        return np.hstack([self.answers.x[:, stage.state_columns], self.posed.w[:, stage.dynamics.kept]])

    @cached_property
    def objectives(self) -> Floats:
        """The value of each row of `Stage.objective`."""
        posed = self.posed
        return self.subproblem.stage.objective.values(self.answers.x, posed.decided, posed.xi, posed.data)

    def misses(self) -> Floats:
        """For each constraint, over the optimal rows: its largest violation, and its largest term."""
        stage, posed, solved = self.subproblem.stage, self.posed, self.status == OPTIMAL
        now, rhs = stage.constraints.now, posed.inputs[:, : len(stage.equality)]
        slack = now.times(self.answers.x, posed.data) - rhs
        sizes = replace(now, coefficients=abs(now.coefficients)).times(abs(self.answers.x), abs(posed.data))
        tables = np.array([np.where(stage.equality, abs(slack), -slack), sizes + abs(rhs)])
        return np.asarray(tables[:, solved].max(axis=1, initial=0.0))

    @cached_property
    def slopes(self) -> Floats:
        """The subgradient of each value in the incoming state: Guigues' Theorem 2.8."""
        stage, data, gradient = self.subproblem.stage, self.posed.data, self.answers.gradient
        height = len(stage.equality)
        counted = np.zeros((len(data), len(stage.objective.names)))
        counted[:, MINIMISED] = self.status == OPTIMAL

        def through(rows: RandomMatrix, objective: RandomMatrix) -> Floats:
            in_objective = objective.transposed.times(counted, data)
            return in_objective - rows.transposed.times(gradient[:, :height], data)

        in_decisions = through(stage.constraints.before, stage.objective.before)
        if not stage.dynamics.incoming:
            return in_decisions
        in_w = np.zeros_like(self.posed.w)
        in_w[:, stage.dynamics.incoming :] = through(stage.constraints.given, stage.objective.given)
        np.add.at(in_w.T, stage.dynamics.kept, gradient[:, height:].T)
        return np.hstack([in_decisions, stage.dynamics.chain(self.posed.w, data, in_w)])


def _split(matrix: RandomMatrix, slots: int) -> tuple[csr_array, list[tuple[int, int]], csr_array | None]:
    """The fixed entries; the places of the others; and the matrix that gives their values from the data."""
    places = matrix.rows * matrix.shape[1] + matrix.columns
    varying = np.unique(places[matrix.slots != 0])
    varies = np.isin(places, varying)
    fixed = matrix.select(~varies).at(np.ones(1))
    fixed.eliminate_zeros()
    if not len(varying):
        return fixed, [], None
    terms = matrix.coefficients[varies], (np.searchsorted(varying, places[varies]), matrix.slots[varies])
    entries = [divmod(place, matrix.shape[1]) for place in varying.tolist()]
    return fixed, entries, csr_array(terms, (len(varying), slots))


def _infinite_if_huge(bounds: Floats) -> Floats:
    return np.where(abs(bounds) < INFINITE, bounds, np.copysign(np.inf, bounds))
