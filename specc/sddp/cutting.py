"""From a stage's solved outcomes to cuts for the nodes before it."""

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import INFEASIBLE, OPTIMAL, TOLERANCE
from specc.sddp.lane import Lane
from specc.sddp.subproblem import Solution

ROUNDING = 4e-15
"""A cut is lowered by this share of the numbers that it was made from, so that rounding cannot lift it."""
CLEARLY_OUTSIDE = 1e-5
MOST_FEASIBILITY_CUTS = 100


def cut_through(state: Floats, value: float, slopes: Floats, theta: float = 1.0) -> Floats:
    """`theta · θ ≥ value + slopes · (s − state)`, as a column of a pool."""
    level = value - slopes @ state - ROUNDING * (abs(value) + abs(slopes) @ abs(state))
    return np.concatenate([[theta], -slopes, [level]])


def add_cuts(lane: Lane, t: int, state: Floats, outcomes: Integers, solution: Solution) -> None:
    """Cut every node before stage t that these outcomes suffice for."""
    stage = lane.kernel.model.stages[t]
    chances = stage.outcomes.probabilities[:, outcomes]
    infeasible, optimal = solution.status == INFEASIBLE, solution.status == OPTIMAL
    for node in np.flatnonzero(chances[:, infeasible].any(axis=1)).tolist():
        rows = np.flatnonzero(infeasible & (chances[node] > 0))
        _add_feasibility_cuts(lane, t - 1, node, state, solution.values[rows], solution.slopes[rows])
    possible = np.count_nonzero(stage.outcomes.probabilities, axis=1)
    nodes = np.flatnonzero(np.count_nonzero(chances[:, optimal], axis=1) == possible)
    if len(nodes):
        values, slopes = solution.values[optimal], solution.slopes[optimal]
        weights = stage.risk.reweight(values, chances[nodes][:, optimal])
        for node, weight in zip(nodes.tolist(), weights, strict=True):
            if _is_progress(lane, t - 1, node, state, weight @ values):
                lane.outbox[t - 1][node].extend(cut_through(state, weight @ values, weight @ slopes)[:, None])


def _is_progress(lane: Lane, t: int, node: int, state: Floats, value: float) -> bool:
    """Whether no cut is as high already. The margin keeps feasibility cuts that merely touch out of it."""
    money = lane.kernel.subproblems[t].lp.scales.money
    margin = CLEARLY_OUTSIDE * money
    point = np.concatenate([[value - TOLERANCE * (abs(value) + money) - margin], state])
    return all(pool.shortfalls(point).max() <= margin for pool in lane.pools(t, node) if pool)


def _add_feasibility_cuts(
    lane: Lane, t: int, node: int, state: Floats, violations: Floats, slopes: Floats
) -> None:
    """The violation's tangent may not be positive: Guigues' Theorem 2.10. Of parallels, keep the deepest."""
    money = lane.kernel.subproblems[t].lp.scales.money
    worst_first = np.argsort(-violations, kind="stable")
    distinct = np.sort(np.unique(slopes[worst_first], axis=0, return_index=True)[1]) if len(state) else [0]
    rows = worst_first[distinct][:MOST_FEASIBILITY_CUTS]
    cuts = np.array([cut_through(state, money * violations[k], money * slopes[k], 0.0) for k in rows])
    for pool in lane.pools(t, node):
        known = {cut.tobytes() for cut in pool.columns.T[pool.columns[0] == 0]}
        cuts = cuts[[cut.tobytes() not in known for cut in cuts]] if len(cuts) else cuts
    lane.outbox[t][node].extend(cuts.T)
