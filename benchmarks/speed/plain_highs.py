"""SDDP as a careful user writes it with highspy, on specc's own scaled matrices: one warm model a stage.

Every cut is a row, and the process history stands in fixed columns, so that the cuts can read it.
It takes the benchmarks' models only: no Markov chain, no risk, and a future that never costs less than 0.
"""

import time

import highspy
import numpy as np

from specc.lp.problem import OPTIMAL, Answers, StageLP
from specc.model.compiled import CompiledModel
from specc.sddp.kernel import Kernel
from specc.sddp.stages.subproblem import Solution


class PlainStage:
    def __init__(self, lp: StageLP) -> None:
        self.lp, scaled, self.highs = lp, lp.scaled, highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        count, height = len(lp.cost), len(lp.equality)
        self.rows, self.history = np.arange(height), count + np.arange(lp.history)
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
        row = np.concatenate([[1.0], -slopes]) * units / lp.scales.money
        columns = np.concatenate([lp.cut_columns, self.history])
        self.highs.addRow((value - slopes @ state) / lp.scales.money, np.inf, len(row), columns, row)

    def solve(self, inputs: np.ndarray) -> Answers:
        lp, highs, answers = self.lp, self.highs, Answers.empty(len(inputs), self.lp)
        count, height = len(lp.cost), len(self.rows)
        for k, given in enumerate(inputs * lp.input_factors):
            highs.changeRowsBounds(
                height, self.rows, given[:height], np.where(lp.equality, given[:height], np.inf)
            )
            highs.changeColsBounds(lp.history, self.history, given[height:], given[height:])
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                highs.clearSolver()
                highs.run()
                if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                    raise RuntimeError(f"HiGHS ended with {highs.getModelStatus()}")
            solution = highs.getSolution()
            answers.status[k], answers.values[k] = OPTIMAL, highs.getObjectiveValue() * lp.scales.money
            answers.gradient[k] = solution.row_dual[:height] + solution.col_dual[count:]
            answers.x[k] = solution.col_value[:count]
        answers.gradient[:] *= lp.input_factors * lp.scales.money
        answers.x[:] *= lp.scales.columns
        return answers


def train(model: CompiledModel, iterations: int, seed: int) -> list[tuple[float, float]]:
    """The seconds and the bound after each iteration."""
    subproblems, random = Kernel(model, "highs").subproblems, np.random.default_rng(seed)
    stages = [PlainStage(subproblem.lp) for subproblem in subproblems]

    def solve(t: int, state: np.ndarray, outcomes: object = slice(None)) -> Solution:
        posed = subproblems[t].pose(state, model.stages[t].outcomes.data[outcomes])
        return Solution(subproblems[t], posed, stages[t].solve(posed.inputs))

    began, history = time.perf_counter(), []
    for _ in range(iterations):
        path = [np.zeros(0)]
        for t, stage in enumerate(model.stages[:-1]):
            path.append(solve(t, path[t], random.integers(len(stage.outcomes), size=1)).leaving[0])
        for t in range(len(stages) - 1, 0, -1):
            solution = solve(t, path[t])
            stages[t - 1].add_cut(path[t], solution.values.mean(), solution.slopes.mean(axis=0))
        history.append((time.perf_counter() - began, float(solve(0, path[0]).values[0])))
    return history
