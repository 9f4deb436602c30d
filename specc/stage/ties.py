"""Breaking ties between equally good decisions, so that no decision depends on earlier solves."""

from dataclasses import replace

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.lp.problem import Scales, StageLP
from specc.model.stage import COST, Stage
from specc.stage.scaling import PENALTY_GAP

TIE_BREAK = 1e-7
GOLDEN = 0.6180339887
POSTPONING = 1e-7
"""The share by which the future counts less: well above the LPs' tolerance, and below any gap."""
TINY_SHORTFALL = 1e-11
"""In a column's units."""


def tie_broken(lp: StageLP, kept: Flags, flat: bool) -> StageLP:
    """Each state gets a tiny cost of its own. It favours more if `kept`, and otherwise a finite bound.

    If `flat`, states without bounds get none.
    """
    states = lp.cut_columns[1:]
    lower, upper = np.isfinite(lp.lower[states]), np.isfinite(lp.upper[states])
    signs = np.where(kept & lower & upper, -1, lower | upper | (not flat))
    return with_state_costs(lp, TIE_BREAK * signs * (1 + (np.arange(len(states)) * GOLDEN) % 1))


def with_state_costs(lp: StageLP, amounts: Floats) -> StageLP:
    """With so many small costs on each unit of each state."""
    states = lp.cut_columns[1:]
    signs = np.where(np.isinf(lp.lower[states]) & np.isfinite(lp.upper[states]), -1, 1)
    cost = lp.cost.copy()
    cost[states] += signs * amounts * lp.scales.objective / lp.scales.columns[states]
    return replace(lp, cost=cost)


def disposable(stage: Stage, lp: StageLP) -> Flags:
    """The entering states of which a surplus can be let go, as water is spilt.

    Such a state is best kept: the cuts understate the cost of having little of it.
    """
    terms, matrix = stage.constraints.before, lp.matrix
    is_open = (lp.cost >= 0) & np.isinf(lp.upper)
    is_open[lp.cut_columns] = False
    has_outlet = np.zeros((2, len(lp.equality)), bool)  # for a fall in the row's sum, and for a rise
    has_outlet[1] = ~lp.equality
    used, rows = is_open[matrix.indices], np.arange(len(lp.equality)).repeat(np.diff(matrix.indptr))
    has_outlet[(matrix.data[used] < 0).astype(np.int64), rows[used]] = True
    has_outlet[0] &= lp.equality
    rises = terms.coefficients * stage.outcomes.data[0, terms.slots] > 0
    let_go, count = has_outlet[rises.astype(np.int64), terms.rows], terms.shape[1]
    outlets, blocked = (np.bincount(terms.columns, flags, count) for flags in (let_go, ~let_go))
    return np.asarray((outlets > 0) & (blocked == 0))


def penalised_columns(stage: Stage, scales: Scales) -> Integers:
    """Those whose cost is of another kind than the cheap ones that set the unit of money."""
    terms = stage.objective.now
    sizes = abs(terms.coefficients) * abs(stage.outcomes.data).max(axis=0)[terms.slots]
    is_penalty = sizes * scales.columns[terms.columns] > 2.0**PENALTY_GAP * scales.objective
    return np.asarray(terms.columns[is_penalty & (terms.rows == COST)])


def postponing_penalties(lp: StageLP) -> StageLP:
    """Where a penalty can be paid now or later, every solver then pays it later, whatever its start."""
    shares = np.ones(len(lp.cost))
    shares[lp.cut_columns[:1]] -= POSTPONING
    matrix = lp.matrix.copy()
    matrix.data *= shares[matrix.indices]
    return replace(lp, cost=lp.cost * shares, matrix=matrix)


def using_full_budgets(lp: StageLP, stage: Stage) -> StageLP:
    """The whole budget of each `cvar` constraint is handed on. More never hurts, though flat cuts may tie."""
    return replace(lp, equality=lp.equality | stage.roles.budget_rows)


def drop_tiny_shortfalls(x: Floats, columns: Integers, scales: Scales) -> None:
    """A shortfall that is only the rounding of the state is none, though a penalty would make it visible."""
    x[:, columns] *= abs(x[:, columns]) > TINY_SHORTFALL * scales.columns[columns]
