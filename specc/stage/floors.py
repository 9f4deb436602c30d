"""The least that the stages after each node can cost, by their bounds and costs alone."""

from collections.abc import Iterator, Sequence

import numpy as np

from specc.arrays import Floats
from specc.lp.problem import COST, LOWER, UPPER
from specc.model.matrices import RandomMatrix
from specc.model.stage import MINIMISED
from specc.stage.subproblem import Subproblem

LOWEST = 1e9
"""A floor of more small costs than this says nothing, and would only cost the LPs their digits."""


def floors(subproblems: Sequence[Subproblem]) -> Iterator[tuple[int, Floats]]:
    """Each stage but the last, backwards, with a floor for each of its nodes; −inf where there is none."""
    last, here = subproblems[-1].stage, _columns(subproblems[-1])
    later = np.full(last.outcomes.nodes, 0.0 if last.future is None else -np.inf)
    for t in range(len(subproblems) - 1, 0, -1):
        stage, before = subproblems[t].stage, _columns(subproblems[t - 1])
        costs, lower, upper = here
        if stage.future is not None:
            lower[:, stage.future] = np.maximum(lower[:, stage.future], later[stage.outcomes.node])
        states = subproblems[t - 1].stage.state_columns
        entering = before[1][:, states].min(axis=0), before[2][:, states].max(axis=0)
        least = _least(costs, lower, upper).sum(axis=1) + _least_constant(subproblems[t], *entering)
        # Every measure is at least the mean.
        chances = stage.outcomes.probabilities
        later, here = (chances * np.where(chances > 0, least, 0.0)).sum(axis=1), before
        later[later < -LOWEST * subproblems[t - 1].lp.scales.objective] = -np.inf
        yield t - 1, later


def _least(factors: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.asarray(factors * np.where(factors > 0, lower, np.where(factors < 0, upper, 0.0)))


def _columns(subproblem: Subproblem) -> Floats:
    """The costs, lower bounds and upper bounds, each as outcome × column."""
    lp, inputs = subproblem.lp, subproblem.typical
    tables = np.array([lp.cost, lp.lower, lp.upper])[:, None].repeat(len(inputs), axis=1)
    for table, kind in zip(tables, (COST, LOWER, UPPER) if len(lp.changes) else (), strict=False):
        changed = np.flatnonzero(lp.changes[:, 0] == kind)
        table[:, lp.changes[changed, 2]] = inputs[:, lp.parameters + changed]
    return tables


def _least_constant(subproblem: Subproblem, lower: Floats, upper: Floats) -> Floats:
    """Of the part of the cost that the stage cannot change. A process that has a history can be anything."""
    stage, data = subproblem.stage, subproblem.stage.outcomes.data

    def least(matrix: RandomMatrix, low: Floats, high: Floats) -> Floats:
        terms = matrix.select(matrix.rows == MINIMISED)
        factors = terms.coefficients * data[:, terms.slots]
        return np.asarray(_least(factors, low[..., terms.columns], high[..., terms.columns]).sum(axis=1))

    total = np.zeros(len(data))
    if len(stage.objective.before.rows):
        total += least(stage.objective.before, lower, upper)
    if len(stage.objective.given.rows):
        unknown = np.full(stage.dynamics.incoming, np.nan)
        xi = stage.dynamics.evaluate(unknown, data)[:, len(unknown) :]
        total += least(stage.objective.given, *(np.where(np.isnan(xi), end, xi) for end in (-np.inf, np.inf)))
    return total
