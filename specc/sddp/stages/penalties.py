"""Deciding beside costs so dear that the others, and the usual tie-break, are lost in their rounding."""

from dataclasses import replace

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import Scales, StageLP
from specc.model.stage import COST, Stage
from specc.sddp.stages.scaling import LEAP

IMPATIENCE = 1e-7
"""The share by which the future counts less: well above the LPs' tolerance, and below any gap."""
DUST = 1e-11
"""In a column's units."""
BUDGET_ROW = "cvar."


def penalised_columns(stage: Stage, scales: Scales) -> Integers:
    """Those whose cost is of another kind than the cheap ones that set the unit of money."""
    terms = stage.objective.now
    sizes = abs(terms.coefficients) * abs(stage.outcomes.data).max(axis=0)[terms.slots]
    dear = sizes * scales.columns[terms.columns] > 2.0**LEAP * scales.money
    return np.asarray(terms.columns[dear & (terms.rows == COST)])


def impatient(lp: StageLP) -> StageLP:
    """Where a penalty can be paid now or later, every solver then pays it later, whatever its start."""
    shares = np.ones(len(lp.cost))
    shares[lp.cut_columns[:1]] -= IMPATIENCE
    matrix = lp.matrix.copy()
    matrix.data *= shares[matrix.indices]
    return replace(lp, cost=lp.cost * shares, matrix=matrix)


def spending(lp: StageLP, stage: Stage) -> StageLP:
    """The whole budget of each `cvar` constraint is handed on. More never hurts, though flat cuts may tie."""
    budgets = np.array([name.startswith(BUDGET_ROW) for name in stage.constraints.names], bool)
    return replace(lp, equality=lp.equality | budgets)


def sweep(x: Floats, columns: Integers, scales: Scales) -> None:
    """A shortfall that is only the rounding of the state is none, though a penalty would make it visible."""
    x[:, columns] *= abs(x[:, columns]) > DUST * scales.columns[columns]
