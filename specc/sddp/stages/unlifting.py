"""Nested risk with `lift: true`, in use.

Such a stage minimises a rising function of its cost plus its cost-to-go. Minimising that sum is optimal too,
gives duals in plain money, and holds under an outcome worse than the worst that was trained on.
"""

from dataclasses import replace

import numpy as np

from specc.model.matrices import RandomMatrix, Rows
from specc.model.stage import MINIMISED, Stage
from specc.sddp.kernel import Kernel

TAIL_ROW = "risk.tail["


def unlifted(kernel: Kernel) -> Kernel:
    """With the same states, cuts and scales."""
    model = kernel.model
    if not any(stage.lifted_risk for stage in model.stages):
        return kernel
    stages = tuple(_plain(stage) if stage.lifted_risk else stage for stage in model.stages)
    plain = Kernel(
        replace(model, stages=stages), "simplex" if kernel.compiled else "highs", kernel.cuts, kernel.scales
    )
    plain.ignores_outcomes = any((s.lifted_risk or s.risk).mean_weight == 0 for s in stages)
    return plain


def _plain(stage: Stage) -> Stage:
    rows, objective = stage.constraints, stage.objective
    kept = np.array([not name.startswith(TAIL_ROW) for name in rows.names], bool)
    emptied = (matrix.select(kept[matrix.rows]) for matrix in (rows.now, rows.before, rows.given))
    summed = map(_summed, (objective.now, objective.before, objective.given))
    return replace(stage, constraints=Rows(rows.names, *emptied), objective=Rows(objective.names, *summed))


def _summed(objective: RandomMatrix) -> RandomMatrix:
    """What is minimised becomes the sum of the other two rows."""
    parts = objective.select(objective.rows != MINIMISED)
    rows = np.concatenate([parts.rows, np.full_like(parts.rows, MINIMISED)])
    twice = np.tile(parts.columns, 2), np.tile(parts.slots, 2), np.tile(parts.coefficients, 2)
    return RandomMatrix(parts.shape, rows, *twice)
