"""Nested risk with `lift: true`, in use.

Such a stage minimises a rising function of its cost plus its cost-to-go. Minimising that sum is optimal too,
gives duals in plain money, and holds under an outcome worse than the worst that was trained on.
"""

from dataclasses import replace

import numpy as np

from specc.model.matrices import RandomMatrix, Rows
from specc.model.stage import MINIMISED, Stage
from specc.stage.graph import PolicyGraph


def unlifted(graph: PolicyGraph) -> PolicyGraph:
    """With the same states, cuts and scales."""
    model = graph.model
    if not any(stage.lifted_risk for stage in model.stages):
        return graph
    stages = tuple(_plain(stage) if stage.lifted_risk else stage for stage in model.stages)
    plain = PolicyGraph(
        replace(model, stages=stages), "simplex" if graph.compiled else "highs", graph.cuts, graph.scales
    )
    plain.ignores_outcomes = any(s.measure.mean_weight == 0 for s in stages)
    return plain


def _plain(stage: Stage) -> Stage:
    rows, objective = stage.constraints, stage.objective
    kept = ~stage.roles.tail_rows
    emptied = (matrix.select(kept[matrix.rows]) for matrix in (rows.now, rows.before, rows.given))
    summed = map(_summed, (objective.now, objective.before, objective.given))
    return replace(stage, constraints=Rows(rows.names, *emptied), objective=Rows(objective.names, *summed))


def _summed(objective: RandomMatrix) -> RandomMatrix:
    """What is minimised becomes the sum of the other two rows."""
    parts = objective.select(objective.rows != MINIMISED)
    rows = np.concatenate([parts.rows, np.full_like(parts.rows, MINIMISED)])
    twice = np.tile(parts.columns, 2), np.tile(parts.slots, 2), np.tile(parts.coefficients, 2)
    return RandomMatrix(parts.shape, rows, *twice)
