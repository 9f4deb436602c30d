"""Where no stage can cost less than 0, neither can a lifted threshold or the future.

This is proved from the bounds, never guessed. It spares the first iterations trips to absurd thresholds.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from specc.arrays import Floats
from specc.model.matrices import RandomMatrix
from specc.model.risk import THRESHOLD
from specc.model.sharing import with_shared_parts
from specc.model.stage import COST, Stage


def with_floors(stages: Sequence[Stage], repeat: int) -> list[Stage]:
    """In a cycle θ stays free: training lifts its cuts, and a bound would not move with them."""
    pairs = pairwise([*stages, stages[-repeat]] if repeat else stages)
    lifted = any(name.startswith(THRESHOLD) for names in {s.columns for s in stages} for name in names)
    if lifted and all(_least_cost(*pair) >= 0 for pair in pairs):
        return list(with_shared_parts(_floored(stage, not repeat) for stage in stages))
    return list(stages)


def _floored(stage: Stage, future: bool) -> Stage:
    floored = [
        (future and j == stage.future) or name.startswith(THRESHOLD) for j, name in enumerate(stage.columns)
    ]
    return replace(stage, lower=replace(stage.lower, base=np.where(floored, 0.0, stage.lower.base)))


def _ranges(stage: Stage) -> Floats:
    """The lowest and the highest value of each column, under any outcome."""
    ranges = np.array([stage.lower.base, stage.upper.base])
    ranges[0, stage.lower.columns] = stage.outcomes.data[:, stage.lower.slots].min(axis=0)
    ranges[1, stage.upper.columns] = stage.outcomes.data[:, stage.upper.slots].max(axis=0)
    return ranges


def _least_cost(before: Stage, stage: Stage) -> float:
    data = stage.outcomes.data
    processes = np.tile([[-np.inf], [np.inf]], len(stage.dynamics.names))
    processes[:, 0] = 1.0

    def least(matrix: RandomMatrix, ranges: Floats) -> float:
        terms = matrix.select(matrix.rows == COST)
        extremes = terms.coefficients * np.array([data.min(axis=0), data.max(axis=0)])[:, terms.slots]
        products = extremes[:, None] * np.where(extremes[:, None] == 0, 0.0, ranges[:, terms.columns])
        return float(products.min(axis=(0, 1)).sum())

    cost, entering = stage.objective, _ranges(before)[:, before.state_columns]
    return least(cost.now, _ranges(stage)) + least(cost.before, entering) + least(cost.given, processes)
