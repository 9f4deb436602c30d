"""Consecutive stages as one deterministic LP, in which the conditions of every stage are known.

Nothing is uncertain there, so it minimises the user's own cost, and leaves out the rows of a risk measure.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Floats, Integers
from specc.lp.mip.problem import Found
from specc.lp.problem import COST as COST_CHANGE
from specc.lp.problem import ENTRY, LOWER, UPPER, Answers, Scales, StageLP
from specc.model.matrices import Bounds, RandomMatrix
from specc.model.stage import COST, FUTURE
from specc.stage import PolicyGraph
from specc.stage.subproblem import Places, infinite_if_huge, split_rows
from specc.stage.ties import POSTPONING
from specc.study.backtest.forecast import Conditions
from specc.study.programs import solve_program


class Horizon:
    """The stages of these `numbers`. If any stage follows the last, the policy's cuts stand for the rest.

    If `deciding`, the first stage breaks ties as it does under the policy.
    """

    def __init__(self, graph: PolicyGraph, numbers: range, deciding: bool) -> None:
        model, indexes = graph.model, list(map(graph.model.index, numbers))
        self._stages, self._cuts = [model.stages[t] for t in indexes], graph.cuts[indexes[-1]]
        self._worths = np.array(list(map(model.worth, numbers)))
        self._first_columns = np.cumsum([0, *(len(stage.columns) for stage in self._stages)])
        self._first_slots = np.cumsum([0, *(stage.outcomes.data.shape[1] for stage in self._stages)])
        self._binds = ~np.concatenate([stage.roles.risk_rows for stage in self._stages])
        self._integer = _shifted([stage.integer for stage in self._stages], self._first_columns)
        self._lower = self._joined([stage.lower for stage in self._stages])
        self._upper = self._joined([stage.upper for stage in self._stages])
        tie_costs = np.zeros(0)
        if deciding:
            plain, leaning = graph.subproblems[indexes[0]].lp, graph.solvers(indexes[0], True, flat=True).lp
            tie_costs = self._worths[0] * (leaning.cost - plain.cost)
            self._worths[1:] *= 1 - POSTPONING * bool(graph.penalised)
        terms = self._terms(tie_costs)
        matrix, places, self._varying = split_rows(terms, self._first_slots[-1])
        self._lp = self._as_lp(matrix, places, [graph.scales[t] for t in indexes])

    def solve(self, decided: Floats, conditions: Sequence[Conditions]) -> Found:
        """A plan for each path, from the decisions that enter the first stage.

        The values leave out the costs that no decision of these stages changes.
        """
        pairs = list(zip(self._stages, conditions, strict=True))
        constants = [stage.constraints.given.times(known.xi, known.data) for stage, known in pairs]
        constants[0] += self._stages[0].constraints.before.times(decided, conditions[0].data)
        data = np.hstack([known.data for known in conditions])
        parts = [-np.hstack(constants)[:, self._binds], conditions[-1].history]
        parts += [] if self._varying is None else [(self._varying @ data.T).T]
        parts += [infinite_if_huge(data[:, side.slots]) for side in (self._lower, self._upper)]
        inputs = np.hstack(parts)
        found = Found(Answers.empty(len(inputs), self._lp), np.zeros(len(inputs)))
        for node in np.unique(conditions[-1].nodes).tolist():
            rows = np.flatnonzero(conditions[-1].nodes == node)
            part = solve_program(self._lp, self._integer, self._cuts[node], inputs[rows])
            found.answers.put(rows, part.answers)
            found.costs[rows] = part.costs
        return found

    def costs(self, x: Floats, conditions: Sequence[Conditions]) -> Floats:
        """The discounted total of plans that start at the model's first stage."""
        total, decided, by_stage = np.zeros(len(x)), x[:, :0], np.split(x, self._first_columns[1:-1], axis=1)
        for stage, own, known, worth in zip(self._stages, by_stage, conditions, self._worths, strict=True):
            rows = stage.objective.values(own, decided, known.xi, known.data)
            total, decided = total + worth * rows[:, COST], own[:, stage.state_columns]
        return np.asarray(total + worth * rows[:, FUTURE])

    def _joined(self, bounds: Sequence[Bounds]) -> Bounds:
        return Bounds(
            infinite_if_huge(np.concatenate([own.base for own in bounds])),
            _shifted([own.columns for own in bounds], self._first_columns),
            _shifted([own.slots for own in bounds], self._first_slots),
        )

    def _terms(self, tie_costs: Floats) -> RandomMatrix:
        """All the constraints and then the objective, over all the columns and all the slots."""
        objective, tied, first_row = len(self._binds), np.arange(len(tie_costs)), 0
        parts = [(np.full_like(tied, objective), tied, 0 * tied, tie_costs)]
        for k, stage in enumerate(self._stages):
            weights = np.zeros(len(stage.objective.names))
            weights[[COST, FUTURE] if k + 1 == len(self._stages) else COST] = self._worths[k]
            own = self._first_columns[k] + np.arange(len(stage.columns))
            pieces = [(stage.constraints.now, stage.objective.now, own)]
            if k:
                entering = self._first_columns[k - 1] + self._stages[k - 1].state_columns
                pieces.append((stage.constraints.before, stage.objective.before, entering))
            for rows, costs, columns in pieces:
                slots = np.append(rows.slots, costs.slots)
                parts.append(
                    (
                        np.append(first_row + rows.rows, np.full_like(costs.rows, objective)),
                        columns[np.append(rows.columns, costs.columns)],
                        np.where(slots, slots + self._first_slots[k], 0),
                        np.append(rows.coefficients, costs.coefficients * weights[costs.rows]),
                    )
                )
            first_row += len(stage.equality)
        is_kept = np.append(self._binds, True)
        shape = int(is_kept.sum()), int(self._first_columns[-1])
        terms = RandomMatrix(shape, *map(np.concatenate, zip(*parts, strict=True)))
        terms = terms.select(is_kept[terms.rows] & (terms.coefficients != 0))
        return replace(terms, rows=(is_kept.cumsum() - 1)[terms.rows])

    def _as_lp(self, matrix: csr_array, varying: Places, scales: Sequence[Scales]) -> StageLP:
        """From the fixed terms, and the places of the others. The objective is the last row of both."""
        last, objective = self._stages[-1], matrix.shape[0] - 1
        changes = [(COST_CHANGE, 0, j) if i == objective else (ENTRY, i, j) for i, j in varying]
        changes += [(LOWER, 0, j) for j in self._lower.columns] + [(UPPER, 0, j) for j in self._upper.columns]
        cut_columns = [] if last.future is None else [last.future, *last.state_columns]
        return StageLP(
            matrix[:-1],
            np.concatenate([stage.equality for stage in self._stages])[self._binds],
            matrix[[objective]].toarray()[0],
            self._lower.base,
            self._upper.base,
            Scales(
                np.concatenate([own.columns for own in scales]),
                np.concatenate([own.rows for own in scales])[self._binds],
                2.0 ** np.round(np.log2(scales[0].objective * self._worths[0])),
            ),
            self._first_columns[-2] + np.array(cut_columns, np.int64),
            len(last.dynamics.kept),
            np.array(changes, np.int64).reshape(-1, 3),
            tuple(
                curve._replace(argument=curve.argument + first, value=curve.value + first)
                for stage, first in zip(self._stages, self._first_columns.tolist(), strict=False)
                for curve in stage.curves
            ),
        )


def _shifted(places: Sequence[Integers], firsts: Integers) -> Integers:
    """Each stage's own places, counted over all the stages."""
    return np.concatenate([own + first for own, first in zip(places, firsts, strict=False)])
