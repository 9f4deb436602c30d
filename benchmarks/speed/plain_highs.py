"""SDDP as a careful user writes it with highspy, on specc's own scaled matrices: one warm model a stage.

Every cut is a row, and the process history stands in fixed columns, so that the cuts can read it.
It takes the benchmarks' models only: no Markov chain, no risk, and a future that never costs less than 0.
"""

import time

import highspy
import numpy as np

from specc.lp.problem import OPTIMAL, Answers, StageLP
from specc.model.compiled import CompiledModel
from specc.stage import PolicyGraph, Solution


class PlainStage:
    def __init__(self, lp: StageLP) -> None:
        self.lp, scaled, self.highs = lp, lp.scaled, highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        count, height = len(lp.cost), len(lp.equality)
        self.rhs, self.history = np.full(height, np.nan), count + np.arange(lp.history)
        lower = scaled.lower.copy()
        lower[lp.cut_columns[:1]] = 0
        self.highs.addVars(count, lower, scaled.upper)
        self.highs.addVars(lp.history, np.zeros(lp.history), np.zeros(lp.history))
        self.highs.changeColsCost(count, np.arange(count), scaled.cost)
        matrix = scaled.matrix
        self.highs.addRows(
            height, np.zeros(height), np.zeros(height), matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )

    def add_cut(self, state: np.ndarray, value: float, slopes: np.ndarray) -> None:
        lp = self.lp
        units = np.concatenate([lp.scales.columns[lp.cut_columns], np.ones(lp.history)])
        row = np.concatenate([[1.0], -slopes]) * units / lp.scales.objective
        columns = np.concatenate([lp.cut_columns, self.history])
        self.highs.addRow((value - slopes @ state) / lp.scales.objective, np.inf, len(row), columns, row)

    def solve(self, inputs: np.ndarray, forward: bool) -> Answers:
        """Only the rows that change are sent, and only x or only the duals are fetched."""
        lp, highs, answers = self.lp, self.highs, Answers.empty(len(inputs), self.lp, forward)
        count, height = len(lp.cost), len(self.rhs)
        for k, given in enumerate(inputs * lp.input_factors):
            rows = np.flatnonzero(given[:height] != self.rhs)
            self.rhs, upper = given[:height], np.where(lp.equality[rows], given[rows], np.inf)
            highs.changeRowsBounds(len(rows), rows, given[rows], upper)
            highs.changeColsBounds(lp.history, self.history, given[height:], given[height:])
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                highs.clearSolver()
                highs.run()
                if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                    raise RuntimeError(f"HiGHS ended with {highs.getModelStatus()}")
            solution = highs.getSolution()
            answers.status[k], answers.values[k] = OPTIMAL, highs.getObjectiveValue() * lp.scales.objective
            if forward:
                answers.x[k] = solution.col_value[:count] * lp.scales.columns
            else:
                answers.gradient[k, :height] = solution.row_dual[:height]
                answers.gradient[k, height:] = solution.col_dual[count:] if lp.history else 0.0
        answers.gradient[:] *= lp.input_factors * lp.scales.objective
        return answers


def train(model: CompiledModel, paths: np.ndarray, ordered: bool = False) -> list[tuple[float, float]]:
    """The CPU seconds and the bound after each iteration, whose forward pass takes a row of outcomes.

    If `ordered`, the backward pass borrows specc's order of the outcomes, each near the last.
    """
    subproblems = PolicyGraph(model, "highs").subproblems
    began, history = time.process_time(), []
    stages = [PlainStage(subproblem.lp) for subproblem in subproblems]

    def solve(t: int, state: np.ndarray, outcomes: np.ndarray, forward: bool) -> Solution:
        posed = subproblems[t].pose_trained(np.tile(state, (len(outcomes), 1)), outcomes)
        return Solution(subproblems[t], posed, stages[t].solve(posed.inputs, forward))

    for outcomes in paths:
        path = [np.zeros(0)]
        for t in range(len(stages) - 1):
            path.append(solve(t, path[t], outcomes[t : t + 1], True).leaving[0])
        for t in range(len(stages) - 1, 0, -1):
            order = subproblems[t].order
            solution = solve(t, path[t], order if ordered else np.sort(order), False)
            stages[t - 1].add_cut(path[t], solution.values.mean(), solution.slopes.mean(axis=0))
        bound = solve(0, path[0], subproblems[0].order, False).values.mean()
        history.append((time.process_time() - began, float(bound)))
    return history
