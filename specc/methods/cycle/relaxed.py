"""A stage from any state in a box, under any outcome: how little it can cost, and what it can leave."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from specc.arrays import Flags, Floats, Integers
from specc.lp.cuts import Cuts
from specc.lp.problem import COST, INFEASIBLE, UNBOUNDED, Answers, Scales, StageLP
from specc.model.intervals import Box, box_times, process_ranges
from specc.model.matrices import RandomMatrix
from specc.model.stage import FUTURE, MINIMISED, Stage
from specc.stage import INFINITE, PolicyGraph, Solvers

FAR = 1e6
"""In a column's units: how far a ray is followed, to see what moves along it."""


def column_bounds(stage: Stage) -> Box:
    """Under any outcome."""
    data = stage.outcomes.data
    sides = stage.lower.at(data).min(axis=0), stage.upper.at(data).max(axis=0)
    return Box(*(np.where(abs(side) < INFINITE, side, np.copysign(np.inf, side)) for side in sides))


class Relaxed:
    """The LP's columns are the stage's, the decisions that enter it, and each row's constant in its range."""

    def __init__(self, graph: PolicyGraph, t: int, entering: Box) -> None:
        self._graph, self._t, self.stage = graph, t, graph.model.stages[t]
        self._decisions = self.stage.constraints.before.shape[1]
        self._entering = entering
        self._processes = process_ranges(
            self.stage.dynamics,
            Box(*(side[self._decisions :] for side in entering)),
            self.stage.outcomes.data,
        )

    @property
    def history(self) -> Box:
        """That which leaves."""
        low, high = (side[:, self.stage.dynamics.kept] for side in self._processes)
        return Box(low.min(axis=0), high.max(axis=0))

    def reach(self, places: Integers, signs: Floats) -> Floats:
        """The least that each of these state columns can be, times its sign."""
        columns, scales = self.stage.state_columns[places], self._graph.scales[self._t]
        worth, least = scales.objective / scales.columns[columns], np.full(len(places), np.inf)
        for lp, _ in self._programs() if len(places) else ():
            costs = np.zeros((len(places), len(lp.cost)))
            costs[np.arange(len(places)), columns] = signs * worth
            least = np.minimum(least, least_values(_solved(lp, costs)) / worth)
        return least

    def least_cost(self) -> float:
        """With the thresholds that enter, and without the future. Infinite if the stage is never feasible."""
        costs = min(least_values(_solved(lp, self._costs(rows))).min() for lp, rows in self._programs())
        constant = self._constants(self.stage.objective.given).low[:, MINIMISED].min()
        return float(costs if costs == np.inf else costs + constant)

    def ray(self) -> dict[str, float]:
        """The names that move, and which way, as the cost falls without limit."""
        stage, before = self.stage, self._graph.model.stages[self._t - 1]
        names = (*stage.columns, *before.state[: self._decisions])
        for lp, outcomes in self._programs():
            costs = self._costs(outcomes)
            if len(falling := costs[_solved(lp, costs).status == UNBOUNDED]):
                reach = FAR * lp.scales.columns
                boxed = replace(lp, lower=np.maximum(lp.lower, -reach), upper=np.minimum(lp.upper, reach))
                moves = np.nan_to_num(_solved(boxed, falling[:1]).x[0] / reach)
                free = np.isinf(np.where(moves > 0, lp.upper, lp.lower)) & (abs(moves) > 1e-3)
                found = {n: m for k, (n, m) in enumerate(zip(names, moves, strict=False)) if free[k]}
                stored = {name: move for name, move in found.items() if name in before.state}
                if own := stored or {n: m for n, m in found.items() if n not in stage.words.added}:
                    return own
        wide = np.isinf(self._entering.high - self._entering.low)
        return {name: 0.0 for name, is_wide in zip(before.state, wide, strict=True) if is_wide}

    def _constants(self, matrix: RandomMatrix) -> Box:
        xi = Box(*(side[:, self.stage.dynamics.incoming :] for side in self._processes))
        return box_times(matrix, xi, self.stage.outcomes.data)

    def _costs(self, outcomes: Flags) -> Floats:
        stage, data = self.stage, self.stage.outcomes.data[outcomes]
        chosen = np.zeros((len(data), len(stage.objective.names)))
        chosen[:, MINIMISED], chosen[:, FUTURE] = 1.0, -1.0
        now = stage.objective.now.transposed.times(chosen, data)
        now[:, stage.future] = 0.0
        prices = self._graph.model.stages[self._t - 1].threshold_prices
        before = stage.objective.before.transposed.times(chosen, data) + prices
        return np.unique(np.hstack([now, before, np.zeros((len(data), len(stage.equality)))]), axis=0)

    def _programs(self) -> Iterator[tuple[StageLP, Flags]]:
        """One for all the outcomes that have the same matrices."""
        stage, graph, t = self.stage, self._graph, self._t
        rows, data, own = stage.constraints, stage.outcomes.data, graph.scales[t]
        entering = graph.scales[t - 1].columns[graph.model.stages[t - 1].state_columns][: self._decisions]
        scales = Scales(np.concatenate([own.columns, entering, own.rows]), own.rows, own.objective)
        bounds, constants = column_bounds(stage), self._constants(rows.given)
        read = np.union1d([0], np.concatenate([rows.now.slots, rows.before.slots]))
        kinds = np.unique(data[:, read], axis=0, return_inverse=True)[1].ravel()
        for kind in range(kinds.max() + 1):
            outcome, alike = data[np.argmax(kinds == kind)], kinds == kind
            matrix = hstack([rows.now.at(outcome), rows.before.at(outcome), eye_array(len(stage.equality))])
            lower, upper = (
                np.concatenate([bounds[k], self._entering[k][: self._decisions], end(constants[k][alike], 0)])
                for k, end in enumerate((np.min, np.max))
            )
            free, none = 0 * scales.columns, np.zeros(0, np.int64)
            lp = StageLP(csr_array(matrix), stage.equality, free, lower, upper, scales, none)
            yield replace(lp, curves=stage.curves), alike


def with_any_costs(lp: StageLP, columns: Integers) -> StageLP:
    """The costs of these columns become inputs."""
    return replace(lp, changes=np.column_stack([0 * columns + COST, 0 * columns, columns]))


def least_values(answers: Answers) -> Floats:
    values = np.where(answers.status == UNBOUNDED, -np.inf, answers.values)
    return np.where(answers.status == INFEASIBLE, np.inf, values)


def _solved(lp: StageLP, costs: Floats) -> Answers:
    priced = np.flatnonzero(costs.any(axis=0))
    inputs = np.hstack([np.zeros((len(costs), lp.parameters)), costs[:, priced]])
    return Solvers(with_any_costs(lp, priced), compiled=False).new(Cuts(1)).solve(inputs)
