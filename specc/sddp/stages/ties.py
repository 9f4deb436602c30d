"""Which way a state leans where the cuts are indifferent, so that no decision depends on earlier solves."""

from dataclasses import replace

import numpy as np

from specc.arrays import Flags, Floats
from specc.lp.problem import StageLP
from specc.model.stage import Stage

TIE_BREAK = 1e-7
GOLDEN = 0.6180339887


def tie_broken(lp: StageLP, kept: Flags, flat: bool) -> StageLP:
    """Each state leans by its own irrational amount: up if `kept`, and otherwise towards a finite bound.

    If `flat`, states without bounds do not lean.
    """
    states = lp.cut_columns[1:]
    lower, upper = np.isfinite(lp.lower[states]), np.isfinite(lp.upper[states])
    signs = np.where(kept & lower & upper, -1, lower | upper | (not flat))
    return leaning(lp, TIE_BREAK * signs * (1 + (np.arange(len(states)) * GOLDEN) % 1))


def leaning(lp: StageLP, amounts: Floats) -> StageLP:
    """With so many small costs on each unit of each state."""
    states = lp.cut_columns[1:]
    signs = np.where(np.isinf(lp.lower[states]) & np.isfinite(lp.upper[states]), -1, 1)
    cost = lp.cost.copy()
    cost[states] += signs * amounts * lp.scales.money / lp.scales.columns[states]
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
